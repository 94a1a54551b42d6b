"""What the two theories share that follow infection contact by contact."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from multiplex_abm._checks import integer, number
from multiplex_abm.disease.disease import Disease
from multiplex_abm.engine.thresholds import ratio
from multiplex_abm.network.degree_laws import Law
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.theory import dynamics
from multiplex_abm.theory.base import Rates, Theory, refusing_as
from multiplex_abm.theory.contacts import Contacts
from multiplex_abm.theory.curves import Snapshot, until_over
from multiplex_abm.theory.immunity import fractions, initial_risk
from multiplex_abm.theory.natural_history import NaturalHistory
from multiplex_abm.theory.renewal import by_age_of_infection
from multiplex_abm.theory.solvers import solve_for_one

_STEPS_PER_TIME_SCALE = 25
_HIGHEST_RATE = 1e300  # stands in for a product of weight and rate that overflows


class PercolationTheory(Theory):
    """A theory in which each contact transmits at most once, and never back to its source."""

    def __init__(
        self,
        degrees: Multiplex | Mapping[str, Law],
        beta: Rates,
        initial_fraction: float,
        dt: float,
        immune: ArrayLike,
        disease: Disease,
    ) -> None:
        super().__init__(degrees, beta, initial_fraction)
        with refusing_as(type(self)):
            self._disease = NaturalHistory(disease, self._layers, self._network, number("dt", dt))
        self._dt, self._has_latency = self._disease.dt, self._disease.has_latency
        self._at_risk = 1 - fractions("immune", immune, self._network)
        self._initial_risk = initial_risk(self._initial_fraction, self._at_risk)

    @property
    @abstractmethod
    def _contacts(self) -> Contacts:
        """Built on first use, since that takes a pass over the network."""

    @cached_property
    def outbreak_probability(self) -> float:
        """The chance of a major outbreak from one case, drawn from those who are not immune."""
        if self.r0 <= 1 + 1e-9:
            return 0.0
        total = self._disease.total_infectiousness(self._contacts.n_points)
        hazards = total.points * np.minimum(self._rates, _HIGHEST_RATE / 1e20)
        chance = self._contacts.outbreak_probability(hazards, total.weights)
        return min(float(chance), 1.0)

    def outbreak_probability_from(self, cases: int) -> float:
        """Return the chance of a major outbreak from this many independent initial cases."""
        return 1 - (1 - self.outbreak_probability) ** integer("cases", cases)

    @property
    def final_size_by_layer(self) -> dict[str, float]:
        """The fraction of the population infected through each layer.

        With ``initial_fraction``, they add up to ``final_size``.
        """
        return self._by_layer(self._layer_shares * max(self.final_size - self._initial_fraction, 0))

    @cached_property
    def _kind_rates(self) -> np.ndarray:
        return self._rates_by_kind(self._rates)

    @cached_property
    def _final_sent(self) -> np.ndarray:
        if not self._initial_fraction:
            return np.zeros(len(self._contacts.kinds))
        return self._contacts.final_sent(self._transmission(self._rates))

    @cached_property
    def _layer_shares(self) -> np.ndarray:
        trajectory = dynamics.within_steps(self._trajectory(), self._channel_rates(), self._step)
        cases = self._contacts.cases_by_layer(trajectory, self._shares_by_kind())
        return cases / cases.sum() if cases.any() else cases

    def _rates_by_kind(self, rates: np.ndarray) -> np.ndarray:
        """Return a row for each stage."""
        with np.errstate(over="ignore"):
            by_layer = np.minimum(self._disease.infectiousness * rates, np.finfo(float).max)
            return np.minimum(by_layer @ self._contacts.weights.T, _HIGHEST_RATE)

    def _channel_rates(self) -> np.ndarray:
        """Return each channel's mean rate while its source is infectious."""
        days = self._disease.days * self._disease.is_infectious
        return (ratio(days, days.sum()) @ self._kind_rates)[self._contacts.kinds]

    def _shares_by_kind(self) -> np.ndarray:
        with np.errstate(over="ignore"):
            by_layer = np.minimum(self._contacts.weights * self._rates, _HIGHEST_RATE)
        return self._disease.layer_shares(self._kind_rates, by_layer)

    def _transmission(self, rates: np.ndarray, growth: float = 0.0) -> np.ndarray:
        return self._disease.transmission(self._rates_by_kind(rates), growth)

    def _radius(self, transmission: np.ndarray) -> float:
        return self._contacts.radius(transmission)

    def _layer_matrix(self) -> np.ndarray:
        return self._contacts.layer_matrix(self._transmission(self._rates), self._shares_by_kind())

    def _find_final_size(self) -> float:
        return self._contacts.infected(self._final_sent)[1]

    def _find_growth_rate(self) -> float:
        """Solve the Euler–Lotka equation: the discounted reproduction number is 1."""
        if abs(self.r0 - 1) < 1e-12:
            return 0.0

        def discounted(growth: float) -> float:
            return self._reproduction(self._rates, growth)

        periods = [period for period in self._disease.periods if period.mean]
        near, far = 0.0, math.copysign(0.1 / sum(period.mean for period in periods), self.r0 - 1)
        # However few the new cases, the old ones leave no faster than their slowest stage allows.
        e_folds = min(300, 600 / len(periods))  # more would overflow
        floor = -min(period.rate or e_folds / period.quadrature()[0].max() for period in periods)
        edge = floor * (1 - 1e-9)
        while (discounted(far := max(far, edge)) > 1) == (self.r0 > 1):
            if far == edge:
                return floor if any(period.rate == -floor for period in periods) else -math.inf
            near, far = far, 3 * far
        return solve_for_one(discounted, near, far)

    def _trajectory(self) -> Iterator[Snapshot]:
        contacts, rates, disease = self._contacts, self._kind_rates, self._disease
        if not disease.is_memoryless:
            trajectory = by_age_of_infection(contacts, rates, disease, self._step)
        elif disease.dt:
            trajectory = dynamics.in_steps(contacts, rates[-1], disease)
        else:
            trajectory = dynamics.in_continuous_time(contacts, rates[-1], disease)
        return until_over(trajectory, self._initial_fraction)

    @cached_property
    def _step(self) -> float:
        """The days between snapshots, or 0 where an ODE solver picks them."""
        if self._disease.dt or self._disease.is_memoryless:
            return self._disease.dt
        # Short enough to resolve recovery, growth and a typical contact's transmission.
        rates = self._channel_rates()
        typical = np.median(rates) if len(rates) else 0.0
        recovery = 1 / max(self._disease.days[self._disease.is_infectious].sum(), 1e-3)
        speed = max(recovery, self.growth_rate, min(float(typical), 10 * recovery))
        return 1 / (_STEPS_PER_TIME_SCALE * speed)
