"""Find the days that each row of a table of counts covers."""

import datetime
import re
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pandas as pd
import pyarrow as pa

from multiplex_abm._checks import brief, listing, number, one_of
from multiplex_abm.engine.clock import Clock
from multiplex_abm.io.columns.times import date_of
from multiplex_abm.io.observations import cells
from multiplex_abm.io.tables.table import Table, matching, trimmed
from multiplex_abm.network.names import plain

WEEK, _LONGEST_PERIOD = 7, 3650
_DAYS = re.compile("days?|t|time")
_WEEKS = re.compile("(iso|mmwr|epi|year|melde|kalender)*(week|woche|semaine|kw)(no|number)?")
_YEARS = re.compile("(iso|mmwr|epi|melde)?(year|jahr|annee)")
_CALENDAR = re.compile(f"{_DAYS.pattern}|{_WEEKS.pattern}|{_YEARS.pattern}|month|dates?")
_ENDS = {
    "end": re.compile("^end|end(ing|ed|date|$)|until|^(date)?to$"),
    "start": re.compile("start|begin|commenc|from|monday|^weekof"),
}
_CALENDARS = {"ISO weeks, from Monday": "iso", "MMWR weeks, from Sunday": "mmwr"}
_MARKED_WEEK = r"(?i)\d{4}\W?(w|s|kw)\d\d?"
_YEAR_AND_WEEK = r"^(\d{4})\D*(\d\d?)$"
_NEAR_MIDNIGHT = 1 / 8  # of a day


@dataclass(frozen=True)
class Reading:
    """How to read counts: the arguments of ``fit`` and ``estimate_rt`` that have these names."""

    cumulative: bool | None = None
    date_column: str | None = None
    where: cells.Where | None = None
    period: float | None = None
    dated_by: str | None = None

    def __post_init__(self) -> None:
        if getattr(self.cumulative, "ndim", 0) or self.cumulative not in (None, True, False):
            raise TypeError(f"cumulative must be True or False, not {brief(self.cumulative)}")
        if not isinstance(self.date_column, str | Integral | None):
            raise TypeError(f"date_column must be a column's name, not {brief(self.date_column)}")
        if self.period is not None:
            number("period", self.period, 0, _LONGEST_PERIOD, positive=True)
        if self.dated_by is not None:
            one_of("dated_by", self.dated_by, [*_ENDS, *_CALENDARS.values()])

    def is_label(self, name: str) -> bool:
        """Tell whether a column says when or where."""
        own = {plain(str(x)) for x in (self.date_column, *(self.where or ())) if x}
        return is_time_name(name) or plain(name) in own

    def holds_values(self, name: str) -> bool:
        """Tell whether a column is neither that, nor an index with no name."""
        return name not in ("", "unnamed0") and not self.is_label(name)


class Periods:
    """A table's periods, in order. With dates and no ``start_date``, the first begins on day 0.

    Attributes:
        of_row: Each row's position among the periods.
        days: The last day of each. ``spans`` has their lengths.
        is_bounded: Whether the length of each is known.
        length: The one length of them all, unless the spacing of the rows gives their lengths.
        has_open_end: Whether the rows' dates could as well be the first days.
        has_own_day_0: Whether the table numbers its days, and so needs no start date.
    """

    def __init__(
        self, table: Table, column: int, reading: Reading, start_date: datetime.date | None
    ) -> None:
        name = plain(table.title(column))
        self.length, own_start, is_dated = reading.period, None, True
        end = reading.dated_by or next((x for x, word in _ENDS.items() if word.search(name)), None)
        if cells.holds(table, column):
            times, own_start = _dates(table, column)
        elif _WEEKS.fullmatch(name) or cells.holds(table, column, _MARKED_WEEK):
            times, is_dated = _ends_of_weeks(table, column, reading.dated_by)
            self.length, end = self.length or WEEK, "end"
        elif name == "day" and cells.columns_named(table, lambda other: other == "month"):
            raise cells.no_column(table, "of whole dates, since its days are those of a month")
        else:
            times, is_dated = cells.read_days(table, column), False
        if end in _CALENDARS.values():
            raise table.file.error(f"has no numbered weeks, so dated_by must be one of {[*_ENDS]}")
        cells.refuse(table, column, ~np.isfinite(times), "is no day or date")
        is_stray = np.logical_or(*cells.strays(times))
        cells.refuse(table, column, is_stray, "is far from all the others; correct or delete it")

        days, self.of_row = np.unique(times, return_inverse=True)
        steps, edge = np.diff(days), len(days) - 1 if end == "start" else 0
        # No other row bounds the count at the edge, so it takes the length of those beside it.
        beside = (steps[-5:] if edge else steps[:5]) if len(steps) else np.ones(1)
        spans = np.insert(steps, edge, beside.min())
        self.spans = np.full(len(days), float(self.length)) if self.length else spans
        self.is_bounded = (np.arange(len(days)) != edge) | bool(
            self.length or np.ptp(beside) < 1e-6
        )
        further = (self.spans - 1).clip(0)
        self.days, self.clock = days + further * (end == "start"), Clock()
        if is_dated:
            start = start_date or own_start or date_of(self.days[0] - further[0])
            self.days, self.clock = cells.days_from(start, self.days), Clock(start_date=start)
        self.has_own_day_0 = bool(own_start) or not is_dated
        is_settled = self.has_own_day_0 or end or self.length
        self.has_open_end = not is_settled and np.median(spans) >= WEEK


