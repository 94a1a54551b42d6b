"""Turn the tables of a scenario file into objects."""

import inspect
import json
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, lru_cache
from os import PathLike, fspath
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, listing, one_of, suggestion
from multiplex_abm.disease.by import By
from multiplex_abm.disease.scipy_laws import frozen, shapes_of
from multiplex_abm.engine.rates import Varying

THE_REST = "..."


def plain(value: Any) -> Any:
    """Return a copy made of what TOML can hold. A key set to None is left out."""
    if isinstance(value, By):
        return plain({"by": value.attribute, **value.values})
    if isinstance(value, Varying):
        return value.as_table()
    if isinstance(value, Mapping):
        return {str(plain(key)): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        return (value.astype("M8[us]") if value.dtype == "M8[ns]" else value).tolist()
    return fspath(value) if isinstance(value, PathLike) else THE_REST if value is ... else value


def identity(table: Any) -> Hashable:
    """Return a key that equal tables share. A Python object in one stands for itself."""
    objects: list[Hashable] = []
    text = json.dumps(
        table, default=lambda x: objects.append(x) if isinstance(x, Hashable) else str(x)
    )
    return text, *objects


def is_by(table: Mapping[str, Any]) -> bool:
    """Tell whether a table stands for a ``By``. A layer or a stage can be named "by" too."""
    return isinstance(table.get("by"), str) and table["by"] != THE_REST


def is_series(table: Mapping[str, Any]) -> bool:
    """Tell whether a table stands for a Series by day."""
    return isinstance(table.get("values"), dict | list) or isinstance(table.get("file"), str)


def is_one_value(table: Mapping[str, Any]) -> bool:
    """Tell whether a table stands for a distribution, a ``By`` or a Series, not several keys."""
    return "distribution" in table or is_by(table) or is_series(table)


def checked_table(where: str, table: Any, allowed: Iterable[str] | None = None) -> dict[str, Any]:
    """Return ``table``, if it is one and has no key but those allowed."""
    if not isinstance(table, dict):
        raise TypeError(f"{where} must be a table, not {brief(table)}")
    keys = list(table if allowed is None else allowed)
    for key in table:
        if key not in keys:
            raise ValueError(
                f"unknown key {brief(key)} in {where}{suggestion(key.lower(), keys)}; "
                f"it takes {listing(keys, 20)}"
            )
    return table


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put a place before the message of a user's mistake."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if len(error.args) == 1:
            error.args = (f"{where}: {error}",)
        raise


@cache
def keywords(function: Callable[..., Any]) -> list[str]:
    """Return the names of a function's or a class's arguments."""
    return list(inspect.signature(function).parameters)


def construct(where: str, table: Any, classes: Iterable[type], tag: str = "type") -> Any:
    """Call the class that ``tag`` names, with the table's other keys as its arguments."""
    by_name = {each.__name__: each for each in classes}
    arguments = dict(checked_table(where, table))
    if tag not in arguments:
        raise ValueError(f"{where} needs {tag} = one of {listing(list(by_name))}")
    chosen = by_name[one_of(f"{tag} in {where}", arguments.pop(tag), by_name)]
    return called(where, arguments, chosen)


def called(where: str, arguments: Any, chosen: type) -> Any:
    """Call a class, with a table's keys as its arguments."""
    checked_table(where, arguments, keywords(chosen))
    for name, parameter in inspect.signature(chosen).parameters.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise ValueError(f"{where} needs {name}, since it is a {chosen.__name__}")
    with located(where):
        return chosen(**arguments)


def distribution(where: str, value: Any, own: Iterable[type] = ()) -> Any:
    """Return the law that a table names, one of ``own`` or of scipy's; or any other value as is."""
    if not isinstance(value, dict):
        return value
    name, own_names = value.get("distribution"), [law.__name__ for law in own]
    if name in own_names:
        return construct(where, value, own, "distribution")
    families = _scipy_families()
    if not isinstance(name, str) or name not in families:
        raise ValueError(
            f"distribution in {where} must be {listing(own_names) + ' or ' if own else ''}"
            f"the name of one in scipy.stats, such as 'gamma', not {brief(name)}"
            f"{suggestion(name, [*own_names, *families])}"
        )
    family = families[name]
    shapes, scale = shapes_of(family), [] if hasattr(family, "pmf") else ["scale"]
    arguments = {key: item for key, item in value.items() if key != "distribution"}
    checked_table(where, arguments, [*shapes, "loc", *scale])
    for key in [*shapes, *arguments]:
        if not isinstance(arguments.get(key), int | float):
            raise ValueError(f"{where} needs a number for {key}, a parameter of scipy's {name}")
    return _law(family, *arguments.items())


@lru_cache(maxsize=256)
def _law(family: Any, *arguments: tuple[str, float]) -> Any:
    """Equal tables give the same object, so that what is worked out from it can be kept."""
    return frozen(family, dict(arguments))


@cache
def _scipy_families() -> dict[str, Any]:
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    return {name: family for name, family in vars(stats).items() if isinstance(family, kinds)}
