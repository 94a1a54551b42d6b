"""Finish runs: one after another, or on threads where that pays, holding few at a time."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from numbers import Real
from operator import itemgetter
from threading import local
from typing import TYPE_CHECKING, Any

import numpy as np

from multiplex_abm._checks import integer
from multiplex_abm._memory import memory_limit
from multiplex_abm.engine.batch import Batch, Block
from multiplex_abm.engine.columns import COSTS
from multiplex_abm.engine.kernels import layout
from multiplex_abm.engine.record import Record
from multiplex_abm.engine.spec import Spec
from multiplex_abm.engine.storage import network_bytes
from multiplex_abm.experiments.carried_state import run_watching
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.experiments.workers.dispatch import Dispatcher, Pace
from multiplex_abm.experiments.workers.pools import Threads
from multiplex_abm.scenario.base import Study
from multiplex_abm.simulation.access import is_compiled_throughout, outbreak_of, record_of
from multiplex_abm.theory.recognition import Theories

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

# Each run holds Python's lock for about this long, so it takes a longer run to feed another thread.
_SECONDS_A_RUN_FOR_EACH_THREAD = 1.5e-4
_SECONDS_A_BATCH, _MOST_IN_A_BATCH = 0.02, 256
_BYTES_PER_PERSON, _BYTES_PER_PERSON_IN_A_LAYER = 100, 32


@dataclass
class Run:
    """A finished run. It has a ``model`` only if it needed one, and a ``block`` of the runs that
    follow it only if the runner keeps those."""

    record: Record
    model: "MultiplexModel | None" = None
    block: Block | None = None

    def summary(self) -> dict[str, Any]:
        """Return its figures, with any that a model adds."""
        return (self.record if self.model is None else self.model).summary()

    def costs(self) -> dict[str, float]:
        """Return its costs, which a user's own code can incur in a run that has no such columns."""
        tally, clock = self.record.tally, self.record.spec.clock
        steps = (tally[layout.TICKS_LOST] + tally[layout.TICKS_TO_LOSE]) / layout.TICKS_PER_STEP
        return dict(zip(COSTS, (tally[layout.TESTS], clock.day(steps)), strict=True))

    def own_series(self) -> dict[str, np.ndarray]:
        """Return a value for each step from each model reporter of the user's that has numbers."""
        if self.model is None:
            return {}
        built_in, steps = self.record.spec.columns.names, self.record.step + 1
        return {
            str(name): np.array(values, float)
            for name, values in getattr(self.model.datacollector, "model_vars", {}).items()
            if name not in built_in
            and len(values) == steps
            and all(isinstance(value, Real | np.bool_ | None) for value in values)
        }

    def theory(self, name: str, theories: Theories) -> Any:
        """Return one of its theories, or raise ``NotCoveredError``."""
        return theories.of(self.record, name) if self.model is None else getattr(self.model, name)


class Runner(local):
    """Finishes runs: in a batch, of which each thread has its own, or else as models.

    Args:
        needs_models: Build a model even where a spec would do.
        keeps_cases: Leave the cases in the record of a run that has no model.
        takes_stepped_models: Take a model that has already been stepped.
        keeps_blocks: Leave the runs that were made together in one ``Block``.
    """

    def __init__(
        self,
        needs_models: bool = False,
        keeps_cases: bool = False,
        takes_stepped_models: bool = False,
        keeps_blocks: bool = False,
    ) -> None:
        self._takes_stepped_models, self._keeps_blocks = takes_stepped_models, keeps_blocks
        self._needs_models, self._keeps_cases = needs_models, keeps_cases
        self._batch = Batch(keeps_cases)
        self._network_id = 0

    def run(self, study: Study, seed: int) -> Run:
        """Return one finished run."""
        return self.run_all(study, [seed])[0]

    def run_all(self, study: Study, seeds: Sequence[int]) -> list[Run]:
        """Return the finished runs of several seeds."""
        runs: list[Run] = []
        specs = ((seed, None if self._needs_models else study.spec(seed)) for seed in seeds)
        for spec, pairs in groupby(specs, itemgetter(1)):
            if spec is None:
                runs += [self.finish(study.model(seed), seed, study) for seed, _ in pairs]
            elif self._keeps_blocks:
                blocks = self._batch.run_blocks(spec, [seed for seed, _ in pairs])
                runs += [Run(first, block=block) for first, block in blocks]
            else:
                runs += map(Run, self._batch.run_all(spec, [seed for seed, _ in pairs]))
        return runs

    def finish(
        self, prepared: "Spec | MultiplexModel", seed: int, study: Study | None = None
    ) -> Run:
        """Return the finished run of a spec, or of a model that ``study`` built with this seed."""
        if isinstance(prepared, Spec):
            return Run(self._batch.run(prepared, seed))
        model = prepared
        if outbreak_of(model).step and not self._takes_stepped_models:
            raise ValueError(
                f"model must build a new model for each run, not one on day {model.day:g}"
            )
        if id(model.network) != self._network_id:  # it too waits for the garbage collector
            self._network_id = id(model.network)
            outbreak_of(model).footprint.add(network_bytes(model.network))
        if study is None or not study.is_users_code:
            model.run_model()
        else:
            days = outbreak_of(model).spec.max_days
            run_watching(model, study.interventions, partial(_rebuilt, study, seed, days))
        return Run(record_of(model), model)

    def __reduce__(self) -> tuple[type, tuple[bool, ...]]:
        takes_and_keeps = self._takes_stepped_models, self._keeps_blocks
        return Runner, (self._needs_models, self._keeps_cases, *takes_and_keeps)


