"""A model with some of its arguments left open, and the run for any values of them."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextvars import copy_context
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from multiplex_abm._checks import number
from multiplex_abm.disease.old_rounding import rounded_up
from multiplex_abm.disease.shorthand import with_gamma
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.seeding import initial_count
from multiplex_abm.engine.spec import ADJUST_DISEASE, Spec
from multiplex_abm.inference.abc.arguments import (
    Path,
)
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.interventions.base import is_compiled
from multiplex_abm.scenario.factory import Factory

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

REPORTING = ("reporting", "reporting_delay")
NOT_FITTED = ("rng", "dt", "engine", "max_days", "scenario", "start_date")
_DAY_OF_AN_INTERVENTION = re.compile(r"interventions\.\d+\.(start|end|day)")


class Family(ABC):
    """The models that differ from one in the values of some names.

    Attributes:
        names: Those of the names that are the model's, and not the reporting's.
        middle: The factory for the priors' medians.
        rounds_up: Whether its runs round each stay up to whole steps, as an old fit's did.
    """

    names: list[str]
    middle: Factory
    rounds_up: bool
    _clock: Clock
    _in_spec: dict[str, Path]  # the names that are no more than a field of the spec

    @abstractmethod
    def factory(
        self, values: Values, parameters: Mapping[str, Any] | None = None, added: Sequence[Any] = ()
    ) -> Factory:
        """Return the factory for these values, then other arguments, then more interventions."""

    @abstractmethod
    def interventions(self, values: Values) -> list[Any]:
        """Return the interventions that the model is given, with these values."""

    @abstractmethod
    def _nearest_spec(self, values: Values, seed: int) -> Spec | None:
        """Return a spec that is right in all but the names ``_in_spec``."""

    def spec(self, values: Values, seed: int, **fields: Any) -> Spec | None:
        """Return the spec that ``factory`` would, with other fields, and without a model."""
        if (spec := self._nearest_spec(values, seed)) is None:
            return None
        beta = dict(spec.beta)
        for name, (field, *layer) in self._in_spec.items():
            if field == "beta":
                beta.update(dict.fromkeys(layer or beta, number(name, values[name])))
            elif field == "gamma":
                fields["disease"] = with_gamma(spec.disease, values[name])
            else:
                fields["initial_cases"] = initial_count(values[name], spec.network.n)
        return self.with_own_rounding(replace(spec, beta=beta, **fields))

    def model(
        self,
        values: Values,
        seed: int,
        parameters: Mapping[str, Any] | None = None,
        added: Sequence[Any] = (),
    ) -> "MultiplexModel":
        """Return one of ``factory``'s runs as a model."""
        factory = self.factory(values, parameters, added)
        if not self.rounds_up:
            return factory.model(seed)
        context = copy_context()
        context.run(ADJUST_DISEASE.set, rounded_up)
        return context.run(factory.model, seed)

    def with_own_rounding(self, spec: Spec | None) -> Spec | None:
        """Return a spec under the rule by which the family was fitted."""
        return replace(spec, disease=rounded_up(spec.disease)) if spec and self.rounds_up else spec

    def on_steps(self, values: Values) -> Values:
        """Return the values, with each intervention's day moved on to the step on which it acts."""
        return {
            name: self._clock.day(self._clock.first_step_from(value))
            if _DAY_OF_AN_INTERVENTION.fullmatch(name) and value > 0
            else value
            for name, value in values.items()
        }

    def _note_fields(self, paths: Mapping[str, Path]) -> None:
        heads = [path[0] for path in paths.values()]
        if "gamma" in heads and "infectious_period" in heads:
            raise ValueError("give a prior for gamma or for infectious_period: each sets the other")
        # A rate for all layers comes before those for single ones.
        self._in_spec = {
            name: path
            for name, path in sorted(paths.items(), key=lambda item: len(item[1]))
            if path[0] == "beta" or path in (("gamma",), ("initial_infected",))
        }


def is_of_reporting(name: str) -> bool:
    """Tell whether a prior's name is that of the reporting's share or delay."""
    return name.partition(".")[0] in REPORTING


def with_interventions(spec: Spec | None, interventions: Sequence[Any]) -> Spec | None:
    """Return a spec with more interventions, unless any of them needs a model."""
    if spec is None or not interventions:
        return spec
    if not all(map(is_compiled, interventions)):
        return None
    measures = [each.snapshot() for each in interventions]
    spec = replace(spec, interventions=(*spec.interventions, *measures))
    for measure in measures:
        measure.check(spec, 0.0)
    return None if any(measure.needs_a_model(spec) for measure in measures) else spec
