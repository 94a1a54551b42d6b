"""Read a sweep's results back."""

import os
import warnings
from collections.abc import Sequence
from itertools import islice, pairwise

import pandas as pd

from multiplex_abm.engine.columns import COSTS
from multiplex_abm.experiments.sweeps.columns import joined
from multiplex_abm.experiments.sweeps.store import Manifest, MemoryStore, Store, earlier_release

_FILES_AT_A_TIME = 64


def read_sweep(folder: str | os.PathLike[str], *, series: bool = False) -> pd.DataFrame:
    """Return the table of a sweep stored by ``sweep(..., out=folder)``, without running anything.

    A sweep that is unfinished, or still running, gives its rows so far and a warning.
    ``attrs`` holds the root ``seed`` and the whole ``manifest``.

    Args:
        folder: The sweep's folder.
        series: Return a row for each step of each run. The sweep must have kept them.
    """
    store = Store(folder)
    manifest = store.manifest()
    if manifest is None:
        raise FileNotFoundError(f"there is no sweep in {folder}: it has no manifest.json")
    if series and not manifest["series"]:
        raise ValueError(
            f"the sweep in {folder} kept no time series; it needed series=True, or --series"
        )
    done, release = checked_batches(store, manifest), earlier_release(manifest)
    if (count := sum(map(len, done))) < manifest["runs"]:
        advice = "run the sweep again to finish it"
        if release:
            advice = f"finish it with {release}, or run it anew in another folder"
        warnings.warn(
            f"only {count:,} of the {manifest['runs']:,} runs in {folder} are done; {advice}",
            stacklevel=2,
        )
    table = table_in(store, done, manifest["columns"], manifest["seed"], series, not release)
    table.attrs["manifest"] = manifest
    return table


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


def checked_batches(store: Store, manifest: Manifest) -> list[range]:
    """Return the stored batches, unless files from elsewhere have been mixed in."""
    done = store.done()
    beyond = range(manifest["runs"], manifest["runs"])
    for first, second in pairwise([*done, beyond]):
        if first.stop > second.start:
            raise ValueError(
                f"{store.folder} has a file for run {second.start} that does not belong there: "
                "files from another sweep's folder cannot be mixed in"
            )
    return done


def missing(done: Sequence[range], count: int) -> list[range]:
    """Return the gaps among batches that are in order."""
    edges = pairwise([range(0), *done, range(count, count)])
    return [range(a.stop, b.start) for a, b in edges if a.stop < b.start]


def table_in(
    store: Store | MemoryStore,
    batches: list[range],
    names: dict[str, str],
    seed: int,
    series: bool,
    has_costs: bool = True,
) -> pd.DataFrame:
    """Stack batches into a table that does not depend on where they were cut."""
    stream = (store.read("series" if series else "runs", runs) for runs in batches)
    merged = []
    while some := list(islice(stream, _FILES_AT_A_TIME)):  # a tiny table is mostly overhead
        merged.append(joined(some).combine_chunks())
    if merged:
        whole, last = joined(merged), [] if series else [names["r0"], names["error"]]
        whole = whole.select([*(name for name in whole.column_names if name not in last), *last])
        table = whole.to_pandas(use_threads=False)
    else:
        table = pd.DataFrame(columns=list(names.values())[: 3 if series else None])
    if has_costs and not series:  # Where some runs have a cost, it is 0 in the others.
        for name in table.columns[table.columns.get_loc(names["seed"]) :].intersection(COSTS):
            table.loc[table[name].isna() & table[names["error"]].isna(), name] = 0
    table.attrs["seed"] = seed
    return table
