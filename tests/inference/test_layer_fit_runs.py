"""The result of ``fit_layers`` stands for a model, with its uncertainty."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.inference.layers.models import in_scenario
from multiplex_abm.scenario.scenario import Scenario

NET = mx.Multiplex.generate(600, {"home": mx.Groups(4), "st. john": mx.ErdosRenyi(6)}, 1)
BETA = {"home": 0.1, "st. john": 0.06}
CLOSURE = mx.ScaleLayer("st. john", 0.5, start=10)
CLOCK = {"dt": 0.5, "start_date": "2026-01-05"}
PERIODS = {"latent_period": 1.5, "infectious_period": stats.gamma(4)}


@pytest.fixture(scope="module")
def truth():
    measures = [CLOSURE, mx.Import(1, end=60)]
    model = mx.MultiplexModel(NET, BETA, interventions=measures, rng=1, **CLOCK, **PERIODS)
    model.run_model()
    return model


@pytest.fixture(scope="module")
def fit(truth):
    return mx.fit_layers(
        NET, truth.line_list(), interventions=CLOSURE, until=60, reporting=1, **CLOCK
    )


def test_the_samples_of_a_lone_rate_are_gamma():
    """Four partners of 40 fall ill, in 36 × 2 + 4 × 0.5 days of contact."""
    network = mx.Multiplex({"home": [(i, 40 + i) for i in range(40)]})
    cases = pd.DataFrame({"person": range(44), "onset": [0] * 40 + [0.5] * 4, "end": 2})
    samples = mx.fit_layers(network, cases, dt=0, until=500, reporting=1).samples["beta.home"]
    assert stats.kstest(samples, stats.gamma(4, scale=1 / 74).cdf).pvalue > 0.001


def test_the_samples_spread_as_far_as_the_intervals(fit):
    for layer in BETA:
        rate, low, high, _ = fit.table.loc[layer]
        assert fit.samples[f"beta.{layer}"].mean() == pytest.approx(rate, rel=0.01)
        assert fit.samples[f"beta.{layer}"].std() == pytest.approx((high - low) / 3.92, rel=0.1)


def test_its_models_have_the_clock_the_periods_the_closure_and_the_imports(fit, truth):
    models = [fit.model(seed) for seed in range(4)]
    rates = {model.beta["home"] for model in models}
    assert len(rates) > 1 and rates <= set(fit.samples["beta.home"])
    model = models[0]
    assert (model.dt, str(model.start_date), model.latent_period) == (0.5, "2026-01-05", 1.5)
    assert model.infectious_period.mean() == pytest.approx(
        4, abs=6 * 2 / len(truth.line_list()) ** 0.5
    )
    imports, closure = model.interventions
    assert repr(closure) == repr(CLOSURE) and imports.end == 60
    assert imports.per_day == pytest.approx(1, abs=6 / 60**0.5)
    assert model.infectious == fit.initial_cases


def test_ensembles_and_decisions_take_it(fit):
    runs = mx.run_ensemble(fit, 3).runs
    (model := fit.model(runs["seed"][2])).run_model()
    assert model.summary()["cases"] == runs["cases"][2]
    averted = mx.cases_averted(fit, 8)
    assert averted.mean > 0 and averted.ensemble.runs["cases"][:3].equals(runs["cases"])
    assert mx.what_if(fit, cut="home", levels=2, runs=3).table["final_size"].diff()[1] < 0
    with pytest.raises(ValueError, match="beta was fitted"):
        mx.run_ensemble(fit, 2, parameters={"beta": 1})


def test_a_saved_fit_runs_once_it_has_a_model(fit, truth, tmp_path):
    fit.save(path := tmp_path / "fit.json")
    with pytest.raises(ValueError, match=r"read_fit\(path, model\)"):
        mx.read_fit(path).model(1)
    first, again = fit.model(1), mx.read_fit(path, truth).model(1)
    assert again.beta == first.beta and repr(again.interventions) == repr(first.interventions)
    with pytest.raises(ValueError, match=r"a layer in beta .* 'st\. john'"):
        mx.read_fit(path, mx.MultiplexModel(mx.Multiplex({"home": mx.WellMixed()}, 20), 1))


def test_a_scenario_gets_the_samples_and_the_periods_of_the_list(fit, tmp_path):
    mx.write_multiplex(NET, tmp_path / "contacts.csv")
    scenario = Scenario.from_dict({"network": {"source": "contacts.csv"}}, tmp_path)
    found, expected = in_scenario(fit, scenario).model(1), fit.model(1)
    assert found.beta == expected.beta and found.latent_period == 1.5
    assert found.gamma == pytest.approx(expected.gamma)
    assert found.interventions[0].per_day == expected.interventions[0].per_day


def test_the_periods_allow_for_cases_that_are_not_over():
    """The shorter periods end first, so their plain mean would be too low."""
    rng, n = np.random.default_rng(1), 3000
    onsets = rng.integers(0, 12, n)
    cases = pd.DataFrame(
        {"person": range(n), "onset": onsets, "end": onsets + rng.integers(1, 10, n)}
    )
    network = mx.Multiplex({"all": mx.WellMixed()}, nodes=2 * n)
    period = mx.fit_layers(network, cases, until=12, reporting=1).periods["infectious_period"]
    assert period["mean"] == pytest.approx(5, abs=4 * 2.6 / period["cases"] ** 0.5)


@pytest.mark.parametrize(
    ("layers", "cases", "message"),
    [
        ({"far": [(4, 5)]}, {"person": [0, 1], "onset": [0, 1], "end": [2, 3]}, "rate of 'far'"),
        ({}, {"person": [0, 1], "onset": [0, 1], "end": [2, None]}, "with infectious_period"),
        ({}, {"person": [0, 1, 0], "onset": [0, 1, 3], "end": [2, 3, 5]}, "immune_period"),
    ],
)
def test_runs_are_refused_where_the_list_leaves_the_model_open(layers, cases, message):
    network = mx.Multiplex({"home": [(0, 1), (0, 2), (0, 3)], **layers})
    with pytest.raises(ValueError, match=message):
        mx.fit_layers(network, pd.DataFrame(cases), until=5, reporting=1).model(1)
