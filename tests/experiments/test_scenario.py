import pickle
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.scenario.scenario import Scenario

VERSION_1 = Path(__file__).parent / "version_1"


def tree(model):
    model.run_model()
    return model.transmissions()


def test_a_version_1_file_opens_whole():
    scenario = mx.read_scenario(VERSION_1 / "files.toml")
    model = scenario.model(1)
    assert (scenario.seed, scenario.runs, scenario.sweep) == (7, 3, {"anything": [1, 2]})
    assert (model.beta, model.dt, model.engine) == ({"home": 0.3, "office": 0.1}, 0.5, "continuous")
    assert model.gamma == pytest.approx(0.2)
    assert [type(each) for each in model.interventions] == [mx.ScaleLayer, mx.Vaccinate, mx.Isolate]
    assert model.transmissions()["infectee"].tolist() == ["bo"]
    assert tomllib.loads(scenario.to_toml()) == tomllib.loads(
        (VERSION_1 / "files.toml").read_text()
    )


def test_generated_layers_with_a_seed_are_one_network_at_the_r0_asked_for():
    scenario = mx.read_scenario(VERSION_1 / "generated.toml")
    model = scenario.model()
    layers = {
        "home": mx.Groups({2: 0.5, 4: 0.5}),
        "work": mx.ConfigurationModel(mx.Geometric(3)),
        "shops": mx.ErdosRenyi(2),
    }
    network = mx.Multiplex.generate(300, layers, rng=2)
    assert model.seed == 5
    assert model.network is scenario.model(6).network
    direct = mx.MultiplexModel(network, model.beta, gamma=0.25)
    assert mx.simulate_r0(direct, rng=1).r0 == pytest.approx(1.8, abs=0.1)


def test_the_default_network_is_drawn_as_the_two_layer_model_draws_it():
    table = {"network": {"n": 500, "m": 4}, "disease": {"beta": {"work": 0.1, "friends": 0.02}}}
    direct = mx.TwoLayerModel(500, m=4, beta1=0.1, beta2=0.02, rng=9)
    assert tree(Scenario.from_dict(table).model(9)).equals(tree(direct))


def test_r0_keeps_proportions_and_is_measured_before_interventions():
    disease = {"r0": 0.5, "beta": {"work": 1, "friends": 4}}
    scenario = Scenario.from_dict({"network": {"n": 50, "seed": 1}, "disease": disease})
    vaccine = [{"type": "Vaccinate", "coverage": 0.5}]
    assert scenario.beta["friends"] == pytest.approx(4 * scenario.beta["work"])
    assert Scenario.from_dict(scenario.to_dict() | {"interventions": vaccine}).beta == scenario.beta


def test_with_values_changes_a_copy():
    table = {"network": {"n": 200}, "interventions": [{"type": "Vaccinate", "coverage": 0.1}]}
    scenario = Scenario.from_dict(table)
    values = {"disease.gamma": np.float64(0.1), "disease.beta.work": 0.02}
    model = scenario.with_values({**values, "interventions.0.coverage": 0.5}).model(1)
    assert (model.gamma, model.beta) == (0.1, {"work": 0.02, "friends": 0.025})
    assert model.summary()["doses"] == 100
    assert scenario.to_dict() == {"format_version": 2, **table}


def test_a_rate_that_is_set_is_not_scaled_away_by_an_earlier_r0():
    scenario = mx.read_scenario(VERSION_1 / "generated.toml")
    assert scenario.with_values({"disease.beta.work": 0.5}).beta == {**scenario.beta, "work": 0.5}


def test_files_are_read_once_and_travel_in_a_pickle(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "copy")
    scenario = mx.read_scenario(folder / "files.toml")
    shutil.rmtree(folder)
    assert scenario.with_values({"disease.dt": 1}).model(1).network is scenario.model(2).network
    arrived = pickle.loads(pickle.dumps(scenario)).with_values({"runs": 9})
    assert tree(arrived.model(3)).equals(tree(scenario.model(3)))


