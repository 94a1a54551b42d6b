"""A limit that the user never set decides no result, and an impossible run is refused at once."""

import math

import mesa
import pytest

import multiplex_abm as mx
from tests.simulation.tools import ENGINES, finished, small_network

SHIFTS = [("ann", "bo", 0.3, 0.6), ("bo", "cy", 2.3, 2.6)]
SLOW = {"gamma": 0.02, "latent_period": 80, "initial_infected": 3, "rng": 1}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("endless", [{"interventions": mx.Import(0.02)}, {"immune_period": 900}])
def test_the_default_year_never_cuts_an_outbreak_that_still_spreads(endless, engine):
    settings = {"engine": engine, "dt": 5, **SLOW, **endless}
    with pytest.raises(ValueError, match=r"day 365 .* still reaching new people.*give max_days"):
        finished(small_network(), 0.02, **settings)
    assert finished(small_network(), 0.02, max_days=365, **settings).day == 365


def test_an_ensemble_refuses_it_too():
    with pytest.raises(ValueError, match="give max_days"):
        mx.run_ensemble(mx.MultiplexModel(small_network(), 0.02, immune_period=900, **SLOW), 20)


def test_a_disease_that_has_settled_stops_after_a_year():
    model = finished(small_network(), 0.1, immune_period=0, rng=1)
    assert model.day == 365 and model.infectious > 20


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_outlasts_a_recording_only_when_told_how(engine):
    def run(repeat=None, ill_for=9, **settings):
        network = mx.Multiplex({"ward": mx.Timed(SHIFTS, repeat=repeat)})
        return finished(
            network, 0, None, ["ann"], infectious_period=ill_for, engine=engine, **settings
        )

    with pytest.raises(ValueError, match=r"outlast the contacts of 'ward', which end on day 2\.6"):
        run()
    with pytest.raises(ValueError, match="outlast"):
        run(ill_for=1, interventions=mx.Import(on=6))
    assert run(repeat=7).day == run(max_days=math.inf).day == 9
    assert run(ill_for=3).day == 3


def test_a_stay_in_hospital_may_outlast_a_recording():
    stages = {
        "ill": mx.Stage(1, 1, then="bed"),
        "bed": mx.Stage(9, then="well"),
        "well": mx.Stage(),
    }
    network = mx.Multiplex({"ward": mx.Timed(SHIFTS)})
    assert finished(network, 0, None, ["ann"], disease=mx.Disease(stages)).day == 10


@pytest.mark.parametrize(
    "settings",
    [
        {"dt": 1e-9},
        {"gamma": 1e-9},
        {"latent_period": 1e9},
        {"immune_period": 0, "max_days": 1e9},
        {"interventions": mx.Import(on=1e9)},
        {"interventions": mx.Import(1, end=1e9)},
        {"interventions": mx.Import(1, start=1e9)},
    ],
)
def test_a_run_of_too_many_steps_is_refused_when_it_is_built(settings):
    with pytest.raises(ValueError, match=r"steps, and a run can hold .*larger dt, or an earlier"):
        mx.TwoLayerModel(n=50, **settings)
    if "dt" not in settings:
        assert finished(small_network(), 0.1, **settings | {"max_days": 3}).day == 3


def test_so_is_an_edit_that_would_make_one():
    model = mx.TwoLayerModel(n=50, immune_period=1e9, max_days=math.inf)
    with pytest.raises(ValueError, match="steps"):
        model.keep_running(1e9)
    with pytest.raises(ValueError, match="steps"):
        model.gamma = 1e-9


def test_batch_run_never_passes_off_a_run_that_its_default_limit_cut():
    def batch(max_steps=1000, **more):
        settings = {"n": 50, "dt": 0.05, "infectious_period": 60, **more}
        return mesa.batch_run(
            mx.TwoLayerModel, settings, max_steps=max_steps, display_progress=False
        )

    with pytest.raises(ValueError, match=r"unfinished, on day 50.*max_steps=10\*\*9"):
        batch()
    assert batch(10**9)[0]["infectious"] == 0
    assert batch(max_days=50)[0]["day"] == 50


@pytest.mark.parametrize("engine", ["compiled", "continuous"])
@pytest.mark.parametrize(
    "measure", [mx.Vaccinate(0.1, day=10), mx.ScaleLayer("work", end=10), mx.Import(on=10)]
)
def test_a_day_between_two_steps_is_refused(measure, engine):
    with pytest.raises(ValueError, match=r"day 10 falls between .* give day 7 or 14"):
        mx.TwoLayerModel(n=50, dt=7, interventions=measure, engine=engine)
