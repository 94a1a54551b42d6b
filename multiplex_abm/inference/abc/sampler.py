"""Sequential approximate Bayesian computation, by adaptive importance sampling.

The first round draws from the priors. Each later one draws from a Student's t around the closest
runs so far. No run is thrown away for being old: the closest of all rounds are kept, each weighted
by its prior density over that of all the rounds' proposals together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from multiplex_abm._seeds import stream
from multiplex_abm.inference.abc.priors import Priors
from multiplex_abm.inference.abc.reporting import distance
from multiplex_abm.inference.abc.simulator import Simulated, Task

RUNS_A_ROUND = 2  # for each sample
LEAST_ACCEPTANCE = 0.02
DEGREES_OF_FREEDOM = 5
# Scores lie on a grid so fine that it changes no result, but lets runs share a disease's tables.
_GRID_POINTS_IN_A_SPREAD = 16


@dataclass
class Matches:
    """The closest runs, with a row for each, and how they were found.

    Attributes:
        rounds: For each, the runs so far, the tolerance, the acceptance, and the effective size.
        refused: The share of draws from the priors that the model refused, and one reason.
    """

    scores: np.ndarray
    seeds: np.ndarray
    counts: np.ndarray
    weights: np.ndarray
    rounds: list[dict[str, float]]
    refused: tuple[float, str | None]

    def equally_weighted(self, seed: int) -> np.ndarray:
        """Return as many rows, in a random order, each about as often as its weight says."""
        rng, size = stream(seed, "resampling"), len(self.weights)
        places = np.searchsorted(self.weights.cumsum(), (np.arange(size) + rng.random()) / size)
        return rng.permutation(places.clip(max=size - 1))


def closest_runs(
    priors: Priors,
    observed: np.ndarray,
    simulate: Callable[[Task], Simulated],
    samples: int,
    max_runs: int,
    seed: int,
    on_round: Callable[[dict[str, float]], object],
) -> Matches:
    """Run rounds until few of one's runs are among the closest, or another would be too many."""
    size, width = RUNS_A_ROUND * samples, len(priors.names)
    prior = stats.multivariate_normal(np.zeros(width))
    proposals: list[Any] = [prior]
    scores, seeds, counts = np.empty((0, width)), np.empty(0, int), np.empty((0, len(observed)))
    spread, rounds = np.ones(width), list[dict[str, float]]()
    while True:
        rng = stream(seed, "round", len(rounds))
        grid = 2.0 ** np.floor(np.log2(spread / _GRID_POINTS_IN_A_SPREAD))
        drawn = proposals[-1].rvs(size, random_state=rng).reshape(size, width)
        drawn, new_seeds = np.rint(drawn / grid) * grid, rng.integers(2**48, size=size)
        new = simulate((priors.values_at(drawn), new_seeds.tolist()))
        if not rounds:
            refused = float(np.isnan(new.counts[:, 0]).mean()), new.refusal
            if refused[0] > 1 - 1 / RUNS_A_ROUND:
                raise ValueError(f"the model refuses most draws from the priors: {new.refusal}")
        earlier = len(seeds)
        scores, counts = np.vstack([scores, drawn]), np.vstack([counts, new.counts])
        seeds = np.concatenate([seeds, new_seeds])
        distances = distance(observed, counts)
        kept = np.lexsort((seeds, distances))[:samples]  # seeds break ties without favour
        scores, seeds, counts = scores[kept], seeds[kept], counts[kept]
        logs = prior.logpdf(scores) - logsumexp([x.logpdf(scores) for x in proposals], axis=0)
        weights = np.exp(logs - logsumexp(logs))
        rounds.append(
            {
                "runs": size * len(proposals),
                "tolerance": float(distances[kept[-1]]),
                "acceptance": float((kept >= earlier).sum() / size),
                "effective_samples": float(1 / (weights @ weights)),
            }
        )
        on_round(rounds[-1])
        if rounds[-1]["acceptance"] < LEAST_ACCEPTANCE or rounds[-1]["runs"] + size > max_runs:
            return Matches(scores, seeds, counts, weights, rounds, refused)
        # A little of the unweighted runs keeps the proposal wide when one weight dominates.
        mixed = 0.8 * weights + 0.2 / samples
        shape = np.atleast_2d(np.cov(scores.T, aweights=mixed)) + np.diag(grid**2)
        spread = np.diag(np.linalg.inv(shape)) ** -0.5  # each with the others held fixed
        proposals.append(stats.multivariate_t(mixed @ scores, shape, DEGREES_OF_FREEDOM))
