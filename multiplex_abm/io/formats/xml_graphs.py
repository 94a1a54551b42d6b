"""Read GraphML and GEXF. An edge's layer is one of its attributes, or the graph it is in."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NoReturn
from xml.parsers import expat

from multiplex_abm._checks import brief
from multiplex_abm.io.file import Contents, File
from multiplex_abm.io.formats import stored
from multiplex_abm.io.formats.graphs import People, graph_contents, take_keys_as_layers
from multiplex_abm.io.tables.records import Records
from multiplex_abm.network.names import ROLE_NAMES, plain

_MAX_DEPTH = 100


@dataclass(slots=True)
class _Element:
    tag: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["_Element"] = field(default_factory=list)

    def get(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, default)

    def named(self, tag: str) -> list["_Element"]:
        return [child for child in self.children if child.tag == tag]

    def descendants(self, tag: str) -> Iterator["_Element"]:
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.descendants(tag)


def is_xml(file: File) -> bool:
    return (
        re.match(rb"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf|html))", file.data, re.I)
        is not None
    )


def read_xml(file: File) -> Contents:
    """Return the network in a GraphML or GEXF file."""
    root = _parse(file)
    if root.tag not in ("graphml", "gexf") or not root.named("graph"):
        raise file.error(f"this <{root.tag}> document holds no GraphML or GEXF graph", root.line)
    file.note("GraphML" if root.tag == "graphml" else "GEXF")
    return _read_graphml(file, root) if root.tag == "graphml" else _read_gexf(file, root)


def _parse(file: File) -> _Element:
    """Return the root. Expat fetches nothing, and any entity of the file's own is refused."""
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text, parser.buffer_size = True, 1 << 24
    stack = [_Element("", {}, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > _MAX_DEPTH:
            raise file.error("elements are nested too deeply", parser.CurrentLineNumber)
        stack.append(_Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber))
        stack[-2].children.append(stack[-1])

    def add_text(text: str) -> None:
        if not stack[-1].children:
            stack[-1].text += text

    def refuse_entity(name: str, *_: Any) -> NoReturn:
        raise file.error(f"the XML entity {brief(name)} is not allowed", parser.CurrentLineNumber)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = add_text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    # Nothing may come before the declaration, so blank lines there go after it.
    data = re.sub(rb"\A(\s+)(<\?xml[^>]*>)", rb"\2\1", file.data, count=1)
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        problem = f"the XML is cut short or malformed ({expat.ErrorString(error.code)})"
        raise file.error(problem, error.lineno) from None
    return stack[0].children[0]


class _Keys:
    """The attributes that a file declares for its nodes, or for its edges."""

    def __init__(self, declarations: list[_Element], name: str, kind: str) -> None:
        self.names = {key.get("id"): key.get(name, key.get("id")) for key in declarations}
        self.types = {self.names[key.get("id")]: key.get(kind) for key in declarations}
        self.texts = {name for name, kind in self.types.items() if kind == "string"}
        self.defaults = {
            self.names[key.get("id")]: default.text
            for key in declarations
            for default in key.named("default")
        }

    def values(self, given: Iterator[tuple[str, str]]) -> dict[str, str]:
        return self.defaults | {self.names.get(key, key): value for key, value in given}

    def data(self, element: _Element) -> dict[str, str]:
        plain_data = (data for data in element.named("data") if not data.children)
        return self.values((data.get("key"), data.text) for data in plain_data)


def _read_graphml(file: File, root: _Element) -> Contents:
    graph_keys, node_keys, edge_keys = (
        _Keys(
            [key for key in root.named("key") if key.get("for", "all") in (kind, "all")],
            "attr.name",
            "attr.type",
        )
        for kind in ("graph", "node", "edge")
    )
    for hyperedge in root.descendants("hyperedge"):
        raise file.error("a hyperedge is not a contact between two people", hyperedge.line)
    graphs = root.named("graph")
    people: dict[str, tuple[int, dict[str, str]]] = {}
    edges = Records(file, "source", "target")
    for number, graph in enumerate(graphs, 1):
        for node in graph.descendants("node"):
            people.setdefault(node.get("id"), (node.line, {}))[1].update(node_keys.data(node))
        name = graph_keys.data(graph).get("name") or graph.get("id", str(number))
        for edge in graph.descendants("edge"):
            values = edge_keys.data(edge)
            if len(graphs) > 1 and not any(plain(k) in ROLE_NAMES["layer"][0] for k in values):
                values["layer"] = name
            edges.add(edge.line, edge.get("source"), edge.get("target"), attributes=values)
    # igraph writes the ids n0, n1, ..., and keeps those that it once read in the attribute "id".
    if manifest := graph_keys.data(graphs[0]).get(stored.MARK):
        is_as_written = graph_keys.names.get("about") == stored.MARK
        named = people if is_as_written else _by_attribute(file, people, edges, ["id"])
        types = {
            name: kind for name, kind in node_keys.types.items() if named is people or name != "id"
        }
        return stored.from_graphml(file, manifest, named, types, edges.table())
    keys = [edge.get("id") for graph in graphs for edge in graph.descendants("edge")]
    take_keys_as_layers(edges, keys, may_be_ids=True)
    named = _by_attribute(
        file, people, edges, ["name", "id"] if "v_id" in node_keys.names else ["name"]
    )
    return graph_contents(file, named, node_keys.texts, edges)


def _by_attribute(file: File, people: People, edges: Records, choices: list[str]) -> People:
    """Name people by the first of these attributes that can, if their ids only count them."""
    if not people or list(people) != [f"n{i}" for i in range(len(people))]:
        return people
    for name in choices:
        ids = {node: values.get(name, "") for node, (_, values) in people.items()}
        if len(set(ids.values()) - {""}) == len(people):
            file.note(f"people go by their attribute {name!r}, since the ids only count them")
            edges.cells = [tuple(ids.get(end, end) for end in ends) for ends in edges.cells]
            return {values.pop(name): (line, values) for line, values in people.values()}
    return people


def _read_gexf(file: File, root: _Element) -> Contents:
    graph = root.named("graph")[0]
    node_keys, edge_keys = (
        _Keys(
            [
                key
                for group in graph.named("attributes")
                for key in group.named("attribute")
                if group.get("class") == kind
            ],
            "title",
            "type",
        )
        for kind in ("node", "edge")
    )

    def values(element: _Element, keys: _Keys, own: tuple[str, ...]) -> dict[str, str]:
        given = [value for group in element.named("attvalues") for value in group.children]
        pairs = [(value.get("for", value.get("id")), value.get("value")) for value in given]
        built_in = {name: element.get(name) for name in own if name in element.attributes}
        weights = [pair for pair in pairs if keys.names.get(pair[0], pair[0]).lower() == "weight"]
        if weights and element.tag == "edge":
            built_in.pop("weight", None)
            pairs = [pair for pair in pairs if pair[0] != weights[0][0]]
            pairs.append((weights[0][0], _sum([v for key, v in weights if key == weights[0][0]])))
            summed.append(len(weights) > 1)
        if len(dict(pairs)) < len(pairs) and not changing:
            changing.append(element.line)
        return built_in | keys.values(iter(pairs))

    changing: list[int] = []
    summed: list[bool] = []
    people = {}
    for node in graph.descendants("node"):
        own = () if node.get("label") == node.get("id") else ("label",)
        people[node.get("id")] = node.line, values(node, node_keys, own)
    edges, edge_names = Records(file, "source", "target"), []
    for edge in graph.descendants("edge"):
        given = values(edge, edge_keys, ("weight", "kind", "label"))
        edge_names.append(given.pop("networkx_key", ""))
        if "kind" in given and "layer" not in given:
            given["layer"] = given.pop("kind")  # GEXF's own word for a relation
        edges.add(edge.line, edge.get("source"), edge.get("target"), attributes=given)
    if changing:
        file.warn(f"attributes change over time, as at line {changing[0]}; the last value counts")
    if any(summed):
        file.note("added up each edge's weights over its intervals")
    take_keys_as_layers(edges, edge_names)
    return graph_contents(file, people, node_keys.texts, edges)


def _sum(weights: list[str]) -> str:
    """Return the total as text, or else the first weight that is bad, to be reported later."""
    for weight in weights:
        if not re.fullmatch(r"\s*\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", weight):
            return weight
    return repr(sum(map(float, weights)))
