"""scipy's frozen distributions, by their named parameters.

Freezing one, or asking for its quantiles, takes longer than a small outbreak, and a fit stretches
one for every run. So all that depends on the shape alone is worked out once.
"""

import copy
from collections.abc import Callable, Mapping
from functools import lru_cache
from numbers import Real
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
    law = copy.copy(_standard(family, *(parameters[name] for name in shapes_of(family))))
    law.args, law.kwds = (), dict(parameters)
    return law


@lru_cache(maxsize=64)
def _standard(family: Any, *shapes: float) -> Any:
    return family(*shapes)


def located_and_scaled(figure: Callable[..., Any], law: Any) -> Any:
    """Return ``figure(law)``, for one that moves with ``loc`` and ``scale``, as a mean does.

    ``figure`` must also take a family, followed by its shapes.
    """
    own = parameters_of(law) if is_frozen(law) else {}
    if not (all(isinstance(x, Real) for x in own.values()) and own.get("scale", 0) > 0):
        return figure(law)
    shapes = (own[name] for name in shapes_of(law.dist))
    return _standard_figure(figure, law.dist, *shapes) * own["scale"] + own["loc"]


@lru_cache(maxsize=64)
def _standard_figure(figure: Callable[..., Any], family: Any, *shapes: float) -> Any:
    return figure(family, *shapes)
