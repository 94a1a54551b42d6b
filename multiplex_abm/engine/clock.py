"""Steps, days and dates."""

import datetime
import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, listing, number
from multiplex_abm.disease.stay import ROUNDING

FOREVER = 2**31 - 1  # steps
_DAY_DECIMALS = 10  # so that three steps of 0.1 end on day 0.3

Day: TypeAlias = float | str | datetime.date


@dataclass(frozen=True)
class Clock:
    """Steps of ``dt`` days. In continuous time they are only when a run reports, and is edited."""

    dt: float = 1.0
    continuous: bool = False
    start_date: datetime.date | None = None

    @property
    def rounds_to(self) -> float:
        """The days in the steps that stays must fill: ``dt``, or 0 in continuous time."""
        return 0.0 if self.continuous else self.dt

    def day(self, step: float) -> float:
        """Return the day on which a step begins."""
        return step * 1.0 if self.dt == 1 else round(step * self.dt, _DAY_DECIMALS)

    def days(self, times: np.ndarray) -> np.ndarray:
        """Return the days of events, whose times are in steps."""
        days = times * self.dt
        return days if self.continuous or self.dt == 1 else np.round(days, _DAY_DECIMALS)

    def dates(self, days: Any) -> pd.DatetimeIndex:
        """Return the moments of these days, to the second."""
        seconds = pd.to_timedelta(np.round(np.asarray(days, float) * 86_400), unit="s")
        return pd.Timestamp(self.start_date) + seconds

    def with_days(self, table: pd.DataFrame, days: np.ndarray) -> pd.DataFrame:
        """Put a column of days before a table's others, and one of dates if those are known."""
        if self.start_date:
            table.insert(0, "date", self.dates(days))
        table.insert(0, "day", days)
        return table

    def day_of(self, day: Day) -> float:
        """Return a day as it is, or the day of a date."""
        if isinstance(day, str):
            day = checked_date("a day", day)
        if not isinstance(day, datetime.date):
            return day
        if self.start_date is None:
            raise ValueError(f"the date {day} needs a start_date, the date of day 0")
        return float((day - self.start_date).days)

    def steps_in(self, days: float) -> int:
        """Return the number of whole steps that cover ``days``."""
        return math.ceil(min(days / self.dt - ROUNDING, FOREVER))

    def in_steps(self, days: float) -> float:
        """Return a span in steps, which need not be whole."""
        return round(days / self.dt, 9)

    def first_step_from(self, when: Day | None) -> int:
        """Return the first step that begins on or after a day or a date. None is never."""
        if when is None:
            return FOREVER
        day = self.day_of(when)
        step = max(self.steps_in(day) - 1, 0)
        while step < FOREVER and self.day(step) < day:
            step += 1
        return step

    def require_on_steps(self, what: str, today: float, *given: Day | None) -> None:
        """Check a start and an end. Interventions act as a step begins, even in continuous time."""
        try:
            days = [self.day_of(each) for each in given if each is not None]
        except ValueError as error:
            raise ValueError(f"{what}: {error}") from None
        if days != sorted(days):
            raise ValueError(f"{what} ends before it starts: {listing([str(x) for x in given])}")
        for day in days:
            step = self.first_step_from(day)
            if day > today and step < FOREVER and not math.isclose(self.day(step), day):
                raise ValueError(
                    f"{what}: day {day:g} falls between the steps of dt={self.dt:g}, and it acts "
                    f"as a step begins; give day {self.day(step - 1):.10g} or "
                    f"{self.day(step):.10g}, or a dt that divides it"
                )


def checked_date(name: str, value: Any) -> datetime.date:
    """Return the date of a date, a midnight, or text such as "2026-01-05"."""
    try:
        if isinstance(value, np.datetime64):
            value = pd.Timestamp(value)
        moment = datetime.datetime.fromisoformat(str(value))
        if isinstance(value, str | datetime.date) and moment.time() == datetime.time():
            return moment.date()
    except ValueError:
        pass
    raise ValueError(f"{name} must be a date, such as '2026-01-05', not {brief(value)}")


def checked_day(name: str, value: Any) -> Day:
    """Return a number of days from the start, or a date."""
    is_text_of_date = isinstance(value, str) and any(mark in value[1:] for mark in "-/")
    is_date = is_text_of_date or isinstance(value, datetime.date | np.datetime64)
    return checked_date(name, value) if is_date else number(name, value)
