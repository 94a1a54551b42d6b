"""Find and replace a part of a model's arguments by its dotted name."""

import copy
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Any, TypeAlias

from multiplex_abm.disease.by import By
from multiplex_abm.disease.disease import Disease
from multiplex_abm.interventions.base import Intervention

Path: TypeAlias = tuple[Any, ...]

_DEEPEST = 8
_MOST_PARTS = 1000  # a longer list is data, such as the ids of people


def paths_in(holder: Any, path: Path = ()) -> Iterator[Path]:
    """Yield the path of everything in which a number can stand."""
    is_number = isinstance(holder, Real | None) and not isinstance(holder, bool)
    if is_number or is_distribution(holder):
        yield path
    parts, _ = _taken_apart(holder)
    if len(path) < _DEEPEST and len(parts) <= _MOST_PARTS:
        for key, part in parts.items():
            yield from paths_in(part, (*path, key))


def dotted(path: Path) -> str:
    """Return a path's name."""
    return ".".join("others" if key is ... else str(key) for key in path)


def with_parts(holder: Any, changes: Mapping[Path, float]) -> Any:
    """Return a copy with these parts replaced. A number for a distribution becomes its mean."""
    if () in changes:
        if len(changes) > 1:
            raise ValueError("give a prior for a value or for its parts, not for both")
        value = changes[()]
        return holder.dist(**stretched(holder, value)) if is_distribution(holder) else value
    parts, rebuild = _taken_apart(holder)
    for key in dict.fromkeys(path[0] for path in changes):
        within = {path[1:]: value for path, value in changes.items() if path[0] == key}
        parts[key] = with_parts(parts[key], within)
    return rebuild(parts)


def stretched(law: Any, mean: float) -> dict[str, float]:
    """Return the parameters of a frozen distribution, once it is stretched to this mean."""
    if hasattr(law, "pmf"):
        raise TypeError(
            f"a {law.dist.name} distribution cannot be stretched to another mean: name one of its "
            f"parameters instead, by adding .{next(iter(_parameters(law)))}"
        )
    own, factor = _parameters(law), mean / float(law.mean())
    return own | {"loc": own["loc"] * factor, "scale": own["scale"] * factor}


def is_distribution(value: Any) -> bool:
    """Tell whether a value is one of scipy's frozen distributions."""
    return hasattr(value, "dist") and hasattr(value, "kwds")


def _parameters(law: Any) -> dict[str, Any]:
    shapes = dict.fromkeys((law.dist.shapes or "").replace(",", " ").split())
    defaults = shapes | {"loc": 0} | ({} if hasattr(law, "pmf") else {"scale": 1})
    return defaults | dict(zip(defaults, law.args, strict=False)) | law.kwds


def _taken_apart(holder: Any) -> tuple[dict[Any, Any], Callable[[dict[Any, Any]], Any]]:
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
    if is_distribution(holder):
        return _parameters(holder), lambda parts: holder.dist(**parts)
    if "__dataclass_fields__" in vars(kind):  # a subclass may have another constructor
        fields = [field.name for field in dataclasses.fields(holder) if field.init]
        return {name: getattr(holder, name) for name in fields}, lambda parts: kind(**parts)
    if isinstance(holder, Intervention):
        public = {name: x for name, x in vars(holder).items() if not name.startswith("_")}
        return public, lambda parts: _with_attributes(holder, parts)
    return {}, kind


def _with_attributes(holder: Any, attributes: dict[str, Any]) -> Any:
    changed = copy.copy(holder)
    vars(changed).update(attributes)
    return changed
