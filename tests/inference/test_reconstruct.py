"""What ``reconstruct`` tells users, against closed forms and outbreaks whose truth is known."""

import json
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.inference.hidden import sampler
from tests.frozen.commands import command
from tests.inference.test_counts import FILES

pytestmark = pytest.mark.slow

TOWN = mx.generate_town(400, rng=1)
CHAIN = mx.Multiplex({"home": [("ann", "bo")], "work": [("bo", "cy")]})
CERTAIN = 50


def few_draws():
    """Spare the time of the thousands of histories that a few people get by default."""
    return mock.patch.object(sampler, "MOST_DRAWS", 400)


@pytest.fixture
def quickly():
    with few_draws():
        yield


def rows(text):
    names, *values = (line.split() for line in text.split(";"))
    return pd.DataFrame(values, columns=names)


def chain_model(beta=CERTAIN, **settings):
    settings = {"latent_period": 2, "infectious_period": 3, "initial_infected": ["ann"]} | settings
    return mx.MultiplexModel(CHAIN, beta, **settings)


@pytest.fixture(scope="module")
def outbreak():
    closure = mx.ScaleLayer("school", 0, start=8)
    flu = mx.Disease.influenza()
    model = mx.MultiplexModel(TOWN, 0.08, disease=flu, interventions=closure, max_days=14, rng=1)
    model.run_model()
    cases = (
        model.line_list().dropna(subset="ill")[["person", "ill"]].rename(columns={"ill": "onset"})
    )
    with few_draws():
        return model, mx.reconstruct(model, cases, reporting=1, until=14, rng=1)


def test_the_one_possible_link_is_found_and_continued(quickly):
    cases = rows("person onset; ann 0; cy 6")
    past = mx.reconstruct(chain_model(), cases, reporting=0.5, until=7, rng=1)
    assert past.people.to_dict("list") == {
        "listed": [True, False, True],
        "infected": [1, 1, 1],
        "infectious": [0, 0, 1],
        "initial": [1, 0, 0],
    }
    assert past.to_dict()["infectors"] == {
        "person": ["ann", "bo", "cy"],
        "infector": [None, "ann", "bo"],
        "layer": [None, "home", "work"],
        "probability": [1, 1, 1],
    }
    assert past.transmissions()["day"].tolist() == [0, 1, 4]
    assert past.curves()["onsets"].tolist() == [1, 0, 0, 1, 0, 0, 1, 0]
    assert past.curves()["listed"].tolist() == [1, 0, 0, 0, 0, 0, 1, 0]
    assert past.forecast(3, runs=3)["infectious"].tolist() == [1] * 9 + [0, 0]


def test_a_test_moves_the_chance_by_bayes_rule():
    model = chain_model({"home": 0.3, "work": 0}, latent_period=None)
    tests = rows("person day positive; bo 2 0")
    past = mx.reconstruct(model, tests=tests, sensitivity=0.7, specificity=0.9, rng=1)
    prior = 1 - np.exp(-0.6)
    expected = 0.3 * prior / (0.3 * prior + 0.9 * (1 - prior))
    assert past.people.loc["bo", "infectious"] == pytest.approx(expected, abs=0.02)
    assert past.whom_to_test(5).index.tolist() == ["ann", "cy"]


def test_a_forecast_follows_its_interventions(quickly):
    past = mx.reconstruct(chain_model(), rows("person onset; ann 0"), reporting=1, until=2, rng=1)
    measures = [mx.ScaleLayer("work", 0), mx.Vaccinate(1.0), lambda x: x.isolate(["cy"], 1)]
    sizes = [past.forecast(10, each, runs=2)["cases"].iloc[-1] for each in (None, *measures)]
    assert sizes == [3, 2, 2, 2]
    model = past.model(1)
    assert model.stage.tolist() == ["infectious", "exposed", "susceptible"]
    model.run_model()
    assert model.datacollector.model_vars["cases"] == [1, 2, 2, 2, *[3] * 6]
    with pytest.raises(ValueError, match="cannot change the past"):
        past.forecast(10, mx.ScaleLayer("work", 0, start=1))


