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
INTERVAL = [0, 0, 0.1, 0.2, 0.3, 0.2, 0.1, 0.1]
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


def steady_r(growth):
    """Return the R that gives this growth a day, by the Euler-Lotka equation."""
    return 1 / sum(w * np.exp(-growth * lag) for lag, w in enumerate(INTERVAL))


def test_the_prior_gives_no_figure_once_an_outbreak_is_over():
    means = estimate_rt([9, 8, 6, 5, 3, 2, 1] + [0] * 21, stats.gamma(4))["mean"]
    assert means.max() < 1 and means.iloc[-10:].isna().all()


@pytest.mark.parametrize("growth", [0.05, -0.1])
def test_counts_that_begin_in_mid_outbreak_give_the_right_figure_or_none(growth):
    means = estimate_rt(np.rint(2000 * np.exp(growth * np.arange(20))), INTERVAL)["mean"]
    assert np.isnan(means.iloc[0]) and means.count() >= 10
    assert means.dropna().to_numpy() == pytest.approx(steady_r(growth), rel=0.005)


@pytest.mark.parametrize("spans", [[7] * 8, [3, 1, 1, 1, 1] * 8, [7, 10, 4, 7, 14, 7, 2, 5]])
def test_counts_of_several_days_give_the_r_of_their_growth(spans):
    ends, so_far = np.cumsum(spans), np.cumsum(500 * np.exp(0.1 * np.arange(57)))
    counts = pd.Series(np.rint(np.diff(so_far[ends], prepend=so_far[0])), ends)
    means = estimate_rt(counts, INTERVAL)["mean"].loc[18:].dropna()
    assert len(means) > 3 and means.to_numpy() == pytest.approx(steady_r(0.1), rel=0.005)


def test_weekly_totals_of_an_outbreak_give_the_r_of_its_days():
    crowd = mx.Multiplex({"all": mx.WellMixed()}, nodes=100_000)
    model = mx.MultiplexModel(crowd, 0.35, initial_infected=20, rng=1)
    model.run_model()
    daily, interval = model.curves().set_index("day")["new_cases"], stats.geom(0.2)
    weekly = daily.rolling(7).sum()[6::7]
    large = weekly.iloc[2:].index[weekly.iloc[2:] >= 100]
    by_week, by_day = (estimate_rt(x, interval)["mean"][large] for x in (weekly, daily))
    assert len(large) > 8 and by_week.to_numpy() == pytest.approx(by_day, rel=0.05)


@pytest.mark.parametrize("unknown", [np.nan, -4])
def test_a_gap_or_a_correction_leaves_its_day_out(unknown):
    cases = np.rint(300 * np.exp(0.05 * np.arange(40)))
    cases[20] = unknown
    means = estimate_rt(cases, INTERVAL)["mean"].loc[14:]
    assert 20 not in means and means.to_numpy() == pytest.approx(steady_r(0.05), rel=0.003)


def test_a_long_gap_leaves_no_figure_until_the_counts_cover_the_interval():
    cases = np.where((np.arange(50) < 20) | (np.arange(50) > 33), 100, np.nan)
    means = estimate_rt(cases, INTERVAL)["mean"]
    assert means.loc[34:40].isna().all() and means.loc[44:].to_numpy() == pytest.approx(1, abs=0.01)


def test_imported_cases_infect_others_but_were_not_infected_here():
    table = pd.DataFrame({"day": range(8), "cases": CASES, "travel": [3, 0, 2, 0, 1, 4, None, 1]})
    local = np.array(CASES) - table["travel"].fillna(0)
    pressure = np.convolve(CASES, CHANCES)
    expected = [
        (1 + local[t - 2 : t + 1].sum()) / (0.2 + pressure[t - 2 : t + 1].sum())
        for t in range(3, 8)
    ]
    assert estimate_rt(table, CHANCES, 3, imported="travel")["mean"].tolist() == pytest.approx(
        expected
    )
    totals = pd.concat([table[:1] * 0, table.fillna(0).cumsum()]).assign(day=range(9))
    found = estimate_rt(totals, CHANCES, 3, imported="travel", cumulative=True)
    assert found["mean"].tolist() == pytest.approx(expected)
    with pytest.raises(ValueError, match="must count all cases"):
        estimate_rt(table.assign(travel=2), CHANCES, 3, imported="travel")


@pytest.mark.parametrize(
    "text", ["0,0.2,0.5,0.3\n", "0\n0.2\n0.5\n0.3\n", "lag;p\n1;0,2\n2;0,5\n3;0,3\n"]
)
def test_a_serial_interval_is_read_from_a_row_or_a_column(text, tmp_path):
    (tmp_path / "w.csv").write_text(text)
    assert estimate_rt(CASES, tmp_path / "w.csv", 3).equals(estimate_rt(CASES, CHANCES, 3))


@pytest.mark.parametrize(
    ("cases", "interval", "message"),
    [
        ([0.1, 0.2, 0.3, 0.2], CHANCES, "is not a count"),
        (pd.Series([1, 2, 3], [0, 1.5, 3]), CHANCES, "counts of whole days"),
        (pd.Series([1, 2], [0, 10**9]), CHANCES, "the limit is 1,000,000"),
        (pd.DataFrame({"day": range(8), "in_bed": CASES}), CHANCES, "people in a state"),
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
