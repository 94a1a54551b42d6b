"""Reset, seed and run many times over, with no Python between the runs."""

from typing import NamedTuple

import numpy as np

from multiplex_abm._jit import inlined, kernel
from multiplex_abm.engine.kernels.cases import log_case_from_outside, open_cases
from multiplex_abm.engine.kernels.keyed import first_in_random_order
from multiplex_abm.engine.kernels.layout import BY_LAYER, N_LOGGED, STEP, Arrays
from multiplex_abm.engine.kernels.loop import close_day, run
from multiplex_abm.engine.kernels.stages import SKIPS_LATENCY, count_states

# The columns of ``Runs.table``. The first two are given, and the rest are filled in.
KEY, SEEDING_KEY, HISTORY_END, GENERATIONS_END, RATES_HAVE_CHANGED, WIDTH = range(6)


class Runs(NamedTuple):
    """What a batch is to run, and where its results go, one run's rows after another's."""

    table: np.ndarray
    first_cases: np.ndarray  # a row for each run; they are drawn where it has a seeding key
    histories: np.ndarray
    generations: np.ndarray


@inlined
def _start(arrays: Arrays, rows: np.ndarray, people: np.ndarray, key: int) -> None:
    for person in range(len(arrays.state)):
        arrays.state[person] = arrays.stage[person] = arrays.case_of[person] = 0
    for place in range(len(arrays.tally)):
        arrays.tally[place] = 0
    arrays.tally[BY_LAYER + len(arrays.layers)] = len(arrays.state)
    arrays.settings[0].key, arrays.settings[0].rates_have_changed = key, False
    for person in people:
        log_case_from_outside(arrays, person)
    open_cases(arrays, np.int64(0), 0.0, np.int64(SKIPS_LATENCY))
    count_states(arrays)
    close_day(arrays, rows)


@inlined
def _prepare(arrays: Arrays, rows: np.ndarray, runs: Runs, place: int) -> None:
    row, people = runs.table[place], runs.first_cases[place]
    if row[SEEDING_KEY] >= 0:
        anyone = np.empty(0, np.bool_)
        drawn = first_in_random_order(row[SEEDING_KEY], len(people), len(arrays.state), anyone)
        for index in range(len(people)):
            people[index] = drawn[index]
    _start(arrays, rows, people, row[KEY])


@inlined
def _store(arrays: Arrays, runs: Runs, place: int) -> bool:
    """Copy out a finished run, and return False if there are too few rows left for it."""
    row, steps = runs.table[place], arrays.tally[STEP] + 1
    first_step = runs.table[place - 1, HISTORY_END] if place else 0
    first_generation = runs.table[place - 1, GENERATIONS_END] if place else 0
    depth = 0
    for index in range(arrays.tally[N_LOGGED]):
        depth = max(depth, arrays.cases[index].generation)
    row[HISTORY_END], row[GENERATIONS_END] = first_step + steps, first_generation + depth
    if row[HISTORY_END] > len(runs.histories) or row[GENERATIONS_END] > len(runs.generations):
        return False
    for step in range(steps):
        for index in range(len(arrays.tally)):
            runs.histories[first_step + step, index] = arrays.history[step, index]
    for index in range(arrays.tally[N_LOGGED]):
        case = arrays.cases[index]
        runs.generations[first_generation + case.generation - 1, case.layer + 1] += 1
    row[RATES_HAVE_CHANGED] = arrays.settings[0].rates_have_changed
    return True


@kernel
def run_all(arrays: Arrays, runs: Runs, rows: np.ndarray) -> int:
    """Return the number of runs that were finished. The next one needs Python, or more rows."""
    for place in range(len(runs.table)):
        _prepare(arrays, rows, runs, place)
        if not (run(arrays, rows) and _store(arrays, runs, place)):
            return place
    return len(runs.table)
