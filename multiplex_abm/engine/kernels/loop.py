"""The day, as one list, and whole runs of such days with no Python between them."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from multiplex_abm._jit import inlined, kernel, kernel_without_allocation, part_of_kernels
from multiplex_abm.engine.kernels.absences import count_time_lost, count_time_to_lose
from multiplex_abm.engine.kernels.addresses import borrowed
from multiplex_abm.engine.kernels.callbacks import NEEDS_PYTHON, call_act, call_plan
from multiplex_abm.engine.kernels.layout import (
    INFECTIOUS,
    N_ABSENT,
    N_ACTIVE,
    N_LOGGED,
    N_MOVES,
    PEAK,
    PEAK_STEP,
    RECOVERED,
    STEP,
    SUSCEPTIBLE,
    UNFINISHED,
    Arrays,
)
from multiplex_abm.engine.kernels.steps import continuous_step, synchronous_step

# Python hears Ctrl-C only between calls, so a call ends after this many steps of one case.
_WORK_BETWEEN_PAUSES = 1_000_000
_ENTRY_POINTS: dict[Any, Callable[..., Any]] = {}


@kernel_without_allocation
def most_new_cases(settings: np.ndarray, tally: np.ndarray, imports: int) -> int:
    """Return a number of cases that the next step, with these imports, cannot exceed."""
    at_risk = tally[SUSCEPTIBLE] + tally[RECOVERED] * settings[0].is_selective
    if settings[0].continuous:
        return settings[0].most_cases if settings[0].reinfects_within_step else at_risk
    reach = (tally[N_ACTIVE] + imports) * settings[0].most_contacts
    return min(at_risk, reach) + imports


@kernel_without_allocation
def most_new_onsets(settings: np.ndarray, tally: np.ndarray, imports: int) -> int:
    """Return a number of onsets that the next step, with these imports, cannot exceed."""
    onsets = imports * settings[0].n_stages
    if settings[0].continuous:  # they are listed as they happen
        onsets += tally[N_ACTIVE] + most_new_cases(settings, tally, imports)
    return onsets


@inlined
def _has_space(arrays: Arrays, imports: int) -> bool:
    tally, settings = arrays.tally, arrays.settings[0]
    new = most_new_cases(arrays.settings, tally, imports)
    moves = (tally[N_ACTIVE] + new) * settings.most_moves + settings.spare_moves
    has_logs = tally[N_LOGGED] + new <= len(arrays.cases)
    has_logs &= tally[N_MOVES] + moves <= len(arrays.moves)
    has_rows = tally[N_ACTIVE] + new <= len(arrays.active)
    return has_logs and has_rows and tally[STEP] + 1 < len(arrays.history)


@inlined
def _is_over(arrays: Arrays) -> bool:
    step, settings = arrays.tally[STEP], arrays.settings[0]
    is_idle = arrays.tally[UNFINISHED] == 0 and step >= settings.kept_until
    return is_idle or step >= settings.last_step


# The phases of a day, in order. A model takes them one by one, with its hooks between.


@kernel_without_allocation
def open_day(layers: np.ndarray) -> None:
    """Lift what the interventions did to the layers, which they do anew in each step."""
    for layer in layers:
        layer.factor, layer.is_closed, layer.is_day_off = 1.0, False, False


@kernel_without_allocation
def act(arrays: Arrays, rows: np.ndarray, place: int) -> None:
    """Let one intervention act, once its plan needs nothing more."""
    rows[place].acted_in = arrays.tally[STEP]
    if rows[place].act:
        call_act(rows[place].act, (arrays, rows, place))


@kernel_without_allocation
def pick_rates(settings: np.ndarray, layers: np.ndarray, step: int) -> None:
    """Set each layer's rate for this step."""
    for layer in layers:
        rate = min(layer.beta * layer.factor * settings[0].dt, 1e300)
        settings[0].rates_have_changed |= step > 0 and rate != layer.rate
        layer.rate = rate


@kernel
def _transmit_synchronous(owned: Arrays) -> bool:
    arrays = borrowed(owned)
    if not _has_space(arrays, np.int64(0)):
        return False
    synchronous_step(arrays)
    return True


@kernel
def _transmit_continuous(owned: Arrays, rows: np.ndarray | None) -> bool:
    arrays = borrowed(owned)
    if not _has_space(arrays, np.int64(0)):
        return False
    continuous_step(arrays, rows)
    return True


