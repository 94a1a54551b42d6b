"""Read back what ``write_multiplex`` wrote, exactly.

Every later release must open these files, so a change of layout needs a new ``VERSION``.

Version 2 adds layers that are more than a list of pairs. Each has a description in JSON, with its
"kind". The rows of a "timed" layer have a start and an end. A layer of "groups" has no rows: its
description names the attributes that hold each person's group and its weight. A plain layer has no
description. In a CSV it may have an empty one, and then a layer with none has lost its own.
"""

import datetime
import io
import json
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm._checks import brief, listing, number
from multiplex_abm._memory import require_memory
from multiplex_abm.io.columns.distinct import distinct_texts
from multiplex_abm.io.columns.quantities import parse_numbers, read_amounts
from multiplex_abm.io.columns.times import ENDLESS
from multiplex_abm.io.file import Contents, File, Rows, Spells
from multiplex_abm.io.formats.edge_list import split_layers
from multiplex_abm.io.formats.values import from_cell, from_json
from multiplex_abm.io.tables.layout import STORED_MARK
from multiplex_abm.io.tables.table import Table, matching, trimmed
from multiplex_abm.network.sources import id_index

VERSION = 2
MARK = "multiplex-abm"
MANIFEST = f"{MARK}.json"
EDGE_COLUMNS = ["source", "target", "layer", "weight"]
TIME_COLUMNS = ["start", "end"]
_WHOLE = re.compile(r"-?\d{1,15}")
# Other tools, saving the file again, spell booleans their own way and may call a long a double.
_GRAPHML_VALUES: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("int", "long"), int),
    **dict.fromkeys(
        ("float", "double"), lambda text: int(text) if _WHOLE.fullmatch(text) else float(text)
    ),
    "boolean": lambda text: text.strip().lower() in ("true", "1"),
}


def _check_version(file: File, version: int) -> None:
    if version not in range(1, VERSION + 1):
        raise file.error(
            f"is in format version {brief(version)}, and this release reads up to {VERSION}; "
            f"upgrade {MARK}"
        )
    file.note(f"written by {MARK}, in format version {version}")


def is_stored_csv(table: Table) -> bool:
    return any(STORED_MARK.fullmatch(name) for name in table.names or ())


def from_csv(table: Table) -> Contents:
    """Return the network in rows that each declare a layer, a person or a contact."""
    file, header = table.file, table.names or []
    mark = [i for i, name in enumerate(header) if STORED_MARK.fullmatch(name)][-1]
    _check_version(file, version := int(header[mark].split()[-1]))
    own = EDGE_COLUMNS + TIME_COLUMNS * (version > 1)
    keys = [name.lower() for name in header]
    if missing := [name for name in own if name not in keys]:
        raise file.error(f"has lost its column {missing[0]!r}")
    order = [keys.index(name) for name in own]
    order += [i for i, name in enumerate(header) if name and i not in (*order, mark)] + [mark]
    header = [header[i] for i in order]
    table = replace(table, names=header, columns=[table.columns[i] for i in order])
    has_source, has_target = (np.asarray(pc.not_equal(trimmed(table.text(c)), "")) for c in (0, 1))
    has_layer = np.asarray(pc.not_equal(trimmed(table.text(2)), ""))
    if (halves := has_source & has_layer & ~has_target).any():
        raise table.error("the id is missing, in column 'target'", halves.argmax())
    people = table.without(~has_source | has_target)
    declared = table.without(has_source | has_target)
    with file.opened_as("file"):
        ids = [from_cell(cell) for cell in people.sample(0, people.height)]
        attributes = {
            from_cell(header[column]): _csv_attribute(people, column)
            for column in range(len(own), table.width - 1)
        }
        cells = (declared.sample(column, declared.height) for column in (2, table.width - 1))
        layers = {
            str(from_cell(name)): json.loads(about) if about and version > 1 else None
            for name, about in zip(*cells, strict=True)
            if name
        }
        described = [about for about in layers.values() if about is not None]
        is_any_lost = len(described) < len(layers) if {} in described else not described
        if version > 1 and is_any_lost:
            raise file.error(f"has lost what column {brief(header[-1])} said of its layers")
        return _contents(table.without(~has_target), ids, attributes, layers, from_cell, from_cell)


def _csv_attribute(people: Table, column: int) -> list[Any]:
    cells = people.sample(column, people.height)
    if any(re.fullmatch(r"-?\d+,\d+", cell) for cell in cells):  # saved again by a spreadsheet
        return parse_numbers(people, people.text(column), column).tolist()
    return [from_cell(cell) for cell in cells]


