"""What the engine asks of a compiled intervention, and the state of those in one run."""

import copy
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from multiplex_abm.engine.clock import Clock, Day
from multiplex_abm.engine.kernels import layout
from multiplex_abm.engine.kernels.callbacks import Kernels, address_of

if TYPE_CHECKING:
    from multiplex_abm.engine.outbreak import Outbreak
    from multiplex_abm.engine.spec import Spec


class Compiled(ABC):
    """An intervention whose kernels act with no Python between them.

    A spec holds a copy that nobody edits. All that changes in a run is in its ``InForce``.
    """

    #: The record that its kernels read and write.
    STATE: ClassVar[np.dtype]
    KERNELS: ClassVar[Kernels]
    #: The arrays of its state that a fork can share.
    NEVER_WRITTEN: ClassVar[frozenset[str]] = frozenset()
    #: Whether it acts before the others, so that they see what it did.
    acts_first: ClassVar[bool] = False
    #: Whether all that it does shows in people's arrays, even when it is applied by hand.
    shows_in_people: ClassVar[bool] = False
    #: Whether its kernels read the logs, and note in its row how far they have.
    reads_logs: ClassVar[bool] = False
    #: Whether it draws nothing and starts afresh in step 0, so that one state serves many runs.
    serves_any_seed: ClassVar[bool] = False

    @property
    @abstractmethod
    def dates(self) -> tuple[Day, Day | None]:
        """The day on which it begins, and that on which it no longer acts."""

    @abstractmethod
    def state_in(self, outbreak: "Outbreak", in_force: "InForce") -> dict[str, Any]:
        """Return the fields of ``STATE`` that follow from its settings. An array gives its address.

        It is called on joining a run, and again after each edit and each fork.
        """

    @property
    def has_costs(self) -> bool:
        """Whether it uses tests, or keeps people from a layer."""
        return False

    @property
    def has_memory(self) -> bool:
        """Whether its state must be kept from one step to the next."""
        return True

    def concerns(self, spec: "Spec") -> list[int]:
        """Return the places of the contagions in its ``contagion``, if it has that setting."""
        if "contagion" not in vars(self):
            return []
        return spec.places_of(vars(self)["contagion"], f"contagion= of {type(self).__name__}")

    def check(self, spec: "Spec", today: float) -> None:
        """Raise ValueError if it does not suit a run that it joins on this day."""
        self.concerns(spec)
        spec.clock.require_on_steps(type(self).__name__, today, *self.dates)

    def check_company(self, others: "InterventionsInForce") -> None:  # noqa: B027
        """Raise ValueError if it cannot act among these."""

    def check_early_edit(self, in_force: "InForce") -> None:  # noqa: B027
        """Raise ValueError if an edit made before the first step already comes too late."""

    def needs_a_model(self, spec: "Spec") -> bool:
        """Tell whether it needs something that the kernels do not hold."""
        return False

    def depends_on(self, layer: str) -> bool:
        """Tell whether its state must be worked out again when this layer is replaced."""
        return False

    def days_of_cases(self, clock: Clock) -> tuple[float, float]:
        """Return the last day on which its cases begin, and that by which all have come."""
        return 0, 0

    def join(self, outbreak: "Outbreak", in_force: "InForce") -> None:  # noqa: B027
        """Do whatever comes before the initial cases are drawn."""

    def prepare(self, outbreak: "Outbreak", in_force: "InForce") -> None:  # noqa: B027
        """Do in Python what its ``plan`` kernel has asked for."""

    def review(self, in_force: "InForce") -> None:  # noqa: B027
        """Warn of anything that its kernels have met."""


