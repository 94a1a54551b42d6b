"""What a new process has to import and compile."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import multiplex_abm as mx
from multiplex_abm import _jit
from multiplex_abm.cli import main

RUN = """
import multiplex_abm as mx
from numba.core import event

with event.install_recorder("numba:compile") as compilations:
    model = mx.TwoLayerModel(n=500, rng=1)
    model.run_model()
print(len(compilations.buffer), model.final_size, mx.__file__)
"""


def python(*arguments, **options):
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True, **options)


def test_help_imports_nothing_heavy():
    done = python("-X", "importtime", "-m", "multiplex_abm", "--help")
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and "Usage" in done.stdout
    assert not imported & {"mesa", "numba", "pandas", "matplotlib", "scipy"}


@pytest.mark.slow
def test_a_second_run_compiles_nothing():
    python("-c", RUN)
    assert python("-c", RUN).stdout.split()[0] == "0"


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with whatever it has compiled."""
    copy = tmp_path / "multiplex_abm"
    shutil.copytree(Path(mx.__file__).parent, copy)
    return copy


@pytest.mark.slow
def test_a_change_to_one_kernel_reaches_those_that_call_it(package):
    def run():
        compilations, size, path = python("-c", RUN, cwd=package.parent).stdout.split(" ", 2)
        assert str(package) in path
        return int(compilations) > 0, float(size)

    _, before = run()
    with (package / "plots" / "style.py").open("a") as unrelated:
        unrelated.write("# No kernel depends on this file.\n")
    assert run() == (False, before)
    (keyed,) = package.rglob("keyed.py")
    keyed.write_text(keyed.read_text().replace("person + (number << 32)", "person + 1"))
    has_compiled, after = run()
    assert has_compiled and after != before


@pytest.mark.slow
def test_an_install_with_nowhere_to_write_still_runs(package, tmp_path):
    # A file in each cache folder's place stops even root, whom permissions do not.
    for module in list(package.rglob("__init__.py")):
        shutil.rmtree(module.parent / "__pycache__", ignore_errors=True)
        (module.parent / "__pycache__").touch()
    nowhere = str(package / "__pycache__")
    environment = {**os.environ, "HOME": nowhere, "XDG_CACHE_HOME": nowhere}
    environment.pop("NUMBA_CACHE_DIR", None)
    compilations, size, path = python("-c", RUN, cwd=tmp_path, env=environment).stdout.split(" ", 2)
    model = mx.TwoLayerModel(n=500, rng=1)
    model.run_model()
    assert int(compilations) and float(size) == model.final_size and str(tmp_path) in path


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Stand in for a new process. Return a kernel's answer, and whether it had to be compiled."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def run(answer):
        path = tmp_path / "tiny.py"
        # A global is compiled in, and leaves the function's own bytecode the same.
        path.write_text(f"ANSWER = {answer}\ndef answer():\n    return ANSWER\n")
        _jit._source.cache_clear()
        _jit._digest_of_sources.cache_clear()
        names = {"__name__": __name__}
        exec(compile(path.read_text(), str(path), "exec"), names)
        compiled = _jit.kernel(names["answer"])
        return compiled(), not compiled.stats.cache_hits

    return run


def test_a_full_disk_neither_stops_a_run_nor_brings_back_old_machine_code(start, monkeypatch):
    def replace_small_files(source, target, replace=os.replace):
        if str(target).endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    assert start(1) == (1, True)
    with monkeypatch.context() as full:
        full.setattr(os, "replace", replace_small_files)
        assert start(2) == (2, True)
    assert start(2) == (2, True)


@pytest.mark.parametrize("damage", [lambda _: b"", lambda code: code[:-99] + bytes(99)])
def test_a_damaged_cache_is_compiled_again_and_mended(start, tmp_path, damage):
    start(1)
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(damage(path.read_bytes()))
    assert [start(1), start(1)] == [(1, True), (1, False)]


def test_machine_code_of_older_sources_is_deleted(start, tmp_path):
    start(1)
    start(2)
    assert len(list(tmp_path.rglob("*.nb?"))) == 1


@pytest.mark.parametrize(
    ("words", "status", "text"),
    [
        (["--version"], 0, mx.__version__),
        (["run", "--runs", "abc"], 2, "error: Invalid value for '--runs'"),
        (["run", "--gama", "1"], 2, "--gamma"),
        (["rum"], 2, "'rum'"),
    ],
)
def test_the_version_and_usage_errors_take_one_line(words, status, text, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["multiplex-abm", *words])
    monkeypatch.setattr("warnings.showwarning", None)
    with pytest.raises(SystemExit) as stop:
        main()
    (line,) = "".join(capsys.readouterr()).splitlines()
    assert stop.value.code == status and text in line


def test_every_public_name_loads_and_is_documented():
    assert {"Ensemble", "Scenario", "Layer", "ReadingReport"} <= set(mx.__all__)
    assert all(getattr(mx, name).__doc__ for name in mx.__all__)


def test_compiling_is_announced_once_to_someone_who_is_watching(monkeypatch, capsys):
    for is_watched, lines in ((False, 0), (True, 1)):
        monkeypatch.setattr(_jit, "is_watched", lambda answer=is_watched: answer)
        monkeypatch.setattr(_jit.multiprocessing, "parent_process", lambda: None)
        _jit._announce_compiling.cache_clear()
        _jit._announce_compiling()
        _jit._announce_compiling()
        assert capsys.readouterr().err.count("Compiling") == lines
