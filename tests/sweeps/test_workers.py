"""Real processes, really killed."""

import os
import runpy
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

import multiplex_abm as mx
from multiplex_abm.experiments.sweeps.store import MemoryStore
from multiplex_abm.experiments.workers import local
from tests.sweeps.models import GRID, Cues, Mortal, assert_same, serial

SCRIPT = """
import sys, time
import multiplex_abm as mx

class Slow(mx.TwoLayerModel):
    def setup(self):
        time.sleep(0.1 if len(sys.argv) == 2 else 0)

table = mx.sweep(Slow, {"n": 30, "m": [2, 4]}, 100, None, 2 if len(sys.argv) == 2 else 1, "out")
"""


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def later(action):
    """End a sweep that hangs. The list that is yielded stays empty unless that was needed."""
    needed = []
    timer = threading.Timer(180, lambda: (needed.append(True), action()))
    timer.start()
    try:
        yield needed
    finally:
        timer.cancel()


def files():
    return list(Path().glob("out/runs/*.parquet"))


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_what_cannot_be_sent_to_workers_is_named():
    with pytest.raises(TypeError, match=r"cannot be sent to workers.*lock"):
        mx.sweep(lambda lock, rng: None, {"lock": threading.Lock()}, workers=2)


@pytest.mark.slow
def test_two_workers_with_one_killed_give_the_rows_of_one(tmp_path):
    parameters = {**GRID, "cues": Cues(tmp_path)}
    expected = serial(parameters, 30, model=Mortal)
    (tmp_path / "once").touch()
    assert_same(mx.sweep(Mortal, parameters, 30, 1, workers=2), expected)
    arrivals = parameters["cues"].arrivals()
    assert not (tmp_path / "once").exists()
    assert 2 <= len(arrivals) == len(set(arrivals)) <= 3
    assert not any(psutil.pid_exists(int(pid)) for pid in arrivals)


@pytest.mark.slow
def test_a_worker_that_dies_before_taking_its_pipe_does_not_hang_the_sweep(monkeypatch):
    """On Windows, the worker's end of the pipe then stays open in the parent."""
    context, kept = local.get_context("loky"), []

    def pipe(real=context.Pipe):
        ours, theirs = real()
        kept.append(os.dup(theirs.fileno()))
        return ours, theirs

    def release():
        while kept:
            os.close(kept.pop())

    monkeypatch.setattr(context, "Pipe", pipe)
    monkeypatch.setattr(local, "serve", max)  # which fails on its arguments
    with later(release) as rescue, pytest.raises(ChildProcessError, match="keep dying"):
        mx.sweep(mx.TwoLayerModel, GRID, workers=2)
    release()
    assert not rescue


@pytest.mark.slow
def test_a_script_with_no_main_guard_survives_kill_9_and_ctrl_c(tmp_path, monkeypatch):
    (tmp_path / "script.py").write_text(SCRIPT)
    monkeypatch.chdir(tmp_path)
    stored = {}
    for ending in (signal.SIGKILL, signal.SIGINT):
        command = [sys.executable, "script.py", "slowly"]
        with subprocess.Popen(
            command,
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as script:
            try:
                wait_for(lambda stored=stored: len(files()) >= len(stored) + 2)
                with pytest.raises(BlockingIOError, match="another sweep"):
                    serial(out="out")
                children = psutil.Process(script.pid).children(recursive=True)
            finally:
                script.send_signal(ending)
        assert script.returncode == -ending and len(children) >= 2
        wait_for(lambda children=children: all(map(is_gone, children)))
        stored |= {path: path.stat().st_mtime_ns for path in files()}

    monkeypatch.setattr(sys, "argv", ["script.py"])
    resumed = runpy.run_path("script.py")["table"]
    assert_same(resumed, serial({"n": 30, "m": [2, 4]}, 100, resumed.attrs["seed"]))
    assert stored == {path: path.stat().st_mtime_ns for path in stored}


def dask_cluster(workers, **options):
    distributed = pytest.importorskip("distributed")
    options |= {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(n_workers=workers, **options)


@pytest.mark.slow
def test_on_dask_a_deadly_run_costs_three_workers(tmp_path):
    (tmp_path / "always").touch()
    parameters = {**GRID, "beta1": 0.1, "cues": Cues(tmp_path)}
    with (
        dask_cluster(1) as cluster,
        later(cluster.close),
        pytest.warns(RuntimeWarning, match="1 of 4 runs.*WorkerDied"),
    ):
        mx.sweep(Mortal, parameters, 4, 1, client=cluster.scheduler_address)
    assert len((tmp_path / "deaths").read_text().split()) == 3


@pytest.mark.slow
def test_on_dask_losing_the_last_worker_is_warned_of_and_a_new_one_finishes(monkeypatch):
    shown = []

    def show(message, *_):
        if "no workers left" in str(message):
            shown.append(message)
            cluster.scale(1)

    def add(store, batch, real=MemoryStore.add):
        real(store, batch)
        if batch.runs.start == 0:
            # The second batch is then finished, but lost before it is fetched.
            wait_for(
                lambda: all(x.state == "memory" for x in list(cluster.scheduler.tasks.values()))
            )
            cluster.scale(0)
            wait_for(lambda: not cluster.scheduler.workers)

    expected = serial(replicates=10)
    monkeypatch.setattr(MemoryStore, "add", add)
    with dask_cluster(1) as cluster, warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = show
        with later(cluster.close):
            table = mx.sweep(mx.TwoLayerModel, GRID, 10, 1, client=cluster.scheduler_address)
    assert len(shown) == 1
    assert_same(table, expected)


@pytest.mark.slow
def test_dask_with_a_worker_killed_gives_the_same_rows(tmp_path, monkeypatch):
    parameters = {**GRID, "cues": Cues(tmp_path)}
    # On a timer, Dask drops an idle worker's copy of the work, which then arrives twice.
    keeping_copies = {"distributed.scheduler.active-memory-manager.start": False}
    with pytest.importorskip("dask").config.set(keeping_copies), dask_cluster(2) as cluster:
        # The workers have started, so they cannot import this module and must be sent it.
        (tmp_path / "my_models.py").write_text(
            f"from {Mortal.__module__} import Mortal\nclass Mine(Mortal): pass"
        )
        monkeypatch.syspath_prepend(tmp_path)
        model = __import__("my_models").Mine
        expected = serial(parameters, 30, model=model)
        (tmp_path / "once").touch()
        table = mx.sweep(model, parameters, 30, 1, client=cluster.scheduler_address)
        assert_same(table, expected)
        assert not (tmp_path / "once").exists()
        # Each worker opens the work once without the module, and once with it.
        assert max(Counter(parameters["cues"].arrivals()).values()) <= 2
        wait_for(lambda: not cluster.scheduler.tasks)
