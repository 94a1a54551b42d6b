"""How long people stay in a stage: one law, for the engines, the theories and fitting alike."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, number
from multiplex_abm.disease.scipy_laws import is_frozen, located_and_scaled

ROUNDING = 1e-9  # 0.3 days are three steps of 0.1, though 0.3 / 0.1 is not exactly 3
_STEPS_TO_SUM = 1000  # a longer stay is taken to end anywhere in its last step
_EITHER_SIDE = np.array([1 - 2e-5, 1 + 2e-5])
# A table of quantiles is spaced evenly in the log of the odds, so that it reaches into both tails.
LARGEST_LOG_ODDS, QUANTILES = 21.0, 4096
_TAILS = 1 / (1 + np.exp(np.linspace(-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS, QUANTILES)))
_SHARES = _TAILS * (1 - _TAILS) / (_TAILS * (1 - _TAILS)).sum()  # of all stays, at each quantile


def _lowest(law: Any, *shapes: float) -> Any:
    return law.support(*shapes)[0]


def _mean(law: Any, *shapes: float) -> Any:
    return law.mean(*shapes)


def _quantiles(law: Any, *shapes: float) -> Any:
    return law.iccdf(_TAILS) if hasattr(law, "ccdf") else law.isf(_TAILS, *shapes)


class _Distribution:
    """One of scipy's distributions, of the frozen kind or the newer one, behind one interface."""

    def __init__(self, law: Any) -> None:
        self._law, self._is_newer = law, hasattr(law, "ccdf")
        if self._is_newer:
            self.is_discrete = any("Discrete" in each.__name__ for each in type(law).__mro__)
        else:
            self.is_discrete = hasattr(law, "pmf")

    def survival(self, days: np.ndarray) -> np.ndarray:
        if not self._is_newer:
            return self._law.sf(days)
        # The newer discrete laws interpolate between whole numbers.
        return self._law.ccdf(np.floor(days) if self.is_discrete else days)

    def quantile_above(self, tail: Any) -> Any:
        return self._law.iccdf(tail) if self._is_newer else self._law.isf(tail)

    @cached_property
    def quantiles(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            days = np.asarray(located_and_scaled(_quantiles, self._law), np.float64)
        # Far into a tail, some of scipy's quantiles fail.
        return np.maximum.accumulate(np.where(np.isfinite(days) & (days > 0), days, 0))


class _Shortened:
    """A continuous distribution, with every length multiplied by one factor."""

    is_discrete = False

    def __init__(self, whole: "_Law", factor: float) -> None:
        self._whole, self._factor = whole, factor
        self.quantiles: np.ndarray = factor * whole.quantiles

    def survival(self, days: np.ndarray) -> np.ndarray:
        return self._whole.survival(days / self._factor)

    def quantile_above(self, tail: Any) -> Any:
        return self._factor * self._whole.quantile_above(tail)


class _Lengths:
    """A few rising lengths, each with its chance."""

    is_discrete = True

    def __init__(self, days: np.ndarray, chances: np.ndarray) -> None:
        self.quantiles = days
        self._at_least = np.append(chances[::-1].cumsum()[::-1], 0)

    def survival(self, days: np.ndarray) -> np.ndarray:
        return self._at_least[np.searchsorted(self.quantiles, days, side="right")]

    def quantile_above(self, tail: Any) -> Any:
        return self.quantiles[np.searchsorted(-self._at_least[1:], -np.asarray(tail))]


_Law = _Distribution | _Shortened | _Lengths


@dataclass(frozen=True, eq=False)
class Stay:
    """A length of time in days: fixed, exponential, or from any of scipy's distributions.

    Attributes:
        name: What to call it in a message.
        given: The user's number or distribution, if they gave one.
        rate: One over the mean if it is exponential, and otherwise 0.
    """

    name: str
    given: Any
    mean: float
    rate: float = 0.0
    _law: _Law | None = None
    _by_step: dict[float, "Stay"] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def checked(cls, name: str, given: Any, *, positive: bool = False) -> "Stay":
        """Read a fixed number of days or a scipy distribution."""
        if isinstance(given, Real):
            days = number(name, given, positive=positive)
            return cls(name, days, days)
        # A frozen distribution never changes, so its stay and all that is worked out can be kept.
        return _kept_stay(name, given) if is_frozen(given) else cls._of_distribution(name, given)

    @classmethod
    def _of_distribution(cls, name: str, given: Any) -> "Stay":
        can_draw = hasattr(given, "rvs") or hasattr(given, "ccdf")
        is_family = isinstance(given, type) or bool(getattr(given, "numargs", None))
        if is_family or not (can_draw and hasattr(given, "support") and hasattr(given, "mean")):
            raise TypeError(
                f"{name} must be a number of days or a frozen scipy distribution, such as "
                f"scipy.stats.gamma(4, scale=1.5), not {brief(given)}"
            )
        lowest, mean = located_and_scaled(_lowest, given), located_and_scaled(_mean, given)
        if np.ndim(mean) or not (lowest >= 0 and 0 < mean < math.inf):
            raise ValueError(
                f"{name} must be a distribution with no negative values and one finite mean "
                f"above 0, not one that starts at {lowest} with mean {mean}"
            )
        if getattr(getattr(given, "dist", given), "name", None) == "expon" and lowest == 0:
            return cls(name, given, float(mean), 1 / float(mean))
        return cls(name, given, float(mean), 0.0, _Distribution(given))

    @classmethod
    def at_rate(cls, name: str, rate: float) -> "Stay":
        """Return the exponential stay that ends at this rate per day."""
        return cls(name, None, 1 / rate, rate)

    @property
    def is_fixed(self) -> bool:
        """Whether everyone has the same length."""
        return not self.rate and self._law is None

    @property
    def is_discrete(self) -> bool:
        """Whether the lengths are a few separate values."""
        return self._law.is_discrete if self._law else self.is_fixed

    @property
    def law(self) -> str:
        """The name of its distribution."""
        family = getattr(self.given, "dist", self.given)
        return "exponential" if self.rate else str(getattr(family, "name", type(family).__name__))

    @property
    def quantiles(self) -> np.ndarray:
        """Rising lengths, between which a kernel can interpolate the draw of a continuous stay."""
        return self._law.quantiles if self._law else np.atleast_1d(self.quantile_above(_TAILS))

    def lengths(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a discrete stay's rising lengths, and the chance of each."""
        days = np.unique(self.quantiles)
        return days, -np.diff(self.survival(days[:-1]), prepend=1, append=0)

    def survival(self, days: np.ndarray) -> np.ndarray:
        """Return the chance of lasting longer than ``days``."""
        if self._law:
            return self._law.survival(days)
        return np.exp(-self.rate * days) if self.rate else 1.0 * (days < self.mean)

    def quantile_above(self, tail: Any) -> Any:
        """Return the length that this share of stays exceeds."""
        if self._law:
            return self._law.quantile_above(tail)
        return -np.log(tail) / self.rate if self.rate else self.mean

    def outlasts(self, steps: np.ndarray, dt: float) -> np.ndarray:
        """Return the chance of taking more than this many whole steps."""
        return self.in_steps(dt).survival(np.where(steps > 0, steps + ROUNDING, 0) * dt)

    def in_steps(self, dt: float) -> "Stay":
        """Return the stay whose lengths, rounded up to whole steps, keep this one's mean.

        A ``dt`` of 0 stands for continuous time, in which nothing is rounded.
        """
        if not dt:
            return self
        if dt not in self._by_step:
            self._by_step[dt] = self._keeping_its_mean(dt)
        return self._by_step[dt]

    def _keeping_its_mean(self, dt: float) -> "Stay":
        if self.is_discrete:
            return self._at_neighbouring_steps(*self.lengths(), dt)
        if self.mean <= dt * (1 + ROUNDING):  # rounding up could not make it so short
            return self._at_neighbouring_steps(np.array([self.mean]), np.ones(1), dt)
        if self._law is None:
            return Stay.at_rate(self.name, -math.log1p(-dt / self.mean) / dt)
        factor = _factor_that_keeps(self.mean / dt, self._law, dt)
        return Stay(self.name, None, factor * self.mean, 0.0, _Shortened(self._law, factor))

    def _at_neighbouring_steps(self, days: np.ndarray, chances: np.ndarray, dt: float) -> "Stay":
        """Share each length's chance between the whole steps on either side of it."""
        below = np.floor(days / dt + ROUNDING)
        part = np.where(days / dt - below > ROUNDING, days / dt - below, 0)
        steps, places = np.unique([below, below + 1], return_inverse=True)
        shares = np.bincount(places.ravel(), np.append(chances * (1 - part), chances * part))
        days, shares = steps[shares > 0] * dt, shares[shares > 0]
        law = _Lengths(days, shares) if len(days) > 1 else None
        return Stay(self.name, None, self.mean if law else float(days[0]), 0.0, law)


_kept_stay = lru_cache(maxsize=64)(Stay._of_distribution)  # noqa: SLF001


def _factor_that_keeps(mean_steps: float, law: _Law, dt: float) -> float:
    """Return the factor on a continuous law at which rounding up leaves this mean, in steps."""
    from scipy.optimize import brentq

    last = min(math.ceil(law.quantiles[-1] / dt), _STEPS_TO_SUM)
    ends = np.arange(last + 1) * dt
    is_long = law.quantiles > ends[-1]
    shares, long_steps = _SHARES[is_long], law.quantiles[is_long] / dt

    def excess(factors: Any, survival: Callable[[np.ndarray], np.ndarray]) -> Any:
        factors = np.asarray(factors)[..., None]
        lasting = survival(ends / factors)
        beyond = np.maximum(long_steps * factors - last, 0) @ shares
        return lasting.sum(axis=-1) - lasting[..., -1] / 2 + beyond - mean_steps

    def root(survival: Callable[[np.ndarray], np.ndarray], tolerance: float) -> float:
        lowest = 1 - 1 / mean_steps  # Rounding up adds less than a step.
        low, high = excess([lowest, 1.0], survival)
        if low >= 0 or high <= 0:
            return 1.0 if high <= 0 else lowest
        return brentq(excess, lowest, 1.0, (survival,), tolerance)

    # Each call to scipy costs a fifth of a small outbreak. So search in the table of quantiles,
    # and make one call for the exact figures on either side of what that gives.
    near = root(lambda days: np.interp(days, law.quantiles, _TAILS), 1e-6) * _EITHER_SIDE
    low, high = excesses = excess(near, law.survival)
    return float(np.interp(0, excesses, near)) if low < 0 < high else root(law.survival, 1e-10)
