"""One chain: sweeps over everyone's history, with draws of the rates between them."""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv, ndtr, ndtri

from multiplex_abm.inference.hidden import kernels
from multiplex_abm.inference.hidden.layout import (
    EARLIER,
    ESCAPED,
    LEAK,
    LISTING,
    NEVER,
    OUTSIDE,
    SEEDED,
    Contacts,
    Grid,
    Paths,
    State,
    Values,
    Work,
)
from multiplex_abm.network.generators.draws import new_key

PRIOR_CASES = 0.5  # the shape of each rate's gamma prior, as in Jeffreys's
_WARM_UP = 30  # turns with no detour, until which the detours are tuned
_DETOURS = 0.15  # of each kind, in the mean turn
_LONG_DETOUR, _ENDLESS_DETOUR = 50, 2000
_SMALLEST = 1e-12
_SEARCH = 20  # the factor on the layers' rates, while a first history is hard to find
_REFLECTION = -0.9
_PEOPLE_IN_A_TURN = 32  # fewer are swept several times, since a call costs as much as they do


class Problem(NamedTuple):
    """What all chains share.

    Attributes:
        people: Everyone's record, with nobody infected.
        rates: By source, with NaN for those to estimate.
        prior_exposure: By source, the rate parameter of its gamma prior.
        shares: Values of the reporting share that are equally likely under its prior.
        seeds: The number of cases that start infectious on day 0, or None to estimate it.
        has_leak: Whether a detour may infect people from nowhere.
    """

    grid: Grid
    contacts: Contacts
    paths: Paths
    people: np.ndarray
    rates: np.ndarray
    prior_exposure: np.ndarray
    shares: np.ndarray
    seeds: int | None
    has_leak: bool


class Snapshot(NamedTuple):
    """One draw."""

    rates: np.ndarray
    reporting: float
    entered: np.ndarray
    source: np.ndarray
    infector: np.ndarray
    exposure: np.ndarray


class StuckError(Exception):
    """No history was found for the person whose row is its argument."""


