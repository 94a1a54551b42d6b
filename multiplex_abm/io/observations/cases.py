"""Read a line list, and check that as a whole it is a list of cases."""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from multiplex_abm._checks import brief, listing, one_of
from multiplex_abm._text import spreadsheet_cell
from multiplex_abm.engine.clock import checked_date
from multiplex_abm.io.columns.ids import read_ids
from multiplex_abm.io.columns.quantities import gaps
from multiplex_abm.io.columns.times import date_of
from multiplex_abm.io.observations import cells
from multiplex_abm.io.observations.periods import is_time_name
from multiplex_abm.io.tables.table import Table, trimmed
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.network.names import is_person_name, plain

# A table's own word for each moment of a case is the first of these that it has.
_MOMENTS = {
    "infected": ("infected", "infection"),
    "onset": ("onset", "symptomonset", "onsetofsymptoms"),
    "end": ("end", "recovered", "recovery", "removed", "removal"),
}
_NO = {"0", "n", "no", "false"}
_IS_A_CASE = re.compile("(is|was)?(case|ill|sick|infected|confirmed|positive)")
_NO_CASE = {"discarded", "excluded", "negative", "ruledout", "notacase", "noncase", "control"}
_CODES = (-999, -99, -9, -1, 99, 999, 9999)
_MOST_MARKS = 20  # different values, in a column that classes the cases
_FEW = 4  # rows, in which any pattern may be an accident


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

    @classmethod
    def none(cls) -> "Cases":
        """Return a list with no rows."""
        no_days = np.empty(0)
        return cls(np.empty(0, int), no_days, no_days, no_days, {}, None, row_of_cases)

    @property
    def lacks_onset(self) -> np.ndarray:
        """Whether each case's onset is unknown, as opposed to known or still to come."""
        return np.isnan(self.onset) & (np.isnan(self.infected) | np.isfinite(self.end))

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        """Raise an error that names the first row that a mask marks, if it marks any."""
        if bad.any():
            raise ValueError(f"{self.place(int(bad.argmax()))}{problem}")


def row_of_cases(row: int) -> str:
    """Say where a case is, once its table is no longer at hand."""
    return f"case {row + 1:,} of the list: "


def holds_cases(
    source: Any, columns: Mapping[str, str] | None = None, may_be_empty: bool = False
) -> bool:
    """Tell whether a path or a DataFrame lists cases, and not counts."""
    if {"person", "onset"} & set((columns or {}).values()):
        return True
    table = cells.opened(
        source, "data", lambda x: is_time_name(x) or _is_case_name(x), None, may_be_empty
    )
    has_ids = bool(cells.columns_named(table, is_id_name))
    return has_ids and bool(_columns_of(table, "onset") or table.names == ["person"])


def read_cases(
    source: Any,
    network: Multiplex,
    start_date: Any = None,
    stages: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    where: cells.Where | None = None,
    has_last_day: bool = False,
    may_be_empty: bool = False,
) -> Cases:
    """Read a path or a DataFrame with ``person`` and ``onset``, and perhaps ``infected``, ``end``.

    A list with no dates has ``person`` alone, or with attributes of the network's people.
    Times are days or dates. With dates and no ``start_date``, day 0 is the first date.
    ``columns`` gives those names, or a stage's, to columns that the table names otherwise.
    """
    if not isinstance(columns := columns or {}, Mapping):
        raise TypeError(f"columns must be a dict, such as {{'PRO': 'onset'}}, not {brief(columns)}")
    own = set(map(plain, map(str, columns)))
    given = cells.opened(
        source, "cases", lambda x: _is_case_name(x) or plain(x) in own, where, may_be_empty
    )
    if not given.height:
        return Cases.none()
    table, where = _renamed(given, columns, stages), where or {}
    meant = [*map(given.position, columns), *_columns_of(table, "onset")]
    meant += cells.columns_named(table, is_id_name)
    meant += [column for stage in stages for column in _column_of_stage(table, stage)]
    table = _without_flags(table, meant, [*map(given.position, where)], where)
    found = {moment: _columns_of(table, moment) for moment in _MOMENTS}
    # Any other column might hold the onsets under a name of its own.
    known = {*network.attributes, *where, *columns}
    others = [x for x in given.names or [""] if x not in known and not is_id_name(x)]
    if not found["onset"] and (others or found["infected"] or found["end"]):
        wanted = "'onset', or one that columns (--match) calls so, or else 'person' alone"
        raise cells.no_column(table, wanted)
    column = _id_column(table, network, columns)
    people = people_in(table, column, network, given.names[column] if given.names else None)
    by_stage = {name: place for name in stages if (place := _column_of_stage(table, name))}
    days, start = read_moments(table, [*found.values(), *by_stage.values()], start_date)
    (infected, onset, end), entered = days[:3], dict(zip(by_stage, days[3:], strict=True))
    cases = Cases(people, infected, onset, end, entered, start, lambda x: str(table.error("", x)))
    if found["onset"] and not where:
        _refuse_blanks_of_the_well(cases, network.n)
    _refuse_codes(cases, network.n)
    if np.isfinite(days[:3]).any():
        _refuse_strays(cases, days[:3], start_date is not None, has_last_day)
    cases.refuse(end < onset, "the end is before the onset")
    cases.refuse(onset < infected, "the onset is before the infection")
    cases.refuse(end < infected, "the end is before the infection")
    return cases