@pytest.mark.parametrize(("spells", "size"), [("bo 1 4 work; cy 4 6 -", 2), ("cy 3 5 -", 3)])
def test_absences_go_on_after_today(quickly, spells, size):
    evidence = {"absences": rows(f"person start end layer; {spells}"), "until": 2}
    past = mx.reconstruct(
        chain_model(), rows("person onset; ann 0"), reporting=1, rng=1, **evidence
    )
    assert past.forecast(10, runs=2)["cases"].iloc[-1] == size


def test_an_onset_at_the_last_exact_moment_is_in_the_present(quickly):
    model = chain_model(0.3, latent_period=None, engine="continuous")
    past = mx.reconstruct(model, rows("person onset; ann 0; bo 1.01"), reporting=1, rng=1)
    assert past.people["infectious"].tolist() == [1, 1, 0]
    assert past.curves()["cases"].iloc[-1] == past.forecast(0, runs=20)["cases"].iloc[-1] == 2


def test_immunity_on_day_0_holds_before_and_after_today(quickly):
    model = chain_model()
    model.set_state(["bo"], mx.State.RECOVERED)
    past = mx.reconstruct(model, rows("person onset; ann 0"), reporting=0.5, until=1, rng=1)
    assert past.forecast(10, runs=2)["cases"].max() == 1


def test_impossible_evidence_names_its_row():
    with pytest.raises(ValueError, match=r"row 1 .*: no history .* 'cy'"):
        mx.reconstruct(chain_model(), rows("person onset; ann 0; cy 1"), reporting=0.5, rng=1)


def test_the_silent_cases_are_counted_and_the_tables_agree(outbreak):
    model, past = outbreak
    today = past.curves().iloc[-1]
    assert today["cases_low"] <= model.summary()["cases"] <= today["cases_high"]
    assert today["cases_low"] > past.people["listed"].sum()
    assert past.people["infected"].sum() == pytest.approx(today["cases"])
    assert past.people["infectious"].sum() == pytest.approx(today["infectious"])
    by_person = past.infectors.groupby("person")["probability"].sum()
    assert np.allclose(by_person, past.people["infected"][by_person.index])


def test_a_forecast_has_the_sampled_past_and_the_future_of_forks(outbreak):
    model, past = outbreak
    curves, future = past.curves(), past.forecast(5, runs=past.to_dict()["histories"])
    for name in ("cases", "new_cases", "infectious", "infectious_high"):
        assert np.allclose(future[name][:15], curves[name])
    forks = [model.fork(seed) for seed in range(30)]
    for fork in forks:
        fork.max_days = 19
        fork.run_model()
    truth = np.mean([fork.summary()["cases"] for fork in forks])
    assert future["cases_low"].iloc[-1] < truth < future["cases_high"].iloc[-1]


def test_the_plots_show_the_unlisted_and_the_forecast(outbreak):
    _, past = outbreak
    tree = past.transmissions()
    dots = mx.plot_tree(past, Figure().subplots(), max_cases=400).collections[-1]
    assert (dots.get_facecolor() == 1).all(axis=1).tolist() == (~tree["listed"]).tolist()
    ax = mx.plot_fit(past, Figure().subplots(), forecast=past.forecast(3, runs=5))
    assert ax.lines[-1].get_xdata().tolist() == [14, 15, 16, 17]


def test_unknown_onsets_are_fitted(quickly):
    homes = mx.Multiplex({"home": mx.GroupsBy("household")}, nodes=FILES / "people.csv")
    settings = {"infectious_period": 4, "reporting": 1, "rng": 1}
    whole = mx.fit_layers(homes, FILES / "cases_ok.csv", **settings)
    fit = mx.fit_layers(homes, FILES / "some_onsets_unknown.csv", **settings)
    assert whole.table.loc["home", "low"] < fit.beta["home"] < whole.table.loc["home", "high"]
    for each in (whole, fit):
        people = mx.reconstruct(each, rng=1).people
        assert (people["infected"] == people["listed"]).all()


