"""The configuration model: a random layer with given degrees."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, number
from multiplex_abm.errors import NetworkWarning
from multiplex_abm.network.degree_laws import Law, degree_pmf
from multiplex_abm.network.generator import earlier_layer
from multiplex_abm.network.generators.overlap import OverlappingGenerator, take_within_degrees
from multiplex_abm.network.generators.wiring import wire
from multiplex_abm.network.layer import Layer, layer_from_distinct_rows

_MOST_LOST = 0.01  # the share of edges that may be left out


@dataclass(frozen=True, repr=False)
class ConfigurationModel(OverlappingGenerator):
    """A layer with given degrees that is otherwise random, as the edge-based theory assumes.

    Args:
        degrees: A degree law, such as ``Geometric(3)`` or a frozen scipy law, which is cut off at
            ``n - 1``; or a sequence with each person's degree.
        correlated_with: The name of a layer listed before this one.
        correlation: Pearson's correlation between people's degrees here and in that layer. It is
            reached by choosing who gets which degree; 1 and -1 mean as strong as they allow.
        overlaps_with: The name of a layer listed before this one.
        overlap: The share of this layer's edges that it has in common with that one.

    Self-loops and repeated pairs are rewired, so people keep their degrees. A correlation or an
    overlap out of reach is refused. So is a sequence that leaves over 1% of edges with no place;
    a warning tells of any other edges left out. Where few edges need rewiring, the time is about
    linear in the edges.

    For the theory of such graphs, see Newman, Strogatz and Watts, "Random graphs with arbitrary
    degree distributions and their applications", Phys. Rev. E 64, 026118 (2001).

    >>> ConfigurationModel([1, 2, 2, 1])
    ConfigurationModel(degrees=(1, 2, 2, 1), correlation=0)
    """

    degrees: "Law | Sequence[int] | np.ndarray | pd.Series"
    correlated_with: str | None = field(default=None, kw_only=True)
    correlation: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.degrees, Sequence | np.ndarray | pd.Series):
            self._set(degrees=_checked_sequence(self.degrees))
        else:
            cumulative = degree_pmf(self.degrees, most=100_000).cumsum()
            self._set(_median=int(cumulative.searchsorted(0.5)))
        self._set(correlation=number("correlation", self.correlation, -1, 1))
        if not isinstance(self.correlated_with, str | None):
            raise TypeError(
                f"correlated_with must be a layer's name, not {brief(self.correlated_with)}"
            )
        if self.correlation and self.correlated_with is None:
            raise ValueError("correlation needs correlated_with, the name of an earlier layer")
        self._check_overlap()

    def _law(self, n: int) -> np.ndarray:
        """Return the probability of each degree that ``n`` people can have."""
        self._require_people(n, "the median degree", vars(self)["_median"])
        return degree_pmf(self.degrees, most=n - 1) if n > 1 else np.ones(1)

    def expected_edges(self, n: int) -> float:
        if not isinstance(self.degrees, tuple):
            pmf = self._law(n)
            return n * float(pmf @ np.arange(len(pmf))) / 2
        if len(self.degrees) != n:
            raise ValueError(
                f"degrees has {len(self.degrees):,} values; it needs one for each of {n:,} people"
            )
        return sum(self.degrees) / 2

    def draw_layer(self, n: int, rng: np.random.Generator, earlier: Mapping[str, Layer]) -> Layer:
        if isinstance(self.degrees, tuple):
            degrees = np.array(self.degrees, dtype=np.int64)
        else:
            pmf = self._law(n)
            degrees = rng.choice(len(pmf), n, p=pmf)
            degrees[degrees.argmax()] -= degrees.sum() % 2  # every edge has two ends
        if self.correlated_with is not None:
            other = earlier_layer("correlated_with", self.correlated_with, earlier)
            if self.correlation:
                degrees = _correlated(degrees, other, self.correlation, rng)
        if self.overlaps_with is None:
            layer = layer_from_distinct_rows(n, *wire(degrees, rng))
        else:
            layer = self._wire_overlapping(degrees, rng, self._other_edges(earlier))
        if lost := degrees.sum() // 2 - layer.n_edges:
            problem = (
                f"{lost:,} of {degrees.sum() // 2:,} edges, which would be self-loops or repeats: "
                f"degrees up to {degrees.max():,} leave too few free pairs"
            )
            # A law now and then draws a hub that no graph can hold, which is no mistake.
            if isinstance(self.degrees, tuple) and lost > _MOST_LOST * degrees.sum() / 2:
                raise ValueError(
                    f"ConfigurationModel cannot place {problem}; lower the largest degrees"
                )
            warnings.warn(f"ConfigurationModel left out {problem}", NetworkWarning, stacklevel=3)
        return layer

    def _wire_overlapping(
        self, degrees: np.ndarray, rng: np.random.Generator, others: np.ndarray
    ) -> Layer:
        edges, left = int(degrees.sum()) // 2, degrees.copy()
        offered = others.take(rng.permutation(others.shape[1]), axis=1)
        common = offered[:, take_within_degrees(offered, self._wanted(edges), left)]
        self._require_reached(common.shape[1], edges)
        own = wire(left, rng, barred=others)
        return layer_from_distinct_rows(len(degrees), *np.hstack([common, own]))


def _checked_sequence(degrees: Sequence[int] | np.ndarray) -> tuple[int, ...]:
    values = np.asarray(degrees)
    if values.ndim != 1 or values.dtype.kind not in "iuf" or not len(values):
        raise TypeError(f"degrees must be a degree law or a list of numbers, not {brief(degrees)}")
    most = len(values) - 1
    bad = ~((values >= 0) & (values <= most) & (values == np.floor(values)))
    if bad.any():
        raise ValueError(
            f"each of {len(values):,} degrees must be a whole number from 0 to {most:,}, "
            f"not {values[bad][0]}"
        )
    values = values.astype(np.int64)
    if values.sum() % 2:
        raise ValueError(
            f"degrees must have an even sum, since an edge has two ends, not {values.sum():,}"
        )
    return tuple(values.tolist())


def _correlated(
    degrees: np.ndarray, other: Layer, correlation: float, rng: np.random.Generator
) -> np.ndarray:
    """Deal out the degrees by a Gaussian copula, tuned until they have this correlation."""
    from scipy.optimize import brentq

    if not degrees.std() or not other.degrees.std():
        if other.n > 1:
            raise ValueError(
                f"ConfigurationModel cannot reach correlation {correlation:g}, since one layer's "
                "degrees are all equal; leave correlation out"
            )
        return degrees
    order = np.argsort(other.degrees + rng.random(other.n))
    score, noise = rng.standard_normal((2, other.n))
    score.sort()
    ascending, theirs = np.sort(degrees), other.degrees[order]

    def places(angle: float) -> np.ndarray:
        return np.argsort(np.sin(angle) * score + np.cos(angle) * noise)

    def excess(angle: float) -> float:
        return np.corrcoef(ascending, theirs[places(angle)])[0, 1] - correlation

    angle = np.copysign(np.pi / 2, correlation)
    if (at_strongest := excess(angle)) * correlation > 0:
        angle = brentq(excess, -angle, angle, xtol=1e-3)
    elif abs(correlation) < 1 and abs(at_strongest) > max(0.01, other.n**-0.5):  # beyond chance
        raise ValueError(
            f"ConfigurationModel cannot reach correlation {correlation:g}: these degrees allow "
            f"about {correlation + at_strongest:.2f}; correlation={np.sign(correlation):g} asks "
            "for the strongest"
        )
    dealt = np.empty_like(degrees)
    dealt[order[places(angle)]] = ascending
    return dealt
