"""Decide which columns of an edge list hold the two people, the layer, the weight and the time."""

import re

from multiplex_abm._checks import brief, listing
from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.columns.durations import unit_columns
from multiplex_abm.io.columns.examples import (
    Pair,
    is_trait,
    likely_people,
    pairs_among,
    people_setting,
    reference,
)
from multiplex_abm.io.columns.time_roles import add_time_roles
from multiplex_abm.io.columns.unnamed_columns import infer_roles
from multiplex_abm.io.file import TWO_MODE
from multiplex_abm.io.options import ROLES, setting
from multiplex_abm.io.tables.table import Table
from multiplex_abm.network import names

Roles = dict[str, list[int]]
DIRECTIONS = {"directed", "undirected", "mutual", "mixed"}  # Gephi's "Type" column


def find_roles(table: Table, known: Roles | None = None) -> Roles:
    """Return each role's columns: as the caller says, as the format does, or by the evidence."""
    given = table.file.options.columns
    roles = {role: [table.position(column) for column in given[role]] for role in given}
    taken = [column for columns in roles.values() for column in columns]
    for role, columns in (known or {}).items():
        if not set(columns) & set(taken):
            roles.setdefault(role, columns)
    if table.width < 2:
        marks = re.findall(r"[!#-,/:-@^`|~]|-", "".join(table.sample(0, 1)) if table.width else "")
        advice = (
            f"; if {marks[0]!r} separates them, set {setting('delimiter', marks[0])}"
            if marks
            else ""
        )
        raise table.file.error(f"has fewer than the two columns of a contact{advice}")
    if roles.get("source", 0) == roles.get("target"):
        raise table.file.error("columns gives the same column for source and target")
    if table.names:
        _add_named_roles(table, table.names, roles)
    if not {"source", "target"} <= roles.keys():
        _add_ends(table, roles)
    roles = {role: roles[role] for role in ROLES if roles.get(role)}
    _report(table, roles)
    return roles


def free_columns(table: Table, roles: Roles) -> list[int]:
    taken = {column for columns in roles.values() for column in columns}
    return [column for column in range(table.width) if column not in taken]


def _add_named_roles(table: Table, header: list[str], roles: Roles) -> None:
    if not {"source", "target"} <= roles.keys():
        free = set(free_columns(table, roles)) | {
            *roles.get("source", ()),
            *roles.get("target", ()),
        }
        unclaimed = [name if column in free else "" for column, name in enumerate(header)]
        pairs = _named_ends(table, unclaimed) or _twin_ends(table, unclaimed, roles)
        if len(pairs) > 1:
            raise _which_pair(table, pairs)
        for source, target in pairs:
            if roles.get("source", [source]) == [source] and roles.get("target", [target]) == [
                target
            ]:
                roles.update(source=[source], target=[target])
    if table.file.options.timed:
        add_time_roles(table, roles, free_columns(table, roles))
    if "duration" not in roles and len(parts := unit_columns(table)) > 1:
        roles["duration"] = [column for column in parts if column in free_columns(table, roles)]
    for role, (sure, likely) in names.ROLE_NAMES.items():
        if role not in roles:
            found = _column_named(table, header, role, sure, free_columns(table, roles))
            if role == "layer" and table.file.is_one_layer:
                likely = []
            roles[role] = found or _column_named(
                table, header, role, likely, free_columns(table, roles)
            )
            if roles[role] and not found:
                table.file.warn(
                    f"took column {table.title(roles[role][0])} as the {role}; "
                    f"{setting('columns', f'{role}=')} leaves it out"
                )


def _named_ends(table: Table, header: list[str]) -> list[tuple[int, int]]:
    """Return the pairs such as "from" and "to", unless they hold dates beside twins that do not."""
    pairs = names.named_ends(header)
    if len(pairs) != 1 or not table.height:
        return pairs
    twins = [pair for pair in names.twin_ends(header) if not set(pair) & set(pairs[0])]
    first = header[pairs[0][0]]
    if all(names.DATE.fullmatch(cell) for cell in table.sample(pairs[0][0], 20)):
        if twins:
            return twins
        if not table.file.has_chosen_people:
            raise table.file.error(
                f"column {brief(first)} holds dates or times, not people; a row must name two who "
                f"met, and {people_setting(table, None)} says where"
            )
    for source, target in twins[:1]:
        name = names.plain(header[source])
        is_rival = names.is_about_people(name) and not name.endswith(("name", "label"))
        if is_rival and not table.file.has_chosen_people:
            raise table.file.error(
                "two pairs of columns could hold the people; set "
                f"{people_setting(table, (source, target))} or {people_setting(table, pairs[0])}"
            )
    return pairs


