"""Send people away from layers, and count the time that absences and closures cost.

Someone loses a step if they miss any layer in which they would have met others that day.
"""

import math

import numpy as np

from multiplex_abm._jit import inlined, kernel_without_allocation, part_of_kernels, prefetch
from multiplex_abm.disease.stay import ROUNDING
from multiplex_abm.engine.clock import FOREVER
from multiplex_abm.engine.kernels.addresses import int64_at
from multiplex_abm.engine.kernels.callbacks import call_foresee
from multiplex_abm.engine.kernels.cases import is_gone
from multiplex_abm.engine.kernels.keyed import subkey, uniform
from multiplex_abm.engine.kernels.layout import (
    AWAY,
    CLOSED_KEY,
    DEAD,
    LOOKAHEAD,
    N_ABSENT,
    PRESENT,
    SHUT_OUT,
    STEP,
    TICKS_LOST,
    TICKS_PER_STEP,
    TICKS_TO_LOSE,
    Arrays,
    Row,
)
from multiplex_abm.engine.kernels.spells import exposure_by

_LONGEST_COUNTED_AHEAD = 366  # days; anything longer is as good as for ever


@inlined
def on_the_clock(settings: Row, steps: float, chance: float) -> float:
    """Return a span as it is in continuous time, and else as whole steps that keep its mean."""
    return steps if settings.continuous else np.floor(steps + chance)


@inlined
def end_of_absence(arrays: Arrays, duration: float, time: float) -> float:
    """Return when those who leave at this time for so many steps are back."""
    settings = arrays.settings[0]
    chance = uniform(subkey(settings.key, -1), arrays.tally[STEP])
    return time + on_the_clock(settings, duration, chance)


@part_of_kernels(inline=True)
def fetch_absence(arrays: Arrays, person: int) -> None:
    """Start to bring in what a person's absence reads, so that many people's misses overlap."""
    prefetch(np.int64(arrays.state.ctypes.data) + person)
    prefetch(np.int64(arrays.presence.ctypes.data) + person)
    for column in range(len(arrays.layers)):
        prefetch(
            np.int64(arrays.away_until.ctypes.data) + 8 * (column * len(arrays.state) + person)
        )
        prefetch(arrays.layers[column].starts + 8 * person)


@inlined
def _day_of_recording(layer: Row, dt: float, step: int) -> float:
    return np.floor(layer.offset + step * dt + 1000 * ROUNDING)


@part_of_kernels()
def _has_spell_today(layer: Row, person: int, dt: float, step: int) -> bool:
    first, day = int64_at(layer.starts, person), _day_of_recording(layer, dt, step)
    degree = int64_at(layer.ends, person) - first
    before = exposure_by(layer, person, first, degree, day)[0]
    return exposure_by(layer, person, first, degree, day + max(dt, 1.0))[0] > before + 1e-12


@inlined
def _has_contacts(layer: Row, person: int) -> bool:
    return int64_at(layer.ends, person) > int64_at(layer.starts, person)


@part_of_kernels(inline=True)
def _would_meet(layer: Row, person: int, dt: float, step: int) -> bool:
    if layer.is_day_off or not _has_contacts(layer, person):
        return False
    return not layer.spells or _has_spell_today(layer, person, dt, step)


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
def send_away(arrays: Arrays, layers: int, duration: float, person: int, time: float) -> None:
    """Keep a person out of some layers, given by the address of a mask, for so many steps."""
    tally, back = arrays.tally, end_of_absence(arrays, duration, time)
    if is_gone(arrays, person):
        return
    # A step's cost is counted as it begins, so an absence that begins within it adds its own.
    is_within_step = time > tally[STEP]
    if is_within_step:
        tally[TICKS_LOST] -= _ticks_away(arrays, person, tally[STEP], time, math.inf)
    for column in range(len(arrays.layers)):
        if int64_at(layers, column):
            arrays.away_until[column, person] = max(arrays.away_until[column, person], back)
    if is_within_step:
        tally[TICKS_LOST] += _ticks_away(arrays, person, tally[STEP], time, math.inf)
    if arrays.presence[person] == PRESENT:
        absence, arrays.presence[person] = arrays.absent[tally[N_ABSENT]], AWAY
        absence.person, absence.loses_until = person, 0
        tally[N_ABSENT] += 1


