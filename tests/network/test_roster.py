import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.network.groups import GroupsBy

pytestmark = pytest.mark.filterwarnings("error")

ROSTER = """age,homeId,workId
33,12000000300000001,
37,12000000300000001,12000000500000001
8,12000000300000002,
41,12000000300000002,12000000500000002
41,12000000300000002,12000000500000002
"""


def build(path, **options):
    return mx.Multiplex({"home": GroupsBy("homeId"), "work": GroupsBy("workId", **options)}, path)


def assert_as_written(network):
    assert network.layers["home"].group_of.tolist() == [0, 0, 1, 1, 1]
    assert network.layers["work"].group_of.tolist() == [-1, 0, -1, 1, 1]
    assert network.attributes["age"].tolist() == [33, 37, 8, 41, 41]


@pytest.mark.parametrize(
    "save",
    [
        lambda table, path: table.to_csv(path, index=False),
        lambda table, path: table.to_csv(path, sep=";", encoding="utf-16"),
        lambda table, path: table.to_csv(path, sep="\t", index=False, na_rep="NA"),
        lambda table, path: table.to_excel(path, index=False, startrow=2, engine="openpyxl"),
        lambda table, path: table.to_parquet(path),
        lambda table, path: path.write_text(ROSTER.replace("01,", "01.0,")),
        lambda table, path: path.write_text("Census of people\n\n" + ROSTER),
    ],
)
def test_people_are_the_rows_of_a_roster_without_ids(tmp_path, save):
    path = tmp_path / "people"
    path.write_text(ROSTER)
    save(pd.read_csv(path, dtype=str).astype({"age": int}), path)
    network = build(path)
    assert_as_written(network)
    assert network.nodes.tolist() == [0, 1, 2, 3, 4]
    assert list(network.attributes) == ["age", "homeId", "workId"]


@pytest.mark.parametrize("mark", ["0", "X"])
def test_a_mark_among_long_ids(tmp_path, mark):
    path = tmp_path / "people.csv"
    path.write_text(ROSTER.replace(",\n", f",{mark}\n"))
    assert_as_written(build(str(path), none=mark))
    assert_as_written(build(path))


def test_a_column_of_ids_names_people_for_the_other_layers(tmp_path):
    path = tmp_path / "people.csv"
    path.write_text("home,person_id\n1,30\n1,10\n2,20\n")
    network = mx.Multiplex({"home": GroupsBy("home"), "friends": [(20, 30)]}, path)
    assert network.nodes.tolist() == [30, 10, 20]
    assert network.layers["friends"].degrees.tolist() == [1, 0, 1]
    path.write_text("home,person_id\n1,1\n1,2\n2,1\n")
    assert mx.Multiplex({"home": GroupsBy("home")}, path).n == 3
    path.write_text("home,person_id\n1,10\n2,10\n3,20\n")
    with pytest.raises(ValueError, match="repeats '10'; keep one row for each person"):
        mx.Multiplex({"home": GroupsBy("home")}, path)


def test_a_row_of_units_is_no_person(tmp_path):
    path = tmp_path / "people.csv"
    path.write_text(ROSTER.replace("\n", "\n(years),-,-\n", 1))
    with pytest.warns(mx.NetworkWarning, match="seems to be no person"):
        assert_as_written(build(path))


def test_a_note_below_is_no_person_and_a_total_is_refused(tmp_path):
    path = tmp_path / "people.csv"
    path.write_text(ROSTER + "Ages are in whole years,,\n")
    assert_as_written(build(path))
    path.write_text(ROSTER + "Total,,\n")
    with pytest.raises(ValueError, match="line 7: 'Total' seems to be no person"):
        build(path)


def test_a_misspelt_column_is_named_though_the_last_is_mostly_blank(tmp_path):
    path = tmp_path / "people.csv"
    path.write_text("age,homeId,jobId\n3,1,\n4,1,\n30,2,1\n5,2,\n")
    with pytest.raises(ValueError, match=r"no attribute 'workId'.*'age', 'homeId', 'jobId'"):
        build(path)


def test_ids_that_a_spreadsheet_rounded_are_refused(tmp_path):
    path = tmp_path / "people.csv"
    path.write_text("age,homeId,workId\n3,1.2E+16,\n4,1.2E+16,\n")
    with pytest.raises(ValueError, match=r"'homeId'.*lost their last digits"):
        build(path)


def test_the_wyoming_roster(published_data):
    columns = ("homeId", "schoolId", "workplaceId")
    path = published_data / "wyoming_people" / "people_test.csv"
    network = mx.Multiplex({column: GroupsBy(column) for column in columns}, path)
    assert network.n == 1006
    assert [len(layer.group_sizes) for layer in network.layers.values()] == [414, 2, 100]
