"""Choose the initial cases."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import integer, number
from multiplex_abm._seeds import stream
from multiplex_abm.simulation.outbreak import Outbreak
from multiplex_abm.simulation.state import State


def initial_count(initial_infected: Any, n: int) -> int | None:
    """Return the number of initial cases that a count or a fraction asks for; None for ids."""
    if not isinstance(initial_infected, Real | None):
        return None
    value = number("initial_infected", initial_infected)
    if 0 < value < 1:
        return max(1, round(value * n))
    if value == 1 and n > 1 and not isinstance(initial_infected, Integral):
        raise ValueError(f"initial_infected=1.0 could be one person or everyone: write 1 or {n}")
    count = integer("initial_infected", value)
    if count > n:
        raise ValueError(f"initial_infected is {count:,}, but there are only {n:,} people")
    return count


def random_cases(outbreak: Outbreak, count: int) -> np.ndarray:
    """Return the first people who can be infected, in a random order that the seed fixes.

    Scenarios that differ in who is immune therefore share as many initial cases as they can.
    """
    n, susceptibility = outbreak.n, outbreak.net_susceptibility()
    can_catch = None
    if len(susceptibility) or outbreak.tally[State.SUSCEPTIBLE] < n:
        can_catch = outbreak.state == State.SUSCEPTIBLE
        if len(susceptibility):
            can_catch &= susceptibility > 0
        if (available := int(np.count_nonzero(can_catch))) < count:
            raise ValueError(
                f"initial_infected is {count:,}, but only {available:,} of the {n:,} people can "
                "be infected: the rest are immune"
            )
    rng = stream(outbreak.seed, "initial cases")
    chosen, batch = np.empty(0, np.int64), 2 * count + 16
    while len(chosen) < count:  # drawing with repeats spares a large network a whole permutation
        drawn = rng.permutation(n) if 8 * count > n else rng.integers(n, size=batch)
        drawn = drawn if can_catch is None else drawn[can_catch[drawn]]
        chosen, batch = pd.unique(np.concatenate([chosen, drawn])), min(2 * batch, n)
    return chosen[:count]
