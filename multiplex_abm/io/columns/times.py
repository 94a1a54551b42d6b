"""Read dates, times of day and lengths of time."""

import datetime
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm._checks import brief
from multiplex_abm.io.columns.quantities import are_gaps, is_numeric, parse_numbers
from multiplex_abm.io.tables.table import Table, matching, trimmed
from multiplex_abm.io.units import DAY

Form = Literal["numbers", "clock", "dates"]

ENDLESS = r"(?i) *\+?inf(inity)? *"
_NUMBER = r"[-+]?(\d+([., ]\d{3})*)?[.,]?\d+([eE][-+]?\d+)?"
_CLOCK = (
    r"^(?:(?P<days>\d{1,6}) days?,? )?(?P<hours>\d{1,9}):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?(?i:[ \x{202f}]?(?P<half>[ap])m)?$"
)
_DATE_CLOCK_ZONE = (
    r"^(?P<date>.*?)(?:(?:T|,? +)(?P<clock>\d\d?:[\d:.]+(?i:.?[ap]m)?) ?"
    r"(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?(?P<sign>[-+])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?)?$"
)
_DATE_ORDERS = (
    *("%Y/%m/%d", "%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y", "%d/%m/%y"),
    *("%d/%b/%Y", "%d/%b/%y", "%b/%d/%Y", "%Y/%b/%d"),
)
# Weekdays and the endings of ordinals go, and a month's name is cut to three letters.
_PLAINER_DATES = (
    (r"^(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +|(\d)(?:st|nd|rd|th)\b", r"\1"),
    (r"\b([A-Za-z]{3})[A-Za-z]+", r"\1"),
    (r"[-., ]+", "/"),
)


class Times(NamedTuple):
    """Times with a row for each column read, and NaN for a gap.

    Dates are in seconds from 1970, and a clock's times in seconds. ``utc_offset`` is the seconds
    by which the earliest date's zone is ahead of UTC, if the dates have zones.
    """

    values: np.ndarray
    form: Form
    utc_offset: float | None = None


def date_of(days_since_1970: float) -> datetime.date:
    return datetime.date(1970, 1, 1) + datetime.timedelta(int(np.floor(days_since_1970)))


def read_times(
    table: Table, columns: list[int], *, local: bool = False, for_lengths: bool = False
) -> Times:
    """Return columns of one form, which together settle whether the day or the month comes first.

    With ``local``, dates keep the time on their own clocks, whatever their zones. With
    ``for_lengths``, the order may stay open if the time between the dates is the same either way.
    """
    given = [table.columns[column] for column in columns]
    if all(pa.types.is_duration(cells.type) for cells in given):
        return Times(np.array([x.to_numpy() / np.timedelta64(1, "s") for x in given]), "clock")
    if all(is_numeric(cells.type) for cells in given) or not table.height:
        return _numbers(np.array([x.cast(pa.float64(), safe=False) for x in given]))

    shape = len(columns), table.height
    cells = pa.chunked_array([x for c in columns for x in table.text(c).chunks], pa.string())
    if _are_mostly(cells, _NUMBER):
        found = [_numbers(parse_numbers(table, cells, columns[0]))]
    else:
        found = _iso_dates(cells, local=local) or _spelt_times(trimmed(cells), local=local)
    best = min(found, key=lambda times: np.isnan(times.values).sum())

    def refusal(cell: int, problem: str) -> ValueError:
        position, row = divmod(int(cell), table.height)
        where = f"in column {table.title(columns[position])}"
        return table.error(f"{brief(cells[int(cell)].as_py())} {where} {problem}", row)

    if (is_unread := np.isnan(best.values)).any():
        is_bad = is_unread.copy()
        unread = cells.filter(pa.array(is_unread))
        is_bad[is_unread] = ~(are_gaps(unread) | matching(unread, ENDLESS))
        if is_bad.any():
            like = "2026-01-05 09:30" if is_unread.all() else cells[int(is_unread.argmin())].as_py()
            problem = f"must be a time, written like {brief(like)}; correct it, or delete the row"
            raise refusal(is_bad.argmax(), problem)
    for other in found:
        ours, theirs = best.values.reshape(shape), other.values.reshape(shape)
        if other is best or (np.isnan(other.values) != is_unread).any():
            continue
        if for_lengths:
            ours, theirs = (np.diff(x, axis=0 if len(columns) > 1 else 1) for x in (ours, theirs))
        if not np.array_equal(ours, theirs, equal_nan=True):
            cell = ((best.values != other.values) & ~is_unread).argmax()
            one, two = (date_of(x.values[cell] / DAY) for x in (best, other))
            raise refusal(
                cell,
                f"may be {one.day} {one:%B} or {two.day} {two:%B}, with the day or the month "
                f"first; write dates with the year first, as in {one} or {two}",
            )
    return best._replace(values=best.values.reshape(shape))


