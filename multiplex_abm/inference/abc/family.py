"""A model with some of its arguments left open, and the run for any values of them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from multiplex_abm._checks import number
from multiplex_abm.disease.shorthand import with_gamma
from multiplex_abm.engine.seeding import initial_count
from multiplex_abm.engine.spec import Spec
from multiplex_abm.experiments.factory import Factory
from multiplex_abm.inference.abc.arguments import (
    Path,
)
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.simulation.interventions import BUILT_IN
from multiplex_abm.simulation.interventions.built_in import as_measure

REPORTING = ("reporting", "reporting_delay")
NOT_FITTED = ("rng", "dt", "engine", "max_days", "scenario", "start_date")


class Family(ABC):
    """The models that differ from one in the values of some names.

    Attributes:
        names: Those of the names that are the model's, and not the reporting's.
        middle: The factory for the priors' medians.
    """

    names: list[str]
    middle: Factory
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
        return replace(spec, beta=beta, **fields)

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


def with_measures(spec: Spec | None, interventions: Sequence[Any]) -> Spec | None:
    """Return a spec with more interventions, unless any of them needs a model."""
    if spec is None or not interventions:
        return spec
    if any(type(x) not in BUILT_IN or any(map(callable, vars(x).values())) for x in interventions):
        return None
    measures = [as_measure(each, BUILT_IN[type(each)]) for each in interventions]
    spec = replace(spec, measures=(*spec.measures, *measures))
    for measure in measures:
        measure.check(spec, 0.0)
    return None if any(measure.needs_a_model(spec) for measure in measures) else spec
