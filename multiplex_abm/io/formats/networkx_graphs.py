"""Read GML and node-link JSON, with networkx's readers."""

import json
import re
import warnings
from collections.abc import Mapping
from typing import Any, TypeGuard

from multiplex_abm._checks import brief
from multiplex_abm.io.file import Contents, File
from multiplex_abm.io.formats.graphs import graph_contents, take_keys_as_layers
from multiplex_abm.io.tables.records import Records

_GML_START = re.compile(rb"\s*+(?:(?:#|Creator|Version)[^\n]*+\s*+)*+graph\s*\[")
_JSON_START = re.compile(rb'\s*(\{\s*"|\[\s*[\[{])')


def is_gml(file: File) -> bool:
    return _GML_START.match(file.data) is not None


def is_json(file: File) -> bool:
    return _JSON_START.match(file.data) is not None


def read_gml(file: File) -> Contents:
    """Return the network. People go by their labels, if these tell everyone apart."""
    import networkx as nx

    # networkx refuses a repeated pair unless the graph is declared a multigraph.
    data = _GML_START.sub(rb"\g<0> multigraph 1 ", file.data, count=1)
    with file.opened_as("GML file"):
        graph = nx.parse_gml(data.decode(), label=None)
    file.note("GML")
    return _contents(file, graph, ("label", "name"))


def read_node_link(file: File) -> Contents:
    """Return the network in JSON with a list of nodes and a list of links, as D3 has them."""
    import networkx as nx

    try:
        data = json.loads(file.data)
    except (ValueError, RecursionError) as error:
        problem = (
            f"the JSON is cut short or malformed ({getattr(error, 'msg', 'too large a value')})"
        )
        raise file.error(problem, getattr(error, "lineno", None)) from None
    nodes, links = (
        next((data[key] for key in keys if isinstance(data, dict) and key in data), None)
        for keys in (["nodes"], ["links", "edges"])
    )
    if not (_are_objects(nodes) and _are_objects(links)):
        raise file.error(
            "this JSON is not node-link data, with the lists 'nodes' and 'links' that "
            "networkx.node_link_data gives; if it is a table, open it with pandas.read_json"
        )
    with file.opened_as("node-link file"), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # that 'links' became 'edges'; we give both
        key = _id_key(file, nodes, links)
        whole = {"nodes": nodes, "links": links, "edges": links}
        graph = nx.node_link_graph(whole, bool(data.get("directed")), multigraph=True, name=key)
    if len(graph) < len(nodes) or graph.number_of_edges() < len(links):
        raise file.error("lists a node, or a link under one key, twice; delete the repeat")
    file.note("node-link JSON")
    return _contents(file, graph, () if key else ("id", "name"))


def _are_objects(items: Any) -> TypeGuard[list[dict[str, Any]]]:
    return isinstance(items, list) and all(isinstance(item, dict) for item in items)


def _id_key(file: File, nodes: list[dict[str, Any]], links: list[dict[str, Any]]) -> str:
    """Return the nodes' key that the links refer to, or "" if they give positions in the list."""
    ends = {repr(link.get(end)) for link in links for end in ("source", "target")}
    if repr(None) in ends:
        raise file.error("every link needs a 'source' and a 'target'")
    keys = [key for key in ("id", "name") if all(key in node for node in nodes)]
    known = {key: {repr(node[key]) for node in nodes} for key in keys}
    if "id" not in known or not any(isinstance(node["id"], int) for node in nodes):
        known[""] = set(map(repr, range(len(nodes))))
    for key, ids in known.items():
        if ends <= ids or not nodes:
            return key
    stranger = min(ends - next(iter(known.values())))
    raise file.error(f"a link names {brief(stranger)[1:-1]}, which is no node's id; add the node")


def _contents(file: File, graph: Any, labels: tuple[str, ...]) -> Contents:
    ids = {node: str(node) for node in graph}
    for label in labels:
        named = {node: str(value) for node, value in graph.nodes(data=label, default="")}
        if len(set(named.values()) - {""}) == len(ids):
            ids = named
            for _, values in graph.nodes(data=True):
                del values[label]
            break
    people = {ids[n]: (f"node {brief(n)}", _texts(values)) for n, values in graph.nodes(data=True)}
    if len(people) < len(ids):
        raise file.error("two nodes have ids that differ only in type, such as 1 and '1'")
    texts = {k for _, values in graph.nodes(data=True) for k, v in values.items() if type(v) is str}
    edges, keys = Records(file, "source", "target"), []
    for a, b, key, values in graph.edges(keys=True, data=True):
        place = f"the edge from {brief(ids[a])} to {brief(ids[b])}"
        if isinstance(values.get("weight", 1), dict | list | None):
            problem = f"the weight must be one number, not {brief(values['weight'])}"
            raise file.error(f"{problem}; fill it in, or leave it out for 1", place)
        edges.add(place, ids[a], ids[b], attributes=_texts(values))
        keys.append(str(key))
    take_keys_as_layers(edges, keys)
    with file.opened_as("file"):  # JSON can spell half of a character, which is no text
        return graph_contents(file, people, texts, edges)


def _texts(values: Mapping[str, Any]) -> dict[str, str]:
    """Return the plain attributes as text. Nested ones are about drawing, as a rule."""
    return {name: str(v) for name, v in values.items() if isinstance(v, str | int | float)}
