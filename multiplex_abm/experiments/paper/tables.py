"""The parameters of the paper's five tables."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

PEOPLE = 10_000
INITIAL_FRACTION = 0.001
MAX_DEGREE = 100

# The first layer's mean degree or link probability, the second's mean degree, the two rates, and
# the mean infectious period.
Values = tuple[float, float, float, float, float]


@dataclass(frozen=True)
class Curve:
    """One row of a table: one parameter runs from ``low`` to ``high``, and sets the ``values``."""

    name: str
    varied: str
    low: float
    high: float
    values: Callable[[float], Values]

    @property
    def is_whole(self) -> bool:
        """Whether the parameter is a count: the small world's neighbours on each side."""
        return self.varied == "m"

    def grid(self, points: int, power: float = 1.0) -> list[float]:
        """Return values from end to end. A ``power`` above 1 crowds them near the threshold."""
        grid = self.low + (self.high - self.low) * np.linspace(0, 1, points) ** power
        if self.is_whole:  # no two alike
            grid = np.maximum(grid.round(), np.minimum(self.low + np.arange(points), self.high))
        return np.unique(grid).tolist()


POISSON = (
    Curve("1", "λ₁", 0.5, 50, lambda x: (x, 5, 0.025, 0.025, 5)),
    Curve("2", "λ₁", 1, 26, lambda x: (x, 5, 0.05, 0.025, 5)),
    Curve("3", "λ₁ = λ₂", 2, 19, lambda x: (x, x, 0.025, 0.05, 5)),
    Curve("4", "λ₁ = λ₂/2", 2, 19, lambda x: (x, 2 * x, 0.025, 0.025, 5)),
    Curve("A", "β₁", 0.005, 0.255, lambda x: (5, 5, x, 0.025, 5)),
    Curve("B", "β₁", 0.0005, 0.31, lambda x: (4, 7, x, 0.025, 5)),
    Curve("C", "β₁ = β₂", 0.0125, 0.13, lambda x: (4, 7, x, x, 5)),
    Curve("D", "1/γ", 1, 19, lambda x: (5, 5, 0.05, 0.025, x)),
)
GEOMETRIC = (
    Curve("1", "μ₁", 1, 27, lambda x: (x, 4, 0.025, 0.025, 5)),
    Curve("2", "μ₁", 1, 14, lambda x: (x, 4, 0.05, 0.025, 5)),
    Curve("3", "μ₁ = μ₂", 1.75, 10.5, lambda x: (x, x, 0.025, 0.05, 5)),
    Curve("4", "μ₁ = μ₂/2", 1.55, 11, lambda x: (x, 2 * x, 0.025, 0.025, 5)),
    Curve("A", "β₁", 0.005, 0.35, lambda x: (3, 3, x, 0.025, 5)),
    Curve("B", "β₁", 0.0004, 0.32, lambda x: (3, 4, x, 0.025, 5)),
    Curve("C", "β₁ = β₂", 0.0125, 0.15, lambda x: (3, 4, x, x, 5)),
    Curve("D", "1/γ", 1, 12, lambda x: (5, 5, 0.025, 0.05, x)),
)
MIXED = (
    Curve("1", "λ", 0.5, 50, lambda x: (x, 3.5, 0.025, 0.025, 5)),
    Curve("2", "μ", 1.5, 28, lambda x: (5, x, 0.05, 0.025, 5)),
    Curve("3", "μ = λ/2", 1.5, 16, lambda x: (2 * x, x, 0.025, 0.05, 5)),
    Curve("4", "μ = λ", 1.75, 13, lambda x: (x, x, 0.025, 0.05, 5)),
    Curve("A", "β₁", 0.005, 0.35, lambda x: (4, 4, x, 0.02, 5)),
    Curve("B", "β₂", 0.005, 0.25, lambda x: (4, 4, 0.025, x, 5)),
    Curve("C", "β₁ = β₂", 0.01, 0.15, lambda x: (4, 4, x, x, 5)),
    Curve("D", "1/γ", 1, 18, lambda x: (4, 4, 0.004, 0.04, x)),
)
# Where the paper fixes m we read it as the mean degree, and where it varies m, as half of that.
GENERATIONS = (
    Curve("a", "p", 0.00011, 0.00181, lambda x: (x, 4, 0.05, 0.025, 5)),
    Curve("b", "m", 1, 19, lambda x: (0.000425, 2 * x, 0.05, 0.025, 5)),
    Curve("c", "β₁ = β₂", 0.014, 0.09325, lambda x: (0.0005, 6, x, x, 5)),
)
OUTBREAKS = (
    Curve("1", "p", 0.0002, 0.0055, lambda x: (x, 4, 0.025, 0.025, 5)),
    Curve("2", "p", 0.00015, 0.0055, lambda x: (x, 4, 0.05, 0.025, 5)),
    Curve("3", "p", 0.00015, 0.006, lambda x: (x, 8, 0.0225, 0.015, 5)),
    Curve("4", "p", 0.0001, 0.006, lambda x: (x, 6, 0.02, 0.02, 6)),
    Curve("A", "m", 1, 35, lambda x: (0.0005, 2 * x, 0.02, 0.02, 5)),
    Curve("B", "m", 1, 35, lambda x: (0.001, 2 * x, 0.01, 0.02, 5)),
    Curve("C", "m", 1, 35, lambda x: (0.0004, 2 * x, 0.01, 0.01, 10)),
    Curve("D", "m", 1, 35, lambda x: (0.001, 2 * x, 0.0125, 0.0125, 5)),
    Curve("I", "β₁", 0.001, 0.27, lambda x: (0.0005, 6, x, 0.025, 5)),
    Curve("II", "β₂", 0.001, 0.25, lambda x: (0.0005, 6, 0.025, x, 5)),
    Curve("III", "β₁ = β₂", 0.01, 0.14, lambda x: (0.0005, 6, x, x, 5)),
    Curve("IV", "β₂ = β₁/2", 0.0075, 0.1, lambda x: (0.0005, 6, 2 * x, x, 5)),
)
