"""Latent and infectious periods as a clock realises them, and what a contact then transmits."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, number
from multiplex_abm.errors import NotCoveredError

_ROUNDING = 1e-9  # a period that passes a whole number of steps by less takes no extra step
_DEFAULT_GAMMA = 0.2
_TAIL = 1e-12
_NODES = 32
_MOST_STEPS = 200_000


class Period:
    """A random duration. With ``dt`` above 0 it lasts a whole number of steps, at least one.

    It is exponential with this ``rate``, or else ``law`` is a number of days or a scipy law.
    A latent period that comes out as exactly 0 takes no step.
    """

    def __init__(self, name: str, dt: float, *, rate: float = 0.0, law: Any = None) -> None:
        self.name, self.dt, self.rate, self._law = name, dt, rate, law

    @classmethod
    def given(cls, name: str, value: Any, dt: float) -> "Period":
        """Check a user's number of days or frozen scipy distribution."""
        if not hasattr(value, "sf") or not hasattr(value, "isf"):
            try:
                return cls(name, dt, law=number(name, value, positive=True))
            except TypeError:
                raise TypeError(
                    f"{name} must be a number of days or a frozen scipy distribution, "
                    f"not {brief(value)}"
                ) from None
        if getattr(value, "numargs", 0):
            raise TypeError(f"{name} must be frozen, as in scipy.stats.gamma(4, scale=1.25)")
        low = value.support()[0]
        if np.ndim(low) or not low >= 0:
            raise ValueError(f"{name} must not take negative values, but it starts at {low}")
        if not 0 < value.mean() < math.inf:
            raise ValueError(f"{name} must have a finite mean above 0, not {value.mean()}")
        if getattr(getattr(value, "dist", None), "name", "") == "expon" and low == 0:
            return cls(name, dt, rate=1 / float(value.mean()))
        return cls(name, dt, law=value)

    @cached_property
    def mean(self) -> float:
        """The realised mean, in days."""
        return float(np.dot(*self.quadrature()))

    def loss(self, rates: np.ndarray) -> np.ndarray:
        """Return 1 - <e^(-rate D)>: the chance of an event at each rate within the period."""
        if self.rate and self.dt:
            return np.expm1(-rates * self.dt) / np.expm1(-(rates + self.rate) * self.dt)
        if self.rate:
            return rates / (rates + self.rate)
        total = np.zeros(np.shape(rates))
        for days, weight in zip(*self.quadrature(), strict=True):
            total -= weight * np.expm1(-rates * days)
        return total

    def discount(self, growth: float) -> float:
        """Return <e^(-growth D)>."""
        if self.rate:
            return 1 - float(self.loss(np.array(growth)))
        days, weights = self.quadrature()
        return float(weights @ np.exp(-growth * days))

    def quadrature(self, nodes: int = _NODES) -> tuple[np.ndarray, np.ndarray]:
        """Return a few durations, and weights that average smooth functions of the period."""
        return self._usual_quadrature if nodes == _NODES else _gauss_rule(*self._atoms, nodes)

    def survival(self, step: float) -> np.ndarray:
        """Return the chance that the period still runs in each step, until that is negligible."""
        longest = self._quantile_above(1e-9)
        if longest > _MOST_STEPS * step:
            raise NotCoveredError(
                f"{self.name} can last {longest:,.0f} days, too many steps of {step:g} days for "
                "curves and a peak; R0, final size and outbreak probability are still available"
            )
        ages = np.arange(math.ceil(longest / step) + 1)
        if self.dt:
            return self._outlasts(ages)
        if self.rate or hasattr(self._law, "pdf"):  # the mean over each step
            return self._beyond((ages[:, None] + (np.arange(16) + 0.5) / 16) * step).mean(axis=1)
        days, weights = self._atoms
        return weights @ np.clip(days[:, None] / step - ages, 0, 1)

    @cached_property
    def _usual_quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        return _gauss_rule(*self._atoms, _NODES)

    @cached_property
    def _atoms(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the realised durations, finely divided, and their probabilities."""
        if isinstance(self._law, float):
            steps = max(1, math.ceil(self._law / self.dt - _ROUNDING)) if self.dt else 0
            return np.array([steps * self.dt or self._law]), np.ones(1)
        if self.dt:
            last = max(1.0, math.ceil(self._quantile_above(_TAIL) / self.dt))
            # Every step at first, then ranges of steps.
            ends = np.append(0, np.unique(np.geomspace(1, last, 8192).round()))
            days = (np.append(-1, ends[:-1]) + 1 + ends) / 2 * self.dt
            weights = -np.diff(self._outlasts(ends), prepend=1)
        else:
            # Tanh-sinh points on the quantiles crowd into both tails.
            points = np.linspace(-2.85, 2.85, 1001)
            tails = 1 / (1 + np.exp(math.pi * np.sinh(points)))
            days, weights = self._quantile_above(tails), tails * (1 - tails) * np.cosh(points)
            if hasattr(self._law, "pmf"):
                days = np.unique(days)
                weights = -np.diff(self._beyond(days), prepend=1)
        return days[weights > 0], weights[weights > 0] / weights[weights > 0].sum()

    def _outlasts(self, steps: np.ndarray) -> np.ndarray:
        starts = self._beyond(np.zeros(1)) if self.name == "latent_period" else 1.0
        return np.where(steps > 0, self._beyond((steps + _ROUNDING) * self.dt), starts)

    def _beyond(self, days: np.ndarray) -> np.ndarray:
        if self.rate:
            return np.exp(-self.rate * days)
        return 1.0 * (days < self._law) if isinstance(self._law, float) else self._law.sf(days)

    def _quantile_above(self, tail: Any) -> Any:
        if self.rate:
            return -np.log(tail) / self.rate
        return self._law if isinstance(self._law, float) else self._law.isf(tail)


class Disease:
    """The periods that a case passes through, on one clock."""

    def __init__(self, gamma: Any, dt: Any, infectious_period: Any, latent_period: Any) -> None:
        self.dt = number("dt", dt)
        if infectious_period is None:
            rate = number("gamma", gamma, positive=True)
            self.infectious = Period("the infectious period", self.dt, rate=rate)
        elif gamma not in (None, _DEFAULT_GAMMA):
            raise ValueError("give gamma or infectious_period, not both: each sets the other")
        else:
            self.infectious = Period.given("infectious_period", infectious_period, self.dt)
        self.latent = None
        if latent_period is not None and not (np.isscalar(latent_period) and latent_period == 0):
            self.latent = Period.given("latent_period", latent_period, self.dt)
        self.periods = [period for period in (self.latent, self.infectious) if period]
        self.is_memoryless = all(period.rate for period in self.periods)

    def transmission(self, rates: np.ndarray, growth: float = 0.0) -> np.ndarray:
        """Return the transmissibility of contacts with these rates.

        With ``growth``, a transmission t days after the source's infection counts e^(-growth t).
        """
        if not growth:
            return self.infectious.loss(rates)
        total = np.where(rates + growth == 0, 1e-100, rates + growth)
        if self.dt:
            odds = np.expm1(-rates * self.dt) / np.expm1(-total * self.dt)
            odds *= math.exp(-growth * self.dt)
        else:
            odds = rates / total
        delay = self.latent.discount(growth) if self.latent else 1.0
        return delay * odds * self.infectious.loss(total)


def _gauss_rule(days: np.ndarray, weights: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Compress a distribution to its Gauss rule (Lanczos), on a scale that tames long tails."""
    if len(days) <= nodes:
        return days, weights
    unit = 0.05 * days[np.searchsorted(np.cumsum(weights), 0.5)] or 0.05 * weights @ days
    values = np.arcsinh(days / unit)
    basis = np.sqrt(weights)[None]
    for _ in range(nodes - 1):
        vector = values * basis[-1]
        for _ in range(2):  # the second pass removes what rounding left
            vector -= (basis @ vector) @ basis
        if np.linalg.norm(vector) < 1e-10:
            break
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    points, vectors = np.linalg.eigh((basis * values) @ basis.T)
    return unit * np.sinh(points), vectors[0] ** 2
