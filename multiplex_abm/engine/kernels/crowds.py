"""Keep the hits in a large group from growing with the square of its size.

Only a person's earliest hit in a step counts. Once every member who can be infected has had one,
the group's other cases need draw only the hits that would come sooner. That leaves the outbreak's
law as it is, since a countdown has no memory.
"""

import numpy as np

from multiplex_abm._jit import inlined, part_of_kernels
from multiplex_abm.engine.kernels.addresses import int32_at
from multiplex_abm.engine.kernels.cases import net_susceptibility
from multiplex_abm.engine.kernels.layout import LARGE_GROUP, STEP, Arrays

_MANY_HITS = 16  # of one case in a step


@inlined
def find_crowds(arrays: Arrays, is_allowed: bool) -> None:
    """Mark the layers in which a case has many hits in this step, and start their count afresh."""
    settings = arrays.settings[0]
    settings.has_crowds = False
    for layer in arrays.layers:
        layer.is_crowded = is_allowed and layer.rate * layer.largest_group_weight > _MANY_HITS
        settings.has_crowds |= layer.is_crowded
    if settings.has_crowds:
        for person in range(len(arrays.earliest_hit)):
            arrays.earliest_hit[person] = 1.0
        for crowd in arrays.crowds:
            crowd.closes, crowd.hits = 1.0, 0.0


@part_of_kernels()
def useful_span(
    arrays: Arrays, column: int, first: int, size: int, hits_per_step: float, start: float
) -> float:
    """Return for how long after ``start`` a hit in the group with these edges can still count."""
    if size < LARGE_GROUP:
        return 1.0
    # No two large groups begin within so few edges of each other.
    crowd = arrays.crowds[first // LARGE_GROUP * len(arrays.layers) + column]
    if crowd.hits > size:  # so looking at every member costs no more than the hits have
        crowd.closes, crowd.hits = 0.0, 0.0
        for edge in range(first, first + size):
            member = np.int64(int32_at(arrays.layers[column].indices, edge))
            is_open = net_susceptibility(arrays, member) > 0
            if len(arrays.away_until):
                is_open &= arrays.away_until[column, member] < arrays.tally[STEP] + 1
            if is_open:
                crowd.closes = max(crowd.closes, arrays.earliest_hit[member])
    span = max(crowd.closes - start, 0.0)
    crowd.hits += hits_per_step * span
    return span


@part_of_kernels()
def keep_earliest(earliest_hit: np.ndarray, hits: np.ndarray, first_hit: int, count: int) -> int:
    """Drop the new hits that come after another on the same person, and return the new count."""
    kept = first_hit
    for i in range(first_hit, count):
        if hits[i].time <= earliest_hit[hits[i].target]:
            earliest_hit[hits[i].target] = hits[i].time
            hits[kept] = hits[i]
            kept += 1
    return kept
