"""Give doses of vaccine."""

import numpy as np

from multiplex_abm._jit import inlined, kernel_without_allocation
from multiplex_abm.engine.kernels.addresses import float64_at
from multiplex_abm.engine.kernels.cases import is_gone
from multiplex_abm.engine.kernels.keyed import case_key, uniform
from multiplex_abm.engine.kernels.layout import DOSES, Arrays, Row


@inlined
def give_dose(arrays: Arrays, vaccine: Row, person: int) -> None:
    """Give a person who is alive a dose of a vaccine, which has the fields of ``VACCINE``."""
    if is_gone(arrays, person):
        return
    if not vaccine.leaky or vaccine.efficacy == 1:
        key = case_key(vaccine.key, person, np.int64(arrays.doses[person]))
        takes = uniform(key, 0) < vaccine.efficacy
        arrays.unprotected[person] *= not takes
        vaccine.made_immune += takes
    else:
        arrays.unprotected[person] *= 1 - vaccine.efficacy
    for stage in range(len(arrays.stage_protection) if vaccine.against else 0):
        if float64_at(vaccine.against, stage):
            left = 1 - arrays.stage_protection[stage, person]
            arrays.stage_protection[stage, person] += left * float64_at(vaccine.against, stage)
    arrays.doses[person] += 1
    vaccine.given += 1
    arrays.tally[DOSES] += 1


@kernel_without_allocation
def give_doses(arrays: Arrays, vaccine: Row, people: np.ndarray) -> None:
    """Give each of these people a dose."""
    for person in people:
        give_dose(arrays, vaccine, person)
