import json
from functools import partial
from pathlib import Path

import pytest

import multiplex_abm as mx
from multiplex_abm.scenario.scenario import Scenario
from tests.sweeps.commands import command  # noqa: F401


def paper(n=2000, **arguments):
    return mx.TwoLayerModel(n, initial_infected=20, rng=1, **arguments)


def test_a_measure_with_no_effect_averts_exactly_nothing():
    result = mx.cases_averted(paper(interventions=mx.ScaleLayer("work", 1)), runs=5)
    assert result.runs["cases"].nunique() > 1
    assert (result.mean, result.ci_low, result.ci_high) == (0, 0, 0)


def test_cases_averted_agree_with_theory_and_pairing_cuts_the_variance():
    model = paper(10_000, interventions=mx.Vaccinate(0.01))
    result = mx.cases_averted(model, runs=40)
    expected = 10_000 * (paper(10_000).edge_based.final_size - model.edge_based.final_size)
    assert result.mean == pytest.approx(expected, abs=result.ci_high - result.ci_low)
    assert result.variance_ratio > 5
    share = result.mean / result.runs["baseline_cases"].mean()
    assert result.summary().loc["share_averted", "mean"] == pytest.approx(share)


def test_a_baseline_runs_on_the_models_seeds_whatever_its_own():
    result = mx.cases_averted(
        paper(beta1=0.1), baseline=mx.TwoLayerModel(2000, initial_infected=20), runs=4
    )
    assert result.baseline.runs.equals(mx.run_ensemble(paper(), 4).runs)
    assert result.ci_high < 0


def test_mistakes():
    with pytest.raises(ValueError, match="no interventions"):
        mx.cases_averted(paper())
    with pytest.raises(ValueError, match="same population"):
        mx.cases_averted(paper(), baseline=paper(100))


SCENE = [mx.Import(per_day=1, end=20), mx.ScaleLayer("work", 0, weekdays=["sat", "sun"])]


class WithImports(mx.TwoLayerModel):
    def setup(self):
        self.add_intervention(SCENE[0])


def test_the_default_baseline_keeps_imports_and_the_calendar():
    triggered = mx.ScaleLayer("friends", 0, weekdays="fri", trigger=0.001)
    expected = mx.run_ensemble(paper(300, interventions=SCENE), 3).runs
    tables = [
        {"type": "Import", "per_day": 1, "end": 20},
        {"type": "ScaleLayer", "layer": "friends", "weekdays": "fri", "trigger": 0.001},
        {"type": "ScaleLayer", "layer": "work", "weekdays": ["sat", "sun"]},
    ]
    table = {"network": {"n": 300}, "disease": {"initial_infected": 20}, "interventions": tables}
    for model in (
        paper(300, interventions=[*SCENE, triggered]),
        WithImports(300, initial_infected=20, interventions=[SCENE[1], triggered]),
        Scenario.from_dict(table),
    ):
        result = mx.cases_averted(model, runs=3, rng=1)
        assert result.baseline.runs.equals(expected)
        assert result.runs["cases_averted"].any()
    with pytest.raises(ValueError, match="keeps imports and weekly patterns"):
        mx.cases_averted(paper(300, interventions=SCENE))


def test_entries_averted_and_costs_are_differences_from_the_baseline():
    vaccine = mx.Vaccinate(1, efficacy=0, against={"hospital": 1})
    blind = mx.Test(every=1000, sensitivity=0, start=0)
    model = paper(1000, beta1=0.2, disease=mx.Disease.influenza(), interventions=[vaccine, blind])
    result = mx.cases_averted(model, runs=4)
    means, admissions = result.summary()["mean"], result.baseline.runs["entered_hospital"]
    assert admissions.all() and result.runs["averted_hospital"].equals(admissions)
    assert means["averted_hospital"] == admissions.mean()
    assert means[["cases_averted", "extra_tests_used", "extra_days_lost"]].tolist() == [0, 1000, 0]


def season(model):
    model.infectiousness = 2 if model.day < 20 else 0.5


class Winter(mx.ScaleLayer):
    def apply(self, model):
        season(model)


@pytest.mark.parametrize("setting", [season, Winter("work"), mx.ScaleLayer("work", 2, end=20)])
def test_a_baseline_that_would_be_a_guess_is_asked_for(setting):
    model = paper(300, interventions=[setting, mx.Vaccinate(0.3)])
    with pytest.raises(ValueError, match=r"could be a measure.*baseline="):
        mx.cases_averted(model, 3)
    baseline = paper(300, interventions=setting)
    assert mx.cases_averted(model, 5, baseline=baseline).ci_low > 0
    alone = mx.cases_averted(baseline, 3)  # where nothing else could be meant
    assert alone.baseline.runs.equals(mx.run_ensemble(paper(300), 3).runs)


def test_decisions_keep_a_season_at_every_level():
    model = paper(300, interventions=season)
    curve = mx.what_if(model, cut="work", outcome="cases", levels=[0], runs=3)
    assert curve.runs[0].tolist() == mx.run_ensemble(model, 3).runs["cases"].tolist()


