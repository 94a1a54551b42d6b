"""Choose the initial cases."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from multiplex_abm._checks import integer, number
from multiplex_abm._seeds import derive
from multiplex_abm.engine.kernels.keyed import first_in_random_order

SEEDING = "initial cases"  # the label of the order in which people become initial cases
_ANYONE = np.empty(0, bool)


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


def random_cases(seed: int, count: int, n: int, can_catch: np.ndarray | None) -> np.ndarray:
    """Return the first people who can be infected, in a random order that the seed fixes.

    Scenarios that differ in who is immune therefore share as many initial cases as they can.
    """
    if can_catch is not None and (available := int(np.count_nonzero(can_catch))) < count:
        raise ValueError(
            f"initial_infected is {count:,}, but only {available:,} of the {n:,} people can "
            "be infected: the rest are immune"
        )
    allowed = _ANYONE if can_catch is None else can_catch
    return first_in_random_order(derive(seed, SEEDING), count, n, allowed)
