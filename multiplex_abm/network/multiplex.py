"""A population and its named layers of contacts."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property, wraps
from numbers import Real
from types import MappingProxyType
from typing import Self, TypeAlias, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, integer, listing, one_of
from multiplex_abm._memory import require_memory
from multiplex_abm._seeds import Seed, root_seed, stream
from multiplex_abm.network.generator import LayerGenerator
from multiplex_abm.network.groups import GroupsBy, WellMixed
from multiplex_abm.network.layer import MAX_PEOPLE, Layer, relabelled
from multiplex_abm.network.memberships import attribute_named
from multiplex_abm.network.mixing import mixing_matrix
from multiplex_abm.network.sources import (
    EdgeList,
    EdgeSource,
    check_ids,
    check_one_layer,
    check_weight_name,
    counts_from_zero,
    everyone_named,
    id_index,
    place,
    read_edges,
)
from multiplex_abm.network.timed import Timed

LayerSource: TypeAlias = "EdgeSource | Timed | GroupsBy | WellMixed | LayerGenerator"
_Result = TypeVar("_Result")

# Peak use while building a network and running one outbreak on it.
_BYTES_PER_PERSON = 64
_BYTES_PER_PERSON_IN_A_LAYER = 16
_BYTES_PER_EDGE = 16


class Multiplex:
    """Named layers of undirected contacts over one population. It never changes once built.

    Args:
        layers: For each name, a networkx graph, an (m, 2) array of ids, an (m, 3) array with
            weights last, a scipy sparse matrix, ``Timed`` contacts, ``GroupsBy``, ``WellMixed``,
            a generator such as ``ErdosRenyi``, or a layer of another network.
        nodes: The population: a count (ids 0 to n - 1), a sequence of ids, a DataFrame of
            attributes indexed by id, or the path of a roster, whose rows are the people if it has
            no column of ids. By default, everyone whom a layer names, in sorted order.
        weight: The networkx edge attribute that holds weights. None ignores all weights.
        rng: The seed for generated layers. Each has its own stream, named after it, so adding a
            layer leaves the others as they were.

    Attributes:
        timed_layers: The names of the layers whose contacts begin and end.
        played_once: Those of them that have no ``repeat``, and so run out.
        start_date: The date on which the first of them begins, if any has one.

    Self-loops are dropped with a warning, and weight 0 is no contact. A repeated pair is one
    edge: weights in one direction add up, and the edge takes the heavier direction. A layer of
    pairs takes 8 bytes for each person and 8 for each edge, or 24 with weights.

    >>> net = Multiplex({"home": [("ann", "bo")], "work": [("bo", "cy"), ("cy", "ann")]})
    >>> net.n, net.layers["work"].n_edges
    (3, 2)
    """

    def __init__(
        self,
        layers: Mapping[str, LayerSource],
        nodes: int | Iterable[Hashable] | pd.DataFrame | os.PathLike | None = None,
        *,
        weight: str | None = "weight",
        rng: Seed = None,
    ) -> None:
        check_layer_names(layers)
        if not isinstance(weight, Hashable):
            raise TypeError(f"weight must name an attribute of the edges, not {brief(weight)}")
        layers = {name: _as_layer(source, weight) for name, source in layers.items()}
        check_weight_name(weight, layers.values())
        for name, source in layers.items():
            check_one_layer(name, source, weight)
        if isinstance(nodes, str | os.PathLike):
            # The readers of files import this module, and are slow to load.
            from multiplex_abm.populations.roster import read_roster

            grouped = [source for source in layers.values() if isinstance(source, GroupsBy)]
            nodes = read_roster(nodes, [str(name) for each in grouped for name in each.columns])
        ids = None if nodes is None else population_ids(nodes)
        given = {
            name: read_edges(name, source, ids, weight)
            for name, source in layers.items()
            if not isinstance(source, LayerGenerator | GroupsBy | WellMixed)
            and not _is_placed(source, ids)
        }
        self._nodes = everyone_named(given.values()) if ids is None else ids
        if ids is None:
            check_ids(self._nodes)
        if not self.n:
            raise ValueError("the network has no people: give it edges, or a population in nodes=")
        recipes = [source for source in layers.values() if isinstance(source, LayerGenerator)]
        require_network_fits(self.n, len(layers), sum(r.expected_edges(self.n) for r in recipes))
        if isinstance(nodes, pd.DataFrame) or any(c.attributes for c in given.values()):
            self._attributes = _attribute_table(self._nodes, nodes, given.values())

        seed = root_seed(rng)
        self._layers: dict[str, Layer] = {}
        for name, source in layers.items():
            if name in given:
                layer = place(name, given[name], self._nodes)
            elif isinstance(source, LayerGenerator):
                layer = source.draw_layer(self.n, stream(seed, "layer", name), self._layers)
            elif isinstance(source, GroupsBy | WellMixed):
                layer = source.build(name, self._attributes)
            else:
                layer = cast(Layer, source)
            self._layers[name] = relabelled(layer, self._nodes)

        timed = {name: layer for name, layer in self._layers.items() if layer.recording}
        self.timed_layers = tuple(timed)
        self.played_once = tuple(name for name, layer in timed.items() if not layer.repeat)
        self.start_date = min((x.start_date for x in timed.values() if x.start_date), default=None)

    @classmethod
    def generate(cls, n: int, layers: Mapping[str, LayerSource], rng: Seed = None) -> "Multiplex":
        """Draw random layers over people 0 to ``n - 1``."""
        return cls(layers, integer("n", n, 1), rng=rng)

    @property
    def n(self) -> int:
        """The number of people."""
        return len(self._nodes)

    @property
    def nodes(self) -> pd.Index:
        """People's ids. Every per-person array follows this order."""
        return self._nodes

    @property
    def layers(self) -> Mapping[str, Layer]:
        """The layers, by name."""
        return MappingProxyType(self._layers)

    @cached_property
    def _attributes(self) -> pd.DataFrame:
        return pd.DataFrame(index=self._nodes)  # slower to make than a small layer

    @property
    def attributes(self) -> pd.DataFrame:
        """A copy of people's attributes, indexed by id."""
        return self._attributes.copy()

    def rows(self, ids: Iterable[Hashable]) -> np.ndarray:
        """Return the positions of these ids in ``nodes`` and in every per-person array."""
        if isinstance(ids, str) or not isinstance(ids, Iterable):
            raise TypeError(f"ids must be a list of ids, not {brief(ids)}")
        if isinstance(ids, np.ndarray) and self._are_rows(ids):  # a lookup costs several steps
            return ids.astype(np.intp)
        wanted = id_index(ids)
        rows = self._nodes.get_indexer(wanted)
        if (rows < 0).any():
            raise ValueError(
                f"no person has the id {listing(wanted[rows < 0].tolist(), 5)}; "
                f"ids here look like {listing(self._nodes[:3].tolist())}"
            )
        return rows

    def _are_rows(self, ids: np.ndarray) -> bool:
        if not counts_from_zero(self._nodes) or ids.ndim != 1 or ids.dtype.kind not in "iu":
            return False
        return bool(ids.min(initial=0) >= 0 and ids.max(initial=0) < self.n)

    def with_layers(self, layers: Mapping[str, LayerSource], rng: Seed = None) -> "Multiplex":
        """Return a network of the same people, with these layers added or replaced."""
        check_layer_names(layers)
        people = vars(self).get("_attributes", self._nodes)
        return Multiplex({**self._layers, **layers}, people, rng=rng)

    def averaged(self) -> "Multiplex":
        """Return the network with each timed layer replaced by its static ``average()``."""
        averages = {name: layer.average() for name, layer in self._layers.items()}
        return self if averages == self._layers else self.with_layers(averages)

    def mixing_matrix(
        self, layer: str, bands: Iterable[int] | None = None, *, by: str = "age"
    ) -> pd.DataFrame:
        """Return the mean contacts that one person of each row's band has with each column's.

        A contact counts by its weight, and a timed layer by its average. A band of nobody has a
        row of NaN. People with no value, or with one below the first band, are left out.

        Args:
            layer: The layer's name.
            bands: The first value of each band; the last is open. By default, age has bands of
                five years, and any other attribute has a band for each value.
            by: The attribute.
        """
        chosen = self._layers[one_of("layer", layer, self._layers)]
        return mixing_matrix(chosen, attribute_named(self._attributes, by, "mixing_matrix"), bands)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        edges = ", ".join(f"{name!r}: {layer.n_edges:,}" for name, layer in self._layers.items())
        return f"<Multiplex of {self.n:,} people, with edges {edges}>"


