"""Give doses of vaccine."""

import math

import numpy as np

from multiplex_abm._jit import inlined, kernel_without_allocation, part_of_kernels, prefetch
from multiplex_abm.disease.flow import MOST_STAGES
from multiplex_abm.engine.kernels.addresses import float64s_from
from multiplex_abm.engine.kernels.cases import is_gone
from multiplex_abm.engine.kernels.keyed import case_key, exponential, uniform
from multiplex_abm.engine.kernels.layout import DOSES, STEP, Arrays, Row, contagion_at

WIDTH_OF_EFFICACIES = MOST_STAGES + 2  # with the susceptible, and those who died otherwise


@inlined
def _efficacies(first: Arrays, vaccine: Row, number: int, place: int) -> np.ndarray:
    row = number * len(first.contagions) + place
    return float64s_from(vaccine.efficacies + 8 * row * WIDTH_OF_EFFICACIES)


@inlined
def fetch_for_dose(first: Arrays, person: int) -> None:
    """Start to bring into the cache what a dose for this person will read."""
    prefetch(np.int64(first.state.ctypes.data) + person)
    prefetch(np.int64(first.doses.ctypes.data) + 4 * person)
    prefetch(np.int64(first.latest_dose.ctypes.data) + 4 * person * (len(first.latest_dose) > 0))
    prefetch(np.int64(first.unprotected.ctypes.data) + 8 * person * (len(first.unprotected) > 0))


@inlined
def has_had(first: Arrays, vaccine: Row, person: int) -> bool:
    """Tell whether a person has had a dose against any contagion that a vaccine names."""
    if len(first.dosed_against):
        return first.dosed_against[person] & vaccine.contagions != 0
    return first.doses[person] > 0


@inlined
def give_dose(first: Arrays, vaccine: Row, person: int) -> None:
    """Give a person who is alive the first dose of a vaccine with the fields of ``VACCINE``."""
    if is_gone(first, person):
        return
    vaccine.given += 1
    if len(first.dosed_against):
        first.dosed_against[person] |= vaccine.contagions
    # One draw serves all contagions, so whoever is immune to the hardest is immune to the rest.
    luck = uniform(case_key(vaccine.key, person, np.int64(first.doses[person])), 0)
    if vaccine.is_timed:
        _give_timed_dose(first, vaccine, person, np.int64(0), luck)
        return
    for place in range(len(first.contagions)):
        arrays, efficacies = contagion_at(first, place), _efficacies(first, vaccine, 0, place)
        if not vaccine.leaky or efficacies[0] == 1:
            arrays.unprotected[person] *= luck >= efficacies[0]
            vaccine.made_immune += luck < efficacies[0]
        else:
            arrays.unprotected[person] *= 1 - efficacies[0]
        for stage in range(1, len(arrays.stage_protection)):
            if efficacies[stage]:
                left = 1 - arrays.stage_protection[stage, person]
                arrays.stage_protection[stage, person] += left * efficacies[stage]
        arrays.tally[DOSES] += 1
    first.doses[person] += 1


@inlined
def give_next_dose(first: Arrays, vaccine: Row, row: int) -> bool:
    """Give the dose that follows a row of ``timed_doses`` in its course, unless its person died."""
    before = first.timed_doses[row]
    if is_gone(first, before.person):
        return False
    for place in range(len(first.contagions)):
        contagion_at(first, place).timed_doses[row].ends = first.tally[STEP] + vaccine.delay
    _give_timed_dose(first, vaccine, np.int64(before.person), before.number + 1, before.luck)
    return True


@part_of_kernels()
def _give_timed_dose(first: Arrays, vaccine: Row, person: int, number: int, luck: float) -> None:
    row, step = first.settings[0].n_timed_doses, first.tally[STEP]
    key, starts = case_key(vaccine.key, person, np.int64(first.doses[person])), step + vaccine.delay
    earlier = first.latest_dose[person]
    before = first.timed_doses[max(earlier - 1, 0)]
    is_alone = not earlier or (number and before.is_alone and before.campaign == vaccine.campaign)
    for place in range(len(first.contagions)):
        arrays, efficacies = contagion_at(first, place), _efficacies(first, vaccine, number, place)
        dose = arrays.timed_doses[row]
        dose.starts, dose.ends, dose.decay = starts, math.inf, vaccine.decay
        dose.lapses = math.inf if vaccine.leaky else starts + exponential(key, 1) / vaccine.decay
        dose.efficacy = efficacies[0] if vaccine.leaky else luck < efficacies[0]
        dose.is_leaky, dose.number, dose.luck = vaccine.leaky != 0, number, luck
        dose.person, dose.step, dose.campaign = person, step, vaccine.campaign
        dose.earlier, dose.is_alone, arrays.latest_dose[person] = earlier, is_alone != 0, row + 1
        for stage in range(arrays.timed_against.shape[1] if len(arrays.timed_against) else 0):
            arrays.timed_against[row, stage] = efficacies[stage]
        arrays.tally[DOSES] += 1
    first.settings[0].n_timed_doses += 1
    first.doses[person] += 1
    vaccine.rows_to_come -= 1


@kernel_without_allocation
def give_doses(arrays: Arrays, vaccine: Row, people: np.ndarray) -> None:
    """Give each of these people a dose."""
    for person in people:
        give_dose(arrays, vaccine, person)
