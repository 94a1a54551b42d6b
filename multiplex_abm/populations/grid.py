"""Any small table, as a rectangle of text whose cells remember their place.

Pyramids and matrices have labels along either edge, or none, so no row is taken for a header here.
"""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from multiplex_abm._checks import brief
from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.columns.quantities import parse_numbers
from multiplex_abm.io.file import File, Log
from multiplex_abm.io.opening import open_document
from multiplex_abm.io.options import Settings
from multiplex_abm.io.tables.layout import Purpose
from multiplex_abm.io.tables.table import Table

HEADER = "the header"
_MOST_CELLS = 20_000_000
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)? ?%?")
_BARE_INTERVAL = re.compile(rb"(?m)(?:^|(?<=,))[\[(]\d+, ?(?:\d+|[Ii]nf)?[])](?=,|\r?$)")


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

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """Return a mask of the cells that pass a test."""
        codes, texts = pd.factorize(self.cells.ravel())
        return np.array([bool(test(text)) for text in texts], bool)[codes].reshape(self.cells.shape)

    def error(self, problem: str, row: Any = None, column: Any = None) -> NetworkFileError:
        places = [] if row is None else [self.row_places[row]]
        places += [] if column is None else [self.column_places[column]]
        return self.file.error(problem, ", ".join(sorted(places, key=lambda p: p[0] == "c")))

    def amounts(self, what: str, *, may_be_thousands: bool = False) -> np.ndarray:
        """Return the cells as finite numbers of at least 0, whichever decimal mark they have."""
        codes, texts = pd.factorize(self.cells.ravel())
        points, commas = (self._numbers(texts, mark)[codes] for mark in ".,")
        values = min(points, commas, key=lambda numbers: np.isnan(numbers).sum())
        if np.isfinite(points + commas).all() and (points != commas).any():
            # Each mark has three digits after it, as in 1.234 beside 950.
            values, thousands = sorted((points, commas), key=np.sum)
            is_possible = may_be_thousands and (
                thousands is points or self.delimiter in (";", "\t")
            )
            if is_possible and not np.isclose(values.sum(), [1, 100], rtol=0.002).any():
                self.file.note("took the mark before three digits as that of thousands")
                values = thousands
        values = values.reshape(self.cells.shape)
        for row, column in np.argwhere(~(np.isfinite(values) & (values >= 0)))[:1]:
            cell = self.cells[row, column]
            problem = f"must be a number, at least 0, not {brief(cell)}" if cell else "is missing"
            raise self.error(f"the {what} {problem}", row, column)
        return values

    def _numbers(self, texts: np.ndarray, decimal: str) -> np.ndarray:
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
    if not isinstance(source, str | os.PathLike):
        return _grid_of_values(File(argument, (argument,), Settings(), log), source)
    document = open_document(source, argument, log, Settings(header=False))
    if isinstance(document.body, pd.DataFrame):
        return _grid_of_values(document.file, document.body)
    quoted = _BARE_INTERVAL.sub(rb'"\g<0>"', document.file.data)  # [0,5) is one cell
    document.file = replace(document.file, data=quoted)
    table = document.table(Purpose(is_name=lambda _: False))
    if table.width * table.height > _MOST_CELLS:
        raise table.file.error("is too large to be about one place and year; keep only those rows")
    cells = np.array([table.sample(c, table.height) for c in range(table.width)], object).T
    places = [
        f"line {at}" if isinstance(at, int) else at for at in map(table.place, range(len(cells)))
    ]
    return _grid(table.file, cells, places, table.delimiter)


def _grid_of_values(file: File, source: Any) -> Grid:
    if isinstance(source, Mapping):
        source = pd.Series(list(source.values()), pd.Index(list(source), name="group"), object)
    if not isinstance(source, list | tuple | range) and not hasattr(source, "__array__"):
        raise TypeError(
            f"{file.label} must be a path, a DataFrame or an array, not {brief(source)}"
        )
    if getattr(source, "ndim", 1) not in (1, 2):
        raise ValueError(f"{file.label} must have rows and columns, not the shape {source.shape}")
    frame = source.to_frame("value") if isinstance(source, pd.Series) else pd.DataFrame(source)
    header, index = list(frame.columns), frame.index
    is_counted = index.equals(pd.RangeIndex(len(index)))
    has_header = header != list(range(len(header)))
    # Row numbers, perhaps those of a larger table, are no ages.
    are_rows = index.dtype.kind == "i" and not index.name and (is_counted or 0 not in index)
    if not are_rows or (has_header and (len(header) == 1 or index.equals(frame.columns))):
        header, has_header = [*index.names, *header], True
        frame = pd.concat([index.to_frame(), frame], axis=1)
    cells = np.array([header] * has_header + frame.to_numpy(object).tolist(), object)
    places = [HEADER] * has_header + [f"row {row + 1}" for row in range(len(frame))]
    return _grid(file, cells, places)


def _grid(file: File, values: np.ndarray, places: list[str], delimiter: str | None = None) -> Grid:
    cells = np.frompyfunc(_text, 1, 1)(values)
    if not (is_filled := cells != "").any():
        raise file.error("is empty")
    columns = np.array([f"column {i + 1}" for i in range(cells.shape[1])])
    grid = Grid(file, cells, np.array(places), columns, delimiter)
    return grid.take(is_filled.any(axis=1), is_filled.any(axis=0))


def _text(value: Any) -> str:
    if isinstance(value, float):  # with an exponent, 1.234 cannot be taken for a thousand
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    # pandas names a blank heading, and Excel keeps 5-9 from becoming a date as ="5-9".
    return "" if value is None else re.sub(r'^Unnamed: \d+$|^="|"$', "", str(value).strip())
