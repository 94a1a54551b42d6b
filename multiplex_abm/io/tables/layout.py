"""Tell a table's header and data from the titles above it and the notes below it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from multiplex_abm._checks import brief
from multiplex_abm._text import counted
from multiplex_abm.io.file import File
from multiplex_abm.io.options import Columns, setting
from multiplex_abm.io.tables.table import Table, trimmed
from multiplex_abm.network import names
from multiplex_abm.network.names import TRUTH, is_number, plain

SAMPLE_ROWS = 100
MOST_MARGIN_ROWS = 30
MAX_COLUMNS = 20_000
STORED_MARK = re.compile(r"multiplex-abm format \d{1,9}", re.IGNORECASE)
_SENTENCE = 5  # words
_NOTE_MARK = re.compile(r"^([*†©]|\d[.)] |(?i:notes?|sources?)$)|\D:( |$)")


class Row(NamedTuple):
    """A row's place in the file, and its cells up to the last that is filled."""

    place: int | str
    cells: list[str]


@dataclass(frozen=True)
class Purpose:
    """What a table is for: contacts, unless it comes with one of these.

    A roster has ``known_ids``, those of the contacts. Any other table has ``is_name``, which knows
    some names of its columns.
    """

    columns: Columns = field(default_factory=dict)
    known_ids: pd.Index | None = None
    is_name: Callable[[str], bool] | None = None

    @property
    def is_contacts(self) -> bool:
        return self.known_ids is None and self.is_name is None

    def knows_any(self, cells: Sequence[str]) -> bool:
        return self.known_ids is not None and any(cell in self.known_ids for cell in cells)

    def is_header(self, cells: Sequence[str]) -> bool:
        """Tell whether these cells are, beyond doubt, the names of columns."""
        given = [v for parts in self.columns.values() for v in parts if isinstance(v, str)]
        wanted = {plain(name) for name in given if not name.isdigit()}
        if wanted and wanted <= set(map(plain, cells)):
            return True
        if self.is_contacts:
            return bool(names.named_ends(cells))
        is_name = self.is_name or (lambda cell: len(cell) > 1 and names.is_person_name(cell))
        return any(map(is_name, cells)) and not (is_number(cells[0]) or self.knows_any(cells))


