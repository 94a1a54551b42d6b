"""Run batches on Dask."""

import logging
import time
import uuid
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from multiplex_abm._checks import brief
from multiplex_abm.experiments.workers.pools import Reply, Work, timed
from multiplex_abm.experiments.workers.remote import RemotePool
from multiplex_abm.experiments.workers.worker_side import PickledWork

try:
    import distributed
except ImportError:
    raise ValueError("a cluster needs Dask: pip install 'multiplex-abm[cluster]'") from None

_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_COUNTS = 2.0
_SECONDS_TO_RESTART = 5.0  # a worker that Dask brings back is no cause for a warning
# With a batch always waiting, no thread idles, and Dask has no cause to drop a worker's copy.
_BATCHES_PER_THREAD = 2


@contextmanager
def connected(client: Any) -> Iterator[distributed.Client]:
    """Yield the user's client, or one of our own for a scheduler's address."""
    if isinstance(client, distributed.Client):
        if client.status != "running":
            raise ValueError(f"client must be running, but it is {client.status}")
        yield client
        return
    if not isinstance(client, str) or not client:
        raise TypeError(
            f"client must be a Dask Client or a scheduler's address, not {brief(client)}"
        )
    try:
        own = distributed.Client(client, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except OSError:
        raise ConnectionError(f"no Dask scheduler answers at {client}") from None
    log = logging.getLogger("distributed.client")
    try:
        yield own
    finally:
        # Having lost its scheduler, a client logs pages of traceback as it closes.
        was_disabled, log.disabled = log.disabled, True
        try:
            own.close()
        finally:
            log.disabled = was_disabled


class Cluster(RemotePool):
    """The work is a task's result, so each worker fetches it once, and Dask can make it again."""

    def __init__(self, work: Work, client: distributed.Client) -> None:
        self._client = client
        self._threads, self._counted = 0, -_SECONDS_BETWEEN_COUNTS
        self._last_had_workers: float | None = None
        super().__init__(work)
        if not self._count_threads():
            warnings.warn("the Dask scheduler has no workers yet; waiting for one", stacklevel=1)

    def _start(self, work: PickledWork) -> None:
        self._under_way: set[distributed.Future] = set()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # just this once
            self._sent = self._client.submit(PickledWork, work.data, key=_key("work"))

    def capacity(self) -> int:
        return _BATCHES_PER_THREAD * max(self._count_threads(), 1)

    def submit(self, runs: Sequence[Any], seconds: float) -> distributed.Future:
        key = _key("runs")
        with self._scheduler_needed():
            future = self._client.submit(
                _run_once, self._sent, runs, seconds, f"{key}-began", key=key
            )
        self._under_way.add(future)
        return future

    def result(self, future: distributed.Future) -> Reply | None:
        try:
            with self._scheduler_needed():
                return self._fetched(future)
        except distributed.KilledWorker:
            if self._sent.status == "error":
                raise ChildProcessError(
                    "Dask's workers keep dying before their first run, perhaps for want of memory"
                ) from None
            return None
        finally:
            self._under_way.discard(future)
            future.release()  # or Dask would run it again if its worker died later
            self._forget(future)

    def close(self) -> None:
        for future in (*self._under_way, self._sent):
            future.release()
        for future in self._under_way:
            self._forget(future)

    def _fetched(self, future: distributed.Future) -> Reply | None:
        """A finished batch can be lost with its worker, and fetching it then waits for another."""
        patience = _SECONDS_BETWEEN_COUNTS
        while True:
            with suppress(TimeoutError):
                return future.result(timeout=patience)
            if self._count_threads():  # it may only be large
                patience *= 2

    def _forget(self, future: distributed.Future) -> None:
        if self._client.status == "running":
            with suppress(OSError, CancelledError):
                distributed.Event(f"{future.key}-began", self._client).clear()

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted > _SECONDS_BETWEEN_COUNTS:
            with self._scheduler_needed():
                self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
            self._warn_if_deserted()
        return self._threads

    def _warn_if_deserted(self) -> None:
        last = self._last_had_workers
        if self._threads:
            self._last_had_workers = self._counted
        elif last is not None and self._counted - last > _SECONDS_TO_RESTART:
            self._last_had_workers = None
            warnings.warn(
                "the Dask scheduler has no workers left; waiting for one. Start another, or stop "
                "with Ctrl-C",
                stacklevel=1,
            )

    @contextmanager
    def _scheduler_needed(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            is_cut_off = isinstance(error, CancelledError | distributed.comm.CommClosedError)
            if is_cut_off or self._client.status != "running":
                raise ConnectionError(
                    "the Dask scheduler was lost, or cancelled the work"
                ) from error
            raise


def _run_once(pickled: PickledWork, runs: Sequence[Any], seconds: float, mark: str) -> Reply | None:
    """Do some runs on a worker, or return None if an earlier try died.

    Dask would itself give a deadly batch to four workers before it reported one death.
    """
    began = distributed.Event(mark)
    if began.is_set():
        return None
    began.set()
    return timed(pickled.opened(), runs, seconds)


def _key(kind: str) -> str:
    return f"multiplex_{kind}-{uuid.uuid4().hex}"
