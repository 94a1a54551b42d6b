"""A timed layer's contacts, by person and by time. Days here are the recording's own."""

import math

import numpy as np

from multiplex_abm._jit import inlined, kernel, part_of_kernels, prefetch
from multiplex_abm.engine.kernels.addresses import (
    float64_at,
    int64_at,
    knots_from,
    meetings_from,
    spells_from,
)
from multiplex_abm.engine.kernels.layout import KNOT, NOBODY, Row

_DAY, _EXPOSURE = 0, 1  # the places of a knot's fields
_START, _BEFORE = 0, 3  # and of a meeting's


@kernel
def link_spells(starts: np.ndarray, spells: np.ndarray, by_end: np.ndarray) -> np.ndarray:
    """Fill in ``outlasted_by``, and return the knots. ``by_end`` sorts each person's spells."""
    knots = np.empty(2 * len(spells), KNOT)
    for person in range(len(starts) - 1):
        first, last = starts[person], starts[person + 1]
        for edge in range(first, last):
            other = edge - 1 if edge > first else NOBODY
            while other != NOBODY and spells[other].end <= spells[edge].end:
                other = spells[other].outlasted_by
            spells[edge].outlasted_by = other
        begun, ended, day, exposure, weight = first, first, 0.0, 0.0, 0.0
        for place in range(2 * first, 2 * last):
            ending, knot = spells[by_end[ended]], knots[place]
            begins = begun < last and spells[begun].start < ending.end
            knot.day = spells[begun].start if begins else ending.end
            if knot.day > day:
                exposure += weight * (knot.day - day)
            weight += spells[begun].weight if begins else -ending.weight
            begun, ended, day = begun + begins, ended + (not begins), knot.day
            if begun == ended or weight < 0:  # rounding must leave nothing between contacts
                weight = 0.0
            knot.exposure, knot.weight, knot.latest = exposure, weight, begun - 1
    return knots


@kernel
def knots_at_midnight(starts: np.ndarray, knots: np.ndarray, midnights: int) -> np.ndarray:
    """Return each person's last knot by each whole day, or else their first, to spare a search."""
    table = np.empty((len(starts) - 1, midnights), np.int64)
    for person in range(len(table)):
        place = 2 * starts[person]
        for day in range(midnights):
            while place + 1 < 2 * starts[person + 1] and knots[place + 1].day <= day:
                place += 1
            table[person, day] = place
    return table


@inlined
def _knot_before(layer: Row, place: int, size: int, field: int, value: float) -> int:
    """Return the last of these knots whose field is at most this value, or else the first."""
    while size > 1:
        half = size >> 1
        prefetch(layer.knots + 32 * (place + (half >> 1)))
        prefetch(layer.knots + 32 * (place + half + (half >> 1)))
        place += half * (float64_at(layer.knots, 4 * (place + half) + field) <= value)
        size -= half
    return place


@inlined
def cycle_of(layer: Row, day: float) -> float:
    """Return how many times the recording has played in full by this day."""
    return np.floor(day / layer.repeat) if layer.repeat else 0.0


@part_of_kernels(inline=True)
def exposure_by(
    layer: Row, person: int, first_edge: int, degree: int, day: float
) -> tuple[float, int]:
    """Return a person's weighted days in contact from day 0 to this one, and their knot then."""
    knots, cycle = knots_from(layer.knots), cycle_of(layer, day)
    day -= cycle * layer.repeat
    place, size = 2 * first_edge, 2 * degree
    if 0 <= day < layer.midnights - 1:
        cell = person * layer.midnights + int(day)
        place = int64_at(layer.daily_knots, cell)
        size = int64_at(layer.daily_knots, cell + 1) - place + 1 if day > int(day) else 1
    place = _knot_before(layer, place, size, _DAY, day)
    earlier = cycle * knots[2 * (first_edge + degree) - 1].exposure if cycle else 0.0
    knot = knots[place]
    return earlier + knot.exposure + knot.weight * max(day - knot.day, 0.0), place


