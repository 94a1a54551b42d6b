"""Read a table with a row for each visit, and find who was in one place at one time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, listing
from multiplex_abm._memory import require_memory
from multiplex_abm.io.columns.ids import read_ids
from multiplex_abm.io.columns.odd_ids import odd_ids
from multiplex_abm.io.columns.spells import read_spells
from multiplex_abm.io.file import Rows
from multiplex_abm.io.options import Roles, setting
from multiplex_abm.io.tables.table import Table

MAX_OVERLAPS_IN_A_PLACE = 20_000_000
_BYTES_PER_OVERLAP = 200  # at the peak of building the layer


def read_visits(table: Table, roles: Roles) -> tuple[pd.Index, Rows]:
    """Return everyone who made a visit, and a row for each time that two of them overlapped."""
    if "time" not in roles:
        advice = setting("columns", "person=COLUMN,place=COLUMN,start=COLUMN,end=COLUMN")
        raise table.file.error(f"has no times for its visits; name their columns, as in {advice}")
    people, (person,) = read_ids([(table, roles["person"])])
    places, (place,) = read_ids([(table, roles["place"])], "place")
    for odd, reason in odd_ids(places, are_places=True):
        raise table.file.error(f"among the places, {listing(list(odd), 4)} {reason}")
    spells = read_spells(table, roles)
    rows = np.flatnonzero(spells.end > spells.start)
    rows = rows[np.argsort(spells.start[rows])]
    person, place, start, end = (x[rows] for x in (person, place, spells.start, spells.end))
    try:
        earlier, later = _overlaps(places, place, start, end)
    except ValueError as error:
        raise table.file.error(
            f"{error}; split it by a second column, such as the room, or leave it out and give its "
            "people a layer of GroupsBy, which lists no pairs"
        ) from None
    end = np.minimum(end[earlier], end[later])
    pairs = Rows(
        person[earlier], person[later], spells=replace(spells, start=start[later], end=end)
    )
    # One person's own visits may overlap too.
    is_pair = pairs.source != pairs.target
    return people, pairs if is_pair.all() else pairs.take(np.flatnonzero(is_pair))


def _overlaps(
    places: pd.Index, place: np.ndarray, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Given visits in order of start, return each two that overlap, in order of the later one.

    Once visits are sorted by place too, those that begin during a visit come straight after it.
    So they are counted by a binary search, before any is listed.
    """
    n, bits = len(start), len(start).bit_length()
    # A visit's key packs its place with its rank among the starts.
    keys = np.sort(place.astype(np.int64) << bits | np.arange(n))
    rank = keys & ((1 << bits) - 1)
    begun_by_its_end = np.searchsorted(start, end)[rank]
    counts = np.searchsorted(keys, keys - rank + begun_by_its_end) - np.arange(1, n + 1)

    if total := int(counts.sum()):
        by_place = np.bincount(keys >> bits, counts)
        crowd = f"the place {brief(places.tolist()[by_place.argmax()])}"
        size = f"{by_place.max():,.0f} overlaps of two visits"
        if by_place.max() > MAX_OVERLAPS_IN_A_PLACE:
            limit = f"the limit is {MAX_OVERLAPS_IN_A_PLACE:,}"
            raise ValueError(f"{crowd} is too crowded to list, with {size} where {limit}")
        require_memory(total * _BYTES_PER_OVERLAP, f"{crowd} has {size}, and all {total:,}")
    later = np.arange(total) + np.repeat(np.arange(1, n + 1) - (counts.cumsum() - counts), counts)
    pairs = np.sort(rank[later] << bits | np.repeat(rank, counts))
    return pairs & ((1 << bits) - 1), pairs >> bits
