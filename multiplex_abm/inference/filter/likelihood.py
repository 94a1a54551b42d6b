"""How counts scatter around what a run would have reported.

A count is negative binomial around the run's, so it rules out a run that has nothing to report.
The scatter is unknown, and each run carries its posterior over a few values.
"""

from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.special import gammaln, xlogy

from multiplex_abm.experiments.estimates import BAND
from multiplex_abm.inference.abc.reporting import Series
from multiplex_abm.inference.filter.particles import SCATTERS, Particle

_SHAPES = SCATTERS**-2
_LEAST_COUNT, _PARTS_OF_A_SHARE = 10, 1000


class Likelihood:
    """The counts of all columns, one column after another, as are a run's ``expected`` counts."""

    def __init__(self, series: list[Series]) -> None:
        self.days = np.concatenate([each.days for each in series])
        self.observed = np.concatenate([each.counts for each in series])
        self._names = [each.name for each in series for _ in each.days]
        self._units = np.concatenate([np.full(len(x.days), _unit(x)) for x in series])
        follows = [x.is_running_total and place > 0 for x in series for place in range(len(x.days))]
        self._follows_a_total = np.array(follows)
        self._counts = self._independent(self.observed)

    def between(self, start: float, end: float) -> np.ndarray:
        """Return a mask of the counts after one day, up to and including another."""
        return (self.days > start) & (self.days <= end)

    def expected_by(self, particles: list[Particle]) -> np.ndarray:
        """Return a row for each particle of one day, with NaN for the counts still to come."""
        counts = np.full((len(particles), len(self.days)), np.nan)
        for before, stretches in pairwise(zip(*(each.path for each in particles), strict=True)):
            chosen = self.between(before[0].day, stretches[0].day)
            counts[:, chosen] = [each.expected for each in stretches]
        return counts

    def logs(self, expected: np.ndarray, chosen: np.ndarray, least: float = 0.0) -> np.ndarray:
        """Return the log likelihood of the chosen counts, by run and scatter.

        ``least`` is a floor on what any run is expected to report.
        """
        chosen = chosen & (self._counts >= 0)  # a total that falls was corrected
        counts = self._counts[chosen, None]
        means = self._independent(expected)[:, chosen, None].clip(least)
        logs = xlogy(counts, means / (means + _SHAPES)) - _SHAPES * np.log1p(means / _SHAPES)
        logs += gammaln(counts + _SHAPES) - gammaln(_SHAPES) - gammaln(counts + 1)
        return np.where(np.isnan(logs), -np.inf, logs).sum(axis=1)  # NaN if the model refused

    def least_likely(self, particles: list[Particle], places: np.ndarray) -> tuple[str, float]:
        """Describe the count that these runs miss most, with their chance of one so far off."""
        expected, scatter = self.expected_by(particles), np.array([x.scatter for x in particles])
        counts = self._counts[places, None].round()
        chances = _SHAPES / (self._independent(expected)[:, places, None].clip(0) + _SHAPES)
        law = stats.nbinom(_SHAPES, chances)
        sides = np.array([law.cdf(counts), law.sf(counts - 1)]) * scatter[:, None]
        tails = np.where(counts[:, 0] >= 0, np.nanmean(sides.sum(axis=3), 1).min(axis=0), 1)
        place = places[tails.argmin()]
        low, high = np.nanquantile(expected[:, place], BAND)
        words = f"{self._names[place]!r} is {self.observed[place]:,.6g} on day {self.days[place]:g}"
        return f"{words}, where most runs have {low:,.0f} to {high:,.0f}", float(tails.min())

    def _independent(self, counts: np.ndarray) -> np.ndarray:
        """Return counts with each running total's rises in its place."""
        rises = np.diff(counts, prepend=0)
        return np.where(self._follows_a_total, rises, counts) / self._units


def reports(
    series: Series, means: np.ndarray, scatter: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw a count for each mean. Those go by day and run, and ``scatter`` by run."""
    below = scatter.cumsum(axis=1)[:, :-1] < rng.random((len(scatter), 1))
    shapes, unit = _SHAPES[below.sum(axis=1)], _unit(series)
    return unit * rng.negative_binomial(shapes, shapes / (means.clip(0) / unit + shapes))


def _unit(series: Series) -> float:
    """Return what one count stands for. A reporter of the user's own may give small shares."""
    largest = series.counts.max()
    is_share = largest < _LEAST_COUNT and (series.counts % 1).any()
    return largest / _PARTS_OF_A_SHARE if is_share else 1.0
