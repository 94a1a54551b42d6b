"""Bands, "what if" and observed counts, and the work that goes on in the background."""

from threading import Event

import pytest

import multiplex_abm as mx

pytest.importorskip("solara")

from multiplex_abm.decisions.what_if import what_if
from multiplex_abm.ui.dashboard import Dashboard
from multiplex_abm.ui.own_class import ClassSource
from multiplex_abm.ui.panels import curves_of, status_of, what_if_of
from tests.ui.board import CONTACTS, do, send, small, upload, vaccinate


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
    recovered = [x for x in curves_of(board)[2] if "stage:recovered" in x["y"]]
    assert recovered[0]["low"]["stages"] == pytest.approx(table["recovered_low"], abs=1e-6)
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
    curve = what_if(model, **arguments, runs=200, rng=1)
    do(board, "view", key="target", value="20%")
    chart, _, (_, mean, target) = what_if_of(board)
    assert mean["x"] == pytest.approx(100 * curve.table["level"])
    assert mean["y"]["final"] == pytest.approx(curve.table["final_size"], abs=1e-6)
    assert target["y"]["final"] == [0.2, 0.2]
    assert chart["answer"].startswith(f"{curve.smallest(final_size=0.2):.0%} is enough")


@pytest.mark.slow
def test_what_if_includes_the_pages_interventions():
    board = small()
    do(board, "view", key="what_if", value="cut:work")
    assert what_if_of(board)[0]["level"] > 50
    vaccinate(board, 0.7)
    assert what_if_of(board)[0]["answer"] == "None is needed to keep the mean to 10%."


def test_curves_by_eleven_classes_go_with_the_counts_and_come_back_with_their_network():
    board = small()
    roster = "id,class\n" + "".join(f"=p{i},c{i % 11}\n" for i in range(150))
    upload(board, contacts=CONTACTS, people=roster)
    send(board, {"counts.csv": "day,infectious\n1,4\n2,5\n"}, "counts")
    do(board, "view", key="by", value="class")
    for choice in ("yours", "upload"):
        do(board, "choose", choice=choice)
    do(board, "seek", day=6)
    groups = [x for x in curves_of(board)[1] if x["key"] == "group"]
    assert len({(x["color"], x["dashes"]) for x in groups}) == 11
    recovered = sum(x["people"] * x["y"]["stage:recovered"][-1] for x in groups)
    assert recovered == pytest.approx(board.run.model.recovered, abs=1e-3)
    assert behind(board, "observed")["x"] == [1, 2]


def test_counts_outlast_a_day_0_that_is_past_them_and_a_reload_then():
    board, reloaded = small(), small()
    send(board, {"counts.csv": "date,infectious\n2026-01-07,8\n2026-01-08,20\n"}, "counts")
    do(board, "change", key="start_date", value="2026-03-01")
    do(reloaded, "open", address=board.address)
    assert "Day 0" in reloaded.comparisons.shown()["note"]
    do(reloaded, "change", key="start_date", value="2026-01-05")
    assert behind(reloaded, "observed")["x"] == [2, 3]


def test_observed_counts_go_on_their_dates_and_outlast_a_reload_and_a_bad_file():
    board = small(disease={"start_date": "2026-01-05"})
    text = "date,seen,infectious\n2026-01-07,4,8\n2026-01-08,,20\n2026-01-09,12,40\n"
    send(board, {"counts.csv": text}, "counts")
    tabs = ["infectious", "stages", "stage:infectious"]
    assert behind(board, "observed")["y"] == {tab: [0.02, 0.05, 0.1] for tab in tabs}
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


def test_a_refused_change_spares_those_made_just_before_and_after_it():
    may_go_on = Event()

    class Fussy(mx.TwoLayerModel):
        def setup(self):
            if self.beta1 == 0.1:
                may_go_on.wait(60)
            if self.gamma == 0.9:
                raise ValueError("not that")

    board = Dashboard(ClassSource(Fussy, {"n": 200}), patience=0)
    for key, value in [("beta:work", 0.1), ("gamma", 0.9), ("seed", 5)]:
        do(board, "change", key=key, value=value)
    may_go_on.set()
    while board.is_busy:
        board.background.pending["run"].outcome.result(60)
        board.handle({"action": "wait"})
    assert board.run.source.settings == {"beta:work": 0.1, "seed": 5}
    assert board.message["text"] == "not that"
