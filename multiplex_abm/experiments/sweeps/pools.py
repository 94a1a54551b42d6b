"""What runs batches, and the simplest case of it: this process."""

from abc import ABC, abstractmethod
from typing import Any

from multiplex_abm.experiments.sweeps.job import Batch, Job


class Pool(ABC):
    """Runs batches, and tells a worker's death from any other failure."""

    @abstractmethod
    def capacity(self) -> int:
        """Return how many batches to keep under way."""

    @abstractmethod
    def submit(self, runs: range, seconds: float) -> Any:
        """Start a batch, and return its future."""

    @abstractmethod
    def result(self, future: Any) -> Batch | None:
        """Return a finished future's batch, or None if its worker died."""

    def close(self) -> None:  # noqa: B027
        """Stop whatever is under way."""


class ThisProcess(Pool):
    """No workers, so a debugger or a profiler sees the runs."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def capacity(self) -> int:
        return 1

    def submit(self, runs: range, seconds: float) -> Any:
        return _Deferred(self._job, runs, seconds)

    def result(self, future: Any) -> Batch:
        return future.job.run(future.runs, future.seconds)


class _Deferred:
    """A batch that runs when its result is asked for, and so after the last one is saved."""

    def __init__(self, job: Job, runs: range, seconds: float) -> None:
        self.job, self.runs, self.seconds = job, runs, seconds

    def add_done_callback(self, callback: Any) -> None:
        callback(self)

    def done(self) -> bool:
        return False
