"""The Mesa model."""

import copy
import math
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from multiplex_abm._checks import brief, layer_rates, number, one_of
from multiplex_abm._seeds import Seed, derive, root_seed
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.simulation.actions import Actions
from multiplex_abm.simulation.agents_engine import advance_with_agents, choose_engine
from multiplex_abm.simulation.collector import Collector
from multiplex_abm.simulation.companions import DayZero, companion
from multiplex_abm.simulation.edits import replace_layer, set_infectious_period
from multiplex_abm.simulation.interventions.base import AnyIntervention, Intervention, as_list
from multiplex_abm.simulation.outbreak import Outbreak
from multiplex_abm.simulation.periods import Period
from multiplex_abm.simulation.person import overrides
from multiplex_abm.simulation.rates import Rates
from multiplex_abm.simulation.seeding import initial_count, random_cases
from multiplex_abm.simulation.state import State

if TYPE_CHECKING:
    from multiplex_abm.theory.edge_based import EdgeBasedModel
    from multiplex_abm.theory.mean_field import MeanFieldModel
    from multiplex_abm.theory.message_passing import MessagePassingModel

HORIZON_WITH_WANING = 365.0


class MultiplexModel(Actions):
    """An epidemic on layered contacts.

    In each step, someone with n infectious neighbours in a layer is infected through it with
    probability 1 - exp(-beta n dt).

    Args:
        network: A ``Multiplex``. The model never changes it, so many models can share one.
        beta: The rate per contact per day: one number, or one for each layer's name.
        gamma: The recovery rate per day; 0.2 unless it or ``infectious_period`` is given.
        initial_infected: A count, a fraction under 1, or a list of ids. They start infectious.
        dt: The length of a step in days.
        interventions: One or several. The model works on its own copies.
        engine: ``"compiled"``; ``"agents"``, the literal rule in ``Person``; or ``"continuous"``,
            the exact process in continuous time, reported every ``dt``. By default compiled,
            unless ``person_class`` needs the agents engine.
        rng: The seed. The one in use is kept in ``seed``.
        latent_period: Days from infection to infectiousness (SEIR). Like the next two, it is a
            fixed number or a frozen scipy distribution.
        infectious_period: Days of infectiousness, in place of ``gamma``.
        immune_period: Days from recovery to being susceptible again (SIRS).
        max_days: The day on which to stop. By default 365 with an ``immune_period``, else never.
        scenario: Mesa's own ``Scenario``, which ``SolaraViz`` passes. It can carry the seed.

    >>> net = Multiplex({"home": [("ann", "bo")], "work": [("bo", "cy")]})
    >>> model = MultiplexModel(net, beta=100, initial_infected=["ann"], rng=1)
    >>> model.run_model()
    >>> model.final_size, model.person("cy").generation
    (1.0, 3)
    """

    def __init__(
        self,
        network: Multiplex,
        beta: float | Mapping[str, float],
        gamma: float | None = None,
        initial_infected: float | Iterable[Any] = 10,
        dt: float = 1.0,
        interventions: AnyIntervention | Iterable[AnyIntervention] | None = (),
        engine: str | None = None,
        rng: Seed = None,
        *,
        latent_period: Any = None,
        infectious_period: Any = None,
        immune_period: Any = None,
        max_days: float | None = None,
        scenario: Any = None,
    ) -> None:
        if not isinstance(network, Multiplex):
            raise TypeError(
                f"network must be a Multiplex, not {brief(network)}; "
                "build one with Multiplex({'name': graph}) or read_multiplex(path)"
            )
        self.seed = seed_of(rng, scenario)
        super().__init__(rng=self.seed)
        if scenario is not None:
            self.scenario = scenario
        self.n = network.n
        self._engine = choose_engine(engine, self.person_class)
        count = initial_count(initial_infected, self.n)
        periods = (
            Period.checked("latent_period", latent_period),
            Period.infectious(gamma, infectious_period),
            Period.checked("immune_period", immune_period),
        )
        dt = number("dt", dt, positive=True)
        self._outbreak = Outbreak(network, periods, dt, self._engine == "continuous", self.seed)
        self._rates = Rates(self._outbreak, beta)
        if max_days is None:
            max_days = HORIZON_WITH_WANING if self._outbreak.wanes else math.inf
        if max_days != math.inf:
            self._last_step = self._outbreak.steps_in(number("max_days", max_days))
        self._exposure_key = derive(self.seed, "exposures")
        self._has_hooks = bool(overrides(self.person_class, "on_infected", "on_recovered"))
        self._behaviours = overrides(self.person_class, "step", "advance")
        self._day_zero: DayZero | None = None
        self._companions: dict[str, Any] = {}
        self._interventions: list[AnyIntervention] = []
        self.datacollector = Collector(self)

        if overrides(self.person_class, "__init__"):  # it may set who is immune
            self._everyone()
        self.setup()
        for intervention in as_list(interventions):
            self.add_intervention(intervention)
        self._outbreak.prepare()
        if count is None:
            self._set_rows(self._rows_of(initial_infected), State.INFECTIOUS)
        else:
            self._set_rows(random_cases(self._outbreak, count), State.INFECTIOUS)
        self._finish_step()

    def setup(self) -> None:
        """Called once, before the initial cases are drawn. Make people immune here."""

    def before_transmission(self) -> None:
        """Called in each step, after the interventions and before the people's own steps."""

    def after_transmission(self) -> None:
        """Called in each step, once ``day`` has moved on and before the data are collected."""

    def step(self) -> None:
        """Move on by ``dt`` days."""
        outbreak = self._outbreak
        self._show_steps_to_batch_run(outbreak.step + 1)
        if not self._has_begun:
            self._begin()
        if self._interventions:
            self._rates.factors = {}
            for intervention in self._interventions:
                intervention(self)
        self.before_transmission()
        if self._behaviours or self._has_other_agents:
            for method in ("step", "advance") if self._has_other_agents else self._behaviours:
                self.agents.do(method)

        self._rates.effective()
        if self._engine == "agents":
            advance_with_agents(outbreak, self._everyone())
        else:
            outbreak.advance()
        if self._has_hooks:
            self._announce(outbreak.recoveries.tolist())
        self.after_transmission()
        self._finish_step()

    def _begin(self) -> None:
        self._day_zero = DayZero.of(self._outbreak)
        self._rates.checked()
        self._peak = max(self._peak, self.infectious)
        self._has_begun = True
        if self._has_hooks:  # left until now, so that a subclass's __init__ has finished
            self._announce([])

    def _finish_step(self) -> None:
        outbreak = self._outbreak
        infectious = outbreak.tally.item(State.INFECTIOUS)
        if infectious > self._peak:
            self._peak, self._peak_day = infectious, outbreak.day
        is_over = not infectious and not outbreak.tally.item(State.EXPOSED)
        if is_over or outbreak.step >= self._last_step:
            self.running = False
        self.datacollector.collect(self)
        if not self.running:
            self._show_steps_to_batch_run(outbreak.step + 1)
            outbreak.declare_memory()

    @property
    def engine(self) -> str:
        """The engine in use."""
        return self._engine

    @property
    def beta(self) -> dict[str, float]:
        """Each layer's rate before interventions. Edit or replace it at any time."""
        return self._rates.beta

    @beta.setter
    def beta(self, beta: float | Mapping[str, float]) -> None:
        self._rates.beta.update(layer_rates(beta, list(self.network.layers)))

    @property
    def effective_beta(self) -> Mapping[str, float]:
        """``beta`` times the factors that ``ScaleLayer`` set for the latest step."""
        return MappingProxyType(self._rates.effective())

    @property
    def gamma(self) -> float:
        """One over the mean infectious period. A change also acts on those already ill."""
        return self._outbreak.infectious.rate

    @gamma.setter
    def gamma(self, gamma: float) -> None:
        if not self._outbreak.infectious.is_exponential:
            raise ValueError("gamma cannot be set: this model has its own infectious_period")
        if gamma != self.gamma:
            set_infectious_period(self._outbreak, Period.infectious(number("gamma", gamma), None))
            self._rates.note_other_change()

    def replace_layer(self, name: str, contacts: Any) -> None:
        """Give a layer new contacts among the same people: anything that ``Multiplex`` takes."""
        one_of("the layer to replace", name, self.network.layers)
        seed = derive(self.seed, "replaced", self._outbreak.step)
        replace_layer(self._outbreak, self.network.with_layers({name: contacts}, seed), name)
        self._rates.note_other_change()

    @property
    def interventions(self) -> tuple[AnyIntervention, ...]:
        """The model's own copies of its interventions, in the order in which they act."""
        return tuple(self._interventions)

    def add_intervention(self, intervention: AnyIntervention) -> None:
        """Add an intervention, at the start or in mid-run."""
        (intervention,) = as_list([intervention])
        if isinstance(intervention, Intervention):
            intervention = copy.deepcopy(intervention, {id(self): self})
            intervention.setup(self)
        self._interventions.append(intervention)

    def add_reporters(
        self,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
    ) -> None:
        """Add columns to the DataCollector, in any of the forms that Mesa takes."""
        self.datacollector.extend(self, model_reporters or {}, agent_reporters or {})

    @property
    def mean_field(self) -> "MeanFieldModel":
        """The paper's prediction. Like the next two, it is for an outbreak from day 0 with the
        present layers and rates, and raises ``NotCoveredError`` for a scenario beyond it."""
        return companion(self, "MeanFieldModel")

    @property
    def edge_based(self) -> "EdgeBasedModel":
        """The edge-based prediction, on this engine's clock."""
        return companion(self, "EdgeBasedModel")

    @property
    def message_passing(self) -> "MessagePassingModel":
        """The message-passing prediction, on this engine's clock."""
        return companion(self, "MessagePassingModel")


def seed_of(rng: Seed, scenario: Any) -> int:
    """Return the integer seed that ``rng`` names, or else the one in Mesa's ``Scenario``."""
    return root_seed(getattr(scenario, "rng", None) if rng is None else rng)
