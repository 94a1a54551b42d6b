"""Check a list of contacts once it is read, since a wrong reading seldom fails by itself.

A reading that is probably wrong is refused, with the option that settles it either way.
"""

import itertools
import re

import numpy as np
import pandas as pd

from multiplex_abm.io.columns.advice import SAMPLE, people_setting, role_setting, visits_advice
from multiplex_abm.io.columns.roles import free_columns
from multiplex_abm.io.columns.time_roles import time_name
from multiplex_abm.io.file import TWO_MODE, Rows
from multiplex_abm.io.options import Roles
from multiplex_abm.io.tables.table import Table, matching
from multiplex_abm.network import names

_MOST_COLUMNS = 50
_MANY_ROWS = 20
_MOST_CATEGORIES = 12
_ROW_LABELS = {"", "unnamed0", "id", "index", "row", "no", "key", "label", "edge", "edgeid"}
_GROUPS = {"case", "household", "hh", "hhid", "house", "family", "village", "school"}
_ID = re.compile(r".*([\W_]id|Id|ID)[\W_]*\d?")
_RESPONDENT = re.compile(r"(part|participant|respondent|reporter|ego)(id)?")


def check_unused_columns(table: Table, roles: Roles, *, is_graph: bool) -> None:
    """Ask about the columns that may have been meant to count. A graph format fixes its people."""
    file, given = table.file, table.file.options.columns
    by_position = all(isinstance(c, int) for columns in given.values() for c in columns)
    if (given and (by_position or not table.names)) or not table.height:
        return
    for column in free_columns(table, roles) if file.options.timed and table.names else ():
        if not given and time_name((table.names or [])[column]).kind in ("start", "end", "moment"):
            file.warn(
                f"column {table.title(column)} is not used, though it may say when contacts take "
                f"place; {role_setting(table, roles, time=[column])} makes it the time"
            )
    unused = {column: table.sample(column, SAMPLE) for column in _unexplained(table, roles)}
    groups = [c for c in unused if not is_graph and _groups_rows(table, roles, c, unused[c])]
    if groups and not given:
        ends = roles["source"][0], roles["target"][0]
        raise file.error(
            f"column {table.title(groups[0])} is not used; if ids start again for each of its "
            f"values, people would be merged: set "
            f"{people_setting(table, (groups[0], groups[-1]), ends)}. If not, set "
            f"{people_setting(table, ends)}"
        )
    for column in [] if "weight" in given else sorted(unused.keys() - groups):
        if kind := _amounts_in(table, column, unused[column]):
            is_settled = file.options.weights or file.has_chosen_people or file.options.timed
            problem = (
                f"the {kind} in column {table.title(column)} are not used; "
                f"{role_setting(table, roles, weight=[column])} makes them weights, 0 being no "
                "contact; with nothing after weight= they stay out"
            )
            if "weight" not in roles and (kind == "flags" or not is_settled):
                raise file.error(problem + visits_advice(table))
            file.note(problem, warn=not (is_graph and "weight" in roles))


def _unexplained(table: Table, roles: Roles) -> list[int]:
    """Return the unused columns, less those of times and those that describe the two people."""
    unused = [c for c in free_columns(table, roles)[:_MOST_COLUMNS] if table.is_plain(c)]
    if not (header := table.names):
        return [] if len(unused) == 2 else unused  # each person's class, as in SocioPatterns
    stems = [names.plain(header[roles[end][0]]).removesuffix("id") for end in ("source", "target")]
    for pair in itertools.combinations(unused, 2):
        one, other = (
            names.plain(header[c]).replace(s, "") for c, s in zip(pair, stems, strict=True)
        )
        are_twins = one == other or names.twin_ends([header[c] for c in pair])
        if are_twins and _describe_people(table, roles, pair):
            unused = [column for column in unused if column not in pair]
    # R's networkDynamic marks the spells that the start or the end of a study cut short.
    return [
        c
        for c in unused
        if not (
            time_name(header[c]).kind or names.is_time_name(header[c]) or "censored" in header[c]
        )
    ]


def _describe_people(table: Table, roles: Roles, twins: tuple[int, ...]) -> bool:
    """Tell whether twin columns, such as "age1" and "age2", give each person one value."""
    seen = {
        row
        for end, twin in zip(("source", "target"), twins, strict=True)
        for row in zip(*(table.sample(c, SAMPLE) for c in (twin, *roles[end])), strict=True)
    }
    return len(seen) == len({row[1:] for row in seen})


