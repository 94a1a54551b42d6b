"""People whom the edge-based theory tells apart by their degrees alone: everyone, or one band."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multiplex_abm.engine.thresholds import ratio
from multiplex_abm.network.multiplex import Multiplex, once_per_network
from multiplex_abm.theory.edge_types import edge_types
from multiplex_abm.theory.population import Classes, Population, distinct_rows

ALMOST_CERTAIN = 1 - 1e-10  # keeps hazards finite
EVERYONE = slice(None)


class Moments(NamedTuple):
    """By type of edge: degrees, onward edges after each arrival, and the ends not immune."""

    degrees: np.ndarray
    onward: np.ndarray
    at_risk_ends: np.ndarray


class Stratum:
    """Some ``rows`` of a network, or a population with given degree laws.

    ``at_risk`` is the chance that a person is not immune, and ``people`` describes those who are
    not. ``sent`` is the chance that an edge of each type has brought them the infection.
    """

    def __init__(
        self,
        source: Multiplex | Sequence[Classes],
        rows: slice | np.ndarray,
        at_risk: float | np.ndarray,
        independent: bool,
    ) -> None:
        self._source, self._rows, self._independent = source, rows, independent
        self._at_risk = at_risk[rows] if isinstance(at_risk, np.ndarray) else at_risk
        self.share_at_risk = float(np.mean(self._at_risk))

    def reached(self, sent: np.ndarray, initial_risk: float) -> tuple[np.ndarray, float]:
        """Return how likely the end of an edge of each type is to be reached by its other edges.

        Also return that chance for a person who is not immune.
        """
        sent, people, unseeded = np.minimum(sent, ALMOST_CERTAIN), self.people, 1 - initial_risk
        escaped, ends = people.escaping(-np.log1p(-sent))
        missed = np.minimum(ratio(ends, people.mean_excess) / (1 - sent), 1)
        contacts = self.moments.at_risk_ends * (initial_risk + unseeded * (1 - missed))
        return contacts, initial_risk + unseeded * (1 - escaped / people.total)

    def slopes(self, sent: np.ndarray, initial_risk: float) -> np.ndarray:
        """Return the Jacobian of the first result of ``reached``."""
        sent, people = np.minimum(sent, ALMOST_CERTAIN), self.people
        hazards, escape = -np.log1p(-sent), 1 - sent
        others = people.products(hazards) - np.diag(people.escaping(hazards)[1])
        gain = ratio(self.moments.at_risk_ends * (1 - initial_risk), people.mean_excess * escape)
        return gain[:, None] * others / escape

    @cached_property
    def moments(self) -> Moments:
        """What R0 needs, which takes no classes."""
        network, rows = self._source, self._rows
        if not isinstance(network, Multiplex) or self._independent:
            means = self.people.mean_contacts
            products = self.people.products(0 * means)
        elif rows is EVERYONE and not np.ndim(self._at_risk):
            means, products = _everyones_degree_sums(network)
        else:
            degrees = _degrees(network, rows)
            means, products = _degree_sums(degrees, self._at_risk)
            return Moments(means, _onward(means, products), ratio(means, degrees.sum(axis=1)))
        return Moments(means, _onward(means, products), self.share_at_risk * (means > 0))

    @cached_property
    def people(self) -> Population:
        """Those who are not immune, in classes by their degrees."""
        if not isinstance(self._source, Multiplex):
            return Population(self._source)
        degrees = [layer.degrees[:, self._rows] for layer in edge_types(self._source)]
        tables = degrees if self._independent else [np.concatenate(degrees)]
        return Population([self._classes(table) for table in tables])

    def _classes(self, degrees: np.ndarray) -> Classes:
        labels, examples = distinct_rows(degrees)
        sizes = np.bincount(labels, self._at_risk if np.ndim(self._at_risk) else None)
        contacts = degrees[:, examples[sizes > 0]].astype(float, order="C")
        return Classes(sizes[sizes > 0] / sizes.sum(), contacts, contacts)


def _onward(means: np.ndarray, products: np.ndarray) -> np.ndarray:
    return np.maximum(ratio(products - np.diag(means), means[:, None]), 0)


def _degrees(network: Multiplex, rows: slice | np.ndarray) -> np.ndarray:
    return np.concatenate([layer.degrees[:, rows] for layer in edge_types(network)], dtype=float)


def _degree_sums(degrees: np.ndarray, counted: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weighted = degrees * counted
    return weighted.sum(axis=1), np.einsum("ai,bi->ab", weighted, degrees)


@once_per_network
def _everyones_degree_sums(network: Multiplex) -> tuple[np.ndarray, np.ndarray]:
    return _degree_sums(_degrees(network, EVERYONE), 1.0)
