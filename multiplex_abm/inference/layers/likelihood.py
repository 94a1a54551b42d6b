"""The likelihood of the rates, its maximum, and its profiles.

With x the exposures and h = rates · x, a person's term is the sum, over the cells of time in which
they may have been infected, of chance × exp(−h before the cell) × (1 − exp(−h in it)). At a known
moment it is the hazard itself. All exposure that was surely escaped adds −h to the logarithm.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq, nnls
from scipy.sparse import csr_array

from multiplex_abm.errors import ConvergenceError
from multiplex_abm.inference.layers.exposure import Exposure
from multiplex_abm.inference.layers.histories import Windows

_MOST_ITERATIONS = 500
_GAIN_LEFT = 1e-9
_SPARSE = 0.25
_FLAT = 1e-9  # the least curvature that a step assumes
_WIDENINGS, _CLOSE_ENOUGH = 14, 5e-4
_NEAR_STEPS, _NEAR_GAIN_LEFT = 25, 5e-3
_MOST_INFLATION = 3.0  # of a rate's variance by the others, unless they can stand in for it


class Maximum(NamedTuple):
    """The best rates under some constraint, their log likelihood, and minus its Hessian."""

    rates: np.ndarray
    value: float
    information: np.ndarray


class _Terms:
    """The terms of one set of windows. People with the same exposures are counted together."""

    def __init__(self, windows: Windows, cells: np.ndarray) -> None:
        rows = cells.reshape(len(cells), -1)
        kinds = pd.factorize(rows @ np.random.default_rng(0).uniform(1, 2, rows.shape[1]))[0]
        self.counts = np.bincount(kinds).astype(float)
        examples = np.empty(len(self.counts), np.intp)
        examples[kinds] = np.arange(len(kinds))
        self.by_end_of_cell = cells[examples].cumsum(axis=1)
        self._flat = flat = self.by_end_of_cell.reshape(-1, cells.shape[-1])
        # Among many layers, a person meets cases in only a few.
        self._rows = csr_array(flat) if np.count_nonzero(flat) < _SPARSE * flat.size else flat
        self._columns = self._rows.T
        # A term is also a weighted sum of the chances of escaping through each cell.
        self._weights = -np.diff(windows.chances, append=float(not windows.are_cases))
        self.windows = windows

    def _chances(self, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return each cell's hazard, term and chance of escape so far; and the terms' sum."""
        so_far = (self._rows @ rates).reshape(len(self.counts), -1)
        if not self.windows.width:
            return so_far, so_far, so_far, so_far[:, 0]
        hazards, escapes = so_far.copy(), np.exp(-so_far)
        hazards[:, 1:] = np.maximum(so_far[:, 1:] - so_far[:, :-1], 0)
        terms = -np.expm1(-hazards) * self.windows.chances
        terms[:, 1:] *= escapes[:, :-1]
        totals = terms.sum(axis=1) + (0 if self.windows.are_cases else escapes[:, -1])
        return hazards, terms, escapes, totals

    def _slopes(self, rates: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log likelihood, and each term's slope in the hazard up to each cell's end."""
        *_, escapes, totals = self._chances(rates)
        slopes = self._weights * escapes if self.windows.width else 1.0
        return self.counts @ np.log(totals), slopes / totals[:, None]

    def at(self, rates: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log likelihood and its gradient."""
        value, slopes = self._slopes(rates)
        return value, self._columns @ (slopes * self.counts[:, None]).ravel()

    def information(self, rates: np.ndarray) -> np.ndarray:
        """Return minus the Hessian."""
        _, slopes = self._slopes(rates)
        scores = (slopes[:, None] @ self.by_end_of_cell)[:, 0]
        information = (scores.T * self.counts) @ scores
        if self.windows.width:
            information += (self._flat.T * (slopes * self.counts[:, None]).ravel()) @ self._flat
        return information

    def cases(self, rates: np.ndarray) -> np.ndarray:
        hazards, terms, _, totals = self._chances(rates)
        shares = terms / np.where(hazards > 0, hazards, 1) * (self.counts / totals)[:, None]
        # A cell's exposure is that by its end, less that by the end of the one before.
        return rates * (self._columns @ -np.diff(shares, append=0).ravel())


class Likelihood:
    """A function of one rate for each source of exposure.

    Attributes:
        exposure: Each source's total. The data say nothing of one that has none.
    """

    def __init__(self, windows: Sequence[Windows], sources: Sequence[Exposure]) -> None:
        self._escaped = np.array([source.escaped for source in sources])
        self._terms = [
            _Terms(each, np.stack([source.cells[place] for source in sources], axis=-1))
            for place, each in enumerate(windows)
        ]
        self.exposure = self._escaped + sum(x.counts @ x.by_end_of_cell[:, -1] for x in self._terms)
        self._one_case = 1 / np.where(self.exposure > 0, self.exposure, 1)
        self._cases = sum(len(each.people) for each in windows if each.are_cases)

    @np.errstate(all="ignore")  # rates under which a case is impossible give -inf
    def at(self, rates: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log likelihood and its gradient."""
        values, gradients = zip(*(terms.at(rates) for terms in self._terms), strict=True)
        return sum(values) - self._escaped @ rates, sum(gradients) - self._escaped

    @np.errstate(all="ignore")
    def _information(self, rates: np.ndarray) -> np.ndarray:
        return np.sum([terms.information(rates) for terms in self._terms], axis=0)

    def cases(self, rates: np.ndarray) -> np.ndarray:
        """Return the expected number of the listed cases that each source infected."""
        return np.sum([x.cases(rates) for x in self._terms if x.windows.are_cases], axis=0)

    def maximum(self, start: np.ndarray | None = None, fixed: Sequence[int] = ()) -> Maximum:
        """Climb by Newton's method, keeping the ``fixed`` rates as they are and none below 0."""
        free = self.exposure > 0
        rates = self._one_case * free * self._cases / free.sum() if start is None else start.copy()
        free[list(fixed)] = False
        rates[free] = np.maximum(rates, 0.01 * self._one_case)[free]
        (value, gradient), information = self.at(rates), self._information(rates)
        if not (free.any() and math.isfinite(value)):
            return Maximum(rates, value, information)
        for _ in range(_MOST_ITERATIONS):
            step = np.zeros(len(rates))
            step[free] = self._quadratic_maxima(rates, gradient, information, free)[0] - rates[free]
            while (gain := gradient @ step) > _GAIN_LEFT:
                trial = np.maximum(rates + step, 0)
                higher, slope = self.at(trial)
                if higher > value + 0.1 * gain:
                    curvature = self._information(trial)
                    if np.isfinite(curvature).all():
                        break
                step /= 2
            else:
                return Maximum(rates, value, information)
            rates, value, gradient, information = trial, higher, slope, curvature
        raise ConvergenceError("the likelihood of the rates did not reach a maximum")

    def draws(
        self, mle: Maximum, excess: np.ndarray, size: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return rows of rates that vary together as their estimates would.

        Each is the maximum of the likelihood's quadratic, tilted by the noise in the number of
        cases of each source, whose variance is ``excess`` times Poisson's. A source that is alone
        has the gamma posterior of a Poisson rate.
        """
        cases, free = self.cases(mle.rates), self.exposure > 0
        shapes = np.maximum(cases, 1)
        noise = rng.gamma(shapes, size=(size, len(cases)))
        noise = (noise - noise.mean(axis=0)) / noise.std(axis=0) * np.sqrt(excess)
        # A source with no case has no such noise, and gets the half case of Jeffreys's prior.
        draws = rng.gamma((shapes - cases) / 2, size=noise.shape) * self._one_case
        gradient = self.at(mle.rates)[1]
        draws[:, free] += self._quadratic_maxima(mle.rates, gradient, mle.information, free, noise)
        return draws

    def _quadratic_maxima(
        self,
        rates: np.ndarray,
        gradient: np.ndarray,
        information: np.ndarray,
        free: np.ndarray,
        noise: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the free rates that maximise the quadratic, or one tilted by each ``noise``."""
        scale = self._units(information)[free]
        values, vectors = np.linalg.eigh(information[np.ix_(free, free)] * np.outer(scale, scale))
        root = (vectors * np.maximum(np.abs(values), _FLAT) ** 0.5) @ vectors.T
        target = root @ (rates[free] / scale) + np.linalg.solve(root, gradient[free] * scale)
        targets = [target] if noise is None else target + noise[:, free]
        return scale * [nnls(root, each, maxiter=100 * len(rates))[0] for each in targets]

    def _units(self, information: np.ndarray) -> np.ndarray:
        """Return each rate's standard error, were the others known."""
        return np.maximum(np.abs(information.diagonal()), _FLAT / self._one_case**2) ** -0.5

    def _profile(self, mle: Maximum, start: np.ndarray, fixed: Sequence[int]) -> Maximum:
        """Return the maximum near ``mle``. With the curvature there, a step takes a pass
        over the exposures, where one of Newton's takes a pass for each source."""
        free = self.exposure > 0
        free[list(fixed)] = False
        rates, (value, gradient) = start, self.at(start)
        scale, share = self._units(mle.information), 1.0
        for _ in range(_NEAR_STEPS * math.isfinite(value)):
            moving = np.flatnonzero(free & ((rates > 0) | (gradient > 0)))
            units = scale[moving]
            curvature = mle.information[moving][:, moving] * units * units[:, None]
            curvature.flat[:: len(moving) + 1] += _FLAT
            step = np.zeros(len(rates))
            step[moving] = units * np.linalg.solve(curvature, gradient[moving] * units)
            if abs(gain := gradient @ step) < _NEAR_GAIN_LEFT:  # so little can be foretold
                return Maximum(np.maximum(rates + step, 0), value + gain / 2, mle.information)
            trial = np.maximum(rates + share * step, 0)
            higher, slope = self.at(trial)
            if higher > value + 0.1 * gradient @ (trial - rates) and higher > value:
                rates, value, gradient, share = trial, higher, slope, 1.0
            else:
                share /= 2
        return self.maximum(rates, fixed)

    def drop_without(self, mle: Maximum, sources: Sequence[int]) -> float:
        """Return how far the log likelihood drops if these rates are 0, and the others refitted."""
        start = mle.rates.copy()
        start[list(sources)] = 0
        return max(mle.value - self._profile(mle, start, sources).value, 0.0)

    def is_collinear(self, mle: Maximum) -> np.ndarray:
        """Mark the rates that would be far better known if the others were."""
        units = self._units(mle.information)
        scaled = mle.information * np.outer(units, units)
        variances = np.linalg.inv(scaled + _FLAT * np.eye(len(units))).diagonal()
        return np.abs(variances * scaled.diagonal()) > _MOST_INFLATION

    def limit(self, mle: Maximum, source: int, side: int, drop: float) -> float:
        """Return the rate, below or above the best, at which its profile has dropped this far."""
        best, known = mle.rates[source], {mle.rates[source]: -math.sqrt(drop)}
        trend = np.zeros(len(mle.rates))  # how the others have moved with it so far

        def excess(rate: float) -> float:
            if rate not in known:
                start = np.maximum(mle.rates + trend * (rate - best), 0)
                start[source] = rate
                found = self._profile(mle, start, [source])
                trend[:] = (found.rates - mle.rates) / (rate - best)
                # The root of the drop is nearly a straight line, so few trials find the crossing.
                dropped = min(max(mle.value - found.value, 0), 1e6)
                miss = math.sqrt(dropped) - math.sqrt(drop)
                known[rate] = miss if abs(miss) > _CLOSE_ENOUGH * math.sqrt(drop) else 0.0
            return known[rate]

        curvature = max(mle.information[source, source], 0) + 1e-300
        reach = min(1.2 * math.sqrt(2 * drop / curvature), best + 4 * self._one_case[source])
        near = best
        for _ in range(_WIDENINGS):
            # At 0 a case may be impossible, which is slow to climb from, so stop short of it first.
            far = max(best + side * reach, best / 20 if near > best / 20 else 0.0)
            if excess(far) >= 0:
                return float(brentq(excess, near, far, xtol=1e-4 * abs(far - near), rtol=1e-9))
            if not far:
                break
            near, reach = far, 3 * reach
        return math.inf if side > 0 else 0.0
