from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.decisions.allocate import allocate
from multiplex_abm.decisions.what_if import what_if
from multiplex_abm.plots.decisions import plot_plan, plot_what_if
from tests.cli.conftest import command  # noqa: F401
from tests.decisions.tools import model

# ruff: noqa: F811


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_plot_of_a_curve_has_its_mean_and_the_theory_or_the_reason():
    net = mx.Multiplex.generate(80, {"$a$": mx.ErdosRenyi(4)}, rng=1)
    curve = what_if(mx.MultiplexModel(net, 0.2), cut="all", runs=5, levels=2, rng=1)
    ax = plot_what_if(curve, theory="edge_based")
    mean, theory = (list(line.get_ydata()) for line in ax.lines)
    assert mean == curve.table["final_size"].tolist()
    assert theory == curve.theory("edge_based").tolist()
    assert ax.get_xlabel() == r"Cut in \$a\$"
    ax = plot_what_if(what_if(model(), cut="work", start=3, runs=2, levels=2))
    assert len(ax.lines) == 1 and "does not cover" in ax.get_title("left")


@pytest.mark.slow
def test_the_plot_of_a_plan_has_a_bar_for_each_strategy():
    plan = allocate(model(), 3, effort=0.001, runs=1)
    assert [bar.get_width() for bar in plot_plan(plan).patches] == plan.table["cases"].tolist()[
        ::-1
    ]
    for plot, other in ((plot_plan, model()), (plot_what_if, plan)):
        with pytest.raises(TypeError, match="must come from"):
            plot(other)


@pytest.mark.slow
def test_what_if_prints_and_saves_what_the_library_finds(command):
    line = "what-if --n 200 --runs 50 --vaccinate degree --efficacy 0.9 --target 0.3 --seed 1"
    report = command(f"{line} --levels 6 --json --out found").data
    scenario = mx.read_scenario("found/what_if.toml")
    curve = what_if(scenario, vaccinate="degree", efficacy=0.9, levels=6)
    assert report["levels"] == curve.table.to_dict("records")
    assert report["smallest"] == curve.smallest(final_size=0.3)
    pd.testing.assert_frame_equal(pd.read_csv("found/what_if.csv"), curve.table)
    assert Path("found/what_if.png").stat().st_size
    text = command("what-if --n 200 --runs 3 --cut work --day 5 --levels 2 --target 0").text
    assert "since ScaleLayer acts in mid-run" in text and "No theory is shown" in text
    assert "No level is shown to keep the final size to 0 on average" in text


@pytest.mark.slow
def test_a_saved_plan_is_a_scenario_that_repeats_its_runs(command):
    line = "allocate --town --n 150 --beta 0.05 --doses 0.1 --efficacy 0.9 --effort 0.01 --runs 20"
    report = command(f"{line} --seed 1 --json --out found").data
    assert pd.read_csv("found/plan.csv")["id"].tolist() == report["chosen"]
    runs = mx.run_ensemble(mx.read_scenario("found/plan.toml")).runs
    assert runs["cases"].mean() == report["strategies"]["plan"]["cases"]
    assert (runs["doses"] == 15).all()
    text = command(f"{line} --seed 1").text
    assert "oldest" in text and "mean age" in text and str(report["chosen"])[1:-1] in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("what-if", "give one of --cut"),
        ("what-if --cut work --leaky", "--leaky describes a vaccine"),
        ("what-if --vaccinate attribute", "go together"),
        ("what-if --cut work --confidence 0.9", "needs a --target"),
        ("what-if --n 50 --cut work --target 20", "at most 1"),
        ("what-if --vaccinate random --against dead", "STAGE=SHARE"),
        ("allocate", "give --doses"),
        ("allocate --doses 10%", "not '10%'"),
    ],
)
def test_a_mistake_is_one_line(command, line, message):
    err = command(line, status=1).err
    assert message in err and err.count("\n") == 1
