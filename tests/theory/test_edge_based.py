import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq

import multiplex_abm as mx
from tests.theory.networks import BETA, POISSON, random_pair, reweighted, transmissibility


@pytest.mark.parametrize("dt", [0, 1])
def test_two_poisson_layers(dt):
    chances = transmissibility(np.array([0.05, 0.025]), dt=dt)
    r0 = chances @ [5, 6]
    theory = mx.EdgeBasedModel(POISSON, BETA, dt=dt)
    assert theory.next_generation_matrix.loc["b"].to_numpy() / [5, 6] == pytest.approx(chances)
    assert theory.r0 == pytest.approx(r0)
    size = brentq(lambda z: 1 - 0.999 * np.exp(-r0 * z) - z, 0.01, 1)
    assert theory.final_size == pytest.approx(size)

    def mean_over_stays(function):
        if dt:
            return stats.geom(0.2).pmf(days := np.arange(1, 200)) @ function(days)
        return stats.expon(scale=5).expect(function)

    def chain_ends(major):
        return lambda x: np.exp(major * (5 * np.expm1(-0.05 * x) + 6 * np.expm1(-0.025 * x)))

    major = brentq(lambda p: 1 - mean_over_stays(chain_ends(p)) - p, 0.1, 1, xtol=1e-8)
    assert theory.outbreak_probability == pytest.approx(major, abs=1e-6)
    assert theory.outbreak_probability_from(3) == pytest.approx(1 - (1 - major) ** 3)


@pytest.mark.parametrize("dt", [0, 1])
def test_splitting_a_poisson_layer_changes_nothing(dt):
    whole = mx.EdgeBasedModel({"a": mx.Poisson(8)}, 0.05, dt=dt)
    split = mx.EdgeBasedModel({"a": mx.Poisson(2), "b": mx.Poisson(6)}, 0.05, dt=dt)
    for result in ("r0", "final_size", "peak", "outbreak_probability", "growth_rate"):
        assert getattr(split, result) == pytest.approx(getattr(whole, result), rel=1e-6)
    cases = whole.final_size - 0.001
    assert split.final_size_by_layer == pytest.approx({"a": cases / 4, "b": 3 * cases / 4})


def test_one_layer_in_continuous_time_agrees_with_eon():
    with warnings.catch_warnings(action="ignore"):
        eon = pytest.importorskip("EoN")
    graph = nx.barabasi_albert_graph(400, 2, seed=1)
    theory = mx.EdgeBasedModel(mx.Multiplex({"a": graph}), 0.1, 0.2, 0.01, dt=0)
    _, *counts = eon.EBCM_from_graph(graph, 0.1, 0.2, rho=0.01, tmax=80, tcount=81)
    assert (
        pytest.approx(np.array(counts) / 400, abs=1e-5)
        == theory.solve(80, step=1).to_numpy()[:, 1:].T
    )
    assert theory.r0 == pytest.approx(eon.estimate_R0(graph, 0.1, 0.2))
    final_size = eon.Attack_rate_cts_time_from_graph(graph, 0.1, 0.2, rho=0.01)
    assert theory.final_size == pytest.approx(final_size, abs=1e-6)


@pytest.mark.parametrize("dt", [0, 0.5, 1])
def test_growth_rate_has_its_closed_form(dt):
    theory = mx.EdgeBasedModel({"a": mx.Poisson(6)}, 0.1, dt=dt)
    step = 6 * (1 - np.exp(-0.1 * dt)) + (1 - 0.2 * dt) * np.exp(-0.1 * dt)
    expected = np.log(step) / dt if dt else 0.1 * 5 - 0.2
    assert theory.growth_rate == pytest.approx(expected)
    assert theory.doubling_time == pytest.approx(np.log(2) / expected)


def test_few_weights_act_as_layers_of_their_own():
    layer = random_pair(500).layers["a"]
    edges = reweighted(layer, np.where(np.arange(layer.n_edges) < 300, 4, 1))
    weighted = mx.EdgeBasedModel(mx.Multiplex({"a": edges}, 500), 0.08)
    parts = mx.Multiplex({"heavy": edges[:300, :2], "light": edges[300:, :2]}, 500)
    split = mx.EdgeBasedModel(parts, {"heavy": 0.32, "light": 0.08})
    for result in ("r0", "final_size", "peak", "outbreak_probability"):
        assert getattr(weighted, result) == pytest.approx(getattr(split, result))


