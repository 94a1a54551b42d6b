import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import multiplex_abm as mx
from models.paper_batch import batch
from multiplex_abm.theory import mean_field
from tests.theory.networks import BETA, POISSON, largest_eigenvalue, random_pair

NET = random_pair(120)
DEGREES = np.array([layer.degrees for layer in NET.layers.values()], dtype=float)
RATES = {"a": 0.15, "b": 0.25}
HUBS = DEGREES.sum(axis=0) > 8
DAYS = np.arange(0, 401.0, 2)


class Literal:
    """S, I and R in each sub-compartment, which has a size, degrees and a susceptibility."""

    def __init__(self, sizes, degrees, susceptibility, rates=RATES, initial=0.01, gamma=0.2):
        rates, excess = np.array(list(rates.values())), np.maximum(degrees - 1, 0)
        # The hazard to each sub-compartment is ``catching @ excess @ infectious``.
        catching = susceptibility[:, None] * degrees.T * rates / (degrees @ sizes)

        def derivative(_, state):
            susceptible, infectious, _ = state.reshape(3, -1)
            cases = susceptible * (catching @ (excess @ infectious))
            return np.concatenate([-cases, cases - gamma * infectious, gamma * infectious])

        first = sizes * (susceptibility > 0)
        first = first * initial / first.sum()
        start = np.concatenate([sizes - first, first, 0 * first])
        run = solve_ivp(derivative, (0, DAYS[-1]), start, t_eval=DAYS, rtol=1e-9, atol=1e-13)
        self.states = run.y.reshape(3, len(sizes), -1)
        self.sizes, self.degrees = sizes, degrees
        self.r0 = largest_eigenvalue(excess @ (sizes[:, None] * catching)) / gamma

    @classmethod
    def of(cls, sizes, degrees, immune, protection=1.0, **options):
        """Split each class in two: the immune and the others."""
        ones = np.ones(len(sizes))
        return cls(
            np.append(sizes * (1 - immune), sizes * immune),
            np.tile(degrees, 2),
            np.append(ones, ones - protection),
            **options,
        )

    def gap(self, theory):
        """Return the largest difference in any curve, the final size or R0."""
        curves = theory.solve(DAYS[-1], step=2)[["susceptible", "infectious", "recovered"]]
        return max(
            np.abs(curves.to_numpy().T - self.states.sum(axis=1)).max(),
            abs(theory.final_size - self.states[2, :, -1].sum()),
            abs(theory.r0 - self.r0),
        )

    def gap_by_degree(self, theory):
        """Return the largest difference within a class of the second layer's degrees."""
        gaps = []
        for degree, rows in theory.solve_by_degree("b", DAYS[-1], step=2).groupby("degree_b"):
            members = self.degrees[1] == degree
            share = self.sizes[members].sum()
            own = rows[["susceptible", "infectious", "recovered"]].to_numpy().T
            gaps.append(np.abs(own - self.states[:, members].sum(axis=1) / share).max())
            gaps.append(abs(rows["share"].iloc[0] - share))
        return max(gaps)


EVERYONE = np.full(NET.n, 1 / NET.n)
ON_A_NETWORK = [
    (0.3, 1.0),
    (0.5, 0.7),
    (1.0, 0.4),
    (HUBS, 1.0),
    (HUBS, 0.6),
    (np.linspace(0, 0.6, NET.n), 1.0),
    (0.8, np.arange(NET.n) % 3 / 2),
    (HUBS * 0.9, np.linspace(0, 1, NET.n)),
]


@pytest.mark.parametrize(("immune", "protection"), ON_A_NETWORK)
def test_on_a_network_it_equals_a_literal_integration(immune, protection):
    theory = mx.MeanFieldModel(NET, RATES, 0.2, 0.01, immune=immune, protection=protection)
    literal = Literal.of(EVERYONE, DEGREES, immune, protection)
    assert theory.final_size > 0.2
    assert literal.gap(theory) < 1e-5 and literal.gap_by_degree(theory) < 1e-5


