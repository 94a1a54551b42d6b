"""However a table was saved, it gives the same network or an error with its place."""

import bz2
import gzip
import lzma
import re
import unicodedata

import pytest

import multiplex_abm as mx
from tests.files.helpers import edges, only_layer, read, refusal, warned, zipped

CLEAN = "source,target,layer,weight\nAnn,José,home,1.5\nJosé,NA,home,2\n007,Ann,work,0.25\n"
HEADER, *ROWS = CLEAN.splitlines()
EXPECTED = {"home": {("Ann", "José"): 1.5, ("José", "NA"): 2}, "work": {("007", "Ann"): 0.25}}


def by_line(change):
    return "".join(change(i, line) + "\n" for i, line in enumerate(CLEAN.splitlines()))


QUOTED = re.sub(r"([^,\n]+)", r'"\1"', CLEAN)
SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": by_line(lambda i, line: " " + line.replace(",", "   ") + " "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": QUOTED.replace(".", ","),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a bom": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "quotes": QUOTED,
    "spaces around quotes": QUOTED.replace(",", " , "),
    "stray spaces": CLEAN.replace(",", " ,\xa0"),
    "tabs after commas": CLEAN.replace(",", ",\t"),
    "comments": by_line(lambda i, line: f"# it's a note, {i}\n{line}"),
    "commented header": f"# made today\n# {CLEAN}",
    "empty rows": by_line(lambda i, line: f"\n  \n{line}\n,,,"),
    "title": f"Contacts from May to June, 2024\n\n{CLEAN}",
    "title from Excel": f"Contacts,,,\nExported,today,,\n,,,\n{CLEAN}",
    "notes below": f"{CLEAN}\nSource: a survey, 2024\nAll of these contacts were reported\n",
    "note from Excel": f'{CLEAN},,,\n"Notes:\nnone",,,\n',
    "line break in the header": CLEAN.replace("weight", '"weight\n(hours)"'),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "one accent decomposed": CLEAN.replace("é", unicodedata.normalize("NFD", "é"), 1),
    "other names": CLEAN.replace(HEADER, " FROM,To ,Relation,Weight (hours)"),
    "twin names": CLEAN.replace(HEADER, "Person 1,Person 2,setting,w"),
    "reversed columns": by_line(lambda i, line: ",".join(line.split(",")[::-1])),
    "pandas index": by_line(lambda i, line: f"{i - 1 if i else ''},{line}"),
    "R row names": by_line(lambda i, line: f'"{i}" {line}' if i else line).replace(",", " "),
    "Gephi": by_line(lambda i, line: line + (f",Undirected,{i}," if i else ",Type,Id,Label")),
    "notes": by_line(lambda i, line: line + (',"a ""b""\nc"' if i else ",notes")),
    "joined files": f"{HEADER}\n{ROWS[0]}\n\ufeff{HEADER}\n{ROWS[1]}\n{ROWS[2]}\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"a/b.csv": CLEAN, "__MACOSX/a/._b.csv": b"\0", "README.txt": "Hello"}),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_network(save, way):
    network = read(save(SAVED[way]))
    assert edges(network) == EXPECTED
    assert network.nodes.tolist() == ["007", "Ann", "José", "NA"]


def test_a_clean_file_gives_no_warning(save):
    assert not warned(read(save(CLEAN)))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,b,home,-1", "weight in column 'weight' must be .* not '-1'"),
        ("a,b,home,nan", "not 'nan'"),
        ("a,b,home,often", "not 'often'"),
        ("a,b,home,", "weight in column 'weight' is missing"),
        ("a,b,home", "3 cells in a table of 4 columns"),
        ("a,b,home,1,5", "5 cells"),
        ("a,,home,1", "id is missing, in column 'target'"),
        ("a,b, ,1", "layer is missing"),
        ("#REF!,b,home,1", "'#REF!' is no id"),
        ('a,b,home,"1', "quotation mark"),
        ("a,b\0,home,1", "null byte"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_bad_row_is_an_error_at_its_line(save, row, message, line_end):
    lines = ["Title", "", HEADER, "# comment", ROWS[0], ",,,", "", row, ROWS[1]]
    with pytest.raises(mx.NetworkFileError, match=rf"contacts\.csv, line 8: .*{message}"):
        read(save(line_end.join(lines)))


@pytest.mark.parametrize(
    ("text", "line"), [("1\n2,3\n3,4\n", 1), ("1 2\n2 3 5\n3 4 5\n", 2), (",2\n2,3\n3,4\n", 1)]
)
def test_a_broken_first_row_is_not_taken_for_a_title(save, text, line):
    with pytest.raises(mx.NetworkFileError, match=f"line [{line}2]"):
        read(save(text))


@pytest.mark.parametrize(
    ("cells", "weights"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234,5", "2"], [1234.5, 2]),
        (["1 234", "1e-3"], [1234, 0.001]),
    ],
)
def test_the_whole_column_settles_the_decimal_mark(save, cells, weights):
    path = save(f"source;target;weight\n1;2;{cells[0]}\n2;3;{cells[1]}\n")
    assert list(only_layer(read(path)).values()) == weights


@pytest.mark.parametrize("mark", [".", ","])
def test_a_doubtful_thousand_needs_the_option(save, mark):
    path = save(f"source;target;weight\n1;2;3\n2;3;1{mark}234\n")
    with pytest.raises(mx.NetworkFileError, match=r"line 3: .*decimal="):
        read(path)
    for decimal in ".,":
        assert only_layer(read(path, decimal=decimal))[2, 3] == (1.234 if decimal == mark else 1234)


def test_another_encoding_must_be_given(save):
    path = save("source,target\nАня,Борис\n".encode("cp1251"))
    assert "encoding='cp1251'" in refusal(path)
    assert read(path, encoding="cp1251").nodes.tolist() == ["Аня", "Борис"]


def test_two_encodings_in_one_file_are_an_error(save):
    with pytest.raises(mx.NetworkFileError, match="line 5: not valid utf-8"):
        read(save(CLEAN.encode() + "José,Bo,home,1\n".encode("cp1252")))


def test_ids_that_start_like_comments_are_kept_or_warned_of(save):
    assert len(only_layer(read(save("source,target\n#1,#2\n# a note\n#2,#3\n")))) == 2
    assert "line 2" in warned(read(save("source,target\n#1,2\n2,3\n")))


@pytest.mark.parametrize(
    "rows",
    [
        '1,2,"\n2,3,x\n3,4,"\n',
        '1,2,"late\n2,3,early"\n3,4,x\n',
        '1,"2,x\n2,3",x\n3,4,x\n',
        '1,2,"5 ft\n2,3,x\n\n3,4,x\n',
        '"1,2,x\n2,3,x\n3,4,x',
    ],
)
def test_a_stray_quote_cannot_hide_rows(save, rows):
    text = f"from,to,note\n{rows}"
    assert refusal(save(text)).startswith(", line 2: a quotation mark")
    assert len(only_layer(read(save(text.replace('"', "'"))))) == 3


def test_lines_are_counted_past_cells_of_several_lines(save):
    text = 'from,to,"free\ntext"\n1,2,"a\nb"\n\n2,,c\n'
    assert refusal(save(text)).startswith(", line 6: the id is missing")


@pytest.mark.parametrize("last", ["Maria de los Santos Perez,Bo", "Bo,Maria de los Santos Perez"])
def test_a_long_name_in_the_last_row_is_no_note(save, last):
    assert read(save(f"from,to\nAnn,Bo\nBo,Cy\n{last}\n")).n == 4
