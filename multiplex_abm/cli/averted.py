"""``multiplex-abm compare --averted``: a scenario against a baseline, on the same seeds."""

import math
from pathlib import Path
from typing import Any

from multiplex_abm.cli import printing
from multiplex_abm.cli.output_folder import OutputFolder
from multiplex_abm.cli.printing import figure, span
from multiplex_abm.cli.progress import progress
from multiplex_abm.cli.scenario_options import ScenarioOptions
from multiplex_abm.cli.setting import print_setting, repeating_file, setting

_FILES = [f"averted.{kind}" for kind in ("json", "csv", "png", "toml")]
_ROWS = {
    "baseline_cases": ("cases in the baseline", 1),
    "cases": ("cases in the scenario", 1),
    "cases_averted": ("cases averted", 1),
    "share_averted": ("  as a share of the baseline's", 3),
    "peak_reduction": ("fall in the peak fraction", 3),
    "peak_delay": ("delay of the peak, in days", 1),
}
_COSTS = {"extra_tests_used": ("extra tests used", 1), "extra_days_lost": ("extra days lost", 1)}


def compare_with_baseline(
    options: ScenarioOptions,
    baseline: Path | None,
    runs: int | None,
    threads: int | None,
    as_json: bool,
    out: Path | None,
    overwrite: bool,
) -> None:
    """Print the cases averted. Without a file, the baseline has no measures."""
    files = [*_FILES, "baseline.toml"] if baseline else _FILES
    folder = OutputFolder(out, files, overwrite) if out else None
    scenario = options.load(runs, uses_rates=baseline is None)  # it may take the baseline's

    from multiplex_abm.experiments.paired import (
        compared,
        default_baseline,
        on_rates_of,
        paired_replicates,
    )
    from multiplex_abm.experiments.verdict import cut_short_in_words
    from multiplex_abm.scenario.scenario import factory_in, read_scenario

    other = read_scenario(baseline) if baseline else None
    for default in factory_in(other).defaults_taken() if other else ():
        printing.remark(f"note: in the baseline, {default}")
    if other and not factory_in(scenario).has_rates:
        printing.remark("note: no beta or r0 was given, so the scenario has the baseline's rates")
    scenario = on_rates_of(other, scenario)
    pair = paired_replicates(scenario, other, None, None)
    with progress("Simulating", 2 * pair[0].runs) as advance:
        report = setting(scenario, pair[0])
        result = compared(pair, threads, [advance])
    report["baseline"] = (other or default_baseline(scenario)).to_dict()
    for name, ensemble in (("baseline_cases", result.baseline), ("cases", result.ensemble)):
        report[name] = ensemble.summary().loc["cases", "mean":"ci_high"].to_dict()
    report |= {**result.summary().to_dict("index"), "variance_ratio": result.variance_ratio}
    for caveat in cut_short_in_words(result.baseline, result.ensemble):
        printing.remark(f"note: {caveat}")
    if as_json:
        print(printing.as_json(report), end="")
    else:
        kept = ", ".join(map(repr, factory_in(default_baseline(scenario)).interventions))
        _print(report, str(baseline or f"the same, with no interventions{kept and ' but '}{kept}"))
    if folder:
        from multiplex_abm.plots.pages import scenario_against_baseline

        contents = [
            printing.as_json(report),
            result.runs.reset_index(),
            scenario_against_baseline(result),
            repeating_file(scenario, pair[0], folder.path),
            *([other.to_toml(folder.path)] if other else []),
        ]
        folder.save(dict(zip(files, contents, strict=True)))


def _print(report: dict[str, Any], baseline: str) -> None:
    print_setting(report)
    printing.say(baseline, indent="  baseline  ")
    table = [["", "mean", "95% CI"]]
    stages = {f"averted_{x}": (f"entries to {x} averted", 1) for x in report["stages"] or ()}
    rows = {name: row for name, row in (_ROWS | stages | _COSTS).items() if name in report}
    for name, (label, decimals) in rows.items():
        mean, low, high = report[name].values()
        table.append([label, figure(mean, decimals), span(low, high, decimals)])
    printing.print_table(table)
    averted, ratio, notes = report["cases_averted"], report["variance_ratio"], []
    if averted["ci_low"] == averted["ci_high"] == 0:
        notes.append("Each pair of runs had the same number of cases.")
    elif averted["ci_low"] <= 0 <= averted["ci_high"]:
        notes.append("The interval holds 0: these runs cannot tell a gain from a loss.")
    if 1.5 < ratio < math.inf:
        notes.append(
            f"Without shared seeds, this precision would take {ratio:,.1f} times the runs."
        )
    if notes:
        print()
        printing.say(*notes)
