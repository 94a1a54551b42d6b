"""What the formats that list nodes and edges, each with named attributes, have in common."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, listing
from multiplex_abm.io.columns.ids import read_ids
from multiplex_abm.io.file import BOTH_PEOPLE, TWO_MODE, Contents, File
from multiplex_abm.io.formats.edge_list import read_edge_list
from multiplex_abm.io.options import Roles, setting
from multiplex_abm.io.tables.table import Table
from multiplex_abm.network.names import ROLE_NAMES, plain

ENDS = {"source": [0], "target": [1]}
MAX_ATTRIBUTES = 1000
_CELLS_PER_BYTE = 4


class Records:
    """Nodes or edges, one at a time: each has the same few cells, and then any attributes."""

    def __init__(self, file: File, *leading: str) -> None:
        self.file, self.leading = file, leading
        self.rows: list[tuple[int | str, tuple[str, ...], dict[str, str]]] = []

    def add(self, place: int | str, *cells: str, attributes: Mapping[str, str] = {}) -> None:
        self.rows.append((place, cells, dict(attributes)))

    def add_edge(self, source: str, target: str, attributes: Mapping[str, str]) -> str:
        place = f"the edge from {brief(source)} to {brief(target)}"
        self.add(place, source, target, attributes=attributes)
        return place

    def table(self, texts: Container[str] = ()) -> Table:
        """Return the table. The attributes in ``texts`` stay text, whatever they look like."""
        names = list(dict.fromkeys(name for *_, given in self.rows for name in given))
        most_cells = _CELLS_PER_BYTE * len(self.file.data) + 10**6
        if len(names) > min(MAX_ATTRIBUTES, most_cells / (len(self.rows) or 1)):
            raise self.file.error(f"has {len(names):,} attributes, which is too many")
        rows = [(*cells, *(given.get(name, "") for name in names)) for _, cells, given in self.rows]
        header = [*self.leading, *names]
        table = Table.from_rows(self.file, header, rows, [place for place, *_ in self.rows])
        return replace(table, typed={c for c, name in enumerate(header) if name in texts})


def people_table(
    file: File, nodes: Mapping[Any, Mapping[str, str]], texts: Container[str]
) -> Table:
    """Return the table of these nodes' ids and attributes."""
    people = Records(file, "id")
    for node, values in nodes.items():
        people.add(f"node {brief(node)}", str(node), attributes=values)
    return people.table(texts)


def graph_contents(
    edges: Table, people: Table, labels: Iterable[str] = (), known: Roles | None = ENDS
) -> Contents:
    """Return the network. People go by the first of these ``labels`` that tells everyone apart."""
    file, header = people.file, people.names or []
    if "bipartite" in header and not file.has_chosen_people:
        raise file.error(f"has nodes marked 'bipartite'; {BOTH_PEOPLE}. If not, it is {TWO_MODE}")
    for column in (c for label in labels for c, name in enumerate(header) if c and name == label):
        if not all(people.sample(column, people.height)):
            continue
        names, (codes,) = read_ids([(people, [column])])
        if len(names) < people.height:
            file.note(f"people keep their ids, since some share a {people.title(column)}")
            continue
        contents = read_edge_list(edges, known, people, default_weight="1")
        ids, (listed,) = read_ids([(people, [0])])
        if len(ids) < people.height:
            raise file.error("lists a node twice; delete the repeat")
        rows = ids[listed].astype(str).get_indexer(contents.ids.astype(str))
        if (rows < 0).any():
            raise file.error(f"has no node {listing(contents.ids[rows < 0].tolist(), 5)}; add it")
        contents.ids = names[codes[rows]]
        if contents.attributes is not None:
            contents.attributes = contents.attributes.drop(columns=header[column])
        return contents
    return read_edge_list(edges, known, people, default_weight="1")


def adding_up(contents: Contents, *, is_directed: bool) -> Contents:
    """Make a pair's parallel edges add up; if they have no direction, in either order."""
    if contents.file.options.weights is None:
        for name, rows in contents.layers.items():
            if rows.weights is None and not rows.spells:
                rows.weights = np.ones(len(rows.source))
            contents.layers[name] = rows if is_directed else rows.undirected()
    return contents


def has_layer(attributes: Iterable[str]) -> bool:
    return any(plain(name) in group for name in attributes for group in ROLE_NAMES["layer"])


def take_keys_as_layers(edges: Records, keys: list[str], *, may_be_ids: bool = False) -> None:
    """Make layers of a multigraph's keys, if they are words and nothing else names the layers.

    GraphML has the keys in place of the edges' ids, from which only their repeats tell them apart.
    """
    distinct = set(keys)
    are_words = len(distinct) > 1 and all(any(map(str.isalpha, key)) for key in distinct)
    if not are_words or has_layer({name for *_, given in edges.rows for name in given}):
        return
    if len(distinct) == len(keys):
        are_parallel = len({frozenset(ends) for _, ends, _ in edges.rows}) < len(keys)
        if any(map(str.isdigit, "".join(keys))) or (may_be_ids and not are_parallel):
            return
    if "layer" not in edges.file.options.columns and not edges.file.is_one_layer:
        edges.file.warn(
            f"took the edges' keys, {listing(sorted(distinct), 3)}, as their layers; "
            f"{setting('columns', 'layer=')} leaves them out"
        )
    for (*_, given), key in zip(edges.rows, keys, strict=True):
        given["layer"] = key


def with_spells(edges: Records, spells: list[list[tuple[str, str]]]) -> Records:
    """Return a row for each spell of each edge, to be read as a table's starts and ends are.

    An open spell, or an edge with none, runs to the edge of the recording. If the edges have
    weights, these stand for their time in contact, unless the caller asks for the times.
    """
    options = edges.file.options
    times = {time for each in spells for spell in each for time in spell} - {""}
    is_weighted = any(given.get("weight", "1") not in ("1", "1.0") for *_, given in edges.rows)
    is_asked = options.timed or options.weights in ("count", "duration")
    if not times or not (is_asked or (options.weights is None and not is_weighted)):
        return edges
    try:
        first, last = min(times, key=float), max(times, key=float)
    except ValueError:
        first, last = min(times), max(times)  # dates, with the year first
    are_instants = all(each and all(start == end for start, end in each) for each in spells)
    timed = Records(edges.file, *edges.leading)
    for (place, cells, given), each in zip(edges.rows, spells, strict=True):
        given = {name: value for name, value in given.items() if is_weighted or name != "weight"}
        for start, end in each or [("", "")]:
            when = {"start": start or first, "end": end or last}
            timed.add(place, *cells, attributes=given | ({"time": start} if are_instants else when))
    return timed