def is_time_name(name: str) -> bool:
    return bool(_CALENDAR.fullmatch(plain(name)))


def timed(table: Table, date_column: str | None) -> tuple[Table, int]:
    """Return the table with one row for each time and place, and the column that says when."""
    names = table.names or []
    if not names and table.width == 1:
        days = pa.chunked_array([np.arange(table.height)])
        return replace(table, names=["day", "counts"], columns=[days, *table.columns]), 0
    if date_column is None and (is_date := cells.are_dates(names)).sum() > 1:
        return _with_dates_down(table, np.flatnonzero(is_date).tolist()), 0
    column = _time_column(table) if date_column is None else table.position(date_column)
    is_sum = matching(trimmed(table.text(column)), r"(?i)(grand )?(totale?|sum|gesamt|all)\W*")
    return table.without(is_sum), column


def _with_dates_down(table: Table, dated: list[int]) -> Table:
    """Return a table that has its dates across the page with a row for each of their cells."""
    names, others = table.names or [], [c for c in range(table.width) if c not in dated]
    rows = np.tile(np.arange(table.height), len(dated))
    dates = pa.chunked_array([np.repeat([names[c] for c in dated], table.height)], pa.string())
    counts = pa.chunked_array([x for c in dated for x in table.text(c).chunks], pa.string())
    return replace(
        table,
        names=["date", "counts", *(names[c] for c in others)],
        columns=[dates, counts, *(table.columns[c].take(rows) for c in others)],
        place=lambda row: table.place(int(rows[row])),
    )


def _time_column(table: Table) -> int:
    names = table.names or []
    dated = [c for c in range(len(names)) if cells.holds(table, c)]
    # A date that never changes is that of the report.
    dated = [c for c in dated if len(cells.distinct(table, c)) > 1] or dated[:1]
    weeks = [c for c in range(len(names)) if cells.holds(table, c, _MARKED_WEEK)]
    found = (
        [c for c in dated if _ENDS["end"].search(plain(names[c]))]
        or dated
        or cells.columns_named(table, _DAYS.fullmatch)
        or weeks
        or cells.columns_named(table, _WEEKS.fullmatch)
        or cells.columns_named(table, lambda name: name in ("date", "dates"))
    )
    if not found:
        raise cells.no_column(table, "of dates, days or weeks, or date_column (--date-column)")
    if len(found) > 1:
        titles = [names[column] for column in found]
        problem = table.file.error(f"the columns {listing(titles)} each say when")
        raise cells.unsettled(problem, "date_column", {f"counts by {x}": x for x in titles})
    return found[0]


def _dates(table: Table, column: int) -> tuple[np.ndarray, datetime.date | None]:
    """Return days since 1970, and the date of day 0 if another column numbers them."""
    (dates,) = cells.read_dates(table, [column])
    for other in cells.columns_named(table, _DAYS.fullmatch):
        if cells.holds(table, other, r"[\d.]+"):
            days = cells.read_numbers(table, other, "a number of days")
            is_of_month = (pd.to_datetime(dates, unit="D").day == days).all()
            if not is_of_month and (start := cells.own_start_date(days, dates)):
                return cells.days_from(date_of(0), dates), start
    # The hour of a daily report says nothing. In UTC, a local midnight moves with the clocks.
    is_midnight = np.abs(dates - np.rint(dates)) <= _NEAR_MIDNIGHT
    whole = np.rint(dates) if is_midnight.all() and (dates % 1).std() else np.floor(dates)
    return whole if len(np.unique(whole)) == len(np.unique(dates)) else dates, None


def _ends_of_weeks(table: Table, column: int, calendar: str | None) -> tuple[np.ndarray, bool]:
    """Return each week's last day, and whether those are dates or count from day 0."""
    if cells.holds(table, column, r"\d\d?\d?"):
        weeks = cells.read_numbers(table, column, "a week")
        if not (year_columns := cells.columns_named(table, _YEARS.fullmatch)):
            if weeks[0] == 1 and (np.diff(weeks) >= 0).all():
                return WEEK * weeks, False
            raise cells.no_column(table, "'year', or weeks that count up from 1")
        years = cells.read_numbers(table, year_columns[0], "a year")
    else:
        texts = pd.Series(trimmed(table.text(column)).to_pylist())
        years, weeks = texts.str.extract(_YEAR_AND_WEEK).to_numpy(float).T
    if calendar not in _CALENDARS.values():
        name = plain(table.title(column))
        calendar = "mmwr" if "mmwr" in name else "iso"
        is_marked = "epi" not in name and cells.holds(table, column, _MARKED_WEEK)
        if not (is_marked or re.search("iso|mmwr|woche|kw|semaine", name)):
            problem = table.file.error("does not say which calendar its weeks follow")
            raise cells.unsettled(problem, "dated_by", _CALENDARS)
    # In both calendars, a year's first week is the one that holds 4 January.
    new_years = (np.nan_to_num([years, years + 1]) - 1970).astype("M8[Y]")
    fourths = new_years.astype("M8[D]").astype(int) + 3
    first, next_first = fourths - (fourths + (3 if calendar == "iso" else 4)) % WEEK
    ends = first + WEEK * weeks - 1
    is_week = (years > 1000) & (weeks >= 1) & (ends < next_first)
    cells.refuse(table, column, ~is_week, f"is no {str(calendar).upper()} week, such as 2026-W02")
    return ends, True
