import json
from pathlib import Path

import pandas as pd
import pytest

import multiplex_abm as mx

FLU = "--town --n 500 --disease influenza --beta 0.06 --start-date 2026-01-05 --seed 1"
TESTS = (
    """--set 'interventions=[{type="Import", on=2026-01-07}, {type="Test", start=2026-01-09}]'"""
)


def test_stages_groups_and_costs_are_those_of_the_same_runs_in_python(command):
    printed = command(f"run {FLU} {TESTS} --runs 3 --by age --bands 0,18 --out o")
    report = json.loads(Path("o/summary.json").read_text())
    scenario, runs = mx.read_scenario("o/run.toml"), pd.read_csv("o/runs.csv")
    models = [scenario.model(seed) for seed in runs["seed"]]
    for model in models:
        model.run_model()
    assert runs["peak_in_ill"].tolist() == [x.curves()["in_ill"].max() for x in models]
    assert report["peak_in_ill"]["mean"] == runs["peak_in_ill"].mean()
    assert report["tests_used"]["mean"] == runs["tests_used"].mean() > 0
    assert report["scenario"]["interventions"][0]["on"] == "2026-01-07"

    cases = pd.read_csv("o/line_list.csv")
    assert cases.groupby("run")["ill"].count().tolist() == runs["entered_ill"].tolist()
    children = sum(
        (model.network.attributes["age"][cases["person"][cases["run"] == run]] < 18).sum()
        for run, model in enumerate(models)
    )
    young = report["groups"]["attack_rates"][0]
    assert (young["group"], young["infected"]) == ("0-17", pytest.approx(children / 3))
    assert pd.read_csv("o/time_series_by_group.csv")["date"][2] == "2026-01-06"
    for words in ("dead 0.1, recovered the rest", "most in ill at once", "days lost", "By age"):
        assert words in printed.text


def test_cases_averted_keep_the_imports_and_report_stages_and_costs(command):
    text = command(f"compare --averted {FLU} {TESTS} --runs 2").text
    for words in (
        "no interventions but: Imported cases",
        "entries to dead averted",
        "extra days lost",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--disease influensa", "did you mean 'influenza'"),
        ("--disease influenza --gamma 1", "not gamma"),
        ("--start-date tomorrow", "must be a date"),
        ("--bands 0,18", "needs --by"),
        ("--by age --bands young", "lower ends"),
        ("--by aeg", "did you mean 'age'"),
    ],
)
def test_mistakes(command, flags, cause):
    assert cause in command(f"run --town --n 100 --beta 0.1 {flags}", status=1).err