def once_per_network(function: Callable[[Multiplex], _Result]) -> Callable[[Multiplex], _Result]:
    """Keep a function's result for as long as the network lives. It must not hold the network."""
    results: WeakKeyDictionary[Multiplex, _Result] = WeakKeyDictionary()

    @wraps(function)
    def remembered(network: Multiplex) -> _Result:
        if network not in results:
            results[network] = function(network)
        return results[network]

    return remembered


def check_layer_names(layers: object) -> None:
    if not isinstance(layers, Mapping):
        raise TypeError(f"layers must be a dict from names to contacts, not {brief(layers)}")
    if not layers:
        raise ValueError("layers is empty; a network needs at least one")
    for name in layers:
        if not isinstance(name, str) or not name:
            raise TypeError(f"a layer's name must be non-empty text, not {brief(name)}")


def _as_layer(source: LayerSource, weight: str | None) -> LayerSource:
    """Return the layer that a source already holds, or else the source."""
    if isinstance(source, Timed):
        source = source.layer
    return source.unweighted() if weight is None and isinstance(source, Layer) else source


def _is_placed(source: LayerSource, ids: pd.Index | None) -> bool:
    """Tell whether ``source`` is a layer whose arrays can be shared as they are."""
    return isinstance(source, Layer) and ids is not None and source.nodes.equals(ids)


