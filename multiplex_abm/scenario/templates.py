"""Turn a built model into a study, without losing what was done to it by hand.

A model notes the edits that go through its own methods, which tells all about one that holds no
code of the user's. Such code can keep anything anywhere, so a model that has some is built again
and compared.
"""

import inspect
import io
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import cloudpickle
import mesa
import networkx as nx
import numpy as np

from multiplex_abm.disease.shorthand import DEFAULT_GAMMA, PERIODS
from multiplex_abm.engine.contagion import ContagionState
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.rates import checked_rates
from multiplex_abm.engine.several import Contagion, JointSpec
from multiplex_abm.engine.spec import Spec
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.network.paper import PaperNetwork
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.model_call import Edits, ModelCall, doses_on_day_zero
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.tables import plain
from multiplex_abm.simulation.access import (
    arguments_of,
    edits_noted,
    has_hooks,
    has_only_noted_edits,
    outbreak_of,
    people_of,
    record_of,
)
from multiplex_abm.simulation.contagion import OneContagion
from multiplex_abm.simulation.mesa_versions import count_events
from multiplex_abm.simulation.model import MultiplexModel

_ADVICE = "Pass a function that takes rng, builds the model, makes your changes and returns it"
_SCALARS = (int, float, str, np.generic, type(None))


def study_like(model: MultiplexModel) -> Study:
    """Return a study that gives this very model from its own seed, or raise ValueError."""
    args, kwargs = arguments_of(model)
    call = ModelCall(type(model), kwargs, args=args)
    call.seed = model.seed
    if not _is_plain(model, call):
        call = _with_edits_checked(call, model)
        return call.scenario or call
    for name in _own_attributes(model).keys() & (call.all_arguments.keys() - {"p", "m"}):
        raise _refusal(model, f"its {name} was set after it was built, which changes nothing")
    if edits := list(edits_noted(model)):
        raise _refusal(model, f"no other run would have the same {edits[0]}")
    return _scenario_as_it_stands(model, call.all_arguments)


def _is_plain(model: MultiplexModel, call: ModelCall) -> bool:
    """Tell whether a model's spec and its notes are all that there is to it."""
    if call.is_users_code or call.all_arguments["scenario"] or not has_only_noted_edits(model):
        return False
    has_late_doses = any(map(doses_on_day_zero, model.interventions[len(call.interventions) :]))
    has_own_members = any(_member(model, name) for name in _own_attributes(model))
    return not (has_late_doses or has_own_members or _held_by_contagions(model))


def _refusal(model: MultiplexModel, reason: str) -> ValueError:
    name = type(model).__name__
    return ValueError(f"this {name} cannot serve as a template, since {reason}. {_ADVICE}")


def _scenario_as_it_stands(model: MultiplexModel, arguments: Mapping[str, Any]) -> Scenario:
    """Take whatever may have changed from the model, and the rest as it was given."""
    spec, now = record_of(model).spec, dict(arguments)
    now |= {"interventions": list(spec.interventions), "max_days": spec.max_days}
    if isinstance(spec, JointSpec):
        # Nothing comes from the dict and the list that were given, which may have changed since.
        now["effects"], now["contagions"] = spec.effects, {}
        for name, own in spec.contagions.items():
            contagion, periods = model.contagions[name], () if own.reports_stages else PERIODS
            given = {x: getattr(contagion, x) for x in periods}
            given |= {"beta": own.beta, "initial_infected": own.initial_cases}
            now["contagions"][name] = Contagion(**_as_it_stands(contagion, own, given))
        return Scenario.from_arguments(now, model.seed)
    if "beta1" in now:
        now["beta1"], now["beta2"] = spec.beta.values()
        for name, value in vars(PaperNetwork.checked(now["n"], now["p"], now["m"])).items():
            if getattr(model, name) != value:
                raise _refusal(model, f"its {name} was set after it had drawn its network")
    return Scenario.from_arguments(_as_it_stands(model, spec, now), model.seed)


