"""Send people away from layers, and count the time that absences and closures cost.

Someone loses a step if they miss any layer in which they would have met others that day.
"""

import math
from typing import Any

import numpy as np

from multiplex_abm._jit import inlined, kernel_without_allocation, part_of_kernels
from multiplex_abm.disease.stay import ROUNDING
from multiplex_abm.engine.kernels.addresses import int64_at
from multiplex_abm.engine.kernels.cases import is_gone
from multiplex_abm.engine.kernels.keyed import subkey, uniform
from multiplex_abm.engine.kernels.layout import (
    AWAY,
    CLOSED_KEY,
    DEAD,
    LEFT,
    N_ABSENT,
    PRESENT,
    SCALING,
    SHUT_OUT,
    STEP,
    TICKS_LOST,
    TICKS_PER_STEP,
    TICKS_TO_LOSE,
    UNFINISHED,
    Arrays,
)
from multiplex_abm.engine.kernels.spells import exposure_by

_LONGEST_COUNTED_AHEAD = 366  # days; anything longer is as good as for ever


@inlined
def on_the_clock(settings: Any, steps: float, chance: float) -> float:
    """Return a span as it is in continuous time, and else as whole steps that keep its mean."""
    return steps if settings.continuous else np.floor(steps + chance)


@inlined
def end_of_absence(arrays: Arrays, measure: Any, time: float) -> float:
    """Return when those whom a measure sends away at this time are back."""
    settings = arrays.settings[0]
    chance = uniform(subkey(settings.key, -1), arrays.tally[STEP])
    return time + on_the_clock(settings, measure.duration, chance)


@inlined
def is_on_weekday(measure: Any, settings: Any, step: int) -> bool:
    """Tell whether a scaling acts on the day of the week in which this step falls."""
    weekday = int(settings.weekday + step * settings.dt + 1000 * ROUNDING) % 7
    return measure.weekdays >> weekday & 1 != 0


@inlined
def mark_if_closed(layer: Any, scaling: Any) -> None:
    """Note whether a scaling that acts now closes its layer, and whether that costs anything."""
    if scaling.factor == 0:
        layer.is_day_off |= scaling.is_calendar
        layer.is_closed |= not scaling.is_calendar


@inlined
def _day_of_recording(layer: Any, dt: float, step: int) -> float:
    return np.floor(layer.offset + step * dt + 1000 * ROUNDING)


@part_of_kernels()
def _would_meet(layer: Any, person: int, dt: float, step: int) -> bool:
    first = int64_at(layer.starts, person)
    degree = int64_at(layer.ends, person) - first
    if layer.is_day_off or not degree:
        return False
    if not layer.spells:
        return True
    day = _day_of_recording(layer, dt, step)
    before = exposure_by(layer, person, first, degree, day)[0]
    return exposure_by(layer, person, first, degree, day + max(dt, 1.0))[0] > before + 1e-12


@inlined
def _is_shut_out(arrays: Arrays, person: int, step: int) -> bool:
    is_shut_out = False
    for layer in arrays.layers:
        if layer.is_closed and not is_shut_out:
            is_shut_out = _would_meet(layer, person, arrays.settings[0].dt, step)
    return is_shut_out


@part_of_kernels()
def _ticks_away(arrays: Arrays, person: int, step: int, since: float, latest_return: float) -> int:
    """Return what a person's own absence costs in the rest of a step, beyond any closure."""
    lost = 0.0
    for column in range(len(arrays.layers)):
        back = arrays.away_until[column, person]
        part = min(back, step + 1) - since if back <= latest_return else 0.0
        if part > lost and _would_meet(arrays.layers[column], person, arrays.settings[0].dt, step):
            lost = part
    if not lost or is_gone(arrays, person) or _is_shut_out(arrays, person, step):
        return 0
    return round(lost * TICKS_PER_STEP)


@part_of_kernels()
def send_away(arrays: Arrays, measure: Any, person: int, time: float) -> None:
    """Keep a person out of a measure's layers for its duration."""
    tally, back = arrays.tally, end_of_absence(arrays, measure, time)
    if is_gone(arrays, person):
        return
    # A step's cost is counted as it begins, so an absence that begins within it adds its own.
    is_within_step = time > tally[STEP]
    if is_within_step:
        tally[TICKS_LOST] -= _ticks_away(arrays, person, tally[STEP], time, math.inf)
    for column in range(len(arrays.layers)):
        if int64_at(measure.roles, column) & LEFT:
            arrays.away_until[column, person] = max(arrays.away_until[column, person], back)
    if is_within_step:
        tally[TICKS_LOST] += _ticks_away(arrays, person, tally[STEP], time, math.inf)
    if arrays.presence[person] == PRESENT:
        arrays.presence[person], arrays.absent[tally[N_ABSENT]] = AWAY, person
        tally[N_ABSENT] += 1


