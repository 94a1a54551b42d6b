"""``sweep``: check the arguments, then run what is left to run."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, partial
from typing import Any

import pandas as pd

from multiplex_abm._checks import brief, integer, listing
from multiplex_abm._progress import progress_bar, remark
from multiplex_abm._seeds import Seed, root_seed
from multiplex_abm._text import counted, printable
from multiplex_abm.experiments.sweeps.design import design_of
from multiplex_abm.experiments.sweeps.job import Batch, Job
from multiplex_abm.experiments.sweeps.points import require_room
from multiplex_abm.experiments.sweeps.results import Results
from multiplex_abm.experiments.sweeps.resuming import Make, begin_or_resume
from multiplex_abm.experiments.sweeps.store import MemoryStore, Store
from multiplex_abm.experiments.sweeps.stored import missing, refuse_earlier_release
from multiplex_abm.experiments.workers.choice import Client, Workers
from multiplex_abm.experiments.workers.dispatch import MOST_DEATHS, Dispatcher, Finished, Pace
from multiplex_abm.experiments.workers.pools import Pool
from multiplex_abm.scenario.study import ModelLike

_MOST_RUNS = 10**10 - 1  # the digits in a stored file's name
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
    with finished_sweep(
        model_class,
        parameters,
        replicates,
        rng,
        workers,
        out,
        progress=progress,
        fixed=fixed,
        series=bool(series),
        client=client,
        retry_failed=retry_failed,
        independent_seeds=bool(independent_seeds),
    ) as results:
        if failures := results.failures():
            warnings.warn(printable(failures), RuntimeWarning, stacklevel=2)
        return results.table(series)


@contextmanager
def finished_sweep(
    model_class: ModelLike,
    parameters: Any,
    replicates: int,
    rng: Seed,
    workers: int | None,
    out: str | os.PathLike[str] | None,
    *,
    progress: bool | None = False,
    label: str = "Simulating",
    fixed: Mapping[str, Any] | None = None,
    series: bool = False,
    client: Client = None,
    retry_failed: bool = False,
    independent_seeds: bool = False,
) -> Iterator[Results]:
    """Do what ``sweep`` does, and yield the results while their folder is still held."""
    design = design_of(model_class, parameters, fixed)
    replicates = integer("replicates", replicates, 1)
    count = replicates * design.points.count
    require_room(count, f"{count:,} runs, with {replicates:,} replicates at each point,")
    integer("the number of runs", count, 1, _MOST_RUNS)
    if not isinstance(out, str | os.PathLike | None) or out == "":
        raise TypeError(f"out must be a folder's path, not {brief(out)}")
    rng = design.seed if rng is None else rng
    seed = root_seed(rng)

    folder = None if out is None else Store(out)
    with Workers(workers, client) as held, folder.writing() if folder else nullcontext():
        stored = folder.manifest() if folder else None
        if folder and stored:
            refuse_earlier_release(folder, stored)
        seed = stored["seed"] if stored and rng is None else seed
        job = Job(design, replicates, seed, series, independent_seeds)
        results = Results(job, folder or MemoryStore())
        make = partial(_make, job, cache(lambda: held.pool(job.run)))
        try:
            if folder:
                begin_or_resume(job, folder, stored, make, retry_failed)
            _finish(results, make, label, progress)
        except KeyboardInterrupt as interruption:
            interruption.add_note(_after_interruption(folder, count))
            raise
        held.close()  # the workers' memory is free for the table
        yield results


def _finish(results: Results, make: Make, label: str, progress: bool | None) -> None:
    """Make and keep the runs that are missing."""
    count, warned_of = results.job.count, set[str]()
    if not (remaining := missing(results.store.done(), count)):
        return
    done, failed = count - sum(map(len, remaining)), 0
    if done and progress:
        remark(f"Resuming: {done:,} of {counted(count, 'run')} were done")
    with progress_bar(label, count, progress, done) as advance:

        def keep(batch: Batch) -> None:
            nonlocal failed
            results.store.add(batch)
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
