"""What ``Isolate`` and ``Test`` share: a list of the cases that they will detect, and when."""

import math

import numpy as np

from multiplex_abm._jit import inlined, part_of_kernels
from multiplex_abm.disease.stay import ROUNDING
from multiplex_abm.engine.intervention import InForce
from multiplex_abm.engine.kernels.absences import fetch_absence, on_the_clock, send_away
from multiplex_abm.engine.kernels.addresses import viewer
from multiplex_abm.engine.kernels.callbacks import NEEDS_PYTHON, call_hear
from multiplex_abm.engine.kernels.keyed import case_key, uniform
from multiplex_abm.engine.kernels.layout import LOOKAHEAD, NOBODY, STEP, Arrays, Row, is_in_force

# A detected case's number tells its contagion too, whose place begins at this bit.
CONTAGION_BIT = 24
_UNDETECTED = np.dtype([("due", "f8"), ("person", "i4"), ("number", "i4")])
# The fields with which the state of each begins. Times are in steps.
FINDER = [
    ("key", "i8"),
    ("delay", "f8"),
    ("layers", "i8"),  # the address of a mask of those that a case leaves
    ("duration", "f8"),
    ("is_test", "i8"),  # whose cases any Isolate may take on
    ("waiting", "i8"),  # the address of the list
    ("size", "i8"),
    ("first", "i8"),  # those before it have been detected within this step
    ("used", "i8"),
    ("wanted", "i8"),
]
_finder_at, _waiting_at = viewer(np.dtype(FINDER)), viewer(_UNDETECTED)


def make_space(in_force: InForce) -> None:
    """Let a finder's list hold the cases that its plan wanted room for."""
    used = in_force.state["used"]
    larger = np.empty(2 * in_force.state["wanted"] + 1024, _UNDETECTED)
    larger[:used] = in_force.arrays.get("waiting", larger)[:used]
    in_force.update(waiting=larger, size=len(larger))


@inlined
def plan_for(finder: Row, more: int) -> int:
    """Return what a finder's ``plan`` does, if it may list this many more cases."""
    finder.wanted = finder.used + more
    return 0 if finder.wanted <= finder.size else NEEDS_PYTHON


@inlined
def list_case(arrays: Arrays, finder: Row, person: int, number: int, time: float) -> None:
    """List a case, to be detected after the finder's delay from this time."""
    waiting, settings, place = _waiting_at(finder.waiting), arrays.settings[0], finder.used
    chance = uniform(case_key(finder.key, person, number), 1)
    due = time + on_the_clock(settings, finder.delay, chance)
    while settings.continuous and place > finder.first and waiting[place - 1].due > due:
        waiting[place] = waiting[place - 1]  # within a step, they are taken in order of time
        place -= 1
    waiting[place].due, waiting[place].person, waiting[place].number = due, person, number
    finder.used += 1


@part_of_kernels()
def _detect(arrays: Arrays, rows: np.ndarray, place: int, case: Row, time: float) -> None:
    """Let each intervention hear of a case."""
    finder, step = _finder_at(rows[place].state)[0], arrays.tally[STEP]
    if not (finder.is_test or is_in_force(rows[place], step)):
        return
    claimant, is_isolated = NOBODY if finder.is_test else place, False
    for other in range(len(rows)):
        if rows[other].hear and is_in_force(rows[other], step):
            news = (arrays, rows, other, case.person, case.number, claimant, time)
            is_isolated |= call_hear(rows[other].hear, news)
    if not is_isolated:
        send_away(arrays, finder.layers, finder.duration, np.int64(case.person), time)


@part_of_kernels()
def detect_as_step_begins(arrays: Arrays, rows: np.ndarray, place: int) -> None:
    """Detect the cases whose delay is over, and keep the others on the list."""
    finder, step = _finder_at(rows[place].state)[0], np.float64(arrays.tally[STEP])
    waiting, first, last = _waiting_at(finder.waiting), finder.first, finder.used
    finder.first = finder.used = 0
    # An onset that was due before the intervention was there to see it is missed.
    earliest = step - (ROUNDING if arrays.settings[0].continuous else 1 - ROUNDING)
    for index in range(first, last):
        case = waiting[index]
        if case.due > step + ROUNDING:
            waiting[finder.used] = case
            finder.used += 1
        elif finder.is_test or case.due > earliest:
            fetch_absence(arrays, np.int64(waiting[min(index + LOOKAHEAD, last - 1)].person))
            _detect(arrays, rows, place, case, step)


@part_of_kernels()
def detect_by(arrays: Arrays, rows: np.ndarray, place: int, time: float) -> float:
    """Detect the cases that are due by a moment within the step, and return the next one's."""
    finder = _finder_at(rows[place].state)[0]
    waiting = _waiting_at(finder.waiting)
    while finder.first < finder.used and waiting[finder.first].due <= time:
        finder.first += 1
        _detect(arrays, rows, place, waiting[finder.first - 1], time)
    return waiting[finder.first].due if finder.first < finder.used else math.inf
