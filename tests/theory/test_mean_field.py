from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import multiplex_abm as mx
from multiplex_abm.engine.thresholds import tau_and_rho
from multiplex_abm.theory import mean_field
from tests.theory.networks import BETA, POISSON, largest_eigenvalue, random_pair, reweighted

# From a literal integration of every sub-compartment, at points of the paper's tables 1 to 3.
REFERENCE = pd.read_csv(Path(__file__).with_name("mean_field_reference.csv"))


def papers_law(name, mean):
    law = {"poisson": mx.Poisson, "geometric": mx.Geometric}[name]
    return law(mean, min_degree=1, max_degree=100)


@pytest.mark.parametrize("row", list(REFERENCE.itertuples()), ids=lambda row: str(row.Index))
def test_the_papers_tables(row):
    degrees = {"a": papers_law(row.law1, row.mean1), "b": papers_law(row.law2, row.mean2)}
    theory = mx.MeanFieldModel(degrees, {"a": row.beta1, "b": row.beta2}, 1 / row.infectious_period)
    assert (theory.tau, theory.rho) == pytest.approx((row.tau, row.rho), abs=1e-6)
    assert (theory.peak, theory.final_size) == pytest.approx((row.peak, row.final_size), abs=1e-5)


def test_every_persons_curve_matches_a_literal_integration():
    net = random_pair(120)
    degrees = np.array([layer.degrees for layer in net.layers.values()], dtype=float)
    rates, excess = np.array([0.1, 0.2]), np.maximum(degrees - 1, 0)

    def derivative(_, state):
        susceptible, infectious = state.reshape(2, -1)
        cases = susceptible * (rates * (excess @ infectious) / degrees.sum(axis=1) @ degrees)
        return np.append(-cases, cases - 0.2 * infectious)

    start, days = np.repeat([0.99, 0.01], net.n), np.arange(41.0)
    literal = solve_ivp(derivative, (0, 40), start, t_eval=days, rtol=1e-9, atol=1e-12).y[net.n :]
    theory = mx.MeanFieldModel(net, {"a": 0.1, "b": 0.2}, initial_fraction=0.01)
    assert theory.solve(40, step=1)["infectious"].to_numpy() == pytest.approx(
        literal.mean(0), abs=1e-6
    )
    for (a, b), curve in theory.solve_by_degree(days=40).groupby(["degree_a", "degree_b"]):
        members = (degrees[0] == a) & (degrees[1] == b)
        assert curve["share"].iloc[0] == pytest.approx(members.mean())
        assert curve["infectious"].to_numpy() == pytest.approx(literal[members][0], abs=1e-5)
    for b, curve in theory.solve_by_degree("b", days=40).groupby("degree_b"):
        expected = literal[degrees[1] == b].mean(axis=0)
        assert curve["infectious"].to_numpy() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("layers", [None, "b"])
def test_degree_classes_of_independent_layers_add_up(layers):
    theory = mx.MeanFieldModel(POISSON, BETA)
    classes = theory.solve_by_degree(layers, days=50, step=10)
    total = (classes["share"] * classes["infectious"]).groupby(classes["day"]).sum()
    assert total.to_numpy() == pytest.approx(theory.solve(50, step=10)["infectious"], abs=1e-6)


@pytest.mark.parametrize("initial", [1e-3, 1e-9])
def test_equal_degrees_give_the_classic_sir(initial):
    theory = mx.MeanFieldModel({"a": stats.randint(6, 7)}, 0.1, 0.2, initial)
    r0, start = 0.1 * 5 / 0.2, 1 - initial
    assert theory.r0 == pytest.approx(r0)
    assert theory.growth_rate == pytest.approx(0.2 * (r0 - 1))
    assert theory.peak == pytest.approx(1 - (1 + np.log(start * r0)) / r0, abs=1e-6)
    assert theory.final_size == pytest.approx(1 + lambertw(-start * r0 * np.exp(-r0)).real / r0)


