"""Work out what three or more unnamed columns hold, where their values leave no doubt."""

import numpy as np
import pandas as pd

from multiplex_abm.io.file import ADJACENCY_LIST, TWO_MODE
from multiplex_abm.io.options import Roles
from multiplex_abm.io.tables.table import Table
from multiplex_abm.io.units import SOCIOPATTERNS_TICK
from multiplex_abm.network.names import DATE, FLAGS, is_fraction_or_date, is_number, overlap

_FEWEST_TO_COMPARE = 20  # distinct values; among fewer, columns overlap by chance
_ORDERS = (
    "source,layer,target,-",
    *("time,source,target", "source,target,weight", "source,target,time"),
    *("layer,source,target", "source,target,layer", "layer,source,target,weight"),
    *("source,target,start,end", "start,end,source,target", "source,target,time,duration"),
    *("source,target,layer,weight", "source,target,weight,time", "source,target,layer,time"),
    "time,source,target,weight",
)


class _Column:
    def __init__(self, cells: list[str]) -> None:
        self.cells, self.values = cells, set(cells)
        self.is_numeric = all(map(is_number, self.values - {"NA"})) and self.values != {"NA"}
        self.is_text = not any(map(is_number, self.values))
        self.could_be_ids = not any(map(is_fraction_or_date, self.values))
        points = pd.Series(cells, dtype=object).str.replace(",", ".")
        self.numbers = pd.to_numeric(points, errors="coerce").to_numpy(float)
        self.rises = len(self.values) >= 3 and (np.diff(self.numbers) >= 0).all()

    def ticks(self) -> bool:
        """Tell whether numbers keep to steps of 20, though the clock may shift between days."""
        steps = np.diff(self.numbers)
        steps = steps[(steps != 0) & ~np.isinf(steps)]
        on_time = (steps > 0) & (steps % SOCIOPATTERNS_TICK == 0)
        is_usual = on_time.sum() > len(steps) / 2 and (steps == SOCIOPATTERNS_TICK).sum() > 1
        return len(self.values) >= 3 and bool(on_time.all() or is_usual)

    def role_beside(self, a: "_Column", b: "_Column") -> str:
        """Return the role that this column plainly has beside the two people's, or else "-"."""
        shared = max(overlap(self.values, a.values), overlap(self.values, b.values))
        is_unix = self.numbers.min() > 5e8 and not (np.fmax(a.numbers, b.numbers) > 1e8).any()
        is_clock = is_unix or (self.ticks() and not (a.ticks() or b.ticks()))
        if (is_clock and shared <= 0.2) or all(map(DATE.fullmatch, self.values)):
            return "time"
        ends_share = overlap(a.values, b.values)
        if self.is_text:
            return "layer" if a.is_numeric or (ends_share and not shared) else "-"
        is_odd = min(len(a.values), len(b.values)) >= _FEWEST_TO_COMPARE and ends_share >= 0.5
        is_no_id = not a.is_numeric or not self.could_be_ids or (is_odd and shared <= 0.15)
        may_be_time = _repeat(a, b) and (self.rises or self.could_be_ids)
        return "weight" if self.is_numeric and is_no_id and not may_be_time else "-"


def infer_roles(table: Table, positions: list[int]) -> Roles:
    """Return each role's column, or name the choices."""
    columns = [_Column(table.sample(position)) for position in positions[:5]]
    if table.height and (order := _evident_order(columns)):
        table.file.note(
            f"took the unnamed columns as {', '.join(order)}, by their values; "
            "columns= (--columns) says otherwise",
            warn=order[0] != "time",
        )
        return {role: [position] for role, position in zip(order, positions, strict=False)}
    problem = f"its {len(positions)} columns have no names, and their values do not settle them"
    if all({value.lower() for value in column.values} <= FLAGS for column in columns):
        raise table.file.error(f"{problem}; a matrix that is not square is {TWO_MODE}")
    if any("" in column.values for column in columns[1:]):
        problem += f" ({ADJACENCY_LIST})"
    possible = ["-," * positions[0] + x for x in _ORDERS if _fits(x.split(","), columns[:4])]
    example = f", such as {' or '.join(map(repr, possible))}" if possible else ""
    raise table.file.error(f"{problem}; list them in columns= (--columns){example}")


def _evident_order(columns: list[_Column]) -> list[str]:
    first, second, third, *rest = columns
    leading = first.role_beside(second, third) if _are_people(second, third) else "-"
    if leading == "time":  # SocioPatterns goes on with each person's class.
        return ["time", "source", "target"]
    order, ends = [], (first, second)
    if _are_people(*ends) and (role := third.role_beside(*ends)) != "-":
        order = ["source", "target", role]
    elif leading == "layer":
        order, ends = ["layer", "source", "target"], (second, third)
    for column in rest:
        role = column.role_beside(*ends)
        may_be_time = column.rises and _repeat(*ends)
        order.append("weight" if role == "-" and column.is_numeric and not may_be_time else role)
    is_settled = len(set(order) - {"-"}) == len(columns) < 5
    return order if is_settled and order[2:] != ["time", "weight"] else []


def _repeat(a: _Column, b: _Column) -> bool:
    return len(set(zip(a.cells, b.cells, strict=True))) < len(a.cells)


def _are_people(a: _Column, b: _Column) -> bool:
    return a.is_text == b.is_text and a.could_be_ids and b.could_be_ids


def _fits(order: list[str], columns: list[_Column]) -> bool:
    if len(order) != len(columns) or ("-" in order and columns[1].cells != columns[3].cells):
        return False
    found = dict(zip(order, columns, strict=True))
    amounts = [found[role] for role in found.keys() - {"source", "target", "layer", "-"}]
    return (
        _are_people(found["source"], found["target"])
        and all(column.is_numeric or not column.could_be_ids for column in amounts)
        and found.get("layer", found["source"]).could_be_ids
    )