@pytest.mark.parametrize("protection", [1.0, 0.7])
@pytest.mark.parametrize("from_laws", [True, False])
def test_with_independent_layers_it_equals_a_literal_integration(from_laws, protection):
    chances = [np.bincount(layer.degrees) / NET.n for layer in NET.layers.values()]
    laws = [stats.rv_discrete(values=(range(len(x)), x)) for x in chances]
    source = dict(zip("ab", laws, strict=True)) if from_laws else NET
    theory = mx.MeanFieldModel(
        source, RATES, 0.2, 0.01, independent=True, immune=0.4, protection=protection
    )
    grid = np.indices([len(x) for x in chances]).reshape(2, -1)
    literal = Literal.of(np.outer(*chances).ravel(), grid, 0.4, protection)
    assert literal.gap(theory) < 1e-5 and literal.gap_by_degree(theory) < 1e-5


def test_with_equal_degrees_a_leaky_vaccine_has_the_classic_final_size():
    theory = mx.MeanFieldModel(
        {"a": stats.randint(6, 7)}, 0.2, 0.2, 1e-9, immune=0.6, protection=0.7
    )
    size = brentq(lambda z: 1 - 0.4 * np.exp(-5 * z) - 0.6 * np.exp(-1.5 * z) - z, 0.1, 1)
    assert (theory.r0, theory.final_size) == pytest.approx((5 * 0.58, size))


@pytest.mark.parametrize("weighted", [False, True])
def test_the_inverse_questions_start_from_the_immunity(weighted):
    net = random_pair(weighted=weighted)
    vaccine = {"immune": net.layers["a"].degrees > 5, "protection": 0.5}
    theory = mx.MeanFieldModel(net, RATES, **vaccine)
    assert mx.MeanFieldModel(net, theory.rates_for_r0(1.7), **vaccine).r0 == pytest.approx(1.7)
    doubling = mx.MeanFieldModel(net, theory.rates_for_doubling_time(4), 0.2, 1e-9, **vaccine)
    early = doubling.solve(44, step=4)["infectious"]
    assert early.iloc[-1] / early.iloc[-2] == pytest.approx(2, abs=0.01)

    further = theory.critical_coverage()
    protection = np.where(vaccine["immune"], 1 - 0.5 * (1 - further), further)
    assert mx.MeanFieldModel(net, RATES, immune=1, protection=protection).r0 == pytest.approx(1)


def test_a_series_is_read_by_id():
    by_id = pd.Series(HUBS, NET.nodes).iloc[::-1]
    expected = mx.MeanFieldModel(NET, RATES, immune=HUBS).final_size
    assert mx.MeanFieldModel(NET, RATES, immune=by_id).final_size == expected
    theory = mx.MeanFieldModel(NET, RATES, immune=1, protection=by_id)
    assert theory.final_size == pytest.approx(expected)


def test_pooling_similar_protections_changes_next_to_nothing(monkeypatch):
    net, protection = random_pair(2000), np.linspace(0, 1, 2000)
    exact = mx.MeanFieldModel(net, 0.15, immune=1, protection=protection)
    expected = exact.r0, exact.final_size
    monkeypatch.setattr(mean_field, "_EXACT_STRENGTHS_UP_TO", 0)
    pooled = mx.MeanFieldModel(net, 0.15, immune=1, protection=protection)
    assert (pooled.r0, pooled.final_size) == pytest.approx(expected, abs=1e-5)


def test_where_all_but_the_initial_cases_are_immune_nothing_spreads():
    theory = mx.MeanFieldModel(POISSON, BETA, initial_fraction=0.1, immune=0.9)
    assert (theory.final_size, theory.peak) == pytest.approx((0.1, 0.1))
    nobody = mx.MeanFieldModel(POISSON, BETA, initial_fraction=0, immune=1)
    assert (nobody.r0, nobody.final_size, nobody.peak) == (0, 0, 0)


