"""Pyramids, matrices and households, laid out as their publishers and users lay them out."""

import io

import numpy as np
import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.io.file import Log
from multiplex_abm.populations.bands import read_bands
from multiplex_abm.populations.households import read_households
from multiplex_abm.populations.matrices import read_matrix
from multiplex_abm.populations.pyramid import read_pyramid

BANDS = ["0-4", "5-9", "10+"]
COUNTS = [1200, 3400, 950]
MATRIX = np.array([[1.5, 0.25, 2], [0.125, 3, 0], [4, 0.5, 1.125]])
FRAME = pd.DataFrame(MATRIX, BANDS, BANDS)
PAIRS = FRAME.rename_axis(index="age_contactor", columns="age_contactee").stack().reset_index()
INTERVALS = pd.IntervalIndex.from_breaks([0, 5, 10, np.inf], closed="left")


def workbook(table, **options):
    buffer = io.BytesIO()
    table.to_excel(buffer, **options)
    return buffer.getvalue()


@pytest.fixture
def saved(tmp_path):
    def saved(source):
        if not isinstance(source, str | bytes):
            return source
        path = tmp_path / "table.csv"
        path.write_bytes(source.encode() if isinstance(source, str) else source)
        return path

    return saved


@pytest.mark.parametrize(
    "labels",
    [
        "0|5|10",
        "[0,5)|[5,10)|[10,Inf)",
        "[0, 4]|(4, 9]|10+",
        "0-5|5-10|>=10",
        "00–04|05–09|10 and over",
        "0 to 4|5 to 9|10 or more",
        "Under 5 years|5 to 9 years|10 years and over",
        "Aged 0-4|Aged 5-9|Aged 10+",
        "a_0_4|a_5_9|a_10",
        "age0|age5|age10",
        "Y_LT5|Y5-9|Y_GE10",
        "X.0.5.|X.5.10.|X10.",
        "X0.4|X5.9|X10.",
        "unter 5 Jahre|5 bis unter 10 Jahre|10 Jahre und mehr",
    ],
)
def test_labels(labels):
    bands, order = read_bands(np.array(labels.split("|")[::-1]), ValueError)
    assert (bands.names, order.tolist()) == (BANDS, [2, 1, 0])


@pytest.mark.parametrize(
    "source",
    [
        "group_name,value\n0-4,1200\n5-9,3400\n10+,950\n",
        "0.00e+00 1200\n5.00e+00 3400\n1.00e+01 950\n",
        "0.0,1.2e3\n5.0,3.4e3\n10.0,9.5e2\n",
        "[0,5),1200\n[5,10),3400\n10+,950\n",
        "Age,M,F\n0-4,700,500\n5-9,1400,2000\n10+,450,500\n",
        "Age,Male,Female,Total,Percent\n10+,450,500,950,17\n5-9,1400,2000,3400,61\n0-4,7e2,500,1200,22",
        'People by age, 2020\n\nage,2020\nAll ages,"5,550"\n0-4,"1,200"\n5-9,"3,400"\n10+,950\n'
        "Source: census, 2020\n",
        "Alter;Anzahl\r\n0-4;1.200\r\n5-9;3.400\r\n10+;950\r\nInsgesamt;5.550\r\n",
        "age\tpeople\n0-4\t1 200\n5-9\t3 400\n10+\t950\n".encode("utf-16"),
        '"country" "lower.age.limit" "year" "population"\n"1" "Peru" 0 2015 1200\n'
        '"2" "Peru" 5 2015 3400\n"3" "Peru" 10 2015 950\n',
        ",age,n\n0,0,1200\n1,5,3400\n2,10,950\n",
        "LocID,Time,AgeGrp,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale,PopTotal\n"
        "4,2020,0-4,0,5,700,500,1200\n4,2020,5-9,5,5,1400,2000,3400\n4,2020,10+,10,-1,450,500,950\n",
        "sex,age,value\nM,0-4,700\nM,5-9,1400\nM,10+,450\nF,0-4,500\nF,5-9,2000\nF,10+,500\n",
        "Index,Region,Year,0-4,5-9,10+\n17,Peru,2020,1200,3400,950\n",
        "country,year,age0,age5,age10,total\nPeru,2020,1200,3400,950,5550\n",
        ",0-4,5-9,10+\nMales,700,1400,450\nFemales,500,2000,500\n",
        "age,0,5,10\npeople,1200,3400,950\n",
        workbook(pd.Series(COUNTS, BANDS, name="people"), startrow=3, startcol=2),
        pd.Series(COUNTS, BANDS),
        pd.Series(COUNTS, INTERVALS),
        pd.Series(COUNTS, [0, 5, 10]),
        pd.DataFrame({"age": BANDS, "people": COUNTS}, index=[40, 41, 42]),
        pd.DataFrame({"M": [700, 1400, 450], "F": [500, 2000, 500]}, index=[0, 5, 10]),
        {0: 1200, 5: 3400, 10: 950},
        np.array([[0, 5, 10], COUNTS]).T,
    ],
    ids=lambda source: repr(source)[:30],
)
def test_pyramids(saved, source):
    log = Log()
    pyramid = read_pyramid(saved(source), log)
    assert (pyramid.bands.names, pyramid.counts.tolist(), log.warnings) == (BANDS, COUNTS, [])


