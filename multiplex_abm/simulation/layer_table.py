"""Describe a network's layers to the kernels."""

from weakref import WeakKeyDictionary

import numpy as np

from multiplex_abm._jit import kernel
from multiplex_abm._seeds import derive
from multiplex_abm.network.layer import Layer
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.simulation.kernels.layout import LAYER

_RUNNING_WEIGHTS: WeakKeyDictionary[Layer, np.ndarray] = WeakKeyDictionary()


@kernel
def _running_totals(indptr: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Add up each person's weights afresh, so that small ones survive others' large ones."""
    totals = np.empty(len(weights))
    for person in range(len(indptr) - 1):
        total = 0.0
        for edge in range(indptr[person], indptr[person + 1]):
            total += weights[edge]
            totals[edge] = total
    return totals


def layer_table(network: Multiplex) -> np.ndarray:
    """Return the layers' addresses, which hold in this process for as long as ``network`` lives."""
    rows = []
    for name, layer in network.layers.items():
        weights = running_weights = 0
        if layer.weights is not None:
            if layer not in _RUNNING_WEIGHTS:
                _RUNNING_WEIGHTS.setdefault(layer, _running_totals(layer.indptr, layer.weights))
            weights = layer.weights.ctypes.data
            running_weights = _RUNNING_WEIGHTS[layer].ctypes.data
        # Salted by name, so that adding or reordering layers leaves each one's draws alone.
        salt = derive(0, "layer", name) >> 1
        indptr, indices = layer.indptr.ctypes.data, layer.indices.ctypes.data
        rows.append((indptr, indices, weights, running_weights, salt, 0.0))
    return np.array(rows, LAYER)


def most_contacts(network: Multiplex) -> int:
    """Return a number of contacts that nobody exceeds."""
    if "most_contacts" not in network._cache:
        highest = (int(layer.degrees.max()) for layer in network.layers.values())
        network._cache["most_contacts"] = sum(highest)
    return network._cache["most_contacts"]
