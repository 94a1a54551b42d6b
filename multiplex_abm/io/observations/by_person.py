"""Read the tables that go with a line list: test results, and days of absence."""

import datetime
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiplex_abm._checks import listing
from multiplex_abm.io.columns.quantities import gaps
from multiplex_abm.io.observations import cells
from multiplex_abm.io.observations.cases import is_id_name, people_in, read_moments, stem
from multiplex_abm.io.tables.table import Table, trimmed
from multiplex_abm.network.multiplex import Multiplex

_RESULT = ("positive", "ispositive", "result", "testresult")
# Once "day" or "date" is taken from its name, the column of a test's time has one of these left.
_TESTED = ("", "test", "tested", "sample", "sampled", "specimen", "swab", "collection")
_RESULTS = {
    **dict.fromkeys(("1", "true", "yes", "y", "positive", "pos", "+", "detected"), 1),
    **dict.fromkeys(("0", "false", "no", "n", "negative", "neg", "not detected"), 0),
}


class Rows(NamedTuple):
    """A table's ``people`` as positions in the network, its ``days``, and one more column.

    ``start_date`` is None unless it has dates. ``place`` says where a row is, for a message.
    """

    people: np.ndarray
    days: np.ndarray
    values: np.ndarray
    start_date: datetime.date | None
    place: Callable[[int], str]


def read_tests(source: Any, network: Multiplex, start_date: datetime.date | None) -> Rows:
    """Read ``person``, ``day`` or ``date``, and ``positive``, which gives the values."""
    table = cells.opened(source, "tests", is_id_name, None)
    if len(found := cells.columns_named(table, lambda name: name in _RESULT)) != 1:
        raise cells.no_column(table, "'positive' or 'result', and only one")
    results = _words(table, found[0]).str.casefold().map(_RESULTS)
    problem = "is no result; write positive or negative, or 1 or 0, or delete the row"
    cells.refuse(table, found[0], results.isna().to_numpy(), problem)
    when = cells.columns_named(table, lambda name: name != stem(name) and stem(name) in _TESTED)
    return _rows(table, network, {"'day' or 'date'": when}, results.to_numpy(bool), start_date)


def read_absences(source: Any, network: Multiplex, start_date: datetime.date | None) -> Rows:
    """Read ``person``, ``start``, ``end`` and perhaps ``layer``: its place, or -1 for all."""
    table, layers = cells.opened(source, "absences", is_id_name, None), list(network.layers)
    places = np.full(table.height, -1)
    for column in cells.columns_named(table, lambda name: name == "layer"):
        places = pd.Index(layers).get_indexer(_words(table, column))
        is_unknown = (places < 0) & ~gaps(table, column)
        cells.refuse(table, column, is_unknown, f"is none of the layers {listing(layers)}")
    starts = cells.columns_named(table, lambda name: stem(name) == "start")
    ends = cells.columns_named(table, lambda name: stem(name) == "end")
    rows = _rows(table, network, {"'start'": starts, "'end'": ends}, places, start_date)
    problem = "is not after the start; the end is the first day back"
    cells.refuse(table, ends[0], rows.days[1] <= rows.days[0], problem)
    return rows


def _words(table: Table, column: int) -> pd.Series:
    return pd.Series(trimmed(table.text(column)).to_pylist(), dtype=object)


def _rows(
    table: Table,
    network: Multiplex,
    moments: dict[str, list[int]],
    values: np.ndarray,
    start_date: datetime.date | None,
) -> Rows:
    for name, columns in moments.items():
        if not columns:
            raise cells.no_column(table, name)
    # A plain "id" may well be that of the test.
    found = cells.columns_named(table, lambda name: name == "person")
    found = found or cells.columns_named(table, lambda name: is_id_name(name) and name != "id")
    if len(found) != 1:
        raise cells.no_column(table, "'person', with the network's ids")
    people = people_in(table, found[0], network, (table.names or [])[found[0]])
    days, start = read_moments(table, list(moments.values()), start_date)
    for each, columns in zip(days, moments.values(), strict=True):
        cells.refuse(table, columns[0], np.isnan(each), "is no day; fill it in, or delete the row")
    return Rows(people, days, values, start, lambda row: str(table.error("", row)))
