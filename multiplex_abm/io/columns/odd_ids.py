"""Find ids that are likely to be mistakes, and not people."""

import re
from collections.abc import Hashable, Iterator, Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm.io.tables.table import every, matching
from multiplex_abm.network.names import NOBODY

_LOOSE_SPELLING = r"^0+(\d)|(\d)\.0+$| |\.$"
_LIST_MARK = r"[;|,/+& ]"
_MOST_LISTS_CHECKED = 2000


def odd_ids(nodes: pd.Index) -> Iterator[tuple[Sequence[Hashable], str]]:
    """Yield each kind of odd id among everyone's, with what is odd about it."""
    if nodes.dtype.kind == "i" and 0 < len(negative := nodes[nodes < 0]) <= 3:
        yield negative.tolist(), "may mean no contact; if so, delete those rows"
    if nodes.inferred_type != "string":
        return
    ids = pa.array(nodes.to_numpy(), pa.string())
    loose = pc.utf8_lower(ids if every(pc.string_is_ascii(ids)) else pc.utf8_normalize(ids, "NFKC"))
    words = nodes[~matching(ids, r"-?\d+")]
    # Among names, NA may be somebody's initials.
    marks = NOBODY - {"na", "nan"} if len(words) > 1 else NOBODY
    is_mark = pc.or_(pc.is_in(loose, pa.array(marks)), pc.is_in(ids, pa.array(["nan", "NaN"])))
    if nobody := ids.filter(is_mark).to_pylist():
        yield nobody, "may mean no contact; if so, delete those rows"
    if lists := _lists_of_ids(ids):
        yield lists, "may list several contacts; if so, give each a row, as DataFrame.explode does"
    if rounded := nodes[matching(ids, r"\d[.,]\d+[eE]\+\d\d")].tolist():
        yield rounded, "may have lost digits as a number; if so, save the ids as text"
    if pc.any(pc.match_substring_regex(loose, _LOOSE_SPELLING)).as_py():
        loose = pc.replace_substring_regex(loose, _LOOSE_SPELLING, r"\1\2")
    if not loose.equals(ids) and len(pc.unique(loose)) < len(ids):
        keys = pd.Index(loose.to_pandas())
        twins = pd.Series(nodes, keys)[keys.duplicated(keep=False)].sort_index(kind="stable")
        yield twins.tolist(), "differ only in case, spaces, dots or zeros; spell a person one way"


def _lists_of_ids(ids: pa.Array) -> list[str]:
    """Return the ids that are made of others, such as "2;3". A name such as "Lee, Ann" is not."""
    marked = ids.filter(pc.match_substring_regex(ids, _LIST_MARK))
    if not len(marked):
        return []
    parts = {
        text: _parts(text) for text in marked[:: len(marked) // _MOST_LISTS_CHECKED + 1].to_pylist()
    }
    wanted = pa.array({part for found in parts.values() for part in found}, pa.string())
    known = set(ids.filter(pc.is_in(ids, wanted)).to_pylist())
    has_plain_ids = len(marked) < len(ids)
    return [
        text
        for text, found in parts.items()
        if len(found) > 1
        and (
            known.issuperset(found)
            or (has_plain_ids and re.search(r"[;|]|^[\d ,\[\]]+$", text))
            or (known.intersection(found) and re.search("[;|,/+&]| and ", text))
        )
    ]


def _parts(text: str) -> list[str]:
    parts = re.split(r"[;|,/+&]| and ", text)
    return [part.strip(" []'\"") for part in (parts if len(parts) > 1 else text.split()) if part]
