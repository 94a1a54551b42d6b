"""What the page's buttons do, with no browser."""

import io
import tomllib
import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx

pytest.importorskip("solara")

from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.ui import charts
from multiplex_abm.ui.dashboard import Dashboard
from multiplex_abm.ui.drawing import frame
from multiplex_abm.ui.own_class import ClassSource
from multiplex_abm.ui.panels import curves_of, setup_of, status_of, switches_of
from multiplex_abm.ui.portraits import portrait
from multiplex_abm.ui.sources import ScenarioSource
from tests.ui.board import CONTACTS, do, meddle, saved, small, upload, vaccinate


def listed(board):
    return [measure["when"] for measure in setup_of(board)["interventions"]]


def closure(start, end, **settings):
    return {"type": "ScaleLayer", "layer": "work", "start": start, "end": end, **settings}


def test_the_run_and_its_twin_are_the_librarys():
    board = small()
    do(board, "change", key="seed", value=7)
    do(board, "seek", day=8)
    do(board, "toggle_layer", place=0)
    do(board, "seek", day=14)
    do(board, "toggle_layer", place=0)
    vaccinate(board, 0.2)
    assert board.run.model.summary()["doses"] == 80  # at once, and not with the next step
    do(board, "seek", day=1000)

    measures = [mx.ScaleLayer("work", 0, 8, 14), mx.Vaccinate(0.2, day=14)]
    for shown, interventions in [(board.run.model, measures), (board.run.twin, [])]:
        model = mx.TwoLayerModel(n=400, interventions=interventions, rng=7)
        model.run_model()
        pd.testing.assert_frame_equal(shown.transmissions(), model.transmissions())
    assert board.run.model.final_size < board.run.twin.final_size


@pytest.mark.parametrize(("seed", "network"), list(enumerate(["paper", "town", "file"])))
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
    assert board.run.planned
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
    assert [board.run.thresholds[key] for key in ("tau", "rho", "r0")] == [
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
    assert board.run.planned == []


def test_a_prediction_says_which_outbreak_it_is_for():
    def lines():
        return {line["key"]: line for line in board.run.predictions["lines"]}

    board = small()
    before = lines()
    vaccinate(board, 0.3)  # on day 0, which both theories cover
    assert lines()["mean_field"]["label"] == "Mean field"
    assert lines()["mean_field"]["y"] != before["mean_field"]["y"]
    cases = mx.TwoLayerModel(n=400, rng=1).transmissions()["infectee"].tolist()
    settings = {"initial_infected": cases, "interventions": mx.Vaccinate(0.3)}
    vaccinated = mx.TwoLayerModel(n=400, **settings, rng=1).edge_based
    assert lines()["edge_based"]["label"] == "Edge-based"
    assert max(lines()["edge_based"]["y"]["infectious"]) == pytest.approx(vaccinated.peak, abs=1e-6)
    do(board, "step")
    do(board, "toggle_layer", place=0)
    assert lines()["edge_based"] == {**before["edge_based"], "label": "Edge-based, no intervention"}

    waning = small(disease={"immune_period": 30})
    assert waning.run.predictions["lines"] == []
    assert "waning" in waning.run.predictions["gaps"][0]["reason"]


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"action": "change", "key": "beta:work", "value": -1}, "work must be"),
        ({"action": "change", "key": "initial_infected", "value": 401}, "Initial cases is 401"),
        ({"action": "change", "key": "n", "value": 5}, "People must be from 7"),
        ({"action": "change", "key": "n", "value": 1e12}, "1,000,000"),
        ({"action": "change", "key": "seed", "value": 1.5}, "whole number"),
        ({"action": "change", "key": "seed", "value": 2.0**60}, "Seed must be from 0"),
        ({"action": "change", "key": "gamma", "value": ""}, "must be a number"),
        ({"action": "intervene", "table": {"type": "Vaccinate", "coverage": 2}}, "at most 1"),
        (
            {"action": "intervene", "table": {"type": "CloseGroup", "group": "work"}},
            "add Isolation or Regular testing",
        ),
        ({"action": "change", "key": "beta:work", "value": "0,025"}, "must be a number"),
        ({"action": "change", "key": "start_date", "value": "Monday"}, "Day 0 must be a date"),
        ({"action": "change", "key": "start_date", "value": "9999-12-31"}, "before the year 9000"),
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


def test_the_data_have_dates_and_the_mark_that_excel_needs():
    board = small()
    upload(board, contacts=CONTACTS.replace("=p", "é"))
    do(board, "change", key="start_date", value="2026-01-05")
    do(board, "step")
    with zipfile.ZipFile(io.BytesIO(saved(board, "data"))) as archive:
        assert archive.read("transmissions.csv").startswith(b"\xef\xbb\xbf")
        assert "onset_date" in pd.read_csv(archive.open("line_list.csv"))
        assert pd.read_csv(archive.open("daily.csv"))["date"].tolist() == [
            "2026-01-05",
            "2026-01-06",
        ]


