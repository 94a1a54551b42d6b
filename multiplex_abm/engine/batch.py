"""Many runs in one set of arrays."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from multiplex_abm._seeds import derive_each
from multiplex_abm.disease.state import State
from multiplex_abm.engine.contagion import RATES_CHANGED
from multiplex_abm.engine.kernels import batch
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.record import Record, Start
from multiplex_abm.engine.seeding import SEEDING
from multiplex_abm.engine.several import JointSpec
from multiplex_abm.engine.spec import Spec
from multiplex_abm.engine.stage_table import stage_table

_ALIKE = np.empty(0)  # in place of a mask of people, where nothing sets anyone apart
# With fewer runs, or larger ones, Python's share of the time is not worth compiling away.
_FEWEST_AT_ONCE, _MOST_PEOPLE = 8, 20_000


class Batch:
    """Sets a spec up once, and then resets and runs it for each seed. One thread may use it.

    Args:
        keeps_cases: Leave the logs in each record, if the spec keeps them.
    """

    def __init__(self, keeps_cases: bool = False) -> None:
        self._keeps_cases = keeps_cases
        self._spec: Spec | None = None
        self._outbreak: Outbreak | None = None

    def run(self, spec: Spec, seed: int) -> Record:
        """Return one finished run. It shares no array with the next."""
        outbreak = self._outbreak
        if outbreak is not None and spec is self._spec:
            outbreak.reset(seed)
        else:
            self._spec = spec
            if spec.keep_transmissions and not self._keeps_cases:
                spec = replace(spec, keep_transmissions=False)
            if outbreak is not None and outbreak.can_reset_to(spec):
                outbreak.reset(seed, spec)
            else:
                outbreak = self._outbreak = None  # frees the old arrays first
                outbreak = self._outbreak = Outbreak(spec, seed)
        outbreak.simulate()
        return outbreak.record().detach()

    def run_blocks(
        self, spec: Spec, seeds: Sequence[int]
    ) -> Iterator["tuple[Record, Block | None]"]:
        """Yield a run, and with it the next ones if they need no Python between them."""
        while seeds:
            first, seeds, block = self.run(spec, seeds[0]), seeds[1:], None
            if self._outbreak and len(seeds) >= _FEWEST_AT_ONCE and _needs_only_its_seed(first):
                block = Block(first, self._outbreak, seeds)
                seeds = seeds[len(block.seeds) :]
            yield first, block

    def run_all(self, spec: Spec, seeds: Sequence[int]) -> list[Record]:
        """Return the same records as ``run`` does, sooner."""
        blocks = self.run_blocks(spec, seeds)
        return [x for first, block in blocks for x in (first, *(block.records() if block else ()))]


def _needs_only_its_seed(record: Record) -> bool:
    """Tell whether Python has nothing to draw, enlarge or warn of in runs like this one."""
    spec = record.spec
    if spec.keep_transmissions or spec.random_start or spec.network.n > _MOST_PEOPLE:
        return False
    if isinstance(spec, JointSpec):
        return False
    table, flow = stage_table(spec.courses, spec.clock), spec.courses.flow
    exposed = [place for place, state in enumerate(flow.states) if state is State.EXPOSED]
    can_escape = any(flow.states[x] >= State.RECOVERED for y in exposed for x in flow.successors[y])
    return (
        all(each.serves_any_seed for each in spec.interventions)
        and not (spec.max_days is None and (spec.last_day < math.inf or spec.network.played_once))
        and not (table.is_selective or flow.reinfects or can_escape)
    )


class Block:
    """Runs like a first one, made in one call. Their figures are worked out together, since a
    ``Record`` for each would take longer than a small run does.

    Attributes:
        seeds: As many of those given, from the first, as needed nothing more.
    """

    def __init__(self, first: Record, outbreak: Outbreak, seeds: Sequence[int]) -> None:
        arrays, count = outbreak.arrays, len(seeds)
        table = np.full((count, batch.WIDTH), -1)
        table[:, batch.KEY] = derive_each(seeds, "cases")
        if not first.cases_were_named:
            table[:, batch.SEEDING_KEY] = derive_each(seeds, SEEDING)
        rows = count * max(first.step + first.step // 2, 48)
        runs = batch.Runs(
            table,
            np.tile(first.start.cases.astype(np.int64), (count, 1)),
            np.empty((rows, len(arrays.tally)), np.int64),
            np.zeros((count * max(len(first.generations), 16), len(arrays.layers) + 1), np.int64),
        )
        done = batch.run_all(arrays, runs, outbreak.interventions.scheduled_rows)
        self.seeds, self._first, self._runs = seeds[:done], first, runs
        self._steps, self._generations = (
            [0, *table[:done, end].tolist()] for end in (batch.HISTORY_END, batch.GENERATIONS_END)
        )
        self._tallies = runs.histories[table[:done, batch.HISTORY_END] - 1]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Return each run's ``Record.row``."""
        return zip(*self._first.spec.series(self._tallies), strict=True)

    def counts(self) -> list[np.ndarray]:
        """Return each run's ``Record.counts``."""
        places = self._first.spec.columns.places_of_counts
        counts = self._runs.histories[: self._steps[-1]].take(places, axis=1).astype(np.int32)
        return [counts[start:end] for start, end in pairwise(self._steps)]

    def generations(self) -> np.ndarray:
        """Return the sum of their ``Record.generations``."""
        depths, used = np.diff(self._generations), self._generations[-1]
        numbers = np.arange(used) - np.repeat(np.array(self._generations[:-1], int), depths)
        sums = [np.bincount(numbers, column) for column in self._runs.generations[:used].T]
        return np.column_stack(sums).astype(np.int64)

    def records(self) -> Iterator[Record]:
        """Yield each run's record."""
        first, runs, steps, generations = self._first, self._runs, self._steps, self._generations
        for place, (seed, tally) in enumerate(zip(self.seeds, self._tallies.tolist(), strict=True)):
            cases = runs.first_cases[place]
            yield Record(
                first.spec,
                seed,
                tally,
                runs.histories[steps[place] : steps[place + 1] - 1],
                first.log,
                first.moves,
                runs.generations[generations[place] : generations[place + 1]],
                Start(cases, 0, _ALIKE, _ALIKE, len(cases)),
                first.cases_were_named,
                first.intervention_states,
                RATES_CHANGED if runs.table[place, batch.RATES_HAVE_CHANGED] else None,
            )
