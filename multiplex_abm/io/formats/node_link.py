"""Read GML, node-link JSON and networkx's edge lists, whose attributes come as Python's values."""

import ast
import json
import re
from collections.abc import Mapping
from typing import Any

from multiplex_abm._checks import brief
from multiplex_abm.io.file import Contents, File
from multiplex_abm.io.formats import graphs
from multiplex_abm.io.formats.graphs import Records
from multiplex_abm.io.text import numbered_lines

GML_START = rb"\s*+(?:(?:#|Creator|Version)[^\n]*+\s*+)*+graph\s*\["


def read_gml(file: File) -> Contents:
    """Return the network. People go by their labels, if these tell everyone apart."""
    import networkx as nx

    # networkx refuses a repeated pair unless the graph is declared a multigraph.
    data = re.sub(GML_START, rb"\g<0> multigraph 1 ", file.data, count=1)
    with file.opened_as("GML file"):
        graph = nx.parse_gml(data.decode(), label=None)
    file.note("GML")
    edges = graph.edges(keys=True, data=True)
    links = [{**values, "source": a, "target": b, "key": key} for a, b, key, values in edges]
    contents = _contents(file, dict(graph.nodes(data=True)), links, ["label", "name"])
    return graphs.adding_up(contents, is_directed=graph.is_directed())


def read_node_link(file: File) -> Contents:
    """Return the network in JSON with a list of nodes and a list of links, as D3 has them."""
    with file.opened_as("JSON file"):
        data = json.loads(file.data)
    match data:
        case {"nodes": [*nodes], "links": [*links]} | {"nodes": [*nodes], "edges": [*links]} if all(
            isinstance(item, dict) for item in nodes + links
        ):
            file.note("node-link JSON")
        case _:
            raise file.error(
                "this JSON is not node-link data, with the lists 'nodes' and 'links' that "
                "networkx.node_link_data gives; if it is a table, open it with pandas.read_json"
            )
    # Links refer to the nodes' ids or names, or else to their positions in the list.
    ends = {str(link.get(end)) for link in links for end in ("source", "target")}
    keys = [key for key in ("id", "name") if all(key in node for node in nodes)]
    key = next((key for key in keys if ends <= {str(node[key]) for node in nodes}), None)
    if key is None and any(isinstance(node.get("id"), int) for node in nodes):
        key = "id"
    people = {str(node.pop(key, row)): node for row, node in enumerate(nodes)}
    if len(people) < len(nodes):
        raise file.error("lists a node twice; delete the repeat")
    if strangers := ends - people.keys() if nodes else ends & {"None"}:
        raise file.error(f"a link names {brief(min(strangers))}, which is no node's id; add it")
    contents = _contents(file, people, links, [] if key else ["id", "name"])
    return graphs.adding_up(contents, is_directed=bool(data.get("directed", True)))


def read_networkx_edge_list(file: File) -> Contents:
    """Read lines such as ``1 2 {'weight': 3}``, as ``networkx.write_edgelist`` leaves them."""
    links = []
    for number, line in numbered_lines(re.sub(rb"(?m)^#.*", b"", file.data)):
        try:
            source, target, text = line[:10_000].split(None, 2)
            given = ast.literal_eval(re.sub(r"np\.\w+(?=\()", "", text))
            links.append({**given, "source": source, "target": target})
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            problem = f"{brief(line)} is not two ids and a dict of attributes"
            raise file.error(problem, number) from None
    file.note("a networkx edge list")
    return _contents(file, {}, links, [])


def _contents(
    file: File, nodes: Mapping[Any, dict], links: list[dict], labels: list[str]
) -> Contents:
    edges, keys = Records(file, "source", "target"), []
    for link in links:
        keys.append(str(link.pop("key", "")))
        place = edges.add_edge(str(link.pop("source")), str(link.pop("target")), _texts(link))
        if isinstance(link.get("weight", 1), dict | list | None):
            problem = f"the weight must be one number, not {brief(link['weight'])}"
            raise file.error(f"{problem}; fill it in, or leave it out for 1", place)
    graphs.take_keys_as_layers(edges, keys)
    texts = {name for values in nodes.values() for name, v in values.items() if type(v) is str}
    with file.opened_as("file"):  # JSON can spell half of a character, which is no text
        people = graphs.people_table(file, {k: _texts(v) for k, v in nodes.items()}, texts)
        return graphs.graph_contents(edges.table(), people, labels)


def _texts(values: Mapping[Any, Any]) -> dict[str, str]:
    """Return the plain attributes as text. Nested ones are about drawing, as a rule."""
    return {str(name): str(v) for name, v in values.items() if isinstance(v, str | int | float)}
