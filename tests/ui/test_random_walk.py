"""Any control, in any order, with good values and bad."""

import json

import numpy as np
import pytest

pytest.importorskip("solara")

from multiplex_abm.ui import charts, comparisons
from multiplex_abm.ui.dashboard import Dashboard
from multiplex_abm.ui.drawing import frame
from multiplex_abm.ui.panels import curves_of, setup_of, status_of, switches_of, what_if_of
from tests.ui.board import CONTACTS, do, send, small, upload

pytestmark = pytest.mark.slow

RARE = ["undo", "files", "reset", "reseed", "fit"]
NONSENSE = ["", "many", -1, 1e300, "9999-12-31"]
TEXTS = {
    "start_date": ["", "2026-01-05", "2026-03-01"],
    "until": ["", "9"],
    "reporting": ["", "1"],
    "peak": ["", "15", "2026-02-01"],
}
FILES = {
    "counts": "date,infectious\n2026-01-07,8\n2026-01-08,20\n",
    "cases": "person,onset\n3,0\n5,2\n8,4\n",
    "tests": "person,day,positive\n9,3,0\n",
}


def page(board):
    """Return all that is drawn of the run."""
    run = board.run
    status = {key: status_of(board)[key] for key in ("day", "date", "cases", "casesWithout", "tau")}
    what_if = "what_if" in board.comparisons.in_use and what_if_of(board)
    plain = [status, setup_of(board), switches_of(board), curves_of(board), what_if]
    plain.append(charts.cases(run.shown, run.twin))
    plain.append(run.findings and run.findings.summary)
    return json.dumps(plain, indent=0, sort_keys=True).splitlines(), frame(
        run.shown, run.placed, run.day
    )


def state(board):
    """Return what the user has set, by the name of whatever may change it."""
    plan = board.run.plan
    settings = {("change", key): value for key, value in plan.source.settings.items()}
    views = {("view", key): value for key, value in board.comparisons.view.items()}
    return settings | views | {"interventions": [each.table for each in plan.planned]}


def act(board, rng):
    """Work one control, and return the parts of ``state`` that it is for."""

    def pick(options):
        return options[rng.integers(len(options))]

    def ask(action, **arguments):
        board.handle({"action": action, **arguments})

    setup = setup_of(board)
    kind = pick(["change"] * 6 + ["view", "intervene", "toggle", "time"] * 2 + RARE)
    if kind == "change":
        control = pick([x for x in setup["controls"] if x["kind"] != "file"])
        key, low, high = control["key"], control["low"], control["high"]
        values = {
            "n": [60, 150, 300],
            "initial_infected": [1, 20, 100, 200],
            "seed": [0, 1, 2, 3],
            "dt": ["1 day", "6 hours"],
            **TEXTS,
            "infects": [True, False],
        }.get(key.rpartition(".")[2]) or control["choices"]
        values = values or [round(rng.uniform(max(low, high / 10), high), 3)]
        ask("change", key=key, value=pick(NONSENSE if rng.random() < 0.15 else values))
        return [("change", key)]
    if kind == "view":
        key = pick(["bands", *setup["viewChoices"]])
        values = [value for value, _ in setup["viewChoices"].get(key, [(True, "")])]
        ask("view", key=key, value=pick(values) if values and rng.random() < 0.6 else "")
        return [("view", key), ("view", "over")] if key == "column" else [("view", key)]
    if kind == "fit":
        ask("change", key="fit", value=not setup["fittedRates"])
        return [("change", "fit")]
    if kind in ("reset", "reseed"):
        ask(kind)
        return ["interventions" if kind == "reset" else ("change", "seed")]
    if kind == "time":
        ask("seek", day=pick([0, 1, 3, 9, 500])) if rng.random() < 0.7 else ask("step")
        return []
    if kind == "files":
        holds = pick(list(FILES))
        send(board, {"file.csv": FILES[holds]}, holds)
        ask("save", what=pick(["data", "scenario"]))
        if board.run.source.upload:
            ask("revise_import")
            ask("accept_import")
        return [
            ("change", holds),
            ("change", "fit"),
            *(("view", key) for key in ("counts", "column", "over")),
        ]
    if kind == "intervene":
        name, form = pick(list(setup["forms"].items()))
        chosen = {key: pick(menu["options"])[0] for key, menu in form["menus"].items()}
        ask("intervene", table={"type": name, **chosen})
    else:
        ask({"toggle": "toggle_layer"}.get(kind, kind), place=pick([0, 1]))
    return ["interventions"]


@pytest.mark.parametrize(
    ("seed", "network", "steps"),
    [
        (0, "yours", 12),
        (1, "town", 50),
        (2, "upload", 15),
        (3, "awareness", 25),
        (4, "variants", 30),
    ],
)
def test_a_random_walk_loses_no_setting_and_always_reopens(
    seed, network, steps, caplog, monkeypatch
):
    monkeypatch.setattr(comparisons, "RUNS", 2)
    source, rng = small().run.source, np.random.default_rng(seed)
    board = Dashboard(source)
    if network == "upload":
        upload(board, contacts=CONTACTS.replace("=p", ""))
    else:
        do(board, "choose", choice=network)
        do(board, "change", key="n", value=150)
    if "reporting" in board.run.controls:  # A fit that estimates it takes many times as long.
        do(board, "change", key="reporting", value="1")
    if network == "yours":  # This walk begins in an investigation.
        send(board, {"file.csv": FILES["cases"]}, "cases")
        do(board, "change", key="fit", value=True)
    for _ in range(steps):
        before, own = state(board), act(board, rng)
        after = state(board)
        assert {key for key in before | after if before.get(key) != after.get(key)} <= set(own)
        reloaded = Dashboard(source)
        reloaded.handle({"action": "open", "address": board.address})
        assert (reloaded.address, state(reloaded)) == (board.address, after), reloaded.message
        for again, shown in zip(page(reloaded), page(board), strict=True):
            assert again == shown, board.address
        assert not caplog.records, board.address
    do(board, "choose", choice="paper")
    board.handle({"action": "choose", "choice": network})
    assert state(board) == after
