"""Walk each case along the table of stages. Every engine shares it."""

import math
from typing import Any

import numpy as np

from multiplex_abm._jit import (
    inlined,
    kernel_without_allocation,
    part_of_kernels,
    prefetch,
    unsigned,
)
from multiplex_abm.disease.stay import LARGEST_LOG_ODDS, ROUNDING
from multiplex_abm.engine.kernels.keyed import exponential, subkey, uniform
from multiplex_abm.engine.kernels.layout import (
    BY_LAYER,
    CONTINUOUS,
    DEAD,
    DISCRETE,
    EXPONENTIAL,
    EXPOSED,
    FIXED,
    FOR_GOOD,
    INFECTIOUS,
    LOOKAHEAD,
    MOVES,
    N_ACTIVE,
    N_MOVES,
    NOBODY,
    RECOVERED,
    SUSCEPTIBLE,
    UNFINISHED,
    Arrays,
    Row,
)
from multiplex_abm.engine.kernels.waning import left_by_timed_doses

# How a case takes a stage: as the table says; passing through those before it is infectious; or
# staying to the end of the step at least, since it was put there by hand.
AS_DRAWN, SKIPS_LATENCY, HELD = range(3)
_TOO_MANY_LOOPS = "cases go round a loop too often in one step: use a smaller dt, or longer stays"
_MOST_TRIES = 1_000_000
_STAY, _BRANCH, _PROTECTION, _DETOUR, _DRAWS_PER_VISIT = range(5)


@inlined
def first_row_of(arrays: Arrays, person: int) -> int:
    """Return where a person's rows in the table of stages begin."""
    return arrays.first_row[person] if len(arrays.first_row) else 0


@inlined
def latest_number(arrays: Arrays, person: int) -> int:
    """Return the number of a person's latest infection, or NOBODY."""
    place = arrays.case_of[unsigned(person)]
    return arrays.cases[place - 1].number if place else NOBODY


@part_of_kernels()
def _tabulated_stay(row: Row, pool: np.ndarray, chance: float) -> float:
    if row.law == CONTINUOUS:
        share = (math.log(chance / (1 - chance)) / LARGEST_LOG_ODDS + 1) / 2
        place = min(max(share * (row.size - 1), 0.0), row.size - 1.001)
        low = row.start + int(place)
        return pool[low] + (place - int(place)) * (pool[low + 1] - pool[low])
    place, size = row.start, row.size
    while size > 1:
        half = size >> 1
        place += half * (pool[place + row.size + half - 1] < chance)
        size -= half
    return pool[place]


@inlined
def _stay(row: Row, pool: np.ndarray, entry: Row) -> float:
    if row.law == FIXED:
        return row.mean
    position = row.salt + _DRAWS_PER_VISIT * entry.loops_taken + _STAY
    if row.law == EXPONENTIAL:
        return row.mean * exponential(entry.key, position)
    return _tabulated_stay(row, pool, uniform(entry.key, position))


@inlined
def _protection(arrays: Arrays, person: int, stage: int, time: float) -> float:
    """Return the share of a stage's chance that a person's vaccines take away."""
    share = arrays.stage_protection[stage, person]
    if len(arrays.timed_against) and stage:
        left = left_by_timed_doses(arrays, np.int64(person), np.int64(stage), time)
        share += (1 - share) * (1 - left)
    return share


@part_of_kernels()
def _pick_branch(arrays: Arrays, row: Row, entry: Row, time: float) -> int:
    """Draw a branch. Someone whom a vaccine spares takes one that it does not guard against."""
    first, last, branches = row.first_branch, row.first_branch + row.branches, arrays.branches
    draws = row.salt + _DRAWS_PER_VISIT * entry.loops_taken
    chosen, left = first, uniform(entry.key, draws + _BRANCH) - branches[first].chance
    while left >= 0 and chosen < last - 1:
        chosen += 1
        left -= branches[chosen].chance
    if not len(arrays.stage_protection):
        return chosen
    protection = _protection(arrays, entry.person, branches[chosen].stage, time)
    if uniform(entry.key, draws + _PROTECTION) < protection:
        total = 0.0
        for other in range(first, last):
            if _protection(arrays, entry.person, branches[other].stage, time) == 0:
                weight = max(branches[other].chance, 1e-200)  # they may all be 0
                total += weight
                if uniform(subkey(entry.key, draws + _DETOUR), other - first) * total < weight:
                    chosen = other
    return chosen


@inlined
def _next_stage(arrays: Arrays, row: Row, entry: Row, time: float) -> Any:
    chosen = np.int64(row.first_branch)
    if row.branches > 1:
        chosen = _pick_branch(arrays, row, entry, time)
    branch = arrays.branches[unsigned(chosen)]
    entry.loops_taken += branch.is_back
    return np.int64(branch.stage)


