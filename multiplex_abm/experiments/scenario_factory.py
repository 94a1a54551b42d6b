"""Make the runs that a scenario's tables describe. Mesa is imported only for a model."""

from dataclasses import replace
from functools import cached_property
from statistics import fmean
from typing import TYPE_CHECKING, Any

from multiplex_abm._checks import brief, layer_rates, listing, number, one_of
from multiplex_abm._seeds import derive
from multiplex_abm.disease.disease import Disease
from multiplex_abm.disease.shorthand import checked_disease
from multiplex_abm.engine.clock import checked_date
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.record import Record
from multiplex_abm.engine.seeding import initial_count
from multiplex_abm.engine.spec import ENGINES, Spec
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.experiments.factory import Factory
from multiplex_abm.experiments.scenario_disease import KEYS, disease_arguments
from multiplex_abm.experiments.scenario_networks import NetworkSource
from multiplex_abm.experiments.scenario_tables import construct
from multiplex_abm.network.timed import TimedLayer
from multiplex_abm.simulation.interventions import BUILT_IN
from multiplex_abm.simulation.interventions.built_in import as_measure
from multiplex_abm.theory.recognition import Theories, runs_to_solve

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

DEFAULT_R0 = 2.0
_FALLBACK_RATE = 0.05
_PAPER_RATES = {"work": 0.05, "friends": 0.025}


class ScenarioFactory(Factory):
    """The runs of one scenario.

    Attributes:
        source: Where its networks come from.
        r0: The R0 to which its rates are fitted, if the scenario gives one.
        given_rates: The rates, or beside an ``r0`` their proportions, if it has any.
    """

    is_users_code = False

    def __init__(
        self,
        source: NetworkSource,
        disease: dict[str, Any],
        arguments: dict[str, Any],
        interventions: list[Any],
    ) -> None:
        self.source, self.r0 = source, disease.get("r0")
        n, is_paper = source.n, source.type == "two_layer"
        default_cases = 10 if is_paper and n >= 10 else min(10, max(1, n // 20))
        self._arguments = {"initial_infected": default_cases, **arguments}
        initial_count(self._arguments["initial_infected"], n)
        self.interventions = interventions
        self.given_rates = _PAPER_RATES if is_paper else None
        if "beta" in disease:
            self.given_rates = layer_rates(disease["beta"], source.layers)
        self._first: tuple[int, Spec] | None = None

    @property
    def engine(self) -> str:
        """The engine that its runs use."""
        return self._arguments.get("engine", ENGINES[0])

    @property
    def disease(self) -> Disease | None:
        """Its preset or its own stages, if it has any."""
        return self._arguments.get("disease")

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
        return None if any(x.needs_a_model(spec) for x in spec.measures) else spec

    def _spec(self, seed: int) -> Spec:
        if self._first is None:
            measures = [as_measure(each, BUILT_IN[type(each)]) for each in self.interventions]
            network = self.source.network(seed)
            self._first = (
                seed,
                Spec.checked(network, self.rates, measures=measures, **self._arguments),
            )
        first_seed, spec = self._first
        if seed == first_seed or self.source.fixed:
            return spec
        return replace(spec, network=self.source.network(seed))

    def day_zero(self, seed: int) -> Record:
        """Return a run before its first step."""
        return _day_zero(self._spec(seed), seed)

    def without_measures(self, seed: int) -> Record:
        """Return day 0 of the run that defines R0."""
        return _day_zero(_for_r0(self._spec(seed)), seed)

    @cached_property
    def rates(self) -> dict[str, float]:
        """Each layer's rate: as given, or worked out from R0."""
        if self.given_rates and self.r0 is None:
            return self.given_rates
        proportions = self.given_rates or dict.fromkeys(self.source.layers, _FALLBACK_RATE)
        found = []
        # Every run gets the same rates, so average over a few networks where each has its own.
        for draw in range(1 if self.source.fixed else runs_to_solve(self.source.n)):
            seed = derive(0, "r0", draw)
            spec = Spec.checked(self.source.network(seed), proportions, **self._arguments)
            day_zero = _day_zero(_for_r0(spec), seed)
            try:
                theory = Theories().of(day_zero, "edge_based")
                found.append(theory.rates_for_r0(DEFAULT_R0 if self.r0 is None else self.r0))
            except ValueError as error:
                if self.r0 is None:
                    return proportions
                if isinstance(error, NotCoveredError):
                    error.args = (f"r0 cannot set the rates, so give beta: {error}",)
                raise
        return {layer: fmean(rates[layer] for rates in found) for layer in proportions}

    @property
    def has_rates(self) -> bool:
        """Whether the scenario says anything of its rates."""
        return bool(self.given_rates) or self.r0 is not None

    def defaults_taken(self) -> list[str]:
        """Say what was assumed in order to find the rates."""
        rate, notes = next(iter(self.rates.values())), []
        is_fitted = self.r0 is not None or not (self.has_rates or rate == _FALLBACK_RATE)
        if not self.has_rates:
            notes.append(
                f"no beta or r0 was given, so every layer has the rate {rate:.4g}"
                + f", which makes the edge-based R0 {DEFAULT_R0:g}" * is_fitted
            )
        layers = self.source.fixed.layers if is_fitted and self.source.fixed else {}
        if timed := [name for name, layer in layers.items() if isinstance(layer, TimedLayer)]:
            notes.append(
                f"the rates give that R0 on the average over time of {listing(timed)}; "
                "the timed contacts themselves may spread less"
            )
        return notes

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_first": None}


def _for_r0(spec: Spec) -> Spec:
    """Leave out the measures, and average any timed layers."""
    return replace(spec, network=spec.network.averaged(), measures=())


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
