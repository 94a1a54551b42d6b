"""Draw a step's hits in a timed layer."""

import math

import numpy as np

from multiplex_abm._jit import inlined, part_of_kernels, prefetch, unsigned
from multiplex_abm.engine.kernels.addresses import int32_at, int64_at, knots_from, partners_from
from multiplex_abm.engine.kernels.buffers import hits_for
from multiplex_abm.engine.kernels.cases import net_susceptibility
from multiplex_abm.engine.kernels.hits import (
    CHANCE,
    DRAWS_PER_HIT,
    EDGE,
    GAP,
    SWEEP,
    both_back,
    require_few_repeats,
    run_down,
    those_that_can_infect,
)
from multiplex_abm.engine.kernels.keyed import exponential, subkey, uniform
from multiplex_abm.engine.kernels.layout import NOBODY, STATE_BITS, STEP, SUSCEPTIBLE, Arrays, Row
from multiplex_abm.engine.kernels.spells import (
    contact_at,
    cycle_of,
    day_of_exposure,
    exposure_by,
    exposure_to,
)

# Finding a hit's spell takes as long as a draw for each of about so many partners.
_PARTNERS_A_HIT = 24


@part_of_kernels()
def draw_timed(arrays: Arrays, column: int, first: int, last: int, start: float, count: int) -> int:
    """Add the hits of a chunk of cases. A ``hazard`` in ``due`` is here per step of contact."""
    layer, settings, first_hit = arrays.layers[column], arrays.settings[0], count
    opens = layer.offset + (arrays.tally[STEP] + start) * settings.dt
    opens -= cycle_of(layer, opens) * layer.repeat
    for place in range(run_down(arrays, column, first, last, start, False)):
        item, since = arrays.due[place], opens
        entry, countdown = arrays.active[item.slot], arrays.countdowns[item.slot, column]
        starts, person = layer.partner_starts, np.int64(entry.person)
        partners = int64_at(starts, person + 1) - int64_at(starts, person)
        final = knots_from(layer.knots)[2 * (countdown.first_edge + countdown.degree) - 1]
        if opens >= final.day and not layer.repeat:
            continue
        usual_hits = item.hazard * final.exposure / (layer.repeat or final.day)
        if settings.repeats_matter or not _is_quicker_by_partner(usual_hits, partners):
            count, since = _hit_by_hit(arrays, column, item, start, opens, partners, count)
        if since < math.inf:
            countdown.hits += 1
            key = subkey(entry.key, layer.salt + DRAWS_PER_HIT * countdown.hits + SWEEP)
            begins, closes = start + (since - opens) / settings.dt, opens + item.span * settings.dt
            count = _hit_each_partner(arrays, column, item, key, begins, since, closes, count)
    return those_that_can_infect(arrays, column, first_hit, count) if count > first_hit else count


@inlined
def _is_quicker_by_partner(hits: float, partners: int) -> bool:
    """Unless repeats matter, only the first hit on each partner can count."""
    return (hits - 1) * _PARTNERS_A_HIT > partners


@part_of_kernels(inline=True)
def _hit_by_hit(
    arrays: Arrays, column: int, item: Row, start: float, opens: float, partners: int, count: int
) -> tuple[int, float]:
    """Add a case's hits along its time in contact. Return the new count, and the day from which
    it is quicker to go on by partner, or else infinity."""
    layer, settings = arrays.layers[column], arrays.settings[0]
    entry, countdown = arrays.active[item.slot], arrays.countdowns[item.slot, column]
    first, degree, dt = countdown.first_edge, np.int64(countdown.degree), settings.dt
    person, rate, closes = np.int64(entry.person), item.hazard / dt, opens + item.span * dt
    before, low = exposure_by(layer, person, first, degree, opens)
    after, high = exposure_by(layer, person, first, degree, closes)
    hazard, cycles = rate * max(after - before, 0.0), int(cycle_of(layer, closes)) + 1
    if settings.repeats_matter:
        require_few_repeats(hazard, degree * cycles)
    elif _is_quicker_by_partner(hazard, partners):
        return count, opens
    if cycles > 1:
        low, high = 2 * first, 2 * (first + degree) - 1
    spells_searched = 0
    while countdown.wait < hazard:
        countdown.hits += 1
        draws = layer.salt + DRAWS_PER_HIT * countdown.hits
        exposure, share = before + countdown.wait / rate, uniform(entry.key, draws + EDGE)
        day, edge, searched = contact_at(layer, first, low, high, cycles > 1, exposure, share)
        hit = hits_for(arrays, count + 1)[count]
        hit.slot, hit.layer = item.slot, column
        hit.target = int32_at(layer.indices, max(edge, first))
        hit.chance = settings.susceptibility_bound * uniform(entry.key, draws + CHANCE)
        # In whole steps, infectors compete by their hazard alone, as on a static layer.
        moment = start + min(max((day - opens) / dt, 0.0), item.span)
        hit.time = moment if settings.continuous else uniform(entry.key, draws + SWEEP)
        count += edge != NOBODY
        gap = exponential(entry.key, draws + GAP)
        # Where many spells overlap, finding each hit's can cost more than a draw for each partner.
        spells_searched += searched
        if spells_searched > 2 * partners + 8 and not settings.repeats_matter:
            countdown.wait = gap
            return count, day
        countdown.wait += gap
    countdown.wait -= hazard
    return count, math.inf


@part_of_kernels()
def _hit_each_partner(
    arrays: Arrays,
    column: int,
    item: Row,
    key: int,
    start: float,
    opens: float,
    closes: float,
    count: int,
) -> int:
    """Add the first hit on each of a case's partners between two days of the recording."""
    layer, settings = arrays.layers[column], arrays.settings[0]
    person, cycles = np.int64(arrays.active[item.slot].person), cycle_of(layer, closes) + 1
    rate, starts = item.hazard / settings.dt / settings.susceptibility_bound, layer.partner_starts
    first, last = int64_at(starts, person), int64_at(starts, person + 1)
    partners, hits = partners_from(layer.partners), hits_for(arrays, count + last - first)
    # Two passes with no branches leave the few partners who are worth a search of their meetings.
    n_open = n_near = first_hit = count
    for place in range(first, last):
        hits[unsigned(n_open)].target = place
        state = arrays.state[unsigned(partners[unsigned(place)].person)]
        n_open += (state & STATE_BITS == SUSCEPTIBLE) | settings.is_selective
    for i in range(first_hit, n_open):
        place, near = hits[unsigned(i)].target, hits[unsigned(n_near)]
        partner = partners[unsigned(place)]
        own_rate = rate * net_susceptibility(arrays, np.int64(partner.person))
        near.target, near.time = place, exponential(key, np.int64(partner.person)) / own_rate
        prefetch(layer.meetings + 32 * (partner.first + (partner.meetings >> 1)))
        n_near += near.time < partner.exposure * cycles
    for i in range(first_hit, n_near):
        partner, wait, hit = partners[hits[i].target], hits[i].time, hits[count]
        target = np.int64(partner.person)
        meets = opens + max(both_back(arrays, column, item.slot, target) - start, 0.0) * settings.dt
        before = exposure_to(layer, partner, min(meets, closes))
        hit.slot, hit.layer, hit.target, hit.chance = item.slot, column, target, 0.0
        if settings.continuous:
            day = max(day_of_exposure(layer, partner, before + wait), meets)
            hit.time = start + (day - opens) / settings.dt
            count += day < closes
        else:
            hit.time = wait / (exposure_to(layer, partner, closes) - before)
            count += 0 <= hit.time < 1
    return count
