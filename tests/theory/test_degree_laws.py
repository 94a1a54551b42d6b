import numpy as np
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.network.degree_laws import degree_pmf


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (mx.Poisson(5), stats.poisson(5)),
        (mx.Poisson(900), stats.poisson(900)),
        (mx.Geometric(3), stats.geom(1 / 3)),
        (mx.NegativeBinomial(4, 0.3), stats.nbinom(0.3, 0.3 / 4.3)),
        (mx.PowerLaw(2.5, max_degree=80), stats.zipfian(2.5, 80)),
        (mx.PowerLaw(8), stats.zipf(8)),
        (stats.binom(10, 0.3, loc=2), stats.binom(10, 0.3, loc=2)),
        (far := stats.rv_discrete(values=([1, 900], [0.9, 0.1])), far),
    ],
)
def test_tables_match_scipy(law, reference):
    pmf = degree_pmf(law)
    degrees = np.arange(len(pmf))
    assert pmf == pytest.approx(reference.pmf(degrees), abs=1e-12)
    assert pmf @ degrees**2 == pytest.approx(reference.moment(2))


def test_a_cut_law_is_renormalised():
    expected = stats.poisson.pmf(np.arange(5), 2) * [0, 1, 1, 1, 1]
    pmf = degree_pmf(mx.Poisson(2, min_degree=1, max_degree=4))
    assert pmf == pytest.approx(expected / expected.sum())
    assert degree_pmf(mx.Poisson(2, min_degree=1), most=4) == pytest.approx(pmf)


def test_degenerate_laws():
    assert degree_pmf(mx.Poisson(0)).tolist() == [1]
    assert degree_pmf(mx.Geometric(1)).tolist() == [0, 1]


def test_batch_run_would_not_sweep_a_law():
    with pytest.raises(TypeError):
        iter(mx.Poisson(3))


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: mx.Poisson(-1), ValueError, "mean"),
        (lambda: mx.Poisson(3, min_degree=5, max_degree=4), ValueError, "max_degree"),
        (lambda: mx.Poisson(0, min_degree=1, max_degree=9), ValueError, "no probability"),
        (lambda: mx.Geometric(0.5), ValueError, "at least 1"),
        (lambda: mx.NegativeBinomial(3, 0), ValueError, "dispersion"),
        (lambda: mx.PowerLaw(1), ValueError, "exponent"),
        (lambda: mx.PowerLaw(2.5), ValueError, "max_degree"),
        (lambda: stats.poisson(3, loc=-1), ValueError, "whole numbers from 0"),
        (lambda: stats.poisson(3, loc=0.5), ValueError, "whole numbers from 0"),
        (lambda: stats.poisson, TypeError, "frozen"),
        (lambda: stats.norm(), TypeError, "discrete"),
        (lambda: 5, TypeError, "degree law"),
    ],
)
def test_bad_laws(build, error, words):
    with pytest.raises(error, match=words):
        degree_pmf(build())
