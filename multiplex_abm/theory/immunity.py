"""Check who is immune on day 0, and who can be an initial case."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiplex_abm._checks import brief, fraction, listing
from multiplex_abm.network.multiplex import Multiplex


def fractions(name: str, given: ArrayLike, network: Multiplex | None) -> float | np.ndarray:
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


def initial_risk(initial_fraction: float, at_risk: float | np.ndarray) -> float:
    """Return the chance that someone who is not immune is an initial case."""
    share = float(np.mean(at_risk))
    if initial_fraction > share * (1 + 1e-9):
        raise ValueError(
            f"initial_fraction must be at most {share:g}, the fraction not immune, "
            f"not {initial_fraction:g}"
        )
    return min(initial_fraction / share, 1.0) if share else 0.0
