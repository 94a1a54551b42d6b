"""One step of the continuous engine."""

import math
from typing import Any

import numpy as np

from multiplex_abm._jit import inlined, part_of_kernels, prefetch
from multiplex_abm.engine.kernels.buffers import buckets_for, events_for, heap_for, hits_for
from multiplex_abm.engine.kernels.callbacks import call_settle, call_watch
from multiplex_abm.engine.kernels.cases import (
    chance_of_hit,
    effects_on,
    log_case,
    open_cases,
    stage_susceptibility,
)
from multiplex_abm.engine.kernels.crowds import find_crowds
from multiplex_abm.engine.kernels.hits import draw_hits
from multiplex_abm.engine.kernels.layout import (
    CHUNK,
    N_ACTIVE,
    N_LOGGED,
    NOBODY,
    STEP,
    SUSCEPTIBLE,
    Arrays,
    Row,
    contagion_at,
)
from multiplex_abm.engine.kernels.queue import drop_earliest, push
from multiplex_abm.engine.kernels.stages import AS_DRAWN, count_states, end_stays, move_on

_END_OF_STAY = -1  # in place of an event's target
_CASES_PER_BUCKET = 32


@inlined
def _is_watching(row: Row, step: int) -> bool:
    return row.watch != 0 and row.acted_in == step


@part_of_kernels()
def _watch(first: Arrays, rows: np.ndarray, time: float) -> float:
    """Let the interventions do what is due by now, and return when the next thing is."""
    alarm = math.inf
    for place in range(len(rows)):
        if _is_watching(rows[place], first.tally[STEP]):
            alarm = min(alarm, call_watch(rows[place].watch, (first, rows, place, time)))
    return alarm


@inlined
def _infects(arrays: Arrays, hit: Row, is_watched: bool) -> bool:
    """Tell whether a hit infects, as things stand at its moment."""
    settings, source, target = arrays.settings[0], arrays.active[hit.slot], np.int64(hit.target)
    factor = 1.0 * (arrays.state[target] == SUSCEPTIBLE)
    if settings.repeats_matter:
        if settings.is_selective and settings.reinfects_within_step:
            factor = stage_susceptibility(arrays, target)
        factor *= effects_on(arrays, target, np.int64(source.person))
        factor *= chance_of_hit(source, hit.time) * settings.effect_bound < factor
    if is_watched and len(arrays.away_until):  # either may have left since it was drawn
        until = arrays.away_until
        back = max(until[hit.layer, target], until[hit.layer, source.person])
        factor *= back <= arrays.tally[STEP] + hit.time
    return factor > 0


@inlined
def _fetch_for(arrays: Arrays, event: Row) -> None:
    prefetch(np.int64(arrays.active.ctypes.data) + arrays.active.itemsize * np.int64(event.slot))
    prefetch(np.int64(arrays.state.ctypes.data) + event.target)
    prefetch(np.int64(arrays.stage.ctypes.data) + event.target)
    prefetch(np.int64(arrays.case_of.ctypes.data) + 4 * event.target)
    for column in range(len(arrays.layers)):
        prefetch(arrays.layers[column].starts + 8 * event.target)
    for place in range(len(arrays.effects)):
        prefetch(np.int64(contagion_at(arrays, place).stage.ctypes.data) + event.target)


