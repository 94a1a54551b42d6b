"""Saving and printing when the disk, a pipe or Windows gets in the way."""

import codecs
import errno
import io
import ntpath
import os
import shutil
import sys
import tomllib
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pyarrow as pa
import pytest

from multiplex_abm import _progress
from multiplex_abm.io.results import write_folder
from multiplex_abm.scenario import scenario
from tests.frozen.comparing import RELEASES

SMALL = "--n 300 --runs 4"
SAVING = [
    (f"run {SMALL} --out results", "summary.json"),
    ("sweep s.toml --workers 1 --csv results/runs.csv", "runs.csv"),
]
RESULTS = Path("results")


@pytest.fixture(autouse=True)
def scenario_file(command):
    Path("s.toml").write_text(
        "runs = 2\nnetwork.n = 100\n[[interventions]]\ntype = 'Vaccinate'\ncoverage = 0.1"
    )


class FullDisk(io.StringIO):
    def write(self, text):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def snapshot():
    return {path.name: path.read_bytes() for path in Path("results").iterdir()}


def test_a_closed_pipe_is_left_in_silence_and_the_results_are_saved(command, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with suppress(BrokenPipeError), open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(sys, "stderr", sys.stderr)  # The command replaces both as it leaves.
        said = command(SAVING[0][0], 1).err
    assert "error" not in said and Path("results/summary.json").exists()


@pytest.mark.parametrize(("line", "saved"), SAVING)
def test_results_are_saved_though_they_cannot_be_printed(command, monkeypatch, line, saved):
    with monkeypatch.context() as patch:
        patch.setattr(_progress, "SECONDS_BETWEEN_LINES", 0)
        patch.setattr(sys, "stdout", FullDisk())
        patch.setattr(sys, "stderr", FullDisk())
        command(line, 1)
    assert Path("results", saved).exists()


def test_a_failed_save_leaves_earlier_results_whole():
    write_folder(RESULTS, {"a.json": "earlier", "b.txt": "earlier"}, False)
    before = snapshot()
    with pytest.raises(AttributeError):
        write_folder(RESULTS, {"a.json": "new", "b.png": None}, True)
    with pytest.raises(FileExistsError, match=r"b\.txt"):
        write_folder(RESULTS, {"c.json": "new", "b.txt": "new"}, False)
    assert snapshot() == before


def test_a_folder_whose_visible_files_were_deleted_is_free():
    write_folder(RESULTS, {"a.json": "1", "b.txt": "1"}, False)
    for path in RESULTS.glob("[!.]*"):
        path.unlink()
    write_folder(RESULTS, {"a.json": "2", "b.txt": "2"}, False)
    assert snapshot()["b.txt"] == b"2"


def test_overwriting_a_run_by_group_deletes_its_tables(command):
    line = "run --set network.type=town --n 100 --beta 0.1 --runs 2 --out results"
    command(f"{line} --by age_group")
    assert "attack_rates.csv" in command(f"{line} --overwrite").err
    assert not {"attack_rates.csv", "time_series_by_group.csv"} & set(snapshot())


def test_overwriting_leaves_the_users_files_and_another_commands():
    def save(*names):
        write_folder(RESULTS, dict.fromkeys(names, "{}"), True)

    save("a.json", "a.txt", "extra.txt", "edited.txt")
    save("b.json", "b.txt")
    Path("results/edited.txt").write_text("with my remarks")
    Path("results/notes.txt").write_text("{}")
    save("a.json", "a.txt")
    Path("results/extra.txt").open("x").close()
    save("a.json", "a.txt")
    shown = {name for name in snapshot() if name[0] != "."}
    assert shown == {"a.json", "a.txt", "b.json", "b.txt", "edited.txt", "notes.txt", "extra.txt"}


def test_overwriting_a_folder_with_no_list_deletes_its_tables_by_group(command):
    shutil.copytree(RELEASES / "0.2.0" / "stored" / "run_by_age", "results")
    Path("results/mine.csv").touch()
    command(f"{SAVING[0][0]} --overwrite")
    assert {"attack_rates.csv", "time_series_by_group.csv", "mine.csv"} & set(snapshot()) == {
        "mine.csv"
    }


@pytest.mark.parametrize("dtype", [pd.ArrowDtype(pa.string()), pd.ArrowDtype(pa.large_string())])
def test_arrow_strings_are_saved_as_text_and_not_as_formulas(dtype):
    table = pd.DataFrame({"who": pd.array(["=1+1", "Zoë", None], dtype), "age": [-1, 2, 3]})
    write_folder(RESULTS, {"a.csv": table}, False)
    lines = snapshot()["a.csv"].decode().splitlines()
    assert lines == ["\ufeffwho,age", "'=1+1,-1", "Zoë,2", ",3"]


@pytest.mark.parametrize(
    "table", [{"who": ["Zoë"]}, {"cases_école": [1]}, {"who": pd.Categorical(["Zoë", None])}]
)
def test_a_csv_has_a_byte_order_mark_if_excel_needs_one(table):
    tables = {"a.csv": pd.DataFrame(table), "plain.csv": pd.DataFrame({"who": ["Zoe"]})}
    write_folder(RESULTS, tables, False)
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
