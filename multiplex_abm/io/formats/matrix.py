"""Read an adjacency matrix, with or without labels."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm._checks import listing
from multiplex_abm._text import counted
from multiplex_abm.io.columns.ids import read_ids
from multiplex_abm.io.columns.quantities import is_numeric, read_amounts
from multiplex_abm.io.file import TWO_MODE, Contents, Rows
from multiplex_abm.io.options import setting
from multiplex_abm.io.tables.table import Table, trimmed
from multiplex_abm.network import names

_DIAGONAL_MARKS = {*names.NOT_AVAILABLE, "-", "–", "—", "x", "."}
_WIDEST_EDGE_LIST = 5  # of those that have only numbers and no header


def is_matrix(table: Table) -> bool:
    """Tell whether a table is an adjacency matrix and not a list of contacts."""
    options, header = table.file.options, table.names or []
    if options.format or options.columns:
        return options.format == "matrix"
    if 2 < table.height < len(header) - 1 and table.is_plain(0):
        labels = set(table.sample(0))
        if len(labels) == table.height and labels <= set(header[1:]):
            extra = listing([name for name in header[1:] if name not in labels], 3)
            raise table.file.error(
                f"this matrix has no row for {extra}; add one, or delete the column"
            )
    if table.height < 2 or table.width - table.height not in (0, 1) or names.named_ends(header):
        return False
    if table.width > table.height:
        is_counted = all(re.fullmatch(r"[XV]?\d+", name) for name in header[1:])
        if not header or (is_counted and table.height <= 3 and _has_loops(table)):
            return False  # the latter is a short edge list, numbered on both sides by pandas or R
        labels = {names.plain(label) for label in _column_labels(table)}
        return len(labels & {names.plain(label) for label in table.sample(0)}) > len(labels) / 2
    cells = {cell for column in range(min(table.width, 50)) for cell in table.sample(column, 50)}
    cells = {cell.lower() for cell in cells}
    if not all(map(names.is_number, cells - {"", *_DIAGONAL_MARKS, *names.TRUTH})):
        return False
    if table.width > _WIDEST_EDGE_LIST or cells == names.TRUTH:
        return True
    if _has_loops(table) and not cells <= {"0", "1"}:
        return False
    if table.width <= 3 and (not header or names.twin_ends(header)):
        raise table.file.error(
            f"these {table.height} rows may be an adjacency matrix or a list of contacts; set "
            f"{setting('format', 'matrix')} or {setting('format', 'edges')}"
        )
    return True


def _has_loops(table: Table) -> bool:
    columns = range(table.width - table.height, table.width)
    return any(re.search("[1-9]", table.sample(c)[row]) for row, c in enumerate(columns))


def read_matrix(table: Table) -> Contents:
    """Return the one layer in a matrix. An empty cell is no contact."""
    file, n = table.file, table.height
    if table.width - n not in (0, 1) or not n:
        raise file.error(f"a matrix must be square, not {n:,} rows by {table.width:,} columns")
    if table.names is None and table.width == n:
        ids, rows = pd.Index(np.arange(n)), np.arange(n)
        columns = rows
        file.note(f"an adjacency matrix without labels, so people are numbered 0 to {n - 1}")
    else:
        ids, rows, columns = _labels(table)
        file.note(f"an adjacency matrix of {n:,} people")
    table = _words_as_numbers(table, rows, columns)
    values = read_amounts(table, list(range(table.width - n, table.width)), "weight", "0")
    entries = np.flatnonzero(values)
    layer = Rows(rows[entries % n], columns[entries // n], values[entries])
    return Contents(file, ids, {file.name: layer})


def _words_as_numbers(table: Table, rows: np.ndarray, people: np.ndarray) -> Table:
    """Turn TRUE into 1; and FALSE, NA and any dash or x on the diagonal into 0."""
    columns, unknown = list(table.columns), 0
    for column, person in enumerate(people, table.width - table.height):
        if pa.types.is_boolean(columns[column].type):  # so that it can lie beside text
            columns[column] = columns[column].cast(pa.int8())
        elif not is_numeric(columns[column].type):
            words = pc.utf8_lower(trimmed(table.text(column)))
            missing = np.asarray(pc.is_in(words, pa.array(names.NOT_AVAILABLE)))
            is_own = rows == person
            unknown += int(np.count_nonzero(missing & ~is_own))
            missing = missing | is_own & (words[is_own.argmax()].as_py() in _DIAGONAL_MARKS)
            words = pc.if_else(pc.or_(pa.array(missing), pc.equal(words, "false")), "0", words)
            columns[column] = pc.if_else(pc.equal(words, "true"), "1", words)
    if unknown:
        table.file.warn(f"took {counted(unknown, 'cell')} marked as missing (NA) as no contact")
    return replace(table, columns=columns)


def refuse_two_mode(table: Table) -> None:
    """Refuse a table with a row for each person, and a column of marks or counts for each group."""
    header, options = table.names or [], table.file.options
    has_ends = any(names.is_about_people(header[a]) for a, _ in names.twin_ends(header))
    is_edge_list = has_ends or names.named_ends(header) or any(map(names.is_role_name, header))
    columns = [c for c in range(1, min(len(header), 50)) if table.is_plain(c)]
    if options.format or options.columns or is_edge_list or len(columns) < 2 or table.height < 2:
        return
    labels = table.sample(0, 200) if table.is_plain(0) else []
    cells = [cell.lower() for column in columns for cell in table.sample(column, 200)]
    others = set(cells) - {"", "x", *names.FLAGS, *names.NOT_AVAILABLE}
    are_counts = all(map(names.is_number, others)) and not any(map(names.is_number, labels))
    is_sparse = sum(cell in ("", "0") for cell in cells) >= len(cells) / 4
    if len(set(labels) - set(header)) == len(labels) and (not others or (are_counts and is_sparse)):
        raise table.file.error(
            f"its rows ({listing(labels, 2)}) are not its columns ({listing(header[1:], 2)}), so "
            f"this is {TWO_MODE}"
        )


def _column_labels(table: Table) -> list[str]:
    if table.names is None:
        return table.sample(0)
    if table.width == table.height:
        return table.names
    labels, starts = table.names[1:], table.sample(0)
    # R puts an X before a number, turns spaces into dots, and calls unnamed columns V1, V2, ...
    bare = [re.sub(r"^[XV](?=\d)", "", label) for label in labels]
    for spelling in (labels, bare):
        if [names.plain(label) for label in spelling] == [names.plain(s) for s in starts]:
            is_reordered = set(spelling) == set(starts)
            return spelling if is_reordered else starts
    return labels


def _labels(table: Table) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    labels = pa.chunked_array([_column_labels(table)], pa.string())
    top = replace(table, names=None, columns=[labels], place=lambda _: "the header")
    side = table if table.width > table.height else top
    ids, (rows, columns) = read_ids([(side, [0]), (top, [0])])
    for codes, source in ((rows, side), (columns, top)):
        if (repeats := pd.Index(codes).duplicated()).any():
            label = listing(ids[codes[repeats]].tolist(), 3)
            raise source.error(f"the matrix repeats the label {label}", repeats.argmax())
    if len(ids) > table.height:
        lone = listing(ids[np.setxor1d(rows, columns)].tolist(), 5)
        raise table.file.error(f"a matrix needs a row and a column for each of {lone}")
    return ids, rows, columns