def test_a_file_saved_elsewhere_still_finds_its_network(tmp_path):
    scenario = mx.read_scenario(VERSION_1 / "files.toml")
    (tmp_path / "moved.toml").write_text(scenario.to_toml(tmp_path))
    assert tree(mx.read_scenario(tmp_path / "moved.toml").model(3)).equals(tree(scenario.model(3)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 3\nnew_key = 1", "format_version is 3.*upgrade"),
        ("[diseas]", "did you mean 'disease'"),
        ("[disease]\ngama = 1", r"'gama' in \[disease\] \(did you mean 'gamma'"),
        ("[network]\nsorce = 'x.csv'", "did you mean 'source'"),
        ("[network]\ntype = 'town'\nm = 4", "unknown key 'm'"),
        ("[network]\ntype = 'files'", "needs source"),
        ("[network]\nsource = 'gone.csv'", "gone.csv"),
        ("[network.layers.a]\ntype = 'ErdosReny'", "did you mean 'ErdosRenyi'"),
        ("[interventions]\ntype = 'Isolate'", "double brackets"),
        ("[[interventions]]\ncoverage = 1", "needs type"),
        ("[[interventions]]\ntype = 'Vaccinate'", "needs coverage"),
        ("[[interventions]]\ntype = 'Vaccinate'\ncoverag = 1", "did you mean 'coverage'"),
        ("[[interventions]]\ntype = 'Vaccinate'\ncoverage = 40", "intervention 0: coverage"),
        ("[disease]\nlatent_period = {distribution = 'gama'}", "did you mean 'gamma'"),
        ("[disease]\nlatent_period = {distribution = 'describe'}", "one in scipy.stats"),
        ("[disease]\nlatent_period = {distribution = 'gamma'}", "needs a number for a"),
        ("[disease]\ngamma = 1\ninfectious_period = 3", "not both"),
        ("[disease]\nbeta = {work = 0.1}", "no rate for 'friends'"),
        ("[disease]\ninitial_infected = 'ann'", "a list of ids"),
        ("seed = 1\nmodel_seed = 2", "model_seed repeats one run"),
        ("seed = ", "not a TOML file"),
        ("[disease]\npreset = 'influensa'", "did you mean 'influenza'"),
        ("[disease]\npreset = 'influenza'\ngamma = 1", "takes 'age', not gamma"),
        ("[disease]\npreset = 'sir'\nstages.infectous.stay = 1", "stage 'infectous'"),
        ("[disease]\ngamma = 1\nstages.a.stay = 1", "stages or gamma"),
        ("[disease.stages.a]\nstai = 1", r"stages.a\] \(did you mean 'stay'"),
        ("[disease.stages.a]\nstay = {0 = 1, 65 = 2}", "needs by"),
        ("[disease.stages.a]\nstay = {by = 'age', 0.5 = 2}", "in quotes"),
        ("[disease.stages.a]\nstay = 1\ninfectiousness = 1\nthen = 'b'", "unknown stage 'b'"),
        ("[disease]\nstart_date = '5/1/2026'", "must be a date"),
    ],
)
def test_mistakes_name_the_file_and_the_cause(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises((ValueError, TypeError), match=f"bad.toml.*{message}"):
        mx.read_scenario(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("beta = 0.1", r"belongs under \[disease\]"),
        ("n = 100", r"belongs under \[network\]"),
        ("[disease]\nseed = 1", "top of the file"),
        ("[disease]\nR0 = 2", "did you mean 'r0'"),
        ('[network]\nsource = "C:\\Users\\me.csv"', "single quotes"),
    ],
)
def test_a_common_slip_is_told_its_cure(tmp_path, text, advice):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(ValueError, match=advice):
        mx.read_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_opens_as_editors_and_powershell_save_it(tmp_path, encoding):
    text = "seed = 7\r\nnetwork.layers.'école'.type = 'WellMixed'\r\n"
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    scenario = mx.read_scenario(tmp_path / "s.toml")
    assert (scenario.seed, scenario.source.layers) == (7, ["école"])


def test_an_empty_file_opens_and_one_in_another_encoding_is_refused(tmp_path):
    (tmp_path / "s.toml").touch()
    assert mx.read_scenario(tmp_path / "s.toml").beta == {"work": 0.05, "friends": 0.025}
    (tmp_path / "s.toml").write_text("seed = 7 # école", encoding="cp1252")
    with pytest.raises(ValueError, match="not text in UTF-8"):
        mx.read_scenario(tmp_path / "s.toml")