def from_graphml(
    file: File,
    manifest: str,
    people: dict[str, dict[str, str]],
    types: dict[str, str],
    edges: Table,
) -> Contents:
    """Return the network in a graph whose manifest says which texts are spelled as cells."""
    with file.opened_as("file"):
        about = json.loads(manifest)
        _check_version(file, about["version"])
        read_id, read_layer = (
            from_cell if about[key] else str for key in ("id_cells", "layer_cells")
        )
        attributes = {}
        for name in _in_written_order(types, people):
            kind = types[name]
            read: Any = from_cell if name in about["cells"] else _GRAPHML_VALUES.get(kind, str)
            given = (values.get(name) for values in people.values())
            attributes[name] = [read(text) if text else None for text in given]
        columns = dict(zip(edges.names or (), edges.columns, strict=True))
        blank = pa.chunked_array([[""] * edges.height], pa.string())
        own = EDGE_COLUMNS + TIME_COLUMNS
        edges = replace(edges, names=own, columns=[columns.get(name, blank) for name in own])
        ids = [read_id(node) for node in people]
        return _contents(edges, ids, attributes, _layers_in(about), read_id, read_layer)


def _layers_in(manifest: dict[str, Any]) -> dict[str, Any]:
    """Return each layer's description, which is None for a plain list of pairs."""
    return {str(name): manifest.get("descriptions", {}).get(name) for name in manifest["layers"]}


def _spells(file: File, about: dict[str, Any], start: np.ndarray, end: np.ndarray) -> Spells:
    """Return a timed layer's spells. The caller's ``repeat`` overrides the file's."""
    if about["kind"] != "timed":
        raise ValueError(f"a layer is of the unknown kind {brief(about['kind'])}")
    repeat = file.options.repeat or about["repeat"]
    if repeat is not None and np.isinf(end).any():
        raise file.error("a contact never ends, so it cannot repeat")
    date = about["start_date"] and datetime.date.fromisoformat(about["start_date"])
    return Spells(start, end, repeat and number("repeat", repeat, positive=True), date)


def _members(people: pd.DataFrame, about: dict[str, Any]) -> Rows:
    """Take a layer of groups out of people's attributes."""
    numbers = people.pop(about["group"]).astype(float).to_numpy()
    members = np.flatnonzero(numbers >= 0)
    _, first, groups = np.unique(numbers[members], return_index=True, return_inverse=True)
    weights = None
    if about["weight"]:
        weights = people.pop(about["weight"]).astype(float).to_numpy()[members]
        if not (np.isfinite(weights) & (weights > 0) & (weights == weights[first][groups])).all():
            raise ValueError(f"a group needs one weight above 0 in {brief(about['weight'])}")
    return Rows(members, members, weights, groups=groups)


def _times(edges: Table) -> tuple[np.ndarray, np.ndarray]:
    start, end = (parse_numbers(edges, edges.text(c), c) for c in (4, 5))
    end = np.where(matching(edges.text(5), ENDLESS), np.inf, end)
    if (is_bad := ~_are_in_order(start, end)).any():
        raise edges.error("a timed contact needs a start, and an end after it", is_bad.argmax())
    return start, end


