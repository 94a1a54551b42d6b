"""The agents engine: ask each susceptible person, then apply all the answers at once."""

from collections.abc import Sequence

import numpy as np

from multiplex_abm._checks import listing, one_of
from multiplex_abm.simulation.kernels.layout import NOBODY
from multiplex_abm.simulation.outbreak import Outbreak
from multiplex_abm.simulation.person import Person, overrides
from multiplex_abm.simulation.state import State

ENGINES = ("compiled", "continuous", "agents")
AGENTS_ONLY = (
    "catch_infection",
    "hazard_from",
    "neighbors",
    "is_isolated",
    "susceptibility",
    "infectiousness",
)


def choose_engine(engine: str | None, person_class: type[Person]) -> str:
    """Return the engine to use, and never one that would ignore an override."""
    if not (isinstance(person_class, type) and issubclass(person_class, Person)):
        raise TypeError(f"person_class must be a subclass of Person, not {person_class!r}")
    replaced = overrides(person_class, *AGENTS_ONLY)
    if engine is None:
        return "agents" if replaced else "compiled"
    if one_of("engine", engine, ENGINES) != "agents" and replaced:
        raise ValueError(
            f"{person_class.__name__} overrides {listing(replaced)}, which the {engine} engine "
            "would ignore: leave engine unset, or use 'agents'"
        )
    return engine


def advance_with_agents(outbreak: Outbreak, people: Sequence[Person]) -> None:
    """Take one synchronous step by ``Person.catch_infection``."""
    outbreak.prepare()
    infections = []
    for person in people:
        if person.state is State.SUSCEPTIBLE and (source := person.catch_infection()):
            infector, layer = source
            infector_row = NOBODY if infector is None else infector.row
            column = NOBODY if layer is None else outbreak.columns(layer)[0]
            infections.append((person.row, infector_row, column))
    rows, infectors, layers = np.array(infections, np.int64).reshape(-1, 3).T.copy()
    outbreak.advance_with(rows, infectors, layers)