def _refuse_blanks_of_the_well(cases: Cases, n: int) -> None:
    """Refuse rows with no times in what seems to be a list of everyone who was asked."""
    is_blank = cases.lacks_onset & np.isnan(cases.end)
    is_mostly_blank = is_blank.sum() > 2 * _FEW and 0.5 < is_blank.mean() < 1
    cases.refuse(
        is_blank & (is_mostly_blank or len(cases.people) >= 0.9 * n),
        "a blank onset may be unknown, or may mean 'never ill'; delete those who were never ill, "
        "or mark the cases in a column and choose them with where (--where)",
    )


def _refuse_codes(cases: Cases, n: int) -> None:
    """Refuse a first or last onset that is the commonest, and that seems to mean "never ill"."""
    onsets, counts = np.unique(cases.onset[np.isfinite(cases.onset)], return_counts=True)
    if len(onsets) < 2 or counts.max() < _FEW - 1 or 0 < counts.argmax() < len(onsets) - 1:
        return
    code = onsets[counts.argmax()]
    has_code, is_instant = cases.onset == code, cases.end == cases.onset
    lists_all = len(cases.people) >= 0.9 * n and has_code.mean() > 0.2
    is_code = (
        lists_all or (is_instant == has_code).all() or (code in _CODES and not cases.start_date)
    )
    cases.refuse(
        has_code & is_code & np.isnan(cases.infected),
        f"{has_code.sum():,} rows have this onset, which seems to mean 'never ill'; delete them, "
        "or if they are cases, give their day of infection in a column 'infected'",
    )


def _refuse_strays(cases: Cases, days: np.ndarray, has_start: bool, has_last_day: bool) -> None:
    is_early, is_late = cells.strays(days)
    is_early &= (days < 0) | bool(cases.start_date and not has_start)
    problem = "this case has a time far from all the others; correct it, or if it is right, give"
    cases.refuse(is_early.max(axis=0), f"{problem} a start_date (--start-date) on or before it")
    if not has_last_day:
        cases.refuse(is_late.max(axis=0), f"{problem} until (--until), the last day observed")


def _without_flags(table: Table, meant: list[int], chosen: list[int], where: cells.Where) -> Table:
    """Refuse rows that are marked as no case, and leave yes-or-no columns without their names."""
    names = list(table.names or [])
    for column in (c for c in range(len(names)) if c not in meant and table.is_plain(c)):
        if len(pc.unique(table.columns[column][:1000])) > _MOST_MARKS:
            continue
        name, values = names[column], cells.distinct(table, column)
        is_flag = {x.lower() for x in values} <= {"", *_NO, "1", "y", "yes", "true"}
        # In a short list, days of infection may well be 0 and 1.
        is_flag &= table.height > 2 * _FEW or not any(stem(name) in x for x in _MOMENTS.values())
        marks = _NO if is_flag and _IS_A_CASE.fullmatch(plain(name)) else _NO_CASE
        if (out := [x for x in values if plain(x) in marks]) and column not in chosen:
            problem = table.file.error(f"has rows whose {name!r} is {out[0]!r}")
            kept = {f"the cases marked {x!r}": x for x in values if x not in out}
            answers = {label: {**where, name: x} for label, x in (kept | {"all": values}).items()}
            raise cells.unsettled(problem, "where", answers)
        names[column] = "" if is_flag else name
    return replace(table, names=names or None)


