"""One step of the compiled engine. A case goes to the earliest hit on it, which picks the infector
and the layer in proportion to their hazard."""

import numpy as np

from multiplex_abm._jit import inlined, part_of_kernels, prefetch
from multiplex_abm.engine.kernels.buffers import hits_for
from multiplex_abm.engine.kernels.callbacks import call_phase, call_settle
from multiplex_abm.engine.kernels.cases import chance_of_hit, effects_on, log_case, open_cases
from multiplex_abm.engine.kernels.crowds import find_crowds
from multiplex_abm.engine.kernels.hits import draw_hits
from multiplex_abm.engine.kernels.layout import (
    CHUNK,
    CLAIMED,
    N_ACTIVE,
    N_LOGGED,
    STEP,
    Arrays,
    contagion_at,
)
from multiplex_abm.engine.kernels.stages import AS_DRAWN, count_states, end_stays


@inlined
def _claim(arrays: Arrays) -> None:
    """Log a case for each person who is hit, and leave everyone's stage as it is."""
    cases, case_of, state, tally = arrays.cases, arrays.case_of, arrays.state, arrays.tally
    settings = arrays.settings[0]
    settings.first_new_case = tally[N_LOGGED]
    find_crowds(arrays, not settings.repeats_matter)
    for first in range(0, tally[N_ACTIVE], CHUNK):
        count = draw_hits(arrays, first, min(first + CHUNK, tally[N_ACTIVE]), 0.0)
        hits = hits_for(arrays, count)
        for i in range(count):
            prefetch(np.int64(case_of.ctypes.data) + 4 * hits[i].target)
        for i in range(count):
            hit = hits[i]
            source = arrays.active[hit.slot]
            if settings.is_affected:
                chance = chance_of_hit(source, hit.time) * settings.effect_bound
                if chance >= effects_on(arrays, hit.target, np.int64(source.person)):
                    continue
            if state[hit.target] == CLAIMED:
                case = cases[case_of[hit.target] - 1]
                if case.time <= hit.time:
                    continue
            else:
                state[hit.target] = CLAIMED
                left = arrays.stage[hit.target] if settings.is_selective else 0
                case = log_case(arrays, hit.target, np.int64(left))
            case.time, case.infector, case.layer = hit.time, source.person, hit.layer
            case.generation = source.generation + 1


@part_of_kernels()
def synchronous_step(first: Arrays, rows: np.ndarray) -> None:
    """Infect from the stages at the start of the step. New cases date from its end."""
    settings, end = first.settings[0], first.tally[STEP] + 1.0
    for place in range(len(first.contagions)):
        _claim(contagion_at(first, place))
    if settings.drop_forestalled:
        call_phase(settings.drop_forestalled, (first, rows))
    for place in range(len(first.contagions)):
        arrays = contagion_at(first, place)
        arrays.tally[STEP] += 1
        end_stays(arrays, end)
        open_cases(arrays, arrays.settings[0].first_new_case, end, np.int64(AS_DRAWN))
        count_states(arrays)
    if settings.settle:
        call_settle(settings.settle, (first, end))
