"""The page's settings for a user's subclass."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, Self

from multiplex_abm._checks import brief, layer_rates, one_of
from multiplex_abm.engine.rates import varying, with_mean
from multiplex_abm.scenario.model_call import Edits, ModelCall, named_parameters
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.simulation.two_layer import TwoLayerModel
from multiplex_abm.ui.contagions import split_key
from multiplex_abm.ui.controls import OWN, Control, from_mesa
from multiplex_abm.ui.interventions import Planned
from multiplex_abm.ui.sources import FIRST_SEED, RATE, Source, is_rate, rates_of

_PAPER_ARGUMENTS = {RATE + "work": "beta1", RATE + "friends": "beta2"}


@dataclass(frozen=True)
class _Edits(Edits):
    """Also sets the rates of named contagions, by their sliders' keys."""

    of_contagions: Mapping[str, float] = field(default_factory=dict)

    def make(self, model: MultiplexModel) -> None:
        for key in [x for x in self.of_contagions if x in rates_of(model)]:
            (name, own), rate = split_key(key), self.of_contagions[key]
            contagion, layer = model.contagions[name], own.removeprefix(RATE)
            if own == "gamma":
                contagion.gamma = rate
            else:
                contagion.beta[layer] = with_mean(contagion.beta[layer], rate)
        super().make(model)


class ClassSource(Source):
    """A subclass of ``MultiplexModel``, with Mesa's ``model_params``.

    A rate's slider goes to the constructor if it can, since the class may scale that rate or keep
    a copy of it. Otherwise it is set on the finished model.
    """

    def __init__(self, model_class: type[MultiplexModel], params: Mapping[str, Any]) -> None:
        self._class, parameters = model_class, named_parameters(model_class)
        for name in params:
            one_of("a name in model_params", name, parameters)
        self._own = {name: made for name in params if (made := from_mesa(name, params[name]))}
        self._arguments = {**params, **{name: own.value for name, own in self._own.items()}}
        if not isinstance(seed := params.get("rng", FIRST_SEED), Integral):
            raise TypeError(
                f"rng in model_params must be a whole number, not {brief(seed)}: "
                "the page has its own box for the seed"
            )
        super().__init__(int(seed), model_class.__qualname__)
        # By each slider's key: the argument that takes its rate, and the value that it first has.
        self._argument_of: dict[str, str] = {}
        self._first_given: dict[str, float] = {}
        self._hidden = set()  # the keys of rates for which the user has made a control
        first = self.model([])
        for key, rate in () if first.contagions else rates_of(first).items():
            name = "gamma" if key == "gamma" else "beta"
            if name not in parameters and issubclass(model_class, TwoLayerModel):
                name = _PAPER_ARGUMENTS.get(key, name)
            if name in self._own:
                self._hidden.add(key)
            # A number passed in place of a season would drop it, so such rates are set afterwards.
            elif name in parameters and (key == "gamma" or not varying(first.beta)):
                owner, parameter = parameters[name]
                # A subclass may well pass on other values than our own classes' defaults.
                default = None if owner in (MultiplexModel, TwoLayerModel) else parameter.default
                given = self._arguments.get(name, default)
                if isinstance(given, Mapping):
                    given = layer_rates(given, list(first.beta))[key.removeprefix(RATE)]
                self._argument_of[key] = name
                self._first_given[key] = float(given) if isinstance(given, Real) else rate
        one_key_of = {name: key for key, name in self._argument_of.items()}
        heeded = {name for name, key in one_key_of.items() if self._is_heeded(key, first)}
        self._argument_of = {key: x for key, x in self._argument_of.items() if x in heeded}

    def _is_heeded(self, key: str, first: MultiplexModel) -> bool:
        """Try an argument out: a class may fix it, or ignore it, though it takes ``**kwargs``."""
        try:
            nudged = self.changed(key, 1.5 * self._first_given[key] + 0.001).model([])
        except (TypeError, ValueError):
            return False
        return rates_of(nudged).get(key) != rates_of(first)[key]

    def study(self, planned: list[Planned]) -> ModelCall:
        arguments, rates, later = dict(self._arguments), self._first_given | self.settings, {}
        for key, value in self.settings.items():
            if key.startswith(OWN):
                arguments[key.removeprefix(OWN)] = value
            elif self._argument_of.get(key) == "beta":
                layers = (x for x in self._first_given if x.startswith(RATE))
                arguments["beta"] = {x.removeprefix(RATE): rates[x] for x in layers}
            elif key in self._argument_of:
                arguments[self._argument_of[key]] = value
            elif key.startswith(RATE):
                later[key.removeprefix(RATE)] = value
        gamma = None if "gamma" in self._argument_of else self.settings.get("gamma")
        added = tuple(each.intervention for each in planned)
        named = {key: x for key, x in self.settings.items() if split_key(key)[0]}
        edits = _Edits(later, gamma, interventions=added, of_contagions=named)
        return ModelCall(self._class, arguments, edits)

    def model(self, planned: list[Planned]) -> MultiplexModel:
        model = super().model(planned)
        if any(map(is_rate, self.settings.keys() - self._argument_of.keys())):
            model.add_reporters()  # takes day 0's row again, with the rates that were set later
        return model

    def changed(self, key: str, value: object) -> Self:
        other, rates = super().changed(key, value), set(filter(is_rate, self.settings))
        if not (key.startswith(OWN) and rates):
            return other
        # Where two controls set one rate, the one that was touched last has it.
        before, after, bare_before, bare_after = (
            rates_of(source.model([]))
            for source in (self, other, self.without(rates), other.without(rates))
        )
        masked = {x for x in rates if before.get(x) == after.get(x)}
        return other.without({x for x in masked if bare_before.get(x) != bare_after.get(x)})

    def controls(self, model: MultiplexModel) -> list[Control]:
        shown = {key: self._first_given[key] for key in self._argument_of}
        shown |= {key: x for key, x in self.settings.items() if key in shown or key.startswith(OWN)}
        rates = {k: shown.get(k, x) for k, x in rates_of(model).items() if k not in self._hidden}
        own = [replace(x, value=shown.get(x.key, x.value)) for x in self._own.values()]
        return [*self._seed_and_rates(model, rates), *own]
