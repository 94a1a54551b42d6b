"""What the page's buttons do, with no browser."""

import io
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx

pytest.importorskip("solara")

from multiplex_abm.experiments.scenario import Scenario
from multiplex_abm.ui import files
from multiplex_abm.ui.dashboard import Dashboard
from multiplex_abm.ui.sources import ScenarioSource

CONTACTS = "source,target,layer\n" + "".join(
    f"=p{i},=p{(i + k) % 150},{name}\n"
    for k, name in [(1, "a.b"), (2, "a.b"), (7, "c"), (31, "c")]
    for i in range(150)
)


def small(**tables):
    return Dashboard(ScenarioSource(Scenario.from_dict({"network": {"n": 400}, **tables})))


def do(board, action, **arguments):
    board.handle({"action": action, **arguments})
    assert board.message is None


def upload(board, **contents):
    board.handle({"action": "begin_upload", "size": 1})
    for name, text in contents.items():
        for piece in (text[:25], text[25:]):
            board.handle({"action": "receive", "name": f"{name}.csv"}, [piece.encode()])
    board.handle({"action": "end_upload"})


def saved(board, what):
    do(board, "save", what=what)
    return board.download["content"]


def meddle(board, rng):
    """Press buttons at random, then play to the end."""
    for _ in range(8):
        do(board, "seek", day=int(rng.integers(12)))
        layers = list(board.run.model.beta)
        place = int(rng.integers(len(layers)))
        do(board, "change", key=f"beta:{layers[place]}", value=rng.uniform(0.1, 0.3))
        if board.run.model.running and rng.random() < 0.6:
            do(board, "toggle_layer", place=place)
        elif board.run.model.running:
            strategy = str(rng.choice(["random", "degree", "acquaintance"]))
            do(board, "vaccinate", coverage=0.1, strategy=strategy)
    while not board.run.is_over:
        do(board, "step")


def test_the_run_and_its_twin_are_the_librarys():
    board = small()
    do(board, "change", key="seed", value=7)
    do(board, "seek", day=8)
    do(board, "toggle_layer", place=0)
    do(board, "seek", day=14)
    do(board, "toggle_layer", place=0)
    do(board, "vaccinate", coverage=0.2)
    assert board.run.model.summary()["doses"] == 80  # at once, and not with the next step
    do(board, "seek", day=1000)

    measures = [mx.ScaleLayer("work", 0, 8, 14), mx.Vaccinate(0.2, day=14)]
    for shown, interventions in [(board.run.model, measures), (board.run.twin, [])]:
        model = mx.TwoLayerModel(n=400, interventions=interventions, rng=7)
        model.run_model()
        pd.testing.assert_frame_equal(shown.transmissions(), model.transmissions())
    assert board.run.model.final_size < board.run.twin.final_size


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("network", ["paper", "town", "file"])
def test_the_scenario_file_repeats_the_run(network, seed, tmp_path):
    board = small(network={"n": 400, "type": "town" if network == "town" else "two_layer"})
    if network == "file":
        upload(board, contacts=CONTACTS)
        (tmp_path / "contacts.csv").write_text(CONTACTS)
    do(board, "change", key="seed", value=seed)
    meddle(board, np.random.default_rng(seed))
    (tmp_path / "scenario.toml").write_bytes(saved(board, "scenario"))

    model = mx.read_scenario(tmp_path / "scenario.toml").model()
    model.run_model()
    assert board.run.measures
    pd.testing.assert_frame_equal(model.transmissions(), board.run.model.transmissions())
    assert (
        model.datacollector.model_vars["doses"]
        == (board.run.model.datacollector.model_vars["doses"])
    )
    reopened = Dashboard(ScenarioSource(mx.read_scenario(tmp_path / "scenario.toml")))
    assert tomllib.loads(saved(reopened, "scenario").decode()) == tomllib.loads(
        saved(board, "scenario").decode()
    )


def test_a_slider_keeps_the_day_and_outlasts_resets():
    board = small()
    do(board, "seek", day=9)
    do(board, "toggle_layer", place=1)
    do(board, "change", key="beta:work", value=0.11)
    expected = mx.TwoLayerModel(n=400, beta1=0.11, rng=1)
    assert board.run.day == 9
    assert [board.thresholds[key] for key in ("tau", "rho", "r0")] == [
        f"{value:.2f}" for value in (expected.tau, expected.rho, expected.edge_based.r0)
    ]
    do(board, "reset")
    do(board, "reset")
    assert (board.run.day, board.run.twin, board.run.model.beta["work"]) == (0, None, 0.11)


def test_closing_twice_on_one_day_changes_nothing():
    board = small()
    do(board, "seek", day=3)
    do(board, "toggle_layer", place=0)
    do(board, "toggle_layer", place=0)
    assert board.run.measures == []


