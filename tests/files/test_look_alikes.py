"""Files that resemble a simpler one are read for what they are, or refused."""

import networkx as nx
import pytest

import multiplex_abm as mx
from tests.files.helpers import attributes, edges, only_layer, read, refusal, suggested, warned

PATH = {(1, 2): 1, (2, 3): 1}


@pytest.mark.parametrize(
    "header", ["id,friend1,friend2,friend3", "ego,alter_1,alter_2,age", "who,name1,name2,name3"]
)
def test_a_row_of_nominations_is_not_one_contact(save, header):
    path = save(f"{header}\n1,2,3,4\n2,1,5,6\n")
    with pytest.raises(mx.NetworkFileError, match="list of each person's contacts"):
        read(path)
    assert only_layer(read(path, columns="source=1,target=2")) == {(2, 3): 1, (1, 5): 1}


def test_twins_after_the_contacts_own_id_are_the_two_people(save):
    network = read(save("id,person1,person2\n7,1,2\n8,2,3\n"))
    assert only_layer(network) == PATH
    assert not warned(network)


@pytest.mark.parametrize("header", ["Column1,Column2,Column3", "X1,X2,X3", "Var1,Var2,Var3"])
def test_numbered_columns_are_judged_by_their_values(save, header):
    assert (
        only_layer(read(save(f"{header}\n20,1,2\n40,2,3\n80,1,2\n100,1,2\n"), weights="none"))
        == PATH
    )


def test_numbered_columns_after_the_row_numbers_of_r(save):
    text = '"","V1","V2","V3"\n"1",20,1,2\n"2",40,2,3\n"3",80,1,2\n"4",100,1,2\n'
    assert only_layer(read(save(text), weights="none")) == PATH


def test_twins_that_may_be_attributes_are_refused(save):
    path = save("buyer,seller,age1,age2\n1,2,30,40\n2,3,40,50\n")
    assert only_layer(read(path, columns=suggested(refusal(path)))) == PATH


def test_a_contact_cannot_end_before_it_starts(save):
    with pytest.raises(mx.NetworkFileError, match="line 3: the contact ends, at 8, before"):
        read(save("i,j,start,end\n1,2,0,5\n2,3,9,8\n"), weights="duration")


def test_a_chance_match_does_not_displace_the_rosters_id(save):
    roster = save("id,age\n001,3\n002,40\n003,50\n", "roster.csv")
    with pytest.raises(mx.NetworkFileError, match=r"none of its ids \('001'"):
        read(save("i,j\n1,2\n2,3\n"), roster)


def test_the_numbers_that_pandas_puts_above_columns(save):
    matrix = nx.to_pandas_adjacency(nx.path_graph(8), dtype=int).to_csv(index=False)
    assert only_layer(read(save(matrix))) == {(i, i + 1): 1 for i in range(7)}
    assert "pandas" in refusal(path := save("0,1\n5,6\n6,7\n7,9\n"))
    assert [read(path, header=header).n for header in (True, False)] == [4, 6]
    assert not warned(read(save("0,1\n1,2\n2,3\n3,4\n")))


def test_a_roster_in_a_list_of_files_is_no_layer(save):
    home, people = save("i,j\n1,2\n2,3\n", "home.csv"), save("id,age\n1,30\n2,8\n", "people.csv")
    network = read([people, home])
    assert edges(network) == {"home": PATH}
    assert attributes(network) == {"age": [30, 8, None]}
    assert list(read([home, {"people": home}]).layers) == ["home", "people"]


def test_the_three_files_of_muxviz_in_a_list(save):
    paths = [
        save("layerID layerLabel\n1 home\n", "a_layers.txt"),
        save("1 1 2 1\n", "a_multiplex.edges"),
        save("nodeID nodeLabel\n1 ann\n2 bo\n", "a_nodes.txt"),
    ]
    assert edges(read(paths)) == {"home": {("ann", "bo"): 1}}


def test_names_given_as_roles_are_told_how_to_be_given(save):
    with pytest.raises(ValueError, match="source=NAME,target=NAME"):
        read(save("from,to\n1,2\n"), columns="from,to")


def test_contacts_taken_for_a_roster_are_warned_of(save):
    paths = [save("from,to\n1,2\n2,3\n", name) for name in ("home.csv", "actors.csv")]
    assert "actors.csv: was read as a roster" in warned(read(paths))


@pytest.mark.parametrize(
    ("period", "seconds"), [("2020-01-01,2020-01-05", 345_600), ("09:00,10:30", 5400)]
)
def test_from_and_to_may_be_a_period(save, period, seconds):
    path = save(f"id1,id2,from,to\n1,2,{period}\n2,3,{period}\n")
    assert only_layer(read(path)) == dict.fromkeys(PATH, seconds)


def test_a_second_pair_of_ids_is_pointed_out(save):
    path = save("id1,id2,from,to\n1,2,5,9\n2,3,6,8\n")
    assert only_layer(read(path, columns=suggested(refusal(path)))) == {(1, 2): 4, (2, 3): 2}
    assert not warned(read(save("from,to,from_name,to_name,age1,age2\n1,2,ann,bo,30,40\n")))


@pytest.mark.parametrize("twin", ["ANN", "Ann.", "Ａｎｎ"])
def test_ids_that_look_alike_are_refused_unless_the_roster_has_both(save, twin):
    path = save(f"from,to\nAnn,Bo\n{twin},Cy\n")
    assert "differ only in case" in refusal(path, ["Ann", "Bo", "Cy"])
    assert read(path, ["Ann", twin]).n == 4


def test_a_rosters_row_of_totals_is_refused(save):
    contacts = save("from,to\nAnn,Bo\n")
    roster = save("id,age\nAnn,3\nBo,4\nTotal,7\n", "people.csv")
    assert "'Total' seems to be no person" in refusal(contacts, nodes=roster)
