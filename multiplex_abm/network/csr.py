"""Turn lists of pairs into symmetric compressed sparse rows.

Writing each edge straight into its row would miss the cache every time. So edges are first dealt
into blocks of neighbouring rows, few enough that the end of each stays in cache. An entry packs
its row within the block and its column into 32 bits, so one vectorised sort puts a block in order,
and all the work is done inside the array that is returned.
"""

import itertools

import numpy as np
from scipy import sparse

from multiplex_abm._jit import kernel


def symmetric_csr(
    n: int, source: np.ndarray, target: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Return ``indptr``, ``indices`` and weights, with each row sorted and each pair once.

    Repeats in one direction add their weights; a pair then takes its heavier direction.
    Rows must lie in 0 to ``n - 1``, with no self-loop and no zero weight.
    """
    if weights is not None:
        directed = sparse.csr_array((weights, (source, target)), shape=(n, n), dtype=np.float64)
        matrix = directed.maximum(directed.T).tocsr()
        matrix.sort_indices()
        return matrix.indptr, matrix.indices, matrix.data

    # One array type, read-only or not, keeps this to one compilation.
    source, target = (np.require(rows, np.int32, ["C", "W"]) for rows in (source, target))
    column_bits = int(n).bit_length()
    block_bits = min(32 - column_bits, column_bits)
    bounds = np.zeros((n >> block_bits) + 3, dtype=np.int64)
    entries = np.empty(2 * len(source), dtype=np.uint32)
    _deal(source, target, block_bits, column_bits, bounds, entries)
    bounds = bounds[:-1]
    for start, stop in itertools.pairwise(bounds.tolist()):
        entries[start:stop].sort()
    indptr = np.zeros(n + 1, dtype=np.int64)
    _unpack(block_bits, column_bits, bounds, entries, indptr)
    indices = entries.view(np.int32)
    return indptr, indices if indptr[-1] == len(indices) else indices[: indptr[-1]].copy(), None


@kernel
def _deal(
    source: np.ndarray,
    target: np.ndarray,
    block_bits: int,
    column_bits: int,
    bounds: np.ndarray,
    entries: np.ndarray,
) -> None:
    """Write both directions of each pair, leaving block b at ``bounds[b]:bounds[b + 1]``."""
    for edge in range(len(source)):
        bounds[(source[edge] >> block_bits) + 2] += 1
        bounds[(target[edge] >> block_bits) + 2] += 1
    for block in range(1, len(bounds)):
        bounds[block] += bounds[block - 1]
    for edge in range(len(source)):
        u, v = source[edge], target[edge]
        for row, column in ((u, v), (v, u)):
            cursor = np.uint64((row >> block_bits) + 1)  # unsigned, so never counted from the end
            entries[np.uint64(bounds[cursor])] = (
                row & (1 << block_bits) - 1
            ) << column_bits | column
            bounds[cursor] += 1


@kernel
def _unpack(
    block_bits: int, column_bits: int, bounds: np.ndarray, entries: np.ndarray, indptr: np.ndarray
) -> None:
    """Turn sorted entries into columns, in place and without repeats, and fill ``indptr``."""
    kept = 0
    for block in range(len(bounds) - 1):
        previous = np.int64(-1)
        for position in range(bounds[block], bounds[block + 1]):
            entry = np.int64(entries[np.uint64(position)])
            entries[np.uint64(kept)] = entry & (1 << column_bits) - 1
            kept += int(entry != previous)
            previous = entry
            indptr[np.uint64((block << block_bits) + (entry >> column_bits) + 1)] = kept
    for row in range(1, len(indptr)):
        indptr[row] = max(indptr[row], indptr[row - 1])
