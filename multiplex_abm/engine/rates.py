"""Rates that change with the day.

Such a rate is no number: it can be scaled, and any other arithmetic on it fails. So code that knows
nothing of it passes it on whole or raises an error, and never takes it for a constant.
"""

import datetime
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, fraction, layer_rates, number
from multiplex_abm.engine.clock import Clock, Day, checked_date, checked_day

YEAR = 365.25
_FEWEST_STEPS = 512  # that are worked out at a time


@dataclass(frozen=True)
class Varying(ABC):
    """A rate that depends on the day. A number times it has the same shape."""

    mean: float

    def __mul__(self, factor: float) -> Self:
        return replace(self, mean=self.mean * number("a factor on a rate", factor))

    __rmul__ = __mul__

    @abstractmethod
    def by_step(self, clock: Clock, count: int) -> np.ndarray:
        """Return the rate in each of the first steps."""

    def span(self, clock: Clock) -> tuple[float, float]:
        """Return the days between which it is known."""
        return -math.inf, math.inf

    @abstractmethod
    def as_table(self) -> dict[str, Any]:
        """Return it as a scenario file has it."""

    @abstractmethod
    def check(self, clock: Clock) -> None:
        """Raise ValueError if it does not suit this clock."""


@dataclass(frozen=True, repr=False)
class Seasonal(Varying):
    """A layer's rate of ``mean * (1 + amplitude * cos(2π (day - peak) / 365.25))``.

    Args:
        mean: The rate per contact per day, over a year.
        amplitude: The share by which it rises above that, and falls below: from 0 to 1.
        peak: When it is highest: a date, or a day counted from the run's day 0, not from New Year.

    >>> 2 * Seasonal(0.04, amplitude=0.3, peak=15)
    Seasonal(mean=0.08, amplitude=0.3, peak=15.0)
    """

    amplitude: float
    peak: Day

    def __post_init__(self) -> None:
        peak, name = self.peak, "Seasonal: peak"
        peak = number(name, peak, -math.inf) if isinstance(peak, Real) else checked_day(name, peak)
        mean = number("Seasonal: mean", self.mean)
        amplitude = fraction("Seasonal: amplitude", self.amplitude)
        vars(self).update(mean=mean, amplitude=amplitude, peak=peak)

    def by_step(self, clock: Clock, count: int) -> np.ndarray:
        days = clock.days(np.arange(count)) - clock.day_of(self.peak)
        return self.mean * (1 + self.amplitude * np.cos(2 * np.pi * days / YEAR))

    def check(self, clock: Clock) -> None:
        clock.day_of(self.peak)
        if clock.continuous and clock.dt > 1:
            raise ValueError(
                f"a season holds still in each step, so give dt <= 1, not {clock.dt:g}"
            )

    def as_table(self) -> dict[str, Any]:
        return dict(vars(self))

    def __format__(self, spec: str) -> str:
        peak = f"day {self.peak:g}" if isinstance(self.peak, float) else self.peak
        return f"{self.mean:{spec}} ± {self.amplitude:.0%} (highest on {peak})"

    def __repr__(self) -> str:
        peak = self.peak if isinstance(self.peak, float) else str(self.peak)
        return f"Seasonal(mean={self.mean!r}, amplitude={self.amplitude!r}, peak={peak!r})"


