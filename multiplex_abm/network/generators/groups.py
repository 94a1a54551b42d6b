"""Groups in which everyone meets everyone: households, classes, teams."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from multiplex_abm._checks import brief, fraction, integer, number
from multiplex_abm.network.degree_laws import Law, degree_pmf
from multiplex_abm.network.generator import LayerGenerator
from multiplex_abm.network.layer import MAX_PEOPLE, Layer, layer_from_distinct_rows

_LARGEST_GROUP = 100_000  # where a law's tail is cut: one such group takes 80 GB


@dataclass(frozen=True, repr=False)
class Groups(LayerGenerator):
    """A layer of separate cliques, whose members are drawn at random.

    Args:
        sizes: One size for all groups; a dict from each size to its share of the groups; or a
            law such as ``Poisson(3, min_degree=1)``. The last group takes whoever is left.
        coverage: The share of people who are in a group. The others have no contact here.

    A group of size s is stored as its ``s (s - 1) / 2`` edges. For large groups, use ``GroupsBy``.

    >>> Groups({1: 0.3, 2: 0.4, 4: 0.3})
    Groups(sizes={1: 0.3, 2: 0.4, 4: 0.3}, coverage=1)
    """

    sizes: "int | Mapping[int, float] | Law"
    coverage: float = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.sizes, Mapping):
            self._set(sizes=dict(self.sizes))
        self._set(coverage=fraction("coverage", self.coverage), _table=size_table(self.sizes))

    def __hash__(self) -> int:
        return hash(self.coverage)  # sizes may be a dict

    def expected_edges(self, n: int) -> float:
        sizes, shares = vars(self)["_table"]
        members = round(n * self.coverage)
        sizes = np.minimum(sizes, members).astype(float)
        return members * (shares @ (sizes * (sizes - 1))) / (shares @ sizes) / 2 if members else 0

    def draw_layer(self, n: int, rng: np.random.Generator, earlier: Mapping[str, Layer]) -> Layer:
        members = rng.permutation(n)[: round(n * self.coverage)]
        sizes, shares = vars(self)["_table"]
        pairs = clique_pairs(members, draw_sizes(len(members), sizes, shares, rng))
        return layer_from_distinct_rows(n, *pairs)


def size_table(
    sizes: "int | Mapping[int, float] | Law", name: str = "sizes"
) -> tuple[np.ndarray, np.ndarray]:
    """Return the possible sizes, from 1 up, and the share of groups that has each."""
    if isinstance(sizes, Real):
        return np.array([integer(name, sizes, 1, MAX_PEOPLE)]), np.ones(1)
    if isinstance(sizes, Mapping):
        table = sorted(
            (integer("a size in sizes", size, 1, MAX_PEOPLE), number(f"sizes[{size!r}]", share))
            for size, share in sizes.items()
        )
        values, shares = np.array(table).reshape(-1, 2).T
    else:
        try:
            shares = degree_pmf(sizes, most=_LARGEST_GROUP)[1:]
        except TypeError:
            raise TypeError(
                f"{name} must be a number, a dict from sizes to their shares, or a law such as "
                f"Poisson(3), not {brief(sizes)}"
            ) from None
        values = np.arange(1, len(shares) + 1)
    if not shares.sum():
        raise ValueError(f"{name} must allow a group of at least one person, not {brief(sizes)}")
    return values.astype(np.int64), shares / shares.sum()


def draw_sizes(
    people: int, sizes: np.ndarray, shares: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw group sizes that add up to ``people``, cutting the last one short."""
    drawn = np.empty(0, dtype=np.int64)
    while (left := people - drawn.sum()) > 0:
        drawn = np.append(drawn, rng.choice(sizes, int(left / (shares @ sizes)) + 1, p=shares))
    drawn = np.diff(np.minimum(drawn.cumsum(), people), prepend=0)
    return drawn[drawn > 0]


def clique_pairs(members: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return, in two rows, all pairs within consecutive groups of ``members``."""
    members, starts = members.astype(np.int32), sizes.cumsum() - sizes
    pairs = np.empty((2, (sizes * (sizes - 1) // 2).sum()), dtype=np.int32)
    filled = 0
    for size in np.unique(sizes[sizes > 1]):
        groups = members[starts[sizes == size] + np.arange(size)[:, None]]  # one in each column
        for place in range(1, size):
            block = slice(filled, filled := filled + groups[place:].size)
            pairs[0, block], pairs[1, block] = groups[place:].ravel(), groups[:-place].ravel()
    return pairs
