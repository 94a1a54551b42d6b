"""Work out a dose's protection at the moment when it is needed, where that changes over time."""

import math

import numpy as np

from multiplex_abm._jit import kernel, part_of_kernels
from multiplex_abm.engine.kernels.layout import STEP, Arrays

INFECTION = 0  # in place of a stage


@part_of_kernels(inline=True)
def left_by_timed_doses(arrays: Arrays, person: int, stage: int, time: float) -> float:
    """Return what a person's timed doses leave of a hazard, or of a later stage's chance."""
    left, place = 1.0, arrays.latest_dose[person]
    while place:
        dose = arrays.timed_doses[place - 1]
        if dose.starts <= time < dose.ends:
            if stage == INFECTION and not dose.is_leaky:
                left *= 1 - dose.efficacy * (time < dose.lapses)
            else:
                efficacy = arrays.timed_against[place - 1, stage] if stage else dose.efficacy
                left *= 1 - efficacy * math.exp((dose.starts - time) * dose.decay)
        place = 0 if dose.is_alone and dose.starts <= time else dose.earlier
    return left


@kernel
def left_now(arrays: Arrays, first: int, stop: int) -> np.ndarray:
    """Return what timed doses now leave of the hazard to each of a range of people."""
    left, now = np.empty(stop - first), np.float64(arrays.tally[STEP])
    for person in range(first, stop):
        left[person - first] = left_by_timed_doses(arrays, person, np.int64(INFECTION), now)
    return left
