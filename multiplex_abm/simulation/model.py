"""The Mesa model."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import mesa

from multiplex_abm._checks import brief, number
from multiplex_abm._seeds import Seed, derive, root_seed
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.simulation.agents_engine import advance_with_agents, choose_engine
from multiplex_abm.simulation.collector import Collector
from multiplex_abm.simulation.companions import DayZero, companion
from multiplex_abm.simulation.figures import pass_it_on
from multiplex_abm.simulation.interventions.base import AnyIntervention, Intervention, as_list
from multiplex_abm.simulation.outbreak import Outbreak
from multiplex_abm.simulation.periods import Period
from multiplex_abm.simulation.person import overrides
from multiplex_abm.simulation.rates import Rates
from multiplex_abm.simulation.seeding import initial_count, random_cases
from multiplex_abm.simulation.settings import Settings
from multiplex_abm.simulation.state import State
from multiplex_abm.theory.edge_based import EdgeBasedModel
from multiplex_abm.theory.mean_field import MeanFieldModel
from multiplex_abm.theory.message_passing import MessagePassingModel


class MultiplexModel(Settings):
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
        self._engine_asked_for = engine
        self._take_up_person_class()
        count = initial_count(initial_infected, self.n)
        periods = (
            Period.checked("latent_period", latent_period),
            Period.infectious(gamma, infectious_period),
            Period.checked("immune_period", immune_period),
        )
        dt = number("dt", dt, positive=True)
        self._outbreak = Outbreak(network, periods, dt, self._engine == "continuous", self.seed)
        self._rates = Rates(self._outbreak, beta)
        self.max_days = max_days
        self._exposure_key = derive(self.seed, "exposures")
        self._day_zero: DayZero | None = None
        self._departure: str | None = None  # kept, since a hook may undo what it did
        self._companions: dict[type, Any] = {}
        self._interventions: list[AnyIntervention] = []
        self._collector: Any = Collector(self)
        self._cases_were_named = count is None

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
        for method in self._behaviours:
            self._have_people_do(method)

        if outbreak.has_edited_factors and self._day_zero and not self._departure:
            self._departure = self._day_zero.departure(outbreak)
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
        if self.person_class is not self._person_class_in_use:
            self._take_up_person_class()
            if overrides(self.person_class, "__init__"):
                self._everyone()
        self._day_zero = DayZero.of(self._outbreak)
        if isinstance(self._collector, Collector):
            self._collector._catch_up(self)
        self._peak = max(self._peak, self.infectious)
        self._has_begun = True
        if self._has_hooks:  # left until now, so that a subclass's __init__ has finished
            self._announce([])

    def _take_up_person_class(self) -> None:
        if self._people and type(self._people[0]) is not self.person_class:
            raise ValueError(
                "person_class was set after the people were created: set it on the class"
            )
        self._engine = choose_engine(self._engine_asked_for, self.person_class)
        self._person_class_in_use = self.person_class
        self._has_hooks = bool(overrides(self.person_class, "on_infected", "on_recovered"))
        self._behaviours = overrides(self.person_class, "step", "advance")

    def _finish_step(self) -> None:
        outbreak = self._outbreak
        infectious = outbreak.tally.item(State.INFECTIOUS)
        if infectious > self._peak:
            self._peak, self._peak_day = infectious, outbreak.day
        if self.running and self._is_over():
            self.running, self._ended_by_itself = False, True
        self._collector.collect(self)
        if not self.running:
            self._show_steps_to_batch_run(outbreak.step + 1)
            outbreak.declare_memory()

    def _after_whole_step(self) -> None:
        if not self.running:  # a subclass may stop the run after our step has returned
            self._show_steps_to_batch_run(self._outbreak.step + 1)
        elif not self._has_begun:
            raise RuntimeError(f"{type(self).__name__}.step must call super().step()")

    @property
    def datacollector(self) -> mesa.DataCollector:
        """Mesa's DataCollector. Assigning another adds its reporters and tables to this one."""
        return self._collector

    @datacollector.setter
    def datacollector(self, collector: mesa.DataCollector) -> None:
        if "_collector" not in vars(self):
            raise AttributeError("set datacollector after calling super().__init__()")
        if type(collector) is mesa.DataCollector and isinstance(self._collector, Collector):
            self._collector._absorb(collector)
        else:  # a class of the user's own
            self._collector = collector

    @property
    def interventions(self) -> tuple[AnyIntervention, ...]:
        """The model's own copies of its interventions, in the order in which they act."""
        return tuple(self._interventions)

    @interventions.setter
    def interventions(self, interventions: Any) -> None:
        raise pass_it_on("interventions")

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
        for name, reporter in (model_reporters or {}).items():
            if name in self._collector.model_reporters:
                raise ValueError(f"the DataCollector already has a column {name!r}")
            if isinstance(reporter, str):
                getattr(self, reporter)  # Mesa would record None for a misspelt name
        self._collector._extend(model_reporters or {}, agent_reporters or {})
        if self._collector.model_vars["day"]:
            self._collector.collect(self)

    @property
    def mean_field(self) -> MeanFieldModel:
        """The paper's prediction. Like the next two, it raises ``NotCoveredError`` for a
        scenario beyond it."""
        return companion(self, MeanFieldModel)

    @property
    def edge_based(self) -> EdgeBasedModel:
        """The edge-based prediction, on this engine's clock."""
        return companion(self, EdgeBasedModel)

    @property
    def message_passing(self) -> MessagePassingModel:
        """The message-passing prediction, on this engine's clock."""
        return companion(self, MessagePassingModel)


def seed_of(rng: Seed, scenario: Any) -> int:
    """Return the integer seed that ``rng`` names, or else the one in Mesa's ``Scenario``."""
    if hasattr(scenario, "to_toml"):
        raise TypeError(
            "scenario= is for Mesa's Scenario; for a scenario file, call its model(rng)"
        )
    return root_seed(getattr(scenario, "rng", None) if rng is None else rng)
