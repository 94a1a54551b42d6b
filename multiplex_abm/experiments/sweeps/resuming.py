"""Begin a sweep in a folder, or make sure that the folder holds this very sweep.

Fingerprints show a change to the parameters, the code or its variables, whichever runs it would
alter. What they cannot see, such as a file that the code opens, shows when runs are repeated.
"""

from collections import deque
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from multiplex_abm._checks import listing
from multiplex_abm._seeds import stream
from multiplex_abm.experiments.sweeps.columns import free_name, joined
from multiplex_abm.experiments.sweeps.job import Batch, Job
from multiplex_abm.experiments.sweeps.manifest import (
    CHANGED_MODEL,
    difference,
    fingerprints_of,
    manifest_of,
    warn_of_upgrades,
)
from multiplex_abm.experiments.sweeps.store import Manifest, Store, earlier_release
from multiplex_abm.experiments.sweeps.stored import checked_batches, missing

# It makes the runs of some stretches of numbers, on the sweep's workers, and hands on each batch.
Make = Callable[[Iterable[range], Callable[[Batch], None]], None]

_FEWEST_REPEATS = 4
_POINTS_ALWAYS_REPEATED, _STORED_FOR_A_REPEAT = 20, 20
_OUTBREAK = ("day", "cases", "peak", "final_size", "r0", "error")


def begin_or_resume(job: Job, store: Store, make: Make, retry_failed: bool) -> None:
    """Leave the folder ready for the runs that it lacks, or refuse it untouched."""
    stored = store.manifest()
    if stored and (release := earlier_release(stored)):
        advice = "to run it anew, choose another folder"
        if missing(store.done(), stored["runs"]):
            advice = f"finish it with {release}, or run it anew in another folder"
        raise ValueError(
            f"{store.folder} holds a sweep whose runs rounded every stay up. read_sweep and "
            f"`multiplex-abm sweep FOLDER` open its rows; {advice}"
        )
    if stored and job.has_fresh_seed:
        job.seed = stored["seed"]
    fingerprints = fingerprints_of(job)
    manifest = manifest_of(job, fingerprints)
    if stored is None:
        return store.begin(manifest)
    batches = checked_batches(store, stored)
    is_users = job.design.study.is_users_code or any(x.has_own_code for x in fingerprints.values())
    if (change := difference(stored, manifest)) and not is_users:
        raise _different(store, change)
    error = stored["columns"]["error"]
    succeeded = {  # a damaged file shows at once
        runs: runs.start + np.flatnonzero(store.read("runs", runs, [error])[error].is_null())
        for runs in batches
    }
    numbers = np.concatenate([np.empty(0, int), *succeeded.values()])
    if change and (change := _beyond_counters(job, stored, manifest, numbers)):
        raise _different(store, change)
    if is_users and len(numbers):
        _require_same_runs(job, store, _to_repeat(job, numbers), make)
    for runs in batches:
        if retry_failed and len(succeeded[runs]) < len(runs):
            store.remove(runs)
    if missing(store.done(), job.count):
        warn_of_upgrades(stored, manifest)


def _beyond_counters(job: Job, stored: Manifest, new: Manifest, numbers: np.ndarray) -> str | None:
    """Say how the sweeps differ, but for the counters and logs that runs themselves add to."""
    before = _counts(job)
    if change := difference(stored, new, before):
        return change
    for number in _spread(numbers):
        job.run(range(number, number + 1), 0)
    after = before | _counts(job)
    return difference(stored, new, [x for x in before if abs(after[x] - before[x]) > 0])


def _counts(job: Job) -> dict[tuple[str, str], float]:
    """Return the variables that could be counters or logs, with their values or lengths."""
    return {
        (subject, name): value if isinstance(value, int | float) else len(value)
        for subject, each in fingerprints_of(job).items()
        for name, value in each.variables.items()
        if isinstance(value, int | float | list | set | deque)
    }


def _to_repeat(job: Job, numbers: np.ndarray) -> list[int]:
    """Return a few runs, and one from each point: of many points, from a random share."""
    one_a_point = numbers[np.unique(numbers // job.replicates, return_index=True)[1]]
    most = max(_POINTS_ALWAYS_REPEATED, len(numbers) // _STORED_FOR_A_REPEAT)
    drawn = stream(job.seed, "repeats", len(numbers)).permutation(one_a_point)[:most]
    return sorted({*_spread(numbers), *drawn.tolist()})


def _spread(numbers: np.ndarray) -> list[int]:
    places = np.linspace(0, len(numbers) - 1, min(_FEWEST_REPEATS, len(numbers)))
    return numbers[places.astype(int)].tolist()


def _require_same_runs(job: Job, store: Store, numbers: list[int], make: Make) -> None:
    def repeated() -> pa.Table:
        batches: list[Batch] = []
        make([range(number, number + 1) for number in numbers], batches.append)
        return joined([x.table for x in sorted(batches, key=lambda x: x.runs.start)])

    rows = []
    for runs in store.done():
        first, last = np.searchsorted(numbers, [runs.start, runs.stop])
        if first < last:
            rows.append(store.read("runs", runs).take(np.array(numbers[first:last]) - runs.start))
    again = repeated()
    if not (changed := _differing(joined(rows), again)):
        return
    # A reporter may well differ each time, as one that reads the clock does. The outbreak may not.
    unsteady = _differing(again, repeated())
    if {free_name(name, job.parameters.by_name) for name in _OUTBREAK} & set(unsteady):
        raise ValueError(
            "the model gives other results each time for the same seed, so nothing shows that "
            f"{store.folder} holds its runs. Draw its random numbers from model.rng or "
            "model.random, and choose another folder"
        )
    if changed := [name for name in changed if name not in unsteady]:
        raise _different(store, f"{CHANGED_MODEL}, as its runs now differ in {listing(changed, 4)}")


def _differing(first: pa.Table, second: pa.Table) -> list[str]:
    """Return the columns that differ by more than another machine's rounding."""
    both, count = joined([first, second]).to_pandas(use_threads=False), len(first)

    def is_same(values: pd.Series) -> bool:
        if values.dtype.kind == "f":
            return np.allclose(values[:count], values[count:], rtol=1e-9, atol=0, equal_nan=True)
        return values[:count].array.equals(values[count:].array)

    return [name for name, values in both.items() if not is_same(values)]


def _different(store: Store, change: str) -> ValueError:
    return ValueError(
        f"{store.folder} holds a different sweep: {change}. Choose another folder, or delete it"
    )
