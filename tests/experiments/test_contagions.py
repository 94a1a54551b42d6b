"""Scenarios, keys, ensembles and decisions for a model with several contagions."""

import pickle
import tomllib

import mesa
import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.scenario.study import as_study

NETWORK = mx.Multiplex.generate(150, {"work": mx.ErdosRenyi(5), "online": mx.ErdosRenyi(4)}, rng=1)
FLU = mx.Contagion({"work": 0.15}, gamma=0.25, initial_infected=2)
NEWS = mx.Contagion(0.1, mx.Disease.sir(0.5, immune_period=0), initial_infected=[0, 1, 2])
BOTH = {"flu": FLU, "news": NEWS}
FILE = """
seed = 1
runs = 4
[network]
n = 200
[disease]
max_days = 20
[contagions.flu]
beta = { work = 0.15 }
preset = "influenza"
initial_infected = 0
[contagions.news]
beta = 0.1
gamma = 0.5
immune_period = 0
[[effects]]
of = "news.infectious"
on = "flu"
susceptibility = 0.2
[[interventions]]
type = "Import"
on = { 2 = 8 }
contagion = "flu"
[[interventions]]
type = "Vaccinate"
coverage = 0.2
efficacy = { flu = 0.9 }
"""


class Hooked(mx.MultiplexModel):
    def before_transmission(self):
        pass


def built(kind=mx.MultiplexModel, contagions=BOTH, **arguments):
    return kind(NETWORK, contagions=contagions, **{"max_days": 20, "rng": 1, **arguments})


def summary_of(model):
    model.run_model()
    return model.summary()


def scenario(text=FILE):
    return mx.Scenario.from_dict(tomllib.loads(text))


@pytest.mark.slow
def test_a_file_gives_the_model_that_python_does_and_survives_a_round_trip():
    ours = scenario(scenario().to_toml())
    assert ours.to_dict() == scenario().to_dict()
    expected = mx.MultiplexModel(
        mx.TwoLayerModel(n=200, rng=5).network,
        contagions={
            "flu": mx.Contagion({"work": 0.15}, mx.Disease.influenza(), 0),
            "news": mx.Contagion(0.1, gamma=0.5, immune_period=0),
        },
        effects=[mx.Effect("news.infectious", on="flu", susceptibility=0.2)],
        interventions=[mx.Import(on={2: 8}, contagion="flu"), mx.Vaccinate(0.2, {"flu": 0.9})],
        max_days=20,
        rng=5,
    )
    np.testing.assert_equal(summary_of(ours.model(5)), summary_of(expected))
    assert expected.summary()["flu.cases"] > 8


def test_keys_reach_into_a_file():
    changed = scenario().with_values(
        {
            "contagions.flu.beta.friends": 0.3,
            "contagions.flu.hospital.stay": 9,
            "contagions.news.beta.work": 0,
            "contagions.news.infectious_period": 3,
            "effects.0.infectiousness": 0.5,
        }
    )
    spec = scenario(changed.to_toml()).spec(1)
    flu, news = spec.contagions.values()
    assert (flu.beta, news.beta) == ({"work": 0.15, "friends": 0.3}, {"work": 0, "friends": 0.1})
    assert flu.disease.stages["hospital"].stay == 9 and news.gamma == 1 / 3
    assert (spec.effects[0].susceptibility, spec.effects[0].infectiousness) == (0.2, 0.5)
    assert "distribution" in scenario().value_at("contagions.flu.exposed.stay")