@kernel_without_allocation
def send_all_away(arrays: Arrays, measure: Any, people: np.ndarray) -> None:
    """Send each of these people away."""
    for person in people:
        send_away(arrays, measure, person, np.float64(arrays.tally[STEP]))


@inlined
def _people_shut_out(arrays: Arrays, step: int) -> int:
    """Count those whom closures keep from a layer, unless nothing has changed since last time."""
    tally, key = arrays.tally, np.int64(0)
    for layer in arrays.layers:
        if layer.is_closed and not layer.is_day_off:
            day = _day_of_recording(layer, arrays.settings[0].dt, step) if layer.spells else 0.0
            key = subkey(key ^ layer.salt, int(day) + (tally[DEAD] << 32))
    if key and key != tally[CLOSED_KEY]:
        tally[CLOSED_KEY], tally[SHUT_OUT] = key, 0
        for person in range(len(arrays.state)):
            tally[SHUT_OUT] += _is_shut_out(arrays, person, step) and not is_gone(arrays, person)
    return tally[SHUT_OUT] if key else 0


@part_of_kernels()
def _ticks_lost_in(arrays: Arrays, step: int, latest_return: float) -> int:
    lost = _people_shut_out(arrays, step) * TICKS_PER_STEP
    for place in range(arrays.tally[N_ABSENT]):
        person = np.int64(arrays.absent[place])
        lost += _ticks_away(arrays, person, step, np.float64(step), latest_return)
    return lost


@kernel_without_allocation
def count_time_lost(arrays: Arrays) -> None:
    """Add the cost of the step that is beginning, and stop listing those who are back."""
    tally, kept = arrays.tally, 0
    for place in range(tally[N_ABSENT]):
        person, is_away = arrays.absent[place], False
        for column in range(len(arrays.layers)):
            is_away |= arrays.away_until[column, person] > tally[STEP]
        if is_away:
            arrays.absent[kept] = person
            kept += 1
        else:  # someone removed is away for good, so this is not one of them
            arrays.presence[person] = PRESENT
    tally[N_ABSENT] = kept
    tally[TICKS_LOST] += _ticks_lost_in(arrays, tally[STEP], math.inf)


@kernel_without_allocation
def count_time_to_lose(arrays: Arrays, measures: np.ndarray) -> None:
    """Once an outbreak is over, count what is left of the absences and closures that have an end.

    Otherwise a measure would look cheaper for having ended the outbreak.
    """
    tally, settings = arrays.tally, arrays.settings[0]
    now, tally[TICKS_TO_LOSE] = tally[STEP], 0
    if tally[UNFINISHED] or now < settings.kept_until:
        return
    horizon, last = now + _LONGEST_COUNTED_AHEAD / settings.dt, np.float64(now)
    for place in range(tally[N_ABSENT]):
        for column in range(len(arrays.layers)):
            back = arrays.away_until[column, arrays.absent[place]]
            last = max(last, back) if back <= horizon else last
    for measure in measures:
        if _lasts_to_its_end(measure, horizon):
            last = max(last, measure.end_step)
    for step in range(now, min(math.ceil(last), settings.last_step)):
        for layer in arrays.layers:
            layer.is_closed = layer.is_day_off = False
        for measure in measures:
            is_to_come = measure.is_calendar or _lasts_to_its_end(measure, horizon)
            is_due = measure.first_step <= step < measure.end_step
            if is_to_come and is_due and is_on_weekday(measure, settings, step):
                mark_if_closed(arrays.layers[measure.column], measure)
        tally[TICKS_TO_LOSE] += _ticks_lost_in(arrays, step, horizon)


@inlined
def _lasts_to_its_end(measure: Any, horizon: float) -> bool:
    has_begun = measure.kind == SCALING and measure.is_triggered and measure.factor == 0
    return has_begun and measure.end_step <= horizon and math.isnan(measure.release)
