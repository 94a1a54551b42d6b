"""Counts as agencies publish them are read rightly, or refused with what settles it."""

import ast
import datetime
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiplex_abm as mx
from multiplex_abm.io.observations.cases import holds_cases
from multiplex_abm.io.observations.counts import Counts
from multiplex_abm.io.observations.periods import Reading
from tests.frozen.commands import command

FILES = Path(__file__).parent / "observations"
INTERVAL = [0, 0, 0.1, 0.2, 0.3, 0.2, 0.1, 0.1]
DATES = pd.date_range("2026-01-12", periods=28)
NEW = np.array([40 + 3 * day + 9 * (day % 3) for day in range(28)])
TOTALS = 500 + NEW.cumsum()
DAILY = [(date, 1, count) for date, count in zip(DATES, NEW, strict=True)]
WEEKLY = [(DATES[last], 7, NEW[last - 6 : last + 1].sum()) for last in range(6, 28, 7)]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "seen.csv").write_text(text, encoding="utf-8")
        return tmp_path / "seen.csv"

    return save


def after_advice(read, answers):
    """Give each answer only once an error has named it, and return what is read in the end."""
    given = {}
    for name, value in answers:
        with pytest.raises(ValueError, match=re.escape(f"{name}={value!r} (--")):
            read(**given)
        given[name] = value
    return read(**given)


def new_cases(source, column=None, **arguments):
    """Return each count's last date, its days and its cases."""
    counts = Counts(source, Reading(**arguments))
    found = counts.column(column or counts.column_of_cases(), "new_cases")
    dates = counts.periods.clock.dates(found.days)
    return list(zip(dates, found.spans, found.counts, strict=True))


def daily(header, *rows, order=1):
    """Return a file's text, with these rows for each day."""
    days = list(zip(DATES, NEW, TOTALS, strict=True))[::order]
    lines = [x.format(d=date, n=new, t=total) for date, new, total in days for x in rows]
    return "\n".join([header, *lines]) + "\n"


def weekly(header, *rows):
    lines = [
        row.format(end=end, start=end - pd.Timedelta(days=6), w=end.week, n=count)
        for end, _, count in WEEKLY
        for row in rows
    ]
    return "\n".join([header, *lines]) + "\n"


def on_sundays(filler):
    sums = {end: count for end, _, count in WEEKLY}
    rows = [
        f"{x:%F},{sums.get(x, filler)},{TOTALS[(i + 1) // 7 * 7 - 1] if i > 5 else 500}"
        for i, x in enumerate(DATES)
    ]
    return "\n".join(["Date_reported,New_cases,Cumulative_cases", *rows])


