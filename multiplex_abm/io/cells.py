"""Open a table of observations, and read its columns as numbers, days or dates, with gaps."""

import datetime
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm._checks import brief, listing
from multiplex_abm._text import printable
from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.columns.quantities import gaps, is_numeric, parse_numbers
from multiplex_abm.io.columns.times import date_of as date_of
from multiplex_abm.io.columns.times import read_times
from multiplex_abm.io.file import File, Log
from multiplex_abm.io.opening import open_source
from multiplex_abm.io.options import Settings
from multiplex_abm.io.tables.layout import Purpose
from multiplex_abm.io.tables.table import Table, matching, trimmed
from multiplex_abm.network.names import is_number, plain

_DATE = r".*\w[-/. ]\w+[-/., ]+\d.*"
_EPOCH = datetime.date(1970, 1, 1)
_SECONDS_A_DAY = 86_400
_LATEST_FIRST_DAY = 10_000


@dataclass(frozen=True)
class _Observations(Purpose):
    """A table whose header is the row that has one of the names sought."""

    is_sought: Callable[[str], bool] = bool

    def is_header(self, cells: Sequence[str]) -> bool:
        return any(map(self.is_sought, cells)) and not any(map(is_number, cells))


@contextmanager
def opened(source: Any, name: str, is_sought: Callable[[str], bool]) -> Iterator[Table]:
    """Yield the one table in a path or a DataFrame. What is wrong with it is a ValueError."""
    log = Log()
    try:
        document, *others = open_source(File("", (name,), Settings(), log), source)
        if others:
            choices = listing([each.file.label for each in (document, *others)])
            raise ValueError(f"the {name} must be one table; choose among {choices}")
        table = document.table(_Observations({"id": ()}, pd.Index([]), is_sought))
        if not table.height:
            raise table.file.error(f"lists no {name}")
        yield table
    except NetworkFileError as error:
        # The options that the readers of networks suggest do not apply here.
        problem, is_advised, _ = str(error).partition("; set ")
        advice = "; save it as UTF-8 CSV, with a header and plain numbers" if is_advised else ""
        raise ValueError(problem + advice) from None
    for message in log.warnings:
        warnings.warn(printable(message), stacklevel=4)


def columns_named(table: Table, is_name: Callable[[str], bool]) -> list[int]:
    """Return the columns whose names pass a test, once case and punctuation are set aside."""
    return [column for column, name in enumerate(table.names or []) if is_name(plain(name))]


def no_column(table: Table, wanted: str) -> NetworkFileError:
    there = f"the columns are {listing(table.names)}" if table.names else "it has no header"
    return table.file.error(f"needs a column {wanted}; {there}")


def cell(table: Table, column: int, row: Any) -> str:
    """Return a cell as it was typed, for a message."""
    return brief(table.text(column)[int(row)].as_py().strip())


def numbers_in(table: Table, column: int, are_counts: bool = True) -> np.ndarray:
    """Return a column as floats, with NaN for whatever is no number."""
    if is_numeric(table.columns[column].type):
        return np.array(table.columns[column].cast(pa.float64(), safe=False))
    texts = trimmed(table.text(column))
    # Among whole numbers, 1,200 is over a thousand; and between semicolons so is 1.200.
    mark = "[,.]" if table.delimiter == ";" else ","
    if (
        are_counts
        and (matching(texts, rf"\d+|[1-9]\d{{0,2}}({mark}\d{{3}})+") | gaps(table, column)).all()
    ):
        texts = pc.replace_substring_regex(texts, mark, "")
    return np.array(parse_numbers(table, texts, column))


def read_numbers(table: Table, column: int, *, are_counts: bool) -> np.ndarray:
    """Return a column of counts or of days, with NaN for its gaps."""
    values = numbers_in(table, column, are_counts)
    what = "a count; leave the cell empty if it is not known" if are_counts else "a number of days"
    if (bad := ~np.isfinite(values) & ~gaps(table, column)).any():
        typed, title = cell(table, column, bad.argmax()), table.title(column)
        raise table.error(f"{typed} in column {title} is not {what}", bad.argmax())
    if not are_counts and np.fmin.reduce(values) > _LATEST_FIRST_DAY:
        row = np.nanargmin(values)
        raise table.error(
            f"{cell(table, column, row)} in column {table.title(column)} seems to be a date saved "
            "as a number; write dates as in 2026-01-05, or count days from the outbreak's start",
            row,
        )
    return values


def holds_dates(table: Table, column: int) -> bool:
    """Tell whether most of a column's values are spelt as dates."""
    if is_numeric(table.columns[column].type):
        return False
    dated = matching(table.text(column), _DATE).sum()
    return bool(2 * dated > (~gaps(table, column)).sum())


def read_dates(table: Table, columns: list[int]) -> np.ndarray:
    """Return a row for each column, in days since 1970, with NaN for gaps.

    The columns together settle whether the day or the month comes first.
    """
    times = read_times(table, columns, local=True)
    if times.form != "dates":
        row = (~gaps(table, columns[0])).argmax()
        raise table.error(f"{cell(table, columns[0], row)} is not a date, such as 2026-01-05", row)
    return times.values / _SECONDS_A_DAY


def days_from(start_date: datetime.date, days_since_1970: np.ndarray) -> np.ndarray:
    return np.round(days_since_1970 - (start_date - _EPOCH).days, 9)
