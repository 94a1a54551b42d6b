"""Read a list of people and their attributes."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm._checks import brief, listing
from multiplex_abm._text import counted
from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.columns.ids import read_ids, tidied
from multiplex_abm.io.columns.quantities import parse_numbers
from multiplex_abm.io.file import Contents
from multiplex_abm.io.options import Columns, setting
from multiplex_abm.io.tables.table import Table, matching, trimmed
from multiplex_abm.network import names

_MISSING = r"(?i:|NA|N/A|#N/A|NaN|null|None|[-.?])"
_CODE = r"[-+]?0\d.*|\d{16,}(\.0)?"  # digits that a number would not keep


def read_roster(table: Table, columns: Columns, known_ids: pd.Index) -> Contents:
    """Return the people in a table. ``columns`` picks the id, and names other columns."""
    if not table.height:
        raise table.file.error("lists nobody")
    if not columns and names.named_ends(table.names or []):
        table.file.warn("was read as a roster, but has columns named like the ends of a contact")
    given = {name: [table.position(part) for part in parts] for name, parts in columns.items()}
    id_columns = given.pop("id", None) or [_id_column(table, known_ids)]
    ids, (codes,) = read_ids([(table, id_columns)])
    others = [c for c in range(table.width) if [c] != id_columns and not is_filler(table, c)]
    renamed = {positions[0]: name for name, positions in given.items() if positions}
    attributes = attribute_frame(table, codes, others, renamed).sort_index()
    described = f"; attributes: {listing(list(attributes))}" if others else ""
    table.file.note(
        f"a roster of {counted(len(ids), 'person')}; "
        f"the id is column {' + '.join(map(table.title, id_columns))}{described}"
    )
    return Contents(table.file, ids, attributes=attributes)


def attribute_frame(
    table: Table,
    people: np.ndarray,
    columns: Iterable[int],
    renamed: dict[int, str] | None = None,
) -> pd.DataFrame:
    """Return these columns with their types, indexed by ``people``, each of whom comes once."""
    values: dict[str, pd.Series] = {}
    for column in columns:
        name = (renamed or {}).get(column) or (table.names[column] if table.names else "")
        name = name or f"attribute_{column}"
        if name in values:
            raise table.file.error(f"two columns are named {name!r}")
        values[name] = _typed(table, column)
    frame = pd.DataFrame(values, index=pd.RangeIndex(len(people))).set_axis(pd.Index(people))
    if not (repeats := frame.index.duplicated()).any():
        return frame
    conflicts = repeats & ~frame.astype(str).assign(**{"": people}).duplicated().to_numpy()
    if conflicts.any():
        row = int(conflicts.argmax())
        first = int((people == people[row]).argmax())
        earlier = table.place(first)
        earlier = f"line {earlier}" if isinstance(earlier, int) else earlier
        problem = f"lists the person of {earlier} again, with other attributes"
        raise table.error(f"{problem}; ids that differ only by a space are one", row)
    table.file.note(f"skipped {counted(int(repeats.sum()), 'repeat')} of a person")
    return frame[~repeats]


def _id_column(table: Table, known_ids: pd.Index) -> int:
    """Return the column with an id's name, or else the one with most of the contacts' ids."""
    header, known = table.names or [], set(known_ids.astype(str))
    # Netzschleuder's edges refer to the index, whatever other ids its roster has.
    if table.width == 1 or (header[:1] == ["index"] and "_pos" in header):
        return 0

    def matches(column: int) -> tuple[int, bool]:
        cells = [cell.removesuffix(".0") for cell in table.sample(column)]
        is_key = column == 0 or column in named or len(set(cells)) == len(cells)
        return is_key * len(known.intersection(cells)), not is_filler(table, column)

    named = named_ids(table)
    best = max(named or [0], key=matches)
    if named and matches(best)[0]:
        return best
    other = max(filter(table.is_plain, range(min(table.width, 50))), key=matches, default=best)
    # Beside a column named as the id, a few chance matches in another prove nothing.
    if matches(other)[0] <= bool(named) * min(len(known), table.height) / 2:
        return best
    if other:
        advice = f"{setting('node_columns', 'id=0')} says otherwise"
        table.file.warn(f"took column {table.title(other)} as the id; {advice}")
    return other


def named_ids(table: Table) -> list[int]:
    """Return the columns that are named as people's ids, those that say "id" first."""
    header = table.names or []
    named = [c for c, name in enumerate(header) if names.is_person_name(name) and table.is_plain(c)]
    return sorted(named, key=lambda column: not names.plain(header[column]).endswith("id"))


def is_filler(table: Table, column: int) -> bool:
    """Tell whether a column has no name, and holds nothing or the row numbers of pandas or R."""
    name = names.plain(table.names[column]) if table.names else ""
    if name not in ("", "unnamed0") or (table.names and table.names[column] and not name):
        return False
    cells = table.sample(column)
    return not any(cells) or (bool(table.names) and column == 0 and all(map(str.isdigit, cells)))


def _typed(table: Table, column: int) -> pd.Series:
    if column in table.typed:
        with table.file.opened_as("table"):
            values = table.columns[column].to_pandas()
        return values.mask(values.isin([""])) if values.dtype.kind == "O" else values
    cells = trimmed(table.text(column))
    missing = matching(cells, _MISSING)
    if not missing.all() and not matching(cells, _CODE).any():
        if (missing | matching(cells, "(?i:true|false)")).all():
            truth = pd.Series(matching(cells, "(?i:true)"))
            return truth.astype(object).mask(missing) if missing.any() else truth
        if (numbers := _numbers(table, column, cells, missing)) is not None:
            is_whole = matching(cells, r"[-+]?\d{1,15}").all()
            return pd.Series(numbers.astype(np.int64) if is_whole else numbers)
    cells = tidied(cells.combine_chunks())
    return pc.if_else(pc.equal(cells, ""), None, cells).to_pandas()


def _numbers(
    table: Table, column: int, cells: pa.ChunkedArray, missing: np.ndarray
) -> np.ndarray | None:
    words = ~missing & ~matching(cells, r"[-+−]?[.,]?\d[\d.,'’\x{a0}\x{202f} eE+-]*")
    if words.any():
        if words.sum() <= (~missing).sum() / 5:
            word = brief(cells[int(words.argmax())].as_py())
            table.file.warn(f"column {table.title(column)} is text, because {word} is no number")
        return None
    try:
        numbers = parse_numbers(table, pc.if_else(pa.array(missing), "nan", cells), column)
    except NetworkFileError as doubt:
        table.file.log.warnings.append(f"{doubt}; until then the column stays text")
        return None
    return None if np.isnan(numbers[~missing]).any() else numbers
