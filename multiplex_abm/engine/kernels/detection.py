"""Find cases, by their onset or by a test, and act on them: isolate, trace and close."""

import math
from typing import Any

import numpy as np

from multiplex_abm._jit import inlined, part_of_kernels
from multiplex_abm.disease.stay import ROUNDING
from multiplex_abm.engine.kernels.absences import end_of_absence, on_the_clock, send_away
from multiplex_abm.engine.kernels.addresses import (
    float64s_from,
    int32_at,
    int32s_from,
    int64_at,
    undetected_from,
)
from multiplex_abm.engine.kernels.cases import is_gone
from multiplex_abm.engine.kernels.keyed import case_key, subkey, uniform
from multiplex_abm.engine.kernels.layout import (
    CASES,
    CLOSURE,
    INFECTIOUS,
    ISOLATION,
    MOVES,
    N_LOGGED,
    N_MOVES,
    NOBODY,
    SCREENING,
    STEP,
    TESTS,
    Arrays,
)
from multiplex_abm.engine.kernels.stages import latest_number
from multiplex_abm.engine.kernels.tracing import trace


@inlined
def is_in_force(measure: Any, step: int) -> bool:
    """Tell whether this step lies within a measure's dates."""
    return measure.first_step <= step < measure.end_step


@part_of_kernels()
def _count_for_closure(arrays: Arrays, closure: Any, case: Any, time: float) -> None:
    """Count a case against its group, once, and close the group if it has enough."""
    group = np.int64(int32_at(closure.group_of, case.person))
    counted = int32s_from(closure.counted)
    if group == NOBODY or counted[case.person] > case.number:
        return
    counted[case.person] = case.number + 1
    width = closure.threshold + 1
    recent = float64s_from(closure.recent + 8 * width * group)
    if time < recent[0]:
        return
    for place in range(1, width):
        recent[place] = recent[place + 1] if place < width - 1 else time
    if time - recent[1] < closure.window:
        for place in range(width):
            recent[place] = -math.inf if place else end_of_absence(arrays, closure, time)
        starts = closure.group_starts
        for place in range(int64_at(starts, group), int64_at(starts, group + 1)):
            send_away(arrays, closure, np.int64(int32_at(closure.members, place)), time)


@part_of_kernels()
def detect(arrays: Arrays, measures: np.ndarray, finder: int, case: Any, time: float) -> None:
    """Let the measures hear of a case on the finder's list, and strike it off."""
    own, step, person = measures[finder], arrays.tally[STEP], np.int64(case.person)
    case.is_detected = True
    is_isolated = own.kind == ISOLATION
    if is_isolated and not is_in_force(own, step):
        return
    for index in range(len(measures)):
        measure = measures[index]
        if not is_in_force(measure, step):
            continue
        if measure.kind == CLOSURE:
            _count_for_closure(arrays, measure, case, time)
        elif measure.kind == ISOLATION and (index == finder or own.kind == SCREENING):
            is_isolated = True
            send_away(arrays, measure, person, time)
            if measure.tracing:
                trace(arrays, measure, case, time)
    if not is_isolated:
        send_away(arrays, own, person, time)


@part_of_kernels()
def detect_those_due(arrays: Arrays, measures: np.ndarray, finder: int) -> None:
    """Detect the cases whose delay is over as a step begins, and keep the others on the list."""
    own, step = measures[finder], np.float64(arrays.tally[STEP])
    waiting = undetected_from(own.queue)
    count, own.used, own.acted_in = own.used, 0, arrays.tally[STEP]
    # An onset that was due before the measure was there to see it is missed.
    earliest = step - (ROUNDING if arrays.settings[0].continuous else 1 - ROUNDING)
    for place in range(count):
        case = waiting[place]
        if case.due > step + ROUNDING:
            waiting[own.used] = case
            own.used += 1
        elif not case.is_detected and (own.kind == SCREENING or case.due > earliest):
            detect(arrays, measures, finder, case, step)


@inlined
def _list_case(arrays: Arrays, measure: Any, person: int, number: int, time: float) -> None:
    case = undetected_from(measure.queue)[measure.used]
    chance = uniform(case_key(measure.key, person, number), 1)
    case.due = time + on_the_clock(arrays.settings[0], measure.delay, chance)
    case.person, case.number, case.is_detected = person, number, False
    measure.used += 1


@inlined
def _note_onset(arrays: Arrays, measure: Any, event: Any) -> None:
    person, number = np.int64(event.person), np.int64(event.number)
    if uniform(case_key(measure.key, person, number), 0) < measure.detection:
        _list_case(arrays, measure, person, number, event.time)


@part_of_kernels()
def note_onsets(arrays: Arrays, measure: Any) -> None:
    """List those of the onsets since the last call that will be detected."""
    tally = arrays.tally
    for row in range(max(tally[N_LOGGED] - tally[CASES] + measure.cases_seen, 0), tally[N_LOGGED]):
        if arrays.stages[arrays.cases[row].stage].onsets & measure.onset:
            _note_onset(arrays, measure, arrays.cases[row])
    for row in range(max(tally[N_MOVES] - tally[MOVES] + measure.moves_seen, 0), tally[N_MOVES]):
        if arrays.moves[row].onsets & measure.onset:
            _note_onset(arrays, measure, arrays.moves[row])
    measure.cases_seen, measure.moves_seen = tally[CASES], tally[MOVES]


@part_of_kernels()
def screen(arrays: Arrays, measure: Any) -> None:
    """If a round of tests is due, test the living who are not away, and list the positives."""
    step = arrays.tally[STEP]
    since = step - measure.first_step + measure.phase + arrays.settings[0].steps_skipped
    rounds = since * measure.pace + 1000 * ROUNDING
    if not is_in_force(measure, step) or math.floor(rounds) == math.floor(rounds - measure.pace):
        return
    layer, today = arrays.layers[max(measure.column, 0)], subkey(measure.key, -1 - step)
    for person in range(len(arrays.state)):
        is_tested = measure.coverage == 1 or uniform(today, 2 * person) < measure.coverage
        if measure.column != NOBODY:
            is_tested &= int64_at(layer.starts, person) < int64_at(layer.ends, person)
        for column in range(len(arrays.away_until)):
            is_tested &= arrays.away_until[column, person] <= step
        arrays.tally[TESTS] += is_tested and not is_gone(arrays, person)
        is_found = is_tested and arrays.state[person] == INFECTIOUS
        if is_found and uniform(today, 2 * person + 1) < measure.detection:
            number = np.int64(latest_number(arrays, person))
            _list_case(arrays, measure, person, number, np.float64(step))
