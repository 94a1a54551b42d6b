"""The rule under which release 0.2.0 fitted: each stay was rounded up to whole steps."""

from dataclasses import fields, replace
from functools import lru_cache

from multiplex_abm.disease.by import By
from multiplex_abm.disease.disease import Disease
from multiplex_abm.disease.stay import Stay


class _RoundedUp(Stay):
    """A stay that is not shortened first, so that the engines' rounding lengthens it."""

    def in_steps(self, dt: float) -> Stay:
        return self


@lru_cache(maxsize=2048)
def rounded_up(disease: Disease) -> Disease:
    """Return a disease under that rule: the same object each time, so that runs share tables."""
    stages = disease.stages.items()
    return Disease({name: replace(stage, stay=_of_stay(stage.stay)) for name, stage in stages})


def _of_stay(given: object) -> By | Stay | None:
    if given is None:
        return None
    if isinstance(given, By):
        return By(given.attribute, {key: _of_stay(x) for key, x in given.values.items()})
    stay = given if isinstance(given, Stay) else Stay.checked("stay", given)
    return _RoundedUp(*(getattr(stay, field.name) for field in fields(stay) if field.init))
