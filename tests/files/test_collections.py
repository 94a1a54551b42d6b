"""Files as the public collections of networks publish them."""

import pytest

from tests.files.helpers import attributes, edges, only_layer, read, refusal, tarred, warned, zipped

KONECT = {"out.home": "% sym unweighted\n1 2\n2 3\n", "out.work": "% asym unweighted\n1 3 \n3 4 \n"}
NETZSCHLEUDER = {
    "edges.csv": "# source, target\n0,1\n1,2\n",
    "gprops.csv": '# prop_name, value\ncitation,"[\'A. Writer, \\"Who.\\" (2001)\']"\n',
    "nodes.csv": "# index, id, age, _pos\n"
    + "".join(f'{i},{3 - i},{30 + i},"array([0.5, 1.5])"\n' for i in range(4)),
}


def given_as(way, members, save):
    if way in (zipped, tarred):
        return save(way({f"set/{name}": text for name, text in members.items()}), "download")
    paths = [save(text, name) for name, text in members.items()]
    return paths if way is list else paths[0].parent


WAYS = pytest.mark.parametrize("way", ["folder", list, zipped, tarred])


def test_a_first_row_that_counts_people_and_edges_is_refused(save):
    path = save("4 5\n0 1\n0 2\n1 2\n2 3\n1 3\n")
    assert "may count the people" in refusal(path)
    assert len(only_layer(read(path, header=False))) == 6


@WAYS
def test_konects_files_are_named_by_their_ends(save, way):
    members = {**KONECT, "meta.home": "name: Home\ncode: H\n", "ent.home.person.name": "a\nb\nc\n"}
    network = read(given_as(way, members, save))
    assert edges(network) == {"home": {(1, 2): 1, (2, 3): 1}, "work": {(1, 3): 1, (3, 4): 1}}
    assert not warned(network)


def test_a_lone_file_of_konects_is_named_by_its_end_too(save):
    assert list(read(save("1,2\n", "out.csv")).layers) == ["out"]
    assert list(read(save(KONECT["out.home"], "out.home")).layers) == ["home"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("% sym positive\n1 2 1 1300000000\n2 3 1 1300000020\n1 2 1 1300000040\n", [2, 1]),
        ("% asym multiposweighted\n% 2 3 3\n1\t2 3\t7\n2\t3 1\t9\n", [3, 1]),
        ("% sym posweighted\n1 2 3\n2 3 1\n", [3, 1]),
    ],
)
def test_konects_weights_and_times(save, text, expected):
    assert only_layer(read(save(text))) == dict(zip([(1, 2), (2, 3)], expected, strict=True))


@WAYS
def test_netzschleuders_files(save, way):
    network = read(given_as(way, NETZSCHLEUDER, save))
    assert only_layer(network) == {(0, 1): 1, (1, 2): 1}
    assert attributes(network)["age"] == [30, 31, 32, 33]
    assert not warned(network)


@pytest.mark.parametrize("coupling", ["", "1 1 1 2\n3 2 3 1\n"])
def test_rows_of_node_layer_node_layer(save, coupling):
    path = save(f"1 1 2 1\n2 1 3 1\n3 1 4 1\n1 2 3 2\n4 2 2 2\n{coupling}", "a_multiplex.edges")
    expected = {"1": {(1, 2): 1, (2, 3): 1, (3, 4): 1}, "2": {(1, 3): 1, (2, 4): 1}}
    assert edges(read(path)) == expected


def test_rows_that_fit_both_of_muxvizs_forms_need_the_option(save):
    path = save("1 1 2 1\n2 1 3 1\n3 1 4 1\n", "a_multiplex.edges")
    assert "source,layer,target,-" in refusal(path)
    assert len(only_layer(read(path, columns="source,layer,target,-"))) == 3


@pytest.mark.parametrize(
    ("declared", "values"),
    [
        ("weight,numeric\nhome,since,numeric", "1999,2"),
        ("since,numeric\nhome,weight,numeric", "2,1999"),
        ("weight,numeric\nwork,floor,numeric\nhome,since,numeric\nnote,string", "1999,2,x"),
    ],
)
def test_a_layers_own_mpx_attributes_come_first(save, declared, values):
    network = read(save(f"#EDGE ATTRIBUTES\n{declared}\n#EDGES\na,b,home,{values}\n"))
    assert edges(network) == {"home": {("a", "b"): 2}}
