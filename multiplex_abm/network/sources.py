"""Read the contacts out of graphs, edge arrays and sparse matrices."""

import os
import sys
import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from multiplex_abm._checks import brief, listing
from multiplex_abm.errors import NetworkWarning
from multiplex_abm.network import names
from multiplex_abm.network.layer import Layer, layer_from_rows

if TYPE_CHECKING:
    import networkx as nx

EdgeSource: TypeAlias = "Layer | nx.Graph | sparse.sparray | pd.DataFrame | Iterable[object]"

_NOBODY = names.NOBODY - {"na", "nan"}  # which could be initials, and a name
_LOST_DIGITS = (
    "is too large for a floating-point number to hold its last digits, so people may have merged; "
    "read ids as text, with dtype=str"
)


@dataclass
class EdgeList:
    """One layer's input: pairs of positions in ``ids``, which lists the people it names.

    A source that is already a layer stays whole, in ``layer``, and lists no pairs.
    """

    ids: pd.Index
    source: np.ndarray
    target: np.ndarray
    weights: np.ndarray | None = None
    attributes: dict[Hashable, dict[str, object]] = field(default_factory=dict)
    is_matrix: bool = False
    layer: Layer | None = None


def id_index(ids: Iterable[Hashable]) -> pd.Index:
    """Return ids as a flat Index, in which a tuple stays one id."""
    if isinstance(ids, range):
        return pd.RangeIndex(ids.start, ids.stop, ids.step)
    if isinstance(ids, pd.Index):
        return ids.to_flat_index()
    if isinstance(ids, np.ndarray) and ids.dtype.kind in "iu" and ids.max(initial=0) < 2**63:
        return pd.Index(ids.astype(np.int64))
    values = ids.tolist() if isinstance(ids, np.ndarray) else list(ids)
    index = pd.Index(values, dtype=object, tupleize_cols=False)
    return index.infer_objects() if index.inferred_type == "integer" else index


def read_edges(
    name: str, source: EdgeSource, nodes: pd.Index | None, weight: str | None
) -> EdgeList:
    """Return a layer's checked contacts. ``nodes``, if given, names a matrix's rows."""
    networkx = sys.modules.get("networkx")
    if isinstance(source, Layer):
        no_rows = np.empty(0, np.int32)
        contacts = EdgeList(source.nodes, no_rows, no_rows, layer=source)
    elif networkx and isinstance(source, networkx.Graph):
        contacts = _from_graph(source, weight)
    elif sparse.issparse(source):
        contacts = _from_matrix(name, source, nodes)
    elif isinstance(source, str | os.PathLike):
        raise TypeError(f"layer {name!r} is the text {brief(source)}; read_multiplex reads files")
    elif isinstance(source, Iterable) and not isinstance(source, dict):
        contacts = _from_edges(name, source, nodes)
    else:
        raise TypeError(
            f"layer {name!r} must be a networkx graph, an (m, 2) array of ids or a sparse "
            f"matrix, not {brief(source)}"
        )
    contacts.weights = None if weight is None else _checked_weights(name, contacts)
    return contacts


def check_weight_name(weight: str | None, sources: Iterable[EdgeSource]) -> None:
    """Refuse a ``weight`` of the user's choosing that no graph has, since it is likely misspelt."""
    networkx = sys.modules.get("networkx")
    if weight in (None, "weight") or not networkx:
        return
    graphs = [source for source in sources if isinstance(source, networkx.Graph)]
    names = {key: None for graph in graphs for *_, data in graph.edges(data=True) for key in data}
    if weight not in names and any(graph.size() for graph in graphs):
        raise ValueError(
            f"no edge has the attribute {brief(weight)}, given as weight=; "
            f"the edges have {listing(list(names)) or 'none'}"
        )


def check_one_layer(name: str, source: EdgeSource, weight: str | None) -> None:
    """Refuse a table whose header belies its order, and warn if a multigraph's keys are layers."""
    networkx = sys.modules.get("networkx")
    if isinstance(source, pd.DataFrame) and source.shape[1] in (2, 3):
        header = [str(column) for column in source.columns]
        ends = names.named_ends(header) or names.twin_ends(header)
        is_out_of_place = bool(ends) and not {(0, 1), (1, 0)} & set(ends)
        has_no_weights = weight is not None and any(
            names.is_time_name(column) or names.plain(column) in names.ROLE_NAMES["layer"][0]
            for column in header[2:]
        )
        has_no_people = any(names.is_role_name(x) or names.is_place_name(x) for x in header[:2])
        if is_out_of_place or has_no_weights or has_no_people:
            raise ValueError(
                f"layer {name!r}: the columns {listing(header)} do not seem to be two people and "
                "then a weight; read_multiplex(table) finds columns by name, and table.to_numpy() "
                "is read by position"
            )
    elif networkx and isinstance(source, networkx.MultiGraph):
        keys = [key for *_, key in source.edges(keys=True) if isinstance(key, str)]
        if len(set(keys)) > 1 and (len(set(keys)) < len(keys) or "".join(keys).isalpha()):
            message = (
                f"layer {name!r}: the edges with keys {listing(sorted(set(keys)), 3)} are joined; "
                "if the keys are layers, give read_multiplex "
                "networkx.to_pandas_edgelist(graph, edge_key='layer')"
            )
            warnings.warn(message, NetworkWarning, stacklevel=3)


