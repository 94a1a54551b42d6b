"""Graph formats as networkx, igraph and Gephi write them."""

import json

import networkx as nx
import pandas as pd
import pytest

import multiplex_abm as mx
from tests.files.helpers import attributes, edges, only_layer, read, refusal, warned
from tests.files.samples import EXPECTED, PEOPLE


def write_json(graph, path):
    data = nx.node_link_data(graph)
    path.write_text(json.dumps(data))


def sample_graph(as_keys):
    graph = nx.MultiGraph()
    graph.add_node("Cy", age=9, code="12")
    for layer, pairs in EXPECTED.items():
        for pair, weight in pairs.items():
            graph.add_edge(*pair, weight=weight, **{"key" if as_keys else "layer": layer})
    return graph


@pytest.mark.parametrize("write", [nx.write_gml, write_json])
def test_gml_and_json_from_networkx(tmp_path, write):
    write(sample_graph(as_keys=False), tmp_path / "graph")
    network = read(tmp_path / "graph")
    assert edges(network) == EXPECTED and network.nodes.tolist() == PEOPLE
    assert network.attributes.loc["Cy"].to_dict() == {"age": 9, "code": "12"}
    assert not warned(network)


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml, write_json])
def test_a_multigraphs_keys_are_its_layers(tmp_path, write):
    write(sample_graph(as_keys=True), tmp_path / "graph")
    network = read(tmp_path / "graph")
    assert edges(network) == EXPECTED and "as their layers" in warned(network)
    assert list(read(tmp_path / "graph", columns="layer=").layers) == ["graph"]


@pytest.mark.parametrize("keys", [(0, 1, 0), ("e0", "e1", "e2")])
def test_keys_that_only_count_are_no_layers(tmp_path, keys):
    graph = nx.MultiGraph()
    graph.add_edges_from([(1, 2, keys[0]), (1, 2, keys[1]), (2, 3, keys[2])])
    nx.write_graphml(graph, tmp_path / "graph")
    assert edges(read(tmp_path / "graph")) == {"graph": {(1, 2): 2, (2, 3): 1}}


def links(nodes, *pairs, key="links"):
    return json.dumps({"nodes": nodes, key: [{"source": a, "target": b} for a, b in pairs]})


