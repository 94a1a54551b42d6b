"""Turn a built model into a factory, without losing what was done to it by hand."""

import inspect
from collections import deque
from collections.abc import Iterator, Mapping
from functools import cache, cached_property, partial
from types import FunctionType, MethodType
from typing import Any

import mesa
import networkx as nx
import numpy as np
import pandas as pd

from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.network.layer import Layer
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.scenario.factory import CallFactory, Edits
from multiplex_abm.simulation.access import (
    arguments_of,
    has_hooks,
    is_compiled_throughout,
    outbreak_of,
    people_of,
)
from multiplex_abm.simulation.mesa_versions import count_events
from multiplex_abm.simulation.model import MultiplexModel

_SCALARS = (int, float, str, np.generic, type(None))
_MISSING = object()


def factory_like(model: MultiplexModel) -> CallFactory:
    """Return a factory that gives this very model from its own seed, or raise ValueError.

    Trying the factory out is what keeps an edit by hand from being dropped in silence.
    """
    args, kwargs = arguments_of(model)
    factory = CallFactory(type(model), kwargs, args)
    twin = _caught_up(factory, model)
    is_plain = not factory.is_users_code and is_compiled_throughout(model)
    if edits := _edits(model, twin, is_plain):
        factory = factory.changed({}, edits)
        twin = _caught_up(factory, model)

    differences = dict(_differences(model, twin, is_plain))
    if not all(differences.values()):
        # What differs between two fresh copies, such as a time stamp, is no edit by hand.
        unstable = dict(_differences(twin, _caught_up(factory, model), is_plain))
        differences = {k: sure for k, sure in differences.items() if sure or k not in unstable}
    if differences:
        raise ValueError(
            f"this {type(model).__name__} cannot serve as a template, since building it again "
            f"with its own seed does not give the same {next(iter(differences))}. Pass a function "
            "that takes rng, builds the model, makes your changes and returns it"
        )
    return factory


def _caught_up(factory: CallFactory, model: MultiplexModel) -> MultiplexModel:
    twin, steps = factory.model(model.seed), outbreak_of(model).step
    if steps and type(model).run_model is not MultiplexModel.run_model:
        twin.run_model()
        if outbreak_of(twin).step != steps:  # so the model was stepped by hand
            twin = factory.model(model.seed)
    for _ in range(steps - outbreak_of(twin).step):
        twin.step()
    if people_of(model).created is not None:
        people_of(twin).everyone()
    return twin


def _edits(model: MultiplexModel, twin: MultiplexModel, is_plain: bool) -> Edits:
    """Return the changes that can be made again to a new model."""
    new = {
        name: value
        for name, value in _own_attributes(model).items()
        if not is_plain and name not in vars(twin) and _member(model, name) is None
    }
    if private := [name for name in new if name.startswith("_")]:
        raise ValueError(
            f"{private[0]} was set on the template, and may be a setting or a cache that suits its "
            "seed alone. Delete a cache; for a setting, pass a function that takes rng, builds the "
            "model, makes your changes and returns it"
        )
    ours, theirs = model.datacollector, twin.datacollector
    built_in = outbreak_of(model).spec.columns.names  # an added measure brings its own costs
    model_reporters, agent_reporters = (
        {
            name: reporter
            for name, reporter in getattr(ours, kind, {}).items()
            if name not in (*getattr(theirs, kind, {}), *others)
        }
        for kind, others in (("model_reporters", built_in), ("agent_reporters", ()))
    )
    return Edits(
        dict(model.beta) if model.beta != twin.beta else {},
        model.gamma if model.gamma != twin.gamma else None,
        new,
        model.interventions[len(twin.interventions) :],
        model_reporters,
        agent_reporters,
        source=model,
    )


