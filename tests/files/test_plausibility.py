"""Unused numbers and implausible results are refused, and the examples in messages work."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from tests.files.helpers import only_layer, read, refusal, suggested, warned

PATH = {(1, 2): 1, (2, 3): 1}


def lines(header, rows):
    return "".join(f"{line}\n" for line in [header, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        (
            "ego,alter,visit_tie\n1,2,2.5\n1,3,0\n2,1,0\n2,3,0\n3,1,0\n3,2,0\n",
            "'visit_tie'",
            {(1, 2): 2.5},
        ),
        ("p1,p2,beta\n0,1,1.0\n1,2,0.25\n2,3,0.0\n", "'beta'", {(0, 1): 1, (1, 2): 0.25}),
        ("from,to,knows\n1,2,TRUE\n1,3,FALSE\n", "'knows'", {(1, 2): 1}),
        ("from,to,friends\n1,2,No\n1,3,yes\n", "'friends'", {(1, 3): 1}),
        ("from,to,ticked\n1,2,\n1,3,x\n", "'ticked'", {(1, 3): 1}),
        ("from,to,paid\n1,2,5\n1,3,0\n", "'paid'", {(1, 2): 5}),
        ("from,to,label\n1,2,1\n1,3,0\n2,4,0\n", "'label'", {(1, 2): 1}),
        ("Nähe;from;to\n0,5;a;b\n0;b;c\n", "'Nähe'", {("a", "b"): 0.5}),
        (
            "i,j,times seen\n1,2,1\n2,3,2\n3,4,3\n",
            "'times seen'",
            {(1, 2): 1, (2, 3): 2, (3, 4): 3},
        ),
        ("20 1 2 0.5\n40 2 3 0\n80 3 4 2\n", "column 3", {(1, 2): 0.5, (3, 4): 2}),
        (lines("i,j,met", [(1, 2, 1)] * 1500 + [(2, 3, 0)]), "'met'", {(1, 2): 1500}),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unused_numbers_are_named_with_the_way_to_use_them(save, text, column, expected):
    message = refusal(save(text))
    assert f"{column} are not used" in message
    advice = suggested(message[message.index("are not used") :])
    assert only_layer(read(save(text), columns=advice)) == expected
    assert "not used" not in warned(read(save(text), columns=advice.rpartition("=")[0] + "="))


def test_unused_numbers_are_named_in_any_container(tmp_path):
    table = pd.DataFrame({"source": [1, 2], "target": [2, 3], "closeness": [0.5, 0]})
    nx.write_graphml(nx.from_pandas_edgelist(table, edge_attr=True), tmp_path / "graph")
    for source in (table, tmp_path / "graph"):
        assert "'closeness' are not used" in refusal(source)
    assert "'closeness'" in warned(read(table, columns="source=source,target=target"))
    assert "'closeness'" in warned(read(table.assign(weight=2)))


@pytest.mark.parametrize(
    "text",
    [
        ",source,target\n0,1,2\n1,2,3\n",
        "Source,Target,Type,Id,Label,Weight\n1,2,Undirected,40,,1\n2,3,Undirected,7,,1\n",
        "p1,p2,beta\n1,2,1.0\n2,3,1.0\n",
        "ego,alter,ego_age,alter_age\n1,2,30,8\n2,3,8,61\n",
        "i,j,day,hour\n1,2,1,9\n2,3,1,14\n",
        "20 1 2 5 6\n40 2 3 6 6\n80 3 4 6 5\n",
        lines("from,to", itertools.combinations(range(5), 2)),
        lines("from,to", nx.balanced_tree(2, 4).edges),
        lines("from,to", nx.star_graph(30).edges),
        lines("from,to", [(b, a) for a, b in nx.star_graph(30).edges]),
        lines("ego,alter", nx.karate_club_graph().edges),
    ],
    ids=lambda text: text[:24],
)
def test_a_clean_file_has_no_warning(save, text):
    assert not warned(read(save(text)))


@pytest.mark.parametrize("seed", range(20))
def test_random_networks_have_no_warning(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(12, 200))
    graph = nx.gnm_random_graph(n, int(rng.integers(n, 3 * n)), seed=seed, directed=seed % 2)
    assert not warned(read(nx.to_pandas_edgelist(graph)))


@pytest.mark.parametrize(
    "text",
    [
        "cont_id,part_id,cnt_age_exact,cnt_gender\n1,1,33,F\n2,1,8,M\n3,2,51,F\n4,2,47,M\n5,3,20,F\n",
        "participant,contact,place\n1,1,home\n1,2,work\n2,1,home\n2,2,home\n2,3,shop\n",
        "part_id,cont_id,cnt_age\n7,7_1,30\n7,7_2,8\n9,9_1,51\n",
        "respondent_id,contact_id,contact_age\n501,1,30\n501,2,8\n502,3,51\n",
        "part_id,cnt_age,cnt_home\n1,30,1\n1,8,1\n2,51,0\n",
    ],
)
def test_a_contact_survey_is_refused(save, text):
    assert "survey" in (message := refusal(save(text))) and "holds no network" in message


@pytest.mark.parametrize(
    "text", ["from,to\n1,1\n1,2\n2,3\n2,4\n3,5\n", "respondent,contact\na,c1\na,c2\nb,c3\n"]
)
def test_an_id_that_only_numbers_the_rows_is_refused(save, text):
    message = refusal(save(text))
    assert "only numbers the rows" in message
    assert "only numbers" not in warned(read(save(text), columns=suggested(message)))


@pytest.mark.parametrize(
    ("text", "column", "people"),
    [
        ("case_id,alter1,alter2\n501,1,2\n501,1,3\n502,1,2\n503,2,3\n", "case_id", 7),
        ("from,to,household,weight\n1,2,H1,2\n1,3,H1,1\n1,2,H2,5\n", "household", 5),
        (lines("visit,i,j", [(f"R{k // 2}", 1, 2 + k % 2) for k in range(30)]), "visit", 45),
        ("egoID,source,target\nann,1,2\nann,2,3\nbo,1,2\n", "egoID", 5),
        ("hh1,id1,hh2,id2\nA,1,A,2\nA,1,B,2\nB,1,B,2\n", "hh1", 4),
    ],
)
def test_ids_that_are_local_to_a_group_are_refused(save, text, column, people):
    message = refusal(save(text))
    assert f"column '{column}' is not used" in message
    assert read(save(text), columns=suggested(message)).n == people


@pytest.mark.parametrize(
    "text",
    [
        "1 2 0.0\n2 3 0.125\n1 2 0.25\n3 4 0.5\n1 2 1.75\n2 3 2.125\n",
        "ann,bo,10.5\nbo,cy,10.5\nann,bo,11.25\ncy,ann,30\n",
        "1 2 home 0.5\n2 3 work 0.75\n1 2 home 1.5\n",
    ],
)
def test_rising_times_are_not_added_up_as_weights(save, text):
    assert ",time'" in refusal(save(text))


@pytest.mark.parametrize(
    "text",
    [
        "speaker_no,listener_no,to_all,from_all\n11,12,0,0\n12,13,1,0\n13,14,0,1\n14,11,0,0\n",
        "ill_a,ill_b,giver,taker\nyes,no,11,12\nno,yes,12,13\nno,yes,13,14\n",
        "giver,taker,ward1,ward2\n11,12,A,A\n12,13,A,B\n13,14,B,B\n14,11,B,A\n",
    ],
)
def test_flags_are_not_taken_for_people(save, text):
    network = read(save(text), columns=suggested(refusal(save(text))) + ",weight=")
    assert network.nodes.tolist() == [11, 12, 13, 14]


@pytest.mark.parametrize(
    "text",
    [
        "% bip unweighted\n% 4 3 2\n1 2\n2 1\n3 1\n3 2\n",
        "% bip\n1 2\n2 1\n",
        "% bip posweighted\n1\t1\t2.5\n2\t1\t1\n",
        "*Vertices 5 2\n*Matrix\n1 0 1\n0 1 1\n",
        ",g01,g02,g11,g12\nann,1,0,0,1\nbo,1,1,0,0\ncy,0,1,1,0\n",
        "name,event1,event2\nann,1,0\nbo,1,1\ncy,0,1\ndi,1,0\n",
        "id;choir;gym;pub\n1;x;;x\n2;;x;\n3;x;x;\n",
        "who,choir,gym,pub\nann,3,0,1\nbo,0,2,0\n",
        "1 0 1 0\n0 1 1 0\n",
        "%%MatrixMarket matrix coordinate pattern general\n3 2 2\n1 2\n3 1\n",
    ],
)
def test_two_mode_data_is_refused(save, text):
    assert "two-mode" in refusal(save(text))


@pytest.mark.parametrize(
    "text",
    [
        "*Vertices 4 2\n*Edges\n1 3\n2 3\n2 4\n",
        "person,event\n1,1\n1,2\n2,1\n3,2\n",
        "person,club\nann,choir\nbo,choir\nbo,gym\n",
        lines("source,target", [(f"p{i}", f"g{i * k % 4}") for i in range(12) for k in (1, 3)]),
        "\n".join(nx.generate_graphml(nx.complete_bipartite_graph(2, 3))),
    ],
    ids=["Pajek", "numbered events", "person and club", "source and target", "networkx"],
)
def test_what_may_be_two_mode_data_is_refused_until_both_ends_are_called_people(save, text):
    assert "two-mode" in (message := refusal(save(text)))
    assert only_layer(read(save(text), columns=suggested(message)))


@pytest.mark.parametrize(
    "rows",
    [
        '1,"2;3"\n2,"1;4"\n3,1\n4,2\n',
        'Ann Lee,"Bo Li, Cy Wu"\nBo Li,Ann Lee\n',
        "1,2 3\n2,3\n3,1\n",
        "ann,bo and cy\nbo,ann\n",
        '1,"[2, 3]"\n2,[1]\n',
    ],
)
def test_several_contacts_in_a_cell_are_refused(save, rows):
    assert "list several contacts" in refusal(save(f"from,to\n{rows}"))


def test_names_with_commas_and_spaces_are_one_person_each(save):
    assert not warned(read(save('from,to\n"Lee, Ann",Bo Li\nBo Li,Bo\nBo,"Wu, Cy"\n')))


@pytest.mark.parametrize(
    "rows",
    [
        "1,2\n3,-\n4,-\n5,N/A\n",
        "ann,bo\ncy,None\ndi,None\n",
        "ann,bo\ncy,NA\ndi,NA\n",
        "1,2\n3,999\n4,999\n",
        "1,2\n3,0\n4,0\n5,0\n",
    ],
)
def test_a_mark_for_no_contact_is_refused_unless_the_roster_has_it(save, rows):
    path, everyone = save(f"from,to\n{rows}"), sorted(set(rows.replace(",", " ").split()))
    assert "no contact" in refusal(path, columns="source=from,target=to")
    assert read(path, everyone).n == len(everyone)


@pytest.mark.parametrize(
    "text",
    [
        "began,ended,wer,wen\n0.5,1.5,1,2\n1.5,2.5,2,3\n",
        "wer,age,wen\n1,2,2\n2,1,3\n",
        "0.5 1 2\n0.75 2 3\n",
        "1 1 2 1\n2 1 3 1\n",
    ],
)
def test_the_example_in_a_refusal_picks_the_people(save, text):
    message = refusal(save(text))
    assert only_layer(read(save(text), columns=suggested(message))) == PATH
    assert "+" not in message


def test_no_columns_are_suggested_where_none_would_do(save):
    assert suggested(refusal(save("id,age,sex\n1,30,f\n2,8,m\n"))) == "source=COLUMN,target=COLUMN"
    assert "duration=COLUMN" in refusal(save("1 2\n"), weights="duration")
    assert "delimiter='~'" in refusal(save("1~2\n2~3\n"))


@pytest.mark.parametrize("name", ["\x1b[31mred", "\x9b2J", "a\x07\x1b]0;title"])
def test_a_report_cannot_steer_the_terminal(name):
    table = pd.DataFrame({"source": [1, 2], "target": [2, 2]})
    with pytest.warns(mx.NetworkWarning):
        report = mx.reading_report(mx.read_multiplex({name: table}))
    assert all(line.isprintable() for line in f"{report}\n{report!r}".split("\n"))
    assert report.layers.index.tolist() == [name]


def test_the_example_for_households_and_members_takes_both(save):
    path = save("h1,m1,h2,m2,age1,age2\nA,1,B,1,30,8\nA,2,B,1,41,8\nB,2,C,1,9,60\n")
    assert read(path, columns=suggested(refusal(path))).n == 5
