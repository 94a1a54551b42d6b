"""The theories of a disease that stays: the pair approximation, and the mean field with waning."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import multiplex_abm as mx
from tests.theory.networks import BETA, POISSON, largest_eigenvalue, random_pair

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SMALL = random_pair(12, weighted=True)
RATES = {"a": 0.08, "b": 0.15}


def regular(degree, n=40):
    return mx.Multiplex({"a": nx.random_regular_graph(degree, n, seed=1)})


def literal_pairs(network, beta, gamma, dt, initial, steps):
    """Step each pair's table of four states, and return each person's chance of being ill."""
    rates = sum(
        rate * nx.to_numpy_array(network.layers[name].graph, range(network.n))
        for name, rate in beta.items()
    )
    hit, alone = 1 - np.exp(-rates * dt), np.array([1 - initial, initial])
    joint = {(i, j): np.outer(alone, alone) for i, j in zip(*rates.nonzero(), strict=True)}

    def moves(person, state, other, other_state):
        """Return the chances of being well and ill after the step."""
        if state:
            return np.array([gamma * dt, 1 - gamma * dt])
        escapes = 1 - hit[person, other] * other_state
        for third in set(rates[person].nonzero()[0]) - {other}:
            well = joint[person, third][0]
            escapes *= 1 - hit[person, third] * well[1] / well.sum()
        return np.array([escapes, 1 - escapes])

    history = []
    for _ in range(steps + 1):
        history.append({i: table[1].sum() for (i, _), table in joint.items()})
        joint = {
            (i, j): sum(
                table[a, b] * np.outer(moves(i, a, j, b), moves(j, b, i, a))
                for a, b in itertools.product((0, 1), repeat=2)
            )
            for (i, j), table in joint.items()
        }
    return pd.DataFrame(history).sort_index(axis=1)


@pytest.mark.parametrize("dt", [2.0, 4.0])
def test_pairs_follow_a_literal_table_of_four_states(dt):
    literal = literal_pairs(SMALL, RATES, 0.2, dt, 0.1, 30)
    theory = mx.PairModel(SMALL, RATES, 0.2, 0.1, dt)
    curve = theory.solve(5 * dt)["infectious"].to_numpy()
    assert curve == pytest.approx(literal.mean(axis=1)[:6].to_numpy(), abs=1e-12)
    assert theory.prevalence_by_person.to_numpy() == pytest.approx(literal.iloc[-1], abs=1e-4)
    assert theory.peak == pytest.approx(literal.mean(axis=1).max(), abs=1e-4)


@pytest.mark.parametrize(("degree", "beta"), [(2, 0.5), (3, 0.11), (6, 0.1), (6, 30)])
def test_pairs_have_the_closed_form_on_a_regular_graph(degree, beta):
    theory, ratio = mx.PairModel(regular(degree), beta, 0.2, dt=0), beta / 0.2
    assert theory.r0 == pytest.approx((degree - 1) * ratio)
    susceptible = (degree - 1) / (ratio * degree * (degree - 1) - 1)
    assert theory.prevalence == pytest.approx(1 - susceptible, abs=1e-6)
    assert theory.rates_for_r0(1)["a"] == pytest.approx(0.2 / (degree - 1))


@pytest.mark.slow
def test_pairs_give_the_figures_of_a_separate_prototype():
    # Its networks' seeds are unknown, and move a prevalence by a few thousandths.
    paper, town = mx.TwoLayerModel(5000, rng=1).network, mx.generate_town(3000, rng=1)
    settings = [(paper, 0.02), (paper, 0.03), (town, 0.015), (town, 0.04)]
    found = [mx.PairModel(network, beta, 0.181).prevalence for network, beta in settings]
    assert found == pytest.approx([0.146, 0.392, 0.199, 0.534], abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["compiled", "continuous"])
def test_pairs_give_the_simulated_prevalence_on_weighted_layers_with_immunity(engine):
    network = random_pair(3000, weighted=True)
    sis = {
        "immune_period": 0,
        "max_days": 200,
        "interventions": mx.Vaccinate(0.1, strategy="degree"),
    }
    model = mx.MultiplexModel(network, 0.08, initial_infected=300, engine=engine, rng=1, **sis)
    runs = mx.run_ensemble(model, 6).runs["endemic_prevalence"]
    assert model.pair.prevalence == pytest.approx(runs.mean(), abs=0.01 + 3 * runs.sem())


@pytest.mark.slow
def test_pairs_in_continuous_time_are_those_of_eon():
    eon = pytest.importorskip("EoN")
    graph = nx.gnm_random_graph(15, 30, seed=2)
    days, _, ill = eon.SIS_pair_based(graph, 0.12, 0.2, rho=0.05, tmax=60, tcount=61)
    curves = mx.PairModel(mx.Multiplex({"a": graph}), 0.12, 0.2, 0.05, dt=0).solve(60, step=1)
    assert curves["day"].to_numpy() == pytest.approx(days)
    assert curves["infectious"].to_numpy() == pytest.approx(ill / 15, abs=2e-4)


NETWORKS = {
    "random": random_pair(60, weighted=True),
    "star": mx.Multiplex({"a": nx.star_graph(30)}),
    "chain": mx.Multiplex({"a": nx.path_graph(9)}),
}


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("name", NETWORKS)
def test_the_pairs_threshold_and_growth_are_those_of_their_curves(name, dt):
    def at(r0):
        rates = mx.PairModel(NETWORKS[name], 0.1, dt=dt).rates_for_r0(r0)
        return mx.PairModel(NETWORKS[name], rates, 0.2, 1e-9, dt)

    assert at(0.99).prevalence == 0 < 1e-4 < at(1.02).prevalence < 0.05
    for theory in (at(0.9), at(1.3)):
        early = np.log(theory.solve(100, step=20)["infectious"])
        assert early.diff().iloc[-1] / 20 == pytest.approx(theory.growth_rate, rel=0.03)
        assert largest_eigenvalue(theory.next_generation_matrix) == pytest.approx(theory.r0, 1e-4)


def test_the_pairs_answer_the_inverse_questions():
    network = NETWORKS["random"]
    theory = mx.PairModel(network, {"a": 0.04, "b": 0.01})
    cut = {"a": 0.04 * (1 - theory.critical_cut("a")), "b": 0.01}
    assert mx.PairModel(network, cut).r0 == pytest.approx(1)
    assert mx.PairModel(network, theory.rates_for_doubling_time(4)).doubling_time == pytest.approx(
        4
    )
    coverage = theory.critical_coverage(0.9)
    assert mx.PairModel(network, theory.beta, immune=0.9 * coverage).r0 == pytest.approx(1)
    # A contact can transmit again and again, so it matters little whether a vaccine is leaky.
    assert theory.critical_coverage(0.9, leaky=True) == pytest.approx(coverage, abs=0.02)
    assert pickle.loads(pickle.dumps(theory)).prevalence == theory.prevalence


def test_a_pair_in_two_layers_is_one_pair_and_a_group_is_its_pairs():
    people = pd.DataFrame({"room": np.repeat([0, 1], [5, 3])})
    cliques = nx.disjoint_union(nx.complete_graph(5), nx.complete_graph(3))
    both = mx.PairModel(mx.Multiplex({"a": cliques, "b": mx.GroupsBy("room")}, people), 0.04)
    one = mx.PairModel(mx.Multiplex({"a": cliques}), 0.08)
    assert both.prevalence_by_person.to_numpy() == pytest.approx(one.prevalence_by_person)
    assert both.prevalence_by_person[0] > 0.1 and both.prevalence_by_person[7] < 1e-6


def test_the_immune_are_as_good_as_absent_from_the_pairs():
    graph = nx.barabasi_albert_graph(40, 3, seed=1)
    theory = mx.PairModel(mx.Multiplex({"a": graph}), 0.1, immune=np.arange(40) < 4)
    rest = mx.PairModel(mx.Multiplex({"a": graph.subgraph(range(4, 40))}), 0.1)
    assert (theory.r0, theory.prevalence) == pytest.approx((rest.r0, 0.9 * rest.prevalence))


@pytest.mark.parametrize("theory", [mx.PairModel, mx.MeanFieldModel])
@pytest.mark.parametrize(
    ("layer", "initial"), [([], 0.1), ([(0, 1), (2, 3)], 0.1), (nx.complete_graph(6), 0)]
)
def test_a_disease_that_cannot_last_has_no_prevalence(theory, layer, initial):
    waning = {"immune_period": 0} if theory is mx.MeanFieldModel else {}
    found = theory(mx.Multiplex({"a": layer}, 6), 0.2, initial_fraction=initial, **waning)
    assert found.prevalence == 0
    assert found.solve()["infectious"].iloc[-1] < 1e-4
    with pytest.raises(mx.NotCoveredError, match=r"final size.*prevalence"):
        _ = found.final_size


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"network": POISSON}, TypeError, "must be a Multiplex"),
        ({"gamma": float("nan")}, ValueError, "gamma"),
        ({"dt": -1}, ValueError, "dt"),
        ({"dt": 6}, mx.NotCoveredError, "under one step"),
        ({"immune": [0.5]}, ValueError, "immune"),
    ],
)
def test_the_pairs_name_a_wrong_argument(arguments, error, message):
    with pytest.raises(error, match=message):
        mx.PairModel(**{"network": SMALL, "beta": 0.1} | arguments)


@pytest.mark.parametrize("days_immune", [0, 30])
def test_the_waning_mean_field_is_a_literal_integration(days_immune):
    laws = {"a": stats.binom(6, 0.5), "b": stats.binom(4, 0.5)}
    degrees = np.array(list(itertools.product(range(7), range(5)))).T
    shares = laws["a"].pmf(degrees[0]) * laws["b"].pmf(degrees[1])
    # The second half of the classes have had a leaky vaccine.
    degrees, shares = np.tile(degrees, 2), np.append(0.6 * shares, 0.4 * shares)
    leak, rates = np.repeat([1, 0.3], 35), np.array([0.15, 0.1])

    def derivative(_, state):
        ill, immune = state.reshape(2, -1)
        pressure = rates * (np.maximum(degrees - 1, 0) @ (shares * ill)) / (degrees @ shares)
        new = leak * (pressure @ degrees) * (1 - ill - immune)
        return np.append(new - 0.2 * ill, 0.2 * ill - immune / 30 if days_immune else 0 * ill)

    start, days = np.repeat([0.01, 0], 70), np.arange(0, 1001, 10)
    literal = solve_ivp(derivative, (0, 1000), start, t_eval=days, rtol=1e-8, atol=1e-11).y
    period = stats.expon(scale=30) if days_immune else 0
    theory = mx.MeanFieldModel(
        laws, {"a": 0.15, "b": 0.1}, 0.2, 0.01, immune=0.4, protection=0.7, immune_period=period
    )
    curves = theory.solve(1000, step=10)
    assert curves["infectious"].to_numpy() == pytest.approx(shares @ literal[:70], abs=2e-4)
    assert curves["recovered"].to_numpy() == pytest.approx(shares @ literal[70:], abs=2e-4)
    assert theory.prevalence == pytest.approx(shares @ literal[:70, -1], abs=1e-7)


def test_the_mean_fields_prevalence_needs_only_the_mean_immune_period():
    theory = mx.MeanFieldModel(regular(6), 0.1, immune_period=45)
    assert theory.prevalence == pytest.approx((1 - 0.2 / 0.5) * 5 / 50)
    assert mx.MeanFieldModel(POISSON, BETA).prevalence == 0
    with pytest.raises(mx.NotCoveredError, match="exponential"):
        theory.solve()
    with pytest.raises(ValueError, match="immune_period"):
        mx.MeanFieldModel(POISSON, BETA, immune_period=-1)


def test_a_models_endemic_theories_follow_its_disease_clock_and_measures():
    network, ill = NETWORKS["random"], mx.Stage(stats.expon(scale=4), {"a": 2}, then="susceptible")
    model = mx.MultiplexModel(
        network, 0.1, disease=mx.Disease({"ill": ill}), interventions=mx.ScaleLayer("a", 0.5), dt=2
    )
    rates = {"a": 0.1, "b": 0}
    assert model.pair.prevalence == pytest.approx(
        mx.PairModel(network, rates, 0.25, dt=2).prevalence
    )
    expected = mx.MeanFieldModel(network, rates, 0.25, immune_period=0).prevalence
    assert model.mean_field.prevalence == pytest.approx(expected)
    waning = mx.MultiplexModel(network, rates, 0.25, immune_period=12)
    assert waning.mean_field.prevalence == pytest.approx(expected / 4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "lasting immunity"),
        ({"immune_period": 3}, "waning immunity"),
        ({"immune_period": 0, "latent_period": 2}, "latency"),
        ({"immune_period": 0, "infectious_period": 5}, "not exponential"),
        ({"immune_period": 0, "interventions": mx.Vaccinate(0.5, 0.5, leaky=True)}, "leaky"),
    ],
)
def test_a_model_has_a_pair_theory_only_for_sis(arguments, cause):
    with pytest.raises(mx.NotCoveredError, match=f"PairModel does not cover .*{cause}"):
        _ = mx.MultiplexModel(NETWORKS["random"], 0.1, **arguments).pair
