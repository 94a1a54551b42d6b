"""Cases from outside, and runs that outlast their cases."""

import datetime

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from tests.simulation.tools import ENGINES, assert_mean, assert_share, finished

STRANGERS = mx.Multiplex({"a": []}, 2000)


def importing(*measures, network=STRANGERS, **settings):
    return finished(network, 0, None, 0, interventions=measures, **{"rng": 1, **settings})


@pytest.mark.parametrize(("engine", "dt"), [("compiled", 1), ("compiled", 0.25), ("continuous", 1)])
def test_a_rate_gives_a_poisson_number_each_day(engine, dt):
    model = importing(mx.Import(3), engine=engine, dt=dt, max_days=365)
    daily = np.bincount(model.transmissions()["day"].astype(int), minlength=365)
    assert model.day == 365
    assert_mean(daily, 3)
    assert_mean((daily - 3) ** 2, 3)


@pytest.mark.parametrize("engine", ENGINES)
def test_imports_come_on_their_days_and_enter_the_first_stage(engine):
    arrivals = mx.Import(on={"2026-02-01": 2, 0: 1})
    periods = {"latent_period": 2, "infectious_period": 1, "start_date": "2026-01-02"}
    model = importing(arrivals, network=mx.Multiplex({"a": []}, 5), engine=engine, **periods)
    cases = model.line_list()
    assert cases[["infected", "onset", "generation"]].to_numpy().tolist() == [
        [0, 2, 1],
        *[[30, 32, 1]] * 2,
    ]
    assert cases["infected_date"].iloc[-1].date() == datetime.date(2026, 2, 1)
    assert (model.day, str(model.date.date())) == (33, "2026-02-04")


def test_imports_fall_on_people_by_their_susceptibility():
    model = mx.MultiplexModel(STRANGERS, 0, None, 0, interventions=mx.Import(on={0: 40}), rng=1)
    model.susceptibility[:1990] = 0
    model.run_model()
    assert sorted(model.transmissions()["infectee"]) == list(range(1990, 2000))

    def first_case(seed):
        pair = mx.Multiplex({"a": []}, 2)
        model = mx.MultiplexModel(pair, 0, 5, 0, interventions=mx.Import(on=0), rng=seed)
        model.susceptibility = [0.003, 0.001]
        model.step()
        return model.state[0] > 0

    assert_share(sum(map(first_case, range(300))), 300, 0.75)


def test_two_imports_draw_apart_and_large_networks_make_space():
    model = importing(mx.Import(1, end=200), mx.Import(1, end=200))
    assert (np.bincount(model.transmissions()["day"].astype(int)) % 2).any()
    crowd = mx.Multiplex({"a": mx.WellMixed()}, 60_000)
    model = importing(mx.Import(on={1: 30_000}), mx.Isolate(), network=crowd, infectious_period=1)
    assert model.summary()["days_lost"] == 0 < model.summary()["cases"] == 30_000


def test_own_code_can_keep_a_run_going():
    def weekly(model):
        if model.day % 7 == 0:
            model.infect([int(model.day)])

    model = mx.MultiplexModel(STRANGERS, 0, None, 0, 1, weekly, infectious_period=1)
    assert not model.running
    model.keep_running(until=30)
    model.run_model()
    assert (model.day, model.transmissions()["day"].tolist()) == (30, [0, 7, 14, 21, 28])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either per_day"),
        ({"per_day": 1, "on": 3}, "either per_day"),
        ({"on": 3, "end": 9}, "go with per_day"),
        ({"on": {3: 2.5}}, "whole number"),
        ({"on": {3: 2001}}, "more than the 2,000 people"),
        ({"on": "2026-01-05"}, "needs a start_date"),
        ({"on": "05/01/2026"}, "such as '2026-01-05'"),
        ({"per_day": 1, "start": "2026-02-01", "end": "2026-01-01"}, "no earlier than"),
    ],
)
def test_bad_imports_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        importing(mx.Import(**arguments))


@pytest.mark.parametrize("is_stepped", [False, True])
def test_other_measures_see_imports_whatever_their_order(is_stepped):
    measures = [mx.Isolate(1, 0), mx.Import(on=[2, 5])]
    crowd = mx.Multiplex({"all": mx.WellMixed()}, 50)
    model = mx.MultiplexModel(crowd, 0, None, 0, 1, measures, rng=1)
    while is_stepped and model.running:
        model.step()
    model.run_model()
    assert model.summary()["days_lost"] == 28


def test_an_endemic_run_lasts_a_year_from_a_late_import():
    assert (
        mx.TwoLayerModel(50, immune_period=0, interventions=mx.Import(on=[0, 400])).max_days == 765
    )


def test_edits_in_mid_run_are_checked_and_take_effect():
    measures = [mx.Import(on=1), mx.Test()]
    model = mx.MultiplexModel(STRANGERS, 0, None, 0, 1, measures, rng=1)
    model.interventions[0].on[10] = 5
    with pytest.raises(ValueError, match="sensitivity"):
        model.interventions[1].sensitivity = 80
    model.run_model()
    assert model.summary()["cases"] == 6


def test_a_series_of_days_is_not_taken_for_counts():
    with pytest.raises(TypeError, match="days or numbers of cases"):
        mx.Import(on=pd.Series([10, 20]))
    assert mx.Import(on=pd.Series({10: 3}).rename_axis("day")).on == {10: 3}
