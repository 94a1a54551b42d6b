"""Split text into a table, however it was saved.

Arrow parses a regular file at speed. Whatever it cannot take goes to the csv module, which either
copes or says at which line it could not.
"""

import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from multiplex_abm._checks import brief
from multiplex_abm._text import counted
from multiplex_abm.io.file import ADJACENCY_LIST, File
from multiplex_abm.io.tables.heading import (
    MOST_TITLE_ROWS,
    SAMPLE_ROWS,
    Purpose,
    Row,
    filled,
    find_start,
)
from multiplex_abm.io.tables.table import Table, matching, trimmed
from multiplex_abm.io.unpacking.decoding import numbered_lines
from multiplex_abm.network import names

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_COMMENT = re.compile(rb"^[ \t]*(?:#|%|//)[^\n]*", re.MULTILINE)
_MARKED_ID = re.compile(rb'(?:^[^#%\n][^\n]*?|[^\n])[,;\t|]"?[#%][^\s#%]|^\w+ #\w+$', re.MULTILINE)
_EXCEL_HINT = re.compile(rb'"?sep=([,;|\t ])"?[,;\t]*(?=\n)', re.IGNORECASE)
_LONGEST_LINE = 1_000_000
_BATCH = 100_000


def read_table(file: File, purpose: Purpose) -> Table:
    """Return the table in a file whose data is UTF-8 text."""
    data, delimiter = file.data, file.options.delimiter
    if hint := _EXCEL_HINT.match(data):
        data, delimiter = data[hint.end() :], delimiter or hint[1].decode()
    data, comments = _without_comments(data)
    lines = list(itertools.islice(numbered_lines(data), SAMPLE_ROWS))
    for number, line in lines:
        if len(line) > _LONGEST_LINE:
            raise file.error(f"the line is longer than {_LONGEST_LINE:,} characters", number)
    delimiter = delimiter or _find_delimiter([line for _, line in lines], purpose)
    if delimiter == " ":
        data = _single_spaced(data)
    rows = [Row(number, filled(_split(line, delimiter))) for number, line in lines]
    rows = [row for row in rows if row.cells]
    start, has_header = find_start(file, rows, purpose)
    first_line, first = int(rows[start].place), rows[start].cells
    header = first if has_header else _commented_header(comments, rows[start], delimiter, purpose)
    if file.options.header is False:
        header = None
    if has_header and _lacks_a_corner(first, rows[start + 1 :], delimiter, dict(lines)[first_line]):
        header = ["", *first]
    width = len(header or first)
    if not has_header and purpose.known_ids is not None:
        width = max(width, len(_split(dict(lines)[first_line], delimiter)))
    _note_comments(file, comments, delimiter, width, header)

    body = _Body(file, data, first_line + has_header, delimiter, width)
    if purpose.known_ids is None and (
        not header or len({len(row.cells) for row in rows[start:]}) > 2
    ):
        body.ragged_advice = f"; {ADJACENCY_LIST}"
    table = Table(file, header, body.fast_columns() or body.columns(), body.line_of, delimiter)
    how = f"separated by {DELIMITERS.get(delimiter, repr(delimiter))}" if width > 1 else "of ids"
    table = without_filler(table)
    file.note(f"{counted(table.height, 'row')} {how}, with {'a' if header else 'no'} header")
    return table


def without_filler(table: Table) -> Table:
    """Drop rows of empty cells, and repeats of the header such as joining files leaves."""
    if (empty := _rows_equal_to(table, [""] * table.width)).any():
        table = table.without(empty)
    header = table.names or []
    has_words = len(header) > 1 and not all(map(names.is_number, filter(None, header)))
    if has_words and (repeats := _rows_equal_to(table, header)).any():
        table.file.note(f"skipped {counted(int(repeats.sum()), 'repeat')} of the header")
        table = table.without(repeats)
    return table


def _rows_equal_to(table: Table, cells: list[str]) -> np.ndarray:
    first = table.columns[0]
    # Sorting before "!" means empty or starting with a space: a cheap way to rule most rows out.
    could_be = pc.equal(first, cells[0]) if cells[0] else pc.less(first, "!")
    rows = np.flatnonzero(np.asarray(could_be)) if pc.any(could_be).as_py() else np.empty(0, int)
    for column, cell in zip(table.columns, cells, strict=True):
        if len(rows):
            rows = rows[np.asarray(pc.equal(trimmed(column.take(rows)), cell))]
    equal = np.zeros(table.height, dtype=bool)
    equal[rows] = True
    return equal


