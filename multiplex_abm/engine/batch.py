"""Many runs in one set of arrays."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from multiplex_abm._seeds import derive
from multiplex_abm.disease.state import State
from multiplex_abm.engine.contagion import RATES_CHANGED
from multiplex_abm.engine.kernels import batch
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.record import Record, Start
from multiplex_abm.engine.seeding import seeding_key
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

    def run_all(self, spec: Spec, seeds: Sequence[int]) -> list[Record]:
        """Return the same records as ``run``, with no Python between runs where they need none."""
        records: list[Record] = []
        while len(records) < len(seeds):
            records.append(first := self.run(spec, seeds[len(records)]))
            rest = seeds[len(records) :]
            if self._outbreak and len(rest) >= _FEWEST_AT_ONCE and _needs_only_its_seed(first):
                records += _runs_like(first, self._outbreak, rest)
        return records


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


def _runs_like(first: Record, outbreak: Outbreak, seeds: Sequence[int]) -> list[Record]:
    """Return the runs of these seeds, or of as many from the first as need nothing more."""
    spec, arrays, count = first.spec, outbreak.arrays, len(seeds)
    table = np.full((count, batch.WIDTH), -1)
    table[:, batch.KEY] = [derive(seed, "cases") for seed in seeds]
    if not first.cases_were_named:
        table[:, batch.SEEDING_KEY] = [seeding_key(seed) for seed in seeds]
    rows = count * max(first.step + first.step // 2, 48)
    runs = batch.Runs(
        table,
        np.tile(first.start.cases.astype(np.int64), (count, 1)),
        np.empty((rows, len(arrays.tally)), np.int64),
        np.zeros((count * max(len(first.generations), 16), len(arrays.layers) + 1), np.int64),
    )
    done = batch.run_all(arrays, runs, outbreak.interventions.scheduled_rows)

    records, step, generation = [], 0, 0
    tallies = runs.histories[table[:done, batch.HISTORY_END] - 1].tolist()
    for seed, tally, cases, row in zip(
        seeds, tallies, runs.first_cases, table.tolist(), strict=False
    ):
        last_step, last_generation = row[batch.HISTORY_END], row[batch.GENERATIONS_END]
        records.append(
            Record(
                spec,
                seed,
                tally,
                runs.histories[step : last_step - 1],
                first.log,
                first.moves,
                runs.generations[generation:last_generation],
                Start(cases, 0, _ALIKE, _ALIKE, len(cases)),
                first.cases_were_named,
                first.intervention_states,
                RATES_CHANGED if row[batch.RATES_HAVE_CHANGED] else None,
            )
        )
        step, generation = last_step, last_generation
    return records
