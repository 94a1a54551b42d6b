"""An outbreak's trajectory, as a theory predicts it."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiplex_abm._checks import number
from multiplex_abm._memory import require_memory
from multiplex_abm.errors import ConvergenceError, NotCoveredError
from multiplex_abm.theory import solvers

STILL_AVAILABLE = "whatever needs no curves, such as R0, is still available"
_HIGHEST_FORCE = 1e4
_MOST_ROWS_BY_DEFAULT = 500_000


class Snapshot(NamedTuple):
    """Fractions of the population on one day, with the theory's own variables in ``state``.

    With reinfection, ``ever_infected`` leaves out those who are susceptible again.
    """

    day: float
    ever_infected: float
    exposed: float
    infectious: float
    state: np.ndarray


def until_over(trajectory: Iterable[Snapshot], initial_fraction: float) -> Iterator[Snapshot]:
    """Pass on snapshots until next to nobody is infected."""
    for count, now in enumerate(trajectory):
        yield now
        if now.exposed + now.infectious <= 1e-4 * initial_fraction + 1e-9 * now.ever_infected:
            return
        if count >= solvers.MAX_TIME_STEPS:
            break
    raise ConvergenceError(
        f"the outbreak was not over after {solvers.MAX_TIME_STEPS:,} steps of the solver; "
        "a larger dt or initial_fraction shortens the work"
    )


def checked_force(force: np.ndarray) -> np.ndarray:
    """Return each one's highest rate of infection over that of recovery, if an ODE can follow."""
    if force.max() > _HIGHEST_FORCE:
        raise NotCoveredError(
            f"some people could be infected {force.max():.2g} times as fast as they recover, too "
            f"fast for curves in continuous time; {STILL_AVAILABLE}"
        )
    return force


def until_settled(
    trajectory: Iterable[Snapshot], prevalence: float, period: float
) -> Iterator[Snapshot]:
    """Pass on snapshots until the infectious have kept to ``prevalence`` for ``period`` days."""
    last_away, highest = 0.0, 0.0
    for now in itertools.islice(trajectory, solvers.MAX_TIME_STEPS):
        yield now
        highest = max(highest, now.infectious)
        if abs(now.infectious - prevalence) > 1e-4 * (prevalence or highest) + 1e-15:
            last_away = now.day
        elif now.day > last_away + period:
            return
    raise ConvergenceError("the prevalence did not settle; give solve a number of days")


class Curves:
    """The whole trajectory, from which ``solve`` takes rows. ``dt`` is 0 in continuous time."""

    def __init__(
        self, trajectory: Iterable[Snapshot], dt: float, has_latency: bool, until: float = math.inf
    ) -> None:
        rows = []
        for now in trajectory:
            rows.append(now[:4])
            if now.day > until:
                break
        table = np.array(rows)
        self.days, self.fractions = table[:, 0], np.clip(table[:, 1:], 0, 1)
        self.dt, self.has_latency = dt, has_latency
        self._has_every_step = self.days[-1] < dt * len(self.days) or len(self.days) == 1

    @property
    def peak(self) -> float:
        """The largest fraction infectious, which can lie between snapshots."""
        infectious = self.fractions[:, 2]
        top = int(infectious.argmax())
        days = self.days[top - 1 : top + 2]
        if not 0 < top < len(infectious) - 1 or days[1] - days[0] < 1.5 * self.dt:
            return float(infectious[top])
        around = infectious[top - 1 : top + 2] - infectious[top]
        curvature, slope, _ = np.polyfit((days - days[1]) / (days[2] - days[0]), around, 2)
        return min(float(infectious[top] - slope**2 / (4 * curvature)), 1.0)

    def grid(self, days: float | None, step: float | None) -> np.ndarray:
        """Return the days to report."""
        end = self.days[-1] if days is None else number("days", days)
        if step is None and self.dt:
            too_many = max(self.days[-1] / self.dt / _MOST_ROWS_BY_DEFAULT, 1)
            step = self.dt * 10 ** math.ceil(math.log10(too_many))
        elif step is None:
            step = 10.0 ** max(-1, math.ceil(math.log10(max(end, 1) / 20_000)))
        step = number("step", step, positive=True)
        require_memory(100 * end / step, f"{end:g} days in steps of {step:g}")
        steps = math.ceil(end / step - 1e-9) if days is None else math.floor(end / step + 1e-9)
        return np.round(np.arange(steps + 1) * step, 12)

    def reader(self, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function that reads off, on any days, values with a row for each snapshot."""
        if self._has_every_step:
            starts = self.days - 1e-9 * self.dt
            return lambda days: values[np.searchsorted(starts, days, side="right") - 1]
        from scipy.interpolate import PchipInterpolator

        with np.errstate(over="ignore"):  # slopes next to 0 are harmless
            curve = PchipInterpolator(self.days, values)

        def read(days: np.ndarray) -> np.ndarray:
            reported = np.floor(days / self.dt + 1e-6) * self.dt if self.dt else days
            return curve(np.minimum(reported, self.days[-1]))

        return read

    def table(self, days: float | None, step: float | None) -> pd.DataFrame:
        """Return the fractions by state."""
        grid = self.grid(days, step)
        ever_infected, exposed, infectious = self.reader(self.fractions)(grid).T
        return pd.DataFrame(
            {
                "day": grid,
                "susceptible": 1 - ever_infected,
                **({"exposed": exposed} if self.has_latency else {}),
                "infectious": infectious,
                "recovered": np.maximum(ever_infected - exposed - infectious, 0),
            }
        )
