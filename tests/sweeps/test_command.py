import json
from pathlib import Path

import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.scenario.scenario import Scenario
from tests.sweeps.commands import command  # noqa: F401
from tests.sweeps.models import assert_same, interrupting, serial

# ruff: noqa: F811

SCENARIO = """
seed = 1
runs = 4
[network]
n = 60
[disease]
initial_infected = 3
[sweep]
"""
FROM_FILE = """
[network]
source = "contacts.csv"
[sweep]
disease.beta = [0.1, 0.5]
"""
CONTACTS = "source,target,layer\na,b,=home\nb,c,=home\nc,d,work\n"


def write(sweep):
    Path("s.toml").write_text(SCENARIO + sweep)


def test_a_scenario_gives_the_rows_of_the_same_sweep_in_python(command):
    write("disease.beta.work = [0.02, 0.1, 0.3]")
    status, printed, _ = command("sweep s.toml --workers 1 --out out --json")
    expected = serial()
    assert status == 0
    assert_same(mx.read_sweep("out").loc[:, "point":], expected.loc[:, "point":])
    points = json.loads(printed, parse_constant=pytest.fail)["points"]
    assert points[1]["parameters"] == {"disease.beta.work": 0.1}
    means = expected.groupby("point")["final_size"].mean().tolist()
    assert [point["final_size"] for point in points] == means
    assert command("sweep out --json")[1] == printed
    assert f"{means[2]:.3f}" in command("sweep s.toml --workers 1 --out out")[1]


def test_independent_seeds_are_those_of_python(command):
    write("disease.beta.work = [0.02, 0.1, 0.3]")
    assert command("sweep s.toml --workers 1 --out out --independent-seeds")[0] == 0
    expected = serial(independent_seeds=True)
    assert_same(mx.read_sweep("out").loc[:, "point":], expected.loc[:, "point":])


def test_ctrl_c_says_that_the_sweep_can_resume(command, monkeypatch):
    write("network.m = [2]")
    interrupting(monkeypatch, after=1)
    status, _, error = command("sweep s.toml --workers 1 --out out")
    assert status == 130 and "1 of 4 runs are stored" in error and "again to resume" in error


def test_listed_points_combine_with_the_grid(command):
    write('"network.m" = [2, 4]\n[[sweep.points]]\n[[sweep.points]]\ndisease.initial_infected = 5')
    assert command("sweep s.toml --workers 1 --runs 1 --csv steps.csv --series")[0] == 0
    start = pd.read_csv("steps.csv").query("day == 0")
    columns = ["disease.initial_infected", "infectious", "network.m"]
    assert start[columns].to_numpy().tolist() == [[3, 3, 2], [3, 3, 4], [5, 5, 2], [5, 5, 4]]


def test_an_edited_contact_file_makes_a_different_sweep(command):
    Path("s.toml").write_text(FROM_FILE)
    Path("contacts.csv").write_text(CONTACTS)
    line = "sweep s.toml --workers 1 --runs 2 --out out"
    first = command(line)
    assert first[0] == 0 and command(line)[1] == first[1]
    Path("contacts.csv").write_text(CONTACTS.replace("c,d", "a,d"))
    status, _, error = command(line)
    assert status == 1 and "a file that it reads, has changed" in error


def test_text_stays_text_in_an_export_and_nothing_is_overwritten(command):
    def build(label, shift, rng):
        return mx.TwoLayerModel(30, rng=rng)

    serial({"label": ["=1+1", "plain"], "shift": -1}, 1, model=build, out="out")
    assert command("sweep out --csv runs.csv")[0] == 0
    assert Path("runs.csv").read_text().splitlines()[1].startswith("'=1+1,-1,")
    status, _, error = command("sweep out --csv runs.csv")
    assert status == 1 and "--overwrite" in error
    assert command("sweep out --csv runs.csv --overwrite")[0] == 0


def test_failed_runs_are_counted_and_set_the_exit_status(command):
    write("disease.r0 = [1000, 2]")
    status, printed, error = command("sweep s.toml --workers 1 --json")
    assert [point["failed"] for point in json.loads(printed)["points"]] == [4, 0]
    assert status == 1 and "4 of 8 runs failed" in error and "no rates give r0" in error


@pytest.mark.parametrize(
    ("sweep", "options", "message"),
    [
        ("disease.gama = [0.1]", "", "did you mean 'gamma'"),
        ("disease.gamma = [0.1, -1]", "", "gamma must be"),
        ("seed = [1, 2]", "", "seed cannot be swept"),
        ("[sweep.points]\nnetwork.m = 2", "", "double brackets"),
        ("network.m = [2]", "--runs 0", "--runs must be"),
        ("network.m = [2]", "--csv runs.xlsx", "ends in .csv"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_no_folder(command, sweep, options, message):
    write(sweep)
    status, printed, error = command(f"sweep s.toml --workers 1 --out out {options}")
    assert (status, printed) == (1, "") and message in error and error.count("\n") == 1
    assert not Path("out").exists()


def test_an_r0_is_never_dropped_in_silence(command):
    Path("s.toml").write_text("[disease]\nr0 = 2\n[sweep]\ndisease.beta.work = [1, 2]")
    status, _, error = command("sweep s.toml --workers 1")
    assert status == 1 and "the scenario has an r0" in error


def test_points_with_no_rate_share_those_of_the_scenario():
    layers = {"class": {"type": "Groups", "sizes": 30}}
    scenario = Scenario.from_dict({"network": {"n": 300, "layers": layers}})
    grid = {"network.layers.class.sizes": [12, 30], "disease.gamma": [0.2, 0.4]}
    table = serial(grid, 2, model=scenario, fixed={"disease.dt": 0.5})
    rate = scenario.with_values({"disease.dt": 0.5}).beta["class"]
    held = scenario.with_values({"disease.beta": rate, "disease.dt": 0.5})
    assert table["cases"].equals(serial(grid, 2, model=held)["cases"])
    assert table["r0"].nunique() == 4


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"replicates": 10**400}, "replicates at each point, would need over a billion GB"),
        ({"parameters": {"n": range(10**400)}}, "values of n"),
        ({"replicates": 10**9}, "1,000,000,000 replicates"),
        ({"parameters": {"n": range(10**9)}}, "1,000,000,000 values of n"),
        ({"parameters": dict.fromkeys(["n", "m", "p"], range(1000))}, "points of parameters"),
    ],
)
def test_a_sweep_that_could_never_be_held_is_refused_at_once(tmp_path, arguments, named):
    with pytest.raises(ValueError, match=named):
        serial(out=tmp_path / "out", **arguments)
    assert not (tmp_path / "out").exists()
