import ast
import itertools
import pickle
import re
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.network.groups import GroupLayer, GroupsBy, WellMixed
from multiplex_abm.network.layer import edge_rows

pytestmark = pytest.mark.filterwarnings("error")


def grouped(values, **options):
    people = pd.DataFrame({"place": values})
    return mx.Multiplex({"a": GroupsBy("place", **options)}, people).layers["a"]


def cliques(values, contacts):
    edges = []
    for value in set(values) - {None}:
        rows = [row for row, own in enumerate(values) if own == value]
        weight = min(1, (contacts or np.inf) / max(1, len(rows) - 1))
        edges += [(u, v, weight) for u, v in itertools.combinations(rows, 2)]
    return mx.Multiplex({"a": edges}, len(values)).layers["a"]


@pytest.mark.parametrize("seed", range(12))
def test_a_group_layer_is_its_cliques(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice(np.array([None, *"abcdefg"]), rng.integers(1, 40)).tolist()
    contacts = [None, 2.5, 100][seed % 3]
    ours, literal = grouped(values, contacts=contacts), cliques(values, contacts)
    for layer in (ours, pickle.loads(pickle.dumps(ours))):
        assert (layer.n_edges, layer.is_weighted) == (literal.n_edges, literal.is_weighted)
        np.testing.assert_array_equal(layer.degrees, literal.degrees)
        np.testing.assert_allclose(layer.strengths, literal.strengths)
        for row in range(layer.n):
            np.testing.assert_equal(layer.neighbors(row), literal.neighbors(row))
        assert not {"indptr", "indices", "weights"} & set(vars(layer))
        for array in ("indptr", "indices", "weights"):
            np.testing.assert_equal(getattr(layer, array), getattr(literal, array))
    assert nx.utils.graphs_equal(ours.graph, literal.graph)


def test_the_arrays_that_the_engine_reads():
    layer = grouped(["b", None, "a", "b", "b"], contacts=1)
    arrays = layer.group_of, layer.members, layer.group_starts, layer.group_weights
    assert [a.tolist() for a in arrays] == [[0, -1, 1, 0, 0], [0, 3, 4, 2], [0, 3, 4], [0.5, 1]]
    assert [a.dtype for a in arrays] == [np.int32, np.int32, np.int64, np.float64]
    assert not any(a.flags.writeable for a in arrays)
    assert layer.nbytes == 20 + 16 + 24 + 16


def test_a_million_well_mixed_people_need_no_pairs():
    n = 1_000_000
    tracemalloc.start()
    network = mx.Multiplex({"all": WellMixed()}, n)
    layer = pickle.loads(pickle.dumps(network)).with_layers({"b": []}).layers["all"]
    assert layer.n_edges == n * (n - 1) // 2
    assert np.allclose(layer.strengths, 1) and "in 1 group" in repr(layer)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * n
    for array in ("indptr", "indices", "weights", "graph"):
        with pytest.raises(ValueError, match=r"1,000,000 people; its 499,999,500,000 pairs would"):
            getattr(layer, array)
    with pytest.raises(ValueError, match="stores only its groups"):
        edge_rows(layer)


def test_groups_stay_groups_in_another_population():
    layer = grouped(["a", "b", "a", "a"], contacts=1)
    moved = mx.Multiplex({"a": layer}, [9, 3, 2, 1, 0]).layers["a"]
    assert isinstance(moved, GroupLayer)
    assert moved.strengths.tolist() == [0, 1, 1, 0, 1]
    assert mx.Multiplex({"a": layer}, weight=None).layers["a"].strengths.tolist() == [2, 0, 2, 2]


def test_attributes_may_come_from_a_graph_and_several_may_name_a_group():
    graph = nx.path_graph(5)
    nx.set_node_attributes(graph, dict(enumerate("aabbb")), "school")
    nx.set_node_attributes(graph, dict(enumerate([1, 1, 1, 1])), "class")
    network = mx.Multiplex({"class": GroupsBy(["school", "class"]), "friends": graph})
    assert network.layers["class"].group_of.tolist() == [0, 0, 1, 1, -1]


@pytest.mark.parametrize("blank", [None, np.nan, pd.NA, "", " ", "NA", "none", "-"])
def test_a_blank_is_no_group(blank):
    assert grouped([7, blank, "7 ", blank, 7.0]).group_of.tolist() == [0, -1, 0, -1, 0]


JOBS = np.repeat(np.arange(1, 13), 5).tolist()


@pytest.mark.parametrize(
    ("others", "marks"),
    [
        *((JOBS, [mark] * 30) for mark in (0, "X", 9999, "retired", "student")),
        ([*JOBS, None], [0] * 40),
        ([*JOBS, *[None] * 50], [0] * 40),
        ([*JOBS, *[13] * 70], [0] * 60),
        ([*JOBS, "NA"], [0] * 40),
        ([1, 1, 2, 2, None], [0] * 7),
        ([101, 101, 102], [0, 0]),
        ([0, *JOBS], [-1, -1]),
        (JOBS, [999, 999]),
        (JOBS, [77] * 50),
        (["mill", "mill", "shop"], ["other"] * 60),
        (["mill", "mill", "shop"], ["Retired", "no job"] * 2),
    ],
)
def test_a_value_that_may_mean_no_group_is_refused_with_advice_that_works(others, marks):
    with pytest.raises(ValueError, match=f"for {len(marks)} people, which may mean no") as error:
        grouped(others + marks)
    drop, keep = map(ast.literal_eval, re.findall(r"none=(\[.*?\])", str(error.value)))
    members = sum(value not in (None, "NA") for value in others)
    assert grouped(others + marks, none=drop).group_sizes.sum() == members
    assert grouped(others + marks, none=keep).group_sizes.sum() == members + len(marks)


def test_a_negative_code_among_ids_from_one_is_no_group():
    assert grouped([*JOBS, *[-1] * 30]).group_sizes.tolist() == [5] * 12


def test_grades_keep_grade_zero_though_grade_one_is_missing():
    assert grouped([0, 2, 3, 4] * 25).group_sizes.tolist() == [25] * 4


def test_a_towns_attributes_are_groups_as_they_stand():
    town = mx.generate_town(2000, rng=1)
    assert town.with_layers({"a": GroupsBy("school")}).layers["a"].group_sizes.tolist() == [363]
    for seed in range(30):  # in a small town, one workplace often dwarfs the rest
        people = mx.generate_town(150, employment=1, rng=seed).attributes
        layer = mx.Multiplex({"a": GroupsBy("workplace")}, people).layers["a"]
        assert sorted(layer.group_sizes) == sorted(people["workplace"].value_counts())


def test_zero_and_x_can_be_ordinary_groups():
    town = mx.generate_town(3000, rng=1)
    homes = town.with_layers({"again": GroupsBy("household")}).layers["again"]
    np.testing.assert_array_equal(homes.indices, town.layers["home"].indices)
    assert grouped(["IX", "X", "XI"] * 30).group_sizes.tolist() == [30, 30, 30]


def test_ids_that_lost_digits_are_noticed():
    ids = 56000000500000001 + np.arange(100)
    assert len(grouped(ids).group_sizes) == 100
    with pytest.raises(ValueError, match="lost their last digits"):
        grouped(ids.astype(float))
    with pytest.raises(ValueError, match="seem to have been rounded"):
        grouped(ids.astype(float).astype(np.int64))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: grouped([1], contacts=0), "contacts must be a finite number, above 0"),
        (lambda: grouped([[1], [2]]), "one id for each person"),
        (lambda: GroupsBy("a", none={"a": 0}), "none must be the value"),
        (lambda: GroupsBy([]), "attribute must be a column's name"),
        (lambda: mx.Multiplex({"a": GroupsBy("home")}, 5), "give a roster in nodes="),
        (lambda: mx.Multiplex({"a": GroupsBy("hom")}, pd.DataFrame({"home": [1]})), "mean 'home'"),
        (lambda: mx.Multiplex({"a": WellMixed()}), "nodes="),
    ],
)
def test_mistakes_are_explained(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()
