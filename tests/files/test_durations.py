"""Durations, however they are written, and the clocks of timed contacts."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.files.helpers import only_layer, read, refusal, warned


def durations(path):
    return list(only_layer(read(path, weights="duration")).values())


def table(header, *cells):
    rows = (f"{i},{i + 1},{cell}\n" for i, cell in enumerate(cells, 1))
    return f"from,to,{header}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (table("hours,minutes", "1,30", "0,45", "2,0"), [90, 45, 120]),
        (table("Mins,Secs,Hrs", "1,30,0", "0,5,1"), [90, 3605]),
        (table("duration_hours,duration_minutes", "1,", ",45"), [60, 45]),
        (table("Duration (days),Duration (hours)", "1,2", "0,3"), [26, 3]),
        (table("duration", "01:30", "0:45"), [5400, 2700]),
        (table("duration", "0 days 01:30:00", "1 days 02:00:00.5"), [5400, 93600.5]),
        (table("duration", '"2 days, 0:00:01"', "0:05:00", "26:00"), [172801, 300, 93600]),
    ],
)
def test_durations_in_parts(save, text, expected):
    assert durations(save(text)) == expected


def test_one_duration_in_two_units_is_not_added_up(save):
    assert durations(save(table("hours,minutes", "1.5,90", "0.33,20", "2,120"))) == [90, 20, 120]
    assert "neither" in refusal(save(table("hours,minutes", "5,90")), weights="duration")


def test_a_duration_without_seconds_is_warned_of(save):
    assert "hours and minutes" in warned(read(save(table("duration", "1:30")), weights="duration"))


@pytest.mark.parametrize("style", ["h:mm:ss", "[h]:mm:ss", None])
def test_a_workbooks_durations_on_both_sides_of_a_day(tmp_path, style):
    book = openpyxl.Workbook()
    book.active.append(["from", "to", "duration"])
    book.active.append([1, 2, datetime.time(1, 30)])
    book.active.append([2, 3, datetime.timedelta(hours=26)])
    if style:
        book.active["C3"].number_format = style
    book.save(tmp_path / "a.xlsx")
    assert durations(tmp_path / "a.xlsx") == [5400, 93600]


@pytest.mark.parametrize(
    "style",
    [
        *["%m/%d/%Y %H:%M", "%d/%m/%Y %H:%M", "%d.%m.%Y %H:%M:%S", "%m/%d/%y %I:%M %p"],
        *["%d-%b-%y %H:%M", "%Y/%m/%d %H:%M", "%d-%m-%Y %H:%M", "%b %d, %Y %I:%M:%S %p"],
    ],
)
def test_dates_as_spreadsheets_write_them(save, style):
    rng = np.random.default_rng(1)
    starts = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(500_000, size=40), "min")
    minutes = rng.integers(1, 5000, size=40)
    ends = starts + pd.to_timedelta(minutes, "min")
    cells = (f'"{a:{style}}","{b:{style}}"' for a, b in zip(starts, ends, strict=True))
    assert durations(save(table("start,end", *cells))) == (60 * minutes).tolist()


def test_dates_need_to_tell_day_from_month_only_where_it_matters(save):
    rows = "1/31/2020 11:00,1/31/2020 12:30", "2/1/2020 9:00,2/1/2020 9:45"
    assert durations(save(table("start,end", *rows))) == [5400, 2700]
    assert durations(save(table("start,end", rows[1]))) == [2700]
    overnight = save(table("start,end", "2/1/2020 23:00,2/2/2020 1:00"))
    assert "the day or the month first" in refusal(overnight, weights="duration")


@pytest.mark.parametrize(
    ("text", "line", "cell"),
    [
        (table("duration", "01:30:00", "?"), 3, "is missing"),
        (table("duration", "0:10:00", "0:20:00", "1:75:00"), 4, "'1:75:00'"),
        (table("duration", "0:10:00", "", "0:20:00"), 3, "is missing"),
        (table("start,end", "9:00,9:30", "9:00,late"), 3, "'late'"),
        (table("start,end", "2020-01-01,2020-01-02", "2020-01-01,2020-02-31"), 3, "'2020-02-31'"),
    ],
)
def test_the_bad_row_is_blamed(save, text, line, cell):
    message = refusal(save(text), weights="duration")
    assert f"line {line}:" in message and cell in message


@pytest.mark.parametrize(
    "times",
    [
        [1000, 1020, 1040, 90010, 90030, 90060],
        [120, 140, 160, 86527, 86547, 172933],
        [500, 520, 540, 310, 330, 370],
    ],
)
def test_a_clock_that_shifts_between_days(save, times):
    pairs = ["1 2 A A", "2 3 A B", "1 2 A A", "3 4 B B", "1 4 A B", "2 4 A B"]
    path = save("".join(f"{time} {pair}\n" for time, pair in zip(times, pairs, strict=True)))
    assert sorted(durations(path)) == [20, 20, 20, 20, 40]


@pytest.mark.parametrize(
    "text",
    [
        "onset,terminus,tail,head\n0,4,1,2\n1,3,2,3\n6,9,1,2\n",
        '"","onset","terminus","tail","head","onset.censored","duration","edge.id"\n'
        '"1",0,4,1,2,FALSE,4,1\n"2",1,3,2,3,FALSE,2,2\n"3",6,9,1,2,FALSE,3,1\n',
        "Head ID\tTail ID\tOnset\tTerminus\n1\t2\t0.5\t7.5\n3\t2\t1\t3\n",
    ],
)
def test_spells_from_tail_to_head(save, text):
    network = read(save(text), weights="duration")
    assert only_layer(network) == {(1, 2): 7, (2, 3): 2}
    assert not warned(network)
