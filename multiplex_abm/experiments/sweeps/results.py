"""Where a sweep's batches go: into memory, or into a folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa

from multiplex_abm._text import counted
from multiplex_abm.experiments.sweeps.job import Batch, Job
from multiplex_abm.experiments.sweeps.manifest import manifest_of, require_same, warn_of_upgrades
from multiplex_abm.experiments.sweeps.store import Store
from multiplex_abm.experiments.sweeps.stored import (
    as_frame,
    checked_batches,
    fill_in_costs,
    missing,
)


class Results:
    """A sweep's results, in memory."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._batches: dict[int, Batch] = {}

    def add(self, batch: Batch) -> None:
        """Keep a batch. Adding it again does no harm."""
        self._batches[batch.runs.start] = batch

    def remaining(self) -> list[range]:
        """Return the runs that are not done."""
        return missing(self._done(), self.job.count)

    def table(self, series: bool = False, needed: list[str] | None = None) -> pd.DataFrame:
        """Return a row for each run, or each step. Columns not ``needed`` may be left out."""
        table = as_frame(self._tables(series, needed), self.job.names, series)
        if not series:
            fill_in_costs(table, self.job.names)
        table.attrs = {"seed": self.job.seed}
        return table

    def failures(self) -> str | None:
        """Say how many runs failed, if any did."""
        return failures_in(self.table(needed=list(self.job.names.values())), self.job.names)

    def after_interruption(self) -> str:
        """Say what becomes of the runs so far, now that the sweep has been stopped."""
        return "The sweep had no folder to store its runs in, so it cannot resume."

    def _done(self) -> list[range]:
        return [batch.runs for _, batch in sorted(self._batches.items())]

    def _tables(self, series: bool, needed: list[str] | None) -> Iterator[pa.Table]:
        for _, batch in sorted(self._batches.items()):
            yield batch.series if series else batch.table


class StoredResults(Results):
    """A sweep's results, in a folder, with none held in memory."""

    def __init__(
        self, job: Job, store: Store, stored: dict[str, Any] | None, retry_failed: bool
    ) -> None:
        super().__init__(job)
        self._store, manifest = store, manifest_of(job)
        if stored is None:
            store.begin(manifest)
            return
        batches = checked_batches(store, stored)
        require_same(stored, manifest, store)
        error = job.names["error"]
        for runs in batches:
            errors = store.read("runs", runs, [error])[error]  # a damaged file shows at once
            if retry_failed and errors.null_count < len(runs):
                store.remove(runs)
        if self.remaining():
            warn_of_upgrades(stored, manifest)

    def add(self, batch: Batch) -> None:
        try:
            self._store.add(batch)
        except OSError as error:
            advice = "what was stored is safe, and the same sweep resumes from there"
            raise OSError(error.errno, f"{error.strerror}; {advice}") from None

    def after_interruption(self) -> str:
        return (
            f"{sum(map(len, self._done())):,} of {counted(self.job.count, 'run')} are stored in "
            f"{self._store.folder}. Run the same sweep again to resume."
        )

    def _done(self) -> list[range]:
        return self._store.done()

    def _tables(self, series: bool, needed: list[str] | None) -> Iterator[pa.Table]:
        for runs in self._done():
            yield self._store.read("series" if series else "runs", runs, needed)


def failures_in(runs: pd.DataFrame, names: dict[str, str]) -> str | None:
    """Say how many runs failed, and why the first did."""
    failed = runs[runs[names["error"]].notna()]
    if failed.empty:
        return None
    point, replicate, error = (failed[names[x]].iloc[0] for x in ("point", "replicate", "error"))
    return (
        f"{len(failed):,} of {len(runs):,} runs failed, the first "
        f"(point {point}, replicate {replicate}) with {error}"
    )


@contextmanager
def held(out: str | os.PathLike[str] | None) -> Iterator[Store | None]:
    """Yield the folder, locked against other writers, if there is one."""
    if out is None:
        yield None
        return
    store = Store(out)
    with store.writing():
        yield store
