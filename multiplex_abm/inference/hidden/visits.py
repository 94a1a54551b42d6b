"""Describe a disease, and the evidence on each person's course, to the sampler's kernels.

A moment, such as an onset, is the first entry to any of a set of stages. A visit is a stage with
the moments that have come by then and the loops that have been taken, so visits have no loops.
"""

from collections import defaultdict
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from multiplex_abm.disease.course import Courses
from multiplex_abm.disease.flow import FlowDiagram
from multiplex_abm.disease.state import State
from multiplex_abm.disease.stay import Stay
from multiplex_abm.inference.hidden.contacts import starts_of
from multiplex_abm.inference.hidden.evidence import Evidence, Tests
from multiplex_abm.inference.hidden.layout import (
    ARC,
    INFECTION,
    LISTING,
    NEVER,
    SEED,
    SUSCEPTIBLE,
    TEST,
    VISIT,
    Grid,
    Paths,
)

_TAIL = 1e-3  # the share of a continuous stay's longest lengths that is taken to have no memory
_RARE = 1e-4  # the chance of going round a loop so often that it is left out
_MOST_VISITS = 250
_MOST_MOMENTS = 63
_ANY_LENGTH = 0.9  # the chance of going on, at each step, in a stay that the list has settled


class _Visit(NamedTuple):
    """In this order of fields, a visit sorts after all that lead to it."""

    loops: int
    rank: int
    stage: int
    moments: int
    is_skipped: bool


def _in(flow: FlowDiagram, *states: State) -> list[int]:
    return [place for place, state in enumerate(flow.states) if state in states]


def paths_of(
    courses: Courses, evidence: Evidence, onsets: list[int], grid: Grid, takes_recorded_stays: bool
) -> tuple[Paths, np.ndarray]:
    """Return the paths, and each person's kind.

    With ``takes_recorded_stays``, which is for SIR and SEIR, a period whose two ends are recorded
    may have any length.
    """
    flow, n = courses.flow, len(evidence.listed)
    stages, bounds = _moments(flow, evidence, onsets, grid)
    visits, arcs, chances, is_skipped = _visits(courses, stages)
    steps = np.arange(grid.last + 4)
    laws = {stay: _law(stay, steps, grid.step) for stay in [None, *courses.stays]}
    stays = [[laws[kind.stays[stage]] for stage in visits["stage"]] for kind in courses.kinds]
    at_least, memory = (np.array([[law[x] for law in kind] for kind in stays]) for x in (0, 1))
    rows = [0, *_in(flow, State.INFECTIOUS)]
    levels = np.array([kind.infectiousness[rows] for kind in courses.kinds])
    kinds = courses.kind_of if len(courses.kind_of) else np.zeros(n, int)
    if takes_recorded_stays:  # each of the four sets of recorded periods is a kind of person
        infected, onset, end = map(np.isfinite, (evidence.infected, evidence.onset, evidence.end))
        kinds = (infected & onset) + 2 * (onset & end)
        chances, at_least, memory, levels = (
            x.repeat(4, axis=0) for x in (chances, at_least, memory, levels)
        )
        for recorded, state in (([1, 3], State.EXPOSED), ([2, 3], State.INFECTIOUS)):
            chosen = np.ix_(np.array(recorded), np.isin(visits["stage"], _in(flow, state)))
            at_least[chosen], memory[chosen] = _ANY_LENGTH**steps, 0
    at_least[:, is_skipped], memory[:, is_skipped] = steps == 0, 0
    tests = _tests(evidence.tests, n, grid)
    return Paths(visits, arcs, chances, at_least, memory, levels, bounds, *tests), kinds


def _moments(
    flow: FlowDiagram, evidence: Evidence, onsets: list[int], grid: Grid
) -> tuple[list[list[int]], np.ndarray]:
    """Return the stages of each moment on which there is evidence, and ``Paths.bounds``."""
    infection = [1], evidence.infected
    onset = onsets, evidence.onset
    others = [(_in(flow, State.RECOVERED, State.DEAD), evidence.end)]
    others += [([flow.names.index(name)], days) for name, days in evidence.entered.items()]
    moments = [infection, onset if evidence.listed_at == "onset" else infection]
    moments += [each for each in [onset, *others] if not np.isnan(each[1]).all()]
    if len(moments) > _MOST_MOMENTS:
        raise ValueError(f"the list has the days of {len(evidence.entered)} stages: give fewer")
    days = np.column_stack([days for _, days in moments])
    # An exact time may be at either end of its step.
    bounds = np.stack([np.nan_to_num(grid.floor(days), nan=0), grid.ceil(days)], axis=-1)
    bounds[days > (np.inf if evidence.until is None else evidence.until)] = NEVER
    bounds = np.nan_to_num(bounds, nan=NEVER).clip(-1, NEVER).astype(np.int32)
    bounds[evidence.listed, LISTING, 1] = bounds[evidence.listed, LISTING, 1].clip(None, grid.last)
    bounds[:, INFECTION, 1] = bounds[:, :, 1].min(axis=1)
    return [stages for stages, _ in moments], bounds