@kernel_without_allocation
def send_all_away(arrays: Arrays, layers: int, duration: float, people: np.ndarray) -> None:
    """Send each of these people away."""
    for person in people:
        send_away(arrays, layers, duration, person, np.float64(arrays.tally[STEP]))


@part_of_kernels()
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
def count_time_lost(arrays: Arrays, rows: np.ndarray) -> None:
    """Add the cost of the step that is beginning, and stop listing those who are back."""
    tally, step, kept, lost = arrays.tally, arrays.tally[STEP], 0, 0
    is_any_shut = False
    for layer in arrays.layers:
        is_any_shut |= layer.is_closed or layer.is_day_off
    for place in range(tally[N_ABSENT]):
        person, until = np.int64(arrays.absent[place].person), arrays.absent[place].loses_until
        if step < until and not (is_any_shut or (tally[DEAD] and is_gone(arrays, person))):
            lost += TICKS_PER_STEP
        else:
            # Those who left on one day lie together, and so do those who come back.
            upcoming = arrays.absent[min(place + LOOKAHEAD, tally[N_ABSENT] - 1)]
            fetch_absence(arrays, np.int64(upcoming.person))
            is_away = False
            for column in range(len(arrays.layers)):
                layer, back = arrays.layers[column], arrays.away_until[column, person]
                is_away |= back > step
                if back > step and not layer.spells and _has_contacts(layer, person):
                    until = max(until, int(min(back, FOREVER)))
            if not is_away:  # someone removed is away for good, so this is not one of them
                arrays.presence[person] = PRESENT
                continue
            lost += _ticks_away(arrays, person, step, np.float64(step), math.inf)
            until = 0 if is_gone(arrays, person) else until
        arrays.absent[kept].person, arrays.absent[kept].loses_until = person, until
        kept += 1
    tally[N_ABSENT] = kept
    tally[TICKS_LOST] += lost + _people_shut_out(arrays, step) * TICKS_PER_STEP


@part_of_kernels()
def count_time_to_lose(arrays: Arrays, rows: np.ndarray) -> None:
    """Once an outbreak is over, count what is left of the absences and closures that have an end.

    Otherwise an intervention would look cheaper for having ended the outbreak.
    """
    tally, settings = arrays.tally, arrays.settings[0]
    now = tally[STEP]
    horizon, last = now + _LONGEST_COUNTED_AHEAD / settings.dt, np.float64(now)
    for place in range(tally[N_ABSENT]):
        for column in range(len(arrays.layers)):
            back = arrays.away_until[column, arrays.absent[place].person]
            last = max(last, back) if back <= horizon else last
    last = max(last, _foresee(arrays, rows, now, horizon))
    for step in range(now, min(math.ceil(last), settings.last_step)):
        _foresee(arrays, rows, step, horizon)
        tally[TICKS_TO_LOSE] += _people_shut_out(arrays, step) * TICKS_PER_STEP
        for place in range(tally[N_ABSENT]):
            person = np.int64(arrays.absent[place].person)
            tally[TICKS_TO_LOSE] += _ticks_away(arrays, person, step, np.float64(step), horizon)


@part_of_kernels()
def _foresee(arrays: Arrays, rows: np.ndarray, step: int, horizon: float) -> int:
    """Mark the layers that would be closed in a step, and return when all closures are over."""
    for layer in arrays.layers:
        layer.is_closed = layer.is_day_off = False
    last = 0
    for place in range(len(rows)):
        if rows[place].foresee:
            last = max(
                last, call_foresee(rows[place].foresee, (arrays, rows, place, step, horizon))
            )
    return last
