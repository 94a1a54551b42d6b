"""Read what was seen of an outbreak: counts over time, or a list of cases."""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, listing, one_of
from multiplex_abm.engine.clock import Clock, checked_date
from multiplex_abm.io import cells
from multiplex_abm.io.columns.ids import read_ids
from multiplex_abm.io.tables.table import Table, trimmed
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.network.names import is_person_name, plain

_DAY_NAMES = ("day", "days", "t", "time")
_DATE_NAMES = ("date", "dates", "datum", "fecha")
# A table's own word for each moment of a case is the first of these that it has.
_MOMENTS = {
    "infected": ("infected", "infection"),
    "onset": ("onset", "symptomonset", "onsetofsymptoms"),
    "end": ("end", "recovered", "recovery", "removed", "removal"),
}


def read_counts(
    source: Any,
    start_date: Any = None,
    *,
    columns: Sequence[str] | None = None,
    needs_day_0: bool = False,
) -> pd.DataFrame:
    """Return counts in order of time: ``day``, ``date`` if there are dates, and floats.

    Args:
        source: A path or a DataFrame, with a column ``day`` or ``date``. An empty cell is a gap,
            and becomes NaN.
        start_date: The date of day 0. By default it is the first date, unless there are days too.
        columns: The counts to read. By default, every named column that holds a number.
        needs_day_0: Refuse to take the first date for day 0.
    """
    with cells.opened(source, "counts", _is_time_name) as table:
        times = cells.columns_named(table, _is_time_name)
        if not times:
            raise cells.no_column(table, "'day' or 'date'")
        (days,), clock = _read_days(table, [times], start_date)
        _check_days_of_counts(table, days, times[0], clock)
        if needs_day_0 and start_date is None and _days_and_dates(table, times)[0] is None:
            raise table.file.error(
                "has dates, so the model needs a start_date (--start-date): the date of its "
                f"initial cases, on or before {clock.start_date}"
            )
        names = table.names or []
        if columns is None:
            chosen = [c for c in range(table.width) if c not in times and _holds_counts(table, c)]
            columns = [names[column] for column in chosen]
            if not columns:
                raise cells.no_column(table, "of counts")
        counts = pd.DataFrame({name: _counts(table, table.position(name)) for name in columns})
    return clock.with_days(counts, days).sort_values("day", ignore_index=True)


def _is_time_name(name: str) -> bool:
    return plain(name) in (*_DAY_NAMES, *_DATE_NAMES)


def _holds_counts(table: Table, column: int) -> bool:
    """Tell counts from notes, and from the row numbers that pandas and R write."""
    name = plain((table.names or [])[column])
    if name in ("", "unnamed0") or not table.is_plain(column):
        return False
    return bool(np.isfinite(cells.numbers_in(table, column)).any())


def _counts(table: Table, column: int) -> np.ndarray:
    counts = cells.read_numbers(table, column, are_counts=True)
    if (negative := counts < 0).any():
        row = negative.argmax()
        problem = f"the count in column {table.title(column)} is negative, {counts[row]:g}"
        raise table.error(f"{problem}; correct it, or leave the cell empty", row)
    return counts


def _check_days_of_counts(table: Table, days: np.ndarray, column: int, clock: Clock) -> None:
    start = f"the start date, {clock.start_date}" if clock.start_date else "day 0"
    for bad, problem in (
        (np.isnan(days), "is no day or date"),
        (days < 0, f"is before {start}"),
        (pd.Index(days).duplicated(), "is listed twice; give one row to each day"),
    ):
        if bad.any():
            raise table.error(f"{cells.cell(table, column, bad.argmax())} {problem}", bad.argmax())


