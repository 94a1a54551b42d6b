"""Rates that change, and courses of vaccine, in scenarios, templates, sweeps and fits."""

import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from tests.inference.test_reconstruct import few_draws
from tests.simulation.tools import finished, small_network

WINTER = mx.Seasonal(0.04, amplitude=0.3, peak="2026-01-15")
FILE = """
[network]
type = "town"
n = 300
seed = 1
[disease]
start_date = 2026-01-01
max_days = 20
[disease.beta]
home = { values = { 0 = 0.1, 5 = 0.2, 20 = 0.2 } }
school = { mean = 0.04, amplitude = 0.3, peak = 2026-01-15 }
work = { file = "mobility.csv", column = "work", scale = 0.05 }
community = 0.02
[[interventions]]
type = "Vaccinate"
coverage = { by = "age", 0 = 0.1, 65 = 0.9 }
efficacy = [0.4, 0.7]
interval = 7
delay = 2
half_life = 30
doses_per_day = { values = [5, 5, 10, 20, 20, 20, 20, 20, 20, 0] }
"""
MOBILITY = pd.Series([1, 0.5, 0.8], pd.date_range("2026-01-01", periods=3, freq="7D"))


@pytest.fixture
def scenario(tmp_path):
    table = pd.DataFrame({"work": MOBILITY, "parks": 1}).rename_axis("date")
    table.to_csv(tmp_path / "mobility.csv")
    (tmp_path / "winter.toml").write_text(FILE, encoding="utf-8")
    return mx.read_scenario(tmp_path / "winter.toml")


def test_a_file_gives_the_model_that_python_does_and_so_does_its_saved_copy(scenario, tmp_path):
    beta = {"school": WINTER, "work": 0.05 * MOBILITY, "community": 0.02}
    beta["home"] = pd.Series({0: 0.1, 5: 0.2, 20: 0.2})
    supply, coverage = pd.Series([5, 5, 10, *[20] * 6, 0]), mx.By("age", {0: 0.1, 65: 0.9})
    course = {"interval": 7, "delay": 2, "half_life": 30, "doses_per_day": supply}
    settings = {"interventions": mx.Vaccinate(coverage, [0.4, 0.7], **course), "max_days": 20}
    network = scenario.model(1).network
    expected = finished(network, beta, start_date="2026-01-01", **settings, rng=1).summary()
    (tmp_path / "mobility.csv").unlink()
    (tmp_path / "saved.toml").write_text(scenario.to_toml(tmp_path), encoding="utf-8")
    for each in (scenario, mx.read_scenario(tmp_path / "saved.toml")):
        (model := each.model(1)).run_model()
        assert model.summary() == expected and model.doses_received.max() == 2


def test_a_number_sets_the_mean_and_a_dotted_key_one_part(scenario):
    def beta(values):
        return scenario.with_values(values).beta

    assert beta({"beta.school": 0.08})["school"] == beta({"beta": 0.08})["school"] == 2 * WINTER
    assert beta({"beta.school.amplitude": 0.5})["school"] == mx.Seasonal(0.04, 0.5, "2026-01-15")
    assert beta({"beta.work": 2 * 0.05 * MOBILITY.mean()})["work"].as_table()["values"] == (
        pytest.approx({"2026-01-01": 0.1, "2026-01-08": 0.05, "2026-01-15": 0.08})
    )
    made_seasonal = beta({"beta.community.amplitude": 0.1, "beta.community.peak": 3})
    assert made_seasonal["community"] == mx.Seasonal(0.02, 0.1, 3)
    assert set(beta({"beta": dict.fromkeys(scenario.beta, 0.1)}).values()) == {0.1}


@pytest.mark.parametrize("kind", [mx.MultiplexModel, type("Own", (mx.MultiplexModel,), {})])
def test_a_number_puts_no_contagion_in_a_layer_that_does_not_carry_it(kind):
    net = mx.Multiplex.generate(100, {"work": mx.ErdosRenyi(5), "online": mx.ErdosRenyi(5)}, rng=1)
    model = kind(net, contagions={"flu": mx.Contagion({"work": 0.001})})
    runs = mx.run_ensemble(model, 2, parameters={"contagions.flu.beta": 1}, rng=1).runs
    assert (runs["flu.cases_work"] > 50).all() and not runs["flu.cases_online"].any()


def test_keys_reach_into_a_contagions_season():
    season = {"mean": 0.1, "amplitude": 0.2, "peak": 5}
    tables = {"network": {"n": 100}, "contagions": {"flu": {"beta": {"work": season}}}}
    values = {"contagions.flu.beta.work": 0.3, "contagions.flu.beta.work.peak": 9}
    model = mx.Scenario.from_dict(tables).with_values(values).model(1)
    assert model.contagions["flu"].beta == {"work": mx.Seasonal(0.3, 0.2, 9), "friends": 0}


