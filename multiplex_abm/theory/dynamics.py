"""Follow SIR and SEIR with exponential periods through time, on either clock.

They need one number for each channel and stage. Initial cases are infectious on day 0.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from multiplex_abm.theory import solvers
from multiplex_abm.theory.contacts import Contacts
from multiplex_abm.theory.curves import Snapshot
from multiplex_abm.theory.natural_history import NaturalHistory

_SLOW_CHANGE = 0.003  # from step to step; the strides' relative error is about its square
_INSTANT = 1e100  # a quicker rate gives the same curves, and would overflow the solver


def in_steps(contacts: Contacts, rates: np.ndarray, disease: NaturalHistory) -> Iterator[Snapshot]:
    """Follow exponential periods in the discrete clock: step by step, or in strides once slow."""
    dt, latent = disease.dt, disease.periods[0] if disease.has_latency else None
    chance = -np.expm1(-rates * dt)[contacts.kinds]
    lasts = math.exp(-disease.periods[-1].rate * dt)
    onset = -math.expm1(-latent.rate * dt) if latent else 0.0
    sent = np.zeros(len(chance))
    sources, ever_infected = contacts.infected(sent)
    # A channel is live while its source is infectious and it has not transmitted.
    live, waiting = sources.copy(), np.zeros(len(chance))
    infectious, exposed = ever_infected, 0.0
    for step in itertools.count():
        if step and step % solvers.USUAL_TIME_STEPS == 0:
            equations = _Equations(contacts, rates, disease)
            begun = [sources - waiting, [ever_infected - exposed]] if latent else []
            state = np.concatenate([sent, [ever_infected - exposed - infectious], *begun])
            if equations.is_slow(state):
                yield from equations.follow(state, step * dt)
                return
        yield Snapshot(step * dt, ever_infected, exposed, infectious, sent)
        hits = chance * live
        live -= hits
        live *= lasts
        sent = np.add(sent, hits, out=hits)
        now_sources, now_infected = contacts.infected(sent)
        starting = np.subtract(now_sources, sources, out=sources)
        cases = now_infected - ever_infected
        sources, ever_infected = now_sources, now_infected
        if latent:
            starting, waiting = onset * waiting, (1 - onset) * waiting + starting
            cases, exposed = onset * exposed, (1 - onset) * exposed + cases
        live += starting
        infectious = lasts * infectious + cases


def in_continuous_time(
    contacts: Contacts, rates: np.ndarray, disease: NaturalHistory
) -> Iterator[Snapshot]:
    """Follow exponential periods by an ODE."""
    equations = _Equations(contacts, rates, disease)
    start = np.zeros(len(contacts.kinds) + 1)
    return equations.follow(
        np.append(start, equations.seeds) if disease.has_latency else start, 0.0
    )


class _Equations:
    """Exponential periods as y' = sources(y) - losses·y. A step of the discrete clock adds dt·y'.

    The state is ``sent`` and the fraction recovered; then, with a latent period, the chance that
    each source has become infectious, and the fraction of people who have.
    """

    def __init__(self, contacts: Contacts, rates: np.ndarray, disease: NaturalHistory) -> None:
        self._contacts, self._dt, self._size = contacts, disease.dt, len(contacts.kinds)
        gamma, rates = disease.periods[-1].rate, np.minimum(rates, _INSTANT)[contacts.kinds]
        self._gains = self._per_day(np.append(rates, gamma))
        self._losses = self._per_day(np.append(rates + gamma, gamma))
        self._onset_rate = self._per_day(disease.periods[0].rate) if disease.has_latency else None
        if self._onset_rate:
            self._losses = np.append(self._losses, np.full(self._size + 1, self._onset_rate))
        self.seeds = self._infected(np.zeros(self._size))

    def is_slow(self, state: np.ndarray) -> bool:
        """Tell whether one step is so like the next that a smooth curve runs through them."""
        first, second = self._next_two_slopes(state)
        rounding = 1e-15 * self._losses @ state
        return np.abs(second - first).sum() <= _SLOW_CHANGE * np.abs(first).sum() + rounding

    def follow(self, start: np.ndarray, first_day: float) -> Iterator[Snapshot]:
        """Yield snapshots from this state on, as far apart as the solver can take them."""
        size, dt = self._size, self._dt
        losses = self._losses * (1 + dt * self._losses / 2)

        def through_steps(state: np.ndarray) -> np.ndarray:
            # This is the slope, to second order, of the curve that passes through every step.
            first, second = self._next_two_slopes(state)
            return first - (second - first) / 2 + losses * state

        sources, latest = through_steps if dt else self._sources, -math.inf
        for day, state in solvers.integrate_stiff(sources, losses, start, self.seeds[-1]):
            if day < latest + 2 * dt:
                continue
            latest, ever_infected = day, self._infected(state)[-1]
            begun = state[-1] if self._onset_rate else ever_infected
            exposed, infectious = ever_infected - begun, begun - state[size]
            sent = np.clip(state[:size], 0, 1)
            yield Snapshot(first_day + day, ever_infected, exposed, infectious, sent)

    def _per_day(self, rates: ArrayLike) -> np.ndarray:
        rates = np.asarray(rates)
        return -np.expm1(-rates * self._dt) / self._dt if self._dt else rates

    def _infected(self, state: np.ndarray) -> np.ndarray:
        return np.append(*self._contacts.infected(np.clip(state[: self._size], 0, 1)))

    def _sources(self, state: np.ndarray) -> np.ndarray:
        infected = self._infected(state)
        if not self._onset_rate:
            return self._gains * infected
        return np.append(self._gains * state[self._size + 1 :], self._onset_rate * infected)

    def _next_two_slopes(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first = self._sources(state) - self._losses * state
        later = state + self._dt * first
        return first, self._sources(later) - self._losses * later


def within_steps(
    trajectory: Iterable[Snapshot], rates: np.ndarray, dt: float
) -> Iterator[np.ndarray]:
    """Yield ``sent`` inside each step too, given each channel's rate.

    Crediting a case in proportion to hazard is the same as letting contacts race within the step.
    Quick contacts are spent early in that race, so the points crowd there.
    """
    hazards = np.maximum(rates * dt, 1e-100)
    parts = math.ceil(math.log(np.clip(hazards.max(initial=0) / 0.1, 1, 1e7), 1.5))
    for before, after in itertools.pairwise(trajectory):
        is_one_step = after.day - before.day < 1.5 * dt
        for moment in 1.5 ** np.arange(-parts, 0.0) if is_one_step else ():
            elapsed = np.expm1(-hazards * moment) / np.expm1(-hazards)
            yield before.state + elapsed * (after.state - before.state)
        yield after.state
