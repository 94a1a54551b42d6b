"""The day, as one list, and whole runs of such days with no Python between them.

Where a kernel takes ``first``, that is the arrays of the run's first contagion.
"""

import numpy as np

from multiplex_abm._jit import inlined, kernel_without_allocation, part_of_kernels
from multiplex_abm.engine.kernels.callbacks import (
    NEEDS_PYTHON,
    call_act,
    call_phase,
    call_plan,
    call_settle,
)
from multiplex_abm.engine.kernels.layout import (
    EXPOSED,
    INFECTIOUS,
    INFECTIOUS_STEPS,
    LATE_INFECTIOUS_STEPS,
    N_ABSENT,
    N_ACTIVE,
    N_LOGGED,
    N_MOVES,
    PEAK,
    PEAK_STEP,
    RECOVERED,
    STEP,
    SUSCEPTIBLE,
    TICKS_TO_LOSE,
    UNFINISHED,
    Arrays,
    contagion_at,
)

# Python hears Ctrl-C only between calls, so a call ends after this many steps of one case.
_WORK_BETWEEN_PAUSES = 1_000_000


@kernel_without_allocation
def most_new_cases(arrays: Arrays, imports: int) -> int:
    """Return a number of cases that the next step, with these imports, cannot exceed."""
    settings, tally = arrays.settings[0], arrays.tally
    at_risk = tally[SUSCEPTIBLE] + tally[RECOVERED] * settings.is_selective
    if settings.continuous or settings.most_cases:
        return settings.most_cases or at_risk
    return min(at_risk, (tally[N_ACTIVE] + imports) * settings.most_contacts) + imports


@kernel_without_allocation
def most_new_onsets(first: Arrays, imports: int) -> int:
    """Return a number of onsets that the next step, with these imports, cannot exceed."""
    onsets = 0
    for place in range(len(first.contagions)):
        arrays = contagion_at(first, place)
        settings = arrays.settings[0]
        onsets += imports * settings.n_stages * len(first.contagions)
        if settings.continuous:  # they are listed as they happen
            onsets += arrays.tally[N_ACTIVE] + most_new_cases(arrays, imports)
    return onsets


@part_of_kernels(inline=True)
def _has_space(first: Arrays, imports: int) -> bool:
    has_space = first.tally[STEP] + 1 < len(first.history)
    for place in range(len(first.contagions)):
        arrays = contagion_at(first, place)
        tally, settings, new = arrays.tally, arrays.settings[0], most_new_cases(arrays, imports)
        moves = (tally[N_ACTIVE] + new) * settings.most_moves + settings.spare_moves
        has_space &= tally[N_LOGGED] + new <= len(arrays.cases)
        has_space &= tally[N_MOVES] + moves <= len(arrays.moves)
        has_space &= tally[N_ACTIVE] + new <= len(arrays.active)
    return has_space


@part_of_kernels(inline=True)
def _is_idle(first: Arrays) -> bool:
    is_idle = first.tally[STEP] >= first.settings[0].kept_until
    for place in range(len(first.contagions)):
        is_idle &= contagion_at(first, place).tally[UNFINISHED] == 0
    return is_idle


@inlined
def _is_over(first: Arrays) -> bool:
    return _is_idle(first) or first.tally[STEP] >= first.settings[0].last_step


# The phases of a day, in order. A model takes them one by one, with its hooks between.


@kernel_without_allocation
def open_day(first: Arrays) -> None:
    """Lift what the interventions did to the layers, which they do anew in each step."""
    for column in range(len(first.layers)):
        layer = first.layers[column]
        layer.factor, layer.is_closed, layer.is_day_off = 1.0, False, False


@kernel_without_allocation
def plan_of(first: Arrays, rows: np.ndarray, place: int, onsets: int) -> int:
    """Return the cases that an intervention will bring in this step, or ``NEEDS_PYTHON``."""
    return call_plan(rows[place].plan, (first, rows, place, onsets)) if rows[place].plan else 0


@kernel_without_allocation
def act(first: Arrays, rows: np.ndarray, place: int) -> None:
    """Let one intervention act, once its plan needs nothing more."""
    rows[place].acted_in = first.tally[STEP]
    if rows[place].act:
        call_act(rows[place].act, (first, rows, place))
    if first.settings[0].settle:
        call_settle(first.settings[0].settle, (first, first.tally[STEP]))


