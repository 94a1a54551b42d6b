"""Rates that change by random steps."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from multiplex_abm._checks import number, one_of
from multiplex_abm.engine.spec import Spec

_LARGEST_SD, _LARGEST_LOG = 3.0, 30.0


@dataclass(frozen=True)
class RandomWalk:
    """A prior for ``fit`` under which rates change over time: "beta" for all, or "beta.school".

    It is a factor on the model's rates. Its logarithm starts as Normal(0, ``sd``), and takes
    another such step after each ``every`` days.

    >>> RandomWalk(every=7, sd=0.3)
    RandomWalk(every=7, sd=0.3)
    """

    every: float = 7
    sd: float = 0.3

    def __post_init__(self) -> None:
        number("every", self.every, positive=True)
        number("sd", self.sd, 0, _LARGEST_SD, positive=True)


class Walks:
    """All of a fit's walks. A run has one list of standard normal steps for them, by day."""

    def __init__(self, priors: Mapping[str, object]) -> None:
        self.laws = {name: x for name, x in priors.items() if isinstance(x, RandomWalk)}

    def __bool__(self) -> bool:
        return bool(self.laws)

    def check(self, spec: Spec) -> None:
        """Refuse a walk on anything but this spec's rates, or one quicker than its steps."""
        known = dict.fromkeys(x for row in _names_of_rates(spec) for names in row for x in names)
        for name, law in self.laws.items():
            one_of("the name of a RandomWalk", name, known)
            number(f"every, in the RandomWalk of {name},", law.every, spec.clock.dt)

    def schedule(self, until: float) -> list[tuple[float, str]]:
        """Return the day and the walk of each step before this day."""
        return sorted(
            (place * float(law.every), name)
            for name, law in self.laws.items()
            for place in range(math.ceil(until / law.every))
        )

    def factors(self, until: float, steps: Sequence[float]) -> list[tuple[float, dict[str, float]]]:
        """Return the day of each of those steps, and every walk's factor once it is taken."""
        logs, found = dict.fromkeys(self.laws, 0.0), []
        for (day, name), step in zip(self.schedule(until), steps, strict=True):
            logs[name] = min(logs[name] + self.laws[name].sd * step, _LARGEST_LOG)
            found.append((day, {each: math.exp(log) for each, log in logs.items()}))
        return found


def scales(factors: Mapping[str, float], spec: Spec) -> list[list[float]]:
    """Return the product of the walks' factors on each contagion's rate in each layer."""
    rates = _names_of_rates(spec)
    return [[math.prod(factors.get(x, 1.0) for x in names) for names in row] for row in rates]


def _names_of_rates(spec: Spec) -> Iterator[list[list[str]]]:
    """Yield, for each contagion and then each layer, the names of the walks that would move it."""
    for each in spec.each:
        wholes = ["beta"] if each.name is None else ["beta", f"contagions.{each.name}.beta"]
        yield [[*wholes, *(f"{x}.{layer}" for x in wholes)] for layer in spec.network.layers]
