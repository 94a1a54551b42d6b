"""One step of each compiled engine. Both give a case to the earliest hit on it, which picks the
infector and the layer in proportion to their hazard."""

import heapq
from typing import Any

import numpy as np

from multiplex_abm._jit import inlined, part_of_kernels, prefetch
from multiplex_abm.engine.kernels.addresses import undetected_from
from multiplex_abm.engine.kernels.cases import log_case, open_cases, stage_susceptibility
from multiplex_abm.engine.kernels.crowds import find_crowds
from multiplex_abm.engine.kernels.detection import detect, note_onsets
from multiplex_abm.engine.kernels.hits import draw_hits
from multiplex_abm.engine.kernels.keyed import uniform
from multiplex_abm.engine.kernels.layout import (
    CHUNK,
    CLAIMED,
    ISOLATION,
    N_ACTIVE,
    N_LOGGED,
    NOBODY,
    SCREENING,
    STEP,
    SUSCEPTIBLE,
    Arrays,
)
from multiplex_abm.engine.kernels.stages import AS_DRAWN, end_stays, move_on

# In the queue, these stand in place of a hit's target. At one time, they come before the hits.
_DETECTION, _END_OF_STAY = -2, -1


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


@inlined
def _finds_cases(measure: Any, step: int) -> bool:
    return (measure.kind == ISOLATION or measure.kind == SCREENING) and measure.acted_in == step


@part_of_kernels(allocates=True)
def _queue_detections(arrays: Arrays, measures: np.ndarray, queue: Any, only_new: bool) -> None:
    """List the latest onsets, and queue the detections that fall within this step."""
    step = arrays.tally[STEP]
    for finder in range(len(measures)):
        measure = measures[finder]
        if not _finds_cases(measure, step):
            continue
        first, waiting = measure.used if only_new else 0, undetected_from(measure.queue)
        if measure.kind == ISOLATION:
            note_onsets(arrays, measure)
        for place in range(first, measure.used):
            if waiting[place].due < step + 1:
                heapq.heappush(queue, (waiting[place].due - step, _DETECTION, place, finder))


@part_of_kernels(allocates=True)
def continuous_step(arrays: Arrays, measures: Any) -> None:
    """Follow the hits in order of time, and with them each change of stage that bears on others,
    and each detection. With None for the measures, numba leaves their code out."""
    active, tally, settings = arrays.active, arrays.tally, arrays.settings[0]
    hits, slots = arrays.hits, arrays.slots
    now, as_drawn = np.float64(tally[STEP]), np.int64(AS_DRAWN)
    # With a comprehension here, numba would drop the last write to ``tally`` as dead code.
    queue: Any = [(0.0, 0, 0, 0)]
    queue.clear()
    has_detection = False
    if measures is not None:
        for measure in measures:
            has_detection |= _finds_cases(measure, tally[STEP])
        _queue_detections(arrays, measures, queue, np.bool_(False))
    # A later hit can count if its target is infected twice, or the earlier one is prevented.
    find_crowds(arrays, not (settings.most_cases or has_detection))
    # The slots whose hits are still to be drawn, and the time from which.
    first: Any = np.int64(0)
    end, start = tally[N_ACTIVE], 0.0
    while first < end or queue:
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
            if measures is not None and has_detection:
                _queue_detections(arrays, measures, queue, np.bool_(True))
            first = last
            continue
        time, target, slot, layer = heapq.heappop(queue)
        if measures is not None and target == _DETECTION:
            detect(
                arrays, measures, layer, undetected_from(measures[layer].queue)[slot], now + time
            )
            continue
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
        if settings.is_selective and settings.most_cases:
            chance = uniform(source.key, np.float64(time).view(np.int64))
            is_open = chance < stage_susceptibility(arrays, target)
        if has_detection and len(arrays.away_until):  # either may have left since it was drawn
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
