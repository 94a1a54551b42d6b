"""Vaccination campaigns."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, fraction, number, one_of
from multiplex_abm._jit import inlined, part_of_kernels
from multiplex_abm._seeds import stream
from multiplex_abm._text import counted
from multiplex_abm.disease.by import By, mapped
from multiplex_abm.engine.clock import FOREVER, Clock, Day
from multiplex_abm.engine.intervention import InForce
from multiplex_abm.engine.kernels.addresses import (
    float64_at,
    int32_at,
    int32s_from,
    int64_at,
    viewer,
)
from multiplex_abm.engine.kernels.callbacks import NEEDS_PYTHON, Kernels
from multiplex_abm.engine.kernels.doses import fetch_for_dose, give_dose, give_next_dose, has_had
from multiplex_abm.engine.kernels.layout import LOOKAHEAD, NOBODY, STEP, VACCINE, Arrays, Row
from multiplex_abm.engine.limits import require_within_reach
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.rates import Tabled
from multiplex_abm.engine.selection import ids_in, rows_of
from multiplex_abm.engine.spec import Spec
from multiplex_abm.engine.vaccines import Efficacy, Shares, Vaccine, expect_doses
from multiplex_abm.interventions import priorities
from multiplex_abm.interventions.base import BuiltIn, percent, span_in_words
from multiplex_abm.interventions.forms import TENTHS, Form, Menu
from multiplex_abm.interventions.settings import (
    OptionalName,
    Start,
    above_zero,
    among,
    optional,
    or_infinite,
)
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.network.sources import id_index

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

# Each strategy's name, and its description.
STRATEGIES = {
    "random": "at random",
    "degree": "best connected",
    "acquaintance": "named contacts",
    "attribute": "by priority",
}
PLAIN_STRATEGIES = ("random", "degree", "acquaintance")  # they need no other setting
_MOST_DOSES = 100  # in a course

_STATE = np.dtype(
    [
        *VACCINE.descr,
        ("total", "i8"),  # of people
        ("doses", "i8"),  # in a course
        ("interval", "i8"),
        ("followed", "i8"),  # the rows of ``timed_doses`` that need no further dose from it
        ("given_later", "i8"),
        ("groups", "i8"),  # the address of each person's under a ``By``, or 0
        ("places", "i8"),  # the address of those that each group has left
        ("paces", "i8"),  # the address of the doses for each step, of which the last holds
        ("n_paces", "i8"),  # 0 for all at once
        ("supply_ends", "i8"),  # the step from which a Series does not tell the pace
        ("supply", "f8"),
        ("supplied_until", "i8"),
        ("queue", "i8"),  # the address of those who are offered a dose, in order
        ("size", "i8"),
        ("used", "i8"),
        ("ranked_by", "i8"),  # the key under which the queue was made, or 0 if there is none
        ("given_before_start", "i8"),
        ("has_run_out", "?"),
        ("has_warned", "?"),
    ],
    align=True,
)
_state_at = viewer(_STATE)


@inlined
def _has_people_left(state: Row) -> bool:
    return state.given < state.total and not state.has_run_out


@inlined
def _has_doses_due(arrays: Arrays, row: Row, state: Row) -> bool:
    has_courses = state.doses > 1 and state.followed < arrays.settings[0].n_timed_doses
    return arrays.tally[STEP] >= row.first_step and (_has_people_left(state) or has_courses)


@part_of_kernels()
def _plan(arrays: Arrays, rows: np.ndarray, place: int, onsets: int) -> int:
    state = _state_at(rows[place].state)[0]
    lacks_queue = _has_people_left(state) and state.ranked_by != state.key
    lacks_pace = arrays.tally[STEP] >= state.supply_ends and (
        _has_people_left(state) or _next_in_course(arrays, state) != NOBODY
    )
    is_due = _has_doses_due(arrays, rows[place], state)
    return NEEDS_PYTHON if is_due and (lacks_queue or lacks_pace) else 0


@part_of_kernels()
def _next_in_course(arrays: Arrays, state: Row) -> int:
    """Return the earliest row of ``timed_doses`` that the campaign has yet to follow up."""
    while state.doses > 1 and state.followed < arrays.settings[0].n_timed_doses:
        dose = arrays.timed_doses[state.followed]
        if dose.campaign == state.campaign and dose.number + 1 < state.doses:
            return state.followed
        state.followed += 1
    return NOBODY


@part_of_kernels()
def _act(arrays: Arrays, rows: np.ndarray, place: int) -> None:
    state, step = _state_at(rows[place].state)[0], arrays.tally[STEP]
    if not _has_doses_due(arrays, rows[place], state):
        return
    due = state.total * state.doses
    if state.n_paces:
        if step >= state.supplied_until:  # a campaign acts twice in the step in which it joins
            pace = float64_at(state.paces, min(step, state.n_paces - 1))
            state.supply = max(state.supply, state.given + state.given_later) + pace
        state.supplied_until = step + 1
        due = math.floor(min(state.supply, 2.0**62) + 1e-6)
    while state.given + state.given_later < due or not state.n_paces:
        row = _next_in_course(arrays, state)
        if row == NOBODY or step < arrays.timed_doses[row].step + state.interval:
            break
        state.followed += 1
        upcoming = min(row + LOOKAHEAD, len(arrays.timed_doses) - 1)
        fetch_for_dose(arrays, np.int64(arrays.timed_doses[upcoming].person))
        state.given_later += give_next_dose(arrays, state, row)
    if _has_people_left(state):
        _begin_courses(arrays, state, min(due - state.given_later, state.total))
    if state.given + state.given_later < due or state.given == state.total * state.doses:
        state.supply = state.given + state.given_later  # doses that nobody took are not kept


@inlined
def _begin_courses(arrays: Arrays, state: Row, until: int) -> None:
    while state.given < until and state.used < state.size:
        person, before = int64_at(state.queue, state.used), state.given
        group = int32_at(state.groups, person) if state.groups else 0
        fetch_for_dose(arrays, int64_at(state.queue, min(state.used + LOOKAHEAD, state.size - 1)))
        state.used += 1
        has_place = not state.groups or int32_at(state.places, group) > 0
        if has_place and not has_had(arrays, state, person):
            give_dose(arrays, state, person)
            if state.groups:
                int32s_from(state.places)[group] -= state.given - before
    state.has_run_out = state.used == state.size
    if state.given == state.total:  # if the coverage is raised, people are ranked anew
        state.ranked_by = 0


def _checked_shares(name: str, shares: Any) -> Shares:
    if not isinstance(shares, list | tuple | np.ndarray) or getattr(shares, "ndim", 1) == 0:
        return fraction(name, shares)
    if not 1 <= len(shares) <= _MOST_DOSES:
        raise ValueError(f"{name} must list from 1 to {_MOST_DOSES} doses, not {len(shares)}")
    checked = [fraction(f"{name}[{dose}]", share) for dose, share in enumerate(shares)]
    return checked if len(checked) > 1 else checked[0]


def _checked_against(name: str, against: Any) -> Any:
    if against is not None and not isinstance(against, Mapping):
        raise TypeError(f"against must be a dict such as {{'hospital': 0.9}}, not {brief(against)}")
    return None if against is None else _checked_efficacy(name, against)


def _checked_efficacy(name: str, efficacy: Any) -> Efficacy:
    if isinstance(efficacy, Mapping):
        return {key: _checked_shares(f"{name}[{key!r}]", x) for key, x in efficacy.items()}
    return _checked_shares(name, efficacy)


_checked_delay, _checked_half_life = optional(number), optional(or_infinite(above_zero))


def checked_vaccine(efficacy: Any, leaky: Any, against: Any, delay: Any, half_life: Any) -> Vaccine:
    """Check the arguments of ``model.vaccinate``."""
    return Vaccine(
        _checked_efficacy("efficacy", efficacy),
        bool(leaky),
        _checked_against("against", against),
        _checked_delay("delay", delay),
        _checked_half_life("half_life", half_life),
    )


def _checked_coverage(name: str, coverage: Any) -> Any:
    return mapped(coverage, lambda share: fraction(name, share))


def _checked_pace(name: str, pace: Any) -> float | Tabled:
    if isinstance(pace, pd.Series):
        return Tabled.of(name, pace)
    return pace if isinstance(pace, Tabled) else above_zero(name, pace)


def _checked_order(name: str, order: str | Iterable[Any]) -> str | list[Any]:
    is_word = isinstance(order, str)
    return one_of(name, order, ("descending", "ascending")) if is_word else list(order)


def _checked_strategy(name: str, strategy: Any) -> Any:
    if isinstance(strategy, str):
        return one_of("strategy", strategy, STRATEGIES)
    if callable(strategy) or isinstance(strategy, pd.Series):  # a Series needs the network
        return strategy
    if isinstance(strategy, set | frozenset) or not isinstance(strategy, Iterable):
        raise TypeError(
            f"strategy must be a name, a list of ids in order, or a function, not {brief(strategy)}"
        )
    ids = id_index(ids_in(strategy))
    if ids.inferred_type == "boolean":
        raise TypeError("strategy must list ids, not a mask: pass network.nodes[mask]")
    return ids


Strategy = str | Iterable[Any] | Callable[[Any], Iterable[Any]]


@dataclass(eq=False, repr=False)
class Vaccinate(BuiltIn):
    """Give a dose, or a course of them, to a share of the population, in order of priority.

    First doses go to the living who have had none against its contagions, whatever their state.
    Those given on day 0 come before the initial cases are drawn.

    Args:
        coverage: The people to reach, as a fraction of the whole population; or a ``By``, with the
            fraction of each group.
        efficacy: The chance that a dose makes a person immune. For a course, a list of that chance
            after each dose, which replaces the one before. With several contagions, a dict of
            those that it guards against.
        day: The first day or date.
        strategy: Who comes first. ``"random"``; ``"degree"``, the best connected;
            ``"acquaintance"``, those whom random people name as a contact; ``"attribute"``; a
            list of ids; or a function of the model that returns ids. Ties fall at random.
        doses_per_day: The pace, as a number or a Series by day or date. By default, all at once.
            It counts every dose, and those that go on with a course come first.
        leaky: Multiply every hazard to them by ``1 - efficacy`` instead.
        layer: The one layer in which ``"degree"`` or ``"acquaintance"`` counts contacts.
        attribute: The node attribute for ``strategy="attribute"``.
        order: ``"descending"`` (the default) or ``"ascending"``; or the attribute's values in
            order of priority, in which case nobody else gets a dose.
        against: For a stage that a branch leads to, the share of its chance that a dose takes
            away, as in ``{"hospital": 0.9}``. It holds for those infected despite the dose.
            With several contagions, a stage is named as in ``"flu.hospital"``.
        interval: The days between the doses of a course.
        delay: The days from each dose until its protection starts. By default none.
        half_life: The days in which protection then halves, ``against`` a stage too. Unless it is
            leaky, each person's lapses at a random time. By default it lasts for good.

    >>> Vaccinate(0.4, strategy="attribute", attribute="age").coverage
    0.4
    """

    coverage: Annotated[Any, _checked_coverage]
    efficacy: Annotated[Any, _checked_efficacy] = 1.0
    day: Start = 0
    strategy: Annotated[Strategy, _checked_strategy] = "random"
    _: KW_ONLY
    doses_per_day: Annotated[Any, optional(_checked_pace)] = None
    leaky: Annotated[bool, among(True, False)] = False
    layer: OptionalName = None
    attribute: OptionalName = None
    order: Annotated[str | Sequence[Any] | None, optional(_checked_order)] = None
    against: Annotated[Mapping[str, Any] | None, _checked_against] = None
    interval: Annotated[float | None, optional(above_zero)] = None
    delay: Annotated[float | None, _checked_delay] = None
    half_life: Annotated[float | None, _checked_half_life] = None

    STATE, KERNELS = _STATE, Kernels(_act, _plan)
    NEVER_WRITTEN = frozenset({"queue", "groups", "paces"})
    shows_in_people = True
    FORM = Form(
        "Vaccination",
        "Vaccinate",
        {
            "coverage": Menu("Coverage", (0.05, *TENTHS), percent, 0.4),
            "strategy": Menu("Who is vaccinated", PLAIN_STRATEGIES, STRATEGIES.__getitem__),
        },
    )

    @property
    def dates(self) -> tuple[Day, None]:
        return self.day, None

    @property
    def rule(self) -> str | None:
        """The strategy's name, if it has one."""
        return self.strategy if isinstance(self.strategy, str) else None

    @property
    def vaccine(self) -> Vaccine:
        """What its doses do."""
        return Vaccine(self.efficacy, self.leaky, self.against, self.delay, self.half_life)

    def check_settings(self) -> None:
        if (self.vaccine.doses > 1) != (self.interval is not None):
            raise ValueError(
                "a course needs both a list of efficacies, one for each dose, and interval, the "
                "days between them"
            )
        if self.layer is not None and self.rule not in ("degree", "acquaintance"):
            raise ValueError("layer needs strategy='degree' or strategy='acquaintance'")
        has_attribute = self.attribute is not None
        if (self.rule == "attribute") != has_attribute or (self.order and not has_attribute):
            raise ValueError("strategy='attribute' and attribute=NAME go together, as does order")

    def check(self, spec: Spec, today: float) -> None:
        network = spec.network
        if self.layer is not None:
            one_of("the layer of Vaccinate", self.layer, network.layers)
        if self.attribute is not None:
            priorities.by_attribute(network, self.attribute, self.order, np.empty(0, np.int64))
        if self.rule is None and not callable(self.strategy):
            rows_of(network, self.strategy)
        if isinstance(self.coverage, By):
            priorities.groups_of(network, self.coverage)
        self.vaccine.efficacies(spec)
        self._pace_on(spec.clock)
        super().check(spec, today)

    def check_early_edit(self, in_force: InForce) -> None:
        if in_force.state["given"] >= max(in_force.state["total"], 1):
            raise ValueError(
                "Vaccinate gave all its doses as the model was built, so the edit to it would "
                "change nothing: build the model with the new settings"
            )

    def needs_a_model(self, spec: Spec) -> bool:
        return callable(self.strategy)

    def state_in(self, outbreak: Outbreak, in_force: InForce) -> dict[str, Any]:
        vaccine, state = self.vaccine, in_force.state
        fields = self._quotas_in(outbreak, in_force) | self._pace_on(outbreak.clock)
        if state["given"] and vaccine.doses != state["doses"]:
            raise ValueError("Vaccinate has begun, so its number of doses is fixed: add another")
        fields |= vaccine.fields_in(outbreak) | {"rows_to_come": 0}
        if vaccine.is_timed:
            doses = max(fields["total"], state["given"]) * vaccine.doses
            fields["rows_to_come"] = doses - state["given"] - state["given_later"]
        if vaccine.is_timed or state["ranked_by"]:
            expect_doses(outbreak, vaccine.is_timed, fields["rows_to_come"], in_force)
        interval = max(outbreak.clock.steps_in(self.interval or 0), 1)
        return fields | {"doses": vaccine.doses, "interval": interval, "campaign": in_force.number}

    def _quotas_in(self, outbreak: Outbreak, in_force: InForce) -> dict[str, Any]:
        """Return the people to reach: in all, and still to come in each group of a ``By``."""
        coverage, given, before = self.coverage, in_force.state["given"], in_force.intervention
        groups = quotas = np.empty(0, np.int32)
        if isinstance(coverage, By):
            groups, quotas = priorities.groups_of(outbreak.spec.network, coverage)
        if given and not np.array_equal(groups, in_force.arrays.get("groups", [])):
            raise ValueError("Vaccinate has begun, so its groups are fixed: add another")
        if not isinstance(coverage, By):
            return {"total": round(coverage * outbreak.n), "groups": 0}
        if given:
            assert isinstance(before, Vaccinate)
            earlier = priorities.groups_of(outbreak.spec.network, before.coverage)[1]
            quotas = quotas - earlier + in_force.arrays["places"]
        total = given + np.maximum(quotas, 0).sum()
        return {
            "total": total,
            "groups": groups,
            "places": quotas,
            "ranked_by": 0,
            "has_run_out": 0,
        }

    def _pace_on(self, clock: Clock) -> dict[str, Any]:
        pace, ends = self.doses_per_day, FOREVER
        if isinstance(pace, Tabled):
            last = pace.span(clock)[1]
            require_within_reach(f"doses_per_day until day {last:g}", last, clock)
            paces = pace.by_step(clock, max(clock.steps_in(last), 0) + 1)
            ends = len(paces) - 1 if pace.values[-1] else FOREVER
        else:
            paces = np.array([pace] if pace else [], float)
        return {"paces": paces * clock.dt, "n_paces": len(paces), "supply_ends": ends}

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

    def prepare(self, outbreak: Outbreak, in_force: InForce) -> None:
        if outbreak.step >= in_force.state["supply_ends"]:
            _, last = self.doses_per_day.span(outbreak.clock)
            raise ValueError(
                f"Vaccinate: doses_per_day ends on day {last:g}, with doses still to give: add "
                "values to it, or a last one of 0 to end the campaign"
            )
        _take_queue(outbreak, in_force, self.ranking(outbreak.spec.network, outbreak.present_seed))

    def join(self, outbreak: Outbreak, in_force: InForce) -> None:
        outbreak.apply(in_force)
        in_force.update(given_before_start=in_force.state["given"])

    def review(self, in_force: InForce) -> None:
        state = in_force.state
        if state["has_run_out"] and state["given"] < state["total"] and not state["has_warned"]:
            in_force.update(has_warned=True)
            warnings.warn(
                f"Vaccinate: only {state['given']:,} of {counted(state['total'], 'dose')} were "
                "given, since the strategy names nobody else who can have one; lower the coverage, "
                "or name more people",
                stacklevel=2,
            )

    def setup(self, model: "MultiplexModel") -> None:
        """Check the settings against the network, and give any doses that are due."""
        outbreak, in_force = self._in_force(model)
        self.apply(model)
        in_force.update(given_before_start=0 if outbreak.has_begun else in_force.state["given"])

    def apply(self, model: "MultiplexModel") -> None:
        """Give the doses that fall in this step."""
        outbreak, in_force = self._in_force(model)
        if callable(self.strategy) and outbreak.plan_of(in_force) == NEEDS_PYTHON:
            _take_queue(outbreak, in_force, model._people.rows(self.strategy(model)))
        outbreak.apply(in_force)

    def describe(self, clock: Clock) -> list[str]:
        pace, first = self.doses_per_day, clock.day_of(self.day)
        first_served, basis = STRATEGIES[self.rule or "attribute"], self.layer or self.attribute
        leaky = " (leaky)" if self.leaky else ""
        speed = f"{pace:,g} a day" if isinstance(pace, float) else "at a changing pace"
        timing = {
            f"{self.vaccine.doses} doses {{}} apart": self.interval,
            "protection after {}": self.delay,
            "halving every {}": self.half_life != math.inf and self.half_life,
        }
        return [
            f"vaccinated by {self.coverage.attribute}"
            if isinstance(self.coverage, By)
            else f"{percent(self.coverage)} vaccinated",
            f"{first_served} in {basis}" if basis else first_served,
            f"{speed} from day {first:.4g}" if pace else f"all on day {first:.4g}",
            *(
                f"{_percents(x)} effective{f' against {name}' if name else ''}{leaky}"
                for name, x in self.vaccine.by_contagion.items()
            ),
            *(f"{_percents(x)} against {stage}" for stage, x in (self.against or {}).items()),
            *(words.format(span_in_words(days)) for words, days in timing.items() if days),
        ]


def _percents(shares: Shares) -> str:
    return " then ".join(map(percent, np.atleast_1d(shares)))


def _take_queue(outbreak: Outbreak, in_force: InForce, rows: np.ndarray) -> None:
    queue = np.ascontiguousarray(rows, np.int64)
    in_force.update(queue=queue, size=len(queue), used=0, ranked_by=in_force.state["key"])
    if not in_force.state["is_timed"]:  # or else it has its rows since it joined
        expect_doses(outbreak)


def doses_planned(state: np.void) -> int:
    """Return the doses that a campaign with this state will have given in the end."""
    return int(state["given" if state["has_run_out"] else "total"])
