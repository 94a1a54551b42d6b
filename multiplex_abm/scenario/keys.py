"""Read and replace the parts of tables and objects by dotted key, such as ``"stages.ill.stay"``."""

import copy
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from multiplex_abm._checks import brief, listing, suggestion
from multiplex_abm.disease.by import By
from multiplex_abm.disease.disease import Disease
from multiplex_abm.disease.scipy_laws import is_frozen, parameters_of, with_parameters
from multiplex_abm.interventions.base import Intervention
from multiplex_abm.scenario.tables import is_one_value

Parts = dict[Any, Any]


def is_within(key: str, other: str) -> bool:
    """Tell whether a key is the other, or names a part of it."""
    return key == other or key.startswith(f"{other}.")


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """Undo the nesting that TOML gives to dotted keys. A distribution or a ``By`` stays whole."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_nested = isinstance(value, Mapping) and value and not is_one_value(value)
        inner = flattened(value) if is_nested else {}
        for name, item in ({f"{key}.{k}": v for k, v in inner.items()} or {key: value}).items():
            if name in flat:
                raise ValueError(f"the parameter {name!r} is given twice")
            flat[name] = item
    return flat


def part_at(holder: Any, key: str) -> Any:
    """Return the value at a key, or None if there is none."""
    parts, _ = _taken_apart(holder)
    name, rest = _first_name(key, parts)
    return parts.get(name) if rest is None else part_at(parts.get(name), rest)


def with_parts(holder: Any, changes: Mapping[str, Any], is_table: bool = True, at: str = "") -> Any:
    """Return a copy with these parts replaced. It shares all the others.

    Each object is rebuilt once, since it may be valid only with all of its changes.

    Args:
        is_table: Its dicts are a scenario's tables, which take new keys and drop one set to None.
        at: The holder's own key, for messages.
    """
    parts, rebuild = _taken_apart(holder)
    is_table = is_table and isinstance(holder, Mapping | list)
    takes_any_key = is_table and isinstance(holder, Mapping)
    by_name: dict[Any, dict[Any, Any]] = {}
    for key, value in changes.items():
        name, rest = _first_name(key, parts)
        if name not in parts and not takes_any_key:
            raise ValueError(f"cannot set {at + key!r}: {_lack_of(name, holder, parts)}")
        by_name.setdefault(name, {})[rest] = value
    for name, within in by_name.items():
        parts[name] = within.pop(None, parts.get(name))
        if within:
            part = {} if parts[name] is None and takes_any_key else parts[name]
            parts[name] = with_parts(part, within, is_table, f"{at}{_spelt(name)}.")
        elif parts[name] is None and takes_any_key:
            del parts[name]
    return rebuild(parts)


def _first_name(key: str, parts: Parts) -> tuple[Any, str | None]:
    """Split a key after the name of a part. That of a layer or a stage may itself hold dots."""
    if key in parts:
        return key, None
    head, dot, rest = key.partition(".")
    if head not in parts:
        for name in sorted(parts, key=lambda name: -len(_spelt(name))):
            if is_within(key, _spelt(name)):
                return name, key[len(_spelt(name)) + 1 :] or None
    return head, rest if dot else None


def _spelt(name: Any) -> str:
    return "others" if name is ... else str(name)


def _lack_of(name: str, holder: Any, parts: Parts) -> str:
    if isinstance(holder, list | tuple):
        return f"that list has {len(holder)} entries, numbered from 0"
    if not parts:
        return f"{brief(holder)} is not a table"
    names = list(map(_spelt, parts))
    return f"there is no {name!r}{suggestion(name, names)}, only {listing(names, 20)}"


def _taken_apart(holder: Any) -> tuple[Parts, Callable[[Parts], Any]]:
    """Return a value's parts, and a function that builds its like from others."""
    kind: Any = type(holder)
    if isinstance(holder, Mapping):
        return dict(holder), dict
    if kind in (list, tuple):
        return dict(enumerate(holder)), lambda parts: kind(parts.values())
    if isinstance(holder, Disease):
        return dict(holder.stages), Disease
    if isinstance(holder, By):
        return dict(holder.values), lambda parts: By(holder.attribute, parts)
    if is_frozen(holder):
        return parameters_of(holder), lambda parts: with_parameters(holder, parts)
    if "__dataclass_fields__" in vars(kind):  # a subclass may have another constructor
        fields = [field.name for field in dataclasses.fields(holder) if field.init]
        return {name: getattr(holder, name) for name in fields}, lambda parts: kind(**parts)
    if isinstance(holder, Intervention):
        public = {name: x for name, x in vars(holder).items() if not name.startswith("_")}
        return public, lambda parts: _with_attributes(holder, parts)
    return {}, kind


def _with_attributes(holder: Intervention, attributes: Parts) -> Intervention:
    changed = copy.copy(holder)
    for name, value in attributes.items():
        setattr(changed, name, value)
    return changed
