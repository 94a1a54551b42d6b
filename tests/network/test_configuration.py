import networkx as nx
import numpy as np
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.network.layer import edge_rows
from tests.network.layers import assert_simple, draw, pairs

pytestmark = pytest.mark.filterwarnings("error")


def correlated(degrees, correlation, first=None, n=20_000):
    second = mx.ConfigurationModel(degrees, correlated_with="a", correlation=correlation)
    layers = mx.Multiplex.generate(n, {"a": first or mx.ErdosRenyi(5), "b": second}, rng=1).layers
    return layers["a"].degrees, layers["b"].degrees


def test_the_degrees_of_any_graph_are_met_exactly():
    rng = np.random.default_rng(1)
    graphs = [
        nx.gnp_random_graph(int(rng.integers(1, 25)), rng.random(), seed=s) for s in range(80)
    ]
    graphs += [nx.star_graph(30), nx.complete_graph(12), nx.barabasi_albert_graph(500, 3, seed=1)]
    for seed, graph in enumerate(graphs):
        degrees = [degree for _, degree in graph.degree]
        layer = draw(mx.ConfigurationModel(degrees), len(graph), seed)
        assert_simple(layer)
        assert layer.degrees.tolist() == degrees


def test_each_pairing_of_six_people_is_equally_likely():
    drawn = [sorted(pairs(draw(mx.ConfigurationModel([1] * 6), 6, seed))) for seed in range(900)]
    counts = np.unique(drawn, axis=0, return_counts=True)[1]
    assert len(counts) == 15 and stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (mx.Poisson(5), stats.poisson(5)),
        (mx.Geometric(3), stats.geom(1 / 3)),
        (mx.PowerLaw(2.5), stats.zipf(2.5)),
        (stats.binom(12, 0.4), stats.binom(12, 0.4)),
    ],
)
def test_degrees_follow_the_law(law, reference):
    n = 50_000
    counts = np.bincount(draw(mx.ConfigurationModel(law), n).degrees)[:12]
    expected = n * reference.pmf(range(12))
    assert (abs(counts - expected) <= 4 * np.sqrt(expected)).all()


def test_edges_join_degrees_at_random():
    layer = draw(mx.ConfigurationModel(mx.Geometric(4)), 50_000)
    u, v, _ = edge_rows(layer)
    assert abs(np.corrcoef(layer.degrees[u], layer.degrees[v])[0, 1]) < 4 / np.sqrt(len(u))


def test_an_odd_total_costs_one_person_one_contact():
    degrees = draw(mx.ConfigurationModel(stats.randint(3, 4)), 11).degrees
    assert sorted(degrees) == [2] + [3] * 10


def test_impossible_degrees_are_refused():
    with pytest.raises(ValueError, match="cannot place 2 of 3 edges"):
        draw(mx.ConfigurationModel([3, 3, 0, 0]), 4)


@pytest.mark.parametrize("correlation", [-0.7, -0.2, 0.3, 0.9])
def test_the_correlation_is_pearsons_and_leaves_the_degree_law_alone(correlation):
    first, second = correlated(mx.Geometric(3), correlation)
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(correlation, abs=0.003)
    assert np.array_equal(np.sort(second), np.sort(correlated(mx.Geometric(3), 0)[1]))


@pytest.mark.parametrize("sign", [1, -1])
def test_full_correlation_matches_people_by_rank(sign):
    first, second = correlated(mx.Geometric(3), sign)
    assert (np.diff(sign * second[np.lexsort((sign * second, first))]) >= 0).all()


def test_a_correlation_out_of_reach_is_refused():
    with pytest.raises(ValueError, match=r"cannot reach correlation -0.95: .* allow about -0.8"):
        correlated(mx.Geometric(3), -0.95)
    with pytest.raises(ValueError, match="all equal"):
        correlated(mx.Poisson(3), 0.5, first=mx.WattsStrogatz(4, 0), n=100)


def test_a_layer_can_follow_the_users_own():
    first, second = correlated([1, 1, 2, 2, 4], 1, first=[(0, 1), (0, 2), (0, 3)], n=5)
    assert second[first.argmax()] == 4 and second[first.argmin()] == 1


@pytest.mark.parametrize(
    ("degrees", "options", "error", "message"),
    [
        (5, {}, TypeError, "degree law"),
        ("poisson", {}, TypeError, "degree law or a list"),
        (stats.norm(), {}, TypeError, "discrete"),
        ([1, 1, 1], {}, ValueError, "even sum"),
        ([1, -1], {}, ValueError, "not -1"),
        ([0.5, 0.5], {}, ValueError, "not 0.5"),
        ([np.nan, 1], {}, ValueError, "not nan"),
        ([4, 2, 2], {}, ValueError, "from 0 to 2, not 4"),
        ([1, 1], {}, ValueError, "one for each of 10 people"),
        (mx.Poisson(50), {}, ValueError, "at most 9 among 10"),
        (mx.Poisson(3), {"correlation": 0.5}, ValueError, "needs correlated_with"),
        (mx.Poisson(3), {"correlated_with": "a", "correlation": 2}, ValueError, "at most 1"),
        (mx.Poisson(3), {"correlated_with": "later"}, ValueError, "listed before"),
        (mx.Poisson(3), {"correlated_with": 0}, TypeError, "layer's name"),
    ],
)
def test_bad_arguments_are_named(degrees, options, error, message):
    with pytest.raises(error, match=message):
        draw(mx.ConfigurationModel(degrees, **options), 10)
