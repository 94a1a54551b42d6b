"""The law of a case's total infectiousness, which all of its contacts share."""

from dataclasses import dataclass

import numpy as np

from multiplex_abm._seeds import stream

_FEWEST_POINTS = 24
_TEST_FUNCTIONS = 96


@dataclass(frozen=True, eq=False)
class TotalInfectiousness:
    """Infectiousness summed over days: some ``points``, with a column for each layer, and weights.

    The sum of two is either course, and their product is one course after the other.
    """

    points: np.ndarray
    weights: np.ndarray
    most_points: int

    @classmethod
    def of_stay(
        cls, days: np.ndarray, weights: np.ndarray, infectiousness: np.ndarray, n_points: int
    ) -> "TotalInfectiousness":
        """Return that of one stage."""
        return cls(np.outer(days, infectiousness), weights, max(n_points, _FEWEST_POINTS))

    def __add__(self, other: "TotalInfectiousness") -> "TotalInfectiousness":
        points = np.vstack([self.points, other.points])
        return self._reduced(points, np.append(self.weights, other.weights))

    def __mul__(self, other: "TotalInfectiousness | float") -> "TotalInfectiousness":
        if not isinstance(other, TotalInfectiousness):
            return self._reduced(self.points, self.weights * other)
        points = (self.points[:, None] + other.points).reshape(-1, self.points.shape[1])
        return self._reduced(points, np.outer(self.weights, other.weights).ravel())

    def repeated(self) -> "TotalInfectiousness":
        """Return any number of cycles of this one, as (1 + x)(1 + x²)(1 + x⁴)..."""
        total, cycles = TotalInfectiousness(0 * self.points[:1], np.ones(1), self.most_points), self
        while cycles.weights.sum() > 1e-10:
            total, cycles = total + total * cycles, cycles * cycles
        return total

    def _reduced(self, points: np.ndarray, weights: np.ndarray) -> "TotalInfectiousness":
        """Keep a few of the points, reweighted to leave the means of exponentials as they were.

        Every chance of escape that a theory averages is a mixture of such functions.
        """
        points, weights = points[weights > 0], weights[weights > 0]
        if len(weights) <= self.most_points:
            return TotalInfectiousness(points, weights, self.most_points)
        from scipy.optimize import nnls

        rng, shares = stream(0, "exposure"), weights / weights.sum()
        scales = points[rng.choice(len(points), _TEST_FUNCTIONS, p=shares)]
        rates = 10 ** rng.uniform(-2, 1, scales.shape) / np.where(scales > 0, scales, np.inf)
        roots, values = np.sqrt(shares), np.exp(-points @ rates.T)
        modes = np.linalg.svd((values - shares @ values) * roots[:, None], full_matrices=False)[0]
        moments = np.vstack([roots, modes.T[: self.most_points - 1]])
        kept = roots * nnls(moments, moments @ roots, maxiter=100 * len(roots))[0]
        kept *= weights.sum() / kept.sum()
        return TotalInfectiousness(points[kept > 0], kept[kept > 0], self.most_points)