def _without_comments(data: bytes) -> tuple[bytes, list[tuple[int, str]]]:
    """Blank the comment lines, so that the others keep their numbers, and return them too."""
    if not (b"#" in data or b"%" in data or (b"/" in data and b"//" in data)):
        return data, []
    ids_have_marks = _MARKED_ID.search(data[:100_000]) is not None
    comments: list[tuple[int, str]] = []
    number, position = 1, 0

    def blank(match: re.Match[bytes]) -> bytes:
        nonlocal number, position
        text = match[0].strip()
        if re.match(names.SPREADSHEET_ERROR.encode(), text) or (
            ids_have_marks and re.match(rb"[#%][^\s#%]", text)
        ):
            return match[0]
        number, position = number + data.count(b"\n", position, match.start()), match.start()
        comments.append((number, text.decode()))
        return b""

    return _COMMENT.sub(blank, data), comments


def _commented_header(
    comments: list[tuple[int, str]], first: Row, delimiter: str, purpose: Purpose
) -> list[str] | None:
    above = [text for number, text in comments if number < int(first.place)]
    for text in reversed(above[-MOST_TITLE_ROWS:]):
        cells = filled(_split(text.lstrip("#%/ \t"), delimiter))
        is_named = purpose.is_header(cells) or names.twin_ends(cells) or cells[:1] == ["index"]
        if len(cells) == len(first.cells) and is_named:
            return cells
    return None


def _note_comments(
    file: File,
    comments: list[tuple[int, str]],
    delimiter: str,
    width: int,
    header: list[str] | None,
) -> None:
    if comments:
        file.note(f"skipped {counted(len(comments), 'comment line')}")
    for number, text in comments:
        could_be_data = re.match(r"[#%]\w", text) and len(_split(text, delimiter)) == width
        if could_be_data and filled(_split(text[1:], delimiter)) != header:
            file.warn(f"skipped line {number}, {brief(text)}, as a comment; quotes keep an id")
            return


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    try:
        line = " ".join(line.split()) if delimiter == " " else line
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _find_delimiter(lines: list[str], purpose: Purpose) -> str:
    split = {mark: [_split(line, mark) for line in lines] for mark in DELIMITERS}
    share = {
        mark: sum(len(row) > 1 for row in rows) / max(1, len(rows)) for mark, rows in split.items()
    }
    marks = [mark for mark in DELIMITERS if share[mark] >= 0.5]
    if all(re.search(r"[,;]\t|\t[,;]", line) for line in lines[-3:]) and len(marks) > 2:
        marks = [mark for mark in marks if mark != "\t"]  # tabs that only pad the cells
    if " " in marks and all(re.fullmatch(r"[\d.\s]+", line) for line in lines):
        return " "  # numbers between tabs here and spaces there
    if "," in marks and any(_has_decimal_commas(split[mark]) for mark in marks if mark != ","):
        marks.remove(",")
    for mark in DELIMITERS:
        is_possible = mark in marks or (share[mark] and mark != " " and marks in ([], [" "]))
        headers = (row for row in split[mark][:MOST_TITLE_ROWS] if len(row) > 1)
        if is_possible and mark != " " and any(purpose.is_header(filled(r)) for r in headers):
            return mark
    if marks == [" "] and purpose.known_ids is not None:
        whole = [line.strip() for line in lines]
        if purpose.known_ids.isin(whole).any():
            return ","  # one column of names with spaces in them
    firm = [mark for mark in marks if mark != " "]
    return max(firm, key=share.__getitem__) if firm else " " if marks else ","


def _has_decimal_commas(rows: list[list[str]]) -> bool:
    with_commas = [[cell.strip() for cell in row if "," in cell] for row in rows if len(row) > 2]
    decimal = [all(re.fullmatch(r"-?[\d.]+,\d+", c) for c in row) for row in with_commas if row]
    return sum(decimal) >= len(rows) / 2


