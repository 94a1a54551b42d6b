"""What one contagion does to another, beyond the factors on its hits. Only runs with effects or
deaths among several contagions compile this."""

import math

import numpy as np

from multiplex_abm._jit import inlined, kernel_without_allocation, part_of_kernels
from multiplex_abm.engine.kernels.cases import (
    effects_on,
    is_gone,
    log_case_from_outside,
    open_cases,
    susceptibility_at,
)
from multiplex_abm.engine.kernels.keyed import subkey, uniform
from multiplex_abm.engine.kernels.layout import (
    CASES,
    CLAIMED,
    DEAD,
    MOVES,
    N_ACTIVE,
    N_LOGGED,
    N_MOVES,
    NOBODY,
    STEP,
    Arrays,
    contagion_at,
)
from multiplex_abm.engine.kernels.stages import (
    AS_DRAWN,
    count_states,
    enter_stage,
    first_row_of,
    latest_number,
)

_RIVALRY = -2  # the position of its key, which no person's is


@inlined
def _time_of_claim(arrays: Arrays, person: int) -> float:
    is_claimed = arrays.state[person] == CLAIMED
    return arrays.cases[arrays.case_of[person] - 1].time if is_claimed else math.inf


@part_of_kernels()
def _judge_claims(first: Arrays, person: int) -> None:
    """Go through the claims on a person in order of time, and withdraw those that fail."""
    kept, count = 0, len(first.contagions)  # a bit for each contagion
    for _ in range(count):
        earliest, time = NOBODY, math.inf
        for place in range(count):
            own = _time_of_claim(contagion_at(first, place), person)
            if own < time and not kept >> place & 1:
                earliest, time = place, own
        if earliest == NOBODY:
            return
        arrays, chance = contagion_at(first, earliest), 1.0
        for place in range(len(arrays.effects)):
            if kept >> place & 1:
                stage = contagion_at(first, place).stage[person]
                chance *= arrays.effects[place, stage].left_if_caught
        key = subkey(subkey(arrays.settings[0].key, _RIVALRY), arrays.tally[STEP])
        if uniform(key, person) < chance:
            kept |= 1 << earliest
        else:
            case = arrays.cases[arrays.case_of[person] - 1]
            arrays.state[person] = arrays.stages[arrays.stage[person]].state
            arrays.case_of[person], case.person = case.number, NOBODY


@part_of_kernels()
def drop_forestalled(first: Arrays, rows: np.ndarray) -> None:
    """Where contagions have claimed one person in one step, keep each later one only with the
    chance that the earlier ones leave it."""
    for place in range(len(first.contagions)):
        arrays = contagion_at(first, place)
        kept = arrays.settings[0].first_new_case
        for index in range(kept, arrays.tally[N_LOGGED]):
            person, is_contested = np.int64(arrays.cases[index].person), False
            for later in range(place + 1, len(first.contagions) if person != NOBODY else 0):
                is_contested |= contagion_at(first, later).state[person] == CLAIMED
            if is_contested:  # each draw is keyed, so a second judgement changes nothing
                _judge_claims(first, person)
            if arrays.cases[index].person != NOBODY:
                arrays.cases[kept] = arrays.cases[index]
                arrays.case_of[person] = kept = kept + 1
        arrays.tally[N_LOGGED] = kept


@part_of_kernels()
def _die_otherwise(arrays: Arrays, person: int, time: float) -> None:
    """Put a person in the last stage. Any course that they were on ends when it is next read."""
    entry = arrays.active[arrays.tally[N_ACTIVE]]
    entry.person, entry.number, entry.onsets = person, latest_number(arrays, person), 0
    entry.row = first_row_of(arrays, person) + arrays.stage[person]
    enter_stage(arrays, entry, arrays.settings[0].n_stages - 1, time, np.int64(AS_DRAWN), False)


@part_of_kernels(inline=True)
def _settle_person(first: Arrays, person: int, is_dead: bool, time: float) -> None:
    for place in range(len(first.contagions)):
        arrays, is_due = contagion_at(first, place), False
        if is_dead and arrays.state[person] != DEAD:
            _die_otherwise(arrays, person, time)
        for other in range(len(arrays.effects) if arrays.settings[0].is_caused else 0):
            is_due |= arrays.effects[other, contagion_at(first, other).stage[person]].infects != 0
        if is_due:
            _infect(arrays, person, time)


@part_of_kernels()
def _infect(arrays: Arrays, person: int, time: float) -> None:
    factor = susceptibility_at(arrays, person, time) * effects_on(arrays, person, np.int64(NOBODY))
    if factor > 0 and not is_gone(arrays, person):
        tally = arrays.tally
        if tally[N_LOGGED] == len(arrays.cases) or tally[N_ACTIVE] + 1 >= len(arrays.active):
            raise ValueError("an effect infects people too often in one step: use a smaller dt")
        log_case_from_outside(arrays, person)
        open_cases(arrays, tally[N_LOGGED] - 1, time, np.int64(AS_DRAWN))


@kernel_without_allocation
def settle(first: Arrays, time: float) -> None:
    """Carry each death that the logs have gained to the other contagions, and let each stage that
    infects do so. That adds to the logs, so it goes on until they hold nothing new."""
    is_settled = False
    while not is_settled:
        is_settled = True
        for place in range(len(first.contagions)):
            arrays = contagion_at(first, place)
            settings, tally = arrays.settings[0], arrays.tally
            while settings.cases_settled + settings.moves_settled < tally[CASES] + tally[MOVES]:
                if settings.moves_settled < tally[MOVES]:
                    index = tally[N_MOVES] - tally[MOVES] + settings.moves_settled
                    person = np.int64(arrays.moves[index].person)
                    settings.moves_settled += 1
                else:
                    index = tally[N_LOGGED] - tally[CASES] + settings.cases_settled
                    person = np.int64(arrays.cases[index].person)
                    settings.cases_settled += 1
                _settle_person(first, person, arrays.state[person] == DEAD, time)
                is_settled = False
    if time == first.tally[STEP]:  # within a step, nothing reads the counts
        for place in range(len(first.contagions)):
            count_states(contagion_at(first, place))
