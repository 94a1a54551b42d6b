"""Make a round's runs in this process, in others, or on Dask."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from multiplex_abm.experiments.workers.choice import Workers
from multiplex_abm.experiments.workers.dispatch import MOST_DEATHS, Dispatcher, Pace
from multiplex_abm.experiments.workers.pools import Pool
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.inference.abc.simulator import Simulated, Simulator, Task

_RUNS_TO_TIME = 8
SECONDS_WORTH_WORKERS = 15.0  # a new process takes a few seconds to load the kernels
_SECONDS_A_BATCH, _MOST_IN_A_BATCH = 0.25, 2500


class Rounds:
    """Each run has its values and seed before it is sent, so workers cannot change a result.

    Args:
        likely_runs: About how many the whole fit will make.
        advance: Called with the number of runs in each finished batch.
    """

    def __init__(
        self,
        simulator: Simulator,
        workers: Workers,
        likely_runs: int,
        advance: Callable[[int], object],
    ) -> None:
        self._work, self._workers = partial(_simulate, simulator), workers
        self._likely_runs, self._advance = likely_runs, advance
        self._pace = Pace(_SECONDS_A_BATCH, _MOST_IN_A_BATCH)
        self._pool: Pool | None = None

    def __call__(self, task: Task) -> Simulated:
        """Return the runs' counts, in order."""
        runs = list(zip(*task, strict=True))
        self._pool = self._pool or self._pool_for(runs[:_RUNS_TO_TIME])
        return gathered(self._pool, self._pace, runs, self._advance)

    def _pool_for(self, runs: Sequence[tuple[Values, int]]) -> Pool:
        """Time a few runs, to see whether processes would repay their start."""
        start, timed, seconds = time.process_time(), 0, 0.0
        while timed < len(runs) and seconds < 1:
            self._work([runs[timed]], 0)
            timed, seconds = timed + 1, time.process_time() - start
        self._pace.note(timed, seconds)
        is_long = seconds / timed * self._likely_runs > SECONDS_WORTH_WORKERS
        return self._workers.pool(self._work, is_long)


def gathered(
    pool: Pool, pace: Pace, runs: Sequence[object], advance: Callable[[int], object]
) -> Simulated:
    """Return the counts of some runs, in order."""
    done: dict[int, Simulated] = {}
    for numbers, batch in Dispatcher(pool, pace, [range(len(runs))], runs):
        if batch is None:
            raise ChildProcessError(
                f"the same run ended its worker in each of {MOST_DEATHS} tries; "
                "with workers=1 it runs in this process"
            )
        done[numbers.start] = batch
        advance(len(numbers))
    batches = [done[first] for first in sorted(done)]
    refusal = next((each.refusal for each in batches if each.refusal), None)
    return Simulated(np.vstack([each.counts for each in batches]), refusal)


def _simulate(
    simulator: Simulator, runs: Sequence[tuple[Values, int]], seconds: float
) -> tuple[int, Simulated]:
    return len(runs), simulator.run(([values for values, _ in runs], [seed for _, seed in runs]))
