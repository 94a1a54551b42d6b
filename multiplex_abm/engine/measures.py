"""The built-in interventions as the engine knows them: plain values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from multiplex_abm._checks import brief, fraction, listing, one_of
from multiplex_abm._seeds import derive, stream
from multiplex_abm.disease.flow import Flow
from multiplex_abm.disease.stay import ROUNDING
from multiplex_abm.engine import priorities
from multiplex_abm.engine.clock import FOREVER, Clock, Day
from multiplex_abm.engine.closures import Marks, groups_in, own_layer
from multiplex_abm.engine.kernels import layout
from multiplex_abm.engine.limits import require_within_reach
from multiplex_abm.engine.selection import layer_columns, rows_of
from multiplex_abm.network.multiplex import Multiplex

if TYPE_CHECKING:
    from multiplex_abm.engine.spec import Spec

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DEFAULT_ISOLATION, DEFAULT_TRACE_DAYS = 14.0, 3.0


@dataclass(frozen=True, eq=False)
class Measure:
    """The settings of an intervention, with a ``label`` for messages."""

    label: str

    @property
    def has_costs(self) -> bool:
        """Whether it uses tests, or keeps people from a layer."""
        return isinstance(self, Isolation | Screening | Closure)

    def check(self, spec: "Spec", today: float) -> None:
        """Raise if it does not suit this run."""
        raise NotImplementedError

    def needs_a_model(self, spec: "Spec") -> bool:
        """Tell whether it needs something that the kernels do not hold."""
        return False

    def fields(self, spec: "Spec", seed: int, number: int) -> dict[str, Any]:
        """Return its row for the kernels, with an array where that holds an address.

        ``number`` counts the run's earlier measures of its kind, from which it must draw apart.
        """
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Scaling(Measure):
    """The settings of a ``ScaleLayer``."""

    layer: str
    factor: float
    start: Day
    end: Day | None
    trigger: float | None
    release: float | None
    watch: str | None
    weekdays: Sequence[str] | None

    @property
    def is_calendar(self) -> bool:
        """Whether it is a weekly pattern, and no response to the outbreak."""
        return bool(self.weekdays) and self.trigger is None

    @property
    def has_costs(self) -> bool:
        return self.factor == 0 and not self.is_calendar

    def check(self, spec: "Spec", today: float) -> None:
        one_of("the layer of ScaleLayer", self.layer, spec.network.layers)
        _check_days("ScaleLayer", spec.clock, today, self.start, self.end)
        check_trigger(self.trigger, self.release, self.watch)
        if self.weekdays and not math.isclose(spec.clock.day(spec.clock.steps_in(1)), 1):
            raise ValueError(
                f"ScaleLayer: weekdays need a dt that divides a day, not {spec.clock.dt:g}"
            )

    def needs_a_model(self, spec: "Spec") -> bool:
        return self.watch is not None and spec.columns.in_tally(self.watch) is None

    def fields(self, spec: "Spec", seed: int, number: int) -> dict[str, Any]:
        watched, unit = layout.INFECTIOUS, float(spec.network.n)
        if self.watch is not None:
            watched, unit = spec.columns.in_tally(self.watch) or (0, 0)
            if self.watch not in ("final_size", "peak") and unit and 0 < (self.trigger or 0) < 1:
                unit *= spec.network.n  # a share of the people, as in ``initial_infected``
        return {
            **_in_force(layout.SCALING, spec.clock, self.start, self.end),
            "column": layer_columns(spec.network, self.layer)[0],
            "factor": self.factor,
            "trigger": math.nan if self.trigger is None else self.trigger,
            "release": math.nan if self.release is None else self.release,
            "watched": watched,
            "unit": unit,
            "is_calendar": self.is_calendar,
            "weekdays": sum({1 << WEEKDAYS.index(day) for day in self.weekdays or WEEKDAYS}),
        }


def check_trigger(trigger: float | None, release: float | None, watch: str | None) -> None:
    """Raise ValueError unless these settings of a ``ScaleLayer`` go together."""
    if trigger is not None and watch is None:
        fraction("trigger", trigger)
    if release is not None and (trigger is None or release > trigger):
        raise ValueError(f"release={release} needs a trigger at least as high, not {trigger}")
    if watch is not None and (trigger is None or not isinstance(watch, str)):
        raise ValueError(f"watch={brief(watch)} must name a column, and needs a trigger")


@dataclass(frozen=True, eq=False)
class Campaign(Measure):
    """The settings of a ``Vaccinate``. A ``strategy`` that is a function is for a model to call."""

    coverage: float
    efficacy: float
    day: Day
    strategy: Any
    doses_per_day: float | None
    leaky: bool
    layer: str | None
    attribute: str | None
    order: str | list[Any] | None
    against: Mapping[str, float] | None

    @property
    def rule(self) -> str | None:
        """The strategy's name, if it has one."""
        return self.strategy if isinstance(self.strategy, str) else None

    def check(self, spec: "Spec", today: float) -> None:
        network = spec.network
        if self.layer is not None:
            one_of("the layer of Vaccinate", self.layer, network.layers)
        if self.attribute is not None:
            priorities.by_attribute(network, self.attribute, self.order, np.empty(0, np.int64))
        if self.rule is None and not callable(self.strategy):
            network.rows(self.strategy)
        vaccine_fields(spec, 0, self.efficacy, self.leaky, self.against)
        _check_days("Vaccinate", spec.clock, today, self.day)

    def fields(self, spec: "Spec", seed: int, number: int) -> dict[str, Any]:
        return {
            **_in_force(layout.CAMPAIGN, spec.clock, self.day, None),
            **vaccine_fields(spec, seed, self.efficacy, self.leaky, self.against),
            "total": round(self.coverage * spec.network.n),
            "pace": (self.doses_per_day or 0.0) * spec.clock.dt,
        }

    def ranking(self, network: Multiplex, seed: int) -> np.ndarray:
        """Return the rows of those who are offered a dose, in order."""
        if self.rule is None:
            return rows_of(network, self.strategy)
        rng = stream(seed, "vaccination order")
        if self.rule == "acquaintance":
            return priorities.by_acquaintance(network, self.layer, rng)
        shuffled = rng.permutation(network.n)
        if self.rule == "degree":
            return priorities.by_degree(network, self.layer, shuffled)
        if self.attribute is not None:
            return priorities.by_attribute(network, self.attribute, self.order, shuffled)
        return shuffled


