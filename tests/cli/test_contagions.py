"""The commands, on a scenario with several contagions."""

import json
from pathlib import Path

import pandas as pd
import pytest

import multiplex_abm as mx

pytestmark = pytest.mark.slow

FILE = """
seed = 1
runs = 4
network = { type = "town", n = 300, seed = 1 }
disease = { max_days = 30 }
contagions.flu = { beta = 0.1, preset = "influenza", age = "age" }
contagions.news = { beta = { community = 0.1 }, immune_period = 0 }
effects = [{ of = "news.infectious", on = "flu", susceptibility = 0.3 }]
interventions = [{ type = "Isolate", contagion = "flu", layers = ["school"] }]
sweep = { "effects.0.susceptibility" = [0.3, 1] }
"""


@pytest.fixture
def runs(command):
    Path("two.toml").write_text(FILE)
    return mx.run_ensemble(mx.read_scenario("two.toml")).runs


def test_run_saves_each_contagion_and_a_file_that_repeats_it(command, runs):
    text = command("run --scenario two.toml --by age --bands 0,18 --out out").text
    assert "flu: beta" in text and "days lost" in text and text.count("By age") == 2
    saved = json.loads(Path("out/summary.json").read_text())
    for name, own in saved["contagions"].items():
        assert own["cases"]["mean"] == runs[f"{name}.cases"].mean()
        for table in ("line_list", "transmissions"):
            cases = pd.read_csv(f"out/{table}.csv").query("contagion == @name")
            assert cases.groupby("run").size().tolist() == runs[f"{name}.cases"].tolist()
    again = command("run --scenario out/run.toml --json").data
    assert again["contagions"]["flu"]["cases"] == saved["contagions"]["flu"]["cases"]


def test_sweep_what_if_and_averted_agree_with_the_ensemble(command, runs):
    points = command("sweep two.toml --workers 1 --out swept --plot swept.png --json").data[
        "points"
    ]
    assert points[0]["flu.final_size"] == pytest.approx(runs["flu.final_size"].mean())
    assert "news size" in command("sweep swept").text
    line = "what-if --scenario two.toml --vaccinate random --efficacy flu=0.9 --levels 2"
    levels = command(f"{line} --outcome flu.cases --out cut --json").data["levels"]
    assert levels[0]["cases"] == runs["flu.cases"].mean() > levels[1]["cases"]
    averted = command("compare --scenario two.toml --averted --contagion flu --out a --json").data
    assert (averted["contagion"], averted["cases"]["mean"]) == ("flu", runs["flu.cases"].mean())


@pytest.mark.parametrize("line", ["r0", "compare", "allocate --doses 3", "run --beta 0.1"])
def test_a_command_that_takes_one_contagion_says_so(command, runs, line):
    assert "contagions" in command(f"{line} --scenario two.toml", status=1).err
