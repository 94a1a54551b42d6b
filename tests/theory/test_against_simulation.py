"""A seeded part of benchmarks/theory_error.py, and the results that it leaves out."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import multiplex_abm as mx
from tests.theory.networks import reweighted

pytestmark = pytest.mark.slow
N = 100_000


def correlated(n=N):
    layers = {
        "a": mx.ConfigurationModel(mx.Geometric(4)),
        "b": mx.ConfigurationModel(mx.Geometric(3), correlated_with="a", correlation=0.8),
    }
    return mx.Multiplex.generate(n, layers, rng=1)


def poisson(*means):
    layers = {"abcde"[index]: mx.ErdosRenyi(mean_degree=mean) for index, mean in enumerate(means)}
    return mx.Multiplex.generate(N, layers, rng=1)


def weighted():
    net = poisson(4, 3, 2)
    weights = np.random.default_rng(1).lognormal(0, 1, net.layers["a"].n_edges)
    return net.with_layers({"a": reweighted(net.layers["a"], weights)})


def finished(model):
    model.run_model()
    return model


@pytest.mark.parametrize(
    ("build", "r0", "options"),
    [
        (lambda: poisson(9), 1.2, {}),
        (correlated, 2.5, {"engine": "continuous"}),
        (correlated, 2.5, {"infectious_period": stats.gamma(4, scale=1.25), "latent_period": 1.5}),
        (correlated, 2.5, {"infectious_period": 4, "latent_period": 2, "engine": "continuous"}),
        (correlated, 2.5, {"latent_period": stats.expon(scale=2), "dt": 0.5}),
        (weighted, 3, {}),
        (correlated, 2.5, {"infectious_period": 2.5, "latent_period": 0.4}),
        (correlated, 2.5, {"infectious_period": stats.expon(scale=0.6)}),
        (lambda: poisson(3, 2, 1, 3, 2), 6, {}),
    ],
)
def test_size_peak_and_layers(build, r0, options):
    net = build()
    proportions = {layer: 1 / (1 + rank) for rank, layer in enumerate(net.layers)}
    beta = mx.MultiplexModel(net, proportions, **options).edge_based.rates_for_r0(r0)
    runs = [
        finished(mx.MultiplexModel(net, beta, initial_infected=300, rng=seed, **options))
        for seed in range(20 if r0 < 2 else 4)
    ]
    theory = runs[0].edge_based
    assert np.mean([run.final_size for run in runs]) == pytest.approx(theory.final_size, abs=0.01)
    assert np.mean([run.peak for run in runs]) == pytest.approx(theory.peak, abs=0.01)
    by_layer = sum(run.transmissions()["layer"].value_counts() for run in runs) / (N * len(runs))
    assert by_layer.to_dict() == pytest.approx(theory.final_size_by_layer, abs=0.01)


@pytest.mark.parametrize("options", [{}, {"engine": "continuous"}, {"infectious_period": 5}])
def test_outbreak_probability(options):
    net, runs, major = correlated(20_000), 1000, 0
    for seed in range(runs):
        model = mx.MultiplexModel(net, 0.04, initial_infected=2, rng=seed, **options)
        while model.running and model.final_size < 0.01:
            model.step()
        major += model.running
    for theory in (model.edge_based, model.message_passing):
        chance = theory.outbreak_probability_from(2)
        assert major / runs == pytest.approx(chance, abs=4 * np.sqrt(chance * (1 - chance) / runs))


@pytest.mark.parametrize("strategy", ["random", "degree"])
def test_vaccination_on_day_0(strategy):
    net, vaccinate = correlated(), mx.Vaccinate(coverage=0.2, strategy=strategy)
    runs = [
        finished(mx.MultiplexModel(net, 0.12, initial_infected=300, interventions=vaccinate, rng=x))
        for x in range(4)
    ]
    simulated = np.mean([run.final_size for run in runs])
    assert runs[0].edge_based.final_size == pytest.approx(simulated, abs=0.01)
    assert runs[0].message_passing.final_size == pytest.approx(simulated, abs=0.01)


def test_the_simulated_threshold_is_at_the_critical_coverage():
    net = poisson(5, 6)
    critical = mx.EdgeBasedModel(net, 0.06).critical_coverage()

    def generation_ratio(coverage):
        sizes = 0
        for seed in range(40):
            vaccinate = mx.Vaccinate(coverage=coverage)
            model = mx.MultiplexModel(net, 0.06, 0.2, 50, interventions=vaccinate, rng=seed)
            generations = finished(model).transmissions()["generation"]
            sizes += np.bincount(generations, minlength=7)[2:7]
        return sizes[1:].sum() / sizes[:-1].sum()

    # About 8,000 parents, whose numbers of cases have a variance of 1.5: the s.e. is 0.014.
    assert generation_ratio(critical) == pytest.approx(1, abs=0.05)
    assert generation_ratio(critical - 0.05) > 1.05
    assert generation_ratio(critical + 0.05) < 0.95


def test_each_persons_risk_on_a_weighted_tree():
    tree, runs, initial = nx.balanced_tree(2, 3), 3000, 0.15
    net = mx.Multiplex({"a": [(i, j, 1 + j % 3) for i, j in tree.edges], "b": [(0, 1), (2, 5)]})
    rng, cases = np.random.default_rng(1), np.zeros(net.n)
    for seed in range(runs):
        first = np.flatnonzero(rng.random(net.n) < initial).tolist()
        if first:
            model = finished(mx.MultiplexModel(net, 0.15, initial_infected=first, rng=seed))
            cases += model.state != mx.State.SUSCEPTIBLE
    risk = mx.MessagePassingModel(net, 0.15, initial_fraction=initial).risk.to_numpy()
    assert (np.abs(cases / runs - risk) < 4 * np.sqrt(risk * (1 - risk) / runs)).all()
