"""The one wrapper for users' code: a model's class or a function, with its arguments."""

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from multiplex_abm._checks import brief, one_of, suggestion
from multiplex_abm.engine.rates import is_by_layer
from multiplex_abm.engine.spec import Spec
from multiplex_abm.interventions import Vaccinate
from multiplex_abm.interventions.base import AnyIntervention, as_list, is_compiled
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.contagions import with_every_layer
from multiplex_abm.scenario.keys import is_within, part_at, with_parts
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.varying import layers_meant, with_layer_rates, with_shapes_kept
from multiplex_abm.simulation.access import built_with_interventions

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Edits:
    """What to do to a model once it is built.

    ``source`` is the model on which they were first made. Wherever they refer to it, their copies
    refer to the new one.
    """

    beta: Mapping[str, Any] = field(default_factory=dict)
    gamma: float | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)
    interventions: tuple[AnyIntervention, ...] = ()
    model_reporters: Mapping[str, Any] = field(default_factory=dict)
    agent_reporters: Mapping[str, Any] = field(default_factory=dict)
    source: "MultiplexModel | None" = None

    def __bool__(self) -> bool:
        return any(value for name, value in vars(self).items() if name != "source")

    def make(self, model: "MultiplexModel") -> None:
        """Make them."""

        def copied(value: Any) -> Any:
            with suppress(TypeError):  # an open file or a lock is shared instead
                return copy.deepcopy(value, {id(self.source): model})
            return value

        if self.beta:
            own = {key: x for key, x in self.beta.items() if layers_meant(key, model.beta)}
            model.beta = with_layer_rates(model.beta, own)
        if self.gamma is not None:
            model.gamma = self.gamma
        for name, value in self.attributes.items():
            setattr(model, name, copied(value))
        for intervention in self.interventions:
            model.add_intervention(intervention)
        if self.model_reporters or self.agent_reporters:
            model.add_reporters(copied(self.model_reporters), copied(self.agent_reporters))