@inlined
def open_spell(spells: np.ndarray, first_edge: int, edge: int, day: float) -> int:
    """Return a person's latest spell, up to ``edge``, that ends after ``day``; or NOBODY."""
    if edge < first_edge:
        return NOBODY
    while edge != NOBODY and spells[edge].end <= day:
        edge = spells[edge].outlasted_by
    return edge


@part_of_kernels()
def latest_spell(layer: Row, first_edge: int, degree: int, day: float) -> int:
    """Return the last of a person's spells to start by this day of the cycle, or else the first."""
    return knots_from(layer.knots)[
        _knot_before(layer, 2 * first_edge, 2 * degree, _DAY, day)
    ].latest


@part_of_kernels(inline=True)
def contact_at(
    layer: Row, first_edge: int, low: int, high: int, wraps: bool, exposure: float, share: float
) -> tuple[float, int, int]:
    """Return the day on which a person's exposure reaches this, and the spell that lies this share
    of the way through the weight of those then under way; or NOBODY, if rounding leaves none.
    Last comes the number of spells that were searched.

    It lies from knot ``low`` to ``high``. If it ``wraps`` into another cycle, those are all theirs.
    """
    knots, spells = knots_from(layer.knots), spells_from(layer.spells)
    cycle = 0.0
    if wraps:
        whole = knots[high].exposure
        cycle = math.floor(exposure / whole)
        exposure = max(exposure - cycle * whole, 0.0)
    knot = knots[_knot_before(layer, low, high - low + 1, _EXPOSURE, exposure)]
    left, chosen, searched = share * knot.weight, np.int64(NOBODY), 0
    edge = open_spell(spells, first_edge, knot.latest, knot.day)
    while edge != NOBODY and left >= 0:
        chosen, left, searched = edge, left - spells[edge].weight, searched + 1
        edge = open_spell(spells, first_edge, edge - 1, knot.day)
    day = cycle * layer.repeat + knot.day + (exposure - knot.exposure) / knot.weight
    return day, int(chosen), searched


@kernel
def add_up_meetings(firsts: np.ndarray, meetings: np.ndarray) -> np.ndarray:
    """Fill in ``before``, and return each pair's whole exposure. ``firsts`` bounds the pairs."""
    totals = np.zeros(len(firsts) - 1)
    for pair in range(len(totals)):
        for place in range(firsts[pair], firsts[pair + 1]):
            meeting = meetings[place]
            meeting.before = totals[pair]
            totals[pair] += meeting.weight * (meeting.end - meeting.start)
    return totals


@inlined
def _meeting_by(layer: Row, partner: Row, field: int, value: float) -> Row:
    """Return a pair's last meeting whose field is at most this value, or else their first."""
    place, size = partner.first, np.int64(partner.meetings)
    while size > 1:
        half = size >> 1
        place += half * (float64_at(layer.meetings, 4 * (place + half) + field) <= value)
        size -= half
    return meetings_from(layer.meetings)[place]


@part_of_kernels(inline=True)
def exposure_to(layer: Row, partner: Row, day: float) -> float:
    """Return a pair's weighted days in contact from day 0 to this one."""
    cycle = cycle_of(layer, day)
    day -= cycle * layer.repeat
    meeting = _meeting_by(layer, partner, _START, day)
    within = meeting.before + meeting.weight * max(min(day, meeting.end) - meeting.start, 0.0)
    return cycle * partner.exposure + within if cycle else within


@part_of_kernels(inline=True)
def day_of_exposure(layer: Row, partner: Row, exposure: float) -> float:
    """Return the day on which a pair's exposure passes this, or infinity if it never does."""
    cycle = np.floor(exposure / partner.exposure)
    if cycle and not layer.repeat:
        return math.inf
    exposure -= cycle * partner.exposure if cycle else 0.0
    meeting = _meeting_by(layer, partner, _BEFORE, exposure)
    return cycle * layer.repeat + meeting.start + (exposure - meeting.before) / meeting.weight