def _as_it_stands(contagion: OneContagion, spec: Spec, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments, with a contagion's present rates, disease and initial cases."""
    now = dict(given)
    if isinstance(spec.initial_cases, np.ndarray):
        now["initial_infected"] = spec.network.nodes[spec.initial_cases].tolist()
    if "beta" in now and (
        isinstance(now["beta"], Mapping) or checked_rates(now["beta"], [*spec.beta]) != spec.beta
    ):
        now["beta"] = dict(spec.beta)
    if spec.reports_stages:
        now["disease"] = spec.disease
    elif contagion.infectious_period is None:
        now["infectious_period"] = None
        now["gamma"] = None if spec.gamma == DEFAULT_GAMMA else spec.gamma
    return now


def _with_edits_checked(call: ModelCall, model: MultiplexModel) -> ModelCall:
    """Return the call with the edits that can be made again, having tried it out."""
    twin = _caught_up(call, model)
    call.edits = _edits(model, twin)
    if call.edits:
        twin = _caught_up(call, model)
    differing = _differing(_state_of_run(model), _state_of_run(twin))
    ours, theirs = _held_by(model), _held_by(twin)
    if others := _differing(ours, theirs):
        # What differs between two fresh copies, such as a private time stamp, is no edit by hand.
        unstable = _differing(theirs, _held_by(_caught_up(call, model)))
        differing[:0] = [x for x in others if x not in unstable or _is_a_setting(x, ours.get(x))]
    if has_hooks(model) != has_hooks(twin):
        differing.append("step")
    if differing:
        reason = f"building it again with its own seed does not give the same {differing[0]}"
        raise _refusal(model, reason)
    return call


def _is_a_setting(name: str, value: object) -> bool:
    return isinstance(value, _SCALARS) and not name.startswith("_")


def _caught_up(call: ModelCall, model: MultiplexModel) -> MultiplexModel:
    twin, steps = call.model(model.seed), outbreak_of(model).step
    if steps and type(model).run_model is not MultiplexModel.run_model:
        twin.run_model()
        if outbreak_of(twin).step != steps:  # so the model was stepped by hand
            twin = call.model(model.seed)
    for _ in range(steps - outbreak_of(twin).step):
        twin.step()
    if people_of(model).created is not None:
        people_of(twin).everyone()
    return twin


def _edits(model: MultiplexModel, twin: MultiplexModel) -> Edits:
    """Return the changes that can be made again to a new model."""
    new = {
        name: value
        for name, value in _own_attributes(model).items()
        if name not in vars(twin) and _member(model, name) is None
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
    rates = {} if model.contagions else record_of(model).spec.beta
    return Edits(
        {layer: rate for layer, rate in rates.items() if rate != twin.beta.get(layer)},
        model.gamma if rates and model.gamma != twin.gamma else None,
        new,
        model.interventions[len(twin.interventions) :],
        model_reporters,
        agent_reporters,
        source=model,
    )


def _state_of_run(model: MultiplexModel) -> dict[str, Any]:
    rates: dict[str, Any] = {}
    for spec in (record := record_of(model)).spec.each:
        of = "" if spec.name is None else f" of {spec.name!r}"
        rates |= {f"beta{of}": list(map(plain, spec.beta.values())), f"gamma{of}": spec.gamma}
    return {
        **edits_noted(model),
        **{f"layer {name!r}": layer for name, layer in model.network.layers.items()},
        **rates,
        "max_days": model.max_days,
        "interventions": [type(each).__name__ for each in model.interventions],
        **outbreak_of(model).by_person(),
        "events": count_events(model),
        "transmissions": [x.log[field] for x in record.each for field in x.log.dtype.names or ()],
        "agents": None if people_of(model).created is None else len(model.agents),
    }


def _held_by_contagions(model: MultiplexModel) -> dict[str, Any]:
    """Return the attributes that the user has set on each of a model's contagions."""
    return {
        f"{name} of {each.name!r}": value
        for each in model.contagions.values()
        for name, value in vars(each).items()
        if name not in ("name", "_whole", "_outbreak", "_own")
    }


def _held_by(model: MultiplexModel) -> dict[str, Any]:
    """Return the attributes of a model, of its interventions and of its people."""
    contents = _own_attributes(model) | _held_by_contagions(model)
    for place, intervention in enumerate(model.interventions):
        held = _own_attributes(intervention).items()
        contents |= {f"{name} in intervention {place}": value for name, value in held}
    for person in people_of(model).created or ():
        for name, value in _own_attributes(person).items():
            contents.setdefault(f"{name} of its people", []).append((person.unique_id, value))
    return contents


def _differing(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    return [
        name
        for name in {**first, **second}
        if (name in first) != (name in second)
        or (first[name] is not second[name] and _pickled(first[name]) != _pickled(second[name]))
    ]


def _member(holder: object, name: str) -> Any:
    return inspect.getattr_static(type(holder), name, None)


def _own_attributes(holder: object) -> dict[str, Any]:
    """Return an object's attributes, but for those that Mesa and this package keep, and caches."""
    ours = _attributes_of_any_model() if isinstance(holder, mesa.Model) else ()
    return {
        name: value
        for name, value in getattr(holder, "__dict__", {}).items()
        if name not in ours and not isinstance(getattr(type(holder), name, None), cached_property)
    }


@cache
def _attributes_of_any_model() -> set[str]:
    model = MultiplexModel(Multiplex({"a": []}, 1), 0, initial_infected=0, rng=0)
    return set(vars(model)) | {"_given"}


def _pickled(value: object) -> bytes:
    _Pickler(file := io.BytesIO()).dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Gives the same bytes for what two models hold alike. They are never loaded."""

    def persistent_id(self, value: object) -> object:
        if isinstance(value, str):  # a pickle would tell which texts are one object
            return value.encode(errors="backslashreplace")
        if isinstance(value, mesa.Agent):
            return value.unique_id
        if isinstance(value, set | frozenset):
            return sorted(map(_pickled, value))
        if isinstance(value, mesa.agent.AgentSet):
            return list(value)
        if isinstance(value, nx.Graph):  # without the views that it keeps once they are read
            return list(value.nodes(data=True)), list(value.edges(data=True))
        if isinstance(value, Multiplex):
            return list(value.layers.items())
        # A model's own parts are compared apart. Mesa's spaces and signals lead on to everything.
        is_apart = isinstance(value, mesa.Model | mesa.DataCollector | Outbreak | ContagionState)
        return 0 if is_apart or type(value).__module__.startswith("mesa.") else None

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if reduced is not NotImplemented or callable(value) or type(value) in self.dispatch_table:
            return reduced
        try:
            return value.__reduce_ex__(4)
        except TypeError:  # a lock or a connection holds no setting
            return int, ()
