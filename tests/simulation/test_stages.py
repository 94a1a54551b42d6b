"""Stages of the user's own, on each engine."""

import copy
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm import By, Disease, Stage
from tests.simulation.tools import (
    ENGINES,
    assert_mean,
    assert_same_means,
    assert_share,
    copies,
    curves,
    finished,
    small_network,
)

ADMISSION = By("age", {0: 0.1, 65: 0.4})
FLU = Disease(
    {
        "exposed": Stage(stats.gamma(4, scale=0.5), then={"ill": 2 / 3, "silent": 1 / 3}),
        "silent": Stage(stats.expon(scale=3), 0.5, then="recovered"),
        "ill": Stage(4, {"a": 1}, symptoms=True, then={"hospital": ADMISSION, "recovered": ...}),
        "hospital": Stage(stats.poisson(3), then={"dead": 0.25, "recovered": 0.75}),
        "recovered": Stage(),
        "dead": Stage(),
    }
)
RELAPSING = Disease(
    {
        "susceptible": Stage(susceptibility=By("age", {0: 0.5, 40: 1})),
        "ill": Stage(stats.expon(scale=2), 1, then={"remission": 0.4, "recovered": ...}),
        "remission": Stage(stats.gamma(2), then="ill"),
        "recovered": Stage(8, susceptibility=0.3, then="susceptible"),
    }
)


def with_ages(network):
    ages = pd.DataFrame({"age": np.arange(network.n) * 37 % 100})
    return mx.Multiplex(dict(network.layers), ages)


NETWORK = with_ages(small_network(120))
STRANGERS = with_ages(mx.Multiplex({"a": []}, 30_000))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("disease", "arguments"),
    [
        (Disease.sir(0.25), {"gamma": 0.25}),
        (Disease.seir(2, 3), {"latent_period": 2, "infectious_period": 3}),
        (
            Disease(
                {
                    "E": Stage(stats.expon(scale=2), then="I"),
                    "I": Stage(stats.expon(scale=4), 1, then="R"),
                    "R": Stage(stats.expon(scale=8), then="susceptible"),
                }
            ),
            {
                "latent_period": stats.expon(scale=2),
                "gamma": 0.25,
                "immune_period": stats.expon(scale=8),
            },
        ),
    ],
)
def test_plain_diseases_give_the_runs_of_the_plain_arguments(engine, disease, arguments):
    common = {"initial_infected": 4, "engine": engine, "max_days": 25, "rng": 3}
    declared = finished(NETWORK, 0.15, disease=disease, **common)
    plain = finished(NETWORK, 0.15, **arguments, **common)
    assert plain.final_size > 0.3
    pd.testing.assert_frame_equal(declared.transmissions(), plain.transmissions())
    pd.testing.assert_frame_equal(curves(declared)[curves(plain).columns], curves(plain))


@pytest.mark.parametrize("engine", ["compiled", "continuous"])
def test_branches_and_stays_match_their_closed_forms(engine):
    model = mx.MultiplexModel(STRANGERS, 0, None, 0, 1, (), engine, 1, disease=FLU)
    model.set_stage(np.ones(model.n, bool), "exposed")
    model.run_model()
    cases = model.line_list().set_index("person").join(STRANGERS.attributes)
    ill = cases.dropna(subset="ill")
    assert_share(len(ill), len(cases), 2 / 3)
    for is_old, chance in ((False, 0.1), (True, 0.4)):
        group = ill[(ill["age"] >= 65) == is_old]
        assert_share(group["hospital"].count(), len(group), chance)
    admitted = cases.dropna(subset="hospital")
    assert_share(admitted["dead"].count(), len(admitted), 0.25)

    assert_mean(cases["onset"] - cases["infected"], 2)
    assert_mean((cases["end"] - cases["silent"]).dropna(), 3)
    np.testing.assert_allclose(ill["end"] - ill["ill"], 4)
    stays = admitted[["dead", "recovered"]].max(axis=1) - admitted["hospital"]
    assert_mean(stays, 3)
    assert_share((stays.round(6) == 0).sum(), len(stays), math.exp(-3))