@pytest.mark.parametrize("kind", [mx.MultiplexModel, Hooked])
def test_keys_reach_into_a_built_model(kind):
    values = {
        "contagions.flu.beta.online": 0.02,
        "contagions.flu.gamma": 0.1,
        "contagions.news.beta.work": 0,
        "contagions.news.disease.infectious.stay": 3,
    }
    stages = dict(NEWS.disease.stages, infectious=mx.Stage(3, 1, then="recovered"))
    expected = {
        "flu": mx.Contagion({"work": 0.15, "online": 0.02}, gamma=0.1, initial_infected=2),
        "news": mx.Contagion({"online": 0.1}, mx.Disease(stages), [0, 1, 2]),
    }
    model = as_study(built(kind), values).model(4)
    np.testing.assert_equal(summary_of(model), summary_of(built(contagions=expected, rng=4)))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"beta": 0.1}, r"beta cannot be set for all .* contagions\.flu\.beta"),
        ({"beta.work": 0.1}, "beta cannot be set for all"),
        ({"r0": 2}, "r0 cannot be set for all"),
        ({"contagions.flue.beta": 0.1}, "did you mean 'flu'"),
        ({"contagions.flu.beta.wrok": 0.1}, r"contagions\.flu.*did you mean 'work'"),
        ({"contagions.flu.beta": -1}, r"contagions\.flu.*beta must be"),
        ({"contagions.flu.beta": None}, r"contagions\.flu\] needs beta"),
        ({"contagions.flu.dt": 1}, r"unknown key 'dt' in \[contagions\.flu"),
        ({"contagions.news.initial_infected": 999}, r"contagions\.news.*initial_infected"),
        ({"contagions.flu": 3}, "must be a table"),
        ({"contagions": {}}, "needs a table for each"),
        ({"contagions": None}, r"effects .* need \[contagions\]"),
        ({"effects": {"of": "flu"}}, r"\[\[effects\]\]"),
        ({"effects.0.of": "news.aware"}, "the stage of .*'aware'"),
        ({"effects.0.on": None}, "effect 0 needs on"),
        ({"effects.0.susceptibility": -1}, "effect 0.*susceptibility"),
        ({"format_version": 1}, "needs format_version 2"),
    ],
)
def test_a_mistake_in_a_scenario_is_named(values, message):
    with pytest.raises((ValueError, TypeError), match=message):
        scenario().with_values(values)


def test_a_template_keeps_edits_to_a_contagion_and_ignores_later_ones_to_its_arguments():
    model = built(contagions=(given := dict(BOTH)), effects=(effects := []))
    model.contagions["flu"].beta["online"] = 0.05
    model.contagions["flu"].gamma = model.contagions["news"].gamma = 0.4
    given["flu"] = mx.Contagion(0, latent_period=3)
    effects.append(mx.Effect("news", on="flu", susceptibility=0))
    np.testing.assert_equal(summary_of(as_study(model).model(1)), summary_of(model))


@pytest.mark.parametrize(
    ("kind", "edit", "message"),
    [
        (mx.MultiplexModel, lambda flu: flu.infect([7]), "states"),
        (mx.MultiplexModel, lambda flu: flu.susceptibility.fill(0.5), "flu.susceptibility"),
        (mx.MultiplexModel, lambda flu: setattr(flu, "initial_infected", 5), "infected of 'flu'"),
        (Hooked, lambda flu: flu.beta.update(work=1), "beta of 'flu'"),
        (Hooked, lambda flu: setattr(flu, "gamma", 1), "gamma of 'flu'"),
    ],
)
def test_an_edit_that_a_template_cannot_keep_is_refused(kind, edit, message):
    edit((model := built(kind)).contagions["flu"])
    with pytest.raises(ValueError, match=f"template.*{message}"):
        mx.run_ensemble(model, 2)


@pytest.mark.parametrize("kind", [mx.MultiplexModel, Hooked])
def test_each_row_of_a_sweep_is_that_of_a_model(kind, tmp_path):
    grid = {"contagions.flu.beta.online": [0, 0.2]}
    runs = mx.sweep(built(kind), grid, 2, workers=1, out=tmp_path)
    for row in runs.to_dict("records"):
        beta = {"work": 0.15, "online": row["contagions.flu.beta.online"]}
        flu = mx.Contagion(beta, gamma=0.25, initial_infected=2)
        expected = summary_of(built(contagions=BOTH | {"flu": flu}, rng=row["seed"]))
        np.testing.assert_equal({name: row[name] for name in expected}, expected)
    pd.testing.assert_frame_equal(mx.sweep(built(kind), grid, 2, workers=1, out=tmp_path), runs)
    other = BOTH | {"news": mx.Contagion(0.1, mx.Disease.sir(0.6, immune_period=0), [0, 1, 2])}
    with pytest.raises(ValueError, match="another|differ"):
        mx.sweep(built(kind, other), grid, 2, workers=1, out=tmp_path)
