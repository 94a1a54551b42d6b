"""``multiplex-abm allocate``: who should get a number of doses."""

from typing import Annotated

import multiplex_abm as mx
from multiplex_abm._progress import remark, spinner
from multiplex_abm.cli.options import Runs, Threads, VaccineOptions, count_or_fraction, option
from multiplex_abm.cli.output import Output
from multiplex_abm.cli.scenario_options import ScenarioOptions


def allocate(
    *,
    options: ScenarioOptions,
    doses: Annotated[str | None, option("N", "A count, or a fraction under 1.")] = None,
    vaccine: VaccineOptions,
    outcome: Annotated[str, option("NAME", "What to minimise: cases, peak, or a stage.")] = "cases",
    effort: Annotated[float, option("X", "A factor on the length of the search.")] = 1.0,
    runs: Runs = None,
    threads: Threads = None,
    output: Output,
) -> None:
    """Choose whom to vaccinate, and compare the choice with the usual rules on fresh runs."""
    if doses is None:
        raise ValueError("give --doses a count, or a fraction under 1")
    count, settings = count_or_fraction("--doses", doses), vaccine.settings()
    output.reserve(mx.Plan)
    scenario = _on_one_network(options.load(runs))
    with spinner("Searching, then judging"):
        plan = mx.allocate(
            scenario, count, outcome=outcome, effort=effort, threads=threads, **settings
        )
    output.deliver(plan)


def _on_one_network(scenario: "mx.Scenario") -> "mx.Scenario":
    """Give a generated network a seed, since a plan names people."""
    from multiplex_abm._seeds import root_seed

    if scenario.source.fixed:
        return scenario
    seed = root_seed(scenario.model_seed if scenario.seed is None else scenario.seed)
    remark(f"note: a plan names people, so all runs share the network of seed {seed}")
    own = {"seed": seed} if scenario.model_seed is None else {}
    return scenario.with_values({"network.seed": seed, **own})
