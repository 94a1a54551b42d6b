"""The agents engine: ask each susceptible person, then apply all the answers at once."""

from collections.abc import Sequence

import numpy as np

from multiplex_abm._checks import listing, one_of
from multiplex_abm.disease.state import State
from multiplex_abm.engine.kernels.layout import NOBODY
from multiplex_abm.engine.selection import layer_columns
from multiplex_abm.engine.spec import ENGINES
from multiplex_abm.simulation.access import outbreak_of
from multiplex_abm.simulation.person import Person, overrides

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


def infections_among(people: Sequence[Person]) -> np.ndarray:
    """Return three rows, by ``Person.catch_infection``: who is infected, by whom, and where."""
    infections = []
    for person in people:
        can_catch = person.state is State.SUSCEPTIBLE or (
            person.state is State.RECOVERED
            and outbreak_of(person.model).contagion.stage_factors(person.row)[0]
        )
        if can_catch and (source := person.catch_infection()):
            infector, layer = source
            infector_row = NOBODY if infector is None else infector.row
            column = NOBODY if layer is None else layer_columns(person.model.network, layer)[0]
            infections.append((person.row, infector_row, column))
    return np.array(infections, np.int64).reshape(-1, 3).T.copy()