def test_ten_layers_need_no_grid():
    degrees = {str(index): mx.Poisson(2, min_degree=1, max_degree=100) for index in range(10)}
    theory = mx.MeanFieldModel(degrees, 0.03)
    mean = 2 / (1 - np.exp(-2))
    assert theory.rho == pytest.approx(0.03 / 0.2 * (2 + 9 * (mean - 1)))
    assert theory.solve()["recovered"].iloc[-1] == pytest.approx(theory.final_size, abs=1e-5)
    with pytest.raises(ValueError, match="name fewer layers"):
        theory.solve_by_degree()


def test_correlation_between_layers_counts_unless_independent():
    layer = random_pair().layers["a"]
    net, degrees = mx.Multiplex({"a": layer, "b": layer}), layer.degrees
    excess = np.maximum(degrees - 1, 0)
    own = 0.25 * (excess * degrees).mean() / degrees.mean()
    assert mx.MeanFieldModel(net, 0.05).rho == pytest.approx(2 * own)
    independent = mx.MeanFieldModel(net, 0.05, independent=True)
    assert independent.rho == pytest.approx(own + 0.25 * excess.mean())
    assert independent.tau_by_layer == pytest.approx({"a": own, "b": own})


@pytest.mark.parametrize("weighted", [False, True])
def test_the_simulations_shortcut_agrees(weighted):
    net = random_pair(weighted=weighted).with_layers({"c": [(0, 1), (1, 2)], "empty": []})
    rates = [0.05, 0.02, 0.3, 0.1]
    theory = mx.MeanFieldModel(net, dict(zip(net.layers, rates, strict=True)))
    people = theory._people.everyone
    matrix = people.products(np.zeros(4))[:3, :3] / people.mean_contacts[:3] * rates[:3] / 0.2
    matrix *= theory._units[:3, None]
    assert tau_and_rho(net, rates, 0.2) == pytest.approx(
        (matrix.trace(), largest_eigenvalue(matrix))
    )
    assert tau_and_rho(net, rates, 0.2) == pytest.approx((theory.tau, theory.rho))


def test_pooling_similar_strengths_changes_next_to_nothing(monkeypatch):
    net = random_pair(2000, weighted=True)
    exact = mx.MeanFieldModel(net, 0.07).final_size
    monkeypatch.setattr(mean_field, "_EXACT_STRENGTHS_UP_TO", 0)
    pooled = mx.MeanFieldModel(net, 0.07)
    assert len(pooled._people.everyone.tables[0].shares) < 1900
    assert pooled.final_size == pytest.approx(exact, abs=1e-4)


def test_with_weights_tau_is_the_next_generation_at_low_rates():
    net = mx.Multiplex({"a": reweighted(random_pair().layers["a"], np.arange(600) % 7 + 1)})
    graph = net.layers["a"].graph
    arrivals = [(weight, j) for i, k, weight in graph.edges(data="weight") for j in (i, k)]
    onward = sum(weight * (graph.degree(j, "weight") - weight) for weight, j in arrivals)
    expected = 0.01 / 0.2 * onward / sum(weight for weight, _ in arrivals)
    assert mx.MeanFieldModel(net, 0.01).tau == pytest.approx(expected)


def test_aucs(published_data):
    net = mx.read_multiplex(published_data / "aucs" / "CS-Aarhus_multiplex.edges")
    theories = [
        theory(net, 0.02, 0.2, 3 / net.n)
        for theory in (mx.MeanFieldModel, mx.EdgeBasedModel, mx.MessagePassingModel)
    ]
    assert theories[0].tau == pytest.approx(3.1083, abs=1e-4)
    assert [x.r0 for x in theories] == pytest.approx([2.2920, 2.3658, 2.0413], abs=1e-4)
    assert [x.final_size for x in theories] == pytest.approx([0.681, 0.731, 0.696], abs=1e-3)
