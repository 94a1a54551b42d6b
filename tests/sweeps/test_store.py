import errno
import json
import math
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.experiments.sweeps import sweep
from multiplex_abm.experiments.sweeps.store import Store
from tests.sweeps.commands import command  # noqa: F401
from tests.sweeps.models import GRID, assert_same, interrupting, serial, stored_in_part

FIXTURE = Path(__file__).parent / "version_1"
RELEASES = Path(__file__).parents[1] / "frozen" / "releases"


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(sweep, "_MOST_IN_A_BATCH", 3)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.name != ".lock"}


@pytest.mark.parametrize("series", [False, True])
def test_a_stored_sweep_reads_back(tmp_path, series):
    expected = serial(series=series)
    assert_same(serial(out=tmp_path / "new" / "out", series=series), expected)
    assert_same(mx.read_sweep(tmp_path / "new" / "out", series=series), expected)
    runs = mx.read_sweep(tmp_path / "new" / "out")
    assert_same(runs, serial())
    assert runs.attrs["manifest"]["parameters"][2] == {"beta1": GRID["beta1"]}
    assert runs.attrs["manifest"]["versions"]["multiplex-abm"] == mx.__version__


def test_other_tools_read_the_folder(tmp_path):
    assert_same(serial(out=tmp_path), pd.read_parquet(tmp_path / "runs"))


@pytest.mark.parametrize("series", [False, True])
def test_resuming_after_ctrl_c_does_only_the_rest_with_the_stored_seed(
    tmp_path, monkeypatch, series
):
    stored_in_part(monkeypatch, tmp_path, rng=None, series=series)
    with pytest.warns(UserWarning, match="only 1 of the 12 runs"):
        seed = mx.read_sweep(tmp_path).attrs["seed"]
    expected = serial(rng=seed, series=series)
    started = interrupting(monkeypatch, after=math.inf)
    assert_same(serial(rng=None, out=tmp_path, series=series), expected)
    assert_same(serial(rng=None, out=tmp_path, series=series), expected)
    assert len(started) == 11


@pytest.mark.parametrize("writes", range(6))
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_write_that_fails_at_any_point_loses_nothing(tmp_path, monkeypatch, writes, error):
    calls = []

    def fsync(file):
        calls.append(file)
        if len(calls) > writes:
            os.ftruncate(file, 10)
            raise error

    with monkeypatch.context() as patch, pytest.raises(type(error)):
        patch.setattr(os, "fsync", fsync)
        serial(out=tmp_path, series=True)
    assert len(list(tmp_path.glob("runs/*"))) == max(writes - 1, 0) // 2
    assert not list(tmp_path.rglob("*.draft"))
    assert_same(serial(out=tmp_path, series=True), serial(series=True))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rng": 2}, "seed = 1, not 2"),
        ({"replicates": 5}, "replicates = 4, not 5"),
        ({"series": True}, "series = False"),
        ({"independent_seeds": True}, "without independent seeds"),
        ({"parameters": {**GRID, "beta1": [0.02, 0.1, 0.4]}}, "values of 'beta1'"),
        ({"parameters": {**GRID, "m": 4}}, "values of 'm'"),
        ({"model": type("Other", (mx.TwoLayerModel,), {})}, "model = TwoLayerModel, not Other"),
        ({"model": type("TwoLayerModel", (mx.TwoLayerModel,), {})}, "model's code"),
    ],
)
def test_a_different_sweep_is_refused_and_changes_nothing(tmp_path, monkeypatch, change, message):
    stored_in_part(monkeypatch, tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match=f"different sweep.*{message}"):
        serial(out=tmp_path, **change)
    assert snapshot(tmp_path) == before


def test_independent_seeds_resume_only_as_such(tmp_path, monkeypatch):
    stored_in_part(monkeypatch, tmp_path, independent_seeds=True)
    with pytest.raises(ValueError, match="begun with independent seeds"):
        serial(out=tmp_path)
    assert_same(serial(out=tmp_path, independent_seeds=True), serial(independent_seeds=True))


def test_ctrl_c_says_whether_the_sweep_can_resume(tmp_path, monkeypatch):
    for out, note in ((tmp_path, "1 of 12 runs are stored in .* to resume"), (None, "cannot")):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match=note):
            interrupting(patch, after=1)
            serial(out=out)


def test_a_disk_too_full_for_a_folder_names_it(tmp_path, monkeypatch):
    def mkdir(path, *arguments, real=os.mkdir):
        if Path(path).name == "runs":
            raise OSError(errno.ENOSPC, "No space left", str(path))
        real(path, *arguments)

    monkeypatch.setattr(os, "mkdir", mkdir)
    with pytest.raises(OSError, match=r"cannot write .*runs.*No space left.*resumes"):
        serial(out=tmp_path)


