"""Any small table, as a rectangle of text whose cells remember their place.

Pyramids and matrices have labels along either edge, or none, so no row is taken for a header here.
"""

import csv
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from multiplex_abm._checks import brief, listing
from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.columns.quantities import parse_numbers
from multiplex_abm.io.file import File, Log
from multiplex_abm.io.formats import unread
from multiplex_abm.io.opening import open_source
from multiplex_abm.io.options import Settings
from multiplex_abm.io.tables.heading import Row, filled
from multiplex_abm.io.tables.table import Table
from multiplex_abm.io.unpacking.decoding import as_utf8, numbered_lines
from multiplex_abm.network.names import SPREADSHEET_ERROR

HEADER = "the header"
_MOST_CELLS = 20_000_000
_MOST_BYTES = 50_000_000
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)? ?%?")
_COMMENT = re.compile(rf"\s*(?!{SPREADSHEET_ERROR})(#|//)")
_BARE_INTERVAL = re.compile(r'"[^"]*"|([\[(]\d+, ?(?:\d+|[Ii]nf)?[])])')


@dataclass(frozen=True)
class Grid:
    """Cells of text, with what messages call each row and each column."""

    file: File
    cells: np.ndarray
    row_places: np.ndarray
    column_places: np.ndarray
    delimiter: str | None = None

    @property
    def height(self) -> int:
        return self.cells.shape[0]

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    def transposed(self) -> "Grid":
        return Grid(self.file, self.cells.T, self.column_places, self.row_places, self.delimiter)

    def take(self, rows: Any = slice(None), columns: Any = slice(None)) -> "Grid":
        cells = self.cells[rows][:, columns]
        places = self.row_places[rows], self.column_places[columns]
        return Grid(self.file, cells, *places, self.delimiter)

    def where(self, test: Any) -> np.ndarray:
        """Return a mask of the cells that pass a test."""
        codes, texts = pd.factorize(self.cells.ravel())
        return np.array([bool(test(text)) for text in texts], bool)[codes].reshape(self.cells.shape)

    def without_totals(self) -> "Grid":
        """Return the grid less the rows, after the first, that are labelled as a total."""
        is_total = self.where(lambda text: text.lower() in ("total", "totals", "sum", "all"))
        return self.take(~is_total.any(axis=1) | (np.arange(self.height) == 0))

    def error(self, problem: str, row: Any = None, column: Any = None) -> NetworkFileError:
        places = [] if row is None else [self.row_places[row]]
        places += [] if column is None else [self.column_places[column]]
        return self.file.error(problem, ", ".join(sorted(places, key=lambda p: p[0] == "c")))

    def amounts(self, what: str, *, may_be_thousands: bool = False) -> np.ndarray:
        """Return the cells as finite numbers of at least 0, whichever decimal mark they have."""
        codes, texts = pd.factorize(self.cells.ravel())
        points, commas = (self._numbers(texts, mark) for mark in ".,")
        misfits = np.isnan(commas).sum() - np.isnan(points).sum()
        has_commas = misfits < 0
        if not misfits and not np.array_equal(points, commas, equal_nan=True):
            # Each mark has three digits after it, as in 1.234 beside 950.
            mark = "," if any("," in text for text in texts) else "."
            decimals = (commas if mark == "," else points)[codes]
            is_thousands = (
                may_be_thousands
                and (mark == "," or self.delimiter in (";", "\t"))
                and not np.isclose(decimals.sum(), [1, 100], rtol=0.002).any()
            )
            has_commas = (mark == ",") != is_thousands
            if is_thousands:
                self.file.note(f"took {mark!r} as the mark of thousands")
        values = (commas if has_commas else points)[codes].reshape(self.cells.shape)
        for row, column in np.argwhere(~(np.isfinite(values) & (values >= 0)))[:1]:
            cell = self.cells[row, column]
            problem = f"must be a number, at least 0, not {brief(cell)}" if cell else "is missing"
            raise self.error(f"the {what} {problem}", row, column)
        return values

    def _numbers(self, texts: Iterable[str], decimal: str) -> np.ndarray:
        file = replace(self.file, settings=Settings(decimal=decimal))
        cells = pa.chunked_array([[text.removesuffix("%") for text in texts]], pa.string())
        return parse_numbers(Table(file, None, [cells], str), cells)


def is_numeric(text: str) -> bool:
    return _NUMERIC.fullmatch(text) is not None


