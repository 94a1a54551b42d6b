"""Run batches in local worker processes.

Loky starts them, without importing the user's script again. Its executor is not used: one death
fails every batch in it, and a death in the middle of a message leaves it waiting for ever. Here
each worker has its own pipe, which simply ends.
"""

import os
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import psutil
from loky.backend import get_context

from multiplex_abm.experiments.workers.pools import Reply, Work
from multiplex_abm.experiments.workers.remote import RemotePool
from multiplex_abm.experiments.workers.worker_side import (
    SECONDS_BETWEEN_LOOKS,
    PickledWork,
    is_alive,
    serve,
)

_ONE_THREAD_EACH = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SPARE_STARTS = 2


class _Worker:
    def __init__(self, pickled: PickledWork) -> None:
        self._pickled, self.is_ready = pickled, False
        context = get_context("loky")
        self._pipe, theirs = context.Pipe()
        limits = {name: os.environ.get(name, "1") for name in _ONE_THREAD_EACH}
        self._process = context.Process(target=serve, args=(theirs, os.getpid()), env=limits)
        with theirs:
            self._process.start()
        self._handle: psutil.Process | None = None
        with suppress(psutil.NoSuchProcess):
            self._handle = psutil.Process(self._process.pid)

    def run(self, runs: Sequence[Any], seconds: float) -> Reply | Exception | None:
        """Wait for a batch, or for what stopped it. Return None if the process dies."""
        try:
            if not self.is_ready:
                self._reply()
                self._pipe.send_bytes(self._pickled.data)
                if error := self._reply():
                    return error
                self.is_ready = True
            self._pipe.send((runs, seconds))
            return self._reply()
        except (EOFError, OSError):
            return None

    def _reply(self) -> Any:
        # The pipe can outlive the worker: on Windows, its end stays here until it has started.
        while not self._pipe.poll(SECONDS_BETWEEN_LOOKS):
            if not (self._handle and is_alive(self._handle)):
                raise EOFError
        return self._pipe.recv()

    def end(self) -> None:
        if self._handle:
            with suppress(psutil.NoSuchProcess):
                self._handle.kill()
        self._process.join()


class LocalProcesses(RemotePool):
    """Starts workers as they are needed, and replaces any that die."""

    def __init__(self, work: Work, workers: int) -> None:
        self._size = workers
        super().__init__(work)

    def _start(self, work: PickledWork) -> None:
        self._sent = work
        self._waiters = ThreadPoolExecutor(self._size)
        self._alive: list[_Worker] = []
        self._busy: dict[Future[Any], _Worker] = {}
        self._failed_starts = 0

    def capacity(self) -> int:
        return self._size

    def submit(self, runs: Sequence[Any], seconds: float) -> Future[Any]:
        if len(self._alive) == len(self._busy):
            self._alive.append(_Worker(self._sent))
        busy = set(self._busy.values())
        worker = next(worker for worker in self._alive if worker not in busy)
        future = self._waiters.submit(worker.run, runs, seconds)
        self._busy[future] = worker
        return future

    def result(self, future: Future[Any]) -> Reply | None:
        worker, reply = self._busy.pop(future), future.result()
        if isinstance(reply, Exception):
            raise reply
        self._failed_starts = 0 if worker.is_ready else self._failed_starts + 1
        if reply is None:
            worker.end()
            self._alive.remove(worker)
        if self._failed_starts > _SPARE_STARTS and not any(x.is_ready for x in self._alive):
            raise ChildProcessError(
                "the workers keep dying before their first run, perhaps for want of memory; "
                "try fewer, or workers=1 to run in this process"
            )
        return reply

    def close(self) -> None:
        for worker in self._alive:
            worker.end()
        self._waiters.shutdown()
