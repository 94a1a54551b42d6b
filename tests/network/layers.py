"""Helpers shared by the network tests."""

import numpy as np

import multiplex_abm as mx


def draw(generator, n, rng=1):
    return mx.Multiplex.generate(n, {"layer": generator}, rng=rng).layers["layer"]


def pairs(layer):
    """Return the set of (row, neighbour), read literally from the arrays."""
    return {
        (row, int(other))
        for row in range(layer.n)
        for other in layer.indices[layer.indptr[row] : layer.indptr[row + 1]]
    }


def edges(layer):
    """Return the set of edges, each an unordered pair of ids."""
    return {frozenset([layer.nodes[u], layer.nodes[v]]) for u, v in pairs(layer)}


def assert_simple(layer):
    """Check for sorted rows, symmetry, and no self-loop or repeat."""
    listed = list(zip(np.repeat(range(layer.n), layer.degrees), layer.indices, strict=True))
    assert listed == sorted(pairs(layer))
    assert {(v, u) for u, v in listed} == set(listed)
    assert all(u != v for u, v in listed)


def assert_same_mean(ours, theirs):
    """Check that two samples' means, column by column, are within four standard errors."""
    ours, theirs = np.array(ours), np.array(theirs)
    error = np.sqrt(ours.var(0, ddof=1) / len(ours) + theirs.var(0, ddof=1) / len(theirs))
    assert (abs(ours.mean(0) - theirs.mean(0)) <= 4 * error).all(), (ours.mean(0), theirs.mean(0))
