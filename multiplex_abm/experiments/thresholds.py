"""What ``multiplex-abm r0`` gives: the thresholds, and what it takes to bring R0 to 1."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from multiplex_abm._text import counted, figure, span, table, wrapped
from multiplex_abm.engine.record import Record
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.experiments.assumptions import Structure
from multiplex_abm.experiments.predictions import IN_PROSE
from multiplex_abm.experiments.r0 import headline
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.experiments.setting import Setting
from multiplex_abm.experiments.tables import groups_figures, groups_table
from multiplex_abm.io.results import Result
from multiplex_abm.scenario.generations import r0_of
from multiplex_abm.scenario.rates import averaged_start
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.theory.base import Theory
from multiplex_abm.theory.recognition import Theories


class Thresholds(Result):
    """A scenario's R0 before interventions, and one theory's answers about it.

    Args:
        doubling_time: Answer for the rates at which early cases double this fast.
        efficacy: That of the vaccine asked about, which may be ``leaky``.
        by: An attribute whose groups, or ``bands``, the edge-based theory is to tell apart.
    """

    FILES = ("r0.json",)

    def __init__(
        self,
        scenario: Scenario,
        theory: str,
        doubling_time: float | None,
        efficacy: float,
        leaky: bool,
        by: str | None,
        bands: list[float] | None,
    ) -> None:
        replicates = Replicates.of(scenario, None, 1, None, 1)
        seed, theories = replicates.seed_of(0), Theories()

        def solved(record: Record, name: str = theory) -> Any:
            found = theories.of(record, name)
            return found if by is None else found.stratified(by, bands)

        if doubling_time is not None:
            start = averaged_start(scenario.spec_for_r0(seed), seed)
            rates = solved(start).rates_for_doubling_time(doubling_time)
            scenario = scenario.with_values({"disease.beta": rates})
            replicates = Replicates.of(scenario, None, 1, None, 1).on_seeds_of(replicates)
        spec = scenario.spec_for_r0(seed)
        self._setting = Setting(replicates, spec.network.n, has_runs=False)
        bare, edge_based = averaged_start(spec, seed), math.nan
        with suppress(NotCoveredError):
            edge_based = solved(bare, "edge_based").r0
        found: dict[str, Any] = self._setting.figures() | {"theory": theory, "obstacle": None}
        self._found = found
        found["tau"], found["rho"] = bare.spec.thresholds
        found |= headline.headline(edge_based, r0_of([spec], headline.SEED))
        found["caveats"] = Structure(bare.spec.network).caveats()
        try:
            chosen = solved(bare)
        except NotCoveredError as error:
            found |= {"answers": None, "layers": None, "vaccine": None, "obstacle": str(error)}
            return
        found |= _answers(chosen, len(bare.start.cases), efficacy, leaky)
        if by is not None:
            found["groups"] = groups_figures(chosen.attack_rates())
        if found["interventions"]:
            whole = scenario.day_zero(seed)
            averaged = replace(whole, spec=replace(whole.spec, network=bare.spec.network))
            try:
                found["with_interventions"] = {"r0": solved(averaged).r0, "obstacle": None}
            except NotCoveredError as error:
                found["with_interventions"] = {"r0": None, "obstacle": str(error)}

    def _figures(self) -> dict[str, Any]:
        return self._found

    def _paragraphs(self) -> Iterator[str]:
        found = self._found
        yield from (self._setting.heading(), self._setting.stages(), thresholds_in_words(found))
        if obstacle := found["obstacle"]:
            yield wrapped(f"{obstacle}. `multiplex-abm what-if` simulates cuts and vaccines.")
            return
        where = " on the averaged network" if found["timed_layers"] else ""
        before = ", before interventions" if found["interventions"] else ""
        yield f"By {IN_PROSE[found['theory']]}{where}{before}:"
        yield from _answer_tables(found)
        yield groups_table(found.get("groups"))
        yield wrapped(*_conclusions(found))
        if found["caveats"]:
            caveats = wrapped(*found["caveats"], indent="- ")
            yield f"Check these figures with `multiplex-abm compare`:\n{caveats}"


def thresholds_in_words(figures: dict[str, Any]) -> str:
    """Give R0, and τ and ρ. The simulated R0 leads where the edge-based one is off."""
    tau, rho, theory = (figure(figures[name], 4) for name in ("tau", "rho", "edge_based_r0"))
    line = f"tau = {tau}   rho = {rho}   edge-based R0 = {theory}"
    before = ["before interventions"] if figures["interventions"] else []
    caveats = before + (["on contacts averaged over time"] if figures["timed_layers"] else [])
    lines = [f"{line} ({', '.join(caveats)})" if caveats else line]
    if found := figures["simulated_r0"]:
        interval = span(found["low"], found["high"], 2)
        line = f"R0 = {found['r0']:.2f} in simulated outbreaks (95% CI {interval})"
        lines.insert(0 if figures["r0_method"] == "simulation" else 1, ", ".join([line, *before]))
    return "\n".join(lines)


def _answers(theory: Theory, cases: int, efficacy: float, leaky: bool) -> dict[str, Any]:
    size = "prevalence" if theory.reinfects else "final_size"
    names = "r0", "growth_rate", "doubling_time", size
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


def _answer_tables(found: dict[str, Any]) -> Iterator[str]:
    answers = found["answers"]
    grows = answers["r0"] > 1
    rows = [
        ["  R0", figure(answers["r0"], 4)],
        ["  growth rate, per day", figure(answers["growth_rate"])],
        ["  doubling time, in days", figure(answers["doubling_time"], 2) if grows else "never"],
    ]
    chances = {
        1: "outbreak_probability_one_case",
        found["initial_infected"]: "outbreak_probability",
    }
    rows += [
        [f"  chance of a major outbreak from {counted(cases, 'random case')}", figure(answers[key])]
        for cases, key in chances.items()
        if key in answers
    ]
    size = "  final size of a major outbreak" if grows else "  final size"
    sizes = {"final_size": size, "prevalence": "  prevalence in the long run"}
    yield table(rows + [[words, figure(answers[x])] for x, words in sizes.items() if x in answers])

    rows = [["  layer", "beta", "elasticity", "R0 if closed", "cut for R0 = 1"]]
    for layer, row in found["layers"].items():
        cut = "not enough" if row["critical_cut"] is None else f"{row['critical_cut']:.1%}"
        shown = [f"{row['beta']:.4g}", figure(row["elasticity"]), figure(row["r0_if_closed"])]
        rows.append([f"  {layer}", *shown, cut if grows else "none needed"])
    yield table(rows)


def _conclusions(found: dict[str, Any]) -> list[str]:
    lines = ["Elasticity is the percentage by which R0 falls when a layer's rate falls by 1%."]
    efficacy, leaky, coverage = found["vaccine"].values()
    vaccine = f"{'a leaky' if leaky else 'an all-or-nothing'} vaccine of efficacy {efficacy:g}"
    if found["r0_method"] == "simulation" and "final_size" in found["answers"]:
        lines.append(
            "The edge-based R0 is off here, so `multiplex-abm what-if` should decide how deep a "
            "cut or how high a coverage is enough."
        )
    if found["answers"]["r0"] <= 1:
        lines.append("In this theory R0 is not above 1, so no closure or vaccine is needed.")
    else:
        if all(row["critical_cut"] is None for row in found["layers"].values()):
            lines.append("In this theory, no cut in one layer alone brings R0 to 1.")
        lines.append(
            f"In this theory, no coverage with {vaccine} brings R0 to 1."
            if coverage is None
            else f"In this theory, giving {vaccine} to {coverage:.1%} of people, at random, "
            "brings R0 to 1."
        )
    if measures := found.get("with_interventions"):
        lines.append(
            f"There is no figure with the interventions: {measures['obstacle']}."
            if measures["obstacle"]
            else f"With the interventions, the reproduction number is {figure(measures['r0'], 4)}."
        )
    return lines
