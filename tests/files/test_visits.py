"""Stays in places become contacts between those who were there together."""

import datetime
import itertools
import json
import re
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.scenario.scenario import Scenario
from tests.files.helpers import read, refusal
from tests.frozen.commands import command

WARDS = """patient_id,from_date,to_date,ward
a,2026-01-05,2026-01-12,East
b,2026-01-08,2026-01-15,East
c,2026-01-20,2026-01-25,East
a,2026-01-13,2026-01-22,West
c,2026-01-10,2026-01-19,West
b,2026-01-23,2026-01-28,West
"""
ACTIVITIES = """hid,pid,activity_type,start_time,end_time,lid
1,1,1,0,28800,1
1,2,1,0,28800,1
2,3,1,0,28800,2
1,1,2,28800,61200,3
2,3,2,28800,61200,3
1,2,3,28800,54000,4
2,3,1,61200,86400,2
"""


def hours(layer):
    found = defaultdict(float)
    for source, target, start, end, _ in zip(*layer.contacts, strict=True):
        found[tuple(sorted(layer.nodes[[source, target]]))] += 24 * (end - start)
    return pytest.approx(dict(found))


def visits(*rows):
    return pd.DataFrame(rows, columns=["person", "place", "start", "end"])


@pytest.mark.parametrize("seed", range(8))
def test_pairs_and_hours_are_those_of_a_literal_join(save, seed):
    rng = np.random.default_rng(seed)
    start = rng.integers(100, size=80)
    columns = rng.integers(15, size=80), rng.integers(5, size=80), start
    table = visits(*zip(*columns, start + rng.integers(12, size=80), strict=True))
    together = defaultdict(set)
    for a, b in itertools.permutations(table.itertuples(), 2):
        shared = {*range(a.start, a.end)} & {*range(b.start, b.end)}
        if a.place == b.place and a.person < b.person and shared:
            together[a.person, b.person] |= shared
    expected = {pair: len(shared) for pair, shared in together.items()}
    assert hours(mx.Timed.from_visits(table, time_unit="hours").layer) == expected
    for column in ("start", "end"):
        table[column] = pd.Timestamp("2026-01-05") + pd.to_timedelta(table[column], "h")
    for source in (table, save(table.to_csv(index=False))):
        assert hours(mx.Timed.from_visits(source).layer) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [(WARDS, {("a", "b"): 96, ("a", "c"): 144}), (ACTIVITIES, {(1, 2): 8, (1, 3): 9})],
    ids=["wards", "activities"],
)
def test_visits_are_not_taken_for_contacts_and_the_advice_works(save, text, expected):
    path = save(text)
    message = refusal(path)
    arguments = dict(re.findall(r"(\w+)='(\w+)'", message.partition("Timed.from_visits")[2]))
    network = mx.Multiplex({"ward": mx.Timed.from_visits(path, **arguments)})
    assert network.n == 3 and hours(network.layers["ward"]) == expected

    columns = re.search(r"--columns (person=\S+)\)", message)[1]
    found = json.loads(command(f"inspect {path.name} --columns {columns} --json", path.parent).out)
    days = found["activity"]["contacts"]["periods"]
    assert sum(day["hours_in_contact"] for day in days) == pytest.approx(sum(expected.values()))
    for build in (mx.Timed, lambda table: mx.Multiplex({"ward": table})):
        with pytest.raises(ValueError, match=r"Timed\.from_visits"):
            build(pd.read_csv(path))


def test_a_scenario_reads_visits_beside_other_files(save):
    files = {"ward": str(save(WARDS)), "home": str(save("from,to\nb,d\n", "home.csv"))}
    network = {"source": files, "columns": {"ward": {"person": "patient_id", "place": "ward"}}}
    scenario = Scenario.from_dict({"network": network})
    changes = {"network.end_inclusive": True, "network.repeat": 28}
    network = scenario.with_values(changes).source.network(0)
    ward = network.layers["ward"]
    assert hours(ward) == {("a", "b"): 120, ("a", "c"): 168}
    assert (ward.start_date, ward.repeat) == (datetime.date(2026, 1, 5), 28)
    assert network.timed_layers == ("ward",)


