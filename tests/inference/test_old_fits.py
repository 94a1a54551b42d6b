"""Fits that release 0.2.0 saved, when each stay was rounded up to whole steps."""

import json
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from tests.frozen.comparing import RELEASES
from tests.frozen.stored_studies import model_in_python
from tests.simulation.tools import assert_mean

STORED = RELEASES / "0.2.0" / "stored"
COUNTS, CASES, PYTHON = "fit_to_counts/fit.json", "fit_to_cases/fit.json", "fit_in_python.json"


@pytest.mark.parametrize("name", [COUNTS, CASES, PYTHON])
def test_it_keeps_its_figures_and_says_how_it_was_fitted(name, tmp_path):
    fit, then = mx.read_fit(STORED / name), json.loads((STORED / name).read_text())
    fit.save(path := tmp_path / "fit.json")
    now = json.loads(path.read_text())
    assert now["format_version"] > then["format_version"]
    assert all(now[key] == then[key] for key in then.keys() - {"format_version", "version"})
    for each in (fit, mx.read_fit(path)):
        assert each.old_rounding and "under the old rounding" in str(each)
    mx.plot_fit(fit).figure.canvas.draw()


@pytest.mark.slow
def test_its_forecast_is_the_one_that_the_release_made():
    fit = mx.read_fit(STORED / COUNTS)
    now, then = fit.forecast(5), pd.read_csv(STORED / "fit_to_counts" / "forecast.csv")
    curves = fit.curves().set_index("day")
    misses = np.sqrt(now.set_index("day")["infectious"][curves.index]) - np.sqrt(curves["observed"])
    assert (misses**2).mean() ** 0.5 < fit.rounds["tolerance"].iloc[-1]
    for column in ("infectious", "cases"):
        sd = (then[f"{column}_high"] - then[f"{column}_low"]) / 3.92
        assert ((now[column] - then[column]).abs() <= 4 * sd * math.sqrt(2 / 25))[8:].all()


class Subclass(mx.MultiplexModel):
    def __init__(self, beta=1, rng=None):
        super().__init__(model_in_python().network, beta, 0.5, 5, rng=rng)


def test_its_runs_have_the_stays_that_it_was_fitted_with():
    """A stay at the rate 0.5, rounded up, ends with the chance 1 - exp(-0.5) a day."""
    fit = mx.read_fit(STORED / PYTHON, model_in_python())
    for seed, cases in mx.run_ensemble(fit, 2).runs[["seed", "cases"]].to_numpy().tolist():
        model = fit.model(seed)
        same = mx.MultiplexModel(model.network, model.beta, -math.expm1(-0.5), 5, rng=seed)
        for each in (model, same):
            each.run_model()
        assert model.line_list().equals(same.line_list()) and cases == same.summary()["cases"]


@pytest.mark.slow
def test_a_subclass_forecasts_from_the_same_runs_and_another_model_is_refused():
    expected = mx.read_fit(STORED / PYTHON, model_in_python()).forecast(3)
    assert mx.read_fit(STORED / PYTHON, Subclass).forecast(3).equals(expected)
    with pytest.raises(ValueError, match="must be the one that was fitted"):
        mx.read_fit(STORED / PYTHON, mx.MultiplexModel(model_in_python().network, 1, 0.5, 50))


def test_its_scenarios_r0_keeps_the_rates_of_the_old_theory(tmp_path):
    """These are the same samples, with each rate given by the R0 that the release found."""
    content = json.loads((STORED / COUNTS).read_text())
    rates = {each["beta"] for each in content["samples"]}
    for each, r0 in zip(content["samples"], content["r0"], strict=True):
        del each["beta"]
        each["r0"] = r0
    (path := tmp_path / "fit.json").write_text(json.dumps(content))
    found = mx.read_fit(path).model(1).beta["all"]
    assert any(found == pytest.approx(rate, rel=1e-4) for rate in rates)


def test_a_fit_to_cases_runs_with_its_intervals_and_its_rounding():
    fit = mx.read_fit(STORED / CASES, mx.read_scenario(STORED / "town.toml"))
    _, low, high, _ = fit.table.loc["home"]
    assert fit.samples["beta.home"].std() == pytest.approx((high - low) / 3.92, rel=0.2)
    (model := fit.model(1)).run_model()
    assert set(model.line_list().eval("end - onset")) == {3}  # declared as 2.5


def test_its_fitted_scenario_keeps_the_rounding_and_a_new_fit_of_that_does_not(tmp_path):
    def days_ill(scenario):
        model = scenario.with_values({"gamma": 0.5, "initial_infected": 500}).model(1)
        model.run_model()
        return model.line_list()["end"]

    old = mx.read_scenario(STORED / "fit_to_counts" / "fitted.toml")
    assert_mean(days_ill(old), 1 / (1 - math.exp(-0.5)))
    counts = pd.DataFrame({"day": [1, 2], "infectious": [5, 8]})
    with warnings.catch_warnings(action="ignore"):
        fit = mx.fit(old, counts, {"beta": stats.uniform(0, 2)}, samples=20, max_runs=40, workers=1)
    (tmp_path / "new.toml").write_text(fit.files(tmp_path)["fitted.toml"])
    assert_mean(days_ill(mx.read_scenario(tmp_path / "new.toml")), 2)