@dataclass(frozen=True, eq=False)
class Isolation(Measure):
    """The settings of an ``Isolate``."""

    detection: float
    delay: float
    duration: float
    layers: str | Sequence[str] | None
    tracing: float
    trace_layers: str | Sequence[str] | None
    start: Day
    end: Day | None
    after: str | None
    trace_days: float | None

    def check(self, spec: "Spec", today: float) -> None:
        self.fields(spec, 0, 0)
        _check_days("Isolate", spec.clock, today, self.start, self.end)
        if self.after == "symptoms" and not any(x.symptoms for x in spec.courses.flow.stages):
            raise ValueError("Isolate: after='symptoms' needs a stage with symptoms=True")

    def fields(self, spec: "Spec", seed: int, number: int) -> dict[str, Any]:
        row = absence_fields(spec, self.layers, self.duration)
        if self.tracing:
            row["roles"][layer_columns(spec.network, self.trace_layers)] |= layout.TRACED
        return row | {
            **_in_force(layout.ISOLATION, spec.clock, self.start, self.end),
            "key": derive(seed, "detection"),
            "tracing_key": derive(seed, "tracing"),
            "detection": self.detection,
            "delay": self.delay / spec.clock.dt,
            "onset": layout.SYMPTOMS if self.after == "symptoms" else layout.INFECTIOUSNESS,
            "tracing": self.tracing,
            "trace_days": self.trace_days or DEFAULT_TRACE_DAYS,
        }


@dataclass(frozen=True, eq=False)
class Screening(Measure):
    """The settings of a ``Test``."""

    every: float
    sensitivity: float
    delay: float
    coverage: float
    layer: str | None
    start: Day | None
    end: Day | None

    def check(self, spec: "Spec", today: float) -> None:
        if self.layer is not None:
            one_of("the layer of Test", self.layer, spec.network.layers)
        if self.every < spec.clock.dt:
            raise ValueError(
                f"Test: every={self.every:g} is shorter than a step of dt={spec.clock.dt:g}"
            )
        _check_days("Test", spec.clock, today, self.start, self.end)

    def fields(self, spec: "Spec", seed: int, number: int) -> dict[str, Any]:
        network, dt = spec.network, spec.clock.dt
        phase = derive(seed, "test phase", number) % spec.clock.steps_in(self.every)
        return {
            **_in_force(layout.SCREENING, spec.clock, self.start or 0, self.end),
            "phase": phase if self.start is None else 0,
            **absence_fields(spec, None, DEFAULT_ISOLATION),
            "key": derive(seed, "tests", number),
            "pace": dt / self.every,
            "detection": self.sensitivity,
            "delay": self.delay / dt,
            "coverage": self.coverage,
            "column": layout.NOBODY
            if self.layer is None
            else layer_columns(network, self.layer)[0],
        }


@dataclass(frozen=True, eq=False)
class Closure(Measure):
    """The settings of a ``CloseGroup``."""

    group: str
    cases: int
    within: float
    days: float
    layers: str | Sequence[str] | None
    none: Marks
    start: Day
    end: Day | None

    def check(self, spec: "Spec", today: float) -> None:
        self.fields(spec, 0, 0)
        _check_days("CloseGroup", spec.clock, today, self.start, self.end)

    def fields(self, spec: "Spec", seed: int, number: int) -> dict[str, Any]:
        network, clock = spec.network, spec.clock
        groups, layers = groups_in(network, self.group, self.none), self.layers
        if layers is None:
            layers = own_layer(network, self.group, self.none)
        if self.cases > (largest := groups.group_sizes.max(initial=0)):
            raise ValueError(
                f"CloseGroup: cases={self.cases:,} is more than the {largest:,} people of the "
                f"largest {self.group!r}"
            )
        return {
            **_in_force(layout.CLOSURE, spec.clock, self.start, self.end),
            **absence_fields(spec, layers, self.days),
            **{name: getattr(groups, name) for name in ("group_of", "group_starts", "members")},
            "threshold": self.cases,
            "window": self.within / clock.dt - ROUNDING,
            "counted": np.zeros(spec.network.n, np.int32),
            "recent": np.full((len(groups.group_weights), self.cases + 1), -math.inf),
        }


