"""Cut runs into batches, keep a pool busy, and redo what a dying worker takes with it."""

import math
import queue
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from multiplex_abm.experiments.workers.pools import MissingModuleError, Pool

MOST_DEATHS = 3

# The numbers of some runs, and their result: None for a run that keeps ending its worker.
Finished: TypeAlias = tuple[range, Any]


@dataclass
class Pace:
    """Sizes batches by the time that runs have taken so far.

    Args:
        seconds: About how long a batch should take.
        largest: The most runs in a batch.
        growth: The most that a batch may exceed the last by, as a factor. Work that cannot stop
            early needs a limit, since a few short runs say little of the next.
    """

    seconds: float
    largest: int
    growth: float = math.inf
    size: int = 1
    seconds_a_run: float = math.inf

    def note(self, runs: int, seconds: float) -> None:
        """Take in the time of a batch."""
        latest, mean = max(seconds / runs, 1e-6), self.seconds_a_run
        # A kernel may have been compiled on the way, so a far shorter time replaces the mean.
        self.seconds_a_run = latest if 10 * latest < mean else (mean + latest) / 2
        fitting = self.seconds / self.seconds_a_run
        self.size = max(int(min(fitting, self.growth * self.size, self.largest)), 1)


class Dispatcher:
    """Yields each of some runs once, in batches, as a pool finishes them.

    The runs of a lost batch are tried one by one, and at the last with nothing beside them. So a
    run is blamed only for a death that no other can have caused.

    Args:
        numbers: The runs to make, as stretches of consecutive numbers.
        inputs: What the work is given for the run of each number. By default, that number.
    """

    def __init__(
        self, pool: Pool, pace: Pace, numbers: Iterable[range], inputs: Sequence[Any] | None = None
    ) -> None:
        self._pool, self._pace, self._inputs = pool, pace, inputs
        self._waiting = deque(filter(None, numbers))
        self._total = self._left = sum(map(len, self._waiting))
        self._suspects: deque[tuple[range, int]] = deque()
        self._under_way: dict[Any, tuple[range, int]] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._unread: Finished | None = None

    def __iter__(self) -> Iterator[Finished]:
        self._fill()
        while self._under_way:
            try:
                future = self._done.get(timeout=1)  # wake now and then, as a cluster may have grown
            except queue.Empty:
                future = None
            if future in self._under_way:
                self._receive(future)
            self._fill()  # first, so that workers need not wait while a batch is stored
            yield from self._read()

    def salvage(self) -> Iterator[Finished]:
        """After Ctrl-C or an error, yield what has finished and was not yet dealt with."""
        yield from self._read()
        for future in [future for future in self._under_way if future.done()]:
            self._receive(future)
            yield from self._read()

    def _read(self) -> Iterator[Finished]:
        if self._unread:
            yield self._unread
            self._unread = None

    def _fill(self) -> None:
        capacity = self._pool.capacity()
        while len(self._under_way) < capacity and (self._suspects or self._waiting):
            next_deaths = self._suspects[0][1] if self._suspects else 0
            most_deaths = max([next_deaths, *(deaths for _, deaths in self._under_way.values())])
            if self._under_way and most_deaths == MOST_DEATHS - 1:
                return
            runs, deaths = self._suspects.popleft() if self._suspects else (self._cut(capacity), 0)
            inputs = runs if self._inputs is None else self._inputs[runs.start : runs.stop]
            future = self._pool.submit(inputs, 2 * self._pace.seconds)
            self._under_way[future] = runs, deaths
            future.add_done_callback(self._done.put)

    def _cut(self, capacity: int) -> range:
        """Take the next batch. They shrink near the end, so that the workers finish together."""
        usual = min(self._pace.size, self._total // capacity)
        size = max(min(usual, self._left // capacity), usual // 4, 1)
        runs = self._waiting.popleft()
        self._left -= len(runs)
        self._put_back(runs[size:])
        return runs[:size]

    def _put_back(self, runs: range) -> None:
        if runs:
            self._waiting.appendleft(runs)
            self._left += len(runs)

    def _receive(self, future: Any) -> None:
        runs, deaths = self._under_way.pop(future)
        try:
            reply = self._pool.result(future)
        except MissingModuleError as error:
            self._pool.send_module(error.args[0])
            for lost, _ in [(runs, deaths), *self._under_way.values()]:
                self._put_back(lost)
            self._under_way.clear()
            return
        if reply is not None:
            self._unread = runs[: reply.made], reply.result
            self._put_back(runs[reply.made :])
            self._pace.note(reply.made, reply.seconds)
        elif deaths + 1 == MOST_DEATHS:
            self._unread = runs, None
        else:
            self._suspects.extend((range(run, run + 1), deaths + 1) for run in runs)