@pytest.mark.parametrize(
    ("source", "options", "error", "words"),
    [
        (NET, {"immune": 1}, ValueError, "initial_fraction must be at most 0"),
        (NET, {"immune": 30}, ValueError, "immune"),
        (NET, {"immune": 0.3, "protection": "0.7"}, TypeError, "protection"),
        (NET, {"immune": 0.3, "protection": {0: 0.7}}, TypeError, "protection"),
        (NET, {"immune": 0.3, "protection": [0.7, 0.3]}, ValueError, "protection must have one"),
        (NET, {"immune": 0.3, "protection": 70 * HUBS}, ValueError, "protection must hold"),
        (NET, {"protection": HUBS}, ValueError, "add immune=1"),
        (NET, {"immune": HUBS, "independent": True}, mx.NotCoveredError, "independent"),
        (POISSON, {"immune": HUBS}, TypeError, "needs a Multiplex"),
    ],
)
def test_mistakes_are_named(source, options, error, words):
    with pytest.raises(error, match=words):
        mx.MeanFieldModel(source, RATES, **options)


def vaccinated(*campaigns, model_class=mx.MultiplexModel, **options):
    options = {"initial_infected": 3, "rng": 1, **options}
    return model_class(NET, RATES, interventions=campaigns, **options)


@pytest.mark.parametrize(
    ("campaigns", "immune", "protection"),
    [
        ([mx.Vaccinate(0.3)], 0.3, 1),
        ([mx.Vaccinate(0.5, 0.6)], 0.3, 1),
        ([mx.Vaccinate(0.3, leaky=True)], 0.3, 1),
        ([mx.Vaccinate(0.2, 0.5), mx.Vaccinate(0.25, 0.8)], 0.3, 1),
        ([mx.Vaccinate(0.5, 0.7, leaky=True)], 0.5, 0.7),
        ([mx.Vaccinate(1, 0.3, leaky=True)], 1, 0.3),
        ([mx.Vaccinate(0.25, 0.7, leaky=True)] * 2, 0.5, 0.7),
        ([mx.Vaccinate(0, 0.7, leaky=True)], 0, 1),
        ([mx.Vaccinate(0.5, 0, leaky=True)], 0, 1),
    ],
)
def test_a_models_random_doses_count_as_their_expected_share(campaigns, immune, protection):
    model = vaccinated(*campaigns)
    literal = Literal.of(EVERYONE, DEGREES, immune, protection, initial=3 / NET.n)
    assert literal.gap(model.mean_field) < 1e-5
    assert model.mean_field.r0 == pytest.approx((1 - immune * protection) * model.rho)
    assert (model.tau, model.rho) == (vaccinated().tau, vaccinated().rho)


class ByHand(mx.MultiplexModel):
    def setup(self):
        self.susceptibility[:20] = np.linspace(0, 1, 20)
        self.vaccinate(range(10, 40), 0.7, leaky=True)
        self.set_state(range(50, 55), mx.State.RECOVERED)


@pytest.mark.parametrize("model_class", [mx.MultiplexModel, ByHand])
@pytest.mark.parametrize(
    "campaigns",
    [
        [mx.Vaccinate(0.2, 0.8, strategy="degree")],
        [mx.Vaccinate(0.3, 0.7, strategy="acquaintance", leaky=True)],
        [mx.Vaccinate(0.1, strategy=lambda model: range(60, 100))],
        [mx.Vaccinate(0.1), mx.Vaccinate(0.3, 0.7, leaky=True)],
        [mx.Vaccinate(0.2, 0.7, leaky=True), mx.Vaccinate(0.2, 0.7, 0, "degree", leaky=True)],
    ],
)
def test_a_model_tells_its_mean_field_who_is_protected(model_class, campaigns):
    model = vaccinated(*campaigns, model_class=model_class)
    left = model.susceptibility * (1 - model.vaccine_protection)
    left[model.state == mx.State.RECOVERED] = 0
    literal = Literal(EVERYONE, DEGREES, left, initial=3 / NET.n)
    model.run_model()
    assert literal.gap(model.mean_field) < 1e-5


