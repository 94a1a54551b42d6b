"""``multiplex-abm allocate``: who should get a number of doses."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from multiplex_abm._checks import listing
from multiplex_abm._text import counted
from multiplex_abm.cli import printing
from multiplex_abm.cli.output_folder import Out, OutputFolder, Overwrite
from multiplex_abm.cli.printing import AsJson, figure, span
from multiplex_abm.cli.progress import progress
from multiplex_abm.cli.scenario_options import Runs, ScenarioOptions, Threads, with_scenario_options
from multiplex_abm.cli.setting import print_setting, repeating_file, setting
from multiplex_abm.cli.what_if import (
    Against,
    Day,
    Efficacy,
    Leaky,
    in_words,
    print_settings,
    vaccine_settings,
)

if TYPE_CHECKING:
    from multiplex_abm.scenario.scenario import Scenario

_FILES = [*(f"plan.{kind}" for kind in ("json", "csv", "png", "toml")), "strategies.csv"]
_MOST_NAMED = 40


@with_scenario_options
def allocate(
    options: ScenarioOptions,
    doses: Annotated[
        str | None, typer.Option(metavar="N", help="A count, or a fraction under 1.")
    ] = None,
    efficacy: Efficacy = None,
    leaky: Leaky = False,
    against: Against = None,
    day: Day = None,
    outcome: Annotated[
        str, typer.Option(metavar="NAME", help="What to minimise: cases, peak, or a stage.")
    ] = "cases",
    effort: Annotated[
        float, typer.Option(metavar="X", help="A factor on the length of the search.")
    ] = 1.0,
    runs: Runs = None,
    threads: Threads = None,
    as_json: AsJson = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Choose whom to vaccinate, and compare the choice with the usual rules on fresh runs."""
    count, settings = _count_or_fraction(doses), vaccine_settings(efficacy, leaky, against, day)
    folder = OutputFolder(out, _FILES, overwrite) if out else None
    scenario = _on_one_network(options.load(runs))

    import pandas as pd

    from multiplex_abm.decisions.allocate import plan_for, replicates_on_one_network

    with progress("Searching, then judging"):
        replicates = replicates_on_one_network(scenario, None, None)
        report = setting(scenario, replicates)
        plan = plan_for(replicates, count, outcome, effort, threads, settings)
    names = ("outcome", "method", "reason", "coverage")
    report |= {"doses": len(plan), "settings": settings, **{x: getattr(plan, x) for x in names}}
    report |= {"chosen": plan.people, "strategies": plan.table.to_dict("index")}
    report["description"] = plan.describe().to_dict("index")
    if as_json:
        print(printing.as_json(report), end="")
    else:
        _print(report)
    if folder:
        from multiplex_abm.plots.decisions import page

        campaign = {"type": "Vaccinate", "coverage": plan.coverage, "strategy": plan.people}
        earlier = scenario.to_dict().get("interventions", [])
        with_plan = scenario.with_values({"interventions": [*earlier, campaign | settings]})
        contents = [
            printing.as_json(report),
            pd.DataFrame({"id": plan.people}),
            page(plan),
            repeating_file(with_plan, replicates, folder.path),
            plan.table.reset_index(),
        ]
        folder.save(dict(zip(_FILES, contents, strict=True)))


def _count_or_fraction(text: str | None) -> float:
    try:
        return int(text) if text and text.isdecimal() else float(text or "")
    except ValueError:
        given = "" if text is None else f", not {text!r}"
        raise ValueError(f"give --doses a count, or a fraction under 1{given}") from None


def _on_one_network(scenario: "Scenario") -> "Scenario":
    """Give a generated network a seed, since a plan names people."""
    from multiplex_abm._seeds import root_seed
    from multiplex_abm.scenario.scenario import factory_in

    if factory_in(scenario).source.fixed:
        return scenario
    seed = root_seed(scenario.model_seed if scenario.seed is None else scenario.seed)
    printing.remark(f"note: a plan names people, so all runs share the network of seed {seed}")
    own = {"seed": seed} if scenario.model_seed is None else {}
    return scenario.with_values({"network.seed": seed, **own})


def _print(report: dict[str, Any]) -> None:
    print_setting(report)
    print_settings(report["settings"], counted(report["doses"], "dose"))
    outcome, strategies = report["outcome"], report["strategies"]
    name, decimals = in_words(outcome)
    rows = [["", name, "95% CI", "more than the plan", "95% CI"]]
    for strategy, x in strategies.items():
        own = [figure(x[outcome], decimals), span(x["ci_low"], x["ci_high"], decimals)]
        ends = x["excess_ci_low"], x["excess_ci_high"]
        excess = [figure(x["excess"], decimals), span(*ends, decimals)]
        rows.append([strategy, *own, *(excess if strategy != "plan" else [])])
    printing.print_table(rows)
    traits = report["description"].items()
    rows = [[trait, *(figure(x, 2) for x in means.values())] for trait, means in traits]
    printing.print_table([["", "chosen", "everyone"], *rows])
    print()
    printing.say(f"The plan ({report['method']}): {listing(report['chosen'], _MOST_NAMED)}.")
    if close := [k for k, x in strategies.items() if k != "plan" and x["excess_ci_low"] <= 0]:
        printing.say(f"These runs do not show that it does better than {listing(close)}.")
    if report["reason"]:
        printing.say(f"The search could only suggest plans, since {report['reason']}.")
