"""``multiplex-abm ui``, and the page's scenario file on the command line."""

import io
import json
import socket
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from multiplex_abm.cli import main


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run the command in a scratch folder, and return its status and standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)  # main replaces it

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["multiplex-abm", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, capsys.readouterr().err

    return run


def test_without_the_extra_it_says_how_to_install_it(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "solara", None)
    status, said = command("ui")
    assert (status, said.count("\n")) == (1, 1)
    assert 'pip install ".[ui]"' in said


def test_it_listens_on_loopback_and_a_mistake_is_one_line(command):
    pytest.importorskip("solara")
    from multiplex_abm.ui import server

    with server.listen(0) as taken:
        host, port = taken.getsockname()
        assert (taken.family, host) == (socket.AF_INET, "127.0.0.1")
        status, said = command("ui", "--no-open", "--port", port)
    assert (status, said.count("\n"), "--port" in said) == (1, 1, True)
    status, said = command("ui", "--no-open", "--port", 0, "--network", "absent.csv")
    assert (status, said.count("\n"), "absent.csv" in said) == (1, 1, True)


def test_only_a_request_with_the_token_or_its_cookie_reaches_the_page():
    pytest.importorskip("solara")
    from multiplex_abm.ui import server

    async def page(scope, receive, send):
        await send({"type": "http.response.start", "status": 200, "headers": []})

    def answer(kind="http", query="", **headers):
        async def send(message):
            sent.append(message)

        sent, headers = [], {"host": "127.0.0.1:80"} | headers
        scope = {"type": kind, "query_string": query.encode()}
        scope["headers"] = [(name.encode(), value.encode()) for name, value in headers.items()]
        with pytest.raises(StopIteration):  # nothing here waits, so no event loop is needed
            server._guarded(page, 80, "abc")(scope, None, send).send(None)
        return sent[0]

    cookie = dict(answer(query="token=abc")["headers"])[b"set-cookie"].decode().split(";")[0]
    for kind in ("http", "websocket"):
        assert answer(kind, cookie=cookie)["status"] == 200
        for request in (
            {},
            {"query": "token=ab%C3%A9"},
            {"cookie": cookie[:-1]},
            {"cookie": cookie, "origin": "http://127.0.0.1:81"},
        ):
            assert answer(kind, **request).get("status", 403) == 403


@pytest.mark.parametrize("is_uploaded", [False, True])
def test_the_downloaded_scenario_repeats_the_run(command, tmp_path, is_uploaded):
    pytest.importorskip("solara")
    from tests.ui.board import CONTACTS, meddle, saved, small, upload

    board = small()
    if is_uploaded:
        contacts = CONTACTS.replace("=", "")
        upload(board, contacts=contacts)
        (tmp_path / "contacts.csv").write_text(contacts)
    meddle(board, np.random.default_rng(1))
    assert {each.table["type"] for each in board.run.planned} == {"ScaleLayer", "Vaccinate"}
    (tmp_path / "scenario.toml").write_bytes(saved(board, "scenario"))

    status, said = command("run", "--scenario", "scenario.toml", "--out", "again")
    assert status == 0, said
    again, shown = pd.read_csv("again/transmissions.csv"), board.run.model.transmissions()
    for column in ("day", "infectee", "generation"):
        assert again[column].tolist() == shown[column].tolist()
    assert shown["day"].max() > max(x.intervention.dates[0] for x in board.run.planned)


STAGED = """
seed = 1
runs = 1
network = { source = { ward = "ward.csv", home = "home.csv" }, timed = true, repeat = 7 }
disease = { preset = "influenza", beta = { ward = 2, home = 0.2 }, dt = 0.5 }
interventions = [{ type = "ScaleLayer", layer = "ward", trigger = 0.08, release = 0.04 }]
"""


@pytest.mark.slow
def test_the_page_its_download_and_run_agree_on_stages_times_and_a_trigger(command, tmp_path):
    pytest.importorskip("solara")
    import multiplex_abm as mx
    from multiplex_abm.ui.dashboard import Dashboard
    from multiplex_abm.ui.panels import curves_of, status_of
    from multiplex_abm.ui.sources import ScenarioSource
    from tests.ui.board import do, saved

    rng = np.random.default_rng(0)
    source, start = rng.integers(200, size=1500), rng.uniform(0, 4.5, 1500)
    ward = {"source": source, "target": (source + rng.integers(1, 200, 1500)) % 200}
    pd.DataFrame({**ward, "start_day": start, "end_day": start + 0.1}).to_csv(
        "ward.csv", index=False
    )
    pd.DataFrame({"source": range(0, 200, 2), "target": range(1, 200, 2)}).to_csv(
        "home.csv", index=False
    )
    (tmp_path / "first.toml").write_text(STAGED)
    board = Dashboard(ScenarioSource(mx.read_scenario("first.toml")))
    do(board, "seek", day=1000)
    (tmp_path / "saved.toml").write_bytes(saved(board, "scenario"))
    with zipfile.ZipFile(io.BytesIO(saved(board, "data"))) as archive:
        cases, daily = (pd.read_csv(archive.open(f"{x}.csv")) for x in ("transmissions", "daily"))
    chart, curves, _ = curves_of(board)
    assert chart["marks"][0]["spans"][0][0] > 0
    assert status_of(board)["cases"] == len(cases) < status_of(board)["casesWithout"]
    ill = next(curve["y"]["stages"] for curve in curves if curve["label"] == "ill")
    assert ill[: len(daily)] == pytest.approx(daily["in_ill"] / 200)

    for name in ("first", "saved"):
        status, said = command("run", "--scenario", f"{name}.toml", "--out", name)
        assert status == 0, said
        assert pd.read_csv(f"{name}/transmissions.csv")[cases.columns].equals(cases)
        assert (
            f"{json.loads(Path(name, 'summary.json').read_text())['r0']:.2f}"
            == status_of(board)["r0"]
        )
