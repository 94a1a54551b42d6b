"""Choose whom to draw, and give each of them one place for all layers."""

import hashlib
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import sparse

from multiplex_abm.network.layer import Layer
from multiplex_abm.network.multiplex import Multiplex

MOST_DRAWN = 3_000
SAMPLE_SIZE = 2_000
LARGEST_GROUP = 1_000  # a larger one, or one of everybody, says nothing of who is near whom
_STEPS_IN_A_GROUP = (1, 2, 3, 5, 8, 13, 21, 34)
_SAMPLE_STARTS = 12
_ROUNDS = 36
_MOST_PAIRS_FOR_TRIANGLES = 150_000
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class Placement(NamedTuple):
    """The rows of the people drawn, in ascending order, and their points in the unit disc."""

    rows: np.ndarray
    points: np.ndarray


_recent: deque[tuple[bytes, Placement]] = deque(maxlen=16)


def placement(network: Multiplex) -> Placement:
    """Return the layout. A model that redraws the same network from its seed gets the same one."""
    digest = hashlib.sha1(usedforsecurity=False)
    for layer in network.layers.values():
        for array in layer.arrays:
            digest.update(array.data)
    found = dict(_recent.copy()).get(digest.digest())
    if found is None:
        rows = np.arange(network.n) if network.n <= MOST_DRAWN else _sample(network)
        ties = [_ties_among(layer, rows) for layer in network.layers.values()]
        found = Placement(rows, _arrange(len(rows), np.vstack(ties)))
        _recent.append((digest.digest(), found))
    return found


def places_of(people: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return where each of ``people`` stands in the ascending ``rows``, or -1."""
    places = np.minimum(np.searchsorted(rows, people), len(rows) - 1)
    return np.where(rows[places] == people, places, -1)


def contacts_among(layer: Layer, rows: np.ndarray) -> np.ndarray:
    """Return a layer's edges within ``rows``, once each, as pairs of places in ``rows``."""
    counts = layer.degrees[rows]
    first = np.repeat(np.arange(len(rows)), counts)
    offsets = np.arange(len(first)) - (counts.cumsum() - counts)[first]
    second = places_of(layer.nth_neighbors(rows[first], offsets), rows)
    return np.column_stack([first, second])[first < second]


def _ties_among(layer: Layer, rows: np.ndarray) -> np.ndarray:
    """Return the pairs to seat together. In a group, a few for each member stand for them all."""
    if not layer.groups:
        return contacts_among(layer, rows)
    groups = layer.groups.group_of[rows]
    is_telling = layer.degrees[rows] < min(LARGEST_GROUP, layer.n - 1)
    places = np.flatnonzero((groups >= 0) & is_telling)
    places = places[np.argsort(groups[places], kind="stable")]
    pairs = np.vstack([np.column_stack([places[:-k], places[k:]]) for k in _STEPS_IN_A_GROUP])
    return pairs[groups[pairs[:, 0]] == groups[pairs[:, 1]]]


def _sample(network: Multiplex) -> np.ndarray:
    """Spread out from a few random people: a plain random sample would have next to no edges."""
    rng = np.random.default_rng(0)
    taken = np.zeros(network.n, dtype=bool)
    wanted, front = SAMPLE_SIZE, np.empty(0, np.int64)
    while wanted:
        reached = [
            layer.neighbors(row)[0]
            for row in front.tolist()
            for layer in network.layers.values()
            if layer.degrees[row] < LARGEST_GROUP
        ]
        front = np.concatenate([front, *reached])
        if taken[front].all():
            front = rng.integers(network.n, size=_SAMPLE_STARTS)
        front = front[np.sort(np.unique(front, return_index=True)[1])]
        front = front[~taken[front]][:wanted]
        taken[front] = True
        wanted -= len(front)
    return np.flatnonzero(taken)


def _arrange(n: int, pairs: np.ndarray) -> np.ndarray:
    """Seat people evenly over a disc, near those with whom they share most.

    Each round moves everyone towards their contacts and then spreads them out again. Unlike a
    spring layout it needs no forces between all pairs, and nobody hides behind anybody else.
    """
    turns = np.arange(n)
    spiral = np.sqrt((turns + 0.5) / n) * np.exp(1j * _GOLDEN_ANGLE * turns)
    seats = np.column_stack([spiral.real, spiral.imag])
    pull, rng = _pull(n, pairs), np.random.default_rng(0)
    points = rng.permutation(seats)
    for done in range(_ROUNDS):
        for _ in range(1 + (_ROUNDS - done) ** 2 // 40):  # far at first, then only nearby
            points = pull @ points
        spin = np.exp(1j * _GOLDEN_ANGLE * done)  # so that the cuts leave no seams
        points[_in_patches(points, spin)] = seats[_in_patches(seats, spin)]
    return 0.75 * points + 0.25 * (pull @ points)


def _pull(n: int, pairs: np.ndarray) -> sparse.csr_array:
    """Return the matrix that averages over contacts, most of all those with friends in common."""
    ties = sparse.csr_array((np.ones(len(pairs)), pairs.T), shape=(n, n))
    ties = ties + ties.T
    if len(pairs) <= _MOST_PAIRS_FOR_TRIANGLES:
        ties = (ties + 3 * (ties @ ties).multiply(ties).sqrt()).power(3)
    ties = ties + sparse.diags_array(np.maximum(0.3 * ties.sum(axis=1), 1e-9))
    return sparse.csr_array(sparse.diags_array(1 / ties.sum(axis=1)) @ ties)


def _in_patches(points: np.ndarray, spin: complex) -> np.ndarray:
    """Order points by halving them again and again, across and then down.

    Matching two sets in this order takes each patch of one to the like patch of the other.
    """
    turned = (points[:, 0] + 1j * points[:, 1]) * spin
    n = len(points)
    order = np.arange(n)
    for level in range((n - 1).bit_length()):
        patch = (np.arange(n) << level) // n
        order = order[np.argsort(4 * patch + (turned.imag if level % 2 else turned.real)[order])]
    return order
