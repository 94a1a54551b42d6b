"""What each built-in measure does at the start of a step."""

import math
from typing import Any

import numpy as np

from multiplex_abm._jit import inlined, kernel_without_allocation
from multiplex_abm.disease.stay import ROUNDING
from multiplex_abm.engine.kernels.absences import is_on_weekday, mark_if_closed
from multiplex_abm.engine.kernels.detection import (
    detect_those_due,
    is_in_force,
    note_onsets,
    screen,
)
from multiplex_abm.engine.kernels.doses import has_doses_due, vaccinate
from multiplex_abm.engine.kernels.imports import import_cases
from multiplex_abm.engine.kernels.layout import (
    CAMPAIGN,
    CASES,
    IMPORTS,
    INFECTIOUS,
    ISOLATION,
    MOVES,
    NEW_CASES,
    SCALING,
    SCREENING,
    STEP,
    Arrays,
)


@kernel_without_allocation
def places_needed(measure: Any, tally: np.ndarray) -> int:
    """Return the longest that a measure's list of undetected cases can grow as it next acts."""
    if measure.kind == ISOLATION:
        unseen = tally[CASES] - measure.cases_seen + tally[MOVES] - measure.moves_seen
        return measure.used + unseen
    return measure.used + tally[INFECTIOUS] if measure.kind == SCREENING else 0


@kernel_without_allocation
def is_ready(measure: Any, tally: np.ndarray, onsets: int) -> bool:
    """Tell whether a measure can act with this many onsets still to come in the step, or first
    needs a ranking or a longer list from Python."""
    if measure.kind == CAMPAIGN:
        return measure.is_ranked or not has_doses_due(measure, tally[STEP])
    has_list = measure.kind == ISOLATION or measure.kind == SCREENING
    return not has_list or places_needed(measure, tally) + onsets <= measure.size


@kernel_without_allocation
def apply_measure(arrays: Arrays, measures: np.ndarray, place: int, watched: float) -> None:
    """Let one of the measures act, once ``is_ready``. A ``watched`` of NaN is read in the tally."""
    measure = measures[place]
    if measure.kind == SCALING:
        _scale(arrays, measure, watched)
    elif measure.kind == CAMPAIGN:
        vaccinate(arrays, measure)
    elif measure.kind == ISOLATION:
        note_onsets(arrays, measure)
        detect_those_due(arrays, measures, place)
    elif measure.kind == SCREENING:
        screen(arrays, measure)
        detect_those_due(arrays, measures, place)
    elif measure.kind == IMPORTS:
        import_cases(arrays, measure)


@inlined
def _scale(arrays: Arrays, measure: Any, watched: float) -> None:
    step, settings = arrays.tally[STEP], arrays.settings[0]
    if not is_in_force(measure, step):
        return
    if math.isnan(watched) and measure.unit:
        watched = arrays.tally[CASES if measure.watched == NEW_CASES else measure.watched]
        if measure.watched == NEW_CASES:
            earlier = step - math.ceil(1 / settings.dt - ROUNDING)
            watched -= arrays.history[earlier, CASES] if earlier >= 0 else 0
        watched /= measure.unit
    if math.isnan(measure.trigger) or watched >= measure.trigger:
        measure.is_triggered = True
    elif watched <= measure.release:
        measure.is_triggered = False
    if measure.is_triggered and is_on_weekday(measure, settings, step):
        arrays.layers[measure.column].factor *= measure.factor
        mark_if_closed(arrays.layers[measure.column], measure)