def _read_days(table: Table, moments: list[list[int]], start_date: Any) -> tuple[np.ndarray, Clock]:
    """Return a row of days for each moment, which has a column of days, one of dates, or both."""
    start = None if start_date is None else checked_date("start_date", start_date)
    numbered, dated = zip(*(_days_and_dates(table, columns) for columns in moments), strict=True)
    days, dates = np.full((2, len(moments), table.height), np.nan)
    for moment, column in enumerate(numbered):
        if column is not None:
            days[moment] = cells.read_numbers(table, column, are_counts=False)
    has_dates = np.array([column is not None for column in dated])
    if not has_dates.any():
        return days, Clock()
    dates[has_dates] = cells.read_dates(table, [column for column in dated if column is not None])
    # A table with both says for itself which date is day 0, if they agree throughout.
    offsets = (dates - days)[np.isfinite(dates - days)]
    if len(offsets) and np.abs(offsets - round(offsets[0])).max() < 1e-4:
        own = cells.date_of(round(offsets[0]))
        days = np.where(np.isnan(days), cells.days_from(own, dates), days)
        return days + (own - (start or own)).days, Clock(start_date=start or own)
    if start is None and np.isfinite(days[~has_dates]).any():
        raise table.file.error("has both days and dates; give start_date, the date of day 0")
    start = start or cells.date_of(np.nanmin(dates))
    days[has_dates] = cells.days_from(start, dates[has_dates])
    return days, Clock(start_date=start)


def _days_and_dates(table: Table, columns: list[int]) -> tuple[int | None, int | None]:
    """Return the column of days and the column of dates, among those of one moment."""
    dated = [column for column in columns if cells.holds_dates(table, column)]
    numbered = [column for column in columns if column not in dated]
    if dated:  # beside dates, "day" may be the day of the week
        numbered = [column for column in numbered if _holds_counts(table, column)]
    else:
        for column in numbered:
            is_filled = ~cells.gaps(table, column)
            if "date" in plain(table.title(column)) and is_filled.any():
                typed = cells.cell(table, column, is_filled.argmax())
                raise table.error(f"{typed} is not a date, such as 2026-01-05", is_filled.argmax())
        numbered = [c for c in numbered if not cells.gaps(table, c).all()] or numbered[:1]
    for rivals in (numbered, dated):
        if len(rivals) > 1:
            titles = " and ".join(map(table.title, rivals))
            raise table.file.error(f"columns {titles} both say when; keep one")
    return next(iter(numbered), None), next(iter(dated), None)


@dataclass(frozen=True)
class Cases:
    """A line list. ``people`` are positions in the network, and an unknown day is NaN.

    ``entered`` has the days on which they entered each stage that has a column, and ``place``
    says where a row is in its file, for a message.
    """

    people: np.ndarray
    infected: np.ndarray
    onset: np.ndarray
    end: np.ndarray
    entered: dict[str, np.ndarray]
    start_date: datetime.date | None
    place: Callable[[int], str]

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        """Raise an error that names the first row that a mask marks, if it marks any."""
        if bad.any():
            raise ValueError(f"{self.place(int(bad.argmax()))}{problem}")


def holds_cases(source: Any, columns: Mapping[str, str] | None = None) -> bool:
    """Tell whether a path or a DataFrame lists cases, and not counts."""
    if {"person", "onset"} & set((columns or {}).values()):
        return True
    with cells.opened(source, "data", lambda n: _is_time_name(n) or _is_case_name(n)) as table:
        has_times = bool(cells.columns_named(table, _is_time_name))
        has_people = bool(cells.columns_named(table, _is_id_name))
        has_onsets = bool(_columns_of(table, "onset"))
        return has_people and has_onsets if has_times else has_people or has_onsets


def read_cases(
    source: Any,
    network: Multiplex,
    start_date: Any = None,
    stages: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
) -> Cases:
    """Read a path or a DataFrame with ``person`` and ``onset``, and perhaps ``infected``, ``end``.

    These are days or dates. With dates and no ``start_date``, day 0 is the first date.
    ``columns`` gives those names, or a stage's, to columns that the table names otherwise.
    """
    if not isinstance(columns := columns or {}, Mapping):
        raise TypeError(f"columns must be a dict, such as {{'PRO': 'onset'}}, not {brief(columns)}")
    own = set(map(plain, map(str, columns)))
    with cells.opened(source, "cases", lambda n: _is_case_name(n) or plain(n) in own) as given:
        table = _renamed(given, columns, stages)
        found = {moment: _columns_of(table, moment) for moment in _MOMENTS}
        if not found["onset"]:
            raise cells.no_column(table, "'onset'")
        people = _people(table, network, given.names or [])
        by_stage = {name: _column_of_stage(table, name) for name in stages}
        by_stage = {name: columns for name, columns in by_stage.items() if columns}
        days, clock = _read_days(table, [*found.values(), *by_stage.values()], start_date)
    (infected, onset, end), entered = days[:3], dict(zip(by_stage, days[3:], strict=True))
    cases = Cases(
        people,
        infected,
        onset,
        end,
        entered,
        clock.start_date,
        lambda row: str(table.error("", row)),
    )
    cases.refuse(np.isnan(onset) & (np.isnan(infected) | np.isfinite(end)), "the onset is missing")
    cases.refuse(end < onset, "the end is before the onset")
    cases.refuse(onset < infected, "the onset is before the infection")
    cases.refuse(end < infected, "the end is before the infection")
    return cases


