"""Collect the people or the edges of a graph format, one at a time, into a table."""

from collections.abc import Mapping

from multiplex_abm.io.file import File
from multiplex_abm.io.tables.table import Table

MAX_ATTRIBUTES = 1000
_CELLS_PER_BYTE = 4


class Records:
    """Rows that start with the same few cells, and go on with any named attributes."""

    def __init__(self, file: File, *leading: str) -> None:
        self.file, self.leading = file, leading
        self.cells: list[tuple[str, ...]] = []
        self.attributes: list[Mapping[str, str]] = []
        self.lines: list[int | str] = []

    def add(
        self, line: int | str, *cells: str, attributes: Mapping[str, str] | None = None
    ) -> None:
        self.cells.append(cells)
        self.attributes.append(attributes or {})
        self.lines.append(line)

    def table(self) -> Table:
        names = list(dict.fromkeys(name for given in self.attributes for name in given))
        if len(names) > MAX_ATTRIBUTES:
            raise self.file.error(f"has {len(names):,} attributes; the limit is {MAX_ATTRIBUTES:,}")
        if len(names) * len(self.cells) > _CELLS_PER_BYTE * len(self.file.data) + 10**6:
            raise self.file.error(f"has {len(names):,} attributes, nearly all of them unused")
        rows = [
            (*cells, *(given.get(name, "") for name in names))
            for cells, given in zip(self.cells, self.attributes, strict=True)
        ]
        return Table.from_rows(self.file, [*self.leading, *names], rows, self.lines)