def test_a_scenario_with_samples_opens_as_its_first_run():
    rates = [0.02, 0.1, 0.2]
    tables = {"seed": 3, "network": {"n": 400}, "samples": {"disease.beta.work": rates}}
    board = small(**tables)
    do(board, "seek", day=1000)
    first = mx.run_ensemble(Scenario.from_dict(tables), 2).runs.iloc[0]
    assert board.run.model.beta["work"] in rates
    assert board.run.model.summary()["cases"] == first["cases"]


def test_a_files_other_closures_outlast_reopening_and_a_visit_to_the_town():
    first, second = (
        {"type": "ScaleLayer", "layer": "work", "start": day, "end": day + 5} for day in (2, 30)
    )
    board = small(interventions=[first, second])
    do(board, "seek", day=4)
    do(board, "toggle_layer", place=0)
    do(board, "choose", choice="yours")
    assert (board.run.day, listed(board)) == (4, ["days 2–4", "days 30–35"])
    do(board, "reset")
    assert listed(board) == ["days 2–7", "days 30–35"]
    do(board, "choose", choice="town")
    do(board, "choose", choice="yours")
    assert listed(board) == ["days 2–7", "days 30–35"]


def test_a_triggered_closure_is_drawn_on_the_days_that_it_acts():
    board = small(interventions=[closure(0, 500, trigger=0.05, release=0.03)])
    assert curves_of(board)[0]["marks"][0]["spans"] == []
    model = mx.TwoLayerModel(
        n=400, interventions=mx.ScaleLayer("work", trigger=0.05, release=0.03), rng=1
    )
    days = []
    while model.running:
        model.step()
        do(board, "step")
        is_closed = model.effective_beta["work"] == 0
        assert switches_of(board)["closed"] == [is_closed, False]
        days += [model.day - 1] * is_closed
    spans = curves_of(board)[0]["marks"][0]["spans"]
    assert [day for start, end in spans for day in range(int(start), int(end))] == days
    assert days[0] > 0
    do(board, "seek", day=days[0] + 1)
    do(board, "toggle_layer", place=0)
    rule = "once prevalence reaches 5%, until it falls to 3%"
    assert listed(board) == [f"days 0–{days[0] + 1:g}, {rule}"]


def test_weekends_are_drawn_closed_and_cannot_be_reopened():
    board = small(interventions=[closure(0, 500, weekdays=["sat", "sun"])])
    do(board, "seek", day=13)
    assert curves_of(board)[0]["marks"][0]["spans"] == [[5, 7], [12, 13]]
    assert [switches_of(board)[key][0] for key in ("closed", "canReopen")] == [True, False]
    assert board.run.twin is None  # the calendar is no intervention, as in cases_averted


def test_the_simulated_r0_takes_over_until_the_settings_change():
    board = small(network={"type": "town", "n": 100}, disease={"beta": 0.1})
    by_theory = status_of(board)
    assert (by_theory["r0Method"], by_theory["isR0Due"]) == ("edge-based", True)
    do(board, "simulate_r0")
    do(board, "step")
    status, expected = status_of(board), mx.simulate_r0(board.run.source.study([]), rng=1)
    assert (status["r0Method"], status["isR0Due"]) == ("simulated", False)
    assert float(status["r0"]) == pytest.approx(expected.r0, rel=0.06)
    assert max(map(float, switches_of(board)["r0IfClosed"])) < 1.06 * expected.r0
    do(board, "change", key="beta:home", value=0.2)
    assert (status_of(board)["r0Method"], status_of(board)["isR0Due"]) == ("edge-based", True)


def test_a_refusal_in_mid_run_is_a_message_and_the_page_goes_on():
    imports = {"type": "Import", "per_day": 0.5}
    board = small(disease={"beta": 0}, interventions=[imports])
    board.handle({"action": "seek", "day": 400})
    assert "still reaching new people" in board.message["text"]
    assert curves_of(board) and status_of(board)["day"] <= 365
    do(board, "seek", day=20)


def test_a_group_closes_its_own_layer_or_else_all_and_needs_cases_detected():
    board = small(network={"type": "town", "n": 200}, disease={"beta": 0.1})
    do(board, "intervene", table={"type": "Isolate"})
    for group in ("household", "age_group"):
        do(board, "intervene", table={"type": "CloseGroup", "group": group})
    assert [text.split(", ")[-1] for text in listed(board)[1:]] == [
        "out of home",
        "out of all layers",
    ]
    board.handle({"action": "undo", "place": 0})
    assert "Closing by group counts detected cases" in board.message["text"]


