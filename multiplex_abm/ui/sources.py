"""Where the page's models come from: a scenario, or a user's own class.

A source never changes. ``changed`` returns another, so a setting that fails leaves the old in use.
"""

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from multiplex_abm._checks import brief, layer_rates, one_of
from multiplex_abm.experiments.scenario import Scenario
from multiplex_abm.experiments.scenario_tables import construct
from multiplex_abm.plots.style import layer_colors
from multiplex_abm.simulation.interventions.scale_layer import ScaleLayer
from multiplex_abm.simulation.interventions.vaccinate import Vaccinate
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.simulation.two_layer import TwoLayerModel
from multiplex_abm.ui.controls import Control, from_mesa, round_above
from multiplex_abm.ui.measures import Measure

FIRST_SEED = 1
MOST_PEOPLE = 1_000_000
_LARGEST_SEED = 2**53 - 1  # a browser would round a larger one
_RATE = "beta:"


class Source(ABC):
    """A recipe for one run, to which the page adds its interventions."""

    seed: int
    _top_rate: float | None = None  # kept from the first model, so that sliders keep their scale

    @abstractmethod
    def model(self, measures: list[Measure]) -> MultiplexModel:
        """Build the run on day 0."""

    @abstractmethod
    def changed(self, key: str, value: Any) -> "Source":
        """Return the source with one control set."""

    def scenario(self, measures: list[Measure]) -> Scenario | None:
        """Return the scenario that repeats the run, if a scenario can."""
        return None

    def controls(self, model: MultiplexModel) -> list[Control]:
        """Return the controls, given a model on day 0."""
        seed = Control(
            "seed", "Seed", self.seed, "network", "number", most=_LARGEST_SEED, is_whole=True
        )
        controls = [seed] if self.seed <= _LARGEST_SEED else []
        rates = self._rates(model)
        highest = max(rates.values(), default=0)
        if self._top_rate is None or highest > self._top_rate:
            self._top_rate = round_above(min(3 * highest, 1e300) or 0.2)
        scale: dict[str, Any] = {"high": self._top_rate, "step": self._top_rate / 200}
        colors = layer_colors(model.network.layers)
        for layer, rate in rates.items():
            controls += [Control(_RATE + layer, layer, rate, "rates", color=colors[layer], **scale)]
        if model._outbreak.infectious.is_exponential:
            gamma = model.gamma
            controls += [Control("gamma", "Recovery rate γ", gamma, "disease", step=0.01)]
        return controls

    def _rates(self, model: MultiplexModel) -> dict[str, float]:
        return dict(model.beta)


class ScenarioSource(Source):
    """A scenario, less its interventions, which become the page's first ``measures``."""

    def __init__(self, scenario: Scenario) -> None:
        table = scenario.to_dict()
        self.measures: list[Measure] = table.get("interventions", [])
        self.seed = next(
            s for s in (scenario.model_seed, scenario.seed, FIRST_SEED) if s is not None
        )
        self.kind = scenario._source.type
        self._seeds = ["model_seed"]
        if self.kind != "files" and "seed" not in table.get("network", {}):
            self._seeds.append("network.seed")  # so that a slider does not draw the network anew
        values = {"interventions": None, "sweep": None, "disease.beta": scenario.beta}
        if not {"beta", "r0"} & table.get("disease", {}).keys():
            values["disease.beta"] = {k: float(f"{x:.2g}") for k, x in scenario.beta.items()}
        self._scenario = scenario.with_values(values | dict.fromkeys(self._seeds, self.seed))

    def scenario(self, measures: list[Measure]) -> Scenario:
        return self._scenario.with_values({"interventions": measures})

    def model(self, measures: list[Measure]) -> MultiplexModel:
        return self.scenario(measures).model()

    def changed(self, key: str, value: Any) -> "ScenarioSource":
        other = copy.copy(self)
        if key == "seed":
            other.seed, values = value, dict.fromkeys(self._seeds, value)
        elif key.startswith(_RATE):
            values = {"disease.beta": {**self._scenario.beta, key.removeprefix(_RATE): value}}
        else:
            values = {"network.n" if key == "n" else f"disease.{key}": value}
        other._scenario = self._scenario.with_values(values)
        return other

    def controls(self, model: MultiplexModel) -> list[Control]:
        whole: dict[str, Any] = {"low": 1, "is_whole": True}
        cases, top = model.summary()["cases"], min(50, model.n)
        people = Control("n", "People", model.n, "network", "number", most=MOST_PEOPLE, **whole)
        return [
            *([] if self.kind == "files" else [people]),
            *super().controls(model),
            Control("initial_infected", "Initial cases", cases, "disease", high=top, **whole),
        ]


