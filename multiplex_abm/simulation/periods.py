"""How long people stay latent, infectious and immune."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, number
from multiplex_abm._seeds import stream
from multiplex_abm.simulation.kernels.layout import PERIOD

DEFAULT_GAMMA = 0.2
_LEAST_POOL_FOR_REINFECTIONS = 2**16


@dataclass(frozen=True)
class Period:
    """A length of time in days. ``given`` is the user's number or distribution, if any."""

    name: str
    given: Any
    mean: float
    is_exponential: bool = False
    gamma: float | None = None

    @classmethod
    def checked(cls, name: str, given: Any, *, positive: bool = False) -> "Period":
        """Read None (no time), a fixed number of days, or a frozen scipy distribution."""
        if given is None:
            return cls(name, None, 0.0)
        if isinstance(given, Real):
            days = number(name, given, positive=positive)
            return cls(name, days, days)
        has_methods = all(hasattr(given, method) for method in ("rvs", "support", "mean"))
        if not has_methods or callable(given):  # scipy's unfrozen distributions are callable
            raise TypeError(
                f"{name} must be a number of days or a frozen scipy distribution, such as "
                f"scipy.stats.gamma(4, scale=1.5), not {brief(given)}"
            )
        lowest, mean = given.support()[0], given.mean()
        if np.ndim(mean) or not (lowest >= 0 and 0 < mean < math.inf):
            raise ValueError(
                f"{name} must be a distribution with no negative values and one finite, positive "
                f"mean, not one that starts at {lowest} with mean {mean}"
            )
        is_expon = getattr(getattr(given, "dist", None), "name", None) == "expon"
        return cls(name, given, float(mean), is_expon and lowest == 0)

    @classmethod
    def infectious(cls, gamma: float | None, given: Any) -> "Period":
        """Read the infectious period from the recovery rate or from its own argument."""
        if given is None:
            rate = number("gamma", DEFAULT_GAMMA if gamma is None else gamma, positive=True)
            return cls("infectious_period", None, 1 / rate, True, rate)
        if gamma is not None:
            raise ValueError("give gamma or infectious_period, not both: each sets the other")
        return cls.checked("infectious_period", given, positive=True)

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Return independent lengths, in days."""
        if self.is_exponential:
            return rng.exponential(self.mean, size)
        if self.is_fixed:
            return np.full(size, self.mean)
        return np.asarray(self.given.rvs(size=size, random_state=rng), dtype=np.float64)

    @property
    def rate(self) -> float:
        """One over the mean, and exactly the user's ``gamma`` if they gave one."""
        return self.gamma or 1 / self.mean

    @property
    def is_fixed(self) -> bool:
        """Whether everyone has the same length."""
        return not self.is_exponential and isinstance(self.given, float | None)


def period_table(
    periods: tuple[Period, Period, Period], n: int, dt: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the latent, infectious and immune periods in steps, and the pool they pick from.

    Kernels cannot call scipy, so each person's first period is drawn here. A reinfection picks at
    random from the same pool.
    """
    size = n if periods[2].given is None else max(n, _LEAST_POOL_FOR_REINFECTIONS)
    rows, pools, start = [], [], 0
    for period in periods:
        if period.is_exponential:
            pool = np.empty(0)
        elif period.is_fixed:
            pool = np.array([period.mean])
        else:
            pool = period.draw(size, stream(seed, period.name))
        rows.append((period.mean / dt, start, len(pool)))
        pools.append(pool)
        start += len(pool)
    return np.array(rows, PERIOD), np.concatenate(pools) / dt
