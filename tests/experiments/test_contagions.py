"""Scenarios, keys, ensembles and decisions for a model with several contagions."""

import pickle
import tomllib

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import multiplex_abm as mx
from multiplex_abm.scenario.study import as_study
from tests.simulation.test_mesa import batch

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


def test_gamma_reaches_a_disease_that_has_one():
    spec = as_study(built(), {"contagions.news.gamma": 0.125}).spec(1)
    assert spec.contagions["news"].gamma == 0.125 and spec.contagions["news"].courses.flow.reinfects


def test_rt_is_not_estimated_from_a_contagions_state():
    curves = mx.run_ensemble(built(), 1).curves(counts=True)
    with pytest.raises(ValueError, match="counts people in a state"):
        mx.estimate_rt(curves, [0, 1], column="flu.infectious")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"beta": 0.1}, r"beta cannot be set for all .* contagions\.flu\.beta"),
        ({"beta.work": 0.1}, "beta cannot be set for all"),
        ({"r0": 2}, "r0 cannot be set for all"),
        ({"contagions.flue.beta": 0.1}, "did you mean 'flu'"),
        ({"contagions.flu.beta.wrok": 0.1}, r"contagions\.flu.*did you mean 'work'"),
        ({"contagions.flu.beta": -1}, r"contagions\.flu.*beta.* must be"),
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
    with pytest.raises(ValueError, match=r"another|differ"):
        mx.sweep(built(kind, other), grid, 2, workers=1, out=tmp_path)


@pytest.mark.parametrize("processes", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_batch_run_gives_each_contagions_columns(processes):
    arguments = {"network": [NETWORK], "contagions": [BOTH], "effects": [[]], "max_days": 20}
    rows = batch(mx.MultiplexModel, arguments, [1, 2], processes)
    for seed, row in zip([1, 2], rows.sort_values("RunId").to_dict("records"), strict=True):
        expected = summary_of(built(rng=seed))
        np.testing.assert_equal({name: row[name] for name in expected}, expected)


def test_each_contagion_has_the_ensemble_that_it_has_alone():
    both = mx.run_ensemble(built(), 12)
    for name, own in both.contagions.items():
        alone = mx.run_ensemble(built(contagions={name: BOTH[name]}), 12).contagions[name]
        pd.testing.assert_frame_equal(own.generations(), alone.generations())
        pd.testing.assert_frame_equal(own.attack_rates(), alone.attack_rates())
        pd.testing.assert_frame_equal(own.curves(), alone.curves())
        assert own.runs["major"].tolist() == both.runs[f"{name}.major"].tolist()
        assert both.summary().loc[f"{name}.cases", "mean"] == own.runs["cases"].mean()
        assert both.curves()[f"{name}.cases_high"].equals(own.curves()["cases_high"])
    models = [built(rng=seed) for seed in both.runs["seed"]]
    sizes = [summary_of(model)["flu.final_size"] for model in models]
    assert both.contagions["flu"].runs["final_size"].tolist() == sizes
    assert repr(pickle.loads(pickle.dumps(both))) == repr(both)


@pytest.mark.parametrize(
    ("tool", "attempt"),
    [
        ("generations", lambda model: mx.run_ensemble(model, 2).generations()),
        ("attack_rates", lambda model: mx.run_ensemble(model, 2).attack_rates()),
        ("major_only", lambda model: mx.run_ensemble(model, 2).summary(major_only=True)),
        ("aligned", lambda model: mx.run_ensemble(model, 2).curves(aligned=True)),
        ("plot_final_sizes", lambda model: mx.plot_final_sizes(mx.run_ensemble(model, 2))),
        ("plot_generations", mx.plot_generations),
        ("plot_tree", mx.plot_tree),
        ("plot_attack_rates", mx.plot_attack_rates),
        ("plot_reproduction_by_day", mx.plot_reproduction_by_day),
        ("EdgeBasedModel", mx.plot_threshold),
        ("PairModel", lambda model: model.pair),
        ("compare", mx.compare),
        ("simulate_r0", mx.simulate_r0),
        ("allocate", lambda model: mx.allocate(model, 3)),
        ("reconstruct", lambda model: mx.reconstruct(model, "cases.csv")),
    ],
)
def test_what_takes_one_contagion_refuses_by_name(tool, attempt):
    with pytest.raises(mx.NotCoveredError, match=f"^{tool} .*contagions"):
        attempt(built())


def test_each_plot_of_one_run_takes_a_contagion_and_curves_take_them_all():
    summary_of(model := built())
    flu = model.contagions["flu"]
    for plot in (mx.plot_tree, mx.plot_generations, mx.plot_attack_rates):
        assert plot(flu, Figure().subplots()).has_data()
    assert mx.plot_reproduction_by_day(flu, Figure().subplots()).has_data()
    lines = mx.plot_curves(model, Figure().subplots(), counts=True).lines
    assert [line.get_label() for line in lines] == ["flu", "news"]
    assert lines[0].get_ydata().tolist() == flu.curves()["infectious"].tolist()
    (line,) = mx.plot_curves(model, Figure().subplots(), states="flu.cases").lines
    assert line.get_ydata()[-1] == flu.final_size


def test_cases_averted_counts_the_contagion_that_is_named():
    model = built(interventions=mx.Vaccinate(0.5, {"flu": 1}))
    with pytest.raises(ValueError, match=r"contagion=.* must say which"):
        mx.cases_averted(model, 2)
    with pytest.raises(ValueError, match="was given no contagions"):
        mx.cases_averted(mx.TwoLayerModel(50, interventions=mx.Vaccinate(0.5)), contagion="flu")
    assert not mx.cases_averted(model, 6, contagion="news").runs["cases_averted"].any()
    runs = mx.cases_averted(model, 6, contagion="flu").runs
    unvaccinated = [summary_of(built(rng=seed))["flu.cases"] for seed in runs["seed"]]
    assert runs["baseline_cases"].tolist() == unvaccinated and runs["cases_averted"].sum() > 0


def test_only_the_contagion_that_is_counted_has_to_settle():
    model = built(interventions=mx.Vaccinate(0.5, {"flu": 1}), max_days=None)
    assert mx.cases_averted(model, 6, contagion="flu").mean > 0
    with pytest.raises(ValueError, match="give max_days"):
        mx.cases_averted(model, 6, contagion="news")


def test_what_if_follows_the_outcome_that_is_named():
    with pytest.raises(ValueError, match=r"outcome must be .*'flu\.final_size'"):
        mx.what_if(built(), cut="work")
    vaccine = {"vaccinate": "random", "efficacy": {"flu": 1}, "levels": [0, 1], "runs": 6}
    flu, news = (mx.what_if(built(), outcome=f"{x}.final_size", **vaccine) for x in BOTH)
    plain = mx.run_ensemble(built(), 6).runs
    assert flu.runs[0].tolist() == plain["flu.final_size"].tolist() and not flu.runs[1].any()
    assert news.runs[1].tolist() == plain["news.final_size"].tolist()
    assert flu.smallest(final_size=0.01) == 1 and flu.to_dict()["contagion"] == "flu"
    doses = mx.what_if(built(), outcome="doses", **vaccine).table
    assert doses["doses"][0] == 0 < doses["doses"][1] and doses["final_size"].isna().all()
