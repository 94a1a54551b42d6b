"""Read the contacts out of graphs, edge arrays and sparse matrices."""

import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from multiplex_abm._checks import brief, listing
from multiplex_abm.errors import NetworkWarning
from multiplex_abm.network.layer import Layer


@dataclass
class Contacts:
    """One layer's input: pairs of positions in ``ids``, which lists the people it names."""

    ids: pd.Index
    source: np.ndarray
    target: np.ndarray
    weights: np.ndarray | None = None
    attributes: dict[Any, dict[str, Any]] = field(default_factory=dict)


def id_index(ids: Iterable[Any]) -> pd.Index:
    """Return ids as a flat Index, in which a tuple stays one id."""
    if isinstance(ids, range):
        return pd.RangeIndex(ids.start, ids.stop, ids.step)
    if isinstance(ids, pd.Index):
        return ids.to_flat_index()
    if isinstance(ids, np.ndarray) and ids.dtype.kind in "iu":
        return pd.Index(ids.astype(np.int64) if ids.dtype != np.uint64 else ids)
    values = ids.tolist() if isinstance(ids, np.ndarray) else list(ids)
    index = pd.Index(values, dtype=object, tupleize_cols=False)
    return index.infer_objects() if index.inferred_type == "integer" else index


def read_contacts(name: str, source: Any, nodes: pd.Index | None, weight: str | None) -> Contacts:
    """Return a layer's checked contacts. ``nodes``, if given, names a matrix's rows."""
    networkx = sys.modules.get("networkx")
    if isinstance(source, Layer):
        contacts = Contacts(source.nodes, *source._pairs())
    elif networkx and isinstance(source, networkx.Graph):
        contacts = _from_graph(source, weight)
    elif sparse.issparse(source):
        contacts = _from_matrix(name, source, nodes)
    elif isinstance(source, str | os.PathLike):
        raise TypeError(f"layer {name!r} is the text {brief(source)}; read_multiplex reads files")
    elif isinstance(source, Iterable) and not isinstance(source, dict):
        contacts = _from_edges(name, source)
    else:
        raise TypeError(
            f"layer {name!r} must be a networkx graph, an (m, 2) array of ids or a sparse "
            f"matrix, not {brief(source)}"
        )
    contacts.weights = None if weight is None else _checked_weights(name, contacts)
    return contacts


def _from_graph(graph: Any, weight: str | None) -> Contacts:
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
    return Contacts(id_index(graph), source, target, weights, attributes)


def _from_matrix(name: str, matrix: Any, nodes: pd.Index | None) -> Contacts:
    ids = pd.RangeIndex(matrix.shape[0]) if nodes is None else nodes
    if matrix.shape != (len(ids), len(ids)):
        raise ValueError(
            f"layer {name!r} must be a square matrix with a row for each of the {len(ids):,} "
            f"people, not of shape {matrix.shape}"
        )
    entries = sparse.coo_array(matrix)
    return Contacts(ids, entries.row, entries.col, entries.data)


def _from_edges(name: str, edges: Any) -> Contacts:
    table = _edge_table(name, edges)
    ends = table[:, :2].ravel()
    if pd.isna(ends).any():
        raise ValueError(f"layer {name!r} lacks an id in edge {pd.isna(ends).argmax() // 2}")
    if ends.dtype.kind == "f":
        if not (np.abs(ends) <= 2**53).all() or (ends % 1).any():
            raise ValueError(f"layer {name!r} has ids that are not whole numbers")
        ends = ends.astype(np.int64)
    codes, ids = pd.factorize(ends.astype(object) if ends.dtype.kind == "U" else ends)
    weights = table[:, 2] if table.shape[1] == 3 else None
    return Contacts(id_index(ids), codes[0::2], codes[1::2], weights)


def _edge_table(name: str, edges: Any) -> np.ndarray:
    shape_error = f"layer {name!r} must have rows of (id, id) or of (id, id, weight)"
    if isinstance(edges, pd.DataFrame):
        edges = edges.to_numpy(dtype=None if edges.dtypes.nunique() == 1 else object)
    if not isinstance(edges, np.ndarray):
        rows = list(edges)
        for row in rows:
            is_row = isinstance(row, Sequence | np.ndarray) and not isinstance(row, str)
            if not is_row or len(row) != len(rows[0]):
                raise ValueError(f"{shape_error}, not {brief(row)}")
        # Cell by cell, because NumPy would unpack an id that is a tuple.
        edges = np.fromiter((cell for row in rows for cell in row), object)
        edges = edges.reshape(len(rows), -1) if rows else edges
    if edges.size == 0:
        return np.empty((0, 2), dtype=np.int64)
    if edges.ndim != 2 or edges.shape[1] not in (2, 3):
        raise ValueError(
            f"{shape_error}, not the shape {edges.shape}; "
            "pass an adjacency matrix as scipy.sparse.csr_array(matrix)"
        )
    if edges.shape == (3, 3) and edges.dtype.kind in "biuf" and (edges == edges.T).all():
        raise ValueError(
            f"layer {name!r} could be three weighted edges or an adjacency matrix; "
            "pass scipy.sparse.csr_array(matrix), or edges as a list"
        )
    return np.asarray(edges)


def _checked_weights(name: str, contacts: Contacts) -> np.ndarray | None:
    if contacts.weights is None:
        return None
    weights = np.asarray(pd.to_numeric(contacts.weights, errors="coerce"), dtype=np.float64)
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        edge = int(bad.argmax())
        pair = contacts.ids[[contacts.source[edge], contacts.target[edge]]].tolist()
        raise ValueError(
            f"layer {name!r}: the weight of edge ({listing(pair)}) must be a finite number, "
            f"at least 0, not {brief(contacts.weights[edge : edge + 1].tolist()[0])}"
        )
    return weights


def everyone_named(layers: Iterable[Contacts]) -> pd.Index:
    """Return each id once, sorted where ids can be, so the order of the input does not matter."""
    named = [contacts.ids for contacts in layers if len(contacts.ids)] or [pd.RangeIndex(0)]
    ids = named[0].append(named[1:]).unique()
    if ids.dtype.kind == "i":
        ids = ids.sort_values()
        is_range = len(ids) and ids[0] == 0 and ids[-1] == len(ids) - 1
        return pd.RangeIndex(len(ids)) if is_range else ids
    try:
        return id_index(sorted(ids))
    except TypeError:
        texts = pd.Index([str(node) for node in ids])
        if texts.has_duplicates:
            twins = ids[texts == texts[texts.duplicated()][0]].tolist()
            message = f"the ids {listing(twins)} differ only in type, and count as different people"
            warnings.warn(message, NetworkWarning, stacklevel=3)
        return id_index(sorted(ids, key=lambda node: (type(node).__name__, repr(node))))


def place(name: str, contacts: Contacts, nodes: pd.Index) -> Layer:
    """Return the contacts as a layer over ``nodes``."""
    rows = nodes.get_indexer(contacts.ids).astype(np.int32)
    if (rows < 0).any():
        strangers = listing(contacts.ids[rows < 0].tolist(), 5)
        raise ValueError(f"layer {name!r} names people who are not in the population: {strangers}")
    layer = Layer._from_rows(nodes, rows[contacts.source], rows[contacts.target], contacts.weights)
    if layer.self_loops:
        message = f"layer {name!r}: dropped {layer.self_loops:,} self-loop(s)"
        warnings.warn(message, NetworkWarning, stacklevel=3)
    return layer