def test_the_day_outlasts_a_rate_of_0_and_the_end_stays_the_end():
    board = small(disease={"beta": {"work": 0.2, "friends": 0}})
    last_day = status_of(board)["lastDay"]
    day = int(last_day) - 1
    for _ in range(day):
        do(board, "step")
        assert status_of(board)["lastDay"] == last_day
    do(board, "change", key="beta:work", value=0)
    assert (board.run.day, board.run.is_over) == (day, True)
    do(board, "change", key="beta:work", value=0.2)
    assert (board.run.day, board.run.is_over) == (day, False)
    do(board, "seek", day=1000)
    assert board.run.day == status_of(board)["lastDay"] == last_day
    do(board, "change", key="beta:work", value=0.05)
    assert board.run.is_over and board.run.day == board.run.model.day


def test_after_an_early_end_a_closure_lifts_and_the_curves_run_flat():
    board = small(interventions=[closure(5, 44)])
    do(board, "seek", day=5)
    vaccinate(board, 1)
    do(board, "seek", day=45)
    assert board.run.model.day < 44 and board.run.day == 45
    assert switches_of(board)["closed"] == [False, False]
    assert setup_of(board)["ending"] == "This outbreak is over."
    own = curves_of(board)[1][0]
    assert (own["x"][-1], own["y"]["ever"][-1]) == (45, board.run.model.final_size)
    assert own["y"]["new"][-1] == own["y"]["infectious"][-1] == 0


def test_a_closure_merges_with_a_later_one_and_parts_from_it():
    board = small(interventions=[closure(20, 30)])
    do(board, "seek", day=10)
    do(board, "toggle_layer", place=0)
    assert listed(board) == ["days 10–30, merged with the closure from day 20"]
    do(board, "seek", day=12)
    do(board, "toggle_layer", place=0)
    assert listed(board) == ["days 10–12", "days 20–30"]


@pytest.mark.parametrize("disease", ["SIR", "Influenza"])
def test_doses_on_day_0_leave_the_initial_cases_as_they_were(disease):
    board = small()
    do(board, "change", key="disease", value=disease)
    vaccinate(board, 0)
    do(board, "seek", day=20)
    assert board.run.model.transmissions().equals(board.run.twin.transmissions())
    do(board, "reset")
    vaccinate(board, 1)
    vaccinate(board, 1)  # as in a double click
    assert listed(board) == ["at random, all on day 0, 100% effective"]
    assert board.run.model.transmissions().equals(board.run.twin.transmissions())


def test_a_campaign_is_listed_with_its_pace_and_efficacy():
    campaign = {"type": "Vaccinate", "coverage": 0.3, "efficacy": 0.8, "doses_per_day": 5}
    dated = {"start_date": "2026-01-05"}
    board = small(disease=dated, interventions=[{**campaign, "day": "2026-01-08"}])
    assert listed(board) == ["at random, 5 a day from day 3, 80% effective"]
    assert status_of(board)["date"] == "Mon 5 Jan 2026"


@pytest.mark.slow
def test_an_outbreak_that_dies_out_is_put_down_to_chance_only_above_the_threshold():
    board, seen = small(disease={"initial_infected": 1}), set()
    for _ in range(6):
        do(board, "seek", day=1000)
        cases, is_by_chance = (status_of(board)[key] for key in ("cases", "hasDiedOut"))
        assert is_by_chance == (cases < 40)
        seen.add(is_by_chance)
        do(board, "reseed")
    assert seen == {True, False}
    do(board, "change", key="beta:work", value=0)
    do(board, "seek", day=1000)
    assert not status_of(board)["hasDiedOut"]


def test_a_run_that_is_stopped_early_says_so():
    board = small(disease={"max_days": 5})
    do(board, "seek", day=1000)
    board.handle({"action": "toggle_layer", "place": 0})
    for words in (setup_of(board)["ending"], switches_of(board)["ending"], board.message["text"]):
        assert "stopped at its last day, with people still ill" in words


def test_each_form_makes_its_intervention_from_either_end_of_its_menus():
    board = small(network={"type": "town", "n": 200}, disease={"beta": 0.1, "preset": "influenza"})
    do(board, "step")
    for kind, form in setup_of(board)["forms"].items():
        for end in (0, -1):
            chosen = {key: menu["options"][end][0] for key, menu in form["menus"].items()}
            board.handle({"action": "intervene", "table": {"type": kind, **chosen}})
            added = board.run.model.interventions[-1]
            if chosen.get("layers") == "":
                chosen["layers"] = "home"  # the own layer of the first group
            if kind == "Vaccinate":  # The first ends are for no second dose, and no waning.
                course = [chosen["efficacy"], chosen.pop("second")]
                chosen |= {"efficacy": course} if end else {"interval": None, "half_life": None}
            assert (type(added).__name__, added.dates[0]) == (kind, 1)
            assert {key: getattr(added, key) for key in chosen} == chosen
    assert len(board.run.planned) == 8


