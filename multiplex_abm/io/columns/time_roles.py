"""Find the columns that say when a contact starts and ends, and their units, by their names."""

import re
from typing import NamedTuple

from multiplex_abm._checks import listing
from multiplex_abm.io.options import Roles, setting
from multiplex_abm.io.tables.table import Table
from multiplex_abm.io.units import DAY, SECONDS_IN

_FILLER = r"(?:contact|visit|date|time|stamp|step|slot|unix|epoch|utc|local|at|in|of|ts?|_)*"
_NAME = re.compile(
    rf"{_FILLER}(?:(?P<start>start(?:ed)?|begin|onset|from|admi(?:t|tted|ssion)|arrival)"
    r"|(?P<end>end(?:ed)?|stop|finish|terminus|to|until|discharged?|departure)"
    rf"|(?P<duration>dur(?:ation)?|length))?{_FILLER}"
)
_SAYS_TIME = re.compile(r"date|time|unix|epoch|step|slot|^ts?$")
_WORD = re.compile(r"(?i:duration)|[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")


class TimeName(NamedTuple):
    """What a column's name says.

    ``kind`` is "start", "end", "duration", "moment", or empty if the name is not about time.
    ``unit`` is in seconds.
    """

    kind: str = ""
    unit: float | None = None
    is_day: bool = False


def time_name(name: str) -> TimeName:
    """Read a name such as "t", "start_date", "Duration (min)" or "endSeconds"."""
    words = [word.lower() for word in _WORD.findall(name[:100])]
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


def unit_of(table: Table, column: int) -> float | None:
    """Return the seconds in the unit that a column's name gives, if it gives one."""
    return time_name(table.names[column]).unit if table.names else None


def add_time_roles(table: Table, header: list[str], roles: Roles, free: list[int]) -> None:
    """Fill in the time, the end and the duration. A time of day comes after its date's column."""
    found = {column: time_name(header[column]) for column in free}

    def named(kind: str, *, is_day: bool) -> list[int]:
        columns = [c for c, name in found.items() if (name.kind, name.is_day) == (kind, is_day)]
        return sorted(columns, key=lambda column: found[column].unit or 0)

    def only(role: str, columns: list[int]) -> list[int]:
        if len(columns) > 1 and table.file.options.timed:
            raise table.file.error(
                f"{listing([header[c] for c in columns])} could each be the {role}; "
                f"choose one, as in {setting('columns', f'{role}={columns[0]}')}"
            )
        return columns[:1]

    # The page lists a role's columns from left to right, whatever they hold.
    for role in roles.keys() & {"time", "end"}:
        roles[role].sort(key=lambda column: not time_name(header[column]).is_day)
    roles.get("duration", []).sort(key=lambda column: unit_of(table, column) or 0)
    has_length = roles.get("end") or roles.get("duration")
    if "time" not in roles:
        day = (named("start", is_day=True) or named("moment", is_day=True))[:1]
        clock = named("start", is_day=False) or named("moment", is_day=False)
        clock = [column for column in clock if found[column].unit is None] or [
            column for column in clock if not day or (found[column].unit or 0) < DAY
        ]
        roles["time"] = day + only("time", clock)
    if "end" not in roles and not has_length and roles["time"]:
        clock = only("end", named("end", is_day=False))
        day = named("end", is_day=True)[:1] or (roles["time"][:-1] if clock else [])
        roles["end"] = day + clock
    if "duration" not in roles and not has_length:
        parts = named("duration", is_day=False) + named("duration", is_day=True)
        are_parts = all(found[column].unit for column in parts)
        roles["duration"] = parts if are_parts else only("duration", parts)
