"""The Mesa model."""

import copy
import datetime
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from operator import attrgetter
from types import MappingProxyType
from typing import Any, Self

import mesa
import numpy as np
import pandas as pd

from multiplex_abm._checks import number, one_of
from multiplex_abm._seeds import Seed, derive, root_seed
from multiplex_abm.disease.disease import Disease
from multiplex_abm.engine.clock import checked_day
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.rates import GivenRates
from multiplex_abm.engine.record import Record
from multiplex_abm.engine.several import Contagion, Effect, checked_spec
from multiplex_abm.engine.spec import checked_max_days
from multiplex_abm.engine.vaccines import vaccinate
from multiplex_abm.interventions.base import (
    AnyIntervention,
    BuiltIn,
    Intervention,
    as_list,
    in_force_in,
    is_compiled,
)
from multiplex_abm.interventions.vaccinate import checked_vaccine
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.simulation.access import outbreak_of
from multiplex_abm.simulation.agents_engine import AGENTS_ONLY, choose_engine
from multiplex_abm.simulation.collector import Collector
from multiplex_abm.simulation.contagion import (
    ByContagion,
    ContagionInModel,
    OneContagion,
    fixed,
    pass_it_on,
    read_only,
)
from multiplex_abm.simulation.copies import separate_copy
from multiplex_abm.simulation.mesa_versions import AnyMesaModel, refuse_to_be_cut_short, seed_in
from multiplex_abm.simulation.people import People, as_ids
from multiplex_abm.simulation.person import Person, overrides
from multiplex_abm.theory.edge_based import EdgeBasedModel
from multiplex_abm.theory.mean_field import MeanFieldModel
from multiplex_abm.theory.message_passing import MessagePassingModel
from multiplex_abm.theory.pair_model import PairModel
from multiplex_abm.theory.recognition import Theories


class _Unsaid(int):
    """A default that can be told from the same number given."""


_TEN = _Unsaid(10)
_FACTORS = ("susceptibility", "infectiousness")


