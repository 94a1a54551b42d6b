"""Layers that store who belongs where, and not the pairs who meet."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, number
from multiplex_abm._jit import kernel
from multiplex_abm._memory import require_memory
from multiplex_abm._text import counted
from multiplex_abm.network.layer import Layer, frozen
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
    def nbytes(self) -> int:
        arrays = self.group_of, self.members, self.group_starts, self.group_weights
        return sum(array.nbytes for array in arrays)

    def neighbors(self, row: int) -> tuple[np.ndarray, np.ndarray | None]:
        group = self.group_of[row]
        start, stop = self.group_starts[group : group + 2] if group >= 0 else (0, 0)
        others = self.members[start:stop][self.members[start:stop] != row]
        return others, np.full(len(others), self.group_weights[group]) if self.is_weighted else None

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

    def __reduce__(self) -> tuple[Any, ...]:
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

    attribute: Any
    contacts: float | None = None
    none: Any = field(default=None, kw_only=True)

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


def build_groups(name: str, source: GroupsBy | WellMixed, people: pd.DataFrame) -> GroupLayer:
    """Return the layer that a description gives among these people."""
    if isinstance(source, WellMixed):
        return group_layer(people.index, np.zeros(len(people), np.int32), contacts=1)
    group_of = group_numbers(f"layer {name!r}", people, source.columns, source.none)
    return group_layer(people.index, group_of, source.contacts)