@kernel_without_allocation
def set_rates(first: Arrays, rows: np.ndarray) -> None:
    """Count what the step's absences cost, and give each layer its rate."""
    if first.settings[0].count_time_lost:
        call_phase(first.settings[0].count_time_lost, (first, rows))
    for place in range(len(first.contagions)):
        arrays = contagion_at(first, place)
        settings, step = arrays.settings[0], first.tally[STEP]
        for column in range(len(first.layers)):
            layer, shared = arrays.layers[column], first.layers[column]
            if len(arrays.rates):
                layer.beta = arrays.rates[step, column]
            rate = min(layer.beta * layer.scale * shared.factor * settings.dt, 1e300)
            settings.rates_have_changed |= step > 0 and rate != layer.rate and not len(arrays.rates)
            layer.rate = rate


@kernel_without_allocation
def transmit(first: Arrays, rows: np.ndarray) -> bool:
    """Transmit for one step; or do nothing, and return False, if the arrays must grow first."""
    if not _has_space(first, np.int64(0)):
        return False
    call_phase(first.settings[0].transmit, (first, rows))
    return True


@inlined
def _sum_prevalence(first: Arrays, arrays: Arrays) -> None:
    """Keep the sums from which an endemic prevalence follows."""
    tally, settings, history = arrays.tally, arrays.settings[0], first.history
    step, own = tally[STEP], settings.first_place
    total = history[step - 1, own + INFECTIOUS_STEPS] + history[step - 1, own + INFECTIOUS]
    early = history[step // 2 + 1, own + INFECTIOUS_STEPS] if step > 2 else total
    can_return = step < settings.imports_until or (settings.is_caused and not _is_idle(first))
    is_alive = tally[EXPOSED] + tally[INFECTIOUS] > 0 or can_return
    tally[INFECTIOUS_STEPS], tally[LATE_INFECTIOUS_STEPS] = total, (total - early) * is_alive


@kernel_without_allocation
def close_day(first: Arrays, rows: np.ndarray) -> None:
    """Note the peak and what is left to pay, and write the row."""
    step, first.tally[TICKS_TO_LOSE] = first.tally[STEP], 0
    if first.settings[0].count_time_to_lose and step and len(rows) and _is_idle(first):
        call_phase(first.settings[0].count_time_to_lose, (first, rows))
    for place in range(len(first.contagions)):
        arrays = contagion_at(first, place)
        if arrays.tally[INFECTIOUS] > arrays.tally[PEAK]:
            arrays.tally[PEAK], arrays.tally[PEAK_STEP] = arrays.tally[INFECTIOUS], step
        if arrays.settings[0].reinfects and step:
            _sum_prevalence(first, arrays)
    for place in range(len(first.tallies)):
        first.history[step, place] = first.tallies[place]


@inlined
def _can_begin_day(first: Arrays, rows: np.ndarray) -> bool:
    """Tell whether the run goes on, and needs nothing from Python."""
    if _is_over(first) or first.tally[STEP] == first.settings[0].pause_step:
        return False
    imports, can_act = np.int64(0), True
    for place in range(len(first.contagions)):
        can_act &= not 0 < len(contagion_at(first, place).rates) <= first.tally[STEP]
    for place in range(len(rows)):
        imports += max(plan_of(first, rows, place, np.int64(0)), 0)
    for place in range(len(rows)):
        can_act &= plan_of(first, rows, place, most_new_onsets(first, imports)) != NEEDS_PYTHON
    return can_act and _has_space(first, imports)


@kernel_without_allocation
def run(first: Arrays, rows: np.ndarray) -> bool:
    """Take whole days until the run is over; or until it needs Python, and return False."""
    work, n = 0, len(first.state)
    while work < _WORK_BETWEEN_PAUSES and _can_begin_day(first, rows):
        open_day(first)
        for acts_first in (1, 0):
            for place in range(len(rows)):
                if rows[place].acts_first == acts_first:
                    act(first, rows, place)
        set_rates(first, rows)
        call_phase(first.settings[0].transmit, (first, rows))
        close_day(first, rows)
        # An active case counts as 1.
        work += n if first.settings[0].has_crowds else n // 64 if len(first.absent) else 0
        for place in range(len(first.contagions)):
            work += contagion_at(first, place).tally[N_ACTIVE] + first.tally[N_ABSENT] + 100
    return _is_over(first)
