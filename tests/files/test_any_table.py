"""A table of counts or cases has the same header and rows, whatever is around it."""

import pytest

from multiplex_abm.io.file import Log
from multiplex_abm.io.opening import open_table

ROWS = "2026-01-05,5\n2026-01-06,6\n2026-01-07,7\n"
COLUMNS = [["2026-01-05", "2026-01-06", "2026-01-07"], ["5", "6", "7"]]


def opened(path):
    table = open_table(path, "counts", Log(), lambda name: name.lower() == "date")
    return table.names, [table.sample(column) for column in range(table.width)]


@pytest.mark.parametrize("header", ["date,cases", "Tag,Zahl", ""])
@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("Cases in Aland\n\n", "Source: a ministry, 2026, page 4\n"),
        ("Daily cases,\n,\n", ",\nLast updated 2026-01-08,\n"),
        ("", "\nNotes\n1. Includes probable cases\nData are provisional, and may change\n"),
    ],
)
def test_a_title_and_notes_make_no_difference(save, header, above, below):
    found = opened(save(f"{above}{header}\n{ROWS}{below}"))
    assert found == (header.split(",") if header else None, COLUMNS)


@pytest.mark.parametrize(
    ("text", "names", "columns"),
    [
        (f"Date,2026-02-01\nRegion,Aland\ndate,n\n{ROWS}", ["date", "n"], COLUMNS),
        (f"Flu cases, by day\nTag,Zahl\n{ROWS}", ["Tag", "Zahl"], COLUMNS),
        ("Daily counts\nZahl\n5\n6\n7\nSource: a ministry\n", ["Zahl"], COLUMNS[1:]),
        ("5\n6\n7\n", None, COLUMNS[1:]),
        ("0,0.2,0.8\n", None, [["0"], ["0.2"], ["0.8"]]),
        ("Region,1/13/26\nAland,200\n", ["Region", "1/13/26"], [["Aland"], ["200"]]),
        ("1/13/26,1/14/26\n2,3\n", ["1/13/26", "1/14/26"], [["2"], ["3"]]),
        ("date\n5 May 2026\n6 May 2026\n", ["date"], [["5 May 2026", "6 May 2026"]]),
        ("May 5 2026,1\nMay 6 2026,\n", None, [["May 5 2026", "May 6 2026"], ["1", ""]]),
    ],
)
def test_narrow_wide_and_headerless_tables(save, text, names, columns):
    assert opened(save(text)) == (names, columns)
