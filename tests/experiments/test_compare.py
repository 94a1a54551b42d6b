import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.experiments.assumptions import Structure
from tests.theory.networks import two_ages

QUICK = ["mean_field", "edge_based"]


@pytest.fixture(scope="module")
def network():
    return mx.TwoLayerModel(5000, rng=1).network


def model_on(network, **arguments):
    return mx.MultiplexModel(network, {"work": 0.05, "friends": 0.025}, rng=1, **arguments)


def test_extinctions_are_set_aside_and_their_share_is_the_theorys(network):
    result = mx.compare(model_on(network, initial_infected=1), 150)
    simulated, theory = result.table.loc["simulation"], result.table.loc["edge_based"]
    assert result.table["status"].tolist()[1:] == ["misses", "matches", "matches"]
    assert result.ensemble.runs["final_size"].mean() < 0.5 < 0.66 < simulated["final_size"]
    assert theory["final_size_error"] == pytest.approx(
        theory["final_size"] - simulated["final_size"]
    )
    chances = simulated["outbreak_probability"], theory["outbreak_probability"]
    assert chances[0] == pytest.approx(chances[1], abs=4 * (0.25 / 150) ** 0.5)
    assert repr(result).count("Trust the edge-based theory and message passing") == 1
    assert "clustered" not in result.verdict


def test_on_the_papers_networks_only_the_mean_field_is_warned_of():
    model = mx.TwoLayerModel(beta1=0.03, beta2=0.03, initial_infected=50, rng=1)
    result = mx.compare(model, 40, theories=QUICK)
    assert result.trusted == "edge_based"
    assert result.verdict.count("misses") == result.verdict.count("The mean field misses") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rates", "rho", "mean_field", "simulated", "r0"),
    [
        ((0.02, 0.02), 0.99, 0.029, 0.044, 0.996),
        ((0.025, 0.025), 1.23, 0.312, 0.344, 1.220),
        ((0.05, 0.025), 1.82, 0.662, 0.688, 1.681),
        ((0.093, 0.093), 4.58, 0.970, 0.972, 3.557),
    ],
)
def test_the_papers_layers_from_the_threshold_up(rates, rho, mean_field, simulated, r0):
    # The simulated sizes are means of 12 runs of a separate prototype.
    model = mx.TwoLayerModel(100_000, None, 6, *rates, initial_infected=100, rng=1)
    result = mx.compare(model, 12, theories=QUICK)
    sizes, table = result.ensemble.runs["final_size"], result.table
    error = 3.5 * sizes.sem()
    assert sizes.mean() == pytest.approx(simulated, abs=2**0.5 * error + 0.0005)
    assert sizes.mean() == pytest.approx(table.loc["edge_based", "final_size"], abs=error + 0.001)
    assert table.loc["mean_field", "final_size"] == pytest.approx(mean_field, abs=0.005)
    assert table["r0"].tolist()[1:] == pytest.approx([rho, r0], rel=0.007)


def test_on_aucs_every_theory_misses_and_the_verdict_says_why(published_data):
    network = mx.read_multiplex(published_data / "aucs" / "CS-Aarhus_multiplex.edges")
    result = mx.compare(mx.MultiplexModel(network, 0.02, initial_infected=3, rng=1), 2000)
    sizes = result.ensemble.runs["final_size"]
    assert sizes.mean() == pytest.approx(0.560, abs=3.5 * sizes.sem())
    assert result.trusted is None
    assert set(result.table["status"][1:]) == {"misses"}
    np.testing.assert_allclose(result.table["final_size"][1:], [0.681, 0.731, 0.696], atol=1e-3)
    for words in ("No theory is good", "do not separate", "clustered", "overlap", "only 61"):
        assert words in result.verdict


def test_clustering_is_blamed_where_it_is_the_cause():
    layers = {"teams": mx.Groups(5), "street": mx.ErdosRenyi(1.5)}
    model = mx.MultiplexModel(mx.Multiplex.generate(5000, layers, 1), 0.08, initial_infected=25)
    result = mx.compare(model, 40, rng=1, theories="edge_based")
    assert result.table.loc["edge_based", "final_size_error"] > 0.03
    assert "what_if" in result.verdict
    assert "clustered" in result.verdict and "assortativity" not in result.verdict


def test_message_passing_alone_is_trusted_where_layers_overlap():
    layer = mx.Multiplex.generate(5000, {"a": mx.ErdosRenyi(4)}, 1).layers["a"]
    model = mx.MultiplexModel(mx.Multiplex({"a": layer, "b": layer}), 0.06, initial_infected=25)
    result = mx.compare(model, 40, rng=1)
    assert (result.trusted, result.structure["overlap"]) == ("message_passing", 1)
    assert "Layers overlap" in result.verdict


