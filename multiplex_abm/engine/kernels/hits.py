"""Draw a step's hits: the contacts that would infect a susceptible person.

A case's hits in a layer are a Poisson process, and each falls on an edge picked by weight. So the
work is in the hits, not the edges. Each kind of memory access has a pass of its own, free of
hard-to-predict branches, which lets the processor overlap the cache misses.
"""

from typing import Any

import numpy as np

from multiplex_abm._jit import (
    inlined,
    part_of_kernels,
    prefetch,
    unsigned,
)
from multiplex_abm.engine.kernels.addresses import (
    float64_at,
    int32_at,
    strength_of,
    weight_of,
)
from multiplex_abm.engine.kernels.buffers import hits_for
from multiplex_abm.engine.kernels.callbacks import call_draw
from multiplex_abm.engine.kernels.cases import net_susceptibility, stage_susceptibility
from multiplex_abm.engine.kernels.crowds import keep_earliest, useful_span
from multiplex_abm.engine.kernels.keyed import exponential, subkey, uniform
from multiplex_abm.engine.kernels.layout import (
    STATE_BITS,
    STEP,
    SUSCEPTIBLE,
    Arrays,
    Row,
)
from multiplex_abm.engine.kernels.waning import INFECTION, left_by_timed_doses

GAP, EDGE, CHANCE, SWEEP, DRAWS_PER_HIT = range(5)
_MOST_HITS_PER_EDGE = 1000


@inlined
def _span(entry: Row, now: float, start: float, continuous: bool) -> float:
    """Return how much of this step, from ``start`` on, the case spends in its present stage."""
    return max(min(entry.end - now, 1.0) - start, 0.0) if continuous else 1.0


@inlined
def require_few_repeats(hits_to_come: float, edges: float) -> None:
    """Refuse a rate at which a step would have too many hits to draw one by one."""
    if hits_to_come > _MOST_HITS_PER_EDGE * edges:
        raise ValueError(
            "with effects between contagions, or waning immunity in continuous time, each "
            "contact's rate times dt must be under 1,000: use a smaller dt"
        )


@inlined
def both_back(arrays: Arrays, column: int, slot: int, target: int) -> float:
    """Return the time in this step from which neither a case nor its contact is away."""
    if not len(arrays.away_until):
        return 0.0
    source = arrays.active[slot].person
    back = max(arrays.away_until[column, source], arrays.away_until[column, target])
    return back - arrays.tally[STEP]


@inlined
def _pick_edge(layer: Row, first_edge: int, degree: int, share: float) -> int:
    """Return the edge that lies this share of the way through a person's total weight."""
    if not layer.weights:
        return first_edge + int(share * degree)
    weight = share * strength_of(layer, first_edge, degree)
    while degree > 1:
        half = degree >> 1
        first_edge += half * (float64_at(layer.running_weights, first_edge + half - 1) <= weight)
        degree -= half
    return first_edge


@part_of_kernels(inline=True)
def draw_hits(arrays: Arrays, first: int, last: int, start: float) -> int:
    """Put in the buffer the hits of this chunk of active cases on people they could infect, and
    return their number. They are those from ``start`` in this step, in each case's present stage.
    """
    count: Any = np.int64(0)
    for column in range(len(arrays.layers)):
        if arrays.layers[column].rate:
            chunk = (arrays, column, first, last, start, count)
            count = call_draw(arrays.layers[column].draw, chunk)
    return count


# Each layer has one of the next two, or ``draw_timed``. They add its hits to the first ``count``.


@part_of_kernels()
def draw_plain(arrays: Arrays, column: int, first: int, last: int, start: float, count: int) -> int:
    """The commonest case, compiled without the others' branches: all edges and people alike."""
    n_due = run_down(arrays, column, first, last, start, True)
    end = _static_hits(arrays, column, n_due, start, count, True)
    return _on_the_susceptible(arrays, count, end)


@part_of_kernels()
def draw_static(
    arrays: Arrays, column: int, first: int, last: int, start: float, count: int
) -> int:
    """Any layer that is not timed."""
    n_due = run_down(arrays, column, first, last, start, False)
    end = _static_hits(arrays, column, n_due, start, count, False)
    return those_that_can_infect(arrays, column, count, end) if end > count else count


