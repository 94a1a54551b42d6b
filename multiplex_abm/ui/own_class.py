"""Build the page's models from a user's subclass."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

from multiplex_abm._checks import brief, layer_rates, one_of
from multiplex_abm.scenario.model_call import Edits, ModelCall, named_parameters
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.simulation.two_layer import TwoLayerModel
from multiplex_abm.ui.controls import OWN, Control, from_mesa
from multiplex_abm.ui.interventions import Planned
from multiplex_abm.ui.sources import FIRST_SEED, RATE, Source, digest, is_rate, rates_of

_PAPER_ARGUMENTS = {RATE + "work": "beta1", RATE + "friends": "beta2"}


class ClassSource(Source):
    """A subclass of ``MultiplexModel``, with Mesa's ``model_params``.

    A rate's slider goes to the constructor if it can, since the class may scale that rate or keep
    a copy of it. Otherwise it is set on the finished model.
    """

    def __init__(self, model_class: type[MultiplexModel], params: Mapping[str, Any]) -> None:
        self._class, self._defaults = model_class, _parameters(model_class)
        if "rng" not in self._defaults:
            raise TypeError(
                f"{model_class.__name__} must take rng and pass it on: the page replays from a seed"
            )
        for name in params:
            one_of("a name in model_params", name, self._defaults)
        if not isinstance(params.get("rng", FIRST_SEED), Integral):
            raise TypeError(
                f"rng in model_params must be a whole number, not {brief(params['rng'])}: "
                "the page has its own box for the seed"
            )
        self._own = {name: made for name in params if (made := from_mesa(name, params[name]))}
        self._first_arguments = {**params, **{name: own.value for name, own in self._own.items()}}
        self.seed = int(self._first_arguments.pop("rng", FIRST_SEED))
        self.settings, self.origin = {}, digest(model_class.__qualname__)
        self._through: dict[str, str] = {}
        first = self.model([])
        self._first_rates = rates_of(first)
        self._layers = list(first.beta)
        named = {key: found for key in self._first_rates if (found := self._argument_for(key))}
        self._hidden = {key for key, name in named.items() if name in self._own}
        self._through = {key: name for key, name in named.items() if key not in self._hidden}
        for name in set(self._through.values()):
            if not self._is_heeded(name):
                self._through = {key: x for key, x in self._through.items() if x != name}

    def factory(self, planned: list[Planned]) -> ModelCall:
        later = {key: self.settings[key] for key in self._set_later}
        rates = {key.removeprefix(RATE): x for key, x in later.items() if key != "gamma"}
        added = [each.intervention for each in planned]
        edits = Edits(rates, later.get("gamma"), interventions=tuple(added))
        return ModelCall(self._class, self._arguments, edits=edits)

    def model(self, planned: list[Planned]) -> MultiplexModel:
        model = super().model(planned)
        if self._set_later:
            model.add_reporters()  # takes day 0's row again
        return model

    def changed(self, key: str, value: Any) -> "ClassSource":
        other = self._with(self.settings | {key: value})
        rates = [name for name in self.settings if is_rate(name)]
        if not (key.startswith(OWN) and rates):
            return other
        # Where two controls set one rate, the one that was touched last has it.
        bare = [self._with(_without(x.settings, rates)) for x in (self, other)]
        before, after, bare_before, bare_after = (
            rates_of(source.model([])) for source in (self, other, *bare)
        )
        overruled = [
            name
            for name in rates
            if before.get(name) == after.get(name) and bare_before.get(name) != bare_after.get(name)
        ]
        return self._with(_without(other.settings, overruled))

    def _with(self, settings: dict[str, Any]) -> "ClassSource":
        other: ClassSource = copy.copy(self)
        other.settings, other.seed = settings, settings.get("seed", self.seed)
        return other

    @property
    def _set_later(self) -> list[str]:
        return [key for key in self.settings if is_rate(key) and key not in self._through]

    @property
    def _arguments(self) -> dict[str, Any]:
        arguments = dict(self._first_arguments)
        for key, value in self.settings.items():
            name = key.removeprefix(OWN) if key.startswith(OWN) else self._through.get(key)
            if self._through.get(key) == "beta":
                value = {layer: self._given(RATE + layer) for layer in self._layers}
            if name is not None:
                arguments[name] = value
        return arguments

    def controls(self, model: MultiplexModel) -> list[Control]:
        own = [replace(made, value=self._arguments[name]) for name, made in self._own.items()]
        return [*super().controls(model), *own]

    def _rates(self, model: MultiplexModel) -> dict[str, float]:
        return {
            key: self._given(key) if key in self._through else rate
            for key, rate in rates_of(model).items()
            if key not in self._hidden
        }

    def _given(self, key: str) -> float:
        """Return a rate as the constructor is given it."""
        if key in self.settings:
            return self.settings[key]
        name = self._through[key]
        value = self._first_arguments.get(name, self._defaults[name])
        if isinstance(value, Mapping):
            return layer_rates(value, self._layers)[key.removeprefix(RATE)]
        return float(value) if isinstance(value, Real) else self._first_rates[key]

    def _argument_for(self, key: str) -> str | None:
        names = ["gamma" if key == "gamma" else "beta"]
        if issubclass(self._class, TwoLayerModel) and key in _PAPER_ARGUMENTS:
            names.append(_PAPER_ARGUMENTS[key])
        return next((name for name in names if name in self._defaults), None)

    def _is_heeded(self, name: str) -> bool:
        """Try an argument out: a class may fix it, or ignore it, though it takes ``**kwargs``."""
        key = next(key for key, each in self._through.items() if each == name)
        try:
            nudged = self.changed(key, 1.5 * self._given(key) + 0.001).model([])
        except (TypeError, ValueError):
            return False
        return rates_of(nudged).get(key) != self._first_rates[key]


def _without(settings: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in keys}


def _parameters(model_class: type) -> dict[str, Any]:
    """Return the constructor's arguments, following ``**kwargs`` to its parents.

    Only the user's own defaults are given; a subclass may well pass other values than ours.
    """
    return {
        name: None if owner in (MultiplexModel, TwoLayerModel) else parameter.default
        for name, (owner, parameter) in named_parameters(model_class).items()
    }