@kernel_without_allocation
def close_day(arrays: Arrays, rows: np.ndarray | None) -> None:
    """Note the peak and what is left to pay, and write the row."""
    tally, step = arrays.tally, arrays.tally[STEP]
    if rows is not None and step:
        count_time_to_lose(arrays, rows)
    if tally[INFECTIOUS] > tally[PEAK]:
        tally[PEAK], tally[PEAK_STEP] = tally[INFECTIOUS], step
    for place in range(len(tally)):
        arrays.history[step, place] = tally[place]


@kernel_without_allocation
def plan_of(arrays: Arrays, rows: np.ndarray, place: int, onsets: int) -> int:
    """Return the cases that an intervention will bring in this step, or ``NEEDS_PYTHON``."""
    return call_plan(rows[place].plan, (arrays, rows, place, onsets)) if rows[place].plan else 0


@part_of_kernels()
def _begin_day(arrays: Arrays, rows: np.ndarray | None) -> bool:
    """Take the phases before transmission; or do nothing, and return False, if the run is over or
    needs something from Python. With None for the rows, numba leaves the interventions out."""
    if _is_over(arrays) or arrays.tally[STEP] == arrays.settings[0].pause_step:
        return False
    imports, can_act = np.int64(0), True
    if rows is not None:
        for place in range(len(rows)):
            imports += max(plan_of(arrays, rows, place, np.int64(0)), 0)
        onsets = most_new_onsets(arrays.settings, arrays.tally, imports)
        for place in range(len(rows)):
            can_act &= plan_of(arrays, rows, place, onsets) != NEEDS_PYTHON
    if not (can_act and _has_space(arrays, imports)):
        return False
    open_day(arrays.layers)
    if rows is not None:
        for acts_first in (1, 0):
            for place in range(len(rows)):
                if rows[place].acts_first == acts_first:
                    act(arrays, rows, place)
        count_time_lost(arrays)
    pick_rates(arrays.settings, arrays.layers, arrays.tally[STEP])
    return True


@inlined
def _work_of_day(arrays: Arrays) -> int:
    """Return about how much work the day was, counting an active case as 1."""
    n = len(arrays.state)
    by_person = n if arrays.settings[0].has_crowds else n // 64 if len(arrays.absent) else 0
    return arrays.tally[N_ACTIVE] + arrays.tally[N_ABSENT] + by_person + 100


# Each engine has its own entry points, so that only the one in use is compiled.


@kernel
def run_synchronous(owned: Arrays, rows: np.ndarray | None) -> bool:
    arrays, work = borrowed(owned), 0
    while work < _WORK_BETWEEN_PAUSES and _begin_day(arrays, rows):
        synchronous_step(arrays)
        close_day(arrays, rows)
        work += _work_of_day(arrays)
    return _is_over(arrays)


@kernel
def run_continuous(owned: Arrays, rows: np.ndarray | None) -> bool:
    arrays, work = borrowed(owned), 0
    while work < _WORK_BETWEEN_PAUSES and _begin_day(arrays, rows):
        continuous_step(arrays, rows)
        close_day(arrays, rows)
        work += _work_of_day(arrays)
    return _is_over(arrays)


def run(continuous: bool, arrays: Arrays, rows: np.ndarray | None) -> bool:
    """Take whole days until the run is over; or until it needs Python, and return False."""
    return call(run_continuous if continuous else run_synchronous, arrays, rows)


def transmit(continuous: bool, arrays: Arrays, rows: np.ndarray | None) -> bool:
    """Transmit for one step; or do nothing, and return False, if the arrays must grow first."""
    if continuous:
        return call(_transmit_continuous, arrays, rows)
    return call(_transmit_synchronous, arrays)


def call(function: Any, *arguments: Any) -> Any:
    """Call a kernel without numba's check of the types, which costs 5 µs for ``Arrays``.

    The types must never vary, but for a None in the last place. That holds because the outbreak
    allocates every array itself.
    """
    key = function, arguments[-1] is None
    if key not in _ENTRY_POINTS:
        _ENTRY_POINTS[key] = function.compile(tuple(map(numba.typeof, arguments)))
    return _ENTRY_POINTS[key](*arguments)
