"""Follow any stages through time by the age of infection, from each channel's recent history."""

import itertools
from collections.abc import Iterator

import numpy as np

from multiplex_abm.errors import NotCoveredError
from multiplex_abm.theory.contacts import Contacts
from multiplex_abm.theory.curves import STILL_AVAILABLE, Snapshot
from multiplex_abm.theory.natural_history import NaturalHistory
from multiplex_abm.theory.solvers import require_room

_USUAL_WORK_PER_CHANNEL = 1e7
_MOST_WORK = 1e11
_MOST_VISITS = 30
_NEGLIGIBLE = 1e-10


def by_age_of_infection(
    contacts: Contacts, rates: np.ndarray, disease: NaturalHistory, step: float
) -> Iterator[Snapshot]:
    """Solve a renewal equation. Initial cases begin in their first infectious stage.

    It is exact in the discrete clock, and of second order in ``step`` in continuous time.
    """
    stages = _StagesInSteps(disease, step)
    stages.require_short_history(0, 0)  # before the tables that tell more
    from_infection = np.eye(len(rates))[0]
    case_states, seed_states = (
        stages.states(from_infection),
        stages.states(disease.first_infectious),
    )
    require_room(64.0 * len(case_states) * rates.shape[1], f"curves for {rates.shape[1]:,} rates")
    case_due = stages.transmission_due(from_infection, rates * step)
    seed_due = stages.transmission_due(disease.first_infectious, rates * step)
    total = case_due[0]
    if not disease.dt:  # cases arise all through a step, but the initial ones at its start
        case_due = (case_due + np.vstack([case_due[1:], 0 * total])) / 2
        at_start = [0, disease.first_infectious.sum()]
        seed_states = np.vstack([at_start, (seed_states[:-1] + seed_states[1:]) / 2])

    memory, size = len(case_due), len(contacts.kinds)
    stages.require_short_history(memory, size)
    require_room(16.0 * memory * size, f"curves for these periods on {size // 2:,} contacts")
    total, case_due = total[contacts.kinds], case_due.take(contacts.kinds, axis=1)
    sent = np.zeros(size)
    seeds, initial = contacts.infected(sent)
    sources, ever_infected, latest = seeds, initial, np.zeros(size)
    history = np.zeros((memory, size))  # a ring of new sources, the newest at `head`
    cases = np.zeros(len(case_states))  # new cases, the newest first
    for count in itertools.count():
        states = cases @ case_states
        states += initial * seed_states[count] if count < len(seed_states) else 0.0
        yield Snapshot(count * step, ever_infected, float(states[0]), float(states[1]), sent)

        head = -(count + 1) % memory
        history[head] = latest  # a guess at this step's, which counts in continuous time only
        due = np.einsum("ac,ac->c", case_due[: memory - head], history[head:])
        due += np.einsum("ac,ac->c", case_due[memory - head :], history[:head])
        if count + 1 < len(seed_due):
            due += seeds * seed_due[count + 1, contacts.kinds]
        sent = np.clip(total * (sources + latest) - due, 0, 1)
        now_sources, now_infected = contacts.infected(sent)
        history[head] = latest = now_sources - sources
        cases = np.append(now_infected - ever_infected, cases[:-1])
        sources, ever_infected = now_sources, now_infected


class _StagesInSteps:
    """Tables with a row for each age in steps, of cases that ``start`` with each stage's chance."""

    def __init__(self, disease: NaturalHistory, step: float) -> None:
        if disease.can_last_for_good or disease.visits.max() > _MOST_VISITS:
            raise NotCoveredError(
                f"a case that never ends, or enters a stage over {_MOST_VISITS} times, is too long "
                f"for curves and a peak; {STILL_AVAILABLE}"
            )
        self._disease, self._step = disease, step
        self._lasting = [period.survival(step) for period in disease.periods]

    def require_short_history(self, memory: int, channels: int) -> None:
        """Refuse work of many minutes, unless it is only the network's size that makes it so."""
        disease, ages = self._disease, sum(map(len, self._lasting))
        # An outbreak outlasts its longest case, and takes some ten latent periods to grow.
        steps = ages + 10 * disease.days[~disease.is_infectious].sum() / self._step
        is_unusual = steps * max(memory, ages / 10) > _USUAL_WORK_PER_CHANNEL
        if is_unusual and steps * (3 * ages + memory * channels) > _MOST_WORK:
            raise NotCoveredError(
                f"a case can last {ages:,} steps of {self._step:g} days, too many for curves and "
                f"a peak unless it is SIR or SEIR with exponential periods; {STILL_AVAILABLE}"
            )

    def states(self, start: np.ndarray) -> np.ndarray:
        """Return the chances of being exposed and of being infectious."""
        table = np.zeros((2, 2))
        for stage, present in self._untransmitted(start, np.zeros((len(start), 1))):
            table = _added(table, present * np.eye(2)[int(self._disease.is_infectious[stage])])
        return table

    def transmission_due(self, start: np.ndarray, hazards: np.ndarray) -> np.ndarray:
        """Return, for each kind of contact, the chance of a transmission still to come."""
        chances = np.zeros((1, hazards.shape[1]))
        for stage, present in self._untransmitted(start, hazards):
            chances = _added(chances, present * -np.expm1(-hazards[stage]))
        due = np.cumsum(chances[::-1], axis=0)[::-1]
        return due[: max(1, np.count_nonzero((due > 1e-7 * due[0]).any(axis=1)))]

    def _untransmitted(
        self, start: np.ndarray, hazards: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each visit to a stage, with the chance of being in it yet to transmit."""
        arriving = {s: np.full((1, hazards.shape[1]), x) for s, x in enumerate(start) if x > 0}
        for stage in itertools.cycle(range(len(start))):
            if not arriving:
                return
            if (entering := arriving.pop(stage, None)) is None:
                continue
            lasting, chances = self._lasting[stage][:, None], self._disease.chances[stage]
            escapes = np.exp(-hazards[stage] * np.arange(len(lasting))[:, None])
            yield stage, _convolved(entering, lasting * escapes)
            if chances.any():
                leaving = _convolved(entering, -np.diff(lasting, axis=0, prepend=1) * escapes)
                still_to_leave = np.cumsum(leaving.max(axis=1, initial=0)[::-1])
                leaving = leaving[: np.count_nonzero(still_to_leave > _NEGLIGIBLE)]
                for other in np.flatnonzero(chances).tolist() if len(leaving) else ():
                    earlier = arriving.get(other, leaving[:0])
                    arriving[other] = _added(earlier, chances[other] * leaving)


def _added(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    shorter, longer = sorted((first, second), key=len)
    return np.vstack([shorter + longer[: len(shorter)], longer[len(shorter) :]])


def _convolved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    if min(len(first), len(second)) == 1:
        return first * second
    from scipy import fft

    size = len(first) + len(second) - 1
    padded = fft.next_fast_len(size, real=True)
    spectrum = fft.rfft(first, padded, axis=0) * fft.rfft(second, padded, axis=0)
    return np.maximum(fft.irfft(spectrum, padded, axis=0)[:size], 0)
