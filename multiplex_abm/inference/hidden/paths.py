"""Draw one person's path of stages: add up the weights of all paths, and walk back along one."""

import math

import numpy as np

from multiplex_abm._jit import part_of_kernels
from multiplex_abm.engine.kernels.keyed import uniform
from multiplex_abm.inference.hidden.layout import (
    ESCAPED,
    LEAK,
    LISTING,
    NEVER,
    SEED,
    SEEDED,
    SUSCEPTIBLE,
    Paths,
    State,
    Values,
    Work,
)

CHANGE = -1  # the position of the draw between escape and infection

_small = part_of_kernels(inline=True)


@_small
def _arc(paths: Paths, person: int, kind: int, arc: int, unlisted: float) -> tuple[float, int, int]:
    """Return an arc's weight, and the span of times at which the evidence lets a person take it."""
    moments, start, stop = paths.arcs[arc].moments, 0, NEVER
    for moment in range(paths.bounds.shape[1]):
        if moments >> moment & 1:
            start = max(start, paths.bounds[person, moment, 0])
            stop = min(stop, paths.bounds[person, moment, 1] + 1)
    return paths.chances[kind, arc] * (unlisted if moments >> LISTING & 1 else 1.0), start, stop


@_small
def _weigh_infection(
    work: Work, values: Values, susceptibility: float, latest: int, odds: float
) -> None:
    """Fill ``leaving`` for the two visits with which a path can begin."""
    leaving, weights, end = work.leaving[SUSCEPTIBLE], work.weights[0], len(work.hazard)
    escaped, t, day_0 = 1.0, 0, values.day_0
    leaving[0] = work.leaving[SEED, day_0] = 0.0
    while t <= latest:
        hazard = work.hazard[t]
        chance = -math.expm1(-susceptibility * hazard) if t < latest else 0.0
        # The leak takes nothing from the chance of escape, which must stay the model's.
        with_leak = chance * (1 + values.hazards[LEAK, 0] / hazard) if t < latest else 0.0
        while True:  # most steps are like the one before
            if t == day_0:
                work.leaving[SEED, t] = escaped * odds
            leaving[t + 1] = escaped * (weights[t] * with_leak)
            escaped *= weights[t] * (1 - chance)
            t += 1
            if t >= latest or work.hazard[t] != hazard:
                break
    leaving[end] = escaped
    work.spans[SUSCEPTIBLE, 0], work.spans[SUSCEPTIBLE, 1] = 0, latest + 1
    work.spans[SEED, 0], work.spans[SEED, 1] = day_0, day_0 + 1


@_small
def _weigh_stays(
    running: np.ndarray, weights: np.ndarray, leaving: np.ndarray, at_least: np.ndarray, memory: int
) -> int:
    """Turn the weights of entering a visit into those of leaving it, and return how far they go.

    The first three arrays begin at the first time of entering.
    """
    end, count = len(weights), len(running)
    for t in range(count):
        leaving[t] = (1 - at_least[1]) * running[t]
    for steps in range(1, memory + 1):
        lasted, left = weights[steps - 1 :], leaving[steps:]
        if count + steps > end:  # the latest of these stays has reached the last day
            count -= 1
            leaving[end] += running[count] * lasted[count] * at_least[steps]
        if not count:
            return end
        chance = at_least[steps] - at_least[steps + 1]
        for t in range(count):
            going = running[t] * lasted[t]
            running[t], left[t] = going, left[t] + chance * going
    lasting = at_least[memory + 1]
    if not lasting:
        return count + memory
    goes_on, staying = at_least[memory + 2] / lasting, 0.0
    lasted, left = weights[memory:], leaving[memory + 1 :]
    for t in range(len(lasted)):
        joining = lasting * running[t] if t < count else 0.0
        staying = staying * (goes_on * lasted[t]) + joining * lasted[t]
        left[t] += staying * (1 - goes_on)
    leaving[end] += staying * goes_on
    return end


@_small
def _weigh_visit(
    paths: Paths, work: Work, person: int, kind: int, visit: int, unlisted: float
) -> None:
    own, end = paths.visits[visit], len(work.hazard)
    entering, leaving = work.entering[visit], work.leaving[visit]
    for t in range(end):
        entering[t] = leaving[t] = 0.0
    first, last, leaving[end] = end, 0, 0.0
    for arc in range(own.first_arc, own.stop_arc):
        weight, start, stop = _arc(paths, person, kind, arc, unlisted)
        origin = paths.arcs[arc].origin
        start, stop = max(start, work.spans[origin, 0]), min(stop, work.spans[origin, 1])
        if weight and start < stop:
            first, last = min(first, start), max(last, stop)
            arriving, coming = entering[start:stop], work.leaving[origin, start:]
            for t in range(len(arriving)):
                arriving[t] += weight * coming[t]
    if first < last:
        running, arriving = work.running[first:last], entering[first:]
        for t in range(len(running)):
            running[t] = arriving[t]
        at_least, memory = paths.at_least[kind, visit], paths.memory[kind, visit]
        weights = work.weights[own.row, first:]
        last = first + _weigh_stays(running, weights, leaving[first:], at_least, memory)
    work.spans[visit, 0], work.spans[visit, 1] = first, last


