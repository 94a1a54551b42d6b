"""Small networks and shared figures for the theory tests."""

import networkx as nx
import numpy as np
import pandas as pd
from scipy.optimize import brentq

import multiplex_abm as mx
from multiplex_abm.network.layer import edge_rows

POISSON = {"a": mx.Poisson(5), "b": mx.Poisson(6)}
BETA = {"a": 0.05, "b": 0.025}


def transmissibility(beta, gamma=0.2, dt=1.0):
    if dt == 0:
        return beta / (beta + gamma)
    escapes = np.exp(-beta * dt)
    return (1 - escapes) / (1 - (1 - gamma * dt) * escapes)


def in_whole_steps(days, dt):
    """Return a large sample of a stay as the clock realises it, from the rule's own words."""
    if not dt:
        return days
    steps = days / dt
    if len(np.unique(days)) < 100:  # separate lengths each take one of their two neighbours
        evenly_spread = np.arange(len(steps)) * (5**0.5 - 1) / 2 % 1
        return dt * np.floor(steps + evenly_spread)
    factor = brentq(lambda s: np.ceil(s * steps).mean() - steps.mean(), 0.01, 1)
    return dt * np.ceil(factor * steps)


def random_pair(n=300, seed=0, weighted=False):
    """Return two sparse random layers, with weights from 0.1 to 5 if asked."""
    rng = np.random.default_rng(seed)
    layers = {
        "a": nx.gnm_random_graph(n, 2 * n, seed=seed),
        "b": nx.gnm_random_graph(n, n, seed=seed + 1),
    }
    if weighted:
        for graph in layers.values():
            weights = np.exp(rng.uniform(np.log(0.1), np.log(5), len(graph.edges)))
            nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return mx.Multiplex(layers, n)


def reweighted(layer, weights):
    """Return a layer's edges with these weights, as an array that Multiplex takes."""
    low, high, _ = edge_rows(layer)
    return np.column_stack([low, high, np.broadcast_to(weights, low.shape)])


def largest_eigenvalue(matrix):
    return np.abs(np.linalg.eigvals(np.asarray(matrix))).max()


def two_ages():
    """Return 3,000 children with many contacts, mostly each other, and 7,000 adults with few."""
    rng = np.random.default_rng(0)
    blocks = [((0, 0), (3000, 3000), 18_000), ((0, 3000), (3000, 10_000), 3000)]
    blocks.append(((3000, 3000), (10_000, 10_000), 14_000))
    pairs = np.vstack([rng.integers(low, high, (count, 2)) for low, high, count in blocks])
    people = pd.DataFrame({"age": np.repeat([10, 40], [3000, 7000])})
    return mx.Multiplex({"a": pairs[pairs[:, 0] != pairs[:, 1]]}, people)
