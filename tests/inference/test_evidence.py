"""Cases, tests and absences are read rightly for the sampler, or refused by row or argument."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_array_equal
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.engine.clock import Clock
from multiplex_abm.inference.hidden.reading import read_evidence
from multiplex_abm.io.observations.cases import holds_cases, read_cases
from tests.combinations.features import DISEASES

NETWORK = mx.Multiplex({"home": [("a", "b"), ("b", "c")], "work": [("c", "d"), ("d", "e")]})
SIR, FLU = mx.Disease.sir(0.2), mx.Disease.influenza()
RELAPSING = DISEASES["A loop of stages"]["disease"]
DATED = "person,onset\na,2026-01-05\nb,2026-01-08\n"


@pytest.fixture
def read(tmp_path):
    def read(cases, disease=SIR, **arguments):
        for name, text in {"cases": cases, **arguments}.items():
            if name in ("cases", "tests", "absences"):
                (tmp_path / f"{name}.csv").write_text(text)
                arguments[name] = tmp_path / f"{name}.csv"
        listed = read_cases(arguments.pop("cases"), NETWORK, stages=list(disease.stages)[1:])
        return read_evidence(
            NETWORK, listed, Clock(1, False, listed.start_date), disease, **arguments
        )

    return read


def test_a_blank_is_unknown_or_still_to_come(read):
    found = read("person,infected,onset,end\na,0,0,4\nb,,,\nc,2,4,\nd,5,,\n")
    assert (found.until, found.listed_at) == (5, "onset")
    assert_array_equal(found.listed, [1, 1, 1, 0, 0])  # d is not yet ill, and so not yet listed
    assert_array_equal([found.onset[:3], found.end[:3]], [[0, nan, 4], [4, nan, inf]])
    by_infection = read("person,infected,onset\na,0,0\nd,5,\n")
    assert (by_infection.listed_at, by_infection.onset[3]) == ("infection", inf)


@pytest.mark.parametrize("disease", [mx.Disease.sir(0.2), None])
def test_ends_that_went_unrecorded_are_unknown(disease):
    network = mx.Multiplex({"home": mx.ErdosRenyi(12)}, nodes=2000, rng=1)
    model = mx.MultiplexModel(network, 0.04, 0.2, 40, max_days=30, rng=1)
    model.run_model()
    cases = model.line_list()[["person", "onset", "end"]]
    ends = read_evidence(network, read_cases(cases, network), Clock(), disease).end
    assert np.isinf(ends).sum() == model.infectious > 0
    cases.loc[::5, "end"] = nan
    ends = read_evidence(network, read_cases(cases, network), Clock(), disease).end
    assert np.isnan(ends[cases["person"][::5]]).all()
    assert np.isfinite(ends).any()


def test_a_list_may_have_no_dates(read, tmp_path):
    found = read("person\na\nc\n")
    assert holds_cases(tmp_path / "cases.csv")
    assert found.until is None
    assert_array_equal(found.listed, [1, 0, 1, 0, 0])
    tested = read("person\na\n", tests="person,date,positive\nb,2026-01-05,1\nb,2026-01-09,0\n")
    assert (tested.until, tested.clock.start_date) == (4, datetime.date(2026, 1, 5))


def test_an_onset_is_of_symptoms_except_in_a_models_own_list(read):
    assert "start of symptoms, and not" in read(DATED, FLU).notes[0]
    assert read(DATED, FLU, onset="infectiousness").notes[0].endswith("start of infectiousness.")
    model = mx.MultiplexModel(NETWORK, 5, initial_infected=1, disease=FLU, rng=1)
    model.run_model()
    assert read(model.line_list().to_csv(index=False), FLU).onset_of == "infectiousness"


@pytest.mark.parametrize(
    "text",
    [
        "person,day,positive\nc,2,1\nc,6,0\ne,9,0\n",
        "Test ID;Patient ID;Date of test;Result\n1;c;7/1/2026;Detected\n2;c;11/1/2026; NEG\n"
        "3;e;14/1/2026;not detected\n",
    ],
)
def test_tests_are_read_up_to_the_last_day(read, text):
    assert read(DATED, tests=text).until == 9
    found = read(DATED, tests=text, until="2026-01-12", sensitivity=0.8).tests
    assert_array_equal(found[:3], [[2, 2], [2, 6], [True, False]])
    assert found[3:] == (0.8, 1)


def test_a_test_with_a_time_of_day_counts_on_that_day(read):
    tests = "person,date,positive\nc,2026-01-08 09:30,1\n"
    assert read(DATED, tests=tests, until="2026-01-08").tests.day.tolist() == [3]


def test_an_absence_is_from_one_layer_or_all(read):
    text = "person,start,end,layer\nc,2026-01-06,2026-01-09,work\na,2026-01-05,2026-01-07,\n"
    found = read(DATED, absences=text).absences
    assert_array_equal(found, [[2, 0, 0], [1, 0, 1], [1, 0, 0], [4, 2, 2]])


TESTS = "person,date,positive\na,2026-01-06,1\nb,2026-01-07,0\n"


@pytest.mark.parametrize(
    ("cases", "arguments", "message"),
    [
        (DATED, {"tests": TESTS + "z,2026-01-06,0\n"}, "tests.csv, line 4: .* no person 'z'"),
        (DATED, {"tests": TESTS + "c,2026-01-06,void\n"}, "line 4: 'void' .* is no result"),
        (DATED, {"tests": TESTS + "c,,0\n"}, "line 4: .* is no day"),
        (DATED, {"tests": TESTS + "c,2026-01-01,0\n"}, "line 4: .* before day 0"),
        (DATED, {"tests": TESTS + "c,2027-01-06,0\n"}, "line 4: .* far later"),
        (DATED, {"tests": "id,day,positive\na,1,1\n"}, "needs a column 'person'"),
        (DATED, {"tests": "person,positive\na,1\n"}, "needs a column 'day' or 'date'"),
        ("person,onset\na,1\n", {"tests": TESTS}, "give start_date"),
        (DATED, {"tests": TESTS, "sensitivity": 80}, "sensitivity must be .* at most 1"),
        (DATED, {"tests": TESTS, "specificity": 0.01, "sensitivity": 0.8}, "no more often"),
        (DATED, {"sensitivity": 0.8}, "none are given"),
        ("person,onset,end\na,0,4\n", {"disease": RELAPSING}, "line 2: .* can pause"),
        (DATED, {"onset": "rash"}, "onset must be one of"),
        (DATED, {"absences": "person,start,end\na,2,2\n"}, "line 2: .* first day back"),
        (DATED, {"absences": "person,start,end,layer\na,2,3,gym\n"}, "line 2: 'gym'"),
        (DATED + "a,2026-01-30\n", {}, "line 4: this person is already listed"),
        (DATED + "c,\n", {"until": 2}, "line 4: the onset is unknown"),
        (DATED + "c,\nd,\ne,\n", {}, "line 4: .* may mean 'never ill'"),
        ("person,onset\na,0\nb,1.5\n", {}, "line 3: a time falls between the steps"),
        ("person,fell ill\na,0\n", {}, "needs a column 'onset'"),
    ],
)
def test_bad_evidence_names_its_row_or_argument(read, cases, arguments, message):
    with pytest.raises(ValueError, match=message):
        read(cases, **arguments)


def test_a_few_cases_among_many_people_need_a_reporting_share():
    town, cases = mx.generate_town(300, rng=1), pd.DataFrame({"person": [0, 7], "onset": [0, 3]})
    with pytest.raises(ValueError, match=r"2 listed cases cannot show .* give reporting"):
        mx.fit_layers(town, cases, infectious_period=4)
    assert mx.fit_layers(town, cases, infectious_period=4, reporting=1).initial_cases == 1


def test_an_empty_list_needs_tests_after_day_0():
    empty = pd.DataFrame({"person": [], "onset": []})
    with pytest.raises(ValueError, match="lists no cases"):
        mx.fit_layers(NETWORK, empty, infectious_period=4)
    tests = pd.DataFrame({"person": ["a", "b"], "date": "2026-01-05", "positive": [1, 0]})
    with pytest.raises(ValueError, match=r"ends by day 0.* earlier start_date"):
        mx.fit_layers(NETWORK, empty, infectious_period=4, tests=tests)


class Hooked(mx.MultiplexModel):
    def after_transmission(self):
        self.beta = 0


def test_a_model_that_cannot_be_followed_is_refused():
    cases = pd.DataFrame({"person": ["a"], "onset": [1]})
    settings = {"network": NETWORK, "beta": 0.1, "initial_infected": 1}
    for model, cause in (
        (mx.MultiplexModel(**settings, interventions=mx.Isolate()), "not Isolate"),
        (mx.MultiplexModel(**settings, random_start=True), "random_start"),
        (Hooked(**settings), "hooks"),
        (mx.Scenario.from_dict({"network": {"type": "town", "n": 200}}), "draws a new one"),
    ):
        with pytest.raises(ValueError, match=cause):
            mx.reconstruct(model, cases)
    with pytest.raises(ValueError, match="no evidence"):
        mx.reconstruct(mx.MultiplexModel(**settings, infectious_period=stats.gamma(4)))
    with pytest.raises(ValueError, match="needs a start_date"):
        dated = cases.assign(onset="2026-01-05")
        mx.reconstruct(mx.MultiplexModel(**settings), dated, until=9)
    with pytest.raises(TypeError, match="model must be"):
        mx.reconstruct(NETWORK, cases)