class MultiplexModel(OneContagion, AnyMesaModel):
    """An epidemic on layered contacts.

    In each step, someone with n infectious neighbours in a layer is infected through it with
    probability 1 - exp(-beta n dt).

    Args:
        network: A ``Multiplex``. The model never changes it, so many models can share one.
        beta: The rate per contact per day: one, or one for each layer's name. A rate is a number,
            a ``Seasonal``, or a pandas Series by day or date whose values each hold until the next.
        gamma: The recovery rate per day; 0.2 unless it or ``infectious_period`` is given.
        initial_infected: A count, a fraction under 1, or a list of ids. They start infectious.
        dt: The length of a step in days.
        interventions: One or several. The model works on its own copies.
        engine: ``"compiled"``; ``"agents"``, the literal rule in ``Person``; or ``"continuous"``,
            the exact process in continuous time, reported every ``dt``. By default compiled,
            unless ``person_class`` needs the agents engine.
        rng: The seed. The one in use is kept in ``seed``.
        latent_period: Days from infection to infectiousness (SEIR). Like the next two, it is a
            fixed number or a scipy distribution.
        infectious_period: Days of infectiousness, in place of ``gamma``.
        immune_period: Days from recovery to being susceptible again (SIRS).
        max_days: The day on which to stop. By default never, or 365 if the run could go on for
            ever, with reinfection or with imports that have no end. A run that is still reaching
            new people then is refused, as is one that would outlast a recording of contacts.
        scenario: Mesa's own ``Scenario``, which ``SolaraViz`` passes. It can carry the seed.
        keep_transmissions: If false, a long run's memory does not grow with its cases, and
            the results that list or group cases are refused. The outbreak and its figures are the
            same.
        disease: Stages of your own, in place of ``gamma`` and the three periods.
        start_date: The date of day 0, such as "2026-01-05". By default that of the timed layers.
        random_start: Let the seed pick the step of the week, and of each timed layer's cycle, on
            which the run begins.
        contagions: Several by name, in place of ``beta``, the disease and the initial cases.
        effects: What they do to one another.

    >>> net = Multiplex({"home": [("ann", "bo")], "work": [("bo", "cy")]})
    >>> model = MultiplexModel(net, beta=100, initial_infected=["ann"], rng=1)
    >>> model.run_model()
    >>> model.final_size, model.person("cy").generation
    (1.0, 3)
    """

    person_class: type[Person] = Person
    running: bool
    _further_interventions: tuple[AnyIntervention, ...] = ()  # see ``built_with_interventions``

    def __init__(
        self,
        network: Multiplex,
        beta: GivenRates | None = None,
        gamma: float | None = None,
        initial_infected: float | Iterable[Any] = _TEN,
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
        keep_transmissions: bool = True,
        disease: Disease | None = None,
        start_date: str | datetime.date | None = None,
        random_start: bool = False,
        contagions: Mapping[str, Contagion] | None = None,
        effects: Sequence[Effect] | None = None,
    ) -> None:
        if disease is None and isinstance(type(self).disease, Disease):
            raise pass_it_on("disease")
        own = {
            "beta": beta,
            "initial_infected": as_ids(initial_infected),
            "disease": disease,
            "gamma": gamma,
            "latent_period": latent_period,
            "infectious_period": infectious_period,
            "immune_period": immune_period,
        }
        spec = checked_spec(
            network,
            contagions=contagions,
            effects=effects,
            dt=dt,
            engine=engine,
            max_days=max_days,
            keep_transmissions=keep_transmissions,
            start_date=start_date,
            random_start=random_start,
            **{name: value for name, value in own.items() if not isinstance(value, _Unsaid)},
        )
        self.n, self.seed = network.n, seed_of(rng, scenario)
        super().__init__(self.seed)
        if scenario is not None:
            self.scenario = scenario
        self._outbreak = Outbreak(spec, self.seed)
        each = {x.spec.name: x for x in self._outbreak.contagions}
        self._named = ByContagion({x: ContagionInModel(self, each[x]) for x in contagions or ()})
        self._collector: Any = Collector(self._outbreak)
        self._people, self._agents_ever = People(self), 0
        self._interventions: list[AnyIntervention] = []
        self._companions = Theories()
        self._ended_by_itself = False
        self._edits = Counter[str]()  # the calls that changed what its spec does not tell
        self._steps_in_one_go = 0
        self._engine_asked_for = engine
        self._adopt_person_class()

        self.setup()
        self._add_interventions([*as_list(interventions), *self._further_interventions])
        self._outbreak.seed_cases()
        self._finish_step()

    # Hooks

    def setup(self) -> None:
        """Called once, before the initial cases are drawn. Make people immune here."""

    def before_transmission(self) -> None:
        """Called in each step, after the interventions and before the people's own steps."""

    def after_transmission(self) -> None:
        """Called in each step, once ``day`` has moved on and before the data are collected."""

    # A day

    def step(self) -> None:
        """Move on by ``dt`` days."""
        outbreak, people = self._outbreak, self._people
        self._show_steps_to_batch_run(outbreak.step + 1)
        if not outbreak.has_begun:
            self._begin()
        outbreak.open_day()
        for intervention in _in_order(self._interventions):
            intervention(self)
        self.before_transmission()
        people.act(outbreak.step)
        outbreak.transmit(people.infections if self._engine == "agents" else None)
        if people.hear_of_cases:
            people.announce()
        self.after_transmission()
        self._finish_step()
        if not self._is_given_an_end:
            outbreak.require_settled()

    def _begin(self) -> None:
        """Take in what a subclass's constructor, or the user, has done since ours returned."""
        if self.person_class is not self._people.person_class:
            self._adopt_person_class()
        if isinstance(self._collector, Collector):
            self._collector.catch_up(self)
        self._take_in_edits()
        for in_force in self._outbreak.interventions:
            if in_force.edited is not None:
                in_force.intervention.check_early_edit(in_force)
        if not self._has_own_code():  # which could still add a way to detect cases
            self._outbreak.check_company()
        self._outbreak.begin()
        if self._people.hear_of_cases:
            self._people.announce()

    def _finish_step(self) -> None:
        self._outbreak.close_day()
        self._stop_if_over()
        self._collector.collect(self)
        if not self.running:
            self._show_steps_to_batch_run(self._outbreak.step + 1)

    def _stop_if_over(self) -> None:
        if self.running and self._outbreak.is_over:
            self._take_in_edits()  # which may bring further imports
            if self._outbreak.is_over:
                self.running, self._ended_by_itself = False, True
        if not self.running:
            self._outbreak.wind_down()

    def _run_on_if_possible(self) -> None:
        """Revive a run that ended by itself, but never one that the user stopped."""
        if self._ended_by_itself and not self._outbreak.is_over:
            self.running, self._ended_by_itself = True, False

    def _before_whole_step(self) -> None:
        if not self._outbreak.has_begun:
            self._outbreak.rewrite_row()

    def _after_whole_step(self) -> None:
        self._outbreak.rewrite_row()
        if not self.running:  # a subclass may stop the run after our step has returned
            self._show_steps_to_batch_run(self._outbreak.step + 1)
        elif not self._outbreak.has_begun:
            raise RuntimeError(f"{type(self).__name__}.step must call super().step()")
        else:
            refuse_to_be_cut_short(self._outbreak.step, self.day)

    def _has_reached_max_days(self) -> bool:
        spec = self._outbreak.spec
        return spec.max_days is not None and self._outbreak.step >= spec.last_step

    # Whole runs without Python

    def _run_compiled(self) -> None:
        outbreak, first = self._outbreak, self._outbreak.step
        if not self._is_compiled_throughout() or outbreak.is_over:
            return
        if not outbreak.has_begun:
            self._before_whole_step()
            self._begin()
        self._take_in_edits()
        try:
            outbreak.run()
        finally:  # after Ctrl-C too, the model must know of the steps that were taken
            self._count_steps(outbreak.step - first)
            self._steps_in_one_go = 0 if first else outbreak.step
            self._collector.collect_since(self, first)
            self._stop_if_over()
            self._show_steps_to_batch_run(outbreak.step + (not self.running))

    def _has_hooks(self) -> bool:
        people = self._people
        is_own = (
            name in vars(self) or getattr(type(self), name) is not member
            for name, member in _USED_IN_A_STEP.items()
        )
        has_step = self._own_step() is not _STEP
        return bool(has_step or people.hear_of_cases or people.behaviours or any(is_own))

    def _has_own_code(self) -> bool:
        """Tell whether any code of the user's may yet edit the run."""
        has_own_intervention = not all(map(is_compiled, self._interventions))
        has_own_run = type(self).run_model is not MultiplexModel.run_model
        return has_own_intervention or has_own_run or self._has_hooks() or self._has_events()

    def _is_compiled_throughout(self) -> bool:
        spec = self._outbreak.spec
        return (
            self._engine != "agents"
            and self.person_class is self._people.person_class
            and type(self._collector) is Collector
            and not (self._collector.has_own_reporters or self._has_hooks())
            and not any(x.needs_a_model(spec) for x in spec.interventions)
            and all(map(is_compiled, self._interventions))
        )

    def _has_only_noted_edits(self) -> bool:
        """Tell whether nothing can have changed it but its spec from day 0, and ``_edits``."""
        outbreak = self._outbreak
        self._outbreak_record()  # takes in the rates as they stand
        hand_edit = any(contagion.hand_edit for contagion in outbreak.contagions)
        by_person = outbreak.by_person()
        return (
            self._is_compiled_throughout()
            and outbreak.step == self._steps_in_one_go
            and not (self._has_events() or hand_edit)
            and all(each.is_scheduled for each in outbreak.interventions)
            and self._people.created is None
            and all(x is None for name, x in by_person.items() if name.endswith(_FACTORS))
        )

    def _rows_to_edit(self, people: Any, what: str) -> np.ndarray:
        rows = self._people.rows(people)
        self._edits[what] += 1
        return rows

    def fork(self, rng: Seed = None) -> Self:
        """Return a copy of the model as it stands, whose future this seed decides.

        All the forks of a run share its past, and their futures are independent.
        """
        twin, seed = separate_copy(self), root_seed(rng)
        twin._edits["fork"] += 1  # noqa: SLF001
        outbreak_of(twin).reseed(seed)
        twin.random.seed(seed)
        twin.rng.bit_generator.state = np.random.default_rng(seed).bit_generator.state
        return twin

    # Settings

    network = fixed("network", attrgetter("_outbreak.spec.network"), "See ``replace_layer``.")
    dt = fixed("dt", attrgetter("_outbreak.clock.dt"), "The length of a step, in days.")
    engine = fixed("engine", attrgetter("_engine"), "The engine in use.")
    start_date = fixed(
        "start_date", attrgetter("_outbreak.clock.start_date"), "The date of day 0, if it is known."
    )
    effects = fixed("effects", lambda x: getattr(outbreak_of(x).spec, "effects", ()), "As given.")

    @property
    def contagions(self) -> Mapping[str, ContagionInModel]:
        """Each one's state and results, if the model was given several."""
        return MappingProxyType(self._named)

    @property
    def max_days(self) -> float:
        """The day on which the run stops; ``math.inf`` for never."""
        return self._outbreak.spec.last_day

    @max_days.setter
    def max_days(self, days: float | None) -> None:
        self._to_set("max_days").set_max_days(checked_max_days(days))
        self._run_on_if_possible()

    def keep_running(self, until: float | str | datetime.date) -> None:
        """Go on until this day or date even while there are no cases, as far as ``max_days``.

        Call it if your own code is going to bring cases later.
        """
        self._outbreak.keep_running(self._outbreak.clock.day_of(checked_day("until", until)))
        self._edits["keep_running"] += 1
        self._run_on_if_possible()

    def replace_layer(self, name: str, contacts: Any) -> None:
        """Give a layer new contacts among the same people: anything that ``Multiplex`` takes."""
        one_of("the layer to replace", name, self.network.layers)
        seed = derive(self._outbreak.present_seed, "replaced", self._outbreak.step)
        self._outbreak.replace_layer(name, self.network.with_layers({name: contacts}, seed))
        self._edits[f"layer {name!r}"] += 1

    @property
    def interventions(self) -> tuple[AnyIntervention, ...]:
        """The model's own copies of its interventions, in order. Imports act first."""
        return tuple(self._interventions)

    @interventions.setter
    def interventions(self, interventions: Any) -> None:
        raise pass_it_on("interventions")

    def add_intervention(self, intervention: AnyIntervention) -> None:
        """Add an intervention, at the start or in mid-run."""
        self._add_interventions(as_list([intervention]))

    def _add_interventions(self, interventions: list[AnyIntervention]) -> None:
        outbreak = self._outbreak
        for intervention in interventions:
            if isinstance(intervention, Intervention):
                intervention = copy.deepcopy(intervention, {id(self): self})
                intervention.setup(self)
            if isinstance(intervention, BuiltIn):
                outbreak.interventions.schedule(in_force_in(outbreak, intervention))
            else:
                name = getattr(intervention, "__name__", None)
                outbreak.note_hand_edit(name or repr(intervention))
            self._interventions.append(intervention)
        outbreak.put_interventions_in_spec()
        if isinstance(self._collector, Collector):
            self._collector.add_costs()
        self._run_on_if_possible()

    def _take_in_edits(self) -> None:
        for intervention in self._interventions:
            if isinstance(intervention, BuiltIn):
                in_force_in(self._outbreak, intervention)

    # Acting on people. ``people`` is a Person, several, a list of ids, or a mask over everyone.

    def _after_moves_by_hand(self) -> None:
        self._outbreak.settle()
        self._run_on_if_possible()
        if self._people.hear_of_cases and self._outbreak.has_begun:
            self._people.announce()

    def vaccinate(
        self,
        people: Any,
        efficacy: float | Mapping[str, float] = 1.0,
        *,
        leaky: bool = False,
        against: Mapping[str, float] | None = None,
        delay: float | None = None,
        half_life: float | None = None,
    ) -> None:
        """Give each of ``people`` a dose, which acts independently of any that they have had.

        A dose makes a person immune with probability ``efficacy``. If ``leaky``, it instead
        multiplies every hazard to them by ``1 - efficacy``. The rest is as in ``Vaccinate``.
        """
        vaccine = checked_vaccine(efficacy, leaky, against, delay, half_life)
        vaccinate(self._outbreak, self._rows_to_edit(people, "vaccination"), vaccine)

    def isolate(self, people: Any, days: float, layers: str | Sequence[str] | None = None) -> None:
        """Take people out of some layers, or all, for ``days``, which may be ``math.inf``.

        They neither give nor catch the infection there. A longer isolation is not cut short.
        """
        days = days if days == math.inf else number("days", days)
        self._outbreak.send_away(self._rows_to_edit(people, "isolation"), layers, days)

    # Results

    @property
    def day(self) -> float:
        """The days since the start."""
        return self._outbreak.clock.day(self._outbreak.step)

    @property
    def date(self) -> pd.Timestamp | None:
        """The date and time of ``day``, if the model has a ``start_date``."""
        clock = self._outbreak.clock
        return clock.dates([self.day])[0] if clock.start_date else None

    @property
    def doses_received(self) -> np.ndarray:
        """The number of vaccine doses that each person has had."""
        return read_only(self._outbreak.doses())

    def summary(self) -> dict[str, Any]:
        """Return the built-in columns as they stand now, and yours as they were last collected."""
        figures = self._outbreak.row()
        row = dict(zip(self._outbreak.spec.columns.names, figures, strict=True))
        collected = getattr(self._collector, "model_vars", {})
        return row | {name: x[-1] for name, x in collected.items() if name not in row and x}

    def _outbreak_record(self) -> Record:
        self._take_in_edits()
        record = self._outbreak.record()
        if self.running and not record.hand_edit and self._has_own_code():
            record.hand_edit = "hooks that may yet change the run; ask again once it is over"
        return record

    @property
    def datacollector(self) -> mesa.DataCollector:
        """Mesa's DataCollector. Assigning another adds its reporters and tables to this one."""
        return self._collector

    @datacollector.setter
    def datacollector(self, collector: mesa.DataCollector) -> None:
        if "_collector" not in vars(self):
            raise AttributeError("set datacollector after calling super().__init__()")
        if type(collector) is mesa.DataCollector and isinstance(self._collector, Collector):
            self._collector.absorb(collector)
        else:  # a class of the user's own
            self._collector = collector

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
        self._collector.extend(model_reporters or {}, agent_reporters or {})
        if self._collector.model_vars["day"]:
            self._collector.collect(self)

    @property
    def mean_field(self) -> MeanFieldModel:
        """The paper's prediction. Like the next three, it raises ``NotCoveredError`` for a
        scenario beyond it."""
        return self._companions.of(self._outbreak_record(), "mean_field")

    @property
    def edge_based(self) -> EdgeBasedModel:
        """The edge-based prediction, on this engine's clock."""
        return self._companions.of(self._outbreak_record(), "edge_based")

    @property
    def message_passing(self) -> MessagePassingModel:
        """The message-passing prediction, on this engine's clock."""
        return self._companions.of(self._outbreak_record(), "message_passing")

    @property
    def pair(self) -> PairModel:
        """The pair approximation of SIS, on this engine's clock."""
        return self._companions.of(self._outbreak_record(), "pair")

    # Agents, created when one is first needed

    def person(self, node: Hashable) -> Person:
        """Return the person with this id in the network."""
        if node not in self._people.by_id:
            self.network.rows([node])
        return self._people.by_id[node]

    @property
    def agents(self) -> Any:
        """Mesa's AgentSet. The first use creates the people."""
        self._people.everyone()
        return super().agents

    @property
    def agents_by_type(self) -> Any:
        """An AgentSet for each class of agent."""
        self._people.everyone()
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        """The classes of agent in the model."""
        self._people.everyone()
        return super().agent_types

    def register_agent(self, agent: mesa.Agent) -> None:
        """Add an agent. The people come first, so a person's ``unique_id`` is ``row + 1``."""
        self._people.everyone()
        super().register_agent(agent)
        self._agents_ever += 1
        agent.unique_id = self._agents_ever
        self._forget_agent_counter()

    def remove_all_agents(self) -> None:
        """Remove every agent, as ``Person.remove`` does."""
        if self._people.created is None:
            self._people.created = []
            self._outbreak.remove(np.arange(self._outbreak.n))
        super().remove_all_agents()

    def _adopt_person_class(self) -> None:
        self._engine = choose_engine(self._engine_asked_for, self.person_class, self._outbreak.spec)
        self._people.adopt(self.person_class)
        if replaced := overrides(self.person_class, *AGENTS_ONLY):
            self._outbreak.note_hand_edit(f"a Person with its own {replaced[0]}")
        if overrides(self.person_class, "__init__"):  # it may set who is immune
            self._people.everyone()


# With any of these replaced, a step needs Python.
_STEP = MultiplexModel.step
_USED_IN_A_STEP = {
    name: getattr(MultiplexModel, name)
    for name in ("before_transmission", "after_transmission", "prevalence")
}


def _in_order(interventions: list[AnyIntervention]) -> list[AnyIntervention]:
    """Put first those whose cases the others must see."""
    return sorted(interventions, key=lambda x: not (isinstance(x, BuiltIn) and x.acts_first))


def seed_of(rng: Seed, scenario: Any) -> int:
    """Return the integer seed that ``rng`` names, or else the one in Mesa's ``Scenario``."""
    if hasattr(scenario, "to_toml"):
        raise TypeError(
            "scenario= is for Mesa's Scenario; for a scenario file, call its model(rng)"
        )
    return root_seed(seed_in(scenario) if rng is None else rng)
