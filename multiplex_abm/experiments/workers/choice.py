"""The pool that the arguments ``workers`` and ``client`` ask for."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, TypeAlias

import loky

from multiplex_abm._checks import integer
from multiplex_abm.experiments.workers.local import LocalProcesses
from multiplex_abm.experiments.workers.pools import Pool, Threads, Work

if TYPE_CHECKING:
    import distributed

Client: TypeAlias = "distributed.Client | str | None"


class Workers(ExitStack):
    """Checks the two arguments, and holds the connection and the pool until it is left."""

    def __init__(self, workers: int | None, client: Client) -> None:
        super().__init__()
        if client is not None and workers is not None:
            raise ValueError("give workers or a Dask scheduler, not both: a cluster has its own")
        self._count = None if workers is None else integer("workers", workers, 1)
        self._client = None
        if client is not None:
            from multiplex_abm.experiments.workers.cluster import connected

            self._client = self.enter_context(connected(client))

    def pool(self, work: Work, is_long: bool = True) -> Pool:
        """Return a pool. With no count given, long work has a process for each core."""
        pool: Pool
        if self._client is not None:
            from multiplex_abm.experiments.workers.cluster import Cluster

            pool = Cluster(work, self._client)
        else:
            count = self._count or (loky.cpu_count() if is_long else 1)
            pool = Threads(work) if count == 1 else LocalProcesses(work, count)
        self.callback(pool.close)
        return pool
