"""Run replicates one after another, or on threads where that pays, holding few at a time."""

import os
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from multiplex_abm._checks import integer
from multiplex_abm._memory import memory_limit
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.simulation.interventions.isolate import Isolate
from multiplex_abm.simulation.interventions.scale_layer import ScaleLayer
from multiplex_abm.simulation.interventions.vaccinate import Vaccinate
from multiplex_abm.simulation.kernels.layout import N_CASES
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.simulation.person import Person
from multiplex_abm.simulation.tree import generation_table
from multiplex_abm.simulation.two_layer import TwoLayerModel

COUNTS = ("susceptible", "exposed", "infectious", "recovered", "cases")

# With less work than this in a step, threads spend their time waiting for Python's lock.
_SECONDS_A_STEP_FOR_THREADS = 7e-5
_PEOPLE_FOR_THREADS = 50_000
_MOST_THREADS = 8


class Record(NamedTuple):
    """What an ensemble keeps of a run. ``counts`` has a row of ``COUNTS`` for each step."""

    summary: dict[str, Any]
    counts: np.ndarray
    generations: dict[str, list[int]]


def finished_runs(
    replicates: Replicates, threads: int | None, *, are_kept: bool = False
) -> Iterator[tuple[MultiplexModel, Record]]:
    """Yield each finished model, in order. Unless ``are_kept``, it is good until the next."""
    for model, record in _in_order(replicates, threads):
        yield model, record
        # A Mesa model refers to itself, so its arrays would wait for the garbage collector.
        if replicates.is_ours and _is_plain(model) and not are_kept:
            model.__dict__.clear()


def _in_order(
    replicates: Replicates, threads: int | None
) -> Iterator[tuple[MultiplexModel, Record]]:
    limit = min(_cores(), _MOST_THREADS) if threads is None else integer("threads", threads, 1)
    seconds, steps, first_seed = 0.0, 0, None
    for run in range(replicates.runs):
        start = time.thread_time()
        model, record = _finish(replicates, run)
        if run == 0:
            first_seed = model.seed
        elif model.seed == first_seed:
            raise ValueError(
                f"every run has the seed {first_seed}: the model must pass on the rng it is given"
            )
        else:  # the first run's time goes on loading the kernels
            seconds, steps = seconds + time.thread_time() - start, steps + len(record.counts)
        pays = model.n >= _PEOPLE_FOR_THREADS and seconds > _SECONDS_A_STEP_FOR_THREADS * steps
        is_safe = replicates.is_ours and _is_plain(model)
        workers = min(limit, _models_that_fit(model) - 2) if pays and is_safe else 1
        yield model, record
        if workers > 1:
            yield from _on_threads(replicates, range(run + 1, replicates.runs), workers)
            return


def _on_threads(
    replicates: Replicates, runs: range, workers: int
) -> Iterator[tuple[MultiplexModel, Record]]:
    pool = ThreadPoolExecutor(workers)
    pending: deque[Future[tuple[MultiplexModel, Record]]] = deque()
    try:
        for run in runs:
            pending.append(pool.submit(_finish, replicates, run))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _finish(replicates: Replicates, run: int) -> tuple[MultiplexModel, Record]:
    model = replicates.build(run)
    # Not from the DataCollector, which a subclass may replace or call again.
    tally = model._outbreak.tally[: N_CASES + 1]
    counts = [tally.tolist()]
    while model.running:
        model.step()
        if model._outbreak.step != len(counts):
            raise ValueError(f"{type(model).__name__}.step must call super().step() exactly once")
        counts.append(tally.tolist())
    narrow = np.array(counts, np.min_scalar_type(max(model.n, counts[-1][N_CASES])))
    return model, Record(model.summary(), narrow, generation_table(model._outbreak))


def _is_plain(model: MultiplexModel) -> bool:
    """Tell whether a run calls none of the user's code."""
    return (
        type(model) in (MultiplexModel, TwoLayerModel)
        and model.person_class is Person
        and model.engine != "agents"
        and all(
            type(each) in (Vaccinate, ScaleLayer, Isolate)
            and not callable(getattr(each, "strategy", None))
            for each in model.interventions
        )
    )


def _models_that_fit(model: MultiplexModel) -> int:
    layers = model.network.layers.values()
    size = sum(32 * model.n + 16 * layer.n_edges for layer in layers) + 100 * model.n
    return memory_limit() // (2 * size)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
