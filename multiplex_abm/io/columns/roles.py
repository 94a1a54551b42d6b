"""Give columns their roles: as the caller says, as the format does, by name, or by their values."""

import re

from multiplex_abm._checks import listing
from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.columns.advice import (
    SAMPLE,
    Pair,
    could_be_ids,
    holds_dates,
    likely_people,
    people_setting,
    visits_advice,
)
from multiplex_abm.io.columns.time_roles import add_time_roles
from multiplex_abm.io.columns.unnamed_columns import infer_roles
from multiplex_abm.io.file import TWO_MODE
from multiplex_abm.io.options import ROLES, Roles, setting
from multiplex_abm.io.tables.table import Table
from multiplex_abm.network import names

_DIRECTIONS = {"directed", "undirected", "mutual", "mixed"}  # Gephi's "Type" column
_PLACEHOLDER = re.compile(r"(|v|x|column|col|var|field|unnamed)\d*")


def find_roles(table: Table, known: Roles | None = None) -> Roles:
    """Return the columns of each role that has any. ``known`` has those that the format fixes."""
    given = table.file.options.columns
    roles = {role: [table.position(column) for column in given[role]] for role in given}
    for role, columns in (known or {}).items():
        if set(columns) <= set(free_columns(table, roles)):
            roles.setdefault(role, columns)
    if table.width < 2:
        marks = re.findall(r"[!#-/:-@^`|~]", "".join(table.sample(0, 1)) if table.width else "")
        advice = f"; if one separates them, set {setting('delimiter', marks[0])}" if marks else ""
        raise table.file.error(f"has fewer than the two columns of a contact{advice}")
    for one, other in (("source", "target"), ("person", "place")):
        if roles.get(one) and roles[one] == roles.get(other):
            raise table.file.error(f"columns gives the same column for {one} and {other}")

    header = table.names or []
    if all(_PLACEHOLDER.fullmatch(names.plain(name)) for name in header):
        header = []
    are_visits = bool(roles.get("person"))
    if header:
        if not are_visits and not {"source", "target"} <= roles.keys():
            _add_named_people(table, header, roles)
        add_time_roles(table, header, roles, free_columns(table, roles))
        for role in () if are_visits else ("layer", "weight"):
            roles[role] = roles[role] if role in roles else _named(table, header, role, roles)
    if not are_visits and not {"source", "target"} <= roles.keys():
        _add_remaining_people(table, header, roles)

    roles = {role: roles[role] for role in ROLES if roles.get(role)}
    parts = [f"{role} in {' + '.join(map(table.title, cols))}" for role, cols in roles.items()]
    unused = ", ".join(map(table.title, free_columns(table, roles)[:12]))
    table.file.note(f"columns: {', '.join(parts)}{f'; not used: {unused}' if unused else ''}")
    return roles


def free_columns(table: Table, roles: Roles) -> list[int]:
    taken = {column for columns in roles.values() for column in columns}
    return [column for column in range(table.width) if column not in taken]


def _add_named_people(table: Table, header: list[str], roles: Roles) -> None:
    """Take the one pair of columns that is named as two people are, as in from,to or id1,id2."""
    ends = {role: roles[role] for role in ("source", "target") if role in roles}
    free = free_columns(table, {role: roles[role] for role in roles.keys() - ends.keys()})
    free = [column for column in free if not holds_dates(table, column)]
    header = [name if column in free else "" for column, name in enumerate(header)]
    pairs = names.named_ends(header)
    twins = [pair for pair in names.twin_ends(header) if pair not in pairs]
    people = [pair for pair in twins if names.is_about_people(header[pair[0]])]
    if pairs and not ends:
        pairs += [p for p in people if not re.search("name|label", names.plain(header[p[0]]))]
    for first, second in [] if pairs or ends else twins[:1]:
        stem = names.plain(header[first]).removesuffix("1")
        has_owner = names.is_contact_name(stem) and any(map(names.is_ego_name, header[:first]))
        if has_owner or f"{stem}3" in map(names.plain, header):
            raise table.file.error(
                f"{table.title(first)} and {table.title(second)} look like part of a list of each "
                "person's contacts; give each contact its own row, as pandas.melt does, or if they "
                f"are the two people, set {people_setting(table, (first, second))}"
            )
    if not (pairs := pairs or people):
        # Other twins, such as p1 and p2, must hold ids, and face no rival that is more like people.
        pairs = [pair for pair in twins if any(could_be_ids(table, c) for c in pair)]
        if len(pairs) == 1 and likely_people(table, free) not in (None, pairs[0]):
            return
    found = [{"source": [source], "target": [target]} for source, target in pairs]
    found = [pair for pair in found if pair | ends == pair]
    if len(found) > 1:
        raise _which_pair(table, header, pairs)
    roles.update(*found)


