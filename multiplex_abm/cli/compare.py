"""``multiplex-abm compare``: a scenario against the theories, or against another scenario."""

from pathlib import Path
from typing import Annotated

import typer

import multiplex_abm as mx
from multiplex_abm._progress import remark
from multiplex_abm.cli.options import THEORIES, GroupOptions, Runs, Threads, option, theory_named
from multiplex_abm.cli.output import Output
from multiplex_abm.cli.scenario_options import ScenarioOptions


def compare(
    *,
    options: ScenarioOptions,
    runs: Runs = None,
    theory: Annotated[
        list[str] | None, option("NAME", f"Only these, repeated: {', '.join(THEORIES)}.")
    ] = None,
    averted: Annotated[
        bool,
        typer.Option("--averted", help="Count cases averted, against the same with no measures."),
    ] = False,
    baseline: Annotated[
        Path | None, option("FILE", "Count cases averted, against this scenario as it is.")
    ] = None,
    contagion: Annotated[
        str | None, option("NAME", "Whose cases averted to count, if there are several.")
    ] = None,
    grouping: GroupOptions,
    threads: Threads = None,
    output: Output,
) -> None:
    """Say which theory to trust on a network, or how many cases interventions avert.

    Timed layers are run again as their averages, to show what averaging costs. With --by, each
    group's attack rate is set beside the edge-based theory's.
    """
    by, bands = grouping.by, grouping.ends()
    if averted or baseline:
        if by is not None:
            raise ValueError("--by cannot go with --averted or --baseline, which count all cases")
        if theory:
            raise ValueError("--theory cannot go with --averted or --baseline, which use none")
        output.reserve(mx.PairedComparison)
        scenario = options.load(runs, uses_rates=baseline is None)  # It may take the baseline's.
        other = _baseline_for(scenario, baseline) if baseline else None
        averts = mx.cases_averted(
            scenario, baseline=other, contagion=contagion, threads=threads, progress=True
        )
        output.deliver(averts)
        return
    if contagion:
        raise ValueError("--contagion goes with --averted or --baseline")
    names = [theory_named(name) for name in theory] if theory else None
    output.reserve(mx.Comparison)
    scenario = options.load(runs)
    result = mx.compare(
        scenario, theories=names, threads=threads, by=by, bands=bands, progress=True
    )
    hint = "Add --averted to count the cases that the interventions avert."
    output.deliver(result, hint if scenario.to_dict().get("interventions") else "")


def _baseline_for(scenario: "mx.Scenario", path: Path) -> "mx.Scenario":
    """Read a baseline, and say what is assumed of either side's rates."""

    baseline = mx.read_scenario(path)
    for default in baseline.defaults_taken():
        remark(f"note: in the baseline, {default}")
    if not scenario.has_rates:
        remark("note: no beta or r0 was given, so the scenario has the baseline's rates")
    return baseline
