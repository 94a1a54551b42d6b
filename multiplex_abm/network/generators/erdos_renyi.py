"""The Erdős–Rényi random graph."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from multiplex_abm._checks import fraction, number
from multiplex_abm._jit import kernel
from multiplex_abm.network.generators.draws import new_key, uniform
from multiplex_abm.network.generators.overlap import OverlappingGenerator, pairs_outside
from multiplex_abm.network.layer import Layer, empty_layer, layer_from_distinct_rows


@dataclass(frozen=True, repr=False)
class ErdosRenyi(OverlappingGenerator):
    """A layer that joins each pair of people independently, with one probability.

    Give ``mean_degree`` or the probability ``p``, which is ``mean_degree / (n - 1)``.
    Time and memory are linear in the edges.

    With ``overlaps_with``, the name of a layer listed before this one, the share ``overlap`` of
    the edges is chosen evenly from that layer's, and the rest from the other pairs.

    >>> ErdosRenyi(5)
    ErdosRenyi(mean_degree=5)
    """

    mean_degree: float | None = None
    p: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if (self.mean_degree is None) == (self.p is None):
            given = "neither" if self.p is None else "both"
            raise ValueError(f"ErdosRenyi needs one of mean_degree and p, and was given {given}")
        if self.p is None:
            self._set(mean_degree=number("mean_degree", self.mean_degree))
        else:
            self._set(p=fraction("p", self.p))
        self._check_overlap()

    def _probability(self, n: int) -> float:
        if self.mean_degree is None:
            return self.p or 0.0
        self._require_people(n, "mean_degree", self.mean_degree)
        return self.mean_degree / (n - 1) if n > 1 else 0.0

    def expected_edges(self, n: int) -> float:
        return self._probability(n) * n * (n - 1) / 2

    def draw_layer(self, n: int, rng: np.random.Generator, earlier: Mapping[str, Layer]) -> Layer:
        if self.overlaps_with is not None:
            return self._draw_overlapping(n, rng, self._other_edges(earlier))
        p, expected, key = self._probability(n), self.expected_edges(n), new_key(rng)
        if expected == 0:
            return empty_layer(n)
        mean_gap = 0.0 if p == 1 else -1 / math.log1p(-p)
        capacity = int(expected + 6 * math.sqrt(expected)) + 16
        while True:
            source, target = np.empty((2, capacity), dtype=np.int32)
            count = _draw_pairs(n, mean_gap, key, source, target)
            if count < capacity:
                return layer_from_distinct_rows(n, source[:count], target[:count])
            capacity *= 2

    def _draw_overlapping(self, n: int, rng: np.random.Generator, others: np.ndarray) -> Layer:
        pairs, available = n * (n - 1) // 2, others.shape[1]
        edges = rng.binomial(pairs, self._probability(n))
        shared = min(max(self._wanted(edges), edges - (pairs - available)), available)
        self._require_reached(shared, edges)
        common = others[:, rng.choice(available, shared, replace=False, shuffle=False)]
        own = pairs_outside(n, others, edges - shared, rng)
        return layer_from_distinct_rows(n, *np.hstack([common, own]))


@kernel
def _draw_pairs(n: int, mean_gap: float, key: int, source: np.ndarray, target: np.ndarray) -> int:
    """Walk through all pairs in order, jumping the geometric gaps between edges."""
    pairs = n * (n - 1) // 2
    row, column = 1, -1
    for edge in range(len(source)):
        gap = -math.log(1.0 - uniform(key, edge)) * mean_gap
        if not gap < pairs:
            return edge
        column += 1 + int(gap)
        while column >= row:
            column -= row
            row += 1
            if row == n:
                return edge
        source[edge] = row
        target[edge] = column
    return len(source)
