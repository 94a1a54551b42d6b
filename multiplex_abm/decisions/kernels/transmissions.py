"""Draw one case's whole illness at once, and all the contacts that it would infect."""

import math
from typing import Any

import numpy as np

from multiplex_abm._jit import inlined, kernel_without_allocation, prefetch
from multiplex_abm.engine.kernels.addresses import (
    float64_at,
    int32_at,
    int64_at,
    strength_of,
    weight_of,
)
from multiplex_abm.engine.kernels.cases import FIRST_STAGE
from multiplex_abm.engine.kernels.keyed import exponential, uniform
from multiplex_abm.engine.kernels.layout import N_MOVES, NOBODY, Arrays
from multiplex_abm.engine.kernels.stages import AS_DRAWN, enter_stage, first_row_of, move_on

# An arc transmits as long as its hazard is scaled by more than ``threshold``, which is under 1.
ARC = np.dtype([("threshold", "f8"), ("target", "i4"), ("layer", "i4")])


@inlined
def draw_course(
    arrays: Arrays, person: int, key: int, exposure: np.ndarray, is_whole: bool
) -> None:
    """Take a case through its stages by the engine's own rule, which counts them in the tally.

    ``exposure`` gets its infectiousness in each layer, summed over its steps. Unless ``is_whole``,
    later stages may be left out. The outbreak behind ``arrays`` cannot be run afterwards.
    """
    entry, settings, as_drawn = arrays.active[0], arrays.settings[0], np.int64(AS_DRAWN)
    entry.key, entry.person, entry.number = key, person, 0
    entry.row, entry.loops_taken, entry.onsets = first_row_of(arrays, person), 0, 0
    for column in range(len(exposure)):
        exposure[column] = 0.0
    time, arrays.tally[N_MOVES] = 0.0, 0
    enter_stage(arrays, entry, np.int64(FIRST_STAGE), time, as_drawn, True)
    while arrays.stages[entry.row].is_unfinished and time < settings.last_step:
        end = min(entry.end if settings.continuous else np.ceil(entry.end), settings.last_step)
        for column in range(len(exposure)):
            exposure[column] += arrays.stage_infectiousness[column, entry.row] * (end - time)
        row = arrays.stages[entry.row]
        has_one_way_out = row.branches == 1 and not is_whole
        if has_one_way_out and arrays.stages[arrays.branches[row.first_branch].stage].is_last:
            break
        time, arrays.tally[N_MOVES], arrays.slots[0] = end, 0, 0
        move_on(arrays, arrays.slots, np.int64(1), time, np.int64(NOBODY), as_drawn)


@inlined
def fetch_edges(layers: np.ndarray, later: int, sooner: int) -> None:
    """Start to bring into the cache where one person's edges begin, and another's edges."""
    for layer in layers:
        prefetch(layer.starts + 8 * np.int64(later))
        prefetch(layer.indices + 4 * int64_at(layer.starts, np.int64(sooner)))


@inlined
def _edge_at(layer: Any, first: int, degree: int, share: float) -> int:
    """Return the edge that lies this share of the way through a person's total weight."""
    if not layer.running_weights:
        return first + int(share * degree)
    low, high, weight = first, first + degree - 1, share * strength_of(layer, first, degree)
    while low < high:
        middle = (low + high) >> 1
        is_beyond = float64_at(layer.running_weights, middle) <= weight
        low, high = (middle + 1, high) if is_beyond else (low, middle)
    return low


@kernel_without_allocation
def draw_arcs(
    layers: np.ndarray,
    rates: np.ndarray,
    susceptibility: np.ndarray,
    person: int,
    key: int,
    exposure: np.ndarray,
    arcs: np.ndarray,
) -> int:
    """Fill ``arcs`` with the contacts that a case would infect, and return their number.

    As in the engine, hits are a Poisson process, so a group costs its hits and not its members.
    ``rates`` are per step, and ``susceptibility`` is empty where it is 1 for everyone.
    """
    count = 0
    for column in range(len(layers)):
        layer, hazard = layers[column], rates[column] * exposure[column]
        first = int64_at(layer.starts, person)
        degree = int64_at(layer.ends, person) - first
        if not (degree and hazard):
            continue
        mean_hits, threshold = hazard * strength_of(layer, first, degree), 0.0
        is_by_edge, draw = mean_hits > degree, 0
        while count < len(arcs) and (draw < degree or not is_by_edge):
            gap = exponential(key, layer.salt + 2 * draw)
            if is_by_edge:
                edge = first + draw
                threshold = gap / (hazard * weight_of(layer, edge))
            else:
                threshold += gap / mean_hits
                if threshold >= 1:
                    break
                edge = _edge_at(layer, first, degree, uniform(key, layer.salt + 2 * draw + 1))
            arc, draw = arcs[count], draw + 1
            arc.target, arc.layer = int32_at(layer.indices, edge), column
            factor = susceptibility[arc.target] if len(susceptibility) else 1.0
            arc.threshold = threshold / factor if factor else math.inf
            count += arc.threshold < 1 and arc.target != person
    return count
