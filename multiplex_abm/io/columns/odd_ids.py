"""Find ids that are likely to be mistakes, and not people."""

import re
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm.io.file import Doubts, Rows
from multiplex_abm.io.tables.table import every, matching
from multiplex_abm.network.names import NOBODY

_LOOSE_SPELLING = r"^0+(\d)|(\d)\.0+$| |\.$"
_LIST_MARK = r"[;|,/+&]| and "
_MOST_LISTS_CHECKED = 2000
_NO_CONTACT = "may mean no contact; if so, delete those rows"


def odd_ids(ids: pd.Index, *, are_places: bool = False) -> Iterator[tuple[Sequence[Hashable], str]]:
    """Yield each kind of odd id among everyone's, with what is odd about it."""
    if ids.dtype.kind == "i" and 0 < len(negative := ids[ids < 0]) <= 3:
        yield negative.tolist(), _NO_CONTACT
    if ids.inferred_type != "string":
        return
    texts = pa.array(ids.to_numpy(), pa.string())
    is_ascii = every(pc.string_is_ascii(texts))
    loose = pc.utf8_lower(texts if is_ascii else pc.utf8_normalize(texts, "NFKC"))
    # Among names, NA may be somebody's initials.
    are_names = not are_places and (~matching(texts, r"-?\d+")).sum() > 1
    is_mark = pc.is_in(loose, pa.array(NOBODY - {"na", "nan"} if are_names else NOBODY))
    if nobody := texts.filter(pc.or_(is_mark, pc.is_in(texts, pa.array(["nan", "NaN"])))):
        yield nobody.to_pylist(), _NO_CONTACT
    if not are_places and (lists := _lists_of_ids(texts)):
        yield lists, "may list several contacts; if so, give each a row, as DataFrame.explode does"
    if rounded := ids[matching(texts, r"\d[.,]\d+[eE]\+\d\d")].tolist():
        yield rounded, "may have lost digits as a number; if so, save the ids as text"
    if pc.any(pc.match_substring_regex(loose, _LOOSE_SPELLING)).as_py():
        loose = pc.replace_substring_regex(loose, _LOOSE_SPELLING, r"\1\2")
    if not loose.equals(texts) and len(pc.unique(loose)) < len(texts):
        keys = pd.Index(loose.to_pandas())
        twins = pd.Series(ids, keys)[keys.duplicated(keep=False)].sort_index(kind="stable")
        yield twins.tolist(), "differ only in case, spaces, dots or zeros; spell each one way"


def _lists_of_ids(ids: pa.Array) -> list[str]:
    """Return the ids that are made of others, such as "2;3". A name such as "Lee, Ann" is not."""
    marked = ids.filter(pc.match_substring_regex(ids, f"{_LIST_MARK}| "))
    some = marked[:: len(marked) // _MOST_LISTS_CHECKED + 1].to_pylist()
    known = set(ids.to_pylist()) if some else set()

    def is_list(text: str) -> bool:
        parts = [part.strip(" []'\"") for part in re.split(_LIST_MARK, text)]
        if len(parts) == 1:
            return known.issuperset(text.split())
        is_plainly_one = len(marked) < len(ids) and re.search(r"[;|]|^[\d ,\[\]]+$", text)
        return bool(is_plainly_one or known.intersection(parts))

    return list(filter(is_list, some))


def marks_for_nobody(ids: pd.Index, rows: Rows) -> Doubts:
    """Find an id such as NA, 0 or 999 that many name, and that names nobody itself."""
    source, target = rows.source[:100_000], rows.target[:100_000]
    times_named = np.bincount(target, minlength=len(ids))
    most = times_named.max()
    times_named[source] = 0
    mark, count = str(ids[times_named.argmax()]), times_named.max()
    if mark == "0":  # A list with the higher id first never starts a row with 0 either.
        is_mark = count == most > 2 and (ids[source] < ids[target]).any()
    else:
        is_code = re.fullmatch("9{2,}", mark) and len(ids) < int(mark) / 2 and count == most
        is_mark = count > 1 and (is_code or mark.lower() == "na")
    return [([mark], _NO_CONTACT)] if is_mark else []