def _twin_ends(table: Table, header: list[str], roles: Roles) -> list[tuple[int, int]]:
    """Return the pairs of columns named alike, unless the other columns cast doubt on them."""
    pairs = names.twin_ends(header)
    keys = [names.plain(name) for name in header]
    if pairs == [(0, 1), (1, 2)] or (_says_nothing(header) and sum(map(bool, keys)) > 2):
        return []  # numbered columns, which say nothing
    if len(pairs) != 1 or roles.keys() & {"source", "target"}:
        return pairs
    (first, second), stem = pairs[0], keys[pairs[0][0]].rstrip("01")
    earlier = [name for name in header[:first] if names.plain(name) not in ("", "unnamed0")]
    is_numbered = keys[second] == f"{stem}2"
    if is_numbered and (
        f"{stem}3" in keys or (names.is_contact_name(stem) and any(map(names.is_ego_name, earlier)))
    ):
        raise table.file.error(
            f"{table.title(first)} and {table.title(second)} look like part of a list of each "
            "person's contacts; give each contact its own row, as pandas.melt does, or if they are "
            f"the two people, set {setting('columns', f'source={first},target={second}')}"
        )
    rivals = [name for name in earlier if not names.is_role_name(name)]
    if len(rivals) > 1 and not names.is_about_people(keys[first]):
        others = likely_people(table, pairs_among(range(first)))
        if others:
            raise table.file.error(
                "two pairs of columns could hold the people; set "
                f"{people_setting(table, others)} or {people_setting(table, pairs[0])}"
            )
        table.file.warn(f"took {table.title(first)} and {table.title(second)} as people's ids")
    return pairs


def _column_named(
    table: Table, header: list[str], role: str, wanted: list[str], free: list[int]
) -> list[int]:
    found = [c for name in wanted for c in free if names.plain(header[c]) == name]
    if table.height and role in ("layer", "weight"):
        for column in found:
            if header[column].lower() == role and not any(table.sample(column, 5000)):
                table.file.warn(f"column {table.title(column)} is empty")
        found = [column for column in found if _could_be(role, table.sample(column, 5000))]
    if len(found) > 1 and role in ("layer", "weight"):
        first, second = (names.plain(header[column]) for column in found[:2])
        if first != role or second == role:
            raise table.file.error(
                f"{listing([header[c] for c in found])} could each be the {role}; "
                f"choose one, as in {setting('columns', f'{role}={found[0]}')}"
            )
    return found[:1]


def _could_be(role: str, cells: list[str]) -> bool:
    values = {cell.lower() for cell in cells} - {""}
    is_complete = len(cells) < 5000
    if not values:
        return not is_complete
    return role != "layer" or not values <= DIRECTIONS


def _which_pair(table: Table, pairs: list[Pair]) -> NetworkFileError:
    choices = listing([f"{reference(table, i)}, {reference(table, j)}" for i, j in pairs])
    ids = [pair for pair in pairs if not is_trait(table, pair[0])] or pairs
    advice = f"choose, as in {people_setting(table, likely_people(table, ids) or ids[0])}"
    if len({column for pair in ids[:2] for column in pair}) == 4:
        first, second = ([c for i in pair for c in table.sample(i)] for pair in ids[:2])
        # Where neither pair fixes the other, as with households and members, an id takes both.
        if len(set(zip(first, second, strict=True))) > max(len(set(first)), len(set(second))):
            advice = f"set {people_setting(table, *ids[:2])} if an id takes two columns"
            advice += ", or else name one pair"
    return table.file.error(f"the two people could be in any of the columns {choices}; {advice}")


def _add_ends(table: Table, roles: Roles) -> None:
    free = free_columns(table, roles)
    if table.names and len(free) > 2 and names.plain(table.names[free[0]]) in ("", "unnamed0"):
        free = free[1:]  # the row numbers that pandas and R write
    missing = [role for role in ("source", "target") if role not in roles]
    if len(free) == len(missing):
        roles.update({role: [column] for role, column in zip(missing, free, strict=True)})
        if not _says_nothing(table.names):
            people = [names.is_ego_name((table.names or [])[column]) for column in free]
            titles = " and ".join(map(table.title, free))
            if len(set(people)) > 1:
                raise table.file.error(
                    f"if both {titles} hold people, set {people_setting(table, (free[0], free[1]))}"
                    f". If not, this is {TWO_MODE}"
                )
            table.file.warn(f"took {titles} as people's ids")
    elif not any(roles.values()) and _says_nothing(table.names):
        roles.update(infer_roles(table, free))
    else:
        raise _no_people(table, free)


def _no_people(table: Table, free: list[int]) -> NetworkFileError:
    header = table.names or []
    there = f" among {listing(header)}" if header else ""
    if table.width > 4 and abs(table.width - table.height) <= 2:
        there += ", and as a matrix it is not square with the same labels on both sides"
    pair = likely_people(table, pairs_among(free))
    if pair is None and any(map(names.is_ego_name, header)):
        there += "; a roster or a contact survey, with one id in a row, holds no network"
    return table.file.error(
        f"cannot tell which columns hold the two people{there}; give their names or "
        f"positions, as in {people_setting(table, pair)}"
    )


def _says_nothing(header: list[str] | None) -> bool:
    stems = {names.plain(name).rstrip("0123456789") for name in header or ()}
    return stems <= {"", "v", "x", "column", "col", "var", "field", "unnamed"}


def _report(table: Table, roles: Roles) -> None:
    parts = [f"{role} in {' + '.join(map(table.title, cols))}" for role, cols in roles.items()]
    unused = free_columns(table, roles)
    left = f"; not used: {', '.join(map(table.title, unused[:12]))}" if unused else ""
    table.file.note(f"columns: {', '.join(parts)}{left}")
