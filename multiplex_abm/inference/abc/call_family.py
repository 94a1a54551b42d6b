"""Priors on the arguments of a model's class, or of a function that builds one."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from multiplex_abm._checks import listing, suggestion
from multiplex_abm.disease.shorthand import PERIODS, checked_disease
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.spec import Spec
from multiplex_abm.inference.abc.arguments import (
    Path,
    dotted,
    paths_in,
    with_parts,
)
from multiplex_abm.inference.abc.family import (
    NOT_FITTED,
    REPORTING,
    Family,
    is_of_reporting,
    with_interventions,
)
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.interventions.base import as_list
from multiplex_abm.scenario.factory import CallFactory, Factory, named_parameters

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

_DISEASE = ("disease", "gamma", *PERIODS)
_PAPERS_RATES = {"beta1": "work", "beta2": "friends"}


class CallFamily(Family):
    """The family of a built model, a class or a function."""

    def __init__(self, factory: CallFactory, medians: Values, rounds_up: bool) -> None:
        self.rounds_up = rounds_up
        self._factory, self._arguments = factory, _arguments_of(factory)
        arguments = self._arguments
        self.names = [x for x in medians if not is_of_reporting(x) or x in arguments]
        for name in self.names:  # such an argument may have no default
            if name in arguments and arguments[name] is inspect.Parameter.empty:
                arguments[name] = medians[name]
                self._factory = self._factory.changed({name: medians[name]})
        self._takes_beta = "beta" in arguments
        self._takes_interventions = "interventions" in arguments
        if self._takes_interventions:
            arguments["interventions"] = as_list(arguments["interventions"])
        self._paths = self._find(arguments)
        papers = {} if factory.is_users_code else _PAPERS_RATES
        self._note_fields(
            {k: ("beta", papers[k]) if k in papers else x for k, x in self._paths.items()}
        )
        self._others = {x[0] for name, x in self._paths.items() if name not in self._in_spec}
        self.middle = self.factory(medians)
        self._plain = self._factory.changed(self._changed(medians))

    def _find(self, arguments: dict[str, Any]) -> dict[str, Path]:
        counts = {"initial_infected": 0} if "initial_infected" in arguments else {}  # never ids
        paths: list[Path] = [x for x in paths_in(arguments | counts) if x[0] not in NOT_FITTED]
        first = self._first_model()
        self._rates, self._clock = dict(first.beta), Clock(first.dt)
        paths += [("beta", layer) for layer in self._rates]
        known = {dotted(path): path for path in [("beta",), *paths]}
        for name in self.names:
            if name not in known:
                choices = [*known, *REPORTING]
                raise ValueError(
                    f"the model has no number called {name!r} for a prior to describe"
                    f"{suggestion(name, choices)}; it has {listing(choices, 20)}"
                )
        return {name: known[name] for name in self.names}

    def _first_model(self) -> "MultiplexModel":
        if self._arguments.get("beta") is inspect.Parameter.empty:
            raise ValueError("the model needs a beta: give one in parameters, or a prior for it")
        return self._factory.model(0)

    def _layer_rates(self, values: Values) -> dict[str, float]:
        """Return the rate of each layer that a name covers."""
        own = {path[1:]: values[name] for name, path in self._paths.items() if path[0] == "beta"}
        rates = dict.fromkeys(self._rates, own.pop(())) if () in own else {}
        return rates | {layer: rate for (layer,), rate in own.items()}

    def _changed(self, values: Values) -> dict[str, Any]:
        values = self.on_steps(values)
        changes = {path: values[name] for name, path in self._paths.items() if path[0] != "beta"}
        arguments = with_parts({x[0]: self._arguments[x[0]] for x in changes}, changes)
        for one, other in (("gamma", "infectious_period"), ("infectious_period", "gamma")):
            if arguments.get(one) is not None and self._arguments.get(other) is not None:
                arguments[other] = None
        return arguments

    def factory(
        self, values: Values, parameters: Mapping[str, Any] | None = None, added: Sequence[Any] = ()
    ) -> Factory:
        arguments, edits = self._changed(values), self._factory.edits
        if (rates := self._layer_rates(values)) and self._takes_beta:
            is_one_rate = [x for x in self._paths.values() if x[0] == "beta"] == [("beta",)]
            arguments["beta"] = values["beta"] if is_one_rate else self._rates | rates
            edits = replace(edits, beta={})
        elif rates:
            edits = replace(edits, beta={**edits.beta, **rates})
        arguments |= parameters or {}
        if "interventions" in (parameters or {}):
            edits = replace(edits, interventions=())
        if added and self._takes_interventions and not edits.interventions:
            own = arguments.get("interventions", self._arguments["interventions"])
            arguments["interventions"] = [*own, *added]
        else:
            edits = replace(edits, interventions=(*edits.interventions, *added))
        factory = self._factory.with_edits(replace(edits, beta={})).changed(arguments)
        return factory.with_edits(edits)

    def interventions(self, values: Values) -> list[Any]:
        given = (self._arguments | self._changed(values)).get("interventions", ())
        return [*given, *self._factory.edits.interventions]

    def _nearest_spec(self, values: Values, seed: int) -> Spec | None:
        if (spec := self._plain.spec(seed)) is None or not self._others:
            return spec
        if not self._others <= {*_DISEASE, "interventions"}:
            return self._factory.changed(self._changed(values)).spec(seed)
        arguments = self._arguments | self._changed(values)
        if self._others & set(_DISEASE):
            spec = replace(spec, disease=checked_disease(**{x: arguments[x] for x in _DISEASE}))
        if "interventions" in self._others:
            spec = with_interventions(replace(spec, interventions=()), arguments["interventions"])
        return spec


def _arguments_of(factory: CallFactory) -> dict[str, Any]:
    """Return all that a factory's function takes, with the value that it is given."""
    own = inspect.signature(factory.function).parameters
    defaults = {name: x.default for name, (_, x) in named_parameters(factory.function).items()}
    inherited = [k for k, x in defaults.items() if k not in own and x is inspect.Parameter.empty]
    given = dict(zip(own, factory.args, strict=False)) | factory.kwargs
    return {k: x for k, x in defaults.items() if k not in inherited} | given