def _differences(
    model: MultiplexModel, twin: MultiplexModel, is_plain: bool
) -> Iterator[tuple[str, bool]]:
    """Name what two models differ in, and say whether that is sure to matter."""
    ours, theirs = _traits(model), _traits(twin)
    yield from ((k, True) for k in ours if k in theirs and not _is_same(ours[k], theirs[k], set()))
    pairs: list[tuple[str, Any, Any]] = [("", model, twin)]
    for place, pair in enumerate(zip(model.interventions, twin.interventions, strict=False)):
        pairs.append((f" in intervention {place}", *pair))
    if (people := people_of(model).created) is not None:
        others = people_of(twin).everyone()
        pairs += [("", *pair) for pair in zip(people, others, strict=False)]
    for where, first, second in pairs:
        for name, value in _own_attributes(first).items():
            is_public, other = not name.startswith("_"), vars(second).get(name, _MISSING)
            if other is not _MISSING:
                if not _is_same(value, other, set()):
                    yield name + where, is_public and isinstance(value, _SCALARS)
                continue
            can_be_read = not is_plain or _member(first, name) is not None
            if is_public and can_be_read and not _is_same(value, _member(first, name), set()):
                yield name + where, True
    if has_hooks(model) != has_hooks(twin):
        yield "step", True


def _traits(model: MultiplexModel) -> dict[str, Any]:
    traits: dict[str, Any] = {"beta": model.beta, "gamma": model.gamma, "max_days": model.max_days}
    traits["interventions"] = [type(each) for each in model.interventions]
    for name, layer in model.network.layers.items():
        traits[f"layer {name!r}"] = layer
    traits |= outbreak_of(model).by_person()
    traits["keep_running"] = outbreak_of(model).kept_until
    traits["events"] = count_events(model)
    traits["transmissions"] = outbreak_of(model).record().log
    traits["agents"] = None if people_of(model).created is None else len(model.agents)
    return traits


def _member(holder: Any, name: str) -> Any:
    return inspect.getattr_static(type(holder), name, None)


def _own_attributes(holder: Any) -> dict[str, Any]:
    """Return an object's attributes, but for those that Mesa and this package keep, and caches."""
    ours = _attributes_of_any_model() if isinstance(holder, mesa.Model) else ()
    return {
        name: value
        for name, value in getattr(holder, "__dict__", {}).items()
        if name not in ours and not isinstance(_member(holder, name), cached_property)
    }


@cache
def _attributes_of_any_model() -> set[str]:
    model = MultiplexModel(Multiplex({"a": []}, 1), 0, initial_infected=0, rng=0)
    return set(vars(model)) | {"_given"}


def _is_same(first: Any, second: Any, seen: set[tuple[int, int]]) -> bool:
    """Compare what two values hold. The models themselves are compared elsewhere."""
    if first is second or (id(first), id(second)) in seen:
        return True
    if isinstance(first, _SCALARS) and isinstance(second, _SCALARS):
        return bool(first == second) or (first != first and second != second)
    if type(first) is not type(second) or isinstance(first, type):
        return False
    if isinstance(first, mesa.Agent):
        return first.unique_id == second.unique_id
    if isinstance(first, pd.DataFrame | pd.Series | pd.Index):
        return first.equals(second)
    if isinstance(first, np.ndarray) and first.dtype.kind != "O":
        return np.array_equal(first, second, equal_nan=first.dtype.kind == "f")
    ours, theirs = _contents(first), _contents(second)
    if ours is None or theirs is None:  # a date or a path can be compared, and a lock cannot
        return type(first).__eq__ is object.__eq__ or bool(np.all(first == second))
    within = seen | {(id(first), id(second))}
    return len(ours) == len(theirs) and all(map(partial(_is_same, seen=within), ours, theirs))


def _contents(value: Any) -> list[Any] | None:
    if isinstance(value, mesa.Model | mesa.DataCollector | Outbreak):
        return []
    if isinstance(value, Multiplex):
        return list(value.layers.items())
    if isinstance(value, Layer):
        return list(value.__reduce__()[1])  # what it is built from, whatever its kind
    if isinstance(value, nx.Graph):
        return [list(value.nodes(data=True)), list(value.edges(data=True))]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(str(getattr(item, "unique_id", item)) for item in value)
    if isinstance(value, list | tuple | deque | np.ndarray | mesa.agent.AgentSet):
        return list(value)
    if isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, cells]
    if isinstance(value, MethodType):
        return [value.__func__]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen scipy distribution
        return [value.dist.name, value.args, value.kwds]
    # Mesa's spaces and signals lead on to everything, and keep caches as they are read.
    is_mesas = type(value).__module__.startswith("mesa.")
    return [_own_attributes(value)] if hasattr(value, "__dict__") and not is_mesas else None
