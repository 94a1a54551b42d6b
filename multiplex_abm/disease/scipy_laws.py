"""scipy's frozen distributions, by their named parameters.

Freezing one takes longer than a small outbreak, so one of the same shape is copied instead.
"""

import copy
from collections.abc import Mapping
from functools import lru_cache
from typing import Any


def is_frozen(value: object) -> bool:
    """Tell whether a value is one of scipy's frozen distributions."""
    return hasattr(value, "dist") and hasattr(value, "kwds")


def shapes_of(family: Any) -> list[str]:
    """Return the names of a family's parameters, but for ``loc`` and ``scale``."""
    return (family.shapes or "").replace(",", " ").split()


def parameters_of(law: Any) -> dict[str, Any]:
    """Return all of a frozen distribution's parameters, by name."""
    scale = {} if hasattr(law, "pmf") else {"scale": 1}
    defaults = {**dict.fromkeys(shapes_of(law.dist)), "loc": 0, **scale}
    return defaults | dict(zip(defaults, law.args, strict=False)) | law.kwds


def with_parameters(law: Any, parameters: Mapping[str, Any]) -> Any:
    """Return a distribution of the same family, with all of these parameters."""
    return frozen(law.dist, parameters)


def frozen(family: Any, parameters: Mapping[str, Any]) -> Any:
    """Return the same as ``family(**parameters)``."""
    law = copy.copy(standard(family, *(parameters[name] for name in shapes_of(family))))
    law.args, law.kwds = (), dict(parameters)
    return law


@lru_cache(maxsize=64)
def standard(family: Any, *shapes: float) -> Any:
    """Return the distribution of this shape that has no ``loc`` or ``scale``."""
    return family(*shapes)
