"""Read muxViz edge lists, with the names of their layers and people from the files beside them."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from multiplex_abm._checks import listing
from multiplex_abm._text import counted
from multiplex_abm.io.file import Contents, File, unpacked_name
from multiplex_abm.io.formats.edge_list import read_edge_list
from multiplex_abm.io.formats.graphs import graph_contents
from multiplex_abm.io.options import setting
from multiplex_abm.io.tables.delimited import text_table
from multiplex_abm.io.tables.layout import Purpose
from multiplex_abm.io.tables.table import Table, trimmed
from multiplex_abm.io.text import as_text
from multiplex_abm.network.names import is_number, plain

_COLUMNS = {
    3: ["layer", "source", "target"],
    4: ["layer", "source", "target", "weight"],
    5: ["source", "layer", "target", "target layer", "weight"],
}


def companion_names(edges: str, beside: Iterable[str]) -> dict[str, str]:
    """Return those of the files beside an ``.edges`` file that name its layers and its nodes."""
    path = unpacked_name(edges)
    if path.suffix.lower() != ".edges":
        return {}
    stem = re.sub(r"[-_.]?multiplex$", "", path.stem, flags=re.IGNORECASE)
    pattern = re.compile(rf"(?:{re.escape(stem)}[-_.])?(layers|nodes|layout)\.txt", re.IGNORECASE)
    found = {}
    for name in sorted(beside, key=len):
        other = unpacked_name(name)
        if other.parent == path.parent and (match := pattern.fullmatch(other.name)):
            found["layers" if match[1].lower() == "layers" else "nodes"] = name
    return found


def is_muxviz(file: File, companions: Iterable[str]) -> bool:
    named_so = file.suffix == ".edges" and "multiplex" in unpacked_name(file.label).name.lower()
    return named_so or "layers" in companions


def read_muxviz(table: Table, companions: dict[str, File]) -> Contents:
    """Return the layers in rows of ``layer node node weight``, or of the extended form."""
    file = table.file
    if table.width not in _COLUMNS:
        raise file.error(
            f"muxViz rows are 'layer node node weight', not {counted(table.width, 'cell')}"
        )
    file.note("a muxViz edge list")
    order = _COLUMNS[5][:4] if _is_extended(table) else _COLUMNS[table.width]
    roles = {role: [column] for column, role in enumerate(order)}
    if roles.pop("target layer", None):
        between = np.asarray(pc.not_equal(trimmed(table.text(1)), trimmed(table.text(3))))
        if between.any():
            file.warn(f"dropped {counted(int(between.sum()), 'edge')} between different layers")
        table = table.without(between)
    known = None if table.names else roles
    if "nodes" in companions:
        people = _read_names(companions["nodes"])
        labels = [name for name in people.names or () if plain(name).endswith(("label", "name"))]
        contents = graph_contents(table, people, labels, known)
    else:
        contents = read_edge_list(table, known)
    if "layers" in companions:
        _name_layers(contents, _read_names(companions["layers"]))
    else:
        file.warn("no file of layer names lies beside it, so layers keep their numbers")
    return contents


def _is_extended(table: Table) -> bool:
    """Tell whether four columns are ``node layer node layer``, the extended form less weights."""
    if table.width != 4 or table.height < 3 or table.names or table.file.options.columns:
        return False
    a, b, c, d = (np.array(table.sample(column, 5000)) for column in range(4))
    # Such a row stays within a layer, or else joins a person's copies in two layers.
    fits = ((b == d) | (a == c)).mean() >= 0.9 and (b == d).any()
    if fits and len(set(d)) == 1 and len(set(a)) > 2:
        raise table.file.error(
            f"its rows fit two forms; set {setting('columns', 'source,layer,target,-')} or "
            + setting("columns", "layer,source,target,weight")
        )
    return bool(fits) and len(set(b)) > 1 and len(set(d)) > 1


def _read_names(file: File) -> Table:
    file = as_text(file)
    # A label may hold spaces, so with only two columns it is the rest of the line.
    if re.match(rb"\s*[A-Za-z]+ +[A-Za-z]+ *\n", file.data):
        file = replace(file, data=re.sub(rb"(?m)^ *(\S+) *", rb"\1\t", file.data))
    table = text_table(file, Purpose(is_name=lambda name: plain(name).endswith("id")))
    if table.names is None and table.width > 1 and not all(map(is_number, table.sample(1))):
        return replace(table, names=["id", "label"] + [""] * (table.width - 2))
    return table


def _name_layers(contents: Contents, table: Table) -> None:
    rows = list(zip(*(table.sample(column) for column in range(table.width)[:2]), strict=True))
    if table.width < 2 or any(len(set(cells)) < len(rows) for cells in zip(*rows, strict=True)):
        raise table.file.error("needs a row for each layer, with its own number and its own name")
    if unnamed := contents.layers.keys() - {number for number, _ in rows}:
        raise table.file.error(f"has no name for layer {listing(sorted(unnamed))}")
    numbered, contents.layers = contents.layers, {}
    for number, name in rows:
        contents.add_layer(name, numbered.get(number))