def test_a_prediction_says_which_outbreak_it_is_for():
    def lines():
        return {line["key"]: line for line in board.predictions["lines"]}

    board = small()
    before = lines()
    do(board, "vaccinate", coverage=0.3)  # on day 0, which only the edge-based theory covers
    assert lines()["mean_field"] == {**before["mean_field"], "isForTwin": True}
    vaccinated = mx.TwoLayerModel(n=400, interventions=mx.Vaccinate(0.3), rng=1).edge_based
    assert not lines()["edge_based"]["isForTwin"]
    assert max(lines()["edge_based"]["curves"]["infectious"]) == pytest.approx(
        vaccinated.peak, abs=1e-6
    )
    do(board, "step")
    do(board, "toggle_layer", place=0)
    assert lines()["edge_based"] == {**before["edge_based"], "isForTwin": True}

    waning = small(disease={"immune_period": 30})
    assert (waning.predictions["lines"], waning.thresholds["r0"]) == ([], "–")
    assert "waning" in waning.predictions["gaps"][0]["reason"]


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"action": "change", "key": "beta:work", "value": -1}, "work must be"),
        ({"action": "change", "key": "initial_infected", "value": 401}, "only 400 people"),
        ({"action": "change", "key": "n", "value": 5}, "n, which is 5"),
        ({"action": "change", "key": "n", "value": 1e12}, "1,000,000"),
        ({"action": "change", "key": "seed", "value": 1.5}, "whole number"),
        ({"action": "change", "key": "seed", "value": 2.0**60}, "Seed must be from 0"),
        ({"action": "change", "key": "gamma", "value": ""}, "must be a number"),
        ({"action": "vaccinate", "coverage": 2}, "at most 1"),
        ({"action": "begin_upload", "size": 1e9}, "at most 50 MB"),
        ({"action": "receive", "name": "../contacts.csv"}, "cannot be a file's name"),
    ],
)
def test_a_bad_request_shows_a_message_and_keeps_the_run(request_, words):
    board = small()
    do(board, "seek", day=4)
    run = board.run
    board.handle(request_)
    assert words in board.message["text"]
    assert (board.run, run.day) == (run, 4)
    do(board, "reset")


def test_a_bad_upload_is_named_as_the_user_knows_it(monkeypatch):
    board = small()
    run = board.run
    upload(board, mine="source,target,weight\nann,bo,1\nbo,cy,-3\n")
    assert board.message["text"].startswith("mine.csv")
    monkeypatch.setattr(files, "MOST_UPLOAD_BYTES", 100)
    board.handle({"action": "receive", "name": "large.csv"}, [bytes(101)])
    assert "at most" in board.message["text"]
    assert board.run is run


def test_several_files_are_several_layers_and_warnings_show():
    board = small()
    upload(board, home="source,target\n1,2\n3,3\n", work="source,target\n2,3\n3,4\n")
    assert list(board.run.model.beta) == ["home", "work"]
    assert board.message["kind"] == "warning"
    do(board, "choose", choice="town")
    do(board, "choose", choice="yours")  # the files are gone by now
    do(board, "change", key="beta:home", value=1)
    assert board.run.model.n == 4


def test_the_data_hold_both_runs_and_no_formula():
    board = small()
    upload(board, contacts=CONTACTS)
    do(board, "toggle_layer", place=0)
    do(board, "seek", day=6)
    with zipfile.ZipFile(io.BytesIO(saved(board, "data"))) as archive:
        daily = pd.read_csv(archive.open("daily_no_intervention.csv"))
        cases = pd.read_csv(archive.open("transmissions.csv"))
    assert daily["infectious"].tolist() == board.run.twin.datacollector.model_vars["infectious"]
    assert cases["infectee"].tolist() == [f"'{x}" for x in board.run.model.transmissions().infectee]


def test_an_upload_can_hold_a_roster():
    board = small()
    upload(board, home="source,target\n1,2\n2,3\n", people="id,age\n1,30\n2,8\n3,5\n4,70\n")
    network = board.run.model.network
    assert list(network.layers) == ["home"]
    assert network.attributes["age"].tolist() == [30, 8, 5, 70]


def test_a_files_other_closures_outlast_reopening_and_a_visit_to_the_town():
    first, second = (
        {"type": "ScaleLayer", "layer": "work", "start": day, "end": day + 5} for day in (2, 30)
    )
    board = small(interventions=[first, second])
    do(board, "seek", day=4)
    do(board, "toggle_layer", place=0)
    do(board, "choose", choice="yours")
    assert (board.run.day, board.run.measures) == (4, [{**first, "end": 4}, second])
    do(board, "choose", choice="town")
    do(board, "choose", choice="yours")
    assert board.run.measures == [first, second]
