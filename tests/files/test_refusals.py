"""A file that cannot be read is refused with its true cause, and with a cure that works."""

import random

import networkx as nx
import pytest

from tests.files.helpers import edges, only_layer, read, refusal, suggested, zipped


def graphml(nodes, edge):
    keys = '<key id="w" for="edge" attr.name="weight"/><key id="s" for="node" attr.name="sex"/>'
    return f"<graphml>{keys}<graph>\n{nodes}\n{edge}</graph></graphml>"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (graphml("", '<edge source="1" target="2"><data key="w">nan</data></edge>'), "missing"),
        ("from,to,weight\n1,2,NA\n", "missing"),
        ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 weight NAN ] ]", "missing"),
        ("*Vertices 2\n*Edges\n1 2 -1\n", "signed"),
        ("% sym signed\n1 2 -1\n", "signed"),
        ("1 2 -0.5\n2 1 0.5\n", "signed"),
    ],
)
def test_weights_that_are_missing_or_signed(save, text, cause):
    message = refusal(save(text))
    assert cause in message
    assert only_layer(read(save(text), columns=suggested(message))) == {(1, 2): 1}


ASH = '<node id="ash"><data key="s">f</data></node><node id="ash "/>'
NOISE = random.Random(1).randbytes(3000)
CAUSES = {
    "an empty id": (
        ["the id is missing"],
        graphml('<node id=""/><node id="a"/>', '<edge source="" target="a"/>'),
        '<gexf><graph>\n<nodes><node id=" "/></nodes></graph></gexf>',
    ),
    "an adjacency list": (
        ["adjacency list", "read_adjlist"],
        "1 2 3 4\n2 3\n3 4 5\n",
        "\n".join(nx.generate_adjlist(nx.karate_club_graph())),
        "ann,bo,cy\nbo,ann\ncy,ann,di,ed\n",
        "1,2,3,4\n2,3,,\n3,4,5,\n",
    ),
    "no partner": (
        ["line 3", "no partner", "delete"],
        "actor,recipient,behaviour\nash,elm,groom\nash,,rest\noak,elm,play\n",
        "from;to\n1;2\n3;\n2;4\n",
    ),
    "a space": (
        ["'ash '", "only by a space"],
        graphml(ASH, '<edge source="ash " target="e"/>'),
    ),
    "Infomap": (
        ["Infomap", "columns="],
        "*Vertices 3\n*Intra\n1 1 2 1\n2 2 3 1\n",
        "# a note\n*Multilayer\n1 1 1 2 1\n",
        '*Vertices 2\n1 "a"\n2 "b"\n*Links\n1 2 1\n',
    ),
    "UCINET": (
        ["UCINET", "Pajek"],
        "dl n=3 format=edgelist1\ndata:\n1 2\n2 3\n",
        "DL\nNR=2, NC=3\nDATA:\n1 0 1\n0 1 1\n",
        "dl format = fullmatrix n = 2\ndata:\n0 1\n1 0\n".encode("utf-16"),
    ),
    "a missing star": (
        ["lacks its *"],
        "*Vertices 2\n*Edges\n1 2 1\n\nPartition groups\n*Vertices 2\n1\n2\n",
        "*Vertices 2\nArcs\n1 2\n",
        "Vertices 2\n*Edges\n1 2\n",
    ),
    "LGL": (
        ["LGL", "GraphML"],
        "# ann\nbo 2.5\ncy 1\n# bo\ncy 3\n",
        "# 0\n1 2\n2 1\n# 1\n2 3\n",
        "# 0\n1 0.5\n# 2\n3 0.25\n",
        "# ann\nbo\n# bo\ncy\n",
    ),
    "binary": (
        ["binary file", "CSV or xlsx"],
        NOISE,
        b"\x89PNG\r\n\x1a\n" + NOISE,
        b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(504),
        b"SQLite format 3\0" + bytes(200),
    ),
    "Word": (["Word"], zipped({"[Content_Types].xml": "", "word/document.xml": ""})),
    "a scenario": (
        ["scenario file", "--scenario"],
        '[network]\nsource = "a.csv"\n\n[disease]\ngamma = 0.2\n',
        "# Flu\nruns = 10\nseed = 1\n",
    ),
    "Trivial Graph Format": (["Trivial Graph Format"], "1 ann\n2 bo\n3 cy\n#\n1 2\n2 3\n"),
}


@pytest.mark.parametrize(
    ("words", "content"),
    [
        pytest.param(words, content, id=f"{cause} {i}")
        for cause, (words, *contents) in CAUSES.items()
        for i, content in enumerate(contents)
    ],
)
def test_a_refusal_names_the_cause_and_the_cure(save, words, content):
    message = refusal(save(content))
    assert all(word in message for word in words), message


def test_ids_that_differ_by_a_space_in_a_roster(save):
    roster = save('id,age\n"ash",3\n"ash ",40\n', "people.csv")
    assert "only by a space" in refusal(save("from,to\nash,elm\n"), roster)


def test_the_cure_for_infomaps_format_works(save):
    advice = suggested(refusal(save("*Vertices 3\n*Intra\n1 1 2 1\n2 2 3 4\n")))
    network = read(save("1 1 2 1\n2 2 3 4\n"), columns=advice)
    assert edges(network) == {"1": {(1, 2): 1}, "2": {(2, 3): 4}}


@pytest.mark.parametrize("text", ["# home\n1 2\n# work\n2 3\n", "# 1\n1 2\n# 2\n2 3\n"])
def test_comments_of_one_word_do_not_make_a_file_lgl(save, text):
    assert only_layer(read(save(text))) == {(1, 2): 1, (2, 3): 1}


def test_a_roster_in_json_is_not_read_as_a_table(save):
    roster = save('[{"id": 1, "age": 3},\n{"id": 2, "age": 4}]', "people.json")
    assert "is JSON" in refusal(save("1,2\n"), roster)
