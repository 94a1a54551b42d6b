"""Open a table of observations, choose its rows, and read its columns as numbers or dates."""

import datetime
import re
import shlex
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm._checks import brief, listing, suggestion
from multiplex_abm._text import printable
from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.columns.quantities import are_gaps, gaps, is_numeric, parse_numbers
from multiplex_abm.io.columns.times import date_of, read_times
from multiplex_abm.io.file import Log
from multiplex_abm.io.opening import open_table
from multiplex_abm.io.tables.table import Table, matching, trimmed
from multiplex_abm.io.units import DAY
from multiplex_abm.network.names import plain

Where = Mapping[str, Any]

_DATE = (
    r"(\w+,? +)?(\d+(\w\w)?[-/. ]+(\d\d?|\pL+)[-/., ]+\d+|\pL+\.? \d+\w*,? \d{4})([T, ].*)?"
    r"|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d"
)
_SAMPLE = 10_000  # cells
_LATEST_FIRST_DAY = 10_000
_LONG_SILENCE = 90  # days


class UnsettledError(NetworkFileError):
    """A table that has several readings. ``answers`` has a value of ``argument`` for each."""

    problem: str
    argument: str
    answers: dict[str, Any]


def unsettled(
    problem: Exception, argument: str, answers: dict[str, Any], otherwise: str = ""
) -> UnsettledError:
    """Return an error that gives the first answers, as Python and the commands take them."""
    shown = [f"{_spelt(argument, x)} for {label}" for label, x in list(answers.items())[:2]]
    error = UnsettledError(printable(f"{problem}; give {', or '.join(shown)}{otherwise}"))
    error.problem, error.argument, error.answers = str(problem), argument, answers
    return error


def _spelt(argument: str, value: Any) -> str:
    flag = "match" if argument == "columns" else argument.replace("_", "-")
    if isinstance(value, bool):
        return f"{argument}={value} (--{'' if value else 'no-'}{flag})"
    texts = [str(value)]
    if isinstance(value, dict):
        texts = [f"{key}={x}" for key, values in value.items() for x in _several(values)]
    return f"{argument}={value!r} ({' '.join(f'--{flag} {shlex.quote(x)}' for x in texts)})"


def opened(
    source: Any,
    name: str,
    is_name: Callable[[str], bool],
    where: Where | None,
    may_be_empty: bool = False,
) -> Table:
    """Return the rows of a path or a DataFrame that have the values in ``where``."""
    if not isinstance(where, Mapping | None):
        raise TypeError(f"where must be a dict, as in {{'country': 'Italy'}}, not {brief(where)}")
    table = open_table(source, name, log := Log(), is_name)
    log.raise_warnings(stacklevel=4)
    if not table.height:
        if may_be_empty:
            return table
        raise table.file.error(f"lists no {name}")
    for key, wanted in (where or {}).items():
        column = table.position(key)
        masks = [_rows_with(table, column, value) for value in _several(wanted)]
        table = table.without(~np.any(masks, axis=0))
    return table


def _several(value: Any) -> list[Any]:
    return (list(value) or [value]) if pd.api.types.is_list_like(value) else [value]


def _rows_with(table: Table, column: int, value: Any) -> np.ndarray:
    values, wanted = distinct(table, column), _spelling(value)
    same = [each for each in values if _spelling(each) == wanted]
    if not same:
        raise table.file.error(
            f"where finds no {brief(value)} in column {table.title(column)}"
            f"{suggestion(value, values)}; it has {listing(values)}"
        )
    return np.asarray(pc.is_in(trimmed(table.text(column)), pa.array(same)))


def _spelling(value: Any) -> str:
    """Return a label without its case, extra spaces, leading zeros or a last full stop."""
    text = " ".join(unicodedata.normalize("NFKC", str(value)).casefold().split())
    return re.sub(r"^0+(?=\d)|\.0?$", "", text)


def distinct(table: Table, column: int) -> list[str]:
    return pc.unique(trimmed(table.text(column))).to_pylist()


def words(name: str) -> list[str]:
    """Return the plain words of a name such as "newCases" or "Week ending"."""
    return [plain(word) for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name) if word]


def columns_named(table: Table, is_name: Callable[[str], object]) -> list[int]:
    """Return the columns whose names pass a test, once case and punctuation are set aside."""
    return [column for column, name in enumerate(table.names or []) if is_name(plain(name))]


