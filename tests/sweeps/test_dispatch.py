"""The dispatcher, against a pool that loses batches and finishes them in any order."""

import random
from concurrent.futures import Future

import pytest

from multiplex_abm.experiments.workers.dispatch import Dispatcher, Pace
from multiplex_abm.experiments.workers.pools import MissingModuleError, Pool, Reply


class SharedFate(Pool):
    """As on one Dask worker, a deadly run takes down all that is under way with it."""

    def __init__(self, rng, deadly):
        self.rng, self.deadly, self.size = rng, deadly, rng.randint(1, 5)
        self.under_way, self.doomed, self.batches = {}, set(), 0
        self.lacks_module = rng.random() < 0.3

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
        if self.lacks_module:
            raise MissingModuleError("mine")
        done = runs[: self.rng.randint(1, 2 * len(runs))]  # as when time runs out
        return None if future in self.doomed else Reply(len(done), list(done), 0.01 * len(done))

    def send_module(self, name):
        self.lacks_module = False
        self.close()

    def close(self):
        self.under_way.clear()


@pytest.mark.parametrize("seed", range(40))
def test_each_run_is_yielded_once_and_only_the_deadly_fail(seed):
    rng = random.Random(seed)
    wanted = [range(5, 200), range(230, 231), range(300, 600)]
    everything = [run for runs in wanted for run in runs]
    deadly = set(rng.sample(everything, rng.randint(0, 4)))
    finished = list(Dispatcher(SharedFate(rng, deadly), Pace(0.5, 2000), wanted))
    assert sorted(run for runs, _ in finished for run in runs) == everything
    assert {run for runs, made in finished if made != list(runs) for run in runs} == deadly


def test_small_runs_go_in_batches():
    pool = SharedFate(random.Random(1), set())
    list(Dispatcher(pool, Pace(0.5, 2000), [range(10_000)]))
    assert pool.batches < 500
