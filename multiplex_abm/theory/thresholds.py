"""The mean field's τ and ρ on a network, cheap enough to compute for every simulation."""

import math
from collections.abc import Sequence

import numpy as np

from multiplex_abm.network.layer import Layer
from multiplex_abm.network.multiplex import Multiplex


def tau_and_rho(network: Multiplex, betas: Sequence[float], gamma: float) -> tuple[float, float]:
    """Return the trace and spectral radius of J, for rates in the layers' order.

    Nothing is checked. With ``gamma`` 0, a figure that is not 0 is infinite.
    """
    matrix = contact_matrix(network) * betas
    tau, rho = float(matrix.trace()), spectral_radius(matrix)
    if gamma == 0:
        return math.inf if tau else 0.0, math.inf if rho else 0.0
    return tau / gamma, rho / gamma


def contact_matrix(network: Multiplex) -> np.ndarray:
    """Return J without its rates: <excess in a × strength in b> / <strength in b>."""
    if "contact_matrix" not in network._cache:
        strengths = [layer.strengths for layer in network.layers.values()]
        excesses = [excess_strengths(layer) for layer in network.layers.values()]
        # einsum, since waking the BLAS threads costs more than these sums.
        products = np.array([[np.einsum("i,i", e, s) for s in strengths] for e in excesses])
        network._cache["contact_matrix"] = ratio(products, np.array([s.sum() for s in strengths]))
    return network._cache["contact_matrix"]


def excess_strengths(layer: Layer) -> np.ndarray:
    """Return each person's total weight less one contact, picked in proportion to its weight.

    Without weights that is max(k - 1, 0).
    """
    if layer.weights is None:
        return layer.strengths - (layer.degrees > 0)
    squares = np.bincount(layer._owners(), layer.weights**2, layer.n)
    excess = layer.strengths - ratio(squares, layer.strengths)
    return np.where(layer.degrees > 1, np.maximum(excess, 0), 0.0)


def spectral_radius(matrix: np.ndarray) -> float:
    """Return the largest eigenvalue of a small non-negative matrix."""
    if len(matrix) == 2:
        a, b, c, d = matrix.ravel().tolist()
        return (a + d) / 2 + math.hypot((a - d) / 2, math.sqrt(b * c))
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with 0 where ``bottom`` is 0: an empty layer contributes nothing."""
    return top / np.where(bottom > 0, bottom, np.inf)
