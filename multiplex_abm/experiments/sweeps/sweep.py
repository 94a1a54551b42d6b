"""``sweep``: check the arguments, then run what is left to run."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import cloudpickle
import loky
import pandas as pd
from tqdm import tqdm

from multiplex_abm._checks import brief, integer, listing
from multiplex_abm._seeds import Seed, root_seed
from multiplex_abm._text import printable
from multiplex_abm.experiments.sweeps.dispatch import Dispatcher
from multiplex_abm.experiments.sweeps.job import Batch, Job
from multiplex_abm.experiments.sweeps.local import LocalProcesses
from multiplex_abm.experiments.sweeps.own_code import is_installed
from multiplex_abm.experiments.sweeps.points import require_room
from multiplex_abm.experiments.sweeps.pools import Pool, ThisProcess
from multiplex_abm.experiments.sweeps.recipes import ClassRecipe, ScenarioRecipe
from multiplex_abm.experiments.sweeps.results import Results, StoredResults, held
from multiplex_abm.experiments.sweeps.stored import refuse_earlier_release
from multiplex_abm.experiments.sweeps.worker_side import MissingModuleError, PickledJob
from multiplex_abm.scenario.scenario import Scenario

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

# Given the runs in all and those already done, it yields a function to call with each batch.
Progress: TypeAlias = Callable[[int, int], AbstractContextManager[Callable[[Batch], None]]]

_MOST_RUNS = 10**10 - 1  # the digits in a stored file's name


def sweep(
    model_class: Callable[..., "MultiplexModel"] | Scenario,
    parameters: Mapping[str, Any] | pd.DataFrame | Iterable[Mapping[str, Any]],
    replicates: int = 1,
    rng: Seed = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    fixed: Mapping[str, Any] | None = None,
    series: bool = False,
    client: Any = None,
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
            of which takes ``rng``; or a ``Scenario``, whose parameters are dotted keys.
        parameters: A dict, for every combination of its lists, tuples, ranges and arrays (a
            string, dict, network or other object is one value); or a table of points, as a
            DataFrame or a list of dicts.
        replicates: The runs at each point.
        rng: The root seed, kept in the table's ``attrs["seed"]``. By default the one stored in
            ``out``, or the scenario's, or a fresh one.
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
        *(model_class, parameters, replicates, rng, workers, out),
        progress=partial(progress_bar, is_shown=progress),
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
    model_class: Any,
    parameters: Any,
    replicates: int,
    rng: Seed,
    workers: int | None,
    out: str | os.PathLike[str] | None,
    *,
    progress: Progress,
    fixed: Mapping[str, Any] | None = None,
    series: bool = False,
    client: Any = None,
    retry_failed: bool = False,
    independent_seeds: bool = False,
) -> Iterator[Results]:
    """Do what ``sweep`` does, and yield the results while their folder is still held."""
    is_scenario = isinstance(model_class, Scenario)
    recipe = (ScenarioRecipe if is_scenario else ClassRecipe)(model_class, parameters, fixed)
    replicates = integer("replicates", replicates, 1)
    count = replicates * recipe.points.count
    require_room(count, f"{count:,} runs, with {replicates:,} replicates at each point,")
    integer("the number of runs", count, 1, _MOST_RUNS)
    if client is not None and workers is not None:
        raise ValueError("give workers or a Dask scheduler, not both: a cluster has its own")
    workers = loky.cpu_count() if workers is None else integer("workers", workers, 1)
    if not isinstance(out, str | os.PathLike | None) or out == "":
        raise TypeError(f"out must be a folder's path, not {brief(out)}")
    if rng is None and is_scenario:
        rng = model_class.seed
    seed = root_seed(rng)

    with ExitStack() as stack:
        if client is not None:
            from multiplex_abm.experiments.sweeps.cluster import connected

            client = stack.enter_context(connected(client))
        store = stack.enter_context(held(out))
        stored = store.manifest() if store else None
        if store and stored:
            refuse_earlier_release(store, stored)
        seed = stored["seed"] if stored and rng is None else seed
        job = Job(recipe, replicates, seed, series, independent_seeds)
        results = StoredResults(job, store, stored, retry_failed) if store else Results(job)
        try:
            if results.remaining():
                _run(results, workers, client, progress)
        except KeyboardInterrupt as interruption:
            interruption.add_note(results.after_interruption())
            raise
        yield results


@contextmanager
def progress_bar(total: int, done: int, is_shown: bool | None = False) -> Iterator[Any]:
    """Show a bar of plain text, which a notebook can draw without widgets."""
    if is_shown is None:
        is_shown = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    failed = 0
    with tqdm(total=total, initial=done, unit=" runs", disable=not is_shown, smoothing=0.05) as bar:

        def advance(batch: Batch) -> None:
            nonlocal failed
            if failed := failed + batch.failed:
                bar.set_postfix_str(f"{failed:,} failed", refresh=False)
            bar.update(len(batch.runs))

        yield advance


def _run(results: Results, workers: int, client: Any, progress: Progress) -> None:
    job = results.job
    warned_of: set[str] = set()
    with progress(job.count, job.count - sum(map(len, results.remaining()))) as advance:

        def keep(batch: Batch) -> None:
            results.add(batch)
            advance(batch)
            if names := [name for name in batch.left_out if name not in warned_of]:
                warned_of.update(names)
                warnings.warn(
                    "a sweep keeps model reporters, but not agent reporters or tables, so it "
                    f"drops {printable(listing(names))}; sum them up in a model reporter, or "
                    "repeat a run from its row's seed",
                    stacklevel=1,
                )

        sent_whole: list[str] = []
        while True:
            with closing(_pool(job, workers, client, sent_whole)) as pool:
                try:
                    return Dispatcher(job, pool, results.remaining(), keep).run()
                except MissingModuleError as error:
                    sent_whole.append(_sendable(error.args[0], sent_whole))


def _pool(job: Job, workers: int, client: Any, sent_whole: list[str]) -> Pool:
    if client is None and workers == 1:
        return ThisProcess(job)
    pickled_job = _pickled_job(job, sent_whole)
    if client is None:
        return LocalProcesses(pickled_job, workers)
    from multiplex_abm.experiments.sweeps.cluster import Cluster

    return Cluster(pickled_job, client)


def _pickled_job(job: Job, sent_whole: list[str]) -> PickledJob:
    """Pickle the job, with the code of these modules in place of their names."""
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in sent_whole if name not in already]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return PickledJob(cloudpickle.dumps(job))
    except Exception as error:
        raise TypeError(
            f"the model or a parameter cannot be sent to workers ({error}); "
            "with workers=1 nothing needs sending"
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _sendable(module: str, sent_whole: list[str]) -> str:
    """Return the name of a module that workers lack, if it is the user's own and can be sent."""
    if module in sent_whole or module not in sys.modules or is_installed(module):
        raise ValueError(f"the workers cannot import {module!r}: install it where they run")
    return module
