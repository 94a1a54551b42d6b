"""Find where a table starts, and whether its first row is a header."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from multiplex_abm._checks import brief
from multiplex_abm._text import counted
from multiplex_abm.io.file import File
from multiplex_abm.io.options import Columns, setting
from multiplex_abm.network import names
from multiplex_abm.network.names import TRUTH, is_number, plain

SAMPLE_ROWS = 300
MOST_TITLE_ROWS = 30
MAX_COLUMNS = 20_000


class Row(NamedTuple):
    """A row's place in the file, and its cells up to the last that is filled."""

    place: int | str
    cells: list[str]


@dataclass(frozen=True)
class Purpose:
    """What a table is for. A roster comes with the ids that the contacts hold."""

    columns: Columns
    known_ids: pd.Index | None = None
    is_name: Callable[[str], bool] | None = None

    def is_header(self, cells: Sequence[str]) -> bool:
        """Tell whether these cells are, beyond doubt, the names of columns."""
        if self.is_name and any(map(self.is_name, cells)) and not any(map(is_number, cells)):
            return True
        given = [v for parts in self.columns.values() for v in parts if isinstance(v, str)]
        wanted = {plain(name) for name in given if not name.isdigit()}
        if wanted and wanted <= {plain(cell) for cell in cells}:
            return True
        if self.known_ids is None:
            return bool(names.named_ends(cells))
        return any(names.is_person_name(cell) and len(cell) > 1 for cell in cells)