def population_ids(nodes: object) -> pd.Index:
    if isinstance(nodes, Real):
        n = integer("nodes", nodes, 1)
        require_network_fits(n, 1, 0)
        return pd.RangeIndex(n)
    if isinstance(nodes, str | set | frozenset) or not isinstance(nodes, Iterable):
        raise TypeError(f"nodes must be a count, a list of ids or a DataFrame, not {brief(nodes)}")
    ids = id_index(nodes.index if isinstance(nodes, pd.DataFrame) else nodes)
    if ids.has_duplicates:
        raise ValueError(f"nodes repeats {listing(ids[ids.duplicated()].unique().tolist(), 5)}")
    if not isinstance(ids, pd.RangeIndex) and ids.hasnans:
        raise ValueError("nodes has a missing id")
    return ids


def require_network_fits(n: int, n_layers: int, n_edges: float) -> None:
    """Raise ValueError unless a network of this size, and an outbreak on it, fit in memory."""
    per_person = _BYTES_PER_PERSON + _BYTES_PER_PERSON_IN_A_LAYER * n_layers
    what = f"{n:,} people" + (f" with {n_edges:,.0f} contacts" if n_edges else "")
    require_memory(n * per_person + n_edges * _BYTES_PER_EDGE, what)
    integer("the number of people", n, 1, MAX_PEOPLE)


def _attribute_table(ids: pd.Index, nodes: object, layers: Iterable[EdgeList]) -> pd.DataFrame:
    """Join the graphs' node attributes to the roster's. The roster wins, then later layers."""
    table = pd.DataFrame(index=ids)
    if isinstance(nodes, pd.DataFrame):
        table = nodes.copy().set_axis(ids)
    merged: dict[Hashable, dict[str, object]] = {}
    for contacts in layers:
        for node, data in contacts.attributes.items():
            merged.setdefault(node, {}).update(data)
    if merged:
        from_graphs = pd.DataFrame([merged.get(node, {}) for node in ids], index=ids)
        for column in from_graphs.columns.difference(table.columns, sort=False):
            table[column] = from_graphs[column]
    return table
