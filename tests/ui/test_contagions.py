"""Several contagions, seasons and vaccines on the page, against models built by hand."""

import io
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("solara")

import solara

import multiplex_abm as mx
from multiplex_abm.ui import charts, comparisons
from multiplex_abm.ui.dashboard import Dashboard
from multiplex_abm.ui.drawing import drawing, frame
from multiplex_abm.ui.own_class import ClassSource
from multiplex_abm.ui.panels import curves_of, setup_of, status_of, what_if_of
from multiplex_abm.ui.portraits import portrait
from multiplex_abm.ui.views import CasesView, CurvesView, LayersView
from tests.ui.board import do, saved, small, vaccinate


def change(board, settings):
    for key, value in settings.items():
        do(board, "change", key=key, value=value)


@pytest.mark.slow
def test_a_preset_with_its_controls_and_forms_is_the_librarys_model(monkeypatch):
    monkeypatch.setattr(comparisons, "RUNS", 2)
    board = small()
    do(board, "choose", choice="variants")
    change(board, {"n": 300, "contagions.delta.beta:work": 0.2, "contagions.alpha.gamma": 0.25})
    change(board, {"effects.0.susceptibility": 0.6, "contagion": "delta", "swing": 0.3})
    do(board, "seek", day=5)
    shares = {
        "efficacy.alpha": 0.5,
        "efficacy.delta": 0.1,
        "second.alpha": 0.9,
        "second.delta": 0.4,
    }
    vaccinate(board, 0.5, **shares, interval=14, half_life=60)
    menu = setup_of(board)["forms"]["Isolate"]["menus"]["contagion"]
    chosen = menu["options"][menu["usual"]][0]
    do(board, "intervene", table={"type": "Isolate", "detection": 0.3, "contagion": chosen})
    do(board, "seek", day=1000)

    def rates(work, friends):
        return {"work": mx.Seasonal(work, 0.3, 0), "friends": mx.Seasonal(friends, 0.3, 0)}

    efficacy = {"alpha": [0.5, 0.9], "delta": [0.1, 0.4]}
    model = mx.MultiplexModel(
        board.run.model.network,
        contagions={
            "alpha": mx.Contagion(rates(0.05, 0.025), gamma=0.25),
            "delta": mx.Contagion(rates(0.2, 0.04), initial_infected=0),
        },
        effects=[
            mx.Effect("alpha", on="delta", susceptibility=0.6),
            mx.Effect("delta", on="alpha", susceptibility=0),
        ],
        interventions=[
            mx.Import(on={40: 10}, contagion="delta"),
            mx.Vaccinate(0.5, efficacy, day=5, interval=14, half_life=60),
            mx.Isolate(0.3, start=5, contagion="delta"),
        ],
        rng=1,
    )
    model.run_model()
    again = mx.Scenario.from_dict(tomllib.loads(saved(board, "scenario").decode())).model()
    again.run_model()
    assert board.run.model.summary() == pytest.approx(model.summary(), nan_ok=True)
    assert again.summary() == pytest.approx(model.summary(), nan_ok=True)
    assert status_of(board)["cases"] == model.summary()["delta.cases"] > 50
    lines = {x["label"]: x["y"] for x in curves_of(board)[1]}
    with zipfile.ZipFile(io.BytesIO(saved(board, "data"))) as archive:
        listed = pd.read_csv(archive.open("line_list.csv"))["contagion"].value_counts()
    for name, own in model.contagions.items():
        assert lines[name]["ever"][-1] == pytest.approx(own.final_size, abs=1e-6)
        assert listed[name] == own.summary()["cases"]
    balance = charts.cases(board.run.shown, board.run.twin)["balance"]
    assert (balance["doses"], balance["days lost"]) == (300, round(model.summary()["days_lost"]))
    assert "cases of delta" in setup_of(board)["interventions"][-1]["what"]
    assert "several contagions" in curves_of(board)[0]["gaps"][0]["reason"]

    do(board, "view", key="bands", value=True)
    assert not any(curves_of(board)[2][0]["y"]["infectious"][:40])  # delta has yet to come
    do(board, "view", key="what_if", value="vaccinate:random")
    assert what_if_of(board)[2][1]["y"]["final"][0] > 0.2