@part_of_kernels()
def continuous_step(first: Arrays, rows: np.ndarray) -> None:
    """Follow the hits in order of time, and with them each change of stage that bears on others,
    and what the interventions do."""
    now, settle, count = np.float64(first.tally[STEP]), first.settings[0].settle, 0
    is_watched = False
    for place in range(len(rows)):
        is_watched |= _is_watching(rows[place], first.tally[STEP])
    alarm = _watch(first, rows, now)
    for place in range(len(first.contagions)):
        arrays = contagion_at(first, place)
        # A later hit can count also if the earlier one is prevented.
        find_crowds(arrays, not (arrays.settings[0].repeats_matter or is_watched))
        arrays.settings[0].slots_drawn = 0
        count += arrays.tally[N_ACTIVE]
    n_buckets = count // _CASES_PER_BUCKET + 1
    events, heap, buckets = events_for(first, 1), heap_for(first, 1), buckets_for(first, n_buckets)
    for place in range(n_buckets):
        buckets[place] = NOBODY
    # These are Any, since numba would compile each callee for a literal 0 as well.
    queued: Any = np.int64(0)
    in_heap, bucket = queued, queued
    # The contagion and the slots whose hits are still to be drawn, and the time from which.
    own, slot, end, start, arrays = queued, queued, queued, 0.0, first
    while True:
        for place in range(len(first.contagions) if slot == end else 0):
            other = contagion_at(first, place)
            if other.settings[0].slots_drawn < other.tally[N_ACTIVE]:
                own, arrays, slot = place, other, other.settings[0].slots_drawn
                end = other.settings[0].slots_drawn = other.tally[N_ACTIVE]
                break
        if slot < end:
            last = min(slot + CHUNK, end)
            count = draw_hits(arrays, slot, last, start)
            hits, events = hits_for(arrays, count), events_for(first, queued + count + last - slot)
            newest = queued
            for i in range(count):
                event, hit, queued = events[queued], hits[i], queued + 1
                event.time, event.target = hit.time, hit.target
                event.slot, event.layer = hit.slot, hit.layer
            for i in range(slot, last):
                entry = arrays.active[i]
                is_felt = (
                    arrays.stages[entry.row].acts_at_once | arrays.settings[0].every_move_matters
                )
                if is_felt and entry.end < now + 1:
                    event, queued = events[queued], queued + 1
                    event.time, event.target, event.slot = entry.end - now, _END_OF_STAY, i
            for i in range(newest, queued):
                place = min(max(int(events[i].time * n_buckets), bucket), n_buckets - 1)
                events[i].contagion, events[i].next, buckets[place] = own, buckets[place], i
            if is_watched and last == end:
                alarm = _watch(first, rows, now + start)
            slot = last
            continue
        while buckets[bucket] != NOBODY or (not in_heap and bucket + 1 < n_buckets):
            i = buckets[bucket]
            if i == NOBODY:
                bucket += 1
                continue
            heap = heap_for(first, in_heap + 1)
            _fetch_for(contagion_at(first, events[i].contagion), events[i])
            in_heap, buckets[bucket] = push(heap, in_heap, events[i].time, i), events[i].next
        if alarm < now + 1 and (not in_heap or alarm - now <= heap[0].time):
            alarm = _watch(first, rows, alarm)
            continue
        if not in_heap:
            break
        event = events[heap[0].event]
        in_heap, own = drop_earliest(heap, in_heap), np.int64(event.contagion)
        arrays, start = contagion_at(first, own), event.time
        source, tally = arrays.active[event.slot], arrays.tally
        if event.target == _END_OF_STAY:
            arrays.slots[0] = slot = np.int64(event.slot)
            time, end = source.end, slot + 1
            move_on(arrays, arrays.slots, np.int64(1), time, np.int64(NOBODY), np.int64(AS_DRAWN))
        elif _infects(arrays, event, is_watched):
            if tally[N_LOGGED] == len(arrays.cases) or tally[N_ACTIVE] == len(arrays.active):
                raise ValueError("people are reinfected too often in one step: use a smaller dt")
            target, time = np.int64(event.target), now + event.time
            left = arrays.stage[target] if arrays.settings[0].is_selective else 0
            case = log_case(arrays, target, np.int64(left))
            case.infector, case.layer = source.person, event.layer
            case.generation, start = source.generation + 1, time - now
            open_cases(arrays, tally[N_LOGGED] - 1, time, np.int64(AS_DRAWN))
        else:
            continue
        if settle:
            call_settle(settle, (first, time))
    for place in range(len(first.contagions)):
        arrays = contagion_at(first, place)
        arrays.tally[STEP] += 1
        end_stays(arrays, now + 1)
        count_states(arrays)
    if settle:
        call_settle(settle, (first, now + 1))
