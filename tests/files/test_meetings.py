"""Rows that are events count by their time in contact, and some never end."""

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from tests.files.helpers import only_layer, read, refusal, suggested, warned

OPEN_SPELLS = "head,tail,start,stop\n1,2,0,4\n2,3,1,NA\n3,4,2,6\n1,4,0,NA\n"


@pytest.mark.parametrize(
    ("text", "weights", "unit"),
    [
        ("20 1 2\n40 2 1\n80 2 3\n", [2, 1], "rows"),
        ("date,from,to\n2024-05-01,1,2\n2024-05-02,2,1\n2024-05-09,2,3\n", [2, 1], "rows"),
        ("from,to,minutes\n1,2,30\n2,1,10\n2,3,5\n", [40, 5], "the unit of 'minutes'"),
        ("i,j,start,end\n1,2,0,3\n2,1,5,6\n2,3,1,3\n", [4, 2], "the unit of 'start'"),
        ("i,j,start,end\n1,2,9:00,9:30\n2,1,10:00,10:10\n2,3,9:00,9:05\n", [2400, 300], "seconds"),
    ],
)
def test_meetings_in_both_orders_add_up_to_their_time_in_contact(save, text, weights, unit):
    network = read(path := save(text))
    assert only_layer(network) == dict(zip([(1, 2), (2, 3)], weights, strict=True))
    assert f"weighed by time in contact, in {unit}" in warned(network)
    for rule in ("none", "file"):
        assert set(only_layer(read(path, weights=rule)).values()) == {1}


def test_weights_of_events_add_up_unless_the_rule_is_the_files(save):
    path = save("t,i,j,weight\n1,1,2,3\n2,2,1,4\n")
    assert only_layer(read(path)) == {(1, 2): 7}
    assert only_layer(read(path, weights="file")) == {(1, 2): 4}


def test_one_layer_does_not_add_minutes_to_rows(save):
    files = {"work": [save("i,j,minutes\n1,2,30\n", "a.csv"), save("t,i,j\n5,1,2\n", "b.csv")]}
    assert "weights='count'" in refusal(files)
    assert only_layer(read(files, weights="count")) == {(1, 2): 2}


def test_a_missed_call_is_refused_with_a_rule_that_works(save):
    path = save("caller,callee,duration\n1,2,-1\n2,1,30\n")
    assert "weights='count'" in refusal(path)
    assert only_layer(read(path, weights="count")) == {(1, 2): 2}


@pytest.mark.parametrize("gap", ["NA", "", "Inf"])
def test_a_contact_with_no_end_never_ends(save, gap):
    path = save(OPEN_SPELLS.replace("NA", gap))
    assert "line 3: the contact never ends; timed=True" in refusal(path)
    for source in (path, pd.read_csv(path)):
        contacts = read(source, timed=True, time_unit="days").layers["contacts"].contacts
        assert contacts.start.tolist() == [0, 0, 1, 2]
        assert contacts.end.tolist() == [4, np.inf, np.inf, 6]


def test_a_contact_within_one_date_asks_whether_the_last_day_counts(save):
    path = save("i,j,start,end\n1,2,2026-01-05,2026-01-07\n2,3,2026-01-06,2026-01-06\n")
    assert "line 3" in refusal(path) and "end_inclusive=True" in refusal(path, timed=True)
    assert only_layer(read(path, end_inclusive=True)) == {(1, 2): 3 * 86_400, (2, 3): 86_400}
    assert only_layer(read(path, end_inclusive=False)) == {(1, 2): 2 * 86_400}


@pytest.mark.parametrize(
    ("table", "people", "pairs"),
    [
        ({"t": [20, 40, 60], "i": [1, 1, 2], "j": [2, 2, 3]}, 3, 2),
        ({"household": [7, 7, 8], "from": [1, 1, 1], "to": [2, 3, 2]}, 5, 3),
        ({"met": [1, 0, 1], "from": [1, 1, 2], "to": [2, 3, 3]}, 3, 2),
    ],
)
def test_a_table_in_another_order_is_sent_to_the_reader_that_goes_by_names(table, people, pairs):
    table = pd.DataFrame(table)
    with pytest.raises(ValueError, match="read_multiplex"):
        mx.Multiplex({"contacts": table})
    network = read(table, columns=None if "t" in table else suggested(refusal(table)))
    assert (network.n, network.layers["contacts"].n_edges) == (people, pairs)
