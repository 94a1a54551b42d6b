"""Split text into a table, however it was saved. Arrow parses the rows."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from multiplex_abm._checks import brief
from multiplex_abm._text import counted
from multiplex_abm.io.file import ADJACENCY_LIST, File
from multiplex_abm.io.tables import layout
from multiplex_abm.io.tables.layout import MOST_MARGIN_ROWS, SAMPLE_ROWS, Purpose, Row, filled
from multiplex_abm.io.tables.table import Table
from multiplex_abm.io.text import numbered_lines
from multiplex_abm.network import names

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKED_ID = re.compile(rb'(?:^[^#%\n][^\n]*?|[^\n])[,;\t|]"?[#%][^\s#%]|^\w+ #\w+$', re.MULTILINE)
_EXCEL_HINT = re.compile(rb'"?sep=([,;|\t ])"?[,;\t]*(?=\n)', re.IGNORECASE)
_LONGEST_LINE = 1_000_000
_STRAY_QUOTE = (
    "a quotation mark is misplaced or never closed, and hides the rows after it; delete it, or if "
    "the cell is meant to have several lines, join them"
)


def text_table(file: File, purpose: Purpose) -> Table:
    """Return the table in a file whose data is UTF-8 text. Every line keeps its number."""
    data, mark = _without_comments(file.data), file.options.delimiter
    if hint := _EXCEL_HINT.match(data):
        data, mark = data[hint.end() :], mark or hint[1].decode()
    lines = [line for _, line in itertools.islice(numbered_lines(data), SAMPLE_ROWS)]
    if any(len(line) > _LONGEST_LINE for line in lines):
        raise file.error(f"has a line of more than {_LONGEST_LINE:,} characters")
    mark = mark or _find_delimiter("\n".join(lines), purpose)
    data = _with_corner(file, _without_padding(data, mark), mark)

    header, first_line, width = _find_body(file, data, mark, purpose)
    if b"#" in file.data and b"#" not in data:
        _warn_of_commented_row(file, mark, width)

    offset = _offset(data, first_line)
    body = memoryview(data)[offset : _end_of_data(file, header, data, offset, mark)]
    has_quotes = data.find(b'"', offset) >= 0
    columns = _columns(body, mark, width, has_quotes) or _columns(
        _without_spare_cells(bytes(body), mark, width), mark, width, has_quotes
    )
    has_breaks = has_quotes and _count_line_breaks(columns) > 0
    if not columns or has_breaks:
        records = _records(file, bytes(body), mark, first_line)
        is_list = purpose.is_contacts and not names.named_ends(header or [])
        _check_rows(file, records, mark, width, f"; {ADJACENCY_LIST}" if is_list else "")
    if not columns:
        raise file.error(_STRAY_QUOTE if has_quotes else "has a line that is too long")

    def line_of(row: int) -> int:
        return first_line + row + (has_breaks and _count_line_breaks(c[:row] for c in columns))

    how = f"separated by {DELIMITERS.get(mark, repr(mark))}" if width > 1 else "of one column"
    return layout.without_filler(Table(file, header, columns, line_of, mark), how)


def _find_body(
    file: File, data: bytes, mark: str, purpose: Purpose
) -> tuple[list[str] | None, int, int]:
    """Return the header, the line at which the data start, and the number of columns."""
    sample = list(itertools.islice(_records(file, data, mark), SAMPLE_ROWS))
    rows = [Row(line, filled(cells)) for line, cells in sample]
    sizes = Counter(len(cells) for _, cells in reversed(sample))
    usual = max(sizes, key=lambda size: (size > 1 or mark == ",", sizes[size]), default=0)
    start, header = layout.find_start(file, rows, usual, purpose)
    first_line = sample[start][0] if start < len(sample) else data.count(b"\n") + 2
    # The top row sets the width. Its empty last cells count only if those columns are in use.
    top = start - bool(header)
    in_use = usual if purpose.columns else max(len(row.cells) for row in rows[top:])
    width = max(len(rows[top].cells), min(len(sample[top][1]), usual, in_use))
    if width > 1:
        _check_rows(file, sample[:start], mark, width)
    if header is None and file.options.header is None:
        header = _commented_header(file, first_line, mark, width, purpose)
    return header and header + [""] * (width - len(header)), first_line, width


def _find_delimiter(sample: str, purpose: Purpose) -> str:
    """Return the mark that gives most rows one width. Spaces are in text too, so they come last."""
    lines = re.sub(r"\t*([,;])\t+", r"\1", re.sub(r'"[^"]*"', "_", sample)).split("\n")

    def agreement(mark: str | None) -> int:
        widths = Counter(len(line.split(mark)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    mark = max("\t;|,", key=agreement) if any(map(agreement, "\t;|")) else ","
    has_one_name = len(lines[0].split()) == 1 and purpose.is_header(lines[:1])
    has_few_spaces = 2 * sum(len(line.split()) > 1 for line in lines) < len(lines)
    if has_one_name or has_few_spaces or purpose.knows_any(lines):
        return mark
    # As in "1 2 0,5", or with numbers between tabs here and spaces there.
    is_rival = {",": r"[^,]*|([^\s,]+\s+){2,}-?\d{1,3},\d+", "\t": r"[\d.]+(\s+[\d.]+){2,}"}
    is_spaced = " " in sample and all(re.fullmatch(is_rival.get(mark, ""), x) for x in lines)
    return " " if is_spaced or agreement(None) > 2 * agreement(mark) + 2 else mark


def _without_padding(data: bytes, mark: str) -> bytes:
    """Return the text without spaces around quoted cells, and with no run of spaces as a mark."""
    if mark != " ":
        pad, ends = " " if mark == "\t" else " \t", re.escape(mark)
        # Often only the header has quotes, and a search for one byte is far quicker than for two.
        span = data[max(data.find(b'"') - 1, 0) : data.rfind(b'"') + 2]
        spaces = [space for space in map(str.encode, pad) if space in span]
        if not any(space + b'"' in span or b'"' + space in span for space in spaces):
            return data
        quoted = rf'(?<![^\n{ends}])[{pad}]*+("(?:[^"]|"")*+")[{pad}]*+(?![^\n{ends}])'
        return re.sub(quoted.encode(), rb"\1", data)
    if b'"' in data:
        data = re.sub(rb'("[^"\n]*")|[ \t]+', lambda match: match[1] or b" ", data)
    else:
        data = data.replace(b"\t", b" ")
        while b"  " in data:
            data = data.replace(b"  ", b" ")
    return data.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")


def _records(file: File, data: bytes, mark: str, first: int = 1) -> Iterator[tuple[int, list[str]]]:
    """Yield the line and the cells of each filled row. This is slow, so it is for a few rows."""
    reader, line = csv.reader(map(bytes.decode, io.BytesIO(data)), delimiter=mark), first
    try:
        for cells in reader:
            if filled(cells):
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise file.error(_STRAY_QUOTE if b'"' in data else str(error), line) from None


def _with_corner(file: File, data: bytes, mark: str) -> bytes:
    """Give a header an empty first cell if, as in R, it has none above the labels of the rows."""
    sample = list(itertools.islice(_records(file, data, mark), SAMPLE_ROWS))
    for top, (line, header) in enumerate(sample[:-1][:MOST_MARGIN_ROWS]):
        below = [filled(cells) for _, cells in sample[top + 1 :]]
        is_first = len(header) > 1 and all(len(cells) != len(header) for _, cells in sample[:top])
        if is_first and len(below) > 1 and all(len(cells) == len(header) + 1 for cells in below):
            labels, start = [cells[0] for cells in below], _offset(data, line)
            # Between commas, the extra cell could be half of a number with a decimal comma.
            is_counted = mark != "," and labels == [str(i + 1) for i in range(len(labels))]
            is_from_r = data.startswith(b'"', start) or (is_counted and names.named_ends(header))
            if len(set(labels)) == len(labels) and (is_from_r or set(labels) <= set(header)):
                return data[:start] + mark.encode() + data[start:]
    return data


def _offset(data: bytes, line: int) -> int:
    return sum(map(len, itertools.islice(io.BytesIO(data), line - 1)))


def _end_of_data(file: File, header: list[str] | None, data: bytes, start: int, mark: str) -> int:
    """Return the offset at which the rows end, and any notes below them begin."""
    lines = data[max(start, len(data) - _LONGEST_LINE) :].rsplit(b"\n", SAMPLE_ROWS)
    lines = lines[len(data) - start > _LONGEST_LINE or len(lines) > SAMPLE_ROWS :]
    # Each line stands alone here, since the first may be the end of a quoted cell.
    rows = [
        Row(position, filled(cells))
        for position, line in enumerate(lines)
        for _, cells in _records(file, line, mark)
    ]
    if mark == " ":  # so that a note is one cell
        rows = [Row(p, [" ".join(c)] if len(c) != len(rows[0].cells) else c) for p, c in rows]
    notes = layout.count_notes(file, header, rows)
    tail = b"\n".join(lines[int(rows[-notes].place) :]) if notes else b""
    return len(data) - (0 if tail.count(b'"') % 2 else len(tail))


def _columns(
    body: bytes | memoryview, mark: str, width: int, has_quotes: bool
) -> list[pa.ChunkedArray]:
    """Return the columns, with a row for each empty line too; or none, if a row does not fit."""
    keys = [str(i) for i in range(width)]
    try:
        return pyarrow.csv.read_csv(
            pa.py_buffer(body or b"\n"),
            pyarrow.csv.ReadOptions(column_names=keys),
            pyarrow.csv.ParseOptions(
                delimiter=mark, newlines_in_values=has_quotes, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(keys, pa.string()), check_utf8=False
            ),
        ).columns
    except pa.ArrowInvalid:
        return []


def _without_spare_cells(body: bytes, mark: str, width: int) -> bytes:
    """Return the rows without any empty cells beyond the last column, and blank rows as empty."""
    ends = re.escape(mark)
    cell = rf'(?:"(?:[^"]|"")*+")?+[^\n{ends}]*+'
    spare = rf"(?m)^(?:[ \t{ends}]++|({cell}(?:{ends}{cell}){{{width - 1}}})[ \t{ends}]++)$"
    has_any = any(f"{end}\n".encode() in body + b"\n" for end in (mark, " ", "\t"))
    return re.sub(spare.encode(), rb"\1", body) if has_any else body


def _count_line_breaks(columns: Iterable[pa.ChunkedArray]) -> int:
    return sum(pc.sum(pc.count_substring(column, "\n")).as_py() or 0 for column in columns)


def _check_rows(
    file: File,
    records: Iterable[tuple[int, list[str]]],
    mark: str,
    width: int,
    advice: str | None = None,
) -> None:
    """Refuse a quoted cell whose lines look like rows; with ``advice``, a ragged row too."""
    for line, cells in records:
        is_ragged = advice is not None and not len(filled(cells)) <= width <= len(cells)
        for cell in (cell for cell in cells if "\n" in cell):
            marks = [part.count(mark) for part in re.split(r"\n+", cell.removesuffix("\n"))]
            is_whole_rows = len(marks) > 1 and sum(marks) == (len(marks) - 1) * (width - 1)
            if is_ragged or is_whole_rows or width - 1 in marks[1:-1]:
                raise file.error(_STRAY_QUOTE, line)
        if is_ragged:
            problem = f"{counted(len(cells), 'cell')} in a table of {counted(width, 'column')}"
            raise file.error(f"{problem}: {brief(mark.join(cells))}{advice}", line)


def _without_comments(data: bytes) -> bytes:
    """Blank the comment lines. Where other cells start as "#7" does, so may a row."""
    if not (b"#" in data or b"%" in data or (b"/" in data and b"//" in data)):
        return data
    kept = r"[#%][^\s#%]" if _MARKED_ID.search(data[:100_000]) else names.SPREADSHEET_ERROR
    return re.sub(rf"(?m)^[ \t]*+(?!{kept})(?:#|%|//).*".encode(), b"", data)


def _commented_header(
    file: File, first_line: int, mark: str, width: int, purpose: Purpose
) -> list[str] | None:
    above = list(itertools.islice(io.BytesIO(file.data), first_line - 1))[-MOST_MARGIN_ROWS:]
    for line in (line for line in reversed(above) if line.lstrip().startswith((b"#", b"%", b"//"))):
        for _, cells in _records(file, _without_padding(line.lstrip(b"#%/ \t"), mark), mark):
            cells = filled(cells)
            is_named = purpose.is_header(cells) or names.twin_ends(cells) or cells[0] == "index"
            if len(cells) == width and is_named:
                return cells
    return None


def _warn_of_commented_row(file: File, mark: str, width: int) -> None:
    for found in re.finditer(rb"(?m)^#\d.*", file.data):
        if (text := found[0].decode()).count(mark) == width - 1:
            line = file.data.count(b"\n", 0, found.start()) + 1
            file.warn(f"skipped line {line}, {brief(text)}, as a comment; quotes keep an id")
            return
