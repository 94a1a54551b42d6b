"""Units of time, as options and the names of columns give them."""

import re
from typing import Any

from multiplex_abm._checks import brief, number

DAY = 86_400
SOCIOPATTERNS_TICK = 20  # seconds
_SPELLINGS = {
    7 * DAY: "week weeks",
    DAY: "day days d",
    3600: "hour hours hr hrs h",
    60: "minute minutes min mins",
    1: "second seconds sec secs s",
    1e-3: "millisecond milliseconds ms",
    1e-6: "microsecond microseconds us",
    1e-9: "nanosecond nanoseconds ns",
}
SECONDS_IN = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}


def parse_length(option: str, value: Any) -> float:
    """Return the seconds in a unit, such as "hours", or in a length, such as "5 min"."""
    found = isinstance(value, str) and re.fullmatch(r"(\d*\.?\d+)? *([a-z]+)", value.lower())
    if not found or found[2] not in SECONDS_IN:
        raise ValueError(
            f"{option} must be 'seconds', 'minutes', 'hours' or 'days', or a length with its unit, "
            f"such as '20s' or '5 minutes', not {brief(value)}"
        )
    return number(option, float(found[1] or 1), positive=True) * SECONDS_IN[found[2]]


def spelled(seconds: float) -> str:
    """Return a length in the largest unit that it fills, as in "20 seconds"."""
    whole = (size for size in _SPELLINGS if size <= seconds and round(seconds / size, 9) % 1 == 0)
    unit = next(whole, 1)
    singular, plural, *_ = _SPELLINGS[unit].split()
    return f"{seconds / unit:g} {singular if seconds == unit else plural}"
