"""A line list, fitted and played on, with no browser."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx

pytest.importorskip("solara")

from multiplex_abm.ui.panels import curves_of, setup_of, status_of
from tests.ui.board import do, saved, send, small, vaccinate

UNTIL = 12


def note(board):
    return setup_of(board)["evidence"]["note"]


def test_what_a_list_leaves_open_is_said_in_the_pages_words_until_it_is_settled():
    board = small()
    assert [x["key"] for x in setup_of(board)["controls"] if x["section"] == "evidence"] == [
        "cases"
    ]
    rows = "3,2026-01-05,confirmed\n5,2026-01-08,discarded\n9,2026-01-09,confirmed\n"
    send(board, {"list.csv": f"PN,PRO,status\n{rows}"}, "cases")
    board.handle({"action": "change", "key": "fit", "value": True})
    assert (
        board.message["text"] == note(board) == "list.csv: has rows whose 'status' is 'discarded'"
    )
    do(board, "change", key="where", value=board.run.controls["where"].choices[0])
    assert "needs a column 'onset'" in note(board) and "--" not in note(board)
    do(board, "change", key="onset", value="PRO")
    do(board, "change", key="person", value="PN")
    assert note(board) == "2 cases, up to Fri 9 Jan 2026."
    send(board, {"tests.csv": "person,date,result\n7,2026-01-11,negative\n"}, "tests")
    assert note(board) == "2 cases and 1 test, up to Sun 11 Jan 2026."
    for key, value, words in [("reporting", "7", "Share listed"), ("until", "soon", "Last day")]:
        do(board, "change", key=key, value=value)
        assert note(board).startswith(f"{words} must be")
        assert not setup_of(board)["evidence"]["canFit"]
        do(board, "change", key=key, value="")
    vaccinate(board, 0.2)
    board.handle({"action": "change", "key": "fit", "value": True})
    assert "“20% vaccinated” begins before the last day observed" in board.message["text"]


@pytest.mark.slow
def test_the_findings_and_the_future_are_the_librarys():
    board = small(network={"n": 200}, disease={"beta": 0.1, "initial_infected": 4})
    do(board, "seek", day=8)
    do(board, "toggle_layer", place=1)
    do(board, "seek", day=UNTIL)
    truth = board.run.model
    cases = truth.line_list()[["person", "onset"]].sample(frac=0.6, random_state=1)
    tests = pd.DataFrame({"person": range(20), "day": UNTIL, "positive": truth.state[:20] == 2})
    send(board, {"cases.csv": cases.to_csv(index=False)}, "cases")
    send(board, {"tests.csv": tests.to_csv(index=False)}, "tests")
    for key, value in {"reporting": "0.6", "sensitivity": 0.9, "fit": True}.items():
        do(board, "change", key=key, value=value)
    evidence = {"tests": tests, "sensitivity": 0.9, "reporting": 0.6, "rng": 1}
    closure = mx.ScaleLayer("friends", start=8, end=UNTIL)
    period = stats.expon(scale=5)
    fit = mx.fit_layers(truth.network, cases, None, period, interventions=closure, **evidence)
    past, findings = mx.reconstruct(fit), board.run.findings_on_show

    assert [row[1] for row in setup_of(board)["fittedRates"]] == [
        f"{x:.3g}" for x in fit.table.rate
    ]
    assert [int(x["id"]) for x in findings.summary["toTest"]] == list(past.whom_to_test(10).index)
    shades = np.frombuffer(findings.frame["states"], np.uint8)
    assert (shades == 5).tolist() == past.people["listed"].tolist()
    assert np.all(np.diff(shades[past.people.query("~listed").sort_values("infected").index]) >= 0)
    likeliest = past.infectors.drop_duplicates("person").dropna().set_index("person")
    arrows = np.frombuffer(findings.frame["links"], "<i4").reshape(-1, 3)
    assert len(arrows) > len(cases) / 2
    for infector, person, layer in arrows:
        expected = likeliest.loc[person]
        assert (infector, ["work", "friends"][layer]) == (expected.infector, expected.layer)
    words = f"{expected.infector} through {expected.layer} ({expected.probability:.0%})"
    assert words in findings.portrait(person)["story"]
    assert all("%" in findings.portrait(row)["story"] for row in range(200))

    assert (status_of(board)["firstDay"], board.run.day) == (UNTIL, UNTIL)
    vaccinate(board, 0.3)
    do(board, "seek", day=30)
    assert board.run.findings_on_show is None
    measures = [mx.ScaleLayer("friends", start=UNTIL), mx.Vaccinate(0.3, day=UNTIL)]
    for shown, added in [(board.run.model, measures), (board.run.twin, [])]:
        model = past.model(1)
        for each in added:
            model.add_intervention(each)
        while model.day < 30:
            model.step()
        pd.testing.assert_frame_equal(shown.transmissions(), model.transmissions())
    for key, value in {"bands": True, "by": "", "what_if": "cut:work"}.items():
        do(board, "view", key=key, value=value)
    band = next(x for x in curves_of(board)[2] if "forecasts" in x["label"])
    expected = past.forecast(100, measures, runs=100)["infectious_high"][UNTIL:] / 200
    assert band["y"]["infectious"] == pytest.approx(expected, abs=1e-6)
    with zipfile.ZipFile(io.BytesIO(saved(board, "data"))) as archive:
        assert len(pd.read_csv(archive.open("infectors.csv"))) == len(past.infectors)

    address, run = board.address, board.run
    do(board, "open", address="")
    do(board, "open", address=address)
    assert board.run.model.transmissions().equals(run.model.transmissions())
    do(board, "change", key="fit", value=False)
    assert (board.run.model.beta["work"], board.run.model.summary()["cases"]) == (0.1, 4)
