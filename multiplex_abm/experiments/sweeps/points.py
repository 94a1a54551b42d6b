"""The points of a sweep: the product of some tables of arguments."""

import math
from collections.abc import Iterable, Iterator, Mapping, Set, Sized
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse import issparse

from multiplex_abm._checks import brief
from multiplex_abm._memory import require_memory

Axis: TypeAlias = list[dict[str, Any]]

_BYTES_PER_ROW = 500


class Points:
    """Every combination of one row from each axis. The last axis changes fastest.

    A grid has an axis for each parameter, so its points are never listed.
    """

    def __init__(self, axes: Iterable[Axis]) -> None:
        self.axes = list(axes)
        self.names: list[str] = []
        for axis in self.axes:
            for name in names_in(axis):
                if not isinstance(name, str):
                    raise TypeError(f"a parameter's name must be text, not {brief(name)}")
                if name in self.names:
                    raise ValueError(f"the parameter {name!r} is given twice")
                self.names.append(name)
            for row in axis:
                if isinstance(row.get("interventions"), Iterator):  # every point must see them all
                    row["interventions"] = list(row["interventions"])
        self.count = math.prod(map(len, self.axes))
        require_room(self.count, f"the {self.count:,} points of parameters")

    def everywhere(self, name: str) -> bool:
        """Tell whether every point gives this parameter a value."""
        return any(all(row.get(name) is not None for row in axis) for axis in self.axes)

    def first_with(self, name: str) -> int:
        """Return the number of the first point that names this parameter."""
        point = 0
        for axis in self.axes:
            point = point * len(axis) + next((row for row, x in enumerate(axis) if name in x), 0)
        return point

    def rows(self, point: Any) -> list[Any]:
        """Return the row of each axis, for a point's number or an array of them."""
        rows = []
        for axis in reversed(self.axes):
            point, row = divmod(point, len(axis))
            rows.append(row)
        return rows[::-1]

    def arguments(self, point: int) -> dict[str, Any]:
        """Return one point's keyword arguments."""
        chosen = (axis[row] for axis, row in zip(self.axes, self.rows(point), strict=True))
        return {name: value for row in chosen for name, value in row.items()}


def require_room(runs: int, what: str) -> None:
    """Refuse a sweep whose table could never be returned."""
    require_memory(runs * _BYTES_PER_ROW, what)


def names_in(axis: Axis) -> list[str]:
    """Return the names that any row has, in order of appearance."""
    return list(dict.fromkeys(name for row in axis for name in row))


def axes_of(parameters: Any) -> list[Axis]:
    """Read a grid (a dict) or a table (a DataFrame or a list of dicts)."""
    if isinstance(parameters, Mapping):
        return [
            [{name: value} for value in _values(name, given)] for name, given in parameters.items()
        ]
    if isinstance(parameters, pd.DataFrame):
        if parameters.columns.has_duplicates:
            repeated = parameters.columns[parameters.columns.duplicated()][0]
            raise ValueError(f"parameters has two columns named {repeated!r}")
        rows = parameters.astype(object).where(parameters.notna(), None).to_dict("records")
    elif isinstance(parameters, Iterable) and not isinstance(parameters, str):
        rows = list(parameters)
    else:
        rows = [None]
    if not all(isinstance(row, Mapping) for row in rows):
        raise TypeError(
            "parameters must be a dict of values to combine, a DataFrame or a list of dicts, "
            f"not {brief(parameters)}"
        )
    if not rows:
        raise ValueError("parameters has no rows; give {} for one point with the defaults")
    return [[{name: plain_scalar(value) for name, value in row.items()} for row in rows]]


def fixed_axis(fixed: Any) -> Axis:
    """Return the axis of arguments that every point shares."""
    if not isinstance(fixed, Mapping | None):
        raise TypeError(f"fixed must be a dict of arguments, not {brief(fixed)}")
    return [{name: plain_scalar(value) for name, value in (fixed or {}).items()}]


def plain_scalar(value: Any) -> Any:
    """Return a NumPy scalar as Python's own, and anything else as it is."""
    is_scalar = isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim)
    return value.item() if is_scalar else value


def _values(name: str, given: Any) -> list[Any]:
    is_one = (
        not isinstance(given, Iterable)
        or isinstance(given, str | bytes | Mapping | nx.Graph | pd.DataFrame | type)
        or (isinstance(given, np.ndarray) and given.ndim != 1)
        or issparse(given)
    )
    if is_one:
        return [plain_scalar(given)]
    if isinstance(given, Sized):  # a range takes no memory until it is listed
        count = (given.stop - given.start) // given.step if isinstance(given, range) else len(given)
        require_room(count, f"the {count:,} values of {name}")
    values = [plain_scalar(value) for value in given]
    if isinstance(given, Set) and not hasattr(given, "mapping"):  # a dict's keys have an order
        try:
            values.sort()
        except TypeError:
            raise TypeError(f"the values of {name} are a set, with no order; use a list") from None
    if not values:
        raise ValueError(f"{name} has no values to sweep; to pass an empty list, write [[]]")
    return values