def test_reordered_axes_are_refused_since_they_renumber_the_runs(tmp_path):
    serial({"n": [30, 40], "m": [2, 4]}, 1, out=tmp_path)
    with pytest.raises(ValueError, match="another order"):
        serial({"m": [2, 4], "n": [30, 40]}, 1, out=tmp_path)


def test_a_second_writer_is_refused(tmp_path):
    with Store(tmp_path).writing(), pytest.raises(BlockingIOError, match="another sweep"):
        serial(out=tmp_path)
    assert len(serial(out=tmp_path)) == 12


def test_failed_runs_are_kept_until_a_retry_is_asked_for(tmp_path, monkeypatch):
    interrupting(monkeypatch, after=5, error=MemoryError("just once"))
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="1 of 12 runs failed.*just once"):
            serial(out=tmp_path)
    assert_same(serial(out=tmp_path, retry_failed=True), serial())


def test_a_damaged_file_is_named_and_deleting_it_mends_the_sweep(tmp_path):
    serial(out=tmp_path)
    damaged = sorted(tmp_path.glob("runs/*"))[1]
    damaged.write_bytes(damaged.read_bytes()[:100])
    for read in (mx.read_sweep, lambda folder: serial(out=folder)):
        with pytest.raises(ValueError, match=f"delete .*{damaged.name}"):
            read(tmp_path)
    damaged.unlink()
    assert_same(serial(out=tmp_path), serial())


def test_files_that_are_not_ours_are_never_touched_or_misread(tmp_path):
    serial(out=tmp_path)
    shutil.copy(next(tmp_path.glob("runs/*")), tmp_path / "runs" / "0-5.parquet")
    with pytest.raises(ValueError, match="does not belong"):
        mx.read_sweep(tmp_path)
    (tmp_path / "manifest.json").write_text('{"name": "a web app"}')
    with pytest.raises(ValueError, match="not the manifest of a sweep"):
        serial(out=tmp_path)
    with pytest.raises(NotADirectoryError, match="is a file"):
        serial(out=tmp_path / "manifest.json")
    (tmp_path / "manifest.json").unlink()
    with pytest.raises(FileExistsError, match="no manifest"):
        serial(out=tmp_path)
    with pytest.raises(FileNotFoundError, match="no sweep"):
        mx.read_sweep(tmp_path)


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_newer_format_is_refused(tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    edit_manifest(tmp_path, format_version=3)
    for read in (mx.read_sweep, lambda folder: serial(out=folder)):
        with pytest.raises(ValueError, match=r"format version 3.*upgrade"):
            read(tmp_path)


def test_resuming_on_other_versions_warns(tmp_path, monkeypatch):
    stored_in_part(monkeypatch, tmp_path)
    edit_manifest(tmp_path, versions={"numpy": "1.0"})
    with pytest.warns(UserWarning, match=r"began with numpy 1\.0"):
        serial(out=tmp_path)


def test_format_version_1_opens_whole():
    runs, series = mx.read_sweep(FIXTURE), mx.read_sweep(FIXTURE, series=True)
    assert runs["beta1"].tolist() == [50, -1] and runs.attrs["seed"] == 1
    assert runs.loc[0, ["final_size", "recovered", "seed"]].tolist() == [1, 20, 22257618520637]
    assert runs["error"][1].startswith("ValueError: beta1 must be")
    assert series["day"].tolist() == list(range(int(runs["day"][0]) + 1))


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_an_earlier_releases_sweep_opens_and_is_never_added_to(command, release):  # noqa: F811
    shutil.copytree(RELEASES / release / "stored", ".", dirs_exist_ok=True)
    folder = Path("sweep_of_scenario")
    resume = f"sweep scenario.toml --runs 1 --workers 1 --series --out {folder}"
    whole = mx.read_sweep(folder)
    status, printed, note = command(f"sweep {folder}")
    assert status == 0 and f"from {len(whole)} runs" in printed and release in note
    status, _, error = command(resume)
    assert status == 1 and "to run it anew, choose another folder" in error

    max(folder.glob("runs/*")).unlink()
    before, advice = snapshot(folder), f"finish it with multiplex-abm {release}, or run it anew"
    status, _, error = command(resume)
    assert status == 1 and advice in error and error.count("\n") == 1
    assert snapshot(folder) == before
    with pytest.warns(UserWarning, match=advice):
        rows = mx.read_sweep(folder)
    assert 0 < len(rows) < len(whole)
    assert rows["cases"].equals(whole["cases"][: len(rows)])
