"""Describe a network's layers to the kernels."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from multiplex_abm._jit import kernel
from multiplex_abm._memory import require_memory
from multiplex_abm._seeds import derive
from multiplex_abm.engine.kernels.layout import KNOT, LARGE_GROUP, LAYER, MEETING, PARTNER, SPELL
from multiplex_abm.engine.kernels.spells import add_up_meetings, knots_at_midnight, link_spells
from multiplex_abm.network.groups import GroupLayer
from multiplex_abm.network.layer import Layer
from multiplex_abm.network.multiplex import Multiplex, once_per_network
from multiplex_abm.network.timed import TimedLayer, from_both_ends


class Edges(NamedTuple):
    """A layer's arrays, under the names of their addresses in ``LAYER``."""

    starts: np.ndarray
    ends: np.ndarray
    indices: np.ndarray
    weights: np.ndarray | None = None
    running_weights: np.ndarray | None = None
    group_weights: np.ndarray | None = None
    spells: np.ndarray | None = None
    knots: np.ndarray | None = None
    daily_knots: np.ndarray | None = None
    partner_starts: np.ndarray | None = None
    partners: np.ndarray | None = None
    meetings: np.ndarray | None = None

    def strengths(self, people: np.ndarray, layer: Layer) -> np.ndarray:
        """Return the weight by which each of these people's countdowns is divided."""
        if self.spells is not None:
            return np.ones(len(people))
        if self.weights is not None:
            return layer.strengths[people]
        sizes = self.ends[people] - self.starts[people]
        return sizes * (
            1 if self.group_weights is None else self.group_weights[self.starts[people]]
        )


_EDGES: WeakKeyDictionary[Layer, Edges] = WeakKeyDictionary()


def edges_of(layer: Layer) -> Edges:
    """Return a layer's arrays, which live as long as it does."""
    if layer not in _EDGES:
        if layer.recording:
            edges = _spells(layer.recording)
        elif layer.groups:
            edges = _groups(layer.groups)
        else:
            indptr, weights = layer.indptr, layer.weights
            totals = None if weights is None else _running_totals(indptr, weights)
            edges = Edges(indptr[:-1], indptr[1:], layer.indices, weights, totals)
        _EDGES.setdefault(layer, edges)  # another thread may have come first
    return _EDGES[layer]


@kernel
def _running_totals(indptr: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Add up each person's weights afresh, so that small ones survive others' large ones."""
    totals = np.empty(len(weights))
    for person in range(len(indptr) - 1):
        total = 0.0
        for edge in range(indptr[person], indptr[person + 1]):
            total += weights[edge]
            totals[edge] = total
    return totals


def _groups(layer: GroupLayer) -> Edges:
    """All of a group share one range of edges, since a hit on oneself does nothing."""
    starts = np.where(layer.degrees > 0, layer.group_starts[layer.group_of], 0)
    ends = starts + layer.degrees + (layer.degrees > 0)
    weights = np.repeat(layer.group_weights, layer.group_sizes) if layer.is_weighted else None
    return Edges(starts, ends, layer.members, group_weights=weights)


def _spells(layer: TimedLayer) -> Edges:
    count = len(layer.contacts.start)
    require_memory(2 * count * (SPELL.itemsize + 2 * KNOT.itemsize + 80), f"{count:,} contacts")
    owners, others, *columns = from_both_ends(layer.contacts)
    spells = np.empty(len(owners), SPELL)
    spells["start"], spells["end"], spells["weight"] = columns
    del columns  # The knots need the room.
    bounds = np.append(0, np.bincount(owners, minlength=layer.n).cumsum())
    knots = link_spells(bounds, spells, np.lexsort((spells["end"], owners)))
    days = min((layer.repeat or layer.last_day) + 2, len(knots) // layer.n)  # no larger than those
    daily = knots_at_midnight(bounds, knots, int(days))
    by_time = {"spells": spells, "knots": knots, "daily_knots": daily}
    return Edges(bounds[:-1], bounds[1:], others, **by_time, **_by_pair(layer))


def _by_pair(layer: TimedLayer) -> dict[str, np.ndarray]:
    source, target, *columns = layer.contacts
    meetings = np.empty(len(source), MEETING)
    meetings["start"], meetings["end"], meetings["weight"] = columns
    is_first = np.diff(source.astype(np.int64) * layer.n + target, prepend=-1) != 0
    firsts = np.append(np.flatnonzero(is_first), len(source))
    pairs = np.empty(len(firsts) - 1, PARTNER)
    pairs["exposure"] = add_up_meetings(firsts, meetings)
    pairs["first"], pairs["meetings"] = firsts[:-1], np.diff(firsts)
    owners = np.append(source[is_first], target[is_first])
    partners = np.tile(pairs, 2)
    partners["person"] = np.roll(owners, len(pairs))
    return {
        "partner_starts": np.append(0, np.bincount(owners, minlength=layer.n).cumsum()),
        "partners": partners[np.argsort(owners, kind="stable")],
        "meetings": meetings,
    }


def layer_table(network: Multiplex) -> np.ndarray:
    """Return the layers' addresses, which hold in this process for as long as ``network`` lives."""
    return _layer_table(network).copy()


@once_per_network
def _layer_table(network: Multiplex) -> np.ndarray:
    rows = []
    for name, layer in network.layers.items():
        edges = edges_of(layer)
        addresses = (0 if array is None else array.ctypes.data for array in edges)
        midnights = 0 if edges.daily_knots is None else edges.daily_knots.shape[1]
        # Salted by name, so that adding or reordering layers leaves each one's draws alone.
        salt = derive(0, "layer", name) >> 1
        fixed = (
            *addresses,
            midnights,
            layer.repeat or 0.0,
            0.0,
            salt,
            _largest_group_weight(layer),
        )
        rows.append((*fixed, 0, 0.0, 1.0, 1.0, 0.0, False, False, False))
    return np.array(rows, LAYER)


def _largest_group_weight(layer: Layer) -> float:
    if not (groups := layer.groups):
        return 0.0
    sizes = groups.group_sizes
    return float((sizes * groups.group_weights)[sizes >= LARGE_GROUP].max(initial=0))


@once_per_network
def most_contacts(network: Multiplex) -> int:
    """Return a number of contacts that nobody exceeds."""
    return sum(_most_edges(*edges_of(layer)[:2]) for layer in network.layers.values())


@kernel
def _most_edges(starts: np.ndarray, ends: np.ndarray) -> int:
    most = 0
    for person in range(len(starts)):
        most = max(most, ends[person] - starts[person])
    return most
