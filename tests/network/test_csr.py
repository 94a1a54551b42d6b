import numpy as np
import pytest
from scipy import sparse

from multiplex_abm.network.csr import symmetric_csr


@pytest.mark.parametrize("n", [1, 2, 3, 64, 1000, 2**16 - 1, 2**16, 2**16 + 1, 2**20, 3_000_000])
def test_rows_match_scipy_at_every_block_size(n):
    rng = np.random.default_rng(n)
    ends = np.hstack([rng.integers(n, size=(2, 3000)), [[0, n - 1], [n - 1, max(n - 2, 0)]]])
    ends = np.hstack([ends, ends[::-1, :50], ends[:, 25:75]])
    source, target = ends[:, ends[0] != ends[1]]
    directed = sparse.csr_array((np.ones(len(source)), (source, target)), shape=(n, n))
    expected = (directed + directed.T).sorted_indices()

    indptr, indices, weights = symmetric_csr(n, source, target, None)

    assert np.array_equal(indptr, expected.indptr)
    assert np.array_equal(indices, expected.indices)
    assert weights is None


def test_weights_add_in_one_direction_and_the_heavier_direction_wins():
    rng = np.random.default_rng(1)
    source = rng.integers(8, size=60)
    target = (source + rng.integers(1, 8, size=60)) % 8
    weights = rng.random(60)
    dense = np.zeros((8, 8))
    np.add.at(dense, (source, target), weights)

    indptr, indices, data = symmetric_csr(8, source, target, weights)

    assert np.allclose(sparse.csr_array((data, indices, indptr)).toarray(), np.fmax(dense, dense.T))
