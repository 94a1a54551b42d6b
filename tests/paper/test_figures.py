import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy.integrate import solve_ivp

import multiplex_abm as mx
from multiplex_abm.experiments.paper import equations, reproduction, simulations, tables
from tests.sweeps.commands import command  # noqa: F401

# ruff: noqa: F811

REFERENCE = Path(__file__).parents[1] / "theory" / "mean_field_reference.csv"


@pytest.mark.parametrize(
    ("family", "laws"),
    [
        ("poisson", ("poisson", "poisson")),
        ("geometric", ("geometric", "geometric")),
        ("mixed", ("poisson", "geometric")),
    ],
)
def test_the_ends_of_every_curve_match_a_literal_integration(family, laws):
    reference = pd.read_csv(REFERENCE, comment="#").groupby(["law1", "law2", "scenario"])
    for curve in equations.FAMILIES[family][0]:
        rows = reference.get_group((*laws, curve.name)).iloc[[0, -1]]
        for x, row in zip(curve.grid(2), rows.itertuples(), strict=True):
            theory = equations.mean_field(family, curve.values(x))
            found = theory.tau, theory.rho, theory.final_size
            assert found == pytest.approx((row.tau, row.rho, row.final_size), abs=2e-6)


@pytest.mark.parametrize("r0", [0.5, 1.0, 1.5, 6.0])
def test_the_well_mixed_formulas_match_the_equations(r0):
    def change(day, state):
        return -r0 * state[0] * state[1], (r0 * state[0] - 1) * state[1]

    days = np.arange(0, 1000, 0.002)
    well, ill = solve_ivp(change, (0, 1000), [0.999, 0.001], t_eval=days, rtol=1e-9, atol=1e-12).y
    (row,) = equations.well_mixed(np.array([r0])).itertuples()
    assert (row.peak, row.final_size) == pytest.approx((ill.max(), 1 - well[-1]), abs=1e-5)


@pytest.mark.parametrize("m", [2, 6, 40])
def test_the_theorys_small_world_has_the_generators_degrees(m):
    n = 20_000
    degrees = mx.Multiplex.generate(n, {"a": mx.WattsStrogatz(m)}, rng=1).layers["a"].degrees
    expected = n * simulations.small_world_degrees(m).pmf(np.arange(degrees.max() + 1))
    assert (abs(np.bincount(degrees) - expected) < 4.5 * np.sqrt(expected + 1)).all()


def test_a_swept_m_is_whole_and_reaches_both_ends():
    grid = tables.OUTBREAKS[4].grid(10, 2.5)
    assert len(grid) == 10 and (grid[0], grid[-1]) == (1, 35) and all(x % 1 == 0 for x in grid)


@pytest.mark.slow
def test_the_command_draws_every_figure_from_runs_that_can_be_repeated(command, monkeypatch):
    monkeypatch.setattr(reproduction, "QUICK", reproduction.Size(4, 2, 6, 3, 2))
    status, printed, _ = command("reproduce --out paper --quick --workers 1 --json")
    assert status == 0 and Path("paper/verdicts.json").read_text() == printed
    verdicts = json.loads(printed, parse_constant=pytest.fail)["verdicts"]
    assert len(verdicts) == 5 and all(each["checks"] for each in verdicts)
    assert verdicts[0]["checks"][0]["passed"]  # the mean field's threshold is a theorem
    for number in range(1, 8):
        assert imread(f"paper/figure{number}.png").std() > 0.05

    points = pd.read_csv("paper/figure7.csv").query("tau > 2")
    assert (points["final_size"] - points["edge_based_final_size"]).abs().max() < 0.03
    assert pd.read_csv("paper/figure7.csv").query("is_rho_one")["rho"].between(0.97, 1.03).all()
    for number in (6, 7):
        runs = pd.read_csv(f"paper/figure{number}_runs.csv", float_precision="round_trip")
        row = runs.iloc[-1]
        arguments = row[["p", "m", "beta1", "beta2", "gamma", "initial_infected"]].to_dict()
        model = mx.TwoLayerModel(**arguments, rng=row["seed"])
        model.run_model()
        assert (model.tau, model.final_size) == (row["tau"], row["final_size"])
        assert runs["seed"].is_unique


def test_one_figure_alone_and_no_overwriting(command):
    status, printed, _ = command("reproduce --out paper --figure 1")
    assert status == 0 and printed.count("not tested") == 5
    saved = sorted(path.name for path in Path("paper").iterdir())
    assert saved == ["figure1.csv", "figure1.png", "verdicts_1.json"]
    for options, message in (("", "--overwrite"), ("--figure 8", "from 1 to 7")):
        status, _, error = command(f"reproduce --out paper {options}")
        assert status == 1 and message in error
