"""What builds the model of one run: a class and its arguments, or a scenario."""

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from multiplex_abm._checks import brief, listing, suggestion
from multiplex_abm.experiments.sweeps.columns import describe
from multiplex_abm.experiments.sweeps.points import Axis, Points, axes_of, fixed_axis
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.model_call import ModelCall, named_parameters
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.tables import is_one_value

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

_NOT_FOR_SWEEPING = ("rng", "seed", "runs", "model_seed", "sweep")


class UnseededError(TypeError):
    """The model ignores its seed, which spoils every run and so ends the sweep."""


class _SeededFactory(ModelCall):
    """Checks that a model's seed is the one it was given, or at least follows from that."""

    _derives_its_seed = False

    def _model(self, seed: int) -> "MultiplexModel":
        model = super()._model(seed)
        if model.seed != seed and not self._derives_its_seed:
            if (
                super()._model(seed).seed != model.seed
                or super()._model(seed + 1).seed == model.seed
            ):
                raise UnseededError(
                    f"{describe(self.function)} must pass the rng that it is given on to the "
                    "model; otherwise replicates are all alike, or cannot be repeated"
                )
            self._derives_its_seed = True
        return model


class ClassRecipe:
    """A model class, or a function that returns a model, with the points to call it at."""

    def __init__(self, model_class: Callable[..., Any], parameters: Any, fixed: Any) -> None:
        from multiplex_abm.simulation.model import MultiplexModel  # a scenario needs no Mesa

        is_other_class = isinstance(model_class, type) and not issubclass(
            model_class, MultiplexModel
        )
        if is_other_class or not callable(model_class):
            raise TypeError(
                "model_class must be a subclass of MultiplexModel, a function that returns a "
                f"model, or a Scenario, not {brief(model_class)}"
            )
        self._model_class = model_class
        self.name = describe(model_class)
        self.points = Points([*axes_of(parameters), fixed_axis(fixed)])
        _refuse_seeds(self.points, ["rng"])
        self.defaults = self._checked_defaults()
        self.is_users_code = self.factory(0).is_users_code

    def factory(self, point: int) -> Study:
        """Return what makes the runs of one point."""
        return _SeededFactory(
            self._model_class, self.points.arguments(point), copies_arguments=True
        )

    def content(self) -> Any:
        """Return everything but the points that decides the results."""
        return self._model_class

    def _checked_defaults(self) -> dict[str, Any]:
        """Refuse misspelt and missing arguments, and return the defaults of the others."""
        own = inspect.signature(self._model_class).parameters
        named = {
            name: x for name, x in own.items() if x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL)
        }
        takes_any = any(x.kind is x.VAR_KEYWORD for x in own.values())
        if "rng" not in named and not takes_any:
            raise TypeError(
                f"{self.name} must take rng and pass it to MultiplexModel, to seed each run"
            )
        given = {"rng"}.union(*(set(axis[0]).intersection(*axis) for axis in self.points.axes))
        for name, parameter in named.items():
            if parameter.default is parameter.empty and name not in given:
                raise TypeError(f"{self.name} needs a value for {name!r} at every point")
        named = {
            name: parameter for name, (_, parameter) in named_parameters(self._model_class).items()
        }
        choices = list(named)
        for name in self.points.names:
            if name not in choices and (not takes_any or self._is_refused(name)):
                raise TypeError(
                    f"{self.name} has no parameter {name!r}{suggestion(name, choices)}; "
                    f"it takes {listing([x for x in choices if x != 'rng'], 20)}"
                )
        return {name: x.default for name, x in named.items() if x.default is not x.empty}

    def _is_refused(self, name: str) -> bool:
        """Try a name that goes into ``**kwargs``, since no signature tells what becomes of it."""
        point, stride = 0, 1
        for axis in reversed(self.points.axes):
            point += stride * next((row for row, x in enumerate(axis) if name in x), 0)
            stride *= len(axis)
        try:
            self.factory(point).model(0)
        except Exception as error:  # any other is for the runs to record
            return isinstance(error, TypeError) and f"keyword argument {name!r}" in str(error)
        return False


