import io

import mesa
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import multiplex_abm as mx

A, B, AWKWARD = "contagions.flu.beta.work", r"$\bad{$", "_flu.$ize$"
NETWORK = mx.Multiplex.generate(60, {"work": mx.ErdosRenyi(4), "home": mx.ErdosRenyi(2)}, rng=1)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture
def runs():
    """Return a sweep's table in which the mean result is a + 10 b, and R0 is a + b."""
    points = [(a, b, "same") for a in (0.0, 0.5, 2.0) for b in (0.25, 0.75)]
    rows = [
        (a, b, same, point, replicate, replicate, a + 10 * b + replicate - 1, a + b)
        for point, (a, b, same) in enumerate(points)
        for replicate in range(3)
    ]
    return pd.DataFrame(rows, columns=[A, B, "n", "point", "replicate", "seed", AWKWARD, "rho"])


def texts(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_each_value_of_another_parameter_has_its_own_line_band_and_threshold(runs, ax):
    mx.plot_sweep(runs, ax, x=A, value=AWKWARD, threshold="rho")
    first, first_threshold, second, second_threshold = ax.lines
    assert first.get_xydata().tolist() == [[0, 2.5], [0.5, 3], [2, 4.5]]
    assert second.get_ydata().tolist() == [7.5, 8, 9.5]
    assert (first_threshold.get_xdata()[0], second_threshold.get_xdata()[0]) == (0.75, 0.25)
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(2.5 - 0.95)
    assert texts(ax) == [r"\$\bad{\$ = 0.25", r"\$\bad{\$ = 0.75", "rho = 1"]


def test_a_heat_map_has_the_means_and_the_line_where_a_function_is_1(runs, ax):
    shuffled = runs.sample(frac=1, random_state=1)
    mx.plot_sweep(shuffled, ax, value=AWKWARD, threshold=lambda point: point[A] + point[B])
    cells, contour = ax.collections
    assert cells.get_array().tolist() == [[2.5, 3, 4.5], [7.5, 8, 9.5]]
    assert contour.get_paths()[0].vertices.sum(axis=1) == pytest.approx(1)
    assert texts(ax) == ["R0 = 1"]


def test_the_plot_says_what_it_could_not_draw(runs, ax):
    runs.loc[:1, AWKWARD] = np.nan
    mx.plot_sweep(runs, ax, value=AWKWARD, threshold=lambda point: 2)
    assert texts(ax) == ["R0 does not cross 1"]
    assert ax.get_title("left").endswith("2 runs")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": A, "y": "n"}, r"average over '\$"),
        ({"x": "rho"}, "x must be one of"),
        ({"x": A, "y": A}, "y must be one of"),
        ({"y": A}, "x must be one of"),
        ({"value": "size"}, "value must be one of"),
        ({"value": "n"}, "value must name a column of numbers"),
        ({"x": "n", "threshold": "rho"}, "'n' must hold numbers"),
        ({"threshold": 1}, "threshold must be one of"),
        ({"threshold": lambda point: np.nan}, "what threshold returns"),
    ],
)
def test_a_wrong_argument_is_named(runs, ax, arguments, message):
    with pytest.raises(ValueError, match=message):
        mx.plot_sweep(runs, ax, **{"value": AWKWARD} | arguments)


@pytest.mark.parametrize("rows", [[], {"a": 1}, pd.DataFrame({"beta": [1], "final_size": [1]})])
def test_other_tables_are_refused(rows, ax):
    with pytest.raises(TypeError, match="runs must be a table from sweep"):
        mx.plot_sweep(rows, ax)


def test_batch_runs_last_rows_count_and_a_dict_of_rates_has_a_parameter_for_each(ax):
    rates = [{"work": work, "home": home} for work in (0.0, 0.2) for home in (0.0, 0.1)]
    rows = mesa.batch_run(
        mx.MultiplexModel,
        {"network": NETWORK, "beta": rates},
        data_collection_period=1,
        display_progress=False,
    )
    ends = {row["RunId"]: row["final_size"] for row in rows}
    mx.plot_sweep(rows[::-1], ax, x="beta_home", y="beta_work")
    assert ax.collections[0].get_array().ravel().tolist() == list(ends.values())


@pytest.mark.slow
def test_a_stored_sweep_and_its_series_give_the_same_line(tmp_path, ax):
    grid = {"network": NETWORK, "beta": 0.1, "interventions": [None, mx.Vaccinate(0.5)]}
    steps = mx.sweep(mx.MultiplexModel, grid, 3, rng=1, workers=1, out=tmp_path, series=True)
    for source in (tmp_path, steps):
        mx.plot_sweep(source, ax)
    means = mx.read_sweep(tmp_path).groupby("point")["final_size"].mean()
    assert [line.get_ydata().tolist() for line in ax.lines] == [pytest.approx(list(means))] * 2
    assert ax.get_xticklabels()[0].get_text() == "None"
