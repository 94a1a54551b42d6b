"""Read counts over time. A column means one thing to ``fit``, ``estimate_rt`` and the page."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import listing
from multiplex_abm._text import counted
from multiplex_abm.io.observations import cells
from multiplex_abm.io.observations.periods import WEEK, Periods, Reading, timed

NEW = "new_"
_NEW_WORDS = {"new", "daily", "weekly", "incidence", "incid", "neu", "neue", "nuovi", "nouveaux"}
_TOTAL_WORD = re.compile(r"[ck]um|[ck]umul\w*|entered")
_RATE_WORD = re.compile(r"rate|taux|inzidenz|percent\w*|pct|100k|100000|million|rolling|smoothed")
_DAYS_SUMMED = re.compile(r"(\d+)[\W_]*(days?|d|tage|jours|j)(?![a-z])", re.IGNORECASE)
_STATE = re.compile(r"susceptible|exposed|infectious|recovered|dead|(in|active|current\w*)(_.*)?")
_NUMBER = r"[-+−]?\d[\d.,'’ \x{a0}\x{202f}]*([eE][-+]?\d+)?"
_MANY = 10  # counts, or cases: enough for a pattern in them to be no accident


@dataclass(frozen=True)
class Column:
    """Counts without their gaps, under the model's name for what they count.

    ``spans`` has the days that each covers, up to and including its own. It is 0 for people in a
    state, and for a running total.
    """

    meaning: str
    days: np.ndarray
    spans: np.ndarray
    counts: np.ndarray

    def only(self, kept: np.ndarray) -> "Column":
        return Column(self.meaning, self.days[kept], self.spans[kept], self.counts[kept])


def meaning_of(name: str) -> str:
    """Return the model's spelling of a name such as "New cases" or "cumulative_cases"."""
    return "_".join(x for x in cells.words(name) if not re.fullmatch("cum|cumul.*|total", x))


def is_total(meaning: str) -> bool:
    """Tell whether one of the model's columns is a running total."""
    is_named = meaning in ("cases", "doses", "tests_used", "days_lost")
    return is_named or meaning.startswith(("cases_", "entered_"))


def is_state(meaning: str) -> bool:
    """Tell whether a column counts the people who are in some state on the day."""
    return bool(_STATE.fullmatch(meaning))