ACROSS = "\n".join(
    [
        "Province/State,Country/Region,Lat,Long,"
        + ",".join(f"{x.month}/{x.day}/26" for x in DATES),
        "Reunion,France,-21.1,55.5," + ",".join(["7"] * 28),
        ",France,46.2,2.2," + ",".join(map(str, TOTALS)),
        ',"Korea, South",35.9,127.8,' + ",".join(["9"] * 28),
    ]
)
TOTAL = ("cumulative", True)
AGENCIES = {
    "WHO": (
        daily(
            "Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases,New_deaths",
            "{d:%F},NA,Namibia,AFRO,{n},{t},",
            "{d:%F},IT,Italy,EURO,1,1,0",
        ),
        None,
        [("where", {"Country_code": "NA"})],
        DAILY,
    ),
    "WHO, blank between reports": (on_sundays(""), "Cumulative_cases", [], None),
    "Our World in Data, 0 between reports": (on_sundays(0), None, [], WEEKLY),
    "Our World in Data": (
        daily(
            "iso_code,location,date,total_cases,new_cases,new_cases_smoothed,population",
            "ITA,Italy,{d:%F},{t}.0,{n}.0,{n}.143,59037472.0",
        ),
        "total_cases",
        [],
        DAILY[1:],
    ),
    "ECDC": (
        daily(
            "dateRep,day,month,year,cases,deaths,countriesAndTerritories,popData2020",
            "{d:%d/%m/%Y},{d.day},{d.month},{d.year},{n},1,Italy,59641488",
            "{d:%d/%m/%Y},{d.day},{d.month},{d.year},2,0,Malta,514564",
            order=-1,
        ),
        None,
        [("where", {"countriesAndTerritories": "Italy"})],
        DAILY,
    ),
    "ECDC, by week": (
        weekly(
            "country,population,indicator,weekly_count,year_week,rate_14_day",
            "Italy,59641488,cases,{n},2026-{w:02},1.5",
            "Italy,59641488,deaths,1,2026-{w:02},0.1",
        ),
        "weekly_count",
        [("dated_by", "iso"), ("where", {"indicator": "cases"})],
        WEEKLY,
    ),
    "JHU": (
        ACROSS,
        None,
        [
            ("where", {"Province/State": ""}),
            ("where", {"Province/State": "", "Country/Region": "France"}),
            TOTAL,
        ],
        DAILY[1:],
    ),
    "NYT": (
        daily("date,state,fips,cases,deaths", "{d:%F},Alaska,02,{t},0", "{d:%F},Ohio,39,1,0"),
        None,
        [("where", {"state": "Alaska"}), TOTAL],
        DAILY[1:],
    ),
    "UKHSA, before 2024": (
        daily(
            "areaCode,areaName,date,newCasesBySpecimenDate,cumCasesBySpecimenDate",
            "E92000001,England,{d:%F},{n},{t}",
            order=-1,
        ),
        "cumCasesBySpecimenDate",
        [],
        DAILY[1:],
    ),
    "UKHSA": (
        weekly(
            "topic,geography,metric,sex,age,year,month,epiweek,date,metric_value",
            "Measles,England,measles_cases_casesByOnsetWeek,all,all,2026,1,{w},{start:%F},{n}.0",
        ),
        None,
        [("dated_by", "start")],
        WEEKLY,
    ),
    "RKI": (
        daily(
            "Meldedatum,Refdatum,Altersgruppe,AnzahlFall",
            "{d:%Y/%m/%d} 00:00:00+00,{d:%F},A15-A34,{n}",
            "{d:%Y/%m/%d} 00:00:00+00,{d:%F},A35-A59,1",
        ),
        None,
        [("date_column", "Meldedatum"), ("where", {"Altersgruppe": "A15-A34"})],
        DAILY,
    ),
    "RKI, by week": (weekly("Meldewoche\tFallzahl", "2026-W{w:02}\t{n}"), None, [], WEEKLY),
    "CDC FluView": (
        "PERCENTAGE OF VISITS FOR INFLUENZA-LIKE-ILLNESS REPORTED BY SENTINEL PROVIDERS\n"
        "REGION TYPE,REGION,YEAR,WEEK,% WEIGHTED ILI,AGE 25-64,ILITOTAL\n"
        "National,X,2025,52,7.1,X,900\nNational,X,2025,53,7.9,X,950\nNational,X,2026,1,6.2,X,700\n",
        "ILITOTAL",
        [("dated_by", "mmwr")],
        [
            (pd.Timestamp(x), 7, n)
            for x, n in {"2025-12-27": 900, "2026-01-03": 950, "2026-01-10": 700}.items()
        ],
    ),
    "CDC, by the week's end": (
        weekly("date_updated,start_date,end_date,new_cases", "03/01/2026,{start:%D},{end:%D},{n}"),
        None,
        [],
        WEEKLY,
    ),
    "Santé publique France": (
        daily("dep;jour;P;T;cl_age90;pop", "01;{d:%F};{n};{t};0;655171,0", "01;{d:%F};1;9;09;8,0"),
        "P",
        [("where", {"cl_age90": "0"})],
        DAILY,
    ),
    "Santé publique France, by week": (weekly("week;P", "2026-S{w:02};{n}"), None, [], WEEKLY),
    "Protezione Civile": (
        daily(
            "data,stato,totale_positivi,nuovi_positivi,totale_casi,note",
            "{d:%F}T17:00:00,ITA,{n},{n},{t},",
        ).replace("T17", "T18", 5),
        "totale_casi",
        [TOTAL],
        DAILY[1:],
    ),
}


@pytest.mark.parametrize("agency", AGENCIES)
def test_agencies_files(saved, agency):
    text, column, answers, expected = AGENCIES[agency]
    path = saved(text)
    found = after_advice(lambda **given: new_cases(path, column, **given), answers)
    assert found == (expected or [(DATES[6], 6, WEEKLY[0][2]), *WEEKLY[1:]])
    assert not holds_cases(path)


