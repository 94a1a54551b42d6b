"""Figures 1 to 5: the well-mixed SIR model, and the mean field on tables 1 to 3."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import lambertw

from multiplex_abm.experiments.paper import tables
from multiplex_abm.experiments.paper.tables import INITIAL_FRACTION, MAX_DEGREE, Curve, Values
from multiplex_abm.network.degree_laws import Geometric, Poisson
from multiplex_abm.theory.mean_field import MeanFieldModel

FAMILIES = {
    "poisson": (tables.POISSON, Poisson, Poisson),
    "geometric": (tables.GEOMETRIC, Geometric, Geometric),
    "mixed": (tables.MIXED, Poisson, Geometric),
}
_COLUMNS = ("mean1", "mean2", "beta1", "beta2", "infectious_period")
_FEW_CASES = 1e-10


def well_mixed(r0: np.ndarray) -> pd.DataFrame:
    """Return the SIR model's peak and final size, in closed form."""
    start = (1 - INITIAL_FRACTION) * r0
    peak = np.where(start > 1, 1 - (1 + np.log(start)) / r0, INITIAL_FRACTION)
    final_size = 1 + lambertw(-start * np.exp(-r0)).real / r0
    return pd.DataFrame({"r0": r0, "peak": peak, "final_size": final_size})


def mean_field(family: str, values: Values, initial: float = INITIAL_FRACTION) -> MeanFieldModel:
    """Return the paper's equations at one point."""
    *means, beta1, beta2, period = values
    degrees = {
        name: law(mean, min_degree=1, max_degree=MAX_DEGREE)
        for name, law, mean in zip("12", FAMILIES[family][1:], means, strict=True)
    }
    return MeanFieldModel(degrees, {"1": beta1, "2": beta2}, 1 / period, initial)


@cache  # figures 2 and 3 share theirs
def mean_field_curves(family: str, points: int) -> pd.DataFrame:
    """Return τ, ρ, the peak and the final size along each curve of one table.

    A curve that crosses the threshold has one more point, there, with ``is_threshold`` set.
    """
    rows = []
    for curve in FAMILIES[family][0]:
        threshold = _take_off(family, curve)
        extra = [
            *_close_up(family, curve, points // 2),
            *([] if threshold is None else [threshold]),
        ]
        for x in sorted({*curve.grid(points, 1.5), *extra}):
            theory = mean_field(family, curve.values(x))
            rows.append(
                {"scenario": curve.name, "varied": curve.varied}
                | dict(zip(_COLUMNS, curve.values(x), strict=True))
                | {name: getattr(theory, name) for name in ("tau", "rho", "peak", "final_size")}
                | {"is_threshold": x == threshold}
            )
    return pd.DataFrame(rows)


def _close_up(family: str, curve: Curve, points: int) -> list[float]:
    """Return more points, evenly spaced in τ, where the figures show the threshold enlarged."""
    grid = curve.grid(points, 2)
    taus = [mean_field(family, curve.values(x)).tau for x in grid]
    return np.interp(np.linspace(0.9, 1.65, points), taus, grid).tolist()


def _take_off(family: str, curve: Curve) -> float | None:
    """Find the threshold from final sizes alone, with no use of ρ.

    From a share ε of cases, the final size is of order ε below it, √ε on it, and 1 above it.
    """

    def excess(x: float) -> float:
        size = mean_field(family, curve.values(x), _FEW_CASES).final_size
        return math.log(size / math.sqrt(_FEW_CASES))

    return crossing(curve, excess)


def crossing(curve: Curve, excess: Callable[[float], float]) -> float | None:
    """Return where a rising function passes 0 on this curve, if it does."""
    if excess(curve.low) > 0 or excess(curve.high) < 0:
        return None
    return brentq(excess, curve.low, curve.high, rtol=1e-7)