def halve_work_on_day_5(model):
    if model.day == 5:
        model.beta["work"] /= 2


class Cautious(mx.MultiplexModel):
    before_transmission = halve_work_on_day_5


class Impatient(mx.MultiplexModel):
    def after_transmission(self):
        self.running = self.day < 5


@pytest.mark.parametrize(
    ("model_class", "arguments", "reason"),
    [
        (Cautious, {}, "rates or layers that change in mid-run"),
        (Impatient, {}, "stopped before the outbreak ends"),
        (mx.MultiplexModel, {"interventions": mx.ScaleLayer("work", start=5)}, "ScaleLayer"),
        (mx.MultiplexModel, {"immune_period": 9, "latent_period": 1, "max_days": 20}, "latency"),
    ],
)
def test_no_figure_is_given_for_another_scenario(network, model_class, arguments, reason):
    result = mx.compare(model_class(network, 0.05, rng=1, **arguments), 2)
    assert result.table.iloc[1:].drop(columns="status").isna().all(axis=None)
    assert "No theory covers" in result.verdict and reason in result.verdict


def test_vaccination_is_covered_and_a_leaky_one_by_the_mean_field_alone(network):
    model = model_on(network, initial_infected=25, interventions=mx.Vaccinate(0.15))
    result = mx.compare(model, 60, theories=QUICK)
    assert result.table.loc["edge_based", "status"] == "matches"
    assert result.table.loc["mean_field", "r0"] == pytest.approx(0.85 * model.rho)
    leaky = model_on(network, interventions=mx.Vaccinate(0.3, 0.5, leaky=True))
    result = mx.compare(leaky, 2, theories=QUICK)
    assert result.table.loc["mean_field", "r0"] == pytest.approx(0.85 * model.rho)
    assert result.table.loc["edge_based", "status"] == "not covered"


def test_theories_stop_at_max_days_as_the_runs_do(network):
    model = model_on(network, initial_infected=100, max_days=15)
    result = mx.compare(model, 40, theories="edge_based")
    assert result.trusted == "edge_based"
    assert result.table.loc["edge_based", "final_size"] < model.edge_based.final_size / 2


def test_few_runs_decide_nothing(network):
    results = [
        mx.compare(model_on(network, initial_infected=1), 1, rng=seed, theories=QUICK)
        for seed in range(8)
    ]
    assert {result.verdict[:12] for result in results} == {"Too few runs", "No theory is"}
    assert all(set(result.table["status"][1:]) == {"undecided"} for result in results)


def test_the_mean_field_alone_is_not_blamed_for_runs_that_died_out_by_chance(network):
    model = model_on(network, initial_infected=1, interventions=mx.Vaccinate(0.3, 0.8, leaky=True))
    results = [mx.compare(model, 2, rng=seed, theories="mean_field") for seed in range(5)]
    died_out = [each for each in results if not each.ensemble.runs["major"].any()]
    assert died_out and all(each.verdict.startswith("Too few runs") for each in died_out)


def test_a_coarse_reporting_interval_is_not_the_theorys_fault():
    model = mx.TwoLayerModel(20_000, None, 6, 0.2, 0.2, None, 200, 3, engine="continuous", rng=1)
    assert mx.compare(model, 20, theories=["edge_based"]).trusted == "edge_based"


def test_no_theory_gives_the_chance_of_an_outbreak_from_named_people(network):
    table = mx.compare(model_on(network, initial_infected=[7]), 5, theories=QUICK).table
    assert np.isnan(table.loc["edge_based", "outbreak_probability"])
    assert table.loc["edge_based", "final_size"] > 0.66


def test_a_theory_without_curves_is_judged_by_its_final_size(network):
    model = model_on(network, initial_infected=25, infectious_period=stats.pareto(1.8, scale=3))
    result = mx.compare(model, 10, theories="edge_based")
    assert result.trusted == "edge_based" and np.isnan(result.table.loc["edge_based", "peak"])
    assert "simulated final size." in result.verdict and "final size alone" in result.verdict


def test_stages_are_compared(network):
    result = mx.compare(
        mx.MultiplexModel(network, 0.06, None, 50, disease=mx.Disease.influenza(), rng=1),
        20,
        theories=QUICK,
    )
    assert result.table["status"].tolist()[1:] == ["not covered", "matches"]


