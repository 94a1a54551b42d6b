"""Subclasses written as Mesa's own tutorials teach: they work, or say what to change."""

import copy

import mesa
import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from models.paper_batch import batch

from .tools import curves, finished, small_network


class Counter(mx.Person):
    calls = 0

    def step(self):
        self.calls += 1


class ByHabit(mx.TwoLayerModel):
    def __init__(self, **kwargs):
        super().__init__(n=200, initial_infected=0, **kwargs)
        self.person_class = Counter
        self.datacollector = self.own = mesa.DataCollector(
            {"ill": lambda model: model.scale * model.infectious}, {"calls": "calls"}
        )
        self.scale = 2
        self.infect(range(10))

    def step(self):
        self.agents.shuffle_do("step")
        super().step()
        self.datacollector.collect(self)


def test_the_usual_mesa_subclass_steps_and_collects_once():
    model = finished(rng=1, model_class=ByHabit)
    plain = finished(n=200, initial_infected=range(10), rng=1, model_class=mx.TwoLayerModel)
    rows = model.own.get_model_vars_dataframe()
    pd.testing.assert_frame_equal(rows.drop(columns="ill"), curves(plain))
    assert rows.ill.tolist() == (2 * rows.infectious).tolist()
    assert set(model.agents.get("calls")) == {model.day}
    steps = model.datacollector.get_agent_vars_dataframe().index.unique("Step")
    assert steps.tolist() == rows.day.tolist()
    last = batch(ByHabit, {}, [1], 1).iloc[-1]
    assert (last.day, last.ill, last.calls) == (model.day, 0, model.day)


def test_a_collector_of_another_class_replaces_ours():
    class Own(mesa.DataCollector):
        pass

    model = mx.MultiplexModel(small_network(), 0.1, rng=1)
    model.datacollector = Own({"day": "day"})
    model.run_model()
    assert curves(model).day.tolist() == list(range(1, int(model.day) + 1))


def test_a_step_that_skips_ours_is_an_error_and_not_an_endless_run():
    class Idle(mx.TwoLayerModel):
        def step(self):
            pass

    for method in ("run_model", "step"):
        with pytest.raises(RuntimeError, match=r"Idle.step must call super"):
            getattr(Idle(n=50), method)()


@pytest.mark.parametrize("name", ["beta", "gamma", "dt", "network", "max_days", "latent_period"])
def test_a_setting_assigned_too_early_says_where_it_belongs(name):
    class Early(mx.TwoLayerModel):
        def __init__(self):
            setattr(self, name, 1)
            super().__init__()

    with pytest.raises(AttributeError, match=f"pass {name}= to"):
        Early()


def test_a_late_setting_acts_or_is_refused():
    model = finished(small_network(), 0.1, rng=1, max_days=3)
    model.max_days, model.dt, model.network = 5, 1, model.network
    model.run_model()
    assert model.day == 5
    with pytest.raises(AttributeError, match="pass latent_period="):
        model.latent_period = 3
    with pytest.raises(TypeError, match="person_class"):
        Counter(model, 0)
    with pytest.raises(TypeError, match="use booleans"):
        model.vaccinate(np.arange(120) % 2)


def test_imported_cases_do_not_restart_a_run_that_the_user_stopped():
    class Importing(mx.TwoLayerModel):
        def after_transmission(self):
            self.running = self.day < 10
            self.infect([int(self.day)])

    assert finished(n=500, rng=1, model_class=Importing).day == 10


def test_a_copy_keeps_a_users_handle_on_an_array():
    model = mx.MultiplexModel(small_network(), 1, rng=1)
    model.mine = model.susceptibility
    twin = copy.deepcopy(model)
    twin.mine[:] = 0
    twin.run_model()
    assert twin.recovered == 10 and model.susceptibility.all()
