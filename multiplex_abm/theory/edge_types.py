"""Sort a layer's edges into a few types by weight, and count each person's edges of each type."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiplex_abm.engine.thresholds import ratio
from multiplex_abm.network.groups import GroupLayer
from multiplex_abm.network.layer import Layer, entry_owners
from multiplex_abm.network.mixing import mixing_matrix
from multiplex_abm.network.multiplex import Multiplex, once_per_network

TYPES_PER_LAYER = 4
# A layer with more distinct weights has those within 5% of each other replaced by their mean.
_EXACT_WEIGHTS = 64
_WEIGHT_RESOLUTION = 0.05


class EdgeTypes(NamedTuple):
    """A layer's distinct ``weights``, with each one's type and its share of that type's edges.

    ``degrees`` has a row for each type, and a column for each person.
    """

    weights: np.ndarray
    types: np.ndarray
    shares: np.ndarray
    degrees: np.ndarray


def one_type(degrees: np.ndarray) -> EdgeTypes:
    """Describe a layer without weights."""
    return EdgeTypes(np.ones(1), np.zeros(1, dtype=np.intp), np.ones(1), degrees[None])


@once_per_network
def edge_types(network: Multiplex) -> list[EdgeTypes]:
    """Describe each layer of a network."""
    return [_sort(layer) for layer in network.layers.values()]


def mixing_by_type(network: Multiplex, strata: np.ndarray) -> np.ndarray:
    """Return, for each type, the share of each stratum's edges (rows) that lead to each other."""
    contacts = np.array(
        [
            mixing_matrix(part, pd.Series(strata), None).to_numpy()
            for layer, types in zip(network.layers.values(), edge_types(network), strict=True)
            for part in _split(layer, types)
        ]
    )
    return ratio(contacts, contacts.sum(axis=2, keepdims=True))


def _sort(layer: Layer) -> EdgeTypes:
    if layer.groups:
        return _sort_groups(layer.groups) if layer.is_weighted else one_type(layer.degrees)
    if layer.weights is None:
        return one_type(layer.degrees)
    labels = _weight_labels(layer.weights)
    counts = np.bincount(labels)
    weights = np.bincount(labels, layer.weights / counts[labels])  # a sum could overflow
    # Transmissibility rises with weight and then levels off; the root stands in for it.
    types, shares = _types(counts, counts * np.sqrt(weights))
    cells = types[labels] * layer.n + entry_owners(layer)
    degrees = np.bincount(cells, minlength=(types[-1] + 1) * layer.n).astype(np.int32)
    return EdgeTypes(weights, types, shares, degrees.reshape(-1, layer.n))


def _sort_groups(layer: GroupLayer) -> EdgeTypes:
    """All of a member's edges have one weight, which is lower in a larger group. So a degree
    counts edges of the type's mean weight, and each person keeps their total weight."""
    rows = np.flatnonzero(layer.degrees)
    labels = _weight_labels(layer.group_weights[layer.group_of[rows]])
    counts, totals = (np.bincount(labels, x[rows]) for x in (layer.degrees, layer.strengths))
    weights = totals / counts
    types, shares = _types(counts, totals * np.sqrt(weights))
    degrees, own = np.zeros((types[-1] + 1, layer.n)), types[labels]
    degrees[own, rows] = layer.strengths[rows] / np.bincount(types, shares * weights)[own]
    return EdgeTypes(weights, types, shares, degrees)


def _types(counts: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut rising weights into types of like mass. Return each one's type, and its share of it."""
    types = np.arange(len(counts))
    if len(counts) > TYPES_PER_LAYER:
        bands = ((np.cumsum(mass) - mass / 2) / mass.sum() * TYPES_PER_LAYER).astype(int)
        types = np.unique(bands, return_inverse=True)[1]
    return types, counts / np.bincount(types, counts)[types]


def _split(layer: Layer, types: EdgeTypes) -> Iterator[Layer]:
    """Yield the contacts of each type."""
    if layer.groups:
        yield from map(layer.groups.among, types.degrees > 0)
    elif layer.weights is None:
        yield layer
    else:
        own = types.types[_weight_labels(layer.weights)]
        for each in range(len(types.degrees)):
            yield Layer(layer.nodes, layer.indptr, layer.indices, 1.0 * (own == each))


def _weight_labels(weights: np.ndarray) -> np.ndarray:
    """Number the distinct weights, or narrow ranges of them, in ascending order."""
    if len(np.unique(weights[:10_000])) <= _EXACT_WEIGHTS:
        distinct = np.unique(weights)
        if len(distinct) <= _EXACT_WEIGHTS:
            return np.searchsorted(distinct, weights)
    ranges = ((np.log(weights) - np.log(weights.min())) / _WEIGHT_RESOLUTION).astype(np.intp)
    return (np.cumsum(np.bincount(ranges) > 0) - 1)[ranges]