def _rebuilt(study: Study, seed: int, max_days: float | None) -> "MultiplexModel":
    model = study.model(seed)
    model.max_days = max_days  # a fit sets its own
    return model


def agent_columns(model: "MultiplexModel") -> list[str]:
    """Return the names of a model's agent reporters, for which a row of figures has no place."""
    collector = model.datacollector
    by_type = getattr(collector, "agenttype_reporters", {}).values()
    groups = [getattr(collector, "agent_reporters", {}), *by_type]
    return [str(name) for names in groups for name in names]


def finished_runs(replicates: Replicates, threads: int | None, runner: Runner) -> Iterator[Run]:
    """Yield each run, in order. They start in this thread, which times them."""
    limit = None if threads is None else integer("threads", threads, 1)
    study, left = replicates.study, range(1, replicates.runs)

    def work(numbers: range, seconds: float) -> tuple[int, tuple[list[Run], int, float]]:
        start = time.thread_time()  # which other programs do not lengthen
        runs = runner.run_all(study, [replicates.seed_of(number) for number in numbers])
        return len(numbers), (runs, len(numbers), (time.thread_time() - start) / len(numbers))

    yield (run := runner.run(study, replicates.seed_of(0)))  # its time goes on loading kernels
    first_seed, workers = run.record.seed, 1
    pace = Pace(_SECONDS_A_BATCH, _MOST_IN_A_BATCH if run.model is None else 1, growth=4)
    for _, (runs, count, seconds) in Dispatcher(Threads(work), pace, [left]):
        run, left = runs[0], left[count:]
        if run.record.seed == first_seed:
            raise ValueError(
                f"every run has the seed {first_seed}: the model must pass on the rng it is given"
            )
        seconds = min(seconds, pace.seconds_a_run)  # one slow batch is not enough
        if limit != 1 and seconds * len(left) > 2 * _SECONDS_A_BATCH:
            workers = _workers(study, run, seconds, limit)
        yield from runs
        if workers > 1:
            break
    pace.largest = _MOST_IN_A_BATCH
    with closing(Threads(work, workers)) as pool:
        for _, (runs, _, _) in Dispatcher(pool, pace, [left]):
            yield from runs


def _workers(study: Study, run: Run, seconds: float, limit: int | None) -> int:
    """Return how many threads can share runs like this one. A user's code never runs on them."""
    if study.is_users_code or not (run.model is None or is_compiled_throughout(run.model)):
        return 1
    from loky import cpu_count

    network = run.record.spec.network
    per_person = _BYTES_PER_PERSON + _BYTES_PER_PERSON_IN_A_LAYER * len(network.layers)
    that_fit = memory_limit() // (2 * (network.n * per_person + 2 * network_bytes(network))) - 2
    return min(limit or cpu_count(), that_fit, int(seconds / _SECONDS_A_RUN_FOR_EACH_THREAD))
