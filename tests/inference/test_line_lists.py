"""A line list is read rightly, or refused with what settles it."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.io.observations.cases import holds_cases, read_cases
from tests.frozen.commands import command
from tests.inference.test_counts import FILES, after_advice

NETWORK = mx.Multiplex({"home": [(1, 2), (2, 30)]})
HOMES = mx.Multiplex({"home": mx.GroupsBy("household")}, nodes=FILES / "people.csv")
CLEAN = pd.read_csv(FILES / "cases_ok.csv")
DAYS = CLEAN.assign(onset=[0, 2, 3, 5, 6, 8, 9, 11, 12, 14, 15])
WELL = pd.DataFrame({"person": [1, 2, 14, 22]})
RATE = pytest.approx(0.237, abs=0.001)


def rate(cases, **arguments):
    return mx.fit_layers(HOMES, cases, infectious_period=4, reporting=1, **arguments).beta["home"]


def test_cases_are_read_with_gaps_and_one_spelling_for_all_their_dates(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text(
        "Case ID,Date of onset,Recovery date\n30,02/01/2026,13/01/2026\n1,04/01/2026,\n"
    )
    cases = read_cases(path, NETWORK)
    assert holds_cases(path)
    assert cases.start_date == datetime.date(2026, 1, 2)
    assert cases.people.tolist() == [2, 0]
    np.testing.assert_array_equal([cases.onset, cases.end], [[0, 2], [11, np.nan]])
    assert np.isnan(cases.infected).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("person,onset\n1,0\n7,2\n", "line 3: the network has no person 7"),
        ("person,onset\n1,0\nann,2\n", "line 3: the network has no person 'ann'"),
        ("person,onset,end\n1,0,3\n2,4,3\n", "line 3: the end is before the onset"),
        ("person,infected,onset\n1,1,0\n", "line 2: the onset is before the infection"),
        ("person,onset\n1,03/04/2026\n", "line 2: .* may be 4 March"),
        ("person,onset,end\n1,0,2026-01-05\n", "both days and dates"),
        ("person,onset\n1,46033\n", "line 2: .* a date saved as a number"),
        ("person,when\n1,0\n", "needs a column 'onset'"),
    ],
)
def test_bad_cases_name_their_row(tmp_path, text, message):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_cases(tmp_path / "cases.csv", NETWORK)


@pytest.mark.parametrize(
    ("cases", "answers"),
    [
        (FILES / "case_number_beside_person.csv", [("columns", {"resident": "person"})]),
        (FILES / "case_id_and_person_id.csv", []),
        (FILES / "status_column.csv", [("where", {"status": "confirmed"})]),
        (pd.concat([CLEAN.assign(ill="Y"), WELL.assign(ill="N")]), [("where", {"ill": "Y"})]),
        (
            pd.concat([DAYS.assign(infected=1), WELL.assign(infected=0, onset=7)]),
            [("where", {"infected": "1"})],
        ),
        (DAYS.assign(infected=1, recovered=[1] * 9 + [0] * 2), []),
    ],
)
def test_ids_and_flags_are_settled_by_an_argument(cases, answers):
    expected = RATE
    if "resident" in str(answers):
        expected = rate(pd.read_csv(cases)[["resident", "onset"]].set_axis(CLEAN.columns, axis=1))
    assert after_advice(lambda **given: rate(cases, **given), answers) == expected


@pytest.mark.parametrize(
    ("name", "message", "mend"),
    [
        (
            "two_digit_year_first",
            "line 2: .*2026-01-05",
            lambda x: x.assign(onset="20" + x["onset"]),
        ),
        ("year_typo", "line 11: .* far from", lambda x: x.replace("2025-01-19", "2026-01-19")),
    ],
)
def test_wrong_dates_are_refused_until_they_are_mended(name, message, mend):
    with pytest.raises(ValueError, match=message):
        rate(FILES / f"{name}.csv")
    assert rate(mend(pd.read_csv(FILES / f"{name}.csv"))) == RATE


def test_a_case_far_from_the_rest_is_taken_on_the_callers_word():
    late = pd.concat([CLEAN, WELL[:1].assign(onset="2027-01-05")])
    with pytest.raises(ValueError, match="give until"):
        rate(late)
    assert rate(late, until="2026-01-20") == RATE
    with pytest.raises(ValueError, match="give a start_date"):
        rate(FILES / "year_typo.csv", start_date="2026-01-05")
    assert read_cases(FILES / "year_typo.csv", HOMES, "2025-01-19").onset.min() == 0


def test_codes_for_never_ill_are_refused():
    zeros = pd.read_csv(FILES / "zero_means_never_ill.csv")
    coded = [pd.concat([DAYS, WELL.assign(onset=code)]) for code in (-1, 99)]
    for cases in (zeros, zeros[3:14], zeros[["person", "onset"]], *coded):
        with pytest.raises(ValueError, match="seems to mean 'never ill'"):
            rate(cases)
    assert rate(zeros[zeros["onset"] > 0], until=16) == pytest.approx(
        rate(DAYS.assign(onset=DAYS["onset"] + 1))
    )
    assert len(read_cases(zeros.assign(infected=zeros["onset"]), HOMES).people) == 24


def test_ends_that_went_unrecorded_are_not_taken_for_long_illness():
    network = mx.Multiplex({"home": mx.ErdosRenyi(12)}, nodes=4000, rng=1)
    model = mx.MultiplexModel(network, 0.04, 0.2, 40, max_days=22, rng=1)
    model.run_model()
    cases = model.line_list()[["person", "onset", "end"]]
    whole = mx.fit_layers(network, cases, reporting=1).table.loc["home"]
    cases.loc[::5, "end"] = np.nan
    with pytest.raises(ValueError, match="give infectious_period"):
        mx.fit_layers(network, cases, reporting=1)
    found = mx.fit_layers(network, cases, infectious_period=stats.expon(scale=5), reporting=1)
    assert whole["low"] < found.beta["home"] < whole["high"]


def test_the_commands_own_line_list_reads_back(tmp_path):
    ids = ["@u38", "=a", "+b", "-c", "d"]
    pairs = [(a, b, "a=b") for a in ids for b in ids if a < b]
    pd.DataFrame(pairs, columns=["source", "target", "layer"]).to_csv(
        tmp_path / "net.csv", index=False
    )
    shared = "--network net.csv --beta 0.4 --initial-infected 1"
    command(f"run {shared} --model-seed 1 --out run", tmp_path)
    listed = (tmp_path / "run" / "line_list.csv").read_text()
    assert "'@u38" in listed
    found = json.loads(command(f"fit run/line_list.csv {shared} --json", tmp_path).out)
    assert found["initial_cases"] + sum(
        x["cases"] for x in found["table"].values()
    ) == pytest.approx(5)
    (tmp_path / "counts.csv").write_text("day,infectious\n1,2\n2,3\n")
    line = (
        f"fit counts.csv {shared} --prior beta.a=b=0.1:1 --samples 20 --max-runs 40 --seed 1 --json"
    )
    assert 0.1 < json.loads(command(line, tmp_path).out)["estimates"]["beta.a=b"]["median"] < 1