@dataclass(frozen=True, repr=False)
class Tabled(Varying):
    """A Series, whose ``values`` are scaled to have the ``mean``.

    Attributes:
        days: Those on which each value begins, and then that on which the last one ends.
        origin: The date from which they are counted, or None for the run's day 0.
    """

    _: KW_ONLY
    values: tuple[float, ...]
    days: tuple[float, ...]
    origin: datetime.date | None

    def __post_init__(self) -> None:
        if number("the mean of a Series", self.mean) and not any(self.values):
            raise ValueError(f"a Series of zeros cannot be scaled to a mean of {self.mean:g}")

    @classmethod
    def of(cls, name: str, series: pd.Series) -> "Tabled":
        """Check a Series by day or by date."""
        if series.empty or series.dtype.kind not in "iuf":
            raise TypeError(f"{name} must be a Series of numbers, not {brief(series.tolist())}")
        days, origin = _days_of(name, series.index)
        values = series.to_numpy(float, na_value=np.nan)
        for when, value in series[~(np.isfinite(values) & (values >= 0))].items():
            hint = "; drop that row, and the one before will hold" if pd.isna(value) else ""
            raise ValueError(f"{name} must be finite and at least 0, not {value} at {when}{hint}")
        for when in series.index[pd.Index(days).duplicated()]:
            raise ValueError(f"{name} has two values at {when}")
        values, days = values[days.argsort()], np.sort(days)
        gaps = np.diff(days)
        is_regular = len(gaps) > 1 and np.ptp(gaps) < 1e-9
        days = np.append(days, days[-1] + (gaps[-1] if is_regular else gaps.min(initial=1)))
        mean = float(np.average(values, weights=np.diff(days)))
        return cls(mean, values=tuple(values.tolist()), days=tuple(days.tolist()), origin=origin)

    def _scaled_values(self) -> np.ndarray:
        values = np.array(self.values)
        return values * (self.mean and self.mean / np.average(values, weights=np.diff(self.days)))

    def _changes(self, clock: Clock) -> np.ndarray:
        return np.round((np.array(self.days) + clock.day_of(self.origin or 0)) / clock.dt, 9)

    def by_step(self, clock: Clock, count: int) -> np.ndarray:
        """A step in which the value changes gets its average. Outside the span it is 0."""
        changes, values, steps = self._changes(clock), self._scaled_values(), np.arange(count + 1)
        totals = np.interp(steps, changes, np.append(0, np.cumsum(values * np.diff(changes))))
        first = changes.searchsorted(steps[:-1], "right")
        is_steady = first == changes.searchsorted(steps[1:])
        return np.where(is_steady, np.concatenate([[0], values, [0]])[first], np.diff(totals))

    def span(self, clock: Clock) -> tuple[float, float]:
        shift = clock.day_of(self.origin or 0)
        return self.days[0] + shift, self.days[-1] + shift

    def check(self, clock: Clock) -> None:
        changes = self._changes(clock)[1:-1][np.diff(self.values) != 0]
        for step in changes[(changes % 1 != 0) & (changes > 0) & clock.continuous]:
            raise ValueError(
                f"it changes on day {step * clock.dt:g}, between the steps of dt={clock.dt:g}, and "
                "the continuous engine changes a rate as a step begins: give a dt that divides it"
            )

    def as_table(self) -> dict[str, Any]:
        days = [np.format_float_positional(day, trim="-") for day in self.days[:-1]]
        if self.origin:
            moments = Clock(start_date=self.origin).dates(self.days[:-1])
            days = [moment.isoformat().removesuffix("T00:00:00") for moment in moments]
        return {"values": dict(zip(days, self._scaled_values().tolist(), strict=True))}

    def __format__(self, spec: str) -> str:
        return f"{self.mean:{spec}} (the mean of a Series of {len(self.values):,})"

    def __repr__(self) -> str:
        return f"<Series of {len(self.values):,} values, with mean {self.mean:.4g}>"


Rate: TypeAlias = float | Varying
GivenRate: TypeAlias = Rate | pd.Series
GivenRates: TypeAlias = GivenRate | Mapping[str, GivenRate]


