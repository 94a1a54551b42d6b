"""The day, as one list, and whole runs of such days with no Python between them."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from multiplex_abm._jit import inlined, kernel, kernel_without_allocation, part_of_kernels
from multiplex_abm.engine.kernels.absences import count_time_lost, count_time_to_lose
from multiplex_abm.engine.kernels.addresses import borrowed
from multiplex_abm.engine.kernels.imports import imports_due
from multiplex_abm.engine.kernels.layout import (
    IMPORTS,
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
from multiplex_abm.engine.kernels.measures import apply_measure, is_ready
from multiplex_abm.engine.kernels.steps import continuous_step, synchronous_step

# Python hears Ctrl-C only between calls, so a call ends after this many steps of one case.
_WORK_BETWEEN_PAUSES = 1_000_000
_ENTRY_POINTS: dict[Any, Callable[..., Any]] = {}


@kernel_without_allocation
def most_new_cases(settings: np.ndarray, tally: np.ndarray, imports: int) -> int:
    """Return a number of cases that the next step, with these imports, cannot exceed."""
    at_risk = tally[SUSCEPTIBLE] + tally[RECOVERED] * settings[0].is_selective
    if settings[0].continuous:
        return settings[0].most_cases or at_risk
    reach = (tally[N_ACTIVE] + imports) * settings[0].most_contacts
    return min(at_risk, reach) + imports


@kernel_without_allocation
def most_new_onsets(settings: np.ndarray, tally: np.ndarray, imports: int) -> int:
    """Return a number of onsets that the measures cannot exceed as they list the next step's."""
    onsets = imports * settings[0].n_stages
    if settings[0].continuous:  # they are listed as they happen
        onsets += tally[N_ACTIVE] + most_new_cases(settings, tally, imports)
    return onsets


@kernel_without_allocation
def pick_rates(settings: np.ndarray, layers: np.ndarray, step: int) -> None:
    """Set each layer's rate for this step."""
    for layer in layers:
        rate = min(layer.beta * layer.factor * settings[0].dt, 1e300)
        settings[0].rates_have_changed |= step > 0 and rate != layer.rate
        layer.rate = rate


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


@part_of_kernels()
def _begin_day(arrays: Arrays, measures: Any) -> bool:
    """Let the measures act and pick the rates; or do nothing, and return False, if the run is over
    or needs something from Python. With None for the measures, numba leaves their code out."""
    if _is_over(arrays) or arrays.tally[STEP] == arrays.settings[0].pause_step:
        return False
    imports, can_act = np.int64(0), True
    if measures is not None:
        for measure in measures:
            imports += imports_due(measure, arrays.tally[STEP])
        onsets = most_new_onsets(arrays.settings, arrays.tally, imports)
        for measure in measures:
            can_act &= is_ready(measure, arrays.tally, onsets)
    if not (can_act and _has_space(arrays, imports)):
        return False
    for layer in arrays.layers:
        layer.factor, layer.is_closed, layer.is_day_off = 1.0, False, False
    if measures is not None:
        for place in range(len(measures)):
            if measures[place].kind == IMPORTS:  # first, so that the others see their cases
                apply_measure(arrays, measures, place, math.nan)
        for place in range(len(measures)):
            if measures[place].kind != IMPORTS:
                apply_measure(arrays, measures, place, math.nan)
        count_time_lost(arrays)
    pick_rates(arrays.settings, arrays.layers, arrays.tally[STEP])
    return True


@kernel_without_allocation
def end_day(tally: np.ndarray, history: np.ndarray) -> None:
    """Note the peak, and write the row."""
    step = tally[STEP]
    if tally[INFECTIOUS] > tally[PEAK]:
        tally[PEAK], tally[PEAK_STEP] = tally[INFECTIOUS], step
    for place in range(len(tally)):
        history[step, place] = tally[place]


@part_of_kernels()
def _finish_day(arrays: Arrays, measures: Any) -> int:
    """End the day, and return about how much work it was."""
    work = arrays.tally[N_ACTIVE] + 100
    if measures is not None:
        count_time_to_lose(arrays, measures)
        work += arrays.tally[N_ABSENT] + len(measures) + len(arrays.state) // 64
    end_day(arrays.tally, arrays.history)
    return work + len(arrays.state) * arrays.settings[0].has_crowds


# Each engine has its own two entry points, so that only the one in use is compiled.


@kernel
def run_synchronous(owned: Arrays, measures: Any) -> bool:
    arrays, work = borrowed(owned), 0
    while work < _WORK_BETWEEN_PAUSES and _begin_day(arrays, measures):
        synchronous_step(arrays)
        work += _finish_day(arrays, measures)
    return _is_over(arrays)


@kernel
def run_continuous(owned: Arrays, measures: Any) -> bool:
    arrays, work = borrowed(owned), 0
    while work < _WORK_BETWEEN_PAUSES and _begin_day(arrays, measures):
        continuous_step(arrays, measures)
        work += _finish_day(arrays, measures)
    return _is_over(arrays)


@kernel
def _advance_synchronous(owned: Arrays) -> bool:
    arrays = borrowed(owned)
    if not _has_space(arrays, np.int64(0)):
        return False
    pick_rates(arrays.settings, arrays.layers, arrays.tally[STEP])
    synchronous_step(arrays)
    return True


@kernel
def _advance_continuous(owned: Arrays, measures: Any) -> bool:
    arrays = borrowed(owned)
    if not _has_space(arrays, np.int64(0)):
        return False
    pick_rates(arrays.settings, arrays.layers, arrays.tally[STEP])
    continuous_step(arrays, measures)
    return True


def run(continuous: bool, arrays: Arrays, measures: np.ndarray | None) -> bool:
    """Take whole days until the run is over; or until it needs Python, and return False."""
    return call(run_continuous if continuous else run_synchronous, arrays, measures)


def advance(continuous: bool, arrays: Arrays, measures: np.ndarray | None) -> bool:
    """Transmit for one step; or do nothing, and return False, if the arrays must grow first."""
    if continuous:
        return call(_advance_continuous, arrays, measures)
    return call(_advance_synchronous, arrays)


def call(function: Any, *arguments: Any) -> Any:
    """Call a kernel without numba's check of the types, which costs 5 µs for ``Arrays``.

    The types must never vary, but for a None in the last place. That holds because the outbreak
    allocates every array itself.
    """
    key = function, arguments[-1] is None
    if key not in _ENTRY_POINTS:
        _ENTRY_POINTS[key] = function.compile(tuple(map(numba.typeof, arguments)))
    return _ENTRY_POINTS[key](*arguments)
