"""What follows a fit: forecasts, new runs, files, the plot and the command."""

import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.scenario.scenario import Scenario

NET = mx.Multiplex.generate(400, {"home": mx.Groups(4), "work": mx.ErdosRenyi(6)}, 1)
OBSERVED = pd.DataFrame({"day": [2, 4, 6, 8], "new_cases": [4, 6, 9, 12]})
PRIORS = {"beta": stats.uniform(0.01, 0.1), "reporting": stats.uniform(0.5, 0.5)}


def model(**arguments):
    return mx.MultiplexModel(NET, 0.05, start_date="2026-01-05", **arguments)


def rough_fit(model, priors=PRIORS):
    with warnings.catch_warnings(action="ignore"):
        return mx.fit(model, OBSERVED, priors, samples=20, max_runs=40, rng=1, workers=1)


@pytest.fixture(scope="module")
def result():
    return rough_fit(model())


def test_a_forecast_has_each_day_and_begins_as_a_shorter_one(result):
    future = result.forecast(10)
    assert future["day"].tolist() == list(range(19))
    assert future["date"].iloc[-1] == pd.Timestamp("2026-01-23")
    pd.testing.assert_frame_equal(future.head(12), result.forecast(3))
    assert future["cases"].diff()[1:].tolist() == pytest.approx(future["new_cases"][1:].tolist())


def test_an_endless_forecast_is_refused(result):
    with pytest.raises(ValueError, match=r"days must be .* at most 3650"):
        result.forecast(10**9)


