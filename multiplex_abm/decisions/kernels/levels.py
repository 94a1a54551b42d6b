"""One outbreak at every level of a measure.

A person is infected up to the highest level that leaves open some path to them from an initial
case. A bucket queue finds those levels, from the top down. Levels are numbered from 0.
"""

from typing import Any, NamedTuple

import numpy as np

from multiplex_abm._jit import inlined, kernel, kernel_without_allocation
from multiplex_abm.decisions.kernels.transmissions import (
    draw_arcs,
    draw_course,
    fetch_edges,
)
from multiplex_abm.engine.kernels.keyed import case_key
from multiplex_abm.engine.kernels.layout import NOBODY, Arrays

CASES, ENTRIES = range(2)


class Levels(NamedTuple):
    """What each level does. The arrays by person are empty for a cut.

    Attributes:
        factors: The share of a cut layer's rate that each level leaves.
        is_cut: For each layer.
        dosed_from: The lowest level at which each person has a dose.
        unprotected: What that dose leaves of the hazard to them.
        against: Its efficacy against each stage, or nothing.
    """

    factors: np.ndarray
    is_cut: np.ndarray
    dosed_from: np.ndarray
    unprotected: np.ndarray
    against: np.ndarray


@kernel
def pick_initial_cases(
    order: np.ndarray, immune_from: np.ndarray, count: int, n_levels: int
) -> np.ndarray:
    """At each level, take the first ``count`` people of ``order`` who are not immune there.

    Return rows of a person and the lowest and highest level at which they are taken, by the lowest.
    """
    found, taken = np.empty((len(order), 3), np.int64), np.zeros(n_levels, np.int64)
    size = lowest = 0
    for person in order:
        while lowest < n_levels and taken[lowest] == count:
            lowest += 1
        if immune_from[person] > lowest:
            found[size, 0], found[size, 1], found[size, 2] = person, lowest, immune_from[person] - 1
            size += 1
            for level in range(lowest, immune_from[person]):
                taken[level] += 1
    return found[:size]


@inlined
def _highest_open(levels: Levels, arc: Any, limit: int) -> int:
    """Return the highest level, up to ``limit``, at which an arc transmits; -1 for none."""
    if len(levels.dosed_from) and arc.threshold >= levels.unprotected[arc.target]:
        return min(limit, levels.dosed_from[arc.target] - 1)
    if not levels.is_cut[arc.layer] or arc.threshold < levels.factors[limit]:
        return limit
    low = -1
    while limit - low > 1:
        middle = (low + limit) >> 1
        low, limit = (middle, limit) if arc.threshold < levels.factors[middle] else (low, middle)
    return low


@kernel_without_allocation
def _entries_if_dosed(
    arrays: Arrays,
    against: np.ndarray,
    place: int,
    person: int,
    key: int,
    exposure: np.ndarray,
) -> int:
    """Return how often a case with a dose enters the stage that is counted at ``place``."""
    before = arrays.tally[place]
    for stage in range(len(against)):
        arrays.stage_protection[stage, person] = against[stage]
    draw_course(arrays, person, key, exposure, True)
    for stage in range(len(against)):
        arrays.stage_protection[stage, person] = 0.0
    return arrays.tally[place] - before


@kernel
def _doubled(queue: np.ndarray) -> np.ndarray:
    return np.concatenate((queue, queue))


@kernel
def count_by_level(
    arrays: Arrays,
    rates: np.ndarray,
    susceptibility: np.ndarray,
    arcs: np.ndarray,
    levels: Levels,
    initial: np.ndarray,
    place: int,
) -> np.ndarray:
    """Return each level's CASES, and its ENTRIES to the stage that the tally counts at ``place``.

    A ``place`` of 0 is for no stage. ``initial`` is as from ``pick_initial_cases``. Someone who
    becomes an initial case only at a higher level starts a further search, which goes just where
    it raises a person's level.
    """
    n_levels = len(levels.factors)
    reached = np.full(len(arrays.state), -1, np.int16)
    counted = np.full(len(arrays.state), -1, np.int16)
    changes, heads = np.zeros((2, n_levels + 1), np.int64), np.full(n_levels, NOBODY, np.int64)
    # Each item is a person, and the next item of their bucket.
    queue = np.empty((len(initial) + len(arcs) + 256, 2), np.int32)
    exposure = np.empty(len(rates))
    wave, row = np.empty(len(reached) + 1, np.int32), 0
    while row < len(initial):
        lowest, size = initial[row, 1], 0
        while row < len(initial) and initial[row, 1] == lowest:
            person, level = initial[row, 0], initial[row, 2]
            if level > reached[person]:
                queue[size, 0], queue[size, 1] = person, heads[level]
                reached[person], heads[level], size = level, size, size + 1
            row += 1
        for level in range(n_levels - 1, lowest - 1, -1):
            # The bucket is laid out in a row, so that its people's edges can be fetched ahead.
            done = due = 0
            while heads[level] != NOBODY:
                wave[due], heads[level] = queue[heads[level], 0], queue[heads[level], 1]
                due += counted[wave[due]] < level
            while done < due:
                person, done = np.int64(wave[done]), done + 1
                fetch_edges(
                    arrays.layers, wave[min(done + 6, due - 1)], wave[min(done + 2, due - 1)]
                )
                since, counted[person] = max(lowest, counted[person] + 1), level
                key, before = case_key(arrays.settings[0].key, person, 0), arrays.tally[place]
                draw_course(arrays, person, key, exposure, place > 0)
                entries = arrays.tally[place] - before
                count = draw_arcs(arrays.layers, rates, susceptibility, person, key, exposure, arcs)
                changes[CASES, since] += 1
                changes[CASES, level + 1] -= 1
                changes[ENTRIES, since] += entries
                if len(levels.against) and levels.dosed_from[person] <= level:
                    dosed = _entries_if_dosed(arrays, levels.against, place, person, key, exposure)
                    changes[ENTRIES, max(since, levels.dosed_from[person])] += dosed - entries
                    entries = dosed
                changes[ENTRIES, level + 1] -= entries

                if size + count > len(queue):
                    queue = _doubled(queue)
                for i in range(count):
                    target = arcs[i].target
                    if reached[target] < level:
                        highest = _highest_open(levels, arcs[i], level)
                        if highest == level:
                            reached[target], wave[due], due = level, target, due + 1
                        elif highest >= lowest and highest > reached[target]:
                            queue[size, 0], queue[size, 1] = target, heads[highest]
                            reached[target], heads[highest], size = highest, size, size + 1
    for level in range(1, n_levels):
        changes[CASES, level] += changes[CASES, level - 1]
        changes[ENTRIES, level] += changes[ENTRIES, level - 1]
    return changes[:, :n_levels]
