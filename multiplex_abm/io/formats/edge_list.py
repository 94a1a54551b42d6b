"""Read a table with a row for each contact."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from multiplex_abm._checks import listing
from multiplex_abm.io.columns.durations import read_durations
from multiplex_abm.io.columns.examples import role_setting
from multiplex_abm.io.columns.ids import Field, read_ids, read_labels
from multiplex_abm.io.columns.plausibility import check_people, check_unused_columns
from multiplex_abm.io.columns.quantities import read_amounts
from multiplex_abm.io.columns.roles import Roles, find_roles
from multiplex_abm.io.columns.spells import read_spells
from multiplex_abm.io.file import MAX_LAYERS, Contents, Rows
from multiplex_abm.io.formats.roster import attribute_frame
from multiplex_abm.io.options import setting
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
    fields: list[Field] = [(table, roles["source"]), (table, roles["target"])]
    ids, (source, target, *listed) = read_ids(fields + ([(people, [0])] if people else []))
    rows = Rows(source, target, are_timed="time" in roles and "duration" not in roles)
    doubts = [] if known else check_people(table, roles, ids, rows)
    if table.names or not known:
        check_unused_columns(table, roles, is_graph=bool(known))
    if not known and not table.names and file.options.header is None:
        _check_count_line(table, ids, rows)
    if "weight" in roles:
        way_out = f"; {role_setting(table, roles, 'weight', None)} counts every row as a contact"
        rows.weights = read_amounts(table, roles["weight"], "weight", default_weight, way_out)
    if file.options.timed and "time" in roles:
        rows.spells = read_spells(table, roles)
    elif file.options.weights == "duration":
        rows.durations = read_durations(table, roles)
    layers = {file.name: rows}
    if "layer" in roles:
        labels, (codes,) = read_labels([(table, roles["layer"])], "layer")
        layers = split_layers(table, labels, codes, rows)
    attributes = None
    if people:
        attributes = attribute_frame(people, listed[0], range(1, people.width))
        attributes = attributes.reindex(pd.RangeIndex(len(ids)))
    return Contents(file, ids, layers, attributes, doubts=doubts)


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
