"""Measures of a network's shape. Weights play no part, and an undefined measure is NaN.

All are exact but clustering, which is estimated from a seeded sample once a graph has more than
``MOST_WEDGES_COUNTED`` wedges (two edges that meet). Its standard error is then at most 0.001.

The pairs of a layer of groups are never listed. So where there is one, the two measures of all
layers as one graph come from a sample of that size too.
"""

import itertools
import math

import numpy as np
import pandas as pd
from scipy import sparse

from multiplex_abm._seeds import stream
from multiplex_abm.network.layer import Layer, adjacency
from multiplex_abm.network.multiplex import Multiplex

MOST_WEDGES_COUNTED = 5_000_000
WEDGES_SAMPLED = 250_000


def layer_statistics(network: Multiplex) -> pd.DataFrame:
    """Return a row for each layer.

    ``people`` counts those with a contact in the layer; ``mean_degree`` and ``degree_variance``
    are over everyone. ``clustering`` is the share of wedges that a third edge closes, and
    ``clustering_sampled`` tells whether it is an estimate. ``assortativity`` is the correlation
    between the degrees at the two ends of an edge.
    """
    rows = {
        name: {
            "people": np.count_nonzero(layer.degrees),
            "edges": layer.n_edges,
            "mean_degree": layer.degrees.mean(),
            "degree_variance": layer.degrees.var(),
            "max_degree": int(layer.degrees.max()),
            "clustering": _layer_clustering(layer),
            "assortativity": _assortativity(layer),
            "clustering_sampled": not layer.groups
            and _wedges(layer.indptr).sum() > MOST_WEDGES_COUNTED,
        }
        for name, layer in network.layers.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("layer")


def overlap(network: Multiplex) -> pd.DataFrame:
    """Return the share of each row's edges that the column's layer has too."""
    layers = list(network.layers.values())
    sizes = np.array([layer.n_edges for layer in layers], dtype=float)
    shared = np.diag(sizes)
    for a, b in itertools.combinations(range(len(layers)), 2):
        shared[a, b] = shared[b, a] = layers[a].shared_edges(layers[b])
    with np.errstate(invalid="ignore"):
        return _by_layer(network, shared / sizes[:, None])


def degree_correlation(network: Multiplex) -> pd.DataFrame:
    """Return Pearson's correlation, over everyone, between the degrees in each two layers."""
    degrees = [layer.degrees for layer in network.layers.values()]
    covariance = np.atleast_2d(np.cov(degrees, ddof=0))
    variance = covariance.diagonal()
    with np.errstate(invalid="ignore"):
        return _by_layer(
            network, np.clip(covariance / np.sqrt(np.outer(variance, variance)), -1, 1)
        )


def union_clustering(network: Multiplex) -> float:
    """Return the clustering of all layers as one graph, so a triangle may span several."""
    if any(layer.groups for layer in network.layers.values()):
        return _sampled_union_clustering(list(network.layers.values()))
    return _clustering(_layers_by_pair(network).astype(bool))


def repeated_pair_share(network: Multiplex) -> float:
    """Return the share of the pairs in contact that more than one layer joins."""
    if any(layer.groups for layer in network.layers.values()):
        return _sampled_repeated_share(list(network.layers.values()))
    counts = _layers_by_pair(network).data
    return float(np.mean(counts > 1)) if len(counts) else math.nan


def _layers_joining(layers: list[Layer], u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.sum([layer.joins(u, v) for layer in layers], axis=0)


def _random_rows(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.choice(len(weights), WEDGES_SAMPLED, p=weights / weights.sum())


def _random_contacts(layers: list[Layer], rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the far end of one of each row's edges, chosen evenly from those in all layers."""
    contacts = np.empty_like(rows)
    places = rng.integers(np.sum([layer.degrees[rows] for layer in layers], axis=0))
    for layer in layers:
        is_here = (places >= 0) & (places < layer.degrees[rows])
        contacts[is_here] = layer.nth_neighbors(rows[is_here], places[is_here])
        places -= layer.degrees[rows]
    return contacts


def _sampled_repeated_share(layers: list[Layer]) -> float:
    degrees, rng = np.sum([x.degrees for x in layers], axis=0, dtype=float), stream(0, "overlap")
    if not degrees.any():
        return math.nan
    rows = _random_rows(degrees, rng)
    counts = _layers_joining(layers, rows, _random_contacts(layers, rows, rng))
    # A pair that several layers join is drawn that many times as often.
    return float(np.average(counts > 1, weights=1 / counts))


def _sampled_union_clustering(layers: list[Layer]) -> float:
    degrees, rng = np.sum([x.degrees for x in layers], axis=0, dtype=float), stream(0, "clustering")
    if degrees.max() < 2:
        return math.nan
    centres = _random_rows(degrees**2 * (degrees > 1), rng)
    u, v = (_random_contacts(layers, centres, rng) for _ in range(2))
    weights = (u != v) / (_layers_joining(layers, centres, u) * _layers_joining(layers, centres, v))
    if not weights.any():
        return math.nan
    return float(np.average(_layers_joining(layers, u, v) > 0, weights=weights))


def _by_layer(network: Multiplex, values: np.ndarray) -> pd.DataFrame:
    names = list(network.layers)
    return pd.DataFrame(values, index=pd.Index(names, name="layer"), columns=names)


def _layers_by_pair(network: Multiplex) -> sparse.csr_array:
    """Return the number of layers that join each pair."""
    dtype = np.min_scalar_type(len(network.layers))
    first, *others = (adjacency(layer, dtype) for layer in network.layers.values())
    return sum(others, first)


def _wedges(indptr: np.ndarray) -> np.ndarray:
    """Return the number of wedges centred on each person."""
    degrees = np.diff(indptr).astype(float)
    return degrees * (degrees - 1) / 2


def _layer_clustering(layer: Layer) -> float:
    if layer.groups:
        return 1.0 if layer.degrees.max() > 1 else math.nan
    return _clustering(adjacency(layer))


def _clustering(matrix: sparse.csr_array) -> float:
    wedges = _wedges(matrix.indptr)
    total = wedges.sum()
    if not total:
        return math.nan
    if total <= MOST_WEDGES_COUNTED:
        upper = sparse.triu(matrix, format="csr").astype(np.int32)
        return float(3 * (upper @ upper).multiply(upper).sum() / total)
    rng = stream(0, "clustering")
    centres = np.repeat(np.arange(len(wedges)), rng.multinomial(WEDGES_SAMPLED, wedges / total))
    start = matrix.indptr[centres]
    degree = matrix.indptr[centres + 1] - start
    centred = degree > 1  # rounding can leave the last person a draw
    start, degree = start[centred], degree[centred]
    first = rng.integers(degree)
    second = (first + rng.integers(1, degree)) % degree
    return float(np.mean(matrix[matrix.indices[start + first], matrix.indices[start + second]]))


def _assortativity(layer: Layer) -> float:
    if not layer.n_edges:
        return math.nan
    degrees = layer.degrees.astype(float)
    centred = degrees - degrees @ degrees / degrees.sum()
    variance = degrees @ centred**2
    if not variance:
        return math.nan
    return float(np.clip(centred @ layer.neighbor_sums(centred) / variance, -1, 1))
