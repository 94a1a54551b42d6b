"""Fixed points, roots and integration. Each raises ConvergenceError if it stops short."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from multiplex_abm.errors import ConvergenceError

MAX_NEWTON_STEPS = 200
MAX_SWEEPS = 100_000
MAX_TIME_STEPS = 500_000
_SAMPLES_PER_STEP = 4


def newton_from_above(
    function: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], ceiling: np.ndarray
) -> np.ndarray:
    """Return the largest fixed point under ``ceiling`` of an increasing, concave map.

    ``function`` gives the value and the Jacobian. From above, Newton's method cannot overshoot,
    and stays quick at the threshold, where plain iteration crawls.
    """
    point = ceiling
    for _ in range(MAX_NEWTON_STEPS):
        value, jacobian = function(point)
        residual = point - value
        step = np.linalg.lstsq(np.eye(len(point)) - jacobian, residual, rcond=None)[0]
        point = np.clip(point - step, 0, ceiling)
        if (np.abs(residual) <= 1e-12 * ceiling + 1e-15).all():
            return point
    raise ConvergenceError(f"Newton's method did not converge in {MAX_NEWTON_STEPS} steps")


def iterate_from_above(
    function: Callable[[np.ndarray], np.ndarray], ceiling: np.ndarray, tolerance: float
) -> np.ndarray:
    """Return the same fixed point for a map too large for a Jacobian."""
    point, last_size, last_decay = ceiling, math.inf, 0.0
    for _ in range(MAX_SWEEPS):
        value = function(point)
        change = value - point
        size = float(np.abs(change).sum())
        if size <= tolerance * value.sum():
            return value
        decay = size / last_size
        if 0.5 < decay < 1 and abs(decay - last_decay) < 0.02 * (1 - decay):
            # One slow mode is left, so sum its geometric series (Aitken). The floor keeps the
            # jump away from the trivial fixed point at 0.
            value = np.clip(value + change * (decay / (1 - decay)), value / 2, ceiling)
            size = math.inf
        point, last_size, last_decay = value, size, decay
    raise ConvergenceError(f"the messages did not converge in {MAX_SWEEPS:,} sweeps")


def where_one(function: Callable[[float], float], low: float, high: float) -> float:
    """Return where a monotonic, non-negative function crosses 1 between ``low`` and ``high``."""
    from scipy.optimize import brentq

    root, report = brentq(
        lambda x: math.log(min(max(function(x), 1e-30), 1e30)),
        low,
        high,
        xtol=1e-12 * max(abs(low), abs(high)),
        full_output=True,
        disp=False,
    )
    if not report.converged:
        raise ConvergenceError(f"no root was found between {low:g} and {high:g}")
    return float(root)


def integrate(
    derivative: Callable[[np.ndarray], np.ndarray], start: np.ndarray, scale: float
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield days and states of an ODE, closely spaced, until the caller stops.

    ``scale`` is the size of the smallest values that matter.
    """
    from scipy.integrate import LSODA, RK45

    # LSODA copes with stiffness, but through a dense Jacobian.
    method, tolerance = (LSODA, 1e-9) if len(start) <= 2000 else (RK45, 1e-6)
    solver = method(
        lambda _, state: derivative(state),
        0.0,
        start,
        1e30,
        first_step=1e-4,
        rtol=tolerance,
        atol=max(tolerance * scale, 1e-15),
    )
    yield 0.0, start
    while solver.status == "running":
        failure = solver.step()
        if failure:
            raise ConvergenceError(f"the integration failed on day {solver.t:g}: {failure}")
        between = solver.dense_output()
        for day in np.linspace(solver.t_old, solver.t, _SAMPLES_PER_STEP + 1)[1:]:
            yield day, between(day)