def test_what_the_theories_do_not_follow_is_refused():
    for campaign in (mx.Vaccinate(0.3, day=1), mx.Vaccinate(0.3, 0.5, doses_per_day=2, leaky=True)):
        with pytest.raises(mx.NotCoveredError, match="Vaccinate"):
            _ = vaccinated(campaign).mean_field
    with pytest.raises(mx.NotCoveredError, match=r"leaky.*the mean field does"):
        _ = vaccinated(mx.Vaccinate(0.3, 0.5, leaky=True)).edge_based
    model = vaccinated()
    model.susceptibility[7] = 2
    with pytest.raises(mx.NotCoveredError, match="susceptibility above 1"):
        _ = model.mean_field


@pytest.mark.parametrize("leaky", [False, True])
def test_where_everyone_mixes_the_simulation_is_the_mean_field(leaky):
    town = mx.Multiplex({"all": mx.WellMixed()}, 20_000)
    vaccine = mx.Vaccinate(0.5, 0.7, leaky=leaky)
    model = mx.MultiplexModel(town, 0.6, None, 200, 1, vaccine, "continuous", rng=1)
    result = mx.compare(model, 8, theories="mean_field")
    sizes = result.ensemble.runs["final_size"]
    assert abs(result.table.loc["mean_field", "final_size_error"]) < 4 * sizes.sem() < 0.015
    assert result.trusted == "mean_field"


class Covered(mx.TwoLayerModel):
    def __init__(self, coverage, **options):
        super().__init__(500, interventions=mx.Vaccinate(coverage, 0.8, leaky=True), **options)
        self.add_reporters(
            {
                "predicted_r0": lambda model: model.mean_field.r0,
                "predicted_size": lambda model: model.mean_field.final_size,
            }
        )


@pytest.mark.parametrize("through", ["sweep", "batch_run"])
def test_reporters_give_the_prediction_at_each_coverage(through):
    grid = {"coverage": [0, 0.25, 0.5]}
    if through == "sweep":
        runs = mx.sweep(Covered, grid, rng=1, workers=1)
    else:
        runs = batch(Covered, grid, [1], processes=1)
    assert runs["rho"].nunique() == 1
    assert runs["predicted_r0"].tolist() == pytest.approx(runs["rho"] * [1, 0.8, 0.6])
    network = mx.TwoLayerModel(500, rng=int(runs["seed"][0]) if through == "sweep" else 1).network
    for row in runs.itertuples():
        theory = mx.MeanFieldModel(
            network,
            {"work": 0.05, "friends": 0.025},
            0.2,
            0.02,
            immune=row.coverage,
            protection=0.8,
        )
        assert row.predicted_size == pytest.approx(theory.final_size)


def test_a_sweep_adds_the_prediction_to_runs_with_a_campaign():
    campaigns = [mx.Vaccinate(0), mx.Vaccinate(0.5, 0.8, leaky=True), mx.Vaccinate(0.5, day=3)]
    grid = {"network": NET, "beta": RATES, "initial_infected": 3, "interventions": campaigns}
    runs = mx.sweep(mx.MultiplexModel, grid, rng=1, workers=1)
    expected = [
        mx.MeanFieldModel(NET, RATES, 0.2, 3 / NET.n, immune=share, protection=0.8)
        for share in (0, 0.5)
    ]
    for name in ("r0", "final_size"):
        figures = [getattr(theory, name) for theory in expected]
        assert runs[f"mean_field_{name}"].tolist() == pytest.approx([*figures, np.nan], nan_ok=True)
    assert runs["rho"].tolist() == pytest.approx([expected[0].rho] * 3)
