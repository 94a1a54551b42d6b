"""Cut the runs into batches, keep a pool busy, and redo what a dying worker takes with it."""

import queue
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from multiplex_abm.experiments.sweeps.job import Batch, Job
from multiplex_abm.experiments.sweeps.pools import Pool

_BATCH_SECONDS = 0.5  # the most work that a crash can cost a worker, unless one run takes longer
_MOST_RUNS_IN_A_BATCH = 2000
_MOST_DEATHS = 3
_KILLED = f"WorkerDied: this run ended its worker process in each of {_MOST_DEATHS} tries"


class Dispatcher:
    """The runs of a lost batch are tried one by one, and at the last with nothing beside them.

    So a run is blamed only for a death that no other can have caused.
    """

    def __init__(
        self, job: Job, pool: Pool, runs: Iterable[range], keep: Callable[[Batch], None]
    ) -> None:
        self._job, self._pool, self._keep = job, pool, keep
        self._waiting = deque(runs)
        self._left = sum(map(len, self._waiting))
        self._suspects: deque[tuple[range, int]] = deque()
        self._under_way: dict[Any, tuple[range, int]] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._unsaved: Batch | None = None
        self._size = 1

    def run(self) -> None:
        """Return when every run has been passed to ``keep``."""
        try:
            self._fill()
            while self._under_way:
                with suppress(queue.Empty):  # wake now and then, as a cluster may have grown
                    self._receive(self._finished.get(timeout=1))
                self._fill()
                self._save()
        except KeyboardInterrupt:
            self._save()
            for future in [future for future in self._under_way if future.done()]:
                self._receive(future)
                self._save()
            raise
        except Exception:
            self._save()
            raise

    def _fill(self) -> None:
        capacity = self._pool.capacity()
        while len(self._under_way) < capacity and (self._suspects or self._waiting):
            next_deaths = self._suspects[0][1] if self._suspects else 0
            deaths = [next_deaths, *(deaths for _, deaths in self._under_way.values())]
            if self._under_way and max(deaths) == _MOST_DEATHS - 1:
                return
            task = self._suspects.popleft() if self._suspects else (self._cut(capacity), 0)
            future = self._pool.submit(task[0], 2 * _BATCH_SECONDS)
            self._under_way[future] = task
            future.add_done_callback(self._finished.put)

    def _cut(self, capacity: int) -> range:
        """Take the next batch. They shrink near the end, so that the workers finish together."""
        size = max(1, min(self._size, self._left // capacity))
        runs = self._waiting.popleft()
        if runs[size:]:
            self._waiting.appendleft(runs[size:])
        self._left -= len(runs[:size])
        return runs[:size]

    def _receive(self, future: Any) -> None:
        runs, deaths = self._under_way.pop(future)
        self._unsaved = batch = self._pool.result(future)
        if batch is None and deaths + 1 == _MOST_DEATHS:
            self._unsaved = self._job.failure(runs, _KILLED)
        elif batch is None:
            self._suspects.extend((range(run, run + 1), deaths + 1) for run in runs)
        else:
            if rest := runs[len(batch.runs) :]:
                self._waiting.appendleft(rest)
                self._left += len(rest)
            fitting = _BATCH_SECONDS * len(batch.runs) / max(batch.seconds, 1e-6)
            self._size = int(min(fitting, _MOST_RUNS_IN_A_BATCH))

    def _save(self) -> None:
        if self._unsaved is not None:
            self._keep(self._unsaved)
            self._unsaved = None
