"""What a run has to tell. Nothing outside the engine reads its arrays in any other way."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from multiplex_abm.engine.kernels import layout
from multiplex_abm.engine.kernels.cases import count_generations
from multiplex_abm.engine.kernels.layout import NOBODY
from multiplex_abm.engine.several import OF_ONE
from multiplex_abm.engine.spec import Spec
from multiplex_abm.network.sources import counts_from_zero

TRANSMISSION_COLUMNS = pd.Index(["day", "infector", "infectee", "layer", "generation"])


class Start(NamedTuple):
    """How a run stood before its first step. The two masks are empty where all are alike."""

    cases: np.ndarray
    exposed: int
    susceptibility: np.ndarray
    recovered: np.ndarray
    infected: int

    @property
    def immune(self) -> int:
        """The number of people who could not be infected."""
        return int(np.count_nonzero(self.susceptibility == 0) + np.count_nonzero(self.recovered))


class InterventionState(NamedTuple):
    """What one intervention has done, as its ``InForce`` has it."""

    joined: int
    edited: int | None
    state: np.void


@dataclass(eq=False)
class Record:
    """One run, as it stood when the record was taken. People are rows, and times are in steps.

    Attributes:
        spec: With any edits that were made to the run.
        tally: The counts now, at the places that ``layout`` names.
        history: The tally at the start of each earlier step.
        log: The cases in order of time. Unless the spec keeps transmissions, some may be missing.
        moves: Every other change of stage, likewise.
        generations_forgotten: The counts of those missing, as in ``generations``.
        cases_were_named: Whether the user chose any case, and not chance.
        intervention_states: One for each of the spec's interventions.
        hand_edit: Something that happened in the run and that its spec does not tell.
    """

    spec: Spec
    seed: int
    tally: list[int]
    history: np.ndarray
    log: np.ndarray
    moves: np.ndarray
    generations_forgotten: np.ndarray
    start: Start
    cases_were_named: bool
    intervention_states: list[InterventionState]
    hand_edit: str | None

    @property
    def each(self) -> "list[Record]":
        """Each contagion's own record."""
        return [self]

    @property
    def step(self) -> int:
        """The steps taken."""
        return self.tally[layout.STEP]

    @property
    def day(self) -> float:
        """The days since the start."""
        return self.spec.clock.day(self.step)

    @property
    def layers(self) -> list[str]:
        """The layers' names, in the order in which cases number them."""
        return list(self.spec.network.layers)

    @property
    def has_cases_left(self) -> bool:
        """Whether anyone is exposed or infectious."""
        return any(x.tally[layout.EXPOSED] or x.tally[layout.INFECTIOUS] for x in self.each)

    @property
    def was_stopped_by_default(self) -> bool:
        """Whether it ended at the limit that a run has when the user gives none."""
        return self.spec.max_days is None and self.step >= self.spec.last_step

    def row(self) -> tuple[Any, ...]:
        """Return the figures as they stand, in the order of ``spec.columns.names``."""
        return self.spec.row(self.tally)

    def summary(self) -> dict[str, Any]:
        """Return the same by name."""
        return dict(zip(self.spec.columns.names, self.row(), strict=True))

    def series(self) -> dict[str, list[Any]]:
        """Return each figure in each step. The thresholds are those of the rates now."""
        series = self.spec.series(self.tallies(slice(None)))
        return dict(zip(self.spec.columns.names, series, strict=True))

    def tallies(self, places: Any) -> np.ndarray:
        """Return these places of the tally, for each step."""
        return np.concatenate([self.history[:, places], np.array([self.tally])[:, places]])

    def counts(self) -> np.ndarray:
        """Return a row of ``spec.columns.counts`` for each step."""
        places, tally = self.spec.columns.places_of_counts, self.tally
        is_small = all(x.tally[layout.CASES] + x.tally[layout.MOVES] < 2**31 for x in self.each)
        counts = np.empty((tally[layout.STEP] + 1, len(places)), np.int32 if is_small else np.int64)
        counts[:-1] = self.history.take(places, axis=1)
        counts[-1] = [tally[place] for place in self.spec.columns.counts.values()]
        return counts

    @property
    def generations(self) -> np.ndarray:
        """A row for each generation: its cases from outside, then those through each layer."""
        if not len(self.log) and self.generations_forgotten.ndim == 2:
            return self.generations_forgotten
        counts = count_generations(self.log, len(self.spec.beta))
        return summed(counts, self.generations_forgotten)

    @property
    def cases(self) -> np.ndarray:
        """Every case, in order of time, with the fields of ``layout.CASE``."""
        if not self.spec.keep_transmissions:
            raise ValueError("keep_transmissions is false, so who infected whom was not kept")
        return self.log

    def chain(self, row: int) -> np.ndarray:
        """Return a person's latest case, their infector's, and so on back."""
        cases, places = self.cases, []
        before = len(cases)
        while row != NOBODY and len(earlier := np.flatnonzero(cases["person"][:before] == row)):
            places.append(before := earlier[-1])
            row = cases["infector"][before]
        return cases[places]

    def transmissions(self) -> pd.DataFrame:
        """Return one row for each infection, in order of time, under the user's own ids."""
        cases, nodes = self.cases, self.spec.network.nodes
        infector, infectee = cases["infector"].astype(np.int64), cases["person"].astype(np.int64)
        is_imported = infector == NOBODY
        if not counts_from_zero(nodes):
            ids = nodes.to_numpy()
            infector, infectee = ids[infector], ids[infectee]
        if infector.dtype.kind in "iu":  # as floats, to allow for NaN, large ids would be rounded
            infectors = pd.arrays.IntegerArray(infector, is_imported)
        else:
            infectors = pd.Series(infector, dtype=object).mask(is_imported, None)
        layers = _layer_type(tuple(self.spec.beta))
        columns = (
            self.spec.clock.days(cases["time"]),
            infectors,
            infectee,
            pd.Categorical.from_codes(cases["layer"], dtype=layers, validate=False),
            cases["generation"].astype(np.int64),
        )
        table = pd.DataFrame(dict(enumerate(columns)), copy=False)
        table.columns = TRANSMISSION_COLUMNS.view()  # an Index of text is slow to build
        return table

    def detach(self) -> "Record":
        """Stop sharing arrays with the outbreak, which may then be reset."""
        self.history = self.history.copy()
        if not self.spec.keep_transmissions:
            self.generations_forgotten = self.generations
        end = None if self.spec.keep_transmissions else 0
        self.log, self.moves = self.log[:end].copy(), self.moves[:end].copy()
        return self