@part_of_kernels(inline=True)
def enter_stage(
    arrays: Arrays, entry: Row, stage: int, time: float, manner: int, is_logged: bool
) -> None:
    """Put a case in a stage, pass through any that take no time, and note when its stay ends.

    ``is_logged`` says that the case log already holds the first of these moves.
    """
    tally, continuous = arrays.tally, arrays.settings[0].continuous
    present = BY_LAYER + len(arrays.layers)
    entered, person = present + arrays.settings[0].n_stages, entry.person
    left: Any = np.int64(arrays.stages[entry.row].stage)
    first_row, onsets = entry.row - left, np.int64(entry.onsets)
    tally[unsigned(present + left)] -= 1
    while True:
        row = arrays.stages[unsigned(first_row + stage)]
        tally[unsigned(entered + stage)] += 1
        if not is_logged:
            if tally[N_MOVES] == len(arrays.moves):
                raise ValueError(_TOO_MANY_LOOPS)
            move = arrays.moves[unsigned(tally[N_MOVES])]
            tally[N_MOVES] += 1
            tally[MOVES] += 1
            move.time, move.person, move.number = time, person, entry.number
            move.left, move.stage, move.onsets = left, stage, row.onsets & ~onsets
        onsets |= row.onsets
        if row.law == FOR_GOOD:
            entry.end = math.inf
            break
        is_skipped = manner == SKIPS_LATENCY and row.state == EXPOSED
        stay = 0.0 if is_skipped else _stay(row, arrays.stay_pool, entry)
        if stay > 0 or manner == HELD:
            entry.end = time + (stay if continuous else max(stay - ROUNDING, 1e-6))
            break
        left, stage, is_logged = stage, _next_stage(arrays, row, entry, time), False
    entry.row, entry.has_moved = first_row + stage, entry.has_moved | row.is_last
    entry.onsets = onsets
    arrays.state[unsigned(person)], arrays.stage[unsigned(person)] = row.state, stage
    tally[unsigned(present + stage)] += 1


@part_of_kernels(inline=True)
def count_states(arrays: Arrays) -> None:
    """Add up the stages into the states, once cases have entered them."""
    tally, present = arrays.tally, BY_LAYER + len(arrays.layers)
    tally[SUSCEPTIBLE] = tally[EXPOSED] = tally[INFECTIOUS] = tally[RECOVERED] = 0
    tally[DEAD] = tally[UNFINISHED] = 0
    for stage in range(arrays.settings[0].n_stages):
        tally[arrays.stages[stage].state] += tally[present + stage]
        tally[UNFINISHED] += tally[present + stage] * arrays.stages[stage].is_unfinished


@kernel_without_allocation
def move_on(
    arrays: Arrays, slots: np.ndarray, count: int, time: float, stage: int, manner: int
) -> None:
    """Take the cases in the first ``count`` slots through each stay that has ended by ``time``.

    In any ``manner`` but AS_DRAWN, end their present stay now, and go to ``stage`` unless that is
    NOBODY.
    """
    continuous = arrays.settings[0].continuous
    for i in range(count):
        entry = arrays.active[unsigned(slots[i])]
        upcoming = arrays.active[unsigned(slots[min(i + LOOKAHEAD, count - 1)])].person
        prefetch(np.int64(arrays.state.ctypes.data) + upcoming)
        prefetch(np.int64(arrays.stage.ctypes.data) + upcoming)
        entry.has_moved = True
        if manner != AS_DRAWN:
            entry.end = time
        while entry.end <= time:
            row = arrays.stages[unsigned(entry.row)]
            is_gone = manner == AS_DRAWN and arrays.state[unsigned(entry.person)] == DEAD
            if is_gone or (
                row.susceptibility > 0 and latest_number(arrays, entry.person) != entry.number
            ):  # Another contagion has killed them, or a later infection has taken over.
                entry.row, entry.end = 0, math.inf
                break
            moment = entry.end if continuous else time
            chosen = _next_stage(arrays, row, entry, moment) if stage == NOBODY else stage
            enter_stage(arrays, entry, chosen, moment, manner, np.bool_(False))
            if manner != AS_DRAWN:
                break
    count_states(arrays)


@kernel_without_allocation
def end_stays(arrays: Arrays, time: float) -> None:
    """Move each active case to its stage at ``time``, and drop those with nothing to come."""
    active, countdowns, tally = arrays.active, arrays.countdowns, arrays.tally
    n_active, due = tally[N_ACTIVE], arrays.slots
    # Backwards, so that the last entry, which fills each gap, has had its turn.
    for last in range(n_active, 0, -len(due)):
        n_due = np.int64(0)
        for slot in range(last - 1, max(last - len(due), 0) - 1, -1):
            entry = active[unsigned(slot)]
            due[unsigned(n_due)] = slot
            n_due += (time >= entry.end) | entry.has_moved
        if n_due:
            move_on(arrays, due, n_due, time, np.int64(NOBODY), np.int64(AS_DRAWN))
        for i in range(n_due):
            slot = unsigned(due[i])
            entry = active[slot]
            row = arrays.stages[unsigned(entry.row)]
            entry.has_moved = False
            if row.is_last:
                n_active -= 1
                active[slot] = active[unsigned(n_active)]
                for column in range(countdowns.shape[1]):
                    countdowns[slot, column] = countdowns[unsigned(n_active), column]
    tally[N_ACTIVE] = n_active


@inlined
def redraw_stay(arrays: Arrays, entry: Row, key: int, now: float) -> None:
    """Give a case a new key, and a new end to its stay, which has lasted until now."""
    row, continuous = arrays.stages[entry.row], arrays.settings[0].continuous
    if row.law == EXPONENTIAL:  # it has no memory
        entry.key = key
        entry.end = now + max(_stay(row, arrays.stay_pool, entry), 1e-6)
    elif row.law in (CONTINUOUS, DISCRETE):
        began = entry.end - _stay(row, arrays.stay_pool, entry)
        began, spare = (began, 0.0) if continuous else (np.rint(began), ROUNDING)
        # Keys are tried until one's stay is long enough, so the key always tells when it began.
        for _ in range(_MOST_TRIES):
            entry.key = key = subkey(key, -1)
            entry.end = began + _stay(row, arrays.stay_pool, entry) - spare
            if entry.end > now:
                break
        else:  # A past that was given can have a stay which is long overdue.
            entry.end = now + 1e-6
    else:
        entry.key = key
