"""What runs batches, and the simplest case of it: the threads of this process."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, TypeAlias

# Given some runs and a time in seconds, it makes them all, or as many from the first as fit in
# that time. It returns how many it made, and their result.
Work: TypeAlias = Callable[[Any, float], tuple[int, Any]]


class MissingModuleError(ImportError):
    """A worker cannot import a module that the work needs. Its argument is the module's name."""


class Reply(NamedTuple):
    """What some work returned, and how long it took."""

    made: int
    result: Any
    seconds: float


def timed(work: Work, runs: Sequence[Any], seconds: float) -> Reply:
    """Do a batch, wherever this is called."""
    start = time.perf_counter()
    return Reply(*work(runs, seconds), time.perf_counter() - start)


class Pool(ABC):
    """Runs batches, and tells a worker's death from any other failure."""

    @abstractmethod
    def capacity(self) -> int:
        """Return how many batches to keep under way."""

    @abstractmethod
    def submit(self, runs: Sequence[Any], seconds: float) -> Any:
        """Start a batch, and return its future."""

    @abstractmethod
    def result(self, future: Any) -> Reply | None:
        """Return a finished future's reply, or None if its worker died."""

    @abstractmethod
    def close(self) -> None:
        """Stop whatever is under way."""

    def send_module(self, name: str) -> None:
        """Start afresh, with workers that are given the code of a module that they lacked."""
        raise NotImplementedError


class Threads(Pool):
    """Replies, and raises, in the order of the batches.

    With a count of 1 it uses the caller's own thread, so a debugger or a profiler sees the runs.
    """

    def __init__(self, work: Work, count: int = 1) -> None:
        self._work, self._count = work, count
        self._executor = ThreadPoolExecutor(count) if count > 1 else None

    def capacity(self) -> int:
        return self._count + 1 if self._executor else 1  # one waits, so that no thread idles

    def submit(self, runs: Sequence[Any], seconds: float) -> "_InTurn":
        batch = partial(timed, self._work, runs, seconds)
        return _InTurn(self._executor.submit(batch).result if self._executor else batch)

    def result(self, future: "_InTurn") -> Reply:
        return future.result()

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(cancel_futures=True)


class _InTurn:
    """A future that takes its turn at once, and is made or waited for when that turn comes."""

    def __init__(self, result: Callable[[], Reply]) -> None:
        self.result = result

    def add_done_callback(self, callback: Callable[["_InTurn"], object]) -> None:
        callback(self)

    def done(self) -> bool:
        return False
