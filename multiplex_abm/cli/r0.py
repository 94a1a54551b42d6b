"""``multiplex-abm r0``: the thresholds, and what it takes to bring R0 to 1."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multiplex_abm._checks import fraction
from multiplex_abm._text import counted
from multiplex_abm.cli import printing
from multiplex_abm.cli.compare import print_attack_rates, theory_named
from multiplex_abm.cli.groups import Bands, By, checked_bands, groups_report
from multiplex_abm.cli.printing import AsJson, figure
from multiplex_abm.cli.progress import progress
from multiplex_abm.cli.scenario_options import ScenarioOptions, with_scenario_options
from multiplex_abm.cli.setting import print_setting, print_stages, print_thresholds, setting
from multiplex_abm.errors import NotCoveredError

if TYPE_CHECKING:
    from multiplex_abm.engine.record import Record
    from multiplex_abm.theory.base import Theory


@with_scenario_options
def r0(
    options: ScenarioOptions,
    doubling_time: Annotated[
        float | None,
        typer.Option(metavar="DAYS", help="Scale the rates so that early cases double this fast."),
    ] = None,
    efficacy: Annotated[
        float, typer.Option(metavar="E", help="The efficacy of the vaccine asked about.")
    ] = 1.0,
    leaky: Annotated[
        bool, typer.Option("--leaky", help="That vaccine cuts every recipient's hazard.")
    ] = False,
    theory: Annotated[
        str,
        typer.Option(metavar="NAME", help="edge-based, message-passing or mean-field."),
    ] = "edge-based",
    by: By = None,
    bands: Bands = None,
    as_json: AsJson = False,
) -> None:
    """Print R0, each layer's part in it, and the closure or vaccination that brings it to 1.

    With --r0 or --doubling-time, also the rates that give it. With --by, groups such as ages mix
    as they do in the network, and each has its attack rate.
    """
    name, efficacy = theory_named(theory), fraction("--efficacy", efficacy)
    if doubling_time is not None and options.r0 is not None:
        raise ValueError("give --r0 or --doubling-time, not both: each sets the rates")
    ends = checked_bands(by, bands)
    if by is not None and name != "edge_based":
        raise ValueError(f"--by needs the edge-based theory, not --theory {theory}")
    scenario = options.load()

    from multiplex_abm.experiments.assumptions import Structure
    from multiplex_abm.experiments.r0 import headline
    from multiplex_abm.experiments.replicates import Replicates
    from multiplex_abm.scenario.generations import r0_of
    from multiplex_abm.scenario.scenario import factory_in
    from multiplex_abm.scenario.scenario_factory import averaged_start
    from multiplex_abm.theory.recognition import Theories

    replicates = Replicates.of(scenario, None, 1, None, 1)
    seed, theories = replicates.seed_of(0), Theories()

    def theory_of(record: "Record") -> Any:
        found = theories.of(record, name)
        return found if by is None else found.stratified(by, ends)

    with progress("Working out R0"):
        if doubling_time is not None:
            start = averaged_start(factory_in(scenario).without_measures(seed), seed)
            rates = theory_of(start).rates_for_doubling_time(doubling_time)
            scenario = scenario.with_values({"disease.beta": rates})
            replicates = Replicates.of(scenario, None, 1, None, 1).on_seeds_of(replicates)
        report = setting(scenario, replicates)
        del report["runs"]
        if not report["network_is_redrawn"] and not report["interventions"]:
            report.pop("seed", None)  # it played no part
        spec = factory_in(scenario).without_measures(seed)
        simulated, bare = r0_of([spec], headline.SEED), averaged_start(spec, seed)
        report["tau"], report["rho"] = bare.spec.thresholds
        edge_based = math.nan
        with suppress(NotCoveredError):
            edge_based = (theories.of(bare, "edge_based") if by is None else theory_of(bare)).r0
        report |= headline.headline(edge_based, simulated) | {"theory": name, "obstacle": None}
        try:
            chosen = theory_of(bare)
        except NotCoveredError as error:
            report |= dict.fromkeys(("answers", "layers", "vaccine")) | {"obstacle": str(error)}
        else:
            report |= _answers(chosen, len(bare.start.cases), efficacy, leaky)
            if by is not None:
                report["groups"] = groups_report(chosen.attack_rates())
            if report["interventions"]:
                whole = factory_in(scenario).day_zero(seed)
                averaged = replace(whole, spec=replace(whole.spec, network=bare.spec.network))
                report["with_interventions"] = _with_interventions(lambda: theory_of(averaged).r0)
        report["doubts"] = Structure(bare.spec.network).caveats()  # under its released key
    if as_json:
        print(printing.as_json(report), end="")
    else:
        _print(report)


def _answers(theory: "Theory", cases: int, efficacy: float, leaky: bool) -> dict[str, Any]:
    names = ("r0", "growth_rate", "doubling_time", "final_size")
    answers = {name: getattr(theory, name) for name in names}
    if hasattr(theory, "outbreak_probability_from"):
        answers["outbreak_probability_one_case"] = theory.outbreak_probability_from(1)
        answers["outbreak_probability"] = theory.outbreak_probability_from(cases)
    elasticities, closed = theory.elasticities(), theory.r0_if_closed()
    return {
        "answers": answers,
        "layers": {
            layer: {
                "beta": rate,
                "elasticity": elasticities[layer],
                "r0_if_closed": closed[layer],
                "critical_cut": theory.critical_cut(layer),
            }
            for layer, rate in theory.beta.items()
        },
        "vaccine": {
            "efficacy": efficacy,
            "leaky": leaky,
            "critical_coverage": theory.critical_coverage(efficacy, leaky=leaky),
        },
    }


def _with_interventions(r0: Callable[[], float]) -> dict[str, Any]:
    try:
        return {"r0": r0(), "obstacle": None}
    except NotCoveredError as error:
        return {"r0": None, "obstacle": str(error)}


def _print(report: dict[str, Any]) -> None:
    from multiplex_abm.experiments.verdict import IN_PROSE

    print_setting(report, has_runs=False)
    print_stages(report)
    print_thresholds(report)
    if report["obstacle"]:
        print()
        printing.say(f"{report['obstacle']}. `multiplex-abm what-if` simulates cuts and vaccines.")
        return
    answers, cases = report["answers"], report["initial_infected"]
    grows = answers["r0"] > 1
    before = ", before interventions" if report["interventions"] else ""
    where = " on the averaged network" * bool(report["timed_layers"])
    print(f"\nBy {IN_PROSE[report['theory']]}{where}{before}:")
    table = [
        ["  R0", figure(answers["r0"], 4)],
        ["  growth rate, per day", figure(answers["growth_rate"])],
        ["  doubling time, in days", figure(answers["doubling_time"], 2) if grows else "never"],
    ]
    if "outbreak_probability" in answers:
        chances = {1: "outbreak_probability_one_case", cases: "outbreak_probability"}
        table += [
            [
                f"  chance of a major outbreak from {counted(count, 'random case')}",
                figure(answers[key]),
            ]
            for count, key in chances.items()
        ]
    table.append([f"  final size{' of a major outbreak' * grows}", figure(answers["final_size"])])
    printing.print_table(table)

    table = [["  layer", "beta", "elasticity", "R0 if closed", "cut for R0 = 1"]]
    for layer, row in report["layers"].items():
        cut = "not enough" if row["critical_cut"] is None else f"{row['critical_cut']:.1%}"
        shown = [f"{row['beta']:.4g}", figure(row["elasticity"]), figure(row["r0_if_closed"])]
        table.append([f"  {layer}", *shown, cut if grows else "none needed"])
    printing.print_table(table)
    if report.get("groups"):
        print_attack_rates(report["groups"], {"attack rate": "attack_rate"})
    print()
    printing.say(*_conclusions(report))
    if report["doubts"]:
        print()
        printing.say("Check these figures with `multiplex-abm compare`:")
        printing.say(*report["doubts"], indent="- ")


def _conclusions(report: dict[str, Any]) -> list[str]:
    lines = ["Elasticity is the percentage by which R0 falls when a layer's rate falls by 1%."]
    efficacy, leaky, coverage = report["vaccine"].values()
    vaccine = f"{'a leaky' if leaky else 'an all-or-nothing'} vaccine of efficacy {efficacy:g}"
    if report["r0_method"] == "simulation":
        lines.append(
            "The edge-based R0 is off here, so `multiplex-abm what-if` should decide how deep a "
            "cut or how high a coverage is enough."
        )
    if report["answers"]["r0"] <= 1:
        lines.append("In this theory R0 is not above 1, so no closure or vaccine is needed.")
    else:
        if all(row["critical_cut"] is None for row in report["layers"].values()):
            lines.append("In this theory, no cut in one layer alone brings R0 to 1.")
        lines.append(
            f"In this theory, no coverage with {vaccine} brings R0 to 1."
            if coverage is None
            else f"In this theory, giving {vaccine} to {coverage:.1%} of people, at random, "
            "brings R0 to 1."
        )
    if measures := report.get("with_interventions"):
        lines.append(
            f"There is no figure with the interventions: {measures['obstacle']}."
            if measures["obstacle"]
            else f"With the interventions, the reproduction number is {figure(measures['r0'], 4)}."
        )
    return lines
