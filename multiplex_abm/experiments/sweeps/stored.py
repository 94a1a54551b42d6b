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
    done = checked_batches(store, manifest)
    if (count := sum(map(len, done))) < manifest["runs"]:
        release = earlier_release(manifest)
        advice = _how_to_finish(release) if release else "run the sweep again to finish it"
        warnings.warn(
            f"only {count:,} of the {manifest['runs']:,} runs in {folder} are done; {advice}",
            stacklevel=2,
        )
    table = table_in(store, done, manifest["columns"], series)
    if not (series or earlier_release(manifest)):
        fill_in_costs(table, manifest["columns"])
    table.attrs = {"seed": manifest["seed"], "manifest": manifest}
    return table


def fill_in_costs(runs: pd.DataFrame, names: dict[str, str]) -> None:
    """Give costs of 0 to the finished runs that had none, where other runs had some."""
    results = runs.columns[runs.columns.get_loc(names["seed"]) :]
    for name in results.intersection(COSTS):
        runs.loc[runs[name].isna() & runs[names["error"]].isna(), name] = 0


def refuse_earlier_release(store: Store, manifest: Manifest) -> None:
    """Never pass off an earlier release's runs as this one's, or add to them."""
    if release := earlier_release(manifest):
        is_finished = not missing(store.done(), manifest["runs"])
        advice = "to run it anew, choose another folder" if is_finished else _how_to_finish(release)
        raise ValueError(
            f"{store.folder} holds a sweep whose runs rounded every stay up. read_sweep and "
            f"`multiplex-abm sweep FOLDER` open its rows; {advice}"
        )


def _how_to_finish(release: str) -> str:
    return f"finish it with {release}, or run it anew in another folder"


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
    series: bool,
    needed: list[str] | None = None,
) -> pd.DataFrame:
    """Stack batches into a table that does not depend on where they were cut."""
    stream = (store.read("series" if series else "runs", runs, needed) for runs in batches)
    merged = []
    while some := list(islice(stream, _FILES_AT_A_TIME)):  # a tiny table is mostly overhead
        merged.append(joined(some).combine_chunks())
    if not merged:
        return pd.DataFrame(columns=list(names.values())[: 3 if series else None])
    table = joined(merged)
    last = [] if series else [names["r0"], names["error"]]
    table = table.select([*(name for name in table.column_names if name not in last), *last])
    return table.to_pandas(use_threads=False)
