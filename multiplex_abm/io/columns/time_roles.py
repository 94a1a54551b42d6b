"""Find the columns that say when a contact starts and ends, and their units, by their names."""

import re
from typing import NamedTuple

from multiplex_abm._checks import listing
from multiplex_abm.io.options import setting
from multiplex_abm.io.tables.table import Table
from multiplex_abm.io.units import DAY, SECONDS_IN

_FILLER = r"(?:contact|date|time|stamp|step|slot|unix|epoch|utc|local|at|in|of|ts?|_)*"
_NAME = re.compile(
    rf"{_FILLER}(?:(?P<start>start(?:ed)?|begin|onset|from)"
    r"|(?P<end>end(?:ed)?|stop|finish|terminus|to|until)"
    rf"|(?P<duration>dur(?:ation)?|length))?{_FILLER}"
)
_SAYS_TIME = re.compile(r"date|time|unix|epoch|step|slot|^ts?$")


class TimeName(NamedTuple):
    """What a column's name says.

    ``kind`` is "start", "end", "duration", "moment", or empty if the name is not about time.
    ``unit`` is in seconds.
    """

    kind: str = ""
    unit: float | None = None
    is_day: bool = False


def time_name(table: Table, column: int) -> TimeName:
    """Read a name such as "t", "start_date", "Duration (min)" or "endSeconds"."""
    name = table.names[column][:100] if table.names else ""
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)]
    units = [word for word in words if word in SECONDS_IN]
    rest = "_".join(word for word in words if word not in units)
    if len(units) > 1 and "of" in words:  # the hour of the day
        units = units[:1]
    if len(units) > 1 or not words or (not rest and len(units[0]) < 3):
        return TimeName()
    unit = SECONDS_IN[units[0]] if units else None
    is_day = ("date" in rest and "time" not in rest) or units == ["day"]
    found = _NAME.fullmatch(rest)
    if found and found.lastgroup:
        return TimeName(found.lastgroup, unit, is_day)
    if found and _SAYS_TIME.search(rest):
        return TimeName("moment", None if "of_day" in "_".join(words) else unit, is_day)
    if found and units:  # "hour" says when, and "hours" how long
        return TimeName("duration" if units[0].endswith("s") else "moment", unit, is_day)
    return TimeName("", unit)


def add_time_roles(table: Table, roles: dict[str, list[int]], free: list[int]) -> None:
    """Fill in the time, the end and the duration. A time of day comes after its date's column."""
    found = {column: time_name(table, column) for column in free}

    def named(kind: str, *, is_day: bool) -> list[int]:
        return [c for c, name in found.items() if (name.kind, name.is_day) == (kind, is_day)]

    def only(role: str, columns: list[int]) -> list[int]:
        if len(columns) > 1:
            raise table.file.error(
                f"{listing([(table.names or [])[c] for c in columns])} could each be the {role}; "
                f"choose one, as in {setting('columns', f'{role}={columns[0]}')}"
            )
        return columns

    dates = sorted(named("moment", is_day=True), key=lambda column: found[column].unit or 0)[:1]
    if "time" not in roles:
        day = named("start", is_day=True)[:1] or dates
        clock = named("start", is_day=False) or named("moment", is_day=False)
        clock = [column for column in clock if found[column].unit is None] or [
            column for column in clock if not day or (found[column].unit or 0) < DAY
        ]
        roles["time"] = day + only("time", clock)
    if "end" not in roles and not roles.get("duration"):
        clock = only("end", named("end", is_day=False))
        day = named("end", is_day=True)[:1] or (roles["time"][:-1] if clock else [])
        roles["end"] = day + clock
    if "duration" not in roles:
        lengths = named("duration", is_day=False) + named("duration", is_day=True)
        parts = sorted(lengths, key=lambda column: found[column].unit or 0)
        are_parts = all(found[column].unit for column in parts)
        roles["duration"] = (
            [] if roles.get("end") else parts if are_parts else only("duration", parts)
        )
