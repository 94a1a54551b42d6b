"""Read a mixing matrix: a square with or without labels, or a row for each pair of bands."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, listing
from multiplex_abm._text import counted
from multiplex_abm.io.file import Log
from multiplex_abm.network.bands import Bands
from multiplex_abm.populations.bands import are_positions, is_label, is_worded, read_bands
from multiplex_abm.populations.grid import HEADER, Grid, is_numeric, read_grid, words
from multiplex_abm.populations.pyramid import AGE_WORDS, refuse_repeats

_CONTACTED = {"contact", "contactee", "cotactee", "contacted", "cnt", "to", "j"}
_CONTACTS = {"contacts", "mean", "value", "rate"}


@dataclass(frozen=True)
class Matrix:
    """``contacts[i, j]`` is the daily contacts of one person in band ``i`` with band ``j``.

    ``bands`` is None if there were no labels. ``grid`` holds each value's place in its file.
    """

    grid: Grid
    contacts: np.ndarray
    bands: Bands | None


def read_matrix(source: Any, argument: str, log: Log) -> Matrix:
    """Return the matrix in a file or in a table."""
    grid = _without_prose(read_grid(source, argument, log))
    labels = grid.where(is_label)
    repeating = [
        column
        for column in range(grid.width)
        if labels[1:, column].all()
        and 1 < len(set(grid.cells[1:, column])) ** 2 <= grid.height
        and (words(grid.cells[0, column]) & AGE_WORDS or any(map(is_worded, grid.cells[:, column])))
    ]
    if len(repeating) == 2:
        return _from_pairs(grid, repeating, has_header=not labels[0, repeating].all())
    return _from_square(_tidied(grid))


def _without_prose(grid: Grid) -> Grid:
    """Drop titles above the table and notes below it."""
    sizes = (grid.cells != "").sum(axis=1)
    numbers = grid.where(is_numeric).sum(axis=1)
    if not numbers.any():
        raise grid.error("has no numbers of contacts")
    rows = np.flatnonzero(2 * numbers > np.median(numbers[numbers > 0]))
    first, last = rows[0], rows[-1]
    usual = np.median(sizes[rows])
    # pandas writes the name of the index on a line of its own, between the header and the rows.
    above = [row for row in range(first)[-2:] if sizes[row] >= max(usual - 1, min(usual, 2))]
    if above and (numbers[first] > 0 and not (grid.cells[first, 0] == "" and sizes[first] < usual)):
        kept = [above[-1], *range(first, last + 1)]
    else:
        kept = list(range(first, last + 1))
    if len(kept) < grid.height:
        grid.file.note(f"skipped {counted(grid.height - len(kept), 'line')} around the table")
    grid = grid.take(kept)
    return grid.take(columns=(grid.cells != "").any(axis=0))


def _tidied(grid: Grid) -> Grid:
    """Where bands head the columns, drop totals and remarks, and put the rows' labels first."""
    worded = grid.where(is_worded)
    if worded[0].sum() < 2:
        return grid
    has_labels, has_numbers = worded[1:].max(axis=0), grid.where(is_numeric)[1:].max(axis=0)
    is_band = grid.where(is_label)[0]
    is_total = grid.where(lambda text: "total" in words(text))[0]
    is_kept = has_labels | is_band | (has_numbers & ~is_total) | (np.arange(grid.width) == 0)
    columns = np.flatnonzero(is_kept)
    if has_labels[is_band.argmax() + 1 :].any():
        columns = columns[np.argsort(~has_labels[columns], kind="stable")]
    return grid.take(columns=columns).without_totals()


def _are_first_ages(cells: np.ndarray) -> bool:
    """Tell whether bare numbers rise as labels do, and as contacts hardly ever would."""
    if len(cells) < 2 or not all(cell.isdigit() and is_label(cell) for cell in cells):
        return False
    ages = cells.astype(int)
    return bool((np.diff(ages) > 0).all()) and (ages[0] == 0 or len(ages) > 4)


