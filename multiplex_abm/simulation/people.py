"""Agents on demand: a million of them take twenty times as long to create as to simulate."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multiplex_abm._memory import require_memory
from multiplex_abm.disease.state import State
from multiplex_abm.engine.contagion import ContagionState
from multiplex_abm.engine.selection import rows_of
from multiplex_abm.simulation.access import outbreak_of
from multiplex_abm.simulation.agents_engine import infections_among
from multiplex_abm.simulation.contacts import Contacts
from multiplex_abm.simulation.mesa_versions import agents_in_order
from multiplex_abm.simulation.person import Person, overrides

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

_BYTES_PER_AGENT = 1000


class People:
    """A model's ``Person`` objects, all created when one is first needed.

    Attributes:
        created: The people in the order of their rows, with any that were removed; or None.
        last_called: For ``step`` and ``advance``, the step in which each row last did it.
    """

    def __init__(self, model: "MultiplexModel") -> None:
        self._model = model
        self.created: list[Person] | None = None
        self.row_being_created: int | None = None
        self.last_called: dict[str, dict[int, int]] = defaultdict(dict)
        self.adopt(Person)

    def adopt(self, person_class: type[Person]) -> None:
        """Take up the class of which people are made."""
        if self.created and type(self.created[0]) is not person_class:
            raise ValueError(
                "person_class was set after the people were created: set it on the class"
            )
        self.person_class = person_class
        self._hear_of_stages = bool(overrides(person_class, "on_stage"))
        hooks = overrides(person_class, "on_infected", "on_recovered")
        self.hear_of_cases = self._hear_of_stages or bool(hooks)
        self.behaviours = overrides(person_class, "step", "advance")

    def everyone(self) -> list[Person]:
        """Return ``created``, having created them if need be."""
        if self.created is None:
            model, n = self._model, self._model.network.n
            require_memory(n * _BYTES_PER_AGENT, f"{n:,} Person objects")
            self.created = []
            for row in range(n):
                self.row_being_created = row
                self.created.append(model.person_class(model, row))
            self.row_being_created = None
        return self.created

    def act(self, step: int) -> None:
        """Call ``step``, then ``advance``, on each person for whom the user has not done so."""
        for method in self.behaviours:
            last_called, of_class = self.last_called[method], getattr(self.person_class, method)
            # Our own calls need not be noted, which would take longer than a short method does.
            unnoted = getattr(of_class, "unnoted", of_class)
            for agent in agents_in_order(self._model):
                act = getattr(agent, method)
                if getattr(act, "__func__", None) is of_class and not last_called:
                    unnoted(agent)
                elif isinstance(agent, Person) and last_called.get(agent.row) != step:
                    act()

    def infections(self) -> list[np.ndarray]:
        """Return this step's infections by the agents engine."""
        return infections_among(self.everyone(), outbreak_of(self._model).contagions)

    def announce(self) -> None:
        """Call the hooks of those infected, of those in a new stage, and of those who recovered."""
        people = self.everyone()
        for contagion in outbreak_of(self._model).contagions:
            self._announce(contagion, people)

    def _announce(self, contagion: ContagionState, people: list[Person]) -> None:
        flow = contagion.spec.courses.flow
        cases, moves = contagion.news()
        if not len(cases) + len(moves):
            return
        named = [contagion.spec.name] if contagion.spec.name else []
        for row in cases["person"].tolist():
            people[row].on_infected(*named)
        if self._hear_of_stages:
            fields = ["time", "number", "person", "stage"]
            names = [".".join([*named, stage]) for stage in flow.names]
            entries = cases[fields].tolist() + moves[fields].tolist()
            for _, _, row, stage in sorted(entries, key=lambda entry: entry[:2]):
                people[row].on_stage(names[stage])
        states = np.array(flow.states)
        is_ill = (states == State.EXPOSED) | (states == State.INFECTIOUS)
        is_well = ~is_ill & (states != State.DEAD)
        for row in moves["person"][is_ill[moves["left"]] & is_well[moves["stage"]]].tolist():
            people[row].on_recovered(*named)

    def rows(self, people: Any) -> np.ndarray:
        """Return the rows, each once, of a Person, of several, of ids, or of a mask."""
        if isinstance(people, Person):
            return np.array([people.row])
        return rows_of(self._model.network, as_ids(people))

    @cached_property
    def contacts(self) -> Contacts:
        """Who meets whom, in the layers that have no graph."""
        return Contacts(outbreak_of(self._model))

    @cached_property
    def ids(self) -> list[Hashable]:
        """Each row's id."""
        return self._model.network.nodes.tolist()

    @cached_property
    def by_id(self) -> dict[Hashable, Person]:
        """Each id's person."""
        if len(self.everyone()) < len(self.ids):
            raise RuntimeError("people are still being created: look up others in step or setup")
        return dict(zip(self.ids, self.everyone(), strict=True))

    @cached_property
    def attributes(self) -> dict[str, list[Any]]:
        """Each attribute's values, by row."""
        return {name: column.tolist() for name, column in self._model.network.attributes.items()}


def as_ids(people: Any) -> Any:
    """Return the same collection, with each ``Person`` in it replaced by their id."""

    def id_of(item: Any) -> Any:
        return item.node if isinstance(item, Person) else item

    if isinstance(people, dict):
        return {id_of(item): value for item, value in people.items()}
    if isinstance(people, set | frozenset):
        return set(map(id_of, people))
    holds_ids = str | np.ndarray | pd.Series | pd.Index | pd.DataFrame | range | Mapping
    if isinstance(people, holds_ids) or not isinstance(people, Iterable):
        return people
    return list(map(id_of, people))
