import json
import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.inference.layers.from_scenario import fit_scenario
from multiplex_abm.scenario.scenario import Scenario

fit_layers = partial(mx.fit_layers, reporting=1)
STAR = mx.Multiplex({"home": [(0, 1), (0, 2), (0, 3)]})
TWO = pd.DataFrame({"person": [0, 1], "onset": [0, 1], "end": [2, 3]})
BETA = {"home": 0.15, "school": 0.015, "work": 0.04, "community": 0.04}
LATENT = stats.gamma(4, scale=0.6)


@pytest.fixture(scope="module")
def town():
    return mx.generate_town(3000, rng=1)


def simulated(network, beta, **arguments):
    model = mx.MultiplexModel(network, beta, rng=1, **arguments)
    model.run_model()
    return model.line_list()


@pytest.fixture(scope="module")
def outbreak(town):
    return simulated(town, BETA, infectious_period=4, latent_period=2, start_date="2026-01-05")


def assert_finds(beta, network, cases, **arguments):
    table = fit_layers(network, cases, confidence=0.9999, **arguments).table.drop("outside")
    for layer, row in table.iterrows():
        assert 0 < row.low < beta[layer] < row.high < 2 * beta[layer], table


def test_a_star_has_a_closed_form():
    fit = fit_layers(STAR, TWO, until=50)
    assert fit.beta["home"] == pytest.approx(-math.log(1 - 1 / 5), rel=1e-4)
    assert fit.table["cases"].tolist() == pytest.approx([1, 0])
    assert (fit.initial_cases, fit.until, fit.imports.per_day) == (1, 50, 0)


def test_hagelloch_has_the_published_rates(published_data):
    people = pd.read_csv(published_data / "hagelloch1861" / "hagelloch.csv", index_col="PN")
    house = people.groupby(["x.loc", "y.loc"]).ngroup().to_numpy()
    apart = people.index.to_numpy()[np.argwhere(house[:, None] < house)]
    layers = {
        "house": mx.GroupsBy(["x.loc", "y.loc"]),
        "first": mx.GroupsBy("CL", none=["preschool", "2nd class"]),
        "second": mx.GroupsBy("CL", none=["preschool", "1st class"]),
        "apart": apart,
    }
    cases = people.rename(columns={"tI": "onset", "tR": "end"}).rename_axis("person")
    fit = fit_layers(mx.Multiplex(layers, people), cases, dt=0)
    assert [*fit.beta.values()] == pytest.approx([0.026868, 0.023892, 0.002932, 0.000831], rel=0.01)


def test_a_models_line_list_gives_its_rates_and_who_infected_whom(town, outbreak):
    assert_finds(BETA, town, outbreak)
    fit, true_counts = fit_layers(town, outbreak), outbreak["layer"].value_counts()
    for layer, count in true_counts.items():
        assert abs(fit.table["cases"][layer] - count) < 3 * math.sqrt(count)
    assert str(fit.start_date) == "2026-01-05"
    assert not fit.confounded and "Unreported cases bias" in str(fit)
    assert mx.MultiplexModel(town, fit.beta, interventions=fit.imports).beta == fit.beta


def test_dates_in_a_file_give_what_days_do(town, outbreak, tmp_path):
    dated = outbreak[["person", "infected_date", "onset_date", "end_date"]]
    dated.to_csv(tmp_path / "cases.csv", sep=";", date_format="%d.%m.%Y", index=False)
    by_date = fit_layers(town, tmp_path / "cases.csv", until="2026-02-14")
    pd.testing.assert_frame_equal(by_date.table, fit_layers(town, outbreak, until=40).table)


def test_an_outbreak_under_way_is_the_whole_one_as_known_then(town, outbreak):
    early = simulated(town, BETA, infectious_period=4, latent_period=2, max_days=30)
    assert early["onset"].isna().any()
    then = fit_layers(town, outbreak, until=30).table
    for period in (None, 4):
        pd.testing.assert_frame_equal(fit_layers(town, early, None, period).table, then)


def test_ends_that_went_unrecorded_need_the_period(town, outbreak):
    patchy = outbreak.assign(end=outbreak["end"].mask(outbreak.index % 3 == 0))
    patchy = patchy.drop(columns="end_date")
    with pytest.raises(ValueError, match="if ends went unrecorded, give infectious_period"):
        fit_layers(town, patchy)
    filled, whole = (fit_layers(town, x, None, 4, until=200) for x in (patchy, outbreak))
    assert np.allclose(filled.table, whole.table)


def test_whole_days_are_not_exact_moments(town, outbreak):
    with pytest.raises(ValueError, match="give dt=1 in place of dt=0"):
        fit_layers(town, outbreak, dt=0)