@pytest.mark.parametrize(
    "source",
    [
        COUNTS,
        np.array(COUNTS),
        pd.Series(COUNTS),
        "people\n1200\n3400\n950\n",
        "1200,3400,950",
        "0.0000,1200.0000\n1.0000,3400.0000\n2.0000,950.0000\n",
    ],
)
def test_pyramids_without_labels(saved, source):
    pyramid = read_pyramid(saved(source), Log())
    assert (pyramid.bands, pyramid.counts.tolist()) == (None, COUNTS)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("age,n\n0-4,1\n5-9,-2\n", "line 3, column 2: the count must be .* not '-2'"),
        ("age,n\n0-4,1\n5-9,\n10+,3\n", "line 3, column 2: the count is missing"),
        ("age,n\n0-4,1\n10+,2\n", "line 3, column 1: the bands '0-4' and '10\\+' leave a gap"),
        ("age,n\n0-4,1\n3+,2\n", "overlap"),
        ("age,n\n0-4,1\n05-Sep,2\nOct-14,2\n15+,3\n", "line 3, column 1: .* into dates"),
        ("age,n\n0-4,1\n5-9,2\n10 ish,2\n", "'10 ish' is no age band"),
        ("age,n\n0-4,1,200\n5+,3,400\n", "2 sets of counts"),
        ("age,2010,2020\n0-4,1,2\n5+,3,4\n", "2 sets of counts, '2010', '2020'"),
        ("year,age,n\n1,0-4,1\n1,5+,1\n2,0-4,1\n2,5+,1\n", "line 4: .* rows of one 'year'"),
        ("sex,age,n\nM,0-4,1\nM,5+,1\nF,0-4,1\n", "for one sex only"),
        ("young,5\nold,7\n", "no column of ages"),
        ("", "is empty"),
    ],
)
def test_bad_pyramids(saved, source, message):
    with pytest.raises(mx.NetworkFileError, match=f"table.csv.*{message}"):
        read_pyramid(saved(source), Log())


