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
    spells_from,
    strength_of,
    weight_of,
)
from multiplex_abm.engine.kernels.callbacks import call_draw
from multiplex_abm.engine.kernels.cases import net_susceptibility, stage_susceptibility
from multiplex_abm.engine.kernels.crowds import keep_earliest, useful_span
from multiplex_abm.engine.kernels.keyed import exponential, subkey, uniform
from multiplex_abm.engine.kernels.layout import (
    NOBODY,
    STATE_BITS,
    STEP,
    SUSCEPTIBLE,
    Arrays,
    Row,
)
from multiplex_abm.engine.kernels.spells import (
    contact_at,
    cycle_of,
    exposure_by,
    latest_spell,
    open_spell,
)

_GAP, _EDGE, _CHANCE, _SWEEP, _DRAWS_PER_HIT = range(5)
_MOST_HITS_PER_EDGE = 1000


@inlined
def _span(entry: Row, now: float, start: float, continuous: bool) -> float:
    """Return how much of this step, from ``start`` on, the case spends in its present stage."""
    return max(min(entry.end - now, 1.0) - start, 0.0) if continuous else 1.0


@inlined
def _is_quicker_by_edge(hits_to_come: float, edges: float, repeats_matter: bool) -> bool:
    """Where only the first hit on an edge counts, it can be quicker to draw for each edge."""
    if repeats_matter and hits_to_come > _MOST_HITS_PER_EDGE * edges:
        raise ValueError(
            "with effects between contagions, or waning immunity in continuous time, each "
            "contact's rate times dt must be under 1,000: use a smaller dt"
        )
    return hits_to_come > 2 * edges + 8 and not repeats_matter


@inlined
def _both_back(arrays: Arrays, column: int, slot: int, target: int) -> float:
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


@part_of_kernels(allocates=True)
def enlarged(rows: np.ndarray, needed: int) -> np.ndarray:
    """Return a copy with twice the rows that are needed."""
    larger = np.empty(2 * needed, rows.dtype)
    for i in range(len(rows)):
        larger[i] = rows[i]
    return larger


@part_of_kernels(allocates=True, inline=True)
def draw_hits(
    arrays: Arrays, first: int, last: int, start: float, hits: np.ndarray
) -> tuple[np.ndarray, int]:
    """Return the hits of this chunk of active cases on people they could infect, and their number.

    They are those from ``start`` in this step, in each case's present stage. ``hits`` is replaced
    if it is too small.
    """
    count: Any = np.int64(0)
    for column in range(len(arrays.layers)):
        if arrays.layers[column].rate:
            chunk = (arrays, column, first, last, start, hits, count)
            hits, count = call_draw(arrays.layers[column].draw, chunk)
    return hits, count


# Each layer has one of the next three, which add its hits to the ``count`` that there are.


@part_of_kernels(allocates=True)
def draw_plain(
    arrays: Arrays, column: int, first: int, last: int, start: float, hits: np.ndarray, count: int
) -> tuple[np.ndarray, int]:
    """The commonest case, compiled without the others' branches: all edges and people alike."""
    n_due = _run_down(arrays, column, first, last, start, True)
    hits, end = _static_hits(arrays, column, n_due, start, hits, count, True)
    return hits, _on_the_susceptible(arrays, column, hits, count, end)


@part_of_kernels(allocates=True)
def draw_static(
    arrays: Arrays, column: int, first: int, last: int, start: float, hits: np.ndarray, count: int
) -> tuple[np.ndarray, int]:
    """Any layer that is not timed."""
    n_due = _run_down(arrays, column, first, last, start, False)
    hits, end = _static_hits(arrays, column, n_due, start, hits, count, False)
    return hits, _those_that_can_infect(arrays, column, hits, count, end)


@part_of_kernels(allocates=True)
def draw_timed(
    arrays: Arrays, column: int, first: int, last: int, start: float, hits: np.ndarray, count: int
) -> tuple[np.ndarray, int]:
    """A timed layer."""
    n_due = _run_down(arrays, column, first, last, start, False)
    hits, end = _timed_hits(arrays, column, n_due, start, hits, count)
    return hits, _those_that_can_infect(arrays, column, hits, count, end)


