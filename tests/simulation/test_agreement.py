"""The engines against each other, against reference runs, and against EoN."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx

from .tools import assert_same_means, curves, finished, small_network, tree

BETA = {"a": 0.25, "b": 0.12}


def outcomes(network, seeds, **options):
    rows = []
    for seed in seeds:
        model = finished(network, BETA, initial_infected=8, rng=seed, **options)
        row, generations = model.summary(), model.transmissions().generation
        row["share_a"] = row["cases_a"] / row["cases"]
        row["generation_4"], row["depth"] = (generations == 4).sum(), generations.max()
        rows.append(row)
    return pd.DataFrame(rows).drop(columns=["tau", "rho", "generation_ratio"])


@pytest.mark.slow
def test_both_stepped_engines_agree():
    network = small_network()
    compiled = outcomes(network, range(600), gamma=0.5)
    assert_same_means(compiled, outcomes(network, range(600, 700), gamma=0.5, engine="agents"))


SCENARIOS = {
    "plain": {},
    "latent": {"latent_period": stats.gamma(2, scale=0.6)},
    "general period": {"gamma": None, "infectious_period": stats.lognorm(0.5, scale=2)},
    "waning": {"immune_period": stats.expon(scale=3), "max_days": 15},
    "vaccine": {"interventions": mx.Vaccinate(0.5, 0.7, day=1, doses_per_day=15)},
    "leaky vaccine": {"interventions": mx.Vaccinate(0.6, 0.6, strategy="degree", leaky=True)},
    "closure": {"interventions": mx.ScaleLayer("a", 0.2, start=2, end=6)},
    "triggered closure": {"interventions": mx.ScaleLayer("b", trigger=0.15, release=0.08)},
    "tracing": {"interventions": mx.Isolate(0.6, 1, duration=3, layers="a", tracing=0.5)},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_both_stepped_engines_agree_in_each_scenario(name):
    network, options = small_network(), {"gamma": 0.5, **SCENARIOS[name]}
    compiled = outcomes(network, range(300), **options)
    assert_same_means(compiled, outcomes(network, range(300, 420), engine="agents", **options))


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_the_continuous_engine_is_the_limit_of_small_steps(name):
    network = small_network(300)
    options = {"gamma": 0.5, "dt": 0.04, "max_days": 10, **SCENARIOS[name]}
    stepped = outcomes(network, range(50), **options)
    assert_same_means(stepped, outcomes(network, range(50, 100), engine="continuous", **options))


@pytest.mark.parametrize("options", [{}, {"latent_period": 1.5, "immune_period": 2}])
def test_the_continuous_outbreak_does_not_depend_on_the_reporting_interval(options):
    network = small_network(500)
    coarse, fine = (
        tree(finished(network, BETA, dt=dt, engine="continuous", rng=1, max_days=30, **options))
        for dt in (7.5, 0.25)
    )
    assert len(fine) > 300
    pd.testing.assert_frame_equal(coarse, fine, atol=1e-9)


@pytest.mark.slow
def test_the_continuous_engine_agrees_with_eon():
    eon = pytest.importorskip("EoN")
    network, runs, cases = small_network(150), 400, [0, 1, 2]
    union = nx.empty_graph(network.n)
    for name, layer in network.layers.items():
        for u, v in layer.graph.edges:
            union.add_edge(u, v, rate=union.get_edge_data(u, v, {"rate": 0})["rate"] + BETA[name])

    ours, theirs, rng = [], [], np.random.default_rng(1)
    for seed in range(runs):
        model = finished(network, BETA, 0.5, cases, engine="continuous", rng=seed)
        ill = curves(model).infectious.reindex([2, 6], fill_value=0)
        ours.append((model.recovered, *ill, model.day))
        times, _, ill, recovered = eon.fast_SIR(
            union, 1.0, 0.5, initial_infecteds=cases, transmission_weight="rate", rng=rng
        )
        on_days = ill[np.searchsorted(times, [2, 6], side="right") - 1]
        theirs.append((recovered[-1], *on_days, math.ceil(times[-1])))
    ours, theirs = pd.DataFrame(ours), pd.DataFrame(theirs)
    assert_same_means(ours, theirs)
    for column in ours:
        assert stats.ks_2samp(ours[column], theirs[column]).pvalue > 1e-4
