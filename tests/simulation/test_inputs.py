"""Bad input, and input at the edges of what is allowed."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx

from .tools import ENGINES, finished, small_network

NETWORK = small_network(20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beta": -1}, "beta must be a finite number, at least 0, not -1"),
        ({"beta": math.nan}, "beta must be a finite"),
        ({"beta": {"a": 1}}, "no rate for 'b'"),
        ({"beta": {"a": 1, "b": 1, "bb": 1}}, "did you mean 'b'"),
        ({"gamma": 0}, "gamma must be .* above 0"),
        ({"gamma": 0.2, "infectious_period": 5}, "not both"),
        ({"dt": 0}, "dt must be"),
        ({"initial_infected": 21}, "only 20 people"),
        ({"initial_infected": -1}, "initial_infected must be"),
        ({"initial_infected": 2.5}, "whole number"),
        ({"initial_infected": 1.0}, "one person or everyone"),
        ({"initial_infected": True}, "initial_infected must be a number"),
        ({"initial_infected": [3, 77]}, "no person has the id 77"),
        ({"initial_infected": "3"}, r"write \['3'\]"),
        ({"engine": "compile"}, "did you mean 'compiled'"),
        ({"latent_period": -1}, "latent_period must be"),
        ({"infectious_period": 0}, "infectious_period must be"),
        ({"infectious_period": stats.norm(5)}, "no negative values"),
        ({"immune_period": stats.gamma}, "frozen scipy distribution"),
        ({"max_days": -1}, "max_days must be"),
        ({"interventions": [mx.Isolate]}, "call it to make one"),
        ({"interventions": "vaccinate"}, "must be an Intervention"),
        ({"rng": "one"}, "rng must be"),
        ({"network": {"a": [(0, 1)]}}, "must be a Multiplex"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mx.MultiplexModel(**{"network": NETWORK, "beta": 0.1, **options})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"m": 5}, "m must be even"),
        ({"n": 5}, "m must be less than n"),
        ({"p": 2}, "p must be"),
        ({"beta2": -1}, "beta2 must be"),
        ({"n": 0}, "n must be"),
        ({"n": 10**12}, "memory"),
    ],
)
def test_a_bad_argument_of_the_papers_model_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        mx.TwoLayerModel(**options)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_smallest_cases_work(engine):
    alone = finished(n=1, initial_infected=1, engine=engine, model_class=mx.TwoLayerModel)
    assert (alone.final_size, alone.tau, alone.rho) == (1, 0, 0)
    assert math.isnan(alone.generation_ratio)
    assert finished(NETWORK, 0, engine=engine).final_size == 0.5
    empty = finished(NETWORK.with_layers({"c": []}), 1, engine=engine)
    assert empty.summary()["cases_c"] == 0
    nobody = finished(NETWORK, 1, initial_infected=0, engine=engine)
    assert nobody.day == 0 and nobody.transmissions().empty
    assert nobody.datacollector.get_table_dataframe("generations").empty


@pytest.mark.parametrize(("given", "count"), [(0.25, 5), (1e-9, 1), (4.0, 4), (np.int8(20), 20)])
def test_initial_cases_by_count_or_fraction(given, count):
    assert mx.MultiplexModel(NETWORK, 0.1, initial_infected=given).infectious == count


@pytest.mark.parametrize("n_cases", [2, 10])
def test_everyone_is_as_likely_to_be_an_initial_case(n_cases):
    picks = sum(mx.MultiplexModel(NETWORK, 0, 1, n_cases, rng=s).state // 2.0 for s in range(400))
    assert stats.chisquare(picks).pvalue > 1e-4


@pytest.mark.parametrize(
    "ids", [["NA", "007", "é"], [2**60 + 1, 2**60 + 2, -5], [(0, 1), (1, 0), 3]]
)
def test_the_tree_keeps_the_users_ids(ids):
    network = mx.Multiplex({"a": [(ids[0], ids[1]), (ids[1], ids[2])]})
    cases = finished(network, 99, None, [ids[0]], infectious_period=1).transmissions()
    assert cases.infectee.tolist() == ids and cases.infector.tolist()[1:] == ids[:2]
    assert pd.isna(cases.infector[0]) and pd.isna(cases.layer[0])
    assert cases.generation.tolist() == [1, 2, 3]


def test_a_self_loop_is_reported_and_changes_nothing():
    with pytest.warns(mx.NetworkWarning, match="self-loop"):
        looped = mx.Multiplex({"a": [(1, 2), (2, 3), (3, 3)]})
    models = [
        mx.MultiplexModel(n, 0.1, 0.2, 1) for n in (looped, mx.Multiplex({"a": [(1, 2), (2, 3)]}))
    ]
    assert models[0].rho == models[1].rho and models[0].person(3).degree() == 1


def test_bad_edits_in_mid_run_stop_the_step_and_can_be_undone():
    model = mx.MultiplexModel(NETWORK, 0.1, rng=1)
    model.beta["c"] = 1
    with pytest.raises(ValueError, match="a layer in beta"):
        model.step()
    del model.beta["c"]
    model.susceptibility[7] = -1
    with pytest.raises(ValueError, match=r"susceptibility .* -1.0 for person 7"):
        model.step()
    model.susceptibility[7] = 1
    model.run_model()
    assert model.summary() == finished(NETWORK, 0.1, rng=1).summary()


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda model: setattr(model, "infectiousness", [1, 2]), "one number or 20"),
        (lambda model: setattr(model, "infectiousness", math.nan), "finite"),
        (lambda model: setattr(model.person(0), "susceptibility", -1), "at least 0"),
        (lambda model: model.isolate([True, False], 3), "a value for each of 20"),
        (lambda model: model.isolate([1], 3, "c"), "layer must be one of"),
        (lambda model: model.set_state([1], "R"), "must be a State"),
        (lambda model: model.replace_layer("c", []), "the layer to replace"),
        (lambda model: model.replace_layer("a", [(0, 99)]), "not in the population"),
        (lambda model: model.person(99), "no person has the id 99"),
    ],
)
def test_a_bad_action_is_named(act, message):
    with pytest.raises((ValueError, TypeError), match=message):
        act(mx.MultiplexModel(NETWORK, 0.1))


def test_a_series_is_matched_by_id_and_not_by_position():
    model = mx.MultiplexModel(mx.Multiplex({"a": [("x", "y"), ("y", "z")]}), 1, 0.2, 0)
    model.susceptibility = pd.Series({"z": 3, "x": 1, "y": 2})
    model.infect(pd.Series({"z": True, "y": False, "x": False}))
    assert model.susceptibility.tolist() == [1, 2, 3] and model.state.tolist() == [0, 0, 2]


@pytest.mark.parametrize("values", [[0.1, 0.2], ["a", "b"]])
def test_a_series_for_a_single_value_is_refused_by_name(values):
    network = mx.Multiplex({"a": [(0, 1)], "b": [(1, 2)]})
    calls = {
        partial(
            mx.MultiplexModel, network, 0.1, initial_infected=1
        ): "engine max_days keep_transmissions random_start",
        partial(mx.Multiplex, {"a": [(0, 1)]}): "weight",
        partial(mx.Vaccinate, 0.1, strategy="degree"): "leaky layer",
        partial(mx.Vaccinate, 0.1, strategy="attribute"): "attribute",
        mx.Isolate: "after",
        mx.Test: "layer",
    }
    for build, names in calls.items():
        for name in names.split():
            with pytest.raises((TypeError, ValueError), match=f"^{name} must"):
                build(**{name: pd.Series(values)})