class ClassSource(Source):
    """A subclass of ``MultiplexModel``, with Mesa's ``model_params``."""

    def __init__(self, model_class: type[MultiplexModel], params: Mapping[str, Any]) -> None:
        self._class, self._defaults = model_class, _parameters(model_class)
        if "rng" not in self._defaults:
            raise TypeError(
                f"{model_class.__name__} must take rng and pass it on: the page replays from a seed"
            )
        for name in params:
            one_of("a name in model_params", name, self._defaults)
        self._own = {name: made for name in params if (made := from_mesa(name, params[name]))}
        self._arguments = {**params, **{name: own.value for name, own in self._own.items()}}
        if "rng" in self._own or not isinstance(self._arguments.get("rng", 0), int):
            raise TypeError(
                f"rng in model_params must be a whole number, not {brief(params['rng'])}: "
                "the page has its own box for the seed"
            )
        self.seed = self._arguments.pop("rng", FIRST_SEED)
        self._set_later: dict[str, float] = {}  # rates that the constructor does not take
        self._given_rates: dict[str, float] = {}

    def model(self, measures: list[Measure]) -> MultiplexModel:
        made = [construct("an intervention", table, (ScaleLayer, Vaccinate)) for table in measures]
        model = self._class(**self._arguments, rng=self.seed)
        for key, rate in self._set_later.items():
            if key == "gamma":
                model.gamma = rate
            elif key.removeprefix(_RATE) in model.beta:
                model.beta[key.removeprefix(_RATE)] = rate
        if self._set_later:
            model.add_reporters()  # takes day 0's row again
        for intervention in made:
            model.add_intervention(intervention)
        return model

    def changed(self, key: str, value: Any) -> "ClassSource":
        other, argument = copy.copy(self), self._argument_for(key)
        if key == "seed":
            other.seed = value
        elif argument is None:
            other._set_later = {**self._set_later, key: value}
        else:
            if argument == "beta" and key.startswith(_RATE):
                value = {**self._given_rates, key.removeprefix(_RATE): value}
            other._arguments = {**self._arguments, argument: value}
        return other

    def controls(self, model: MultiplexModel) -> list[Control]:
        usual = [c for c in super().controls(model) if self._argument_for(c.key) not in self._own]
        for name, control in self._own.items():
            usual.append(Control(**{**vars(control), "value": self._arguments[name]}))
        return usual

    def _rates(self, model: MultiplexModel) -> dict[str, float]:
        """Return the rates as the constructor is given them, which it may go on to change."""
        given, rates = {**self._defaults, **self._arguments}, dict(model.beta)
        for layer in rates:
            value = given.get(self._argument_for(_RATE + layer) or "")
            if isinstance(value, Mapping | float | int):
                rates[layer] = layer_rates(value, list(rates))[layer]
        self._given_rates = rates
        return rates

    def _argument_for(self, key: str) -> str | None:
        """Return the constructor's argument behind a control, if it has one."""
        names = ["beta"] if key.startswith(_RATE) else [key.removeprefix("own:")]
        if issubclass(self._class, TwoLayerModel):
            names += {_RATE + "work": ["beta1"], _RATE + "friends": ["beta2"]}.get(key, [])
        return next((name for name in names if name in self._defaults and key != "seed"), None)


def _parameters(model_class: type) -> dict[str, Any]:
    """Return the constructor's arguments and defaults, following ``**kwargs`` to its parents."""
    found: dict[str, Any] = {}
    for each in model_class.__mro__:
        if "__init__" in vars(each):
            parameters = list(inspect.signature(vars(each)["__init__"]).parameters.values())[1:]
            named = (p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
            found = {p.name: p.default for p in named} | found
            if not any(p.kind is p.VAR_KEYWORD for p in parameters):
                break
    return found
