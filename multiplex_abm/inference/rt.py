"""The reproduction number over time, from daily cases."""

import math
import os
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, integer, listing, number
from multiplex_abm.disease.stay import Stay
from multiplex_abm.io.observations import read_counts

_PRIOR_SHAPE, _PRIOR_RATE = 1.0, 0.2  # a mean of 5, and a standard deviation of 5
_SUM_ROUNDING = 0.01
_POINTS_A_DAY = 200
_NOT_INCIDENCE = ("susceptible", "exposed", "infectious", "recovered")


def estimate_rt(
    incidence: Any,
    serial_interval: Any,
    window: int = 7,
    *,
    column: str | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Estimate R_t over a sliding window, by the method of Cori and others (2013).

    With I the daily cases and Λ_t = Σ_s w_s I_(t−s), R_t is gamma with shape 1 + ΣI and rate
    0.2 + ΣΛ, summed over the window. The first window starts on the second day.

    Args:
        incidence: New cases for every day: a list, a Series, or a table or a file with ``day``
            or ``date``, such as ``model.curves()``.
        serial_interval: The chances w of 0, 1, 2, ... days between a case and one that it
            infects; a table or a file of them by ``day``; or a scipy distribution of those days.
        window: The days in a window.
        column: A table's column of new cases. By default "new_cases", or its only one.
        confidence: The level of the credible interval.

    Returns:
        ``mean``, ``sd``, ``low`` and ``high``, indexed by the window's last day, or by its date.
        They are NaN where no earlier case could have infected anyone in the window.

    >>> estimate_rt([10, 20, 40, 80], [0, 1], window=2)["mean"].round(2).to_dict()
    {2.0: 2.02, 3.0: 2.01}
    """
    from scipy.special import gammaincinv

    window = integer("window", window, 1)
    if number("confidence", confidence, 0, 1, positive=True) == 1:
        raise ValueError("confidence must be under 1, such as 0.95")
    cases = _daily_cases(incidence, column)
    if len(cases) <= window:
        raise ValueError(
            f"a window of {window} days needs at least {window + 1} days of cases, not {len(cases)}"
        )
    counts = cases.to_numpy()
    pressure = np.convolve(counts, _chances_by_lag(serial_interval, len(counts)))[: len(counts)]
    seen, expected = (np.convolve(x[1:], np.ones(window), "valid") for x in (counts, pressure))
    shape, rate = _PRIOR_SHAPE + seen, np.where(expected > 0, _PRIOR_RATE + expected, np.nan)
    low, high = (gammaincinv(shape, (1 + side * confidence) / 2) for side in (-1, 1))
    figures = {"mean": shape, "sd": np.sqrt(shape), "low": low, "high": high}
    return pd.DataFrame({name: x / rate for name, x in figures.items()}, cases.index[window:])


def _daily_cases(incidence: Any, column: str | None) -> pd.Series:
    if isinstance(incidence, list | tuple | np.ndarray):
        incidence = pd.Series(incidence)
    if isinstance(incidence, pd.Series):
        incidence, column = pd.DataFrame({"day": incidence.index, "cases": incidence.array}), None
    elif isinstance(incidence, pd.DataFrame) and isinstance(incidence.index, pd.DatetimeIndex):
        incidence = incidence.rename_axis("date").reset_index(drop="date" in incidence)
    table = read_counts(incidence, columns=None if column is None else [column])
    names = [name for name in table if name not in ("day", "date")]
    if len(names) > 1 and "new_cases" not in names:
        raise ValueError(f"give column (--column), the one with new cases, among {listing(names)}")
    name = names[0] if len(names) == 1 else "new_cases"
    if name in _NOT_INCIDENCE:
        raise ValueError(f"{name!r} counts people in a state, but R_t needs each day's new cases")
    if name == "new_cases" and table["day"].diff().max() < 1:
        # In shorter steps, a model's new_cases are still those of the last 24 hours.
        table = table[table["day"] % 1 == 0]
    index = "date" if "date" in table else "day"
    table = table.loc[table[name].first_valid_index() : table[name].last_valid_index()]
    cases, days = table.set_index(index)[name], table["day"].to_numpy()
    for bad, problem in (
        (cases.isna().to_numpy(), "has no count"),
        (np.abs(np.diff(days, prepend=days[0] - 1) - 1) > 1e-6, "is not a day after the last row"),
    ):
        if bad.any():
            when = cases.index[bad.argmax()]
            raise ValueError(
                f"{f'{when:%Y-%m-%d}' if index == 'date' else f'day {when:g}'} {problem}; R_t "
                "needs a count for every day, with 0 where there was no case"
            )
    return cases


def _chances_by_lag(given: Any, days: int) -> np.ndarray:
    """Return the chance of each lag, from 0 days."""
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        table = read_counts(given).set_index("day")
        if table.shape[1] != 1:
            raise ValueError(
                f"serial_interval needs one column beside day, not {listing([*table])}"
            )
        given = table.iloc[:, 0]
    if isinstance(given, Real):
        raise TypeError(
            f"serial_interval needs a spread as well as a mean, {given}: give the chance of each "
            "lag, or a distribution such as scipy.stats.gamma(3, scale=0.9)"
        )
    if not isinstance(given, list | tuple | np.ndarray | pd.Series):
        stay = Stay.checked("serial_interval", given, positive=True)
        # A length between two whole days is shared between them, which keeps the mean.
        lags = min(days, math.ceil(float(stay.quantile_above(1e-12))) + 1)
        moments = (np.arange(lags * _POINTS_A_DAY) + 0.5) / _POINTS_A_DAY
        longer = stay.survival(moments).reshape(lags, -1).mean(axis=1)
        # Nobody infects on their own day, so the shortest count as one day.
        return np.append(0, -np.diff(longer[1:], prepend=1))
    if isinstance(given, pd.Series):
        if list(given.index) == list(range(1, len(given) + 1)):
            given = [0, *given]
        elif list(given.index) != list(range(len(given))):
            raise ValueError("serial_interval must have a chance for each of the days 0, 1, 2, ...")
    try:
        chances = np.asarray(given, float)
    except (ValueError, TypeError):
        chances = np.empty(0)
    if chances.ndim != 1 or not (chances >= 0).all() or abs(chances.sum() - 1) > _SUM_ROUNDING:
        raise ValueError(
            "serial_interval must be chances that add up to 1, for lags of 0, 1, 2, ... days, or "
            f"a scipy distribution, not {brief(given)}"
        )
    if chances[0]:
        raise ValueError(
            f"serial_interval starts at a lag of 0 days, whose chance must be 0, not {chances[0]:g}"
            "; if yours starts at 1 day, put a 0 before it"
        )
    return chances
