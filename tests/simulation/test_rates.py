"""Rates that change with the day."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import multiplex_abm as mx
from tests.simulation.tools import ENGINES, assert_mean, finished, small_network, tree

NETWORK = small_network()
WINTER = mx.Seasonal(0.1, amplitude=0.8, peak=40)
WEEKLY = pd.Series([0.2, 0.0, 0.3, 0.05, 0.1, 0.15], index=range(0, 42, 7))


def in_winter(day):
    return 0.1 * (1 + 0.8 * math.cos(2 * math.pi * (day - 40) / 365.25))


class ByHook(mx.MultiplexModel):
    def before_transmission(self):
        self.beta = {"a": in_winter(self.day), "b": WEEKLY.asof(self.day)}


def rates_of(model, layer, steps):
    rates = []
    for _ in range(steps):
        model.step()
        rates.append(model.effective_beta[layer])
    return rates


@pytest.mark.parametrize("dt", [1, 0.25])
@pytest.mark.parametrize("engine", ENGINES)
def test_a_season_and_a_series_give_the_very_outbreak_that_a_hook_does(engine, dt):
    settings = {"engine": engine, "dt": dt, "max_days": 20 if engine == "agents" else 42, "rng": 1}
    ours = finished(NETWORK, {"a": WINTER, "b": WEEKLY}, **settings)
    theirs = finished(NETWORK, 0, model_class=ByHook, **settings)
    assert ours.final_size > 0.4
    pd.testing.assert_frame_equal(tree(ours), tree(theirs))
    assert ours.effective_beta == pytest.approx(dict(theirs.effective_beta))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["season", "series"])
def test_a_well_mixed_outbreak_follows_the_differential_equations(kind):
    n, series = 100_000, pd.Series({0: 0.4, 15: 0.15, 35: 0.5, 79: 0.5})
    beta, rate = (
        (3 * WINTER, lambda t: 3 * in_winter(t)) if kind == "season" else (series, series.asof)
    )

    def slopes(t, y):
        return [-rate(t) * y[0] * y[1], (rate(t) * y[0] - 0.2) * y[1]]

    days = [10, 20, 40, 80]
    exact = integrate.solve_ivp(slopes, (0, 80), [0.99, 0.01], t_eval=days, max_step=0.1).y[0]
    network = mx.Multiplex({"all": mx.WellMixed()}, n)
    settings = {"engine": "continuous", "dt": 0.125, "max_days": 80}
    runs = [finished(network, beta, 0.2, 0.01, **settings, rng=x).curves() for x in range(12)]
    left = np.array([x.set_index("day")["susceptible"].asof(days) / n for x in runs])
    for simulated, expected in zip(left.T, exact, strict=True):
        assert_mean(simulated, expected)


def test_a_season_goes_on_for_years_in_ensembles_forks_and_pickles():
    beta = {"a": mx.Seasonal(0.3, 0.5, 10), "b": 0.1}
    settings = {"immune_period": 0, "max_days": 1200}
    model = mx.MultiplexModel(NETWORK, beta, **settings, rng=1)
    rates_of(model, "a", 5)
    copy, forks = pickle.loads(pickle.dumps(model)), [model.fork(2), model.fork(2)]
    for each in (copy, forks[0]):
        each.run_model()
    expected = 0.3 * (1 + 0.5 * np.cos(2 * np.pi * (np.arange(5, 1200) - 10) / 365.25))
    np.testing.assert_allclose(rates_of(model, "a", 1195), expected)
    rates_of(forks[1], "a", 1195)
    assert copy.summary() == model.summary() != forks[0].summary() == forks[1].summary()


@pytest.mark.slow
def test_a_batch_and_its_baseline_keep_the_season():
    beta = {"a": WINTER, "b": 0.02}
    model = mx.MultiplexModel(NETWORK, beta, dt=0.05, interventions=mx.ScaleLayer("b", 0))
    baseline = mx.cases_averted(model, runs=12, rng=1).baseline.runs
    assert baseline["day"].max() > 26  # beyond the steps that are worked out at first
    for row in baseline.to_dict("records"):
        assert finished(NETWORK, beta, dt=0.05, rng=row["seed"]).summary()["cases"] == row["cases"]


def test_dates_are_counted_from_the_start_date():
    series = pd.Series([0.3, 0.1, 0.2], pd.date_range("2026-01-01", periods=3, freq="2D"))
    season = mx.Seasonal(0.1, 1, "2026-01-04")
    for given in (series, series[::-1].rename(lambda x: str(x.date())), series.tz_localize("CET")):
        model = mx.MultiplexModel(NETWORK, {"a": given, "b": season}, start_date="2026-01-02")
        assert rates_of(model, "a", 3) == [0.3, 0.1, 0.1]
        assert model.effective_beta["b"] == 0.2
    for beta in (series, season):
        with pytest.raises(ValueError, match=r"beta\['a'\].*needs a start_date"):
            mx.MultiplexModel(NETWORK, beta)


def test_a_step_that_straddles_a_change_has_the_average():
    model = mx.MultiplexModel(NETWORK, WEEKLY, dt=2)
    assert rates_of(model, "a", 5) == pytest.approx([0.2, 0.2, 0.2, 0.1, 0])
    with pytest.raises(ValueError, match="changes on day 7, between the steps"):
        mx.MultiplexModel(NETWORK, WEEKLY, dt=2, engine="continuous")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_series_is_never_extended(engine):
    with pytest.raises(ValueError, match="ends on day 42, but the run goes on to day 43"):
        mx.MultiplexModel(NETWORK, WEEKLY, max_days=43)
    with pytest.raises(ValueError, match="begins on day 7"):
        mx.MultiplexModel(NETWORK, WEEKLY[1:])
    model = mx.MultiplexModel(NETWORK, pd.Series({0: 0.1, 4: 0.2}), 0.01, engine=engine, rng=1)
    with pytest.raises(ValueError, match=r"beta\['a'\] is a Series that ends on day 5"):
        model.run_model()
    assert model.day == 5
    model.beta = pd.Series({5: 0.3, 9: 0.3})
    assert rates_of(model, "a", 5) == [0.3] * 5


def test_the_rates_can_be_read_scaled_and_replaced():
    model = mx.MultiplexModel(NETWORK, {"a": WINTER, "b": WEEKLY}, rng=1)
    at_means = mx.MultiplexModel(NETWORK, pd.Series({"b": WEEKLY.mean(), "a": 0.1}))
    assert (model.tau, model.rho) == pytest.approx((at_means.tau, at_means.rho))
    model.beta["a"] *= 0.5
    model.beta["b"] = 2 * WEEKLY
    assert rates_of(model, "a", 2) == pytest.approx([in_winter(0) / 2, in_winter(1) / 2])
    model.beta["a"] = 0.07
    model.step()
    assert model.effective_beta == {"a": 0.07, "b": 0.4}


def test_each_contagion_has_its_own_season():
    contagions = {"flu": mx.Contagion({"a": WINTER}), "news": mx.Contagion(WEEKLY)}
    model = finished(NETWORK, contagions=contagions, max_days=15, rng=1)
    assert model.contagions["flu"].effective_beta == pytest.approx({"a": in_winter(14), "b": 0})
    assert model.contagions["news"].effective_beta == {"a": 0.3, "b": 0.3}


@pytest.mark.parametrize(
    "beta, words",
    [
        (pd.Series([0.1, np.nan]), "not nan at 1"),
        (pd.Series([0.1, -1]), "at least 0"),
        (pd.Series(["x"]), "Series of numbers"),
        (pd.Series([], dtype=float), "Series of numbers"),
        (pd.Series([0.1, 0.2], [3, 3]), "two values at 3"),
        (pd.Series({"hom": 0.1}), "a layer in beta"),
        (pd.Series({"1 May": 0.1}), "days or dates"),
        (pd.Series({"a": 0.1}), "no rate for 'b'"),
        (pd.Series([0.1, 0.2], [0, np.nan]), "days or dates"),
    ],
)
def test_a_bad_series_is_refused(beta, words):
    with pytest.raises((ValueError, TypeError), match=words):
        mx.MultiplexModel(NETWORK, beta)


@pytest.mark.parametrize("name", ["mean", "amplitude", "peak"])
@pytest.mark.parametrize("value", [np.nan, "x", {}, WEEKLY, None, math.inf])
def test_a_bad_season_is_refused(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        mx.Seasonal(**{"mean": 0.1, "amplitude": 0.2, "peak": 0, name: value})


def test_what_needs_a_constant_rate_refuses_by_name():
    model = mx.MultiplexModel(NETWORK, {"a": 0.1, "b": WINTER})
    for attempt in (
        lambda: model.edge_based,
        lambda: mx.simulate_r0(model),
        lambda: mx.MeanFieldModel(NETWORK, model.beta),
    ):
        with pytest.raises((ValueError, TypeError), match=r"beta\['b'\].*Seasonal"):
            attempt()
