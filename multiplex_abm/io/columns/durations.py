"""Work out how long each contact lasts."""

import re
from typing import Any

import numpy as np

from multiplex_abm.io.columns.quantities import read_amounts
from multiplex_abm.io.columns.time_roles import time_name
from multiplex_abm.io.columns.times import read_lengths, read_times
from multiplex_abm.io.options import setting
from multiplex_abm.io.tables.table import Table
from multiplex_abm.network import names

_UNITS = {"sec": 1, "min": 60, "hour": 3600, "hr": 3600, "day": 86_400}
_UNIT_NAME = re.compile(
    r"(?:dur(?:ation)?[\W_]*(sec|min|hour|hr|day)(?:ond|ute)?s?|(sec|min|hour|hr|day)(?:ond|ute)?s)\W*"
)


def unit_columns(table: Table) -> dict[int, int]:
    """Return the seconds in a unit for columns such as "hours" and "minutes", smallest first."""
    found = {c: _UNIT_NAME.fullmatch(name.lower()) for c, name in enumerate(table.names or ())}
    units = {column: _UNITS[name[1] or name[2]] for column, name in found.items() if name}
    return dict(sorted(units.items(), key=lambda item: item[1]))


def read_durations(table: Table, roles: dict[str, list[int]]) -> np.ndarray | None:
    """Return each row's duration: as stated, from its start to its end, or one step of a clock."""
    if columns := roles.get("duration"):
        return _total(table, columns) if len(columns) > 1 else read_lengths(table, columns[0])
    if "time" not in roles:
        return None
    if (spans := _spans(table, roles)) is not None:
        return spans
    steps = [clock_step(times) for times in read_times(table, roles["time"]).readings]
    _require_agreement(table, roles["time"][0], steps)
    if steps[0] is None:
        return None
    table.file.warn(f"has no durations, so each row lasts one step of its clock, {steps[0]:g}")
    return np.full(table.height, steps[0])


def _total(table: Table, columns: list[int]) -> np.ndarray:
    """Return durations that are split over several units, or given in each, in the smallest."""
    units = np.array([unit_columns(table).get(c) or time_name(table, c).unit for c in columns])
    sizes = units / units[0]
    parts = np.array([read_amounts(table, [column], "duration", "0") for column in columns])
    amounts, titles = parts * sizes[:, None], " and ".join(map(table.title, columns))
    if not (parts[1:] % 1).any() and (amounts[:-1] < sizes[1:, None]).all():
        table.file.note(f"added up {titles}, in the unit of the first")
        return amounts.sum(axis=0)
    if (np.abs(amounts - amounts[0]) < sizes[:, None]).all():
        return amounts[0]
    raise table.file.error(
        f"{titles} are neither the parts of one duration nor the same one; choose, as in "
        + setting("columns", f"duration={columns[0]}")
    )


def clock_step(times: np.ndarray) -> float | None:
    """Return the step that the times keep to, though the clock may shift between days."""
    gaps = np.diff(np.unique(times))
    if not len(gaps):
        return None
    sizes, counts = np.unique(gaps, return_counts=True)
    usual = sizes[counts.argmax()]
    if not (gaps % sizes[0]).any():
        return sizes[0]
    return usual if counts.max() > 1 and (gaps % usual == 0).mean() > 0.5 else None


def _spans(table: Table, roles: dict[str, list[int]]) -> np.ndarray | None:
    """Return the time from each row's start to its end, if the table has a column of ends."""
    keys = [names.plain(name) for name in table.names or ()]
    end = next((c for c, key in enumerate(keys) if key in names.END_TIME_NAMES), None)
    start = next((c for c, key in enumerate(keys) if key in names.START_TIME_NAMES), None)
    if "end" in roles:
        start, end = None, roles["end"][0]
    if end is None:
        return None
    start = roles["time"][0] if start is None else start
    times = read_times(table, [start, end])
    readings = [t[table.height :] - t[: table.height] for t in times.readings]
    _require_agreement(table, start, readings)
    spans = readings[0]
    if not (spans >= 0).all():
        raise table.error("the contact must end at or after its start", (spans >= 0).argmin())
    table.file.note(
        f"each row lasts from {table.title(start)} to {table.title(end)}; "
        "dates and times of day count in seconds"
    )
    return spans


def _require_agreement(table: Table, column: int, readings: list[Any]) -> None:
    if not all(np.array_equal(reading, readings[0]) for reading in readings[1:]):
        raise table.file.error(
            f"the dates in column {table.title(column)} may have the day or the month first, "
            "which changes the durations; write them with the year first, as in 2020-01-31"
        )