def _visits(
    courses: Courses, moments: list[list[int]]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the visits, the arcs and their chances, and the visits that an initial case skips."""
    flow, kinds = courses.flow, len(courses.kinds)
    onward = {
        stage: [other for other in others if (stage, other) not in flow.loops]
        for stage, others in enumerate(flow.successors)
    }
    last_first = list(TopologicalSorter(onward).static_order())
    branches = np.array([kind.chances for kind in courses.kinds])
    # For each visit still to be numbered: its arcs' origins, their moments and their chances.
    waiting: dict[_Visit, list[tuple[int, int, np.ndarray]]] = defaultdict(list)

    def lead(origin: int, before: _Visit, stage: int, chance: np.ndarray) -> None:
        come = sum(1 << place for place, stages in enumerate(moments) if stage in stages)
        loops = before.loops + ((before.stage, stage) in flow.loops)
        is_skipped = before.is_skipped and flow.states[stage] is State.EXPOSED
        visit = _Visit(loops, -last_first.index(stage), stage, before.moments | come, is_skipped)
        waiting[visit].append((origin, come & ~before.moments, chance))

    found = [_Visit(0, 0, 0, 0, False), _Visit(0, 0, 0, 0, True)]
    for origin in (SUSCEPTIBLE, SEED):
        lead(origin, found[origin], 1, np.ones(kinds))
    reached, arcs, starts = [np.ones(kinds)] * len(found), [], [0, 0, 0]
    while waiting:
        if len(found) > _MOST_VISITS:
            raise ValueError(
                "hidden cases cannot be followed through a disease with so many paths, or whose "
                "cases go round a loop so often"
            )
        found.append(visit := min(waiting))
        reached.append(np.sum([reached[x] * chance for x, _, chance in waiting[visit]], axis=0))
        arcs += waiting.pop(visit)
        starts.append(len(arcs))
        for stage in flow.successors[visit.stage]:
            chance = branches[:, visit.stage, stage]
            if stage in onward[visit.stage] or (reached[-1] * chance).max() > _RARE:
                lead(len(found) - 1, visit, stage, chance)
    rows = {stage: row for row, stage in enumerate(_in(flow, State.INFECTIOUS), 1)}
    visits = [
        (each.stage, rows.get(each.stage, 0), each.moments, *starts[place : place + 2])
        for place, each in enumerate(found)
    ]
    return (
        np.array(visits, VISIT),
        np.array([arc[:2] for arc in arcs], ARC),
        np.column_stack([arc[2] for arc in arcs]),
        np.array([each.is_skipped for each in found]),
    )


def _law(stay: Stay | None, steps: np.ndarray, step: float) -> tuple[np.ndarray, int]:
    """Return a stay's row of ``Paths.at_least``, and its ``memory``."""
    if stay is None:
        return np.ones(len(steps)), 0
    at_least, rounded = np.append(1, stay.outlasts(steps[:-1], step)), stay.in_steps(step)
    is_common = at_least[1:-2] > (1e-12 if rounded.is_discrete else _TAIL)
    memory = 0 if rounded.rate else min(int(is_common.sum()), len(steps) - 3)
    if lasting := at_least[memory + 1]:
        goes_on = at_least[memory + 2] / lasting
        at_least[memory + 1 :] = lasting * goes_on ** steps[: -memory - 1]
    return at_least, memory


def _tests(tests: Tests | None, n: int, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    if tests is None:
        return np.zeros(n + 1, np.int64), np.empty(0, TEST)
    times = grid.floor(tests.day)
    kept = np.flatnonzero((times >= 0) & (times <= grid.last))
    kept = kept[np.argsort(tests.person[kept], kind="stable")]
    rows, is_positive = np.empty(len(kept), TEST), tests.positive[kept]
    rows["time"] = times[kept]
    for name, chance in ("if_infectious", tests.sensitivity), ("otherwise", 1 - tests.specificity):
        with np.errstate(divide="ignore"):
            rows[name] = np.log(np.where(is_positive, chance, 1 - chance))
    return starts_of(tests.person[kept], n), rows
