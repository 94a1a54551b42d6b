import copy
import datetime
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import multiplex_abm as mx
from tests.network.layers import assert_simple, edges

pytestmark = pytest.mark.filterwarnings("error")

FORMS = {
    "graph": lambda graph: graph,
    "directed graph": nx.DiGraph,
    "multigraph": nx.MultiGraph,
    "list": lambda graph: list(graph.edges(data="weight")),
    "iterator": lambda graph: iter(graph.edges(data="weight")),
    "array": lambda graph: np.array(list(graph.edges(data="weight"))),
    "frame": nx.to_pandas_edgelist,
    "matrix": nx.to_scipy_sparse_array,
    "triangle": lambda graph: sparse.triu(nx.to_scipy_sparse_array(graph)),
}


def only_layer(source, nodes=None, **options):
    return mx.Multiplex({"a": source}, nodes, **options).layers["a"]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_layer(form):
    graph = nx.karate_club_graph()
    layer = only_layer(FORMS[form](graph))
    assert_simple(layer)
    assert np.array_equal(nx.to_numpy_array(layer.graph), nx.to_numpy_array(graph))
    unweighted = only_layer(FORMS[form](graph), weight=None)
    assert unweighted.weights is None and edges(unweighted) == edges(layer)


@pytest.mark.parametrize(
    "dtype", [np.uint8, np.int16, np.int32, np.int64, np.uint64, float, object]
)
def test_integer_arrays_keep_their_ids(dtype):
    rng = np.random.default_rng(1)
    for bound, size in [(5, 40), (60, 20), (256, 3), (256, 4000)]:
        arrays = {name: rng.integers(bound, size=(size, 2)) for name in "ab"}
        arrays = {name: a[a[:, 0] != a[:, 1]].astype(dtype) for name, a in arrays.items()}
        named = np.unique(np.vstack(list(arrays.values()))).tolist()
        for nodes in (None, 300, range(299, -1, -1), [*named, 1000]):
            network = mx.Multiplex(arrays, nodes)
            assert nodes is not None or network.nodes.tolist() == named
            for name, array in arrays.items():
                assert edges(network.layers[name]) == set(map(frozenset, array.tolist()))


@pytest.mark.parametrize(
    "ids",
    [
        ["ann", "NA", "", "=1+1"],
        [0, 1, 5, 10],
        [-3, 2**62, 2**63 + 1, 2**63 + 2],
        [1, 2, 2**63 + 1, 2**63 + 2],
        [(0, 0), (0, 1), (1, 0), (1, 1)],
        [0.5, 1.5, 2, 3],
        [1, "b", (2, 3), frozenset([4])],
        [datetime.date(2020, 1, day) for day in (1, 2, 3, 4)],
        [object() for _ in range(4)],
    ],
)
def test_ids_of_any_hashable_kind_survive(ids):
    a, b, c, d = ids
    for nodes in (None, ids):
        network = mx.Multiplex({"x": nx.Graph([(a, b)]), "y": [(b, c), (c, d)]}, nodes)
        assert {(node, type(node)) for node in network.nodes} == {(i, type(i)) for i in ids}
        assert set(network.layers["y"].graph[c]) == {b, d}
        assert network.nodes[network.rows([d, a])].tolist() == [d, a]


def test_large_ids_are_not_rounded_beside_weights():
    frame = pd.DataFrame({"from": [2**60 + 1], "to": [2**60 + 2], "weight": [0.5]})
    assert edges(only_layer(frame)) == {frozenset([2**60 + 1, 2**60 + 2])}


def test_the_order_of_the_input_does_not_matter():
    listed = [("c", 2), (("t",), "a"), (2, "a")]
    assert only_layer(listed).nodes.equals(only_layer([e[::-1] for e in listed[::-1]]).nodes)


@pytest.mark.parametrize(
    ("other", "message"),
    [("1", "1, '1' differ only in type"), ("N/A", "may mean no contact"), (5.6e16, "last digits")],
)
def test_an_id_that_may_be_a_slip_is_refused_unless_it_is_listed(other, message):
    layers = {"a": [(1, 2)], "b": [(other, "x")]}
    with pytest.raises(ValueError, match=message):
        mx.Multiplex(layers)
    assert mx.Multiplex(layers, [1, 2, other, "x"]).n == 4


@pytest.mark.parametrize("ids", [np.array([5.6e16, 1]), np.array([1e8, 1], np.float32)])
def test_long_ids_as_floats_are_refused(ids):
    with pytest.raises(ValueError, match="last digits"):
        only_layer(np.array([ids]))


def test_the_users_data_is_neither_changed_nor_shared():
    graph, array = nx.karate_club_graph(), np.array([[1, 0], [2, 1]], dtype=np.int32)
    matrix, people = nx.to_scipy_sparse_array(graph, dtype=float), pd.DataFrame({"age": range(34)})
    before = copy.deepcopy((graph, array, matrix, people))
    network = mx.Multiplex({"graph": graph, "array": array, "matrix": matrix}, people)
    assert nx.utils.graphs_equal(graph, before[0]) and not nx.is_frozen(graph)
    assert (array == before[1]).all() and not (matrix != before[2]).nnz and people.equals(before[3])

    array[:], matrix.data[:], people["age"] = 0, 0, 0
    assert network.layers["array"].indices.tolist() == [1, 0, 2, 1]
    assert network.layers["matrix"].weights.min() == 1
    assert network.attributes.age.tolist() == list(range(34))


