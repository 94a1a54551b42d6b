"""The mean field's τ and ρ on a network, cheap enough to compute for every simulation."""

import math
from collections.abc import Sequence

import numpy as np

from multiplex_abm.network.layer import Layer
from multiplex_abm.network.multiplex import Multiplex, once_per_network

_BLOCK = 2**13


def tau_and_rho(network: Multiplex, betas: Sequence[float], gamma: float) -> tuple[float, float]:
    """Return the trace and spectral radius of J, for rates in the layers' order.

    Nothing is checked. With ``gamma`` 0, a figure that is not 0 is infinite. Both are NaN where
    the weights, or J, pass the largest float.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        matrix = contact_matrix(network) * betas
    if not math.isfinite(matrix.sum()):
        return math.nan, math.nan
    tau, rho = float(matrix.trace()), spectral_radius(matrix)
    if gamma == 0:
        return math.inf if tau else 0.0, math.inf if rho else 0.0
    return tau / gamma, rho / gamma


@once_per_network
def contact_matrix(network: Multiplex) -> np.ndarray:
    """Return J without its rates: <excess in a × strength in b> / <strength in b>."""
    layers = list(network.layers.values())
    products, totals = np.zeros((len(layers), len(layers))), np.zeros(len(layers))
    weighted = [_shares_and_excess(x) if x.is_weighted or x.groups else None for x in layers]
    for start in range(0, network.n, _BLOCK):  # a cacheful at a time, with no large temporary
        block = slice(start, start + _BLOCK)
        strengths, excesses = np.empty((2, len(layers), min(_BLOCK, network.n - start)))
        for layer, known, strength, excess in zip(
            layers, weighted, strengths, excesses, strict=True
        ):
            if known:
                strength[:], excess[:] = known[0][block], known[1][block]
            else:
                np.subtract(layer.indptr[1:][block], layer.indptr[:-1][block], out=strength)
                np.subtract(strength, strength > 0, out=excess)
        # einsum, since waking the BLAS threads costs more than these sums.
        products += np.einsum("ai,bi->ab", excesses, strengths)
        totals += strengths.sum(axis=1)
    return ratio(products, totals)


def _shares_and_excess(layer: Layer) -> tuple[np.ndarray, np.ndarray]:
    """Give strengths as shares of their sum, so that no product of two weights overflows."""
    if not has_finite_total(layer):
        return (np.full(layer.n, math.nan),) * 2
    return ratio(layer.strengths, layer.strengths.sum()), layer.excess_strengths()


def has_finite_total(layer: Layer) -> bool:
    """Tell whether a float can hold the sum of a layer's weights."""
    with np.errstate(over="ignore"):
        return not layer.is_weighted or math.isfinite(layer.strengths.sum())


def spectral_radius(matrix: np.ndarray) -> float:
    """Return the largest eigenvalue of a small non-negative matrix."""
    if len(matrix) == 2:
        a, b, c, d = matrix.ravel().tolist()
        return (a + d) / 2 + math.hypot((a - d) / 2, math.sqrt(b) * math.sqrt(c))
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with 0 where ``bottom`` is 0: an empty layer contributes nothing."""
    return top / np.where(bottom > 0, bottom, np.inf)
