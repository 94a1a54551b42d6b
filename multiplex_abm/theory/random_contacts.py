"""Contacts in a large network that has given degrees and mixing, and is otherwise random."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from multiplex_abm.engine.thresholds import ratio, spectral_radius
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.theory.contacts import Contacts
from multiplex_abm.theory.edge_types import edge_types, mixing_by_type, one_type
from multiplex_abm.theory.population import Classes, block_diagonal
from multiplex_abm.theory.solvers import newton_from_above
from multiplex_abm.theory.stratum import ALMOST_CERTAIN, EVERYONE, Stratum

_MOST_CELLS = 1000  # the solvers take time in the cube of this


class RandomContacts(Contacts):
    """One channel for each weight in each layer, into each stratum.

    A *cell* is a stratum and a type of edge. Each edge of a cell leads to a random end of the same
    type, in a stratum drawn as in the network. ``strata`` numbers each person's, if there are any.
    """

    n_points = 32

    def __init__(
        self,
        source: Multiplex | Sequence[Classes],
        at_risk: float | np.ndarray,
        initial_risk: float,
        independent: bool,
        strata: np.ndarray | None = None,
    ) -> None:
        self._initial_risk = initial_risk
        if isinstance(source, Multiplex):
            layers = edge_types(source)
        else:
            layers = [one_type(table.contacts[0]) for table in source]
        sizes = [len(layer.degrees) for layer in layers]
        offsets = np.cumsum([0, *sizes])
        types = np.concatenate([x.types + offsets[i] for i, x in enumerate(layers)])
        in_layer = np.eye(len(sizes)).repeat(sizes, axis=0)
        self.weights = np.concatenate([x.weights for x in layers])[:, None] * in_layer[types]

        if strata is None or not isinstance(source, Multiplex):
            self._strata = [Stratum(source, EVERYONE, at_risk, independent)]
            self._mixing, self._sizes = np.eye(len(in_layer)), np.ones(1)
        else:
            self._sizes = np.bincount(strata) / len(strata)
            self._mixing = _mixing(source, strata, len(in_layer))
            rows = (np.flatnonzero(strata == each) for each in range(len(self._sizes)))
            self._strata = [Stratum(source, own, at_risk, independent) for own in rows]
        count = len(self._strata)
        self._share_at_risk = np.array([stratum.share_at_risk for stratum in self._strata])
        self.kinds = np.tile(np.arange(len(types)), count)
        self._cells = (types + len(in_layer) * np.arange(count)[:, None]).ravel()
        self._shares = np.concatenate([layer.shares for layer in layers])[self.kinds]
        self._in_layer = np.tile(in_layer, (count, 1))

    def radius(self, transmission: np.ndarray) -> float:
        return spectral_radius(self._cell_matrix(transmission))

    def layer_matrix(self, transmission: np.ndarray, shares: np.ndarray) -> np.ndarray:
        matrix = self._cell_matrix(transmission)
        if len(matrix) == shares.shape[1]:
            return matrix
        # Merging a layer's cells in the proportions of early cases keeps the spectral radius.
        values, vectors = np.linalg.eig(matrix.T)
        degrees = np.concatenate([stratum.moments.degrees for stratum in self._strata])
        cases = np.abs(vectors[:, values.real.argmax()]) + 1e-12 * ratio(degrees, degrees.sum())
        mixture = self._in_layer.T * cases
        return ratio(mixture, mixture.sum(axis=1, keepdims=True)) @ matrix @ self._in_layer

    def infected(self, sent: np.ndarray) -> tuple[np.ndarray, float]:
        sources, risks = self._reached(self._by_cell(sent), self._initial_risk)
        return sources[self._cells], float(self._sizes @ risks)

    def risks(self, sent: np.ndarray) -> np.ndarray:
        """Return the fraction of each stratum that has been infected."""
        return self._reached(self._by_cell(sent), self._initial_risk)[1]

    def final_sent(self, transmission: np.ndarray) -> np.ndarray:
        chances = transmission[self.kinds]
        ceiling = self._by_cell(chances)

        def sent_by_cell(sent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            sources = self._reached(sent, self._initial_risk)[0]
            return ceiling * sources, ceiling[:, None] * self._slopes(sent, self._initial_risk)

        sent = newton_from_above(sent_by_cell, np.minimum(ceiling, ALMOST_CERTAIN))
        return chances * ratio(sent, ceiling)[self._cells]

    def cases_by_layer(self, trajectory: Iterable[np.ndarray], shares: np.ndarray) -> np.ndarray:
        def state(sent: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            by_cell = np.minimum(self._by_cell(sent), ALMOST_CERTAIN).reshape(len(self._strata), -1)
            escaping = (
                stratum.people.escaping(-np.log1p(-own))
                for stratum, own in zip(self._strata, by_cell, strict=True)
            )
            escaped, ends = map(np.array, zip(*escaping, strict=True))
            return by_cell, escaped * self._sizes * self._share_at_risk, ends / (1 - by_cell)

        before, escaped, exposed = state(np.zeros(len(self.kinds)))
        cases = 0 * before
        for after, now_escaped, now_exposed in map(state, trajectory):
            flows = np.maximum(after - before, 0) * (exposed + now_exposed)
            new = np.maximum(escaped - now_escaped, 0)
            cases += new[:, None] * ratio(flows, flows.sum(axis=1, keepdims=True))
            before, escaped, exposed = after, now_escaped, now_exposed
        return cases.ravel() @ self._in_layer

    def outbreak_probability(self, hazards: np.ndarray, weights: np.ndarray) -> float:
        # All of a case's contacts share one course, so average over it last.
        transmissions = [self._by_cell(self._chances(row)[self.kinds]) for row in hazards]

        def averaged(onward: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
            value, jacobian, first_case = 0 * onward, np.zeros(2 * onward.shape), 0.0
            for weight, chance in zip(weights, transmissions, strict=True):
                contacts, risks = self._reached(chance * onward, 0.0)
                value += weight * contacts
                jacobian += weight * self._slopes(chance * onward, 0.0) * chance
                first_case += weight * self._sizes @ risks
            return value, jacobian, first_case / (self._sizes @ self._share_at_risk)

        ceiling = np.full(len(self._mixing), ALMOST_CERTAIN)
        return averaged(newton_from_above(lambda x: averaged(x)[:2], ceiling))[2]

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._cells, self._shares * values)

    def _cell_matrix(self, transmission: np.ndarray) -> np.ndarray:
        return self._onward * self._by_cell(transmission[self.kinds])

    @cached_property
    def _onward(self) -> np.ndarray:
        """Return the edges from a case in each cell to people in each other who are not immune."""
        moments = [stratum.moments for stratum in self._strata]
        at_risk_ends = np.concatenate([each.at_risk_ends for each in moments])
        return block_diagonal([each.onward for each in moments]) @ self._mixing * at_risk_ends

    def _by_stratum(self, sent: np.ndarray) -> Iterable[tuple[Stratum, np.ndarray]]:
        return zip(self._strata, sent.reshape(len(self._strata), -1), strict=True)

    def _reached(self, sent: np.ndarray, initial_risk: float) -> tuple[np.ndarray, np.ndarray]:
        """Return how likely each cell's contacts are to be reached, and each stratum's people."""
        found = [stratum.reached(own, initial_risk) for stratum, own in self._by_stratum(sent)]
        ends, people = zip(*found, strict=True)
        return self._mixing @ np.concatenate(ends), self._share_at_risk * people

    def _slopes(self, sent: np.ndarray, initial_risk: float) -> np.ndarray:
        """Return the Jacobian of the first result of ``_reached``."""
        blocks = [stratum.slopes(own, initial_risk) for stratum, own in self._by_stratum(sent)]
        return self._mixing @ block_diagonal(blocks)


def _mixing(network: Multiplex, strata: np.ndarray, types: int) -> np.ndarray:
    """Return the share of each cell's edges that end in each other cell."""
    count = int(strata.max()) + 1
    if count * types > _MOST_CELLS:
        raise NotCoveredError(
            f"{count:,} groups are too many for the edge-based theory, which can take "
            f"{_MOST_CELLS // types:,} on this network; give wider bands"
        )
    by_type = np.einsum("aij,ab->iajb", mixing_by_type(network, strata), np.eye(types))
    return by_type.reshape(count * types, -1)