@part_of_kernels(inline=True)
def run_down(
    arrays: Arrays, column: int, first: int, last: int, start: float, is_plain: bool
) -> int:
    """Take this step's hazard off each countdown, list those that run out, and count them."""
    layer, settings, due = arrays.layers[column], arrays.settings[0], arrays.due
    rate = min(layer.rate * settings.susceptibility_bound * settings.effect_bound, 1e300)
    now, continuous = np.float64(arrays.tally[STEP]), settings.continuous
    is_timed, is_crowded = layer.spells != 0, layer.is_crowded
    by_stage, n_due = arrays.stage_infectiousness[column], 0
    for slot in range(first, last):
        entry, countdown = arrays.active[unsigned(slot)], arrays.countdowns[unsigned(slot), column]
        hazard, wait, item = (
            rate * by_stage[unsigned(entry.row)],
            countdown.wait,
            due[unsigned(n_due)],
        )
        if not is_plain and len(arrays.infectiousness):
            hazard *= arrays.infectiousness[entry.person]
        item.span = _span(entry, now, start, continuous)
        if not is_plain and is_crowded and hazard:
            first_edge, degree = countdown.first_edge, np.int64(countdown.degree)
            pace = hazard * strength_of(layer, first_edge, degree)
            item.span = min(item.span, useful_span(arrays, column, first_edge, degree, pace, start))
        if is_plain or not is_timed:
            hazard *= item.span
            countdown.wait = wait - hazard
            n_due += wait < hazard
        else:  # its hazard depends on its contacts in this step
            n_due += hazard > 0 and countdown.degree > 0
        item.slot, item.wait, item.hazard = slot, wait, hazard
    return n_due


@part_of_kernels(inline=True)
def _static_hits(
    arrays: Arrays,
    column: int,
    n_due: int,
    start: float,
    count: int,
    is_plain: bool,
) -> int:
    """Add the hits of the countdowns that are due, in rounds that take one from each."""
    layer, settings, due = arrays.layers[column], arrays.settings[0], arrays.due
    salt, indices, repeats_matter = layer.salt, layer.indices, settings.repeats_matter
    has_vaccines = len(arrays.unprotected) or len(arrays.latest_dose)
    has_chances = len(arrays.susceptibility) or has_vaccines or settings.is_selective
    first_hit, hits = count, hits_for(arrays, count)
    while n_due:
        hits, n_left = hits_for(arrays, count + n_due), 0
        for i in range(n_due):
            item = due[i]
            slot, wait, hazard = item.slot, item.wait, item.hazard
            entry = arrays.active[unsigned(slot)]
            countdown = arrays.countdowns[unsigned(slot), column]
            key, first_edge, degree = entry.key, countdown.first_edge, countdown.degree
            countdown.hits += 1
            draws, span = salt + DRAWS_PER_HIT * countdown.hits, item.span
            share = uniform(key, draws + EDGE)
            if is_plain:
                strength, edge = float(degree), first_edge + int(share * degree)
            else:
                strength = strength_of(layer, first_edge, degree)
                edge = _pick_edge(layer, first_edge, degree, share)
            prefetch(indices + 4 * edge)
            gap = exponential(key, draws + GAP) / strength

            hit = hits[unsigned(count)]
            count += 1
            hit.slot, hit.layer, hit.target = slot, column, edge
            hit.time = start + span * wait / hazard
            if not is_plain and has_chances:
                hit.chance = settings.susceptibility_bound * uniform(key, draws + CHANCE)
            hits_to_come = (hazard - wait) * strength
            if repeats_matter:
                require_few_repeats(hits_to_come, degree)
            elif hits_to_come > 2 * degree + 8:  # only the first on each edge can count
                hits = hits_for(arrays, count + degree + n_due)
                key = subkey(key, draws + SWEEP)
                count = _hit_each_edge(arrays, column, item, key, start, span, hits, count)
                countdown.wait = gap
                continue
            wait, left = wait + gap, due[unsigned(n_left)]
            countdown.wait = wait - hazard
            n_left += wait < hazard
            left.wait, left.hazard, left.span, left.slot = wait, hazard, span, slot
        n_due = n_left
    for i in range(first_hit, count):
        hit = hits[unsigned(i)]
        hit.target = int32_at(indices, hit.target)
        prefetch(np.int64(arrays.state.ctypes.data) + hit.target)
    return count


