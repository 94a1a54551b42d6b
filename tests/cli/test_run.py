import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm import _progress

SMALL = "run --n 300 --runs 4"
CLOSURE = """--set 'interventions=[{type="ScaleLayer", layer="work", start=5}]'"""


@pytest.mark.slow
def test_the_published_figures_for_aucs(command, aucs):
    data = command(f"run {aucs} --runs 4000 --seed 1 --json").data
    assert (round(data["tau"], 4), round(data["rho"], 4)) == (3.1083, 2.2920)
    assert data["r0"] == data["simulated_r0"]["r0"] < data["edge_based_r0"]
    assert data["final_size"]["mean"] == pytest.approx(0.560, abs=0.02)
    assert data["engine"] == "compiled"


def test_it_reports_the_librarys_ensemble_and_the_seed_repeats_it(command):
    flags = f"{SMALL} --m 4 --beta 0.03 --beta work=0.1 --dt 0.5 --engine continuous"
    data = command(f"{flags} --json").data
    arguments = {"m": 4, "beta1": 0.1, "beta2": 0.03, "dt": 0.5, "engine": "continuous"}
    runs = mx.run_ensemble(mx.TwoLayerModel(300, **arguments), 4, rng=data["seed"]).runs
    for name in ("final_size", "peak"):
        assert data[name]["mean"] == pytest.approx(runs[name].mean())
    text = command(f"{flags} --seed {data['seed']}").text
    assert f"seed {data['seed']}" in text and f"final size {data['final_size']['mean']:.3f}" in text


def test_model_seed_repeats_one_model(command):
    model = mx.TwoLayerModel(300, rng=12)
    model.run_model()
    command("run --n 300 --model-seed 12 --out one")
    saved = pd.read_csv("one/transmissions.csv")
    assert saved["infectee"].tolist() == model.transmissions()["infectee"].tolist()
    assert command("run --scenario one/run.toml --json").data["peak"]["mean"] == model.peak


def test_out_keeps_text_as_text_and_can_be_repeated_but_not_overwritten(command):
    Path("net.csv").write_text("source,target,layer\n=ann,bo,@home\nbo,cy,[red]$x\n")
    first = command("run --network net.csv --beta 9 --runs 3 --json --out results")
    assert first.out == Path("results/summary.json").read_text()
    assert first.data["format_version"] == 1
    cases = pd.read_csv("results/transmissions.csv")
    assert set(cases["infectee"]) == {"'=ann", "bo", "cy"} and set(cases["run"]) == {0, 1, 2}
    assert pd.read_csv("results/time_series.csv")["recovered"].iloc[-1] == 1
    assert Path("results/outbreak.png").read_bytes().startswith(b"\x89PNG")
    again = command("run --scenario results/run.toml --json").data
    assert {**again, "scenario": None} == {**first.data, "scenario": None}

    assert "--overwrite" in command("run --network missing.csv --out results", 1).err
    assert first.out == Path("results/summary.json").read_text()
    assert "[red]$x" in command("run --network net.csv --runs 1 --out results --overwrite").out
    assert len(pd.read_csv("results/runs.csv")) == 1


def test_a_network_without_rates_gets_r0_2_and_is_told_so(command):
    pairs = [f"{i},{(i + step) % 40}" for i in range(40) for step in (1, 7, 11)]
    Path("net.csv").write_text("\n".join(["source,target", *pairs]))
    result = command("run --network net.csv --runs 2 --json")
    assert result.data["simulated_r0"]["r0"] == pytest.approx(2, abs=0.12)
    assert "R0 2" in result.err


@pytest.mark.parametrize("flags", ["--n 1", "--n 50 --beta 0", "--n 50 --initial-infected 0"])
def test_nothing_spreads(command, flags):
    data = command(f"run {flags} --runs 1 --json").data
    assert data["final_size"]["mean"] == data["initial_infected"] / data["people"]
    assert data["generation_ratio"]["mean"] is data["final_size"]["ci_low"] is None
    assert "nan" not in command(f"run {flags} --runs 2").text.split()


def test_a_scenario_beyond_the_theories_gets_none_of_their_figures(command):
    data = command(f"{SMALL} {CLOSURE} --json --out results").data
    for theory in data["theories"].values():
        assert "ScaleLayer" in theory.pop("obstacle") and set(theory.values()) == {None}
    assert pd.read_csv("results/theory.csv").empty
    text = command(f"{SMALL} {CLOSURE}").text
    assert "do not cover ScaleLayer" in text and "(before interventions)" in text


def test_flags_override_a_scenario_file(command):
    Path("s.toml").write_text(
        "runs = 2\n[network]\nn = 99\n[disease]\nbeta = 0.1\ninfectious_period = 3"
    )
    data = command("run --scenario s.toml --n 2e2 --beta work=0.2 --gamma 0.5 --json").data
    assert (data["people"], data["runs"], data["gamma"]) == (200, 2, 0.5)
    assert data["beta"] == {"work": 0.2, "friends": 0.1}


