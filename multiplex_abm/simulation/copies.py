"""Copy a model, unless the copy would go on acting on the original."""

import copy
from collections.abc import Iterable
from types import FunctionType
from typing import TYPE_CHECKING, Any, TypeVar

import mesa
import numpy as np

from multiplex_abm._own_code import variables_of
from multiplex_abm.interventions.base import Intervention
from multiplex_abm.simulation.access import outbreak_of

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

Model = TypeVar("Model", bound="MultiplexModel")


def separate_copy(model: Model) -> Model:
    """Return a deep copy. It shares its functions with the original, and the variables in them."""
    # The built-in columns hold only numbers, and copying each in turn would take most of the time.
    columns = getattr(model.datacollector, "model_vars", {})
    built_in = [columns[name] for name in outbreak_of(model).spec.columns.names if name in columns]
    memo: dict[int, Any] = {id(x): x.copy() for x in built_in if x and np.isscalar(x[-1])}
    memo[id(model.random)] = copy.copy(model.random)  # likewise its 625 words of state
    twin = copy.deepcopy(model, memo)
    copied = memo[id(memo)]  # Here deepcopy keeps every original, such as an event's attributes.
    for function in {x for each in copied for x in _items(each) if type(x) is FunctionType}:
        for name, value in variables_of(function).items():
            for part in (value, *_items(value)):
                if id(part) in memo and isinstance(part, mesa.Model | mesa.Agent | Intervention):
                    raise ValueError(
                        f"{function.__name__} names {name}, so in a fork it would act on the "
                        "original: let it use the model that it is passed, or make it a method"
                    )
    return twin


def _items(holder: object) -> Iterable[object]:
    if isinstance(holder, dict):
        return holder.values()
    return holder if isinstance(holder, list | tuple | set | mesa.agent.AgentSet) else ()