STAGES = """
[network]
type = "town"
n = 600
seed = 1

[disease]
beta = 0.15
start_date = 2026-01-05

[disease.stages.exposed]
stay = { distribution = "gamma", a = 4, scale = 0.75 }
then = { ill = { by = "age", 0 = 0.3, "17.5" = 0.8 }, silent = "..." }

[disease.stages.silent]
stay = 4
infectiousness = 0.5
then = "over"

[disease.stages.ill]
stay = { by = "age_group", "65+" = 8, "..." = { distribution = "expon", scale = 4 } }
infectiousness = { home = 1, work = { by = "age", 0 = 0, 30 = 0.2 } }
symptoms = true
then = "over"

[disease.stages.over]

[[interventions]]
type = "Import"
on = { 2026-01-08 = 2, 20 = 1 }

[[interventions]]
type = "Test"
sensitivity = 0.5
start = "2026-01-12"

[[interventions]]
type = "CloseGroup"
group = "age"
layers = "all"
cases = 3
end = 2026-02-01

[[interventions]]
type = "ScaleLayer"
layer = "school"
weekdays = ["sat", "sun"]
"""


def scenario_of(text):
    return Scenario.from_dict(tomllib.loads(text))


def line_list(model):
    model.run_model()
    return model.line_list()


def test_stages_and_dates_give_the_run_that_python_gives_and_survive_saving():
    stay = mx.By("age_group", {"65+": 8, ...: stats.expon(scale=4)})
    infectiousness = {"home": 1, "work": mx.By("age", {0: 0, 30: 0.2})}
    branches = {"ill": mx.By("age", {0: 0.3, 17.5: 0.8}), "silent": ...}
    stages = {
        "exposed": mx.Stage(stats.gamma(4, scale=0.75), then=branches),
        "silent": mx.Stage(4, 0.5, then="over"),
        "ill": mx.Stage(stay, infectiousness, symptoms=True, then="over"),
        "over": mx.Stage(),
    }
    interventions = [
        mx.Import(on={3: 2, 20: 1}),
        mx.Test(sensitivity=0.5, start=7),
        mx.CloseGroup("age", 3, end=27, layers="all"),
        mx.ScaleLayer("school", weekdays=["sat", "sun"]),
    ]
    arguments = {"disease": mx.Disease(stages), "start_date": "2026-01-05", "rng": 3}
    town = mx.generate_town(600, rng=1)
    direct = line_list(mx.MultiplexModel(town, 0.15, interventions=interventions, **arguments))
    scenario = scenario_of(STAGES)
    assert len(direct) > 30
    assert line_list(scenario.model(3)).equals(direct)
    assert scenario_of(scenario.to_toml()).to_dict() == scenario.to_dict()
    assert line_list(scenario_of(scenario.to_toml()).model(3)).equals(direct)


def test_one_value_of_a_preset_changes_alone():
    scenario = scenario_of("network.n = 100")
    values = {"disease.stages.ill.then.hospital": 0.5, "disease.stages.hospital.stay": 9}
    stages = scenario.with_values(values | {"disease.preset": "influenza"}).model(1).disease.stages
    assert stages["ill"].then == {"hospital": 0.5, "recovered": ...}
    assert (stages["hospital"].stay, stages["hospital"].then["dead"]) == (9, 0.1)


def test_another_preset_keeps_only_the_arguments_that_it_takes():
    plain = scenario_of("network.n = 100\n[disease]\ngamma = 0.1\nlatent_period = 3")
    stages = plain.with_values({"disease.preset": "seir"}).model(1).disease.stages
    assert (stages["exposed"].stay, stages["infectious"].stay) == (3, 5)
    replaced = scenario_of(STAGES).with_values({"disease.preset": "sir"})
    assert list(replaced.model(1).disease.stages) == ["infectious", "recovered"]


@pytest.mark.parametrize(
    ("written", "keys"),
    [
        ("0 = 1, 65 = 2", [0, 65]),
        ("true = 1, false = 2", [True, False]),
        ('007 = 1, 8 = 2, "..." = 3', ["007", "8", ...]),
    ],
)
def test_the_keys_of_a_by_are_read_as_they_were_meant(written, keys):
    text = f"disease.preset = 'sir'\ndisease.stages.infectious.stay = {{ by = 'x', {written} }}"
    by = scenario_of(text).disease.stages["infectious"].stay
    assert repr(list(by.values)) == repr(keys)
