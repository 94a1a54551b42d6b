"""Run batches on Dask."""

import logging
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from multiplex_abm._checks import brief
from multiplex_abm.experiments.sweeps.job import Batch
from multiplex_abm.experiments.sweeps.pools import Pool
from multiplex_abm.experiments.sweeps.worker_side import Parcel, run_batch

try:
    import distributed
except ImportError:
    raise ValueError("a cluster needs Dask: pip install 'multiplex-abm[cluster]'") from None

_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_COUNTS = 2.0
# With a batch always waiting, no thread idles, and Dask has no cause to drop a worker's parcel.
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


class Cluster(Pool):
    """The job is a task's result, so each worker fetches it once, and Dask can make it again."""

    def __init__(self, parcel: Parcel, client: distributed.Client) -> None:
        self._client = client
        self._under_way: set[distributed.Future] = set()
        self._threads, self._counted = 0, -_SECONDS_BETWEEN_COUNTS
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # just this once
            self._parcel = client.submit(Parcel, parcel.pickled, key=_key("job"))
        if not self._count_threads():
            warnings.warn("the Dask scheduler has no workers yet; waiting for one", stacklevel=1)

    def capacity(self) -> int:
        return _BATCHES_PER_THREAD * max(self._count_threads(), 1)

    def submit(self, runs: range, seconds: float) -> Any:
        with self._scheduler_needed():
            future = self._client.submit(run_batch, self._parcel, runs, seconds, key=_key("runs"))
        self._under_way.add(future)
        return future

    def result(self, future: Any) -> Batch | None:
        try:
            with self._scheduler_needed():
                return future.result()
        except distributed.KilledWorker:
            if self._parcel.status == "error":
                raise ChildProcessError(
                    "Dask's workers keep dying before their first run, perhaps for want of memory"
                ) from None
            return None
        finally:
            self._under_way.discard(future)

    def close(self) -> None:
        for future in (*self._under_way, self._parcel):
            future.release()

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted > _SECONDS_BETWEEN_COUNTS:
            with self._scheduler_needed():
                self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return self._threads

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


def _key(kind: str) -> str:
    return f"sweep_{kind}-{uuid.uuid4().hex}"
