"""Tidy columns: numbers stay numbers, and everything else becomes readable text."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from multiplex_abm.disease.disease import Disease
from multiplex_abm.experiments.sweeps.fingerprint import fingerprint
from multiplex_abm.experiments.sweeps.points import Points, names_in, plain_scalar
from multiplex_abm.scenario.tables import is_one_value

_LONGEST_LABEL, _MOST_KEYS = 200, 50
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_SCALARS = (bool, int, float, str, type(None))


def describe(value: Any) -> str:
    """Return text for a value that is the same in every process."""
    value = plain_scalar(value)
    if isinstance(value, Mapping | pd.Series):
        return "{" + ", ".join(f"{describe(k)}: {describe(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        return "[" + ", ".join(map(describe, value)) + "]"
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(map(describe, value))) + "}"
    if isinstance(value, datetime.date):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, Disease):  # its repr is a table
        stays = value.table()["days"].items()
        return f"Disease({'; '.join(f'{name}: {days}' for name, days in stays)})"
    if isinstance(value, partial):
        return _call(describe(value.func), value.args, value.keywords)
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen scipy distribution
        return _call(value.dist.name, value.args, value.kwds)
    if callable(value) and hasattr(value, "__name__"):
        return value.__name__
    if type(value).__repr__ is not object.__repr__:
        return _ADDRESS.sub("", repr(value))
    return type(value).__name__ if type(value).__str__ is object.__str__ else str(value)


def _call(name: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> str:
    named = (f"{key}={describe(value)}" for key, value in keywords.items())
    return f"{name}({', '.join([*map(describe, arguments), *named])})"


def cell(value: Any, text: Callable[[Any], str] = describe) -> Any:
    """Return a value as something that a Parquet column can hold."""
    value = plain_scalar(value)
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    if isinstance(value, int) and abs(value) >= 2**63:
        return str(value)
    return value if isinstance(value, _SCALARS) else cell(text(value))


def column(values: Sequence[Any]) -> pa.Array:
    """Return an array of one type. Values of mixed kinds all become text."""
    kinds = set(map(type, values))
    if kinds != {float} and not (kinds == {int} and max(map(abs, values)) < 2**63):
        values = [cell(value) for value in values]
        kinds = set(map(type, values)) - {type(None)}
    if kinds == {int, float}:
        values = [None if value is None else float(value) for value in values]
    elif len(kinds) > 1:
        return pa.array([pa.scalar(value).cast(pa.string()).as_py() for value in values])
    return pa.array(values)


def joined(tables: Sequence[pa.Table]) -> pa.Table:
    """Stack tables, giving each column the type that ``column`` would have given the whole."""
    schemas = list(dict.fromkeys(table.schema for table in tables))
    kinds: dict[str, set[pa.DataType]] = {}
    for schema in schemas:
        for field in schema:
            kinds.setdefault(field.name, set()).update({field.type} - {pa.null()})
    common = {}
    for name, found in kinds.items():
        if len(found) > 1:
            common[name] = pa.float64() if found == {pa.int64(), pa.float64()} else pa.string()
    if common:
        tables = [
            table.cast(
                pa.schema((f.name, common.get(f.name, f.type)) for f in table.schema), safe=False
            )
            for table in tables
        ]
    return pa.concat_tables(tables, promote_options="default")


def free_name(name: str, taken: Container[str]) -> str:
    """Return the name of a result's column, which gives way to those already taken."""
    while name in taken:
        name += "_result"
    return name


class ParameterColumns:
    """A column for each parameter, and one more for each key of a dict of plain values."""

    def __init__(self, points: Points, default: Callable[[str], object]) -> None:
        self._points = points
        self.by_name: dict[str, tuple[int, pa.Array]] = {}
        for place, axis in enumerate(points.axes):
            for name in names_in(axis):
                usual = None if all(name in row for row in axis) else default(name)
                values = [row.get(name, usual) for row in axis]
                self.by_name[name] = place, column(_labels(values))
                for key, items in _by_key(values).items():
                    label = free_name(f"{name}_{key}", [*points.names, *self.by_name])
                    self.by_name[label] = place, column(items)

    def at(self, points: np.ndarray) -> dict[str, pa.Array]:
        """Return the columns, with a row for each of these points' numbers."""
        rows = self._points.rows(points)
        return {name: values.take(rows[place]) for name, (place, values) in self.by_name.items()}


def _short(value: Any) -> str:
    is_long = isinstance(value, list | tuple | np.ndarray) and len(value) > _LONGEST_LABEL
    text = describe(value[:_LONGEST_LABEL] if is_long else value)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."


def _labels(values: list[Any]) -> list[Any]:
    """Return cells in which objects that differ, but read the same, are numbered."""
    objects = {id(value): value for value in values if not isinstance(value, _SCALARS)}
    labels = {key: cell(value, _short) for key, value in objects.items()}
    counts = Counter(labels.values())
    alike: dict[str, dict[str, list[int]]] = {}
    for key, label in labels.items():
        if counts[label] > 1:
            alike.setdefault(label, {}).setdefault(fingerprint(objects[key]), []).append(key)
    for label, groups in alike.items():
        for number, keys in enumerate(groups.values() if len(groups) > 1 else (), 1):
            labels.update(dict.fromkeys(keys, f"{label} #{number}"))
    cells = [labels.get(id(value), value) for value in values]
    if any(isinstance(value, str) for value in cells):  # groupby would drop a missing label
        return ["None" if value is None else value for value in cells]
    return cells


def _by_key(values: list[Any]) -> dict[str, list[Any]]:
    tables = [value if isinstance(value, Mapping) else {} for value in values]
    keys = dict.fromkeys(key for table in tables for key in table)
    if len(keys) > _MOST_KEYS or any(map(is_one_value, tables)):
        return {}
    found = {str(key): [plain_scalar(table.get(key)) for table in tables] for key in keys}
    return {k: items for k, items in found.items() if all(isinstance(x, _SCALARS) for x in items)}
