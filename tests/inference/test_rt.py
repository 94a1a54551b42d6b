import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.inference.rt import estimate_rt
from multiplex_abm.plots.inference import plot_rt
from tests.frozen.commands import command

CHANCES = [0, 0.2, 0.5, 0.3]
CASES = [3, 1, 4, 1, 5, 9, 2, 6]


def test_the_2009_influenza_has_the_published_estimates(published_data):
    folder = published_data / "flu2009"
    estimates = estimate_rt(folder / "incidence.csv", folder / "si_distr.csv")
    published = pd.read_csv(folder / "published_Rt.csv", parse_dates=["date_end"])
    assert list(estimates.index) == list(published["date_end"])
    assert np.allclose(estimates[["mean", "sd", "low"]], published[["mean", "sd", "q025"]], 0, 1e-6)


def test_each_window_follows_the_formula():
    estimates = estimate_rt(CASES, CHANCES, window=3, confidence=0.9)
    assert list(estimates.index) == [3, 4, 5, 6, 7]
    for last, row in zip(range(3, 8), estimates.to_numpy(), strict=True):
        days = range(last - 2, last + 1)
        expected = sum(w * CASES[t - s] for t in days for s, w in enumerate(CHANCES) if s <= t)
        law = stats.gamma(1 + sum(CASES[t] for t in days), scale=1 / (0.2 + expected))
        assert row == pytest.approx([law.mean(), law.std(), *law.interval(0.9)])


def test_steady_growth_gives_the_r_of_the_distribution():
    growth, shape, scale = 0.1, 4, 1.5
    cases = 1000 * np.exp(growth * np.arange(80))
    estimate = estimate_rt(cases, stats.gamma(shape, scale=scale))["mean"].iloc[-1]
    assert estimate == pytest.approx((1 + growth * scale) ** shape, rel=0.002)


def test_series_tables_and_a_models_curves_go_straight_in():
    series = pd.Series(CASES, pd.date_range("2026-01-05", periods=8))
    expected = estimate_rt(CASES, CHANCES, 3).set_axis(series.index[3:])
    for form in (series, series.to_frame("ill"), series.rename_axis("Date").reset_index(name="n")):
        assert (estimate_rt(form, CHANCES, 3) == expected).all(axis=None)
    model = mx.TwoLayerModel(300, dt=0.5, rng=1)
    model.run_model()
    curves = model.curves()
    daily = np.diff(curves["cases"][::2], prepend=0)
    pd.testing.assert_frame_equal(estimate_rt(curves, CHANCES), estimate_rt(daily, CHANCES))


def test_there_is_no_estimate_where_no_case_could_infect():
    estimates = estimate_rt([2, 1, 0, 0, 0, 0], [0, 1], window=2)
    assert estimates["mean"].isna().tolist() == [False, False, True, True]
    line = plot_rt(estimates).lines[-1]
    np.testing.assert_array_equal(line.get_ydata(), estimates["mean"])


@pytest.mark.parametrize(
    ("cases", "interval", "message"),
    [
        ([1, -1, 2, 3], CHANCES, "row 1.* negative"),
        ([1, np.nan, 2, 3], CHANCES, "day 1 has no count"),
        (pd.Series([1, 2, 3], [0, 7, 14]), CHANCES, "day 7 is not a day after"),
        ([1, 2], CHANCES, "needs at least 3 days"),
        (pd.DataFrame({"day": range(8), "a": CASES, "b": CASES}), CHANCES, "give column"),
        (CASES, [0.5, 0.5], "put a 0 before it"),
        (CASES, [0, 2, 3], "add up to 1"),
    ],
)
def test_bad_input_is_refused(cases, interval, message):
    with pytest.raises(ValueError, match=message):
        estimate_rt(cases, interval, window=2)


@pytest.mark.slow
def test_the_command_prints_and_saves(tmp_path):
    dates = pd.date_range("2026-01-10", periods=8).strftime("%d/%m/%Y")
    pd.DataFrame({"date": dates, "ill": CASES}).to_csv(tmp_path / "ill.csv", index=False)
    printed = command("rt ill.csv --mean 3 --sd 1.5 --out .", tmp_path).out
    expected = estimate_rt(CASES, stats.gamma(4, scale=0.75))["mean"].iloc[0]
    assert f"2026-01-17  {expected:.2f}" in printed
    assert json.loads((tmp_path / "rt.json").read_text())["estimates"][0]["mean"] == expected
    assert "by --mean and --sd, or" in command("rt ill.csv --mean 3", tmp_path, 1).err
