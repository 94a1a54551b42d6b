"""Work out when each contact starts and ends, in days from the file's day 0."""

import datetime
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.columns.durations import clock_step, read_durations
from multiplex_abm.io.columns.roles import Roles, free_columns
from multiplex_abm.io.columns.time_roles import time_name
from multiplex_abm.io.columns.times import Times, are_in_seconds, read_times
from multiplex_abm.io.file import Spells
from multiplex_abm.io.options import setting
from multiplex_abm.io.tables.table import Table, matching
from multiplex_abm.io.units import DAY, spelled

_UNIX_SECONDS = (5e8, 5e9)  # from 1985 to 2128
_UNIX_UNITS = (1, 1e-3, 1e-6, 1e-9)
_SOCIOPATTERNS_TICK = 20
_EPOCH = datetime.date(1970, 1, 1)


class _Moments(NamedTuple):
    """Times in seconds: from 1970 if they are dated, and otherwise from the clock's zero.

    ``unit`` is that of the file's numbers, and None if it has dates or times of day.
    """

    seconds: np.ndarray
    is_dated: bool
    utc_offset: float | None
    unit: float | None
    description: str


def read_spells(table: Table, roles: Roles) -> Spells:
    """Return each row's spell: to its end, for its duration, or for one tick of the clock."""
    file = table.file
    if not table.height:
        return Spells(np.empty(0), np.empty(0), file.options.repeat)
    if "end" in roles:
        moments, start, end, rule = _from_start_to_end(table, roles)
    else:
        moments = _moments(table, [roles["time"]], are_ticks="duration" not in roles)
        lasting = _for_durations if "duration" in roles else _for_ticks
        start, end, rule = lasting(table, roles, moments)
    file.note(f"its times are {moments.description}; each row lasts {rule}")
    for column in free_columns(table, roles):
        if time_name(table, column).kind in ("start", "end", "moment") and not file.options.columns:
            file.warn(
                f"column {table.title(column)} is not used, though it may say when contacts take "
                f"place; {setting('columns', 'time=COLUMN')} chooses the time"
            )
    if not moments.is_dated:
        return Spells(start / DAY, end / DAY, file.options.repeat)
    offset = moments.utc_offset or 0
    day = int((start.min() + offset) // DAY)
    midnight, date = day * DAY - offset, _EPOCH + datetime.timedelta(day)
    start, end = (start - midnight) / DAY, (end - midnight) / DAY
    return Spells(start, end, file.options.repeat, date, moments.utc_offset)


def _from_start_to_end(table: Table, roles: Roles) -> tuple[_Moments, np.ndarray, np.ndarray, str]:
    first, last = roles["time"][-1], roles["end"][-1]
    is_endless = are_infinite(table, last)
    if is_endless.any():
        if table.file.options.repeat is not None:
            raise table.error("the contact never ends, so it cannot repeat", is_endless.argmax())
        columns = list(table.columns)
        columns[last] = pc.if_else(pa.array(is_endless), table.text(first), table.text(last))
        table = replace(table, columns=columns)
    moments = _moments(table, [roles["time"], roles["end"]], are_ticks=False)
    start, end = np.split(moments.seconds, 2)
    if (end < start).any():
        row = int((end < start).argmax())
        begins, ends = (table.text(column)[row].as_py().strip() for column in (first, last))
        raise table.error(f"the contact ends, at {ends}, before it starts, at {begins}", row)
    rule = f"from {table.title(first)} up to {table.title(last)}"
    return moments, start, np.where(is_endless, np.inf, end), rule


def are_infinite(table: Table, column: int) -> np.ndarray:
    """Return a mask of the cells that say that a contact never ends."""
    cells = table.columns[column]
    if pa.types.is_floating(cells.type):
        return cells.to_numpy() == np.inf
    if pa.types.is_integer(cells.type) or pa.types.is_temporal(cells.type):
        return np.zeros(table.height, dtype=bool)
    return matching(table.text(column), r"(?i) *\+?inf(inity)? *")


def _for_durations(
    table: Table, roles: Roles, moments: _Moments
) -> tuple[np.ndarray, np.ndarray, str]:
    column, options = roles["duration"][0], table.file.options
    unit = options.duration_unit or time_name(table, column).unit or options.time_unit
    if are_in_seconds(table, column) or (unit is None and moments.unit == 1):
        unit = 1
    if unit is None:
        raise _unknown_unit(table, column, "duration_unit")
    lengths = np.asarray(read_durations(table, roles)) * unit
    rule = f"from its time for {table.title(column)}, in units of {spelled(unit)}"
    return moments.seconds, moments.seconds + lengths, rule


def _for_ticks(table: Table, roles: Roles, moments: _Moments) -> tuple[np.ndarray, np.ndarray, str]:
    seconds, tick = moments.seconds, table.file.options.tick
    are_dates = moments.is_dated and moments.unit is None
    are_dates = are_dates and not ((seconds + (moments.utc_offset or 0)) % DAY).any()
    tick = tick or (DAY if are_dates else _evident_tick(table, seconds))
    # A date names a whole day, and no tick can end at the very start of a clock.
    is_start = are_dates or seconds.min() < tick * (1 - 1e-9)
    if is_start or time_name(table, roles["time"][-1]).kind == "start":
        return seconds, seconds + tick, f"for the tick of {spelled(tick)} that starts at its time"
    start = np.maximum(seconds - tick, 0)
    return start, seconds, f"for the tick of {spelled(tick)} that ends at its time"


def _evident_tick(table: Table, seconds: np.ndarray) -> float:
    distinct = pd.unique(seconds)
    milliseconds = np.unique(np.rint((distinct - distinct.min()) * 1000).astype(np.int64))
    gaps, step = np.diff(milliseconds), clock_step(milliseconds)
    if _SOCIOPATTERNS_TICK * 1000 in (step, np.gcd.reduce(gaps)):
        return _SOCIOPATTERNS_TICK
    if step is None:
        raise table.file.error(
            "has no ends or durations, and its times keep to no regular tick; say how long a row "
            f"lasts, as in {setting('tick', '20s')} or {setting('columns', 'duration=COLUMN')}"
        )
    if (gaps == step).mean() < 0.5:
        raise table.file.error(
            f"has no ends or durations, and few of its times are {spelled(step / 1000)} apart; "
            f"say how long a row lasts, as in {setting('tick', '20s')}"
        )
    return step / 1000


def _moments(table: Table, fields: list[list[int]], *, are_ticks: bool) -> _Moments:
    """Return fields end to end. Each is one column, or a day's column and a time of day's."""
    clocks = [field[-1] for field in fields]
    units = {time_name(table, column).unit for column in clocks} - {None}
    if len(units) > 1 and not table.file.options.time_unit:
        raise table.file.error(
            f"{' and '.join(map(table.title, clocks))} have different units; convert one of them"
        )
    unit = table.file.options.time_unit or next(iter(units), None)
    moments = _in_seconds(table, clocks, unit, are_ticks=are_ticks)
    days = [field[0] for field in fields if len(field) > 1]
    if not days or moments.is_dated:
        return moments
    if moments.seconds.max() > DAY:
        table.file.note(
            f"{table.title(clocks[0])} runs past 24 hours, so {table.title(days[0])} is not used",
            warn=time_name(table, days[0]).unit is None,
        )
        return moments
    dates = _in_seconds(table, (days * 2)[: len(fields)], DAY, are_ticks=False)
    description = f"{moments.description}, on the day in {table.title(days[0])}"
    seconds = dates.seconds + moments.seconds
    return _Moments(seconds, dates.is_dated, dates.utc_offset, moments.unit, description)


def _in_seconds(
    table: Table, columns: list[int], unit: float | None, *, are_ticks: bool
) -> _Moments:
    times = read_times(table, columns)
    values = _only_reading(table, columns[0], times)
    if times.form == "dates":
        return _Moments(values, True, times.utc_offset, None, "dates")
    if times.form == "clock":
        return _Moments(values, False, None, None, "hours, minutes and seconds")
    low, high = _UNIX_SECONDS
    for size in _UNIX_UNITS:
        if unit in (None, size) and low < values.min() * size <= values.max() * size < high:
            description = f"Unix times, in units of {spelled(size)}"
            return _Moments(values * size, True, 0, size, description)
    if unit is None and are_ticks and _has_sociopatterns_ticks(values):
        return _Moments(values, False, None, 1, "seconds, since they keep to steps of 20")
    if unit is None:
        raise _unknown_unit(table, columns[0], "time_unit")
    return _Moments(values * unit, False, None, unit, f"in units of {spelled(unit)}")


def _has_sociopatterns_ticks(values: np.ndarray) -> bool:
    distinct = np.sort(pd.unique(values))
    if (distinct % 1).any() or distinct[-1] > 2**53:
        return False
    divisor = np.gcd.reduce(np.diff(distinct).astype(np.int64))
    return _SOCIOPATTERNS_TICK in (divisor, clock_step(distinct))


def _only_reading(table: Table, column: int, times: Times) -> np.ndarray:
    first, *others = times.readings
    if not all(np.array_equal(first, other) for other in others):
        raise table.file.error(
            f"the dates in column {table.title(column)} may have the day or the month first; "
            "write them with the year first, as in 2020-01-31"
        )
    return first


def _unknown_unit(table: Table, column: int, option: str) -> NetworkFileError:
    return table.file.error(
        f"nothing says whether column {table.title(column)} counts seconds, minutes, hours or "
        f"days; give its unit, as in {setting(option, 'seconds')}"
    )