def check_ids(ids: pd.Index) -> None:
    """Refuse ids that are likely to be slips, in a population that no ``nodes`` vouches for."""
    if ids.dtype.kind in "iu":
        return
    first_with_text: dict[str, Hashable] = {}
    for node in ids.tolist():
        if isinstance(node, float) and abs(node) > 2**53:
            raise ValueError(f"the id {node} {_LOST_DIGITS}")
        if isinstance(node, str) and node.strip().lower() in _NOBODY:
            raise ValueError(
                f"the id {node!r} may mean no contact; drop its edges, or if it is a person, "
                "list everyone in nodes="
            )
        twin = first_with_text.setdefault(str(node).removesuffix(".0"), node)
        if type(twin) is not type(node):
            raise ValueError(
                f"the ids {listing([twin, node])} differ only in type; give all ids one type, or "
                "if these are two people, list everyone in nodes="
            )


def _from_graph(graph: "nx.Graph", weight: str | None) -> EdgeList:
    position = {node: row for row, node in enumerate(graph)}
    edges = list(graph.edges(data=weight or "weight"))
    source = np.array([position[edge[0]] for edge in edges], dtype=np.int32)
    target = np.array([position[edge[1]] for edge in edges], dtype=np.int32)
    if not graph.is_directed():
        source, target = np.minimum(source, target), np.maximum(source, target)
    weights = None
    if any(edge[2] is not None for edge in edges):
        weights = np.fromiter((1 if edge[2] is None else edge[2] for edge in edges), object)
    attributes = {node: data for node, data in graph.nodes(data=True) if data}
    return EdgeList(id_index(graph), source, target, weights, attributes)


def _from_matrix(name: str, matrix: sparse.sparray, nodes: pd.Index | None) -> EdgeList:
    ids = pd.RangeIndex(matrix.shape[0]) if nodes is None else nodes
    if matrix.shape != (len(ids), len(ids)):
        raise ValueError(
            f"layer {name!r} must be a square matrix with a row for each of the {len(ids):,} "
            f"people, not of shape {matrix.shape}"
        )
    entries = sparse.coo_array(matrix)
    return EdgeList(ids, entries.row, entries.col, entries.data, is_matrix=True)


def _from_edges(
    name: str, edges: pd.DataFrame | Iterable[object], nodes: pd.Index | None
) -> EdgeList:
    if isinstance(edges, pd.DataFrame) and edges.shape[1] == 3:
        # Apart, so that fractional weights do not turn the ids into floats.
        ends, weights = _edge_table(name, edges.iloc[:, :2]), edges.iloc[:, 2].to_numpy()
    else:
        table = _edge_table(name, edges)
        ends, weights = table[:, :2], table[:, 2] if table.shape[1] == 3 else None
    if ends.dtype.kind not in "iu" and (missing := pd.isna(ends).any(axis=1)).any():
        raise ValueError(f"layer {name!r} lacks an id in edge {missing.argmax()}")
    if ends.dtype.kind == "f":
        if (largest := np.abs(ends).max(initial=0)) > 2 / np.finfo(ends.dtype).eps:
            raise ValueError(f"layer {name!r}: the id {largest} {_LOST_DIGITS}")
        if (ends % 1).any():
            raise ValueError(f"layer {name!r} has ids that are not whole numbers")
        ends = ends.astype(np.int64)
    try:
        ids, codes = numbered(ends, nodes)
    except TypeError as error:
        raise TypeError(f"layer {name!r} has an id that cannot be hashed ({error})") from None
    return EdgeList(ids, codes[:, 0], codes[:, 1], weights)


def numbered(ends: np.ndarray, nodes: pd.Index | None) -> tuple[pd.Index, np.ndarray]:
    """Return ids and each end's position in them. Small whole numbers need no hashing."""
    if ends.dtype.kind in "iu" and ends.size and ends.min() >= 0:
        bound = int(ends.max()) + 1
        if nodes is not None and counts_from_zero(nodes) and bound <= len(nodes):
            return nodes, ends
        if bound <= 4 * ends.size:
            is_named = np.zeros(bound, dtype=bool)
            is_named[ends] = True
            if is_named.all():
                return pd.RangeIndex(bound), ends
            return pd.Index(np.flatnonzero(is_named)), (is_named.cumsum(dtype=np.int32) - 1)[ends]
    codes, ids = pd.factorize((ends.astype(object) if ends.dtype.kind == "U" else ends).ravel())
    return id_index(ids), codes.reshape(ends.shape)


def counts_from_zero(ids: pd.Index) -> bool:
    """Return whether each id is known to be its own position."""
    return isinstance(ids, pd.RangeIndex) and ids.start == 0 and ids.step == 1


