"""Write a network as CSV, as GraphML or in a binary form."""

import csv
import gzip
import io
import json
import os
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import IO, Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, listing
from multiplex_abm._text import printable
from multiplex_abm.io.atomic import write_file
from multiplex_abm.io.file import MAX_LAYERS
from multiplex_abm.io.formats.stored import EDGE_COLUMNS, MANIFEST, MARK, TIME_COLUMNS, VERSION
from multiplex_abm.io.formats.values import is_missing, to_cell, to_json
from multiplex_abm.network.layer import Layer, edge_rows
from multiplex_abm.network.multiplex import Multiplex

_GRAPHML_TYPES = {"integer": "long", "floating": "double", "boolean": "boolean"}


def write_multiplex(
    network: Multiplex, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a network to one file, which ``read_multiplex`` turns into the same network.

    The file keeps ids, weights, times, groups, attributes, isolated people, empty layers and the
    order of both people and layers. It appears whole or not at all.

    Args:
        network: The network.
        path: Its ending picks the format: ``.csv`` or ``.graphml``, either with ``.gz`` after it,
            or ``.npz``, the fastest.
        overwrite: Whether to replace a file that is already there.

    >>> from multiplex_abm import read_multiplex
    >>> write_multiplex(Multiplex({"home": [("ann", "bo")]}), "pair.npz")
    >>> read_multiplex("pair.npz")
    <Multiplex of 2 people, with edges 'home': 1>
    """
    if not isinstance(network, Multiplex):
        raise TypeError(f"network must be a Multiplex, not {brief(network)}")
    if len(network.layers) > MAX_LAYERS:
        raise ValueError(f"a file holds up to {MAX_LAYERS:,} layers, not {len(network.layers):,}")
    path = Path(path).expanduser()
    ending = next((ending for ending in _WRITERS if path.name.lower().endswith(ending)), None)
    if ending is None:
        raise ValueError(f"path must end in one of {listing(list(_WRITERS))}, not {path.name!r}")
    write_file(path, partial(_WRITERS[ending], network), overwrite=overwrite)


def _manifest_and_attributes(network: Multiplex) -> tuple[dict[str, Any], pd.DataFrame]:
    """Describe the layers, and add any groups to the attributes."""
    attributes = network.attributes

    def add_attribute(layer: str, what: str, values: np.ndarray) -> str:
        name = f"{what} in {printable(layer)}".strip()
        while name in attributes:
            name += "_"
        attributes[name] = values
        return name

    descriptions: dict[str, dict[str, Any]] = {}
    for name, layer in network.layers.items():
        if layer.recording:
            date = layer.start_date and layer.start_date.isoformat()
            descriptions[name] = {"kind": "timed", "repeat": layer.repeat, "start_date": date}
        elif groups := layer.groups:
            group, weight = add_attribute(name, "group", groups.group_of), None
            if (groups.group_weights != 1).any():
                weights = np.append(groups.group_weights, np.nan)[groups.group_of]
                weight = add_attribute(name, "weight", weights)
            descriptions[name] = {"kind": "groups", "group": group, "weight": weight}
    manifest = {"version": VERSION, "layers": list(network.layers), "descriptions": descriptions}
    return manifest, attributes


def _arrays(layer: Layer) -> dict[str, Any]:
    """Return a layer's rows: the two people, the weights or None, and then any times."""
    if layer.recording:
        source, target, start, end, weights = layer.recording.contacts
        return {"source": source, "target": target, "weights": weights, "start": start, "end": end}
    if layer.groups:
        return {"source": np.empty(0, np.int32), "target": np.empty(0, np.int32), "weights": None}
    return dict(zip(("source", "target", "weights"), edge_rows(layer), strict=True))


def _edges(layer: Layer, ids: list[str]) -> Iterable[tuple[Any, ...]]:
    source, target, weights, *times = _arrays(layer).values()
    labels = np.array(ids, dtype=object)
    amounts = [1] * len(source) if weights is None else weights.tolist()
    return zip(labels[source], labels[target], amounts, *(t.tolist() for t in times), strict=True)


def _write_csv(network: Multiplex, stream: Any) -> None:
    manifest, attributes = _manifest_and_attributes(network)
    ids = [to_cell(person) for person in network.nodes]
    own = EDGE_COLUMNS + TIME_COLUMNS
    header = [*own, *map(to_cell, attributes), f"{MARK} format {VERSION}"]
    blanks = [""] * len(header)
    # The byte-order mark makes Excel read accents as UTF-8.
    text = io.TextIOWrapper(stream, "utf-8-sig", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for name in network.layers:
        about = json.dumps(manifest["descriptions"].get(name, {}))
        writer.writerow(["", "", to_cell(name), *blanks[4:], about])
    cells = [map(to_cell, values.tolist()) for _, values in attributes.items()]
    people = zip(ids, *cells, strict=True)
    writer.writerows([person, *blanks[1 : len(own)], *v, ""] for person, *v in people)
    for name, layer in network.layers.items():
        label, edges = to_cell(name), _edges(layer, ids)
        writer.writerows([a, b, label, *v, *blanks[3 + len(v) :]] for a, b, *v in edges)
    text.detach()


def _is_plain_text(values: Iterable[Any]) -> bool:
    return all(isinstance(v, str) and v.isprintable() and v == v.strip() != "" for v in values)


def _graphml_column(values: pd.Series) -> tuple[str, Callable[[Any], str]]:
    """Return GraphML's type for an attribute, and the function that spells its values."""
    present = values.dropna().astype(object)
    if kind := _GRAPHML_TYPES.get(pd.api.types.infer_dtype(present)):
        return kind, to_cell
    return "string", str if _is_plain_text(present) else to_cell


def _write_graphml(network: Multiplex, stream: Any) -> None:
    manifest, attributes = _manifest_and_attributes(network)
    if not _is_plain_text(attributes):
        raise ValueError(f"GraphML needs attributes named in text, not {listing(list(attributes))}")
    columns = {name: _graphml_column(values) for name, values in attributes.items()}
    spell_id, spell_layer = (
        str if _is_plain_text(names) else to_cell for names in (network.nodes, network.layers)
    )
    manifest |= {
        "id_cells": spell_id is to_cell,
        "layer_cells": spell_layer is to_cell,
        "cells": [name for name, column in columns.items() if column == ("string", to_cell)],
    }
    keys = [("about", "graph", MARK, "string"), ("layer", "edge", "layer", "string")]
    amounts = ["weight", *TIME_COLUMNS]
    keys += [(name, "edge", name, "double") for name in amounts]
    keys += [(f"a{i}", "node", name, kind) for i, (name, (kind, _)) in enumerate(columns.items())]

    text = io.TextIOWrapper(stream, "utf-8", newline="")
    text.write('<?xml version="1.0" encoding="UTF-8"?>\n')
    text.write('<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
    for key, owner, name, kind in keys:
        text.write(f'<key id="{key}" for="{owner}" attr.name={quoteattr(name)} ')
        text.write(f'attr.type="{kind}"/>\n')
    text.write(f'<graph edgedefault="undirected">\n{_data("about", json.dumps(manifest))}\n')
    ids = [quoteattr(spell_id(person)) for person in network.nodes]
    cells = [
        ["" if is_missing(v) else _data(f"a{i}", spell(v)) for v in attributes[name].tolist()]
        for i, (name, (_, spell)) in enumerate(columns.items())
    ]
    for person, *data in zip(ids, *cells, strict=True):
        text.write(f"<node id={person}>{''.join(data)}</node>\n")
    for name, layer in network.layers.items():
        label = _data("layer", spell_layer(name))
        for a, b, *values in _edges(layer, ids):
            data = list(map(_data, amounts, map(str, values)))
            text.write(f"<edge source={a} target={b}>{label}{''.join(data)}</edge>\n")
    text.write("</graph>\n</graphml>\n")
    text.detach()


def _data(key: str, text: str) -> str:
    return f'<data key="{key}">{escape(text)}</data>'


def _write_binary(network: Multiplex, stream: IO[bytes]) -> None:
    arrays: dict[str, np.ndarray] = {}
    manifest, attributes = _manifest_and_attributes(network)
    manifest["ids"] = None
    if network.nodes.dtype.kind == "i":
        arrays["ids"] = network.nodes.to_numpy(np.int64)
    else:
        manifest["ids"] = [to_json(person) for person in network.nodes]
    manifest["attributes"] = []
    for i, (name, values) in enumerate(attributes.items()):
        entry = {"name": to_json(name)}
        if isinstance(values.dtype, pd.CategoricalDtype):
            entry["categories"] = [to_json(value) for value in values.cat.categories]
            entry["ordered"] = bool(values.cat.ordered)
            arrays[f"attribute_{i}"] = values.cat.codes.to_numpy()
        elif isinstance(values.dtype, np.dtype) and values.dtype.kind != "O":
            arrays[f"attribute_{i}"] = values.to_numpy()
        else:
            # pandas 2 would read its successor's "str" as an order to spell out missing values.
            entry["dtype"] = None if str(values.dtype) == "str" else str(values.dtype)
            entry["values"] = [to_json(value) for value in values]
        manifest["attributes"].append(entry)
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(MANIFEST), json.dumps(manifest))
        _add_arrays(archive, arrays)
        for i, layer in enumerate(network.layers.values()):
            parts = _arrays(layer).items()
            _add_arrays(archive, {f"{part}_{i}": v for part, v in parts if v is not None})


def _add_arrays(archive: zipfile.ZipFile, arrays: dict[str, np.ndarray]) -> None:
    for name, values in arrays.items():
        with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
            np.lib.format.write_array(member, values, allow_pickle=False)


def _gzipped(write: Callable[[Multiplex, Any], None]) -> Callable[[Multiplex, Any], None]:
    def write_gzipped(network: Multiplex, stream: IO[bytes]) -> None:
        with gzip.GzipFile("", "wb", compresslevel=6, fileobj=stream, mtime=0) as packed:
            write(network, packed)

    return write_gzipped


_WRITERS: dict[str, Callable[[Multiplex, Any], None]] = {
    ".csv": _write_csv,
    ".csv.gz": _gzipped(_write_csv),
    ".graphml": _write_graphml,
    ".graphml.gz": _gzipped(_write_graphml),
    ".npz": _write_binary,
}
