"""``sweep``: check the arguments, then run what is left to run."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, partial
from typing import Any

import pandas as pd

from multiplex_abm._checks import brief, listing
from multiplex_abm._progress import progress_bar, remark
from multiplex_abm._seeds import Seed
from multiplex_abm._text import counted, printable
from multiplex_abm.experiments.sweeps.job import Batch, Job
from multiplex_abm.experiments.sweeps.resuming import Make, begin_or_resume
from multiplex_abm.experiments.sweeps.store import MemoryStore, Store
from multiplex_abm.experiments.sweeps.stored import failures_in, missing, table_in
from multiplex_abm.experiments.workers.choice import Client, Workers
from multiplex_abm.experiments.workers.dispatch import MOST_DEATHS, Dispatcher, Finished, Pace
from multiplex_abm.experiments.workers.pools import Pool
from multiplex_abm.scenario.study import ModelLike

_SECONDS_A_BATCH = 0.5  # the most work that a crash can cost a worker, unless one run takes longer
_MOST_IN_A_BATCH = 2000
_KILLED = f"WorkerDied: this run ended its worker process in each of {MOST_DEATHS} tries"


def sweep(
    model_class: ModelLike,
    parameters: Mapping[str, Any] | pd.DataFrame | Iterable[Mapping[str, Any]],
    replicates: int = 1,
    rng: Seed = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    fixed: Mapping[str, Any] | None = None,
    series: bool = False,
    client: Client = None,
    retry_failed: bool = False,
    progress: bool | None = None,
    independent_seeds: bool = False,
) -> pd.DataFrame:
    """Run a model at many parameter points, and return a row for each run.

    The columns are the parameters; ``point``, ``replicate`` and ``seed``; the model's ``summary``
    and the last value of any reporter that it adds; ``r0``, the edge-based R0, which is NaN where
    that theory does not apply; and ``error``, which is missing unless the run failed.

    The table is the same for any workers, and ``model_class(**parameters, rng=seed)`` repeats a
    row. Points share their replicates' seeds, and so are paired, unless ``independent_seeds``.

    Args:
        model_class: A subclass of ``MultiplexModel`` or a function that returns a model, either
            of which takes ``rng``; a built model; a ``Scenario``; or a fit.
        parameters: A dict, for every combination of its lists, tuples, ranges and arrays (a
            string, dict, network or other object is one value); or a table of points, as a
            DataFrame or a list of dicts. Each name is an argument, or a dotted key.
        replicates: The runs at each point.
        rng: The root seed, kept in the table's ``attrs["seed"]``. By default that of the built
            model, the scenario or the fit; or else the one stored in ``out``, or a fresh one.
        workers: The number of processes; by default one for each core. 1 runs in this process.
        out: A folder in which to store results as they finish. The same call resumes there.
        fixed: Arguments for every run, never swept.
        series: Return a row for each step of each run, with the DataCollector's columns.
        client: A Dask ``Client``, or a scheduler's address, in place of local workers.
        retry_failed: On resuming, run again what failed before.
        progress: Show a progress bar. By default, in a terminal or a notebook.
        independent_seeds: Give each point its own seeds, as is needed to pool rows across
            points, such as draws from a prior.

    >>> from multiplex_abm import TwoLayerModel
    >>> runs = sweep(TwoLayerModel, {"n": 500, "beta1": [0.02, 0.05]}, 3, rng=1, workers=1)
    >>> runs["beta1"].tolist(), runs["replicate"].tolist()
    ([0.02, 0.02, 0.02, 0.05, 0.05, 0.05], [0, 1, 2, 0, 1, 2])
    """
    job = Job(model_class, parameters, replicates, rng, fixed, series, independent_seeds)
    with finished(job, workers, client, out, retry_failed, progress) as table:
        runs = table(False)
        if failures := failures_in(runs, job.names):
            warnings.warn(printable(failures), RuntimeWarning, stacklevel=2)
        return table(True) if series else runs


@contextmanager
def finished(
    job: Job,
    workers: int | None,
    client: Client = None,
    out: str | os.PathLike[str] | None = None,
    retry_failed: bool = False,
    progress: bool | None = True,
    label: str = "Simulating",
) -> Iterator[Callable[[bool], pd.DataFrame]]:
    """Make the runs that are left. With the folder still held, yield ``table(series)``."""
    if not isinstance(out, str | os.PathLike | None) or out == "":
        raise TypeError(f"out must be a folder's path, not {brief(out)}")
    folder = None if out is None else Store(out)
    with Workers(workers, client) as held, folder.writing() if folder else nullcontext():
        store = folder or MemoryStore()
        make = partial(_make, job, cache(lambda: held.pool(job.run)))
        try:
            if folder:
                begin_or_resume(job, folder, make, retry_failed)
            _finish(job.count, store, make, label, progress)
        except KeyboardInterrupt as interruption:
            interruption.add_note(_after_interruption(folder, job.count))
            raise
        held.close()  # the workers' memory is free for the table
        yield partial(table_in, store, store.done(), job.names, job.seed)


def _finish(
    count: int, store: Store | MemoryStore, make: Make, label: str, progress: bool | None
) -> None:
    """Make and keep the runs that are missing."""
    if not (remaining := missing(store.done(), count)):
        return
    warned_of: set[str] = set()
    done, failed = count - sum(map(len, remaining)), 0
    if done and progress:
        remark(f"Resuming: {done:,} of {counted(count, 'run')} were done")
    with progress_bar(label, count, progress, done) as advance:

        def keep(batch: Batch) -> None:
            nonlocal failed
            store.add(batch)
            failed += batch.failed
            advance(len(batch.runs), f"{failed:,} failed" if failed else "")
            if names := [name for name in batch.left_out if name not in warned_of]:
                warned_of.update(names)
                warnings.warn(
                    "a sweep keeps model reporters, but not agent reporters or tables, so it "
                    f"drops {printable(listing(names))}; sum them up in a model reporter, or "
                    "repeat a run from its row's seed",
                    stacklevel=1,
                )

        make(remaining, keep)


def _make(
    job: Job, pool: Callable[[], Pool], numbers: Iterable[range], keep: Callable[[Batch], None]
) -> None:
    def keep_all(finished: Iterable[Finished]) -> None:
        for runs, batch in finished:
            keep(batch or job.failure(runs, _KILLED))

    dispatcher = Dispatcher(pool(), Pace(_SECONDS_A_BATCH, _MOST_IN_A_BATCH), numbers)
    try:
        keep_all(dispatcher)
    except BaseException:
        with suppress(Exception):  # the first error is the one to report
            keep_all(dispatcher.salvage())
        raise


def _after_interruption(folder: Store | None, count: int) -> str:
    if folder is None:
        return "The sweep had no folder to store its runs in, so it cannot resume."
    return (
        f"{sum(map(len, folder.done())):,} of {counted(count, 'run')} are stored in "
        f"{folder.folder}. Run the same sweep again to resume."
    )
