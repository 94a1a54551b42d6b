"""Read a roster that stands alone, with no contacts to show which column is the id."""

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from multiplex_abm._checks import brief, listing
from multiplex_abm._text import counted, printable
from multiplex_abm.errors import NetworkWarning
from multiplex_abm.io.columns.ids import read_ids
from multiplex_abm.io.file import File, Log
from multiplex_abm.io.formats.roster import attribute_frame
from multiplex_abm.io.opening import open_source
from multiplex_abm.io.options import Settings
from multiplex_abm.io.tables.heading import Purpose
from multiplex_abm.io.tables.table import Table, trimmed
from multiplex_abm.network.names import is_number, is_person_name, plain


class _RosterAlone(Purpose):
    """With no contacts to compare, one usual name shows the header, even if another is misspelt."""

    def is_header(self, cells: Sequence[str]) -> bool:
        names = {"age", *(plain(str(name)) for name in self.columns["groups"])}
        is_named = any(plain(c) in names or re.search(r"([a-z]I[dD]|_id)$", c) for c in cells)
        return super().is_header(cells) or (is_named and not any(map(is_number, cells)))


def read_roster(path: str | os.PathLike, group_columns: Sequence[str]) -> pd.DataFrame:
    """Return what ``read_people`` does, and warn whoever is building a ``Multiplex``."""
    log = Log()
    people = read_people(path, group_columns, log)
    for message in log.warnings:
        warnings.warn(printable(message), NetworkWarning, stacklevel=3)
    return people


def read_people(path: str | os.PathLike, group_columns: Sequence[str], log: Log) -> pd.DataFrame:
    """Return people's attributes, in the file's order, indexed by their id or else by their row.

    ``group_columns`` are names that the header should have, and none of them is the id.
    """
    documents = open_source(File("", ("nodes",), Settings(), log), path)
    document, *others = [each for each in documents if each.is_roster] or documents
    if others:
        choices = listing([each.file.label for each in (document, *others)])
        raise ValueError(f"nodes must be one table; choose among {choices}")
    table = document.table(_RosterAlone({"id": (), "groups": tuple(group_columns)}, pd.Index([])))
    if not table.height:
        raise table.file.error("lists nobody")
    header = [plain(name) for name in table.names or [""] * table.width]
    groups = [c for c, name in enumerate(header) if name in map(plain, group_columns)]
    table = _without_units(_with_whole_ids(table, groups))
    # Under a header, a column with no name holds nothing, or the row numbers of pandas or R.
    unnamed = [c for c, name in enumerate(header) if table.names and name in ("", "unnamed0")]
    fillers = [c for c in unnamed if all(cell.isdigit() or not cell for cell in table.sample(c))]
    columns = [c for c in range(table.width) if c not in fillers]
    id_column = _id_column(table, header, [c for c in columns if c not in groups], groups)
    rows = np.arange(table.height)
    people = attribute_frame(table, rows, [c for c in columns if c != id_column])
    # An X among the numbers of groups is no slip.
    expected = tuple(f"{table.file.label}: column {table.title(c)} is text" for c in groups)
    log.warnings[:] = [warning for warning in log.warnings if not warning.startswith(expected)]
    roster = f"a roster of {counted(table.height, 'person')}"
    if id_column is None:
        table.file.note(f"{roster}; with no column of ids, people are its rows, from 0")
        return people.reset_index(drop=True)
    table.file.note(f"{roster}; the id is column {table.title(id_column)}")
    ids, (codes,) = read_ids([(table, [id_column])])
    return people.set_axis(ids[codes])


def _with_whole_ids(table: Table, groups: list[int]) -> Table:
    """Spell 7.0 as 7, so that an id of 17 digits is not read as a float."""
    columns = list(table.columns)
    for column in (c for c in groups if c not in table.typed):
        columns[column] = pc.replace_substring_regex(columns[column], r"^(\s*\d+)\.0+\s*$", r"\1")
    return replace(table, columns=columns)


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
    named = [c for c in columns if is_person_name(header[c])]
    named.sort(key=lambda column: not header[column].endswith("id"))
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
            table.file.note(f"{problem}, so it numbers members, and each row is a person")
    return None
