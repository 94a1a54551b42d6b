"""What every intervention offers."""

import datetime
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

from multiplex_abm._checks import brief, number
from multiplex_abm.engine.clock import Day, checked_day

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

Check: TypeAlias = Callable[[str, Any], Any]  # takes a setting's name and value


class Intervention(ABC):
    """Subclass it and write ``apply``. Each model works on its own copy, so it may keep state.

    >>> class Masks(Intervention):
    ...     def apply(self, model):
    ...         model.infectiousness = 0.5 if model.prevalence > 0.01 else 1
    """

    def setup(self, model: "MultiplexModel") -> None:  # noqa: B027
        """Called once, on joining a model: at the start, before the initial cases are drawn."""

    @abstractmethod
    def apply(self, model: "MultiplexModel") -> None:
        """Act on the model, at the start of each step."""

    def __call__(self, model: "MultiplexModel") -> None:
        self.apply(model)

    def __repr__(self) -> str:
        settings = (
            f"{name}={brief(_with_dates_as_text(value))}"
            for name, value in vars(self).items()
            if value is not None and not name.startswith("_")
        )
        return f"{type(self).__name__}({', '.join(settings)})"


class CheckedIntervention(Intervention):
    """Checks each setting as it is assigned, so that an edit in mid-run is checked too."""

    _checks: ClassVar[dict[str, Check]]

    def __setattr__(self, name: str, value: Any) -> None:
        check = self._checks.get(name)
        super().__setattr__(name, check(name, value) if check else value)


def optional(check: Check) -> Check:
    """Return a check that also lets None pass."""
    return lambda name, value: None if value is None else check(name, value)


def above_zero(name: str, value: Any) -> float:
    """Return a finite number above 0."""
    return number(name, value, positive=True)


def last_day(name: str, value: Any) -> Day | None:
    """Return the day or date on which a measure no longer acts, or None for never."""
    is_never = value is None or (isinstance(value, float) and value == math.inf)
    return None if is_never else checked_day(name, value)


def days_or_infinity(name: str, value: Any) -> float:
    """Return a number of days, which may be ``math.inf``."""
    return value if isinstance(value, float) and value == math.inf else number(name, value)


def _with_dates_as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {_with_dates_as_text(key): item for key, item in value.items()}
    return str(value) if type(value) is datetime.date else value


AnyIntervention: TypeAlias = Callable[[Any], None]  # an Intervention, or a function of the model


def as_list(interventions: Any) -> list[AnyIntervention]:
    """Return checked interventions from none, one or several."""
    if interventions is None:
        return []
    is_several = isinstance(interventions, Iterable) and not isinstance(interventions, str)
    listed = list(interventions) if is_several else [interventions]
    for item in listed:
        if isinstance(item, type):
            raise TypeError(f"interventions holds the class {item.__name__}: call it to make one")
        if not callable(item):
            raise TypeError(
                "an intervention must be an Intervention or a function of the model, "
                f"not {brief(item)}"
            )
    return listed


def require_in_order(start: Day | None, end: Day | None) -> None:
    """Raise ValueError if a measure would end before it starts."""
    if isinstance(start, float) and isinstance(end, float):
        number("end", end, start)
    elif isinstance(start, datetime.date) and isinstance(end, datetime.date) and end < start:
        raise ValueError(f"end must be no earlier than the start, {start}, not {end}")
