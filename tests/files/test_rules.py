"""The rules for ids, repeats, weights, layers and rosters."""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import multiplex_abm as mx
from multiplex_abm.io.columns import distinct
from tests.files.helpers import attributes, edges, only_layer, read, refusal, warned


def test_plain_integers_give_integer_ids(save):
    network = read(save("source,target\n10,-2\n1e+05, 123456789012345678\n"), [-2])
    assert network.nodes.tolist() == [-2, 10, 100_000, 123456789012345678]


@pytest.mark.parametrize("odd", ["007", "NA", "0x1F", "+7", "1.10", "1.000", "1E5", "9" * 25])
def test_any_other_id_stays_as_typed(save, odd):
    assert set(read(save(f"source,target\n7,{odd}\n"), ["7", odd]).nodes) == {"7", odd}


def test_seven_is_one_person_in_every_kind_of_file(save, tmp_path):
    pd.DataFrame({"source": [7.0], "target": [1]}).to_excel(tmp_path / "a.xlsx", index=False)
    pd.DataFrame({"source": ["7"], "target": [2.0]}).to_parquet(tmp_path / "b.parquet")
    files = [tmp_path / "a.xlsx", tmp_path / "b.parquet", save("7,3\n")]
    assert read(files).nodes.tolist() == [1, 2, 3, 7]
    mixed = pd.DataFrame({"source": [7, "x"], "target": ["x", 7.0]})
    assert read([*files, {"d": mixed}]).nodes.tolist() == ["1", "2", "3", "7", "x"]


@pytest.mark.parametrize("twins", ["Ann,ann", "007,7", "Ann Lee,Ann  Lee"])
def test_ids_that_nearly_match_are_refused(save, twins):
    assert "differ only in" in refusal(save(f"source,target\n{twins}\n"))


@pytest.mark.parametrize("longest", [3, 7, 8, 30, 70])
def test_the_fast_way_to_number_text_agrees_with_pandas(monkeypatch, longest):
    monkeypatch.setattr(distinct, "MANY_CELLS", 0)
    monkeypatch.setattr(distinct, "_BLOCK", 500)  # so that the table grows several times
    rng = np.random.default_rng(longest)
    pool = [
        "".join(rng.choice(list("abcdefghijklmnop"), n)) for n in rng.integers(0, longest + 1, 4000)
    ]
    cells = rng.choice(np.array(pool, dtype=object), 12_000)
    whole = pa.array(cells, pa.string())
    labels, (codes,) = distinct.distinct_texts([pa.chunked_array([whole[:5], whole[5:]])])
    expected_codes, expected_labels = pd.factorize(cells)
    assert labels.to_pylist() == expected_labels.tolist()
    assert codes.tolist() == expected_codes.tolist()


def test_texts_whose_hashes_collide_stay_apart(monkeypatch):
    monkeypatch.setattr(distinct, "MANY_CELLS", 0)
    monkeypatch.setattr(distinct, "text_keys", lambda starts, *_: np.zeros(len(starts), np.uint64))
    cells = pa.chunked_array([[f"participant {i}" for i in range(2000)]])
    assert len(distinct.distinct_texts([cells])[0]) == 2000


@pytest.mark.parametrize("rule", ["file", "count", "duration", "none"])
def test_weights_follow_the_stated_rules(save, rule):
    rows = np.random.default_rng(1).integers([9, 9, 4, 5], size=(120, 4)).tolist()
    path = save("i,j,weight,duration\n" + "".join(f"{a},{b},{w},{d}\n" for a, b, w, d in rows))
    total = Counter()
    for a, b, weight, duration in rows:
        if a != b and weight:
            total[a, b] += {"file": weight, "duration": duration}.get(rule, 1)
    combine = {"file": max, "none": lambda both: min(1, sum(both))}.get(rule, sum)
    expected = {(a, b): combine([total[a, b], total[b, a]]) for b in range(9) for a in range(b)}
    network = read(path, weights=rule)
    assert only_layer(network) == {pair: weight for pair, weight in expected.items() if weight}
    counts = mx.reading_report(network).layers.iloc[0]
    assert counts["self_loops"] == sum(a == b for a, b, *_ in rows)
    assert counts["rows"] == 120 == counts.drop("rows").sum()


