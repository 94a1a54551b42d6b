"""Make the runs of many particles, each stretch that they share only once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.spec import Spec
from multiplex_abm.experiments.runner import Run
from multiplex_abm.inference.abc.reporting import Series
from multiplex_abm.inference.abc.simulator import Simulated, Simulator, quiet
from multiplex_abm.inference.filter.particles import Particle
from multiplex_abm.inference.filter.walks import Walks, scales
from multiplex_abm.interventions import BUILT_IN
from multiplex_abm.interventions.base import AnyIntervention
from multiplex_abm.simulation.access import outbreak_of, record_of

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

_State: TypeAlias = "Outbreak | MultiplexModel"


@dataclass(frozen=True)
class Replay:
    """Goes through the tree depth first, and so holds only a few runs however many there are.

    Attributes:
        added: Interventions of a forecast. The user's own join a run in its last stretch.
    """

    simulator: Simulator
    walks: Walks
    added: Sequence[AnyIntervention] = ()
    keeps_cases: bool = False

    def expected(self, particles: Sequence[Particle], seconds: float = 0) -> tuple[int, Simulated]:
        """Return what each run would report on the days of the counts. This is a pool's work."""
        counts = np.full((len(particles), sum(len(x.days) for x in self.simulator.series)), np.nan)
        refusals: list[str] = []
        for rows, series, run in self.runs(particles, refusals):
            counts[rows] = np.concatenate([each.expected(run, each.days) for each in series])
        return len(particles), Simulated(counts, next(iter(refusals), None))

    def runs(
        self, particles: Sequence[Particle], refusals: list[str] | None = None
    ) -> Iterator[tuple[list[int], list[Series], Run]]:
        """Yield each distinct run, with its places among the particles and its reporting.

        Values that the model refuses raise ValueError, unless there is a list for the reasons.
        """
        paths, until = [each.path for each in particles], particles[0].day
        has_own = any(type(each) not in BUILT_IN for each in self.added)

        def branches(rows: Iterable[int], depth: int) -> list[tuple[Particle, list[int]]]:
            found = defaultdict(list)
            for row in rows:
                found[paths[row][depth]].append(row)
            return list(found.items())

        for first, family in branches(range(len(paths)), 1):
            try:
                series, state = self._start(first, until, has_own)
            except ValueError as error:
                if refusals is None:
                    raise
                refusals.append(str(error))
                continue
            waiting = [(state, first, family)]
            while waiting:
                state, particle, rows = waiting.pop()
                if particle is not first:
                    has_siblings_left = waiting and waiting[-1][0] is state
                    if has_siblings_left or not isinstance(state, Outbreak):
                        state = state.fork(particle.seed)
                    else:
                        state.reseed(particle.seed)
                is_last = particle is particles[rows[0]]
                if is_last and has_own and not isinstance(state, Outbreak):
                    for intervention in self.added:
                        state.add_intervention(intervention)
                self._advance(state, particle)
                if not is_last:
                    waiting += [(state, *each) for each in branches(rows, len(particle.path))]
                elif isinstance(state, Outbreak):
                    yield rows, series, Run(state.record())
                else:
                    yield rows, series, Run(record_of(state), state)

    @quiet()
    def _start(self, first: Particle, until: float, has_own: bool) -> tuple[list[Series], _State]:
        simulator, values, seed = self.simulator, first.values, first.seed
        if has_own:
            model = simulator.family.at(values).model(seed)
            model.max_days = until
            model.keep_running(until)  # what joins it may bring cases to a run that has none
            return simulator.series_with(values), model
        series, prepared = simulator.prepare(values, seed, until, self.added)
        if not isinstance(prepared, Spec):
            return series, prepared
        spec = replace(prepared, keep_transmissions=True) if self.keeps_cases else prepared
        (outbreak := Outbreak(spec, seed)).start()
        return series, outbreak

    @quiet()
    def _advance(self, state: _State, particle: Particle) -> None:
        if len(particle.steps):
            changes = self.walks.factors(particle.day, particle.all_steps.tolist())
            for day, factors in changes[-len(particle.steps) :]:
                outbreak = _run_until(state, day)
                outbreak.scale_rates(np.array(scales(factors, outbreak.spec)))
        _run_until(state, particle.day)


def _run_until(state: _State, day: float) -> Outbreak:
    if isinstance(state, Outbreak):
        state.run(state.clock.steps_in(day))
        return state
    if day > state.day:
        state.max_days = float(day)
        state.run_model()
    return outbreak_of(state)
