import pytest

import multiplex_abm as mx


def paper(n=2000, **arguments):
    return mx.TwoLayerModel(n, initial_infected=20, rng=1, **arguments)


def test_a_measure_with_no_effect_averts_exactly_nothing():
    result = mx.cases_averted(paper(interventions=mx.ScaleLayer("work", 1)), runs=5)
    assert result.runs["cases"].nunique() > 1
    assert (result.mean, result.ci_low, result.ci_high) == (0, 0, 0)


def test_cases_averted_agree_with_theory_and_pairing_cuts_the_variance():
    model = paper(10_000, interventions=mx.Vaccinate(0.01))
    result = mx.cases_averted(model, runs=40)
    expected = 10_000 * (paper(10_000).edge_based.final_size - model.edge_based.final_size)
    assert result.mean == pytest.approx(expected, abs=result.ci_high - result.ci_low)
    assert result.variance_ratio > 5
    share = result.mean / result.runs["baseline_cases"].mean()
    assert result.summary().loc["share_averted", "mean"] == pytest.approx(share)


def test_a_baseline_runs_on_the_models_seeds_whatever_its_own():
    result = mx.cases_averted(
        paper(beta1=0.1), baseline=mx.TwoLayerModel(2000, initial_infected=20), runs=4
    )
    assert result.baseline.runs.equals(mx.run_ensemble(paper(), 4).runs)
    assert result.ci_high < 0


def test_mistakes():
    with pytest.raises(ValueError, match="no interventions"):
        mx.cases_averted(paper())
    with pytest.raises(ValueError, match="same population"):
        mx.cases_averted(paper(), baseline=paper(100))
