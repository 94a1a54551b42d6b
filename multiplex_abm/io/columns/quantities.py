"""Read numbers, written with a decimal point or a decimal comma."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm._checks import brief
from multiplex_abm.io.options import setting
from multiplex_abm.io.tables.table import Table, matching, trimmed
from multiplex_abm.network.names import NOT_AVAILABLE

_GAP = "[ '’\xa0\u202f\u2009]"
_GAPS = sorted({"", "-", "--", "–", "—", ".", "?", "nat", "none", "<na>", *NOT_AVAILABLE})
_YES_OR_NO = {"true": "1", "false": "0", "yes": "1", "no": "0", "y": "1", "n": "0", "x": "1"}
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    group = f"(?:[{_OTHER_MARK[decimal]}]|{_GAP})"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    return rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"


def parse_numbers(table: Table, cells: pa.ChunkedArray, column: int | None = None) -> np.ndarray:
    """Return text as floats, with NaN for whatever is no number.

    The column as a whole settles whether 1,234 is about one or about a thousand. ``cells`` are
    those of ``column``, or of several columns end to end.
    """
    decimal = table.file.options.decimal
    # Between semicolons, 1.234 may well be a thousand.
    if decimal == "." or (decimal is None and table.delimiter != ";"):
        with suppress(pa.ArrowInvalid):
            return cells.cast(pa.float64()).to_numpy()
    cells = pc.replace_substring(trimmed(cells), "\u2212", "-")
    fits = {mark: matching(cells, _pattern(mark)) for mark in _OTHER_MARK}
    decimal = decimal or _decimal_mark(table, cells, fits, column)
    cells = pc.if_else(pa.array(fits[decimal]), cells, "nan")
    cells = pc.replace_substring_regex(cells, rf"^\+|[{_OTHER_MARK[decimal]}]|{_GAP}", "")
    return pc.replace_substring(cells, ",", ".").cast(pa.float64()).to_numpy()


def _decimal_mark(
    table: Table, cells: pa.ChunkedArray, fits: dict[str, np.ndarray], column: int | None
) -> str:
    points, commas = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
    where = "" if column is None else f" in column {table.title(column)}"
    if commas > points:
        table.file.note(f"decimal commas{where}")
        return ","
    doubtful = fits["."] & matching(cells, ".*[.,].*" if table.delimiter == ";" else ".*,.*")
    if not points and doubtful.any():
        cell = int(doubtful.argmax())
        raise table.error(
            f"{brief(cells[cell].as_py())}{where} may have a decimal mark or a thousands mark; "
            f"set {setting('decimal', '.')} or {setting('decimal', ',')}",
            cell % table.height,
        )
    return "."


def read_amounts(
    table: Table, columns: list[int], what: str, empty: str = "", way_out: str = ""
) -> np.ndarray:
    """Return these columns, end to end, as finite numbers of at least 0.

    An empty cell stands for the number ``empty``, or is an error. ``way_out`` ends the advice.
    """
    given = [table.columns[column] for column in columns]
    if len(given) == 1 and pa.types.is_duration(given[0].type):
        values = given[0].to_numpy() / np.timedelta64(1, "s")
    elif all(is_numeric(cells.type) for cells in given):
        values = np.concatenate([c.cast(pa.float64(), safe=False).to_numpy() for c in given])
        values[np.isnan(values)] = float(empty or "nan")
    else:
        chunks = [chunk for column in columns for chunk in table.text(column).chunks]
        cells = pa.chunked_array(chunks, pa.string())
        sample = {cell.lower() for cell in table.sample(columns[0], 1000)}
        if what == "weight" and sample & _YES_OR_NO.keys():
            words, empty = pc.utf8_lower(trimmed(cells)), "0" if "x" in sample else empty
            for word, number in _YES_OR_NO.items():
                cells = pc.if_else(pc.equal(words, word), number, cells)
        if empty:
            cells = pc.if_else(pc.equal(trimmed(cells), ""), empty, cells)
        values = parse_numbers(table, cells, columns[0] if len(columns) == 1 else None)
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        position, row = divmod(int(bad.argmax()), table.height)
        cell = table.text(columns[position])[row].as_py().strip()
        problem = (
            f"must be a finite number, at least 0, not {brief(cell)}" if cell else "is missing"
        )
        advice = "correct it, or delete the row"
        if what == "weight" and values[bad.argmax()] < 0:
            advice = "if ties are signed, keep only those that mean contact"
        elif cell.lower() in NOT_AVAILABLE:
            advice = f"that marks a missing {what}, so fill it in"
        where = f"in column {table.title(columns[position])}"
        raise table.error(f"the {what} {where} {problem}; {advice}{way_out}", row)
    return values


def are_gaps(cells: pa.ChunkedArray) -> np.ndarray:
    """Return a mask of the texts that are empty, or say that a value is missing."""
    return np.asarray(pc.is_in(pc.utf8_lower(trimmed(cells)), pa.array(_GAPS)))


def gaps(table: Table, column: int) -> np.ndarray:
    """Return a mask of the cells that have no value, in a column of any type."""
    cells = table.columns[column]
    if is_numeric(cells.type):
        return np.asarray(cells.is_null(nan_is_null=True))
    return are_gaps(table.text(column))


def is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind)
