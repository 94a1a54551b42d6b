import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import multiplex_abm as mx
from tests.theory.networks import BETA, POISSON, in_whole_steps

LAYER = {"a": mx.Poisson(6)}


@pytest.mark.parametrize(
    ("period", "dt", "chances"),
    [
        (5, 1, {5: 1}),
        (4.2, 1, {4: 0.8, 5: 0.2}),
        (0.1, 1, {0: 0.9, 1: 0.1}),
        (stats.expon(scale=0.5), 2, {0: 0.75, 2: 0.25}),
        (stats.gamma(3, scale=0.1), 1, {0: 0.7, 1: 0.3}),
        (0.3 * 7, 0.3, {2.1: 1}),
        (4.2, 0, {4.2: 1}),
    ],
)
def test_a_fixed_or_very_short_period_takes_the_steps_on_either_side(period, dt, chances):
    theory = mx.EdgeBasedModel(LAYER, 0.1, dt=dt, infectious_period=period)
    expected = sum(6 * chance * -np.expm1(-0.1 * days) for days, chance in chances.items())
    assert theory.r0 == pytest.approx(expected)
    mean = sum(days * chance for days, chance in chances.items())
    person_days = np.trapezoid(theory.solve(step=0.01)["infectious"], dx=0.01)
    assert person_days == pytest.approx(mean * theory.final_size, rel=0.01)


@pytest.mark.parametrize(
    "law",
    [
        stats.gamma(4, scale=1.25),
        stats.lognorm(1.2, scale=4),
        stats.uniform(2, 6),
        stats.poisson(4),
    ],
    ids=lambda law: law.dist.name,
)
@pytest.mark.parametrize("dt", [0, 0.7])
def test_r0_and_outbreak_probability_average_over_the_period(law, dt):
    days = law.ppf((np.arange(100_000) + 0.5) / 100_000)
    offspring = 6 * (1 - np.exp(-0.1 * in_whole_steps(days, dt)))
    major = brentq(lambda p: 1 - np.exp(-offspring * p).mean() - p, 0.01, 1)
    theory = mx.EdgeBasedModel(LAYER, 0.1, dt=dt, infectious_period=law)
    assert theory.r0 == pytest.approx(offspring.mean(), abs=1e-4)
    assert theory.outbreak_probability == pytest.approx(major, abs=1e-4)


@pytest.mark.parametrize(("dt", "tolerance"), [(1, 1e-6), (0.25, 1e-6), (0, 1e-3)])
def test_the_general_solver_agrees_with_the_exponential_one(dt, tolerance):
    # A gamma law of shape 1 is exponential, but is not recognised as such.
    general = mx.EdgeBasedModel(
        POISSON,
        BETA,
        dt=dt,
        infectious_period=stats.gamma(1, scale=5),
        latent_period=stats.gamma(1, scale=3),
    )
    special = mx.EdgeBasedModel(POISSON, BETA, dt=dt, latent_period=stats.expon(scale=3))
    assert general.solve(200).to_numpy() == pytest.approx(
        special.solve(200).to_numpy(), abs=tolerance
    )
    assert general.growth_rate == pytest.approx(special.growth_rate)


def test_who_is_in_which_state_on_each_day():
    pairs = {"a": stats.randint(1, 2)}
    theory = mx.EdgeBasedModel(pairs, 100, None, 0.1, infectious_period=3, latent_period=2)
    curves = theory.solve(7)
    assert list(curves) == ["day", "susceptible", "exposed", "infectious", "recovered"]
    assert curves["exposed"].tolist() == pytest.approx([0, 0.09, 0.09, 0, 0, 0, 0, 0])
    assert curves["infectious"].tolist() == pytest.approx([0.1, 0.1, 0.1, 0.09, 0.09, 0.09, 0, 0])


def test_a_latent_period_drawn_as_zero_takes_no_step():
    pairs = {"a": stats.randint(1, 2)}
    theory = mx.EdgeBasedModel(pairs, 100, 0.2, 0.1, latent_period=stats.bernoulli(0.3))
    assert theory.solve(2)["exposed"].tolist() == pytest.approx([0, 0.09 * 0.3, 0])
    assert "exposed" not in mx.EdgeBasedModel(pairs, 1, latent_period=0).solve()


@pytest.mark.parametrize("dt", [0, 1])
def test_latency_slows_an_outbreak_without_shrinking_it(dt):
    options = {"dt": dt, "initial_fraction": 1e-9, "infectious_period": stats.gamma(4, scale=1.25)}
    quick = mx.EdgeBasedModel(POISSON, BETA, **options)
    slow = mx.EdgeBasedModel(POISSON, BETA, latent_period=stats.uniform(1, 3), **options)
    assert (slow.r0, slow.final_size) == pytest.approx((quick.r0, quick.final_size))
    assert slow.peak < quick.peak
    infectious = slow.solve(80, step=1)["infectious"]
    assert np.log(infectious[80] / infectious[60]) / 20 == pytest.approx(slow.growth_rate, rel=2e-3)


def test_a_tail_too_long_for_curves_is_not_covered():
    theory = mx.EdgeBasedModel(LAYER, 0.1, infectious_period=stats.pareto(1.2, scale=2))
    assert 0.5 < theory.final_size < 1
    with pytest.raises(mx.NotCoveredError, match="infectious_period can last"):
        theory.solve()
