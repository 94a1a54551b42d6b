"""Argument checks. Each error names the argument, its value and what is allowed."""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any


def number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, positive: bool = False
) -> float:
    """Return a finite float between ``low`` and ``high``."""
    if isinstance(value, bool) or not isinstance(value, float | int | Real):
        raise TypeError(f"{name} must be a number, not {brief(value)}")
    real: Any = value
    if not (low <= real <= high and abs(real) < 1e308) or (positive and real <= 0):
        allowed = "above 0" if positive else f"at least {low:g}"
        if high < math.inf:
            allowed += f" and at most {high:g}"
        raise ValueError(f"{name} must be a finite number, {allowed}, not {value}")
    return float(value)


def fraction(name: str, value: Any) -> float:
    """Return a float from 0 to 1."""
    return number(name, value, 0.0, 1.0)


def integer(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """Return an int between ``low`` and ``high``. A whole float, such as 1e5, will do."""
    if isinstance(value, bool) or not isinstance(value, int | float | Real):
        raise TypeError(f"{name} must be a whole number, not {brief(value)}")
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    whole = int(value)  # type: ignore[arg-type]
    if not low <= whole <= high:
        allowed = f"at least {low}" if high == math.inf else f"from {low} to {int(high):,}"
        raise ValueError(f"{name} must be {allowed}, not {whole:,}")
    return whole


def one_of(name: str, value: Any, allowed: Iterable[Any]) -> Any:
    """Return ``value`` if it is allowed; otherwise list the choices and suggest the nearest."""
    choices = list(allowed)
    # An array or a Series would be compared cell by cell.
    if getattr(value, "ndim", 0) or value not in choices:
        raise ValueError(
            f"{name} must be one of {listing(choices)}, not {brief(value)}"
            f"{suggestion(value, choices)}"
        )
    return value


def layer_rates(beta: Any, layers: Sequence[str]) -> dict[str, float]:
    """Return one rate for each layer, in the layers' order, from a number or a mapping."""
    if isinstance(beta, str) and beta in layers:
        raise TypeError(
            f"beta is the layer name {beta!r}: batch_run sweeps over a dict's keys, "
            "so wrap the dict in a list, as in 'beta': [{...}]"
        )
    if not isinstance(beta, Mapping):
        return dict.fromkeys(layers, number("beta", beta))
    for layer in beta:
        one_of("a layer in beta", layer, layers)
    if missing := [layer for layer in layers if layer not in beta]:
        raise ValueError(f"beta has no rate for {listing(missing)}; give one for every layer")
    return {layer: number(f"beta[{layer!r}]", beta[layer]) for layer in layers}


def suggestion(value: Any, choices: Iterable[Any]) -> str:
    """Return " (did you mean 'x'?)" for the nearest choice, or nothing."""
    nearest = difflib.get_close_matches(str(value), [str(choice) for choice in choices], n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def listing(values: Sequence[Any], most: int = 12) -> str:
    """Return the first few values, quoted and joined with commas."""
    shown = ", ".join(brief(value) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def brief(value: Any) -> str:
    """Return a value's repr, cut to fit a one-line message."""
    text = repr(value).replace("\n", " ")
    return text if len(text) <= 60 else text[:57] + "..."
