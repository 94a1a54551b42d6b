"""The mean field of a disease whose immunity wanes: SIRS, or SIS."""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from multiplex_abm.disease.stay import Stay
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.theory.curves import STILL_AVAILABLE, Snapshot, checked_force
from multiplex_abm.theory.population import Classes, Mixture
from multiplex_abm.theory.solvers import integrate_stiff, newton_from_above

_MOST_CLASSES = 200_000
# These times and weights average a smooth function over an exponential time with mean 1.
_TIMES = np.exp(np.arange(-36, 4, 0.4))
_WEIGHTS = _TIMES * np.exp(-_TIMES) / (_TIMES @ np.exp(-_TIMES))


def prevalence(people: Mixture, gain: np.ndarray, gamma: float, immunity: Stay) -> float:
    """Return the fraction infectious at equilibrium, which depends on the mean immunity alone.

    ``gain`` is each layer's rate over its mean contacts. Under the force f, a class is susceptible
    with chance 1 / (1 + f D), where D is the days from an infection to the end of its immunity.
    That is the mean of exp(-f D t) over an exponential t, so independent layers stay apart.
    """
    gain = gain / gamma

    def over_a_cycle(hazards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        escaping = people.escaping(np.outer(hazards, _TIMES))[1] @ _WEIGHTS
        slopes = np.dstack([time * people.products(time * hazards) for time in _TIMES]) @ _WEIGHTS
        return gain * (people.mean_excess - escaping), gain[:, None] * slopes

    hazards = newton_from_above(over_a_cycle, gain * people.mean_excess)
    susceptible = people.escaping(np.outer(hazards, _TIMES))[0] @ _WEIGHTS
    return max(float(people.total - susceptible), 0.0) / (1 + gamma * immunity.mean)


def trajectory(
    people: Mixture, gain: np.ndarray, gamma: float, immunity: Stay, initial_risk: float
) -> Iterator[Snapshot]:
    """Follow the infectious and the recovered in each class.

    The first is kept as a logarithm, since its depth between two waves times the second.
    """
    if immunity.mean and not immunity.rate:
        raise NotCoveredError(
            "its curves cover waning immunity only if immune_period is exponential, or 0; "
            f"{STILL_AVAILABLE}"
        )
    shares, contacts, excess = _joint_classes(people)
    count, onward = len(shares), gain[:, None] * excess * shares
    start = np.full(count, math.log(initial_risk or 1e-300))
    start = np.append(start, np.zeros(count)) if immunity.rate else start
    pull = gamma * (1 + checked_force(onward.sum(axis=1) @ contacts / gamma))
    losses = np.append(pull, np.full(count, immunity.rate))[: len(start)]

    def sources(state: np.ndarray) -> np.ndarray:
        logs, recovered = np.minimum(state[:count], 0), state[count:] if immunity.rate else 0.0
        relative, infectious = np.exp(np.maximum(logs - logs.max(), -600)), np.exp(logs)
        growth = (onward @ relative) @ contacts / relative * (1 - infectious - recovered) - gamma
        return np.append(growth + pull * state[:count], gamma * infectious)[: len(state)]

    for day, state in integrate_stiff(sources, losses, start, 1e-3):
        infectious = shares @ np.exp(state[:count])
        recovered = shares @ state[count:] if immunity.rate else 0.0
        yield Snapshot(day, infectious + recovered, 0.0, infectious, np.empty(0))


def _joint_classes(people: Mixture) -> Classes:
    """Return one table of all who are at risk, with each combination of independent classes."""
    count = math.prod(len(table.shares) for table in people.parts[0].tables)
    if len(people.parts[0].tables) > 1 and count > _MOST_CLASSES:
        raise NotCoveredError(
            f"its curves would follow {count:,} combinations of degrees; {STILL_AVAILABLE}"
        )

    def crossed(first: Classes, second: Classes) -> Classes:
        left, right = np.indices((len(first.shares), len(second.shares))).reshape(2, -1)
        return Classes(
            first.shares[left] * second.shares[right],
            np.vstack([first.contacts[:, left], second.contacts[:, right]]),
            np.vstack([first.excess[:, left], second.excess[:, right]]),
        )

    parts = [reduce(crossed, part.tables) for part in people.parts]
    return Classes(*(np.hstack(column) for column in zip(*parts, strict=True)))
