"""Refuse an intervention, written as a function, that carries a flag from one run into the next.

Each model copies an ``Intervention``, but all of them share a function and its variables. One that
only keeps a log does no harm, so a run in which the variables changed is repeated to tell which.
"""

from collections import deque
from collections.abc import Callable, Iterable
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from multiplex_abm._own_code import variables_of
from multiplex_abm.simulation.access import record_of

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

_RUNS_TO_WATCH = 30  # the first few may die out before they set a flag
_runs_watched: WeakKeyDictionary[FunctionType, int] = WeakKeyDictionary()
_refused: WeakSet[FunctionType] = WeakSet()  # a flag that stays set shows no change again


def run_watching(
    model: "MultiplexModel", shared: Iterable[object], rebuild: Callable[[], "MultiplexModel"]
) -> None:
    """Run a model, and raise ValueError if its ``shared`` interventions would alter the next."""
    functions = [each for each in shared if isinstance(each, FunctionType)]
    watched = [each for each in functions if _runs_watched.get(each, 0) < _RUNS_TO_WATCH]
    before = list(map(_Variables, watched))
    model.run_model()
    after = list(map(_Variables, watched))
    changed = [x.function for x, y in zip(before, after, strict=True) if x.ids() != y.ids()]
    for function in watched:
        _runs_watched[function] = _RUNS_TO_WATCH if changed else _runs_watched.get(function, 0) + 1
    if changed:
        again = rebuild()
        again.run_model()
        for variables in after:
            variables.restore()
        if not np.array_equal(record_of(again).counts(), record_of(model).counts()):
            _refused.update(changed)
    for function in filter(_refused.__contains__, functions):
        raise ValueError(
            f"{function.__name__} keeps a variable from one run to the next, and one seed then "
            "gives two outbreaks: keep that state on the model, or in a subclass of Intervention, "
            "which each run copies"
        )


class _Variables:
    """What a function's variables refer to now, and what those that are containers hold."""

    def __init__(self, function: FunctionType) -> None:
        self.function, self._values = function, variables_of(function)
        held = [*self._values.values(), *(function.__defaults__ or ()), vars(function)]
        self._contents: list[tuple[Any, Any]] = [
            (each, each.copy()) for each in held if isinstance(each, list | dict | set | deque)
        ]

    def ids(self) -> list[list[int]]:
        groups = [self._values, *(items for _, items in self._contents)]
        return [list(map(id, x.values() if isinstance(x, dict) else x)) for x in groups]

    def restore(self) -> None:
        code, cells = self.function.__code__, self.function.__closure__ or ()
        enclosed, named = dict(zip(code.co_freevars, cells, strict=True)), self.function.__globals__
        for name, value in self._values.items():
            if name in enclosed:
                enclosed[name].cell_contents = value
            elif name in named and not isinstance(named[name], ModuleType):
                named[name] = value
        for container, items in self._contents:
            container.clear()
            (container.update if hasattr(container, "update") else container.extend)(items)
