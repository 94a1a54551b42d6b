"""Work out what three or more unnamed columns hold, where their values leave no doubt."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.file import ADJACENCY_LIST, TWO_MODE
from multiplex_abm.io.tables.table import Table
from multiplex_abm.network.names import DATE, FLAGS, is_number

_SOCIOPATTERNS_STEP = 20  # seconds
_FEWEST_TO_COMPARE = 20  # distinct values; among fewer, columns overlap by chance
_MOST_LAYERS_SUGGESTED = 50
_ORDERS = {
    3: [
        "time,source,target",
        "source,target,weight",
        "source,target,time",
        "layer,source,target",
        "source,target,layer",
    ],
    4: [
        "layer,source,target,weight",
        "source,target,layer,weight",
        "source,target,weight,time",
        "source,target,layer,time",
        "time,source,target,weight",
        "source,layer,target,-",
    ],
}
_TIMED_ORDERS = (
    ["time,source,target", "source,target,time"],
    ["source,target,start,end", "start,end,source,target", "source,target,time,duration"],
)


class _Column:
    def __init__(self, cells: list[str]) -> None:
        self.cells = cells
        self.values = set(cells)
        self.is_numeric = all(map(is_number, self.values - {"NA"})) and self.values != {"NA"}
        self.is_text = not any(map(is_number, self.values))
        self.has_fractions = self.is_numeric and any(
            re.search(r"[.,]\d*[1-9]", value) for value in self.values
        )

    @cached_property
    def integers(self) -> np.ndarray | None:
        if not all(re.fullmatch(r"[0-9]{1,18}", value) for value in self.values):
            return None
        return np.array(self.cells, dtype=np.int64)

    def overlap(self, other: "_Column") -> float:
        return len(self.values & other.values) / len(self.values | other.values)

    def is_time_beside(self, a: "_Column", b: "_Column") -> bool:
        if all(map(DATE.fullmatch, self.values)):
            return True
        if self.integers is None or max(self.overlap(a), self.overlap(b)) > 0.2:
            return False
        others = [column.integers for column in (a, b) if column.integers is not None]
        if self.integers.min() > 5e8 and all(other.max() < 1e8 for other in others):
            return True  # Unix time
        others_tick = any(not (np.diff(other) % _SOCIOPATTERNS_STEP).any() for other in others)
        return len(self.values) >= 3 and _ticks(np.diff(self.integers)) and not others_tick

    def rises(self) -> bool:
        """Tell whether numbers never fall, as times do and weights seldom do."""
        numbers = pd.to_numeric(pd.Series(self.cells).str.replace(",", "."), errors="coerce")
        return len(self.values) >= 3 and numbers.is_monotonic_increasing


def _ticks(gaps: np.ndarray) -> bool:
    """Tell whether times keep to steps of 20 seconds, though the clock may shift between days."""
    steps = gaps[gaps != 0]
    on_time = (steps > 0) & (steps % _SOCIOPATTERNS_STEP == 0)
    return bool(
        on_time.all() or (on_time.mean() > 0.5 and (steps == _SOCIOPATTERNS_STEP).sum() > 1)
    )


def infer_roles(table: Table, positions: list[int]) -> dict[str, list[int]]:
    """Return each role's column, or name the choices."""
    columns = [_Column(table.sample(position)) for position in positions[:5]]
    found = _evident_roles(columns) if table.height and len(positions) >= 3 else None
    if found is None or (len(positions) > len(found[0]) and found[0][0] != "time"):
        raise _unsettled(table, positions, columns)
    roles, reason = found
    if "weight" in roles and columns[roles.index("weight")].rises():
        ends = (columns[roles.index(end)].cells for end in ("source", "target"))
        if len(set(zip(*ends, strict=True))) < len(columns[0].cells):
            raise _unsettled(table, positions, columns)
        reason += ", though its numbers rise as times would"
    table.file.note(
        f"took the unnamed columns as {', '.join(roles)}, because {reason}; "
        "columns= (--columns) says otherwise",
        warn=roles[0] != "time",
    )
    return {role: [position] for role, position in zip(roles, positions, strict=False)}