@part_of_kernels(inline=True)
def _run_down(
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


@part_of_kernels(allocates=True, inline=True)
def _static_hits(
    arrays: Arrays,
    column: int,
    n_due: int,
    start: float,
    hits: np.ndarray,
    count: int,
    is_plain: bool,
) -> tuple[np.ndarray, int]:
    """Add the hits of the countdowns that are due, in rounds that take one from each."""
    layer, settings, due = arrays.layers[column], arrays.settings[0], arrays.due
    salt, indices, repeats_matter = layer.salt, layer.indices, settings.repeats_matter
    has_chances = len(arrays.susceptibility) or len(arrays.unprotected) or settings.is_selective
    while n_due:
        if count + n_due > len(hits):
            hits = enlarged(hits, count + n_due)
        n_left = 0
        for i in range(n_due):
            item = due[i]
            slot, wait, hazard = item.slot, item.wait, item.hazard
            entry = arrays.active[unsigned(slot)]
            countdown = arrays.countdowns[unsigned(slot), column]
            key, first_edge, degree = entry.key, countdown.first_edge, countdown.degree
            countdown.hits += 1
            draws, span = salt + _DRAWS_PER_HIT * countdown.hits, item.span
            share = uniform(key, draws + _EDGE)
            if is_plain:
                strength, edge = float(degree), first_edge + int(share * degree)
            else:
                strength = strength_of(layer, first_edge, degree)
                edge = _pick_edge(layer, first_edge, degree, share)
            prefetch(indices + 4 * edge)
            gap = exponential(key, draws + _GAP) / strength

            hit = hits[unsigned(count)]
            count += 1
            hit.slot, hit.layer, hit.target = slot, column, edge
            hit.time = start + span * wait / hazard
            if not is_plain and has_chances:
                hit.chance = settings.susceptibility_bound * uniform(key, draws + _CHANCE)
            if _is_quicker_by_edge((hazard - wait) * strength, degree, repeats_matter):
                if count + degree + n_due > len(hits):
                    hits = enlarged(hits, count + degree + n_due)
                key = subkey(key, draws + _SWEEP)
                count = _hit_each_edge(arrays, column, item, key, start, span, hits, count)
                countdown.wait = gap
                continue
            wait, left = wait + gap, due[unsigned(n_left)]
            countdown.wait = wait - hazard
            n_left += wait < hazard
            left.wait, left.hazard, left.span, left.slot = wait, hazard, span, slot
        n_due = n_left
    return hits, count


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
        apart = (_both_back(arrays, column, item.slot, target) - start) / span * item.hazard
        factor = net_susceptibility(arrays, target) / bound
        wait = max(item.wait, apart) + exponential(key, k) / (weight_of(layer, edge) * factor)
        hit.slot, hit.layer, hit.target, hit.chance = item.slot, column, edge, 0.0
        hit.time = start + span * wait / item.hazard
        count += wait < item.hazard
    return count


@part_of_kernels(allocates=True)
def _timed_hits(
    arrays: Arrays, column: int, n_due: int, start: float, hits: np.ndarray, count: int
) -> tuple[np.ndarray, int]:
    """Add hits along each case's time in contact. A ``hazard`` here is per step of contact."""
    layer, settings = arrays.layers[column], arrays.settings[0]
    dt, continuous, bound = settings.dt, settings.continuous, settings.susceptibility_bound
    opens = layer.offset + (arrays.tally[STEP] + start) * dt
    opens -= cycle_of(layer, opens) * layer.repeat
    for place in range(n_due):
        item = arrays.due[place]
        entry, countdown = arrays.active[item.slot], arrays.countdowns[item.slot, column]
        first, degree, rate = countdown.first_edge, np.int64(countdown.degree), item.hazard / dt
        person, span = np.int64(entry.person), item.span
        closes = opens + span * dt
        before, low = exposure_by(layer, person, first, degree, opens)
        after, high = exposure_by(layer, person, first, degree, closes)
        hazard, cycles = rate * max(after - before, 0.0), int(cycle_of(layer, closes)) + 1
        if cycles > 1:
            low, high = 2 * first, 2 * (first + degree) - 1
        repeats_matter, spells, since = settings.repeats_matter, degree * cycles, opens
        is_by_spell, spells_searched = _is_quicker_by_edge(hazard, spells, repeats_matter), 0
        while countdown.wait < hazard and not is_by_spell:
            countdown.hits += 1
            draws = layer.salt + _DRAWS_PER_HIT * countdown.hits
            exposure, share = before + countdown.wait / rate, uniform(entry.key, draws + _EDGE)
            day, edge, searched = contact_at(layer, first, low, high, cycles > 1, exposure, share)
            if count == len(hits):
                hits = enlarged(hits, count)
            hit = hits[count]
            hit.slot, hit.layer, hit.target = item.slot, column, edge
            hit.chance = bound * uniform(entry.key, draws + _CHANCE)
            # In whole steps, infectors compete by their hazard alone, as on a static layer.
            moment = start + min(max((day - opens) / dt, 0.0), span)
            hit.time = moment if continuous else uniform(entry.key, draws + _SWEEP)
            count += edge != NOBODY
            # Where many spells overlap, finding each hit's can cost more than a draw for each.
            spells_searched += searched
            is_by_spell, since = spells_searched > 2 * spells + 8 and not repeats_matter, day
            gap = exponential(entry.key, draws + _GAP)
            countdown.wait = gap if is_by_spell else countdown.wait + gap
        if not is_by_spell:
            countdown.wait -= hazard
            continue
        if count + spells > len(hits):
            hits = enlarged(hits, count + spells)
        countdown.hits += 1
        key = subkey(entry.key, layer.salt + _DRAWS_PER_HIT * countdown.hits + _SWEEP)
        begins = start + (since - opens) / dt
        count = _hit_each_spell(arrays, column, item, key, begins, since, closes, hits, count)
    return hits, count


@part_of_kernels()
def _hit_each_spell(
    arrays: Arrays,
    column: int,
    item: Row,
    key: int,
    start: float,
    opens: float,
    closes: float,
    hits: np.ndarray,
    count: int,
) -> int:
    """Add the first hit in each of a case's spells between two days of the recording."""
    layer, countdown = arrays.layers[column], arrays.countdowns[item.slot, column]
    spells, first, settings = spells_from(layer.spells), countdown.first_edge, arrays.settings[0]
    for cycle in range(int(cycle_of(layer, closes)) + 1):
        since, until = opens - cycle * layer.repeat, closes - cycle * layer.repeat
        latest = latest_spell(layer, first, np.int64(countdown.degree), until)
        edge = open_spell(spells, first, latest, since)
        while edge != NOBODY:
            spell, hit = spells[edge], hits[count]
            target = np.int64(int32_at(layer.indices, edge))
            factor = net_susceptibility(arrays, target)
            rate = item.hazard * spell.weight * factor / settings.susceptibility_bound
            wait = exponential(key, (cycle << 32) + edge - first) / rate
            apart = (_both_back(arrays, column, item.slot, target) - start) * settings.dt
            meets = max(spell.start, since + max(apart, 0.0))
            steps = (min(spell.end, until) - meets) / settings.dt
            hit.slot, hit.layer, hit.target, hit.chance = item.slot, column, edge, 0.0
            moment = start + (meets - since) / settings.dt + wait
            hit.time = moment if settings.continuous else wait / steps
            count += wait < steps
            edge = open_spell(spells, first, edge - 1, since)
    return count


@part_of_kernels(inline=True)
def _on_the_susceptible(
    arrays: Arrays, column: int, hits: np.ndarray, first_hit: int, count: int
) -> int:
    """Look up each new hit's target, drop those on the immune, and return the new count."""
    state, settings, indices = arrays.state, arrays.settings[0], arrays.layers[column].indices
    for i in range(first_hit, count):
        hit = hits[unsigned(i)]
        hit.target = int32_at(indices, hit.target)
        prefetch(np.int64(state.ctypes.data) + hit.target)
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
def _those_that_can_infect(
    arrays: Arrays, column: int, hits: np.ndarray, first_hit: int, count: int
) -> int:
    """Drop also the new hits that anything else prevents, and return the new count."""
    active, state, settings = arrays.active, arrays.state, arrays.settings[0]
    now, count = arrays.tally[STEP], _on_the_susceptible(arrays, column, hits, first_hit, count)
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