@pytest.mark.parametrize("style", ["%Y%m%d", "%d %B %Y", "%a, %d.%m.%Y"])
def test_dates_in_other_spellings(save, style):
    text = re.sub(r"2026-\d\d-\d\d", lambda x: f'"{pd.Timestamp(x[0]):{style}}"', WARDS)
    layer = mx.Timed.from_visits(save(text), "patient_id", "ward").layer
    assert hours(layer) == {("a", "b"): 96, ("a", "c"): 144}


def test_arrivals_alone_need_a_length():
    table = visits((1, "Gym", "09:00", None), (2, "Gym", "09:15", None)).drop(columns="end")
    with pytest.raises(ValueError, match="tick='1h'"):
        mx.Timed.from_visits(table)
    assert hours(mx.Timed.from_visits(table, tick="1h").layer) == {(1, 2): 0.75}


@pytest.mark.parametrize("end", [None, "9999-12-31"])
def test_stays_that_are_still_open_never_end(end):
    table = visits(*[(x, "East", "2026-01-05", end) for x in "ab"])
    table.loc[2] = "c", "East", "2026-01-06", "2026-01-08"
    with pytest.warns(mx.NetworkWarning, match="2 of its rows have no 'end'"):
        layer = mx.Timed.from_visits(table).layer
    assert hours(layer) == {("a", "b"): np.inf, ("a", "c"): 48, ("b", "c"): 48}


def test_a_place_of_two_columns_and_durations():
    table = pd.DataFrame({"who": [1, 2, 3], "site": ["N", "N", "S"], "room": 1, "minutes": 90})
    table["date"], table["time"] = "2026-01-05", ["09:00", "10:00", "09:00"]
    layer = mx.Timed.from_visits(table, "who", ["site", "room"]).layer
    assert layer.n == 3 and hours(layer) == {(1, 2): 0.5}
    renamed = table.rename(columns={"date": "tag", "time": "uhr"})
    assert hours(mx.Timed.from_visits(renamed, "who", "site", ["tag", "uhr"]).layer) == {
        (1, 2): 0.5
    }
    with pytest.raises(ValueError, match="no times of day"):
        mx.Timed.from_visits(table.drop(columns="time"), "who", "site")


def test_a_crowded_place_is_refused_by_name_but_a_busy_one_is_not():
    table = pd.DataFrame({"person": range(50_000), "place": "Stadium", "start": 0, "end": 1})
    with pytest.raises(ValueError, match="'Stadium' is too crowded"):
        mx.Timed.from_visits(table, time_unit="hours")
    queue = table.assign(start=table["person"], end=table["person"] + 2)
    assert mx.Timed.from_visits(queue, time_unit="hours").layer.n_edges == 49_999


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("b", "east", "2026-01-05", "2026-01-07"), "differ only in case"),
        (("b", "NA", "2026-01-05", "2026-01-07"), "'NA' may mean no contact"),
        (("b", None, "2026-01-05", "2026-01-07"), "the place is missing"),
        (("b", "East", None, "2026-01-07"), "'start' is missing"),
        (("b", "East", "2026-01-08", "2026-01-07"), "before it starts"),
        (("b", "East", "2026-01-06", "2026-01-06"), "end_inclusive=True"),
    ],
)
def test_a_doubtful_visit_is_refused(row, message):
    with pytest.raises(mx.NetworkFileError, match=message):
        mx.Timed.from_visits(visits(("a", "East", "2026-01-05", "2026-01-09"), row))


@pytest.mark.parametrize("columns", ["person=0", "person=0,place=3,weight=1", "place=3,source=0"])
def test_visits_need_a_person_and_a_place_and_take_no_other_role(save, columns):
    with pytest.raises(ValueError, match="both person and place"):
        read(save(WARDS), columns=columns)