def _single_spaced(data: bytes) -> bytes:
    if b'"' in data:
        data = re.sub(rb'("[^"\n]*")|[ \t]+', lambda match: match[1] or b" ", data)
    else:
        data = data.replace(b"\t", b" ")
        while b"  " in data:
            data = data.replace(b"  ", b" ")
    return data.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")


def _lacks_a_corner(header: list[str], below: list[Row], delimiter: str, line: str) -> bool:
    """Tell whether rows start with a label that the header has no cell for, as R writes them."""
    if not below or any(len(row.cells) != len(header) + 1 for row in below):
        return False
    labels = [row.cells[0] for row in below]
    if len(set(labels)) < len(labels):
        return False
    is_counted = labels == [str(i + 1) for i in range(len(labels))]
    # Between commas, the extra cell could as well be half of a number with a decimal comma.
    is_from_r = line.startswith('"') or (is_counted and delimiter != ",")
    return is_from_r or set(labels) <= set(header)


class _Body:
    """The text of a table's rows of data."""

    def __init__(self, file: File, data: bytes, first_line: int, mark: str, width: int) -> None:
        self.file, self.data, self.first_line = file, data, first_line
        self.delimiter, self.width = mark, width
        self.ragged_advice = ""
        self.offset = 0
        for _ in range(first_line - 1):
            self.offset = data.find(b"\n", self.offset) + 1 or len(data)
        self.has_quotes = data.find(b'"', self.offset) >= 0

    def fast_columns(self) -> list[pa.ChunkedArray] | None:
        buffer = pa.py_buffer(self.data)[self.offset :]
        if self.has_quotes and not self._quotes_are_regular(buffer):
            return None
        keys = [str(i) for i in range(self.width)]
        try:
            return pyarrow.csv.read_csv(
                buffer,
                pyarrow.csv.ReadOptions(column_names=keys),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(keys, pa.string()), check_utf8=False
                ),
            ).columns
        except pa.ArrowInvalid:
            return None

    def _quotes_are_regular(self, buffer: pa.Buffer) -> bool:
        """Arrow lets a stray quote swallow the rows after it, so check that there is none."""
        mark = rf"\x{ord(self.delimiter):02x}"
        cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
        offsets = pa.py_buffer(np.array([0, buffer.size], np.int64))
        whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, buffer])
        return bool(matching(whole, rf"{cell}(?:[\n{mark}]{cell})*")[0])

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        text = self.data[self.offset :].decode()
        padding = " " if self.delimiter == "\t" else " \t"
        if '"' in text and self.delimiter != " ":
            mark = re.escape(self.delimiter)
            text = re.sub(rf'"[{padding}]+(?={mark}|$)', '"', text, flags=re.MULTILINE)
        reader = csv.reader(
            io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True, strict=True
        )
        line = self.first_line
        try:
            for cells in reader:
                if cells:
                    yield line, cells
                line = self.first_line + reader.line_num
        except csv.Error as error:
            problem = "a quotation mark is misplaced or never closed" if '"' in text else str(error)
            raise self.file.error(problem, line) from None

    def line_of(self, row: int) -> int:
        return next(itertools.islice(self._records(), row, None))[0]

    def columns(self) -> list[pa.ChunkedArray]:
        rows = itertools.starmap(self._fitted, self._records())
        chunks: list[list[pa.Array]] = [[] for _ in range(self.width)]
        while batch := list(itertools.islice(rows, _BATCH)):
            for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=True):
                chunk.append(pa.array(cells, pa.string()))
        return [pa.chunked_array(chunk, pa.string()) for chunk in chunks]

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        if self.has_quotes and any(cell.count(self.delimiter) and "\n" in cell for cell in cells):
            self.file.warn(f"a quoted cell runs on from line {line}; check that it hides no rows")
            self.has_quotes = False  # once is enough
        if len(cells) == self.width:
            return cells
        used = filled(cells)
        if not used or len(used) <= self.width < len(cells):
            return used + [""] * (self.width - len(used))
        raise self.file.error(
            f"{counted(len(cells), 'cell')} in a table of {counted(self.width, 'column')}: "
            f"{brief(self.delimiter.join(cells))}{self.ragged_advice}",
            line,
        )
