"""When cases are found, and whom a closure or tracing then sends away."""

import math

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from tests.simulation.tools import assert_mean, assert_share, copies, finished


class Stepwise(mx.MultiplexModel):
    def after_transmission(self):
        pass


@pytest.mark.parametrize("model_class", [mx.MultiplexModel, Stepwise])
@pytest.mark.parametrize("dt", [0.3, 1, 7])
def test_in_continuous_time_isolation_is_exact_whatever_dt_is(dt, model_class):
    network, firsts = copies(4000, 3, {"a": [(0, 1), (1, 2)]})
    isolation = mx.Isolate(delay=0.7, duration=2.6)
    settings = {"infectious_period": 4, "dt": dt, "engine": "continuous", "rng": 1}
    model = finished(
        network, 0.5, None, firsts, interventions=isolation, model_class=model_class, **settings
    )
    row, chance = model.summary(), 1 - math.exp(-0.5 * (4 - 2.6))
    assert_share(row["generation_2"], 4000, chance)
    assert_share(row["generation_3"], row["generation_2"], chance)
    assert row["days_lost"] == pytest.approx(2.6 * row["cases"], rel=1e-4)


def test_in_continuous_time_the_outbreak_under_a_whole_policy_does_not_depend_on_dt():
    town = mx.generate_town(600, rng=1)
    policy = [
        mx.Isolate(0.6, 1.3, duration=4.5, tracing=0.2, after="symptoms"),
        mx.CloseGroup("school", 2, within=3.3, days=2.2),
    ]
    settings = {"disease": mx.Disease.influenza(), "interventions": policy, "rng": 1}
    coarse, fine = (finished(town, 0.1, dt=dt, engine="continuous", **settings) for dt in (2, 0.25))
    assert len(coarse.transmissions()) > 50
    pd.testing.assert_frame_equal(coarse.transmissions(), fine.transmissions())
    assert coarse.summary()["days_lost"] == pytest.approx(fine.summary()["days_lost"], rel=1e-4)


def test_a_contact_who_is_back_within_a_step_can_be_infected_at_any_rate():
    network, firsts = copies(50, 2, {"a": [(0, 1)]})
    settings = {"infectious_period": 2, "engine": "continuous", "rng": 1}
    model = finished(
        network, 1e4, None, firsts, interventions=mx.Isolate(delay=0, duration=0.5), **settings
    )
    assert model.transmissions()["day"][50:].between(0.5, 0.51).sum() == 50


@pytest.mark.parametrize(("every", "start", "mean"), [(7, None, 3), (7, 0, 0), (365, None, 9.85)])
def test_the_seed_picks_the_day_of_the_first_round(every, start, mean):
    test = mx.Test(every, start=start)
    model = mx.MultiplexModel(
        mx.Multiplex({"a": [(0, 1)]}), 0, None, [0], 1, test, infectious_period=20, max_days=10
    )
    assert_mean(10 - mx.run_ensemble(model, 700, rng=1).runs["days_lost"], mean)


def layers_left(network, closure, case):
    measures = [mx.Isolate(delay=0, layers=[]), closure]
    model = mx.MultiplexModel(network, 0, None, [case], interventions=measures)
    model.step()
    return {x: sum(person.is_isolated(x) for person in model.agents) for x in network.layers}


def test_a_closed_group_leaves_its_own_layer_alone():
    town = mx.generate_town(500, rng=1)
    people = town.attributes
    worker = people["workplace"].first_valid_index()
    size = (people["workplace"] == people["workplace"][worker]).sum()
    nobody = dict.fromkeys(town.layers, 0)
    assert layers_left(town, mx.CloseGroup("workplace"), worker) == nobody | {"work": size}
    everywhere = layers_left(town, mx.CloseGroup("workplace", layers="all"), worker)
    assert everywhere == dict.fromkeys(town.layers, size)
    with pytest.raises(ValueError, match=r"no layer is made of the groups of 'age_group'.*layers="):
        layers_left(town, mx.CloseGroup("age_group"), worker)


def test_a_whole_layer_is_one_group():
    network = mx.Multiplex({"school": [(0, 1), (2, 3)], "home": [(0, 4)]})
    assert layers_left(network, mx.CloseGroup("school"), 0) == {"school": 4, "home": 0}


def test_households_are_not_where_a_district_meets():
    people = pd.DataFrame({"district": np.arange(12) // 6 + 1, "house": np.arange(12) // 2 + 1})
    network = mx.Multiplex({"home": mx.GroupsBy("house"), "town": mx.WellMixed()}, people)
    assert layers_left(network, mx.CloseGroup("house"), 0) == {"home": 2, "town": 0}
    with pytest.raises(ValueError, match="say which layers"):
        layers_left(network, mx.CloseGroup("district"), 0)


def test_the_jobless_are_no_group_to_close():
    jobs = pd.DataFrame({"job": [0] * 60 + [None] + [101, 102, 103] * 5})
    network = mx.Multiplex({"all": mx.WellMixed()}, jobs)
    with pytest.raises(ValueError, match="none="):
        layers_left(network, mx.CloseGroup("job"), 0)
    assert layers_left(network, mx.CloseGroup("job", none=0), 0) == {"all": 0}
    assert layers_left(network, mx.CloseGroup("job", none=0), 61) == {"all": 5}


def test_a_closure_that_nothing_would_tell_of_cases_is_refused():
    model = mx.TwoLayerModel(n=50, interventions=mx.CloseGroup("work"))
    with pytest.raises(ValueError, match="nothing detects any: add Isolate or Test"):
        model.run_model()
    model.add_intervention(mx.Isolate())
    model.run_model()
    assert model.summary()["days_lost"] > 0


def test_a_contact_in_several_large_groups_has_one_chance_of_being_traced():
    people = pd.DataFrame({"hall": np.arange(8000) // 80 + 1, "room": np.arange(8000) // 4 + 1})
    layers = {name: mx.GroupsBy(by) for name, by in (("a", "room"), ("b", "hall"), ("c", "hall"))}
    isolation, cases = mx.Isolate(delay=0, tracing=0.3), np.arange(0, 8000, 80)
    model = mx.MultiplexModel(mx.Multiplex(layers, people), 0, None, cases, 1, isolation, rng=1)
    model.step()
    is_away = np.array([person.is_isolated() for person in model.agents]).reshape(100, 80)
    assert_share(is_away[:, 1:4].sum(), 300, 0.3)
    assert_share(is_away[:, 4:].sum(), 7600, 0.3)
