"""The Watts–Strogatz small world."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from multiplex_abm._checks import fraction, integer, one_of
from multiplex_abm._jit import kernel
from multiplex_abm.network.generator import LayerGenerator
from multiplex_abm.network.generators.draws import new_key, random_bits, uniform
from multiplex_abm.network.layer import Layer


@dataclass(frozen=True, repr=False)
class WattsStrogatz(LayerGenerator):
    """A ring of people joined to their nearest neighbours, with some edges moved at random.

    Args:
        mean_degree: An even number: everyone starts with half of it on each side.
        rewiring: The probability that an end of an edge moves to a random person.
        ends: ``"both"`` lets each end move, as igraph does. ``"one"`` holds one end in place,
            as networkx does, which leaves more clustering and half the degree variance.

    There are always ``n * mean_degree / 2`` edges, with no self-loop and no repeated pair.

    >>> WattsStrogatz(6)
    WattsStrogatz(mean_degree=6, rewiring=0.5, ends='both')
    """

    mean_degree: int
    rewiring: float = 0.5
    ends: str = field(default="both", kw_only=True)

    def __post_init__(self) -> None:
        degree = integer("mean_degree", self.mean_degree)
        if degree % 2:
            raise ValueError(
                f"mean_degree must be even, such as {degree - 1} or {degree + 1}, not {degree}: "
                "half of a person's neighbours are on each side of the ring"
            )
        one_of("ends", self.ends, ("both", "one"))
        self._set(mean_degree=degree, rewiring=fraction("rewiring", self.rewiring))

    def _expected_edges(self, n: int) -> float:
        self._require_people(n, "mean_degree", self.mean_degree)
        return n * self.mean_degree / 2 if n > 1 else 0

    def _build(self, n: int, rng: np.random.Generator, earlier: Mapping[str, Layer]) -> Layer:
        n_edges = int(self._expected_edges(n))
        if not n_edges:
            return Layer._empty(n)
        p = self.rewiring if self.mean_degree < n - 1 else 0.0  # a full ring has no free pair
        is_dense = n * n <= max(64 * n_edges, 2**16)
        n_bits = n * n if is_dense else 16 * n_edges
        taken = np.zeros(1 << (n_bits // 8).bit_length(), dtype=np.uint8)
        source, target = np.empty((2, n_edges), dtype=np.int32)
        p_near = p if self.ends == "both" else 0.0
        salt = 0 if is_dense else new_key(rng) | 1
        _rewire(n, p_near, p, new_key(rng), salt, taken, source, target)
        del taken
        return Layer._from_distinct_rows(n, source, target)


@kernel
def _bit_of(u: int, v: int, n: int, salt: int, n_bytes: int) -> int:
    """Return a pair's bit in the table of taken pairs: its own if ``salt`` is 0, else a hash.

    Two pairs that share a bit only cost a redraw, and favour nobody, since the hash is random.
    """
    pair = u * n + v if u < v else v * n + u
    return np.int64(random_bits(salt, pair)) & (8 * n_bytes - 1) if salt else pair


@kernel
def _rewire(
    n: int,
    p_near: float,
    p_far: float,
    key: int,
    salt: int,
    taken: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
) -> None:
    """Visit the ring's edges in order, moving their ends to people not yet joined."""
    reach = len(source) // n
    redraw = 4 * len(source)
    for person in range(n):
        for step in range(1, reach + 1):
            edge = person * reach + step - 1
            u, v = person, person + step - (n if person + step >= n else 0)
            moves_u = uniform(key, 4 * edge) < p_near
            moves_v = uniform(key, 4 * edge + 1) < p_far
            # In a sparse layer the first try nearly always stands, and costs no branch.
            new_u = u + moves_u * (int(uniform(key, 4 * edge + 2) * n) - u)
            new_v = v + moves_v * (int(uniform(key, 4 * edge + 3) * n) - v)
            bit = _bit_of(new_u, new_v, n, salt, len(taken))
            apart = new_u - new_v if new_u > new_v else new_v - new_u
            in_doubt = (apart <= reach) | (n - apart <= reach) | (salt == 0)
            in_doubt |= taken[bit >> 3] >> (bit & 7) & 1 == 1
            if in_doubt & (moves_u | moves_v):
                for moves in (moves_u, moves_v):
                    while moves:
                        redraw += 1
                        other = int(uniform(key, redraw) * n)
                        bit = _bit_of(other, v, n, salt, len(taken))
                        ahead = other - v + (n if other < v else 0)
                        ring_edge = -1  # the pair's place in the ring; later ones are still there
                        if ahead <= reach:
                            ring_edge = v * reach + ahead - 1
                        elif n - ahead <= reach:
                            ring_edge = other * reach + n - ahead - 1
                        is_free = ring_edge <= edge and not taken[bit >> 3] >> (bit & 7) & 1
                        if other == u or (other != v and is_free):
                            u, moves = other, False
                    u, v = v, u
                new_u, new_v = u, v
                bit = _bit_of(u, v, n, salt, len(taken))
            taken[bit >> 3] |= 1 << (bit & 7)
            source[edge], target[edge] = new_u, new_v
