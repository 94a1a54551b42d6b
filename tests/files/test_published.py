"""Published data sets load with the counts that were taken from them independently."""

import pytest

import multiplex_abm as mx
from tests.files.helpers import edges, read

SCHOOL = "highschool2013/HighSchool2013_"
AUCS = {"lunch": 193, "facebook": 124, "coauthor": 21, "leisure": 88, "work": 194}
CASES = {
    "muxviz": ({"source": "aucs/CS-Aarhus_multiplex.edges"}, 61, AUCS),
    "mpx": ({"source": "aucs/aucs.mpx"}, 61, AUCS),
    "school": (
        {
            "source": {
                "proximity": f"{SCHOOL}proximity_net.csv.gz",
                "diaries": f"{SCHOOL}contactdiaries_network.csv.gz",
                "friendship": f"{SCHOOL}friendship_network.csv.gz",
                "facebook": f"{SCHOOL}facebook_known_pairs.csv.gz",
            },
            "nodes": f"{SCHOOL}metadata.txt",
            "weights": {"diaries": "none"},
        },
        329,
        {"proximity": 5818, "diaries": 348, "friendship": 406, "facebook": 1437},
    ),
    "workplace": (
        {
            "source": {"contacts": "workplace2013/workplace_InVS_tij.dat.zip"},
            "nodes": "workplace2013/workplace_InVS_metadata.txt",
        },
        92,
        {"contacts": 755},
    ),
    "kenya": (
        {
            "source": "kenya_households/scc2034_household_contact_dataset.zip",
            "columns": {"source": ["h1", "m1"], "target": ["h2", "m2"]},
        },
        75,
        {"within": 515, "across": 61},
    ),
    "copenhagen": (
        {
            "source": [f"copenhagen/{name}.csv" for name in ("calls", "sms", "fb_friends")],
            "nodes": "copenhagen/genders.csv",
            "weights": "count",
        },
        833 + 11,
        {"calls": 621, "sms": 697, "fb_friends": 6418},
    ),
}


@pytest.fixture(autouse=True)
def in_the_data_folder(published_data, monkeypatch):
    monkeypatch.chdir(published_data)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_data_set_has_its_counts_and_runs_an_outbreak(name):
    arguments, people, counts = CASES[name]
    network = read(**arguments)
    assert network.n == people
    assert {name: layer.n_edges for name, layer in network.layers.items()} == counts
    model = mx.MultiplexModel(network, beta=0.5, gamma=0.2, initial_infected=10, rng=1)
    model.run_model()
    assert model.summary()["final_size"] > 0.5


def test_the_two_aucs_formats_give_the_same_network():
    first, second = (read(**CASES[name][0]) for name in ("muxviz", "mpx"))
    assert first.nodes.equals(second.nodes)
    assert edges(first) == edges(second)


def test_kenyan_member_numbers_alone_are_not_taken_for_people():
    with pytest.raises(mx.NetworkFileError, match=r"source=h1\+m1"):
        read(CASES["kenya"][0]["source"])


@pytest.mark.parametrize(
    ("path", "rows", "pairs", "first_second"),
    [
        (f"{SCHOOL}proximity_net.csv.gz", 188_508, 5818, 11 * 3600),
        ("primary_school/primaryschool.csv.gz", 125_773, 8317, 31_200),
        ("workplace2013/workplace_InVS_tij.dat.zip", 9827, 755, 28_800),
    ],
)
def test_a_recording_loads_as_timed_in_one_call(path, rows, pairs, first_second):
    network = mx.read_multiplex(path, timed=True, repeat=14)
    (layer,) = network.layers.values()
    assert not mx.reading_report(network).warnings
    assert layer.n_edges == pairs
    assert layer.contacts.start.min() * 86_400 == pytest.approx(first_second)
    assert layer.average().weights.sum() / 2 * 14 * 86_400 == pytest.approx(20 * rows)
