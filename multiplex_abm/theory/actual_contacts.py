"""Contacts as they are in one network: a channel for each directed pair."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from multiplex_abm.engine.thresholds import ratio
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.theory.contacts import Contacts
from multiplex_abm.theory.non_backtracking import Generation
from multiplex_abm.theory.pairs import merged_pairs
from multiplex_abm.theory.solvers import iterate_from_above


class ActualContacts(Contacts):
    """A pair joined in several layers is one pair, with its rates summed."""

    n_points = 12  # each costs a sweep of the network, in every iteration

    def __init__(
        self, network: Multiplex, at_risk: float | np.ndarray, initial_risk: float | np.ndarray
    ) -> None:
        self._pairs, self.kinds, self.weights = merged_pairs(network)
        self._at_risk = np.full(network.n, at_risk)
        self._seeded = self._at_risk * initial_risk
        self._unseeded = self._at_risk - self._seeded

    def radius(self, transmission: np.ndarray) -> float:
        return Generation(self._pairs, transmission[self.kinds], self._at_risk).leading()[0]

    def layer_matrix(self, transmission: np.ndarray, shares: np.ndarray) -> np.ndarray:
        pairs, chances = self._pairs, transmission[self.kinds]
        generation = Generation(pairs, chances, self._at_risk)
        early = generation.eigenvector()
        early += 1e-12 * ratio(chances, chances.sum())  # for layers that it does not reach
        takes = self._at_risk[pairs.targets()]
        rows = []
        for layer_share in shares.T:
            parents = early * layer_share[self.kinds]
            children = takes * generation(parents)
            rows.append(ratio(self._by_kind(children) @ shares, parents @ takes))
        return np.array(rows)

    def infected(self, sent: np.ndarray) -> tuple[np.ndarray, float]:
        sources, risks = self._pairs.any_of(sent, self._seeded, self._unseeded)
        return sources, float(risks.mean())

    def risks(self, sent: np.ndarray) -> np.ndarray:
        """Return each person's chance of having been infected."""
        return self._pairs.any_of(sent, self._seeded, self._unseeded)[1]

    def final_sent(self, transmission: np.ndarray) -> np.ndarray:
        chances = transmission[self.kinds]
        # Where no case can reach, an epidemic would also solve the equations: start without one.
        start = chances * self._is_reached(chances)
        return iterate_from_above(lambda sent: chances * self.infected(sent)[0], start, 1e-10)

    def _is_reached(self, chances: np.ndarray) -> np.ndarray | bool:
        """Tell, for each pair, whether a chain of contacts leads there from an initial case."""
        can_catch = self._at_risk > 0
        if (self._seeded[can_catch] > 0).all():
            return True
        owners = self._pairs.owners()
        targets = owners[self._pairs.reverse]
        is_open = (chances > 0) & can_catch[owners] & can_catch[targets]
        links = (is_open[is_open], (owners[is_open], targets[is_open]))
        parts = connected_components(csr_array(links, shape=can_catch.shape * 2), directed=False)[1]
        return np.isin(parts, parts[self._seeded > 0])[owners]

    def cases_by_layer(self, trajectory: Iterable[np.ndarray], shares: np.ndarray) -> np.ndarray:
        targets = self._pairs.targets()
        cases, hazards, risks = np.zeros(len(targets)), np.zeros(len(targets)), self._seeded
        for sent in trajectory:
            now_hazards, now_risks = -np.log1p(-np.minimum(sent, 1 - 1e-12)), self.risks(sent)
            added = np.maximum(now_hazards - hazards, 0)
            per_hazard = ratio(now_risks - risks, np.bincount(targets, added, len(risks)))
            cases += added * per_hazard[targets]
            hazards, risks = now_hazards, now_risks
        return self._by_kind(cases) @ shares

    def outbreak_probability(self, hazards: np.ndarray, weights: np.ndarray) -> float:
        nobody = 0 * self._at_risk

        def averaged(onward: np.ndarray) -> tuple[np.ndarray, float]:
            by_pair, first_case = 0 * onward, 0.0
            for row, weight in zip(hazards, weights, strict=True):
                messages = self._chances(row)[self.kinds] * onward
                contacts, people = self._pairs.any_of(messages, nobody, weight * self._at_risk)
                by_pair += contacts
                first_case += people.sum()
            return by_pair, first_case / self._at_risk.sum()

        onward = iterate_from_above(lambda x: averaged(x)[0], np.ones(len(self.kinds)), 1e-8)
        return averaged(onward)[1]

    def _by_kind(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.kinds, values, len(self.weights))