class Chain:
    """A Markov chain of histories and rates.

    One person at a time cannot replace a chain of hidden cases by another, or one first case by
    another, since the model forbids each state on the way. So the chain may take detours through
    such states: a leak infects people from nowhere, and there may be too many or too few initial
    cases. Each is tuned to be rare. Only the turns that end with no detour count, and those have
    the model's own distribution.
    """

    def __init__(self, problem: Problem, start: float, rng: np.random.Generator) -> None:
        """``start``, from 0 to 1, is the quantile of the reporting share's prior to start from."""
        self._problem, self._rng = problem, rng
        self._state, self._work = _empty_state(problem), _empty_work(problem)
        self._is_free = np.isnan(problem.rates)
        self._share = int(start * len(problem.shares))
        self._log_shares = np.log(np.clip([problem.shares, 1 - problem.shares], 1e-300, 1))
        self._listed = int(problem.people["is_listed"].sum())
        n = len(problem.people)
        self._seed_odds = np.full(2, (problem.seeds or 1) / n)
        self._sweeps_in_a_turn = max(_PEOPLE_IN_A_TURN // n, 1)
        self._turns = self._sound_turns = 0
        self._astray = 0  # the turns since the last that ended with no detour
        # With no rate in any layer, each person's history depends on their own evidence alone.
        self._rates = np.zeros(len(problem.rates))
        rare = 0.02 / (problem.grid.last * problem.grid.step)
        self._rates[LEAK] = leak = rare if problem.has_leak else _SMALLEST
        self._rates[OUTSIDE] = 0 if problem.has_leak else rare
        if (person := self._sweep()) >= 0:
            raise StuckError(person)
        guesses = rng.uniform(0.02, 0.1, len(self._rates)) / problem.prior_exposure
        guesses[OUTSIDE:] = rare
        self._rates = np.where(self._is_free, guesses / np.sqrt(len(guesses)), problem.rates)
        self._rates[LEAK] = leak

    @property
    def sweeps(self) -> int:
        """How often everyone's history has been drawn."""
        return self._turns * self._sweeps_in_a_turn

    def turn(self) -> bool:
        """Draw the rates and the histories anew. Return whether the result counts."""
        if self._turns:
            self._draw_values()
        # A long chain of hidden cases is seldom tried at the model's own rates.
        self._sweep(
            is_search=not self._sound_turns and self._astray > _LONG_DETOUR and self._turns % 2 == 0
        )
        self._turns += 1
        seeds, wanted = self._cases[SEEDED], self._problem.seeds
        surplus = 0 if wanted is None else seeds - wanted
        detours = np.array([self._cases[len(self._rates) + LEAK], -surplus, surplus]).clip(0, 3)
        self._astray = self._astray + 1 if detours.any() else 0
        self._sound_turns += not self._astray
        if self._astray > _ENDLESS_DETOUR:
            raise StuckError(self._unexplained())
        if self._sound_turns < _WARM_UP or self._astray > _LONG_DETOUR:
            leak, too_few, too_many = np.exp(0.3 * (_DETOURS - detours))
            if self._problem.has_leak:
                self._rates[LEAK] = max(self._rates[LEAK] * leak, _SMALLEST)
            self._seed_odds = (self._seed_odds * [1 / too_few, too_many]).clip(_SMALLEST, 1e12)
        return not self._astray and self._sound_turns > _WARM_UP

    def take_state_of(self, other: "Chain") -> None:
        """Go on from where another chain stands, with this one's own random numbers."""
        own = ("_problem", "_rng", "_turns")
        vars(self).update(copy.deepcopy({k: x for k, x in vars(other).items() if k not in own}))

    def watched(self) -> list[float]:
        """Return the rates, the reporting share, and three totals of the histories."""
        people, share = self._state.people, self._problem.shares[self._share]
        infectious = int(np.count_nonzero(self._state.rows[:, -1]))
        infected = len(people) - self._cases[ESCAPED]
        return [*self._rates[:EARLIER], share, infected, infectious, people["step"].mean()]

    def snapshot(self) -> Snapshot:
        """Return the present draw, with infectors."""
        state, share = self._state, self._problem.shares[self._share]
        rates, exposure = self._rates[:EARLIER].copy(), state.exposure[:EARLIER].copy()
        source = state.people["source"].copy()
        return Snapshot(rates, share, state.entered.copy(), source, self._infectors(), exposure)

    def _sweep(self, is_search: bool = False) -> int:
        problem, state, rates = self._problem, self._state, self._rates.copy()
        rates[:OUTSIDE] *= _SEARCH if is_search else 1
        hazards = rates[:, None] * problem.contacts.scale
        values = Values(
            rates,
            hazards,
            hazards[OUTSIDE] + hazards[EARLIER] + 1e-100,
            problem.shares[self._share],
            problem.seeds or 0,
            (self._seed_odds[0], self._seed_odds[1]),
            problem.grid.lead,
        )
        arrays = problem.contacts, problem.paths, state, self._work
        stuck = kernels.sweep(*arrays, values, self._sweeps_in_a_turn, new_key(self._rng))
        # The number of people of each source, with the seeded and the escaped counted from the end.
        size = len(self._rates) - SEEDED
        self._cases = np.bincount(state.people["source"] % size, minlength=size)
        return stuck

    def _infectors(self) -> np.ndarray:
        problem, infectors = self._problem, np.empty(len(self._state.people), np.int32)
        key = new_key(self._rng)
        kernels.draw_infectors(problem.contacts, problem.paths, self._state, infectors, key)
        return infectors

    def _draw_values(self) -> None:
        problem, state, free = self._problem, self._state, self._is_free
        if free.any():
            shapes = PRIOR_CASES + self._cases[:SEEDED][free]
            exposure = problem.prior_exposure + state.exposure
            below = gammainc(shapes, self._rates[free] * exposure[free])
            self._rates[free] = gammaincinv(shapes, self._reflected(below)) / exposure[free]
            self._trade_rates(exposure)
        if len(problem.shares) > 1:
            listable = np.count_nonzero(state.people["moments"] & 1 << LISTING)
            logs = np.array([self._listed, listable - self._listed]) @ self._log_shares
            chances = np.exp((logs - logs.max()).clip(-100))
            totals = chances.cumsum()
            below = (totals[self._share] - self._rng.random() * chances[self._share]) / totals[-1]
            self._share = int(totals.searchsorted(self._reflected(below) * totals[-1]))
        if problem.seeds is None:
            seeds, n = self._cases[SEEDED], len(state.people)
            odds = self._rng.gamma(PRIOR_CASES + seeds) / self._rng.gamma(1 + n - seeds)
            self._seed_odds[:] = odds

    def _reflected(self, below: np.ndarray) -> np.ndarray:
        """Return quantiles on the other side of the median, and a little at random.

        More hidden cases go with a lower share and other rates. Plain draws of each given the
        others creep along that ridge, and such reflections keep going in one direction.
        """
        scores = ndtri(np.clip(below, _SMALLEST, 1 - _SMALLEST))
        if self._sound_turns < _WARM_UP:  # far from the ridge, a reflection would only overshoot it
            return self._rng.random(scores.shape)
        noise = math.sqrt(1 - _REFLECTION**2) * self._rng.standard_normal(scores.shape)
        return ndtr(_REFLECTION * scores + noise)

    def _trade_rates(self, exposure: np.ndarray) -> None:
        """Try sharing two sources' cases in another way, which layers with the same pairs need."""
        pair = self._rng.permutation(np.flatnonzero(self._is_free[:EARLIER]))[:2]
        if len(pair) < 2:
            return
        cases, trial = self._rates[pair] * exposure[pair], self._rates.copy()
        # The prior is uniform in this angle.
        angle = math.atan2(*np.sqrt(cases)) + self._rng.normal() * 10 ** -self._rng.uniform(0, 1.5)
        trial[pair] = (
            cases.sum() * np.array([math.sin(angle), math.cos(angle)]) ** 2 / exposure[pair]
        )
        contact = self._state.contact[self._state.people["source"] >= 0]
        after, before = (np.einsum("ij,j", contact, rates) for rates in (trial, self._rates))
        if np.log(after / before).sum() > -self._rng.exponential():
            self._rates = trial

    def _unexplained(self) -> int:
        """Return the first person with evidence whose infection goes back to a detour."""
        people, paths = self._state.people, self._problem.paths
        has_evidence = people["is_listed"] | (np.diff(paths.test_starts) > 0)
        is_astray, infectors = people["source"] == len(self._rates) + LEAK, self._infectors()
        if not is_astray.any():
            is_astray = people["source"] == SEEDED
        for person in np.argsort(people["step"], kind="stable"):
            is_astray[person] |= infectors[person] >= 0 and is_astray[infectors[person]]
            if is_astray[person] and has_evidence[person]:
                return int(person)
        return int(has_evidence.argmax())


def _empty_state(problem: Problem) -> State:
    contacts, people, times = problem.contacts, problem.people.copy(), problem.grid.last + 1
    n, groups, sources = len(people), len(contacts.group_weights), len(problem.rates)
    people["source"], people["step"], people["hazard"] = ESCAPED, times - 1, math.inf
    escaping = np.zeros((groups, times))
    for layer, group in enumerate(contacts.group.T):
        members = people[group >= 0]
        present = contacts.presence[members["presence"], layer, :-1]
        np.add.at(escaping[:, :-1], group[group >= 0], members["susceptibility"][:, None] * present)
    return State(
        people,
        np.full((n, len(problem.paths.visits)), NEVER, np.int16),
        np.zeros((n, times), np.uint8),
        np.zeros((n, sources)),
        np.zeros(sources),
        np.zeros((groups, times)),
        escaping,
        np.zeros((groups, times), np.int32),
    )


def _empty_work(problem: Problem) -> Work:
    times, visits = problem.grid.last + 1, len(problem.paths.visits)
    return Work(
        np.zeros(times),
        np.zeros((problem.paths.levels.shape[1], times)),
        np.zeros((visits, times)),
        np.zeros((visits, times + 1)),
        np.zeros((visits, 2), np.int64),
        np.zeros(times),
    )
