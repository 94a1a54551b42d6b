"""Describe a disease's stages to the kernels."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from multiplex_abm._seeds import derive
from multiplex_abm.disease.course import Courses
from multiplex_abm.disease.flow import FlowDiagram
from multiplex_abm.disease.state import State
from multiplex_abm.disease.stay import Stay
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.kernels import layout

_SPARE_MOVES = 2**16
_ILL = (State.EXPOSED, State.INFECTIOUS)


class StageTable(NamedTuple):
    """Some of ``layout.Arrays``, and what follows from them.

    Attributes:
        most_moves: How often one case can change its stage in a step.
        spare_moves: How many more to allow for in all, where there is no such limit.
    """

    arrays: dict[str, np.ndarray]
    most_moves: int
    spare_moves: int
    is_selective: bool


_TABLES: WeakKeyDictionary[Courses, dict[tuple[float, bool], StageTable]] = WeakKeyDictionary()


def stage_table(courses: Courses, clock: Clock) -> StageTable:
    """Return the table for this clock, which many runs can share."""
    known, key = _TABLES.setdefault(courses, {}), (clock.dt, clock.continuous)
    if key not in known:
        known[key] = _table(courses, clock)
    return known[key]


def _table(courses: Courses, clock: Clock) -> StageTable:
    flow, dt, pools = courses.flow, clock.dt, [np.empty(0)]
    laws: dict[Stay | None, tuple[int, float, int, int]] = {None: (layout.FOR_GOOD, 0.0, 0, 0)}
    for declared in courses.stays:
        stay, start, size = declared.in_steps(clock.rounds_to), sum(map(len, pools)), 0
        if stay.rate or stay.is_fixed:
            law = layout.EXPONENTIAL if stay.rate else layout.FIXED
        elif stay.is_discrete:
            days, chances = stay.lengths()
            law, size = layout.DISCRETE, len(days)
            pools += [days / dt, chances.cumsum()]
        else:
            law, size = layout.CONTINUOUS, len(stay.quantiles)
            pools.append(stay.quantiles / dt)
        laws[declared] = law, stay.mean / dt, start, size

    stages, loops = np.tile(_alike_for_all(flow), len(courses.kinds)), flow.loops
    own, branches = [], list[tuple[float, int, bool]]()
    for course in courses.kinds:
        for place, others in enumerate(flow.successors):
            law_of_stay = laws[course.stays[place]]
            own.append((*law_of_stay, course.susceptibility[place], len(branches), len(others)))
            branches += [(course.chances[place, x], x, (place, x) in loops) for x in others]
    names = ("law", "mean", "start", "size", "susceptibility", "first_branch", "branches")
    for name, values in zip(names, zip(*own, strict=True), strict=True):
        stages[name] = values
    arrays = {
        "stages": stages,
        "stage_infectiousness": np.vstack([x.infectiousness for x in courses.kinds]).T.copy(),
        "branches": np.array(branches, layout.BRANCH),
        "stay_pool": np.concatenate(pools),
        "first_row": courses.kind_of * np.int32(len(flow.names)),
    }
    is_selective = bool((stages["susceptibility"] != (stages["stage"] == 0)).any())
    most = _most_moves(courses, dt)
    return StageTable(arrays, most, _SPARE_MOVES if loops else 0, is_selective)


def _alike_for_all(flow: FlowDiagram) -> np.ndarray:
    """Return one kind of person's rows, with the fields that are the same for every kind."""
    rows, places = np.zeros(len(flow.names), layout.STAGE), range(len(flow.names))
    rows["stage"], rows["state"] = places, flow.states
    # A stage's draws go by its place within its class, so that its name changes no outbreak.
    ranks = [flow.states[:place].count(flow.states[place]) for place in places]
    rows["salt"] = [derive(0, "stage", flow.states[x].name, ranks[x]) >> 1 for x in places]
    is_felt = [flow.states[place] is State.INFECTIOUS or flow.is_open(place) for place in places]
    for place, (row, state, others) in enumerate(
        zip(rows, flow.states, flow.successors, strict=True)
    ):
        row["onsets"] = layout.INFECTIOUSNESS * (state is State.INFECTIOUS)
        row["onsets"] |= layout.SYMPTOMS * flow.stages[place].symptoms
        row["is_last"] = not others and state not in _ILL
        row["is_unfinished"] = not (row["is_last"] or flow.is_waning(place))
        later = {each for other in others for each in flow.reachable_from(other)}
        is_heard_of = any(is_felt[x] or flow.stages[x].symptoms for x in later)
        row["acts_at_once"] = flow.is_open(place) or is_heard_of
    return rows


def _most_moves(courses: Courses, dt: float) -> int:
    flow, loops = courses.flow, courses.flow.loops
    longest = [0] * len(flow.names)
    for _ in flow.names:
        for place, others in enumerate(flow.successors):
            onward = (1 + longest[other] for other in others if (place, other) not in loops)
            longest[place] = max(onward, default=0)
    if not loops:
        return max(longest[1], 1)
    shortest = min(stay.mean for stay in courses.stays if stay.mean)
    return (longest[1] + 1) * (1 + math.ceil(min(2 * dt / shortest, 1e3)))
