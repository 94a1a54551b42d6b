"""The days that absences and closures cost, and that the dead and the removed cost nothing."""

import math

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from tests.simulation.tools import ENGINES, assert_mean, curves, finished, small_network

SCHOOL = mx.Multiplex({"school": [(0, 1), (1, 2), (2, 3)], "home": [(0, 4)]}, nodes=6)
WEEKENDS = mx.ScaleLayer("school", weekdays=["sat", "sun"])
FATAL = mx.Disease(
    {
        "ill": mx.Stage(3, 1, then={"dead": 0.5, "recovered": ...}),
        "recovered": mx.Stage(),
        "dead": mx.Stage(),
    }
)


def days_lost(*measures, network=SCHOOL, ill_for=30, **settings):
    settings = {"initial_infected": [0], "infectious_period": ill_for} | settings
    return finished(network, 0, interventions=measures, **settings).summary()["days_lost"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("dt", [1, 0.25])
def test_a_closure_costs_its_people_the_days_on_which_they_would_have_met(engine, dt):
    closure, clock = mx.ScaleLayer("school", 0, start=7, end=21), {"engine": engine, "dt": dt}
    assert days_lost(closure, **clock) == 4 * 14
    assert days_lost(closure, WEEKENDS, **clock) == 4 * 10
    isolation = mx.Isolate(delay=3, duration=7, layers="school")
    assert days_lost(isolation, WEEKENDS, **clock) == 5
    assert days_lost(isolation, closure, WEEKENDS, **clock) == 4 * 10 + 2  # Thursday and Friday


def test_what_is_left_of_an_absence_or_a_closure_counts_when_the_outbreak_ends():
    assert days_lost(mx.Isolate(delay=0, layers="school"), WEEKENDS, ill_for=2) == 10
    assert days_lost(mx.ScaleLayer("school", 0, 1, 15), WEEKENDS, ill_for=2) == 4 * 10
    assert days_lost(mx.Isolate(delay=0), ill_for=2, max_days=9) == 9
    assert (
        days_lost(mx.ScaleLayer("school"), mx.Isolate(delay=0, duration=math.inf), ill_for=2) == 8
    )


def test_a_timed_layer_meets_only_on_the_days_of_a_persons_contacts():
    shifts = mx.Timed([(0, 1, 0.3, 0.4), (0, 2, 2.3, 2.6), (1, 2, 4.3, 4.6)], repeat=7)
    ward = mx.Multiplex({"ward": shifts})
    for dt in (1, 0.125):
        assert days_lost(mx.Isolate(delay=0), network=ward, dt=dt) == 2 * 2
        assert days_lost(mx.ScaleLayer("ward", end=7), network=ward, dt=dt) == 3 * 2


def test_only_a_closure_that_is_no_weekly_pattern_brings_the_columns():
    for measure in (WEEKENDS, mx.ScaleLayer("school", 0.5)):
        model = mx.MultiplexModel(SCHOOL, 0, None, [0], interventions=measure, infectious_period=9)
        assert "days_lost" not in model.summary()
    for factor in (0.5, 0, 0, 0.5):
        model.interventions[0].factor = factor
        model.step()
    assert curves(model)["days_lost"].tolist() == [0, 0, 4, 8, 8]


def test_days_lost_match_a_count_of_who_is_out_in_each_step():
    class Counting(mx.MultiplexModel):
        counted = 0

        def before_transmission(self):
            closed = self.effective_beta["a"] == 0
            for person in self.agents:
                met = [x for x in ("a", "b") if person.degree(x) and (x == "a" or self.day % 7 < 5)]
                is_out = any(person.is_isolated(x) or (closed and x == "a") for x in met)
                self.counted += is_out and person.state is not mx.State.DEAD

    measures = [
        mx.Isolate(0.5, duration=4, layers="b", tracing=0.3),
        mx.ScaleLayer("a", trigger=0.15, release=0.1),
        mx.ScaleLayer("b", weekdays=["sat", "sun"]),
    ]
    settings = {"disease": FATAL, "interventions": measures, "max_days": 9, "rng": 1}
    model = finished(small_network(), 0.2, model_class=Counting, **settings)
    assert model.summary()["days_lost"] == model.counted > 200
    assert finished(small_network(), 0.2, **settings).summary() == model.summary()


@pytest.mark.parametrize("engine", ENGINES)
def test_the_dead_are_not_recovered_and_get_no_doses_tests_or_days(engine):
    n, measures = 120, [mx.Vaccinate(0.3, day=5), mx.Test(start=5, end=6)]
    settings = {"initial_infected": n, "disease": FATAL, "engine": engine, "rng": 1}
    model = mx.MultiplexModel(small_network(n), 0, interventions=measures, **settings)
    model.keep_running(7)
    model.run_model()
    row, is_dead = model.summary(), model.state == mx.State.DEAD
    assert 30 < row["dead"] == row["in_dead"] == is_dead.sum() == n - row["recovered"]
    assert row["tests_used"] == row["recovered"]
    assert row["doses"] == 36 and not model.doses_received[is_dead].any()
    assert model.curves()["dead"].tolist() == curves(model)["dead"].tolist()

    isolated = finished(small_network(n), 0, interventions=mx.Isolate(delay=1), **settings)
    assert isolated.summary()["days_lost"] == 2 * row["dead"] + 14 * row["recovered"]


def test_a_final_stage_is_dead_by_its_name_unless_it_says_otherwise():
    def columns(name, **stage):
        disease = mx.Disease({"ill": mx.Stage(1, 1, then=name), name: mx.Stage(**stage)})
        row = finished(SCHOOL, 0, initial_infected=2, disease=disease).summary()
        return row["recovered"], row.get("dead")

    assert columns("Died") == columns("gone", dead=True) == (0, 2)
    assert columns("gone") == columns("dead", dead=False) == (2, None)
    with pytest.raises(ValueError, match="dead=True is for a stage with no stay"):
        columns("gone", dead=True, susceptibility=0.5)


def test_the_dead_are_counted_by_group_and_hear_of_no_recovery():
    class Noting(mx.Person):
        has_recovered = False

        def on_recovered(self):
            self.has_recovered = True

    class Model(mx.MultiplexModel):
        person_class = Noting

    network = mx.Multiplex({"a": []}, pd.DataFrame({"sex": ["f", "m"] * 20}))
    model = finished(network, 0, initial_infected=40, disease=FATAL, model_class=Model, rng=1)
    by_sex = model.curves("sex").tail(2)
    assert by_sex["dead"].tolist() == by_sex["in_dead"].tolist()
    assert (by_sex["dead"] + by_sex["recovered"]).tolist() == [20, 20]
    assert sum(person.has_recovered for person in model.agents) == model.recovered < 40


def test_the_removed_get_no_cases_and_no_doses():
    class Halved(mx.MultiplexModel):
        def setup(self):
            for row in range(0, self.n, 2):
                self.person(row).remove()

    measures = [mx.Vaccinate(0.1), mx.Import(on={1: 15})]
    model = finished(small_network(), 0, None, 15, interventions=measures, model_class=Halved)
    model.infect([0])
    model.vaccinate([2])
    assert (model.transmissions()["infectee"] % 2).tolist() == [1] * 30
    assert (np.flatnonzero(model.doses_received) % 2).tolist() == [1] * 12


def test_a_delay_and_an_absence_keep_their_means_in_whole_steps():
    model = mx.MultiplexModel(SCHOOL, 0, None, [0], infectious_period=30, max_days=5)
    model.add_intervention(mx.Isolate(delay=1.25, duration=math.inf))
    assert_mean(mx.run_ensemble(model, 400, rng=1).runs["days_lost"], 5 - 1.25)
    brief = mx.MultiplexModel(SCHOOL, 0, None, [0], interventions=mx.Isolate(delay=0, duration=2.5))
    assert_mean(mx.run_ensemble(brief, 400, rng=1).runs["days_lost"], 2.5)


def test_the_theories_know_that_those_dead_from_the_start_cannot_be_infected():
    def r0(state):
        model = mx.MultiplexModel(small_network(), 0.1, initial_infected=[1], disease=FATAL)
        model.set_state(range(0, 120, 2), state)
        return model.edge_based.r0

    assert r0(mx.State.DEAD) == r0(mx.State.RECOVERED) < 0.6 * r0(mx.State.SUSCEPTIBLE)