def no_column(table: Table, wanted: str) -> NetworkFileError:
    there = f"the columns are {listing(table.names)}" if table.names else "it has no header"
    return table.file.error(f"needs a column {wanted}; {there}")


def refuse(table: Table, column: int, bad: np.ndarray, problem: str) -> None:
    """Raise an error that quotes the first cell that a mask marks, if it marks any."""
    if bad.any():
        typed = brief(table.text(column)[int(bad.argmax())].as_py().strip())
        raise table.error(f"{typed} in column {table.title(column)} {problem}", bad.argmax())


def holds(table: Table, column: int, pattern: str = _DATE) -> bool:
    """Tell whether most of a column's values match a pattern, which is by default a date's."""
    if not table.is_plain(column):
        return False
    sample = table.columns[column].drop_null()
    if pa.types.is_string(sample.type) or pa.types.is_large_string(sample.type):
        sample = sample.filter(pc.not_equal(sample, ""))
    texts = trimmed(replace(table, columns=[sample[:_SAMPLE]]).text(0))
    return bool(2 * matching(texts, pattern).sum() > (~are_gaps(texts)).sum())


def are_dates(names: list[str]) -> np.ndarray:
    return matching(pa.array(names, pa.string()), _DATE)


def read_numbers(table: Table, column: int, what: str) -> np.ndarray:
    """Return a column as floats, with NaN for its gaps."""
    is_gap = gaps(table, column)
    if is_numeric(table.columns[column].type):
        values = np.array(table.columns[column].cast(pa.float64(), safe=False))
    else:
        texts = trimmed(table.text(column))
        # Among whole numbers, 1,200 is over a thousand; and between semicolons so is 1.200.
        mark = "[,.]" if table.delimiter == ";" else ","
        is_grouped = matching(texts, rf"-?[1-9]\d{{0,2}}({mark}\d{{3}})+")
        if not (matching(texts, r"-?\d*[.,][\d.,]+") & ~is_grouped & ~is_gap).any():
            texts = pc.replace_substring_regex(texts, mark, "")
        values = np.array(parse_numbers(table, texts, column))
    refuse(table, column, ~np.isfinite(values) & ~is_gap, f"is not {what}")
    return values


def read_days(table: Table, column: int) -> np.ndarray:
    """Return a column of days that count from the outbreak's start."""
    if "date" in plain(table.title(column)):
        refuse(table, column, ~gaps(table, column), "is not a date, such as 2026-01-05")
    days = read_numbers(table, column, "a number of days")
    if np.fmin.reduce(days) > _LATEST_FIRST_DAY:
        advice = "write dates as in 2026-01-05, or count days from the outbreak's start"
        refuse(table, column, np.isfinite(days), f"seems to be a date saved as a number; {advice}")
    return days


def read_dates(table: Table, columns: list[int]) -> np.ndarray:
    """Return a row for each column, in days since 1970 by the cells' own clocks."""
    times = read_times(table, columns, local=True)
    if times.form != "dates":
        raise table.file.error(f"not all of column {table.title(columns[0])} are dates")
    return times.values / DAY


def days_from(start_date: datetime.date, dates: np.ndarray) -> np.ndarray:
    return np.round(dates - (start_date - date_of(0)).days, 9)


def own_start_date(days: np.ndarray, dates: np.ndarray) -> datetime.date | None:
    """Return the date of day 0 in a table that has both days and dates, if they always agree."""
    offsets = (dates - days)[np.isfinite(dates - days)]
    agree = len(offsets) and np.abs(offsets - round(offsets[0])).max() < 1e-4
    return date_of(round(offsets[0])) if agree else None


def strays(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the days that lie far before the rest, and far after, as a wrong year does.

    They are cut off by a silence that is long in itself, and also beside the spread of the rest.
    """
    known = np.unique(days[np.isfinite(days)])
    middle = np.median(known) if len(known) > 2 else np.nan
    is_long = np.diff(known) > np.maximum(_LONG_SILENCE, 4 * np.median(np.abs(known - middle)))
    resumed, stopped = known[1:][is_long], known[:-1][is_long]
    first, last = resumed[resumed <= middle], stopped[stopped >= middle]
    return days < first.max(initial=-np.inf), days > last.min(initial=np.inf)
