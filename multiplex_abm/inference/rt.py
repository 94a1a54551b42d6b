"""The reproduction number over time, from counts of cases."""

import math
import os
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, integer, listing, number
from multiplex_abm.disease.stay import Stay
from multiplex_abm.engine.clock import Clock
from multiplex_abm.io.observations import cells
from multiplex_abm.io.observations.counts import Column, Counts, is_state, meaning_of
from multiplex_abm.io.observations.periods import WEEK, Reading, is_time_name

_PRIOR_SHAPE, _PRIOR_RATE = 1.0, 0.2  # a mean of 5, and a standard deviation of 5
_SUM_ROUNDING = 0.01
_POINTS_A_DAY = 200
_MOST_DAYS, _LONGEST_INTERVAL = 10**6, 3650
_SMOOTHING_ROUNDS = 8
_LEAST_PRESSURE = 1 - 1e-6  # cases' worth of infectiousness; under that the prior decides
_LEAST_COUNTED = 2 / 3  # of that infectiousness; the rest is of cases that had to be estimated
_HIGHEST_PEAK = 3  # times the first day's cases
_UNLIKELY = 0.01


def estimate_rt(
    incidence: Any,
    serial_interval: Any,
    window: int = 7,
    *,
    column: str | None = None,
    imported: str | None = None,
    cumulative: bool | None = None,
    date_column: str | None = None,
    where: cells.Where | None = None,
    period: float | None = None,
    dated_by: str | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Estimate R_t over a sliding window, by the method of Cori and others (2013).

    With I the daily cases and Λ_t = Σ_s w_s I_(t−s), R_t is gamma with shape 1 + ΣI and rate
    0.2 + ΣΛ, summed over the window. The first window starts after the first count. A count of
    several days is spread over them along a smooth curve, and a window takes whole counts.

    Args:
        incidence: A list of each day's new cases, or a Series, a table or a file of counts by day,
            date or week, such as ``model.curves()``.
        serial_interval: The chances w of 0, 1, 2, ... days between a case and one that it
            infects; a table or a file of them; or a scipy distribution of those days.
        window: The days in a window.
        column: A table's column of cases. By default "new_cases", "cases", or its only one.
        imported: The column that says how many of those were infected elsewhere.
        cumulative: Whether the counts are running totals, if their name leaves that open.
        date_column: The column that says when, if there are several.
        where: The rows to read, as in ``{"country": "Italy"}``. A list of values is added up.
        period: The days that each count covers. By default those since the row before.
        dated_by: "start" or "end", the day that dates a period; or "iso" or "mmwr" for weeks.
        confidence: The level of the credible interval.

    Returns:
        ``mean``, ``sd``, ``low`` and ``high``, indexed by the day or date of the window's last
        count. They are NaN where too few of the cases that could infect in it are known.

    >>> estimate_rt([10, 20, 40, 80], [0, 1], window=2)["mean"].round(2).to_dict()
    {2.0: 2.02, 3.0: 2.01}
    """
    from scipy.special import gammaincinv

    window = integer("window", window, 1)
    if number("confidence", confidence, 0, 1, positive=True) == 1:
        raise ValueError("confidence must be under 1, such as 0.95")
    reading = Reading(cumulative, date_column, where, period, dated_by)
    cases, local, clock = _read(incidence, reading, column, imported)
    starts, ends = _bounds(cases)
    if not (is_full := ends - window >= ends[0]).any():
        raise ValueError(
            f"a window of {window} days needs at least {window + ends[0]} days of cases, not "
            f"{ends[-1]}; give a shorter window (--window)"
        )
    chances = _chances_by_lag(serial_interval)
    seen, pressure = _windows(starts, ends, cases.counts, local, chances, window)[:, is_full]
    shape, rate = _PRIOR_SHAPE + seen, _PRIOR_RATE + pressure
    low, high = (gammaincinv(shape, (1 + side * confidence) / 2) for side in (-1, 1))
    figures = {"mean": shape, "sd": np.sqrt(shape), "low": low, "high": high}
    days = pd.Index(cases.days[is_full], name="day")
    index = clock.dates(days).rename("date") if clock.start_date else days
    return pd.DataFrame({name: x / rate for name, x in figures.items()}, index)


def _read(
    incidence: Any, reading: Reading, column: str | None, imported: str | None
) -> tuple[Column, np.ndarray, Clock]:
    """Return the new cases, and how many of each count were infected locally."""
    if not isinstance(imported, str | None):
        raise TypeError(f"imported must be the name of a column, not {brief(imported)}")
    if isinstance(incidence, list | tuple | np.ndarray):
        incidence = pd.Series(incidence)
    if isinstance(incidence, pd.Series):
        name = incidence.name if isinstance(incidence.name, str) else "new_cases"
        incidence, column = pd.DataFrame({"day": incidence.index, name: incidence.array}), name
    elif isinstance(incidence, pd.DataFrame) and isinstance(incidence.index, pd.DatetimeIndex):
        name = incidence.index.name or "date"
        incidence = incidence.rename_axis(name).reset_index(drop=name in incidence)
    counts = Counts(incidence, reading)
    name = column or counts.column_of_cases(imported)
    contagion, _, own = name.partition(".")
    figure = own if f"{contagion}.susceptible" in counts.names else name  # as in "flu.new_cases"
    if is_state(meaning_of(figure)) and not reading.cumulative:
        raise ValueError(f"{name!r} counts people in a state, but R_t needs new cases")
    are_totals = counts.holds_totals(name)
    cases = counts.events(name, "new_cases", are_totals)
    if figure == "new_cases" and cases.spans.max() < 1:
        # In shorter steps, a model's new_cases are still those of the last 24 hours.
        cases = replace(cases, spans=np.ones(len(cases.days))).only(cases.days % 1 == 0)
    if imported is None:
        return cases, cases.counts, counts.periods.clock
    given = pd.Series(counts.values(imported))
    are_totals = are_totals and counts.holds_totals(imported, presumed=True)
    so_far = (given if are_totals else given.cumsum()).ffill().fillna(0)
    bounds = np.searchsorted(counts.periods.days, [cases.days - cases.spans, cases.days], "right")
    (arrivals,) = np.diff(np.append(0, so_far)[bounds], axis=0).clip(0)
    if (arrivals > cases.counts).any():
        raise ValueError(
            f"{imported!r} is sometimes more than {name!r}, which must count all cases, with the "
            "imported ones; add the two in a new column"
        )
    return cases, cases.counts - arrivals, counts.periods.clock


def _bounds(cases: Column) -> tuple[np.ndarray, np.ndarray]:
    """Return each count's first day and the day after its last, counted from the very first."""
    bounds = np.array([cases.days - cases.spans, cases.days]) - (cases.days - cases.spans)[0]
    if bounds.max() > _MOST_DAYS:
        raise ValueError(f"the counts span {bounds.max():g} days; the limit is {_MOST_DAYS:,}")
    starts, ends = whole = np.rint(bounds).astype(int)
    if np.abs(bounds - whole).max() > 1e-6 or (starts[1:] < ends[:-1]).any():
        raise ValueError("R_t needs counts of whole days, which do not overlap; add them up by day")
    return starts, ends


def _daily(
    starts: np.ndarray, ends: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each day's cases, and whether a count covers it. A gap is bridged by a straight line.

    Within a count they follow a spline through the logarithms, moved until it gives each count.
    """
    days, spans = np.arange(ends[-1]), ends - starts
    periods = np.searchsorted(ends, days, "right")
    is_covered = days >= starts[periods]
    covered, periods, shape = days[is_covered], periods[is_covered], np.ones(spans.sum())
    if spans.max() > 1:
        from scipy.interpolate import CubicSpline

        target = np.log(counts + 0.5)
        middles, heights = (starts + ends - 1) / 2, target - np.log(spans)
        for _ in range(_SMOOTHING_ROUNDS):
            # Beside a run of zeros or a gap, a spline can swing far beyond any count.
            curve = CubicSpline(middles, heights)(covered).clip(-10, target.max() + 1)
            shape = np.exp(curve)
            heights = heights + target - np.log(np.bincount(periods, shape))
    spread = shape * (counts / np.bincount(periods, shape))[periods]
    return np.interp(days, covered, spread), is_covered


def _windows(
    starts: np.ndarray,
    ends: np.ndarray,
    counts: np.ndarray,
    local: np.ndarray,
    chances: np.ndarray,
    window: int,
) -> np.ndarray:
    """Return ΣI and ΣΛ over the counts in the window that ends with each of them.

    ΣΛ is NaN where the data give no estimate.
    """
    daily, is_covered = _daily(starts, ends, counts)
    firsts = np.searchsorted(ends, ends - window, "right")
    shares = np.divide(local, counts, out=np.zeros(len(counts)), where=counts > 0)
    own = np.zeros(len(daily))
    own[is_covered] = daily[is_covered] * np.repeat(shares, ends - starts)

    def in_windows(by_day: np.ndarray) -> np.ndarray:
        so_far = np.append(0, np.cumsum(by_day * is_covered))
        return so_far[ends] - so_far[starts[firsts]]

    earlier = _earlier_cases(daily, own, chances)
    pressure = in_windows(_pressure(np.append(earlier, daily), chances)[len(earlier) :])
    # Nothing shows how a first count of several days was spread: it may begin with a burst.
    is_placed = is_covered & (np.arange(len(daily)) >= (ends[0] if ends[0] > 1 else 0))
    counted = in_windows(_pressure(daily * is_placed, chances))
    is_known = counted >= np.maximum(_LEAST_PRESSURE, _LEAST_COUNTED * pressure)
    is_known &= in_windows(np.ones(len(daily))) >= window / 2
    return np.array([in_windows(own), np.where(is_known, pressure, np.nan)])


def _pressure(daily: np.ndarray, chances: np.ndarray) -> np.ndarray:
    return np.convolve(daily, chances)[: len(daily)]


def _earlier_cases(daily: np.ndarray, own: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Return the cases on the days before the counts begin, by the growth of their first weeks.

    There are none if the first cases explain the next, at the R_t of the week after those.
    """
    from scipy.special import pdtrc

    pressure, split = _pressure(daily, chances), max(int(np.argmax(chances.cumsum() >= 0.5)), 2)
    later = slice(split, split + WEEK)
    expected = pressure[1:split].sum() * own[later].sum() / max(pressure[later].sum(), 1)
    if (seen := round(own[1:split].sum())) < 1 or pdtrc(seen - 1, expected + 0.5) > _UNLIKELY:
        return np.empty(0)
    days = min(WEEK, len(daily) // 2)
    first, second = daily[: 2 * days].reshape(2, days).sum(axis=1)
    growth = np.log((second + 0.5) / (first + 0.5)) / days
    # A decline began at some peak, and cannot be followed back for ever.
    exponents = growth * np.arange(-len(chances), days)
    exponents[:-days] = exponents[:-days].clip(max=math.log(_HIGHEST_PEAK))
    curve = np.exp(exponents)
    return curve[:-days] * first / curve[-days:].sum()


def _chances_in(source: Any) -> list[float] | pd.Series:
    """Return a table's one row or column of chances, by day if it has days."""
    table = cells.opened(source, "serial_interval", is_time_name, None)
    columns = [cells.read_numbers(table, c, "a chance") for c in range(table.width)]
    if table.height == 1 or table.width == 1:
        return np.ravel(columns).tolist()
    if table.width > 2:
        raise ValueError(
            f"serial_interval needs one column beside day, not {listing(table.names or [])}"
        )
    days, chances = columns[::-1] if table.names and is_time_name(table.names[1]) else columns
    return pd.Series(chances, days).sort_index()


def _chances_by_lag(given: Any) -> np.ndarray:
    """Return the chance of each lag, from 0 days."""
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        given = _chances_in(given)
    if isinstance(given, Real):
        raise TypeError(
            f"serial_interval needs a spread as well as a mean, {given}: give the chance of each "
            "lag, or a distribution such as scipy.stats.gamma(3, scale=0.9)"
        )
    if not isinstance(given, list | tuple | np.ndarray | pd.Series):
        stay = Stay.checked("serial_interval", given, positive=True)
        # A length between two whole days is shared between them, which keeps the mean.
        lags = min(_LONGEST_INTERVAL, math.ceil(float(stay.quantile_above(1e-12))) + 1)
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
