"""What is done to a model by hand reaches its ensemble, or is refused."""

import time

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx


class Closing(mx.TwoLayerModel):
    def before_transmission(self):
        for layer in getattr(self, "closed", ()):
            self.beta[layer] = 0


class Furnished(Closing):
    def __init__(self, **kwargs):
        self.closed, self._secret, self.limits = [], set(), {"work": [1]}
        self.masks, self.table = np.zeros(3), pd.DataFrame({"a": [1.5, np.nan]})
        self.graph, self.rule = nx.path_graph(3), lambda day: day > 3
        self._began, self._noise = time.perf_counter(), np.random.default_rng().random(3)
        super().__init__(**kwargs)
        self.helpers = [self.person(1), self.before_transmission, self]


@pytest.mark.parametrize("value", [["work"], ("work",), {"work": 1}, np.array(["work"])])
def test_a_new_attribute_carries_over(value):
    model = Closing(300, rng=1)
    model.closed = value
    assert not mx.run_ensemble(model, 5).runs["cases_work"].any()


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda model: setattr(model, "closed", ["work"]), "closed"),
        (lambda model: model.closed.append("work"), "closed"),
        (lambda model: model._secret.add("work"), "_secret"),
        (lambda model: model.limits["work"].append(2), "limits"),
        (lambda model: model.masks.fill(1), "masks"),
        (lambda model: model.table.insert(0, "b", 1), "table"),
        (lambda model: model.graph.add_edge(0, 2), "graph"),
        (lambda model: setattr(model, "rule", lambda day: day > 9), "rule"),
        (lambda model: model.helpers.__setitem__(0, model.person(2)), "helpers"),
        (lambda model: setattr(model.person(4), "errands", ["shop"]), "errands"),
        (lambda model: setattr(model.interventions[0], "layers", ["work"]), "layers in interv"),
        (lambda model: setattr(model, "step", lambda: None), "step"),
    ],
)
def test_an_edit_to_any_kind_of_value_is_refused(edit, named):
    model = Furnished(n=100, interventions=mx.Isolate(layers=["friends"]), rng=1)
    if named == "step":
        model = mx.TwoLayerModel(100, rng=1)
    edit(model)
    with pytest.raises(ValueError, match=f"the same {named}"):
        mx.run_ensemble(model, 2)


def test_values_that_nobody_edited_are_no_obstacle():
    model = Furnished(n=100, rng=1)
    assert model.graph.degree(0) == 1  # which leaves a cached view on the graph
    model.run_model()
    assert len(mx.run_ensemble(model, 2).runs) == 2


def test_a_new_private_attribute_is_refused_until_it_is_deleted():
    model = Closing(100, rng=1)
    model._closed = ["work"]
    with pytest.raises(ValueError, match="_closed was set on the template"):
        mx.run_ensemble(model, 2)
    del model._closed
    assert len(mx.run_ensemble(model, 2).runs) == 2


class Counting(mx.TwoLayerModel):
    def spared(self):
        return self.susceptible


def test_reporters_added_to_a_template_are_columns_of_its_runs():
    model = Counting(200, rng=1)
    model.add_reporters({"spared": model.spared, "twice": lambda model: 2 * model.recovered})
    runs = mx.run_ensemble(model, 5).runs
    assert runs["spared"].equals(runs["susceptible"]) and runs["spared"].nunique() > 1
    assert runs["twice"].equals(2 * runs["recovered"])


def test_an_ensemble_says_that_it_keeps_no_agent_reporters():
    model, tables = mx.TwoLayerModel(30, rng=1), []
    model.add_reporters(agent_reporters={"state": "state"})
    with pytest.warns(UserWarning, match="agent reporters 'state'.*on_run="):
        mx.run_ensemble(model, 2)
    mx.run_ensemble(model, 2, on_run=lambda x: tables.append(x.datacollector.agent_reporters))
    assert [list(each) for each in tables] == [["state"], ["state"]]


def test_a_measure_added_to_a_template_brings_its_costs():
    model = mx.TwoLayerModel(100, rng=1)
    model.add_intervention(mx.Isolate(1))
    assert mx.run_ensemble(model, 2).runs["days_lost"].all()


def stepped_then(edit):
    def both(model):
        for _ in range(3):
            model.step()
        edit(model)
        model.run_model()

    return both


