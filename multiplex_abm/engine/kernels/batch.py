"""Reset, seed and run many times over, with no Python between the runs."""

from typing import NamedTuple

import numpy as np

from multiplex_abm._jit import inlined, kernel, part_of_kernels
from multiplex_abm.engine.kernels.addresses import borrowed
from multiplex_abm.engine.kernels.cases import log_case_from_outside, open_cases
from multiplex_abm.engine.kernels.keyed import first_in_random_order
from multiplex_abm.engine.kernels.layout import BY_LAYER, N_LOGGED, STEP, Arrays
from multiplex_abm.engine.kernels.loop import close_day, run_continuous, run_synchronous
from multiplex_abm.engine.kernels.stages import SKIPS_LATENCY

# The columns of ``Runs.table``. The first two are given, and the rest are filled in.
KEY, SEEDING_KEY, HISTORY_END, GENERATIONS_END, RATES_HAVE_CHANGED, WIDTH = range(6)


class Runs(NamedTuple):
    """What a batch is to run, and where its results go, one run's rows after another's."""

    table: np.ndarray
    first_cases: np.ndarray  # a row for each run; they are drawn where it has a seeding key
    histories: np.ndarray
    generations: np.ndarray


@inlined
def _start(arrays: Arrays, people: np.ndarray, key: int) -> None:
    for person in range(len(arrays.state)):
        arrays.state[person] = arrays.stage[person] = arrays.case_of[person] = 0
    for place in range(len(arrays.tally)):
        arrays.tally[place] = 0
    arrays.tally[BY_LAYER + len(arrays.layers)] = len(arrays.state)
    arrays.settings[0].key, arrays.settings[0].rates_have_changed = key, False
    for person in people:
        log_case_from_outside(arrays, person)
    open_cases(arrays, np.int64(0), 0.0, np.int64(SKIPS_LATENCY))
    close_day(arrays, None)


@part_of_kernels(allocates=True)
def _prepare(arrays: Arrays, runs: Runs, run: int) -> None:
    row, people = runs.table[run], runs.first_cases[run]
    if row[SEEDING_KEY] >= 0:
        anyone = np.empty(0, np.bool_)
        drawn = first_in_random_order(row[SEEDING_KEY], len(people), len(arrays.state), anyone)
        for place in range(len(people)):
            people[place] = drawn[place]
    _start(arrays, people, row[KEY])


@part_of_kernels()
def _store(arrays: Arrays, runs: Runs, run: int) -> bool:
    """Copy out a finished run, and return False if there are too few rows left for it."""
    row, steps = runs.table[run], arrays.tally[STEP] + 1
    first_step = runs.table[run - 1, HISTORY_END] if run else 0
    first_generation = runs.table[run - 1, GENERATIONS_END] if run else 0
    depth = 0
    for index in range(arrays.tally[N_LOGGED]):
        depth = max(depth, arrays.cases[index].generation)
    row[HISTORY_END], row[GENERATIONS_END] = first_step + steps, first_generation + depth
    if row[HISTORY_END] > len(runs.histories) or row[GENERATIONS_END] > len(runs.generations):
        return False
    for step in range(steps):
        for place in range(len(arrays.tally)):
            runs.histories[first_step + step, place] = arrays.history[step, place]
    for index in range(arrays.tally[N_LOGGED]):
        case = arrays.cases[index]
        runs.generations[first_generation + case.generation - 1, case.layer + 1] += 1
    row[RATES_HAVE_CHANGED] = arrays.settings[0].rates_have_changed
    return True


# Each returns the number of runs that it finished. The next one needs Python, or more rows.


@kernel
def run_all_synchronous(owned: Arrays, runs: Runs, rows: np.ndarray | None) -> int:
    arrays = borrowed(owned)
    for run in range(len(runs.table)):
        _prepare(arrays, runs, run)
        if not (run_synchronous(arrays, rows) and _store(arrays, runs, run)):
            return run
    return len(runs.table)


@kernel
def run_all_continuous(owned: Arrays, runs: Runs, rows: np.ndarray | None) -> int:
    arrays = borrowed(owned)
    for run in range(len(runs.table)):
        _prepare(arrays, runs, run)
        if not (run_continuous(arrays, rows) and _store(arrays, runs, run)):
            return run
    return len(runs.table)
