"""A stay as a clock realises it, and what a contact transmits during it."""

import math
from functools import cached_property

import numpy as np

from multiplex_abm.disease.stay import Stay
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.theory.curves import STILL_AVAILABLE

_TAIL = 1e-12
_USUAL_POINTS = 32
_MOST_STEPS = 200_000


class Period:
    """A stay as a clock realises it: in whole steps, or as it is if ``dt`` is 0.

    Attributes:
        rate: If it has no memory, the rate at which it ends: a step keeps e^(-rate dt) of it.
    """

    def __init__(self, stay: Stay, dt: float) -> None:
        self._stay, self.dt, self.rate = stay, dt, stay.in_steps(dt).rate
        self.name = "the infectious period" if stay.given is None else stay.name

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

    def discount(self, rates: np.ndarray) -> np.ndarray:
        """Return <e^(-rate D)>."""
        if self.rate:
            return 1 - self.loss(rates)
        total = np.zeros(np.shape(rates))
        for days, weight in zip(*self.quadrature(), strict=True):
            total += weight * np.exp(-rates * days)
        return total

    def transmission(self, rates: np.ndarray, growth: float) -> np.ndarray:
        """Return ``loss``, where an event t days into the period counts e^(-growth t)."""
        if not growth:
            return self.loss(rates)
        total = np.where(rates + growth == 0, 1e-100, rates + growth)
        if self.dt:
            odds = np.expm1(-rates * self.dt) / np.expm1(-total * self.dt)
            odds *= math.exp(-growth * self.dt)
        else:
            odds = rates / total
        return odds * self.loss(total)

    def quadrature(self, n_points: int = _USUAL_POINTS) -> tuple[np.ndarray, np.ndarray]:
        """Return a few durations, and weights that average smooth functions of the period."""
        return (
            self._usual_quadrature
            if n_points == _USUAL_POINTS
            else _gauss_rule(*self._atoms, n_points)
        )

    def survival(self, step: float) -> np.ndarray:
        """Return the chance that the period still runs in each step, until that is negligible."""
        longest = self._stay.quantile_above(1e-9)
        if longest > _MOST_STEPS * step:
            raise NotCoveredError(
                f"{self.name} can last {longest:,.0f} days, too many steps of {step:g} days for "
                f"curves and a peak; {STILL_AVAILABLE}"
            )
        ages = np.arange(math.ceil(longest / step) + 1)
        if self.dt:
            return self._stay.outlasts(ages, self.dt)
        if not self._stay.is_discrete:  # the mean over each step
            return self._stay.survival((ages[:, None] + (np.arange(16) + 0.5) / 16) * step).mean(
                axis=1
            )
        days, weights = self._atoms
        return weights @ np.clip(days[:, None] / step - ages, 0, 1)

    @cached_property
    def _usual_quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        return _gauss_rule(*self._atoms, _USUAL_POINTS)

    @cached_property
    def _atoms(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the realised durations, finely divided, and their probabilities."""
        if (realised := self._stay.in_steps(self.dt)).is_discrete:
            days, weights = realised.lengths()
        elif self.dt:
            last = max(1.0, math.ceil(self._stay.quantile_above(_TAIL) / self.dt))
            # Every step at first, then ranges of steps.
            ends = np.append(0, np.unique(np.geomspace(1, last, 8192).round()))
            days = (np.append(-1, ends[:-1]) + 1 + ends) / 2 * self.dt
            weights = -np.diff(self._stay.outlasts(ends, self.dt), prepend=1)
        else:
            # Tanh-sinh points on the quantiles crowd into both tails.
            points = np.linspace(-2.85, 2.85, 1001)
            tails = 1 / (1 + np.exp(math.pi * np.sinh(points)))
            days, weights = self._stay.quantile_above(tails), tails * (1 - tails) * np.cosh(points)
        return days[weights > 0], weights[weights > 0] / weights[weights > 0].sum()


def _gauss_rule(
    days: np.ndarray, weights: np.ndarray, n_points: int
) -> tuple[np.ndarray, np.ndarray]:
    """Compress a distribution to its Gauss rule (Lanczos), on a scale that tames long tails."""
    if len(days) <= n_points:
        return days, weights
    unit = 0.05 * days[np.searchsorted(np.cumsum(weights), 0.5)] or 0.05 * weights @ days
    values = np.arcsinh(days / unit)
    basis = np.sqrt(weights)[None]
    for _ in range(n_points - 1):
        vector = values * basis[-1]
        for _ in range(2):  # the second pass removes what rounding left
            vector -= (basis @ vector) @ basis
        if np.linalg.norm(vector) < 1e-10:
            break
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    points, vectors = np.linalg.eigh((basis * values) @ basis.T)
    return unit * np.sinh(points), vectors[0] ** 2