def _which_pair(table: Table, header: list[str], pairs: list[Pair]) -> NetworkFileError:
    choices = listing([f"{header[i]}, {header[j]}" for i, j in pairs])
    columns = sorted({column for pair in pairs for column in pair})
    advice = f"choose, as in {people_setting(table, likely_people(table, columns) or pairs[0])}"
    if len({*pairs[0], *pairs[1]}) == 4:
        first, second = ([cell for c in pair for cell in table.sample(c)] for pair in pairs[:2])
        # Where neither pair fixes the other, as with households and members, an id takes both.
        if len(set(zip(first, second, strict=True))) > max(len(set(first)), len(set(second))):
            advice = f"set {people_setting(table, *pairs[:2])} if an id takes two columns"
            advice += ", or else name one pair"
    return table.file.error(f"the two people could be in any of the columns {choices}; {advice}")


def _named(table: Table, header: list[str], role: str, roles: Roles) -> list[int]:
    """Return the column of the layer or the weight, by a name that settles it or suggests it."""
    sure, likely = names.ROLE_NAMES[role]
    for wanted in (sure, [] if role == "layer" and table.file.is_one_layer else likely):
        found = [c for c in free_columns(table, roles) if names.plain(header[c]) in wanted]
        if 0 < table.height <= SAMPLE:  # An export may have the column, with nothing in it.
            found = [c for c in found if any(table.sample(c))]
        found = [c for c in found if not _DIRECTIONS & {*map(str.lower, table.sample(c, 1))}]
        found = [c for c in found if names.plain(header[c]) == role] or found
        if len(found) > 1:
            raise table.file.error(
                f"{listing([header[c] for c in found])} could each be the {role}; "
                f"choose one, as in {setting('columns', f'{role}={found[0]}')}"
            )
        if found and wanted is likely:
            table.file.warn(
                f"took column {table.title(found[0])} as the {role}; "
                f"{setting('columns', f'{role}=')} leaves it out"
            )
        if found:
            return found
    return []


def _names_a_visit(header: list[str], roles: Roles) -> bool:
    people = any(map(names.is_person_name, header))
    return bool(roles.get("time") and people and any(map(names.is_place_name, header)))


def _add_remaining_people(table: Table, header: list[str], roles: Roles) -> None:
    """Take the columns that are left, if no choice remains or their values leave no doubt."""
    free = free_columns(table, roles)
    if table.names and len(free) > 2 and names.plain(table.names[free[0]]) in ("", "unnamed0"):
        free = free[1:]  # the row numbers that pandas and R write
    missing = [role for role in ("source", "target") if role not in roles]
    titles = " and ".join(map(table.title, free))
    if len(missing) == 2 and _names_a_visit(header, roles):
        raise table.file.error(
            "names a person and a place, and not two people; if two columns do hold people, set "
            f"{people_setting(table, None)}{visits_advice(table)}"
        )
    if len(free) == len(missing) and not any(holds_dates(table, c) for c in free):
        if header and (
            len({names.is_ego_name(header[c]) for c in free}) > 1
            or any(names.is_place_name(header[c]) for c in free)
        ):
            raise table.file.error(
                f"if both {titles} hold people, set {people_setting(table, (free[0], free[-1]))}. "
                f"If not, this is {TWO_MODE}{visits_advice(table)}"
            )
        roles.update({role: [column] for role, column in zip(missing, free, strict=True)})
        table.file.note(f"took {titles} as people's ids", warn=bool(header))
    elif not header and not any(roles.values()) and len(free) > 2:
        roles.update(infer_roles(table, free))
    else:
        problem = f" among {listing(header)}" if header else ""
        if table.width > 4 and abs(table.width - table.height) <= 2:
            problem += ", and as a matrix it is not square with the same labels on both sides"
        pair = likely_people(table, free)
        if pair is None and any(map(names.is_ego_name, header)):
            problem += "; a roster or a contact survey, with one id in a row, holds no network"
        raise table.file.error(
            f"cannot tell which columns hold the two people{problem}; give their names or "
            f"positions, as in {people_setting(table, pair)}{visits_advice(table)}"
        )
