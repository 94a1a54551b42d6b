"""The Mesa model."""

import copy
import datetime
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from operator import attrgetter
from types import MappingProxyType
from typing import Any, Self

import mesa
import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, fraction, layer_rates, number, one_of
from multiplex_abm._seeds import Seed, derive, root_seed
from multiplex_abm.disease.disease import Disease
from multiplex_abm.disease.shorthand import periods_of
from multiplex_abm.disease.state import State
from multiplex_abm.engine import curves, line_list
from multiplex_abm.engine.clock import checked_day
from multiplex_abm.engine.columns import COLUMNS
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.record import Record
from multiplex_abm.engine.selection import in_row_order
from multiplex_abm.engine.spec import Spec, checked_max_days
from multiplex_abm.interventions.base import (
    AnyIntervention,
    BuiltIn,
    Intervention,
    as_list,
    in_force_in,
    is_compiled,
)
from multiplex_abm.interventions.vaccinate import checked_against
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.simulation.access import outbreak_of
from multiplex_abm.simulation.agents_engine import AGENTS_ONLY, choose_engine
from multiplex_abm.simulation.collector import Collector
from multiplex_abm.simulation.copies import separate_copy
from multiplex_abm.simulation.mesa_versions import AnyMesaModel, refuse_to_be_cut_short, seed_in
from multiplex_abm.simulation.people import People, as_ids
from multiplex_abm.simulation.person import Person, overrides
from multiplex_abm.theory.edge_based import EdgeBasedModel
from multiplex_abm.theory.mean_field import MeanFieldModel
from multiplex_abm.theory.message_passing import MessagePassingModel
from multiplex_abm.theory.pair_model import PairModel
from multiplex_abm.theory.recognition import Theories


def _figure(column: str, meaning: str) -> Any:
    """Return a property for one of the DataCollector's columns, as it stands now."""
    place = COLUMNS.index(column)
    return property(lambda model: outbreak_of(model).row()[place], doc=meaning)


def _fixed(name: str, read: Callable[[Any], Any], meaning: str) -> Any:
    """Return a property for a constructor's argument. Assigning the value it has is harmless."""

    def assign(model: Any, value: Any) -> None:
        if "_outbreak" not in vars(model) or value != read(model):
            raise _pass_it_on(name)

    return property(read, assign, doc=meaning)


def _period(name: str) -> Any:
    def read(model: Any) -> Any:
        stay = periods_of(outbreak_of(model).spec.disease).get(name)
        return stay.given if stay else None

    return _fixed(name, read, "As given.")


def _pass_it_on(name: str) -> AttributeError:
    return AttributeError(f"{name} cannot be set here: pass {name}= to the model's constructor")


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