def _renamed(table: Table, columns: Mapping[str, str], stages: Sequence[str]) -> Table:
    """Return the table with these columns renamed, and any others of the same meaning unnamed."""
    names = list(table.names or [""] * table.width)
    if len(set(columns.values())) < len(columns):
        raise ValueError(f"two columns have the same meaning, in {brief(dict(columns))}")
    for meaning in columns.values():
        one_of("the meaning of a column of cases", meaning, ["person", *_MOMENTS, *stages])
        rivals = _columns_of(table, meaning) if meaning in _MOMENTS else []
        names = ["" if x == meaning or c in rivals else x for c, x in enumerate(names)]
    for name, meaning in columns.items():
        names[table.position(name)] = meaning
    return replace(table, names=names) if columns else table


def _is_id_name(name: str) -> bool:
    is_case = plain(name).removesuffix("id") in ("case", "patient")
    return is_case or (is_person_name(name) and len(name) > 1)


def _stem(name: str) -> str:
    """Return "onset" for such names as "Date of onset" and "onset_day"."""
    return re.sub(r"^(date|day|time)(of)?|(date|day|time)$", "", plain(name))


def _is_case_name(name: str) -> bool:
    return _is_id_name(name) or _stem(name) in _MOMENTS["onset"]


def _columns_of(table: Table, moment: str) -> list[int]:
    stems = [_stem(name) for name in table.names or []]
    word = next((word for word in _MOMENTS[moment] if word in stems), None)
    return [column for column, stem in enumerate(stems) if stem == word]


def _column_of_stage(table: Table, stage: str) -> list[int]:
    """Return a stage's column, under the name that a model's line list gives it."""
    names = table.names or []
    return [names.index(name) for name in (f"entered_{stage}", stage) if name in names][:1]


def _people(table: Table, network: Multiplex, own_names: list[str]) -> np.ndarray:
    """Return each row's position in the network."""
    named = cells.columns_named(table, lambda name: name == "person")
    named = named or cells.columns_named(table, lambda n: _is_id_name(n) and n.endswith("id"))
    column, *rivals = named or cells.columns_named(table, _is_id_name) or [-1]
    if column < 0 or rivals:
        raise cells.no_column(table, "'person', with the network's ids")
    name = own_names[column] if own_names else None
    attribute = network.attributes.get(name)
    if attribute is not None and list(map(str, attribute)) != list(map(str, network.nodes)):
        raise table.file.error(
            f"names people by {name!r}, which in the network is an attribute and not the id; make "
            f"it the roster's index, or read the roster with node_columns=id={name}"
        )
    ids, (codes,) = read_ids([(table, [column])])
    people = network.nodes.get_indexer(ids)[codes]
    if (people < 0).any():
        # A file cannot say whether 7 is a number or text, and one slip makes its whole column text.
        spelt = pd.Index([str(node) for node in network.nodes.tolist()])
        if spelt.is_unique:
            typed = trimmed(table.text(column)).to_pylist()
            people = np.where(people < 0, spelt.get_indexer(typed), people)
    if (unknown := people < 0).any():
        row = unknown.argmax()
        raise table.error(
            f"the network has no person {brief(ids.tolist()[codes[row]])}; its ids look like "
            f"{listing(network.nodes[:3].tolist())}",
            row,
        )
    return people