def test_merging_is_warned_of_only_where_it_changes_a_weight(save):
    assert not warned(read(save("i,j,w\n1,2,3\n2,1,3\n")))
    assert not warned(read(save("i,j\n1,2\n1,2\n")))
    assert "heavier direction" in warned(read(save("i,j,w\n1,2,3\n2,1,4\n")))


def test_timed_rows_last_one_step_of_the_clock(save):
    network = read(save("20 1 2\n40 2 1\n100 2 3\n"), weights="duration")
    assert only_layer(network) == {(1, 2): 40, (2, 3): 20}
    dated = save("time,i,j\n2024-05-01 10:00,1,2\n2024-05-01 10:05,1,2\n")
    assert only_layer(read(dated, weights="duration")) == {(1, 2): 600}
    with pytest.raises(mx.NetworkFileError, match="no durations"):
        read(save("1 2\n"), weights="duration")


def test_layers_that_differ_in_case_need_the_option(save):
    path = save("source,target,layer\n1,2,work\n2,3,Work\n")
    with pytest.raises(mx.NetworkFileError, match=r"only in case.*rename_layers"):
        read(path)
    assert list(read(path, rename_layers={"Work": "work"}).layers) == ["work"]
    assert list(read(path, rename_layers={"Work": "Work"}).layers) == ["work", "Work"]


@pytest.mark.parametrize("n_layers", [3, 300])
def test_rows_go_to_their_layers(save, n_layers):
    rows = [(i, i + 1, str(i * 7 % n_layers)) for i in range(900)]
    network = read(save("i,j,layer\n" + "".join(f"{a},{b},{name}\n" for a, b, name in rows)))
    found = [(*pair, name) for name, layer in edges(network).items() for pair in layer]
    assert sorted(found) == rows


def test_a_named_file_is_one_layer(save):
    layered, empty = save("source,target,layer\n1,2,a\n2,3,b\n"), save("source,target\n", "e.csv")
    network = read({"all": layered, "none": empty})
    assert edges(network) == {"all": {(1, 2): 1, (2, 3): 1}, "none": {}}
    assert "joined as 'all'" in warned(network)


def test_only_a_network_that_was_read_has_a_report():
    with pytest.raises(ValueError, match="no report"):
        mx.reading_report(mx.Multiplex({"a": [(1, 2)]}))


ROSTER = pd.DataFrame({"id": [3, 1, 2], "age": [30, 10, 20], "zip": ["01", "NA", "03"]})


@pytest.mark.parametrize(
    ("roster", "node_columns"),
    [
        (ROSTER, None),
        (ROSTER.set_index("id"), None),
        (ROSTER.set_index("id").rename_axis(None), None),
        (ROSTER.rename(columns={"id": "code"}), None),
        (ROSTER.to_csv(), None),
        (ROSTER.set_index("id").rename_axis(None).to_csv(), None),
        ("Our people\n\n" + ROSTER[["age", "zip", "id"]].to_csv(sep=";", index=False), None),
        (ROSTER.to_csv(sep="\t", header=False, index=False), "id,age,zip"),
        (ROSTER.to_csv(index=False) + "3,30,01\n", None),
    ],
)
def test_a_roster_adds_people_and_attributes(save, roster, node_columns):
    nodes = save(roster, "people.csv") if isinstance(roster, str) else roster
    network = read(save("1,2\n"), nodes, node_columns=node_columns)
    assert network.nodes.tolist() == [1, 2, 3]
    assert attributes(network) == {"age": [10, 20, 30], "zip": ["NA", "03", "01"]}