@pytest.mark.parametrize(
    ("periods", "columns"),
    [
        ((0.5, 0.6), ["infected", "onset", "end"]),
        ((0.5, 0.6), ["onset"]),
        ((stats.expon(scale=1.5), stats.gamma(2, scale=0.75)), ["onset"]),
    ],
)
def test_stays_of_about_a_step(periods, columns):
    latent, infectious = periods
    network = mx.Multiplex.generate(2500, {"work": mx.ErdosRenyi(20)}, 1)
    rate = 0.1 / (infectious if infectious == 0.6 else infectious.mean())
    cases = simulated(
        network, rate, latent_period=latent, infectious_period=infectious, initial_infected=50
    )
    assert (cases["onset"] == cases["end"]).any() == (infectious == 0.6)
    fit = fit_layers(network, cases[["person", *columns]], *periods)
    assert fit.beta["work"] == pytest.approx(rate, rel=4 / math.sqrt(len(cases)))


def test_layers_that_hold_the_same_pairs_cannot_be_told_apart(town, outbreak):
    fit = fit_layers(town.with_layers({"family": mx.GroupsBy("household")}), outbreak)
    assert fit.confounded == [["home", "family"]]
    assert "cannot tell 'home' and 'family' apart" in str(fit)
    alone = fit_layers(town, outbreak).beta["home"]
    assert fit.beta["home"] + fit.beta["family"] == pytest.approx(alone, rel=1e-3)
    home, family = fit.samples["beta.home"], fit.samples["beta.family"]
    assert np.allclose(home + family, alone, rtol=0.2) and home.std() > alone / 4


def test_a_layer_is_confounded_with_all_of_its_parts(town, outbreak):
    households = town.attributes["household"]
    pairs = np.array(town.layers["home"].graph.edges)
    parts = {f"part {k}": pairs[households.to_numpy()[pairs[:, 0]] % 2 == k] for k in range(2)}
    (found,) = fit_layers(town.with_layers(parts), outbreak).confounded
    assert "home" in found and set(found) - {"home"} <= set(parts)