class ModelCall(Study):
    """Calls a model's class, or a function that returns a model, with the seed as ``rng``.

    Its keys are the names of the arguments, with dots for their parts.

    Args:
        copies_arguments: Give each call its own copies, so that no run can affect the next.
        args: Those to give by their place, as a template's were.
    """

    _CACHES = (*Study._CACHES, "scenario", "all_arguments", "_layers")
    _before_cases: tuple[AnyIntervention, ...] = ()  # these join before the initial cases are drawn

    def __init__(
        self,
        function: Callable[..., Any],
        arguments: Mapping[str, Any] | None = None,
        edits: Edits | None = None,
        copies_arguments: bool = False,
        args: tuple[Any, ...] = (),
    ) -> None:
        self.function, self.arguments, self._args = function, dict(arguments or {}), args
        self.edits, self.copies_arguments = edits or Edits(), copies_arguments
        own = inspect.signature(function).parameters
        self.name, self.takes_any = getattr(function, "__name__", "model"), _takes_any(own)
        self.takes_rng = "rng" in own or self.takes_any
        if isinstance(function, type) and not self.takes_rng:
            raise TypeError(f"{self.name} must take rng, so that each run can have its own seed")
        self._by_place = [x.name for x in own.values() if x.kind is x.POSITIONAL_OR_KEYWORD]
        self._by_place = self._by_place[: len(args)]
        self.arguments |= dict(zip(self._by_place, args, strict=False))
        self._defaults = {
            name: x.default
            for name, (_, x) in named_parameters(function).items()
            if name in own or x.default is not REQUIRED  # a subclass supplies its parent's others
        }

    @cached_property
    def all_arguments(self) -> dict[str, Any]:
        """All that the function takes, with the value that it gets or else ``REQUIRED``."""
        arguments = self._defaults | self.arguments
        if arguments.get("contagions") and "initial_infected" in arguments:
            # Its default is for a single contagion.
            arguments["initial_infected"] = self.arguments.get("initial_infected")
        with suppress(KeyError, TypeError):  # a function may mean something else by the word
            arguments["interventions"] = as_list(arguments["interventions"])
        return arguments

    @cached_property
    def scenario(self) -> Scenario | None:
        """The same as a scenario, if it is no more than a whole call of one of our two classes."""
        arguments = self.all_arguments
        if self._is_own_function or self.edits or self._before_cases:
            return None
        if "network" in arguments and not isinstance(arguments["network"], Multiplex):
            return None  # the class says what is wrong
        has_contagions = isinstance(arguments.get("contagions"), Mapping)
        lacks_beta = any(arguments.get("beta", 0) is x for x in (None, REQUIRED))
        if (lacks_beta and not has_contagions) or arguments["scenario"]:
            return None
        return Scenario.from_arguments(arguments, self.seed)

    @property
    def _is_own_function(self) -> bool:
        from multiplex_abm.simulation.model import MultiplexModel
        from multiplex_abm.simulation.two_layer import TwoLayerModel

        return self.function is not MultiplexModel and self.function is not TwoLayerModel

    @property
    def is_users_code(self) -> bool:
        return self._is_own_function or not all(map(is_compiled, self.interventions))

    def value_at(self, key: str) -> Any:
        return part_at(self.all_arguments, key)

    # Other values

    def _changed(self, values: Mapping[str, Any]) -> Self:
        network = values.get("network", self.arguments.get("network"))

        def layers() -> list[str]:
            return list(network.layers) if isinstance(network, Multiplex) else self._layers

        values = with_shapes_kept(values, self.value_at, layers)
        values = with_every_layer(values, self.all_arguments, layers)
        rates = {k.removeprefix("beta."): x for k, x in values.items() if k.startswith("beta.")}
        changes = {key: x for key, x in values.items() if not key.startswith("beta.")}
        edits, given = self.edits, {}
        for key in changes:
            name = key.partition(".")[0]
            self._check_argument(name)
            given[name] = self.all_arguments.get(name)
        if "interventions" in changes:
            edits = replace(edits, interventions=())
            if isinstance(changes["interventions"], Iterator):  # every run must see them all
                changes["interventions"] = list(changes["interventions"])
        samples = {
            key: each
            for key, each in self.samples.items()
            if not any(is_within(key, x) or is_within(x, key) for x in values)
        }
        arguments = self.arguments | with_parts(given, changes, is_table=False)
        changed = self._copy(arguments=arguments, edits=edits, samples=samples)
        if not rates:
            return changed
        is_whole = all(self.all_arguments.get(name) is not REQUIRED for name in given)
        return changed._with_rates(rates, (self if is_whole else changed)._layers)

    def _with_rates(self, rates: Mapping[str, float], layers: list[str]) -> Self:
        """Set some layers' rates: in the argument ``beta``, or else on each model once it is built.

        The other layers keep that argument's values, from which a subclass may derive its rates.
        """
        for layer in rates:
            if not layers_meant(layer, layers):
                one_of("a layer's rate", f"beta.{layer}", [f"beta.{x}" for x in layers])
        given = self.all_arguments.get("beta")
        if given is None or self.edits.beta:
            return self._copy(edits=replace(self.edits, beta={**self.edits.beta, **rates}))
        is_table = isinstance(given, Mapping) or is_by_layer(given)
        others = dict(given) if is_table else dict.fromkeys(layers, given)
        return self._copy(arguments=self.arguments | {"beta": with_layer_rates(others, rates)})

    def _check_argument(self, name: str) -> None:
        if name not in self.all_arguments and not self.takes_any:
            nearest = suggestion(name, self.all_arguments)
            raise TypeError(f"{self.name} must take the argument {name}{nearest}")
        sets_rates = name in ("beta", "beta1", "beta2")
        if (sets_rates and self.edits.beta) or (name == "gamma" and self.edits.gamma):
            raise ValueError(f"{name} is given, but was also set by hand on the template")

    def with_sample(self, values: Mapping[str, Any]) -> Self:
        values, arguments = dict(values), self.all_arguments
        if "beta" in values and (self.edits.beta or "beta" not in arguments):
            rate = values.pop("beta")
            values = {f"beta.{layer}": rate for layer in self._layers} | values
        for one, other in (("gamma", "infectious_period"), ("infectious_period", "gamma")):
            if one in values and arguments.get(other) is not None:
                values[other] = None
        return self._changed(values)

    @cached_property
    def _layers(self) -> list[str]:
        return list(self._model(0).network.layers)

    # Interventions

    @property
    def _given_interventions(self) -> list[AnyIntervention]:
        given = self.all_arguments.get("interventions")
        return given if isinstance(given, list) else []

    @property
    def interventions(self) -> list[AnyIntervention]:
        return [*self._given_interventions, *self._before_cases, *self.edits.interventions]

    def _keeping(self, places: Sequence[int]) -> Self:
        kept, count = [self.interventions[x] for x in places], len(self._given_interventions)
        given = [each for place, each in zip(places, kept, strict=True) if place < count]
        return self._copy(
            arguments=self.arguments | ({"interventions": given} if count else {}),
            edits=replace(self.edits, interventions=tuple(kept[len(given) :])),
            _before_cases=(),
        )

    def _adding(self, added: Sequence[AnyIntervention]) -> Self:
        is_class = isinstance(self.function, type)
        # A subclass may hand its parent interventions of its own, under the same name.
        takes_them = "interventions" in self.all_arguments and not (
            is_class and self._is_own_function
        )
        if takes_them and not (self.edits.interventions or self._before_cases):
            listed = [*self.interventions, *added]
            return self._copy(arguments=self.arguments | {"interventions": listed})
        if is_class and any(map(doses_on_day_zero, added)):
            return self._copy(_before_cases=(*self._before_cases, *added))
        later = (*self.edits.interventions, *added)
        return self._copy(edits=replace(self.edits, interventions=later))

    # Runs

    def _spec(self, seed: int) -> Spec | None:
        return self.scenario.spec(seed) if self.scenario else None

    def _model(self, seed: int) -> "MultiplexModel":
        from multiplex_abm.simulation.model import MultiplexModel

        arguments = copy.deepcopy(self.arguments) if self.copies_arguments else dict(self.arguments)
        if self.takes_rng:
            arguments["rng"] = seed
        args = [arguments.pop(name) for name in self._by_place]
        args = [*([] if self.takes_rng else [seed]), *args, *self._args[len(args) :]]
        if self._before_cases:
            model = built_with_interventions(self.function, args, arguments, self._before_cases)
        else:
            model = self.function(*args, **arguments)
        if not isinstance(model, MultiplexModel):
            raise TypeError(f"{self.name} must build a MultiplexModel, not {brief(model)}")
        self.edits.make(model)
        return model


def doses_on_day_zero(intervention: AnyIntervention) -> bool:
    """Tell whether it matters that an intervention joins before the initial cases are drawn."""
    return isinstance(intervention, Vaccinate) and intervention.day == 0


def _takes_any(parameters: Mapping[str, inspect.Parameter]) -> bool:
    return any(each.kind is each.VAR_KEYWORD for each in parameters.values())


def named_parameters(function: Callable[..., Any]) -> dict[str, tuple[Any, inspect.Parameter]]:
    """Return each argument that can be named, with the class or function that names it.

    A class's ``**kwargs`` are taken to go on to its parents.
    """
    found: dict[str, tuple[Any, inspect.Parameter]] = {}
    classes = [each for each in getattr(function, "__mro__", ()) if "__init__" in vars(each)]
    for owner in classes or [function]:
        parameters = inspect.signature(owner.__init__ if classes else owner).parameters
        listed = list(parameters.values())[1 if classes else 0 :]
        named = (x for x in listed if x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL))
        found = {x.name: (owner, x) for x in named} | found
        if not _takes_any(parameters):
            break
    return found