@pytest.mark.parametrize(
    "text",
    [
        "date,ill\n2026-01-12,3\n2026-01-13,\n2026-01-15,1200\n",
        "Ward 4\n\nDate;ill;notes\n12.01.2026;3;\n13.01.2026;NA;shut\n15.01.2026;1200;\n",
        'Day,Date,ill\nThu,1/15/2026,"1,200.0"\nMon,1/12/2026,3\nTue,1/13/2026,-\n',
        'date,ill\n2026-01-12,3\n2026-01-13,\n2026-01-15,"1,200"\nTotal,"1,203"\n',
        "date,ill\n20260112,3\n20260113,\n20260115,1200\n",
        "date;ill\n2026-01-12;3\n2026-01-13;\n2026-01-15;1.200\n",
        ",dates,ill\n0,12 January 2026,3\n1,13 January 2026,\n2,15 January 2026,1200\n",
        "date,ill\n2026-01-12T00:00Z,3\n2026-01-12T23:00Z,\n2026-01-14T23:00Z,1200\n",
    ],
)
def test_counts_are_read_as_people_save_them(saved, text):
    counts = Counts(saved(text), Reading())
    found = counts.column("ill", "infectious")
    assert counts.names == ["ill"] and counts.periods.clock.start_date == datetime.date(2026, 1, 12)
    assert (found.days.tolist(), found.counts.tolist()) == ([0, 3], [3, 1200])


def test_day_0_is_the_start_date_or_else_the_tables_own():
    def days(table, start=None):
        return Counts(
            table, Reading(), start and datetime.date(2026, 1, start)
        ).periods.days.tolist()

    table = pd.DataFrame({"date": DATES[:2], "ill": [1, 2]})
    assert days(table, 10) == [2, 3]
    assert days(table.assign(day=[5, 6])) == [5, 6]
    assert days(table.assign(day=[5, 6]), 11) == [1, 2]
    assert days(table.assign(day=[12, 13])) == days(table.set_index("date")) == [0, 1]
    assert days(pd.DataFrame({"week": [1, 2], "ill": [1, 2]})) == [7, 14]


def test_iso_weeks_end_where_the_calendar_says():
    sundays = pd.date_range("2014-12-28", "2027-01-10", freq="7D")
    assert [
        x[0] for x in new_cases(pd.DataFrame({"week": sundays.strftime("%G-W%V"), "n": 1}))
    ] == list(sundays)


def test_several_regions_are_added_up():
    both = new_cases(FILES / "two_regions.csv", where={"region": ["north ", "South."]})
    assert [count for _, _, count in both[:2]] == [380, 308]


def test_a_missing_row_is_told_from_a_count_that_includes_it():
    table = pd.DataFrame({"date": DATES, "new_cases": NEW}).drop([10, 11])
    found = after_advice(lambda **given: new_cases(table, **given), [("period", 1.0)])
    assert found == DAILY[:10] + DAILY[12:]
    table.loc[12, "new_cases"] = NEW[10:13].sum()
    assert new_cases(table)[10] == (DATES[12], 3, NEW[10:13].sum())


def test_a_total_that_is_corrected_loses_only_that_day():
    totals = np.where(np.arange(28) < 20, TOTALS, TOTALS - 300)
    found = new_cases(pd.DataFrame({"date": DATES, "cum_cases": totals}))
    assert found == DAILY[1:20] + DAILY[21:]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("day,ill\n0,1\n1,<5\n2,1\n", {}, "line 3: '<5' in column 'ill' is not a count"),
        ("day,ill\n0,1\n0,1\n", {}, "line 3: '0' in column 'day' is listed twice"),
        ("date,ill\n01/01/2026,1\n02/01/2026,2\n", {}, "line 3: .* may be 1 February"),
        ("date,ill\n46000,1\n46001,2\n", {}, "line 2: '46000' .* is not a date"),
        ("date,ill\n20260228,1\n20260230,2\n", {}, "not all of column 'date' are dates"),
        ("when,ill\n0,1\n1,2\n", {}, "needs a column of dates, days or weeks"),
        ("week,ill\n52,1\n1,2\n", {}, "needs a column 'year'"),
        ("week,ill\n2025-W52,1\n2025-W53,2\n", {}, "line 3: .* is no ISO week"),
        ("year,month,day,ill\n2026,1,31,1\n2026,2,1,2\n", {}, "needs a column of whole dates"),
        (daily("date,ill", "{d:%F},{n}").replace("2026-01-14", "2206-01-14"), {}, "line 4: .* far"),
        (daily("date,ill", "{d:%F},{n}"), {"where": {"ill": "x"}}, "where finds no 'x'"),
        (daily("date,ill", "{d:%F},{n}"), {"dated_by": "iso"}, "has no numbered weeks"),
        (daily("date,ill", "{d:%F},{n}"), {"dated_by": "last"}, "dated_by must be one of"),
        (daily("date,cases_7day_sum", "{d:%F},{n}"), {"cumulative": False}, "rows overlap"),
        ("day,ill\n0,9\n1,5\n2,2\n", {"cumulative": True}, "falls too often"),
        (on_sundays(""), {}, "blank on the same days of each week"),
        ((FILES / "rate_per_100k.csv").read_text(), {}, "a rate or an average, not counts"),
    ],
)
def test_bad_counts_are_refused_by_name(saved, text, arguments, message):
    with pytest.raises(ValueError, match=message):
        new_cases(saved(text), **arguments)


