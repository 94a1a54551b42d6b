"""Means and ratios over runs, with 95% confidence intervals. What is undefined is NaN."""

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


def margin(values: ArrayLike) -> float:
    """Return half the width of Student's interval for the mean."""
    values = np.asarray(values, dtype=float)
    if len(values) < 2:
        return math.nan
    return float(stdtrit(len(values) - 1, BAND[1]) * values.std(ddof=1) / math.sqrt(len(values)))


def mean_of(values: ArrayLike, low: float = -math.inf, high: float = math.inf) -> Estimate:
    """Estimate a mean that lies between ``low`` and ``high``."""
    mean = float(np.mean(values)) if np.size(values) else math.nan  # type: ignore[arg-type]
    return _around(mean, margin(values), low, high)


def ratio_of(
    tops: np.ndarray, bottoms: np.ndarray, low: float = -math.inf, high: float = math.inf
) -> Estimate:
    """Estimate one sum over another, with the delta method's interval."""
    if not bottoms.any():
        return Estimate(math.nan, math.nan, math.nan)
    ratio = float(tops.sum() / bottoms.sum())
    return _around(ratio, margin(tops - ratio * bottoms) / float(bottoms.mean()), low, high)


def share_of(count: int, total: int) -> Estimate:
    """Estimate a probability, with Clopper and Pearson's interval."""
    low = betaincinv(count, total - count + 1, BAND[0]) if count else 0.0
    high = betaincinv(count + 1, total - count, BAND[1]) if count < total else 1.0
    return Estimate(count / total, float(low), float(high))


def _around(mean: float, half_width: float, low: float, high: float) -> Estimate:
    return Estimate(mean, *np.clip([mean - half_width, mean + half_width], low, high).tolist())
