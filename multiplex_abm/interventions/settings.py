"""The types of an intervention's settings, each with the check that a value must pass."""

import datetime
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Annotated, Any, TypeAlias

from multiplex_abm._checks import brief, fraction, number, one_of
from multiplex_abm.engine.clock import Day, checked_day

Check: TypeAlias = Callable[[str, Any], Any]  # takes a setting's name and value


def optional(check: Check) -> Check:
    """Return a check that also lets None pass."""
    return lambda name, value: None if value is None else check(name, value)


def among(*choices: object) -> Check:
    """Return a check that lets only these pass."""
    return lambda name, value: one_of(name, value, choices)


def above_zero(name: str, value: object) -> float:
    """Return a finite number above 0."""
    return number(name, value, positive=True)


def or_infinite(check: Check) -> Check:
    """Return a check that also lets ``math.inf`` pass."""
    return lambda name, x: x if isinstance(x, float) and x == math.inf else check(name, x)


def _text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one name, not {brief(value)}")
    return value


def _names(name: str, value: object) -> str | list[str]:
    if isinstance(value, list | tuple) and value:
        return [_text(name, each) for each in value]
    return _text(name, value)


def _label(name: str, value: object) -> Hashable:
    if not isinstance(value, Hashable):
        raise TypeError(f"{name} must be one name, not {brief(value)}")
    return value


def _last_day(name: str, value: object) -> Day | None:
    day = or_infinite(optional(checked_day))(name, value)
    return None if day == math.inf else day


Name: TypeAlias = Annotated[str, _text]
OptionalName: TypeAlias = Annotated[str | None, _label]  # An attribute may be named by a number.
OneContagion: TypeAlias = Annotated[str | None, optional(_text)]
Contagions: TypeAlias = Annotated[str | Sequence[str] | None, optional(_names)]
Share: TypeAlias = Annotated[float, fraction]
Amount: TypeAlias = Annotated[float, number]
Duration: TypeAlias = Annotated[float, or_infinite(number)]
Layers: TypeAlias = str | Sequence[str] | None
Start: TypeAlias = Annotated[float | str | datetime.date, checked_day]
End: TypeAlias = Annotated[float | str | datetime.date | None, _last_day]
