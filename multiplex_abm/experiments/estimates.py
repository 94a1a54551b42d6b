"""Means and ratios over runs, with 95% confidence intervals. What is undefined is NaN.

``samples`` has a row of fitted values for each run. The variance that they explain is the fit's
own uncertainty, which more runs do not shrink.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

BAND = (0.025, 0.975)


class Estimate(NamedTuple):
    """A mean, and the ends of its 95% confidence interval."""

    mean: float
    ci_low: float
    ci_high: float


def margin(values: ArrayLike, samples: np.ndarray | None = None) -> float:
    """Return half the width of Student's interval for the mean."""
    values = np.asarray(values, dtype=float)
    if len(values) < 2:
        return math.nan
    variance = values.var(ddof=1) / len(values)
    if samples is not None:
        variance += _variance_explained(values, samples)
    return float(stdtrit(len(values) - 1, BAND[1]) * math.sqrt(variance))


def _variance_explained(values: np.ndarray, samples: np.ndarray) -> float:
    """Regress the values on the samples. With too few runs for that, take all of the variance."""
    total, spread = float(values.var(ddof=1)), samples.std(axis=0)
    scaled = (samples - samples.mean(axis=0)) / np.where(spread > 0, spread, 1)
    centred = values - values.mean()
    slopes, _, rank, _ = np.linalg.lstsq(scaled, centred)
    if (spare := len(values) - 1 - rank) <= rank:
        return total
    return max(total - float(((centred - scaled @ slopes) ** 2).sum() / spare), 0)


def mean_of(
    values: ArrayLike,
    low: float = -math.inf,
    high: float = math.inf,
    samples: np.ndarray | None = None,
) -> Estimate:
    """Estimate a mean that lies between ``low`` and ``high``."""
    mean = float(np.mean(values)) if np.size(values) else math.nan  # type: ignore[arg-type]
    return _around(mean, margin(values, samples), low, high)


def spread_of(values: np.ndarray) -> dict[str, float]:
    """Return the ``median``, and the ``low`` and ``high`` between which 95% of the values lie."""
    ends = np.quantile(values, [0.5, *BAND]) if len(values) else [math.nan] * 3
    return dict(zip(("median", "low", "high"), ends, strict=True))


def ratio_of(
    tops: np.ndarray,
    bottoms: np.ndarray,
    low: float = -math.inf,
    high: float = math.inf,
    samples: np.ndarray | None = None,
) -> Estimate:
    """Estimate one sum over another, with the delta method's interval."""
    if not bottoms.any():
        return Estimate(math.nan, math.nan, math.nan)
    ratio = float(tops.sum() / bottoms.sum())
    half_width = margin(tops - ratio * bottoms, samples) / float(bottoms.mean())
    return _around(ratio, half_width, low, high)


def share_of(count: int, total: int) -> Estimate:
    """Estimate a probability, with Clopper and Pearson's interval."""
    low = betaincinv(count, total - count + 1, BAND[0]) if count else 0.0
    high = betaincinv(count + 1, total - count, BAND[1]) if count < total else 1.0
    return Estimate(count / total, float(low), float(high))


def _around(mean: float, half_width: float, low: float, high: float) -> Estimate:
    return Estimate(mean, *np.clip([mean - half_width, mean + half_width], low, high).tolist())


def upper_bound(figure: str) -> float:
    """Return the most that one of a run's figures can be."""
    return 1.0 if figure in ("final_size", "peak", "endemic_prevalence") else math.inf
