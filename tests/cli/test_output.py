"""Saving and printing when the disk, a pipe or Windows gets in the way."""

import codecs
import errno
import io
import ntpath
import os
import shutil
import sys
import tomllib
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pyarrow as pa
import pytest

from multiplex_abm.cli.output_folder import OutputFolder
from multiplex_abm.scenario import scenario
from tests.frozen.comparing import RELEASES

SMALL = "--n 300 --runs 4"
NAMES = ["a.json", "b.csv", "c.toml"]
SAVING = [
    (f"run {SMALL} --out results", "summary.json"),
    (f"compare {SMALL} --theory mean-field --out results", "comparison.json"),
    ("compare --scenario s.toml --averted --out results", "averted.json"),
    ("sweep s.toml --workers 1 --csv results/runs.csv", "runs.csv"),
]


@pytest.fixture(autouse=True)
def scenario_file(command):
    Path("s.toml").write_text(
        "runs = 2\nnetwork.n = 100\n[[interventions]]\ntype = 'Vaccinate'\ncoverage = 0.1"
    )


class Failing(io.StringIO):
    def __init__(self, number):
        super().__init__()
        self.number = number

    def write(self, text):
        raise OSError(self.number, os.strerror(self.number))


def contents(number):
    return dict(zip(NAMES, [f"{number}", pd.DataFrame({"x": [number]}), f"{number}"], strict=True))


def snapshot():
    return {path.name: path.read_bytes() for path in Path("results").iterdir()}


def test_a_closed_pipe_is_left_in_silence(command, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w", buffering=1) as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert "error" not in command(SAVING[0][0]).err
    assert Path("results/summary.json").exists()


@pytest.mark.parametrize(("line", "saved"), SAVING)
def test_results_are_saved_though_a_pipe_closes_on_windows(command, monkeypatch, line, saved):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Failing(errno.EINVAL))
        patch.setattr(sys, "stderr", Failing(errno.EINVAL))
        command(line)
    assert Path("results", saved).exists()


def test_output_sent_to_a_full_disk_is_named_and_the_results_are_saved(command, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Failing(errno.ENOSPC))
        error = command(SAVING[-1][0], 1).err
    assert "cannot write to standard output: No space left" in error
    assert Path("results/runs.csv").exists()


def test_a_full_disk_names_the_file_and_keeps_earlier_results(monkeypatch):
    OutputFolder(Path("results"), NAMES, False).save(contents(1))
    before = snapshot()
    monkeypatch.setattr(pd.DataFrame, "to_csv", lambda *_, **__: Failing(errno.ENOSPC).write(""))
    with pytest.raises(OSError, match=r"cannot write results.b\.csv: No space left"):
        OutputFolder(Path("results"), NAMES, True).save(contents(2))
    assert snapshot() == before


def failing_moves(monkeypatch, is_refused):
    def move(real, source, target):
        if is_refused(Path(source).name, Path(target).name):
            raise PermissionError(errno.EACCES, "Permission denied")
        real(source, target)

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, partial(move, getattr(os, name)))


def test_a_file_open_in_excel_is_refused_before_the_work_and_after(monkeypatch):
    OutputFolder(Path("results"), NAMES, False).save(contents(1))
    before, folder = snapshot(), OutputFolder(Path("results"), NAMES, True)
    failing_moves(monkeypatch, lambda *names: "b.csv" in names)
    for attempt in (
        lambda: folder.save(contents(2)),
        lambda: OutputFolder(folder.path, NAMES, True),
    ):
        with pytest.raises(OSError, match=r"results.b\.csv.*open in another program"):
            attempt()
    assert snapshot() == before


@pytest.mark.parametrize("failing", range(1, 9))
def test_old_and_new_files_are_never_mixed(monkeypatch, failing):
    OutputFolder(Path("results"), NAMES, False).save(contents(1))
    before, moves = snapshot(), []

    def is_refused(source, target):
        moves.extend([source] if source != target else [])
        return source != target and len(moves) == failing

    failing_moves(monkeypatch, is_refused)
    with pytest.raises(OSError, match="cannot write results"):
        OutputFolder(Path("results"), NAMES, True).save(contents(2))
    assert snapshot() == before
    OutputFolder(Path("results"), NAMES, True).save(contents(2))
    assert snapshot().keys() == before.keys() and snapshot()["c.toml"] == b"2"


