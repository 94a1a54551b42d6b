"""Turn lists of pairs into symmetric compressed sparse rows."""

import numpy as np
from scipy import sparse


def symmetric_csr(
    n: int, source: np.ndarray, target: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Return ``indptr``, ``indices`` and weights, with each row sorted and each pair once.

    Repeats in one direction add their weights; a pair then takes its heavier direction.
    There must be no self-loop and no zero weight.
    """
    data = np.ones(len(source), dtype=bool) if weights is None else weights
    directed = sparse.csr_array((data, (source, target)), shape=(n, n))
    matrix = directed.maximum(directed.T).tocsr()
    matrix.sort_indices()
    return matrix.indptr, matrix.indices, None if weights is None else matrix.data
