"""Log new cases, and make them active. Every engine shares it."""

from typing import Any

import numpy as np

from multiplex_abm._jit import (
    inlined,
    kernel,
    kernel_without_allocation,
    part_of_kernels,
    prefetch,
    unsigned,
)
from multiplex_abm.engine.kernels.addresses import int64_at, strength_of
from multiplex_abm.engine.kernels.keyed import case_key, exponential, uniform
from multiplex_abm.engine.kernels.layout import (
    BY_LAYER,
    CASES,
    CLAIMED,
    DEAD,
    EVER_INFECTED,
    GENERATION_2,
    GENERATION_3,
    LOOKAHEAD,
    N_ACTIVE,
    N_LOGGED,
    NOBODY,
    REMOVED,
    STEP,
    Arrays,
    Row,
    contagion_at,
)
from multiplex_abm.engine.kernels.stages import (
    AS_DRAWN,
    count_states,
    end_stays,
    enter_stage,
    first_row_of,
    redraw_stay,
)
from multiplex_abm.engine.kernels.waning import INFECTION, left_by_timed_doses

FIRST_STAGE = 1


@inlined
def log_case(arrays: Arrays, person: int, left: int) -> Any:
    """Add a row to the case log, and return it for the caller to fill with its time and source."""
    case = arrays.cases[arrays.tally[N_LOGGED]]
    case.person, case.left, case.stage = person, left, FIRST_STAGE
    case.number = arrays.case_of[person]
    arrays.tally[N_LOGGED] += 1
    arrays.case_of[person] = arrays.tally[N_LOGGED]
    return case


@inlined
def log_case_from_outside(arrays: Arrays, person: int) -> None:
    """Add a row for a case with no infector, and claim the person until it is opened."""
    case = log_case(arrays, person, arrays.stage[person])
    case.infector, case.layer, case.generation = NOBODY, NOBODY, 1
    arrays.state[person] = CLAIMED


@inlined
def is_gone(arrays: Arrays, person: int) -> bool:
    """Tell whether a person has died, or has been removed from the model."""
    is_removed = len(arrays.presence) and arrays.presence[person] == REMOVED
    return is_removed or arrays.state[person] == DEAD


@inlined
def stage_susceptibility(arrays: Arrays, person: int) -> float:
    """Return the factor that a person's stage puts on hazards to them."""
    return arrays.stages[first_row_of(arrays, person) + arrays.stage[person]].susceptibility


@inlined
def susceptibility_at(arrays: Arrays, person: int, time: float) -> float:
    """Return the product of all the factors on hazards to a person."""
    factor = stage_susceptibility(arrays, person)
    if len(arrays.susceptibility):
        factor *= arrays.susceptibility[person]
    if len(arrays.latest_dose):
        factor *= left_by_timed_doses(arrays, np.int64(person), np.int64(INFECTION), time)
    return factor * arrays.unprotected[person] if len(arrays.unprotected) else factor


@inlined
def net_susceptibility(arrays: Arrays, person: int) -> float:
    """Return the same as the step begins."""
    return susceptibility_at(arrays, person, np.float64(arrays.tally[STEP]))


@part_of_kernels(inline=True)
def effects_on(arrays: Arrays, target: int, source: int) -> float:
    """Return the factor that people's stages in other contagions put on a hazard. The source may
    be NOBODY."""
    factor = 1.0
    for place in range(len(arrays.effects)):
        stage = contagion_at(arrays, place).stage
        factor *= arrays.effects[place, stage[target]].susceptibility
        if source != NOBODY:
            factor *= arrays.effects[place, stage[source]].infectiousness
    return factor


@inlined
def chance_of_hit(source: Row, time: float) -> float:
    """Return a uniform draw that belongs to a case's hit at this time."""
    return uniform(source.key, np.float64(time).view(np.int64))