def test_overwriting_a_run_by_group_deletes_its_tables(command):
    line = "run --set network.type=town --n 100 --beta 0.1 --runs 2 --out results"
    command(f"{line} --by age_group")
    assert "attack_rates.csv" in command(f"{line} --overwrite").err
    assert not {"attack_rates.csv", "time_series_by_group.csv"} & set(snapshot())


def test_overwriting_leaves_the_users_files_and_another_commands():
    def save(*names):
        OutputFolder(Path("results"), names, True).save(dict.fromkeys(names, "{}"))

    save("a.json", "a.txt", "extra.txt", "edited.txt")
    save("b.json", "b.txt")
    Path("results/edited.txt").write_text("with my remarks")
    Path("results/notes.txt").write_text("{}")
    save("a.json", "a.txt")
    Path("results/extra.txt").open("x").close()
    save("a.json", "a.txt")
    shown = {name for name in snapshot() if name[0] != "."}
    assert shown == {"a.json", "a.txt", "b.json", "b.txt", "edited.txt", "notes.txt", "extra.txt"}


def test_overwriting_a_folder_of_the_last_release_deletes_its_tables_by_group():
    shutil.copytree(RELEASES / "0.2.0" / "stored" / "run_by_age", "results")
    files = dict.fromkeys(["summary.json", "run.toml"], "{}")
    OutputFolder(Path("results"), list(files), True).save(files)
    assert "attack_rates.csv" not in snapshot()


@pytest.mark.parametrize("dtype", [pd.ArrowDtype(pa.string()), pd.ArrowDtype(pa.large_string())])
def test_arrow_strings_are_saved_as_text_and_not_as_formulas(dtype):
    table = pd.DataFrame({"who": pd.array(["=1+1", "Zoë", None], dtype), "age": [-1, 2, 3]})
    OutputFolder(Path("results"), ["a.csv"], False).save({"a.csv": table})
    lines = snapshot()["a.csv"].decode().splitlines()
    assert lines == ["\ufeffwho,age", "'=1+1,-1", "Zoë,2", ",3"]


def test_files_are_made_in_the_folder_whose_permissions_they_should_inherit():
    made_in = []
    figure = SimpleNamespace(savefig=lambda path: (made_in.append(path.parent), path.touch()))
    OutputFolder(Path("results"), ["a.png"], False).save({"a.png": figure})
    assert made_in == [Path("results")]


@pytest.mark.parametrize(
    "table", [{"who": ["Zoë"]}, {"cases_école": [1]}, {"who": pd.Categorical(["Zoë", None])}]
)
def test_a_csv_has_a_byte_order_mark_if_excel_needs_one(table):
    tables = {"a.csv": pd.DataFrame(table), "plain.csv": pd.DataFrame({"who": ["Zoe"]})}
    OutputFolder(Path("results"), list(tables), False).save(tables)
    assert snapshot()["a.csv"].startswith(codecs.BOM_UTF8)
    assert snapshot()["plain.csv"].startswith(b"who")
    assert pd.read_csv("results/a.csv").iloc[0].to_dict() == tables["a.csv"].iloc[0].to_dict()


def test_scenario_files_travel_between_windows_and_other_systems(monkeypatch):
    Path("data").mkdir()
    Path("data/c.csv").write_text("i,j\n1,2\n2,3\n")
    Path("s.toml").write_text(r"network.source = 'data\c.csv'")
    assert scenario.read_scenario("s.toml").model(1).n == 3
    Path("s.toml").write_text("network.source = 'data/c.csv'")
    read = scenario.read_scenario("s.toml")
    monkeypatch.setattr(scenario, "os", SimpleNamespace(path=ntpath))
    assert tomllib.loads(read.to_toml("results"))["network"]["source"] == "../data/c.csv"
