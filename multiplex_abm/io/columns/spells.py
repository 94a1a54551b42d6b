"""Work out when each row starts and ends, and how long it lasts."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.columns.durations import WITHOUT_DURATIONS, clock_step, read_durations
from multiplex_abm.io.columns.time_roles import time_name, unit_of
from multiplex_abm.io.columns.times import ENDLESS, date_of, read_times
from multiplex_abm.io.file import Spells
from multiplex_abm.io.options import Roles, setting
from multiplex_abm.io.tables.table import Table, matching
from multiplex_abm.io.units import DAY, SOCIOPATTERNS_TICK, spelled

_UNIX_SECONDS = (5e8, 5e9)  # from 1985 to 2128
_YEAR_9000 = 2.2e11  # Databases close the stays that are still open on 9999-12-31.
# The starts and the ends in seconds, and the rule in words.
_Lasting = tuple[np.ndarray, np.ndarray, str]


class _Moments(NamedTuple):
    """Seconds from 1970 if they are dated, and otherwise from the clock's zero.

    They have a row of starts, and perhaps one of ends. ``unit`` is that of the file's numbers,
    and None if it has dates or times of day.
    """

    seconds: np.ndarray
    is_dated: bool
    utc_offset: float | None
    unit: float | None

    @property
    def are_whole_dates(self) -> bool:
        if not self.is_dated or self.unit:
            return False
        parts = self.seconds[:, :100], self.seconds  # The first rows mostly settle it.
        return not any(((part + (self.utc_offset or 0)) % DAY > 0).any() for part in parts)


def read_spells(table: Table, roles: Roles) -> Spells:
    """Return each row's spell in days: to its end, for its duration, or for a tick of the clock."""
    options = table.file.options
    if not table.height:
        return Spells(np.empty(0), np.empty(0), options.repeat)
    moments = _moments(table, roles)
    start = moments.seconds[0]
    if "end" in roles:
        end, rule = _ends(table, roles, moments), f"up to {table.title(roles['end'][-1])}"
    else:
        lasting = _for_durations if "duration" in roles else _for_ticks
        start, end, rule = lasting(table, roles, moments)
    form = "dates" if moments.is_dated else "on a clock"
    form += f", in units of {spelled(moments.unit)}" if moments.unit else ""
    table.file.note(f"its times are {form}; each row lasts {rule}")
    if not moments.is_dated:
        return Spells(start / DAY, end / DAY, options.repeat)
    offset = moments.utc_offset or 0
    day = (start.min() + offset) // DAY
    start, end = ((seconds - (day * DAY - offset)) / DAY for seconds in (start, end))
    return Spells(start, end, options.repeat, date_of(day), moments.utc_offset)


def _for_durations(table: Table, roles: Roles, moments: _Moments) -> _Lasting:
    column, options, start = roles["duration"][0], table.file.options, moments.seconds[0]
    lengths, are_seconds = read_durations(table, roles["duration"])
    unit = options.duration_unit or unit_of(table, column) or options.time_unit
    if are_seconds or (unit is None and moments.unit == 1):
        unit = 1
    if unit is None:
        raise _unknown_unit(table, column, "duration_unit")
    if "person" in roles and moments.are_whole_dates and (lengths * unit % DAY).any():
        raise table.file.error("has no times of day, so nothing says which visits overlapped")
    return start, start + lengths * unit, f"for {table.title(column)}, in units of {spelled(unit)}"


def _for_ticks(table: Table, roles: Roles, moments: _Moments) -> _Lasting:
    seconds, are_visits = moments.seconds[0], "person" in roles
    tick = table.file.options.tick or (DAY if moments.are_whole_dates else None)
    if not (tick := tick or (None if are_visits else _evident_tick(seconds))):
        raise table.file.error(
            "has no ends or durations, and no regular tick of a sensor; say how long a row lasts, "
            f"as in {setting('tick', '1h' if are_visits else '20s')}, or name a column of them"
        )
    is_start = time_name(table.names[roles["time"][-1]] if table.names else "").kind == "start"
    # A date names a whole day, and no tick can end at the very start of a clock.
    if is_start or are_visits or moments.are_whole_dates or seconds.min() < tick * (1 - 1e-9):
        return seconds, seconds + tick, f"for the tick of {spelled(tick)} that starts at its time"
    start = np.maximum(seconds - tick, 0)
    return start, seconds, f"for the tick of {spelled(tick)} that ends at its time"


def time_in_contact(table: Table, roles: Roles) -> tuple[np.ndarray, str] | None:
    """Return how long each row lasts and in what unit, for a layer that keeps no times."""
    if "duration" in roles:
        lengths, are_seconds = read_durations(table, roles["duration"])
        title = table.title(roles["duration"][0])
        return lengths, "seconds" if are_seconds else f"the unit of {title}"
    if "time" not in roles:
        return None
    moments = _moments(table, roles)
    unit = f"the unit of {table.title(roles['time'][-1])}" if moments.unit == 1 else "seconds"
    if "end" in roles:
        return _ends(table, roles, moments) - moments.seconds[0], unit
    step = clock_step(moments.seconds[0])
    return (np.full(table.height, step), f"{unit}, with {step:g} for each row") if step else None


