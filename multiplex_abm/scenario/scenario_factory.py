"""Make the runs that a scenario's tables describe. Mesa is imported only for a model."""

import json
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from multiplex_abm._checks import brief, layer_rates, number, one_of
from multiplex_abm._seeds import derive
from multiplex_abm.disease.disease import Disease
from multiplex_abm.disease.shorthand import checked_disease
from multiplex_abm.engine.clock import checked_date
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.record import Record
from multiplex_abm.engine.seeding import initial_count
from multiplex_abm.engine.spec import ENGINES, Spec
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.interventions import BUILT_IN, BuiltIn
from multiplex_abm.scenario.disease import KEYS, disease_arguments
from multiplex_abm.scenario.factory import Factory
from multiplex_abm.scenario.generations import networks_to_draw, require_an_end
from multiplex_abm.scenario.migration import old_max_days, on_steps
from multiplex_abm.scenario.networks import NetworkSource
from multiplex_abm.scenario.r0_curve import CeilingError, Points, hazard_for, total_hazard
from multiplex_abm.scenario.tables import construct

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

DEFAULT_R0 = 2.0
_FALLBACK_RATE = 0.05
_PAPER_RATES = {"work": 0.05, "friends": 0.025}
_BESIDE_R0 = ("r0", "initial_infected", "keep_transmissions")  # keys that leave its curve alone


