"""Columns of cells that remember where each row came from."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm._checks import brief, listing, suggestion
from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.file import File
from multiplex_abm.network.names import plain

_PADDING = " \t\n\r\x0b\x0c\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Table:
    """A table from any kind of file. ``names`` is None if it has no header.

    ``place`` turns a row's position into its line number, or into words such as "row 3".
    In the ``typed`` columns the file states the type, so text that looks like a number is text.
    """

    file: File
    names: list[str] | None
    columns: list[pa.ChunkedArray]
    place: Callable[[int], int | str]
    delimiter: str | None = None
    typed: Container[int] = ()

    @classmethod
    def from_rows(
        cls,
        file: File,
        names: list[str] | None,
        rows: Sequence[Sequence[str]],
        places: Sequence[int | str],
    ) -> "Table":
        """Build from rows of text that are all of one length."""
        cells = zip(*rows, strict=True) if rows else [() for _ in names or ()]
        columns = [pa.chunked_array([pa.array(column, pa.string())]) for column in cells]
        return cls(file, names, columns, places.__getitem__)

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def height(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def error(self, problem: str, row: Any) -> NetworkFileError:
        return self.file.error(problem, self.place(int(row)))

    def title(self, column: int) -> str:
        """Return what messages call a column."""
        return brief(self.names[column]) if self.names and self.names[column] else str(column)

    def is_plain(self, column: int) -> bool:
        """Tell whether a column can be read as text, unlike one of lists or of bytes."""
        kind = self.columns[column].type
        is_bytes = pa.types.is_binary(kind) or pa.types.is_large_binary(kind)
        return not (pa.types.is_nested(kind) or is_bytes or isinstance(kind, pa.BaseExtensionType))

    def text(self, column: int) -> pa.ChunkedArray:
        """Return a column as text, in which 7.0 is "7" and a missing value is empty."""
        cells = self.columns[column]
        try:
            if pa.types.is_dictionary(cells.type):
                cells = cells.cast(cells.type.value_type)
            if pa.types.is_floating(cells.type):
                cells = pc.if_else(pc.is_nan(cells), None, cells)
                if every(
                    pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**53))
                ):
                    cells = cells.cast(pa.int64())
            cells = cells.cast(pa.string())
        except pa.ArrowException:
            raise self.file.error(
                f"column {self.title(column)} holds {cells.type}, not text or numbers"
            ) from None
        return cells.fill_null("") if cells.null_count else cells

    def sample(self, column: int, size: int = 100_000) -> list[str]:
        """Return a column's first cells as text."""
        start = replace(self, columns=[cells[:size] for cells in self.columns])
        return trimmed(start.text(column)).to_pylist()

    def without(self, dropped: np.ndarray) -> "Table":
        """Return the table less the rows that a mask marks."""
        kept, place = np.flatnonzero(~dropped), self.place
        columns = [column.filter(pa.array(~dropped)) for column in self.columns]
        return replace(self, columns=columns, place=lambda row: place(int(kept[row])))

    def position(self, column: str | int) -> int:
        """Return the position of a column that the caller gave by name or by position."""
        names = self.names or []
        if isinstance(column, str):
            found = [i for i, name in enumerate(names) if name == column.strip()] or [
                i for i, name in enumerate(names) if plain(name) == plain(column) != ""
            ]
            if len(found) > 1:
                raise self.file.error(f"{len(found)} columns are named {column!r}; give a position")
            if found:
                return found[0]
            if not (column.isascii() and column.strip().isdigit()):
                there = f"the columns are {listing(names)}" if names else "it has no header"
                raise self.file.error(
                    f"no column is named {brief(column)}{suggestion(column, names)}; {there}"
                )
        if not 0 <= int(column) < self.width:
            raise self.file.error(
                f"there is no column {column}; positions run from 0 to {self.width - 1}"
            )
        return int(column)


def trimmed(cells: Any) -> Any:
    """Return Arrow text without the spaces, seen or unseen, around each cell."""
    return pc.utf8_trim(cells, _PADDING)


def every(mask: Any) -> bool:
    return pc.all(mask, min_count=0).as_py()


def matching(cells: Any, pattern: str) -> np.ndarray:
    """Return a mask of the cells that match a regular expression in full."""
    return np.asarray(pc.match_substring_regex(cells, f"^(?:{pattern})$"), dtype=bool)