@dataclass(frozen=True, eq=False)
class Imports(Measure):
    """The settings of an ``Import``."""

    per_day: float | None
    on: Mapping[Day, int] | None
    start: Day
    end: Day | None

    def check(self, spec: "Spec", today: float) -> None:
        clock, n = spec.clock, spec.network.n
        _check_days("Import", clock, today, self.start, self.end)
        for when, count in (self.on or {}).items():
            _check_days("Import", clock, today, when)
            if clock.day_of(when) < today:
                raise ValueError(f"Import: {when} is past, since the run is on day {today:g}")
            if count > n:
                raise ValueError(
                    f"Import: {count:,} cases on {when} are more than the {n:,} people"
                )
        whens = [*(self.on or ()), self.start, self.end or 0]
        last = min(
            max(map(clock.day_of, whens)), math.inf if spec.max_days is None else spec.max_days
        )
        require_within_reach(f"an Import until day {last:g}", last, clock)
        if (self.per_day is None) == (self.on is None):
            raise ValueError("Import takes either per_day, a rate, or on, the days of its cases")
        if (self.per_day or 0) * clock.dt > n:
            raise ValueError(f"Import: per_day={self.per_day:g} is more than the {n:,} people")

    def days_spanned(self, clock: Clock) -> tuple[float, float]:
        """Return the last day on which imports begin, and the day by which they are over."""
        if self.on:
            last = max(clock.first_step_from(when) for when in self.on)
            return clock.day(last), clock.day(last + 1)
        if not self.per_day:
            return 0, 0
        return clock.day_of(self.start), math.inf if self.end is None else clock.day_of(self.end)

    def fields(self, spec: "Spec", seed: int, number: int) -> dict[str, Any]:
        arrivals = [(spec.clock.first_step_from(k), x) for k, x in (self.on or {}).items()]
        return {
            **_in_force(layout.IMPORTS, spec.clock, self.start, self.end),
            "key": derive(seed, "imports", number),
            "pace": (self.per_day or 0.0) * spec.clock.dt,
            "arrivals": np.array(arrivals, np.int64),
            "size": len(arrivals),
        }


def vaccine_fields(
    spec: "Spec", seed: int, efficacy: float, leaky: bool, against: Mapping[str, float] | None
) -> dict[str, Any]:
    """Return the part of a measure's row that describes a vaccine."""
    row = {"key": derive(seed, "vaccine takes"), "efficacy": efficacy, "leaky": leaky}
    return row | {"against": _efficacies(spec.courses.flow, against) if against else 0}


def _efficacies(flow: Flow, against: Mapping[str, float]) -> np.ndarray:
    for name in against:
        place = flow.names.index(one_of("a stage in against", name, flow.names))
        options = [x for x in flow.successors if place in x]
        if not any(flow.names[other] not in against for x in options for other in x):
            raise ValueError(
                f"a vaccine cannot act against the stage {name!r}, since no branch avoids it; "
                "efficacy is the protection from infection"
            )
    return np.array([against.get(name, 0.0) for name in flow.names], np.float64)


def absence_fields(spec: "Spec", layers: str | Sequence[str] | None, days: float) -> dict[str, Any]:
    """Return the part of a measure's row that says which layers people leave, and for how long."""
    roles = np.zeros(len(spec.beta), np.int64)
    roles[layer_columns(spec.network, layers)] = layout.LEFT
    return {"roles": roles, "duration": round(days / spec.clock.dt, 9)}


def _in_force(kind: int, clock: Clock, start: Day, end: Day | None) -> dict[str, Any]:
    first, last = clock.first_step_from(start), clock.first_step_from(end)
    return {"kind": kind, "first_step": first, "end_step": last}


def _check_days(what: str, clock: Clock, today: float, *given: Day | None) -> None:
    """Check a start and an end. Measures act at the start of a step, even in continuous time."""
    try:
        days = [clock.day_of(each) for each in given if each is not None]
    except ValueError as error:
        raise ValueError(f"{what}: {error}") from None
    if days != sorted(days):
        raise ValueError(f"{what} ends before it starts: {listing([str(x) for x in given])}")
    for day in days:
        step = clock.first_step_from(day)
        if day > today and step < FOREVER and not math.isclose(clock.day(step), day):
            raise ValueError(
                f"{what}: day {day:g} falls between the steps of dt={clock.dt:g}, and a measure "
                f"acts as a step begins; give day {clock.day(step - 1):.10g} or "
                f"{clock.day(step):.10g}, or a dt that divides it"
            )
