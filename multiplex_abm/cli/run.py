"""``multiplex-abm run``: an ensemble's figures beside the theories'."""

from multiplex_abm.cli.options import GroupOptions, Runs, Threads
from multiplex_abm.cli.output import Output
from multiplex_abm.cli.scenario_options import ScenarioOptions


def run(
    *,
    options: ScenarioOptions,
    runs: Runs = None,
    grouping: GroupOptions,
    threads: Threads = None,
    output: Output,
) -> None:
    """Simulate outbreaks, and print their size and peak beside the theories'.

    With no options, 100 runs of the paper's two-layer model.
    """
    from multiplex_abm.experiments.overview import Overview

    bands = grouping.ends()
    output.reserve(Overview)
    result = Overview(options.load(runs), grouping.by, bands, threads, keeps_cases=bool(output.out))
    has_theory = not all(each.obstacle for each in result.predictions.values())
    hint = "`multiplex-abm compare` tells which theory to trust here."
    output.deliver(result, hint if has_theory else "")