class ScenarioFactory(Factory):
    """The runs of one scenario.

    Attributes:
        source: Where its networks come from.
        r0: The R0 to which its rates are fitted, if the scenario gives one.
        given_rates: The rates, or beside an ``r0`` their proportions, if it has any.
        curve_from: The factory whose curve of R0 sets its rates, if not its own.
    """

    is_users_code = False

    def __init__(
        self,
        source: NetworkSource,
        disease: dict[str, Any],
        arguments: dict[str, Any],
        interventions: list[Any],
        curves: dict[str, Points],
        version: int,
    ) -> None:
        self.source, self.r0 = source, disease.get("r0")
        n, is_paper = source.n, source.type == "two_layer"
        default_cases = 10 if is_paper and n >= 10 else min(10, max(1, n // 20))
        self._given = {"initial_infected": default_cases, **arguments}
        initial_count(self._given["initial_infected"], n)
        self._declared, self._version = interventions, version
        self.given_rates = _PAPER_RATES if is_paper else None
        if "beta" in disease:
            self.given_rates = layer_rates(disease["beta"], source.layers)
        self._first: tuple[int, Spec] | None = None
        self.curve_from: ScenarioFactory | None = None
        self._curves = curves
        course = {key: x for key, x in disease.items() if key not in _BESIDE_R0}
        self._curve_key = source.key + json.dumps(course, default=str)

    @property
    def engine(self) -> str:
        """The engine that its runs use."""
        return self._given.get("engine", ENGINES[0])

    @property
    def disease(self) -> Disease | None:
        """Its preset or its own stages, if it has any."""
        return self._given.get("disease")

    @cached_property
    def _migrated(self) -> tuple[dict[str, Any], list[Any]]:
        """The model's arguments and interventions, as today's format would give them."""
        if self._version > 1:
            return self._given, self._declared
        spec = Spec.checked(self.source.network(0), 0, **self._given)
        interventions = [on_steps(each, spec.clock) for each in self._declared]
        max_days = old_max_days(spec, _measures(interventions))
        return {"max_days": max_days, **self._given}, interventions

    @property
    def _arguments(self) -> dict[str, Any]:
        return self._migrated[0]

    @cached_property
    def interventions(self) -> list[Any]:
        """Those of each run."""
        return self._migrated[1]

    def model(self, seed: int) -> "MultiplexModel":
        from multiplex_abm.simulation.model import MultiplexModel
        from multiplex_abm.simulation.two_layer import TwoLayerModel

        source, beta = self.source, self.rates
        arguments = {**self._arguments, "interventions": self.interventions, "rng": seed}
        if source.type == "two_layer" and source.fixed is None:
            rates: dict[str, Any] = {"beta1": beta["work"], "beta2": beta["friends"]}
            return TwoLayerModel(**source.settings, **rates, **arguments)
        return MultiplexModel(source.network(seed), beta, **arguments)

    def spec(self, seed: int) -> Spec | None:
        if self.engine == "agents":
            return None
        spec = self._spec(seed)
        return None if any(x.needs_a_model(spec) for x in spec.interventions) else spec

    def _spec(self, seed: int) -> Spec:
        if self._first is None:
            network, measures = self.source.network(seed), _measures(self.interventions)
            self._first = (
                seed,
                Spec.checked(network, self.rates, interventions=measures, **self._arguments),
            )
        first_seed, spec = self._first
        if seed == first_seed or self.source.fixed:
            return spec
        return replace(spec, network=self.source.network(seed))

    def day_zero(self, seed: int) -> Record:
        """Return a run before its first step."""
        return _day_zero(self._spec(seed), seed)

    def without_measures(self, seed: int) -> Spec:
        """Return the run that defines R0."""
        return replace(self._spec(seed), interventions=())

    @cached_property
    def rates(self) -> dict[str, float]:
        """Each layer's rate: as given, or worked out from R0."""
        if self.given_rates and self.r0 is None:
            return self.given_rates
        proportions = self.given_rates or dict.fromkeys(self.source.layers, _FALLBACK_RATE)
        first, r0 = self._spec_to_scale(0), DEFAULT_R0 if self.r0 is None else self.r0
        try:
            require_an_end(first)
            hazard = (self.curve_from or self).hazard_for(r0, None if self.curve_from else first)
        except (CeilingError, NotCoveredError) as error:
            if self.r0 is None:
                return proportions
            if isinstance(error, NotCoveredError):
                error.args = (f"r0 cannot set the rates, so give beta: {error}",)
            raise
        factor = hazard and hazard / total_hazard(first)
        return {layer: rate * factor for layer, rate in proportions.items()}

    def hazard_for(self, r0: float, first: Spec | None) -> float:
        """Return the ``total_hazard`` that gives an R0, from a curve that all copies share."""

        def specs() -> list[Spec]:
            # Every run gets the same rates, so pool a few networks where each has its own.
            count = 1 if self.source.fixed else networks_to_draw(self.source.n)
            return [first or self._spec_to_scale(0), *map(self._spec_to_scale, range(1, count))]

        known = self._curves.setdefault(self._curve_key, {})
        return hazard_for(r0, specs, known, self.source.n)

    def _spec_to_scale(self, draw: int) -> Spec:
        network = self.source.network(derive(0, "r0", draw))
        arguments: dict[str, Any] = self._arguments | {"initial_infected": 1}
        return Spec.checked(network, self.given_rates or _FALLBACK_RATE, **arguments)

    @property
    def has_rates(self) -> bool:
        """Whether the scenario says anything of its rates."""
        return bool(self.given_rates) or self.r0 is not None

    def defaults_taken(self) -> list[str]:
        """Say what was assumed in order to find the rates."""
        if self.has_rates:
            return []
        rate = next(iter(self.rates.values()))
        note = f"no beta or r0 was given, so every layer has the rate {rate:.4g}"
        return [note if rate == _FALLBACK_RATE else f"{note}, which makes R0 {DEFAULT_R0:g}"]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_first": None}


def _measures(interventions: list[Any]) -> list[BuiltIn]:
    return [each.snapshot() for each in interventions]


def averaged_start(spec: Spec, seed: int) -> Record:
    """Return day 0 as the theories take it, with any timed layers averaged."""
    return _day_zero(replace(spec, network=spec.network.averaged()), seed)


def _day_zero(spec: Spec, seed: int) -> Record:
    outbreak = Outbreak(spec, seed)
    outbreak.start()
    return outbreak.record()


def model_arguments(disease: dict[str, Any]) -> dict[str, Any]:
    """Return the model's keyword arguments, checked before any network is read or drawn."""
    course = disease_arguments(disease)
    checked_disease(**course)
    arguments = {key: x for key, x in disease.items() if key not in ("beta", "r0", *KEYS)} | course
    if "start_date" in disease:
        checked_date("start_date", disease["start_date"])
    number("r0", disease.get("r0", 0))
    number("dt", disease.get("dt", 1), positive=True)
    one_of("engine", disease.get("engine", ENGINES[0]), ENGINES)
    if not isinstance(cases := disease.get("initial_infected", 0), int | float | list):
        raise TypeError(
            f"initial_infected must be a count, a fraction or a list of ids, not {brief(cases)}"
        )
    return arguments


def interventions_in(tables: Any) -> list[Any]:
    """Return the interventions that a list of tables describes."""
    if not isinstance(tables, list):
        raise TypeError("each intervention goes under [[interventions]], in double brackets")
    return [
        construct(f"intervention {place}", table, BUILT_IN) for place, table in enumerate(tables)
    ]
