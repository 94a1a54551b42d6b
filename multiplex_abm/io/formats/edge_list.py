"""Read a table with a row for each contact."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from multiplex_abm._checks import listing
from multiplex_abm.io.columns.advice import role_setting
from multiplex_abm.io.columns.checks import check_people, check_unused_columns
from multiplex_abm.io.columns.ids import Field, read_ids, read_labels
from multiplex_abm.io.columns.odd_ids import marks_for_nobody
from multiplex_abm.io.columns.quantities import read_amounts
from multiplex_abm.io.columns.roles import find_roles
from multiplex_abm.io.columns.spells import read_spells, time_in_contact
from multiplex_abm.io.file import MAX_LAYERS, Contents, Rows
from multiplex_abm.io.formats.roster import attribute_frame
from multiplex_abm.io.formats.visits import read_visits
from multiplex_abm.io.options import Roles, setting
from multiplex_abm.io.tables.table import Table

_FEW_LAYERS = 8  # up to here, a pass for each layer beats a sort


def read_edge_list(
    table: Table,
    known: Roles | None = None,
    people: Table | None = None,
    *,
    default_weight: str = "",
) -> Contents:
    """Return the layers in a table.

    ``known`` has the roles that the format fixes. ``people`` is the format's own list of people:
    a column of ids, then their attributes.
    """
    file = table.file
    roles = find_roles(table, known)
    if "person" in roles:
        ids, rows = read_visits(table, roles)
        return Contents(file, ids, {file.name: rows})
    fields: list[Field] = [(table, roles["source"]), (table, roles["target"])]
    ids, (source, target, *listed) = read_ids(fields + ([(people, [0])] if people else []))
    rows, is_doubted = Rows(source, target), not known and table.height > 1
    doubts = marks_for_nobody(ids, rows) if is_doubted else []
    if is_doubted and not file.has_chosen_people:
        check_people(table, roles, ids, rows)
    if table.names or not known:
        check_unused_columns(table, roles, is_graph=bool(known))
    if not known and not table.names and file.options.header is None:
        _check_count_line(table, ids, rows)
    if "weight" in roles:
        way_out = f"; {role_setting(table, roles, weight=[])} counts every row as a contact"
        rows.weights = read_amounts(table, roles["weight"], "weight", default_weight, way_out)
    if file.options.timed and "time" in roles:
        rows.spells = read_spells(table, roles)
    elif file.options.weights in (None, "duration") and roles.keys() & {"time", "duration"}:
        rows = _as_meetings(table, roles, rows)
    layers = {file.name: rows}
    if "layer" in roles:
        labels, (codes,) = read_labels([(table, roles["layer"])], "layer")
        layers = split_layers(table, labels, codes, rows)
    attributes = None
    if people:
        attributes = attribute_frame(people, listed[0], range(1, people.width))
        attributes = attributes.reindex(pd.RangeIndex(len(ids)))
    return Contents(file, ids, layers, attributes, doubts=doubts)


def _as_meetings(table: Table, roles: Roles, rows: Rows) -> Rows:
    """Return rows that are events, weighed by their time in contact unless they have weights."""
    weights, unit = rows.weights, ""
    is_asked = table.file.options.weights == "duration"
    if is_asked or (weights is None and roles.keys() & {"end", "duration"}):
        if (found := time_in_contact(table, roles)) is None:
            return rows
        weights, unit = found[0] * (1 if weights is None else weights > 0), found[1]
    elif weights is None:
        weights, unit = np.ones(table.height), "rows of equal length"
    return replace(rows, weights=weights, unit=unit).undirected()


def _check_count_line(table: Table, ids: pd.Index, rows: Rows) -> None:
    """Some graph collections begin with the number of people and the number of edges."""
    if ids.dtype.kind != "i" or len(rows.source) < 4:
        return
    people, edges = ids[rows.source[0]], ids[rows.target[0]]
    if edges == len(rows.source) - 1 and np.count_nonzero(ids > people) <= (edges > people):
        raise table.file.error(
            f"the first row, {people} and {edges}, may count the people and the edges; if it does, "
            f"delete it, and if it is a contact, set {setting('header', False)}"
        )


def split_layers(table: Table, labels: pa.Array, codes: np.ndarray, rows: Rows) -> dict[str, Rows]:
    """Return the rows under each label. ``codes`` has the position of each row's label."""
    if len(labels) > MAX_LAYERS:
        raise table.error(
            f"the layer column names {len(labels):,} layers, such as "
            f"{listing(labels[:3].to_pylist())}; the limit is {MAX_LAYERS:,}",
            (codes == MAX_LAYERS).argmax(),
        )
    groups: Iterable[np.ndarray] = (np.flatnonzero(codes == code) for code in range(len(labels)))
    if len(labels) > _FEW_LAYERS:
        order = np.argsort(codes.astype(np.int16), kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    return {name: rows.take(group) for name, group in zip(labels.to_pylist(), groups, strict=False)}