def _from_square(grid: Grid) -> Matrix:
    numbers, top = grid.where(is_numeric), grid.cells[0]
    has_header = grid.height > 1 and (
        2 * numbers[0].sum() < (top != "").sum()
        or any(map(is_worded, top[1:]))
        or (not numbers[0, 0] and not is_label(top[0]) and all(map(is_label, top[1:])))
        or (_are_first_ages(top[top != ""]) and (grid.height != grid.width or not top[-1]))
        or (_are_first_ages(top[1:]) and list(top[1:]) == list(grid.cells[1:, 0]))
    )
    body = grid.take(slice(int(has_header), None))
    sizes = (body.cells != "").cumsum(axis=1).argmax(axis=1) + 1
    usual = int(np.median(sizes))
    for row in np.flatnonzero(sizes != usual)[:1]:
        raise body.error(f"has {sizes[row]} cells, where other rows have {usual}", row)
    margin = 0
    while margin < body.width - 1 and (
        2 * sum(map(is_numeric, body.cells[:, margin])) < body.height
        or any(map(is_worded, body.cells[:, margin]))
        or (
            body.width - margin > body.height
            and (
                _are_first_ages(body.cells[:, margin])
                or (has_header and are_positions(body.cells[:, margin]))
            )
        )
    ):
        margin += 1
    values = body.take(columns=slice(margin, None))
    if values.height != values.width:
        raise grid.error(
            f"a mixing matrix must be square, but from {values.row_places[0]} this has "
            f"{counted(values.height, 'row')} and {counted(values.width, 'column')} of numbers"
        )
    if values.row_places[0] == HEADER:
        raise grid.error("its columns are named by numbers of contacts; read it with header=None")
    contacts = values.amounts("number of contacts")

    edges = [body.take(columns=[margin - 1])] if margin else []
    if has_header:
        header = grid.take([0], slice(margin, None))
        if margin and not top[-1]:  # R writes no cell above the labels of the rows
            header = replace(header, cells=grid.cells[:1, margin - 1 : -1])
        edges.append(header.transposed())
    found = [_bands_along(edge) for edge in edges if not are_positions(edge.cells[:, 0])]
    if not found:
        return Matrix(values, contacts, None)
    (bands, rows), (other, columns) = found[0], found[-1]
    if bands.lows != other.lows:
        raise grid.error(f"the rows have the bands {bands}, but the columns have {other}")
    return Matrix(values.take(rows, columns), contacts[np.ix_(rows, columns)], bands)


def _bands_along(edge: Grid) -> tuple[Bands, np.ndarray]:
    return read_bands(edge.cells[:, 0], lambda problem, row: edge.error(problem, row, 0))


def _from_pairs(grid: Grid, ages: list[int], has_header: bool) -> Matrix:
    names = list(grid.cells[0]) if has_header else [""] * grid.width
    body = grid.take(slice(int(has_header), None))
    if words(names[ages[0]]) & _CONTACTED and not words(names[ages[1]]) & _CONTACTED:
        ages = ages[::-1]
    numbers = body.where(is_numeric).sum(axis=0)
    columns = [column for column in range(max(ages) + 1, grid.width) if numbers[column]]
    columns = [column for column in columns if words(names[column]) & _CONTACTS] or columns
    if len(columns) != 1:
        raise grid.error(f"needs one column of contacts after the ages, among {listing(names)}")
    refuse_repeats(body, ages, columns, names)
    values = body.take(columns=columns).amounts("number of contacts")[:, 0]
    first = body.take(columns=ages[:1])
    first = first.take(~pd.Series(first.cells[:, 0]).duplicated().to_numpy())
    bands, order = _bands_along(first)
    labels = first.cells[order, 0]
    cells = tuple(pd.Index(labels).get_indexer(body.cells[:, column]) for column in ages)
    for row in np.flatnonzero(cells[1] < 0)[:1]:
        problem = f"{brief(body.cells[row, ages[1]])} is not among the bands of the other column"
        raise body.error(problem, row, ages[1])
    contacts = np.full((len(bands), len(bands)), np.nan)
    contacts[cells] = values
    for pair in np.argwhere(np.isnan(contacts))[:1]:
        raise grid.error(f"has no row for the bands {listing(labels[pair].tolist())}")
    own = brief(names[ages[0]]) if has_header else body.column_places[ages[0]]
    grid.file.note(f"a row for each pair of bands; {own} is the age of those who have the contacts")
    places = np.array([f"row {name}" for name in bands.names])
    square = Grid(grid.file, contacts.astype(str), places, np.char.replace(places, "row", "column"))
    return Matrix(square, contacts, bands)
