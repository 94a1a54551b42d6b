"""Draw each person's history in turn, given everyone else's.

A history includes the share of its step that passed before the hit that infected the person, and
whether that hit came from a large group. The likelihood is then a product of hazards, so a group
needs only its totals, and each rate has a gamma distribution given the histories.
"""

import math

import numpy as np

from multiplex_abm._jit import inlined, kernel_without_allocation, part_of_kernels, unsigned
from multiplex_abm.engine.kernels.keyed import subkey, uniform
from multiplex_abm.engine.kernels.layout import Row
from multiplex_abm.inference.hidden.layout import (
    ESCAPED,
    INFECTION,
    LEAK,
    SEEDED,
    Contacts,
    Paths,
    State,
    Values,
    Work,
)
from multiplex_abm.inference.hidden.paths import CHANGE, draw_path

_NEGLIGIBLE = 1e-10  # infectiousness in a group, which only rounding can leave
_LARGEST_LOG = 10.0  # of a step's weight, so that their products do not overflow
_SHARE, _SOURCE, _PATH = range(3)  # positions in a key's sequence

_small = part_of_kernels(inline=True)
_part = part_of_kernels()


@inlined
def _add_product(total: np.ndarray, factor: float, first: np.ndarray, second: np.ndarray) -> None:
    for t in range(len(total)):
        total[t] += factor * first[t] * second[t]


@inlined
def _passed(
    contacts: Contacts, paths: Paths, state: State, edge: Row, giver: int, taker: int, time: int
) -> float:
    """Return the infectiousness that passes along an edge in a step."""
    one, other, layer = state.people[giver], state.people[taker], edge.layer
    present = contacts.presence[one.presence, layer, time]
    present *= contacts.presence[other.presence, layer, time]
    return edge.weight * present * paths.levels[one.kind, state.rows[giver, time], layer]


@_part
def _spread(
    contacts: Contacts, paths: Paths, state: State, hazards: np.ndarray, person: int, sign: float
) -> None:
    """Add a history to the hazards of the person's contacts and to their groups, or take it off."""
    own = state.people[person]
    for layer in range(contacts.group.shape[1]):
        group = contacts.group[person, layer]
        if group < 0:
            continue
        present, at_risk = contacts.presence[own.presence, layer], sign * own.susceptibility
        _add_product(state.escaping[group, : own.step], at_risk, present, present)
        state.escaping[group, own.step] += at_risk * own.share * present[own.step]
        for t in range(own.start, own.stop):
            level = paths.levels[own.kind, state.rows[person, t], layer] * present[t]
            pressure = state.pressure[group, t] + sign * level
            state.pressure[group, t] = pressure if pressure > _NEGLIGIBLE else 0.0
    if own.start < own.stop:
        for place in range(contacts.edge_starts[person], contacts.edge_starts[person + 1]):
            edge = contacts.edges[place]
            other = state.people[edge.other]
            if max(edge.start, own.start) <= other.step < min(edge.stop, own.stop):
                passed = _passed(contacts, paths, state, edge, person, edge.other, other.step)
                other.hazard += sign * hazards[edge.layer, other.step] * passed


@_small
def _own_hazard(
    contacts: Contacts, paths: Paths, state: State, values: Values, person: int, hazard: np.ndarray
) -> None:
    own = state.people[person]
    for t in range(len(hazard)):
        hazard[t] = values.background[t]
    for place in range(contacts.edge_starts[person], contacts.edge_starts[person + 1]):
        edge = contacts.edges[place]
        other = state.people[edge.other]
        for t in range(max(edge.start, other.start), min(edge.stop, other.stop, len(hazard))):
            passed = _passed(contacts, paths, state, edge, edge.other, person, t)
            hazard[t] += values.hazards[edge.layer, t] * passed
    for layer in range(contacts.group.shape[1]):
        group = contacts.group[person, layer]
        if group >= 0:
            present, weight = contacts.presence[own.presence, layer], contacts.group_weights[group]
            for t in range(len(hazard)):
                hazard[t] += (
                    weight * values.hazards[layer, t] * present[t] * state.pressure[group, t]
                )