def test_attributes_come_from_graphs_and_the_roster_wins():
    graph = nx.Graph([("a", "b")])
    graph.add_node("a", age=1, ward="north")
    table = mx.Multiplex({"x": graph}, pd.DataFrame({"age": [7, 9]}, index=["b", "a"])).attributes
    assert table.age.tolist() == [7, 9]
    assert table.ward.dropna().to_dict() == {"a": "north"}
    assert mx.Multiplex({"x": graph}).attributes.age["a"] == 1


def test_a_self_loop_is_reported_and_its_person_kept():
    with pytest.warns(mx.NetworkWarning, match="'a': dropped 1 self-loop") as caught:
        layer = only_layer([(0, 1), (3, 3)])
    assert caught[0].filename == __file__
    assert (layer.nodes.tolist(), layer.degrees.tolist()) == ([0, 1, 3], [1, 1, 0])


def test_repeats_and_zero_weights():
    assert only_layer([(0, 1), (1, 0), (0, 1)]).strengths.tolist() == [1, 1]
    assert only_layer([(0, 1, 2), (0, 1, 3), (1, 0, 4), (1, 2, 0)]).strengths.tolist() == [5, 5, 0]


def test_another_edge_attribute_can_be_the_weight():
    graph = nx.Graph([(0, 1, {"hours": 3, "weight": 9}), (1, 2, {})])
    assert only_layer(graph, weight="hours").strengths.tolist() == [3, 4, 1]


def test_a_misspelt_weight_attribute_is_refused():
    with pytest.raises(ValueError, match=r"no edge has the attribute 'hour'.*'hours'"):
        only_layer(nx.Graph([(0, 1, {"hours": 3})]), weight="hour")


def test_a_matrix_takes_its_ids_from_nodes():
    matrix = sparse.csr_array(([1], ([0], [2])), shape=(3, 3))
    assert edges(only_layer(matrix, ["z", "y", "x"])) == {frozenset("zx")}
    with pytest.raises(ValueError, match="list the ids in nodes="):
        mx.Multiplex({"a": matrix, "b": [("x", "y")]})


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        ("contacts.csv", TypeError, "read_multiplex"),
        (5, TypeError, "must be a networkx graph"),
        ({0: [1]}, TypeError, "must be a networkx graph"),
        ([0, 1], ValueError, "rows of"),
        (["ab", "bc"], ValueError, "rows of"),
        ([(0, 1), (1, 2, 3)], ValueError, r"not \(1, 2, 3\)"),
        ([([0], [1])], TypeError, "cannot be hashed"),
        ([(0, 1), (1, None)], ValueError, "lacks an id in edge 1"),
        (np.array([[0, 1.5]]), ValueError, "not whole numbers"),
        (np.ones((4, 4)), ValueError, "adjacency matrix"),
        (1 - np.eye(3), ValueError, "adjacency matrix"),
        (sparse.csr_array((2, 3)), ValueError, "square"),
        (sparse.coo_array((10**13, 10**13)), ValueError, "GB of memory"),
        ([("x", "y", -1)], ValueError, r"edge \('x', 'y'\) .* not -1"),
        ([(0, 1, math.inf)], ValueError, "not inf"),
        ([(0, 1, math.nan)], ValueError, "not nan"),
        ([(0, 1, "work")], ValueError, "not 'work'"),
        (pd.DataFrame([(0, 1, pd.Timestamp("2020"))]), ValueError, "finite number"),
        (sparse.csr_array([[0, 1j], [0, 0]]), ValueError, "finite number"),
    ],
)
def test_bad_layers_are_explained(source, error, message):
    with pytest.raises(error, match=message):
        only_layer(source)


@pytest.mark.parametrize(
    "header",
    [
        "t,i,j",
        "weight,source,target",
        "from,to,timestamp",
        "id,user_a,user_b",
        "household,from,to",
        "day,who",
    ],
)
def test_a_table_whose_header_belies_its_order_points_to_the_reader(header):
    names = header.split(",")
    table = pd.DataFrame(np.array([[20, 1, 2], [40, 2, 3]])[:, : len(names)], columns=names)
    with pytest.raises(ValueError, match=r"do not seem to be two people.*read_multiplex"):
        mx.Multiplex({"a": table})
    assert mx.Multiplex({"a": table.to_numpy()}).layers["a"].n_edges == 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "header", ["i,j,w", "target,source,minutes", "p1,p2,beta", "a,b,c", "x,y,z"]
)
def test_a_table_in_the_expected_order_has_no_warning(header):
    table = pd.DataFrame([[1, 2, 0.5]], columns=header.split(","))
    assert mx.Multiplex({"a": table}).layers["a"].weights.tolist() == [0.5, 0.5]


def test_a_multigraph_whose_keys_may_be_layers_is_warned_of():
    graph = nx.MultiGraph([(1, 2, "home", {}), (1, 2, "work", {})])
    with pytest.warns(mx.NetworkWarning, match="edge_key='layer'"):
        mx.Multiplex({"a": graph})
    table = nx.to_pandas_edgelist(graph, edge_key="layer")
    assert list(mx.read_multiplex(table).layers) == ["home", "work"]
