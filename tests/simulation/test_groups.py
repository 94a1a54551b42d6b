"""Outbreaks in layers of groups, and measures that find cases and close groups."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from tests.simulation.tools import ENGINES, assert_mean, assert_same_means, assert_share, finished

PEOPLE = pd.DataFrame({"home": np.arange(60) // 3, "class": [*"aabbbc" * 9, *[None] * 6]})
LAYERS = {"home": mx.GroupsBy("home"), "school": mx.GroupsBy("class", contacts=10)}
SCHOOL = mx.Multiplex(LAYERS, PEOPLE)


def cliques(column, contacts=math.inf):
    groups = PEOPLE.groupby(column).groups.values()
    return [
        (*pair, min(1, contacts / (len(rows) - 1)))
        for rows in groups
        for pair in itertools.combinations(rows, 2)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["compiled", "continuous"])
@pytest.mark.parametrize("beta", [0.03, 5])
def test_groups_agree_with_cliques(engine, beta):
    listed = mx.Multiplex({"home": cliques("home"), "school": cliques("class", 10)}, PEOPLE)
    measures = [mx.Isolate(0.3, 2, tracing=0.5, trace_layers="home")]
    measures.append(mx.Vaccinate(0.1, 0.9, strategy="acquaintance", leaky=True))

    def runs(network, seed):
        model = mx.MultiplexModel(network, beta, 0.3, 2, 0.5, measures, engine)
        return mx.run_ensemble(model, 400, rng=seed).runs

    first, second = runs(SCHOOL, 1), runs(listed, 2)
    figures = ["cases_home", "cases_school", "peak_day", "days_lost"]
    assert_same_means(first[figures], second[figures])
    np.testing.assert_allclose(first[["tau", "rho"]], second[["tau", "rho"]])


@pytest.mark.parametrize("engine", ENGINES)
def test_one_step_in_a_dilute_group_has_the_closed_form_risk(engine):
    network = mx.Multiplex({"a": mx.WellMixed()}, 500)
    periods = {"latent_period": 9, "infectious_period": 1, "max_days": 1}
    model = finished(network, 4, None, 100, 1, (), engine, 1, **periods)
    assert_share(model.summary()["cases_a"], 400, 1 - math.exp(-4 * 100 / 499))


def test_a_well_mixed_crowd_reaches_the_textbook_size_without_listing_pairs():
    network = mx.Multiplex({"a": mx.WellMixed()}, 40_000)
    model = mx.MultiplexModel(network, 0.4, 0.2, 20, engine="continuous")
    assert_mean(mx.run_ensemble(model, 8, rng=1).runs["final_size"], 0.7970)
    assert "indices" not in vars(network.layers["a"])


def test_tracing_in_a_dilute_group_finds_a_share_of_the_contacts():
    network = mx.Multiplex(
        {"a": mx.GroupsBy("all", contacts=20)}, pd.DataFrame({"all": [7] * 5001})
    )
    isolate = mx.Isolate(1, 0, duration=1, tracing=0.5)
    model = mx.MultiplexModel(network, 0, None, 1, 1, isolate, infectious_period=1)
    assert_mean(mx.run_ensemble(model, 300, rng=1).runs["days_lost"], 1 + 20 * 0.5)


def test_screening_finds_its_share_and_counts_its_tests():
    network = mx.Multiplex({"a": [(k, k + 1) for k in range(0, 3000, 2)]}, 4000)
    test = mx.Test(5, sensitivity=0.6, delay=2, coverage=0.5, layer="a", start=1)
    model = mx.MultiplexModel(network, 0, None, 4000, 1, test, rng=1, infectious_period=20)
    rows = []
    for _ in range(7):
        model.step()
        rows.append(model.summary())
    tests, lost = (np.diff([0] + [row[x] for row in rows]) for x in ("tests_used", "days_lost"))
    assert (np.flatnonzero(tests).tolist(), np.flatnonzero(lost).tolist()) == ([1, 6], [3, 4, 5, 6])
    assert_share(tests[1], 3000, 0.5)
    assert_share(lost[3], tests[1], 0.6)
    assert_share(tests[6], 3000 - lost[3], 0.5)


def test_a_positive_test_is_isolated_and_traced_as_isolate_says():
    isolate = mx.Isolate(0, duration=3, layers="school", tracing=1, trace_layers="home")
    model = mx.MultiplexModel(SCHOOL, 0, 0.01, [0], 1, [isolate, mx.Test(start=0)], rng=1)
    model.step()
    assert [x.node for x in model.agents if x.is_isolated("school")] == [0, 1, 2]
    assert not model.person(0).is_isolated("home")
    for _ in range(4):
        model.step()
    assert model.summary()["days_lost"] == 9


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("within", "closes"), [(4, True), (3, False)])
def test_a_class_closes_on_enough_detected_cases(engine, order, within, closes):
    closure = mx.CloseGroup("class", cases=2, within=within, days=5, layers="school")
    measures = [closure, mx.Isolate(1, 0, duration=0), mx.Test(1)][::order]
    model = mx.MultiplexModel(SCHOOL, 0, None, [0, 2], 1, measures, engine, infectious_period=20)
    away = []
    for day in range(10):
        model.infect([6, 55] if day == 3 else [])
        model.step()
        away.append({x.node for x in model.agents if x.is_isolated("school")})
    members = set(PEOPLE.index[PEOPLE["class"] == "a"]) if closes else set()
    assert away == [set()] * 3 + [members] * 4 + [set()] * 3
    assert model.summary()["days_lost"] == 5 * len(members)


def test_undetected_cases_close_nothing():
    model = finished(SCHOOL, 0.1, interventions=[mx.CloseGroup("school"), mx.Isolate(0)], rng=1)
    assert model.summary()["days_lost"] == 0


def test_days_away_for_good_are_counted_as_they_pass():
    model = mx.MultiplexModel(SCHOOL, 0, None, [0], 0.5, infectious_period=10)
    model.step()
    model.add_intervention(mx.Isolate(1, 2, duration=math.inf))
    model.isolate([0], 4)
    model.run_model()
    lost = model.datacollector.get_model_vars_dataframe()["days_lost"]
    assert (lost[0], lost.iloc[-1]) == (0, 9.5)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (mx.CloseGroup("clas"), "did you mean 'class'"),
        (mx.CloseGroup("home", cases=4), "more than the 3 people"),
        (mx.CloseGroup("home", layers="work"), "layer must be one of"),
        (mx.Test(0.5), "shorter than a step"),
        (mx.Test(layer="work"), "layer of Test"),
    ],
)
def test_a_measure_must_suit_the_model(measure, message):
    with pytest.raises(ValueError, match=message):
        mx.MultiplexModel(SCHOOL, 0.1, interventions=measure)


@pytest.mark.filterwarnings("error::multiplex_abm.NetworkWarning")
def test_the_towns_school_numbered_0_closes():
    town = mx.generate_town(200, rng=1)
    pupils = town.attributes.query("school == 0").index
    measures = [mx.Isolate(1, 0, duration=0), mx.CloseGroup("school", days=2)]
    model = mx.MultiplexModel(town, 0, None, [pupils[0]], 1, measures, rng=1)
    model.run_model()
    assert model.summary()["days_lost"] == 2 * len(pupils) > 2