@pytest.mark.parametrize("is_scenario", [False, True])
def test_a_fitted_day_falls_on_a_step(is_scenario):
    given = model(dt=0.5, interventions=mx.ScaleLayer("work"))
    if is_scenario:
        closing = {"type": "ScaleLayer", "layer": "work"}
        tables = {"disease": {"beta": 0.05, "dt": 0.5}, "interventions": [closing]}
        given = Scenario.from_dict({"network": {"n": 200, "seed": 1}, **tables})
    found = rough_fit(given, {"interventions.0.start": stats.uniform(0, 6.2)})
    days = set(found.samples["interventions.0.start"])
    assert {day % 1 for day in days} == {0, 0.5} and found.interventions[0].start in days
    assert not any("refused" in each for each in found.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("waning", [{}, {"immune_period": 60}])
def test_r0_is_what_outbreaks_show_on_clustered_contacts(waning):
    town = mx.generate_town(500, rng=1)
    found = rough_fit(mx.MultiplexModel(town, 0.05, **waning), {"beta": stats.uniform(0.03, 0.03)})
    rate, r0 = found.table["median"]
    shown = mx.simulate_r0(mx.MultiplexModel(town, rate, **waning), rng=1)
    assert r0 == pytest.approx(shown.r0, rel=0.12)  # four standard errors
    assert r0 < 0.8 * mx.EdgeBasedModel(town, rate).r0


def test_the_last_count_ends_runs_with_endless_imports():
    found = rough_fit(model(interventions=mx.Import(0.2)))
    assert found.forecast(2)["day"].max() == 10


def test_counts_and_forecasts_may_not_outlast_a_recording_unasked():
    network = NET.with_layers({"ward": mx.Timed([(0, 1, 0, 10)])})
    found = rough_fit(mx.MultiplexModel(network, 0.05))
    assert found.forecast(2)["day"].max() == 10
    with pytest.raises(ValueError, match="outlast the contacts of 'ward'"):
        found.forecast(3)
    allowed = rough_fit(mx.MultiplexModel(network, 0.05, max_days=np.inf))
    assert allowed.forecast(3)["day"].max() == 11


def lockdown(model):
    model.beta = 0


@pytest.mark.parametrize(
    "measures",
    [
        [mx.ScaleLayer("work", 0, start="2026-01-13")],
        [mx.Vaccinate(0.8, day=8)],
        [mx.Isolate(start=8, tracing=0.5), mx.Test(2, start=9)],
        [lockdown, mx.Import(on=9)],
    ],
)
def test_interventions_change_the_future_alone(result, measures):
    before, after = result.forecast(10), result.forecast(10, measures)
    pd.testing.assert_frame_equal(before.head(9), after.head(9))
    assert after["cases"].iloc[-1] < before["cases"].iloc[-1]


@pytest.mark.parametrize(
    "measure", [mx.ScaleLayer("work"), mx.Vaccinate(0.5, day=7), mx.Import(on=[3, 20])]
)
def test_the_past_cannot_be_changed(result, measure):
    with pytest.raises(ValueError, match=r"begin it on day 8 \(2026-01-13\) or later"):
        result.forecast(10, measure)


def test_each_seed_picks_a_sample(result):
    doses = result.with_interventions(mx.Vaccinate(0.5))
    for each in (result, doses):
        runs = mx.run_ensemble(each, 6).runs
        models = [each.model(seed) for seed in runs["seed"]]
        for one in models:
            one.run_model()
        assert [one.final_size for one in models] == runs["final_size"].tolist()
    rates = [one.beta["home"] for one in models]
    assert rates == [result.model(seed).beta["home"] for seed in runs["seed"]]
    assert len(set(rates)) > 1 and set(rates) <= set(result.samples["beta"])
    averted = mx.cases_averted(doses, 6)
    assert averted.baseline.runs["cases"].equals(mx.run_ensemble(result, 6).runs["cases"])
    assert averted.mean > 0


def test_a_fit_takes_other_arguments_but_keeps_its_own():
    result = rough_fit(model(interventions=mx.Vaccinate(0.2)))
    assert (mx.cases_averted(result, 2).baseline.runs["doses"] == 0).all()
    assert (mx.run_ensemble(result, 2, parameters={"max_days": 3}).runs["day"] == 3).all()
    with pytest.raises(ValueError, match="beta was fitted"):
        mx.run_ensemble(result, 2, parameters={"beta": 1})


def test_a_baseline_keeps_the_imports_of_each_sample():
    result = rough_fit(
        model(interventions=mx.Import(1, end=9)), {"interventions.0.per_day": stats.expon()}
    )
    averted = mx.cases_averted(result.with_interventions(mx.Vaccinate(0.5)), 6)
    assert averted.baseline.runs["cases"].equals(mx.run_ensemble(result, 6).runs["cases"])


def test_a_saved_fit_reopens_and_says_what_it_needs(result, tmp_path):
    result.save(path := tmp_path / "fit.json")
    with pytest.raises(FileExistsError):
        result.save(path)
    alone = mx.read_fit(path)
    assert alone.to_json() == result.to_json()
    assert alone.table.equals(result.table) and alone.curves().equals(result.curves())
    with pytest.raises(ValueError, match=r"read_fit\(path, model\)"):
        alone.forecast()
    assert mx.read_fit(path, model()).forecast(3).equals(result.forecast(3))
    with pytest.raises(ValueError, match="must be the one that was fitted"):
        mx.read_fit(path, model(initial_infected=30))


def test_a_scenario_is_saved_with_its_fit(tmp_path):
    (tmp_path / "results").mkdir()
    mx.write_multiplex(NET, tmp_path / "contacts.csv")
    tables = {"network": {"source": "contacts.csv"}, "disease": {"beta": 0.05}}
    result = rough_fit(Scenario.from_dict(tables, tmp_path))
    result.save(tmp_path / "results" / "fit.json")
    again, closing = mx.read_fit(tmp_path / "results" / "fit.json"), mx.ScaleLayer("work", start=8)
    assert again.forecast(3, closing).equals(result.forecast(3, closing))
    assert again.with_interventions(closing).model(1).interventions[0].layer == "work"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-50], "is damaged"),
        (lambda text: "[1]", "is not a saved fit"),
        (lambda text: text.replace('"format_version": 3', '"format_version": 4'), "upgrade"),
        (lambda text: text.replace('"seeds": [', '"seeds": [1, '), "differ in number"),
        (lambda text: text.replace('"rounds"', '"other"'), "is damaged"),
    ],
)
def test_a_damaged_file_is_refused(result, tmp_path, damage, message):
    (path := tmp_path / "fit.json").write_text(damage(result.to_json()))
    with pytest.raises(ValueError, match=message):
        mx.read_fit(path)


def test_the_plot_shows_the_data_and_the_forecast(result):
    future = result.forecast(4)
    dots, _, ahead = mx.plot_fit(result, Figure().subplots(), forecast=future).lines
    assert list(dots.get_ydata()) == OBSERVED["new_cases"].tolist()
    assert list(ahead.get_ydata()) == future["reported_new_cases"][8:].tolist()
