"""Read dates, times of day and lengths of time as seconds."""

import itertools
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm._checks import brief
from multiplex_abm.io.columns.quantities import is_numeric, read_amounts
from multiplex_abm.io.tables.table import Table, matching, trimmed

_CLOCK = (
    r"(?:(?P<days>\d{1,6}) days?,? )?(?P<hours>\d{1,9}):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?(?i: ?(?P<half>[ap])m)?"
)
_DATE = r"(?P<date>\d{1,4}[-/. ]\w{1,3}[-/. ]\d{1,4}|[A-Za-z]{3} \d\d?,? \d{4})"
_DATE_AND_TIME = rf"^{_DATE}(?:(?:T|,? +)(?P<clock>.+))?$"
_ZONED = (
    r"^(?P<local>.*?[T ]\d\d?(?::[\d:.]+)?(?i: ?[ap]m)?) ?"
    r"(?:Z|UTC|GMT|(?:UTC|GMT)?(?P<sign>[-+])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)$"
)
_DATE_ORDERS = (
    *("%Y/%m/%d", "%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y", "%d/%m/%y"),
    *("%d/%b/%Y", "%d/%b/%y", "%b/%d/%Y"),
)
_NUMBER = r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?"


class Times(NamedTuple):
    """Columns of times. There are two ``readings`` if nothing tells the day from the month.

    ``form`` is "numbers", "clock" or "dates". ``utc_offset`` is the seconds by which the earliest
    date's zone is ahead of UTC, if the dates have zones.
    """

    readings: list[np.ndarray]
    form: str
    utc_offset: float | None = None


def are_in_seconds(table: Table, column: int) -> bool:
    """Tell whether durations carry their own unit, as 01:30:00 does."""
    kind = table.columns[column].type
    if pa.types.is_duration(kind) or is_numeric(kind):
        return pa.types.is_duration(kind)
    return bool(pc.any(pc.match_substring(table.text(column), ":")).as_py())


def read_lengths(table: Table, column: int) -> np.ndarray:
    """Return durations: numbers as they are, and 01:30:00 or 1 day 02:00:00 in seconds."""
    if not pa.types.is_duration(table.columns[column].type) and are_in_seconds(table, column):
        cells = trimmed(table.text(column))
        seconds = _clock_seconds(cells)
        if _is_usual_form(table, [column], cells, ~np.isnan(seconds), "duration"):
            table.file.note(f"durations in column {table.title(column)} count in seconds")
            if matching(cells, r"\d+:\d+").all():
                table.file.warn(
                    f"took durations such as {brief(cells[0].as_py())} as hours and minutes; if "
                    "they are minutes and seconds, each is 60 times too long"
                )
            return seconds
    return read_amounts(table, [column], "duration")


def read_times(table: Table, columns: list[int]) -> Times:
    """Return these columns end to end as numbers, in which dates and times of day are seconds."""
    kinds = [table.columns[column].type for column in columns]
    if all(map(pa.types.is_duration, kinds)):
        return Times([_amounts(table, columns)], "clock")
    if all(map(is_numeric, kinds)):
        return Times([_amounts(table, columns)], "numbers")
    cells = pa.chunked_array([c for i in columns for c in table.text(i).chunks], pa.string())
    if (numbers := _cast(cells, pa.float64())) is not None:
        numbers = numbers.to_numpy()
        is_plain = table.delimiter != ";" and table.file.options.decimal != ","
        is_valid = is_plain and np.isfinite(numbers).all() and (numbers >= 0).all()
        return Times([numbers if is_valid else _amounts(table, columns)], "numbers")
    for unit, zone in itertools.product(("us", "ns"), (None, "UTC")):
        if (stamps := _cast(cells, pa.timestamp(unit, zone))) is not None:
            seconds = stamps.cast(pa.int64()).to_numpy() / {"us": 1e6, "ns": 1e9}[unit]
            offset = _zones(cells.take([seconds.argmin()]))[1][0] if zone else None
            return Times([seconds], "dates", offset)
    if pc.any(pc.match_substring_regex(cells, r"[:/]|\w[-. ]\w+[-., ]+\d")).as_py():
        cells = trimmed(cells)
        local, offsets = _zones(cells)
        if np.isnan(offsets).mean() > 0.5:
            local, offsets = cells, np.zeros(len(cells))
        readings = [_clock_seconds(cells), *(s - offsets for s in _dated_seconds(local))]
        best = min(readings, key=lambda seconds: np.isnan(seconds).sum())
        if _is_usual_form(table, columns, cells, ~np.isnan(best), "time"):
            whole = [seconds for seconds in readings if not np.isnan(seconds).any()]
            offset = None if local is cells else offsets[best.argmin()]
            return Times(whole, "clock" if best is readings[0] else "dates", offset)
    return Times([_amounts(table, columns)], "numbers")