@_small
def _effect_on_others(
    contacts: Contacts,
    state: State,
    values: Values,
    person: int,
    levels: np.ndarray,
    logs: np.ndarray,
) -> None:
    """Add, for each step, what being so infectious in it adds to the others' log likelihood."""
    own, previous, hazard = state.people[person], -1, 0.0
    for place in range(contacts.edge_starts[person], contacts.edge_starts[person + 1]):
        edge = contacts.edges[place]
        other, layer, weight = (
            state.people[edge.other],
            edge.layer,
            edge.weight * levels[edge.layer],
        )
        start, step = np.int64(edge.start), np.int64(other.step)
        rates = values.hazards[layer, start:]
        mine = contacts.presence[own.presence, layer, start:]
        theirs = contacts.presence[other.presence, layer, start:]
        escaped, cost = logs[start : min(edge.stop, step)], weight * other.susceptibility
        if own.presence:
            for t in range(len(escaped)):
                escaped[t] -= cost * rates[t] * theirs[t] * mine[t]
        else:
            _add_product(escaped, -cost, rates, theirs)
        if start <= step < edge.stop:
            if edge.other != previous:
                previous, hazard = edge.other, max(other.hazard, values.hazards[LEAK, step])
            added = weight * rates[step - start] * mine[step - start] * theirs[step - start]
            logs[step] += math.log(1 + added / hazard) - added * other.susceptibility * other.share
            hazard += added
    for layer in range(contacts.group.shape[1]):
        group = contacts.group[person, layer]
        if group < 0:
            continue
        for t in range(len(logs)):
            level = levels[layer] * contacts.presence[own.presence, layer, t]
            rate = values.hazards[layer, t] * contacts.group_weights[group]
            logs[t] -= level * rate * state.escaping[group, t]
            caught = state.caught[group, t]
            if caught:
                logs[t] += caught * math.log(1 + level / (state.pressure[group, t] + 1e-100))


@_small
def _weigh_steps(
    contacts: Contacts, paths: Paths, state: State, values: Values, person: int, weights: np.ndarray
) -> None:
    """Fill ``Work.weights``."""
    rows, times = weights.shape
    for row in range(rows):
        for t in range(times):
            weights[row, t] = 0.0
        if row:
            levels = paths.levels[state.people[person].kind, row]
            _effect_on_others(contacts, state, values, person, levels, weights[row])
        for place in range(paths.test_starts[person], paths.test_starts[person + 1]):
            test = paths.tests[place]
            weights[row, test.time] += test.if_infectious if row else test.otherwise
    for row in range(1, rows):
        for t in range(times):
            excess = weights[row, t] - _LARGEST_LOG
            if excess > 0:
                for each in range(rows):
                    weights[each, t] -= excess
    for row in range(rows):
        logs, t = weights[row], 0
        while t < times:
            log, weight = logs[t], math.exp(logs[t])
            logs[t], t = weight, t + 1
            while t < times and logs[unsigned(t)] == log:  # most steps are like the one before
                logs[unsigned(t)], t = weight, t + 1


@_part
def _expose(contacts: Contacts, paths: Paths, state: State, person: int, since: int) -> None:
    """Note a person's exposure as they were infected, and add that from a time on to the total."""
    own, contact, layers = state.people[person], state.contact[person], contacts.group.shape[1]
    for source in range(len(contact)):
        contact[source] = contacts.scale[source, own.step] if source >= layers else 0.0
    for source in range(layers, len(contact)):
        state.exposure[source] += own.susceptibility * contacts.elapsed[source, own.step]
    for place in range(contacts.edge_starts[person], contacts.edge_starts[person + 1]):
        edge = contacts.edges[place]
        other = state.people[edge.other]
        for t in range(
            max(edge.start, other.start, since), min(edge.stop, other.stop, own.step + 1)
        ):
            passed = _passed(contacts, paths, state, edge, edge.other, person, t)
            if t == own.step:
                contact[edge.layer] += passed * contacts.scale[edge.layer, t]
            else:
                state.exposure[edge.layer] += (
                    own.susceptibility * passed * contacts.scale[edge.layer, t]
                )
    for layer in range(layers):
        group = contacts.group[person, layer]
        if group < 0:
            continue
        escaped = passed = 0.0
        for t in range(since, own.step + 1):
            escaped += passed
            passed = contacts.presence[own.presence, layer, t] * contacts.scale[layer, t]
            passed *= contacts.group_weights[group] * state.pressure[group, t]
        contact[layer] = passed
        state.exposure[layer] += own.susceptibility * escaped
    for source in range(len(contact)):
        state.exposure[source] += own.susceptibility * own.share * contact[source]


@inlined
def _group_that_infected(groups: np.ndarray, source: int) -> int:
    return groups[source] if 0 <= source < len(groups) else -1


@_part
def _draw_source(
    groups: np.ndarray, state: State, rates: np.ndarray, person: int, chance: float
) -> None:
    """Pick the source of an infection in proportion to its hazard."""
    own, contact, total = state.people[person], state.contact[person], 0.0
    for source in range(len(rates)):
        total += rates[source] * contact[source]
    left, own.hazard = chance * total, 0.0
    for source in range(len(rates)):
        hazard = rates[source] * contact[source]
        if left >= 0 and hazard > 0:
            own.source = source
        left -= hazard
        if _group_that_infected(groups, source) < 0:
            own.hazard += hazard
    group = _group_that_infected(groups, own.source)
    if group >= 0:
        state.caught[group, own.step] += 1
        own.hazard = math.inf


@_part
def _draw_sources(groups: np.ndarray, state: State, rates: np.ndarray, key: int) -> None:
    for group in range(len(state.caught)):
        for t in range(state.caught.shape[1]):
            state.caught[group, t] = 0
    for person in range(len(state.people)):
        if state.people[person].source >= 0:
            _draw_source(groups[person], state, rates, person, uniform(key, person))


