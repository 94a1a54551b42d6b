"""What the edge-based and message-passing theories need to know about a network."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, fraction, listing
from multiplex_abm.network.multiplex import Multiplex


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
    nodes: int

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
    def cases_by_layer(self, course: Iterable[np.ndarray], shares: np.ndarray) -> np.ndarray:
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


def not_immune(immune: Any, network: Multiplex | None) -> float | np.ndarray:
    """Check ``immune``, and return the chance that people can be infected: one, or one each."""
    return 1 - fractions("immune", immune, network)


def fractions(name: str, given: Any, network: Multiplex | None) -> float | np.ndarray:
    """Check an argument that is one fraction for everyone, or one for each person."""
    if np.ndim(given) == 0:
        return fraction(name, given[()] if isinstance(given, np.ndarray) else given)
    if network is None:
        raise TypeError(f"{name} must be one fraction with degree laws; an array needs a Multiplex")
    if np.shape(given) != (network.n,):
        raise ValueError(
            f"{name} must have one value for each of the {network.n:,} people, "
            f"not the shape {np.shape(given)}"
        )
    if isinstance(given, pd.Series):
        if len(missing := network.nodes.difference(given.index, sort=False)):
            raise ValueError(f"{name} is a Series with no entry for {listing(missing.tolist(), 5)}")
        given = given.reindex(network.nodes)
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold probabilities or booleans, not {brief(given)}") from None
    if len(wrong := values[~((values >= 0) & (values <= 1))]):
        raise ValueError(f"{name} must hold probabilities from 0 to 1, not {wrong[0]:g}")
    return float(values[0]) if (values == values[0]).all() else values


def initial_risk(initial_fraction: float, eligible: float | np.ndarray) -> float:
    """Return the chance that someone who is not immune is an initial case."""
    available = float(np.mean(eligible))
    if initial_fraction > available * (1 + 1e-9):
        raise ValueError(
            f"initial_fraction must be at most {available:g}, the fraction not immune, "
            f"not {initial_fraction:g}"
        )
    return min(initial_fraction / available, 1.0) if available else 0.0