@pytest.mark.parametrize("name", ["cumulative", "date_column", "where"])
@pytest.mark.parametrize("value", [pd.Series([1, 2]), float("nan")])
def test_a_way_of_reading_of_the_wrong_type_is_named(name, value):
    with pytest.raises(TypeError, match=f"{name} must be"):
        mx.estimate_rt(
            pd.DataFrame({"day": range(28), "new_cases": NEW}), INTERVAL, **{name: value}
        )


# Most of these fall by a tenth each day, and so have an R of 0.63.
@pytest.mark.parametrize(
    ("name", "answers", "last"),
    [
        ("running_total", [], 0.63),
        ("day_of_month", [], 0.57),
        ("weekly", [("cumulative", False)], 1.60),
        ("negative_correction", [], 1.22),
        ("date_reported", [], 0.63),
        ("iso_weeks", [], 0.94),
        ("dates_across", [TOTAL], 0.63),
        ("clock_change", [], 0.63),
        ("no_header_counts", [], 0.63),
    ],
)
def test_r_t_from_files(name, answers, last):
    def read(**given):
        return mx.estimate_rt(FILES / f"{name}.csv", INTERVAL, **given)

    assert after_advice(read, answers)["mean"].iloc[-1] == pytest.approx(last, abs=0.015)


def test_a_note_under_the_table_is_no_count():
    found = new_cases(FILES / "note_under_the_table.csv", cumulative=False)
    assert [count for _, _, count in found] == list(range(5, 15))


def fitted(source, start_date="2026-01-04", samples=20, **arguments):
    crowd = mx.Multiplex({"all": mx.WellMixed()}, nodes=5000)
    model = mx.MultiplexModel(crowd, 0.35, 0.2, 10, start_date=start_date)
    arguments |= {"samples": samples, "max_runs": 20 * samples, "workers": 1, "rng": 1}
    return mx.fit(model, source, {"beta": stats.uniform(0.1, 0.5)}, **arguments)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the fit stopped")
@pytest.mark.parametrize(
    ("name", "answers", "days_to_end"),
    [
        ("daily_column_named_cases", [("cumulative", False)], 0),
        ("weeks_by_their_monday", [("dated_by", "start")], 6),
        ("monday_holds_the_weekend", [], 0),
    ],
)
def test_fits_to_files_and_their_saved_arguments(name, answers, days_to_end, tmp_path):
    fit = after_advice(lambda **given: fitted(FILES / f"{name}.csv", **given), answers)
    table = pd.read_csv(FILES / f"{name}.csv", parse_dates=["date"])
    table["day"] = (table.pop("date") - pd.Timestamp("2026-01-04")).dt.days + days_to_end
    mended = table.rename(columns={"cases": "new_cases"})
    assert fit.table.equals(fitted(mended).table)
    assert fit.table.loc["beta", "low"] < 0.37 < fit.table.loc["beta", "high"]
    fit.save(tmp_path / "fit.json")
    again = mx.read_fit(tmp_path / "fit.json", fit.model(1))
    assert again.reading == dict(answers) and again.forecast(3).equals(fit.forecast(3))


def test_a_first_week_does_not_end_on_day_0():
    weeks = FILES / "weeks_by_their_monday.csv"
    with pytest.raises(ValueError, match=r"needs a start_date .* on or before 2026-01-06"):
        fitted(weeks, None, dated_by="end")
    with pytest.raises(ValueError, match="give an earlier start_date"):
        fitted(weeks, "2026-01-12", dated_by="end")
    with pytest.raises(ValueError, match=r"line 2: .* before day 0"):
        fitted(weeks, "2026-01-13", dated_by="end")


def test_the_flags_in_an_error_do_what_its_arguments_do(saved):
    path = saved(
        ACROSS.replace("Reunion", "La Réunion").replace(",France,46", "Main land,France,46")
    )
    line, arguments = "rt seen.csv --mean 4 --sd 2 --json", {}
    for name, answer in (("where", 1), ("cumulative", 0)):
        error = command(line, path.parent, 1).err
        value, flags = re.findall(rf"{name}=(.*?) \((--.*?)\) for", error)[answer]
        line, arguments[name] = f"{line} {flags}", ast.literal_eval(value)
    expected = mx.estimate_rt(path, stats.gamma(4), **arguments)["mean"].iloc[-1]
    assert json.loads(command(line, path.parent).out)["estimates"][-1]["mean"] == expected > 1
