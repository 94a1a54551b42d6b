"""Layers of groups and generated populations, in stored files, scenarios and ``inspect``."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.experiments.sweeps.fingerprint import fingerprint
from multiplex_abm.network import structure
from multiplex_abm.network.groups import GroupLayer, GroupsBy, WellMixed
from multiplex_abm.populations.generate import generate_population
from multiplex_abm.scenario.scenario import Scenario
from tests.files.helpers import attributes, edges, read, refusal
from tests.files.test_inspect import inspect

ROSTER = "age,homeId,schoolId\n41,h1,X\n9,h1,s1\n10,h2,s1\n38,h2,X\n7,h2,s1\n"
VERSION_2 = sorted((Path(__file__).parent / "version_2").glob("*"))


def village():
    people = pd.DataFrame(
        {"house": ["a", "b", "a", None, "c", "b", "b"], "group in home": range(7)},
        index=list("gfedcba"),
    )
    layers = {
        "home": GroupsBy("house"),
        "ward": mx.Timed([("a", "d", 0.5, 1.25, 2)], 7, start_date="2026-01-05"),
        "meals": GroupsBy("house", contacts=1),
        "friends": [("a", "c")],
        "anyone": WellMixed(),
    }
    return mx.Multiplex(layers, people)


def assert_is_the_village(network):
    assert (edges(network), attributes(network)) == (edges(village()), attributes(village()))
    assert network.nodes.tolist() == list("gfedcba")
    assert network.layers["ward"].contacts.end.tolist() == [1.25]
    for name in ("home", "meals", "anyone"):
        assert network.layers[name].group_of.tolist() == village().layers[name].group_of.tolist()


@pytest.fixture
def no_pairs(monkeypatch):
    monkeypatch.setattr(GroupLayer, "indptr", property(lambda _: pytest.fail("listed the pairs")))


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("people.csv").write_text(ROSTER)
    Path("ages.csv").write_text("age,count\n0-17,200\n18+,800\n")
    Path("work.csv").write_text("0,0\n0,5\n")
    Path("sizes.csv").write_text("size,share\n2,1\n")


@pytest.mark.parametrize("ending", [".npz", ".csv", ".graphml"])
def test_writing_keeps_the_groups(tmp_path, ending):
    mx.write_multiplex(village(), path := tmp_path / f"village{ending}")
    assert_is_the_village(mx.read_multiplex(path))
    larger = read(path, nodes=list("abcdefgz"), weights="none")
    assert edges(larger)["meals"] == dict.fromkeys(map(tuple, ["ab", "af", "bf", "eg"]), 1)
    assert "different kinds" in refusal(path, rename_layers={"meals": "home"})


@pytest.mark.parametrize("path", VERSION_2, ids=lambda path: path.name)
def test_files_of_version_2_open(path):
    assert_is_the_village(mx.read_multiplex(path))


@pytest.mark.parametrize(
    ("pattern", "edit", "message"),
    [
        (r"(?<=f,,,,,,b,1,1,1,)0.5", "0.7", "one weight"),
        (r'"{.*}"', "", "has lost what column"),
        (r'"?{.*}"?', "", "has lost what column"),
        ("d,a,ward", "d,a,Ward", "its layer is not timed"),
        ("c,a,friends", "c,a,home", "is a layer of groups"),
    ],
)
def test_edits_that_break_a_stored_file_are_refused(tmp_path, pattern, edit, message):
    mx.write_multiplex(village(), path := tmp_path / "village.csv")
    path.write_text(re.sub(pattern, edit, path.read_text()))
    assert message in refusal(path)


@pytest.mark.usefixtures("no_pairs")
def test_nothing_here_lists_the_pairs(tmp_path):
    net = mx.Multiplex({"all": WellMixed(), "some": mx.ErdosRenyi(2)}, 5000, rng=1)
    mx.write_multiplex(net, tmp_path / "net.npz")
    assert fingerprint(mx.read_multiplex(tmp_path / "net.npz")) == fingerprint(net)
    assert fingerprint(mx.Multiplex(net.layers, 5000, weight=None)) != fingerprint(net)
    result = json.loads(inspect(tmp_path / "net.npz", "--json"))
    assert result["layers"]["all"]["edges"] == 5000 * 4999 // 2
    assert result["overlap"]["some"]["all"] == structure.union_clustering(net) == 1


@pytest.mark.parametrize("seed", range(3))
def test_groups_have_the_structure_of_cliques(seed):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"home": rng.integers(25, size=60), "club": rng.integers(6, size=60)})
    people["pair"] = people.index // 2
    layers = {name: GroupsBy(name, none=[3]) for name in people} | {"met": mx.ErdosRenyi(6)}
    net = mx.Multiplex(layers, people, rng=seed)
    cliques = mx.Multiplex({name: layer.graph for name, layer in net.layers.items()})
    for measure in (structure.layer_statistics, structure.overlap):
        pd.testing.assert_frame_equal(measure(net), measure(cliques))
    for measure in (structure.union_clustering, structure.repeated_pair_share):
        assert measure(net) == pytest.approx(measure(cliques), abs=0.005)  # over 4 standard errors


@pytest.mark.usefixtures("files")
def test_a_roster_in_one_command():
    flags = "--nodes people.csv --groups homeId --groups school=schoolId,contacts=1,none=X --json"
    result = json.loads(inspect(*flags.split()))
    assert [layer["groups"] for layer in result["groups"].values()] == [2, 1]
    assert (result["layers"]["school"]["edges"], result["warnings"]) == (3, [])
    assert result["layers"]["school"]["weighted"]
    flags = ["--nodes", "people.csv", "--json", "--groups", "a=homeId+schoolId,none=['NA', 'X']"]
    assert json.loads(inspect(*flags))["layers"]["a"]["people"] == 2


def test_the_wyoming_roster_in_one_command(published_data):
    groups = [f"--groups={column}" for column in ("homeId", "schoolId", "workplaceId")]
    text = inspect("--nodes", published_data / "wyoming_people/people_test.csv", *groups, "--json")
    assert [layer["groups"] for layer in json.loads(text)["groups"].values()] == [414, 2, 100]


@pytest.mark.usefixtures("files")
def test_a_population_in_one_command():
    flags = "--ages ages.csv --mixing work=work.csv --households sizes.csv --n 1000 --json"
    result = json.loads(inspect(*flags.split()))
    assert {name: x["edges"] for name, x in result["layers"].items()} == {"home": 500, "work": 2000}
    assert any("reciprocal" in note for note in result["notes"])


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--nodes people.csv", "needs --network FILE or --groups"),
        ("--groups homeId", "give a roster"),
        ("--nodes people.csv --groups a=homeId --groups a=schoolId", "same name"),
        ("--nodes people.csv --groups homeId,contact=3", "did you mean 'contacts'"),
        ("--nodes people.csv --groups homeId --n 5", "--n describes"),
        ("--nodes people.csv --groups homeId --timed", "needs --network"),
        ("--mixing work=work.csv", "need --ages"),
        ("--ages ages.csv --mixing work.csv", "NAME=FILE"),
        ("--ages gone.csv --mixing work=work.csv", "no such file"),
    ],
)
def test_mistakes_in_flags(flags, message):
    with pytest.raises(ValueError, match=message):
        inspect(*shlex.split(flags))


def source_of(network, folder="."):
    return Scenario.from_dict({"network": network}, folder).source


@pytest.mark.usefixtures("files")
def test_a_scenario_adds_layers_to_files_and_towns():
    Path("met.csv").write_text("i,j\n1,2\n")
    Path("roster.csv").write_text("id,house\n1,a\n2,b\n3,a\n")
    home = {"type": "GroupsBy", "attribute": "house"}
    source = source_of({"source": "met.csv", "nodes": "roster.csv", "layers": {"home": home}})
    assert edges(source.network(0)) == {"met": {(1, 2): 1}, "home": {(1, 3): 1}}

    friends = {"type": "ErdosRenyi", "mean_degree": 2, "overlaps_with": "home", "overlap": 0.5}
    town = source_of({"type": "town", "n": 500, "layers": {"friends": friends}})
    assert town.layers == list(town.network(1).layers)
    shared = structure.overlap(town.network(1)).loc["friends", "home"]
    assert shared == pytest.approx(0.5, abs=0.01)


@pytest.mark.usefixtures("files")
def test_a_scenario_draws_the_population_that_the_function_does(tmp_path):
    table = {"n": 200, "ages": "ages.csv", "mixing": {"work": "work.csv"}}
    table["households"] = {"2": 0.5, "3": 0.5}
    expected = generate_population(200, "ages.csv", {"work": "work.csv"}, {2: 0.5, 3: 0.5}, rng=4)
    Path("elsewhere").mkdir()
    moved = Scenario.from_dict({"network": table}).to_toml(tmp_path / "elsewhere")
    Path("elsewhere/city.toml").write_text(moved)
    source = mx.read_scenario("elsewhere/city.toml").source
    assert (edges(source.network(4)), source.layers) == (edges(expected), ["home", "work"])
    typed = {"ages": {"0-17": 200, "18+": 800}, "mixing": {"work": [[0, 0], [0, 5]]}}
    assert edges(source_of(table | typed).network(4)) == edges(expected)

    Path("work.csv").write_text("0,0\n0,6\n")
    assert fingerprint(source_of(table).inputs) != fingerprint(source.inputs)
