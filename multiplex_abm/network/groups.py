"""Layers that store who belongs where, and not the pairs who meet."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from scipy import sparse

from multiplex_abm._checks import brief, number
from multiplex_abm._jit import kernel
from multiplex_abm._memory import require_memory
from multiplex_abm._text import counted
from multiplex_abm.network.layer import Layer, edge_rows, frozen, layer_from_rows
from multiplex_abm.network.memberships import checked_none, group_numbers

if TYPE_CHECKING:
    import networkx as nx

# Whatever asks for the pairs goes on to make a few arrays of the same length.
_BYTES_PER_PAIR = 80
_BYTES_PER_PAIR_IN_A_GRAPH = 500


class GroupLayer(Layer):
    """A layer in which everyone meets the rest of their group. Its memory is linear in people.

    It has all the members of a ``Layer``. ``group_of`` is each person's group, or -1 for none.
    The rows of group ``g`` are ``members[group_starts[g]:group_starts[g + 1]]``, in ascending
    order, and each pair of them has the weight ``group_weights[g]``.

    ``indptr``, ``indices``, ``weights`` and ``graph`` list the pairs on first use, or raise
    ValueError if they would not fit in memory.
    """

    is_edge_list = False

    def __init__(self, nodes: pd.Index, group_of: np.ndarray, group_weights: np.ndarray) -> None:
        self.nodes = nodes
        self.n = len(nodes)
        self.self_loops = 0
        self.group_of = frozen(group_of, np.int32)
        self.group_weights = frozen(group_weights, np.float64)
        ends = np.bincount(self.group_of + 1, minlength=len(group_weights) + 1).cumsum()
        self.members = frozen(np.argsort(self.group_of, kind="stable")[ends[0] :], np.int32)
        self.group_starts = frozen(ends - ends[0], np.int64)

    @property
    def group_sizes(self) -> np.ndarray:
        """The number of people in each group."""
        return np.diff(self.group_starts)

    @cached_property
    def n_edges(self) -> int:
        return int(self.degrees.sum(dtype=np.int64)) // 2

    @cached_property
    def degrees(self) -> np.ndarray:
        return frozen(np.append(self.group_sizes - 1, 0)[self.group_of], np.int32)

    @cached_property
    def strengths(self) -> np.ndarray:
        return frozen(np.append(self.group_weights, 0)[self.group_of] * self.degrees, np.float64)

    @cached_property
    def is_weighted(self) -> bool:
        return bool((self.group_weights[self.group_sizes > 1] != 1).any())

    @property
    def arrays(self) -> list[np.ndarray]:
        return [self.group_of, self.members, self.group_starts, self.group_weights]

    @property
    def groups(self) -> Self:
        return self

    def neighbors(self, row: int) -> tuple[np.ndarray, np.ndarray | None]:
        group = self.group_of[row]
        start, stop = self.group_starts[group : group + 2] if group >= 0 else (0, 0)
        others = self.members[start:stop][self.members[start:stop] != row]
        return others, np.full(len(others), self.group_weights[group]) if self.is_weighted else None

    def nth_neighbors(self, rows: np.ndarray, places: np.ndarray) -> np.ndarray:
        entries = self.group_starts[self.group_of[rows]] + places
        return self.members[entries + (self.members[entries] >= rows)]

    def neighbor_sums(self, values: np.ndarray) -> np.ndarray:
        totals = np.bincount(self.group_of + 1, values)[self.group_of + 1]
        return np.where(self.degrees, totals - values, 0)

    def joins(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (self.group_of[first] == self.group_of[second]) & (self.group_of[first] >= 0)

    def shared_edges(self, other: Layer) -> int:
        if not (theirs := other.groups):
            return int(self.joins(*edge_rows(other)[:2]).sum())
        both = self.group_of.astype(np.int64) * self.n + theirs.group_of
        _, sizes = np.unique(
            both[(self.group_of >= 0) & (theirs.group_of >= 0)], return_counts=True
        )
        return int(sizes @ (sizes - 1)) // 2

    def weight_between(self, sets: sparse.csr_array) -> np.ndarray:
        ones, shape = np.ones(len(self.members)), (len(self.group_weights), self.n)
        counts = sparse.csr_array((ones, self.members, self.group_starts), shape) @ sets
        weighted = sparse.diags_array(self.group_weights) @ counts
        return (counts.T @ weighted).toarray() - np.diag(weighted.sum(axis=0))  # less oneself

    def edge_weights(self) -> tuple[np.ndarray, np.ndarray]:
        pairs = self.group_sizes * (self.group_sizes - 1)
        return self.group_weights[pairs > 0], pairs[pairs > 0]

    def excess_strengths(self) -> np.ndarray:
        return self.strengths - self.strengths / np.maximum(self.degrees, 1)

    def components(self) -> np.ndarray:
        return self.group_of

    def thinned(self, below: float, rng: np.random.Generator) -> list[Layer]:
        is_dilute = np.append(self.group_weights < below, False)[self.group_of]
        if not is_dilute.any():
            return [self]
        rows = np.flatnonzero(is_dilute)
        groups = self.group_of[rows]
        # Each end of a pair picks the other at a rate that leaves the pair its weight as a chance.
        picks = rng.poisson(-np.log1p(-self.group_weights[groups]) * self.group_sizes[groups] / 2)
        groups = groups.repeat(picks)
        others = self.members[
            rng.integers(self.group_starts[groups], self.group_starts[groups + 1])
        ]
        return [layer_from_rows(self.nodes, rows.repeat(picks), others), self.among(~is_dilute)]

    def among(self, is_kept: np.ndarray) -> "GroupLayer":
        """Return the same groups, with only these of their members."""
        return GroupLayer(self.nodes, np.where(is_kept, self.group_of, -1), self.group_weights)

    @cached_property
    def indptr(self) -> np.ndarray:  # type: ignore[override]
        self._require_memory(_BYTES_PER_PAIR)
        return frozen(np.append(0, self.degrees.cumsum(dtype=np.int64)), np.int64)

    @cached_property
    def indices(self) -> np.ndarray:  # type: ignore[override]
        indices = np.empty(self.indptr[-1], np.int32)
        _list_others(self.members, self.group_starts, self.indptr, indices)
        return frozen(indices, np.int32)

    @cached_property
    def weights(self) -> np.ndarray | None:  # type: ignore[override]
        if not self.is_weighted:
            return None
        each = self.group_weights[self.group_of]
        return frozen(np.repeat(each, np.diff(self.indptr)), np.float64)

    @cached_property
    def graph(self) -> "nx.Graph":
        self._require_memory(_BYTES_PER_PAIR_IN_A_GRAPH)
        return Layer(self.nodes, self.indptr, self.indices, self.weights).graph

    def _require_memory(self, bytes_per_pair: int) -> None:
        require_memory(
            self.n_edges * bytes_per_pair,
            f"this needs each pair of a layer that stores only its groups, the largest of "
            f"{counted(self.group_sizes.max(initial=0), 'person')}; its {self.n_edges:,} pairs",
        )

    def placed(self, nodes: pd.Index, rows: np.ndarray) -> "GroupLayer":
        group_of = np.full(len(nodes), -1, np.int32)
        group_of[rows] = self.group_of
        return GroupLayer(nodes, group_of, self.group_weights)

    def unweighted(self) -> "GroupLayer":
        if not self.is_weighted:
            return self
        return GroupLayer(self.nodes, self.group_of, np.ones(len(self.group_weights)))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return GroupLayer, (self.nodes, self.group_of, self.group_weights)

    def __repr__(self) -> str:
        groups = counted(len(self.group_weights), "group")
        kind = "weighted edges" if self.is_weighted else "edges"
        return f"<Layer of {self.n:,} people in {groups}, {self.n_edges:,} {kind}>"


@kernel
def _list_others(
    members: np.ndarray, starts: np.ndarray, indptr: np.ndarray, indices: np.ndarray
) -> None:
    for group in range(len(starts) - 1):
        rows = members[starts[group] : starts[group + 1]]
        for row in rows:
            entry = indptr[row]
            for other in rows:
                if other != row:
                    indices[entry] = other
                    entry += 1


def group_layer(nodes: pd.Index, group_of: np.ndarray, contacts: float | None = None) -> GroupLayer:
    """Build from groups numbered from 0, weighted so that nobody has more than ``contacts``."""
    others = np.bincount(group_of[group_of >= 0]) - 1
    weights = np.minimum(1, (contacts or np.inf) / np.maximum(others, 1))
    return GroupLayer(nodes, group_of, weights)


@dataclass(frozen=True, repr=False)
class GroupsBy:
    """A layer in which all who share a value of an attribute meet. No pairs are stored.

    Args:
        attribute: A column of the roster, such as a household's id; or a list of columns that
            name a group together, such as a school and a class in it.
        contacts: A person's total weight of contacts: each pair in a group has the weight
            ``min(1, contacts / (size - 1))``. By default each has weight 1.
        none: The value, or the list of values, that stands for no group, as a blank always does.
            By default "NA" and the like do. Where a value such as 0 or "retired" could mean
            either, the layer is refused until this says which. ``[]`` makes each a group.

    >>> from multiplex_abm import Multiplex
    >>> people = pd.DataFrame({"home": ["a", "a", "a", "b", None]})
    >>> Multiplex({"home": GroupsBy("home")}, people).layers["home"]
    <Layer of 5 people in 2 groups, 3 edges>
    """

    attribute: str | int | Sequence[str | int]
    contacts: float | None = None
    none: object = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.attribute, list):
            vars(self)["attribute"] = tuple(self.attribute)
        if not self.columns or not all(isinstance(c, str | int) for c in self.columns):
            raise TypeError(
                f"attribute must be a column's name, or a list of them, not {brief(self.attribute)}"
            )
        if self.contacts is not None:
            number("contacts", self.contacts, positive=True)
        vars(self)["none"] = checked_none(self.none)

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The attributes that name a group."""
        return self.attribute if isinstance(self.attribute, tuple) else (self.attribute,)

    def build(self, name: str, people: pd.DataFrame) -> GroupLayer:
        """Return the layer of this name among these people."""
        group_of = group_numbers(f"layer {name!r}", people, self.columns, checked_none(self.none))
        return group_layer(people.index, group_of, self.contacts)

    def __repr__(self) -> str:
        given = {"contacts": self.contacts, "none": self.none}
        options = "".join(f", {name}={v!r}" for name, v in given.items() if v is not None)
        return f"GroupsBy({self.attribute!r}{options})"


@dataclass(frozen=True)
class WellMixed:
    """A layer in which everyone meets everyone, with the weight ``1 / (n - 1)``.

    Its ``beta`` is therefore the textbook one, and R0 is ``beta`` times the infectious period.

    >>> from multiplex_abm import Multiplex
    >>> Multiplex({"school": WellMixed()}, nodes=763).layers["school"]
    <Layer of 763 people in 1 group, 290,703 weighted edges>
    """

    def build(self, name: str, people: pd.DataFrame) -> GroupLayer:
        """Return the layer of this name among these people."""
        return group_layer(people.index, np.zeros(len(people), np.int32), contacts=1)
