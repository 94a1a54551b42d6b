from collections import Counter

import numpy as np
import pytest
from scipy import stats

import multiplex_abm as mx
from tests.network.layers import assert_simple, edges

pytestmark = pytest.mark.filterwarnings("error")


def draw(n, first, second, rng=1):
    return mx.Multiplex.generate(n, {"a": first, "b": second}, rng=rng).layers.values()


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_a_random_layer_has_the_share_and_its_mean_degree(share):
    a, b = draw(2000, mx.Groups(8), mx.ErdosRenyi(4, overlaps_with="a", overlap=share))
    assert_simple(b)
    assert len(edges(a) & edges(b)) == round(share * b.n_edges)
    assert abs(b.n_edges - 4000) < 4 * np.sqrt(4000)


@pytest.mark.parametrize("share", [0, 0.3, 0.6])
def test_a_configuration_model_has_the_share_and_its_degrees(share):
    degrees = np.tile([1, 2, 3, 6], 50)
    a, b = draw(
        200, mx.Groups(20), mx.ConfigurationModel(degrees, overlaps_with="a", overlap=share)
    )
    assert b.degrees.tolist() == degrees.tolist()
    assert len(edges(a) & edges(b)) == round(share * b.n_edges)


def test_the_other_pairs_are_equally_likely():
    path, counts = [(0, 1), (1, 2), (3, 5), (4, 5)], Counter()
    for seed in range(300):
        second = mx.ErdosRenyi(p=0.2, overlaps_with="a", overlap=0)
        counts.update(edges([*draw(6, path, second, seed)][1]))
    assert len(counts) == 11 and not counts.keys() & set(map(frozenset, path))
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


def test_a_share_out_of_reach_is_refused_with_the_nearest():
    with pytest.raises(ValueError, match=r"cannot reach overlap 0.9 with 'a'.* allow about 0.2"):
        draw(1000, mx.Groups(2), mx.ErdosRenyi(4, overlaps_with="a", overlap=0.9))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overlap": 0.5}, "need each other"),
        ({"overlaps_with": "a", "overlap": 2}, "at most 1"),
        ({"overlaps_with": "c", "overlap": 0.5}, "listed before this one"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        draw(10, mx.Groups(2), mx.ErdosRenyi(2, **options))
