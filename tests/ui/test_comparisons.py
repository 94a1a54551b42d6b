"""Bands, "what if" and observed counts, and the work that goes on in the background."""

from threading import Event

import pytest

import multiplex_abm as mx

pytest.importorskip("solara")

from multiplex_abm.decisions.what_if import what_if
from multiplex_abm.ui.dashboard import Dashboard
from multiplex_abm.ui.own_class import ClassSource
from multiplex_abm.ui.panels import curves_of, status_of, what_if_of
from tests.ui.board import do, send, small


def behind(board, key):
    return next((curve for curve in curves_of(board)[2] if curve["key"] == key), None)


@pytest.mark.slow
def test_the_band_is_the_ensembles_and_follows_the_interventions():
    board = small()
    do(board, "view", key="bands", value=True)
    do(board, "seek", day=5)
    do(board, "toggle_layer", place=0)
    closed = mx.ScaleLayer("work", start=5)
    model = mx.MultiplexModel(board.run.model.network, board.run.model.beta, interventions=closed)
    table, band = mx.run_ensemble(model, 100, rng=1).curves(), behind(board, "band")
    assert band["y"]["infectious"] == pytest.approx(table["infectious_high"], abs=1e-6)
    assert band["low"]["ever"] == pytest.approx(table["cases_low"], abs=1e-6)
    do(board, "view", key="bands", value=False)
    assert behind(board, "band") is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("question", "arguments"),
    [("cut:work", {"cut": "work"}), ("vaccinate:degree", {"vaccinate": "degree"})],
)
def test_what_if_is_the_librarys(question, arguments):
    board = small()
    do(board, "view", key="what_if", value=question)
    model = mx.MultiplexModel(board.run.model.network, board.run.model.beta)
    table, mean = what_if(model, **arguments, runs=200, rng=1).table, what_if_of(board)[2][1]
    assert mean["x"] == pytest.approx(100 * table["level"])
    assert mean["y"]["final"] == pytest.approx(table["final_size"], abs=1e-6)


def test_observed_counts_go_on_their_dates_and_outlast_a_reload_and_a_bad_file():
    board = small(disease={"start_date": "2026-01-05"})
    text = "date,seen,infectious\n2026-01-07,4,8\n2026-01-08,,20\n2026-01-09,12,40\n"
    send(board, {"counts.csv": text}, "counts")
    assert behind(board, "observed")["y"] == {"infectious": [0.02, 0.05, 0.1]}
    do(board, "view", key="column", value="seen")
    send(board, {"bad.csv": "day,n\nsoon,4\n"}, "counts")
    assert board.message["text"].startswith("bad.csv, line 2")
    reloaded = small(disease={"start_date": "2026-01-05"})
    do(reloaded, "open", address=board.address)
    seen = behind(reloaded, "observed")
    assert (seen["x"], seen["y"]) == ([2, 4], {"new": [0.01, 0.03]})
    do(board, "change", key="start_date", value="2026-01-01")
    assert behind(board, "observed")["x"] == [6, 8]


def test_what_the_counts_leave_open_is_asked_and_the_answers_outlast_a_reload():
    board, answers = small(disease={"start_date": "2026-01-05"}), {}
    rows = [f"2026-01-{day},{x},{n}" for day, n in ((12, 28), (19, 56)) for x in ("North", "South")]
    send(board, {"weeks.csv": "\n".join(["date,region,cases", *rows])}, "counts")
    for answer in ("North", "new counts", "first days"):
        view = board.comparisons.shown()
        assert behind(board, "observed") is None and view["note"].startswith("weeks.csv: ")
        assert answer in view["questions"][-1]["options"]
        answers[view["questions"][-1]["key"]] = answer
        do(board, "view", key="answers", value=dict(answers))
    reloaded = small(disease={"start_date": "2026-01-05"})
    do(reloaded, "open", address=board.address)
    seen = behind(reloaded, "observed")
    assert (seen["x"], seen["y"]) == ([10, 17], {"new": [0.01, 0.02]})
    do(board, "change", key="start_date", value="2026-02-01")
    assert "give an earlier Day 0" in board.comparisons.shown()["note"]
    do(board, "change", key="start_date", value="2026-01-05")
    assert behind(board, "observed") == seen


def test_a_long_replay_leaves_the_page_free_and_the_newest_request_wins():
    has_begun, may_go_on, stepped = Event(), Event(), set()

    class Slow(mx.TwoLayerModel):
        def before_transmission(self):
            stepped.add((self.beta1, self.day))
            if self.beta1 == 0.1:
                has_begun.set()
                may_go_on.wait(60)

    board = Dashboard(ClassSource(Slow, {"n": 200}), patience=0)
    do(board, "seek", day=3)
    do(board, "change", key="beta:work", value=0.1)
    assert has_begun.wait(60)
    do(board, "change", key="gamma", value=0.3)
    do(board, "change", key="beta:work", value=0.2)
    assert status_of(board)["isBusy"] and "run" in status_of(board)["work"]
    assert board.run.model.beta1 == 0.05
    may_go_on.set()
    board.background.pending["run"].outcome.result(60)
    do(board, "wait")
    assert (board.run.model.beta1, board.run.model.gamma, board.run.day) == (0.2, 0.3, 3)
    assert {day for rate, day in stepped if rate == 0.1} == {0}