def test_the_plot_has_the_hazard_for_a_pair_in_every_layer():
    people = pd.DataFrame({"room": np.arange(200) // 10})
    network = mx.Multiplex({"room": mx.GroupsBy("room"), "anyone": mx.WellMixed()}, people)
    fit = fit_layers(network, simulated(network, {"room": 0.03, "anyone": 0.3}))
    dots = [x.get_xdata()[0] for x in mx.plot_fit(fit).lines if x.get_marker() == "o"]
    assert dots[:2] == pytest.approx([fit.beta["room"], fit.beta["anyone"] / 199])
    assert f"{fit.beta['anyone'] / 199:.3g}" in str(fit)


def test_rates_that_the_data_leave_open_are_saved_printed_and_drawn(tmp_path):
    network = mx.Multiplex({"$a$": [(0, 1)], "far\x1b": [(2, 3)], "miss": [(0, 2)]})
    fit = fit_layers(network, TWO, start_date="2026-01-05")
    assert fit.table["high"].tolist()[:2] == [math.inf] * 2 and math.isnan(fit.beta["far\x1b"])
    assert "no upper limit" in str(fit) and "is unknown" in str(fit) and "\x1b" not in str(fit)
    ax = mx.plot_fit(fit)
    ax.figure.canvas.draw()
    assert ax.get_yticklabels()[0].get_text() == "\\$a\\$\n1 case, 100%"
    fit.save(path := tmp_path / "fit.json")
    again = mx.read_fit(path)
    pd.testing.assert_frame_equal(again.table, fit.table)
    assert str(again) == str(fit)
    with pytest.raises(FileExistsError):
        fit.save(path)
    path.write_text(json.dumps({**fit.to_dict(), "format_version": 3}))
    with pytest.raises(ValueError, match="upgrade"):
        mx.read_fit(path)
    path.write_text(json.dumps({**fit.to_dict(), "samples": {}}))
    with pytest.raises(ValueError, match="is damaged"):
        mx.read_fit(path)
    path.write_text("[1]")
    with pytest.raises(ValueError, match="not a saved fit"):
        mx.read_fit(path)


@pytest.mark.parametrize(
    ("cases", "arguments", "message"),
    [
        (TWO[["person", "onset"]], {}, "give infectious_period"),
        (TWO.assign(onset=[0, 1.5]), {}, "row 1.* between the steps of dt=1; give dt=0"),
        (TWO.assign(person=0), {}, "row 1.* already listed"),
        (TWO.assign(onset=0), {}, "no spread to fit"),
        (TWO, {"dt": 1e-9}, "at dt=1e-09 are over"),
        (TWO, {"until": 1e9}, "check until"),
        (TWO, {"until": "2026-01-05"}, "needs a start_date"),
        (TWO, {"interventions": mx.Isolate(0.5)}, "not for Isolate"),
        (TWO, {"interventions": mx.ScaleLayer("home", trigger=0.1)}, "with a trigger"),
        (TWO, {"interventions": mx.ScaleLayer("hom")}, "did you mean 'home'"),
        (TWO, {"reporting": 0}, "reporting must be .* above 0"),
        (TWO, {"reporting": stats.norm(0.5, 0.3)}, "prior of reporting must lie from 0 to 1"),
        (TWO, {"reporting": 0.5, "until": 1}, "still in it .* give infectious_period"),
        (TWO, {"reporting": None, "disease": mx.Disease.sir(immune_period=9)}, "reinfection"),
        (TWO, {"disease": mx.Disease.sir(), "latent_period": 2}, "not both"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(cases, arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_layers(STAR, cases, **arguments)


@pytest.mark.slow
def test_the_command_saves_a_scenario_with_the_fitted_rates(outbreak, town, tmp_path):
    outbreak[["person", "onset_date"]].to_csv(tmp_path / "cases.csv")
    disease = {"beta": 0.01, "infectious_period": 4, "latent_period": 2}
    network = {"type": "town", "n": 3000}
    with pytest.raises(ValueError, match="draws a new one for each run"):
        fit_scenario(Scenario.from_dict({"network": network}), tmp_path / "cases.csv")
    scenario = Scenario.from_dict({"network": {**network, "seed": 1}, "disease": disease})
    fit_scenario(scenario, tmp_path / "cases.csv", until=40, reporting=1).save_folder(tmp_path)
    expected = fit_layers(town, outbreak[["person", "onset"]], 2, 4, until=40).beta
    assert mx.read_fit(tmp_path / "fit.json").beta == expected
    fitted = mx.read_scenario(tmp_path / "fitted.toml")
    assert fitted.beta == expected
    reopened = mx.read_fit(tmp_path / "fit.json", scenario)
    rates = [fitted.model(seed).beta for seed in range(3)]
    assert rates == [reopened.model(seed).beta for seed in range(3)] and rates[0] != rates[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "step"), [("compiled", 1), ("compiled", 0.5), ("continuous", 1)]
)
def test_the_engines_clock_with_closures_imports_and_a_dated_recording(town, engine, step):
    rng = np.random.default_rng(1)
    start = rng.uniform(0, 2, 12_000)
    source = rng.integers(0, town.n, len(start))
    target = (source + rng.integers(1, town.n, len(start))) % town.n
    visits = pd.DataFrame({"source": source, "target": target, "start": start, "end": start + 0.3})
    layers = {"visits": mx.Timed(visits, 5, start_date="2026-01-01"), "anyone": mx.WellMixed()}
    network, beta = town.with_layers(layers), {**BETA, "visits": 0.3, "anyone": 0.15}
    measures = [
        mx.ScaleLayer("work", 0, weekdays=["sat", "sun"]),
        mx.ScaleLayer("home", 0.3, "2026-01-20", "2026-01-30"),
        mx.Import(0.5, end=40),
    ]
    arguments = {"interventions": measures, "start_date": "2026-01-07", "latent_period": LATENT}
    cases = simulated(network, beta, engine=engine, dt=step, **arguments)
    arguments["dt"] = 0 if engine == "continuous" else step
    assert_finds(beta, network, cases, **arguments)
    onsets = cases[["person", "onset_date"]]
    assert_finds(beta, network, onsets, infectious_period=stats.expon(scale=5), **arguments)


@pytest.mark.slow
def test_stages_and_reinfections(town):
    disease = mx.Disease(
        {
            "exposed": mx.Stage(2, then={"ill": 0.5, "silent": ...}),
            "silent": mx.Stage(4, mx.By("age", {0: 0.1, 18: 0.5}), then="recovered"),
            "ill": mx.Stage(2, 3, then="in bed"),
            "in bed": mx.Stage(4, {"home": 1}, then="recovered"),
            "recovered": mx.Stage(20, then="susceptible"),
        }
    )
    cases = simulated(town, BETA, disease=disease, max_days=80)
    assert cases["person"].duplicated().any()
    assert_finds(BETA, town, cases, disease=disease)


@pytest.mark.slow
def test_silent_cases_with_another_day_0(town):
    flu = mx.Disease.influenza()
    cases = simulated(town, BETA, disease=flu, start_date="2026-01-05")
    assert_finds(BETA, town, cases, disease=flu, start_date="2026-01-08")


@pytest.mark.slow
def test_the_commands_scenario_has_the_fitted_imports(tmp_path):
    cases = pd.DataFrame({"person": range(0, 200, 50), "onset": [0, 20, 40, 60]})
    cases.to_csv(tmp_path / "cases.csv", index=False)
    tables = {
        "network": {"n": 200, "seed": 1},
        "disease": {"preset": "seir"},
        "interventions": [{"type": "Import", "per_day": 9}],
    }
    fit = fit_scenario(Scenario.from_dict(tables), tmp_path / "cases.csv", reporting=1)
    fit.save_folder(tmp_path)
    (imports,) = mx.read_scenario(tmp_path / "fitted.toml").to_dict()["interventions"]
    assert imports == {"type": "Import", "per_day": pytest.approx(3 / 60), "end": 60}