@pytest.mark.parametrize(
    "source",
    [
        FRAME,
        FRAME.iloc[[2, 0, 1], [1, 2, 0]],
        FRAME.reset_index(),
        FRAME.assign(age=BANDS, remark="none", Total=9).to_csv(index=False),
        f"{FRAME.to_csv()}Total,5.625,3.75,3.125\n",
        pd.DataFrame(MATRIX, INTERVALS, INTERVALS),
        pd.DataFrame(MATRIX, [0, 5, 10], [0, 5, 10]),
        FRAME.to_csv(),
        FRAME.to_csv(index=False),
        FRAME.to_csv(header=False),
        FRAME.to_csv(sep=";", decimal=",", index_label="age group"),
        FRAME.to_csv(sep=" ", index_label=False),
        FRAME.reset_index().to_csv(),
        pd.DataFrame(MATRIX, [0, 5, 10], [0, 5, 10]).to_csv(),
        pd.DataFrame(MATRIX, columns=[0, 5, 10]).to_csv(index=False),
        f"Contacts at work, 2008\n\n{FRAME.to_csv()}\nSource: a survey\n",
        workbook(FRAME, startrow=2, startcol=1),
        PAIRS,
        PAIRS.iloc[::-1, [1, 0, 2]].assign(setting="work").to_csv(),
    ],
    ids=lambda source: repr(source)[:30],
)
def test_matrices(saved, source):
    log = Log()
    matrix = read_matrix(saved(source), "work", log)
    assert (matrix.bands.names, matrix.contacts.tolist()) == (BANDS, MATRIX.tolist())
    assert not log.warnings


@pytest.mark.parametrize(
    "source",
    [
        MATRIX,
        MATRIX.tolist(),
        pd.DataFrame(MATRIX),
        pd.DataFrame(MATRIX).to_csv(),
        pd.DataFrame(MATRIX).to_csv(index=False),
        pd.DataFrame(MATRIX).to_csv(index=False, header=False, sep=" ", float_format="%.18e"),
        pd.DataFrame(MATRIX, [1, 2, 3], ["V1", "V2", "V3"]).to_csv(),
        workbook(pd.DataFrame(MATRIX, columns=["X1", "X2", "X3"]), index=False),
    ],
    ids=lambda source: repr(source)[:30],
)
def test_matrices_without_labels(saved, source):
    matrix = read_matrix(saved(source), "work", Log())
    assert (matrix.bands, matrix.contacts.tolist()) == (None, MATRIX.tolist())


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("1,2\n3,4\n5,6\n", "must be square, .* 3 rows and 2 columns"),
        (FRAME.iloc[:2].to_csv(), "must be square, .* 2 rows and 3 columns"),
        ("1,2,3\n4,5\n7,8,9\n", "line 2: 2 cells in a table of 3 columns"),
        ("1,2,3\n4,-5,6\n7,8,9\n", "line 2, column 2: .* at least 0, not '-5'"),
        ("1,2,3\n4,NA,6\n7,8,9\n", "line 2, column 2: .* not 'NA'"),
        ("#REF!,2.5,3\n4,5,6\n7,8,9\n", "line 1, column 1: .* not '#REF!'"),
        ("1,2,3\n4,,6\n7,8,9\n", "line 2, column 2: .* is missing"),
        (",0-4,5+\n0-9,1,2\n10+,3,4\n", "the rows have the bands 0-9, 10\\+, but the columns"),
        (",young,old\nyoung,1,2\nold,3,4\n", "'young' is no age band"),
        (PAIRS.iloc[1:].to_csv(), "no row for the bands '0-4', '0-4'"),
        (pd.concat([PAIRS.assign(at=x) for x in "ab"]).to_csv(index=False), "rows of one 'at'"),
    ],
    ids=lambda source: repr(source)[:30],
)
def test_bad_matrices(saved, source, message):
    with pytest.raises(mx.NetworkFileError, match=f"table.csv.*{message}"):
        read_matrix(saved(source), "work", Log())


@pytest.mark.parametrize(
    ("source", "counts"),
    [
        ("0-4,25\n5+,54.125\n", [25, 54.125]),
        (workbook(pd.Series([25, 54.125], ["0-4", "5+"])), [25, 54.125]),
        ("0-4;25\n5-9;54,125\n10+;20,875\n", [25, 54.125, 20.875]),
        ("0-4;25\n5+;54.125\n", [25, 54125]),
        ("0-4\t25\n5+\t54,125\n", [25, 54125]),
    ],
    ids=range(5),
)
def test_a_mark_before_three_digits(saved, source, counts):
    assert read_pyramid(saved(source), Log()).counts.tolist() == counts


