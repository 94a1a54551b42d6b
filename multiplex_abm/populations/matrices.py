"""Read a mixing matrix: a square with or without labels, or a row for each pair of bands."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, listing
from multiplex_abm._text import counted
from multiplex_abm.io.file import Log
from multiplex_abm.network.bands import Bands
from multiplex_abm.populations.bands import (
    are_first_ages,
    are_positions,
    is_label,
    is_worded,
    read_bands,
)
from multiplex_abm.populations.grid import HEADER, Grid, is_numeric, read_grid, words
from multiplex_abm.populations.pyramid import AGE_WORDS, TOTAL, refuse_repeats

_CONTACTED = {"contact", "contactee", "cotactee", "contacted", "cnt", "to", "j"}
_CONTACTS = {"contacts", "mean", "value", "rate"}
_FEWEST_CONTACTS = 0.01  # a day, in the busiest band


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
    grid = read_grid(source, argument, log)
    labels = grid.where(is_label)
    repeating = [
        column
        for column in range(grid.width)
        if labels[1:, column].all()
        and 1 < len(set(grid.cells[1:, column])) ** 2 <= grid.height
        and (words(grid.cells[0, column]) & AGE_WORDS or any(map(is_worded, grid.cells[:, column])))
    ]
    if len(repeating) == 2:
        matrix = _from_pairs(grid, repeating, has_header=not labels[0, repeating].all())
    else:
        matrix = _from_square(grid)
    if 0 < (most := matrix.contacts.sum(axis=1).max()) < _FEWEST_CONTACTS:
        raise grid.error(
            f"gives nobody over {most:.2g} contacts a day, so it seems to be per capita; multiply "
            "each column by the number of people in its band, in the population that it is for"
        )
    return matrix


def _from_square(grid: Grid) -> Matrix:
    """The numbers make a square. Any labels are in a row above it, or in a column beside it."""
    is_total = grid.where(lambda text: words(text) and words(text) <= TOTAL)
    is_total[0, 0] = False  # as in "all", for the setting
    # A heading over the labels of the rows may have a row to itself.
    is_heading = (grid.cells[:, 1:] == "").all(axis=1) & ~grid.where(re.compile(r"\d").search)[:, 0]
    grid = grid.take(~(is_total[:, 0] | is_heading), ~is_total[0])
    if not grid.cells.size:
        raise grid.error("has no numbers of contacts")
    numbers, top = grid.where(is_numeric), grid.cells[0]
    has_header = grid.height > 1 and (
        2 * numbers[0].sum() < (top != "").sum()
        or any(map(is_worded, top[1:]))
        or (not numbers[0, 0] and not is_label(top[0]) and all(map(is_label, top[1:])))
        or (are_first_ages(top) and grid.height > grid.width)
    )
    body = grid.take(slice(int(has_header), None))
    is_text = 2 * body.where(is_numeric).sum(axis=0) < body.height
    is_text |= body.where(is_worded).any(axis=0)
    margin = [c for c in range(grid.width) if is_text[c]]
    for column in np.flatnonzero(~is_text)[: max(0, (~is_text).sum() - body.height)]:
        cells = body.cells[:, column]
        if are_first_ages(cells) or (has_header and are_positions(cells)):
            margin.append(column)
    columns = np.setdiff1d(range(grid.width), margin)
    values = body.take(columns=columns)
    if values.height != values.width:
        raise grid.error(
            f"a mixing matrix must be square, but from {values.row_places[0]} this has "
            f"{counted(values.height, 'row')} and {counted(values.width, 'column')} of numbers"
        )
    if values.row_places[0] == HEADER:
        raise grid.error("its columns are named by numbers of contacts; read it with header=None")
    contacts = values.amounts("number of contacts")

    sides = [c for c in margin if not are_positions(body.cells[:, c])]
    sides = [c for c in sides if all(map(is_label, body.cells[:, c]))] or [
        c for c in sides if not c
    ]
    edges = [body.take(columns=[column]) for column in sides[-1:]]
    if has_header and not are_positions(top[columns]):
        edges.append(grid.take([0], columns).transposed())
    if not (found := list(map(_bands_along, edges))):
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
