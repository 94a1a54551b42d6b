"""Layers that have a given share of their edges in common with another."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from multiplex_abm._checks import brief, fraction
from multiplex_abm._jit import kernel
from multiplex_abm.network.generator import LayerGenerator, earlier_layer
from multiplex_abm.network.layer import Layer, edge_rows


@dataclass(frozen=True, repr=False, kw_only=True)
class OverlappingGenerator(LayerGenerator):
    """A generator that can take the share ``overlap`` of its edges from ``overlaps_with``."""

    overlaps_with: str | None = None
    overlap: float | None = None

    def _check_overlap(self) -> None:
        if (self.overlaps_with is None) != (self.overlap is None):
            raise ValueError("overlap and overlaps_with, an earlier layer's name, need each other")
        if not isinstance(self.overlaps_with, str | None):
            raise TypeError(
                f"overlaps_with must be a layer's name, not {brief(self.overlaps_with)}"
            )
        if self.overlap is not None:
            self._set(overlap=fraction("overlap", self.overlap))

    def _other_edges(self, earlier: Mapping[str, Layer]) -> np.ndarray:
        """Return the other layer's edges in sorted order, the lower rows above the higher."""
        return np.array(edge_rows(earlier_layer("overlaps_with", self.overlaps_with, earlier))[:2])

    def _wanted(self, edges: int) -> int:
        return round(edges * (self.overlap or 0))

    def _require_reached(self, shared: int, edges: int) -> None:
        if abs(shared - self._wanted(edges)) > max(1, 0.01 * edges, edges**0.5):  # beyond chance
            raise ValueError(
                f"{type(self).__name__} cannot reach overlap {self.overlap:g} with "
                f"{self.overlaps_with!r}: the two layers allow about {shared / edges:.2f}; ask for "
                f"{'less' if shared < self._wanted(edges) else 'more'} than that"
            )


def pairs_outside(n: int, edges: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return distinct pairs, chosen evenly from all that are not among ``edges``."""
    rows = np.arange(n)
    starts = rows * (2 * n - rows - 1) // 2  # the number of pairs whose lower row is smaller
    taken = starts[edges[0]] + edges[1] - edges[0] - 1
    ranks = np.sort(rng.choice(starts[-1] - len(taken), count, replace=False, shuffle=False))
    chosen = ranks + np.searchsorted(taken - np.arange(len(taken)), ranks, side="right")
    lower = np.searchsorted(starts, chosen, side="right") - 1
    return np.array([lower, chosen - starts[lower] + lower + 1])


@kernel
def take_within_degrees(edges: np.ndarray, count: int, degrees: np.ndarray) -> np.ndarray:
    """Mark up to ``count`` edges, in order, whose ends have degree left, and use that up."""
    is_taken = np.zeros(edges.shape[1], np.bool_)
    for edge in range(edges.shape[1]):
        u, v = edges[0, edge], edges[1, edge]
        if count and degrees[u] and degrees[v]:
            is_taken[edge] = True
            degrees[u] -= 1
            degrees[v] -= 1
            count -= 1
    return is_taken
