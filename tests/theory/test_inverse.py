import numpy as np
import pytest

import multiplex_abm as mx
from tests.theory.networks import BETA, POISSON, random_pair, transmissibility

NET = random_pair(200, weighted=True)
RATES = {"a": 0.08, "b": 0.04}
every_theory = pytest.mark.parametrize(
    "theory", [mx.MeanFieldModel, mx.EdgeBasedModel, mx.MessagePassingModel]
)


@every_theory
@pytest.mark.parametrize("target", [0, 1e-4, 1, 3])
def test_rates_for_a_target_r0(theory, target):
    rates = theory(NET, RATES).rates_for_r0(target)
    assert theory(NET, rates).r0 == pytest.approx(target)
    assert rates["a"] == pytest.approx(2 * rates["b"])


@every_theory
def test_rates_for_a_doubling_time(theory):
    rates = theory(NET, RATES).rates_for_doubling_time(4)
    assert theory(NET, rates).doubling_time == pytest.approx(4)
    cases = theory(NET, rates, initial_fraction=1e-10).solve(44, step=4)["infectious"]
    assert cases.iloc[-1] / cases.iloc[-2] == pytest.approx(2, rel=0.005)


def test_targets_out_of_reach():
    theory = mx.EdgeBasedModel(POISSON, BETA)
    with pytest.raises(ValueError, match="it is 11 when every contact transmits"):
        theory.rates_for_r0(12)
    with pytest.raises(ValueError, match="no rates give a doubling time"):
        theory.rates_for_doubling_time(0.2)
    with pytest.raises(ValueError, match="no proportions"):
        mx.EdgeBasedModel(POISSON, 0).rates_for_r0(2)


def test_poisson_layers_have_closed_forms():
    theory = mx.EdgeBasedModel(POISSON, BETA, dt=0)
    parts = {"a": 5 * 0.2, "b": 6 / 9}
    assert theory.r0_if_closed() == pytest.approx({"a": parts["b"], "b": parts["a"]})
    expected = {x: parts[x] * 0.2 / (BETA[x] + 0.2) / theory.r0 for x in parts}
    assert theory.elasticities() == pytest.approx(expected, rel=1e-5)
    remaining = 0.05 * (1 - theory.critical_cut("a"))
    assert 5 * transmissibility(remaining, dt=0) + parts["b"] == pytest.approx(1)
    assert sum(mx.MeanFieldModel(POISSON, BETA).elasticities().values()) == pytest.approx(1)


@every_theory
def test_the_critical_cut(theory):
    cut = theory(NET, RATES).critical_cut("a")
    assert theory(NET, {**RATES, "a": RATES["a"] * (1 - cut)}).r0 == pytest.approx(1)
    assert theory(NET, RATES).critical_cut("b") is None
    assert theory(NET, 0.001).critical_cut("b") == 0
    with pytest.raises(ValueError, match="layer must be one of 'a', 'b'"):
        theory(NET, RATES).critical_cut("c")


@pytest.mark.parametrize("theory", [mx.EdgeBasedModel, mx.MessagePassingModel])
def test_the_critical_coverage(theory):
    before = theory(NET, RATES)
    coverage = before.critical_coverage(0.8)
    assert theory(NET, RATES, immune=0.8 * coverage).r0 == pytest.approx(1)
    assert before.critical_coverage() == pytest.approx(1 - 1 / before.r0)
    assert before.critical_coverage(1, leaky=True) == pytest.approx(1 - 1 / before.r0)
    assert before.critical_coverage(0.1) is None
    assert before.critical_coverage(0) is None
    assert before.critical_coverage(0.1, leaky=True) is None
    assert theory(NET, 0.001).critical_coverage() == 0


def test_a_leaky_vaccine_mixes_two_transmissibilities():
    coverage = mx.EdgeBasedModel({"a": mx.Poisson(6)}, 0.08).critical_coverage(0.8, leaky=True)
    chances = transmissibility(np.array([0.08, 0.016]))
    assert 6 * chances @ [1 - coverage, coverage] == pytest.approx(1)
