"""Read a roster that stands alone, with no contacts to show which column is the id."""

import os
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from multiplex_abm._checks import brief
from multiplex_abm.io.columns.ids import read_ids
from multiplex_abm.io.file import Log
from multiplex_abm.io.formats.roster import attribute_frame, is_filler, named_ids
from multiplex_abm.io.opening import open_table
from multiplex_abm.io.tables.table import Table, trimmed
from multiplex_abm.network.names import is_person_name, plain


def read_roster(path: str | os.PathLike, group_columns: Sequence[str]) -> pd.DataFrame:
    """Return people's attributes, in the file's order, indexed by their id or else by their row.

    ``group_columns`` are names that the header should have, and none of them is the id.
    """
    log, grouped = Log(), set(map(plain, group_columns))

    def is_name(cell: str) -> bool:
        is_id = re.search(r"([a-z]I[dD]|_id)$", cell) or (is_person_name(cell) and len(cell) > 1)
        return bool(is_id) or plain(cell) in {"age", *grouped}

    table = open_table(path, "nodes", log, is_name)
    if not table.height:
        raise table.file.error("lists nobody")
    last = table.text(0)[-1].as_py() if table.is_plain(0) else ""
    if plain(last) in ("total", "totals", "grandtotal", "sum"):
        raise table.error(f"{brief(last)} seems to be no person; delete its row", table.height - 1)
    header = [plain(name) for name in table.names or [""] * table.width]
    groups = [c for c, name in enumerate(header) if name in grouped]
    table = _without_units(table)
    columns = [c for c in range(table.width) if not is_filler(table, c)]
    id_column = _id_column(table, header, [c for c in columns if c not in groups], groups)
    people = attribute_frame(table, np.arange(table.height), [c for c in columns if c != id_column])
    # An X among the numbers of groups is no slip.
    expected = tuple(f"{table.file.label}: column {table.title(c)} is text" for c in groups)
    log.warnings = [message for message in log.warnings if not message.startswith(expected)]
    log.raise_warnings(stacklevel=3)
    if id_column is None:
        return people.reset_index(drop=True)
    ids, (codes,) = read_ids([(table, [id_column])])
    return people.set_axis(ids[codes])


def _without_units(table: Table) -> Table:
    """Drop a row under the header that has no digit, where all the next have one."""
    columns = [table.sample(c, 50) for c in range(table.width) if c not in table.typed]
    rows = [" ".join(cells) for cells in zip(*columns, strict=True)]
    has_digit = [any(map(str.isdigit, row)) for row in rows]
    if len(rows) < 5 or has_digit[0] or not all(has_digit[1:]):
        return table
    table.file.warn(f"skipped the first row, {brief(rows[0])}, which seems to be no person")
    return table.without(np.arange(table.height) == 0)


def _id_column(
    table: Table, header: list[str], columns: list[int], groups: list[int]
) -> int | None:
    """Return a column that is named or placed as an id, and has a different value in each row."""
    named = [column for column in named_ids(table) if column in columns]
    first = [c for c in columns[:1] if not header[c] or header[c].endswith("id")]
    for column in filter(table.is_plain, named + first):
        cells = trimmed(table.text(column))
        if len(pc.unique(cells)) == table.height:
            return column
        if column in named and header[column].endswith("id"):
            times = cells.to_pandas().value_counts()
            problem = f"column {table.title(column)} repeats {times.index[0]!r}"
            # Where members are numbered within households, each household has a first.
            if all(len(pc.unique(table.text(c))) != times.iloc[0] for c in groups):
                raise table.file.error(
                    f"{problem}; keep one row for each person, or if each row is one, delete the "
                    "column"
                )
    return None
