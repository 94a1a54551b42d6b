"""Read muxViz edge lists, with the names of their layers and people from the files beside them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from multiplex_abm._checks import brief, listing
from multiplex_abm._text import counted
from multiplex_abm.io.columns.ids import read_ids, read_labels
from multiplex_abm.io.file import Contents, File, unpacked_name
from multiplex_abm.io.formats.edge_list import read_edge_list
from multiplex_abm.io.formats.roster import attribute_frame
from multiplex_abm.io.options import setting
from multiplex_abm.io.tables.delimited import read_table
from multiplex_abm.io.tables.heading import Purpose
from multiplex_abm.io.tables.table import Table, trimmed
from multiplex_abm.io.unpacking.decoding import as_utf8, numbered_lines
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


def read_muxviz(table: Table, companions: dict[str, Callable[[], File]]) -> Contents:
    """Return the layers in rows of ``layer node node weight``, or of the extended form."""
    file = table.file
    if table.width not in _COLUMNS:
        raise file.error(
            f"muxViz rows are 'layer node node weight', not {counted(table.width, 'cell')}"
        )
    file.note("a muxViz edge list")
    order = _COLUMNS[5][:4] if _is_extended(table) else _COLUMNS[table.width]
    known = {role: [column] for column, role in enumerate(order)}
    if known.pop("target layer", None):
        table = within_layers(table, 1, 3)
    contents = read_edge_list(table, None if table.names else known)
    if "layers" in companions:
        _name_layers(contents, _read_names(companions["layers"]()))
    else:
        file.warn("no file of layer names lies beside it, so layers keep their numbers")
    if "nodes" in companions:
        _name_people(contents, _read_names(companions["nodes"]()))
    return contents


def _is_extended(table: Table) -> bool:
    """Tell whether four columns are ``node layer node layer``, the extended form less weights."""
    if table.width != 4 or table.height < 3 or table.names or table.file.options.columns:
        return False
    a, b, c, d = (np.array(table.sample(column, 5000)) for column in range(4))
    # Such a row stays within a layer, or else joins a person's copies in two layers.
    if ((b == d) | (a == c)).mean() < 0.9 or not (b == d).any():
        return False
    if len(set(b)) > 1 and len(set(d)) > 1:
        table.file.warn(
            "took the columns as node, layer, node, layer; "
            f"{setting('columns', 'layer,source,target,weight')} says otherwise"
        )
        return True
    if len(set(a)) > 2:
        raise table.file.error(
            f"its rows fit two forms; set {setting('columns', 'source,layer,target,-')} or "
            + setting("columns", "layer,source,target,weight")
        )
    return False


def within_layers(table: Table, first: int, second: int) -> Table:
    """Drop the rows whose two ends lie in different layers."""
    between = np.asarray(pc.not_equal(trimmed(table.text(first)), trimmed(table.text(second))))
    if between.any():
        table.file.warn(f"dropped {counted(int(between.sum()), 'edge')} between different layers")
    return table.without(between)


def _read_names(file: File) -> Table:
    file = replace(file, data=as_utf8(file))
    lines = [(n, line) for n, line in numbered_lines(file.data) if not line.startswith("#")]
    # A label may hold spaces, so with only two columns it is the rest of the line.
    if lines and re.fullmatch(r"\s*[A-Za-z]+ +[A-Za-z]+\s*", lines[0][1]):
        rows = [[*line.split(None, 1), ""][:2] for _, line in lines]
        rows = [[number, label.strip().strip('"')] for number, label in rows]
        return Table.from_rows(file, rows[0], rows[1:], [n for n, _ in lines[1:]])
    return read_table(file, Purpose({}, pd.Index([])))


def _label_column(table: Table) -> int | None:
    if table.names is None:
        return 1 if table.width > 1 and not all(map(is_number, table.sample(1))) else None
    found = [i for i, name in enumerate(table.names) if plain(name).endswith(("label", "name"))]
    return found[0] if found and found[0] else None


def _name_layers(contents: Contents, table: Table) -> None:
    if table.width < 2:
        raise table.file.error("needs two columns: each layer's number and its name")
    labels, (numbers, names) = read_labels([(table, [0]), (table, [1])], "layer")
    for codes in (numbers, names):
        if (repeats := pd.Index(codes).duplicated()).any():
            label = labels[codes[repeats.argmax()]].as_py()
            raise table.error(f"repeats {brief(label)}", repeats.argmax())
    name_of = dict(zip(*(labels.take(c).to_pylist() for c in (numbers, names)), strict=True))
    if unnamed := [number for number in contents.layers if number not in name_of]:
        raise table.file.error(f"has no name for layer {listing(unnamed)}")
    numbered, contents.layers = contents.layers, {}
    for number, name in name_of.items():
        contents.add_layer(name, numbered.get(number))
    table.file.note(f"names {counted(len(name_of), 'layer')}")


def _name_people(contents: Contents, table: Table) -> None:
    numbers, (listed,) = read_ids([(table, [0])])
    if (repeats := pd.Index(listed).duplicated()).any():
        raise table.error("repeats the number of a node", repeats.argmax())
    ids = numbers[listed]
    rows = ids.astype(str).get_indexer(contents.ids.astype(str))
    if (rows < 0).any():
        raise table.file.error(f"has no node {listing(contents.ids[rows < 0].tolist(), 5)}")
    others = list(range(1, table.width))
    if (column := _label_column(table)) is not None:
        labels = table.sample(column, table.height)
        if all(labels) and len((named := read_ids([(table, [column])]))[0]) == len(labels):
            ids = named[0][named[1][0]]
            others.remove(column)
        else:
            table.file.warn("some labels are missing or shared, so people keep their numbers")
    for layer in contents.layers.values():
        layer.source, layer.target = rows[layer.source], rows[layer.target]
    contents.ids = ids
    contents.attributes = attribute_frame(table, np.arange(len(ids)), others)
    table.file.note(f"lists {counted(len(ids), 'person')}")