@pytest.mark.parametrize(
    "law", [stats.gamma(0.3), stats.lognorm(1.5), stats.uniform(2, 3), stats.weibull_min(5)]
)
def test_a_tabulated_stay_has_its_distribution(law):
    disease = Disease({"ill": Stage(law, 1, then="well"), "well": Stage()})
    model = finished(STRANGERS, 0, None, STRANGERS.n, 50, (), "continuous", 2, disease=disease)
    assert stats.kstest(model.line_list()["end"], law.cdf).pvalue > 1e-4


def test_a_loop_draws_each_lap_afresh():
    model = finished(STRANGERS, 0, None, STRANGERS.n, 1, (), "continuous", 1, disease=RELAPSING)
    assert_mean(model.line_list()["end"], 2 / 0.6 + 2 * 0.4 / 0.6)
    assert model.gamma == pytest.approx(0.6 / 2)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("beta", [0.2, 30])
def test_a_contact_has_the_hazard_of_each_stage_in_turn(engine, beta):
    factor = 0.2 / beta
    disease = Disease(
        {
            "early": Stage(1, {"a": 2 * factor}, then="pause"),
            "pause": Stage(1, then="late"),
            "late": Stage(2, {"a": 0.5 * factor, "b": factor}, then="well"),
            "well": Stage(),
        }
    )
    network, first = copies(600, 3, {"a": [(0, 1)], "b": [(0, 2)]})
    dt = 5 if engine == "continuous" else 1
    model = finished(network, beta, None, first, dt, (), engine, 1, disease=disease, max_days=5)
    assert_share(model.summary()["cases_a"], 600, 1 - math.exp(-0.2 * 3))
    assert_share(model.summary()["cases_b"], 600, 1 - math.exp(-0.2 * 2))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("beta", [0.5, 40])
def test_partial_immunity_scales_the_hazard(engine, beta):
    left = 0.15 / beta
    immune = Stage(susceptibility=left)
    disease = Disease({"ill": Stage(2, 1, then="recovered"), "recovered": immune})
    network, first = copies(600, 2, {"a": [(0, 1)]})
    model = mx.MultiplexModel(network, beta, None, first, 1, (), engine, 1, disease=disease)
    model.set_stage(first + 1, "recovered")
    model.step()
    model.step()
    assert_share(model.summary()["cases_a"], 600, 1 - math.exp(-0.3))


@pytest.mark.slow
@pytest.mark.parametrize("disease", [FLU, RELAPSING], ids=["flu", "relapsing"])
def test_the_engines_agree(disease):
    def runs(engine, count, dt, seed):
        settings = {"disease": disease, "max_days": 16, "engine": engine, "dt": dt}
        model = mx.MultiplexModel(NETWORK, 0.15, initial_infected=8, **settings)
        table = mx.run_ensemble(model, count, rng=seed).runs
        return table.filter(regex="^(entered_|cases_|final_size)")

    assert_same_means(runs("agents", 70, 1, 1), runs("compiled", 3000, 1, 2))
    assert_same_means(runs("continuous", 1500, 1, 3), runs("compiled", 600, 0.02, 4))