class ScenarioRecipe:
    """A scenario for each point, all checked, and their files read, before any run."""

    name, is_users_code = "Scenario", False

    def __init__(self, scenario: Scenario, parameters: Any, fixed: Any) -> None:
        self.points = Points([*_scenario_axes(parameters), fixed_axis(fixed)])
        _refuse_seeds(self.points, _NOT_FOR_SWEEPING)
        scenario = _with_rates_held(scenario, self.points)
        table = scenario.to_dict()
        table["interventions"] = dict(enumerate(table.get("interventions", [])))
        self.defaults = dict(_every_key(table))
        self._base = scenario.with_values(dict.fromkeys(_NOT_FOR_SWEEPING[1:]))
        self._scenarios = [
            self._base.with_values(self.points.arguments(point))
            for point in range(self.points.count)
        ]

    def factory(self, point: int) -> Study:
        """Return what makes the runs of one point."""
        return copy.copy(self._scenarios[point])  # a copy, so that its network is freed

    def content(self) -> Any:
        """Return everything but the points that decides the results."""
        sources = dict.fromkeys(factory.source for factory in self._scenarios)
        orders = [list(factory.disease.stages) for factory in self._scenarios if factory.disease]
        return self._base.to_dict(), [x.inputs for x in sources if x.inputs is not None] + orders

    def text(self) -> str:
        """Return the scenario from which each point departs, as TOML."""
        return self._base.to_toml()


def _with_rates_held(scenario: Scenario, points: Points) -> Scenario:
    """Give a scenario that has no rates those that it takes by default, for every point to share.

    Fitting them to the default R0 at each point would hide what the sweep is meant to show.
    """
    if points.everywhere("disease.r0"):
        return scenario
    rates = [name for name in points.names if name.startswith("disease.beta")]
    if rates and scenario.r0 is not None and "disease.r0" not in points.names:
        raise ValueError(
            f"{rates[0]} is swept, but the scenario has an r0: remove that to sweep the rates "
            "themselves, or give disease.r0 in the sweep too, to sweep their proportions"
        )
    if scenario.has_rates or points.everywhere("disease.beta"):
        return scenario
    shared = {name: x for axis in points.axes if len(axis) == 1 for name, x in axis[0].items()}
    usual = scenario.with_values({name: x for name, x in shared.items() if name not in rates})
    if usual.has_rates:
        return scenario
    return scenario.with_values({"disease.beta": max(usual.beta.values())})  # every layer's rate


def _scenario_axes(parameters: Any) -> list[Axis]:
    """Read a ``[sweep]`` table: lists under dotted keys, times the tables under ``points``."""
    if not isinstance(parameters, Mapping):
        return [[_dotted(row) for row in axis] for axis in axes_of(parameters)]
    grid = dict(parameters)
    listed = grid.pop("points", None)
    if isinstance(listed, Mapping):
        raise TypeError("each point goes under [[sweep.points]], in double brackets")
    return [*([] if listed is None else _scenario_axes(listed)), *axes_of(_dotted(grid))]


def _dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """Undo the nesting that TOML gives to dotted keys. A distribution or a ``By`` stays whole."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_nested = isinstance(value, Mapping) and value and not is_one_value(value)
        inner = _dotted(value) if is_nested else {}
        for name, item in ({f"{key}.{k}": v for k, v in inner.items()} or {key: value}).items():
            if name in flat:
                raise ValueError(f"the parameter {name!r} is given twice")
            flat[name] = item
    return flat


def _every_key(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield each dotted key with its value, down to a band of a ``By``."""
    for key, value in _dotted(table).items():
        yield key, value
        if isinstance(value, Mapping):
            yield from _every_key({f"{key}.{name}": item for name, item in value.items()})


def _refuse_seeds(points: Points, names: Any) -> None:
    for name in points.names:
        if name in names:
            raise ValueError(
                f"{name} cannot be swept: give the sweep one seed and a number of replicates, "
                "and each replicate gets its own"
            )
