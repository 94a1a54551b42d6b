"""A sweep takes all that an ensemble takes, and each point has that ensemble's runs."""

import pytest
from scipy import stats

import multiplex_abm as mx
from tests.sweeps.models import assert_same

NETWORK = mx.Multiplex({"home": mx.WattsStrogatz(4), "work": mx.ErdosRenyi(3)}, 80, rng=1)
FIGURES = ["cases", "peak", "day"]


class Hygienic(mx.MultiplexModel):
    def __init__(self, hygiene=0.0, gamma=0.2, rng=None):
        super().__init__(NETWORK, 0.2 * (1 - hygiene), gamma, rng=rng)


def plain(beta=0.1, rng=1):
    return mx.MultiplexModel(NETWORK, beta, interventions=mx.Vaccinate(0.1), rng=rng)


def edited(rng=1, level=3):
    model = Hygienic(0.3, rng=rng)
    model.level = level
    model.add_reporters({"level": "level"})
    return model


def fitted(model, name):
    model.run_model()
    observed = model.curves()[["day", "infectious"]].head(8)
    with pytest.warns(UserWarning):
        return mx.fit(
            model, observed, {name: stats.uniform(0, 0.4)}, samples=20, max_runs=100, rng=2
        )


def assert_has_the_runs_of_ensembles(model, name, values):
    table = mx.sweep(model, {name: values}, 3, workers=1)
    for point, value in enumerate(values):
        expected = mx.run_ensemble(model, 3, parameters={name: value}).runs
        assert table[table["point"] == point][FIGURES].values.tolist() == (
            expected[FIGURES].values.tolist()
        )
    assert table["cases"][:3].tolist() != table["cases"][3:].tolist()


@pytest.mark.parametrize(
    ("build", "name", "values"),
    [
        (plain, "gamma", [0.1, 0.9]),
        (plain, "beta", [{"home": 0.3, "work": 0.1}, 0.01]),
        (plain, "beta.work", [0, 0.5]),
        (plain, "interventions.0.coverage", [0, 0.8]),
        (plain, "interventions", [None, mx.Vaccinate(0.8)]),
        (lambda: mx.TwoLayerModel(60, rng=3), "beta1", [0, 0.5]),
        (edited, "hygiene", [0, 0.9]),
    ],
)
def test_a_built_model_is_swept(build, name, values):
    assert_has_the_runs_of_ensembles(build(), name, values)


@pytest.mark.parametrize(("build", "name"), [(plain, "beta"), (lambda: Hygienic(rng=1), "hygiene")])
def test_a_fit_is_swept_but_for_what_was_fitted(tmp_path, build, name):
    fit = fitted(build(), name)
    assert_has_the_runs_of_ensembles(fit, "gamma", [0.1, 0.9])
    stored = [mx.sweep(fit, {"gamma": 0.5}, 2, workers=1, out=tmp_path) for _ in range(2)]
    assert_same(*stored)
    with pytest.raises(ValueError, match=f"{name} was fitted"):
        mx.sweep(fit, {name: [0.1, 0.2]}, workers=1)


def test_a_function_may_take_its_seed_by_place():
    table = mx.sweep(lambda seed, beta: plain(beta, seed), {"beta": 0.2}, 3, 1, 1)
    assert table[FIGURES].equals(mx.sweep(plain, {"beta": 0.2}, 3, 1, 1)[FIGURES])


@pytest.mark.parametrize(("build", "change"), [(plain, {"beta": 0.2}), (edited, {"level": 4})])
def test_a_built_model_resumes_only_as_it_was(tmp_path, build, change):
    def run(model):
        return mx.sweep(model, {"gamma": [0.1, 0.3]}, 2, rng=5, workers=1, out=tmp_path)

    assert_same(run(build(rng=1)), run(build(rng=2)))
    with pytest.raises(ValueError, match="different sweep"):
        run(build(**change))


def test_interventions_from_a_generator_reach_every_point():
    fixed = {"interventions": (mx.Vaccinate(x) for x in [0.25])}
    table = mx.sweep(plain(), {"gamma": [0.1, 0.3]}, workers=1, fixed=fixed)
    assert table["doses"].tolist() == [20, 20]
