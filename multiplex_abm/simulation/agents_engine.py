"""The agents engine: ask each susceptible person, then apply all the answers at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from multiplex_abm._checks import listing, one_of
from multiplex_abm.disease.state import State
from multiplex_abm.engine.contagion import ContagionState
from multiplex_abm.engine.kernels.layout import NOBODY
from multiplex_abm.engine.selection import layer_columns
from multiplex_abm.engine.spec import ENGINES, Spec
from multiplex_abm.simulation.carrier import Carrier
from multiplex_abm.simulation.person import Person, overrides

AGENTS_ONLY = (
    "catch_infection",
    "hazard_from",
    "neighbors",
    "is_isolated",
    "susceptibility",
    "infectiousness",
)


def choose_engine(engine: str | None, person_class: type[Person], spec: Spec) -> str:
    """Return the engine to use, and never one that would ignore an override."""
    if not (isinstance(person_class, type) and issubclass(person_class, Person)):
        raise TypeError(f"person_class must be a subclass of Person, not {person_class!r}")
    replaced = overrides(person_class, *AGENTS_ONLY)
    if spec.each[0].name and (of_one := [x for x in replaced if x in vars(Carrier)]):
        raise ValueError(
            f"{person_class.__name__} overrides {listing(of_one)}, which is for one contagion: "
            "with contagions, give an Effect, or set person.contagions[name].susceptibility"
        )
    if engine is None:
        return "agents" if replaced else "compiled"
    if one_of("engine", engine, ENGINES) != "agents" and replaced:
        raise ValueError(
            f"{person_class.__name__} overrides {listing(replaced)}, which the {engine} engine "
            "would ignore: leave engine unset, or use 'agents'"
        )
    return engine


def infections_among(
    people: Sequence[Person], contagions: list[ContagionState]
) -> list[np.ndarray]:
    """Return three rows for each contagion, by ``catch_infection``: who is infected, by whom, and
    where."""
    infections: list[list[tuple[int, int, int]]] = [[] for _ in contagions]
    for person in people:
        caught = []
        for contagion in contagions:
            part: Any = person.contagions[name] if (name := contagion.spec.name) else person
            can_catch = part.state is State.SUSCEPTIBLE or (
                part.state is State.RECOVERED and contagion.stage_factors(person.row)[0]
            )
            if can_catch and (source := part.catch_infection()):
                caught.append((part.moment if name else 0.0, contagion.place, part, source))
        earlier: list[Any] = []
        for _, place, part, (infector, layer) in sorted(caught):
            if not earlier or part.stands(earlier):
                earlier.append(part)
                infector_row = NOBODY if infector is None else infector.row
                column = NOBODY if layer is None else layer_columns(person.model.network, layer)[0]
                infections[place].append((person.row, infector_row, column))
    return [np.array(rows, np.int64).reshape(-1, 3).T.copy() for rows in infections]
