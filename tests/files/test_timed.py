"""Reading and writing contacts with their times. A clean file must raise no warning."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.experiments.sweeps.fingerprint import fingerprint
from multiplex_abm.scenario.scenario import Scenario
from tests.files.helpers import attributes, edges, read, refusal, warned
from tests.frozen.commands import command

pytestmark = pytest.mark.filterwarnings("error")

MONDAY = datetime.date(2026, 1, 5)
UNIX = 1_767_571_200  # the midnight at which that Monday starts in UTC
# Ann and Bo meet from 09:00 to 10:30, and Bo and Cy from 12:00 to 12:30 on the next day.
VISITS = [("ann", "bo", 540, 630), ("bo", "cy", 2160, 2190)]


def minutes(network, name=None):
    """Return a layer's contacts, with their times in minutes."""
    (layer,) = [network.layers[name]] if name else network.layers.values()
    source, target, start, end, _ = layer.contacts
    times = ((days * 1440).round(6).tolist() for days in (start, end))
    return list(zip(layer.nodes[source], layer.nodes[target], *times, strict=True))


def csv(header, first, second):
    return f"i,j,{header}\nann,bo,{first}\ncy,bo,{second}\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (csv("start,end", "9,10.5", "36,36.5"), {"time_unit": "hours"}),
        (csv("onset,terminus", "108,126", "432,438"), {"time_unit": "5 min"}),
        (csv("t_start_min,t_end_min", "540,630", "2160,2190"), {}),
        (csv("Time (hours),Duration (minutes)", "9,90", "36,30"), {}),
        (csv("t,duration", "540,90", "2160,30"), {"time_unit": "minutes"}),
        (csv("hour,day,duration", "9,0,90", "12,1,30"), {"duration_unit": "minutes"}),
        (csv("day,start,end", "0,09:00,10:30", "1,12:00,12:30"), {}),
        (csv("start,hours,minutes", "09:00,1,30", "36:00,0,30"), {}),
        (csv("p,q", "9,10.5", "36,36.5"), {"time_unit": "h", "columns": "start=p,end=q"}),
        (
            "ann bo 9 10.5\ncy bo 36 36.5",
            {"time_unit": "h", "columns": "source,target,start,end"},
        ),
    ],
)
def test_clocks_without_dates(save, text, options):
    net = mx.read_multiplex(save(text), timed=True, **options)
    assert minutes(net) == VISITS
    assert net.layers["contacts"].start_date is None


@pytest.mark.parametrize(
    "text",
    [
        csv("start,end", "2026-01-05 09:00,2026-01-05 10:30", "2026-01-06 12:00,2026-01-06 12:30"),
        csv("timestamp,duration", f"{UNIX + 32400},5400", f"{UNIX + 129600},1800"),
        csv("timestamp,minutes", f"{UNIX + 32400}000,90", f"{UNIX + 129600}000,30"),
        csv("time,duration", "2026-01-05T09:00Z,01:30:00", "2026-01-06T12:00Z,00:30:00"),
        csv("time,minutes", "2026-01-05T09:00+11:00,90", "2026-01-06T13:00+12:00,30"),
        csv("time,minutes", "5 Jan 2026 9:00 AM -0800,90", "6 Jan 2026 20:00:00 UTC,30"),
        csv("date,start,end", "2026-01-05,09:00,10:30", "2026-01-06,12:00,12:30"),
        csv(
            "startDate,startTime,endDate,endTime",
            "2026-01-05,09:00,2026-01-05,10:30",
            "2026-01-06,12:00,2026-01-06,12:30",
        ),
    ],
)
def test_day_0_starts_at_the_local_midnight_before_the_first_contact(save, text):
    net = mx.read_multiplex(save(text), timed=True)
    assert minutes(net) == VISITS
    assert net.layers["contacts"].start_date == MONDAY
    assert "a span of 1.146 days; day 0 is Monday 2026-01-05" in str(mx.reading_report(net))


@pytest.mark.parametrize("zone", [None, "Australia/Sydney", "America/St_Johns"])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_dataframe_of_timestamps(zone, unit):
    table = pd.DataFrame(VISITS, columns=["source", "target", "start", "end"])
    for column in ("start", "end"):
        stamps = pd.Timestamp(MONDAY, tz=zone) + pd.to_timedelta(table[column], "min")
        table[column] = stamps.dt.as_unit(unit)
    assert minutes(mx.read_multiplex(table, timed=True)) == VISITS
    table["duration"] = table.pop("end") - table["start"]
    assert minutes(mx.read_multiplex(table, timed=True)) == VISITS


