"""Check a disease's stages, and work out what holds for everyone: their order and their classes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from multiplex_abm._checks import brief, fraction, listing, number, one_of, suggestion
from multiplex_abm.disease.by import By, mapped, parts
from multiplex_abm.disease.state import State
from multiplex_abm.disease.stay import Stay

SUSCEPTIBLE = "susceptible"
DIED_OTHERWISE = "died_otherwise"  # the stage of those whom another contagion has killed
MOST_STAGES = 100
_NAMES_OF_DEATH = ("dead", "death", "deaths", "deceased", "died")


@dataclass(frozen=True)
class Stage:
    """One stage of a disease. Any of its values but ``symptoms`` and ``dead`` can be a ``By``.

    Args:
        stay: The days spent in it: a fixed number or a scipy distribution. None is for good.
        infectiousness: A factor on each layer's rate; or one for each layer's name, with 0 for
            those left out.
        susceptibility: From 0 to 1: the factor on hazards to someone in it, who can then be
            infected again.
        symptoms: Whether the case shows symptoms, from which ``Isolate`` can start.
        then: The next stage, or the chance of each, with ``...`` for the chance that remains.
        dead: Whether people in this final stage are dead, and so get no doses or tests and lose no
            days. By default they are if its name says so, as "dead" does.

    >>> Stage(4, infectiousness={"home": 1}, then={"hospital": 0.1, "recovered": ...}).stay
    4
    """

    stay: Any = None
    infectiousness: Any = 0.0
    susceptibility: Any = 0.0
    symptoms: bool = False
    then: Any = None
    dead: bool | None = None


@contextmanager
def in_stage(name: str) -> Iterator[None]:
    """Put a stage's name before the message of a mistake in it."""
    try:
        yield
    except (ValueError, TypeError) as error:
        error.args = (f"stage {name!r}: {error}",)
        raise


class FlowDiagram:
    """A disease's stages, checked and numbered. Stage 0 is susceptible, and infection enters 1.

    Attributes:
        names: The stages' names.
        stages: The stages, with each stay a ``Stay`` and each ``then`` a dict of chances.
        successors: For each stage, those that can follow it.
        states: The class of each stage.
    """

    def __init__(self, stages: Mapping[str, Stage]) -> None:
        given = _with_susceptible_first(stages)
        self.names, self.stages = list(given), []
        for name, stage in given.items():
            with in_stage(name):
                self.stages.append(_checked(name, stage, self.names))
        self.successors = [
            sorted(map(self.names.index, _named_in(stage.then))) for stage in self.stages
        ]
        infectious = {i for i, x in enumerate(self.stages) if _is_ever_above_0(x.infectiousness)}
        if not infectious:
            raise ValueError(
                f"none of the stages {listing(self.names[1:])} has any infectiousness: "
                "give one of them infectiousness=1"
            )
        self.states = [State.SUSCEPTIBLE]
        reached = self.reachable_from(1)
        for place, name in enumerate(self.names[1:], 1):
            is_to_come = infectious & self.reachable_from(place)
            ended = State.DEAD if self.stages[place].dead else State.RECOVERED
            state = State.EXPOSED if is_to_come else ended
            self.states.append(State.INFECTIOUS if place in infectious else state)
            with in_stage(name):
                if place not in reached and name != DIED_OTHERWISE:
                    raise ValueError(f"nothing leads to it from the first stage, {self.names[1]!r}")
                if is_to_come and self.is_open(place):
                    raise ValueError("susceptibility is only for stages after the infectious ones")

    def reachable_from(self, place: int) -> set[int]:
        """Return a stage, and all that can follow it in the same infection."""
        found = [place]
        for each in found:
            found += [other for other in self.successors[each] if other not in found]
        return set(found)

    def is_open(self, place: int) -> bool:
        """Tell whether anyone in a stage can be infected."""
        return _is_ever_above_0(self.stages[place].susceptibility)

    def is_waning(self, place: int) -> bool:
        """Tell whether a stage only waits for immunity to end."""
        return self.states[place] is State.RECOVERED and self.successors[place] == [0]

    @cached_property
    def reinfects(self) -> bool:
        """Whether a person can be infected twice."""
        return any(0 in self.successors[i] or self.is_open(i) for i in range(1, len(self.names)))

    @cached_property
    def loops(self) -> set[tuple[int, int]]:
        """The branches that lead back, of which each loop has at least one."""
        found: set[tuple[int, int]] = set()
        done: set[int] = set()

        def visit(path: list[int]) -> None:
            for other in self.successors[path[-1]]:
                if other in path:
                    found.add((path[-1], other))
                elif other not in done:
                    visit([*path, other])
            done.add(path[-1])

        visit([1])
        return found

    def choices(self) -> list[tuple[str, By]]:
        """Return each ``By``, with the name of its stage."""
        return self._choices

    @cached_property
    def _choices(self) -> list[tuple[str, By]]:
        pairs = zip(self.names, self.stages, strict=True)
        return [(name, x) for name, stage in pairs for x in parts(vars(stage)) if isinstance(x, By)]


