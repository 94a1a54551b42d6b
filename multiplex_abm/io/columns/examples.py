"""Find the columns to suggest in a message, so that its example would work."""

import itertools
import re
from collections.abc import Iterable, Sequence

from multiplex_abm.io.options import ROLES, setting
from multiplex_abm.io.tables.table import Table
from multiplex_abm.network import names

_SAMPLE = 1000
_MOST_COLUMNS = 30
_TRAIT = re.compile(
    r"(?<![a-z])(age|sex|gender|class|grade|lat|lon|score|start|end)(?![a-z])|time|date"
)
Pair = tuple[int, int]


def likely_people(table: Table, pairs: Iterable[Pair]) -> Pair | None:
    """Return the pair of columns that looks most like two people, if any does.

    Such columns draw on the same ids, and seldom have the same one in a row.
    """
    pairs = list(pairs)
    cells = {c: table.sample(c, _SAMPLE) for c in {*itertools.chain(*pairs)} if table.is_plain(c)}
    ids = {c: set(cells[c]) for c in cells if _could_be_ids(table, c, cells[c])}
    shared = {
        (a, b): len(ids[a] & ids[b]) / len(ids[a] | ids[b])
        for a, b in pairs
        if a in ids and b in ids and _self_loop_share(cells[a], cells[b]) < 0.2
    }
    return max(shared, key=shared.__getitem__) if any(shared.values()) else None


def pairs_among(columns: Sequence[int]) -> list[Pair]:
    return list(itertools.combinations(columns[:_MOST_COLUMNS], 2))


def _self_loop_share(source: Sequence[str], target: Sequence[str]) -> float:
    return sum(a == b for a, b in zip(source, target, strict=True)) / max(1, len(source))


def is_trait(table: Table, column: int) -> bool:
    """Tell whether a column's name is that of a time, an amount or a trait, and so of no id."""
    name = table.names[column] if table.names else ""
    return bool(names.is_role_name(name) or names.is_time_name(name) or _TRAIT.search(name.lower()))


def _could_be_ids(table: Table, column: int, cells: list[str]) -> bool:
    values = {cell.lower() for cell in cells}
    if is_trait(table, column) or "" in values or not values or values <= names.FLAGS:
        return False
    return not any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", v) or names.DATE.match(v) for v in values)


def reference(table: Table, column: int) -> str:
    """Return a column's name, if that can be typed as it is, or else its position."""
    header = table.names or []
    name = header[column] if header else ""
    is_usable = re.fullmatch(r"[^\W\d][\w.]*", name) and header.count(name) == 1
    return name if is_usable else str(column)


def role_setting(
    table: Table,
    roles: dict[str, list[int]],
    role: str,
    column: int | None,
    also: Sequence[str] = (),
) -> str:
    """Spell out the option that gives a role this column, or none, and keeps the other roles."""
    given = {*table.file.options.columns, *also}
    kept = [name for name in roles if not table.names or name in given]
    chosen = {name: roles[name] for name in kept if name in ROLES}
    chosen[role] = [] if column is None else [column]
    parts = (f"{name}={'+'.join(reference(table, c) for c in chosen[name])}" for name in chosen)
    return setting("columns", ",".join(parts))


def people_setting(table: Table, *pairs: Pair | None) -> str:
    """Spell out the option that takes the people from these columns, or else its general form."""
    ends = [[reference(table, pair[i]) if pair else "COLUMN" for pair in pairs] for i in (0, 1)]
    if any(name.isdigit() for end in ends for name in end):  # a mixture would be hard to read
        ends = [[str(pair[i]) for pair in pairs if pair] for i in (0, 1)]
    source, target = map("+".join, ends)
    return setting("columns", f"source={source},target={target}")