@pytest.mark.parametrize("text", ["Ann Lee\nBo Li\nCy\n", "name\nAnn Lee\nBo Li\nCy\n"])
def test_a_roster_of_one_column(save, text):
    network = read(save("from,to\nAnn Lee,Bo Li\n"), save(text, "people.txt"))
    assert network.nodes.tolist() == ["Ann Lee", "Bo Li", "Cy"]


def test_a_roster_as_ids_or_a_count(save):
    assert read(save("1,2\n"), [2, 1, 9]).nodes.tolist() == [1, 2, 9]
    assert read(save("1,2\n"), 4).nodes.tolist() == [0, 1, 2, 3]


def test_a_headerless_roster_keeps_its_first_person(save):
    network = read(save("1,2\n"), save("1,teacher\n2,student\n3,student\n", "people.csv"))
    assert attributes(network) == {"attribute_1": ["teacher", "student", "student"]}


@pytest.mark.parametrize(
    "roster",
    [
        ",age\n1,2\n2,40\n3,50\n",
        "age,code\n2,1\n40,2\n50,3\n",
        '"","code","age"\n"1",3,50\n"2",1,2\n"3",2,40\n',
        pd.DataFrame({"age": [2, 40, 50]}, index=[1, 2, 3]),
    ],
)
def test_an_id_without_a_usual_name_is_found_by_its_values(save, roster):
    nodes = save(roster, "people.csv") if isinstance(roster, str) else roster
    assert attributes(read(save("1,2\n2,3\n"), nodes)) == {"age": [2, 40, 50]}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("u,v\na,b\nb,c\n", "header="),
        ("ann,bo\nfrom,to\ncy,di\n", "skipped 1 line"),
    ],
)
def test_likely_mistakes_are_warned_of(save, text, warning):
    assert warning in warned(read(save(text)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,age\n1,30\n2,40\n", "if both 'id' and 'age' hold people"),
        ("i,j,met\n1,2,1\n2,3,0\n", "weight=met"),
        ("i,j\n1,-1\n2,3\n", "-1 may mean no contact"),
        ("i,j\n5.6e+16,1\n2,3\n", "lost digits"),
        ("who,from,to\nann,5 May 2026,7 May 2026\n", "Timed.from_visits"),
        ("who,from,to\nann,2026-01-05,2026-01-07\n", "Timed.from_visits"),
    ],
)
def test_a_reading_that_is_probably_wrong_is_refused(save, text, message):
    assert message in refusal(save(text))


def test_files_with_different_kinds_of_id_are_refused_unless_a_roster_has_both(save):
    files = [
        save("i,j\n" + "".join(f"{mark}{i},{mark}{i + 1}\n" for i in range(10)), f"{mark}.csv")
        for mark in "ab"
    ]
    assert "nobody in common" in refusal(files)
    assert read(files, [f"{mark}{i}" for mark in "ab" for i in range(11)]).n == 22


def test_a_partial_roster_is_warned_of(save):
    network = read(save("1,2\n2,3\n"), save("id,age,ill\n1,NA,TRUE\n2,4.5,false\n", "people.csv"))
    assert attributes(network) == {"age": [None, 4.5, None], "ill": [True, False, None]}
    assert "lacks 1 person" in warned(network)


@pytest.mark.parametrize(
    ("text", "message"),
    [("id,age\n1,5\n2,6\n1,7\n", "line 4: .*line 2"), ("id,age\na,5\n", "none of its ids")],
)
def test_a_bad_roster(save, text, message):
    with pytest.raises(mx.NetworkFileError, match=message):
        read(save("1,2\n"), save(text, "people.csv"))


def test_layers_that_differ_only_by_a_full_stop_are_refused(save):
    path = save("i,j,layer\n1,2,work\n2,3,work.\n")
    assert "rename_layers={'work.': 'work'}" in refusal(path)
    assert list(read(path, rename_layers={"work.": "work"}).layers) == ["work"]
