"""Where batches run: in this process, or in local worker processes."""

import os
from abc import ABC, abstractmethod
from concurrent.futures import Future
from typing import Any

import loky

from multiplex_abm.experiments.sweeps import worker_side
from multiplex_abm.experiments.sweeps.job import Batch, Job

_ONE_THREAD_EACH = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_MOST_FAILED_STARTS = 2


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


class LocalProcesses(Pool):
    """An executor for each worker, so that one's death costs its own batch and no other."""

    def __init__(self, parcel: worker_side.Parcel, workers: int) -> None:
        self._parcel, self._size = parcel, workers
        self._idle: list[Any] = []
        self._busy: dict[Future[Batch], Any] = {}
        self._started: dict[Any, Future[None]] = {}
        self._failed_starts = 0

    def capacity(self) -> int:
        return self._size

    def submit(self, runs: range, seconds: float) -> Any:
        while True:
            worker = self._idle.pop() if self._idle else self._start()
            try:
                future = worker.submit(worker_side.run_local_batch, runs, seconds)
            except loky.BrokenProcessPool:  # it died with nothing to do
                self._bury(worker)
            else:
                self._busy[future] = worker
                return future

    def result(self, future: Any) -> Batch | None:
        worker = self._busy.pop(future)
        if isinstance(future.exception(), loky.BrokenProcessPool):
            self._bury(worker)
            return None
        self._idle.append(worker)
        self._failed_starts = 0
        return future.result()

    def close(self) -> None:
        for worker in self._started:
            worker.shutdown(kill_workers=True)

    def _start(self) -> Any:
        worker = loky.ProcessPoolExecutor(
            max_workers=1,
            initializer=worker_side.begin,
            initargs=(self._parcel, os.getpid()),
            env={name: os.environ.get(name, "1") for name in _ONE_THREAD_EACH},
        )
        self._started[worker] = worker.submit(worker_side.open_parcel)
        return worker

    def _bury(self, worker: Any) -> None:
        worker.shutdown(kill_workers=True)
        start = self._started.pop(worker)
        has_started = start.done() and start.exception() is None
        self._failed_starts = 0 if has_started else self._failed_starts + 1
        if self._failed_starts > _MOST_FAILED_STARTS + self._size:
            raise ChildProcessError(
                "the workers keep dying before their first run, perhaps for want of memory; "
                "try fewer, or workers=1 to run in this process"
            )
