"""What the readers make of one uploaded file, to show before anything is accepted."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from multiplex_abm._text import printable
from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.columns.roles import find_roles
from multiplex_abm.io.file import Log
from multiplex_abm.io.opening import Document
from multiplex_abm.io.options import Roles, Settings
from multiplex_abm.io.tables.layout import Purpose
from multiplex_abm.io.tables.table import Table

ROWS, MOST_COLUMNS, _LONGEST_CELL = 4, 40, 60
# Only the user can confirm that doubtful columns hold people.
_SUGGESTION = re.compile(r"(?<!people, set )columns='((?:source|person)=(?![^']*COLUMN)[^']*)'")


@dataclass
class Preview:
    """A file's first rows, and how it reads as contacts.

    Attributes:
        names: The header, with "" for a column that has no name. It is empty if there is no table.
        roles: The columns in each role; None if the format leaves no choice.
        is_one_layer: Whether the user can name its layer.
        is_doubtful: Whether the reader refused it, or warned of it.
        lists_people: Whether its first column names everyone once, as a roster's would.
        suggestion: The columns that the reader's refusal proposed.
    """

    names: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    roles: Roles | None = None
    is_one_layer: bool = True
    is_doubtful: bool = True
    lists_people: bool = False
    suggestion: str = ""


def preview(document: Document, options: dict[str, Any]) -> Preview:
    """Read one document with these options of ``read_multiplex``. Its faults are not raised."""
    try:
        Settings(**options)
    except (ValueError, TypeError):  # The import says so. The rows stay, so that it can be mended.
        others = {key: x for key, x in options.items() if key != "columns"}
        return preview(document, others if others != options else {})

    def fresh() -> Document:
        file = replace(document.file, settings=Settings(**options), log=Log())
        return replace(document, file=file)

    found, as_contacts, as_table = Preview(), fresh(), fresh()
    is_read = False
    try:
        contents, is_read = as_contacts.contacts(), True
        found.is_one_layer = list(contents.layers) == [document.file.name] and not contents.exact
        found.is_doubtful = bool(as_contacts.file.log.warnings)
    except ValueError as error:
        found.suggestion = next(iter(_SUGGESTION.findall(str(error))), "")
    try:
        table = as_table.table(Purpose(as_table.file.options.columns))
        _add_cells(found, table)
    except ValueError:
        lines = document.file.data[:2000].decode(errors="replace").splitlines()[:ROWS]
        found.rows = [] if b"\0" in document.file.data[:2000] else [[_cell(x)] for x in lines]
        return found
    found.roles = None if is_read else {}
    with suppress(NetworkFileError):
        roles = find_roles(table)
        # A format such as KONECT's fixes the columns in its own way.
        if not is_read or as_table.file.log.notes[-1] in as_contacts.file.log.notes:
            found.roles = roles
    return found


def _add_cells(found: Preview, table: Table) -> None:
    columns = range(min(table.width, MOST_COLUMNS))
    cells = [table.sample(c, ROWS) if table.is_plain(c) else [] for c in columns]
    found.names = [_cell(table.names[c]) if table.names else "" for c in columns]
    found.rows = [
        [_cell(column[row]) if column else "" for column in cells]
        for row in range(min(table.height, ROWS))
    ]
    ids = table.sample(0) if cells and cells[0] else []
    found.lists_people = len(set(ids)) == len(ids) > 2


def _cell(text: str) -> str:
    return printable(text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…")
