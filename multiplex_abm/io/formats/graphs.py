"""What the formats that list nodes and edges, each with named attributes, have in common."""

from collections.abc import Container, Mapping
from dataclasses import replace

from multiplex_abm._checks import listing
from multiplex_abm.io.file import BOTH_PEOPLE, TWO_MODE, Contents, File
from multiplex_abm.io.formats.edge_list import read_edge_list
from multiplex_abm.io.options import setting
from multiplex_abm.io.tables.records import Records
from multiplex_abm.network.names import ROLE_NAMES, plain

# For each id, its place in the file and its attributes.
People = Mapping[str, tuple[int | str, dict[str, str]]]


def graph_contents(file: File, people: People, texts: Container[str], edges: Records) -> Contents:
    """Return the network. The attributes named in ``texts`` stay text, whatever they look like."""
    roster, spellings = Records(file, "id"), dict[str, str]()
    for node, (place, values) in people.items():
        if not node.strip():
            raise file.error("a node has an empty id; name it, or delete it and its edges", place)
        if (other := spellings.setdefault(node.strip(), node)) != node:
            file.warn(f"the ids {listing([other, node])} differ only by a space, so are one person")
        roster.add(place, node, attributes=values)
    table = roster.table()
    if "bipartite" in (table.names or ()) and not file.has_chosen_people:
        raise file.error(f"has nodes marked 'bipartite'; {BOTH_PEOPLE}. If not, it is {TWO_MODE}")
    typed = frozenset(i for i, name in enumerate(table.names or ()) if name in texts)
    ends = {"source": [0], "target": [1]}
    return read_edge_list(edges.table(), ends, replace(table, typed=typed), default_weight="1")


def take_keys_as_layers(edges: Records, keys: list[str], *, may_be_ids: bool = False) -> None:
    """Make layers of a multigraph's keys, if they are words and nothing else names the layers.

    GraphML has the keys in place of the edges' ids, from which only their repeats tell them apart.
    """
    distinct = set(keys)
    if len(distinct) < 2 or not all(any(map(str.isalpha, key)) for key in distinct):
        return
    attributes = {plain(name) for name in {name for given in edges.attributes for name in given}}
    if attributes & {name for group in ROLE_NAMES["layer"] for name in group}:
        return
    if len(distinct) == len(keys):
        are_parallel = len({frozenset(ends) for ends in edges.cells}) < len(keys)
        if any(map(str.isdigit, "".join(keys))) or (may_be_ids and not are_parallel):
            return
    if "layer" not in edges.file.options.columns and not edges.file.is_one_layer:
        edges.file.warn(
            f"took the edges' keys, {listing(sorted(distinct), 3)}, as their layers; "
            f"{setting('columns', 'layer=')} leaves them out"
        )
    edges.attributes = [{**v, "layer": key} for v, key in zip(edges.attributes, keys, strict=True)]