@dataclass(eq=False)
class JointRecord(Record):
    """A run of named contagions. Its tally and history hold all of theirs.

    Attributes:
        contagions: Each one's own record, in the user's order.
    """

    contagions: dict[str, Record]

    log: ClassVar[Any] = OF_ONE  # type: ignore[misc]
    moves: ClassVar[Any] = OF_ONE  # type: ignore[misc]
    generations_forgotten: ClassVar[Any] = OF_ONE  # type: ignore[misc]
    start: ClassVar[Any] = OF_ONE  # type: ignore[misc]

    @property
    def each(self) -> list[Record]:
        return list(self.contagions.values())

    def detach(self) -> Record:
        self.history = self.history.copy()
        for record in self.each:
            record.detach()
        return self


def summed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Add two tables of generations, which may differ in length."""
    shorter, longer = (first, second) if len(first) < len(second) else (second, first)
    if len(shorter):
        longer = longer.copy()
        longer[: len(shorter)] += shorter
    return longer


def generation_table(counts: np.ndarray, layers: list[str]) -> dict[str, list[Any]]:
    """Return ``Record.generations`` as a DataCollector's table."""
    return {
        "generation": list(range(1, len(counts) + 1)),
        "cases": counts.sum(axis=1).tolist(),
        **{f"cases_{name}": counts[:, place].tolist() for place, name in enumerate(layers, 1)},
    }


@lru_cache(maxsize=16)
def _layer_type(names: tuple[str, ...]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(list(names))
