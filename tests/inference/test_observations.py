import datetime

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.io.observations import holds_cases, read_cases, read_counts

NETWORK = mx.Multiplex({"home": [(1, 2), (2, 30)]})


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "seen.csv").write_text(text, encoding="utf-8")
        return tmp_path / "seen.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "date,ill\n2026-01-12,3\n2026-01-13,\n2026-01-15,1200\n",
        "Ward 4\n\nDate;ill;notes\n12.01.2026;3;\n13.01.2026;NA;shut\n15.01.2026;1200;\n",
        'Day,Date,ill\nThu,1/15/2026,"1,200.0"\nMon,1/12/2026,3\nTue,1/13/2026,-\n',
        'date,ill\n2026-01-12,3\n2026-01-13,\n2026-01-15,"1,200"\n',
        "date;ill\n2026-01-12;3\n2026-01-13;\n2026-01-15;1.200\n",
        ",dates,ill\n0,12 January 2026,3\n1,13 January 2026,\n2,15 January 2026,1200\n",
    ],
)
def test_counts_are_read_as_people_save_them(saved, text):
    counts = read_counts(saved(text))
    assert list(counts) == ["day", "date", "ill"]
    assert counts["day"].tolist() == [0, 1, 3]
    assert counts["date"].dt.day.tolist() == [12, 13, 15]
    np.testing.assert_array_equal(counts["ill"], [3, np.nan, 1200])
    assert not holds_cases(saved(text))


def test_day_0_is_the_start_date_or_else_the_tables_own():
    table = pd.DataFrame({"date": pd.date_range("2026-01-12", periods=2), "ill": [1, 2]})
    assert read_counts(table, "2026-01-10")["day"].tolist() == [2, 3]
    assert read_counts(table.assign(day=[5, 6]))["day"].tolist() == [5, 6]
    assert read_counts(table.assign(day=[5, 6]), "2026-01-11")["day"].tolist() == [1, 2]
    assert read_counts(table.set_index("date"))["day"].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,ill\n0,1\n1,-2\n", "line 3: the count in column 'ill' is negative"),
        ("day,ill\n0,1\n1,<5\n", "line 3: '<5' in column 'ill' is not a count"),
        ("day,ill\n0,1\n0,2\n", "line 3: '0' is listed twice"),
        ("date,ill\n01/01/2026,1\n02/01/2026,2\n", "line 3: .* may be 1 February or 2 January"),
        ("date,ill\n46000,1\n46001,2\n", "line 2: '46000' is not a date"),
        ("week,ill\n0,1\n1,2\n", "needs a column 'day' or 'date'"),
    ],
)
def test_bad_counts_name_their_row(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_counts(saved(text))


def test_cases_are_read_with_gaps_and_one_spelling_for_all_their_dates(saved):
    path = saved("Case ID,Date of onset,Recovery date\n30,02/01/2026,13/01/2026\n1,04/01/2026,\n")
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
        ("person,onset\n1,0\n2,\n", "line 3: the onset is missing"),
        ("person,onset\n1,03/04/2026\n", "line 2: .* may be 4 March or 3 April"),
        ("person,onset,end\n1,0,2026-01-05\n", "both days and dates"),
        ("person,onset\n1,46033\n", "line 2: .* a date saved as a number"),
        ("person,when\n1,0\n", "needs a column 'onset'"),
    ],
)
def test_bad_cases_name_their_row(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_cases(saved(text), NETWORK)
