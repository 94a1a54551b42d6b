"""The state of the measures in one run."""

import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from multiplex_abm._text import counted
from multiplex_abm.engine.kernels import layout
from multiplex_abm.engine.measures import Measure

_STATE = ("counted", "recent")  # arrays that an edit to the settings must not reset


class MeasureRow:
    """A measure's row for the kernels, and the arrays whose addresses it holds.

    Attributes:
        table: The rows of all the measures that can hear of one another. This one is at ``place``.
    """

    def __init__(self, **fields: Any) -> None:
        self.table, self.place = np.zeros(1, layout.MEASURE), 0
        self._arrays: dict[str, np.ndarray] = {"queue": np.empty(0, layout.UNDETECTED)}
        self.update(fields)

    @property
    def row(self) -> Any:
        """The row itself."""
        return self.table[self.place]

    def update(self, fields: dict[str, Any]) -> None:
        """Write values to the row, and for an array its address."""
        row = self.row
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                self._arrays[name], value = value, value.ctypes.data
            else:
                self._arrays.pop(name, None)
            row[name] = value

    def move_to(self, table: np.ndarray, place: int) -> None:
        """Copy the row into another table, and use it from now on."""
        table[place : place + 1].view(np.uint8)[:] = self.table[self.place, None].view(np.uint8)
        self.table, self.place = table, place

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.table, self.place = self.table[[self.place]], 0
        # The addresses were another copy's.
        self.update({name: array.copy() for name, array in self._arrays.items()})


class MeasureInForce(MeasureRow):
    """One measure in one run.

    Attributes:
        owner: The intervention whose settings it follows, if any.
        number: How many of its kind came before it.
        joined: The step in which it joined the run.
        is_scheduled: Whether it acts in each step, and not only when the user's code applies it.
        doses_before_start: Those of a campaign's doses that came before the first step.
    """

    def __init__(self, measure: Measure, owner: Any, number: int, joined: int) -> None:
        super().__init__()
        self.measure, self.owner, self.number = measure, owner, number
        self.joined, self.doses_before_start = joined, 0
        self.is_scheduled = self._has_warned = False

    def take_settings(self, measure: Measure, fields: dict[str, Any]) -> None:
        """Go on from here with these settings."""
        self.measure = measure
        for name in self._arrays.keys() & _STATE:
            if self._arrays[name].shape == fields[name].shape:
                del fields[name]
        self.update(fields)

    def set_ranking(self, rows: np.ndarray) -> None:
        """Give a campaign its queue."""
        queue = np.ascontiguousarray(rows, np.int64)
        self.update({"queue": queue, "size": len(queue), "used": 0, "is_ranked": True})

    def make_space(self, places: int) -> None:
        """Let its list of undetected cases hold this many, and more."""
        used, larger = self.row["used"], np.empty(2 * places + 1024, layout.UNDETECTED)
        larger[:used] = self._arrays["queue"][:used]
        self.update({"queue": larger, "size": len(larger)})

    def warn_of_unused_doses(self) -> None:
        """Warn, once, if a campaign has run out of people before it has run out of doses."""
        row = self.row
        if row["has_run_out"] and row["given"] < row["total"] and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"Vaccinate: only {row['given']:,} of {counted(row['total'], 'dose')} were given, "
                "since the strategy names nobody else who can have one; lower the coverage, or "
                "name more people",
                stacklevel=2,
            )


class MeasuresInForce:
    """A run's measures, whose rows share one table so that they can hear of one another.

    Attributes:
        scheduled: Those that act in each step, in order. Their rows come first.
        by_hand: Those that only the user's own code applies.
    """

    def __init__(self) -> None:
        self.scheduled: list[MeasureInForce] = []
        self.by_hand: list[MeasureInForce] = []
        self._table = np.zeros(0, layout.MEASURE)
        self._kinds: Counter[type] = Counter()
        self._by_owner: dict[int, MeasureInForce] = {}

    def __iter__(self) -> Iterator[MeasureInForce]:
        return chain(self.scheduled, self.by_hand)

    def __len__(self) -> int:
        return len(self.scheduled) + len(self.by_hand)

    @property
    def rows(self) -> np.ndarray | None:
        """The rows of them all, if there are any."""
        return self._table[: len(self)] if self else None

    @property
    def scheduled_rows(self) -> np.ndarray | None:
        """The rows of those that are scheduled, if there are any."""
        return self._table[: len(self.scheduled)] if self.scheduled else None

    def count_of(self, kind: type) -> int:
        """Return how many are of this kind."""
        return self._kinds[kind]

    def owned_by(self, owner: object) -> MeasureInForce | None:
        """Return the one that follows this intervention."""
        return self._by_owner.get(id(owner))

    def add(self, in_force: MeasureInForce) -> None:
        """Keep one more, which is not yet scheduled."""
        self.by_hand.append(in_force)
        self._kinds[type(in_force.measure)] += 1
        self._by_owner[id(in_force.owner)] = in_force
        if len(self) > len(self._table):
            self.share_a_table()
        else:
            in_force.move_to(self._table, len(self) - 1)

    def schedule(self, in_force: MeasureInForce) -> None:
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
        self._table = np.zeros(2 * len(self), layout.MEASURE)
        for place, each in enumerate(self):
            each.move_to(self._table, place)
        self._by_owner = {id(each.owner): each for each in self}
