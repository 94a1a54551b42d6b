"""Cases from outside."""

from typing import Any

import numpy as np

from multiplex_abm._jit import inlined, kernel_without_allocation, part_of_kernels
from multiplex_abm.engine.kernels.addresses import int64_at
from multiplex_abm.engine.kernels.cases import (
    is_gone,
    log_case_from_outside,
    net_susceptibility,
    open_cases,
)
from multiplex_abm.engine.kernels.keyed import exponential, subkey, uniform
from multiplex_abm.engine.kernels.layout import CLAIMED, IMPORTS, N_LOGGED, NOBODY, STEP, Arrays
from multiplex_abm.engine.kernels.stages import AS_DRAWN

_TRIES = 64


@kernel_without_allocation
def imports_due(measure: Any, step: int) -> int:
    """Return the number of cases that a measure brings in this step."""
    if measure.kind != IMPORTS or not measure.first_step <= step < measure.end_step:
        return 0
    count, key = 0, subkey(measure.key, 2 * step)
    waited = exponential(key, 0)
    while waited < measure.pace:
        count += 1
        waited += exponential(key, count)
    for place in range(measure.size):
        if int64_at(measure.arrivals, 2 * place) == step:
            count += int64_at(measure.arrivals, 2 * place + 1)
    return count


@inlined
def _weight(arrays: Arrays, person: int) -> float:
    is_out = arrays.state[person] == CLAIMED or is_gone(arrays, person)
    return 0.0 if is_out else net_susceptibility(arrays, person)


@inlined
def _someone(arrays: Arrays, key: int) -> int:
    """Pick a person in proportion to their susceptibility; or NOBODY, if all are immune."""
    n, bound = len(arrays.state), arrays.settings[0].susceptibility_bound
    for attempt in range(_TRIES):
        person = int(uniform(key, 2 * attempt) * n)
        if uniform(key, 2 * attempt + 1) * bound < _weight(arrays, person):
            return person
    chosen, total = NOBODY, 0.0
    for person in range(n):
        total += _weight(arrays, person)
        if uniform(key, 2 * _TRIES + person) * total < _weight(arrays, person):
            chosen = person
    return chosen


@part_of_kernels()
def import_cases(arrays: Arrays, measure: Any) -> None:
    """Infect this step's cases from outside. They enter the first stage."""
    first, step = arrays.tally[N_LOGGED], arrays.tally[STEP]
    for number in range(imports_due(measure, step)):
        person = _someone(arrays, subkey(subkey(measure.key, 2 * step + 1), number))
        if person == NOBODY:
            break
        log_case_from_outside(arrays, person)
    open_cases(arrays, first, np.float64(step), np.int64(AS_DRAWN))
