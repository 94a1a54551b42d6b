"""One step of each compiled engine. Both give a case to the earliest hit on it, which picks the
infector and the layer in proportion to their hazard."""

import heapq
import math
from typing import Any

import numpy as np

from multiplex_abm._jit import inlined, part_of_kernels, prefetch
from multiplex_abm.engine.kernels.callbacks import call_watch
from multiplex_abm.engine.kernels.cases import log_case, open_cases, stage_susceptibility
from multiplex_abm.engine.kernels.crowds import find_crowds
from multiplex_abm.engine.kernels.hits import draw_hits
from multiplex_abm.engine.kernels.keyed import uniform
from multiplex_abm.engine.kernels.layout import (
    CHUNK,
    CLAIMED,
    N_ACTIVE,
    N_LOGGED,
    NOBODY,
    STEP,
    SUSCEPTIBLE,
    Arrays,
    Row,
)
from multiplex_abm.engine.kernels.stages import AS_DRAWN, end_stays, move_on

_END_OF_STAY = -1  # in the queue, in place of a hit's target


@part_of_kernels(allocates=True)
def synchronous_step(arrays: Arrays) -> None:
    """Infect from the stages at the start of the step. New cases date from its end."""
    cases, case_of, active = arrays.cases, arrays.case_of, arrays.active
    state, tally = arrays.state, arrays.tally
    hits = arrays.hits
    now, is_selective = np.float64(tally[STEP]), arrays.settings[0].is_selective
    first_case = tally[N_LOGGED]
    find_crowds(arrays, True)
    for first in range(0, tally[N_ACTIVE], CHUNK):
        last = min(first + CHUNK, tally[N_ACTIVE])
        hits, count = draw_hits(arrays, first, last, now, 0.0, hits)
        for i in range(count):
            prefetch(np.int64(case_of.ctypes.data) + 4 * hits[i].target)
        for i in range(count):
            hit = hits[i]
            if state[hit.target] == CLAIMED:
                case = cases[case_of[hit.target] - 1]
                if case.time <= hit.time:
                    continue
            else:
                state[hit.target] = CLAIMED
                case = log_case(arrays, hit.target, arrays.stage[hit.target] if is_selective else 0)
            source = active[hit.slot]
            case.time = hit.time  # until the case opens
            case.infector, case.layer = source.person, hit.layer
            case.generation = source.generation + 1
    tally[STEP] += 1
    end_stays(arrays, now + 1)
    if tally[N_LOGGED] > first_case:
        open_cases(arrays, first_case, now + 1, np.int64(AS_DRAWN))


@part_of_kernels()
def _watch(arrays: Arrays, rows: np.ndarray, time: float) -> float:
    """Let the interventions do what is due by now, and return when the next thing is."""
    alarm = math.inf
    for place in range(len(rows)):
        if _is_watching(rows[place], arrays.tally[STEP]):
            alarm = min(alarm, call_watch(rows[place].watch, (arrays, rows, place, time)))
    return alarm


@inlined
def _is_watching(row: Row, step: int) -> bool:
    return row.watch != 0 and row.acted_in == step


@part_of_kernels(allocates=True)
def continuous_step(arrays: Arrays, rows: np.ndarray | None) -> None:
    """Follow the hits in order of time, and with them each change of stage that bears on others,
    and what the interventions do. With None for their rows, numba leaves that out."""
    active, tally, settings = arrays.active, arrays.tally, arrays.settings[0]
    hits, slots = arrays.hits, arrays.slots
    now, as_drawn = np.float64(tally[STEP]), np.int64(AS_DRAWN)
    # With a comprehension here, numba would drop the last write to ``tally`` as dead code.
    queue: Any = [(0.0, 0, 0, 0)]
    queue.clear()
    is_watched, alarm = False, math.inf
    if rows is not None:
        for row in rows:
            is_watched |= _is_watching(row, tally[STEP])
        alarm = _watch(arrays, rows, now)
    # A later hit can count if its target is infected twice, or the earlier one is prevented.
    find_crowds(arrays, not (settings.reinfects_within_step or is_watched))
    # The slots whose hits are still to be drawn, and the time from which.
    first: Any = np.int64(0)
    end, start = tally[N_ACTIVE], 0.0
    while first < end or queue or alarm < now + 1:
        if first < end:
            last = min(first + CHUNK, end)
            hits, count = draw_hits(arrays, first, last, now, start, hits)
            for i in range(count):
                hit = hits[i]
                heapq.heappush(
                    queue, (hit.time, hit.target, np.int64(hit.slot), np.int64(hit.layer))
                )
            for slot in range(first, last):
                if active[slot].end < now + 1 and arrays.stages[active[slot].row].acts_at_once:
                    heapq.heappush(queue, (active[slot].end - now, _END_OF_STAY, slot, 0))
            if rows is not None and is_watched and last == end:
                alarm = _watch(arrays, rows, now + start)
            first = last
            continue
        if rows is not None and alarm < now + 1 and (not queue or alarm - now <= queue[0][0]):
            alarm = _watch(arrays, rows, alarm)
            continue
        time, target, slot, layer = heapq.heappop(queue)
        source = active[slot]
        if queue and queue[0][1] >= 0:  # most likely the next case
            prefetch(np.int64(arrays.case_of.ctypes.data) + 4 * queue[0][1])
            for column in range(len(arrays.layers)):
                prefetch(arrays.layers[column].starts + 8 * queue[0][1])
        if target == _END_OF_STAY:
            slots[0] = slot
            move_on(arrays, slots, np.int64(1), source.end, np.int64(NOBODY), as_drawn)
            first, end, start = slot, slot + 1, time
            continue
        is_open = arrays.state[target] == SUSCEPTIBLE
        if settings.is_selective and settings.reinfects_within_step:
            chance = uniform(source.key, np.float64(time).view(np.int64))
            is_open = chance < stage_susceptibility(arrays, target)
        if is_watched and len(arrays.away_until):  # either may have left since it was drawn
            back = max(arrays.away_until[layer, target], arrays.away_until[layer, source.person])
            is_open &= back <= now + time
        if is_open:
            if tally[N_LOGGED] == len(arrays.cases) or tally[N_ACTIVE] == len(active):
                raise ValueError("people are reinfected too often in one step: use a smaller dt")
            case = log_case(arrays, target, arrays.stage[target] if settings.is_selective else 0)
            case.infector, case.layer, case.generation = source.person, layer, source.generation + 1
            open_cases(arrays, tally[N_LOGGED] - 1, now + time, as_drawn)
            first, end, start = tally[N_ACTIVE] - 1, tally[N_ACTIVE], case.time - now
    tally[STEP] += 1
    end_stays(arrays, now + 1)
