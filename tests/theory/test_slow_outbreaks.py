"""Outbreaks that last very many steps either finish or are refused early."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.theory import solvers
from tests.theory.networks import BETA, POISSON, random_pair

THEORIES = [mx.EdgeBasedModel, mx.MessagePassingModel]
LATENCIES = [None, pytest.param(stats.expon(scale=2), marks=pytest.mark.slow)]


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("latent", LATENCIES)
def test_a_tiny_step_is_continuous_time(theory, latent):
    net = random_pair(40, weighted=True)
    stepped, exact = (theory(net, 0.1, dt=dt, latent_period=latent) for dt in (1e-6, 0))
    assert stepped.peak == pytest.approx(exact.peak, abs=1e-5)
    assert stepped.solve(80, step=1).to_numpy() == pytest.approx(
        exact.solve(80, step=1).to_numpy(), abs=1e-4
    )
    assert stepped.final_size_by_layer == pytest.approx(exact.final_size_by_layer, abs=1e-4)


@pytest.mark.parametrize("theory", THEORIES)
def test_a_very_long_illness_spreads_at_once_and_fades_exponentially(theory):
    slow = theory(mx.Multiplex({"a": nx.random_regular_graph(4, 20, seed=1)}), 0.05, gamma=1e-6)
    curves = slow.solve()
    assert len(curves) <= 500_001
    assert curves["recovered"].iloc[-1] == pytest.approx(slow.final_size, abs=1e-5)
    late = curves[curves["day"] > 1000]
    # Everyone is infected within 200 days or so, which is nothing beside a million.
    assert np.abs(late["infectious"] - np.exp(-1e-6 * late["day"])).max() < 2e-4
    assert slow.peak == pytest.approx(1, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize(
    "options",
    [
        {"dt": 0.008},
        {"dt": 0.012, "latent_period": stats.expon(scale=0.5), "immune": 0.1},
        {"gamma": 0.003},
    ],
)
def test_strides_pass_through_the_single_steps(monkeypatch, theory, options):
    net = random_pair(30)

    def results():
        solved = theory(net, 0.12, initial_fraction=0.01, **options)
        return solved.peak, solved.solve(4000 * options.get("dt", 1)).to_numpy()

    peak, curves = results()
    monkeypatch.setattr(solvers, "USUAL_TIME_STEPS", 10**9)
    literal_peak, literal_curves = results()
    assert peak == pytest.approx(literal_peak, abs=1e-5)
    assert 0 < np.abs(curves - literal_curves).max() < 3e-5


def test_a_quick_wave_along_a_chain_is_followed_step_by_step():
    chain = mx.Multiplex({"a": nx.path_graph(2200)})
    model = mx.MultiplexModel(chain, 50, gamma=1, initial_infected=[0], rng=1)
    ever_infected = 1 - model.message_passing.solve()["susceptible"]
    assert (2200 * ever_infected[:2200]).to_numpy() == pytest.approx(np.arange(1, 2201))


def at_the_threshold(initial_fraction, **options):
    rates = mx.EdgeBasedModel(POISSON, BETA, **options).rates_for_r0(1)
    return mx.EdgeBasedModel(POISSON, rates, initial_fraction=initial_fraction, **options)


@pytest.mark.slow
def test_at_the_threshold_the_peak_is_in_proportion_to_the_initial_cases():
    few, more = at_the_threshold(1e-9), at_the_threshold(1e-6)
    assert few.peak / 1e-9 == pytest.approx(more.peak / 1e-6, rel=1e-3)
    assert few.solve()["recovered"].iloc[-1] == pytest.approx(few.final_size, rel=1e-3)


def test_an_outbreak_that_outlasts_the_solver_is_refused(monkeypatch):
    monkeypatch.setattr(solvers, "MAX_TIME_STEPS", 500)
    theory = at_the_threshold(1e-9, dt=0, infectious_period=5)
    with pytest.raises(mx.ConvergenceError, match=r"not over after 500 steps.* initial_fraction"):
        theory.solve()
    assert 0 < theory.final_size < 1e-3


@pytest.mark.parametrize(
    ("theory", "options"),
    [
        (mx.MessagePassingModel, {"dt": 2e-4, "infectious_period": 5}),
        (mx.MessagePassingModel, {"infectious_period": 1e5, "latent_period": 1e4}),
        (mx.EdgeBasedModel, {"dt": 0, "latent_period": 1e4}),
    ],
)
def test_periods_that_span_too_many_steps_are_refused(theory, options):
    solved = theory(random_pair(100), 0.1, **options)
    with pytest.raises(mx.NotCoveredError, match=r"steps of .* still available"):
        solved.solve()
    assert solved.r0 > 1 and solved.final_size > 0.5