@pytest.mark.parametrize("zero", [0, UNIX])
def test_a_row_covers_the_tick_that_ends_at_its_time(save, zero):
    rows = [(620, "7 8"), (640, "7 8"), (640, "8 7"), (660, "8 7"), (720, "8 9"), (740, "7 8")]
    net = mx.read_multiplex(save("\n".join(f"{zero + t} {p}" for t, p in rows)), timed=True)
    assert minutes(net) == [(7, 8, 10, 11), (7, 8, 12, 12.333333), (8, 9, 11.666667, 12)]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (csv("t", "0", "1"), {"time_unit": "5min"}, [(0, 5), (5, 10)]),
        (csv("t", "1", "2"), {"time_unit": "5min"}, [(0, 5), (5, 10)]),
        (csv("t", "10", "17"), {"time_unit": "min", "tick": "2min"}, [(8, 10), (15, 17)]),
        (csv("date", "2026-01-05", "2026-01-08"), {}, [(0, 1440), (4320, 5760)]),
    ],
)
def test_other_ticks(save, text, options, expected):
    net = mx.read_multiplex(save(text), timed=True, **options)
    assert [contact[2:] for contact in minutes(net)] == expected


def test_network_dynamics_spells_may_never_end(save):
    text = (
        '"onset","terminus","tail","head","onset.censored","terminus.censored","duration",'
        '"edge.id"\n1,3,1,2,FALSE,FALSE,2,1\n2,Inf,2,3,FALSE,TRUE,Inf,2\n'
    )
    net = mx.read_multiplex(save(text), timed=True, time_unit="days")
    assert minutes(net) == [(1, 2, 1440, 4320), (2, 3, 2880, np.inf)]
    assert "line 3: the contact never ends" in refusal(
        save(text), timed=True, time_unit="days", repeat=7
    )


def test_files_share_day_0_and_may_be_static(save):
    files = {
        "late": save(csv("time,minutes", "2026-01-07T01:00Z,60", "2026-01-07T03:00Z,60"), "a.csv"),
        "early": save(csv("t,duration", f"{UNIX + 60},60", f"{UNIX + 600},60"), "b.csv"),
        "home": save("i,j\nann,di\n", "c.csv"),
    }
    net = mx.read_multiplex(files, timed=True, repeat={"late": 7})
    assert minutes(net, "late") == [("ann", "bo", 2940, 3000), ("bo", "cy", 3060, 3120)]
    assert minutes(net, "early") == [("ann", "bo", 1, 2), ("bo", "cy", 10, 11)]
    late, early, home = net.layers.values()
    assert (late.start_date, late.repeat) == (MONDAY, 7)
    assert (early.start_date, early.repeat) == (MONDAY, None)
    assert home.average() is home
    assert "has no times" in refusal(files, timed={"home": True}, weights="none")
    assert "different kinds" in refusal(files, timed=True, rename_layers={"home": "late"})
    assert len(minutes(read({"ward": [files["late"], files["early"]]}, timed=True))) == 4


def test_layers_and_weights(save):
    path = save(csv("layer,w,start_day,end_day", "ward,2,0,1", "canteen,3,1,2"))
    assert edges(mx.read_multiplex(path, timed=True, repeat=4)) == {
        "ward": {("ann", "bo"): 0.5},
        "canteen": {("bo", "cy"): 0.75},
    }
    unweighted = mx.read_multiplex(path, timed=True, repeat=4, weights="none")
    assert edges(unweighted)["ward"] == {("ann", "bo"): 0.25}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (csv("start,end", "1,2", "3,4"), {}, "time_unit='seconds'"),
        (csv("t", "1", "2"), {}, "time_unit='seconds'"),
        (csv("time,duration", "2026-01-05 09:00,5", "2026-01-05 10:00,5"), {}, "duration_unit="),
        (csv("day,duration", "1,20", "2,20"), {}, "duration_unit="),
        (csv("t", "5", "5"), {"time_unit": "s"}, "tick='20s'"),
        (csv("start,end", "1,2", "4,3"), {"time_unit": "d"}, "line 3: the contact ends, at 3,"),
        (csv("start,end", "1,2", ",4"), {"time_unit": "d"}, "line 3: the time in column 'start'"),
        (csv("start,end", "1,1", "4,4"), {"time_unit": "d"}, "ends as it starts"),
        (csv("start_day,end_day", "1,2", "4,9"), {"repeat": 7}, "repeat=7 is shorter"),
        (csv("start_day,end_hour", "1,2", "4,9"), {}, "different units"),
        (csv("date", "01/02/2026", "02/02/2026"), {}, "the day or the month first"),
        (csv("time,minutes", "2026-01-05T09:00Z,5", "2026-01-05T10:00,5"), {}, "written like"),
        (csv("start_day,end_day", "1,2", "3,4"), {"weights": "duration"}, "twice"),
        (csv("w", "1", "2"), {}, "has no times"),
        (csv("t", "20", "40"), {"timed": False, "repeat": 7}, "add timed=True"),
        ("a b 1 2\nb c 3 4\nc a 3 5", {}, "'source,target,start,end'"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(save, text, options, message):
    assert message in refusal(save(text), **{"timed": True, **options})


@pytest.mark.parametrize("options", [{"time_unit": "m"}, {"tick": 20}, {"repeat": 0}, {"timed": 2}])
def test_bad_options(save, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        mx.read_multiplex(save(csv("t", "20", "40")), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (csv("start_day,end_day", "1,1", "3,4"), "dropped 1 row of no length"),
        (csv("week,date", "2,2026-01-05", "2,2026-01-06"), "column 'week' is not used"),
    ],
)
def test_what_could_surprise_is_a_warning(save, text, message):
    assert message in warned(read(save(text), timed=True))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (csv("start_day,end_day", "46027,46028", "46028,46029"), "nobody meets for over 7 days"),
        ("i,j,date,minutes\n" + "ann,bo,2026-01-05,10\n" * 3, "overlap for 66.7%"),
        ("i,j,time_s\na,b,1\na,b,2\na,b,50\na,b,77\n", "tick='20s'"),
    ],
)
def test_times_that_are_probably_misread_are_refused(save, text, message):
    assert message in refusal(save(text), timed=True)


