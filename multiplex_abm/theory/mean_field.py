"""The degree-based mean field of Rozan, Simoy, Bouzat and Kuperman, for any number of layers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiplex_abm._checks import number, one_of
from multiplex_abm._memory import require_memory
from multiplex_abm.disease.stay import Stay
from multiplex_abm.engine.thresholds import (
    contact_matrix,
    has_finite_total,
    ratio,
    spectral_radius,
)
from multiplex_abm.errors import ConvergenceError, NotCoveredError
from multiplex_abm.network.degree_laws import Law
from multiplex_abm.network.layer import Layer
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.theory import waning
from multiplex_abm.theory.base import Rates, Theory, not_covered
from multiplex_abm.theory.curves import Snapshot, until_over, until_settled
from multiplex_abm.theory.immunity import fractions, initial_risk
from multiplex_abm.theory.population import (
    Classes,
    Mixture,
    Population,
    class_means,
    distinct_rows,
)
from multiplex_abm.theory.solvers import integrate, newton_from_above

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

# Above this many people, a class holds total weights and susceptibilities that are within 2%.
_EXACT_STRENGTHS_UP_TO = 20_000
_STRENGTH_RESOLUTION = 0.02


class _Classified(NamedTuple):
    """Everyone in classes, those of them who can be infected, and each table's named degrees."""

    everyone: Population
    at_risk: Mixture
    degrees: list[dict[str, np.ndarray]]