def _are_in_order(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.isfinite(start) & (start >= 0) & (end >= start)


def _in_written_order(declared: Iterable[str], people: dict[str, dict[str, str]]) -> list[str]:
    """Return the attributes in a node's order, since networkx declares them in reverse."""
    names = list(declared)
    fullest: list[str] = max(map(list, people.values()), key=len, default=[])
    return names if [name for name in names if name in fullest] == fullest else names[::-1]


def _contents(
    edges: Table,
    people: list[Any],
    attributes: dict[Any, list[Any]],
    layers: dict[str, Any],
    read_id: Any,
    read_layer: Any,
) -> Contents:
    position = {person: row for row, person in enumerate(people)}
    if len(position) < len(people) or None in position:
        raise edges.file.error("lists a person twice, or one without an id")
    labels, ends = distinct_texts([edges.text(0), edges.text(1)])
    named = [read_id(label.strip()) for label in labels.to_pylist()]
    if strangers := [person for person in named if person not in position and person is not None]:
        edges.file.warn(f"added people whom only a contact names: {listing(strangers, 3)}")
    rows = np.array([position.setdefault(person, len(position)) for person in named], np.int32)
    source, target = rows[ends[0]], rows[ends[1]]
    if None in position:
        nobody = (source == position[None]) | (target == position[None])
        raise edges.error("an id is missing", nobody.argmax())
    contacts = Rows(source, target, read_amounts(edges, [3], "weight", "1"))
    labels, (codes,) = distinct_texts([trimmed(edges.text(2))])
    if "" in labels.to_pylist():
        raise edges.error("the layer is missing", (codes == labels.index("").as_py()).argmax())
    found = {str(read_layer(k)): v for k, v in split_layers(edges, labels, codes, contacts).items()}
    frame = pd.DataFrame({name: pd.Series(values) for name, values in attributes.items()})
    frame = frame.reindex(pd.RangeIndex(len(position)))
    contents = Contents(edges.file, id_index(position), attributes=frame, exact=True)
    if undeclared := [name for name in found if name not in layers]:
        edges.file.warn(f"added layers that only a contact names: {listing(undeclared, 3)}")
    code_of = {str(read_layer(label)): code for code, label in enumerate(labels.to_pylist())}
    if any(layers.values()):
        timed = [code for name, code in code_of.items() if layers.get(name)]
        if (strays := ~np.isin(codes, timed) & ~matching(edges.text(4), " *")).any():
            raise edges.error("this contact has times, but its layer is not timed", strays.argmax())
    for name, about in (layers | dict.fromkeys(undeclared)).items():
        if about and about["kind"] == "groups":
            if name in found:
                problem = f"{brief(name)} is a layer of groups, so it cannot have a contact"
                raise edges.error(problem, (codes == code_of[name]).argmax())
            contents.add_layer(name, _members(frame, about))
            continue
        contents.add_layer(name, found.get(name))
        if about:
            times = _times(edges.without(codes != code_of.get(name, -1)))
            contents.layers[name].spells = _spells(edges.file, about, *times)
    return contents


def from_binary(file: File, members: dict[str, bytes]) -> Contents:
    """Return the network in a zip archive of NumPy arrays and a JSON manifest."""

    def array(name: str) -> np.ndarray:
        return np.lib.format.read_array(io.BytesIO(members[f"{name}.npy"]), allow_pickle=False)

    def column(name: str, about: dict[str, Any]) -> Any:
        if "categories" in about:
            categories = [from_json(value) for value in about["categories"]]
            return pd.Categorical.from_codes(array(name), categories, about["ordered"])
        if "values" in about:
            return pd.Series([from_json(value) for value in about["values"]], dtype=about["dtype"])
        return array(name)

    with file.opened_as("file"):
        about = json.loads(members[MANIFEST])
        _check_version(file, about["version"])
        ids = id_index(array("ids") if about["ids"] is None else from_json(about["ids"]))
        if ids.has_duplicates or ids.hasnans:
            raise ValueError("an id is repeated or missing")
        require_memory(8 * len(ids) * len(about["layers"]), "its layers")
        attributes = {
            from_json(entry["name"]): column(f"attribute_{i}", entry)
            for i, entry in enumerate(about["attributes"])
        }
        if any(len(values) != len(ids) for values in attributes.values()):
            raise ValueError("an attribute has the wrong length")
        frame = pd.DataFrame(attributes, index=pd.RangeIndex(len(ids)))
        contents = Contents(file, ids, attributes=frame, exact=True)
        for i, (name, description) in enumerate(_layers_in(about).items()):
            if description and description["kind"] == "groups":
                contents.add_layer(name, _members(frame, description))
                continue
            weights = array(f"weights_{i}") if f"weights_{i}.npy" in members else None
            rows = Rows(array(f"source_{i}"), array(f"target_{i}"), weights)
            if description:
                start, end = (array(f"{part}_{i}").astype(np.float64) for part in TIME_COLUMNS)
                rows.spells = _spells(file, description, start, end)
            _check_rows(rows, len(ids))
            contents.add_layer(name, rows)
        return contents


def _check_rows(rows: Rows, n: int) -> None:
    """Compiled code will trust these arrays, so nothing in the file is taken on trust."""
    shape = (rows.source.size,)
    for end in (rows.source, rows.target):
        if end.dtype.kind != "i" or end.shape != shape or ((end < 0) | (end >= n)).any():
            raise ValueError("an edge joins people who are not there")
    weights = rows.weights
    if weights is not None and not (
        weights.dtype.kind == "f" and weights.shape == shape and (weights >= 0).all()
    ):
        raise ValueError("a weight is negative or missing")
    if (spells := rows.spells) and not (
        spells.start.shape == spells.end.shape == shape
        and _are_in_order(spells.start, spells.end).all()
    ):
        raise ValueError("a contact lacks its times, or ends before it starts")
