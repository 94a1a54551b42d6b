"""Check a list of contacts once it is read, since a wrong reading seldom fails by itself.

A reading that is probably wrong is refused, with the option that settles it either way.
"""

import itertools
import re

import numpy as np
import pandas as pd

from multiplex_abm._checks import listing
from multiplex_abm._text import counted
from multiplex_abm.io.columns.examples import (
    likely_people,
    pairs_among,
    people_setting,
    reference,
    role_setting,
)
from multiplex_abm.io.columns.roles import DIRECTIONS, Roles, free_columns
from multiplex_abm.io.columns.time_roles import time_name
from multiplex_abm.io.file import TWO_MODE, Doubts, Rows
from multiplex_abm.io.options import setting
from multiplex_abm.io.tables.table import Table, matching
from multiplex_abm.network import names

_SAMPLE = 1000
_MOST_COLUMNS = 50
_MANY_ROWS = 20
_MOST_CATEGORIES = 12
_LARGE_CLIQUE = 10
_ROW_LABELS = {"", "unnamed0", "id", "index", "row", "no", "key", "label", "edge", "edgeid"}
_GROUPS = {"case", "household", "hh", "hhid", "house", "family", "village", "school"}
_ID = re.compile(r"([\W_]id|Id|ID)[\W_]*\d?'$")  # the end of a title, which is in quotes
_RESPONDENT = re.compile(r"(part|participant|respondent|reporter|ego)(id)?")
_ABOUT_A_CONTACT = re.compile(r"(cnt|cont|contact)_?(age|gender|sex)", re.IGNORECASE)


def check_unused_columns(table: Table, roles: Roles, *, is_graph: bool) -> None:
    """Ask about the columns that may have been meant to count. A graph format fixes its people."""
    file, given = table.file, table.file.options.columns
    is_timed = file.options.timed and "time" in roles
    if "duration" in roles and "weight" not in roles and not (file.has_chosen_weights or is_timed):
        raise file.error(
            f"the durations in {' and '.join(map(table.title, roles['duration']))} are not used, "
            f"so every edge would have weight 1; {setting('weights', 'duration')} uses them, "
            "'count' counts a pair's rows, and 'none' keeps it so"
            + (f"; {setting('timed', True)} keeps the times" if "time" in roles else "")
        )
    by_position = given and all(isinstance(c, int) for cs in given.values() for c in cs)
    if by_position or (given and not table.names) or not table.height:
        return
    unused = _unexplained(table, roles)
    cells = {column: table.sample(column, _SAMPLE) for column in unused}
    groups = [c for c in unused if not is_graph and _groups_rows(table, roles, c, cells[c])]
    numbers = [c for c in unused if c not in groups and _holds_numbers(table, c, cells[c])]
    if groups and not given:
        pairs = (groups[0], groups[-1]), (roles["source"][0], roles["target"][0])
        raise file.error(
            f"column {table.title(groups[0])} is not used; if ids start again for each of its "
            f"values, people would be merged: set {people_setting(table, *pairs)}. If not, "
            f"set {people_setting(table, pairs[1])}"
        )
    if numbers and "weight" not in given and not (is_graph and "weight" in roles):
        titles = ", ".join(map(table.title, numbers[:5]))
        (weight, *_) = roles.get("weight", numbers)
        chosen = role_setting(table, roles, "weight", weight)
        if "weight" in roles:
            advice = f"{chosen} confirms that the weight is {table.title(weight)}"
        else:
            advice = (
                f"{chosen} makes them weights, 0 being no contact; "
                "with nothing after weight= they stay out"
            )
        problem = f"the numbers in column {titles} are not used; {advice}"
        if "weight" not in roles and any(_may_weigh(table, c, cells[c]) for c in numbers):
            raise file.error(problem)
        file.warn(problem)
    if not given and table.names:
        _point_out_roles(table, roles, {c: cells[c] for c in unused if c not in numbers})


def _unexplained(table: Table, roles: Roles) -> list[int]:
    """Return the unused columns, less those of times and those that describe the two people."""
    unused = [c for c in free_columns(table, roles)[:_MOST_COLUMNS] if table.is_plain(c)]
    if not table.names:
        return [] if len(unused) == 2 else unused  # each person's class, as in SocioPatterns
    header = table.names
    if "time" in roles:
        unused = [column for column in unused if not names.is_time_name(header[column])]
    if "time" in roles and table.file.options.timed:
        # R's networkDynamic marks the spells that the start or the end of a study cut short.
        unused = [c for c in unused if not (time_name(table, c).kind or "censored" in header[c])]
    ends = roles["source"], roles["target"]
    stems = [names.plain(header[end[0]]).removesuffix("id") for end in ends]
    for a, b in pairs_among(unused):
        rests = [names.plain(header[c]).replace(s, "") for c, s in zip((a, b), stems, strict=True)]
        are_twins = rests[0] == rests[1] or names.twin_ends([header[a], header[b]])
        if are_twins and _describe_people(table, ends, (a, b)):
            unused = [column for column in unused if column not in (a, b)]
    return unused