def read_moments(
    table: Table, moments: list[list[int]], start_date: Any
) -> tuple[np.ndarray, datetime.date | None]:
    """Return a row of days for each moment, which has a column of days, one of dates, or both."""
    start = None if start_date is None else checked_date("start_date", start_date)
    days, dates = np.full((2, len(moments), table.height), np.nan)
    dated: dict[int, int] = {}
    for moment, columns in enumerate(moments):
        filled = [column for column in columns if not gaps(table, column).all()]
        with_dates = [column for column in filled if cells.holds(table, column)]
        numbered = [column for column in filled if column not in with_dates]
        if len(rivals := max(numbered, with_dates, key=len)) > 1:
            titles = " and ".join(map(table.title, rivals))
            raise table.file.error(f"columns {titles} both say when; choose with columns (--match)")
        if with_dates:
            dated[moment] = with_dates[0]
        if numbered and (not with_dates or cells.holds(table, numbered[0], r"[-\d.,]+")):
            days[moment] = cells.read_days(table, numbered[0])
    if not dated:
        return days, None
    dates[list(dated)] = cells.read_dates(table, list(dated.values()))
    if own := cells.own_start_date(days, dates):
        days = np.where(np.isnan(days), cells.days_from(own, dates), days)
        return days + (own - (start or own)).days, start or own
    if start is None and np.isfinite(np.delete(days, list(dated), axis=0)).any():
        raise table.file.error("has both days and dates; give start_date, the date of day 0")
    start = start or date_of(np.nanmin(dates))
    days[list(dated)] = cells.days_from(start, dates[list(dated)])
    return days, start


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


def is_id_name(name: str) -> bool:
    is_case = plain(name).removesuffix("id") in ("case", "patient")
    return is_case or (is_person_name(name) and len(name) > 1)


def stem(name: str) -> str:
    """Return "onset" for such names as "Date of onset" and "onset_day"."""
    return re.sub(r"^(date|day|time)(of)?|(date|day|time)$", "", plain(name))


def _is_case_name(name: str) -> bool:
    return is_id_name(name) or stem(name) in _MOMENTS["onset"]


def _columns_of(table: Table, moment: str) -> list[int]:
    stems = [stem(name) for name in table.names or []]
    word = next((word for word in _MOMENTS[moment] if word in stems), None)
    return [column for column, stem in enumerate(stems) if stem == word]


def _column_of_stage(table: Table, stage: str) -> list[int]:
    """Return a stage's column, under the name that a model's line list gives it."""
    names = table.names or []
    return [names.index(name) for name in (f"entered_{stage}", stage) if name in names][:1]


def _id_column(table: Table, network: Multiplex, columns: Mapping[str, str]) -> int:
    """Return the column of ids. One that only numbers the rows needs the caller's word."""
    if named := cells.columns_named(table, lambda name: name == "person"):
        return named[0]
    names, found = table.names or [], cells.columns_named(table, is_id_name)
    numbers = [{str(row + first) for row in range(table.height)} for first in (0, 1)]
    if _FEW <= table.height < network.n:
        found = [column for column in found if set(cells.distinct(table, column)) not in numbers]
    found = [column for column in found if plain(names[column]).endswith("id")] or found
    if len(found) == 1:
        return found[0]
    ids, times = set(map(str, network.nodes)), [c for x in _MOMENTS for c in _columns_of(table, x)]
    others = [c for c, name in enumerate(names) if name and c not in times and table.is_plain(c)]
    fitting = [c for c in others if ids.issuperset(cells.distinct(table, c))]
    fitting.sort(
        key=lambda c: (set(cells.distinct(table, c)) in numbers, -len(cells.distinct(table, c)))
    )
    if not fitting:
        raise cells.no_column(table, "'person', with the network's ids")
    problem = "no one column surely has the network's ids, since 1, 2, 3 may only number the rows"
    answers = {f"the ids in {names[c]!r}": {**columns, names[c]: "person"} for c in fitting}
    raise cells.unsettled(table.file.error(problem), "columns", answers)


def people_in(table: Table, column: int, network: Multiplex, name: str | None) -> np.ndarray:
    """Return each row's position in the network. ``name`` is the column's own, in its file."""
    attribute = network.attributes.get(name)
    if attribute is not None and list(map(str, attribute)) != list(map(str, network.nodes)):
        raise table.file.error(
            f"names people by {name!r}, which in the network is an attribute and not the id; make "
            f"it the roster's index, or read the roster with node_columns=id={name}"
        )
    ids, (codes,) = read_ids([(table, [column])])
    people = network.nodes.get_indexer(ids)[codes]
    if (people < 0).any():
        # A file cannot say whether 7 is a number or text, and ours guard "@ann" from spreadsheets.
        nodes = list(enumerate(network.nodes.tolist()))
        spelt = {str(spell(x)): place for spell in (spreadsheet_cell, str) for place, x in nodes}
        typed = [spelt.get(x, -1) for x in trimmed(table.text(column)).to_pylist()]
        people = np.where(people < 0, typed, people)
    if (unknown := people < 0).any():
        row = unknown.argmax()
        raise table.error(
            f"the network has no person {brief(ids.tolist()[codes[row]])}; its ids look like "
            f"{listing(network.nodes[:3].tolist())}",
            row,
        )
    return people
