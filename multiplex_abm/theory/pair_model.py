"""The pair approximation of SIS on one network.

Time is in infectious periods here, so recovery has the rate 1 and a step lasts ``gamma * dt``. A
rate is a step's chance over its length, which makes one set of formulas serve both clocks.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiplex_abm._checks import number
from multiplex_abm.engine.thresholds import ratio
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.theory.base import Rates, Theory, checked_network, not_covered
from multiplex_abm.theory.curves import Snapshot, checked_force, until_settled
from multiplex_abm.theory.immunity import fractions, initial_risk
from multiplex_abm.theory.solvers import integrate_stiff, iterate_from_above, solve_for_one

if TYPE_CHECKING:
    from multiplex_abm.theory.non_backtracking import Generation

_SHORTEST_STEP = 0.002  # The curves of shorter steps are those of an ODE.
# These keep a pair's equations finite.
_HIGHEST_RATE, _MOST_HITS_IN_A_STEP, _LONGEST_STEP = 1e50, 20, 1 - 1e-6


class PairModel(Theory):
    """SIS on this very network, following the joint state of each pair of contacts.

    A susceptible person's contacts are taken to be independent of each other. So the theory knows
    that a case's infector is probably still ill, and can infect them back, but not of short loops.

    ``r0`` is 1 at the threshold. It is the growth of transmissions from one pair to the next, where
    those back and forth within a pair count as one generation: ``(k - 1) beta / gamma`` if everyone
    has k contacts and ``dt`` is 0. Memory, and the time of a sweep, are linear in the pairs.

    The method is that of Matamalas, Arenas and Gómez, "Effective approach to epidemic containment
    using link equations in complex networks" (2018).

    Args:
        network: The network. A pair joined in several layers is one pair, with its rates summed.
        beta: The rate per contact per day: one number, or one for each layer's name.
        gamma: The recovery rate per day.
        initial_fraction: The share of the whole population infectious on day 0.
        dt: The simulation's step in days, or 0 for continuous time.
        immune: Who can never be infected: a fraction, at random, or each person's probability.

    >>> import networkx as nx
    >>> theory = PairModel(Multiplex({"a": nx.random_regular_graph(5, 100)}), 0.1, dt=0)
    >>> round(theory.r0, 3), round(theory.prevalence, 3)
    (2.0, 0.556)
    """

    reinfects = True
    _network: Multiplex

    def __init__(
        self,
        network: Multiplex,
        beta: Rates,
        gamma: float = 0.2,
        initial_fraction: float = 0.001,
        dt: float = 1.0,
        *,
        immune: ArrayLike = 0.0,
    ) -> None:
        from multiplex_abm.theory.pairs import merged_pairs  # brings in numba

        super().__init__(checked_network(network, "MeanFieldModel"), beta, initial_fraction)
        self._gamma, self._dt = number("gamma", gamma, positive=True), number("dt", dt)
        self._step = min(self._gamma * self._dt, _LONGEST_STEP)
        if self._gamma * self._dt > 1 / _LONGEST_STEP:
            raise not_covered(type(self), "an infectious period under one step; use a smaller dt")
        self._at_risk = np.full(network.n, 1 - fractions("immune", immune, network))
        self._initial_risk = initial_risk(self._initial_fraction, self._at_risk)
        self._pairs, self._kinds, self._weights = merged_pairs(network)
        self._owners, self._targets = self._pairs.owners(), self._pairs.targets()
        # The chance that a pair's source is not immune; or 0, if its target certainly is.
        self._presence = self._at_risk[self._owners] * (self._at_risk[self._targets] > 0)

    @property
    def prevalence(self) -> float:
        """The fraction infectious in the long run: 0 if ``r0`` is at most 1."""
        return float(self._infectious.mean())

    @property
    def prevalence_by_person(self) -> pd.Series:
        """The share of time for which each person is infectious, by id."""
        return pd.Series(self._infectious, self._network.nodes, name="prevalence", copy=True)

    @cached_property
    def _infectious(self) -> np.ndarray:
        if self.r0 <= 1 + 1e-9 or not self._initial_fraction:
            return 0 * self._at_risk
        step, reverse = self._step, self._pairs.reverse
        within = self._rates_by_kind(self._rates)[self._kinds]
        gain = within * self._presence

        def settled(exposure: np.ndarray) -> np.ndarray:
            """Solve each pair's four states, given the rates at which others infect the two."""
            outside = self._forces(gain * exposure)[0]
            beside_a_case = outside + within * (1 - step * outside)
            change, partners = 1 + beside_a_case, outside[reverse]
            # The source alone is ill, and neither is, in these proportions.
            one = outside * (1 + change * (1 - step - step * partners)) + beside_a_case * partners
            neither = change + change[reverse] * (1 - step * change)
            return one / (one + neither)

        # An exposure is the chance that a pair's source is infectious while its target is not.
        exposure = iterate_from_above(settled, np.ones(len(gain)), 1e-9)
        force = self._forces(gain * exposure)[1]
        return self._at_risk * force / (1 + force)

    def _forces(self, sent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rate at which others infect each pair's source, and anyone each person."""
        nothing = np.zeros(self._network.n)
        return self._pairs.any_of(sent, nothing, nothing + 1, self._step)

    def _rates_by_kind(self, rates: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            total = np.minimum(self._weights @ rates / self._gamma, _HIGHEST_RATE)
        if not self._step:
            return total
        return -np.expm1(-np.minimum(total * self._step, _MOST_HITS_IN_A_STEP)) / self._step

    def _transmission(self, rates: np.ndarray, growth: float = 0.0) -> np.ndarray:
        """Return each kind of pair's transmissions one way, for each infection from outside of
        their source (the first row) and of their target (the second)."""
        per_day = math.expm1(min(growth * self._dt, 100)) / self._dt if self._dt else growth
        rate, step, gained = self._rates_by_kind(rates), self._step, per_day / self._gamma
        fading = 1 + gained + rate * (gained * (1 - 2 * step) - step) / (gained + 2 - step)
        if (fading <= 0).any():  # A pair by itself would outgrow this growth.
            return np.full((2, len(rate)), math.inf)
        either_way, difference = rate / fading, rate / (1 + gained + rate)
        return np.array([either_way + difference, np.maximum(either_way - difference, 0)]) / 2

    def _generation(self, transmission: np.ndarray) -> "Generation":
        from multiplex_abm.theory.non_backtracking import Generation

        onward, back = transmission[:, self._kinds] * self._presence
        return Generation(self._pairs, onward, np.ones(self._network.n), back)

    def _radius(self, transmission: np.ndarray) -> float:
        if np.isinf(transmission).any():
            return math.inf
        return self._generation(transmission).leading()[0]

    def _layer_matrix(self) -> np.ndarray:
        generation = self._generation(self._transmission(self._rates))
        by_layer = self._weights * self._rates
        shares = ratio(by_layer, by_layer.sum(axis=1, keepdims=True))[self._kinds]
        parents = generation.eigenvector() * shares.T
        return np.array([ratio(generation(row) @ shares, row.sum()) for row in parents])

    def _find_growth_rate(self) -> float:
        def discounted(growth: float) -> float:
            return self._reproduction(self._rates, growth)

        # Cases fall no faster than people recover.
        slowest = math.log1p(-self._step) / self._dt if self._dt else -self._gamma
        low, high = slowest * (1 - 1e-9), self._gamma
        if discounted(low) <= 1:
            return slowest
        while discounted(high) > 1:
            low, high = high, 4 * high
        return solve_for_one(discounted, low, high)

    def _trajectory(self) -> Iterator[Snapshot]:
        """Follow the chance that each person is infectious, and each pair's source alone."""
        n, step, reverse = self._network.n, self._step, self._pairs.reverse
        within = self._rates_by_kind(self._rates)[self._kinds]
        gain = within * self._presence

        def derivative(state: np.ndarray) -> np.ndarray:
            ill, one = state[:n], state[n:]
            target_well = 1 - ill[self._targets]
            outside, force = self._forces(gain * ratio(one, target_well).clip(0, 1))
            beside_a_case = outside + within * (1 - step * outside)
            flow = (target_well - one) * outside * (1 - step * outside[reverse])
            flow += (1 - step) * (ill[self._owners] - one) + step * one[reverse] * beside_a_case
            flow -= one * (1 + (1 - step) * beside_a_case[reverse])
            return np.append((1 - ill) * force - ill, flow)

        def states() -> Iterator[tuple[float, np.ndarray]]:
            risk = self._initial_risk
            state = np.repeat([risk, risk * (1 - risk)], [n, len(gain)])
            if step < _SHORTEST_STEP:
                force = checked_force(np.bincount(self._targets, gain, n))
                losses = 1 + np.append(force, force[self._targets])
                yield from integrate_stiff(
                    lambda y: derivative(y) + losses * y, losses, state, risk
                )
                return
            for count in itertools.count():
                yield count * step, state
                state = state + step * derivative(state)

        means = ((time, float(self._at_risk @ state[:n]) / n) for time, state in states())
        snapshots = (Snapshot(time / self._gamma, x, 0.0, x, np.empty(0)) for time, x in means)
        return until_settled(snapshots, self.prevalence, 1 / self._gamma)