@part_of_kernels()
def _hit_each_edge(
    arrays: Arrays,
    column: int,
    item: Row,
    key: int,
    start: float,
    span: float,
    hits: np.ndarray,
    count: int,
) -> int:
    """Add the first hit on each of a case's edges, in what is left of its hazard."""
    layer, countdown = arrays.layers[column], arrays.countdowns[item.slot, column]
    bound = arrays.settings[0].susceptibility_bound
    for k in range(countdown.degree):
        edge, hit = countdown.first_edge + k, hits[count]
        target = np.int64(int32_at(layer.indices, edge))
        apart = (both_back(arrays, column, item.slot, target) - start) / span * item.hazard
        factor = net_susceptibility(arrays, target) / bound
        wait = max(item.wait, apart) + exponential(key, k) / (weight_of(layer, edge) * factor)
        hit.slot, hit.layer, hit.target, hit.chance = item.slot, column, edge, 0.0
        hit.time = start + span * wait / item.hazard
        count += wait < item.hazard
    return count


@inlined
def _on_the_susceptible(arrays: Arrays, first_hit: int, count: int) -> int:
    """Drop the new hits on the immune, and return the new count."""
    state, settings, hits = arrays.state, arrays.settings[0], hits_for(arrays, count)
    # Where people can be infected twice in a step, their stage is read at the moment of the hit.
    if not (settings.reinfects_within_step or settings.is_selective):
        kept = first_hit
        for i in range(first_hit, count):
            is_open = state[unsigned(hits[unsigned(i)].target)] & STATE_BITS == SUSCEPTIBLE
            hits[unsigned(kept)] = hits[unsigned(i)]
            kept += is_open
        count = kept
    return count


@part_of_kernels()
def those_that_can_infect(arrays: Arrays, column: int, first_hit: int, count: int) -> int:
    """Drop the new hits that anything prevents, and return the new count."""
    active, state, settings = arrays.active, arrays.state, arrays.settings[0]
    now, hits = arrays.tally[STEP], hits_for(arrays, count)
    count = _on_the_susceptible(arrays, first_hit, count)
    for factors in (arrays.susceptibility, arrays.unprotected):
        if len(factors):
            kept = first_hit
            for i in range(first_hit, count):
                prefetch(np.int64(factors.ctypes.data) + 8 * hits[i].target)
            for i in range(first_hit, count):
                chance = hits[i].chance / factors[hits[i].target]
                hits[kept] = hits[i]
                hits[kept].chance = chance
                kept += chance < 1  # a later factor is at most 1, so cannot save the hit
            count = kept
    if len(arrays.latest_dose):
        kept, doses = first_hit, np.int64(arrays.timed_doses.ctypes.data)
        for i in range(first_hit, count):
            prefetch(np.int64(arrays.latest_dose.ctypes.data) + 4 * hits[i].target)
        for i in range(first_hit, count):
            prefetch(doses + arrays.timed_doses.itemsize * (arrays.latest_dose[hits[i].target] - 1))
        for i in range(first_hit, count):
            time = now + hits[i].time * settings.continuous
            hits[i].chance /= left_by_timed_doses(arrays, hits[i].target, np.int64(INFECTION), time)
            hits[kept] = hits[i]
            kept += hits[kept].chance < 1
        count = kept
    if settings.is_selective and not settings.reinfects_within_step:
        kept = first_hit
        for i in range(first_hit, count):
            stands = hits[i].chance < stage_susceptibility(arrays, hits[i].target)
            hits[kept] = hits[i]
            kept += stands
        count = kept
    # The countdowns of those away run on, so that their later hits stay the same.
    if len(arrays.away_until):
        kept, away = first_hit, np.int64(arrays.away_until.ctypes.data) + 8 * column * len(state)
        for i in range(first_hit, count):
            prefetch(away + 8 * hits[i].target)
            prefetch(away + 8 * np.int64(active[hits[i].slot].person))
        for i in range(first_hit, count):
            source = active[hits[i].slot].person
            back = max(float64_at(away, hits[i].target), float64_at(away, source))
            hits[kept] = hits[i]
            kept += back <= now + hits[i].time * settings.continuous
        count = kept
    if settings.has_crowds:
        count = keep_earliest(arrays.earliest_hit, hits, first_hit, count)
    return count