def test_a_row_that_pandas_took_for_the_header_is_refused():
    with pytest.raises(ValueError, match="header=None"):
        read_matrix(pd.read_csv(io.StringIO("0,0,1\n1,2,3\n4,5,6\n")), "work", Log())


def test_one_sheet_of_a_workbook_must_be_named(tmp_path):
    path = tmp_path / "countries.xlsx"
    with pd.ExcelWriter(path) as book:
        FRAME.to_excel(book, sheet_name="Chad")
        (2 * FRAME).to_excel(book, sheet_name="Peru")
    assert read_matrix(path / "Peru", "work", Log()).contacts.tolist() == (2 * MATRIX).tolist()
    with pytest.raises(mx.NetworkFileError, match=r"'Chad', 'Peru'; name one, as in .*xlsx/Chad"):
        read_matrix(path, "work", Log())


@pytest.mark.parametrize(
    "source",
    [
        "size,households\n1,300\n2,500\n3+,200\nTotal,1000\n",
        "Households, 2011\nsize,2011\n1 person,30%\n2 people,50%\n3 or more people,20%\n",
        "3;0,2\n2;0,5\n1;0,3\n",
        "1,2,3+\n30,50,20\n",
        "share,size,remark\n0.3,1,a\n0.5,2,b\n0.2,3,c\n",
        pd.Series([3, 5, 2], [1, 2, 3]),
        pd.DataFrame({"size": [1, 2, 3], "share": [0.3, 0.5, 0.2]}).to_csv(),
    ],
    ids=lambda source: repr(source)[:30],
)
def test_sizes_of_households(saved, source):
    sizes = read_households(saved(source), Log())
    assert sizes.sizes.tolist() == [1, 2, 3]
    assert sizes.shares == pytest.approx([0.3, 0.5, 0.2])


AGES = {"0-19": 25, "20-64": 57, "65+": 18}


def test_a_matrix_per_capita_is_refused_until_it_is_multiplied(saved):
    path = saved(
        ",0-19,20-64,65+\n0-19,5.33e-07,1.17e-07,3.7e-08\n20-64,1.17e-07,2.34e-07,7.41e-08\n"
        "65+,3.67e-08,7.31e-08,1.85e-07\n"
    )
    with pytest.raises(mx.NetworkFileError, match="per capita; multiply each column"):
        mx.generate_population(2000, AGES, {"a": path})
    shares = np.array(list(AGES.values())) / 100
    matrix = pd.read_csv(path, index_col=0) * shares * 60e6
    network = mx.generate_population(2000, AGES, {"a": matrix}, rng=1)
    assert network.layers["a"].n_edges == pytest.approx(1000 * shares @ matrix.sum(axis=1), abs=1)


def test_eight_bands_without_labels_need_their_first_ages():
    matrix, lows = (
        np.full((8, 8), 0.5) + np.diag([0, 8.5, *[0] * 6]),
        [0, 5, 15, 25, 35, 45, 55, 65],
    )
    with pytest.raises(mx.NetworkFileError, match=r"8 age bands with no labels.*bands="):
        mx.generate_population(2000, AGES, {"a": matrix})
    network = mx.generate_population(2000, AGES, {"a": matrix}, bands=lows, rng=1)
    assert network.mixing_matrix("a", lows).loc["5-14", "5-14"] == pytest.approx(9, abs=0.01)


def test_a_row_for_each_country_is_refused_whatever_their_names(saved):
    header, last = "country,year,age0,age20,age65\n", "People's Republic of Cland,2020,30,58,12\n"
    with pytest.raises(mx.NetworkFileError, match=r"3 sets of counts, 'Aland 2020'.*keep one"):
        read_pyramid(saved(f"{header}Aland,2020,25,57,18\nBland,2020,40,55,5\n{last}"), Log())
    assert read_pyramid(saved(header + last), Log()).counts.tolist() == [30, 58, 12]