def _ends(table: Table, roles: Roles, moments: _Moments) -> np.ndarray:
    """Return when each row ends. One that has no end is still going on, and never does."""
    file, column, (start, end) = table.file, roles["end"][-1], moments.seconds
    if (is_open := ~(end < (_YEAR_9000 if moments.is_dated else np.inf))).any():
        if file.options.repeat is not None:
            raise table.error(
                "the contact never ends, so it cannot repeat; give it an end, or leave out repeat",
                is_open.argmax(),
            )
        if not file.options.timed:
            advice = f"{setting('timed', True)} keeps it open{WITHOUT_DURATIONS}"
            raise table.error(f"the contact never ends; {advice}", is_open.argmax())
        is_said = matching(table.text(column).filter(is_open), ENDLESS).all()
        problem = f"{is_open.sum():,} of its rows have no {table.title(column)}, so they never end"
        file.note(problem, warn=not is_said)
        end = np.where(is_open, np.inf, end)
    if (end < start).any():
        row = int((end < start).argmax())
        begins, ends = (table.text(c)[row].as_py().strip() for c in (roles["time"][-1], column))
        raise table.error(f"the contact ends, at {ends}, before it starts, at {begins}", row)
    if file.options.end_inclusive:
        if not (moments.are_whole_dates or (moments.unit and not moments.is_dated)):
            raise file.error("end_inclusive is for whole dates or numbers, but these have a time")
        return end + (moments.unit or DAY)
    if file.options.end_inclusive is None and moments.are_whole_dates and (end == start).any():
        raise table.error(
            f"the row ends on the date on which it starts; {setting('end_inclusive', True)} counts "
            "every row's last day, and False counts only nights, which leaves this row out",
            (end == start).argmax(),
        )
    return end


def _evident_tick(seconds: np.ndarray) -> float | None:
    distinct = pd.unique(seconds)
    milliseconds = np.unique(np.rint((distinct - distinct.min()) * 1000).astype(np.int64))
    gaps, step = np.diff(milliseconds), clock_step(milliseconds)
    if SOCIOPATTERNS_TICK * 1000 in (step, np.gcd.reduce(gaps)):
        return SOCIOPATTERNS_TICK
    return step / 1000 if step and (gaps == step).mean() >= 0.5 else None


def _moments(table: Table, roles: Roles) -> _Moments:
    """Read the starts and any ends. Each is one column, or a day's column and a time of day's."""
    fields = [roles[role] for role in ("time", "end") if role in roles]
    clocks = [field[-1] for field in fields]
    days = [field[0] for field in fields if len(field) > 1]
    units = {unit_of(table, column) for column in clocks} - {None}
    if len(units) > 1 and not table.file.options.time_unit:
        titles = " and ".join(map(table.title, clocks))
        raise table.file.error(f"{titles} have different units; convert one of them")
    unit = table.file.options.time_unit or next(iter(units), None)
    if not table.file.options.timed:  # Plain numbers then stay in their own unit.
        unit = (days and unit) or 1
    are_ticks = roles.keys().isdisjoint({"end", "duration"})
    moments = _in_seconds(table, clocks, unit, are_ticks=are_ticks)
    if not days or moments.is_dated:
        return moments
    if np.nanmax(moments.seconds) > DAY:
        table.file.note(
            f"{table.title(clocks[0])} runs past 24 hours, so {table.title(days[0])} is not used",
            warn=unit_of(table, days[0]) is None,
        )
        return moments
    dates = _in_seconds(table, (days * 2)[: len(fields)], DAY, are_ticks=False)
    return dates._replace(seconds=dates.seconds + moments.seconds, unit=moments.unit)


def _in_seconds(
    table: Table, columns: list[int], unit: float | None, *, are_ticks: bool
) -> _Moments:
    values, form, offset = read_times(table, columns, for_lengths=not table.file.options.timed)
    if (is_bad := ~np.isfinite(values[0]) | ((values[0] < 0) & (form != "dates"))).any():
        problem = f"the time in column {table.title(columns[0])} is missing or below 0"
        raise table.error(f"{problem}; correct it, or delete the row", is_bad.argmax())
    if form != "numbers":
        return _Moments(values, form == "dates", offset, None)
    for size in (1, 1e-3, 1e-6, 1e-9):
        first, last = values[0].min() * size, values[0].max() * size
        if unit in (None, size) and _UNIX_SECONDS[0] < first <= last < _UNIX_SECONDS[1]:
            return _Moments(values * size, True, 0, size)
    if unit is None:
        is_ticking = are_ticks and _evident_tick(values[0]) == SOCIOPATTERNS_TICK
        # A diary of activities ends at midnight, which only seconds put at 86,400.
        if not is_ticking and not (len(columns) > 1 and values[1].max() == DAY):
            raise _unknown_unit(table, columns[0], "time_unit")
    return _Moments(values * (unit or 1), False, None, unit or 1)


def _unknown_unit(table: Table, column: int, option: str) -> NetworkFileError:
    return table.file.error(
        f"nothing says whether column {table.title(column)} counts seconds, minutes, hours or "
        f"days; give its unit, as in {setting(option, 'seconds')}"
    )
