"""The caller's choices about how files are read."""

import codecs
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any

from multiplex_abm._checks import brief, listing, number, one_of, suggestion
from multiplex_abm.io.units import parse_length

ROLES = ("source", "target", "layer", "weight", "time", "end", "duration", "person", "place")
FORMATS = ("edges", "matrix", "muxviz", "mpx", "pajek", "graphml", "gexf")
WEIGHT_RULES = ("file", "count", "duration", "none")
EVERY_FILE = "*"
SKIPPED = ("", "-", "_")
_OTHER_NAMES = {
    **{"i": "source", "j": "target", "w": "weight", "t": "time"},
    **{"start": "time", "onset": "time", "terminus": "end"},
}
_DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}

# For each role, the names or positions of its columns. None at all rules the role out.
Columns = dict[str, tuple[str | int, ...]]
# For each role, the positions of its columns in one table.
Roles = dict[str, list[int]]


@dataclass(frozen=True)
class Options:
    """The choices for one file. None leaves the choice to the evidence in the file.

    ``repeat`` is in days, and the other lengths of time are in seconds.
    """

    columns: Columns = field(default_factory=dict)
    weights: str | None = None
    format: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    timed: bool = False
    repeat: float | None = None
    time_unit: float | None = None
    duration_unit: float | None = None
    tick: float | None = None
    end_inclusive: bool | None = None


class Settings:
    """Checked options, each given for every file or as a dict from files' names to values."""

    def __init__(self, **given: Any) -> None:
        self._values: dict[str, dict[str, Any]] = {}
        self._names_seen = {EVERY_FILE: None}
        for option, value in given.items():
            if value is not None:
                by_file = value if _is_per_file(option, value) else {EVERY_FILE: value}
                self._values[option] = {name: _CHECKS[option](v) for name, v in by_file.items()}

    def for_file(self, names: Sequence[str]) -> Options:
        """Return the options of a file that goes by these names, the most specific last."""
        self._names_seen.update(dict.fromkeys(names))
        chosen = {
            option: by_file[name]
            for option, by_file in self._values.items()
            for name in (EVERY_FILE, *names)
            if name in by_file
        }
        if chosen.get("columns", {}).get("person"):  # Visits are always timed.
            chosen["timed"] = True
        return Options(**chosen)

    def is_set_for(self, option: str, names: Sequence[str]) -> bool:
        """Tell whether an option was given for this file by name, and not just for every file."""
        return any(name in self._values.get(option, ()) for name in names)

    def require_all_used(self) -> None:
        """Refuse an option that was meant for a file which never came."""
        known = list(self._names_seen)[1:]
        for option, by_file in self._values.items():
            for name in by_file.keys() - self._names_seen.keys():
                raise ValueError(
                    f"{option} is set for {brief(name)}, but the files are named "
                    f"{listing(known)}{suggestion(name, known)}"
                )


def setting(option: str, value: Any) -> str:
    """Spell an option out for both Python and the command line."""
    if option == "timed":
        return "timed=True (--timed)"
    if option in ("columns", "weights"):
        return f"{option}={value!r} (--{option} {value})"
    typed = str(value).lower() if isinstance(value, bool) else value
    return f"{option}={value!r} (--read {option}={typed})"


def parse_columns(given: Any, option: str = "columns") -> Columns:
    """Return the columns that a dict, a list of names in order, or the text of either gives."""
    if isinstance(given, str):
        items = [item.strip() for item in given.split(",")]
        pairs = [item.partition("=") for item in items]
        given = items
        if all(equals for _, equals, _ in pairs):
            given = {name.strip(): columns.split("+") for name, _, columns in pairs}
    if isinstance(given, Mapping):
        return {name: _references(option, columns) for name, columns in given.items()}
    if not isinstance(given, list | tuple) or not all(isinstance(v, str | None) for v in given):
        raise TypeError(f"{option} must be a dict or a list of names, not {brief(given)}")
    found: Columns = {}
    for position, name in enumerate(given):
        if name is not None and name not in SKIPPED:
            found[name] = (*found.get(name, ()), position)
    return found


def _references(option: str, columns: Any) -> tuple[str | int, ...]:
    parts = columns if isinstance(columns, list | tuple) else [columns]
    parts = [part for part in parts if part is not None and part != ""]
    for part in parts:
        if isinstance(part, bool) or not isinstance(part, str | Integral):
            raise TypeError(f"{option} takes columns' names or positions, not {brief(part)}")
    return tuple(part if isinstance(part, str) else int(part) for part in parts)


def _roles(given: Any) -> Columns:
    roles = {_OTHER_NAMES.get(role, role): v for role, v in parse_columns(given).items()}
    for role, columns in roles.items():
        if role not in ROLES:
            raise ValueError(
                f"a role in columns must be one of {listing(ROLES)}, not {brief(role)}"
                f"{suggestion(role, ROLES)}; for names, write 'source=NAME,target=NAME'"
            )
        if len(columns) > {"weight": 1, "time": 2, "end": 2}.get(role, len(columns)):
            raise ValueError(f"columns gives {len(columns)} columns for {role}, which is too many")
        if role in ("source", "target") and not columns:
            raise ValueError(f"columns gives no column for {role}")
    if len(roles.get("source", "_")) != len(roles.get("target", "_")):
        raise ValueError("columns must give source and target the same number of columns")
    filled = {role for role, columns in roles.items() if columns}
    if filled & {"person", "place"} and filled - {"time", "end", "duration"} != {"person", "place"}:
        raise ValueError(
            "for visits, columns must give both person and place, and otherwise only times, "
            f"not {listing(sorted(filled))}"
        )
    return roles


def _is_per_file(option: str, value: Any) -> bool:
    if option != "columns" or not isinstance(value, Mapping):
        return isinstance(value, Mapping)
    if any(isinstance(inner, Mapping) for inner in value.values()):
        return True
    if any(role in ROLES for role in value):
        return False
    return all(isinstance(v, list | tuple) or {",", "="} & set(str(v)) for v in value.values())


def _delimiter(value: Any) -> str:
    mark = _DELIMITER_NAMES.get(value, value) if isinstance(value, str) else ""
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise ValueError(
            "delimiter must be one punctuation mark, or 'comma', 'semicolon', 'tab' or 'space', "
            f"not {brief(value)}"
        )
    return mark


def _encoding(value: Any) -> str:
    try:
        "a".encode(value)
    except (LookupError, TypeError, ValueError):
        raise ValueError(
            f"encoding must name a text encoding, such as 'cp1251', not {brief(value)}"
        ) from None
    return codecs.lookup(value).name


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "columns": _roles,
    "weights": partial(one_of, "weights", allowed=WEIGHT_RULES),
    "format": partial(one_of, "format", allowed=FORMATS),
    "delimiter": _delimiter,
    "decimal": partial(one_of, "decimal", allowed=(".", ",")),
    "encoding": _encoding,
    **{x: partial(one_of, x, allowed=(True, False)) for x in ("header", "timed", "end_inclusive")},
    "repeat": lambda days: None if days is None else number("repeat", days, positive=True),
    **{option: partial(parse_length, option) for option in ("time_unit", "duration_unit", "tick")},
}