def test_sis_is_judged_by_the_prevalence_of_the_runs_that_last():
    network = mx.Multiplex.generate(1500, {"a": mx.ErdosRenyi(6)}, rng=1)
    model = mx.MultiplexModel(network, 0.07, immune_period=0, initial_infected=1, max_days=200)
    result = mx.compare(model, 20, rng=1)
    lasted = result.ensemble.runs.query("infectious > 0")["endemic_prevalence"]
    prevalence = result.table["endemic_prevalence"]
    assert list(prevalence.index) == ["simulation", "mean_field", "pair"]
    assert prevalence["simulation"] == pytest.approx(lasted.mean())
    assert prevalence["pair"] == pytest.approx(model.pair.prevalence, abs=1e-3)
    assert result.trusted == "pair" and "final" not in str(result)
    assert 0 < len(lasted) < 20 and f"day 200 in {len(lasted)} of 20 runs" in result.verdict
    assert result.to_dict()["simulation"]["over"] == "runs that lasted"
    assert result.ensemble.summary().loc["endemic_prevalence", "mean"] == pytest.approx(
        lasted.sum() / 20
    )


@pytest.mark.parametrize(
    ("beta", "days_immune", "status", "words"),
    [
        (0.005, 0, "matches", "died out in every run"),
        (0.2, 90, "misses", "judged by its equilibrium alone"),
    ],
)
def test_a_disease_that_dies_out_has_a_prevalence_of_0(beta, days_immune, status, words):
    model = mx.TwoLayerModel(200, beta1=beta, beta2=beta, immune_period=days_immune, rng=1)
    result = mx.compare(model, 5, theories="mean_field")
    assert result.table.loc["simulation", "endemic_prevalence"] == 0
    assert result.table.loc["mean_field", "status"] == status and words in result.verdict


@pytest.mark.parametrize("model_class", [mx.MultiplexModel, type("Own", (mx.MultiplexModel,), {})])
def test_a_timed_model_is_set_beside_its_average_on_the_same_seeds(model_class):
    rng = np.random.default_rng(1)
    days = rng.integers(7, size=3000)
    rows = np.column_stack([rng.permutation(6000).reshape(-1, 2) % 500, days, days + 0.1])
    timed = mx.Multiplex({"a": mx.Timed(rows[rows[:, 0] != rows[:, 1]], repeat=7)}, 500)
    models = [
        model_class(each, 40, initial_infected=20, infectious_period=1, rng=1)
        for each in (timed, timed.averaged())
    ]
    result, average = (mx.compare(model, 8, theories="edge_based") for model in models)
    assert result.averaged.runs["cases"].equals(average.ensemble.runs["cases"])
    assert result.predictions["edge_based"].r0 == pytest.approx(models[1].edge_based.r0)
    sizes = [each.ensemble.runs["final_size"].mean() for each in (result, average)]
    assert result.averaging["change"] == pytest.approx(sizes[1] - sizes[0])
    assert result.averaging["ci_low"] > 0 and result.trusted is None
    assert f"from {sizes[0]:.3f} to {sizes[1]:.3f}" in result.verdict
    assert list(result.table.index) == ["simulation", "averaged", "edge_based"]
    assert average.averaged is None


def test_a_well_mixed_town_is_neither_clustered_nor_listed_in_pairs():
    town = mx.Multiplex({"all": mx.WellMixed()}, 20_000)
    result = mx.compare(mx.MultiplexModel(town, 0.4, None, 100, engine="continuous", rng=1), 5)
    assert result.table["status"].tolist()[1:] == ["matches", "matches", "not covered"]
    assert "199,990,000 pairs in the groups of 'all'" in result.verdict
    assert result.structure["clustering"] < 0.001


@pytest.mark.parametrize(("contacts", "clustering"), [(2, 0.02), (20, 0.2), (None, 1)])
def test_a_group_is_as_clustered_as_its_weight(contacts, clustering):
    people = pd.DataFrame({"school": np.arange(2020) % 20})
    structure = Structure(mx.Multiplex({"a": mx.GroupsBy("school", contacts)}, people))
    assert structure.clustering == pytest.approx(clustering, abs=0.015)
    assert bool(structure.caveats()) == (clustering > 0.05)


def test_groups_get_the_theorys_attack_rates_beside_their_own():
    model = mx.MultiplexModel(two_ages(), 0.04, initial_infected=100, rng=1)
    result = mx.compare(model, 10, theories="edge_based", by="age", bands=[0, 18])
    assert result.attack_rates["edge_based_error"].abs().max() < 0.02
    assert result.attack_rates["attack_rate"].diff().iloc[-1] < -0.3
    assert result.trusted == "edge_based" and "18+" in repr(result)