def test_random_weights_act_through_their_mean_transmissibility():
    layer = mx.Multiplex.generate(50_000, {"a": mx.ErdosRenyi(mean_degree=6)}, rng=1).layers["a"]
    weights = np.random.default_rng(1).lognormal(0, 1, layer.n_edges)
    theory = mx.EdgeBasedModel(mx.Multiplex({"a": reweighted(layer, weights)}, 50_000), 0.05)
    onward = (layer.degrees * (layer.degrees - 1)).sum() / layer.degrees.sum()
    assert theory.r0 == pytest.approx(onward * transmissibility(0.05 * weights).mean(), rel=0.005)


def test_independent_layers_are_their_marginal_laws():
    net = random_pair()
    laws = {}
    for name, layer in net.layers.items():
        counts = np.bincount(layer.degrees)
        laws[name] = stats.rv_discrete(values=(np.arange(len(counts)), counts / net.n))
    independent, joint = (mx.EdgeBasedModel(net, 0.1, independent=x) for x in (True, False))
    for result in ("r0", "final_size", "outbreak_probability"):
        expected = getattr(mx.EdgeBasedModel(laws, 0.1), result)
        assert getattr(independent, result) == pytest.approx(expected)
        assert getattr(joint, result) != pytest.approx(expected)


@pytest.mark.parametrize("r0", [0.5, 1 - 1e-6, 1, 1 + 1e-6, 1.01])
def test_near_the_threshold(r0):
    chance, initial = r0 / 4, 1e-8
    beta = -np.log(1 - chance) / 5
    theory = mx.EdgeBasedModel({"a": mx.Poisson(4)}, beta, None, initial, infectious_period=5)

    def size(seeds):
        return brentq(lambda z: -np.expm1(-r0 * z + np.log1p(-seeds)) - z, 1e-9, 1, xtol=1e-15)

    assert theory.final_size == pytest.approx(size(initial), rel=1e-4)
    # With a fixed period, the chance of an outbreak equals its size.
    assert theory.outbreak_probability == pytest.approx(size(0) if r0 > 1 else 0, abs=1e-7)


def test_random_immunity_thins_a_poisson_layer():
    immune = mx.EdgeBasedModel({"a": mx.Poisson(10)}, 0.06, immune=0.4)
    thinned = mx.EdgeBasedModel({"a": mx.Poisson(6)}, 0.06, initial_fraction=0.001 / 0.6)
    assert immune.r0 == pytest.approx(thinned.r0)
    assert immune.outbreak_probability == pytest.approx(thinned.outbreak_probability)
    assert immune.final_size == pytest.approx(0.6 * thinned.final_size)
    assert immune.peak == pytest.approx(0.6 * thinned.peak)
    assert immune.solve()["susceptible"].iloc[-1] == pytest.approx(1 - immune.final_size, abs=1e-5)


def test_immune_hubs_leave_the_sum_for_r0():
    net = mx.Multiplex({"a": nx.barabasi_albert_graph(500, 3, seed=1)})
    degrees = net.layers["a"].degrees
    hubs = pd.Series(degrees > 12, index=net.nodes)
    expected = transmissibility(0.1) * (degrees * (degrees - 1))[~hubs].sum() / degrees.sum()
    assert mx.EdgeBasedModel(net, 0.1, immune=hubs.to_numpy()).r0 == pytest.approx(expected)
    assert mx.EdgeBasedModel(net, 0.1, immune=hubs[::-1]).r0 == pytest.approx(expected)
    with pytest.raises(mx.NotCoveredError, match="independent"):
        mx.EdgeBasedModel(net, 0.1, immune=hubs, independent=True)


@pytest.mark.parametrize("dt", [0, 1])
def test_a_much_quicker_layer_wins_the_race_within_a_step(dt):
    # Everyone has one partner in each layer, and half start infected. A susceptible person with
    # two infectious partners is credited 10 to 1; with one, to that one. One step is all there is.
    single = stats.randint(1, 2)
    theory = mx.EdgeBasedModel(
        {"a": single, "b": single}, {"a": 300, "b": 30}, None, 0.99, dt, infectious_period=1
    )
    shares = theory.final_size_by_layer
    assert shares["b"] / 0.01 == pytest.approx(0.99**2 / 11 + 0.99 * 0.01, abs=0.004)