class MeanFieldModel(Theory):
    """SIR, SIRS or SIS in continuous time, where people of like degrees are alike and mix afresh.

    With ``e_a = max(k_a - 1, 0)``, ``s`` the share of a person's hazard that immunity leaves, and
    ``h_a`` the hazard so far per contact in layer a::

        J[a, b] = beta_b <s e_a k_b> / (gamma <k_b>)
        S = S(0) exp(-s sum_a k_a h_a)        h_a' = beta_a <e_a (1 - S)> / <k_a> - gamma h_a

    ``tau`` is the trace of J and ``rho``, which is also ``r0``, its spectral radius. With weights,
    a person's total weight replaces k. The curves take one equation a layer, plus one, and each
    step of them takes time in proportion to the distinct joint degrees.

    It extends to any number of layers the model of Rozan, Simoy, Bouzat and Kuperman, "Modeling
    Epidemics on Multiplex Networks: Epidemic Threshold and Basic Reproduction Number",
    arXiv:2510.12614 (2025).

    Args:
        degrees: A ``Multiplex``, or a degree law for each layer's name.
        beta: The rate per contact per day: one number, or one for each layer's name.
        gamma: The recovery rate per day.
        initial_fraction: The share of the whole population infectious on day 0. As in a
            simulation, they are drawn evenly from those who can be infected.
        independent: Ignore the correlation between a network's layers, as the paper does.
        immune: Who is immune or vaccinated on day 0: a fraction, at random, or for a network each
            person's probability. They count as susceptible in ``solve``.
        protection: The share of every hazard that their immunity takes away: one number, or one for
            each person. A leaky vaccine is ``immune=coverage, protection=efficacy``, and an
            all-or-nothing one is ``immune=coverage * efficacy``.
        immune_period: The time from recovery to being susceptible again, in days or as a frozen
            scipy distribution. 0 is SIS. There is then a ``prevalence`` in place of a final size,
            and there are curves only if the period is 0 or exponential.

    >>> from multiplex_abm import Poisson
    >>> theory = MeanFieldModel({"a": Poisson(5), "b": Poisson(6)}, {"a": 0.05, "b": 0.025})
    >>> round(theory.tau, 3), round(theory.rho, 3)
    (2.0, 1.83)
    >>> leaky = MeanFieldModel({"a": Poisson(5)}, 0.1, immune=0.5, protection=0.8)
    >>> round(leaky.r0, 3)
    1.5
    """

    def __init__(
        self,
        degrees: Multiplex | Mapping[str, Law],
        beta: Rates,
        gamma: float = 0.2,
        initial_fraction: float = 0.001,
        *,
        independent: bool = False,
        immune: ArrayLike = 0.0,
        protection: ArrayLike = 1.0,
        immune_period: "float | rv_frozen | None" = None,
    ) -> None:
        super().__init__(degrees, beta, initial_fraction)
        self._gamma = number("gamma", gamma, positive=True)
        self.reinfects = immune_period is not None
        if self.reinfects:
            self._immunity = Stay.checked("immune_period", immune_period)
        self._independent = bool(independent)
        self._immune = fractions("immune", immune, self._network)
        self._susceptibility = 1 - fractions("protection", protection, self._network)
        self._is_by_person = bool(np.ndim(self._immune) or np.ndim(self._susceptibility))
        if independent and self._is_by_person:
            raise NotCoveredError(
                "independent=True cannot be combined with a value of immune or protection for each "
                "person, which ties that person's layers together"
            )
        if np.ndim(protection) and not np.ndim(immune) and not immune:
            raise ValueError("protection acts on the immune: add immune=1 to give everyone theirs")
        can_catch = 1 - self._immune * (self._susceptibility == 0)
        self._initial_risk = initial_risk(self._initial_fraction, can_catch)
        self._units = np.ones(len(self._layers))
        if self._network:
            self._units = self._checked_units(self._network)

    def _checked_units(self, network: Multiplex) -> np.ndarray:
        """Return each layer's unit of weight, having checked that floats can hold its figures."""
        units = [_unit(layer) for layer in network.layers.values()]
        for (name, layer), unit in zip(network.layers.items(), units, strict=True):
            is_huge = unit > 1 and unit * max(self.beta.values()) / self._gamma > 1e300
            if is_huge or not has_finite_total(layer):
                raise NotCoveredError(
                    f"the mean field overflows on weights of up to {unit:g} in layer {name!r}: "
                    "give them in a larger unit"
                )
        return np.array(units)

    @property
    def tau(self) -> float:
        """The trace of J: the paper's additive estimate of R0."""
        return float(self._layer_matrix().trace())

    @property
    def tau_by_layer(self) -> dict[str, float]:
        """Each layer's part of ``tau``, which is its R0 alone."""
        return self._by_layer(self._layer_matrix().diagonal())

    @property
    def rho(self) -> float:
        """The spectral radius of J: this theory's threshold is at 1."""
        return self.r0

    @cached_property
    def prevalence(self) -> float:
        """The fraction infectious at equilibrium: 0 unless immunity wanes and ``rho`` is over 1."""
        if not (self.reinfects and self._initial_fraction and self.r0 > 1):
            return 0.0
        return waning.prevalence(self._people.at_risk, self._gain, self._gamma, self._immunity)

    def solve_by_degree(
        self,
        layers: str | Sequence[str] | None = None,
        days: float | None = None,
        *,
        step: float = 1.0,
    ) -> pd.DataFrame:
        """Return the curves of each degree class, with a row for each class on each day.

        A class is a combination of degrees in ``layers`` (all, by default). The columns are
        ``day``, ``degree_<layer>``, the class's ``share`` of the population, and the fractions
        of the class in each state. The immune count as susceptible.
        """
        from scipy.integrate import solve_ivp

        if self.reinfects:
            raise not_covered(type(self), "curves by degree with waning immunity")
        named = self._layers if layers is None else [layers] if isinstance(layers, str) else layers
        grid = self._curves.grid(days, step)
        classes = _DegreeClasses(self._classify([one_of("layer", x, self._layers) for x in named]))
        require_memory(
            150.0 * classes.count * len(grid),
            f"{classes.count:,} degree classes on {len(grid):,} days (name fewer layers)",
        )
        trajectory = list(self._trajectory())
        hazards_on = self._curves.reader(np.array([now.state for now in trajectory]))

        at_risk, unseeded = classes.escaping(0 * self._rates), 1 - self._initial_risk

        def susceptible(day: float) -> np.ndarray:
            return np.maximum(1 - at_risk, 0) + unseeded * classes.escaping(
                hazards_on(np.array(day))
            )

        recovery = solve_ivp(
            lambda day, recovered: self._gamma * (1 - susceptible(day) - recovered),
            (0, grid[-1] + step),
            np.zeros(classes.count),
            t_eval=grid,
            rtol=1e-7,
            atol=1e-12,
        )
        if not recovery.success:
            raise ConvergenceError(f"the integration by degree class failed: {recovery.message}")
        table = pd.DataFrame({"day": grid}).merge(classes.table(), how="cross")
        table["susceptible"] = np.concatenate([susceptible(day) for day in grid])
        table["infectious"] = np.maximum(1 - table["susceptible"] - recovery.y.T.ravel(), 0)
        table["recovered"] = recovery.y.T.ravel()
        return table

    def _classify(self, labelled: Sequence[str]) -> _Classified:
        """Return the classes, which tell apart the degrees in the ``labelled`` layers."""
        immune, susceptibility = self._immune, self._susceptibility
        shares = [1 - immune, immune * (susceptibility > 0)]
        if self._network is None:
            tables = [x._replace(excess=np.maximum(x.contacts - 1, 0)) for x in self._laws.values()]
            degrees = [
                {name: law.contacts[0].astype(int)} if name in labelled else {}
                for name, law in self._laws.items()
            ]
        else:
            layers, tables, degrees = self._network.layers, [], []
            for some in [{x: layers[x]} for x in layers] if self._independent else [layers]:
                labels, own_degrees = _labels(some, labelled, susceptibility)
                tables.append(_tabulate(some, labels))
                degrees.append(own_degrees)
            if self._is_by_person:
                columns = np.broadcast_arrays(*shares, susceptibility)
                *shares, susceptibility = class_means(labels, columns)
        everyone = Population(tables)
        parts = [everyone.part(shares[0], 1.0)]
        if np.any(shares[1]):
            parts.append(everyone.part(shares[1], susceptibility))
        return _Classified(everyone, Mixture(parts), degrees)

    @cached_property
    def _people(self) -> _Classified:
        return self._classify([])

    @cached_property
    def _contact_matrix(self) -> np.ndarray:
        if self._is_by_person:
            return self._matrix_of(self._people.at_risk)
        mean_susceptibility = 1 - self._immune * (1 - self._susceptibility)
        if self._network is None or self._independent:
            return mean_susceptibility * self._matrix_of(self._people.everyone)
        return mean_susceptibility * contact_matrix(self._network)

    def _matrix_of(self, people: Population | Mixture) -> np.ndarray:
        products = people.products(0 * self._rates)
        return self._units[:, None] * ratio(products, self._people.everyone.mean_contacts)

    def _transmission(self, rates: np.ndarray, growth: float = 0.0) -> np.ndarray:
        return rates / (self._gamma + growth)

    def _radius(self, transmission: np.ndarray) -> float:
        return spectral_radius(self._contact_matrix * transmission)

    def _layer_matrix(self) -> np.ndarray:
        return self._contact_matrix * self._transmission(self._rates)

    def _find_growth_rate(self) -> float:
        return self._gamma * (self.r0 - 1)

    @property
    def _gain(self) -> np.ndarray:
        return ratio(self._rates * self._units, self._people.everyone.mean_contacts)

    def _find_final_size(self) -> float:
        if self.reinfects:
            return super()._find_final_size()
        people, unseeded = self._people.at_risk, 1 - self._initial_risk
        gain = self._transmission(self._gain)

        def total_hazards(hazards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value = gain * (people.mean_excess - unseeded * people.escaping(hazards)[1])
            return value, gain[:, None] * unseeded * people.products(hazards)

        hazards = newton_from_above(total_hazards, gain * people.mean_excess)
        return float(self._ever_infected(people.escaping(hazards)[0]))

    def _ever_infected(self, escaped: np.ndarray) -> np.ndarray:
        caught = self._people.at_risk.total - escaped
        return self._initial_fraction + (1 - self._initial_risk) * caught

    def _trajectory(self) -> Iterator[Snapshot]:
        """Follow each layer's cumulative hazard per contact, and the fraction recovered."""
        everyone, people, _ = self._people
        gamma, unseeded = self._gamma, 1 - self._initial_risk
        if self.reinfects:
            immunity = self._immunity
            course = waning.trajectory(people, self._gain, gamma, immunity, self._initial_risk)
            return until_settled(course, self.prevalence, 1 / gamma + immunity.mean)
        gain = np.append(self._gain, gamma)
        most, drop = gain * np.append(people.mean_excess, people.total), gain * unseeded
        escaping = np.empty(len(gain))

        def derivative(state: np.ndarray) -> np.ndarray:
            escaping[-1], escaping[:-1] = people.escaping(state[:-1])
            return most - drop * escaping - gamma * state

        def snapshots() -> Iterator[Snapshot]:
            pace = gamma * max(1, self.r0)
            width = 1 + 200_000 // sum(len(table.shares) for table in everyone.tables)
            for days, states in integrate(derivative, 0 * gain, self._initial_fraction, pace):
                for first in range(0, len(days), width):
                    rows = slice(first, first + width)
                    hazards, recovered = states[rows, :-1], states[rows, -1]
                    cases = self._ever_infected(people.escaping(hazards.T)[0])
                    columns = np.array([days[rows], cases, 0 * cases, cases - recovered])
                    yield from map(Snapshot, *columns.tolist(), hazards)

        return until_over(snapshots(), self._initial_fraction)


def _labels(
    layers: Mapping[str, Layer], labelled: Sequence[str], susceptibility: float | np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return each person's class, and each class's degrees in the labelled layers."""
    degrees = {name: layer.degrees for name, layer in layers.items() if name in labelled}
    keys = [_pooled(x.strengths) if x.is_weighted else x.strengths for x in layers.values()]
    if isinstance(susceptibility, np.ndarray):
        keys.append(_pooled(susceptibility))
    labels, examples = distinct_rows([*keys, *degrees.values()])
    return labels, {name: column[examples] for name, column in degrees.items()}


def _tabulate(layers: Mapping[str, Layer], labels: np.ndarray) -> Classes:
    return Classes(
        np.bincount(labels) / len(labels),
        class_means(labels, (layer.strengths / _unit(layer) for layer in layers.values())),
        class_means(labels, (layer.excess_strengths() / _unit(layer) for layer in layers.values())),
    )


def _unit(layer: Layer) -> float:
    """Classes count weight in units of the heaviest, so the solvers see one scale in any unit."""
    return float(layer.edge_weights()[0].max()) if layer.is_weighted else 1.0


def _pooled(values: np.ndarray) -> np.ndarray:
    if len(values) <= _EXACT_STRENGTHS_UP_TO:
        return values
    return np.round(np.log(values + 1e-3 * values.mean()) / _STRENGTH_RESOLUTION)


class _DegreeClasses:
    """Every combination of the labelled degrees, across a population's tables."""

    def __init__(self, people: _Classified) -> None:
        self._at_risk = people.at_risk
        self._labels: list[np.ndarray] = []
        self._shares: list[np.ndarray] = []
        self._degrees = []
        for table, columns in zip(people.everyone.tables, people.degrees, strict=True):
            rows = np.column_stack([np.zeros(len(table.shares), int), *columns.values()])
            distinct, labels = np.unique(rows, axis=0, return_inverse=True)
            self._labels.append(labels.ravel())
            self._shares.append(np.bincount(labels.ravel(), table.shares))
            self._degrees.append(
                pd.DataFrame(distinct[:, 1:], columns=[f"degree_{x}" for x in columns])
            )
        self.count = math.prod(map(len, self._degrees))

    def table(self) -> pd.DataFrame:
        degrees = reduce(lambda left, right: left.merge(right, how="cross"), self._degrees)
        return degrees.assign(share=reduce(np.kron, self._shares))

    def escaping(self, hazards: np.ndarray) -> np.ndarray:
        """Return the share of each class that is at risk, and escapes these hazards per contact."""
        escaped = np.zeros(self.count)
        for part in self._at_risk.parts:
            factors: list[np.ndarray] = []
            for index, table in enumerate(part.tables):
                chances = np.exp(-hazards[part.table_of == index] @ table.contacts)
                sums = np.bincount(self._labels[index], table.shares * chances)
                factors.append(sums / self._shares[index])
            escaped += reduce(np.kron, factors)
        return escaped
