"""Find the columns to suggest in a message, so that its example would work."""

import itertools
import re
from collections.abc import Iterable

from multiplex_abm.io.columns.time_roles import time_name
from multiplex_abm.io.options import Roles, setting
from multiplex_abm.io.tables.table import Table
from multiplex_abm.network import names

SAMPLE = 1000
_MOST_COLUMNS = 30
_TRAIT = re.compile(r"(?<![a-z])(age|sex|gender|class|grade|lat|lon|score)(?![a-z])|time|date")
Pair = tuple[int, int]


def could_be_ids(table: Table, column: int) -> bool:
    """Tell whether neither a column's name nor its values are those of a time, amount or trait."""
    name = table.names[column] if table.names else ""
    if names.is_role_name(name) or _TRAIT.search(name.lower()) or not table.is_plain(column):
        return False
    values = {cell.lower() for cell in table.sample(column, SAMPLE)}
    return not (
        "" in values or values <= names.FLAGS or any(map(names.is_fraction_or_date, values))
    )


def holds_dates(table: Table, column: int) -> bool:
    cells = table.columns[column][:5].to_pylist()
    return bool(cells) and all(names.DATE.fullmatch(str(cell).strip()) for cell in cells)


def likely_people(table: Table, columns: Iterable[int]) -> Pair | None:
    """Return the two columns that draw most on the same ids, and seldom have one twice in a row."""
    candidates = [c for c in itertools.islice(columns, _MOST_COLUMNS) if could_be_ids(table, c)]
    cells = {column: table.sample(column, SAMPLE) for column in candidates}
    shared = {
        (a, b): names.overlap(cells[a], cells[b])
        for a, b in itertools.combinations(cells, 2)
        if sum(map(str.__eq__, cells[a], cells[b])) < 0.2 * len(cells[a])
    }
    return max(shared, key=shared.__getitem__) if any(shared.values()) else None


def _spelt(table: Table, roles: Roles) -> str:
    """Spell roles out as the value of ``columns``, by name where a name can be typed as it is."""
    header = table.names or [""] * table.width

    def reference(column: int) -> str:
        name = header[column]
        is_usable = re.fullmatch(r"[^\W\d][\w.]*", name) and header.count(name) == 1
        return name if is_usable else str(column)

    return ",".join(f"{role}={'+'.join(map(reference, roles[role]))}" for role in roles)


def role_setting(table: Table, roles: Roles, **changes: list[int]) -> str:
    """Spell out the option that makes these changes, and keeps the roles that have no name."""
    given = table.file.options.columns
    kept = {role: roles.get(role, []) for role in (given if table.names else roles)}
    return setting("columns", _spelt(table, kept | changes))


def people_setting(table: Table, *pairs: Pair | None) -> str:
    """Spell out the option that takes the people from these columns, or else its general form."""
    if None in pairs:
        return setting("columns", "source=COLUMN,target=COLUMN")
    source, target = ([pair[end] for pair in pairs if pair] for end in (0, 1))
    return setting("columns", _spelt(table, {"source": source, "target": target}))


def visits_advice(table: Table) -> str:
    """Return the end of a message that says how to read a table as visits, if it could be that."""
    header = table.names or []
    kinds = [time_name(name).kind for name in header]
    found = {
        "person": [c for c, name in enumerate(header) if names.is_person_name(name)],
        "place": [c for c, name in enumerate(header) if names.is_place_name(name)],
        "start": [c for c, kind in enumerate(kinds) if kind in ("start", "moment")],
        "end": [c for c, kind in enumerate(kinds) if kind == "end"],
    }
    # Bare "from" and "to" are more often two people than two times.
    has_times = any(
        names.plain(header[c]) != "from" or holds_dates(table, c) for c in found["start"]
    )
    if not (has_times or (found["person"] and found["place"])):
        return ""
    # A role with several columns, such as a date and a time of day, is left to be found by name.
    chosen = {r: header[found[r][-1]] if found[r] else "COLUMN" for r in ("person", "place")}
    chosen |= {r: header[found[r][0]] for r in ("start", "end") if len(found[r]) == 1}
    if not found["start"]:
        chosen |= {"start": "COLUMN", "end": "COLUMN"}
    arguments = ", ".join(f"{role}={name!r}" for role, name in chosen.items())
    columns = setting("columns", ",".join(f"{role}={name}" for role, name in chosen.items()))
    return (
        f". If a row is one person's stay in a place, Timed.from_visits(table, {arguments}) or "
        f"{columns} finds who was there together"
    )
