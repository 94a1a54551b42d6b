"""Read one value for each day or date, such as a measure of mobility."""

from pathlib import Path

import numpy as np
import pandas as pd

from multiplex_abm._checks import listing
from multiplex_abm.io.observations import cells
from multiplex_abm.io.observations.periods import is_time_name, timed
from multiplex_abm.network.names import plain


def read_by_day(
    path: Path, column: str | None, date_column: str | None, where: cells.Where | None
) -> pd.Series:
    """Return a column of a table, under the day or the date on which each value begins."""
    for name, value in {"column": column, "date_column": date_column}.items():
        if not isinstance(value, str | None):
            raise TypeError(f"{name} must be a column's name, not {value!r}")
    labels = {plain(str(x)) for x in (date_column, *(where or ())) if x}

    def is_label(name: str) -> bool:
        return is_time_name(name) or plain(name) in labels

    table, when = timed(cells.opened(path, "values", is_label, where), date_column)
    others = cells.columns_named(table, lambda x: x not in ("", "unnamed0") and not is_label(x))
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