def filled(cells: Sequence[str]) -> list[str]:
    """Return cells without the spaces around them or the empty ones at the end."""
    stripped = [cell.strip() for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return stripped


def find_start(
    file: File, rows: Sequence[Row], width: int, purpose: Purpose
) -> tuple[int, list[str] | None]:
    """Return the position of the first row of data among a file's first rows, and the header."""
    if not rows:
        raise file.error("is empty")
    if width > MAX_COLUMNS:
        raise file.error(f"has {width:,} columns; the limit is {MAX_COLUMNS:,}")
    cells = [row.cells for row in rows]
    top = _count_titles(cells, width, purpose)
    first, has_header = cells[top], file.options.header
    if has_header is None:
        has_header = purpose.is_header(first) or _heads(file, rows[top], cells[top + 1 :], purpose)
    if top:
        are_short = all(_size(row) < len(first) for row in cells[:top])
        is_sure = purpose.is_name or (has_header and are_short)
        title = brief(" ".join(cells[0]).strip())
        file.note(f"skipped {counted(top, 'line')} above the table: {title}", warn=not is_sure)
    return (top + 1, [" ".join(name.split()) for name in first]) if has_header else (top, None)


def _count_titles(rows: list[list[str]], width: int, purpose: Purpose) -> int:
    """The table starts at the row of known names, or else at the first that is as wide as it."""
    usual = max(Counter(map(_size, reversed(rows))).most_common(1)[0][0], min(width, 2))
    ranks: list[tuple[bool, bool, bool]] = []
    for position, row in enumerate(rows[:MOST_MARGIN_ROWS]):
        is_named = _size(row) >= min(width, 2) and purpose.is_header(row)
        starts = {_shape(cell) for other in rows[position + 1 :] for cell in other[:2] if cell}
        is_data = not is_named and (_shape(row[0]) in starts or purpose.knows_any(row))
        # In a narrow table a title is as wide as a header, but more words follow it.
        has_values = _is_value(rows[len(rows) * 2 // 3][0])
        is_title = width <= 2 and " " in row[0] and has_values and not is_data
        is_title &= not any(map(_is_value, rows[min(position + 1, len(rows) - 1)]))
        fits = usual <= _size(row) <= width and not is_title
        is_wordy = is_named and not any(cell[:1].isdigit() for cell in row)
        ranks.append((is_named, fits or is_data, is_wordy))
        if is_data and fits:  # a header further down is a repeat
            break
    return ranks.index(max(ranks))


def _size(row: list[str]) -> int:
    """Return a row's width. A lone cell is a title, unless it heads the column after an index."""
    return len(row) if len(row) == 2 or sum(map(bool, row)) > 1 else 1


def _shape(cell: str) -> str:
    return "a" if len(cell) == 1 and cell.isalpha() else re.sub(r"\d+(\.\d+)?", "9", cell)


def _heads(file: File, row: Row, below: list[list[str]], purpose: Purpose) -> bool:
    """Tell whether a row of unknown names is a header, by how unlike the rows below it is."""
    first = row.cells
    choice = f"set {setting('header', True)} or {setting('header', False)}"
    if not below:
        return any(map(names.is_role_name, first)) and bool(names.twin_ends(first))
    if _numbers_columns(first, below) or (purpose.is_contacts and _tops_a_matrix(first, below)):
        return True
    counts_from_0 = len(below) < 3 or "1" in below[0] or any("0" in other for other in below)
    if purpose.is_contacts and first == ["0", "1"] and not counts_from_0:
        raise file.error(f"0 and 1 may be a header that pandas wrote, or a contact; {choice}")
    if any(map(is_number, first)) and not purpose.is_name:
        return False
    for column, name in enumerate(first[:50]):
        cells = [cell for other in below for cell in other[column : column + 1] if cell]
        is_word = name and not _is_value(name)
        is_like = _is_value if is_word else is_number if names.DATE.fullmatch(name) else None
        # Ids may be words and numbers alike, but a stray word among counts is a slip or a note.
        needed = len(cells) / 2 if purpose.is_name else sum(" " not in cell for cell in cells)
        if is_like and sum(map(is_like, cells)) >= max(needed, 1):
            return True  # a word above numbers or dates, or a date above numbers
    seen = Counter(cell for other in below for cell in other[:50])
    shapes = set(map(_shape, seen))
    unlike = [cell for cell in first if _shape(cell) not in shapes and not _is_value(cell)]
    is_all_unlike = unlike == first
    if any(map(names.is_role_name, unlike)):
        return True
    if purpose.is_name:
        return is_all_unlike and len(first) > 1
    if purpose.known_ids is not None:
        if is_all_unlike and len(purpose.known_ids) and not purpose.knows_any(first):
            raise file.error(
                f"{brief(first)} may be a header or a person; set header={{'nodes': True}} "
                "(--read nodes:header=true), or False",
                row.place,
            )
        return False
    has_names = names.twin_ends(first) or any(map(names.is_person_name, first))
    if is_all_unlike and has_names:
        return True
    if any(cell in seen for cell in first) or not (is_all_unlike or has_names):
        return False
    if sum(any(seen[cell] > 1 for cell in other) for other in below) >= max(3, 0.8 * len(below)):
        raise file.error(f"{brief(first)} may be a header or a contact; {choice}", row.place)
    file.warn(f"took the first row, {brief(first)}, as a contact; to be sure, {choice}")
    return False


def _is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a date or a flag, or marks a missing one."""
    is_figures = re.fullmatch(r"[-+\d\s.,:/eETWZ]*\d[Z%]?", cell) and not cell[0].isalpha()
    return bool(is_figures) or cell.lower() in TRUTH | names.NOT_AVAILABLE


def _numbers_columns(first: list[str], below: list[list[str]]) -> bool:
    """Tell whether a row is the 0, 1, ... that pandas writes above unnamed columns."""
    numbers = first[1:] if first[0] == "" else first
    is_counting = len(numbers) > 1 and numbers == [str(i) for i in range(len(numbers))]
    return is_counting and (first[0] == "" or not any(map(_is_value, below[0][:2])))


def _tops_a_matrix(first: list[str], below: list[list[str]]) -> bool:
    """Tell whether a row labels a square: as the rows' own labels do, or over an empty diagonal."""
    n, starts = len(first), {row[0] for row in below}
    if len(below) < min(n - 1, SAMPLE_ROWS - MOST_MARGIN_ROWS) or len(set(first)) < n or n < 3:
        return False
    if len(starts) == len(below) and starts <= set(first[1:]) and not is_number(first[0]):
        return True
    if len(below) == n - 1 or len(below) > n or any(len(row) != n for row in below):
        return False
    empty = {"0", "0.0", "false", "", "-", *names.NOT_AVAILABLE}
    are_labels = all(cell.isdigit() or not is_number(cell) for cell in first)
    return are_labels and all(row[i].lower() in empty for i, row in enumerate(below))


def count_notes(file: File, header: list[str] | None, last: Sequence[Row]) -> int:
    """Return how many of a table's last rows are notes: prose that is unlike the cells above it."""
    if any(map(STORED_MARK.fullmatch, header or ())):
        return 0  # every row of a stored network is data
    rows, end = [row.cells for row in last], len(last)
    for position in reversed(range(1, len(rows))[-MOST_MARGIN_ROWS:]):
        text, *rest = filter(None, rows[position])
        above = [row for row in rows[:position] if _size(row) > 1] or rows[:position]
        length, usual = _prose_length(text), np.median([_prose_length(row[0]) for row in above])
        # Among numbers or dates, a few words will do; among names, it takes a sentence.
        is_phrase = length > 2 or (length == 2 and not re.search(r"\d", text))
        has_digits = np.mean([bool(re.search(r"\d", row[0])) for row in above]) >= 0.5
        is_note = has_digits and is_phrase and length > usual and not text[0].isdigit()
        is_note |= length >= max(_SENTENCE, usual + 3)
        if rest and not _NOTE_MARK.search(text):  # it may be prose with commas in it
            is_note &= has_digits and not any(re.search(r"\d", cell) for cell in rest)
        if is_note:
            end = position
        elif rest:
            break
    if notes := len(rows) - end:
        text = brief(" ".join(rows[end]).strip())
        file.note(f"skipped {counted(notes, 'line')} below the table: {text}")
    return notes


def _prose_length(cell: str) -> int:
    """Return the number of words. A mark such as the colon of "Source:" counts as a sentence."""
    return len(cell.split()) + _SENTENCE * bool(_NOTE_MARK.search(cell))


def without_filler(table: Table, kind: str) -> Table:
    """Drop rows of empty cells, and repeats of the header such as joining files leaves."""
    header = table.names or []
    has_words = len(header) > 1 and not all(map(is_number, filter(None, header)))
    for cells in [[""] * table.width] + [header] * has_words:
        first = table.columns[0]
        # Sorting before "!" means empty or starting with a space, which rules most rows out fast.
        could_be = pc.equal(first, cells[0]) if cells[0] else pc.less(first, "!")
        rows = np.flatnonzero(could_be) if pc.any(could_be).as_py() else np.empty(0, int)
        for column, cell in zip(table.columns, cells, strict=True):
            if len(rows):
                rows = rows[np.asarray(pc.equal(trimmed(column.take(rows)), cell))]
        if len(rows):
            table = table.without(np.bincount(rows, minlength=table.height) > 0)
    table.file.note(f"{counted(table.height, 'row')} {kind}, with {'a' if header else 'no'} header")
    return table
