"""Build a model again, with another seed."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from multiplex_abm.simulation.model import MultiplexModel


@dataclass(frozen=True)
class Template:
    """A model's class, its constructor's arguments, and the edits made to it before it ran."""

    model_class: type[MultiplexModel]
    args: tuple[Any, ...]
    kwargs: Mapping[str, Any]
    edits: Mapping[str, Any] = field(default_factory=dict)
    added: tuple[Any, ...] = ()

    @classmethod
    def of(cls, model: MultiplexModel) -> "Template":
        """Return a recipe that gives this very model from its own seed, or raise ValueError.

        Trying the recipe out is what keeps an edit by hand from being dropped in silence.
        """
        template = cls(type(model), *model._built_with)
        twin = template._caught_up_with(model)
        if _difference(model, twin):
            edits = {
                name: dict(value) if name == "beta" else value
                for name in ("beta", "gamma")
                if (value := getattr(model, name)) != getattr(twin, name)
            }
            added = model.interventions[len(twin.interventions) :]
            template = replace(template, edits=edits, added=added)
            if changed := _difference(model, template._caught_up_with(model)):
                raise ValueError(
                    f"this {type(model).__name__} cannot serve as a template, since building it "
                    f"again with its own seed does not give the same {changed}. Pass a function "
                    "that takes rng, builds the model, makes your changes and returns it"
                )
        return template

    def changed(self, arguments: Mapping[str, Any]) -> "Template":
        """Return the recipe with other arguments for the constructor."""
        signature = inspect.signature(self.model_class.__init__)
        call = signature.bind(None, *self.args, **self.kwargs)
        rest = [name for name, p in signature.parameters.items() if p.kind is p.VAR_KEYWORD]
        for name, value in arguments.items():
            if name in signature.parameters:
                call.arguments[name] = value
            elif rest:
                call.arguments[rest[0]] = {**call.arguments.get(rest[0], {}), name: value}
            else:
                raise TypeError(f"{self.model_class.__name__} must take the argument {name}")
        if clash := [name for name in arguments if name.rstrip("12") in self.edits]:
            raise ValueError(f"{clash[0]} is given, but was also set by hand on the template")
        added = () if "interventions" in arguments else self.added
        return replace(self, args=call.args[1:], kwargs=call.kwargs, added=added)

    def build(self, seed: int) -> MultiplexModel:
        """Return the model at day 0."""
        seeded = self.changed({"rng": seed})
        model = self.model_class(*seeded.args, **seeded.kwargs)
        for name, value in self.edits.items():
            setattr(model, name, value)
        for intervention in self.added:
            model.add_intervention(intervention)
        return model

    def _caught_up_with(self, model: MultiplexModel) -> MultiplexModel:
        twin = self.build(model.seed)
        for _ in range(model._outbreak.step):
            twin.step()
        return twin


def _difference(model: MultiplexModel, twin: MultiplexModel) -> str | None:
    """Name something in which two models differ."""
    ours, theirs = _traits(model), _traits(twin)
    for name, value in ours.items():
        if name in theirs and not _is_same(value, theirs[name]):
            return name
    pairs: list[tuple[Any, Any]] = [(model, twin)]
    if model._people is not None:
        if len(model.agents) != len(twin.agents):
            return "agents"
        pairs += zip(model._everyone(), twin._everyone(), strict=True)
    for first, second in pairs:
        for name, value in _settings(first).items():
            if name != "running" and not _is_same(value, getattr(second, name, value)):
                return name
        for name in sorted(vars(first).keys() - vars(second).keys()):
            member = inspect.getattr_static(type(first), name, None)
            if member is not None and name[0] != "_" and not isinstance(member, cached_property):
                return name  # set on this object, in place of its class's own
    return None


def _is_same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray):
        return first is second or np.array_equal(first, second)
    return bool(first == second) or (first != first and second != second)


def _traits(model: MultiplexModel) -> dict[str, Any]:
    arrays = model._outbreak.arrays
    traits: dict[str, Any] = {"beta": model.beta, "gamma": model.gamma, "max_days": model.max_days}
    traits["interventions"] = [type(each) for each in model.interventions]
    for place, intervention in enumerate(model.interventions):
        for name, value in _settings(intervention).items():
            traits[f"{name} in intervention {place}"] = value
    for name, layer in model.network.layers.items():
        traits[f"layer {name!r}"] = layer.indices
        traits[f"weights in {name!r}"] = np.empty(0) if layer.weights is None else layer.weights
    for name in ("susceptibility", "unprotected", "infectiousness"):
        factors = getattr(arrays, name)
        traits[name.replace("unprotected", "vaccination")] = (
            np.empty(0) if (factors == 1).all() else factors
        )
    traits.update(isolation=arrays.away_until, states=arrays.state)
    traits["events"] = model._count_events()
    traits["transmissions"] = model._outbreak.cases
    return traits


def _settings(holder: Any) -> dict[str, Any]:
    return {
        name: value
        for name, value in getattr(holder, "__dict__", {}).items()
        if not name.startswith("_") and isinstance(value, int | float | str | np.generic | None)
    }
