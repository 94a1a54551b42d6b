"""One layer of contacts, held as arrays.

``Layer`` is also the protocol of every kind of layer. Its methods work from the pairs, and a kind
that stores something else overrides those that it can answer without them. Other code calls these
methods, and never tests a layer's class. An algorithm that must read a kind's own arrays, as the
kernels and the file writers do, gets them from ``groups`` or ``recording``.
"""

import datetime
import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from scipy import sparse

from multiplex_abm._jit import kernel
from multiplex_abm.network.csr import symmetric_csr

if TYPE_CHECKING:
    import networkx as nx

    from multiplex_abm.network.groups import GroupLayer
    from multiplex_abm.network.timed import TimedLayer

MAX_PEOPLE = 2**31 - 1


def frozen(values: np.ndarray, dtype: type) -> np.ndarray:
    """Return a read-only view of the values, as this type."""
    array: np.ndarray = np.ascontiguousarray(values, dtype=dtype).view()
    array.flags.writeable = False
    return array


class Layer:
    """An undirected, immutable set of contacts among a population.

    People are rows 0 to ``n - 1``, and ``nodes`` holds their ids. The neighbours of row ``i``
    are ``indices[indptr[i]:indptr[i + 1]]``, in ascending order, with ``weights`` beside them
    (None when every weight is 1). ``self_loops`` counts those dropped from the input.
    """

    # Whether the pairs are all there is to it, with no groups and no recording behind them.
    is_edge_list = True
    # Contacts that never change have no cycle, no date and no end.
    repeat: float | None = None
    start_date: datetime.date | None = None
    last_day = math.inf

    def __init__(
        self,
        nodes: pd.Index,
        indptr: np.ndarray,
        indices: np.ndarray,
        weights: np.ndarray | None = None,
        self_loops: int = 0,
    ) -> None:
        self.nodes = nodes
        self.n = len(nodes)
        self.indptr = frozen(indptr, np.int64)
        self.indices = frozen(indices, np.int32)
        is_weighted = weights is not None and bool((weights != 1).any())
        self.weights = frozen(np.asarray(weights), np.float64) if is_weighted else None
        self.self_loops = self_loops

    @property
    def n_edges(self) -> int:
        """The number of pairs in contact."""
        return len(self.indices) // 2

    @cached_property
    def degrees(self) -> np.ndarray:
        """Each person's number of contacts."""
        degrees = np.empty(self.n, dtype=np.int32)
        np.subtract(self.indptr[1:], self.indptr[:-1], out=degrees, casting="unsafe")
        return frozen(degrees, np.int32)

    @cached_property
    def strengths(self) -> np.ndarray:
        """The total weight of each person's contacts."""
        if self.weights is None:
            return frozen(self.degrees, np.float64)
        return frozen(np.bincount(entry_owners(self), self.weights, self.n), np.float64)

    @property
    def is_weighted(self) -> bool:
        """Whether any pair has a weight other than 1."""
        return self.weights is not None

    @property
    def nbytes(self) -> int:
        """The memory that the layer's contacts take."""
        return sum(array.nbytes for array in self.arrays)

    @property
    def arrays(self) -> list[np.ndarray]:
        """The arrays that hold the layer's contacts."""
        return [x for x in (self.indptr, self.indices, self.weights) if x is not None]

    @property
    def groups(self) -> "GroupLayer | None":
        """The groups that stand for the pairs, if listing the pairs is to be avoided."""
        return None

    @property
    def recording(self) -> "TimedLayer | None":
        """The spells of contact, if the pairs are only their average over time."""
        return None

    def neighbors(self, row: int) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the rows of one row's contacts, ascending, and their weights if there are any."""
        entries = slice(self.indptr[row], self.indptr[row + 1])
        return self.indices[entries], None if self.weights is None else self.weights[entries]

    def neighbors_during(self, day: float, days: float) -> Callable[[int], dict[int, float]]:
        """Return a function from a row to its contacts' mean weights, in ``days`` from ``day``."""

        @lru_cache(maxsize=1)  # A person's contacts are weighed one after another.
        def weights_of(row: int) -> dict[int, float]:
            others, weights = self.neighbors(row)
            listed = [1.0] * len(others) if weights is None else weights.tolist()
            return dict(zip(others.tolist(), listed, strict=True))

        return weights_of

    def nth_neighbors(self, rows: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Return ``neighbors(row)[0][place]`` for each row and place."""
        return self.indices[self.indptr[rows] + places]

    def neighbor_sums(self, values: np.ndarray) -> np.ndarray:
        """Return, for each person, the sum of ``values`` over their contacts, without weights."""
        return _neighbor_sums(self.indptr, self.indices, values)

    def joins(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Tell, for each pair of different rows, whether they are in contact."""
        return adjacency(self)[first, second]

    def shared_edges(self, other: "Layer") -> int:
        """Return the number of pairs that both layers join."""
        if other.groups:
            return other.shared_edges(self)
        return adjacency(self).multiply(adjacency(other)).nnz // 2

    def weight_between(self, sets: sparse.csr_array) -> np.ndarray:
        """Return the weight of contacts from each set to each, given 1 in each person's column."""
        weights = np.ones(len(self.indices)) if self.weights is None else self.weights
        matrix = sparse.csr_array((weights, self.indices, self.indptr), (self.n, self.n))
        return (sets.T @ matrix @ sets).toarray()

    def edge_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the weights that edges have, and how common each is, in proportion."""
        weights = np.ones(1) if self.weights is None else self.weights
        return weights, np.broadcast_to(1.0, len(weights))

    def excess_strengths(self) -> np.ndarray:
        """Return each person's total weight less one contact, picked in proportion to its weight.

        Without weights that is max(k - 1, 0).
        """
        if self.weights is None:
            return self.strengths - (self.degrees > 0)
        owners = entry_owners(self)
        picked = self.weights / self.strengths[owners]
        # Subtracting a contact that dwarfs the others would lose them in rounding, so add them up.
        minor = np.where(picked > 0.75, 0, self.weights)
        others = np.bincount(owners, minor, self.n)
        chance_of_major = 1 - others / np.where(self.degrees, self.strengths, 1)
        return np.bincount(owners, minor * (1 - picked), self.n) + chance_of_major * others

    def components(self) -> np.ndarray:
        """Return a label for each person, which those who have contacts share if connected."""
        from scipy.sparse.csgraph import connected_components

        return connected_components(adjacency(self), directed=False)[1]

    def thinned(self, below: float, rng: np.random.Generator) -> list["Layer"]:
        """Return parts in which a group whose weight is ``below`` keeps that share of its pairs."""
        return [self]

    @cached_property
    def graph(self) -> "nx.Graph":
        """A frozen networkx graph of everyone, under their own ids, built on first use."""
        from multiplex_abm.network.graph_view import frozen_graph

        return frozen_graph(self.nodes.tolist(), *edge_rows(self))

    def average(self) -> "Layer":
        """Return the layer averaged over time. One that never changes is its own average."""
        return self

    def placed(self, nodes: pd.Index, rows: np.ndarray) -> "Layer":
        """Return the same contacts in the population ``nodes``, where row i is ``rows[i]``."""
        source, target, weights = edge_rows(self)
        return layer_from_rows(nodes, rows[source], rows[target], weights)

    def unweighted(self) -> "Layer":
        """Return the same contacts, each of weight 1."""
        if self.weights is None:
            return self
        return Layer(self.nodes, self.indptr, self.indices, None, self.self_loops)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Leaves the cached views behind, and freezes the arrays again on arrival.
        return Layer, (self.nodes, self.indptr, self.indices, self.weights, self.self_loops)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        kind = "edges" if self.weights is None else "weighted edges"
        return f"<Layer of {self.n:,} people, {self.n_edges:,} {kind}>"


@kernel
def _neighbor_sums(indptr: np.ndarray, indices: np.ndarray, values: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(values))
    for person in range(len(values)):
        for entry in range(indptr[person], indptr[person + 1]):
            sums[person] += values[indices[entry]]
    return sums


def layer_from_rows(
    nodes: pd.Index, source: np.ndarray, target: np.ndarray, weights: np.ndarray | None = None
) -> Layer:
    """Build from pairs of valid rows, dropping self-loops and zero weights."""
    keep = source != target
    self_loops = len(keep) - int(np.count_nonzero(keep))
    if weights is not None:
        keep &= weights != 0
    if not keep.all():
        source, target = source[keep], target[keep]
        weights = None if weights is None else weights[keep]
    return Layer(nodes, *symmetric_csr(len(nodes), source, target, weights), self_loops)


def layer_from_distinct_rows(n: int, source: np.ndarray, target: np.ndarray) -> Layer:
    """Build on ids 0 to ``n - 1`` from pairs that hold no self-loop."""
    return Layer(pd.RangeIndex(n), *symmetric_csr(n, source, target, None))


def empty_layer(n: int) -> Layer:
    return Layer(pd.RangeIndex(n), np.zeros(n + 1, np.int64), np.empty(0, np.int32))


def relabelled(layer: Layer, nodes: pd.Index) -> Layer:
    """Return the same rows under other ids, in a layer of the same kind that shares the arrays."""
    if nodes is layer.nodes:
        return layer
    twin = object.__new__(type(layer))
    vars(twin).update(vars(layer), nodes=nodes)
    vars(twin).pop("graph", None)
    return twin


def adjacency(layer: Layer, dtype: type | np.dtype = bool) -> sparse.csr_array:
    """Return the matrix that has 1 for each pair in contact."""
    # With both index arrays of one type, scipy need not copy the long one.
    indptr = layer.indptr.astype(np.int32) if len(layer.indices) < 2**31 else layer.indptr
    entries = np.ones(len(layer.indices), dtype)
    return sparse.csr_array((entries, layer.indices, indptr), shape=(layer.n, layer.n))


def entry_owners(layer: Layer) -> np.ndarray:
    """Return the row that each entry of ``indices`` belongs to."""
    return np.repeat(np.arange(layer.n, dtype=np.int32), np.diff(layer.indptr))


def edge_rows(layer: Layer) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Return each edge once: the lower row, the higher row and the weight."""
    owners = entry_owners(layer)
    upper = owners < layer.indices
    weights = None if layer.weights is None else layer.weights[upper]
    return owners[upper], layer.indices[upper], weights