def _describe_people(table: Table, ends: tuple[list[int], ...], twins: tuple[int, int]) -> bool:
    """Tell whether twin columns, such as "age1" and "age2", give each person one value."""
    seen = {
        row
        for end, twin in zip(ends, twins, strict=True)
        for row in zip(*(table.sample(column, _SAMPLE) for column in (twin, *end)), strict=True)
    }
    return len(seen) == len({row[1:] for row in seen})


def _key(table: Table, column: int) -> str:
    return names.plain(table.names[column]) if table.names else ""


def _groups_rows(table: Table, roles: Roles, column: int, cells: list[str]) -> bool:
    """Tell whether a column could name the respondent or household within which ids count."""
    key, distinct = _key(table, column), len(set(cells))
    if distinct == len(cells) or key in _ROW_LABELS - {"id"}:
        return False
    stem = key.rstrip("012") or key
    is_named_so = names.is_ego_name(stem) or stem in _GROUPS or _ID.search(table.title(column))
    runs = 1 + sum(a != b for a, b in itertools.pairwise(cells))
    is_in_blocks = runs == distinct > _MOST_CATEGORIES and not cells[0][:1].isdigit()
    ends = roles["source"], roles["target"]
    return bool(is_named_so or is_in_blocks) and not _describe_people(table, ends, (column, column))


def _holds_numbers(table: Table, column: int, cells: list[str]) -> bool:
    values, key = {cell.lower() for cell in cells} - {"", *names.NOBODY}, _key(table, column)
    if values in (names.TRUTH, {"yes", "no"}):
        return True
    if sum(map(names.is_number, values)) <= len(values) / 2 or "layer" in key or key == "edgeid":
        return False
    is_label = key in _ROW_LABELS or _ID.search(table.title(column))
    if table.names and is_label and len(values) == len(cells) and all(map(str.isdigit, values)):
        return False
    return not (values <= {"1", "1.0"} and matching(table.text(column), r"1(\.0)?").all())


def _may_weigh(table: Table, column: int, cells: list[str]) -> bool:
    """Tell whether a column may say which rows are contacts, or else weights that nobody chose."""
    if {cell.lower().removesuffix(".0") for cell in cells} <= {"", *names.FLAGS}:
        return True
    file = table.file
    is_settled = file.has_chosen_weights or file.has_chosen_people or file.options.timed
    return not is_settled and not names.is_time_name(_key(table, column))


def _point_out_roles(table: Table, roles: Roles, unused: dict[int, list[str]]) -> None:
    for role in ("weight",) if table.file.is_one_layer else ("layer", "weight"):
        found = (c for c, cells in unused.items() if _may_be(role, table.title(c), cells))
        if role not in roles and (column := next(found, None)) is not None:
            table.file.warn(
                f"found no {role} column; if {table.title(column)} is one, set "
                + setting("columns", f"{role}={reference(table, column)}")
            )


def _may_be(role: str, title: str, cells: list[str]) -> bool:
    values = {cell.lower() for cell in cells}
    if role in title.lower():
        return any(values)
    if role == "weight":
        return False
    is_category = 1 < len(values) <= min(_MOST_CATEGORIES, len(cells) - 1) and all(values)
    return is_category and not any(v[:1].isdigit() for v in values) and not values <= DIRECTIONS


def check_people(table: Table, roles: Roles, ids: pd.Index, rows: Rows) -> Doubts:
    """Refuse two columns whose values do not behave as people's ids do. Return single odd ids."""
    if len(rows.source) < 2:
        return []
    unused = [c for c in free_columns(table, roles) if _key(table, c) not in _ROW_LABELS]
    # Counting is slow on millions of rows, and what is looked for shows in the first of them.
    source, target = rows.source[: 100 * _SAMPLE], rows.target[: 100 * _SAMPLE]
    if not table.file.has_chosen_people:
        _check_few_people(table, roles, ids, source == target, unused)
        _check_row_numbers(table, roles, ids, (source, target), unused)
        _check_two_mode(table, roles, len(ids), rows)
    _check_complete(table, roles, len(ids), rows)
    return _marks_for_nobody(ids, source, target)


def _titles(table: Table, roles: Roles) -> str:
    return f"{table.title(roles['source'][0])} and {table.title(roles['target'][0])}"


def _confirmation(table: Table, roles: Roles) -> str:
    """Spell out the option that confirms this reading."""
    return role_setting(table, roles, "target", roles["target"][0], also=("source",))


def _check_few_people(
    table: Table, roles: Roles, ids: pd.Index, loops: np.ndarray, unused: list[int]
) -> None:
    if len(ids) > _MANY_ROWS:
        return
    problem = (
        f"columns {_titles(table, roles)} give only {counted(len(ids), 'person')} in "
        f"{table.height:,} rows: {listing(ids.tolist(), 4)}"
    )
    are_flags = {str(person).lower() for person in ids} <= names.FLAGS
    if loops.mean() >= 0.2 or are_flags:
        better = likely_people(table, pairs_among(unused))
        has_more = better and len(set(table.sample(better[0], _SAMPLE))) > len(ids)
        is_guessed = not names.named_ends(table.names or ()) and len(unused) > 1
        if has_more or (are_flags and is_guessed and table.height > 2):
            advice = f"say which columns hold the people, as in {people_setting(table, better)}"
            raise table.file.error(f"{problem}; {advice}")
    if len(ids) <= 2 and table.height >= _MANY_ROWS and not names.named_ends(table.names or ()):
        raise table.file.error(f"{problem}; if these are people, set {_confirmation(table, roles)}")


