"""What the edge-based and message-passing theories need to know about a network."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np


class Contacts(ABC):
    """Channels that each carry infection one way, from a source to a target.

    Channels of one *kind* have the same rate. An array over channels named ``sent`` holds the
    chance that each has transmitted, were its target never to infect its source.
    """

    #: Each kind's weight in each layer, so that ``weights @ betas`` is its rate.
    weights: np.ndarray
    #: Each channel's kind.
    kinds: np.ndarray
    #: The points at which it can afford to average over the course of a case.
    n_points: int

    @abstractmethod
    def radius(self, transmission: np.ndarray) -> float:
        """Return R0, given each kind's transmissibility."""

    @abstractmethod
    def layer_matrix(self, transmission: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Return the cases through each layer per case from each layer.

        ``shares`` has each layer's share (columns) of each kind's transmissions.
        """

    @abstractmethod
    def infected(self, sent: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the chance that each channel's source is infected, and the fraction infected."""

    @abstractmethod
    def final_sent(self, transmission: np.ndarray) -> np.ndarray:
        """Return ``sent`` when the outbreak is over."""

    @abstractmethod
    def cases_by_layer(self, trajectory: Iterable[np.ndarray], shares: np.ndarray) -> np.ndarray:
        """Credit new cases to layers, along closely spaced values of ``sent``."""

    @abstractmethod
    def outbreak_probability(self, hazards: np.ndarray, weights: np.ndarray) -> float:
        """Return the chance that a random case's chain of infection never ends, when R0 > 1.

        With each of the ``weights``, a case's whole course puts that row of ``hazards`` on a
        contact of weight 1 in each layer.
        """

    def _chances(self, hazards: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return -np.expm1(-(self.weights @ hazards))
