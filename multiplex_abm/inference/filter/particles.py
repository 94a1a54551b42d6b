"""A filter's particles, as plain data from which any of their runs can be made again."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from multiplex_abm._checks import integer, number
from multiplex_abm.inference.abc.priors import Values

# A count's standard deviation beyond that of counting, as a share of its mean.
SCATTERS = np.array([0.01, 0.05, 0.1, 0.2, 0.35, 0.5])


@dataclass(eq=False)
class Particle:
    """One stretch of a run, from its parent's day to its own. The first is a draw of the values.

    Attributes:
        steps: The walks' steps in this stretch. For a draw, its normal scores under the priors.
        expected: What it would have reported for the counts in this stretch.
        scatter: The chance of each of ``SCATTERS``, given all its past.
    """

    values: Values
    steps: np.ndarray = field(default_factory=lambda: np.empty(0))
    ancestors: tuple["Particle", ...] = ()
    day: float = -1.0
    seed: int = 0
    expected: np.ndarray = field(default_factory=lambda: np.empty(0))
    scatter: np.ndarray = field(default_factory=lambda: np.full(len(SCATTERS), 1 / len(SCATTERS)))

    @property
    def path(self) -> tuple["Particle", ...]:
        """Its ancestors from the draw on, and itself."""
        return (*self.ancestors, self)

    @property
    def all_steps(self) -> np.ndarray:
        """The walks' steps since day 0."""
        return np.concatenate([each.steps for each in self.path[1:]])

    def fork(self, day: float, seed: int, steps: np.ndarray) -> "Particle":
        """Return a child that goes on to a later day."""
        return Particle(self.values, steps, self.path, day, seed, self.expected, self.scatter)


class Generation(NamedTuple):
    """Equally weighted particles of one day, and the log likelihood of the counts up to it."""

    particles: list[Particle]
    log_likelihood: float = 0.0

    @property
    def day(self) -> float:
        return self.particles[0].day

    def diversity(self, depth: int) -> float:
        """Return the effective number of ancestors at this place in the particles' paths."""
        copies = np.array(list(Counter(each.path[depth] for each in self.particles).values()))
        return float(copies.sum() ** 2 / (copies @ copies))

    @property
    def enough(self) -> float:
        """The effective number of ancestors from which an interval may be read."""
        return max(len(self.particles) / 20, 5)


History: TypeAlias = list[Generation]


def in_hindsight(history: History) -> History:
    """Return, for each generation, the latest that descends from enough of its particles.

    Later counts say more of a day, but leave ever fewer of its particles to say it with.
    """
    return [
        next((x for x in reversed(history[depth:]) if x.diversity(depth) >= x.enough), own)
        for depth, own in enumerate(history, 1)
    ]


def resampled(
    particles: Sequence[Particle], weights: np.ndarray, size: int, rng: np.random.Generator
) -> list[Particle]:
    """Return particles in a random order, each as often as its weight says, to within one."""
    edges, points = weights.cumsum(), (np.arange(size) + rng.random()) / size
    return [particles[x] for x in rng.permutation(np.searchsorted(edges / edges[-1], points))]


def as_plain(history: History) -> dict[str, Any]:
    """Return a history for a file, in which each particle comes once, and after its parent."""
    distinct = dict.fromkeys(x for each in history for last in each.particles for x in last.path)
    rows = {each: row for row, each in enumerate(distinct)}
    return {
        "draws": [[rows[x], x.values, x.steps] for x in rows if not x.ancestors],
        "forks": [
            [rows[x], rows[x.ancestors[-1]], x.day, x.seed, x.steps, x.expected, x.scatter]
            for x in rows
            if x.ancestors
        ],
        "generations": [[[rows[x] for x in particles], fit] for particles, fit in history],
    }


def from_plain(draws: Any, forks: Any, generations: Any) -> History:
    """Return the history of which ``as_plain`` gave these parts."""
    found = {row: Particle(dict(values), np.array(scores, float)) for row, values, scores in draws}
    for row, parent, day, seed, *figures in forks:
        steps, expected, scatter = (np.asarray_chkfinite(each, float) for each in figures)
        fork = found[row] = found[parent].fork(number("a day", day), integer("a seed", seed), steps)
        fork.expected, fork.scatter = expected, scatter.reshape(len(SCATTERS))
    return [Generation([found[row] for row in rows], float(fit)) for rows, fit in generations]
