"""Each step of a study takes what the step before it gave."""

import pickle
import shlex
from pathlib import Path

import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.scenario.scenario import Scenario

ROSTER = "PN,house,ill\n1,a,0\n2,a,1\n3,a,\n4,b,\n5,b,\n"
CASES = "PN,onset,ill,well\n1,9,0,2\n2,9,1,3\n"
FIT = (
    "fit cases.csv --nodes people.csv --groups house --engine continuous --reporting 1 "
    "--match PN=person --match ill=onset --match well=end"
)
SAMPLED = {
    "network": {"n": 200, "seed": 1},
    "disease": {"beta": 0.05, "gamma": 0.2},
    "interventions": [{"type": "ScaleLayer", "layer": "work", "factor": 0.5}],
    "samples": {
        "disease.beta": [0.0, 5.0],
        "disease.gamma": [0.1, 0.3],
        "interventions.0.factor": [0.4, 0.6],
    },
}


def test_cases_and_a_roster_under_names_of_their_own(command):
    Path("people.csv").write_text(ROSTER)
    Path("cases.csv").write_text(CASES)
    assert "node_columns=id=PN" in command(FIT, status=1).err
    done = command(f"{FIT} --read node_columns=id=PN --confidence 0.5 --json")
    assert done.err == "" and done.data["confidence"] == 0.5
    # One case came of five days of contact with a case: 1 for person 2, and 2 + 2 for person 3.
    assert done.data["table"]["house"]["rate"] == pytest.approx(1 / 5, rel=1e-3)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"il": "onset"}, "did you mean 'ill'"),
        ({"ill": "onsett"}, "did you mean 'onset'"),
        ({"ill": "onset", "well": "onset"}, "same meaning"),
    ],
)
def test_a_wrong_meaning_is_refused(columns, message):
    cases = pd.DataFrame({"person": [0], "ill": [0], "well": [1]})
    with pytest.raises(ValueError, match=message):
        mx.fit_layers(mx.Multiplex({"home": [(0, 1)]}), cases, 0, 2, columns=columns)


def test_each_run_takes_one_whole_sample():
    scenario = pickle.loads(pickle.dumps(Scenario.from_dict(SAMPLED)))
    models = [scenario.model(seed) for seed in range(12)]
    found = {(x.beta["work"], round(x.gamma, 9), x.interventions[0].factor) for x in models}
    assert found == {(0, 0.1, 0.4), (5, 0.3, 0.6)}
    runs = mx.run_ensemble(scenario, 12, rng=1).runs
    assert [scenario.model(x).beta["work"] > 0 for x in runs["seed"]] == list(runs["cases"] > 10)


