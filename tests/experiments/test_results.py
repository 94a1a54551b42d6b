"""Results print and save themselves, as their commands do."""

import json
import pickle

import pandas as pd
import pytest

import multiplex_abm as mx
from tests.frozen.commands import command

SCENARIO = """
seed = 1
runs = 3
network.n = 100
interventions = [{ type = "Vaccinate", coverage = 0.2 }]
"""


def with_an_odd_layer(rng):
    network = mx.Multiplex({"=\x1b[31m": [(0, 1), (1, 2)]})
    return mx.MultiplexModel(network, 0.5, initial_infected=1, rng=rng)


def test_a_result_prints_and_saves_what_its_command_does(tmp_path):
    (tmp_path / "s.toml").write_text(SCENARIO)
    printed = command("compare --scenario s.toml --averted --out by_command", tmp_path).out
    result = mx.cases_averted(mx.read_scenario(tmp_path / "s.toml"))
    assert printed == f"{result}\n" and "20% vaccinated" in printed
    result.save_folder(tmp_path / "by_program")
    for name in ("averted.json", "averted.csv", "averted.png", "averted.toml"):
        ours, theirs = (tmp_path / x / name for x in ("by_program", "by_command"))
        assert ours.read_bytes() == theirs.read_bytes()


def test_a_model_in_python_is_saved_with_no_scenario_and_never_over_a_file(tmp_path):
    ensemble = mx.run_ensemble(with_an_odd_layer, 2, rng=1)
    ensemble.save_folder(tmp_path)
    assert pd.read_csv(tmp_path / "runs.csv")["seed"].tolist() == ensemble.runs["seed"].tolist()
    assert not list(tmp_path.glob("*.toml"))
    (path := tmp_path / "mine.json").write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        ensemble.save(path)
    assert path.read_text() == "mine"
    ensemble.save(path, overwrite=True)
    saved = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert saved == {"format_version": 1, **ensemble.to_dict()}
    assert saved["cases"]["mean"] == ensemble.runs["cases"].mean()


def test_a_curve_keeps_its_model_through_its_answers_and_prints_as_a_copy():
    curve = mx.what_if(with_an_odd_layer(1), cut="all", levels=2, runs=20)
    answered = curve.with_target(0.34).with_theory("edge_based")
    figures = answered.to_dict()
    assert figures["smallest"] == 1 and len(figures["theory"]["levels"]) == 2
    assert "smallest" not in curve.to_dict()
    for each in (answered, pickle.loads(pickle.dumps(answered))):
        assert "cut in =\\x1b[31m" in str(each) and "on average is 100%" in str(each)