@_small
def _draw_last_visit(paths: Paths, work: Work, person: int, was_infected: bool, key: int) -> int:
    """Return the visit on the last day, or -1 if none is possible."""
    end, needed, chosen, total = len(work.hazard), 0, -1, 0.0
    for moment in range(paths.bounds.shape[1]):
        needed |= (paths.bounds[person, moment, 1] < end) << moment
    for visit in range(SEED + 1, len(paths.visits)):
        if paths.visits[visit].moments & needed == needed:
            total += work.leaving[visit, end]
            if uniform(key, -visit) * total < work.leaving[visit, end]:
                chosen = visit
    escape = 0.0 if needed else work.leaving[SUSCEPTIBLE, end]
    if not 0 < total + escape < math.inf:
        return -1
    # A change between escape and infection is made as often as their weights allow, which moves
    # the number of hidden cases faster than a plain draw does.
    if was_infected:
        return SUSCEPTIBLE if uniform(key, CHANGE) * total < escape else chosen
    return chosen if uniform(key, CHANGE) * escape < total else SUSCEPTIBLE


@_small
def _draw_entry(paths: Paths, work: Work, kind: int, visit: int, left: int, chance: float) -> int:
    """Return the time of entering a visit, given that of leaving it."""
    end, at_least = len(work.hazard), paths.at_least[kind, visit]
    weights, rest = work.weights[paths.visits[visit].row], chance * work.leaving[visit, left]
    product, chosen = 1.0, left
    for t in range(min(left, end - 1), work.spans[visit, 0] - 1, -1):
        product *= weights[t] if t < left else 1.0
        stay = at_least[left - t] - (at_least[left - t + 1] if left < end else 0.0)
        weight = work.entering[visit, t] * product * stay
        if weight > 0:
            chosen, rest = t, rest - weight
            if rest < 0:
                break
    return chosen


@part_of_kernels()
def draw_path(
    paths: Paths,
    state: State,
    work: Work,
    values: Values,
    person: int,
    latest: int,
    seed_odds: float,
    key: int,
) -> bool:
    """Give a person a new path, from their ``work.hazard`` up to ``latest`` and ``work.weights``.

    If no path has any weight, keep the old one and return False.
    """
    own, end = state.people[person], len(work.hazard)
    unlisted = 1.0 if own.is_listed else 1 - values.reporting
    _weigh_infection(work, values, own.susceptibility, latest, seed_odds * own.may_be_seed)
    for visit in range(SEED + 1, len(paths.visits)):
        _weigh_visit(paths, work, person, own.kind, visit, unlisted)
    visit = _draw_last_visit(paths, work, person, own.source != ESCAPED, key)
    if visit < 0:
        return False
    for t in range(own.start, own.stop):
        state.rows[person, t] = 0
    for each in range(len(paths.visits)):
        state.entered[person, each] = NEVER
    own.moments, own.start, own.stop, time = paths.visits[visit].moments, end, 0, end
    while visit > SEED:
        left, here, total = time, paths.visits[visit], 0.0
        time = _draw_entry(paths, work, own.kind, visit, left, uniform(key, 2 * visit))
        state.entered[person, visit] = time - values.day_0
        if here.row:
            own.start, own.stop = time, max(own.stop, left)
            for t in range(time, left):
                state.rows[person, t] = here.row
        for arc in range(here.first_arc, here.stop_arc):
            weight, start, stop = _arc(paths, person, own.kind, arc, unlisted)
            origin = paths.arcs[arc].origin
            if max(start, work.spans[origin, 0]) <= time < min(stop, work.spans[origin, 1]):
                weight *= work.leaving[origin, time]
                total += weight
                if uniform(key, 2 * arc + 1) * total <= weight and weight:
                    visit = origin
    # The source of an infection is drawn later, and any will do until then.
    own.source = SEEDED if visit == SEED else ESCAPED if time == end else 0
    own.step = time if visit == SEED else time - 1
    return True
