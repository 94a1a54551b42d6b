"""Look for the best set of people to vaccinate. A plan is an array of rows, in order of priority.

No one rule wins on every network, so several are tried, and the best is improved by swaps.
"""

import math
from collections.abc import Mapping
from itertools import count

import numpy as np
from scipy import sparse

from multiplex_abm.decisions.samples import Samples

_MOST_ADAPTIVE_ROUNDS, _GREEDY_ROUNDS = 300, 8
# The work allowed, in cases drawn, is shared among about so many batches of outbreaks.
_BATCHES = 90
_FEWEST_TO_COMPARE, _FEWEST_FOR_GAINS = 8, 30
_BATCHES_TO_COMPARE = 3
_MEMORY = 0.6  # the weight that earlier gains keep, once the plan has been tried anew


def adaptive(samples: Samples, doses: int, weights: np.ndarray, ties: np.ndarray) -> np.ndarray:
    """Again and again, take whoever would infect the most among those not yet taken.

    That number is multiplied by their ``weights``. Many doses are handed out a few at a time.
    """
    n, groups = samples.network.n, []
    pairs = sparse.csr_array((n, n))
    for layer, hazard in zip(samples.network.layers.values(), samples.hazards, strict=True):
        if own := layer.groups:
            chances = np.append(0, _chance(hazard * own.group_weights))
            groups.append((own.group_of + 1, chances[own.group_of + 1]))
        else:
            each = np.ones(len(layer.indices)) if layer.weights is None else layer.weights
            pairs += sparse.csr_array((hazard * each, layer.indices, layer.indptr), (n, n))
    pairs.data = _chance(pairs.data)
    at_risk, is_free = samples.susceptibility.copy(), samples.can_gain.copy()
    weights = weights * samples.susceptibility * (1 + 1e-9 * ties)
    through_pairs, plan = pairs @ at_risk, []
    for some in np.array_split(np.arange(doses), min(doses, _MOST_ADAPTIVE_ROUNDS)):
        scores = through_pairs + sum(x * (np.bincount(g, at_risk)[g] - at_risk) for g, x in groups)
        plan.append(best := _highest((scores + 1e-9) * weights, is_free, len(some)))
        through_pairs -= at_risk[best] @ pairs[best]
        at_risk[best], is_free[best] = 0, False
    return np.concatenate(plan)


def _chance(hazard: np.ndarray) -> np.ndarray:
    """Return the chance of transmission in an exponential period, which will do for a ranking."""
    return hazard / (1 + hazard)


def _highest(scores: np.ndarray, is_free: np.ndarray, size: int) -> np.ndarray:
    """Return the free rows with the highest scores, best first."""
    rows = np.flatnonzero(is_free)
    if size < len(rows):
        rows = rows[np.argpartition(-scores[rows], size)[:size]]
    return rows[np.argsort(-scores[rows], kind="stable")]


class Search:
    """One search, which draws about ``budget`` cases. Its effort never depends on the clock."""

    def __init__(
        self, samples: Samples, doses: int, budget: float, rng: np.random.Generator
    ) -> None:
        self._samples, self._doses, self._budget, self._rng = samples, doses, budget, rng
        self._n, self._batches = samples.network.n, count()

    def plans(self, orders: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return plans by name, with the best first. ``orders`` are rankings to start from."""
        samples, doses, ties = self._samples, self._doses, self._rng.random(self._n)
        plans = {"adaptive": adaptive(samples, doses, np.ones(self._n), ties)}
        if np.ptp(samples.harm):
            harm = samples.harm / samples.harm.mean()
            plans["risk"] = adaptive(samples, doses, harm, ties)
            plans["risk and spread"] = adaptive(samples, doses, 1 + harm, ties)
        plans |= {name: rows[samples.can_gain[rows]][:doses] for name, rows in orders.items()}
        size = self._batch_size(plans["adaptive"])
        if size < _FEWEST_FOR_GAINS:  # each person's gain would be mostly noise
            return self._ranked(plans, size)
        plans = self._ranked(plans | {"dominators": self._greedy()}, size)
        name, best = next(iter(plans.items()))
        finalists = {name: best, f"{name}, with swaps": self._swapped(best)}
        return self._ranked(finalists, 2 * size) | plans

    def _batch_size(self, plan: np.ndarray) -> int:
        """Return the outbreaks in a batch, from the work that a few take with this plan."""
        samples, allowed = self._samples, self._budget / _BATCHES
        before, size, tried = samples.cases_drawn, 2, 0
        while samples.cases_drawn - before < allowed / 8:
            samples.outcome(plan, next(self._batches), size, np.zeros(self._n))
            tried, size = tried + size, 2 * size
        return math.ceil(allowed * tried / (samples.cases_drawn - before))

    def _ranked(self, plans: dict[str, np.ndarray], size: int) -> dict[str, np.ndarray]:
        batch, size = next(self._batches), max(_BATCHES_TO_COMPARE * size, _FEWEST_TO_COMPARE)
        return dict(sorted(plans.items(), key=lambda x: self._samples.outcome(x[1], batch, size)))

    def _free(self, plan: np.ndarray) -> np.ndarray:
        is_free = self._samples.can_gain.copy()
        is_free[plan] = False
        return is_free

    def _greedy(self) -> np.ndarray:
        """Hand out the doses in a few rounds, each to those whose dose would avert most."""
        plan = np.empty(0, np.int64)
        for some in np.array_split(np.arange(self._doses), min(self._doses, _GREEDY_ROUNDS)):
            gains = np.zeros(self._n)
            self._samples.outcome(plan, next(self._batches), self._batch_size(plan), gains)
            plan = np.append(plan, _highest(gains, self._free(plan), len(some)))
        return plan

    def _swapped(self, plan: np.ndarray) -> np.ndarray:
        """Add some doses and take away the least useful, or the reverse. Keep a change if it does
        better on outbreaks that had no part in suggesting it."""
        samples, size, rng = self._samples, self._batch_size(plan), self._rng
        gains, swaps = np.zeros(self._n), max(self._doses / 6, 1)
        samples.outcome(plan, next(self._batches), size, gains)
        spare = int(samples.can_gain.sum()) - self._doses
        while samples.cases_drawn < self._budget and spare:
            some = min(round(swaps), spare)
            # A few more are in the running, so that a change which failed is not tried for ever.
            if rng.random() < 0.5:
                added = rng.permutation(_highest(gains, self._free(plan), some + 2))[:some]
                between = np.append(plan, added)
            else:
                weakest = rng.permutation(plan[np.argsort(gains[plan])[: some + 2]])[:some]
                between = np.setdiff1d(plan, weakest)
            new = _MEMORY * gains
            samples.outcome(between, next(self._batches), size, new)
            trial = np.append(between, _highest(new, self._free(between), some))
            if len(between) > self._doses:
                trial = between[np.argsort(-new[between], kind="stable")[: self._doses]]
            if np.isin(trial, plan).all():
                continue
            batch, kept, changed = next(self._batches), _MEMORY * gains, _MEMORY * new
            before = samples.outcome(plan, batch, size, kept)
            if samples.outcome(trial, batch, size, changed) < before:
                plan, gains = trial, changed
            else:
                gains, swaps = kept, max(swaps * 0.7, 1)
        return plan[np.argsort(-gains[plan], kind="stable")]