class InForce:
    """One intervention in one run.

    Attributes:
        intervention: Its settings as they stand.
        owner: The object whose edits it follows, if any.
        number: How many of its class, and for its contagions, came before it. It must draw apart.
        joined: The step in which it joined the run.
        edited: The latest step in which its settings were edited, if they ever were.
        is_scheduled: Whether it acts in each step, and not only when the user's code applies it.
        table: The rows of all those that can hear of one another. This one's is at ``place``.
        arrays: Those whose addresses its state holds.
    """

    def __init__(self, intervention: Compiled, owner: object, number: int, joined: int) -> None:
        self.intervention, self.owner = intervention, owner
        self.number, self.joined, self.is_scheduled = number, joined, False
        self.edited: int | None = None
        self.table, self.place = np.zeros(1, layout.INTERVENTION), 0
        self.arrays: dict[str, np.ndarray] = {}
        self._state = np.zeros(1, intervention.STATE)

    @property
    def row(self) -> np.void:
        """What the engine knows of it."""
        return self.table[self.place]

    @property
    def state(self) -> np.void:
        """What only its own kernels know."""
        return self._state[0]

    def update(self, **fields: Any) -> None:
        """Write values to the state, and for an array its address."""
        state = self.state
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                self.arrays[name], value = value, value.ctypes.data
            else:
                self.arrays.pop(name, None)
            state[name] = value

    def link(self) -> None:
        """Give its row the addresses of its state and its kernels, in this process."""
        row = self.row
        row["state"] = self._state.ctypes.data
        for name, kernel in self.intervention.KERNELS._asdict().items():
            if kernel is not None:
                row[name] = address_of(kernel, name)

    def move_to(self, table: np.ndarray, place: int) -> None:
        """Copy the row into another table, and use it from now on."""
        table[place : place + 1].view(np.uint8)[:] = self.table[self.place, None].view(np.uint8)
        self.table, self.place = table, place

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._state = self._state.copy()
        self.update(**{name: np.require(x, requirements="W") for name, x in self.arrays.items()})

    def __deepcopy__(self, memo: dict[int, Any]) -> "InForce":
        twin = memo[id(self)] = object.__new__(InForce)
        for name in self.intervention.NEVER_WRITTEN & self.arrays.keys():
            memo[id(self.arrays[name])] = self.arrays[name]
        vars(twin).update(copy.deepcopy(vars(self), memo))
        twin.update(**twin.arrays)
        return twin


class InterventionsInForce:
    """A run's compiled interventions, whose rows share one table.

    Attributes:
        scheduled: Those that act in each step, in order. Their rows come first.
        by_hand: Those that only the user's own code applies.
    """

    def __init__(self) -> None:
        self.scheduled: list[InForce] = []
        self.by_hand: list[InForce] = []
        self._table = _NO_ROWS
        self._classes: Counter[tuple[type, int]] = Counter()
        self._by_owner: dict[int, InForce] = {}

    def __iter__(self) -> Iterator[InForce]:
        return chain(self.scheduled, self.by_hand)

    def __len__(self) -> int:
        return len(self.scheduled) + len(self.by_hand)

    @property
    def rows(self) -> np.ndarray:
        """The rows of them all."""
        return self._table[: len(self)]

    @property
    def scheduled_rows(self) -> np.ndarray:
        """The rows of those that are scheduled."""
        return self._table[: len(self.scheduled)]

    def __deepcopy__(self, memo: dict[int, Any]) -> "InterventionsInForce":
        twin = memo[id(self)] = InterventionsInForce()
        if self:
            vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def count_of(self, kind: type, concerns: int | None = None) -> int:
        """Return how many are of this class, and concern just these contagions if any are given."""
        return sum(
            x for key, x in self._classes.items() if key[0] is kind and concerns in (key[1], None)
        )

    def owned_by(self, owner: object) -> InForce | None:
        """Return the one that follows this object."""
        return self._by_owner.get(id(owner))

    def add(self, in_force: InForce) -> None:
        """Keep one more, which is not yet scheduled."""
        self.by_hand.append(in_force)
        self._classes[type(in_force.intervention), int(in_force.row["concerns"])] += 1
        self._by_owner[id(in_force.owner)] = in_force
        if len(self) > len(self._table):
            self.share_a_table()
        else:
            in_force.move_to(self._table, len(self) - 1)

    def schedule(self, in_force: InForce) -> None:
        """Make one act in each step, after those that already do."""
        if in_force not in self.by_hand:
            self.add(in_force)
        self.by_hand.remove(in_force)
        self.scheduled.append(in_force)
        in_force.is_scheduled = True
        if self.by_hand:
            self.share_a_table()

    def share_a_table(self) -> None:
        """Move every row, in order, into a new table with room for as many again."""
        self._table = np.zeros(2 * len(self), layout.INTERVENTION)
        for place, each in enumerate(self):
            each.move_to(self._table, place)
        self._by_owner = {id(each.owner): each for each in self}


_NO_ROWS = np.zeros(0, layout.INTERVENTION)