class Counts:
    """A path or a DataFrame of counts. ``names`` are its columns of numbers."""

    def __init__(self, source: Any, reading: Reading, start: datetime.date | None = None) -> None:
        given = cells.opened(source, "counts", reading.is_label, reading.where)
        self._table, self._when = table, when = timed(given, reading.date_column)
        self._reading, self._error = reading, table.file.error
        self.periods = Periods(table, when, reading, start)
        self._require_one_row_each()
        named = cells.columns_named(table, reading.holds_values)
        numeric = [c for c in named if c != when and cells.holds(table, c, _NUMBER)]
        was_across = table.height > given.height
        self.names = ["counts"] if was_across else [(table.names or [])[c] for c in numeric]
        if not self.names:
            raise cells.no_column(table, "of counts")

    def _require_one_row_each(self) -> None:
        """Refuse two rows for one time, unless ``where`` lists what they stand for."""
        table, of_row, where = self._table, self.periods.of_row, self._reading.where or {}
        chosen = [table.text(table.position(name)).to_numpy() for name in where]
        is_repeat = pd.MultiIndex.from_arrays([of_row, *chosen]).duplicated()
        if not is_repeat.any():
            return
        # A column that tells the rows apart has the same few values at each time.
        fullest = table.without(of_row != np.bincount(of_row).argmax())
        for column in sorted(range(table.width), key=lambda c: cells.holds(table, c, _NUMBER)):
            name, values = (table.names or [])[column], cells.distinct(table, column)
            at_once = len(cells.distinct(fullest, column))
            if name and name not in where and max(1, len(values) / 2) < at_once:
                problem = self._error(f"has rows for each {name!r}: {listing(values, 6)}")
                answers = {value or "a blank": {**where, name: value} for value in values}
                raise cells.unsettled(problem, "where", answers, "; several values are added up")
        advice = "add up its rows, or choose among them with where (--where)"
        cells.refuse(table, self._when, is_repeat, f"is listed twice; {advice}")

    def column_of_cases(self, besides: str | None = None) -> str:
        """Return the name of the column that plainly holds the cases."""
        names = [name for name in self.names if name != besides]
        for meaning in ("cases",) if self._reading.cumulative else ("new_cases", "cases"):
            if len(found := [name for name in names if meaning_of(name) == meaning]) == 1:
                return found[0]
        if len(names) != 1:
            raise self._error(f"give column (--column), the one with cases, among {listing(names)}")
        return names[0]

    def column(self, name: str, meaning: str) -> Column:
        """Return a column, to set beside the model's column ``meaning``.

        If that is a running total and the table's counts are of new events, so is the result.
        """
        if not (meaning.startswith(NEW) or is_total(meaning)):
            return self.as_given(name, meaning)
        are_totals = self.holds_totals(name, _says_total(meaning))
        if are_totals and is_total(meaning):
            return self.as_given(name, meaning)
        if self.periods.has_open_end and not are_totals:
            problem = self._error(
                "has dates that may be the first or the last days of their periods"
            )
            ends = {"first days": "start", "last days": "end"}
            raise cells.unsettled(problem, "dated_by", ends)
        new = NEW + meaning.removeprefix(NEW).removeprefix("entered_")
        return self.events(name, new, are_totals)

    def as_given(self, name: str, meaning: str) -> Column:
        """Return a column whose every figure holds on its own day."""
        counts, days = self.values(name), self.periods.days
        self._refuse(name, counts < 0, "is negative; correct it, or leave the cell empty")
        if is_state(meaning) or is_total(meaning):
            self._require_counts(name, meaning, counts)
        return self._known(name, Column(meaning, days, np.zeros(len(days)), counts))

    def events(self, name: str, meaning: str, are_totals: bool) -> Column:
        """Return the new events in each period. A correction hides its own, which are left out."""
        found = Column(meaning, self.periods.days, self.periods.spans, self.values(name))
        self._require_counts(name, meaning, found.counts)
        if are_totals:
            # Nothing says when the cases in the first total arose.
            totals = found.only(np.isfinite(found.counts))
            found = Column(meaning, totals.days[1:], np.diff(totals.days), np.diff(totals.counts))
        elif not self.periods.length:
            self._require_days_since_last_row(name, found)
            found = found.only(self.periods.is_bounded)
        return self._known(name, found if self.periods.length else _by_report(found))

    def values(self, name: str) -> np.ndarray:
        """Return a column's figure for each period, with NaN for a gap."""
        what = "a count; leave the cell empty if it is not known"
        values = cells.read_numbers(self._table, self._table.position(name), what)
        return np.bincount(self.periods.of_row, values)

    def holds_totals(self, name: str, presumed: bool | None = None) -> bool:
        """Tell a running total from new counts, or refuse if only the caller can."""
        counts = pd.Series(self.values(name)).dropna().to_numpy()
        changes = np.diff(counts) / counts[:-1].clip(1)
        rises, falls = (changes > 0).sum(), changes[changes < 0]
        said = self._reading.cumulative
        if said is None:
            has_new_twin = NEW + meaning_of(name) in map(meaning_of, self.names)
            said = True if has_new_twin else _says_total(name)
        # A total falls when it is corrected, which is seldom, and mostly by little.
        seldom_falls = len(falls) <= rises / _MANY or (len(falls) == 1 and falls[0] > -0.1)
        if said is None and (rises or len(counts) == 1) and seldom_falls:
            if presumed is None or (not presumed and rises >= _MANY):
                sign = "keeps rising, as a running total does" if rises else "may be a total so far"
                problem = self._error(f"column {name!r} {sign}")
                answers = {"running totals": True, "new counts": False}
                raise cells.unsettled(problem, "cumulative", answers)
            said = presumed
        if said and len(falls) > max(rises / 2, 1):
            problem = self._error(f"column {name!r} falls too often to be a running total")
            raise cells.unsettled(problem, "cumulative", {"new counts": False})
        return bool(said)

    def _require_counts(self, name: str, meaning: str, counts: np.ndarray) -> None:
        """Refuse rates and shares. Under the model's own name, large counts may be means."""
        if name == meaning and (counts >= _MANY).any():
            return
        if any(map(_RATE_WORD.fullmatch, cells.words(name))):
            raise self._error(f"{name!r} is a rate or an average, not counts; give the counts")
        summed = _DAYS_SUMMED.search(name)
        if summed and int(summed[1]) > np.median(self.periods.spans):
            raise self._error(
                f"{name!r} sums {summed[1]} days, so its rows overlap; give each row's own counts, "
                f"or keep one row in every {summed[1]} days"
            )
        advice = "give the numbers of people, and not a rate or an average"
        self._refuse(name, np.abs(counts - np.rint(counts)) > 1e-6, f"is not a count; {advice}")

    def _require_days_since_last_row(self, name: str, found: Column) -> None:
        """Refuse where the counts suggest that they cover other days than the rows' spacing."""
        spans, counts, usual = found.spans, found.counts, float(np.median(found.spans))
        answers = {f"counts of {counted(usual, 'day')} each": usual}
        blanks = found.days[:-1][np.isnan(counts[:-1]) & np.isfinite(counts[1:])]
        if usual == 1 and (np.isin(blanks + WEEK, blanks) & np.isin(blanks - WEEK, blanks)).any():
            problem = self._error(f"column {name!r} is blank on the same days of each week")
            advice = "; if the next count includes them, delete those rows, or read a running total"
            raise cells.unsettled(problem, "period", answers, advice)
        rates = counts.clip(0) / spans
        around = np.sqrt(rates[:-2] * rates[2:])
        is_long = (spans[1:-1] >= 2 * usual) & np.isfinite(around + rates[1:-1])
        seen, due = counts[1:-1][is_long].sum(), (around * spans[1:-1])[is_long].sum()
        skipped = due - usual * around[is_long].sum()
        if due - seen > max(2 / 3 * skipped, 3 * np.sqrt(due)):
            problem = self._error(f"skips days, and the next count of {name!r} seems to lack them")
            advice = "; if they had no other cases, add rows of 0 for them"
            raise cells.unsettled(problem, "period", answers, advice)

    def _known(self, name: str, found: Column) -> Column:
        """Return the counts from day 0 that are known. Before then there can be none."""
        is_early = np.isin(self.periods.days, found.days[(found.days < 0) & (found.counts > 0)])
        advice = "give an earlier start_date (--start-date), or delete the row"
        self._refuse(name, is_early, f"is a count before day 0; {advice}")
        if not (is_known := (found.counts >= 0) & (found.days >= 0)).any():
            raise self._error(f"column {name!r} has no count")
        return found.only(is_known)

    def _refuse(self, name: str, bad: np.ndarray, problem: str) -> None:
        cells.refuse(self._table, self._table.position(name), bad[self.periods.of_row], problem)


def _says_total(name: str) -> bool | None:
    words = cells.words(name)
    if any(map(_TOTAL_WORD.fullmatch, words)):
        return True
    return False if _NEW_WORDS.intersection(words) else None


def _by_report(found: Column) -> Column:
    """Join the days without a report, on which agencies write 0, to the count that follows.

    They are zeros that come back each week, and that chance cannot explain. Joining keeps the sums.
    """
    is_zero = (found.counts == 0) & (found.spans == 1)
    places = np.arange(len(is_zero))
    report = np.minimum.accumulate(np.where(is_zero, places[-1:], places)[::-1])[::-1]
    length = np.bincount(report)[report]
    due = found.counts[report] * (length - 1) / length  # the cases that the zeros would share
    suspects = found.days[is_zero & (length <= WEEK) & (due >= _MANY)]
    is_silent = is_zero & np.isin(found.days, [suspects - WEEK, suspects + WEEK])
    silent_so_far = np.cumsum(is_silent)[~is_silent]
    found = found.only(~is_silent)
    return replace(found, spans=found.spans + np.diff(silent_so_far, prepend=0))
