"""``multiplex-abm r0``: the thresholds, and what it takes to bring R0 to 1."""

from typing import Annotated

from multiplex_abm._checks import fraction
from multiplex_abm._progress import spinner
from multiplex_abm.cli.options import THEORIES, GroupOptions, Leaky, option, theory_named
from multiplex_abm.cli.output import AsJson, show
from multiplex_abm.cli.scenario_options import ScenarioOptions
from multiplex_abm.errors import require_one_contagion


def r0(
    *,
    options: ScenarioOptions,
    doubling_time: Annotated[
        float | None, option("DAYS", "Scale the rates so that early cases double this fast.")
    ] = None,
    efficacy: Annotated[float, option("E", "The efficacy of the vaccine asked about.")] = 1.0,
    leaky: Leaky = False,
    theory: Annotated[str, option("NAME", f"One of {', '.join(THEORIES)}.")] = "edge-based",
    grouping: GroupOptions,
    as_json: AsJson = False,
) -> None:
    """Print R0, each layer's part in it, and the closure or vaccination that brings it to 1.

    With --r0 or --doubling-time, also the rates that give it. With --by, groups such as ages mix
    as they do in the network, and each has its attack rate.
    """
    name, efficacy = theory_named(theory), fraction("--efficacy", efficacy)
    if doubling_time is not None and options.r0 is not None:
        raise ValueError("give --r0 or --doubling-time, not both: each sets the rates")
    by, bands = grouping.by, grouping.ends()
    if by is not None and name != "edge_based":
        raise ValueError(f"--by needs the edge-based theory, not --theory {theory}")
    require_one_contagion(scenario := options.load(), "r0")
    with spinner("Working out R0"):
        from multiplex_abm.experiments.thresholds import Thresholds

        result = Thresholds(scenario, name, doubling_time, efficacy, leaky, by, bands)
    show(result, as_json)
