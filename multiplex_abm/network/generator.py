"""What every random layer generator offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from multiplex_abm.network.layer import Layer


class LayerGenerator(ABC):
    """A recipe for a random layer of any size. Not iterable, so ``batch_run`` passes it whole."""

    @abstractmethod
    def _expected_edges(self, n: int) -> float:
        """Return the mean number of edges, or raise ValueError if ``n`` people cannot have them."""

    @abstractmethod
    def _build(self, n: int, rng: np.random.Generator, earlier: Mapping[str, Layer]) -> Layer:
        """Draw a layer on ids 0 to ``n - 1``. ``earlier`` holds the layers listed before it."""
