"""Every kind of layer answers the protocol as its dense matrix of weights does."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import multiplex_abm as mx

N = 12
RNG = np.random.default_rng(1)
PAIRS = np.array(np.triu_indices(N - 1, 1)).T[RNG.permutation(55)[:14]]
SPELLS = [(0, 1, 0.25, 0.5, 2), (1, 0, 1.5, 2, 1), (1, 2, 0, 1, 3), (3, 4, 0.75, 1.25, 1)]
NETWORK = mx.Multiplex(
    {
        "plain": PAIRS[:9],
        "weighted": np.column_stack([PAIRS, RNG.exponential(size=14)]),
        "groups": mx.GroupsBy("home", contacts=2),
        "well mixed": mx.WellMixed(),
        "timed": mx.Timed(SPELLS, repeat=2),
        "empty": [],
    },
    pd.DataFrame({"home": [*"abacabaadb", None, None]}),
)


def dense(layer):
    return nx.to_numpy_array(layer.graph, range(N))


@pytest.mark.parametrize("name", NETWORK.layers)
def test_a_layer_agrees_with_its_matrix(name):
    layer = NETWORK.layers[name]
    matrix, values = dense(layer), np.arange(N) ** 0.5
    rows, others = np.nonzero(matrix)
    places = np.arange(len(rows)) - np.searchsorted(rows, rows)
    assert np.array_equal(layer.nth_neighbors(rows, places), others)
    assert np.allclose(layer.neighbor_sums(values), (matrix > 0) @ values)
    pairs = np.nonzero(1 - np.eye(N))
    assert np.array_equal(layer.joins(*pairs), matrix[pairs] > 0)
    for other in NETWORK.layers.values():
        assert layer.shared_edges(other) == np.count_nonzero(matrix * dense(other)) / 2
    sets = np.eye(3)[np.arange(N) % 3]
    assert np.allclose(layer.weight_between(sparse.csr_array(sets)), sets.T @ matrix @ sets)
    totals = matrix.sum(axis=1)
    picked = (matrix**2).sum(axis=1) / np.where(totals, totals, 1)
    assert np.allclose(layer.excess_strengths(), totals - picked)
    parts = [part for part in nx.connected_components(layer.graph) if len(part) > 1]
    labels = layer.components()
    assert [set(np.flatnonzero(labels == labels[min(part)])) for part in parts] == parts
    if layer.n_edges:
        weights, counts = layer.edge_weights()
        assert np.average(weights, weights=counts) == pytest.approx(matrix[rows, others].mean())
    over_two_cycles = layer.neighbors_during(0.6, 4)
    for row in range(N):
        expected = {other: matrix[row, other] for other in others[rows == row]}
        assert over_two_cycles(row) == pytest.approx(expected)


def test_a_network_knows_which_layers_run_out_and_when_they_begin():
    once = mx.Timed(SPELLS, start_date="2026-01-07")
    weekly = mx.Timed(SPELLS, 7, start_date="2026-01-05")
    network = mx.Multiplex({"plain": PAIRS, "once": once, "weekly": weekly})
    assert (network.timed_layers, network.played_once) == (("once", "weekly"), ("once",))
    assert (str(network.start_date), network.averaged().start_date) == ("2026-01-05", None)
