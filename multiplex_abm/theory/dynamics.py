"""Follow transmission along contacts through time, on either clock.

Initial cases are infectious on day 0. Exponential periods need one number for each channel and
stage; other periods need each channel's recent history.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from multiplex_abm._memory import require_memory
from multiplex_abm.theory.contacts import Contacts
from multiplex_abm.theory.curves import Snapshot
from multiplex_abm.theory.periods import Disease
from multiplex_abm.theory.solvers import relax


def in_steps(contacts: Contacts, rates: np.ndarray, disease: Disease) -> Iterator[Snapshot]:
    """Follow exponential periods in the discrete clock."""
    dt, latent = disease.dt, disease.latent
    chance = -np.expm1(-rates * dt)[contacts.kinds]
    lasts = math.exp(-disease.infectious.rate * dt)
    wakes = -math.expm1(-latent.rate * dt) if latent else 0.0
    sent = np.zeros(len(chance))
    sources, ever_infected = contacts.infected(sent)
    # A channel is live while its source is infectious and it has not transmitted.
    live, waiting = sources.copy(), np.zeros(len(chance))
    infectious, exposed = ever_infected, 0.0
    for step in itertools.count():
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
            starting, waiting = wakes * waiting, (1 - wakes) * waiting + starting
            cases, exposed = wakes * exposed, (1 - wakes) * exposed + cases
        live += starting
        infectious = lasts * infectious + cases


def in_continuous_time(
    contacts: Contacts, rates: np.ndarray, disease: Disease
) -> Iterator[Snapshot]:
    """Follow exponential periods by an ODE.

    The state is ``sent`` and the fraction recovered; then, with a latent period, the chance that
    each source has become infectious, and the fraction of people who have.
    """
    gamma, latent = disease.infectious.rate, disease.latent
    size = len(contacts.kinds)
    gains = np.append(rates[contacts.kinds], gamma)
    losses = np.append(rates[contacts.kinds] + gamma, gamma)

    def infected(state: np.ndarray) -> np.ndarray:
        return np.append(*contacts.infected(np.clip(state[:size], 0, 1)))

    def sources(state: np.ndarray) -> np.ndarray:
        if latent is None:
            return gains * infected(state)
        return np.append(gains * state[size + 1 :], latent.rate * infected(state))

    start = np.zeros(size + 1)
    seeds = infected(start)
    if latent:
        start, losses = np.append(start, seeds), np.append(losses, np.full(size + 1, latent.rate))
    for day, state in relax(sources, losses, start, seeds[-1]):
        ever_infected = infected(state)[-1]
        begun = state[-1] if latent else ever_infected
        sent = np.clip(state[:size], 0, 1)
        yield Snapshot(day, ever_infected, ever_infected - begun, begun - state[size], sent)


def by_age_of_infection(
    contacts: Contacts, rates: np.ndarray, disease: Disease, step: float
) -> Iterator[Snapshot]:
    """Follow any periods by a renewal equation.

    It is exact in the discrete clock, and of second order in ``step`` in continuous time.
    """
    lasting = disease.infectious.survival(step)
    waiting = disease.latent.survival(step) if disease.latent else np.zeros(1)
    onset = -np.diff(waiting, prepend=1)
    infectious_by_age = np.convolve(onset, lasting)
    require_memory(
        48.0 * len(infectious_by_age) * len(rates), f"curves for {len(rates):,} distinct rates"
    )
    seed_due, case_due = _transmission_due(rates * step, lasting, onset)
    total, seed_lasting = case_due[0], lasting
    if not disease.dt:  # cases arise all through a step, but the initial ones at its start
        case_due = (case_due + np.vstack([case_due[1:], 0 * total])) / 2
        seed_lasting = np.append(1, (lasting[:-1] + lasting[1:]) / 2)

    memory, size = len(case_due), len(contacts.kinds)
    require_memory(16.0 * memory * size, f"curves for these periods on {size // 2:,} contacts")
    total, case_due = total[contacts.kinds], case_due.take(contacts.kinds, axis=1)
    sent = np.zeros(size)
    seeds, initial = contacts.infected(sent)
    sources, ever_infected, latest = seeds, initial, np.zeros(size)
    history = np.zeros((memory, size))  # a ring of new sources, the newest at `head`
    cases = np.zeros(max(len(infectious_by_age), len(waiting)))  # new cases, the newest first
    for count in itertools.count():
        infectious = cases[: len(infectious_by_age)] @ infectious_by_age
        infectious += initial * seed_lasting[count] if count < len(seed_lasting) else 0.0
        exposed = float(cases[: len(waiting)] @ waiting)
        yield Snapshot(count * step, ever_infected, exposed, float(infectious), sent)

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


def _transmission_due(
    hazards: np.ndarray, lasting: np.ndarray, onset: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the chance of a transmission still to come, by age in steps (rows) and by kind.

    The first table is for initial cases, and the second for cases that begin latent.
    """
    ages = np.arange(len(lasting))[:, None]
    from_onset = lasting[:, None] * np.exp(-hazards * ages) * -np.expm1(-hazards)
    from_infection = np.zeros((len(lasting) + len(onset), len(hazards)))
    for delay in np.flatnonzero(onset):
        from_infection[delay : delay + len(lasting)] += onset[delay] * from_onset

    def still_due(chances: np.ndarray) -> np.ndarray:
        due = np.cumsum(chances[::-1], axis=0)[::-1]
        return due[: max(1, np.count_nonzero((due > 1e-7 * due[0]).any(axis=1)))]

    return still_due(from_onset), still_due(from_infection)


def within_steps(course: Iterable[Snapshot], rates: np.ndarray, dt: float) -> Iterator[np.ndarray]:
    """Yield ``sent`` inside each step too, given each channel's rate.

    Crediting a case in proportion to hazard is the same as letting contacts race within the step.
    Quick contacts are spent early in that race, so the points crowd there.
    """
    hazards = np.maximum(rates * dt, 1e-100)
    parts = math.ceil(math.log(np.clip(hazards.max(initial=0) / 0.1, 1, 1e7), 1.5))
    for before, after in itertools.pairwise(course):
        for moment in 1.5 ** np.arange(-parts, 0.0):
            elapsed = np.expm1(-hazards * moment) / np.expm1(-hazards)
            yield before.state + elapsed * (after.state - before.state)
        yield after.state
