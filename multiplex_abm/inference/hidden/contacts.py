"""Describe the layers, their closures and people's absences to the sampler's kernels."""

from dataclasses import replace

import numpy as np

from multiplex_abm._memory import require_memory
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.rates import require_known
from multiplex_abm.inference.hidden.evidence import Absences, Evidence, Setting
from multiplex_abm.inference.hidden.layout import EARLIER, EDGE, LEAK, OUTSIDE, Contacts, Grid
from multiplex_abm.inference.layers.infectiousness import factors_on, ranges
from multiplex_abm.interventions.scale_layer import ScaleLayer
from multiplex_abm.network.layer import edge_rows
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.network.timed import TimedLayer

# A smaller group is listed as pairs, along which the chains mix faster.
LARGE_GROUP = 12

# Two people, the first step of their contact, one past the last, and its weight.
_Pairs = tuple[np.ndarray, np.ndarray, np.ndarray | int, np.ndarray | int, np.ndarray | float]


def contacts_of(setting: Setting, evidence: Evidence, grid: Grid) -> tuple[Contacts, np.ndarray]:
    """Return the contacts, and each person's row of ``presence``."""
    network, clock = setting.network, evidence.clock
    group = np.full((network.n, len(network.layers)), -1, np.int32)
    owners, edges, group_weights = list[np.ndarray](), [], np.empty(0)
    for place, layer in enumerate(network.layers.values()):
        if groups := layer.groups:
            large = np.flatnonzero(groups.group_sizes >= LARGE_GROUP)
            numbers = np.full(len(groups.group_sizes) + 1, -1)
            numbers[large] = len(group_weights) + np.arange(len(large))
            group[:, place] = numbers[groups.group_of]
            group_weights = np.append(group_weights, groups.group_weights[large])
        if layer.recording:
            pairs = _timed_pairs(layer.recording, grid, clock)
        else:
            one, other, weights = edge_rows(groups.among(group[:, place] < 0) if groups else layer)
            pairs = one, other, grid.lead, grid.last, 1.0 if weights is None else weights
        both = np.empty((2, len(pairs[0])), EDGE)
        both["other"], both["layer"] = (pairs[1], pairs[0]), place
        both["start"], both["stop"], both["weight"] = pairs[2:]
        owners += pairs[:2]
        edges.append(both.ravel())
    owner, edge = np.concatenate(owners), np.concatenate(edges)
    order = np.lexsort((edge["other"], owner))
    members, layers = np.nonzero(group >= 0)
    scale = _scale(setting, evidence, grid)
    presence, rows = _presence(network, evidence.absences, grid)
    contacts = Contacts(
        starts_of(owner, network.n),
        edge[order],
        group,
        starts_of(group[members, layers], len(group_weights)),
        members[np.argsort(group[members, layers], kind="stable")],
        group_weights,
        presence,
        scale,
        scale.cumsum(axis=1) - scale,
    )
    return contacts, rows


def starts_of(owners: np.ndarray, count: int) -> np.ndarray:
    """Return where each owner's rows begin once they are sorted, and where the last one's end."""
    return np.append(0, np.bincount(owners, minlength=count).cumsum())


def _timed_pairs(layer: TimedLayer, grid: Grid, clock: Clock) -> _Pairs:
    """Return each pair's mean weight in each step, with equal steps in a row joined."""
    source, target, *_, weight = layer.contacts
    is_new = (np.diff(source, prepend=-1) != 0) | (np.diff(target, prepend=-1) != 0)
    pair_of, offset = is_new.cumsum() - 1, -clock.day_of(layer.start_date or 0.0)
    before, since = np.zeros(is_new.sum()), np.zeros(is_new.sum(), int)
    runs = []
    for time in range(grid.lead, grid.last + 1):
        days = layer.days_in_contact(offset + (time - grid.lead) * grid.step, grid.step)
        now = np.bincount(pair_of, days * weight / grid.step).round(9) * (time < grid.last)
        ended = np.flatnonzero((now != before) & (before > 0))
        runs.append((ended, since[ended], np.full(len(ended), time), before[ended]))
        since[now != before], before = time, now
    pairs, start, stop, weights = map(np.concatenate, zip(*runs, strict=True))
    return source[is_new][pairs], target[is_new][pairs], start, stop, weights


def _scale(setting: Setting, evidence: Evidence, grid: Grid) -> np.ndarray:
    times = np.arange(grid.last + 1)
    scale = np.zeros((len(setting.network.layers) - OUTSIDE, len(times)))
    scale[:EARLIER, grid.lead : -1] = scale[EARLIER, : grid.lead] = scale[LEAK, :-1] = grid.step
    if evidence.until is None:  # the day of an infection from outside is nothing to a final size
        scale[OUTSIDE] = times == grid.lead
    clock = replace(evidence.clock, dt=grid.step, continuous=False)
    require_known(setting.shapes, clock, 0, grid.last - grid.lead)
    for place, name in enumerate(setting.network.layers):
        own = [x for x in setting.interventions if isinstance(x, ScaleLayer) and x.layer == name]
        scale[place] *= factors_on(
            clock.days(times - grid.lead), own, setting.shapes.get(name), clock
        )
    return scale


def _presence(
    network: Multiplex, absences: Absences | None, grid: Grid
) -> tuple[np.ndarray, np.ndarray]:
    person, layer, start, end = absences or np.empty((4, 0), int)
    rows, absent = np.zeros(network.n, int), np.unique(person)
    rows[absent] = 1 + np.arange(len(absent))
    shape = (1 + len(absent), len(network.layers), grid.last + 1)
    require_memory(4.0 * np.prod(shape), f"the absences of {len(absent):,} people")
    presence = np.ones(shape, np.float32)
    spells, times = ranges(grid.floor(start).clip(0, grid.last), grid.ceil(end).clip(0, grid.last))
    presence[rows[person[spells]], layer[spells], times] = 0
    return presence, rows
