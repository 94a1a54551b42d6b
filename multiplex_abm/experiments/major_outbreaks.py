"""Tell major outbreaks from early extinctions, by the runs' sizes alone."""

import math
from typing import NamedTuple

import numpy as np

_VALLEY = (1 / 5, 1 / 2)  # of a typical large outbreak
_CUT = 1 / 3
_MOST_IN_VALLEY = 0.05  # for each major outbreak
_FEWEST_CASES = 10  # below which there is no room for a valley


class Split(NamedTuple):
    """Which runs are major, whether the two kinds separate, and the new cases that divide them."""

    is_major: np.ndarray
    is_clear: bool
    cut: float


def split_runs(new_cases: np.ndarray, initial_cases: float, at_risk: float) -> Split:
    """Divide runs at a third of the typical large outbreak, and see whether few fall near there.

    At the threshold R0 = 1, outbreaks among n people reach about n^(2/3) cases, or sqrt(i n) from
    many initial cases i. Only one beyond both is evidence of growth.

    >>> split_runs(np.array([0, 3, 7400, 7600]), 1, 10_000)
    Split(is_major=array([False, False,  True,  True]), is_clear=True, cut=2500.0)
    """
    critical = min(max(at_risk ** (2 / 3), math.sqrt(initial_cases * at_risk)), at_risk / 2)
    is_large = new_cases > critical
    if not is_large.any():
        return Split(is_large, True, critical)
    typical = float(np.median(new_cases[is_large]))
    is_major = new_cases > _CUT * typical
    in_valley = (new_cases >= _VALLEY[0] * typical) & (new_cases <= _VALLEY[1] * typical)
    is_clear = typical >= _FEWEST_CASES and in_valley.sum() <= _MOST_IN_VALLEY * is_major.sum()
    return Split(is_major, bool(is_clear), _CUT * typical)