@pytest.mark.parametrize(
    "edit",
    [
        lambda model: model.infect(range(50)),
        lambda model: model.set_stage([1], "recovered"),
        lambda model: model.vaccinate([1]),
        lambda model: model.isolate([1], 5),
        lambda model: model.keep_running(500),
        lambda model: model.replace_layer("work", mx.ErdosRenyi(1)),
        lambda model: model.susceptibility.fill(0.5),
        lambda model: setattr(model.person(3), "infectiousness", 2),
        lambda model: setattr(model, "m", 2),
        lambda model: mx.Vaccinate(0.5).apply(model),
        stepped_then(lambda model: model.beta.update(work=0)),
        stepped_then(lambda model: model.add_intervention(mx.Vaccinate(0.5))),
    ],
)
def test_a_plain_model_is_refused_for_an_edit_that_no_run_would_have(edit):
    edit(model := mx.TwoLayerModel(200, rng=1))
    with pytest.raises(ValueError, match=r"cannot serve as a template.*Pass a function"):
        mx.run_ensemble(model, 2)


@pytest.mark.parametrize(
    "edit",
    [
        lambda model: setattr(model, "beta1", 0),
        lambda model: setattr(model, "gamma", 0.2),
        lambda model: setattr(model, "max_days", 4),
        lambda model: setattr(model.interventions[0], "factor", 3),
        lambda model: model.add_intervention(mx.Vaccinate(0.5)),
    ],
)
def test_a_plain_models_settings_carry_over_even_once_it_has_run(edit):
    def edited(rng):
        closing = mx.ScaleLayer("friends", 0.5, start=2)
        edit(model := mx.TwoLayerModel(200, gamma=0.1, interventions=closing, rng=rng))
        return model

    (template := edited(1)).run_model()
    assert mx.run_ensemble(template, 3).runs.equals(mx.run_ensemble(edited, 3, rng=1).runs)


class Masked(mx.MultiplexModel):
    def __init__(self, network, beta, masks=0.5, **others):
        super().__init__(network, beta, **others)
        self.beta = {layer: masks * rate for layer, rate in self.beta.items()}


PAIR = mx.Multiplex({"home": [(0, 1)], "work": [(0, 1)]})


def rates_in_runs(model, **parameters):
    rates = []
    mx.run_ensemble(model, 1, parameters=parameters, on_run=lambda run: rates.append(run.beta))
    return rates[0]


def test_one_layers_rate_leaves_the_others_as_the_subclass_makes_them():
    template, work = Masked(PAIR, 0.5, initial_infected=1), {"beta.work": 2}
    assert rates_in_runs(template, **work) == {"home": 0.25, "work": 1}
    whole = {"network": PAIR, "beta": {"home": 1, "work": 1}, "initial_infected": 1}
    assert rates_in_runs(Masked, **whole, **work) == {"home": 0.5, "work": 1}
    template.beta["work"] = 0
    assert rates_in_runs(template, masks=2) == {"home": 1, "work": 0}


def test_an_argument_that_was_assigned_too_late_is_refused():
    template = mx.MultiplexModel(PAIR, 0.5, initial_infected=1)
    template.initial_infected = 2
    with pytest.raises(ValueError, match="initial_infected was set after it was built"):
        mx.run_ensemble(template, 2)


def test_a_function_that_carries_a_flag_into_the_next_run_is_refused():
    is_done = False

    def lockdown(model):
        nonlocal is_done
        if not is_done:
            is_done, model.beta = True, 0

    template = mx.MultiplexModel(PAIR, 100, initial_infected=1, interventions=lockdown, rng=1)
    for _ in range(2):  # The second time, the flag is set from the start.
        with pytest.raises(ValueError, match="lockdown keeps a variable"):
            mx.run_ensemble(template, 2)
    with pytest.warns(RuntimeWarning, match="2 of 2 runs failed"):
        mx.sweep(template, {}, 2, workers=1)


def test_a_function_that_keeps_a_log_sees_each_step_once():
    days, calls = [], 0

    def watch(model):
        nonlocal calls
        calls += 1
        days.append(model.day)

    settings = {"infectious_period": 2, "initial_infected": 1, "interventions": watch}
    mx.run_ensemble(mx.MultiplexModel(PAIR, 0, **settings), 3)
    assert (days, calls) == ([0, 1] * 3, 6)
