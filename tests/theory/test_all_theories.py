"""Properties and corner cases that hold for every theory."""

import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import multiplex_abm as mx
from tests.theory.networks import (
    POISSON,
    largest_eigenvalue,
    random_pair,
    reweighted,
    transmissibility,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

THEORIES = {
    "mean field": mx.MeanFieldModel,
    "edge-based": mx.EdgeBasedModel,
    "edge-based, continuous": lambda *given, **named: mx.EdgeBasedModel(*given, dt=0, **named),
    "message passing": mx.MessagePassingModel,
}
every_theory = pytest.mark.parametrize("build", THEORIES.values(), ids=THEORIES)
CORNERS = {
    "one person": mx.Multiplex({"a": []}, 1),
    "no contacts": mx.Multiplex({"a": [], "b": []}, 5),
    "couples": mx.Multiplex({"a": [(0, 1), (2, 3)]}),
    "ring": mx.Multiplex({"a": nx.cycle_graph(8)}),
    "apart": mx.Multiplex(
        {"a": nx.complete_graph(6), "b": nx.complete_graph(range(6, 10)), "c": []}
    ),
}


def assert_consistent(theory, initial, tolerance=1e-4):
    curves = theory.solve().drop(columns="day")
    assert (curves >= 0).all(axis=None)
    assert curves.sum(axis=1).to_numpy() == pytest.approx(1)
    assert (curves["susceptible"].diff().dropna() <= 1e-7).all()
    assert curves["infectious"].iloc[0] == pytest.approx(initial)
    assert curves["recovered"].iloc[-1] == pytest.approx(theory.final_size, abs=tolerance)
    assert curves["infectious"].max() - 1e-9 <= theory.peak <= theory.final_size + 1e-6
    assert largest_eigenvalue(theory.next_generation_matrix) == pytest.approx(theory.r0, rel=1e-4)
    assert (theory.growth_rate > 1e-9) == (theory.r0 > 1 + 1e-9)
    if not isinstance(theory, mx.MeanFieldModel):
        assert initial + sum(theory.final_size_by_layer.values()) == pytest.approx(
            theory.final_size
        )
        assert (0 < theory.outbreak_probability <= 1) == (theory.r0 > 1 + 1e-9)


@pytest.mark.slow
@every_theory
@pytest.mark.parametrize("name", CORNERS)
@pytest.mark.parametrize(
    ("beta", "initial"), [(0, 0.01), (0.1, 0.01), (100, 0.01), (0.1, 0), (0.1, 1)]
)
def test_corner_cases_are_finite_and_consistent(build, name, beta, initial):
    theory = build(CORNERS[name], beta, initial_fraction=initial)
    assert_consistent(theory, initial)
    assert np.isfinite([theory.growth_rate, *theory.elasticities().values()]).all()


@pytest.mark.parametrize("seed", range(6))
def test_random_scenarios_are_consistent(seed):
    rng = np.random.default_rng(seed)
    net = random_pair(40, seed, weighted=seed % 2)
    beta, initial = dict(zip("ab", rng.uniform(0, 0.3, 2), strict=True)), rng.uniform(0.001, 0.1)
    options = {
        "dt": rng.choice([0, 0.5, 2]),
        "immune": [0, 0.2, rng.random(40) < 0.2][seed % 3],
        "infectious_period": rng.choice([None, 3.3, stats.gamma(5)]),
        "latent_period": rng.choice([None, 1.5, stats.expon(scale=2)]),
    }
    gamma = 0.3 if options["infectious_period"] is None else None
    for theory in (mx.EdgeBasedModel, mx.MessagePassingModel):
        assert_consistent(theory(net, beta, gamma, initial, **options), initial, 1e-3)


@pytest.mark.parametrize("theory", [mx.EdgeBasedModel, mx.MessagePassingModel])
def test_couples(theory):
    couples = theory(CORNERS["couples"], 0.1, initial_fraction=0.1)
    assert (couples.r0, couples.doubling_time) == (0, np.inf)
    assert couples.growth_rate == pytest.approx(np.log(0.8))
    assert couples.final_size == pytest.approx(0.1 + 0.9 * 0.1 * transmissibility(0.1))


@pytest.mark.parametrize("theory", [mx.EdgeBasedModel, mx.MessagePassingModel])
def test_everyone_immune(theory):
    assert_consistent(theory(CORNERS["apart"], 1, initial_fraction=0, immune=[True] * 10), 0)


@every_theory
def test_disconnected_layers_have_the_larger_r0(build):
    net = CORNERS["apart"]
    alone = [build(mx.Multiplex({"x": net.layers[name]}), 0.1).r0 for name in "ab"]
    assert build(net, 0.1).r0 == pytest.approx(max(alone))


@every_theory
def test_an_empty_layer_changes_nothing_and_weight_multiplies_the_rate(build):
    layer = random_pair(60).layers["a"]
    plain = build(mx.Multiplex({"a": layer}), 0.2)
    other = build(mx.Multiplex({"empty": [], "a": reweighted(layer, 2)}, 60), 0.1)
    for result in ("r0", "final_size", "peak"):
        assert getattr(other, result) == pytest.approx(getattr(plain, result), rel=1e-5)


@every_theory
def test_results_survive_pickling_and_a_callers_edits(build):
    theory = build(random_pair(60), 0.1)
    curves = theory.solve()
    expected = curves.copy()
    curves.iloc[:] = 0
    theory.beta["a"] = 7
    assert pickle.loads(pickle.dumps(theory)).solve().equals(expected)


@every_theory
def test_solve_reports_the_days_asked_for(build):
    theory = build(random_pair(60), 0.1)
    curves = theory.solve(3000, step=1000)
    assert curves["day"].tolist() == [0, 1000, 2000, 3000]
    assert curves["recovered"].iloc[-1] == pytest.approx(theory.final_size, abs=1e-5)


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({"beta": -1}, ValueError, "beta"),
        ({"beta": {"a": 0.1}}, ValueError, "no rate for 'b'"),
        ({"gamma": 0}, ValueError, "gamma"),
        ({"dt": -1}, ValueError, "dt"),
        ({"initial_fraction": 2}, ValueError, "initial_fraction"),
        ({"initial_fraction": 1e-20}, ValueError, "initial_fraction"),
        ({"initial_fraction": 0.2, "immune": 0.9}, ValueError, "at most 0.1, the fraction not"),
        ({"immune": [0.5] * 3}, ValueError, "each of the 60 people"),
        ({"immune": [np.nan] * 60}, ValueError, "from 0 to 1"),
        ({"immune": [0.5] * 60, "degrees": POISSON}, TypeError, "needs a Multiplex"),
        ({"infectious_period": 3, "gamma": 0.5}, ValueError, "not both"),
        ({"infectious_period": 0}, ValueError, "infectious_period"),
        ({"infectious_period": stats.norm(5)}, ValueError, "negative"),
        ({"infectious_period": stats.gamma}, TypeError, "frozen"),
        ({"latent_period": "3"}, TypeError, "latent_period must be a number of days or"),
        ({"degrees": {}}, ValueError, "at least one layer"),
        ({"degrees": mx.Poisson(3)}, TypeError, "dict from layer names"),
    ],
)
def test_bad_input(given, error, words):
    with pytest.raises(error, match=words):
        mx.EdgeBasedModel(**{"degrees": random_pair(60), "beta": 0.1, **given})


def test_message_passing_needs_a_network():
    with pytest.raises(TypeError, match="use EdgeBasedModel"):
        mx.MessagePassingModel(POISSON, 0.1)


@pytest.mark.slow
def test_an_r0_loads_no_heavy_library():
    script = (
        "import sys, multiplex_abm as mx; net = mx.Multiplex({'a': [(0, 1)]});"
        "mx.MeanFieldModel(net, 1).r0, mx.EdgeBasedModel(net, 1).r0;"
        "print({'mesa', 'scipy.stats', 'scipy.integrate'} & set(sys.modules))"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert output.stdout == "set()\n"
