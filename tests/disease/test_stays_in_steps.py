"""A stay keeps its mean, whatever the length of a step."""

import math

import numpy as np
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.disease.stay import Stay

STAYS = {
    "whole": 5,
    "fixed": 2.35,
    "exponential": stats.expon(scale=5),
    "gamma": stats.gamma(4, scale=0.6),
    "skewed": stats.gamma(0.3, scale=10),
    "narrow": stats.uniform(4.9, 0.2),
    "long-tailed": stats.lognorm(1.2, scale=2),
    "poisson": stats.poisson(2.5),
    "short and fixed": 0.2,
    "short and exponential": stats.expon(scale=0.2),
    "short gamma": stats.gamma(4, scale=0.05),
    "one day": stats.expon(scale=1),
}
STEPS = [0.3, 1, 2]
PEOPLE = 40_000
ALONE = mx.Multiplex({"none": []}, PEOPLE)


def mean_of(given):
    return given.mean() if hasattr(given, "mean") else given


@pytest.mark.parametrize("dt", STEPS)
@pytest.mark.parametrize("name", STAYS)
def test_the_law_in_steps_has_the_declared_mean(name, dt):
    lasting = Stay.checked("stay", STAYS[name]).outlasts(np.arange(30_000), dt)
    assert dt * lasting.sum() == pytest.approx(mean_of(STAYS[name]), rel=1e-4)


@pytest.mark.parametrize("dt", STEPS)
@pytest.mark.parametrize("name", STAYS)
def test_a_run_realises_the_declared_mean(name, dt):
    model = mx.MultiplexModel(
        ALONE, 0, infectious_period=STAYS[name], initial_infected=PEOPLE, dt=dt, rng=1
    )
    model.run_model()
    days = model.line_list()["end"]
    assert abs(days.mean() - mean_of(STAYS[name])) <= 4 * days.sem() + dt / PEOPLE
    np.testing.assert_allclose(days / dt, np.round(days / dt), atol=1e-6)


def test_an_exponential_stay_ends_with_chance_gamma_dt_in_each_step():
    steps = np.arange(20)
    np.testing.assert_allclose(Stay.at_rate("stay", 0.2).outlasts(steps, 0.5), 0.9**steps)


def test_a_gamma_stay_is_its_draw_times_one_factor_rounded_up():
    law, steps = stats.gamma(4, scale=0.6), np.arange(1, 8)
    factors = steps / law.isf(Stay.checked("stay", law).outlasts(steps, 1))
    np.testing.assert_allclose(factors, factors[0], rtol=1e-6)
    assert factors[0] == pytest.approx(1.9 / 2.4, abs=0.01)  # rounding up adds about half a step


@pytest.mark.parametrize(
    ("given", "lasting"),
    [
        (3, [1, 1, 1, 0]),
        (2.25, [1, 1, 0.25, 0]),
        (stats.randint(0, 4), [0.75, 0.5, 0.25, 0]),
        (stats.gamma(2, scale=0.2), [0.4, 0, 0, 0]),
    ],
)
def test_whole_stays_are_unchanged_and_others_take_a_neighbour(given, lasting):
    np.testing.assert_allclose(Stay.checked("stay", given).outlasts(np.arange(4), 1), lasting)


def test_the_well_mixed_final_size_is_that_of_the_closed_form():
    network = mx.Multiplex({"all": mx.WellMixed()}, nodes=100_000)
    model = mx.MultiplexModel(network, 0.24, 0.2, initial_infected=200)
    sizes, expected = mx.run_ensemble(model, 20, rng=1).runs["final_size"], 1.0
    for _ in range(1000):
        expected = 1 - 0.998 * math.exp(-1.2 * expected)
    assert abs(sizes.mean() - expected) < 4 * sizes.sem()


@pytest.mark.parametrize("engine", ["compiled", "continuous", "agents"])
def test_one_disease_has_one_outbreak_however_it_is_written(engine):
    latent, ill = stats.gamma(4, scale=0.5), stats.lognorm(0.4, scale=4)
    own_names = {
        "brewing": mx.Stage(latent, then="ill"),
        "ill": mx.Stage(ill, 1, then="well"),
        "well": mx.Stage(),
    }
    trees = []
    for disease in (
        {"latent_period": latent, "infectious_period": ill},
        {"disease": mx.Disease.seir(latent, ill)},
        {"disease": mx.Disease(own_names)},
    ):
        model = mx.TwoLayerModel(n=120, beta1=0.1, engine=engine, rng=1, **disease)
        model.run_model()
        trees.append(model.transmissions())
    assert len(trees[0]) > 30 and trees[0].equals(trees[1]) and trees[0].equals(trees[2])
