"""Fixed points, roots and integration. Each raises ConvergenceError if it stops short."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from multiplex_abm._memory import require_memory
from multiplex_abm.errors import ConvergenceError, NotCoveredError

MAX_NEWTON_STEPS = 200
MAX_SWEEPS = 100_000
MAX_TIME_STEPS = 500_000
USUAL_TIME_STEPS = 2000  # an outbreak that takes more is looked at for shortcuts
_SMALL_SYSTEM = 50
_SAMPLES_PER_E_FOLD = 250
_SAMPLES_PER_BATCH = 1000


def require_room(needed_bytes: float, what: str) -> None:
    """Raise NotCoveredError if ``what`` needs more memory than there is."""
    try:
        require_memory(needed_bytes, what)
    except ValueError as error:
        raise NotCoveredError(str(error)) from None


def newton_from_above(
    function: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], ceiling: np.ndarray
) -> np.ndarray:
    """Return the largest fixed point under ``ceiling`` of an increasing, concave map.

    ``function`` gives the value and the Jacobian. From above, Newton's method cannot overshoot,
    and stays quick at the threshold, where plain iteration crawls.
    """
    point, polished = ceiling, 0
    for _ in range(MAX_NEWTON_STEPS):
        value, jacobian = function(point)
        residual = point - np.minimum(value, ceiling)
        step = np.linalg.lstsq(np.eye(len(point)) - jacobian, residual, rcond=None)[0]
        point = np.clip(point - step, 0, ceiling)
        if (np.abs(residual) <= 1e-12 * ceiling + 1e-15).all():
            # At the threshold a small residual hides a larger error, which more steps remove.
            polished += 1
            if polished > 10 or (np.abs(step) <= 1e-9 * point).all():
                return point
    raise ConvergenceError(f"Newton's method did not converge in {MAX_NEWTON_STEPS} steps")


def iterate_from_above(
    function: Callable[[np.ndarray], np.ndarray], ceiling: np.ndarray, tolerance: float
) -> np.ndarray:
    """Return the same fixed point for a map too large for a Jacobian."""
    point, last_size, last_decay, size_at_jump = ceiling, math.inf, 0.0, math.inf
    for _ in range(MAX_SWEEPS):
        value = function(point)
        change = value - point
        size = float(np.abs(change).sum())
        if size <= tolerance * value.sum():
            return value
        decay = size / last_size
        is_steady = 0.5 < decay < 1 and abs(decay - last_decay) < 0.02 * (1 - decay)
        # When one slow mode is left, sum its geometric series (Aitken). A jump can excite other
        # modes, so each waits until the last has paid off; and none nears the fixed point at 0.
        if is_steady and size < size_at_jump / 2:
            value = np.clip(value + change * (decay / (1 - decay)), value / 2, ceiling)
            size_at_jump, size = size, math.inf
        point, last_size, last_decay = value, size, decay
    raise ConvergenceError(f"the messages did not converge in {MAX_SWEEPS:,} sweeps")


def solve_for_one(function: Callable[[float], float], low: float, high: float) -> float:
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
    derivative: Callable[[np.ndarray], np.ndarray], state: np.ndarray, scale: float, pace: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield a small ODE's solution in batches of days and states (rows), until the caller stops.

    ``scale`` is the size of the smallest values that matter, and ``pace`` the quickest rate.
    """
    from scipy.integrate import odeint

    day = 0.0
    limits = {"rtol": 1e-8, "atol": max(1e-8 * scale, 1e-15), "mxstep": 100_000}
    # The gap between days starts at a sliver of the quickest time scale, and grows with age.
    ticks = np.expm1(np.arange(_SAMPLES_PER_BATCH + 1) / _SAMPLES_PER_E_FOLD)
    yield np.zeros(1), state[None]
    while True:
        days = day + (day + 3 / pace) * ticks
        states, report = odeint(lambda y, _: derivative(y), state, days, full_output=True, **limits)
        if "successful" not in report["message"] or not np.isfinite(states).all():
            raise ConvergenceError(f"the integration failed after day {day:g}")
        yield days[1:], states[1:]
        day, state = days[-1], states[-1]


def integrate_stiff(
    sources: Callable[[np.ndarray], np.ndarray], losses: np.ndarray, start: np.ndarray, scale: float
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield days and states of y' = sources(y) - losses·y, of any size, until the caller stops.

    Heavy weights make it stiff through ``losses``, so in a large system that diagonal stands in
    for the Jacobian.
    """
    from scipy.integrate import LSODA

    is_small = len(start) <= _SMALL_SYSTEM
    tolerance, samples = (1e-9, 3) if is_small else (1e-7, 1)
    diagonal = {} if is_small else {"jac": lambda *_: -losses[None], "lband": 0, "uband": 0}
    solver = LSODA(
        lambda _, state: sources(state) - losses * state,
        0.0,
        start,
        1e30,
        first_step=1e-3 / losses.max(),
        rtol=tolerance,
        atol=max(tolerance * scale, 1e-15),
        **diagonal,
    )
    yield 0.0, start
    while solver.status == "running":
        if failure := solver.step():
            raise ConvergenceError(f"the integration failed on day {solver.t:g}: {failure}")
        for day in np.linspace(solver.t_old, solver.t, samples + 1)[1:-1]:
            yield day, solver.dense_output()(day)
        yield solver.t, solver.y.copy()