def _with_susceptible_first(stages: Any) -> dict[str, Stage]:
    if not isinstance(stages, Mapping) or not set(stages) - {SUSCEPTIBLE}:
        raise TypeError(f"a Disease needs a dict from names to stages, not {brief(stages)}")
    if len(set(stages) - {DIED_OTHERWISE}) > MOST_STAGES:
        raise ValueError(f"a Disease can have {MOST_STAGES} stages, not {len(stages):,}")
    for name, stage in stages.items():
        if not isinstance(name, str) or not name:
            raise TypeError(f"a stage's name must be non-empty text, not {brief(name)}")
        if not isinstance(stage, Stage):
            raise TypeError(f"stage {name!r} must be a Stage, not {brief(stage)}")
    first = stages.get(SUSCEPTIBLE, Stage())
    if first != Stage(susceptibility=first.susceptibility):
        raise ValueError(f"stage {SUSCEPTIBLE!r} ends with infection: it takes only susceptibility")
    if SUSCEPTIBLE in stages and first == Stage():
        raise ValueError(
            f"stage {SUSCEPTIBLE!r} needs a susceptibility above 0; leave it out for 1"
        )
    others = {name: stage for name, stage in stages.items() if name != SUSCEPTIBLE}
    return {SUSCEPTIBLE: Stage(susceptibility=first.susceptibility or 1), **others}


def _checked(name: str, stage: Stage, names: list[str]) -> Stage:
    if stage.stay is None and stage.then is not None:
        raise ValueError("then needs a stay: a number of days, which may be 0, or a distribution")
    if stage.stay is not None and stage.then is None:
        raise ValueError("it has a stay, so then= must name the stage that follows")
    infectiousness = mapped(stage.infectiousness, _infectiousness)
    stay = partial(_stay, f"stay in {name!r}", _is_ever_above_0(infectiousness))
    susceptibility = mapped(stage.susceptibility, partial(fraction, "susceptibility"))
    is_inert = stage.stay is None and not any(
        map(_is_ever_above_0, (infectiousness, susceptibility))
    )
    if one_of("dead", stage.dead, (True, False, None)) and not is_inert:
        raise ValueError("dead=True is for a stage with no stay, infectiousness or susceptibility")
    return Stage(
        None if stage.stay is None else mapped(stage.stay, stay),
        infectiousness,
        susceptibility,
        bool(one_of("symptoms", stage.symptoms, (True, False))),
        {} if stage.then is None else mapped(stage.then, partial(_branches, names)),
        is_inert and name.lower() in _NAMES_OF_DEATH if stage.dead is None else bool(stage.dead),
    )


def _stay(name: str, is_infectious: bool, given: Any) -> Stay:
    return given if isinstance(given, Stay) else Stay.checked(name, given, positive=is_infectious)


def _infectiousness(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return number("infectiousness", given)
    return {k: mapped(x, partial(number, f"infectiousness in {k!r}")) for k, x in given.items()}


def _branches(names: list[str], then: Any) -> dict[str, Any]:
    if not isinstance(then, str | Mapping) or not then:
        raise TypeError(f"then must be a stage's name, or a dict of chances, not {brief(then)}")
    chances = {then: 1.0} if isinstance(then, str) else then
    for name in chances:
        if name not in names:
            raise ValueError(
                f"then names the unknown stage {brief(name)}{suggestion(name, names)}; "
                f"the stages are {listing(names)}"
            )
    if sum(chance is ... for chance in chances.values()) > 1:
        raise ValueError("only one of its branches can take the remaining chance, ...")
    return {
        name: x if x is ... else mapped(x, partial(fraction, f"the chance of {name!r}"))
        for name, x in chances.items()
    }


def _named_in(then: Any) -> set[str]:
    return {name for x in parts(then) if isinstance(x, Mapping) for name in x}


def _is_ever_above_0(value: Any) -> bool:
    return any(isinstance(part, float) and part > 0 for part in parts(value))
