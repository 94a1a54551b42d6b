"""The dispatcher, against a pool that loses batches and finishes them in any order."""

import random
from concurrent.futures import Future

import pytest

from multiplex_abm.experiments.sweeps.dispatch import Dispatcher
from multiplex_abm.experiments.sweeps.job import Batch
from multiplex_abm.experiments.sweeps.pools import Pool


class Job:
    def failure(self, runs, error):
        return Batch(runs, None, None, len(runs), 0.0)


class SharedFate(Pool):
    """As on one Dask worker, a deadly run takes down all that is under way with it."""

    def __init__(self, rng, deadly):
        self.rng, self.deadly, self.size = rng, deadly, rng.randint(1, 5)
        self.under_way, self.doomed, self.batches = {}, set(), 0

    def capacity(self):
        return self.size

    def submit(self, runs, seconds):
        future = Future()
        self.under_way[future] = runs
        if any(self.deadly.intersection(runs) for runs in self.under_way.values()):
            self.doomed.update(self.under_way)
        self.batches += 1
        future.set_result(None)
        return future

    def result(self, future):
        runs = self.under_way.pop(future)
        done = runs[: self.rng.randint(1, 2 * len(runs))]  # as when time runs out
        return None if future in self.doomed else Batch(done, None, None, 0, 0.01 * len(done))


@pytest.mark.parametrize("seed", range(40))
def test_each_run_is_kept_once_and_only_the_deadly_fail(seed):
    rng = random.Random(seed)
    wanted = [range(5, 200), range(230, 231), range(300, 600)]
    everything = [run for runs in wanted for run in runs]
    deadly, kept = set(rng.sample(everything, rng.randint(0, 4))), []
    Dispatcher(Job(), SharedFate(rng, deadly), wanted, kept.append).run()
    assert sorted(run for batch in kept for run in batch.runs) == everything
    assert {run for batch in kept if batch.failed for run in batch.runs} == deadly


def test_small_runs_go_in_batches():
    pool = SharedFate(random.Random(1), set())
    Dispatcher(Job(), pool, [range(10_000)], lambda batch: None).run()
    assert pool.batches < 500