def _check_row_numbers(
    table: Table, roles: Roles, ids: pd.Index, ends: tuple[np.ndarray, ...], unused: list[int]
) -> None:
    """Look for a contact diary, in which each participant's contacts are only numbered."""
    columns = roles["source"][0], roles["target"][0]
    for side in (0, 1):
        owners, named = ends[side], ends[1 - side]
        if not 1 < len(pd.unique(owners)) < len(owners):
            continue
        is_counted = ids.dtype.kind == "i" and _counts(ids.to_numpy()[named], owners)
        is_survey = _RESPONDENT.fullmatch(_key(table, columns[side])) is not None
        has_loops = bool((owners == named).any())
        describes = any(_ABOUT_A_CONTACT.match(name) for name in table.names or ())
        are_strangers = (
            is_survey and len(pd.unique(named)) == len(named) and not np.isin(named, owners).any()
        )
        title = table.title(columns[1 - side])
        problem = f"column {title} only numbers the rows"
        chosen = _confirmation(table, roles)
        if is_survey and (
            (is_counted and has_loops) or (describes and (is_counted or are_strangers))
        ):
            raise table.file.error(
                f"this is a contact survey, which holds no network: {problem}, and does not say "
                "who was met. Generate a network from its numbers of contacts instead"
            )
        if are_strangers or (is_counted and (has_loops or (unused and len(named) >= _MANY_ROWS))):
            raise table.file.error(f"{problem}, as in a survey; if it holds people, set {chosen}")


def _counts(numbers: np.ndarray, owners: np.ndarray) -> bool:
    """Tell whether numbers rise by 1 throughout, or start again at 1 for each owner."""
    rises, is_new = np.diff(numbers) == 1, np.diff(owners) != 0
    restarts = numbers[0] == 1 and np.where(is_new, numbers[1:] == 1, rises).all()
    return bool(rises.all() or (restarts and rises.any()))


def _check_two_mode(table: Table, roles: Roles, n: int, rows: Rows) -> None:
    is_source = np.zeros(n, dtype=bool)
    is_source[rows.source[:_SAMPLE]] = True
    if is_source[rows.target[: 100 * _SAMPLE]].any():
        return
    is_source[rows.source] = True
    sources, height = int(is_source.sum()), len(rows.source)
    header = [table.names[roles[end][0]] for end in ("source", "target")] if table.names else []
    is_named = not header or names.named_ends(header) or names.twin_ends(header)
    is_dense = height >= _MANY_ROWS and height >= n
    is_telling = min(sources, n - sources) > 1 and (is_dense or (not is_named and n < 2 * height))
    if is_telling and not is_source[rows.target].any():
        raise table.file.error(
            f"columns {_titles(table, roles)} share no id; if both hold people, set "
            f"{_confirmation(table, roles)}. If not, this is {TWO_MODE}"
        )


def _check_complete(table: Table, roles: Roles, n: int, rows: Rows) -> None:
    pairs = n * (n - 1) // 2
    if roles.keys() - {"source", "target"} or len(rows.source) < pairs:
        return
    marks = [c for c in _unexplained(table, roles) if len(set(table.sample(c, _SAMPLE))) == 2]
    is_telling = n >= _LARGE_CLIQUE or (marks and n > 2 and len(rows.source) > 3)
    if not is_telling or "weight" in table.file.options.columns:
        return
    joined = np.eye(n, dtype=bool)
    joined[rows.source, rows.target] = joined[rows.target, rows.source] = True
    if joined.all():
        problem = f"joins each of its {n:,} people to all the others"
        if marks and not _holds_numbers(table, marks[0], table.sample(marks[0], _SAMPLE)):
            raise table.file.error(
                f"{problem}; leave out any pairs with no tie, which column {table.title(marks[0])} "
                f"may mark, or if all met, set {role_setting(table, roles, 'weight', None)}"
            )
        table.file.warn(f"{problem}; if it lists pairs with no tie, leave those rows out")


def _marks_for_nobody(ids: pd.Index, source: np.ndarray, target: np.ndarray) -> Doubts:
    """Find an id such as NA, 0 or 999 that many name, and that names nobody itself."""
    times_named = np.bincount(target, minlength=len(ids))
    most = times_named.max()
    times_named[source] = 0
    person = times_named.argmax()
    mark = str(ids[person])
    if mark.lower() == "na":
        is_mark = times_named[person] > 1
    elif mark == "0":  # a list with the higher id first never starts a row with 0 either
        is_mark = times_named[person] == most > 2 and (ids[source] < ids[target]).any()
    else:
        is_code = re.fullmatch("9{2,}", mark) and len(ids) < int(mark) / 2
        is_mark = bool(is_code) and times_named[person] == most > 1
    return [([mark], "may mean no contact; if so, delete those rows")] if is_mark else []
