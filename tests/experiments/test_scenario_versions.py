"""A scenario of version 1 runs as the same in version 2 would, with its defaults written out."""

import math
import tomllib
from pathlib import Path

import pytest

import multiplex_abm as mx
from multiplex_abm.scenario.scenario import Scenario
from tests.files.helpers import zipped

STORED = Path(__file__).parents[1] / "frozen" / "releases" / "0.2.0" / "stored"


def without_version(name, **changes):
    tables = tomllib.loads((STORED / name).read_text())
    return Scenario.from_dict(tables | {"format_version": None} | changes, STORED)


def finished(scenario):
    model = scenario.model(1)
    model.run_model()
    return model


def test_the_first_round_the_layers_left_and_days_between_steps():
    rates = {"disease.beta": 0.1}
    old = mx.read_scenario(STORED / "policies.toml").with_values(rates)
    new = without_version("policies.toml").with_values(rates)
    assert new.to_dict()["format_version"] == 2
    with pytest.raises(ValueError, match=r"10\.5"):
        new.model(1)
    new = new.with_values({"interventions.3.start": 11})
    assert finished(new).summary() != finished(old).summary()
    new = new.with_values({"interventions.0.start": 0, "interventions.2.layers": "all"})
    assert finished(new).summary() == finished(old).summary()
    saved = Scenario.from_dict(tomllib.loads(old.to_toml()))
    assert finished(saved).summary() == finished(old).summary()


@pytest.mark.parametrize(
    ("name", "refusal", "max_days"),
    [("endless_imports.toml", "still reaching", 370), ("recording.toml", "outlast", math.inf)],
)
def test_the_limits_that_version_1_left_unsaid(name, refusal, max_days):
    with pytest.raises(ValueError, match=refusal):
        finished(without_version(name))
    explicit = finished(without_version(name).with_values({"disease.max_days": max_days}))
    assert finished(mx.read_scenario(STORED / name)).summary() == explicit.summary()


def test_r0_on_a_recording_that_runs_outlast_is_refused_in_version_2():
    with pytest.raises(ValueError, match="give that layer a repeat"):
        without_version("recording.toml").with_values({"disease.r0": 0.5}).model(1)


@pytest.mark.parametrize("reading", [{}, {"weights": {"other": "none"}}])
def test_rows_with_durations_keep_the_weight_of_1(tmp_path, reading):
    (tmp_path / "met.csv").write_text("source,target,start,end\na,b,0,60\na,b,90,100\nb,c,5,6\n")
    (tmp_path / "other.csv").write_text("source,target\na,c\n")
    tables = {"network": {"source": ["met.csv", "other.csv"], **reading}, "disease": {"beta": 1}}
    with pytest.warns(UserWarning, match="time in contact"):
        network = Scenario.from_dict(tables, tmp_path).source.network(0)
    assert network.layers["met"].strengths.tolist() == [70, 71, 1]
    network = Scenario.from_dict(tables | {"format_version": 1}, tmp_path).model(1).network
    assert network.layers["met"].strengths.tolist() == [1, 2, 1]


def version_1(**tables):
    base = {"network": {"n": 100, "seed": 1}, "disease": {"beta": 0.1}}
    return Scenario.from_dict({"format_version": 1, **base, **tables})


def test_each_point_of_a_sweep_moves_its_days_to_its_own_steps():
    scenario = version_1(interventions=[{"type": "Import", "on": {"2.2": 1, "2.4": 2}}])
    grid = {"disease.dt": [1, 0.5], "disease.beta": 0, "disease.initial_infected": 0}
    assert mx.sweep(scenario, grid, replicates=1, rng=1, workers=1)["cases"].tolist() == [3, 3]
    for dt, day in ((1, 3), (0.5, 2.5)):
        assert scenario.with_values({"disease.dt": dt}).model(1).interventions[0].on == {day: 3}


def test_samples_are_migrated_too():
    samples = {"interventions.0.start": [2.5], "disease.immune_period": [10]}
    model = version_1(interventions=[{"type": "Test"}], samples=samples).model(1)
    assert (model.interventions[0].start, model.max_days) == (3, 365)


def test_a_stage_can_be_dead_and_a_closure_can_name_no_group():
    stages = {"ill": {"stay": 1, "infectiousness": 1, "then": "gone"}, "gone": {"dead": True}}
    closure = {"type": "CloseGroup", "group": "workplace", "none": [0], "layers": "work"}
    tables = {
        "network": {"type": "town", "n": 100},
        "disease": {"beta": 0, "initial_infected": 4, "stages": stages},
        "interventions": [{"type": "Isolate"}, closure],
    }
    model = finished(Scenario.from_dict(tables))
    assert (model.summary()["dead"], model.summary()["recovered"]) == (4, 0)
    assert model.interventions[1].none == (0,)


@pytest.mark.parametrize("source", ["out.home", ["out.home", "meta.home"], "download.zip"])
def test_a_lone_konect_file_is_still_the_layer_out(tmp_path, source):
    members = {"out.home": "% sym positive\n1 2 5\n2 3 1\n", "meta.home": "name: Home\n"}
    for name, text in members.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "download.zip").write_bytes(zipped(members))
    network = {"source": source, "weights": {"out": "none"}}
    tables = {"format_version": 1, "network": network, "disease": {"beta": {"out": 0.5}}}
    saved = Scenario.from_dict(tables, tmp_path).to_dict()
    model = Scenario.from_dict(saved, tmp_path).model(1)
    assert dict(model.beta) == {"out": 0.5}
    assert model.network.layers["out"].strengths.tolist() == [1, 2, 1]
    assert Scenario.from_dict({"network": {"source": source}}, tmp_path).source.layers == ["home"]