def words(name: str) -> set[str]:
    """Return the words in a column's name, such as "pop" and "male" in "PopMale"."""
    return set(re.findall(r"[^\W\d_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def read_grid(source: Any, argument: str, log: Log) -> Grid:
    """Return the table in a path, a DataFrame, a Series, a dict, an array or a list."""
    file = File(argument, (argument,), Settings(), log)
    if not isinstance(source, str | os.PathLike):
        return _grid_of_values(file, source)
    document, *others = open_source(file, source)
    file, body = document.file, document.body
    if others:
        labels = [each.file.label for each in (document, *others)]
        raise replace(file, label=os.fspath(source)).error(
            f"holds {len(labels)} tables, {listing([x.rpartition('/')[2] for x in labels], 5)}; "
            f"name one, as in {labels[0]!r}"
        )
    if isinstance(body, pd.DataFrame):
        return _grid_of_values(file, body)
    if body is not None and not isinstance(body, list):
        raise file.error("is a whole network, not a table")
    return _grid_of_text(file) if body is None else _grid(file, body)


def _grid(file: File, rows: Sequence[Row], index_columns: int = 0) -> Grid:
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise file.error("is empty")
    width = max(len(row.cells) for row in rows)
    if width * len(rows) > _MOST_CELLS:
        raise file.error(f"has {len(rows):,} rows of up to {width:,} cells, which is too many")
    cells = np.array([row.cells + [""] * (width - len(row.cells)) for row in rows], object)
    columns = np.array(["the index"] * index_columns + [f"column {i + 1}" for i in range(width)])[
        :width
    ]
    grid = Grid(file, cells, np.array([row.place for row in rows]), columns)
    return grid.take(columns=(cells != "").any(axis=0))


def _grid_of_values(file: File, source: Any) -> Grid:
    if isinstance(source, Mapping):
        source = pd.Series(list(source.values()), pd.Index(list(source), name="group"), object)
    if isinstance(source, pd.Series):
        source = source.to_frame("value")
    argument, header, index_columns = file.label, [], 0
    if isinstance(source, pd.DataFrame):
        header = list(source.columns)
        index = source.index
        if not _numbers_rows(source):
            header, index_columns = [*index.names, *header], index.nlevels
            source = pd.concat([index.to_frame(), source], axis=1)
        elif header == list(range(len(header))):
            header = []
        source = source.to_numpy(object)
    elif not isinstance(source, Sequence) and not hasattr(source, "__array__"):
        raise TypeError(f"{argument} must be a path, a DataFrame or an array, not {brief(source)}")
    if not isinstance(source, Sequence):
        source = np.asarray(source)
        if source.ndim not in (1, 2):
            raise ValueError(f"{argument} must have rows and columns, not the shape {source.shape}")
    rows = [Row(HEADER, filled([_text(name) for name in header]))]
    for number, values in enumerate(source, 1):
        is_row = isinstance(values, Iterable) and not isinstance(values, str)
        rows.append(Row(f"row {number}", [_text(v) for v in (values if is_row else [values])]))
    return _grid(file, rows, index_columns)


def _numbers_rows(frame: pd.DataFrame) -> bool:
    """Tell whether the index is just row numbers, perhaps those of a larger table."""
    index = frame.index
    if index.dtype.kind != "i" or index.name or frame.shape[1] == 1 or index.equals(frame.columns):
        return False
    return index.equals(pd.RangeIndex(len(index))) or 0 not in index


def _text(value: Any) -> str:
    if isinstance(value, float):  # with an exponent, 1.234 cannot be taken for a thousand
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    return "" if value is None else re.sub(r"^Unnamed: \d+$", "", str(value).strip())


def _grid_of_text(file: File) -> Grid:
    unread.refuse_binary(file)
    if len(file.data) > _MOST_BYTES:
        raise file.error("is too large to be about one place and year; keep only those rows")
    file = replace(file, data=as_utf8(file))
    unread.refuse_text(file)
    lines = {
        number: _BARE_INTERVAL.sub(lambda found: f'"{found[0]}"' if found[1] else found[0], line)
        for number, line in numbered_lines(file.data)
        if not _COMMENT.match(line)
    }
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines.values() if re.search(r"\d", line)]
    sample = [re.sub(r"\t*([,;])\t+", r"\1", line) for line in unquoted[:300]]
    marks = (mark for mark in "\t;|," if 2 * sum(mark in line for line in sample) > len(sample))
    delimiter = next(marks, " ")
    rows = []
    for number, line in lines.items():
        if delimiter != "\t":
            line = " ".join(line.split()) if delimiter == " " else line.replace("\t", " ")
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise file.error(str(error), number) from None
        rows.append(Row(f"line {number}", filled([re.sub(r'^="(.*)"$', r"\1", c) for c in cells])))
    # R writes no cell above its row numbers.
    for top in range(min(len(rows) - 2, 30)):
        width, below = len(rows[top].cells) + 1, enumerate(rows[top + 1 :], 1)
        if width > 2 and all(r.cells[:1] == [str(i)] and len(r.cells) == width for i, r in below):
            rows[top].cells.insert(0, "")
            break
    return replace(_grid(file, rows), delimiter=delimiter)
