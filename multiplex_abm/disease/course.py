"""A disease's stages as one kind of person has them, with every ``By`` settled."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import listing, one_of
from multiplex_abm.disease import by
from multiplex_abm.disease.flow import FlowDiagram, in_stage
from multiplex_abm.disease.state import State
from multiplex_abm.disease.stay import Stay

_CHANCE_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Course:
    """The table of one kind of person, with a row for each stage of a ``FlowDiagram``.

    Attributes:
        stays: None where a stage lasts for good.
        infectiousness: A column for each layer.
        susceptibility: The factor on hazards to someone in each stage.
        chances: Of going from each stage to each other.
    """

    stays: list[Stay | None]
    infectiousness: np.ndarray
    susceptibility: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(
        cls, flow: FlowDiagram, person: Mapping[str, Any], layers: Sequence[str] | None
    ) -> "Course":
        """Return the course of a person with these attributes. With no layers, only check it."""
        count = len(flow.names)
        course = cls(
            [], np.zeros((count, len(layers or ()))), np.zeros(count), np.zeros([count] * 2)
        )
        for place, (name, stage) in enumerate(zip(flow.names, flow.stages, strict=True)):
            with in_stage(name):
                own = by.resolved(vars(stage), person) if flow.choices() else vars(stage)
                course.stays.append(own["stay"])
                course.susceptibility[place] = own["susceptibility"]
                for other, chance in _adding_up(own["then"], stage.then, person).items():
                    course.chances[place, flow.names.index(other)] = chance
                if layers is not None:
                    course.infectiousness[place] = _by_layer(own["infectiousness"], layers)
        passes = np.array([stay is not None and stay.mean == 0 for stay in course.stays])
        if passes.any() and len(loop := np.flatnonzero(np.diag(_paths(course.chances * passes)))):
            raise ValueError(
                f"stage {flow.names[loop[0]]!r} is in a loop whose stays are all 0: "
                f"{listing([flow.names[place] for place in loop])}"
            )
        return course

    @cached_property
    def visits(self) -> np.ndarray:
        """The mean number of times that one infection enters each stage; inf in an endless loop."""
        paths = _paths(self.chances)
        is_endless = np.diag(paths) & ~(paths & ~paths.T).any(axis=1)
        first = np.arange(len(paths)) == 1
        visits = np.linalg.solve(np.eye(len(paths)) - self.chances.T * ~is_endless, first)
        is_reached = first | paths[1]
        return np.where(is_reached, np.where(is_endless, math.inf, visits), 0)

    @cached_property
    def days(self) -> np.ndarray:
        """The mean days of one infection in each stage."""
        means = np.array([math.inf if stay is None else stay.mean for stay in self.stays])
        return _product(means, self.visits)


class Courses:
    """The course of a disease for everyone in a population.

    Attributes:
        kinds: The course of each kind of person.
        kind_of: Each person's kind; empty where everyone is of the one kind.
    """

    def __init__(
        self, flow: FlowDiagram, layers: Sequence[str], attributes: pd.DataFrame | None
    ) -> None:
        self.flow = flow
        self.kind_of, people = np.empty(0, np.int32), [dict[str, Any]()]
        if attributes is not None:
            for name, choice in flow.choices():
                with in_stage(name):
                    by.require_attribute(choice, attributes)
            self.kind_of, people = by.kinds_of_people([x for _, x in flow.choices()], attributes)
        self.kinds = [Course.of(flow, person, layers) for person in people]

    @cached_property
    def shares(self) -> np.ndarray:
        """The share of people who are of each kind."""
        return np.bincount(self.kind_of) / len(self.kind_of) if len(self.kind_of) else np.ones(1)

    @cached_property
    def infectious_days(self) -> float:
        """The mean days that a case is infectious, over the population."""
        is_infectious = np.array(self.flow.states) == State.INFECTIOUS
        return float(self.shares @ [kind.days[is_infectious].sum() for kind in self.kinds])

    @cached_property
    def total_infectiousness(self) -> np.ndarray:
        """For each layer, a case's infectiousness summed over its days, on average."""
        totals = [_product(x.infectiousness, x.days[:, None]).sum(axis=0) for x in self.kinds]
        return self.shares @ totals

    @cached_property
    def can_go_on_for_ever(self) -> bool:
        """Whether people can be infected again, or a case may never end."""
        is_looping = any(np.isinf(kind.visits).any() for kind in self.kinds)
        return self.flow.reinfects or is_looping or self.infectious_days == math.inf

    @property
    def has_latency(self) -> bool:
        """Whether anyone can be exposed."""
        is_exposed = np.array(self.flow.states) == State.EXPOSED
        return any(kind.days[is_exposed].any() for kind in self.kinds)

    @cached_property
    def stays(self) -> list[Stay]:
        """Each stay that anyone has, once."""
        return list(dict.fromkeys(x for kind in self.kinds for x in kind.stays if x is not None))


def check_without_people(flow: FlowDiagram) -> None:
    """Raise whatever error shows before there is a network."""
    for person in by.examples(choice for _, choice in flow.choices()):
        with suppress(by.UncoveredError):  # there may be no such person
            Course.of(flow, person, None)


def _adding_up(then: dict[str, Any], declared: Any, person: Mapping[str, Any]) -> dict[str, float]:
    total = math.fsum(chance for chance in then.values() if chance is not ...)
    has_rest = ... in then.values()
    if then and (total > 1 + _CHANCE_ROUNDING or not (has_rest or total > 1 - _CHANCE_ROUNDING)):
        used = {x.attribute: person[x.attribute] for x in by.parts(declared) if type(x) is by.By}
        whose = "".join(f" for {name} {value!r}" for name, value in used.items())
        raise ValueError(
            f"the chances of {listing(list(then))} add up to {total:.10g}{whose}, not 1"
            + ("" if has_rest else "; one of them can be ..., the chance that remains")
        )
    return {name: max(1 - total, 0.0) if x is ... else x for name, x in then.items()}


def _by_layer(infectiousness: Any, layers: Sequence[str]) -> Any:
    if not isinstance(infectiousness, dict):
        return infectiousness
    for name in infectiousness:
        one_of("a layer in infectiousness", name, layers)
    return [infectiousness.get(name, 0.0) for name in layers]


def _paths(chances: np.ndarray) -> np.ndarray:
    """Return whether each stage leads to each other, in one move or more."""
    paths = chances > 0
    for _ in range(len(chances).bit_length()):
        paths = paths | paths @ paths
    return paths


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Multiply, with 0 times infinity as 0."""
    return np.where(second > 0, first, 0) * np.where(first > 0, second, 0)