def _numbers(values: np.ndarray) -> Times:
    """Return numbers as they are, unless every one spells a date, as 20260105 does."""
    if values.size and 19_000_000 < values.flat[0] < 21_000_000:
        codes, distinct = pd.factorize(values.ravel(), use_na_sentinel=False)
        digits = [f"{value:.15g}" for value in distinct]
        dates = pd.to_datetime(digits, format="%Y%m%d", errors="coerce")[codes]
        if (dates.isna() == np.isnan(values.ravel())).all():
            return Times(_seconds(dates).reshape(values.shape), "dates")
    return Times(values, "numbers")


def _seconds(dates: pd.DatetimeIndex) -> np.ndarray:
    return (dates.as_unit("s").to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _are_mostly(cells: pa.ChunkedArray, pattern: str) -> bool:
    sample = trimmed(cells[:1000])
    return bool(2 * matching(sample, pattern).sum() > (~are_gaps(sample)).sum())


def _iso_dates(cells: pa.ChunkedArray, *, local: bool) -> list[Times]:
    """Return the usual large file's dates, which Arrow reads many times faster, or else nothing."""
    is_blank = pc.less(pc.binary_length(cells), 5)  # such as NA, NULL and Inf
    filled = pc.if_else(is_blank, None, cells) if pc.any(is_blank).as_py() else cells
    if pc.all(is_blank).as_py():
        return []
    for zone in (None,) if local else (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            filled[:100].cast(pa.timestamp("us", zone))  # Arrow is slow to fail on a whole column.
            seconds = filled.cast(pa.timestamp("us", zone)).cast(pa.int64()).to_numpy() / 1e6
            earliest = cells.take([np.nanargmin(seconds)]) if zone else None
            offset = _spelt_times(earliest, local=False)[-1].utc_offset if zone else None
            return [Times(seconds, "dates", offset)]
    return []


def _spelt_times(cells: pa.ChunkedArray, *, local: bool) -> list[Times]:
    """Return each reading of the cells: as a clock's times, and as dates in each order."""
    encoded = cells.dictionary_encode().combine_chunks()
    distinct, codes = encoded.dictionary, encoded.indices.to_numpy()
    if _are_mostly(cells, _CLOCK):
        return [Times(_clock_seconds(distinct)[codes], "clock")]
    parts = pc.extract_regex(distinct, _DATE_CLOCK_ZONE)
    dates, clock, zone, sign = (_part(parts, name) for name in ("date", "clock", "zone", "sign"))
    time_of_day = np.where(matching(clock, ""), 0, _clock_seconds(clock))
    has_zones = not (local or matching(zone, "").all())
    offsets = 3600 * _number(parts, "hours") + 60 * _number(parts, "minutes")
    offsets = np.where(matching(zone, ""), np.nan, np.where(matching(sign, "-"), -offsets, offsets))

    dates = dates.dictionary_encode()
    plain = dates.dictionary
    # With dashes, a year of two digits is as likely to come first as last.
    orders = _DATE_ORDERS + ("%y/%m/%d",) * bool(matching(plain, r"\d\d-\d\d-\d\d").any())
    for pattern, replacement in _PLAINER_DATES:
        plain = pc.replace_substring_regex(plain, pattern, replacement)
    readings = []
    for order in orders:
        midnights = _seconds(pd.to_datetime(plain.to_pylist(), format=order, errors="coerce"))
        seconds = midnights[dates.indices.to_numpy()] + time_of_day - (offsets if has_zones else 0)
        if not np.isnan(seconds).all():
            offset = offsets[np.nanargmin(seconds)] if has_zones else None
            readings.append(Times(seconds[codes], "dates", offset))
    return readings or [Times(np.full(len(cells), np.nan), "numbers")]


def _clock_seconds(cells: pa.Array) -> np.ndarray:
    """Return cells such as 01:30:00 in seconds, with NaN for the others."""
    parts = pc.extract_regex(cells, _CLOCK)
    days, hours, minutes, seconds = (
        _number(parts, name) for name in ("days", "hours", "minutes", "seconds")
    )
    half = _part(parts, "half")
    hours = np.where(matching(half, ""), hours, hours % 12 + 12 * matching(half, "[pP]"))
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def _part(parts: pa.Array, name: str) -> pa.Array:
    return pc.struct_field(parts, name).fill_null("")


def _number(parts: pa.Array, name: str) -> np.ndarray:
    """Return a matched number: 0 where it was left out, and NaN where nothing matched."""
    return np.asarray(pc.utf8_lpad(pc.struct_field(parts, name), 1, "0").cast(pa.float64()))
