"""Agents on demand: a million of them take twenty times as long to create as to simulate."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import mesa
import numpy as np

from multiplex_abm._memory import require_memory
from multiplex_abm.simulation.figures import Figures
from multiplex_abm.simulation.person import Person

_BYTES_PER_AGENT = 1000


class People(Figures):
    """The part of ``MultiplexModel`` that creates each ``Person`` when one is first needed."""

    person_class: type[Person] = Person
    _people: list[Person] | None = None
    _agents_ever = 0
    _row_being_created: int | None = None

    def _everyone(self) -> list[Person]:
        """Return the people in the order of their rows, including any that were removed."""
        if self._people is None:
            n = self._outbreak.n
            require_memory(n * _BYTES_PER_AGENT, f"{n:,} Person objects")
            self._people = []
            for row in range(n):
                self._row_being_created = row
                self._people.append(self.person_class(self, row))
            self._row_being_created = None
        return self._people

    def _have_people_do(self, method: str) -> None:
        """Call ``step`` or ``advance`` on each person, unless the user has done so in this step."""
        step = self._outbreak.step
        for person in list(self.agents):
            if isinstance(person, Person) and person._last_called.get(method) != step:
                getattr(person, method)()

    @cached_property
    def _node_ids(self) -> list[Hashable]:
        return self.network.nodes.tolist()

    @cached_property
    def _people_by_id(self) -> dict[Hashable, Person]:
        if len(self._everyone()) < self._outbreak.n:
            raise RuntimeError("people are still being created: look up others in step or setup")
        return dict(zip(self._node_ids, self._everyone(), strict=True))

    @cached_property
    def _attribute_lists(self) -> dict[str, list[Any]]:
        return {name: column.tolist() for name, column in self.network.attributes.items()}

    def person(self, node: Hashable) -> Person:
        """Return the person with this id in the network."""
        if node not in self._people_by_id:
            self.network.rows([node])
        return self._people_by_id[node]

    @property
    def agents(self) -> Any:
        """Mesa's AgentSet. The first use creates the people."""
        self._everyone()
        return super().agents

    @property
    def agents_by_type(self) -> Any:
        """An AgentSet for each class of agent."""
        self._everyone()
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        """The classes of agent in the model."""
        self._everyone()
        return super().agent_types

    def register_agent(self, agent: mesa.Agent) -> None:
        """Add an agent. The people come first, so a person's ``unique_id`` is ``row + 1``."""
        self._everyone()
        super().register_agent(agent)
        self._agents_ever += 1
        agent.unique_id = self._agents_ever
        self._forget_agent_counter()

    def remove_all_agents(self) -> None:
        """Remove every agent, as ``Person.remove`` does."""
        if self._people is None:
            self._people = []
            self._withdraw(np.arange(self._outbreak.n))
        super().remove_all_agents()

    def _withdraw(self, rows: np.ndarray) -> None:
        self._outbreak.send_away(rows, self._outbreak.columns(None), np.inf)