def _groups_rows(table: Table, roles: Roles, column: int, cells: list[str]) -> bool:
    """Tell whether a column could name the respondent or household within which ids count."""
    name, distinct = table.names[column] if table.names else "", len(set(cells))
    if distinct == len(cells) or names.plain(name) in _ROW_LABELS - {"id"}:
        return False
    stem = re.sub(r"[012]$", "", names.plain(name))
    is_named_so = names.is_ego_name(stem) or stem in _GROUPS or _ID.fullmatch(name)
    runs = len(list(itertools.groupby(cells)))
    is_in_blocks = runs == distinct > _MOST_CATEGORIES and not cells[0][:1].isdigit()
    return bool(is_named_so or is_in_blocks) and not _describe_people(table, roles, (column,) * 2)


def _amounts_in(table: Table, column: int, cells: list[str]) -> str:
    """Return "flags" or "numbers" if a column may say which rows are contacts, or how strong."""
    name = table.names[column] if table.names else ""
    values = {cell.lower().removesuffix(".0") for cell in cells} - {"", *names.NOBODY}
    is_label = table.names and (names.plain(name) in _ROW_LABELS or _ID.fullmatch(name))
    is_numbering = is_label and len(values) == len(cells) and all(map(str.isdigit, values))
    if is_numbering or re.search("layer|edgeid", names.plain(name)):
        return ""
    if values and values <= {*names.FLAGS, "x", "y", "n"}:
        return "" if matching(table.text(column), r"(?i)1(\.0)?|true|yes|y|x").all() else "flags"
    return "numbers" if sum(map(names.is_number, values)) > len(values) / 2 else ""


def check_people(table: Table, roles: Roles, ids: pd.Index, rows: Rows) -> None:
    """Refuse two columns whose values do not behave as people's ids do."""
    columns = roles["source"][0], roles["target"][0]
    header = [table.names[column] for column in columns] if table.names else []
    is_named = bool(names.named_ends(header) or names.twin_ends(header))
    titles = " and ".join(map(table.title, columns))
    confirmation = role_setting(table, roles, source=roles["source"], target=roles["target"])
    if len(ids) <= 2 and table.height >= _MANY_ROWS and not names.named_ends(header):
        raise table.file.error(
            f"columns {titles} hold only the ids {ids.tolist()}; if these are people, set "
            + confirmation
        )

    # Counting is slow on millions of rows, and what is looked for shows in the first of them.
    ends = rows.source[: 100 * SAMPLE], rows.target[: 100 * SAMPLE]
    share_no_id = not np.isin(ends[1], ends[0], kind="table").any()
    for side, (owners, named) in enumerate((ends, ends[::-1])):
        if not 1 < len(pd.unique(owners)) < len(owners):
            continue
        is_survey = header and _RESPONDENT.fullmatch(names.plain(header[side]))
        has_traits = free_columns(table, roles) and (is_survey or table.height >= _MANY_ROWS)
        is_counted = ids.dtype.kind == "i" and _counts(ids.to_numpy()[named], owners)
        are_strangers = is_survey and share_no_id and len(pd.unique(named)) == len(named)
        if are_strangers or (is_counted and (has_traits or (owners == named).any())):
            raise table.file.error(
                f"column {table.title(columns[1 - side])} only numbers the rows, as in a contact "
                f"survey, which holds no network; if it holds people, set {confirmation}"
                + visits_advice(table)
            )

    sizes = [len(pd.unique(end)) for end in ends] if share_no_id else [0]
    is_dense = table.height >= max(_MANY_ROWS, len(ids))
    is_telling = is_dense or (header and not is_named and len(ids) < 2 * table.height)
    if min(sizes) > 1 and is_telling and not np.isin(rows.target, rows.source, kind="table").any():
        raise table.file.error(
            f"columns {titles} share no id; if both hold people, set {confirmation}. "
            f"If not, this is {TWO_MODE}{visits_advice(table)}"
        )


def _counts(numbers: np.ndarray, owners: np.ndarray) -> bool:
    """Tell whether numbers rise by 1 throughout, or start again at 1 for each owner."""
    rises, is_new = np.diff(numbers) == 1, np.diff(owners) != 0
    restarts = numbers[0] == 1 and np.where(is_new, numbers[1:] == 1, rises).all()
    return bool(rises.all() or (restarts and rises.any()))