def test_the_recovery_rate_and_the_periods_wait_for_their_disease_even_over_a_reload():
    board, reloaded = small(), small()
    for key, value in [("gamma", 0.4), ("disease", "By periods"), ("latent_mean", 9)]:
        do(board, "change", key=key, value=value)
    latent = board.run.model.latent_period
    assert (latent.mean(), latent.std()) == pytest.approx((9, 1))
    do(board, "change", key="disease", value="SEIR")
    assert not {"gamma", "latent_mean"} & {x["key"] for x in setup_of(board)["controls"]}
    do(reloaded, "open", address=board.address)
    do(reloaded, "change", key="disease", value="SIR")
    assert reloaded.run.model.gamma == 0.4
    do(reloaded, "change", key="disease", value="By periods")
    assert reloaded.run.model.latent_period.mean() == pytest.approx(9)


def test_hours_are_told_by_the_clock():
    board = small(disease={"dt": 1 / 24, "start_date": "1665-09-07", "max_days": 15})
    do(board, "seek", day=12 + 19 / 24)
    do(board, "toggle_layer", place=0)
    assert [status_of(board)[x] for x in ("dayInWords", "date")] == [
        "12 at 19:00",
        "Sat 19 Sep 1665",
    ]
    assert listed(board) == ["from day 12 at 19:00"]


def test_a_card_has_the_day_of_each_dose():
    campaign = {"type": "Vaccinate", "coverage": 0.1, "day": 2, "doses_per_day": 20}
    board = small(interventions=[campaign])
    do(board, "seek", day=6)
    vaccinate(board, 0.1)
    run = board.run
    stories = [portrait(run.model, run.placed, x, run.dosed_on[x])["story"] for x in range(400)]
    days = Counter(story.partition(".")[0] for story in stories if "Vaccinated" in story)
    assert days == {f"Vaccinated on day {day}": n for day, n in {2: 20, 3: 20, 6: 40}.items()}


def test_too_few_people_for_the_doses_is_said_on_the_page_alone(recwarn):
    board = small()
    vaccinate(board, 0.8)
    do(board, "step")
    board.handle({"action": "intervene", "table": {"type": "Vaccinate", "coverage": 0.5}})
    assert board.message["text"].startswith("Vaccination: only 80 of 200 doses were given")
    assert not recwarn.list


def test_a_classs_own_closure_is_drawn_closed():
    class Careful(mx.TwoLayerModel):
        def setup(self):
            self.add_intervention(mx.ScaleLayer("work", start=2, end=4))

    board, seen = Dashboard(ClassSource(Careful, {"n": 200})), []
    for _ in range(5):
        do(board, "step")
        seen.append(switches_of(board)["closed"][0])
    assert seen == [False, False, True, True, False]


def test_a_number_may_have_its_thousands_marked():
    board = small()
    do(board, "change", key="n", value="1,200")
    assert board.run.model.n == 1200


def test_imports_come_in_both_outbreaks():
    board = small(disease={"initial_infected": 0}, interventions=[{"type": "Import", "per_day": 2}])
    assert board.run.twin is None
    do(board, "toggle_layer", place=0)
    do(board, "seek", day=5)
    assert board.run.twin.summary()["cases"] > 0


@pytest.mark.slow
def test_isolation_tests_and_closing_are_the_librarys_and_show_their_cost():
    board = small(network={"type": "town", "n": 400}, disease={"beta": 0.05})
    groups = setup_of(board)["forms"]["CloseGroup"]["menus"]["group"]["options"]
    assert [name for name, _ in groups] == ["household", "workplace", *board.run.model.beta]
    do(board, "seek", day=3)
    do(board, "intervene", table={"type": "Isolate", "detection": 0.5})
    do(board, "intervene", table={"type": "Test", "every": 3})
    do(board, "intervene", table={"type": "CloseGroup", "group": "household"})
    do(board, "seek", day=6)
    assert frame(board.run.model, board.run.placed)["awayCount"] == sum(
        person.is_isolated() for person in board.run.model.agents
    )
    do(board, "seek", day=1000)
    added = [mx.Isolate(0.5, start=3), mx.Test(3, start=3), mx.CloseGroup("household", start=3)]
    models = [
        mx.MultiplexModel(board.run.model.network, 0.05, interventions=x, rng=1)
        for x in (added, [])
    ]
    for model in models:
        model.run_model()
    own, without = (model.summary() for model in models)
    assert charts.cases(board.run.model, board.run.twin)["balance"] == {
        "cases averted": without["cases"] - own["cases"],
        "days lost": own["days_lost"],
        "tests": own["tests_used"],
    }