def test_progress_goes_to_standard_error(command, monkeypatch):
    monkeypatch.setattr(_progress, "SECONDS_BETWEEN_LINES", 0)
    assert "Simulating: 3 of 4" in command(f"{SMALL} --json").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--beta -1", "at least 0"),
        ("--beta nan", "finite"),
        ("--beta fast", "LAYER=RATE"),
        ("--beta work=0.1", "no rate for 'friends'"),
        ("--beta 0.1 --beta wrk=0.1", "did you mean 'work'"),
        ("--beta 0.1 --beta 0.2", "twice"),
        ("--n 5 --initial-infected 6", "only 5 people"),
        ("--m 5", "even"),
        ("--n 1e11", "memory"),
        ("--n 50 --r0 99", "no rates give"),
        ("--network gone.csv", "gone.csv"),
        ("--network gone.csv --n 5", "cannot go with --network"),
        ("--scenario gone.toml", "gone.toml"),
        ("--set disease.gama=1", "did you mean 'gamma'"),
        ("--set interventions.0.start=1", "0 entries"),
        ("--runs 0", "at least 1"),
    ],
)
def test_a_mistake_is_one_line(command, flags, message):
    result = command(f"run {flags} --out results", 1)
    assert message in result.err and result.err.count("\n") == 1
    assert not result.out and not Path("results").exists()


def test_help_loads_no_heavy_library():
    arguments = [sys.executable, "-X", "importtime", "-m", "multiplex_abm", "run", "--help"]
    result = subprocess.run(arguments, capture_output=True, text=True, check=True)
    loaded = {line.split()[-1] for line in result.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {"mesa", "numba", "pandas", "matplotlib"}


@pytest.mark.slow
def test_flags_for_groups_and_populations(command):
    Path("people.csv").write_text("age,homeId\n41,h1\n9,h1\n10,h2\n")
    Path("ages.csv").write_text("age,count\n0-17,200\n18+,800\n")
    Path("work.csv").write_text("0,0\n0,5\n")
    Path("s.toml").write_text("[network]\nn = 50\nages = 'ages.csv'\nmixing.work = 'work.csv'")
    for flags, people, layers in (
        ("--nodes people.csv --groups home=homeId", 3, ["home"]),
        ("--well-mixed all --n 30", 30, ["all"]),
        ("--ages ages.csv --mixing work=work.csv --n 100", 100, ["work"]),
        ("--scenario s.toml --mixing shop=work.csv --groups age", 50, ["work", "shop", "age"]),
    ):
        report = command(f"run {flags} --beta 0 --runs 1 --json").data
        assert (report["people"], list(report["beta"])) == (people, layers)


def test_reading_options_override_a_scenario_file(command):
    Path("study").mkdir()
    Path("study/c.csv").write_text("i,j\n1,2\n2,3\n")
    Path("study/s.toml").write_text("network.source = 'c.csv'\ndisease.beta = 0.1")
    Path("roster.csv").write_text("id\n1\n2\n3\n4\n")
    report = command("r0 --scenario study/s.toml --nodes roster.csv --weights count --json").data
    assert (report["people"], report["scenario"]["network"]["weights"]) == (4, "count")
    Path("paper.toml").touch()
    assert "add --network" in command("r0 --scenario paper.toml --weights count", 1).err


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("", "--beta home=0.1 --beta work=0.2"),
        ("", "--beta 0.1 --beta work=0.2"),
        ("disease.beta = { home = 0.1, work = 0.2 }", ""),
        ("disease.beta = { home = 0.1, work = 0.9 }", "--beta work=0.2"),
        ("network.source = 'gone.csv'\ndisease.beta = { old = 1 }", "--beta 0.1 --beta work=0.2"),
        ("disease.initial_infected = 50", "--beta 0.1 --beta work=0.2 --initial-infected 1"),
    ],
)
def test_a_scenario_file_goes_with_another_network(command, text, flags):
    Path("c.csv").write_text("i,j,layer\n1,2,home\n2,3,work\n")
    Path("s.toml").write_text(text)
    report = command(f"r0 --scenario s.toml --network c.csv {flags} --json").data
    assert report["beta"] == {"home": 0.1, "work": 0.2}


def test_a_layer_left_without_a_rate_gets_no_default(command):
    Path("s.toml").write_text("network = { type = 'town', n = 200 }")
    assert "no rate for" in command("r0 --scenario s.toml --beta home=0.1", 1).err


def test_runs_that_the_last_day_cuts_short_say_so(command):
    endless = "--n 100 --runs 2 --seed 1 --beta 0.2 --set disease.immune_period=10"
    year = "--set disease.max_days=365"
    assert "stopped, on day 365" in command(f"run {endless}").text
    assert "stopped, on day 365" in command(f"compare {endless} {year} --averted {CLOSURE}").text
    assert "still going" not in command(SMALL).text
