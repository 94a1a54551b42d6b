"""A network's layers merged into one graph of directed pairs, and the sweep along them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from multiplex_abm._jit import kernel
from multiplex_abm.network.layer import adjacency, entry_owners
from multiplex_abm.network.multiplex import Multiplex, once_per_network
from multiplex_abm.theory.population import distinct_rows
from multiplex_abm.theory.solvers import require_room

_BYTES_PER_PAIR = 240  # the graph, and the arrays of messages that a solver holds at once


class Pairs(NamedTuple):
    """Person i's pairs are ``indptr[i]:indptr[i + 1]``; ``reverse`` gives each one's opposite."""

    indptr: np.ndarray
    reverse: np.ndarray

    def owners(self) -> np.ndarray:
        """Return the person whom each pair starts from."""
        return np.repeat(np.arange(len(self.indptr) - 1), np.diff(self.indptr))

    def targets(self) -> np.ndarray:
        """Return the person whom each pair leads to."""
        return self.owners()[self.reverse]

    def only(self, keep: np.ndarray) -> "Pairs":
        """Return the graph of the kept pairs, which must include their opposites."""
        before = np.append(0, np.cumsum(keep))
        return Pairs(before[self.indptr], before[self.reverse[keep]])

    def any_of(
        self, messages: np.ndarray, base: np.ndarray, gain: np.ndarray, step: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return ``base + gain × P(some incoming message happens)`` by pair and by person.

        A pair's value is its owner's, leaving out the message that comes back along it. Messages
        and P may be rates, which ``step`` turns into chances. With a step of 0 they simply add up.
        """
        by_pair, by_person = np.empty(len(messages)), np.empty(len(gain))
        _sweep(self.indptr, self.reverse, messages, base, gain, step, by_pair, by_person)
        return by_pair, by_person


@once_per_network
def merged_pairs(network: Multiplex) -> tuple[Pairs, np.ndarray, np.ndarray]:
    """Return the pairs in contact, each one's kind, and each kind's weight in each layer."""
    layers, n = list(network.layers.values()), network.n
    n_edges = sum(layer.n_edges for layer in layers)
    require_room(n_edges * _BYTES_PER_PAIR, f"a message each way between {n_edges:,} pairs")
    union = sum(map(adjacency, layers), sparse.csr_array((n, n), dtype=bool))
    union.sort_indices()
    union.data = np.arange(union.nnz)
    pairs = Pairs(union.indptr.astype(np.int64), union.tocsc().data)

    keys = pairs.owners() * n + union.indices
    places = [
        np.searchsorted(keys, entry_owners(x).astype(np.int64) * n + x.indices) for x in layers
    ]

    def weights_in(index: int) -> np.ndarray:
        weights = layers[index].weights
        column = np.zeros(len(keys), dtype=np.int8 if weights is None else float)
        column[places[index]] = 1 if weights is None else weights
        return column

    kinds, examples = distinct_rows(map(weights_in, range(len(layers))))
    weights = np.column_stack([weights_in(index)[examples] for index in range(len(layers))])
    return pairs, kinds, weights.astype(float)


@kernel
def _sweep(
    indptr: np.ndarray,
    reverse: np.ndarray,
    messages: np.ndarray,
    base: np.ndarray,
    gain: np.ndarray,
    overlap: float,
    by_pair: np.ndarray,
    by_person: np.ndarray,
) -> None:
    """Combine messages as a + b - overlap·a·b, which keeps tiny probabilities accurate.

    Running totals from both ends leave one message out without a division.
    """
    for pair in range(len(messages)):  # a pass of its own lets the cache misses overlap
        by_pair[pair] = messages[reverse[pair]]
    earlier = np.empty(len(indptr))
    for person in range(len(gain)):
        first, last = indptr[person], indptr[person + 1]
        total = 0.0
        for pair in range(first, last):
            earlier[pair - first] = total
            total += by_pair[pair] * (1 - overlap * total)
        by_person[person] = base[person] + gain[person] * total
        later = 0.0
        for pair in range(last - 1, first - 1, -1):
            incoming = by_pair[pair]
            others = later + earlier[pair - first] * (1 - overlap * later)
            by_pair[pair] = base[person] + gain[person] * others
            later += incoming * (1 - overlap * later)