def _days_of(name: str, index: pd.Index) -> tuple[np.ndarray, datetime.date | None]:
    """Return an index as days, with the date from which they are counted if it holds dates."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind in "iuf" and np.isfinite(days := index.to_numpy(float)).all():
        return days, None
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        what = f"the index of {name} must hold days or dates: each of its labels"
        index = pd.DatetimeIndex([checked_date(what, each) for each in index])
    moments = index.tz_localize(None)
    origin = moments.min().normalize()
    return ((moments - origin) / pd.Timedelta(days=1)).to_numpy(), origin.date()


def checked_rate(name: str, rate: Any) -> Rate:
    """Return a number, a season or a Series as the engine takes it."""
    if isinstance(rate, pd.Series):
        return Tabled.of(name, rate)
    return rate if isinstance(rate, Varying) else number(name, rate)


def is_by_layer(beta: object) -> bool:
    """Tell whether this is a Series under names, and not under days or dates."""
    labels = beta.index[:1].tolist() if isinstance(beta, pd.Series) else []
    return any(isinstance(label, str) and not label[:1].isdigit() for label in labels)


def checked_rates(beta: Any, layers: Sequence[str]) -> dict[str, Rate]:
    """Return each layer's rate, in the layers' order."""
    beta = beta.to_dict() if is_by_layer(beta) else beta
    if isinstance(beta, Varying | pd.Series):
        return dict.fromkeys(layers, checked_rate("beta", beta))
    if not isinstance(beta, Mapping):
        return {**layer_rates(beta, layers)}
    in_order = layer_rates(dict.fromkeys(beta, 0), layers)
    return {name: checked_rate(f"beta[{name!r}]", beta[name]) for name in in_order}


def varying(beta: Mapping[str, Rate]) -> dict[str, Varying]:
    """Return the rates that change."""
    return {name: rate for name, rate in beta.items() if not isinstance(rate, float | int)}


def means(beta: Mapping[str, Rate]) -> dict[str, float]:
    """Return each rate's mean: over a year, or over its whole Series."""
    return {name: x if isinstance(x, float | int) else x.mean for name, x in beta.items()}


def shapes_of(beta: Mapping[str, Rate]) -> dict[str, Varying]:
    """Return the rates that change, each with a mean of 1."""
    return {name: replace(rate, mean=1.0) for name, rate in varying(beta).items()}


def with_mean(rate: object, given: Any) -> Any:
    """Return what a rate becomes when its key is set. A number leaves it its shape."""
    keeps_shape = isinstance(rate, Varying | pd.Series) and isinstance(given, Real)
    keeps_shape &= not is_by_layer(rate)
    return replace(checked_rate("beta", rate), mean=given) if keeps_shape else given  # type: ignore[type-var]


def require_known(beta: Mapping[str, Rate], clock: Clock, first: int, stop: int) -> None:
    """Raise ValueError unless the rates suit the clock, and are known in this range of steps."""
    for name, rate in varying(beta).items():
        try:
            rate.check(clock)
        except ValueError as error:
            raise ValueError(f"beta[{name!r}]: {error}") from None
        (start, end), stop = rate.span(clock), max(stop, 1)
        if clock.in_steps(start) > first or clock.in_steps(end) < stop:
            is_late = clock.in_steps(start) > first
            has, needs = (start, clock.day(first)) if is_late else (end, clock.day(stop))
            date = f" ({clock.dates([has])[0].date()})" if clock.start_date else ""
            raise ValueError(
                f"beta[{name!r}] is a Series that {'begins' if is_late else 'ends'} on day {has:g}"
                f"{date}, but the run {'is on' if is_late else 'goes on to'} day {needs:g}: add "
                f"values to it{'' if is_late else ', or stop the run sooner with max_days'}"
            )


def rates_by_step(beta: Mapping[str, Rate], clock: Clock, step: int) -> np.ndarray:
    """Return a row of rates for each step, until well after this one or until a Series ends."""
    ends = (clock.in_steps(rate.span(clock)[1]) for rate in varying(beta).values())
    table = np.empty((max(int(min(max(2 * step, _FEWEST_STEPS), *ends)), 1), len(beta)))
    for column, rate in zip(table.T, beta.values(), strict=True):
        column[:] = rate.by_step(clock, len(table)) if isinstance(rate, Varying) else rate
    return table