class MultiplexModel(AnyMesaModel):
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
        keep_transmissions: bool = True,
        disease: Disease | None = None,
        start_date: str | datetime.date | None = None,
        random_start: bool = False,
    ) -> None:
        if disease is None and isinstance(type(self).disease, Disease):
            raise _pass_it_on("disease")
        spec = Spec.checked(
            network,
            beta,
            as_ids(initial_infected),
            dt,
            engine,
            max_days,
            keep_transmissions=keep_transmissions,
            start_date=start_date,
            random_start=random_start,
            disease=disease,
            gamma=gamma,
            latent_period=latent_period,
            infectious_period=infectious_period,
            immune_period=immune_period,
        )
        self.n, self.seed = network.n, seed_of(rng, scenario)
        super().__init__(self.seed)
        if scenario is not None:
            self.scenario = scenario
        self._outbreak = Outbreak(spec, self.seed)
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
        by_person = outbreak.by_person()
        return (
            self._is_compiled_throughout()
            and outbreak.step == self._steps_in_one_go
            and not (self._has_events() or outbreak.contagion.hand_edit)
            and all(each.is_scheduled for each in outbreak.interventions)
            and self._people.created is None
            and by_person["susceptibility"] is by_person["infectiousness"] is None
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

    network = _fixed("network", attrgetter("_outbreak.spec.network"), "See ``replace_layer``.")
    dt = _fixed("dt", attrgetter("_outbreak.clock.dt"), "The length of a step, in days.")
    engine = _fixed("engine", attrgetter("_engine"), "The engine in use.")
    latent_period = _period("latent_period")
    infectious_period = _period("infectious_period")
    immune_period = _period("immune_period")
    disease = _fixed("disease", attrgetter("_outbreak.spec.disease"), "Its stages.")
    start_date = _fixed(
        "start_date", attrgetter("_outbreak.clock.start_date"), "The date of day 0, if it is known."
    )

    @property
    def beta(self) -> dict[str, float]:
        """Each layer's rate before interventions. Edit or replace it at any time."""
        return self._outbreak.beta

    @beta.setter
    def beta(self, beta: float | Mapping[str, float]) -> None:
        self._to_set("beta").beta.update(layer_rates(beta, list(self.network.layers)))

    @property
    def effective_beta(self) -> Mapping[str, float]:
        """``beta`` times the factors that ``ScaleLayer`` set for the latest step."""
        return MappingProxyType(self._outbreak.effective_beta())

    @property
    def gamma(self) -> float:
        """One over the mean infectious period. A change also acts on those already ill."""
        return self._outbreak.spec.gamma

    @gamma.setter
    def gamma(self, gamma: float) -> None:
        outbreak = self._to_set("gamma")
        stay = periods_of(outbreak.spec.disease).get("infectious_period")
        if stay is None:
            raise ValueError("gamma cannot be set: this model's disease has its own stays")
        if not stay.rate:
            raise ValueError("gamma cannot be set: this model has its own infectious_period")
        if gamma != self.gamma:
            outbreak.set_gamma(number("gamma", gamma, positive=True))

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

    def _to_set(self, name: str) -> Outbreak:
        """Refuse a value that is set before the constructor, which would overwrite it."""
        if "_outbreak" not in vars(self):
            raise _pass_it_on(name)
        return self._outbreak

    def replace_layer(self, name: str, contacts: Any) -> None:
        """Give a layer new contacts among the same people: anything that ``Multiplex`` takes."""
        one_of("the layer to replace", name, self.network.layers)
        seed = derive(self._outbreak.contagion.seed, "replaced", self._outbreak.step)
        self._outbreak.replace_layer(name, self.network.with_layers({name: contacts}, seed))
        self._edits[f"layer {name!r}"] += 1

    @property
    def interventions(self) -> tuple[AnyIntervention, ...]:
        """The model's own copies of its interventions, in order. Imports act first."""
        return tuple(self._interventions)

    @interventions.setter
    def interventions(self, interventions: Any) -> None:
        raise _pass_it_on("interventions")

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

    def infect(self, people: Any) -> None:
        """Import cases: those of ``people`` who are susceptible become infectious now."""
        rows = self._rows_to_edit(people, "states")
        self._set_rows(
            rows[self._outbreak.contagion.state[rows] == State.SUSCEPTIBLE], State.INFECTIOUS
        )

    def set_state(self, people: Any, state: State) -> None:
        """Move people to a state now.

        Infecting someone records a case in generation 1, with no infector. Moving a susceptible
        person to ``RECOVERED`` makes them immune without counting them as a case.
        """
        if not isinstance(state, State):
            raise TypeError(f"state must be a State, such as State.RECOVERED, not {brief(state)}")
        self._set_rows(self._rows_to_edit(people, "states"), state)

    def set_stage(self, people: Any, stage: str) -> None:
        """Move people to a stage now, from which they go on as the disease says.

        Someone who is neither exposed nor infectious becomes a new case if the stage is either.
        """
        contagion, names = self._outbreak.contagion, self._outbreak.spec.courses.flow.names
        place = names.index(one_of("stage", stage, names))
        contagion.set_stage(self._rows_to_edit(people, "states"), place)
        self._after_moves_by_hand()

    def _set_rows(self, rows: np.ndarray, state: State) -> None:
        self._outbreak.contagion.set_state(rows, state)
        self._after_moves_by_hand()

    def _after_moves_by_hand(self) -> None:
        self._run_on_if_possible()
        if self._people.hear_of_cases and self._outbreak.has_begun:
            self._people.announce()

    def vaccinate(
        self,
        people: Any,
        efficacy: float = 1.0,
        *,
        leaky: bool = False,
        against: Mapping[str, float] | None = None,
    ) -> None:
        """Give each of ``people`` a dose, which acts at once and for good.

        A dose makes a person immune with probability ``efficacy``. If ``leaky``, it instead
        multiplies every hazard to them by ``1 - efficacy``. ``against`` is as in ``Vaccinate``.
        """
        rows, efficacy = self._rows_to_edit(people, "vaccination"), fraction("efficacy", efficacy)
        self._outbreak.contagion.vaccinate(
            rows, efficacy, bool(leaky), checked_against("against", against)
        )

    def isolate(self, people: Any, days: float, layers: str | Sequence[str] | None = None) -> None:
        """Take people out of some layers, or all, for ``days``, which may be ``math.inf``.

        They neither give nor catch the infection there. A longer isolation is not cut short.
        """
        days = days if days == math.inf else number("days", days)
        self._outbreak.send_away(self._rows_to_edit(people, "isolation"), layers, days)

    @property
    def susceptibility(self) -> np.ndarray:
        """A writable factor on every hazard to each person, on top of vaccines. 0 is immune."""
        return self._outbreak.contagion.writable_factors("susceptibility")

    @susceptibility.setter
    def susceptibility(self, values: Any) -> None:
        self._assign_factors("susceptibility", values)

    @property
    def infectiousness(self) -> np.ndarray:
        """A writable factor on every hazard from each person."""
        return self._outbreak.contagion.writable_factors("infectiousness")

    @infectiousness.setter
    def infectiousness(self, values: Any) -> None:
        self._assign_factors("infectiousness", values)

    def _assign_factors(self, name: str, values: Any) -> None:
        factors, n = np.asarray(in_row_order(self.network, values), np.float64), self._outbreak.n
        if factors.shape not in ((), (n,)):
            raise ValueError(f"{name} must be one number or {n:,}, not of shape {factors.shape}")
        self._outbreak.contagion.check_factors(name, np.broadcast_to(factors, n))
        self._outbreak.contagion.writable_factors(name)[:] = factors

    # Results

    susceptible = _figure("susceptible", "The number of susceptible people, with the vaccinated.")
    exposed = _figure("exposed", "The number of people infected and not yet infectious.")
    infectious = _figure("infectious", "The number of infectious people.")
    recovered = _figure("recovered", "The number of living people whose illness is over.")
    peak = _figure("peak", "The largest fraction infectious at the end of any step.")
    final_size = _figure("final_size", "The fraction ever infected.")
    generation_ratio = _figure("generation_ratio", "Cases in generation 3 over generation 2.")
    tau = _figure("tau", "The paper's τ, for this network and ``beta``, before interventions.")
    rho = _figure("rho", "The paper's ρ, for this network and ``beta``, before interventions.")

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
    def prevalence(self) -> float:
        """The fraction of people infectious now."""
        return self._outbreak.tally.item(State.INFECTIOUS) / self._outbreak.n

    @property
    def state(self) -> np.ndarray:
        """Everyone's ``State``, in the order of ``network.nodes``. ``set_state`` changes it."""
        return _read_only(self._outbreak.contagion.state)

    @property
    def stage(self) -> pd.Categorical:
        """Everyone's stage, in the same order. ``set_stage`` changes it."""
        codes = _read_only(self._outbreak.arrays.stage).view(np.int8)
        return pd.Categorical.from_codes(codes, self._outbreak.spec.courses.flow.names)

    @stage.setter
    def stage(self, value: Any) -> None:
        raise AttributeError("stage cannot be assigned: use set_stage(people, stage)")

    @property
    def doses_received(self) -> np.ndarray:
        """The number of vaccine doses that each person has had."""
        return _read_only(self._outbreak.contagion.doses())

    @property
    def vaccine_protection(self) -> np.ndarray:
        """The share of each person's hazard that vaccines take away: 1 if they are immune."""
        return _read_only(1 - self._outbreak.contagion.factors("unprotected"))

    def summary(self) -> dict[str, Any]:
        """Return the built-in columns as they stand now, and yours as they were last collected."""
        figures = self._outbreak.row()
        row = dict(zip(self._outbreak.spec.columns.names, figures, strict=True))
        collected = getattr(self._collector, "model_vars", {})
        return row | {name: x[-1] for name, x in collected.items() if name not in row and x}

    def transmissions(self) -> pd.DataFrame:
        """Return every infection so far: ``day``, ``infector``, ``infectee``, ``layer``,
        ``generation``. Initial and imported cases have no infector and no layer."""
        return self._outbreak_record().transmissions()

    def line_list(self) -> pd.DataFrame:
        """Return a row for each infection: ``person``, the days ``infected``, ``onset`` and
        ``end``, ``infector``, ``layer`` and ``generation``, and the day of entering each stage.

        ``onset`` and ``end`` bound the infectious time. A day that has not come is NaN.
        """
        return line_list.line_list(self._outbreak_record())

    def curves(self, by: Hashable = None, bands: Iterable[float] | None = None) -> pd.DataFrame:
        """Return the counts on each day so far, with ``new_cases`` in the 24 hours up to it.

        ``by`` names an attribute, and gives a row for each day and value. ``bands`` groups its
        numbers by their lower ends, as in ``[0, 18, 65]``.
        """
        return curves.curves(self._outbreak_record(), by, bands)

    def attack_rates(
        self, by: Hashable = None, bands: Iterable[float] | None = None
    ) -> pd.DataFrame:
        """Return, for each group as in ``curves``, the share ever infected and each stage's
        entries."""
        record = self._outbreak_record()
        return curves.attack_rates(record, curves.Grouping.of(record.spec.network, by, bands))

    def reproduction_by_day(self) -> pd.DataFrame:
        """Return each day's new ``cases``, and the mean number that they went on to infect.

        That ``reproduction_number`` is too low on days with cases that are ``still_ill``.
        """
        return line_list.reproduction_table(self._outbreak_record())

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
        self._engine = choose_engine(self._engine_asked_for, self.person_class)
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
