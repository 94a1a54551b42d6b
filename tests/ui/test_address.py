"""The page's state in its address."""

import json
from urllib.parse import urlencode

import numpy as np
import pytest

pytest.importorskip("solara")

from multiplex_abm.ui.panels import curves_of, setup_of
from tests.ui.board import CONTACTS, do, meddle, small, upload, vaccinate

OWN = {
    "disease": {"start_date": "2026-01-05"},
    "interventions": [{"type": "ScaleLayer", "layer": "work", "start": "2026-01-11", "end": 15}],
}


@pytest.mark.slow
def test_an_address_gives_the_same_page_with_a_scenarios_own_interventions():
    board = small(**OWN)
    assert board.address == ""
    vaccinate(board, 0.1)
    meddle(board, np.random.default_rng(0))
    for day in (None, 7):
        if day:
            do(board, "seek", day=day)
        reloaded = small(**OWN)
        do(reloaded, "open", address=board.address)
        assert (reloaded.address, reloaded.run.day) == (board.address, board.run.day)
        assert (setup_of(reloaded), curves_of(reloaded)) == (setup_of(board), curves_of(board))


def test_settings_reopen_whatever_the_order_in_which_they_were_first_made():
    board, reloaded = small(), small()
    for key, value in [("initial_infected", 5), ("n", 600), ("initial_infected", 500)]:
        do(board, "change", key=key, value=value)
    do(reloaded, "open", address=board.address)
    assert (reloaded.run.model.n, reloaded.run.model.infectious) == (600, 500)


def test_an_address_of_another_scenario_is_refused():
    board, other = small(), small(disease={"gamma": 0.1})
    do(board, "step")
    other.handle({"action": "open", "address": board.address})
    assert "another scenario" in other.message["text"]


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({"v": 2}, "begin with #v=1"),
        ({"network": "PATH"}, "the network must be one of"),
        ({"network": "upload", "upload": "FOLDER"}, "upload them again"),
        ({"network.source": "PATH"}, "a setting must be one of"),
        ({"counts": "FOLDER"}, "upload them again"),
        ({"n": 10**9}, "People must be"),
        ({"day": -1}, "day must be"),
        ({"measures": "[{"}, "must be a list"),
        ({"measures": [{"own": 3}]}, "own must be"),
        ({"measures": [{"type": "Import", "on": "PATH"}]}, "an intervention must be one of"),
        ({"measures": [{"type": "Vaccinate", "coverage": 1, "strategy": "PATH"}]}, "strategy must"),
    ],
)
def test_a_bad_address_is_refused_and_no_path_in_it_is_read(state, words, tmp_path):
    (tmp_path / "contacts.csv").write_text(CONTACTS)
    board = small()
    texts = {key: x if isinstance(x, str) else json.dumps(x) for key, x in state.items()}
    for name, path in {"PATH": tmp_path / "contacts.csv", "FOLDER": tmp_path}.items():
        texts = {key: text.replace(name, path.as_posix()) for key, text in texts.items()}
    board.handle({"action": "open", "address": urlencode({"v": 1, "network": "yours", **texts})})
    assert words in board.message["text"]
    assert (board.run.model.n, board.address) == (400, "")


def test_the_choices_in_an_address_name_no_file():
    board = small()
    upload(board, contacts=CONTACTS)
    read = json.dumps([{"role": "contacts", "nodes": "people.csv"}])
    board.handle({"action": "open", "address": f"{board.address}&{urlencode({'read': read})}"})
    assert "unknown key 'nodes'" in board.message["text"]