def any_model(seed, **fixed):
    rng = np.random.default_rng(seed)
    disease = [FLU, RELAPSING][seed % 2]
    measures = [mx.Import(0.3, end=20), mx.Isolate(0.3, 1, tracing=0.3), mx.Test(3, 0.5, 1)]
    settings = {
        "interventions": [each for each in measures if rng.random() < 0.5],
        "engine": ["compiled", "continuous"][seed // 2 % 2],
        "dt": [1, 0.25][seed // 4 % 2],
    }
    arguments = {"initial_infected": 5, "disease": disease, "max_days": 40, "rng": seed}
    return mx.MultiplexModel(NETWORK, 0.3, **(arguments | settings | fixed))


@pytest.mark.parametrize("seed", range(12))
def test_counts_add_up_whatever_is_done_by_hand(seed):
    model, rng = any_model(seed), np.random.default_rng(seed)
    names = [name for name in model.disease.stages if name != "susceptible"]
    while model.running:
        if rng.random() < 0.3:
            model.set_stage(rng.choice(120, 9, replace=False), rng.choice([*names, "susceptible"]))
        if rng.random() < 0.1:
            model.set_state(rng.choice(120, 9, replace=False), mx.State(rng.integers(4)))
        model.step()
        counts, row = pd.Series(model.stage).value_counts(), model.summary()
        assert [row[f"in_{name}"] for name in names] == counts[names].tolist()
        by_state = [row.get(state.name.lower(), 0) for state in mx.State]
        assert np.bincount(model.state, minlength=5).tolist() == by_state
    table = curves(model)
    assert (table.filter(like="in_").sum(axis=1) + table["susceptible"] == model.n).all()
    by_age = model.curves("age", [0, 18, 65]).drop(columns="age").groupby("day").sum()
    shared = by_age.columns.intersection(table.columns)
    np.testing.assert_array_equal(by_age[shared], table[shared])
    assert len(model.line_list()) == model.summary()["cases"]


@pytest.mark.parametrize("seed", range(8))
def test_steps_copies_and_batches_give_the_same_run(seed):
    whole, stepped = any_model(seed), any_model(seed)
    whole.run_model()
    for _ in range(5):
        stepped.step()
    for twin in (pickle.loads(pickle.dumps(stepped)), copy.deepcopy(stepped), stepped):
        while twin.running:
            twin.step()
        pd.testing.assert_frame_equal(twin.line_list(), whole.line_list())
        pd.testing.assert_frame_equal(curves(twin), curves(whole))
    as_models = mx.run_ensemble(any_model(seed), 3, on_run=lambda model: None)
    pd.testing.assert_frame_equal(mx.run_ensemble(any_model(seed), 3).runs, as_models.runs)


@pytest.mark.parametrize("engine", ENGINES)
def test_cases_come_only_from_stages_that_are_infectious_in_that_layer(engine):
    cases = finished(NETWORK, 0.5, disease=FLU, engine=engine, rng=1).line_list()
    sources = cases.set_index("person").add_suffix("_source")
    pairs = cases.dropna(subset="infector").join(sources, "infector")
    assert pairs["infected"].between(pairs["onset_source"], pairs["end_source"], "right").all()
    in_b = pairs[pairs["layer"] == "b"]
    assert len(in_b) > 5
    assert in_b["silent_source"].notna().all()


@pytest.mark.parametrize("engine", ENGINES)
def test_two_scenarios_give_each_person_the_same_course(engine):
    def courses(*measures):
        settings = {"interventions": measures, "engine": engine, "disease": FLU, "rng": 5}
        cases = finished(NETWORK, 0.6, initial_infected=3, **settings).line_list()
        cases = cases.set_index("person")
        return cases[list(FLU.stages)].sub(cases["infected"], axis=0), cases["infected"]

    (first, when), (second, then) = courses(), courses(mx.ScaleLayer("a", 0.5, start=2))
    both = first.index.intersection(second.index)
    assert (when[both] != then[both]).sum() > 20
    np.testing.assert_allclose(first.loc[both], second.loc[both], atol=1e-9)


def test_a_run_lasts_until_the_last_stay_but_for_waning():
    disease = Disease(
        {
            "ill": Stage(2, 1, then="hospital"),
            "hospital": Stage(10, then="recovered"),
            "recovered": Stage(100, then="susceptible"),
        }
    )
    assert finished(NETWORK, 0, disease=disease).day == 12
    for_life = finished(NETWORK, 1, disease=Disease({"ill": Stage(infectiousness=1)}), rng=1)
    assert (for_life.day, for_life.infectious) == (365, NETWORK.n)


def test_the_hook_hears_of_each_stage_in_order_and_can_move_people():
    class Treated(mx.Person):
        def on_stage(self, stage):
            self.model.heard.append((self.node, stage))
            if stage == "ill" and self.node % 2:
                self.stage = "recovered"

    class Model(mx.MultiplexModel):
        person_class = Treated

        def setup(self):
            self.heard = []

    model = finished(NETWORK, 0.5, disease=FLU, rng=1, model_class=Model)
    cases = model.line_list().set_index("person")
    heard = pd.DataFrame(model.heard).groupby(0)[1].agg(list)
    for person, days in cases[list(FLU.stages)].iterrows():
        assert heard[person] == days.dropna().sort_values(kind="stable").index.tolist()
    treated = cases[cases.index % 2 == 1].dropna(subset="ill")
    assert len(treated) > 5
    assert (treated["end"] == treated["onset"]).all()
    assert model.person(treated.index[0]).stage == "recovered"


def test_edits_that_would_be_lost_are_refused():
    model = mx.MultiplexModel(NETWORK, 0.1, disease=FLU)
    with pytest.raises(ValueError, match="read-only"):
        model.stage[0] = "dead"
    with pytest.raises(AttributeError, match="set_stage"):
        model.stage = "dead"
    with pytest.raises(ValueError, match="did you mean 'hospital'"):
        model.set_stage([0], "hospitl")
    with pytest.raises(ValueError, match="own stays"):
        model.gamma = 1
    with pytest.raises(AttributeError, match="pass disease="):
        type("Flu", (mx.MultiplexModel,), {"disease": FLU})(NETWORK, 0.1)


def test_isolation_from_symptoms_misses_silent_cases():
    network, first = copies(400, 2, {"a": [(0, 1)]})
    isolate = mx.Isolate(1, 0, after="symptoms")
    model = finished(with_ages(network), 50, None, first, 1, isolate, rng=1, disease=FLU)
    cases = model.line_list().set_index("person")
    assert set(cases["infector"].dropna()) == set(cases.loc[first].dropna(subset="silent").index)
    days_alive = (cases["dead"] - cases["ill"]).fillna(14).clip(upper=14)[cases["ill"].notna()]
    assert model.summary()["days_lost"] == days_alive.sum()


@pytest.mark.parametrize(
    ("watch", "trigger"), [("in_hospital", 3), ("in_hospital", 0.025), ("mine", 3)]
)
def test_a_trigger_watches_any_column(watch, trigger):
    closure = mx.ScaleLayer("a", 0, watch=watch, trigger=trigger)
    model = mx.MultiplexModel(NETWORK, 0.5, interventions=closure, disease=FLU, rng=2)
    if watch == "mine":
        model.add_reporters({"mine": lambda model: int((model.stage == "hospital").sum())})
    model.run_model()
    table, free = curves(model), curves(finished(NETWORK, 0.5, disease=FLU, rng=2))
    first = (table["in_hospital"] >= 3).idxmax()
    assert table["cases_a"][: first + 1].equals(free["cases_a"][: first + 1])
    assert table["cases_a"][first] == table["cases_a"].iloc[-1] < free["cases_a"][first + 1]


def test_an_unknown_column_to_watch_is_an_error():
    closure = mx.ScaleLayer("a", watch="in_hospitl", trigger=3)
    with pytest.raises(ValueError, match="did you mean 'in_hospital'"):
        mx.MultiplexModel(NETWORK, 0.5, interventions=closure, disease=FLU)
    with pytest.raises(ValueError, match="the column that ScaleLayer watches"):
        finished(NETWORK, 0.5, interventions=mx.ScaleLayer("a", watch="beds", trigger=3))


def test_a_vaccine_lowers_the_chance_of_a_branch():
    def admitted(*measures):
        model = finished(STRANGERS, 0, None, STRANGERS.n, 1, measures, rng=1, disease=FLU)
        cases = model.line_list().set_index("person").join(STRANGERS.attributes)
        return cases.dropna(subset="ill").query("age >= 65")["hospital"].notna()

    before, after = admitted(), admitted(mx.Vaccinate(1, 0, against={"hospital": 0.75}))
    assert_share(after.sum(), len(after), 0.4 * 0.25)
    assert not (after & ~before).any()
    with pytest.raises(ValueError, match="no branch avoids it"):
        admitted(mx.Vaccinate(1, against={"exposed": 0.5}))


@pytest.mark.parametrize("dt", [1, 0.25])
def test_a_trigger_on_new_cases_counts_a_whole_day(dt):
    closure = mx.ScaleLayer("a", watch="new_cases", trigger=8)
    model = mx.MultiplexModel(NETWORK, 0.2, None, 2, dt, closure, rng=1)
    while model.running and model.effective_beta["a"]:
        model.step()
    new = model.curves()["new_cases"][:-1]
    assert new.iloc[-1] >= 8 > new[:-1].max()


@pytest.mark.parametrize("engine", ["compiled", "agents"])
def test_an_infection_in_the_last_step_of_a_stay_takes_over(engine):
    weak = Stage(1, susceptibility=1, then="dead")
    disease = Disease({"ill": Stage(1, 1, then="weak"), "weak": weak, "dead": Stage()})
    pair = mx.Multiplex({"a": [(0, 1)]})
    model = finished(pair, 100, None, [0], 1, (), engine, disease=disease, max_days=6)
    assert (model.summary()["cases"], model.summary()["entered_dead"]) == (7, 0)
