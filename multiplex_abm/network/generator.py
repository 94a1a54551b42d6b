"""What every random layer generator offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from multiplex_abm._checks import listing
from multiplex_abm.network.layer import Layer


class LayerGenerator(ABC):
    """A recipe for a random layer of any size. Not iterable, so ``batch_run`` passes it whole."""

    @abstractmethod
    def expected_edges(self, n: int) -> float:
        """Return the mean number of edges, or raise ValueError if ``n`` people cannot have them."""

    @abstractmethod
    def draw_layer(self, n: int, rng: np.random.Generator, earlier: Mapping[str, Layer]) -> Layer:
        """Draw a layer on ids 0 to ``n - 1``. ``earlier`` holds the layers listed before it."""

    def _set(self, **checked: object) -> None:
        """Store checked arguments on a frozen dataclass."""
        self.__dict__.update(checked)

    def _require_people(self, n: int, argument: str, degree: float) -> None:
        """Refuse a degree that ``n`` people cannot have. One person alone just has no contacts."""
        if 1 < n < degree + 1:
            raise ValueError(
                f"{argument} of {type(self).__name__} must be at most {n - 1:,} "
                f"among {n:,} people, not {degree:g}"
            )

    def __repr__(self) -> str:
        arguments = (
            f"{name}={int(value) if isinstance(value, float) and value.is_integer() else value!r}"
            for name, value in vars(self).items()
            if value is not None and not name.startswith("_")
        )
        return f"{type(self).__name__}({', '.join(arguments)})"


def earlier_layer(argument: str, name: str | None, earlier: Mapping[str, Layer]) -> Layer:
    """Return the layer that a generator's argument names."""
    if name is None or name not in earlier:
        raise ValueError(
            f"{argument} must name a layer listed before this one "
            f"({listing(list(earlier)) or 'there is none'}), not {name!r}"
        )
    return earlier[name]
