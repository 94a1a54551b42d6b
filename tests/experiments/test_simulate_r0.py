import math

import numpy as np
import pytest

import multiplex_abm as mx
from multiplex_abm.scenario import r0_curve as curve
from multiplex_abm.scenario.generations import _largest
from multiplex_abm.scenario.scenario import Scenario

PAIRS = mx.Multiplex.generate(100, {"home": mx.Groups(2)}, rng=1)


def largest_ratio(scenario, runs):
    """Pool whole outbreaks from one case, as a user would."""
    ensemble = mx.run_ensemble(scenario, runs, parameters={"disease.initial_infected": 1}, rng=1)
    cases = ensemble.generations()["cases"].to_numpy()[:7]
    return (cases[1:] / cases[:-1]).max()


def test_on_a_large_random_layer_it_is_the_closed_form():
    network = mx.Multiplex.generate(200_000, {"all": mx.ErdosRenyi(3)}, rng=1)
    model = mx.MultiplexModel(network, 0.2, gamma=0.2, engine="continuous", max_days=1)
    found = mx.simulate_r0(model, rng=1)
    assert found.r0 == pytest.approx(3 * 0.2 / 0.4, abs=found.high - found.low)
    assert found.low < found.r0 < found.high < found.low + 0.08
    assert found.ratios["cases"].iloc[:2].tolist() == [1, found.ratios["ratio"].iloc[0]]


def test_interventions_act_but_imports_and_the_initial_cases_do_not():
    measures = [mx.ScaleLayer("home", 0.5), mx.Import(per_day=5, end=9)]
    model = mx.MultiplexModel(PAIRS, 0.4, engine="continuous", interventions=measures[:1], rng=1)
    found = mx.simulate_r0(model, parameters={"interventions": measures, "initial_infected": 50})
    assert found.r0 == pytest.approx(0.2 / 0.4, abs=found.high - found.low)
    assert found.ratios["ratio"].iloc[1] == 0
    assert found.to_dict() == mx.simulate_r0(model).to_dict()


def test_a_function_and_the_agents_engine_are_simulated_as_their_model_is():
    def build(rng):
        return mx.MultiplexModel(PAIRS, 50, engine="agents", rng=rng)

    assert repr(mx.simulate_r0(build, rng=1)).startswith("R0 1.00 (95% CI 1.00 to 1.00)")


def test_noise_lifts_the_largest_of_equal_ratios_less_than_their_maximum():
    errors = np.array([0.08, 0.05, 0.03, 0.02, 0.015])
    draws = np.random.default_rng(1).normal(2, errors, (2000, 5))
    r0, low, high = np.transpose([_largest(ratios, errors) for ratios in draws])
    assert r0.mean() - 2 < 0.75 * (draws.max(axis=1).mean() - 2)
    assert ((low < 2) & (high > 2)).mean() > 0.85


class Wary(mx.MultiplexModel):
    def step(self):
        super().step()


def with_a_shielded_person(rng):
    model = mx.MultiplexModel(PAIRS, 0.1, rng=rng)
    model.susceptibility[3] = 0.5
    return model


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda rng: Wary(PAIRS, 0.1, rng=rng), "hooks"),
        (lambda rng: mx.MultiplexModel(PAIRS, 0.1, interventions=print, rng=rng), "your own"),
        (with_a_shielded_person, "susceptibility, set by hand"),
        (lambda rng: mx.MultiplexModel(PAIRS, rng / 2**48, rng=rng), "its own R0"),
        (
            Scenario.from_dict({"network": {"n": 50}, "samples": {"disease.gamma": [1, 2]}}),
            "own R0",
        ),
        (
            Scenario.from_dict({"disease": {"stages": {"ill": {"infectiousness": 1}}}}),
            "may never end",
        ),
    ],
)
def test_what_it_cannot_follow_is_refused_by_name(build, cause):
    with pytest.raises(mx.NotCoveredError, match=cause):
        mx.simulate_r0(build, rng=1)