@_small
def _is_far_from_cases(contacts: Contacts, paths: Paths, state: State, person: int) -> bool:
    """Tell whether someone and all whom they meet have escaped, and nothing was seen of them."""
    own = state.people[person]
    has_tests = paths.test_starts[person] < paths.test_starts[person + 1]
    if own.source != ESCAPED or own.is_listed or has_tests:
        return False
    for layer in range(contacts.group.shape[1]):
        if contacts.group[person, layer] >= 0:
            return False
    for place in range(contacts.edge_starts[person], contacts.edge_starts[person + 1]):
        if state.people[contacts.edges[place].other].source != ESCAPED:
            return False
    return True


@kernel_without_allocation
def sweep(
    contacts: Contacts, paths: Paths, state: State, work: Work, values: Values, times: int, key: int
) -> int:
    """Draw everyone's history, so many ``times``. Return someone who has none possible, or -1."""
    people, n, stuck = state.people, len(state.people), -1
    _draw_sources(contacts.group, state, values.rates, subkey(key, -1))
    seeds, from_afar = 0, 0.0
    for t in range(len(values.background)):
        from_afar += values.background[t] + values.hazards[LEAK, t]
    for person in range(n):
        seeds += people[person].source == SEEDED
    for turn in range(times * n):
        person, own_key = turn % n, subkey(key, turn)
        own = people[person]
        seeds -= own.source == SEEDED
        odds = values.seed_odds[0] if seeds < values.seeds else values.seed_odds[1]
        if _is_far_from_cases(contacts, paths, state, person):
            # This bounds their odds of infection, so most draws are settled without any weighing.
            highest = (1 + odds) * math.exp(own.susceptibility * from_afar) - 1
            if uniform(subkey(own_key, _PATH), CHANGE) > highest:
                continue
        _spread(contacts, paths, state, values.hazards, person, np.float64(-1))
        group = _group_that_infected(contacts.group[person], own.source)
        if group >= 0:
            state.caught[group, own.step] -= 1
        latest = min(max(paths.bounds[person, INFECTION, 1], 0), len(work.hazard) - 1)
        hazard = work.hazard[:latest]
        _own_hazard(contacts, paths, state, values, person, hazard)
        _weigh_steps(contacts, paths, state, values, person, work.weights)
        if not draw_path(paths, state, work, values, person, latest, odds, subkey(own_key, _PATH)):
            stuck = person
        own.share, own.hazard = 0.0, math.inf
        if own.source not in (ESCAPED, SEEDED):
            total = own.susceptibility * hazard[own.step]
            own.share = -math.log1p(uniform(own_key, _SHARE) * math.expm1(-total)) / total
            _expose(contacts, paths, state, person, np.int64(own.step))
            chance = uniform(own_key, _SOURCE)
            _draw_source(contacts.group[person], state, values.rates, person, chance)
        _spread(contacts, paths, state, values.hazards, person, np.float64(1))
        seeds += own.source == SEEDED
    for source in range(len(state.exposure)):
        state.exposure[source] = 0.0
    for person in range(n):
        _expose(contacts, paths, state, person, np.int64(0))
    _draw_sources(contacts.group, state, values.rates, subkey(key, -2))
    return stuck


@kernel_without_allocation
def draw_infectors(
    contacts: Contacts, paths: Paths, state: State, infectors: np.ndarray, key: int
) -> None:
    """Pick the infector of each case of a layer, in proportion to their hazard."""
    for person in range(len(state.people)):
        own, own_key = state.people[person], subkey(key, person)
        layer, t, infectors[person] = own.source, own.step, -1
        group = _group_that_infected(contacts.group[person], layer)
        if group >= 0:
            # Members are tried at random, so that a case does not cost the whole group.
            members = contacts.members[
                contacts.member_starts[group] : contacts.member_starts[group + 1]
            ]
            highest, tries = 0.0, 0
            for kind in range(len(paths.levels)):
                for row in range(paths.levels.shape[1]):
                    highest = max(highest, paths.levels[kind, row, layer])
            while infectors[person] < 0:
                tries += 2
                member = members[int(uniform(own_key, tries) * len(members))]
                other = state.people[member]
                level = paths.levels[other.kind, state.rows[member, t], layer]
                level *= contacts.presence[other.presence, layer, t]
                if uniform(own_key, tries + 1) * highest < level:
                    infectors[person] = member
            continue
        total = 0.0
        for place in range(contacts.edge_starts[person], contacts.edge_starts[person + 1]):
            edge = contacts.edges[place]
            if edge.layer == layer and edge.start <= t < edge.stop:
                passed = _passed(contacts, paths, state, edge, edge.other, person, t)
                total += passed
                if uniform(own_key, place) * total < passed:
                    infectors[person] = edge.other