@pytest.mark.parametrize(
    ("text", "pair"),
    [
        ("graph [\n node [ id 1 ] node [ id 2 ]\n edge [ source 1 target 2 ]\n]", (1, 2)),
        (
            '# a note\nCreator "x"\nVersion 1\ngraph\n[ node [ id 0 name "a" graphics [ x 1 ] ]\n'
            'node [ id 1 name "b" ] edge [ source 0 target 1 ] ]',
            ("a", "b"),
        ),
        (links([{"id": 1}, {"id": 2}], (1, 2)), (1, 2)),
        (links([{"id": 1}, {"id": 2}], (1, 2), key="edges"), (1, 2)),
        (links([{"name": "a"}, {"name": "b"}], (0, 1)), ("a", "b")),
        (links([{"name": "a"}, {"name": "b"}], ("a", "b")), ("a", "b")),
        (links([{"id": "a"}, {"id": "b"}], (0, 1)), ("a", "b")),
    ],
)
def test_gml_and_json_from_other_tools(save, text, pair):
    network = read(save(text.encode("utf-8-sig")))
    assert (network.n, only_layer(network)) == (2, {pair: 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (links([{"id": 1}, {"id": 2}], (0, 1)), "names '0', which is no node's id"),
        (links([{"id": 1}, {"id": 1}], (1, 1)), "twice"),
        (links([{"id": 1}, {"id": 2}], (1, 2))[:-4], "JSON file is cut short"),
        ('[{"source": 1, "target": 2}]', "pandas.read_json"),
        (links([{"id": 1}], (1, 1)).replace('"target"', '"weight": null, "target"'), "not None"),
        ("[" * 100_000, "damaged"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "undefined target 2"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_gml_and_json(save, text, message):
    assert message in refusal(save(text))


@pytest.mark.parametrize(
    ("title", "own"), [("Weight", ""), ("weight", 'weight="1"'), ("Weight", 'weight="1"')]
)
def test_a_gexf_weight_for_each_interval_adds_up(save, title, own):
    values = '<attvalue for="weight" value="30" end="900"/><attvalue for="weight" value="1"/>'
    text = f"""<gexf><graph mode="dynamic"><attributes class="edge" mode="dynamic">
    <attribute id="weight" title="{title}" type="float"/></attributes><edges>
    <edge source="a" target="b" {own}><attvalues>{values}</attvalues></edge>
    </edges></graph></gexf>"""
    network = read(save(text))
    assert only_layer(network) == {("a", "b"): 31} and not warned(network)
    assert "not '-3'" in refusal(save(text.replace('"30"', '"-3"')))


def through_networkx(path):
    nx.write_graphml(nx.read_graphml(path), path)


def through_igraph(path):
    pytest.importorskip("igraph").Graph.Read_GraphML(str(path)).write_graphml(str(path))


@pytest.mark.parametrize(
    "tools", [[through_networkx], [through_igraph], [through_igraph, through_networkx]]
)
@pytest.mark.parametrize("ids", [["cy", "ann", "bo"], [30, 7, 12]])
def test_our_graphml_saved_again_by_another_tool(tmp_path, tools, ids):
    people = pd.DataFrame(
        {"ill": [True, False, True], "age": [3, 40, 8], "name": ["x", None, "z"], "h": [1.5, 2, 3]},
        index=ids,
    )
    layers = {"work": [(ids[0], ids[1], 2.5)], "home": [ids[:2], ids[1:]], "none": []}
    network, path = mx.Multiplex(layers, people), tmp_path / "town.graphml"
    mx.write_multiplex(network, path)
    for tool in tools:
        tool(path)
    again = read(path)
    assert again.nodes.tolist() == ids and edges(again) == edges(network)
    assert attributes(again) == attributes(network)
    if len(tools) == 1:  # after both, nothing tells 3 from 3.0
        assert again.attributes.dtypes.to_dict() == people.dtypes.to_dict()


def test_any_graphml_saved_again_by_igraph_keeps_its_ids(tmp_path):
    nx.write_graphml(nx.Graph([("ann", "bo")]), tmp_path / "graph")
    through_igraph(tmp_path / "graph")
    assert only_layer(read(tmp_path / "graph")) == {("ann", "bo"): 1}


def gexf(edges, attributes="", nodes=""):
    return f"<gexf><graph>{attributes}<nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"


def test_gexf_spells_weigh_by_time_in_contact(tmp_path):
    graph = nx.Graph(mode="dynamic")
    graph.add_edge("a", "b", spells=[(0, 60), (100, 120)])
    graph.add_edge("b", "c", start=40, end=50, weight=1.0)
    nx.write_gexf(graph, path := tmp_path / "graph")
    assert only_layer(read(path)) == {("a", "b"): 80, ("b", "c"): 10}
    assert only_layer(read(path, weights="file")) == {("a", "b"): 1, ("b", "c"): 1}
    contacts = read(path, timed=True, time_unit="days").layers["graph"].contacts
    assert sorted(zip(contacts.start, contacts.end, strict=True)) == [(0, 60), (40, 50), (100, 120)]


def test_an_open_spell_runs_to_the_edge_of_the_recording(save):
    text = gexf(
        '<edge source="a" target="b" start="2026-01-05" end="2026-01-09"/>'
        '<edge source="b" target="c" start="2026-01-08"/><edge source="c" target="d"/>'
    )
    assert list(only_layer(read(save(text))).values()) == [days * 86_400 for days in (4, 1, 4)]


def test_pajek_time_sets_weigh_by_time_in_contact(save):
    text = '*Vertices 3\n1 "a" [1-*]\n2 "b"\n3 "c"\n*Edges\n1 2 1 [1-3, 7]\n2 1 [9]\n2 3 1 [8-*]\n'
    assert only_layer(read(save(text))) == {("a", "b"): 5, ("b", "c"): 2}


def parallel(direction, weight):
    data = '<data key="w">{}</data>' if weight else ""
    return (
        f'<graphml><key id="w" for="edge" attr.name="weight"/><graph edgedefault="{direction}">'
        + "".join(
            f'<edge source="{a}" target="{b}">{data.format(w)}</edge>'
            for a, b, w in [(1, 2, 2), (1, 2, 4), (2, 1, 3)]
        )
        + "</graph></graphml>"
    )


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        (parallel("undirected", True), 9),
        (parallel("undirected", False), 3),
        (parallel("directed", True), 6),
        (gexf('<edge source="1" target="2" weight="2"/><edge source="2" target="1"/>'), 3),
        ("% sym unweighted\n1 2\n2 1\n1 2\n", 3),
        ("% sym positive\n1 2 2\n2 1 3\n", 5),
        ("% asym positive\n1 2 2\n2 1 3\n", 3),
        ("*Vertices 2\n*Edges\n1 2 2\n2 1 3\n", 5),
        ("*Vertices 2\n*Arcs\n1 2 2\n2 1 3\n", 3),
        ("graph [ node [ id 1 ] node [ id 2 ]" + " edge [ source 1 target 2 ]" * 2 + " ]", 2),
    ],
    ids=range(10),
)
def test_parallel_edges_add_up_unless_they_are_two_directions(save, text, weight):
    assert only_layer(read(save(text))) == {(1, 2): weight}


def test_no_one_value_stands_for_a_gexf_attribute_that_changes(save):
    declared = '<attributes class="{}"><attribute id="0" title="{}"/></attributes>'
    values = '<attvalues><attvalue for="0" value="x"/><attvalue for="0" value="y"/></attvalues>'
    edge, node = '<edge source="a" target="b">{}</edge>', f'<node id="a">{values}</node>'
    network = read(save(gexf(edge.format(""), declared.format("node", "class"), node)))
    assert not attributes(network) and "left out 'class'" in warned(network)
    text = gexf(edge.format(values), declared.format("edge", "layer"))
    assert "'layer' changes over time" in refusal(save(text))