def _unsettled(table: Table, positions: list[int], columns: list[_Column]) -> NetworkFileError:
    """Return an error that lists the ways to read the columns which their values allow."""
    problem = (
        f"its {len(positions)} columns have no names, and their values do not settle what they are"
    )
    if table.height and all({v.lower() for v in column.values} <= FLAGS for column in columns):
        return table.file.error(f"{problem}; a matrix that is not square is {TWO_MODE}")
    if any("" in column.values for column in columns[1:]):
        problem += f" ({ADJACENCY_LIST})"
    possible = [
        "-," * positions[0] + order
        for order in _ORDERS.get(len(positions), _ORDERS[3])
        if len(positions) > 2 and _fits(dict(zip(order.split(","), columns, strict=False)))
    ]
    if len(columns) == 4 and columns[1].cells == columns[3].cells:  # node, layer, node, layer
        possible = [order for order in possible if order.endswith("-")]
    if table.file.options.timed and len(columns) > 2:
        orders = _TIMED_ORDERS[len(columns) > 3]
        possible = [o for o in orders if _fits(dict(zip(o.split(","), columns, strict=False)))]
    example = f", such as {' or '.join(map(repr, possible))}" if possible else ""
    return table.file.error(f"{problem}; list them in columns= (--columns){example}")


def _fits(columns: dict[str, _Column]) -> bool:
    source, target = columns["source"], columns["target"]
    if source.is_numeric != target.is_numeric or source.is_time_beside(target, target):
        return False
    if len(source.cells) >= _FEWEST_TO_COMPARE and not source.overlap(target):
        return False
    layer, weight, time = map(columns.get, ("layer", "weight", "time"))
    return not (
        any(end.has_fractions or "" in end.values for end in (source, target))
        or (layer and (layer.has_fractions or len(layer.values) > _MOST_LAYERS_SUGGESTED))
        or (weight and not weight.is_numeric)
        or (time and not (time.is_numeric or all(map(DATE.fullmatch, time.values))))
        or ("-" in columns and not (layer and layer.values & columns["-"].values))
    )


def _evident_roles(columns: list[_Column]) -> tuple[list[str], str] | None:
    a, b, c, *rest = columns
    if all(map(DATE.fullmatch, a.values | b.values)):  # a start and an end
        return None
    if a.is_time_beside(b, c) and b.is_text == c.is_text and not c.has_fractions:
        return ["time", "source", "target"], "the first holds times"
    if c.is_time_beside(a, b) and a.is_text == b.is_text:
        return ["source", "target", "time"], "the third holds times"
    last = ["weight"] if len(rest) == 1 and rest[0].is_numeric else []
    if last and rest[0].is_time_beside(b, c):
        last = ["time"]
    if _is_odd_one_out(c, a, b):
        roles = ["source", "target"]
        if c.is_text:
            return [*roles, "layer", *last], "the third holds names that are not people's"
        if c.is_numeric and len(rest) == 1 and rest[0].is_text:
            return [*roles, "weight", "layer"], "the third holds numbers and the fourth names"
        pairs_are_distinct = len(set(zip(a.cells, b.cells, strict=True))) == len(a.cells)
        if c.is_numeric and not rest and (c.has_fractions or pairs_are_distinct):
            return [*roles, "weight"], "the third gives each pair a number that is not an id"
    elif _is_odd_one_out(a, b, c) and a.is_text:
        return ["layer", "source", "target", *last], "the first holds names that are not people's"
    return None


def _is_odd_one_out(odd: _Column, a: _Column, b: _Column) -> bool:
    """Tell whether ``a`` and ``b`` hold the same kind of id, and ``odd`` something else."""
    if a.is_numeric != b.is_numeric or a.has_fractions or b.has_fractions:
        return False
    if odd.is_numeric != a.is_numeric or odd.has_fractions:
        return True
    with_odd = max(odd.overlap(a), odd.overlap(b))
    if not odd.is_numeric:
        return a.overlap(b) > 0 and not with_odd
    enough = min(len(a.values), len(b.values)) >= _FEWEST_TO_COMPARE
    return enough and a.overlap(b) >= 0.5 and with_odd <= 0.15