def _amounts(table: Table, columns: list[int]) -> np.ndarray:
    return np.concatenate([read_amounts(table, [column], "time") for column in columns])


def _cast(cells: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray | None:
    with suppress(pa.ArrowInvalid):
        cells[:1].cast(kind)  # first, since Arrow is slow to fail on a whole column
        return cells.cast(kind)
    return None


def _zones(cells: pa.ChunkedArray) -> tuple[pa.ChunkedArray, np.ndarray]:
    """Return the cells less their zones, and each one's seconds ahead of UTC, or NaN."""
    found = pc.extract_regex(cells, _ZONED)
    hours, minutes = (_number_in(found, part) for part in ("hours", "minutes"))
    is_behind = matching(pc.struct_field(found, "sign").fill_null(""), "-")
    offsets = np.where(is_behind, -60, 60) * (60 * hours + minutes)
    return pc.struct_field(found, "local").fill_null(""), offsets


def _number_in(found: pa.ChunkedArray, part: str) -> np.ndarray:
    return pc.utf8_lpad(pc.struct_field(found, part), 1, "0").cast(pa.float64()).to_numpy()


def _is_usual_form(
    table: Table, columns: list[int], cells: pa.ChunkedArray, fits: np.ndarray, what: str
) -> bool:
    """Tell whether the cells that fit outnumber the plain numbers. If so, refuse any others."""
    if not fits.any() or fits.sum() < (matching(cells, _NUMBER) & ~fits).sum():
        return False
    if not fits.all():
        position, row = divmod(int(fits.argmin()), table.height)
        good, bad = (cells[int(cell)].as_py() for cell in (fits.argmax(), fits.argmin()))
        problem = f"must be written like {brief(good)}, not {brief(bad)}" if bad else "is missing"
        raise table.error(
            f"the {what} in column {table.title(columns[position])} {problem}; correct it, or "
            "delete the row",
            row,
        )
    return True


def _clock_seconds(cells: pa.ChunkedArray) -> np.ndarray:
    """Return cells such as 01:30:00 in seconds, with NaN for the others."""
    found = pc.extract_regex(cells, f"^{_CLOCK}$")
    days, hours, minutes, seconds = (
        _number_in(found, part) for part in ("days", "hours", "minutes", "seconds")
    )
    half = pc.struct_field(found, "half").fill_null("")
    hours = np.where(matching(half, ""), hours, hours % 12 + 12 * matching(half, "[pP]"))
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def _dated_seconds(cells: pa.ChunkedArray) -> list[np.ndarray]:
    """Return dates in seconds under each order of day, month and year, with NaN where it fails."""
    found = pc.extract_regex(cells, _DATE_AND_TIME)
    clock = pc.struct_field(found, "clock").fill_null("")
    time_of_day = np.where(matching(clock, ""), 0, _clock_seconds(clock))
    dates = pc.struct_field(found, "date").fill_null("").dictionary_encode().combine_chunks()
    distinct = pc.replace_substring_regex(dates.dictionary, "[-., ]+", "/").to_pylist()
    days = (
        pd.to_datetime(distinct, format=order, errors="coerce").as_unit("s").to_numpy()
        for order in _DATE_ORDERS
    )
    seconds = ((day - np.datetime64(0, "s")) / np.timedelta64(1, "s") for day in days)
    return [each[dates.indices.to_numpy()] + time_of_day for each in seconds]
