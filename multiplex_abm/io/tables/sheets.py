"""Read tables that are not text: Excel workbooks and DataFrames."""

import datetime
import io
import re
import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from multiplex_abm._text import counted
from multiplex_abm.io.archives import BYTES_PER_CELL, Allowance
from multiplex_abm.io.file import File
from multiplex_abm.io.tables import layout
from multiplex_abm.io.tables.layout import SAMPLE_ROWS, Purpose, Row, filled
from multiplex_abm.io.tables.table import Table

# In its fast mode, openpyxl tells neither of merged cells nor of formulas.
_MERGED = re.compile(rb'mergeCell ref="(\w+:\w+)"')
_FORMULA = re.compile(rb'<c r="(\w+)"([^>]*)><f\b[^>]*>(?:[^<]*</f>)?(?:<v>([^<]*))?')


def workbook_sheets(
    file: File, members: Mapping[str, bytes], allowance: Allowance
) -> dict[str, list[Row]]:
    """Return the filled rows of each visible sheet, as text. ``members`` are the parts in it."""
    import openpyxl

    sheets, is_uncalculated = {}, b'fullCalcOnLoad="1"' in members.get("xl/workbook.xml", b"")
    with file.opened_as("workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions that play no part here
        book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                file.warn(f"skipped the hidden sheet {sheet.title!r}")
                continue
            sheet.reset_dimensions()  # the stated size is often wrong
            xml = members[sheet._worksheet_path]  # noqa: SLF001
            _refuse_unsaved_formulas(file.member(sheet.title, ""), xml, is_uncalculated)
            rows = []
            for cells in sheet.iter_rows():
                allowance.spend(file, BYTES_PER_CELL * (len(cells) or 16))
                rows.append(filled(list(map(_cell_text, cells))))
            for merged in _MERGED.findall(xml):
                allowance.spend(file, BYTES_PER_CELL * _fill_merged(rows, merged.decode()))
            sheets[sheet.title] = [
                Row(f"row {number}", cells)
                for number, cells in enumerate(rows, 1)
                if cells and not (len(cells) == 1 and re.match(r"#+(\s|$)", cells[0]))
            ]
    return {title: rows for title, rows in sheets.items() if rows}


def _refuse_unsaved_formulas(file: File, xml: bytes, is_uncalculated: bool) -> None:
    """A program that writes a formula leaves its value out, or saves 0 and asks for a recount."""
    formulas = _FORMULA.findall(xml)
    are_zeros = is_uncalculated and {value for *_, value in formulas} == {b"0"}
    for cell, kind, value in formulas:
        if are_zeros or not (value or b'"str"' in kind):
            raise file.error(
                "this formula has no saved value; open the workbook in a spreadsheet program, let "
                "it calculate, and save it again",
                f"cell {cell.decode()}",
            )


def _fill_merged(rows: list[list[str]], reference: str) -> int:
    """Give a merged block's value to each of its cells, and return their number."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(reference)
    block = [row for row in rows[top - 1 : bottom] if row]
    # A title or a note that is merged across the page stays one cell.
    if not block or len(block[0]) < left or sum(map(bool, block[0])) == 1:
        return 0
    for row in block:
        row += [""] * (right - len(row))
        row[left - 1 : right] = [block[0][left - 1]] * (right - left + 1)
    return len(block) * right


def _cell_text(cell: Any) -> str:
    """Return a cell as it is shown. openpyxl makes 26:00, in hours, a date in 1900."""
    value = cell.value
    from_start = isinstance(value, datetime.datetime) and value.year in (1900, 1904)
    if isinstance(value, datetime.timedelta) or (
        from_start and "y" not in cell.number_format.lower()
    ):
        from openpyxl.utils.datetime import to_excel

        minutes, seconds = divmod(round(to_excel(value, cell.parent.parent.epoch) * 86_400, 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # shown as 007
    return "" if value is None else str(value)


def sheet_table(file: File, rows: list[Row], purpose: Purpose) -> Table:
    """Return the table on a sheet, wherever on it the table starts."""
    wide = [row for row in rows if sum(map(bool, row.cells)) > 1] or rows
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in wide)
    rows = [Row(row.place, row.cells[margin:] or row.cells[-1:]) for row in rows]
    width = max(len(row.cells) for row in rows)
    start, header = layout.find_start(file, rows[:SAMPLE_ROWS], width, purpose)
    rows = rows[start : len(rows) - layout.count_notes(file, header, rows[start:][-SAMPLE_ROWS:])]
    width = max(len(cells) for cells in (header or [], *(row.cells for row in rows)))
    Allowance(0).spend(file, width * len(rows))
    cells = [row.cells + [""] * (width - len(row.cells)) for row in rows]
    header = header and header + [""] * (width - len(header))
    table = Table.from_rows(file, header, cells, [row.place for row in rows])
    return layout.without_filler(table, "on a sheet")


def frame_table(file: File, frame: pd.DataFrame, *, index_is_data: bool = False) -> Table:
    """Return a DataFrame as a table. Its index comes first, if it says more than the row."""
    is_adjacency = len(frame) > 1 and set(frame.columns) == set(frame.index[: frame.shape[1] + 1])
    is_unnamed = list(frame.columns) == list(range(frame.shape[1]))
    header = [str(name).strip() for name in frame.columns]
    series = [frame.iloc[:, column] for column in range(frame.shape[1])]
    if index_is_data or any(frame.index.names) or (is_adjacency and not is_unnamed):
        header = [str(name or "") for name in frame.index.names] + header
        series = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)] + series
        is_unnamed = False
    file.note(f"a table of {counted(len(frame), 'row')}")
    return Table(
        file,
        None if is_unnamed else header,
        [_arrow_column(values) for values in series],
        lambda row: f"row {row} (counting from 0)",
        typed=range(len(series)),
    )


def _arrow_column(values: Any) -> pa.ChunkedArray:
    try:
        cells = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):  # values of several types
        whole = (int(v) if isinstance(v, float) and v.is_integer() else v for v in values)
        cells = pa.array([str(v) for v in whole], pa.string(), mask=pd.isna(values.to_numpy()))
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