def filled(cells: Sequence[str]) -> list[str]:
    """Return cells without the spaces around them or the empty ones at the end."""
    stripped = [cell.strip() for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return stripped


def find_start(file: File, rows: Sequence[Row], purpose: Purpose) -> tuple[int, bool]:
    """Return the position of the table's first row among ``rows``, and whether it is a header."""
    if not rows:
        raise file.error("is empty")
    if (width := max(len(row.cells) for row in rows)) > MAX_COLUMNS:
        raise file.error(f"has {width:,} columns; the limit is {MAX_COLUMNS:,}")
    cells = [row.cells for row in rows]
    start = _first_table_row(cells, purpose)
    first, below = cells[start], cells[start + 1 :]
    has_header = file.options.header
    if has_header is None:
        has_header = (
            purpose.is_header(first)
            or (purpose.known_ids is None and _labels_a_matrix(first, below))
            or _looks_like_header(file, rows[start], below, purpose)
        )
    if start:
        title = brief(" ".join(cells[0]).strip())
        is_sure = has_header and all(_size(row) < len(first) for row in cells[:start])
        file.note(f"skipped {counted(start, 'line')} above the table: {title}", warn=not is_sure)
    return start, bool(has_header)


def _first_table_row(rows: list[list[str]], purpose: Purpose) -> int:
    sizes = [_size(row) for row in reversed(rows)]
    if purpose.known_ids is None:  # only a roster can have one column
        sizes = [size for size in sizes if size > 1] or sizes
    usual = Counter(sizes).most_common(1)[0][0]
    first_data = None
    for position, row in enumerate(rows[:MOST_TITLE_ROWS]):
        below = rows[position + 1 :]
        fits = _size(row) >= min(usual, 2)
        if fits and purpose.is_header(row) and not _outdone(row, below, usual, purpose):
            # A row of data may say "student"; and a header under rows of data is a repeat.
            is_first = first_data is None
            if is_first or (purpose.known_ids is None and not _resembles(rows[0], below)):
                return position
        if first_data is None and (
            _size(row) == usual
            or (purpose.known_ids is None and _labels_a_matrix(row, below))
            or _resembles(row, below)
            or _heads_sparse_rows(row, below)
        ):
            first_data = position
    return first_data or 0


def _size(row: list[str]) -> int:
    """Return a row's width. A lone cell is a title, unless it heads the column after an index."""
    return len(row) if len(row) == 2 or sum(map(bool, row)) > 1 else 1


def _outdone(row: list[str], below: list[list[str]], usual: int, purpose: Purpose) -> bool:
    """Tell whether a row is only a title, such as "Calls from May to June", above the header."""
    later = below[:MOST_TITLE_ROWS]
    return len(row) != usual and any(len(r) == usual and purpose.is_header(r) for r in later)


def _heads_sparse_rows(row: list[str], below: list[list[str]]) -> bool:
    """Tell whether a row could name columns of which the last are mostly empty."""
    is_widest = bool(below) and _size(row) >= max(2, *map(len, below))
    is_named = any(map(names.is_role_name, row)) or names.twin_ends(row)
    return is_widest and bool(is_named or names.is_person_name(row[0]))


def _resembles(row: list[str], below: list[list[str]]) -> bool:
    """Tell whether a row, whatever its length, starts as the rows of data do."""
    if not below:
        return True
    if any(row[0] == other[0] != "" for other in below):
        return True
    pairs = [(a, b) for a, b in zip(row, below[-1], strict=False) if a]
    return any(map(is_number, row[:2])) and all(is_number(a) == is_number(b) for a, b in pairs)


def _labels_a_matrix(row: list[str], below: list[list[str]]) -> bool:
    """Tell whether a row lists the labels that start the rows below."""
    starts = {other[0] for other in below}
    if len(starts) < max(2, len(below)):
        return False
    has_corner = not is_number(row[0]) and row[0] not in starts
    if not has_corner and any(len(other) != len(row) + 1 for other in below):
        return False
    labels = set(row[1:] if has_corner else row)
    return starts <= labels and len(starts) >= min(len(labels), SAMPLE_ROWS - MOST_TITLE_ROWS)


def _shape(cell: str) -> str:
    return "a" if len(cell) == 1 and cell.isalpha() else re.sub(r"\d+", "9", cell)


def _looks_like_header(file: File, row: Row, below: list[list[str]], purpose: Purpose) -> bool:
    first = row.cells
    if not below:
        return any(map(names.is_role_name, first)) and bool(names.twin_ends(first))
    columns = [[r[i] for r in below if i < len(r) and r[i]] for i in range(min(len(first), 50))]
    numeric = [_holds_amounts(column) for column in columns]
    if _is_pandas_default(first, numeric, len(below)):
        return True
    if purpose.known_ids is None and not purpose.columns and _tops_a_matrix(first, below):
        return True
    if all(cell.lower() in TRUTH for cell in first):
        return False
    if first == ["0", "1"] and purpose.known_ids is None and _lacks_zero(below):
        raise file.error(
            "the first row, 0 and 1, may be a header that pandas wrote, or a contact; "
            f"set {setting('header', True)} or {setting('header', False)}"
        )
    if any(map(is_number, first)):
        return False
    if any(
        n and cell.lower() not in ("na", "", *TRUTH)
        for cell, n in zip(first, numeric, strict=False)
    ):
        return True
    shapes = {_shape(cell) for other in below for cell in other[:50]}
    alike = [cell for cell in first if cell and _shape(cell) in shapes]
    if any(names.is_role_name(cell) for cell in first if cell not in alike):
        return True
    if purpose.known_ids is not None:
        return not alike and _heads_a_roster(file, first, purpose.known_ids)
    has_names = names.twin_ends(first) or any(map(names.is_person_name, first))
    seen = Counter(cell for other in below for cell in other)
    if not alike and has_names:
        return True
    if alike and (not has_names or any(cell in seen for cell in first)):
        return False
    choice = f"{setting('header', True)} or {setting('header', False)}"
    if sum(any(seen[cell] > 1 for cell in other) for other in below) >= max(3, 0.8 * len(below)):
        raise file.error(f"{brief(first)} may be a header or a contact; set {choice}", row.place)
    file.warn(f"took the first row, {brief(first)}, as a contact; to be sure, set {choice}")
    return False


def _holds_amounts(column: list[str]) -> bool:
    cells = [cell for cell in column if cell != "NA"]
    return bool(cells) and all(is_number(cell) or cell.lower() in TRUTH for cell in cells)


def _is_pandas_default(first: list[str], numeric: list[bool], height: int) -> bool:
    """Tell whether a row is the 0, 1, ... that pandas writes above unnamed columns."""
    numbers = first[1:] if first[0] == "" else first
    is_counting = len(numbers) > 1 and numbers == [str(i) for i in range(len(numbers))]
    heads_a_matrix = len(numbers) > 5 and height >= min(len(numbers), SAMPLE_ROWS - MOST_TITLE_ROWS)
    return is_counting and (first[0] == "" or not any(numeric[:2]) or heads_a_matrix)


def _tops_a_matrix(first: list[str], below: list[list[str]]) -> bool:
    """Tell whether a row has a label for each column of a square with nothing on its diagonal."""
    n = len(first)
    is_square = len(below) == n or n > len(below) >= SAMPLE_ROWS - MOST_TITLE_ROWS
    if n < 3 or not is_square or len(set(first)) < n or any(len(row) != n for row in below):
        return False
    if any(is_number(cell) and not cell.isdigit() for cell in first):
        return False
    empty = {"0", "0.0", "false", "", "-", *names.NOT_AVAILABLE}
    return all(row[i].lower() in empty for i, row in enumerate(below))


def _lacks_zero(rows: list[list[str]]) -> bool:
    """Tell whether ids seem not to count from 0: there is none, and the next row lacks 1 too."""
    return len(rows) > 2 and "1" not in rows[0] and not any("0" in row for row in rows)


def _heads_a_roster(file: File, first: list[str], known_ids: pd.Index) -> bool:
    if known_ids.isin(first).any():
        return False
    is_header = len(first) > 1
    file.warn(
        f"took the first row, {brief(first)}, as {'a header' if is_header else 'a person'}; "
        f"if it is not, set header={{'nodes': {not is_header}}} "
        f"(--read nodes:header={str(not is_header).lower()})"
    )
    return is_header
