"""Copy a model, unless the copy would go on acting on the original."""

import copy
from collections.abc import Iterable
from types import FunctionType
from typing import Any, TypeVar

import mesa

from multiplex_abm._own_code import variables_of
from multiplex_abm.interventions.base import Intervention

Model = TypeVar("Model", bound=mesa.Model)


def separate_copy(model: Model) -> Model:
    """Return a deep copy. It shares its functions with the original, and the variables in them."""
    memo: dict[int, Any] = {}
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