def school(size, **disease):
    layers = {"class": {"type": "Groups", "sizes": size}, "yard": {"type": "WellMixed"}}
    return Scenario.from_dict(
        {"network": {"n": 600, "seed": 1, "layers": layers}, "disease": disease}
    )


def test_parameters_leave_a_scenario_with_no_rates_its_default_ones():
    slower = mx.run_ensemble(school(12), 4, parameters={"gamma": 0.1}, rng=1)
    expected = mx.run_ensemble(school(12, beta=school(12).beta, gamma=0.1), 4, rng=1)
    assert slower.runs.equals(expected.runs)


def test_a_scenario_with_no_rates_runs_on_the_baselines():
    for baseline in (school(30), school(30, beta={"class": 0.02, "yard": 0.1})):
        result = mx.cases_averted(school(12), 10, baseline=baseline, rng=1)
        expected = mx.run_ensemble(school(12, beta=baseline.beta), 10, rng=1)
        assert result.ensemble.runs.equals(expected.runs) and result.ci_low > 0


@pytest.mark.parametrize(
    ("model", "baseline", "message"),
    [
        ({"r0": 2}, {"r0": 2}, "both scenarios have r0 = 2"),
        ({"beta": 0.01}, {}, "give the baseline disease.beta"),
        ({}, None, "give the scenario disease.beta"),
    ],
)
def test_rates_that_would_hide_the_difference_are_refused(model, baseline, message):
    baseline = paper(600) if baseline is None else school(30, **baseline)
    with pytest.raises(ValueError, match=message):
        mx.cases_averted(school(12, **model), baseline=baseline)


def test_one_r0_will_do_where_only_the_measures_differ():
    baseline = school(30, r0=2)
    model = baseline.with_values({"interventions": [{"type": "Vaccinate", "coverage": 0.5}]})
    assert mx.cases_averted(model, 10, baseline=baseline, rng=1).ci_low > 0


def test_the_command_puts_a_scenario_on_the_baselines_rates(command):  # noqa: F811
    Path("small.toml").write_text(school(12).to_toml())
    Path("large.toml").write_text(school(30, beta=0.02).to_toml())
    status, printed, notes = command(
        "compare --scenario small.toml --baseline large.toml --runs 2 --json"
    )
    assert status == 0 and json.loads(printed)["beta"] == {"class": 0.02, "yard": 0.02}
    assert notes == "note: no beta or r0 was given, so the scenario has the baseline's rates\n"


@pytest.mark.parametrize(
    ("endless", "outcome"),
    [
        ({"immune_period": 0, "beta1": 0.3}, "cases"),
        ({"beta1": 0.3, "interventions": [mx.Import(per_day=0.05), mx.Test(7, 0)]}, "tests_used"),
    ],
)
def test_the_default_limit_never_decides_a_total(endless, outcome):
    measures = [*endless.get("interventions", ()), mx.Vaccinate(0.1)]
    arguments = endless | {"interventions": measures}
    with pytest.raises(ValueError, match=f"day 365, before {outcome} had settled: give max_days"):
        mx.cases_averted(paper(200, **arguments), 3)
    assert mx.cases_averted(paper(200, max_days=365, **arguments), 3).mean > 0
    question = partial(mx.what_if, paper(200, **arguments), cut="work", levels=[0], runs=2)
    with pytest.raises(ValueError, match="give max_days"):
        question(outcome=outcome)
    assert question(outcome="final_size").table["final_size"][0] > 0.8


def test_a_total_that_has_settled_needs_no_limit():
    measures = [mx.Import(per_day=0.05), mx.Vaccinate(0.1)]
    result = mx.cases_averted(paper(300, beta1=0.3, interventions=measures), 3)
    assert (result.ensemble.runs["day"] == 365).all() and result.mean > 0


class Shielding(mx.MultiplexModel):
    def setup(self):
        self.isolate([0, 1], 30)


@pytest.mark.parametrize("cls", [mx.MultiplexModel, Shielding])
def test_a_closure_costs_its_school_days(cls):
    network = mx.Multiplex({"school": mx.WellMixed()}, 50)
    usual = [mx.ScaleLayer("school", 0, weekdays=["sat", "sun"])]
    setting = {"beta": 0, "initial_infected": [9], "infectious_period": 40, "rng": 1}
    closure = [*usual, mx.ScaleLayer("school", 0, end=14), mx.Isolate(0)]
    result = mx.cases_averted(cls(network, interventions=closure, **setting), 2)
    at_school = 48 if cls is Shielding else 50
    assert result.runs["extra_days_lost"].tolist() == [10 * at_school] * 2


def test_closing_a_school_beside_isolation_loses_more_days():
    network = mx.Multiplex({"school": mx.WellMixed()}, 200)
    isolating, closing = (
        mx.MultiplexModel(network, 0.8, interventions=[mx.Isolate(0.5), *more], rng=1)
        for more in ([], [mx.ScaleLayer("school", 0, end=60)])
    )
    result = mx.cases_averted(closing, 5, baseline=isolating)
    assert result.runs["extra_days_lost"].equals(200 * 60 - result.baseline.runs["days_lost"])
    assert (result.runs["extra_days_lost"] > 0).all()
