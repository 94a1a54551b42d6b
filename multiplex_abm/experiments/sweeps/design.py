"""A sweep's design: a study, and the points at which to run it."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from multiplex_abm._checks import brief, listing, suggestion
from multiplex_abm.experiments.sweeps.columns import describe
from multiplex_abm.experiments.sweeps.points import Axis, Points, axes_of, fixed_axis
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.keys import flattened, is_within
from multiplex_abm.scenario.model_call import REQUIRED, ModelCall
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.study import ModelLike, as_study

_SEEDS = ("seed", "runs", "model_seed", "sweep")  # a scenario's keys, which the sweep replaces


class Design(ABC):
    """What to run at each point, with the names checked.

    Attributes:
        study: That from which each point departs.
        seed: The study's own, for a sweep that is given none.
    """

    study: Study
    name: str

    def __init__(self, study: Study, points: Points) -> None:
        self.points, self.seed = points, study.seed
        for name in points.names:
            if name == "rng" or (isinstance(study, Scenario) and name in _SEEDS):
                raise ValueError(
                    f"{name} cannot be swept: give the sweep one seed and a number of replicates, "
                    "and each replicate gets its own"
                )

    @abstractmethod
    def at(self, point: int) -> Study:
        """Return the study of one point."""

    @abstractmethod
    def content(self) -> object:
        """Return everything but the points that decides the results."""

    def default(self, name: str) -> object:
        """Return the value that a parameter has at a point that leaves it out."""
        value = self.study.value_at(name)
        return None if value is REQUIRED or (name == "interventions" and not value) else value


def design_of(model: ModelLike, parameters: Any, fixed: Mapping[str, Any] | None) -> Design:
    """Take all that an ensemble takes."""
    axes = _scenario_axes(parameters) if isinstance(model, Scenario) else axes_of(parameters)
    study, points = as_study(model), Points([*axes, fixed_axis(fixed)])
    if isinstance(study, Scenario):
        return _ScenarioDesign(study, points)
    assert isinstance(study, ModelCall)
    return _CallDesign(study, points)


class _CallDesign(Design):
    """Only the names can be checked ahead. A bad value fails its own runs."""

    study: ModelCall

    def __init__(self, call: ModelCall, points: Points) -> None:
        super().__init__(call, points)
        self.study, self.name = copy.copy(call), describe(call.function)
        self.study.copies_arguments, self.study.seed = True, None
        self._require_arguments()
        for name in points.names:
            self._require_known(name)

    def at(self, point: int) -> Study:
        return self.study.with_values(self.points.arguments(point))

    def content(self) -> object:
        # A built model's own seed, and its own run, are no part of the others.
        arguments, edits = self.study.arguments | {"rng": None}, self.study.edits
        without = {"arguments": arguments, "edits": replace(edits, source=None)}
        return self.study.__getstate__() | without

    def _require_arguments(self) -> None:
        from multiplex_abm.simulation.model import MultiplexModel  # a scenario needs no Mesa

        function = self.study.function
        if isinstance(function, type) and not issubclass(function, MultiplexModel):
            raise TypeError(
                f"model_class must be a subclass of MultiplexModel, not {brief(function)}"
            )
        given = {"rng"}.union(*(set(axis[0]).intersection(*axis) for axis in self.points.axes))
        lacking = [
            k for k, x in self.study.all_arguments.items() if x is REQUIRED and k not in given
        ]
        # A function that has no rng is given the seed as its first argument, which must be free.
        first = list(self.study.all_arguments)[:1]
        if not self.study.takes_rng and (not lacking or [lacking.pop(0)] != first):
            raise TypeError(
                f"{self.name} must take rng and pass it to MultiplexModel, to seed each run"
            )
        if lacking:
            raise TypeError(f"{self.name} needs a value for {lacking[0]!r} at every point")

    def _require_known(self, name: str) -> None:
        point, choices = self.points.first_with(name), list(self.study.all_arguments)
        is_known = name.startswith("beta.") or any(is_within(name, x) for x in choices)
        if not is_known and (not self.study.takes_any or self._is_unexpected(name, point)):
            raise TypeError(
                f"{self.name} has no parameter {name!r}{suggestion(name, choices)}; "
                f"it takes {listing([x for x in choices if x != 'rng'], 20)}"
            )
        self.at(point)  # which refuses a part that is not there, or a name that was fitted

    def _is_unexpected(self, name: str, point: int) -> bool:
        """Try a name that goes into ``**kwargs``, since no signature tells what becomes of it."""
        try:
            self.at(point).model(0)
        except Exception as error:  # any other is for the runs to record
            return isinstance(error, TypeError) and f"keyword argument {name!r}" in str(error)
        return False


class _ScenarioDesign(Design):
    """Every point is checked, and its files are read, before any run."""

    study: Scenario
    name = "Scenario"

    def __init__(self, scenario: Scenario, points: Points) -> None:
        super().__init__(scenario, points)
        self.study = _with_rates_held(scenario, points).with_values(dict.fromkeys(_SEEDS))
        self._scenarios = [self.study.with_values(points.arguments(x)) for x in range(points.count)]

    def at(self, point: int) -> Study:
        return copy.copy(self._scenarios[point])  # a copy, so that its network is freed

    def content(self) -> object:
        inputs = [x.inputs for x in dict.fromkeys(each.source for each in self._scenarios)]
        diseases = [each.disease for each in self._scenarios]
        diseases += [x.disease for each in self._scenarios for x in each.contagions.values()]
        orders = [list(disease.stages) for disease in diseases if disease]
        return self.study.to_dict(), self.study.flags, inputs, orders


def _with_rates_held(scenario: Scenario, points: Points) -> Scenario:
    """Give a scenario that has no rates those that it takes by default, for all points to share."""
    names = {scenario.full_key(name): name for name in points.names}
    if points.everywhere(names.get("disease.r0", "")):
        return scenario
    rates = [name for key, name in names.items() if is_within(key, "disease.beta")]
    if rates and scenario.r0 is not None and "disease.r0" not in names:
        raise ValueError(
            f"{rates[0]} is swept, but the scenario has an r0: remove that to sweep the rates "
            "themselves, or give disease.r0 in the sweep too, to sweep their proportions"
        )
    if scenario.has_rates or points.everywhere(names.get("disease.beta", "")):
        return scenario
    shared = {name: x for axis in points.axes if len(axis) == 1 for name, x in axis[0].items()}
    usual = scenario.with_values({name: x for name, x in shared.items() if name not in rates})
    return scenario.with_default_rates_of(usual)


def _scenario_axes(parameters: Any) -> list[Axis]:
    """Read a ``[sweep]`` table: lists under dotted keys, times the tables under ``points``."""
    if not isinstance(parameters, Mapping):
        return [[flattened(row) for row in axis] for axis in axes_of(parameters)]
    grid = dict(parameters)
    listed = grid.pop("points", None)
    if isinstance(listed, Mapping):
        raise TypeError("each point goes under [[sweep.points]], in double brackets")
    return [*([] if listed is None else _scenario_axes(listed)), *axes_of(flattened(grid))]
