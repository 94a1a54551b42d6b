"""``multiplex-abm ui``, and the page's scenario file on the command line."""

import socket
import sys
import warnings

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


@pytest.mark.parametrize("is_uploaded", [False, True])
def test_the_downloaded_scenario_repeats_the_run(command, tmp_path, is_uploaded):
    pytest.importorskip("solara")
    from tests.ui.test_dashboard import CONTACTS, meddle, saved, small, upload

    board = small()
    if is_uploaded:
        contacts = CONTACTS.replace("=", "")
        upload(board, contacts=contacts)
        (tmp_path / "contacts.csv").write_text(contacts)
    meddle(board, np.random.default_rng(1))
    assert {measure["type"] for measure in board.run.measures} == {"ScaleLayer", "Vaccinate"}
    (tmp_path / "scenario.toml").write_bytes(saved(board, "scenario"))

    status, said = command("run", "--scenario", "scenario.toml", "--out", "again")
    assert status == 0, said
    again, shown = pd.read_csv("again/transmissions.csv"), board.run.model.transmissions()
    for column in ("day", "infectee", "generation"):
        assert again[column].tolist() == shown[column].tolist()
    assert shown["day"].max() > max(m.get("start", m.get("day")) for m in board.run.measures)