@pytest.mark.slow
def test_a_vaccine_against_one_variant_reaches_those_who_have_had_the_others():
    board = small()
    do(board, "choose", choice="variants")
    for alpha in (1, 0):
        vaccinate(board, 1, **{"efficacy.alpha": alpha, "efficacy.delta": 1 - alpha})
    assert (board.run.model.doses_received == 2).all()


class Deadly(mx.MultiplexModel):
    def __init__(self, rng=None):
        network = mx.Multiplex.generate(200, {"a.b": mx.ErdosRenyi(6)}, rng=1)
        ill = mx.Stage(3, infectiousness=1, then="dead")
        contagions = {
            "plague": mx.Contagion(0.2, mx.Disease({"ill": ill, "dead": mx.Stage(dead=True)})),
            "cold": mx.Contagion(0.1),
        }
        super().__init__(network, contagions=contagions, rng=rng)


@pytest.mark.slow
def test_a_classs_contagions_have_sliders_and_those_whom_one_kills_are_dead_in_the_other():
    board = Dashboard(ClassSource(Deadly, {}))
    change(board, {"contagions.cold.beta:a.b": 0.3, "contagions.cold.gamma": 0.5})
    change(board, {"contagion": "cold"})
    do(board, "seek", day=9)
    model, run = Deadly(rng=1), board.run
    model.contagions["cold"].beta, model.contagions["cold"].gamma = 0.3, 0.5
    for _ in range(9):
        model.step()
    assert run.model.summary() == pytest.approx(model.summary(), nan_ok=True)
    looks = [look["name"] for look in drawing(run.shown, run.placed)["looks"]]
    shown = frame(run.shown, run.placed)
    dead = np.flatnonzero(np.frombuffer(shown["states"], np.uint8) == looks.index("dead"))
    assert len(dead) == model.summary()["dead"] == int(shown["legend"][-1]["count"]) > 0
    assert "In plague: dead." in portrait(run.shown, run.placed, dead[0])["story"]
    for view in (LayersView, CurvesView, CasesView):
        for subject in (model, model.contagions["cold"]):
            solara.render(view(subject), handle_error=False)[1].close()


def test_a_season_keeps_the_means_and_leaves_a_series_and_other_seasons_alone():
    beta = {
        "home": 0.1,
        "school": {"mean": 0.04, "amplitude": 0.3, "peak": 15},
        "work": {"values": [0.01, 0.03] * 10},
        "community": 0.02,
    }
    board = small(network={"type": "town", "n": 100}, disease={"beta": beta, "max_days": 20})
    before, controls = dict(board.run.model.beta), board.run.controls
    assert (controls["swing2"].label, controls["swing2"].value) == ("Seasonal swing: school", 0.3)
    assert setup_of(board)["changing"] == [["school", False], ["work", True]]
    change(board, {"peak": "40", "swing": 0.5, "beta:home": 0.2})
    seasons = {"home": mx.Seasonal(0.2, 0.5, 40), "community": mx.Seasonal(0.02, 0.5, 40)}
    assert board.run.model.beta == before | seasons
    change(board, {"swing2": 0})
    assert board.run.model.beta == before | seasons | {"school": 0.04}


def test_an_sis_model_has_the_pair_theory():
    board = small(network={"n": 100}, disease={"immune_period": 0, "max_days": 30})
    lines = {line["key"]: line["y"] for line in board.run.predictions["lines"]}
    expected = mx.TwoLayerModel(n=100, immune_period=0, rng=1).pair.prevalence
    assert lines["pair"]["infectious"][-1] == pytest.approx(expected, abs=0.005)