def equal_rows(table: Iterable[object], expected: str) -> list[Sequence[object] | np.ndarray]:
    """Return rows that all have one length, or raise ValueError with what was ``expected``."""
    rows: list[Sequence[object] | np.ndarray] = []
    for row in table:
        if isinstance(row, str) or not isinstance(row, Sequence | np.ndarray):
            raise ValueError(f"{expected}, not {brief(row)}")
        rows.append(row)
        if len(row) != len(rows[0]):
            raise ValueError(f"{expected}, not {brief(row)}")
    return rows


def _edge_table(name: str, edges: pd.DataFrame | Iterable[object]) -> np.ndarray:
    shape_error = f"layer {name!r} must have rows of (id, id) or of (id, id, weight)"
    if isinstance(edges, pd.DataFrame):
        is_one_kind = len({dtype.kind for dtype in edges.dtypes}) == 1
        edges = edges.to_numpy(dtype=None if is_one_kind else object)
    if not isinstance(edges, np.ndarray):
        rows = equal_rows(edges, shape_error)
        # Cell by cell, because NumPy would unpack an id that is a tuple.
        edges = np.fromiter((cell for row in rows for cell in row), object)
        edges = edges.reshape(len(rows), -1) if rows else edges
    if edges.shape[:1] == (0,):
        return np.empty((0, 2), dtype=np.int64)
    if edges.ndim != 2 or edges.shape[1] not in (2, 3):
        raise ValueError(
            f"{shape_error}, not the shape {edges.shape}; "
            "pass an adjacency matrix as scipy.sparse.csr_array(matrix), and a table with more "
            "columns to read_multiplex, or to Timed.from_visits if its rows are stays in places"
        )
    if edges.shape == (3, 3) and edges.dtype.kind in "biuf" and (edges == edges.T).all():
        raise ValueError(
            f"layer {name!r} could be three weighted edges or an adjacency matrix; "
            "pass scipy.sparse.csr_array(matrix), or edges as a list"
        )
    return np.asarray(edges)


def _checked_weights(name: str, contacts: EdgeList) -> np.ndarray | None:
    if contacts.weights is None:
        return None
    weights = pd.to_numeric(contacts.weights, errors="coerce")
    if contacts.weights.dtype.kind in "mM" or weights.dtype.kind == "c":  # times have no set unit
        weights = np.full(len(weights), np.nan)
    weights = np.asarray(weights, dtype=np.float64)
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        edge = int(bad.argmax())
        pair = contacts.ids[[contacts.source[edge], contacts.target[edge]]].tolist()
        raise ValueError(
            f"layer {name!r}: the weight of edge ({listing(pair)}) must be a finite number, "
            f"at least 0, not {brief(contacts.weights[edge : edge + 1].tolist()[0])}"
        )
    return weights


def everyone_named(layers: Iterable[EdgeList]) -> pd.Index:
    """Return each id once, sorted where ids can be, so the order of the input does not matter."""
    layers = [contacts for contacts in layers if len(contacts.ids)]
    if all(counts_from_zero(contacts.ids) for contacts in layers):
        return pd.RangeIndex(max((len(contacts.ids) for contacts in layers), default=0))
    if all(contacts.ids.dtype.kind == "i" for contacts in layers):
        numbers = np.sort(np.concatenate([contacts.ids for contacts in layers]))
        numbers = numbers[np.append(True, numbers[1:] != numbers[:-1])]
        is_range = numbers[0] == 0 and numbers[-1] == len(numbers) - 1
        return pd.RangeIndex(len(numbers)) if is_range else id_index(numbers)
    if any(contacts.is_matrix for contacts in layers):
        raise ValueError(
            "a matrix's rows have no ids, and another layer's are not whole numbers: "
            "list the ids in nodes=, in the order of the rows"
        )
    ids = list(dict.fromkeys(node for contacts in layers for node in contacts.ids.tolist()))
    try:
        return id_index(sorted(ids))
    except TypeError:
        return id_index(sorted(ids, key=_type_then_text))


def _type_then_text(node: Hashable) -> tuple[str, str]:
    # The default repr holds an address, which would order people differently in each process.
    return type(node).__name__, "" if type(node).__repr__ is object.__repr__ else repr(node)


def place(name: str, contacts: EdgeList, nodes: pd.Index) -> Layer:
    """Return the contacts as a layer over ``nodes``."""
    source, target, rows = contacts.source, contacts.target, None
    if not nodes[: len(contacts.ids)].equals(contacts.ids):
        rows = nodes.get_indexer(contacts.ids).astype(np.int32)
        if (rows < 0).any():
            absent = listing(contacts.ids[rows < 0].tolist(), 5)
            raise ValueError(f"layer {name!r} names people who are not in the population: {absent}")
        source, target = rows[source], rows[target]
    if contacts.layer is not None:
        rows = np.arange(len(contacts.ids), dtype=np.int32) if rows is None else rows
        return contacts.layer.placed(nodes, rows)
    layer = layer_from_rows(nodes, source, target, contacts.weights)
    if layer.self_loops:
        message = f"layer {name!r}: dropped {layer.self_loops:,} self-loop(s)"
        warnings.warn(message, NetworkWarning, stacklevel=3)
    return layer
