"""A sweep's results, whether they lie in memory or in a folder."""

from dataclasses import dataclass

import pandas as pd

from multiplex_abm.experiments.sweeps.job import Job
from multiplex_abm.experiments.sweeps.store import MemoryStore, Store
from multiplex_abm.experiments.sweeps.stored import fill_in_costs, table_in


@dataclass
class Results:
    """A finished sweep."""

    job: Job
    store: Store | MemoryStore

    def table(self, series: bool = False, needed: list[str] | None = None) -> pd.DataFrame:
        """Return a row for each run, or each step. Columns not ``needed`` may be left out."""
        table = table_in(self.store, self.store.done(), self.job.names, series, needed)
        if not series:
            fill_in_costs(table, self.job.names)
        table.attrs = {"seed": self.job.seed}
        return table

    def failures(self) -> str | None:
        """Say how many runs failed, if any did."""
        return failures_in(self.table(needed=list(self.job.names.values())), self.job.names)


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
