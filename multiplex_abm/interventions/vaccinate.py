"""Vaccination campaigns."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, fraction, one_of
from multiplex_abm._jit import inlined, part_of_kernels
from multiplex_abm._seeds import stream
from multiplex_abm._text import counted
from multiplex_abm.engine.clock import Clock, Day
from multiplex_abm.engine.intervention import InForce
from multiplex_abm.engine.kernels.addresses import int64_at, viewer
from multiplex_abm.engine.kernels.callbacks import NEEDS_PYTHON, Kernels
from multiplex_abm.engine.kernels.doses import give_dose
from multiplex_abm.engine.kernels.layout import STEP, VACCINE, Arrays, Row
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.selection import ids_in, rows_of
from multiplex_abm.engine.spec import Spec
from multiplex_abm.engine.vaccines import Efficacy, efficacies, expect_doses, vaccine_in
from multiplex_abm.interventions import priorities
from multiplex_abm.interventions.base import BuiltIn, percent
from multiplex_abm.interventions.forms import TENTHS, Form, Menu
from multiplex_abm.interventions.settings import (
    OptionalName,
    Share,
    Start,
    above_zero,
    among,
    optional,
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

_STATE = np.dtype(
    [
        *VACCINE.descr,
        ("total", "i8"),
        ("pace", "f8"),  # doses for each step, or 0 for all at once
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
def _has_doses_due(row: Row, state: Row, step: int) -> bool:
    return step >= row.first_step and state.given < state.total and not state.has_run_out


@part_of_kernels()
def _plan(arrays: Arrays, rows: np.ndarray, place: int, onsets: int) -> int:
    state = _state_at(rows[place].state)[0]
    is_due = _has_doses_due(rows[place], state, arrays.tally[STEP])
    return NEEDS_PYTHON if is_due and state.ranked_by != state.key else 0


@part_of_kernels()
def _act(arrays: Arrays, rows: np.ndarray, place: int) -> None:
    state, step = _state_at(rows[place].state)[0], arrays.tally[STEP]
    if not _has_doses_due(rows[place], state, step):
        return
    due = state.total
    if state.pace:
        if step >= state.supplied_until:  # a campaign acts twice in the step in which it joins
            state.supply = max(state.supply, state.given) + state.pace
        state.supplied_until, state.supply = step + 1, min(due, state.supply)
        due = math.floor(state.supply + 1e-6)
    while state.given < due and state.used < state.size:
        person = int64_at(state.queue, state.used)
        state.used += 1
        if arrays.doses[person] == 0:
            give_dose(arrays, state, person)
    state.has_run_out = state.used == state.size
    if state.given == state.total:  # if the coverage is raised, people are ranked anew
        state.ranked_by = 0


def checked_against(name: str, against: Any) -> dict[str, float] | None:
    """Return a vaccine's efficacy against each of some stages."""
    if against is None:
        return None
    if not isinstance(against, Mapping):
        raise TypeError(f"against must be a dict such as {{'hospital': 0.9}}, not {brief(against)}")
    return {stage: fraction(f"{name}[{stage!r}]", share) for stage, share in against.items()}


def checked_efficacy(name: str, efficacy: Any) -> Efficacy:
    """Return a vaccine's efficacy against infection: one, or one for each of some contagions."""
    if isinstance(efficacy, Mapping):
        return {key: fraction(f"{name}[{key!r}]", share) for key, share in efficacy.items()}
    return fraction(name, efficacy)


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
    """Give a dose to a share of the population, in order of priority.

    Doses go to the living who have had none, whatever their state, and act at once. Those given on
    day 0 come before the initial cases are drawn.

    Args:
        coverage: The doses, as a fraction of the whole population.
        efficacy: The chance that a dose makes a person immune. With several contagions, a dict
            of those that it guards against.
        day: The first day or date.
        strategy: Who comes first. ``"random"``; ``"degree"``, the best connected;
            ``"acquaintance"``, those whom random people name as a contact; ``"attribute"``; a
            list of ids; or a function of the model that returns ids. Ties fall at random.
        doses_per_day: The pace. By default, all at once.
        leaky: Multiply every hazard to them by ``1 - efficacy`` instead.
        layer: The one layer in which ``"degree"`` or ``"acquaintance"`` counts contacts.
        attribute: The node attribute for ``strategy="attribute"``.
        order: ``"descending"`` (the default) or ``"ascending"``; or the attribute's values in
            order of priority, in which case nobody else gets a dose.
        against: For a stage that a branch leads to, the share of its chance that a dose takes
            away, as in ``{"hospital": 0.9}``. It holds for those infected despite the dose.
            With several contagions, a stage is named as in ``"flu.hospital"``.

    >>> Vaccinate(0.4, strategy="attribute", attribute="age").coverage
    0.4
    """

    coverage: Share
    efficacy: Annotated[Any, checked_efficacy] = 1.0
    day: Start = 0
    strategy: Annotated[Strategy, _checked_strategy] = "random"
    _: KW_ONLY
    doses_per_day: Annotated[float | None, optional(above_zero)] = None
    leaky: Annotated[bool, among(True, False)] = False
    layer: OptionalName = None
    attribute: OptionalName = None
    order: Annotated[str | Sequence[Any] | None, optional(_checked_order)] = None
    against: Annotated[Mapping[str, float] | None, checked_against] = None

    STATE, KERNELS = _STATE, Kernels(_act, _plan)
    NEVER_WRITTEN = frozenset({"queue"})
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

    def check_settings(self) -> None:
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
        efficacies(spec, self.efficacy, self.against)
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
        return {
            **vaccine_in(outbreak, self.efficacy, self.leaky, self.against),
            "total": round(self.coverage * outbreak.n),
            "pace": (self.doses_per_day or 0.0) * outbreak.clock.dt,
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

    def prepare(self, outbreak: Outbreak, in_force: InForce) -> None:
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
        efficacy, leaky = self.efficacy, " (leaky)" if self.leaky else ""
        return [
            f"{percent(self.coverage)} vaccinated",
            f"{first_served} in {basis}" if basis else first_served,
            f"{pace:,g} a day from day {first:.4g}" if pace else f"all on day {first:.4g}",
            *(
                f"{percent(x)} effective{f' against {name}' if name else ''}{leaky}"
                for name, x in (
                    efficacy if isinstance(efficacy, Mapping) else {"": efficacy}
                ).items()
            ),
            *(f"{percent(x)} against {stage}" for stage, x in (self.against or {}).items()),
        ]


def _take_queue(outbreak: Outbreak, in_force: InForce, rows: np.ndarray) -> None:
    queue = np.ascontiguousarray(rows, np.int64)
    in_force.update(queue=queue, size=len(queue), used=0, ranked_by=in_force.state["key"])
    expect_doses(outbreak)


def doses_planned(state: np.void) -> int:
    """Return the doses that a campaign with this state will have given in the end."""
    return int(state["given" if state["has_run_out"] else "total"])