@part_of_kernels(inline=True)
def open_cases(arrays: Arrays, first: int, time: float, manner: int) -> None:
    """Make each logged case from ``first`` on active, as infected at ``time``.

    The caller then has the states to count.
    """
    cases, countdowns, tally, layers = arrays.cases, arrays.countdowns, arrays.tally, arrays.layers
    first_slot, last = tally[N_ACTIVE], tally[N_LOGGED]
    for index in range(first, last):
        case, slot = cases[unsigned(index)], unsigned(first_slot + index - first)
        upcoming = cases[unsigned(min(index + LOOKAHEAD, last - 1))].person
        prefetch(np.int64(arrays.state.ctypes.data) + upcoming)
        prefetch(np.int64(arrays.stage.ctypes.data) + upcoming)
        if len(arrays.first_row):
            prefetch(np.int64(arrays.first_row.ctypes.data) + 4 * upcoming)
        person = np.int64(case.person)
        case.time, case.number = time, cases[case.number - 1].number + 1 if case.number else 0
        key = case_key(arrays.settings[0].key, person, np.int64(case.number))

        entry = arrays.active[slot]
        entry.key, entry.person, entry.number = key, person, case.number
        entry.generation, entry.row = case.generation, first_row_of(arrays, person) + case.left
        entry.loops_taken, entry.onsets, entry.has_moved = 0, 0, False
        enter_stage(arrays, entry, np.int64(case.stage), time, manner, np.bool_(True))

        tally[EVER_INFECTED] += case.number == 0
        tally[GENERATION_2] += case.generation == 2
        tally[GENERATION_3] += case.generation == 3
        if case.layer != NOBODY:
            tally[BY_LAYER + case.layer] += 1

        infects_nobody = case.generation == arrays.settings[0].last_generation
        for column in range(len(layers)):
            layer, countdown = layers[column], countdowns[slot, column]
            prefetch(layer.starts + 8 * upcoming)
            first_edge = int64_at(layer.starts, person)
            degree = 0 if infects_nobody else int64_at(layer.ends, person) - first_edge
            strength = 1.0 if layer.spells else strength_of(layer, first_edge, degree)
            countdown.wait = exponential(key, layer.salt) / strength
            countdown.first_edge, countdown.degree, countdown.hits = first_edge, degree, 0
    tally[N_ACTIVE] += last - first
    tally[CASES] += last - first


@inlined
def _log_all(
    arrays: Arrays, people: np.ndarray, infectors: np.ndarray, layers: np.ndarray, stage: int
) -> None:
    for i in range(len(people)):
        source = arrays.case_of[infectors[i]] if infectors[i] != NOBODY else 0
        case = log_case(arrays, people[i], arrays.stage[people[i]])
        case.infector, case.layer, case.stage = infectors[i], layers[i], stage
        case.generation = arrays.cases[source - 1].generation + 1 if source else 1


@kernel_without_allocation
def add_cases(
    arrays: Arrays,
    people: np.ndarray,
    infectors: np.ndarray,
    layers: np.ndarray,
    stage: int,
    manner: int,
) -> None:
    """Infect these people now. They enter this stage."""
    first = arrays.tally[N_LOGGED]
    _log_all(arrays, people, infectors, layers, stage)
    open_cases(arrays, first, np.float64(arrays.tally[STEP]), manner)
    count_states(arrays)


@kernel_without_allocation
def end_step_with(
    arrays: Arrays, people: np.ndarray, infectors: np.ndarray, layers: np.ndarray
) -> None:
    """End a step in which these people were infected, as the compiled engine would."""
    first = arrays.tally[N_LOGGED]
    _log_all(arrays, people, infectors, layers, FIRST_STAGE)
    arrays.tally[STEP] += 1
    end_stays(arrays, np.float64(arrays.tally[STEP]))
    open_cases(arrays, first, np.float64(arrays.tally[STEP]), np.int64(AS_DRAWN))
    count_states(arrays)


@kernel_without_allocation
def redraw_futures(arrays: Arrays) -> None:
    """Draw all that is still to come of each active case afresh, from the run's present key."""
    for slot in range(arrays.tally[N_ACTIVE]):
        entry = arrays.active[slot]
        key = case_key(arrays.settings[0].key, np.int64(entry.person), np.int64(entry.number))
        redraw_stay(arrays, entry, key, np.float64(arrays.tally[STEP]))
        for column in range(len(arrays.layers)):
            layer, countdown = arrays.layers[column], arrays.countdowns[slot, column]
            strength = strength_of(layer, countdown.first_edge, countdown.degree)
            countdown.wait = exponential(entry.key, layer.salt) / (
                1.0 if layer.spells else strength
            )
            countdown.hits = 0


@kernel
def count_generations(cases: np.ndarray, n_layers: int) -> np.ndarray:
    """Return a row for each generation: its cases from outside, then those through each layer."""
    depth = 0
    for case in cases:
        depth = max(depth, case.generation)
    counts = np.zeros((depth, n_layers + 1), np.int64)
    for case in cases:
        counts[case.generation - 1, case.layer + 1] += 1
    return counts
