"""Distributions of the number of contacts that a person has in one layer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from scipy.special import gammaln, xlogy

from multiplex_abm._checks import brief, integer, number

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

Law: TypeAlias = "DegreeLaw | rv_frozen"

_LARGEST_DEGREE = 2**20
# Shares of the second moment, on which R0 rests, that a table may leave out.
_NEGLIGIBLE_TAIL = 1e-15
_TOLERABLE_TAIL = 1e-5


class DegreeLaw(ABC):
    """A law cut to ``min_degree`` and ``max_degree``, then renormalised.

    Not iterable, so ``batch_run`` passes it whole.
    """

    min_degree: int
    max_degree: int | None

    @abstractmethod
    def log_weights(self, degrees: np.ndarray) -> np.ndarray:
        """Return the log probabilities, up to a constant."""

    def _store(self, lowest: int, **checked: float) -> None:
        low = integer("min_degree", self.min_degree, lowest)
        high = None if self.max_degree is None else integer("max_degree", self.max_degree, low)
        self.__dict__.update(checked, min_degree=low, max_degree=high)


@dataclass(frozen=True)
class Poisson(DegreeLaw):
    """The degrees of an Erdős–Rényi layer: ``P(k) = exp(-mean) mean^k / k!``.

    The law is cut to ``min_degree`` and ``max_degree``, then renormalised, so ``mean`` is the mean
    before any cut.

    >>> Poisson(5, min_degree=1)
    Poisson(mean=5.0, min_degree=1, max_degree=None)
    """

    mean: float
    _: KW_ONLY
    min_degree: int = 0
    max_degree: int | None = None

    def __post_init__(self) -> None:
        self._store(0, mean=number("mean", self.mean))

    def log_weights(self, degrees: np.ndarray) -> np.ndarray:
        return xlogy(degrees, self.mean) - gammaln(degrees + 1)


@dataclass(frozen=True)
class Geometric(DegreeLaw):
    """Degrees with ``P(k) = p (1 - p)^(k - 1)`` from k = 1, where 1/p is the mean before any cut.

    >>> Geometric(3, max_degree=100)
    Geometric(mean=3.0, min_degree=1, max_degree=100)
    """

    mean: float
    _: KW_ONLY
    min_degree: int = 1
    max_degree: int | None = None

    def __post_init__(self) -> None:
        self._store(1, mean=number("mean", self.mean, 1.0))

    def log_weights(self, degrees: np.ndarray) -> np.ndarray:
        return xlogy(degrees - 1, 1 - 1 / self.mean)


@dataclass(frozen=True)
class NegativeBinomial(DegreeLaw):
    """Degrees with variance ``mean + mean**2 / dispersion``, before any cut.

    A small ``dispersion`` gives a few people most of the contacts; a large one tends to Poisson.

    >>> NegativeBinomial(8, dispersion=0.5)
    NegativeBinomial(mean=8.0, dispersion=0.5, min_degree=0, max_degree=None)
    """

    mean: float
    dispersion: float
    _: KW_ONLY
    min_degree: int = 0
    max_degree: int | None = None

    def __post_init__(self) -> None:
        dispersion = number("dispersion", self.dispersion, high=1e9, positive=True)
        self._store(0, mean=number("mean", self.mean), dispersion=dispersion)

    def log_weights(self, degrees: np.ndarray) -> np.ndarray:
        odds = self.mean / (self.mean + self.dispersion)
        return gammaln(degrees + self.dispersion) - gammaln(degrees + 1) + xlogy(degrees, odds)


@dataclass(frozen=True)
class PowerLaw(DegreeLaw):
    """Degrees with ``P(k)`` proportional to ``k^-exponent``.

    A theory needs ``max_degree`` for an exponent under about 4, since the largest hubs decide R0.

    >>> PowerLaw(2.5, max_degree=100)
    PowerLaw(exponent=2.5, min_degree=1, max_degree=100)
    """

    exponent: float
    _: KW_ONLY
    min_degree: int = 1
    max_degree: int | None = None

    def __post_init__(self) -> None:
        self._store(1, exponent=number("exponent", self.exponent, positive=True))
        if self.exponent <= 1 and self.max_degree is None:
            raise ValueError(
                f"exponent must be above 1 unless there is a max_degree, not {self.exponent:g}"
            )

    def log_weights(self, degrees: np.ndarray) -> np.ndarray:
        return -self.exponent * np.log(degrees)


def degree_pmf(law: Law, most: int | None = None) -> np.ndarray:
    """Return the probability of each degree from 0, for our laws or a frozen scipy discrete one.

    The table ends where the rest is negligible. ``most`` cuts it shorter and renormalises;
    without that, a tail too heavy to tabulate is a ValueError.
    """
    low, high, log_weights = _describe(law)
    if most is not None:
        high = min(high, most)
    if low > min(high, _LARGEST_DEGREE):
        limit = min(high, _LARGEST_DEGREE)
        raise ValueError(f"{_name(law)} starts at degree {low:,}, but the most is {limit:,}")
    width = 128
    while True:
        degrees = np.arange(low, min(high, low + width) + 1, dtype=float)
        logs = log_weights(degrees)
        weights = np.exp(logs - logs.max()) if logs.max() > -math.inf else np.zeros(len(logs))
        moment = weights * (degrees + 1) ** 2
        tail = moment[width // 2 :].sum() / moment.sum() if weights.any() else 1.0
        if not isinstance(law, DegreeLaw):  # it may have a second mode further out
            tail = max(tail, 1 - np.exp(logs).sum() - 1e-9)
        if degrees[-1] == high or tail < _NEGLIGIBLE_TAIL:
            break
        if width >= _LARGEST_DEGREE and high > 16 * _LARGEST_DEGREE:
            if tail < _TOLERABLE_TAIL or most is not None:
                break
            raise ValueError(
                f"{_name(law)} has so heavy a tail that its largest hubs decide the result: "
                f"give it a max_degree, of at most {_LARGEST_DEGREE:,}"
            )
        width *= 4
    if not weights.any():
        raise ValueError(f"{_name(law)} gives no probability to any degree that it allows")
    kept = np.flatnonzero(moment > 1e-6 * _NEGLIGIBLE_TAIL * moment.sum())[-1] + 1
    return np.concatenate([np.zeros(low), weights[:kept] / weights[:kept].sum()])


def _describe(law: Law) -> tuple[int, float, Callable[[np.ndarray], np.ndarray]]:
    """Return the lowest degree, the highest, and the function that gives log weights."""
    if isinstance(law, DegreeLaw):
        high = math.inf if law.max_degree is None else law.max_degree
        return law.min_degree, high, law.log_weights
    needs_shapes = getattr(law, "numargs", 0)
    if needs_shapes or not hasattr(law, "logpmf") or not hasattr(law, "support"):
        raise TypeError(
            "a degree law must be Poisson, Geometric, NegativeBinomial, PowerLaw or a frozen "
            f"scipy discrete law such as scipy.stats.binom(10, 0.3), not {_name(law)}"
        )
    low, high = law.support()
    values = np.append(getattr(getattr(law, "dist", law), "xk", []), low)
    if np.ndim(low) or not low >= 0 or (values % 1).any():
        raise ValueError(
            f"degrees must be whole numbers from 0, but {_name(law)} runs from {low} to {high}"
        )
    return int(low), float(high), law.logpmf


def _name(law: Law) -> str:
    if isinstance(law, DegreeLaw):
        return repr(law)
    if hasattr(law, "dist") and hasattr(law, "args"):
        arguments = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
        return f"{law.dist.name}({', '.join(arguments)})"
    return brief(law)
