"""Columns and headers are found by name, by firm evidence or by an option; never by guessing."""

import pytest

import multiplex_abm as mx
from tests.files.helpers import edges, only_layer, read, warned

PATH = {(1, 2): 1, (2, 3): 1}
RING = [(i, i % 40 + 1) for i in range(1, 41)]


@pytest.mark.parametrize(
    "header",
    [
        *["", "i,j", "u,v", "user_a,user_b", "node1,node2", "ID1,ID2", "V1,V2", "who,whom"],
        *["ego_id,alter_id", "# FromNodeId,ToNodeId", "#i,j", "p1_id,p2_id", "caller,callee"],
    ],
)
def test_two_columns_are_the_two_people(save, header):
    assert only_layer(read(save(f"{header}\n1,2\n2,3\n"))) == PATH


@pytest.mark.parametrize(
    "text",
    [
        ",0,1\n0,1,2\n1,2,3\n",
        '"","V1","V2"\n"1",1,2\n"2",2,3\n',
        "age1,id1,age2,id2\n9,1,9,2\n9,2,8,3\n",
        "time1,time2,code1,code2\n5,6,1,2\n6,7,2,3\n",
        "age1,age2,code1,code2\n30,40,1,2\n40,30,2,3\n",
        "day,who,whom\n5,1,2\n6,2,3\n",
        "1,2,\n2,3,\n",
        "Survey of May\n1,2\n2,3\n",
        "1 2 {}\n2 3 {}\n",
        "1.0,2\n2.0,3\n",
    ],
)
def test_exports_of_other_tools(save, text):
    assert only_layer(read(save(text))) == PATH


@pytest.mark.parametrize(
    "text",
    ["a,b\nb,c\n", "a,b\nc,d\n", "p1,p2\np3,p4\n", "ann,bo\nbo,cy\n", "NA,b\nb,c\n", "0,1\n1,2\n"],
)
def test_a_first_contact_is_not_taken_for_a_header(save, text):
    assert len(only_layer(read(save(text)))) == 2


def test_a_doubtful_header_needs_the_option(save):
    path = save("wer,wen\nann,bo\nbo,cy\ncy,ann\n")
    with pytest.raises(mx.NetworkFileError, match=r"line 1: .*header=True"):
        read(path)
    assert (read(path, header=True).n, read(path, header=False).n) == (3, 5)


def test_a_first_row_without_evidence_is_warned_of(save):
    assert "header=" in warned(read(save("ann,bo\ncy,di\n")))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("20 1 2\n40 2 3\n80 1 4\n", {"contacts": PATH | {(1, 4): 1}}),
        ("1385982020 1 2 A B\n1385982031 2 3 B B\n", {"contacts": PATH}),
        ("2024-05-01,1,2\n2024-05-02,2,3\n", {"contacts": PATH}),
        ("1 2 1385982020\n2 3 1385982031\n", {"contacts": PATH}),
        ("1 2 0.5\n2 3 2\n", {"contacts": {(1, 2): 0.5, (2, 3): 2}}),
        ("1 2 0,5\n2 3 2,5\n", {"contacts": {(1, 2): 0.5, (2, 3): 2.5}}),
        ("1 2 home\n2 3 work\n", {"home": {(1, 2): 1}, "work": {(2, 3): 1}}),
        ("home 1 2 3\nwork 2 3 4\n", {"home": {(1, 2): 3}, "work": {(2, 3): 4}}),
        ("ann,bo,home\nbo,cy,work\n", {"home": {("ann", "bo"): 1}, "work": {("bo", "cy"): 1}}),
        ("ann,bo,3\ncy,di,4\n", {"contacts": {("ann", "bo"): 3, ("cy", "di"): 4}}),
        ("1 2 {'weight': np.float64(2.5)}\n2 3 {}\n", {"contacts": {(1, 2): 2.5, (2, 3): 1}}),
    ],
)
def test_unnamed_columns_are_read_on_firm_evidence(save, text, expected):
    assert edges(read(save(text))) == expected


def test_a_decision_on_weights_is_a_warning(save):
    path = save("".join(f"{a} {b} {a % 2}\n" for a, b in RING))
    with pytest.warns(mx.NetworkWarning) as caught:
        assert len(only_layer(mx.read_multiplex(path))) == 20
    assert "source, target, weight" in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3\n2 3 1\n1 3 2\n2 4 1\n",
        "".join(f"{a % 2 + 1} {a} {b}\n" for a, b in RING),
        "".join(f"{a} {b} {third}\n" for a, b in RING for third in (1, 2)),
    ],
    ids=["too few rows", "layer or day", "layer, day or weight"],
)
def test_doubtful_columns_name_the_choices(save, text):
    with pytest.raises(mx.NetworkFileError, match=r"columns=.*time,source,target.*layer,source"):
        read(save(text))


@pytest.mark.parametrize(
    "columns",
    [
        {"source": 1, "target": 2, "weight": 0},
        ["weight", "source", "target"],
        "w,i,j",
        "source=1,target=2,weight=0",
        {"weight": 0},
        {"contacts": "weight,source,target"},
        {"*": {"weight": 0}},
    ],
)
def test_columns_settles_them(save, columns):
    assert only_layer(read(save("5 1 2\n6 2 3\n"), columns=columns)) == {(1, 2): 5, (2, 3): 6}


def test_an_id_of_two_columns(save):
    path = save("h1,m1,h2,m2\nA,1,B,1\nA:1,2,A,1:2\n")
    with pytest.raises(mx.NetworkFileError, match=r"source=h1\+m1,target=h2\+m2"):
        read(path)
    network = read(path, columns={"source": ["h1", "m1"], "target": ["H2", "M2"]})
    assert network.n == 4
    assert ("A:1", "B:1") in only_layer(network)


def test_a_likely_name_is_warned_of_and_can_be_ruled_out(save):
    path = save("from,to,type,count\n1,2,a,3\n2,3,b,4\n")
    assert edges(read(path)) == {"a": {(1, 2): 3}, "b": {(2, 3): 4}}
    assert "'type' as the layer" in warned(read(path))
    assert only_layer(read(path, columns="layer=,weight=")) == PATH


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("source,target,weight,Weight\n1,2,3,4\n", None, "could each be the weight"),
        ("source,target,target\n1,2,3\n", None, "source=source,target=1"),
        ("wer,wen,wo\n1,2,3\n", None, "cannot tell which columns"),
        ("source,target\n1,2\n", {"weight": "hours"}, "no column is named 'hours'"),
        ("source,target\n1,2\n", {"weight": 2}, "no column 2"),
        ("source,target\n1,2\n", {"source": 0, "target": 0}, "same column"),
        ("source,target\n", None, "holds no contacts"),
        ("", None, "is empty"),
        ("1:2\n2:3\n", None, "delimiter="),
    ],
)
def test_errors_name_the_cause(save, text, columns, message):
    with pytest.raises(mx.NetworkFileError, match=message):
        read(save(text), columns=columns)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"sorce": 0}}, "did you mean 'source'"),
        ({"columns": {"source": 0.5}}, "names or positions"),
        ({"columns": 3}, "dict or a list"),
        ({"weights": "sum"}, "weights must be one of"),
        ({"weights": {"contact": "count"}}, "did you mean 'contacts'"),
        ({"encoding": "rot13"}, "text encoding"),
        ({"delimiter": "::"}, "one punctuation mark"),
        ({"rename_layers": {"x": "y"}}, "a layer in rename_layers"),
        ({"node_columns": "id,age"}, "needs nodes"),
    ],
)
def test_bad_options(save, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(save("1,2\n"), **options)