@pytest.mark.parametrize(
    "rate, words",
    [
        ({"mean": 0.1, "amplitude": 0.2}, "needs peak"),
        ({"mean": 0.1, "amplitud": 0.2, "peak": 1}, "did you mean 'amplitude'"),
        ({"values": {"soon": 1}}, "days or dates"),
        ({"values": {"0": "x"}}, "must be a number"),
        ({"values": 3}, "values must be"),
        ({"values": [1], "scale": -1}, "scale"),
        ({"values": [1], "column": "x"}, "unknown key 'column'"),
        ({"file": 3}, "file must be"),
        ({"file": "mobility.csv"}, "give column"),
        ({"file": "mobility.csv", "column": "wrok"}, "did you mean 'work'"),
        ({"file": "nowhere.csv"}, "nowhere.csv"),
    ],
)
def test_a_bad_table_is_refused(scenario, rate, words):
    with pytest.raises((ValueError, TypeError, OSError), match=words):
        scenario.with_values({"beta.work": rate})


class Wintry(mx.MultiplexModel):
    def __init__(self, swing=0.5, rng=None):
        beta = {"a": mx.Seasonal(0.1, swing, 60), "b": pd.Series({0: 0.1, 4: 0.3, 400: 0.3})}
        super().__init__(small_network(), beta, rng=rng)


@pytest.mark.parametrize("kind", ["class", "template", "plain"])
def test_a_sweep_keeps_the_shapes(kind):
    first = Wintry(rng=1)
    model = {"class": Wintry, "template": first}.get(kind)
    model = model or mx.MultiplexModel(first.network, first.beta)
    runs = mx.sweep(model, {"beta.a": [0.2], "beta.a.amplitude": [0, 0.9]}, 2, workers=1, rng=1)
    for row in runs.to_dict("records"):
        beta = first.beta | {"a": mx.Seasonal(0.2, row["beta.a.amplitude"], 60)}
        assert finished(first.network, beta, rng=row["seed"]).final_size == row["final_size"]


def test_a_template_whose_season_was_replaced_by_a_number_does_not_get_it_back():
    model = Wintry(rng=1)
    model.beta["a"] = 0.1
    with pytest.raises(ValueError, match="same beta"):
        mx.run_ensemble(model, 2)


@pytest.mark.slow
def test_r0_sets_the_mean_rates():
    season = {"mean": 1, "amplitude": 0.5, "peak": 0}
    plain, seasonal = (
        mx.Scenario.from_dict({"network": {"n": 300}, "disease": {"r0": 1.5, "beta": beta}}).beta
        for beta in (1, season)
    )
    assert seasonal == {name: mx.Seasonal(rate, 0.5, 0) for name, rate in plain.items()}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the fit stopped")
@pytest.mark.parametrize("name", ["beta", "beta.a"])
def test_a_prior_on_a_rate_keeps_its_season(name):
    model = mx.MultiplexModel(small_network(), {"a": mx.Seasonal(0.1, 0.5, 60), "b": 0.1}, rng=1)
    observed = pd.DataFrame({"day": [2, 4, 6], "infectious": [15, 22, 30]})
    priors = {name: stats.uniform(0.01, 0.3)}
    fit = mx.fit(model, observed, priors, samples=20, max_runs=60, workers=1, rng=1)
    rate = fit.model(rng=1).beta["a"]
    assert (rate.amplitude, rate.peak) == (0.5, 60) and rate.mean in set(fit.samples[name])


@pytest.mark.slow
@pytest.mark.parametrize("dt, share", [(1, 1), (0.5, 1), (0, 1), (1, 0.8)])
def test_fit_layers_finds_the_means(dt, share, tmp_path):
    network = small_network(3000 if share == 1 else 1000)
    beta = {"a": mx.Seasonal(0.3, 0.9, 170), "b": pd.Series({0: 0.02, 6: 0.3, 12: 0.05, 39: 0.05})}
    clock = {"dt": dt} if dt else {"engine": "continuous"}
    model = finished(network, beta, None, 0.05, infectious_period=4, max_days=40, **clock, rng=1)
    cases = model.line_list().sample(frac=share, random_state=1)
    known = {"infectious_period": 4, "dt": dt, "until": 40, "reporting": share, "rng": 1}
    fit = mx.fit_layers(network, cases, shapes=beta, confidence=0.999, **known)
    for name, rate in model.beta.items():
        assert fit.table["low"][name] < rate.mean < fit.table["high"][name] < 2 * rate.mean
    fit.save(tmp_path / "fit.json")
    constant = mx.MultiplexModel(network, 0.1, infectious_period=4)
    for each in (fit, mx.read_fit(tmp_path / "fit.json", constant)):
        assert each.beta["a"].peak == each.model(rng=1).beta["a"].peak == 170
    with pytest.raises(ValueError, match="ends on day 13"):
        mx.fit_layers(network, cases, shapes={"b": pd.Series({0: 1, 12: 1})}, **known)


@pytest.mark.slow
def test_reconstruct_finds_no_infection_while_the_rate_is_zero_and_its_forecast_keeps_it():
    beta = pd.Series({0: 0.3, 3: 0, 6: 0.3, 10: 0, 30: 0})
    model = finished(small_network(), beta, None, infectious_period=8, max_days=10, rng=1)
    with few_draws():
        past = mx.reconstruct(model, model.line_list()[::2], reporting=0.5, until=10, rng=1)
    new = past.forecast(5, runs=5).set_index("day")["new_cases"]
    assert new[[1, 7]].all() and not new[[4, 5, 6, *range(11, 16)]].any()
