"""Give doses of vaccine."""

import numpy as np

from multiplex_abm._jit import inlined, kernel_without_allocation
from multiplex_abm.disease.flow import MOST_STAGES
from multiplex_abm.engine.kernels.addresses import float64s_from
from multiplex_abm.engine.kernels.cases import is_gone
from multiplex_abm.engine.kernels.keyed import case_key, uniform
from multiplex_abm.engine.kernels.layout import DOSES, Arrays, Row, contagion_at

WIDTH_OF_EFFICACIES = MOST_STAGES + 2  # with the susceptible, and those who died otherwise


@inlined
def give_dose(first: Arrays, vaccine: Row, person: int) -> None:
    """Give a person who is alive a dose of a vaccine, which has the fields of ``VACCINE``."""
    if is_gone(first, person):
        return
    # One draw serves all contagions, so whoever is immune to the hardest is immune to the rest.
    luck = uniform(case_key(vaccine.key, person, np.int64(first.doses[person])), 0)
    for place in range(len(first.contagions)):
        arrays = contagion_at(first, place)
        efficacies = float64s_from(vaccine.efficacies + 8 * place * WIDTH_OF_EFFICACIES)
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
    vaccine.given += 1


@kernel_without_allocation
def give_doses(arrays: Arrays, vaccine: Row, people: np.ndarray) -> None:
    """Give each of these people a dose."""
    for person in people:
        give_dose(arrays, vaccine, person)