@pytest.mark.slow
def test_tests_alone_give_the_rate(tmp_path):
    homes = mx.Multiplex({"home": [(person, person + 1) for person in range(0, 200, 2)]})
    first_cases = list(range(0, 200, 2))
    model = mx.MultiplexModel(homes, 0.2, infectious_period=5, initial_infected=first_cases, rng=1)
    model.run_model()
    cases, days = model.line_list(), range(8)
    ill = [cases["person"][(cases["onset"] <= day) & (day < cases["end"])] for day in days]
    tests = [{"person": homes.nodes, "day": x, "positive": homes.nodes.isin(ill[x])} for x in days]
    pd.concat(map(pd.DataFrame, tests)).to_csv(tmp_path / "tests.csv", index=False)
    mx.write_multiplex(homes, tmp_path / "net.csv")
    (tmp_path / "cases.csv").write_text("person,onset\n")
    line = "fit cases.csv --tests tests.csv --network net.csv --set disease.infectious_period=5"
    with few_draws():
        fit = json.loads(command(f"{line} --confidence 0.99 --seed 1 --json", tmp_path).out)
    assert 0.1 < fit["table"]["home"]["low"] < 0.2 < fit["table"]["home"]["high"] < 0.4
    assert (fit["initial_cases"], fit["reporting"]["high"]) == (100, 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_whole_household_with_no_dates_is_never_impossible(quickly, seed):
    homes = mx.Multiplex({"home": mx.GroupsBy("household")}, nodes=FILES / "people.csv")
    cases = pd.DataFrame({"person": [5, 6, 8, 7, 17, 19]})
    people = mx.reconstruct(mx.fit_layers(homes, cases, infectious_period=4, rng=seed)).people
    assert (people["infected"][cases["person"]] == 1).all()
    assert people["infected"][18] > 0.5 > people["infected"][1]


def test_a_complete_list_gives_its_infectors_on_request(quickly, tmp_path):
    (tmp_path / "net.csv").write_text("source,target\na,b\nb,c\nc,d\n")
    (tmp_path / "cases.csv").write_text("person,onset,end\na,0,3\nb,2,5\nc,4,6\n")
    command(
        "fit cases.csv --network net.csv --reporting 1 --reconstruct --seed 1 --out out", tmp_path
    )
    likeliest = pd.read_csv(tmp_path / "out" / "infectors.csv").drop_duplicates("person")
    assert likeliest["infector"].tolist()[1:] == ["a", "b"]


def test_the_command_saves_a_fit_that_reopens_and_stands_for_a_model(quickly, tmp_path):
    period = stats.gamma(4)
    model = mx.MultiplexModel(TOWN, 0.06, infectious_period=period, max_days=18, rng=1)
    model.run_model()
    model.line_list()[["person", "onset"]][::2].to_csv(tmp_path / "cases.csv", index=False)
    tests = {"person": TOWN.nodes, "day": 18, "positive": model.state == mx.State.INFECTIOUS}
    pd.DataFrame(tests)[::4].to_csv(tmp_path / "tests.csv", index=False)
    (tmp_path / "town.toml").write_text(
        '[network]\ntype = "town"\nn = 400\nseed = 1\n[disease]\n'
        'infectious_period = { distribution = "gamma", a = 4 }\n'
    )
    line = "fit cases.csv --scenario town.toml --tests tests.csv --sensitivity 0.95 --forecast 3"
    printed = json.loads(command(f"{line} --seed 1 --out out --json", tmp_path).out)
    assert {path.name for path in (tmp_path / "out").glob("[!.]*")} == set(mx.LayerFit.FILES)
    fit = mx.read_fit(tmp_path / "out" / "fit.json", model)
    assert fit.reporting["low"] < 0.5 < fit.reporting["high"]
    assert fit.to_dict() == {name: x for name, x in printed.items() if name != "forecast"}
    assert fit.model(1).beta["home"] in fit.samples["beta.home"].tolist()
    assert mx.read_scenario(tmp_path / "out" / "fitted.toml").model(1).beta != model.beta
    with pytest.raises(ValueError, match="give the cases again"):
        mx.reconstruct(fit)
