"""Read how long contacts last, where a column says so."""

import numpy as np
import pyarrow as pa

from multiplex_abm.io.columns.quantities import read_amounts
from multiplex_abm.io.columns.time_roles import unit_of
from multiplex_abm.io.columns.times import read_times
from multiplex_abm.io.options import setting
from multiplex_abm.io.tables.table import Table, matching

WITHOUT_DURATIONS = f"; {setting('weights', 'count')} weighs a pair by its number of rows instead"


def read_durations(table: Table, columns: list[int]) -> tuple[np.ndarray, bool]:
    """Return numbers as they are, or the likes of 01:30:00 in seconds; and whether it is those."""
    if len(columns) > 1:
        return _total(table, columns), False
    cells = table.columns[columns[0]]
    if not pa.types.is_duration(cells.type) and ":" not in "".join(table.sample(columns[0], 100)):
        way_out = "" if table.file.options.timed else WITHOUT_DURATIONS
        return read_amounts(table, columns, "duration", way_out=way_out), False
    times, title = read_times(table, columns), table.title(columns[0])
    if times.form != "clock":
        raise table.file.error(f"column {title} holds dates, not durations")
    if (is_bad := ~(times.values[0] >= 0)).any():
        raise table.error(f"the duration in column {title} is missing or below 0", is_bad.argmax())
    if matching(table.text(columns[0]), r" *\d+:\d+ *").all():
        table.file.warn(
            f"took the durations in column {title} as hours and minutes; if they are minutes and "
            "seconds, each is 60 times too long"
        )
    return times.values[0], True


def _total(table: Table, columns: list[int]) -> np.ndarray:
    """Return durations that are split over several units, or given in each, in the smallest."""
    units = np.array([unit_of(table, column) or np.nan for column in columns])
    sizes = (units / units[0])[:, None]
    parts = np.array([read_amounts(table, [column], "duration", "0") for column in columns])
    amounts, titles = parts * sizes, " and ".join(map(table.title, columns))
    if not (parts[1:] % 1).any() and (amounts[:-1] < sizes[1:]).all():
        table.file.note(f"added up {titles}, in the unit of the first")
        return amounts.sum(axis=0)
    if (np.abs(amounts - amounts[0]) < sizes).all():
        return amounts[0]
    raise table.file.error(
        f"{titles} are neither the parts of one duration nor the same one; choose, as in "
        + setting("columns", f"duration={columns[0]}")
    )


def clock_step(times: np.ndarray) -> float | None:
    """Return the step that the times keep to, though the clock may shift between days."""
    gaps = np.diff(np.unique(times))
    if not len(gaps):
        return None
    sizes, counts = np.unique(gaps, return_counts=True)
    usual = sizes[counts.argmax()]
    if not (gaps % sizes[0]).any():
        return sizes[0]
    return usual if counts.max() > 1 and (gaps % usual == 0).mean() > 0.5 else None
