"""What every intervention offers, and what the built-in ones share."""

import datetime
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

from multiplex_abm._checks import brief, number
from multiplex_abm.engine.clock import Clock, Day
from multiplex_abm.engine.intervention import Compiled, InForce
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.interventions.forms import Form
from multiplex_abm.interventions.settings import Check

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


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


AnyIntervention: TypeAlias = Callable[[Any], None]  # an Intervention, or a function of the model


class BuiltIn(Intervention, Compiled):
    """A dataclass of settings, each of which passes the check in its type as it is assigned.

    A run acts on a ``snapshot``, and takes another whenever it finds that a setting was edited.
    """

    #: With one, the page offers it under "Intervene today".
    FORM: ClassVar[Form | None] = None

    def __setattr__(self, name: str, value: Any) -> None:
        check = _checks(built_in_class(type(self))).get(name)
        super().__setattr__(name, check(name, value) if check else value)

    def __post_init__(self) -> None:
        snapshot = self.snapshot()
        start, end = snapshot.dates
        if isinstance(start, float) and isinstance(end, float):
            number("end", end, start)
        elif isinstance(start, datetime.date) and isinstance(end, datetime.date) and end < start:
            raise ValueError(f"end must be no earlier than the start, {start}, not {end}")
        snapshot.check_settings()

    def check_settings(self) -> None:
        """Raise ValueError unless the settings go together."""

    @property
    def dates(self) -> tuple[Day, Day | None]:
        return self.start or 0.0, self.end  # type: ignore[attr-defined]

    @property
    def sets_the_scene(self) -> bool:
        """Whether it is the outbreak's cause or the calendar, and no response to the outbreak."""
        return False

    @abstractmethod
    def describe(self, clock: Clock) -> list[str]:
        """Return a few words for what it does, and then some for each detail of when and how."""

    def _days_in_words(self, clock: Clock) -> str:
        start, end = self.dates
        first = f"{clock.day_of(start):.4g}"
        return f"from day {first}" if end is None else f"days {first}–{clock.day_of(end):.4g}"

    def snapshot(self) -> Self:
        """Return the settings as they are now, without anything that a subclass has added."""
        kind = built_in_class(type(self))
        copy = object.__new__(kind)
        for name in _checks(kind):
            value = getattr(self, name)
            vars(copy)[name] = value.copy() if isinstance(value, dict | list) else value
        return copy

    def setup(self, model: "MultiplexModel") -> None:
        """Check the settings against the model."""
        self._in_force(model)

    def apply(self, model: "MultiplexModel") -> None:
        """Act as the settings say."""
        outbreak, in_force = self._in_force(model)
        outbreak.apply(in_force)

    def _in_force(self, model: "MultiplexModel") -> tuple[Outbreak, InForce]:
        outbreak = model._outbreak
        return outbreak, in_force_in(outbreak, self)


def in_force_in(outbreak: Outbreak, owner: BuiltIn) -> InForce:
    """Return an intervention's state in a run, having checked whatever is new or edited in it."""
    if (in_force := outbreak.interventions.owned_by(owner)) is None:
        snapshot = owner.snapshot()
        snapshot.check(outbreak.spec, outbreak.clock.day(outbreak.step))
        return outbreak.put_in_force(snapshot, owner)
    known = vars(in_force.intervention)
    if edited := [name for name, value in known.items() if _differs(getattr(owner, name), value)]:
        for name in vars(owner).keys() & edited:  # a list or dict may have changed in place
            setattr(owner, name, getattr(owner, name))
        snapshot = owner.snapshot()
        snapshot.check_settings()
        snapshot.check(outbreak.spec, outbreak.clock.day(in_force.joined))
        outbreak.change(in_force, snapshot)
        in_force.edited = outbreak.step
    return in_force


def _differs(value: object, known: object) -> bool:
    return value != known if isinstance(value, dict | list) else value is not known


@cache
def built_in_class(kind: type) -> Any:
    """Return the class that declares the settings, of which ``kind`` may be a user's subclass."""
    return next(each for each in kind.__mro__ if BuiltIn in each.__bases__)


@cache
def _checks(kind: Any) -> dict[str, Check | None]:
    return {x.name: getattr(x.type, "__metadata__", [None])[0] for x in fields(kind)}


def is_compiled(intervention: AnyIntervention) -> bool:
    """Tell whether an intervention is built in, and holds no code of the user's."""
    is_ours = BuiltIn in type(intervention).__bases__
    return is_ours and not any(map(callable, vars(intervention).values()))


def sets_the_scene(intervention: object) -> bool:
    """Tell whether a baseline without interventions should keep this one."""
    return isinstance(intervention, BuiltIn) and intervention.snapshot().sets_the_scene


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


def _with_dates_as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {_with_dates_as_text(key): item for key, item in value.items()}
    return str(value) if type(value) is datetime.date else value


def percent(share: float) -> str:
    """Spell a share for a description."""
    return f"{100 * share:.3g}%"


def layers_in_words(layers: str | Iterable[str] | None) -> str:
    """Spell one layer's name, several, or all."""
    if layers is None or layers == "all":
        return "all layers"
    return layers if isinstance(layers, str) else " and ".join(layers)


def of_contagions(names: str | Iterable[str] | None) -> str:
    """Spell the contagions that an intervention names, to follow "cases"."""
    return f" of {layers_in_words(names)}" if names else ""


def span_in_words(days: float) -> str:
    """Spell a number of days, to follow "for" or "every"."""
    return "good" if days == math.inf else f"{days:g} day{'s' * (days != 1)}"