@pytest.mark.parametrize(
    ("values", "lost"),
    [
        ({"runs": 3}, set()),
        ({"disease.gamma": 0.2}, {"disease.gamma"}),
        ({"disease.infectious_period": 3}, {"disease.gamma"}),
        ({"disease.beta.work": 0.1}, {"disease.beta"}),
        ({"disease": SAMPLED["disease"]}, {"disease.beta", "disease.gamma"}),
        ({"disease.r0": 2}, {"disease.beta"}),
        ({"interventions": None}, {"interventions.0.factor"}),
        ({"interventions": [*SAMPLED["interventions"], {"type": "Isolate"}]}, set()),
    ],
)
def test_a_value_that_is_set_replaces_its_samples(values, lost):
    left = Scenario.from_dict(SAMPLED).with_values(values).to_dict()["samples"]
    assert SAMPLED["samples"].keys() - left.keys() == lost


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ({"disease": {"gamma": [1]}}, "a whole key in quotes"),
        ({"disease.gamma": [1], "disease.beta": [1, 2]}, "differ in length"),
        ({"disease.gama": [1]}, "sample 0 in .*did you mean 'gamma'"),
    ],
)
def test_bad_samples_are_refused(samples, message):
    with pytest.raises(ValueError, match=message):
        Scenario.from_dict({**SAMPLED, "samples": samples}).model(1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_command_takes_a_fit_to_counts_with_its_uncertainty(command):
    Path("counts.csv").write_text("day,infectious\n3,14\n6,25\n9,40\n")
    priors = "--prior beta=0.01:0.1 --prior ill.stay=2:6 --prior reporting=0.5:1"
    town = "--town --n 300 --set network.seed=1 --disease influenza"
    done = command(f"fit counts.csv {town} {priors} --samples 20 --max-runs 80 --seed 1 --out fit")
    assert "no beta" not in done.err
    fit, given = mx.read_fit("fit/fit.json"), "--scenario fit/fitted.toml --runs 20"
    assert "20 samples of beta" in command(f"run {given} --out run").text
    expected = mx.run_ensemble(fit, 20, rng=1).runs["cases"].tolist()
    assert pd.read_csv("run/runs.csv")["cases"].tolist() == expected
    assert command(f"compare {given} --theory edge-based --json").data["verdict"]
    levels = command(f"what-if {given} --cut school --levels 3 --json").data["levels"]
    curve = mx.what_if(fit, cut="school", levels=3, runs=20, rng=1)
    assert levels == curve.table.to_dict("records")
    plan = command(f"allocate {given} --doses 30 --effort 0.01 --out doses --json").data
    averted = command("compare --scenario doses/plan.toml --averted --json").data
    assert averted["cases"]["mean"] == pytest.approx(plan["strategies"]["plan"]["cases"])
    assert "replace the file's samples of disease.beta" in command(f"run {given} --r0 2").err
    assert "fitted.toml" in command("run --scenario fit/fit.json", status=1).err


@pytest.mark.slow
def test_hagelloch_by_commands_is_hagelloch_in_python(command, published_data):
    path = published_data / "hagelloch1861" / "hagelloch.csv"
    layers = {"house": mx.GroupsBy("HN"), "village": mx.WellMixed()}
    village = mx.Multiplex(layers, pd.read_csv(path, index_col="PN"))
    fit = mx.fit_layers(village, path, 10, 7, columns={"PN": "person", "PRO": "onset"})
    file = shlex.quote(str(path))
    command(
        f"fit {file} --match PN=person --match PRO=onset --nodes {file} --read node_columns=id=PN "
        "--groups house=HN --well-mixed village --set disease.latent_period=10 "
        "--set disease.infectious_period=7 --out fit"
    )
    report = command("run --scenario fit/fitted.toml --runs 2 --json").data
    assert report["beta"] == pytest.approx(fit.beta)
    assert report["initial_infected"] == fit.initial_cases


@pytest.mark.slow
def test_decisions_take_parameters_as_ensembles_do():
    town = mx.generate_town(200, rng=1)
    built, given = mx.MultiplexModel(town, 0.04), {"network": town, "beta": 0.04}
    for ask, question in (
        (mx.what_if, {"cut": "all"}),
        (mx.allocate, {"doses": 9, "effort": 0.01}),
    ):
        found = ask(mx.MultiplexModel, parameters=given, runs=20, rng=1, **question)
        assert found.runs.equals(ask(built, runs=20, rng=1, **question).runs)


def test_compare_declines_to_list_the_pairs_of_a_large_group():
    crowd = mx.Multiplex({"crowd": mx.WellMixed()}, nodes=1000)
    result = mx.compare(mx.MultiplexModel(crowd, 0.5), 3, rng=1)
    assert "499,500 pairs in the groups of 'crowd'" in result.verdict
    assert "indices" not in vars(crowd.layers["crowd"])
    assert result.predictions["edge_based"].final_size > 0.8


@pytest.mark.slow
def test_r0_with_a_preset_whose_immunity_wanes(command):
    data = command("r0 --n 200 --disease sir --set disease.immune_period=30 --json").data
    assert data["r0"] > 1 and data["r0_method"] == "simulation"
