"""Vaccines that come in courses, start late and wane."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from tests.simulation.tools import ENGINES, assert_share, copies, finished, small_network

COURSE = {"efficacy": [0.4, 0.8], "interval": 6, "delay": 2, "half_life": 5}
N = 6000
AGES = pd.DataFrame({"age": np.arange(N) % 100})
APART = mx.Multiplex({"none": []}, AGES)


def protection(day):
    dose = 1 if day >= 8 else 0
    return COURSE["efficacy"][dose] * 0.5 ** ((day - 2 - 6 * dose) / 5) * (day >= 2)


def idle(*interventions, days=100, **settings):
    model = mx.MultiplexModel(APART, 0, initial_infected=0, interventions=interventions, **settings)
    model.keep_running(days)
    return model


def run_to(model, day):
    while model.day < day:
        model.step()
    return model


@pytest.mark.parametrize("dt", [1, 0.5])
def test_protection_over_time_has_its_closed_form(dt):
    leaky, whole = (idle(mx.Vaccinate(1, **COURSE, leaky=x), dt=dt, rng=1) for x in (True, False))
    for day in range(20):
        np.testing.assert_allclose(run_to(leaky, day).vaccine_protection, protection(day))
        immune = run_to(whole, day).vaccine_protection
        assert set(immune) <= {0, 1}
        assert_share(immune.sum(), N, protection(day))
    assert whole.summary()["doses"] == 2 * N and (whole.doses_received == 2).all()


@pytest.mark.parametrize("leaky", [True, False])
@pytest.mark.parametrize("engine", ENGINES)
def test_a_contact_meets_the_protection_of_its_moment(engine, leaky):
    """One step of exposure, in which a dose starts to protect and wanes."""
    count, beta, dt = 1000 if engine == "agents" else 20_000, 0.4, 4
    network, sources = copies(count, 2, {"a": [(0, 1)]})
    settings = {"infectious_period": 100, "dt": dt, "engine": engine, "rng": 1}
    model = mx.MultiplexModel(network, 0, None, sources, **settings)
    model.vaccinate(sources + 1, 0.9, leaky=leaky, delay=1, half_life=4)
    model.step()
    model.beta = beta
    model.step()
    moments = 4 + dt * (np.arange(1000) + 0.5) / 1000 * (engine == "continuous")
    protected = 0.9 * 0.5 ** ((moments - 1) / 4)
    if leaky:
        risk = -math.expm1(-beta * dt * (1 - protected.mean()))
    else:  # by the first moment at which a person is unprotected
        lapses = -np.diff(protected, prepend=1)
        risk = lapses @ -np.expm1(-beta * (8 - moments))
    assert_share(model.infectious - count, count, risk)


@pytest.mark.parametrize("engine", ["compiled", "continuous"])
def test_protection_against_a_stage_wanes(engine):
    disease = mx.Disease(
        {
            "ill": mx.Stage(12, 1, then={"hospital": 0.6, "recovered": ...}),
            "hospital": mx.Stage(1, then="recovered"),
            "recovered": mx.Stage(),
        }
    )
    campaign = mx.Vaccinate(1, **COURSE | {"efficacy": 0}, against={"hospital": [0.1, 0.8]})
    settings = {"disease": disease, "interventions": campaign, "engine": engine, "rng": 1}
    model = finished(APART, 0, initial_infected=N, **settings)
    assert_share(model.summary()["entered_hospital"], N, 0.6 * (1 - protection(12)))


def test_doses_by_hand_act_independently_and_each_contagion_has_its_efficacy():
    contagions = {name: mx.Contagion(0, initial_infected=0) for name in "abc"}
    campaign = mx.Vaccinate(1, {"a": [0.2, 0.6], "b": 0.5}, interval=2, leaky=True)
    model = mx.MultiplexModel(APART, contagions=contagions, interventions=campaign)
    model.keep_running(10)
    for _ in range(2):
        model.person(7).vaccinate({"a": 0.5}, leaky=True, half_life=3)
    run_to(model, 3)
    found = [model.contagions[name].vaccine_protection[[0, 7]] for name in "abc"]
    np.testing.assert_allclose(found, [[0.6, 1 - 0.4 * 0.75**2], [0.5, 0.5], [0, 0]])


def test_later_doses_come_first_out_of_each_days_supply():
    supply = pd.Series({1: 100, 4: 150, 6: 0, 7: 400, 20: 0})
    model = idle(mx.Vaccinate(0.1, [0.5, 0.9], interval=2, doses_per_day=supply))
    counts = [np.bincount(run_to(model, x).doses_received, minlength=3) for x in range(1, 12)]
    assert [x[2] for x in counts] == [0, 0, 0, 100, 200, 200, 200, 400, 400, 600, 600]
    assert [N - x[0] for x in counts] == [0, 100, 200, 200, 250, 400, 400, 600, 600, 600, 600]
    with pytest.raises(ValueError, match="doses_per_day ends on day 3, with doses still to give"):
        idle(mx.Vaccinate(0.1, doses_per_day=pd.Series([10, 10, 10]))).run_model()


def test_each_group_gets_its_coverage_in_the_strategys_order_also_across_a_fork_and_an_edit():
    coverage = mx.By("age", {0: 0.5, 20: 0.5, 80: 0.25})
    model = idle(mx.Vaccinate(coverage, strategy="attribute", attribute="age", doses_per_day=500))
    model = run_to(run_to(model, 2).fork(1), 8)
    ages = [*range(10, 20), *range(50, 80), *range(95, 100)]
    np.testing.assert_array_equal(model.doses_received, AGES["age"].isin(ages))
    model.interventions[0].coverage = mx.By("age", {0: 1, 20: 0, 80: 0.25})
    np.testing.assert_array_equal(
        run_to(model, 12).doses_received, AGES["age"].isin([*range(10), *ages])
    )
    model.interventions[0].coverage = 0.9
    with pytest.raises(ValueError, match="groups are fixed"):
        model.step()


def test_forks_share_who_is_protected_today_but_not_when_it_lapses():
    model = run_to(idle(mx.Vaccinate(1, **COURSE), rng=1), 9)
    forks = [model.fork(2), pickle.loads(pickle.dumps(model)).fork(3)]
    today = model.vaccine_protection.copy()
    assert all((fork.vaccine_protection == today).all() for fork in forks)
    first, second = (run_to(fork, 14).vaccine_protection for fork in forks)
    assert_share(first.sum(), today.sum(), 0.5)
    assert_share((first * second).sum(), today.sum(), 0.25)


@pytest.mark.parametrize("engine", ["compiled", "continuous"])
def test_an_ensemble_equals_models_that_are_stepped(engine):
    campaigns = [mx.Vaccinate(0.3, day=x, **COURSE, doses_per_day=7) for x in (0, 3)]
    settings = {"beta": 0.2, "interventions": campaigns, "engine": engine}
    network = small_network()
    for row in mx.run_ensemble(mx.MultiplexModel(network, **settings), 3).runs.to_dict("records"):
        model = run_to(mx.MultiplexModel(network, **settings, rng=row["seed"]), row["day"])
        assert (model.summary()["cases"], model.summary()["doses"]) == (row["cases"], row["doses"])


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"efficacy": [0.4, 0.7]}, "interval"),
        ({"interval": 7}, "list of efficacies"),
        ({"efficacy": [0.4, 7], "interval": 7}, r"efficacy\[1\]"),
        ({"efficacy": []}, "efficacy"),
        ({"efficacy": {"a": [0, 1], "b": [0, 1, 1]}, "interval": 7}, "one value for each dose"),
        ({"coverage": mx.By("age", {0: 1.5})}, "coverage"),
        ({"coverage": mx.By("age", {18: 0.5})}, "covers 18 and above"),
        ({"coverage": mx.By("sex", {"f": 0.5})}, "sex"),
        ({"doses_per_day": pd.Series([1, np.nan])}, "doses_per_day"),
        *(
            ({name: value}, name)
            for name in ("interval", "delay", "half_life")
            for value in (-1, np.nan, "x", {}, pd.Series([1]))
        ),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises((ValueError, TypeError), match=words):
        idle(mx.Vaccinate(**{"coverage": 0.5} | settings))


def test_theories_refuse_protection_that_changes():
    by_hand = mx.MultiplexModel(small_network(), 0.1)
    by_hand.vaccinate([1], delay=3)
    planned = mx.MultiplexModel(small_network(), 0.1, interventions=mx.Vaccinate(0.3, half_life=9))
    for model in (by_hand, planned):
        with pytest.raises(mx.NotCoveredError, match="half_life"):
            model.mean_field  # noqa: B018
