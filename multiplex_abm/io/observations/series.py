"""Read one value for each day or date, such as a measure of mobility."""

from pathlib import Path

import numpy as np
import pandas as pd

from multiplex_abm._checks import listing
from multiplex_abm.io.observations import cells
from multiplex_abm.io.observations.periods import Reading, timed
from multiplex_abm.network.names import plain


def read_by_day(path: Path, column: str | None, reading: Reading) -> pd.Series:
    """Return a column of a table, under the day or the date on which each value begins."""
    if not isinstance(column, str | None):
        raise TypeError(f"column must be a column's name, not {column!r}")
    given = cells.opened(path, "values", reading.is_label, reading.where)
    table, when = timed(given, reading.date_column)
    others = cells.columns_named(table, reading.holds_values)
    if column is None and len(others) != 1:
        raise table.file.error(f"give column, one of {listing(table.names or [])}")
    chosen = others[0] if column is None else table.position(column)
    values = cells.read_numbers(table, chosen, "a number")
    cells.refuse(table, chosen, np.isnan(values), "is no number; fill it in, or delete the row")
    is_dated = cells.holds(table, when)
    days = cells.read_dates(table, [when])[0] if is_dated else cells.read_days(table, when)
    if not (is_dated or plain(table.title(when)) in ("day", "days")):
        raise cells.no_column(table, "of dates, or one named 'day'")
    cells.refuse(table, when, ~np.isfinite(days), "is no day or date")
    return pd.Series(values, pd.to_datetime(days, unit="D").round("s") if is_dated else days)