@pytest.mark.parametrize("ending", [".npz", ".csv", ".graphml"])
@pytest.mark.parametrize("seed", range(3))
def test_writing_keeps_the_times(tmp_path, ending, seed):
    rng = np.random.default_rng(seed)
    start, source = 3 + 6 * rng.random(60), rng.integers(5, size=60)
    target = source + rng.integers(1, 3, 60)
    rows = np.column_stack([source, target, start, start + rng.random(60), rng.integers(1, 3, 60)])
    layers = {
        "ward": mx.Timed(rows, 7, start_date=MONDAY),
        "home": [(0, 1), (2, 5)],
        "stays": mx.Timed([(0, 6, 1, np.inf)], start_date="2026-02-01"),
        "empty": mx.Timed([], 2),
    }
    net = mx.Multiplex(layers, pd.DataFrame({"start": range(7)}, index=rng.permutation(7)))
    mx.write_multiplex(net, tmp_path / f"net{ending}")
    back = mx.read_multiplex(tmp_path / f"net{ending}")
    assert "format version 2" in str(mx.reading_report(back))
    assert (edges(back), attributes(back)) == (edges(net), attributes(net))
    for name in ("ward", "stays", "empty"):
        ours, theirs = net.layers[name], back.layers[name]
        np.testing.assert_array_equal(theirs.contacts, ours.contacts)
        assert (theirs.repeat, theirs.start_date) == (ours.repeat, ours.start_date)


def test_a_stored_contact_that_ends_before_it_starts_is_refused(tmp_path):
    path = tmp_path / "net.csv"
    mx.write_multiplex(mx.Multiplex({"ward": mx.Timed([(0, 1, 2, 3.5)])}), path)
    path.write_text(path.read_text().replace("3.5", "1.5"))
    assert "line 5: a timed contact needs" in refusal(path)


def test_fingerprints_tell_times_apart():
    def digest(start, **options):
        rows = [(0, 1, start, start + 1)]
        return fingerprint(mx.Multiplex({"ward": mx.Timed(rows, **options)}))

    digests = [digest(0), digest(1), digest(0, repeat=1), digest(0, start_date=MONDAY)]
    assert len(set(digests)) == 4
    assert digest(1) == digests[1]


def test_a_scenario_reads_timed_files(save):
    path = save(csv("start,end", "9,10.5", "36,36.5"))
    network = {"source": str(path), "timed": True, "repeat": 7, "time_unit": "hours"}
    scenario = Scenario.from_dict({"network": network}).with_values({"network.repeat": 2})
    net = scenario.source.network(0)
    assert (minutes(net), net.layers["contacts"].repeat) == (VISITS, 2)


def test_inspect_shows_activity(save):
    path = save(csv("start,end", "9,10.5", "36,36.5"))
    line = f"inspect {path.name} --read time_unit=hours"
    found = json.loads(command(f"{line} --timed --repeat 3 --json", path.parent).out)
    days = found["activity"]["contacts"]["periods"]
    assert [(day["people"], day["contacts"]) for day in days] == [(2, 1), (2, 1), (0, 0)]
    assert [day["hours_in_contact"] for day in days] == pytest.approx([1.5, 0.5, 0])
    assert days[0]["pairs_in_contact"] == [0] * 9 + [1, 0.5] + [0] * 13
    assert "1.5  .........95............." in command(f"{line} --read timed=true", path.parent).out
