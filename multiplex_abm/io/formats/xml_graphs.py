"""Read GraphML and GEXF. An edge's layer is one of its attributes, or the graph it is in.

networkx's readers would lose both GEXF's ``kind`` and a graph's name, which are the layers.
"""

from collections import defaultdict
from contextlib import suppress
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from multiplex_abm._checks import listing
from multiplex_abm.io.file import Contents, File
from multiplex_abm.io.formats import graphs, stored
from multiplex_abm.io.formats.graphs import Records
from multiplex_abm.network.names import is_role_name


def read_xml(file: File) -> Contents:
    """Return the network in a GraphML or GEXF file. Nothing that it points to is fetched."""
    try:
        root = fromstring(file.data.decode().lstrip())
    except DefusedXmlException:
        raise file.error("declares an XML entity, which is not allowed") from None
    except ParseError as error:
        raise file.error(f"the XML is cut short or malformed ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag not in ("graphml", "gexf") or (graph := root.find("graph")) is None:
        raise file.error(f"this <{root.tag}> document holds no GraphML or GEXF graph")
    file.note("GraphML" if root.tag == "graphml" else "GEXF")
    return _read_graphml(file, root) if root.tag == "graphml" else _read_gexf(file, graph)


class _Keys:
    """The attributes that a file declares for its nodes, or for its edges."""

    def __init__(self, keys: list[Element], name: str, kind: str) -> None:
        named = [(key.get(name) or key.get("id", ""), key) for key in keys]
        self.names = {key.get("id"): name for name, key in named}
        self.types = {name: key.get(kind, "") for name, key in named}
        self.texts = {name for name, kind in self.types.items() if kind == "string"}
        self.defaults = {name: text for name, key in named if (text := key.findtext("default"))}

    def name(self, key: str | None) -> str:
        return self.names.get(key, key or "")

    def data(self, element: Element) -> dict[str, str]:
        """Return a GraphML element's attributes. Nested ones are about drawing."""
        given = (data for data in element.findall("data") if not len(data))
        return self.defaults | {self.name(data.get("key")): data.text or "" for data in given}


def _read_graphml(file: File, root: Element) -> Contents:
    declared = [(key.get("for", "all"), key) for key in root.findall("key")]
    graph_keys, node_keys, edge_keys = (
        _Keys([key for owner, key in declared if owner in (kind, "all")], "attr.name", "attr.type")
        for kind in ("graph", "node", "edge")
    )
    if any(True for _ in root.iter("hyperedge")):
        raise file.error("has a hyperedge, which is not a contact between two people")
    nodes: dict[str, dict[str, str]] = defaultdict(dict)
    for node in root.iter("node"):
        nodes[node.get("id", "")].update(node_keys.data(node))
    edges, keys, parts = Records(file, "source", "target"), [], root.findall("graph")
    for number, graph in enumerate(parts, 1):
        name = graph_keys.data(graph).get("name") or graph.get("id", str(number))
        for edge in graph.iter("edge"):
            values = edge_keys.data(edge)
            if len(parts) > 1 and not graphs.has_layer(values.keys() - {"type", "kind"}):
                values["layer"] = name
            edges.add_edge(edge.get("source", ""), edge.get("target", ""), values)
            keys.append(edge.get("id", ""))
    # igraph writes the ids n0, n1, ..., and keeps those that it once read in the attribute "id".
    are_counted = list(nodes) == [f"n{i}" for i in range(len(nodes))]
    if manifest := graph_keys.data(parts[0]).get(stored.MARK):
        if are_counted and graph_keys.name("about") != stored.MARK and "id" in node_keys.types:
            ids = {node: values.pop("id", node) for node, values in nodes.items()}
            nodes = {ids[node]: values for node, values in nodes.items()}
            edges.rows = [(p, tuple(ids.get(x, x) for x in ends), v) for p, ends, v in edges.rows]
            del node_keys.types["id"]
        return stored.from_graphml(file, manifest, nodes, node_keys.types, edges.table())
    graphs.take_keys_as_layers(edges, keys, may_be_ids=True)
    labels = (["name", "id"] if "v_id" in node_keys.names else ["name"]) if are_counted else []
    people = graphs.people_table(file, nodes, node_keys.texts)
    is_directed = any(graph.get("edgedefault") == "directed" for graph in parts)
    is_directed |= any(edge.get("directed") == "true" for edge in root.iter("edge"))
    contents = graphs.graph_contents(edges.table(), people, labels)
    return graphs.adding_up(contents, is_directed=is_directed)


def _read_gexf(file: File, graph: Element) -> Contents:
    node_keys, edge_keys = (
        _Keys(graph.findall(f"attributes[@class='{kind}']/attribute"), "title", "type")
        for kind in ("node", "edge")
    )
    changing: set[str] = set()
    nodes = {}
    for node in graph.iter("node"):
        own = () if node.get("label") == node.get("id") else ("label",)
        nodes[node.get("id", "")] = _gexf_values(node, node_keys, own, changing)
    edges, keys, spells = Records(file, "source", "target"), [], []
    for edge in graph.iter("edge"):
        values = _gexf_values(edge, edge_keys, ("weight", "kind", "label"), changing)
        keys.append(values.pop("networkx_key", ""))
        if "kind" in values and "layer" not in values:
            values["layer"] = values.pop("kind")  # GEXF's own word for a relation
        edges.add_edge(edge.get("source", ""), edge.get("target", ""), values)
        if edge.get("timestamps") or edge.get("intervals"):
            raise file.error("lists times within an edge's tag; export them as <spell> elements")
        periods = map(_period, edge.findall("spells/spell") or edge.findall("slices/*") or [edge])
        spells.append(list(filter(any, periods)))
    for name in changing & edge_keys.types.keys():
        if is_role_name(name) or graphs.has_layer([name]):
            raise file.error(f"an edge's {name!r} changes over time; give each value its own edge")
    if changing:
        file.warn(f"left out {listing(sorted(changing))}, since the values change over time")
        for values in (*nodes.values(), *(given for *_, given in edges.rows)):
            for name in changing:
                values.pop(name, None)
    graphs.take_keys_as_layers(edges, keys)
    people = graphs.people_table(file, nodes, node_keys.texts)
    contents = graphs.graph_contents(graphs.with_spells(edges, spells).table(), people)
    kinds = {edge.get("type", graph.get("defaultedgetype")) for edge in graph.iter("edge")}
    return graphs.adding_up(contents, is_directed="directed" in kinds)


def _period(spell: Element) -> tuple[str, str]:
    start, end = (spell.get(side) or spell.get(f"{side}open") for side in ("start", "end"))
    return start or spell.get("timestamp", ""), end or spell.get("timestamp", "")


def _gexf_values(
    element: Element, keys: _Keys, own: tuple[str, ...], changing: set[str]
) -> dict[str, str]:
    """Return an element's attributes, and add those with several values to ``changing``."""
    given = defaultdict(list)
    for value in element.findall("attvalues/*"):
        name = keys.name(value.get("for", value.get("id")))
        is_weight = "weight" in own and name.lower() == "weight"
        given["weight" if is_weight else name].append(value.get("value", ""))
    if "weight" in own and "weight" in given:  # the weights of several intervals add up
        with suppress(ValueError):
            weights = list(map(float, given["weight"]))
            given["weight"] = [f"{sum(weights) if min(weights) >= 0 else min(weights):.15g}"]
    changing.update(name for name, values in given.items() if len(set(values)) > 1)
    built_in = {name: element.attrib[name] for name in own if name in element.attrib}
    defaults = {name: value for name, value in keys.defaults.items() if name.lower() not in given}
    return defaults | built_in | {name: values[0] for name, values in given.items()}