def test_with_r0_outbreaks_in_a_town_grow_by_that():
    network = {"type": "town", "n": 300, "seed": 1}
    scenario = Scenario.from_dict({"network": network, "disease": {"r0": 2}})
    assert largest_ratio(scenario, 4000) == pytest.approx(2, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "reading"),
    [
        ("highschool2013/HighSchool2013_proximity_net.csv.gz", {"weights": "count"}),
        ("workplace2013/workplace_InVS_tij.dat.zip", {"timed": True, "repeat": 14}),
    ],
)
def test_with_r0_outbreaks_on_published_contacts_grow_by_that(published_data, path, reading):
    tables = {"network": {"source": path, **reading}, "disease": {"r0": 2}}
    scenario = Scenario.from_dict(tables, published_data)
    assert largest_ratio(scenario, 10_000) == pytest.approx(2, abs=0.1)


def households(size, **disease):
    layers = {"home": {"type": "Groups", "sizes": size}}
    return Scenario.from_dict(
        {"network": {"n": 60, "seed": 1, "layers": layers}, "disease": disease}
    )


def test_an_r0_above_the_ceiling_is_refused_and_the_ceiling_can_be_had():
    scenario = households(3, r0=2.5)
    with pytest.raises(ValueError, match="the ceiling is 2,"):
        scenario.model()
    assert mx.simulate_r0(scenario.with_values({"disease.r0": 2}), rng=1).r0 > 1.99
    assert households(2).beta == {"home": 0.05}
    assert households(2, r0=0).beta == {"home": 0}


def test_copies_share_a_curve_and_the_order_of_asking_changes_nothing(monkeypatch):
    measured, r0_of = [], curve.r0_of
    monkeypatch.setattr(curve, "r0_of", lambda *x: measured.append(x) or r0_of(*x))
    scenario = households(2, r0=0.52, engine="continuous")
    first, count = scenario.beta["home"], len(measured)
    assert first / (first + 0.2) == pytest.approx(0.52, abs=0.04)

    other = scenario.with_values({"disease.r0": 0.53, "disease.initial_infected": 2}).beta
    assert len(measured) == count and other["home"] > first
    assert households(2, r0=0.53, engine="continuous").beta == other


def test_the_draws_of_a_fit_share_the_curve_of_their_rounded_values(monkeypatch):
    scenario = households(2, r0=0.52, engine="continuous")
    scenario.with_sample({"disease.gamma": 0.25})
    monkeypatch.setattr(curve, "r0_of", pytest.fail)
    for gamma in (0.22, 0.29):
        rate = scenario.with_sample({"disease.gamma": gamma}).beta["home"]
        assert rate / (rate + gamma) == pytest.approx(0.52, abs=0.04)


def test_a_disease_beyond_the_theories_has_rates_for_an_r0():
    stages = {"susceptible": {"susceptibility": 0.5}}
    scenario = households(2, r0=0.5, engine="continuous", preset="sir", stages=stages)
    rate = 0.5 * scenario.beta["home"]
    assert rate / (rate + 0.2) == pytest.approx(0.5, abs=0.04)


def test_r0_is_set_on_the_timed_contacts_and_not_on_their_average(tmp_path):
    """Pairs meet for the first tenth of day 0 alone, and the case is ill throughout it."""
    rows = [f"{i},{i + 1},0,0.1" for i in range(0, 20, 2)]
    (tmp_path / "t.csv").write_text("\n".join(["source,target,start_day,end_day", *rows]))
    network = {"source": "t.csv", "timed": True, "repeat": 50}
    tables = {"network": network, "disease": {"r0": 0.5, "infectious_period": 2}}
    (rate,) = Scenario.from_dict(tables, tmp_path).beta.values()
    assert -math.expm1(-rate * 0.1) == pytest.approx(0.5, abs=0.04)
