"""Read an age pyramid: a count for each band, down the page or across it, by sex or not."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, listing
from multiplex_abm.io.file import File, Log
from multiplex_abm.network.bands import OLDEST, Bands
from multiplex_abm.populations.bands import (
    are_first_ages,
    are_positions,
    is_label,
    is_worded,
    not_a_label,
    read_bands,
)
from multiplex_abm.populations.grid import Grid, is_numeric, read_grid, words

AGE_WORDS = {"age", "ages", "agegroup", "agegrp", "group", "band", "âge", "alter", "edad", "idade"}
_MALE = {"m", "male", "males", "men", "popmale", "hommes", "hombres", "männer", "männlich"}
_FEMALE = {"f", "female", "females", "women", "popfemale", "femmes", "mujeres", "frauen"}
_FEMALE |= {"weiblich"}
TOTAL = {"total", "totals", "t", "all", "both", "sum", "poptotal", "insgesamt", "ensemble"}
_COUNT = {"population", "pop", "people", "persons", "value", "count", "number", "n"}
_FILLER = {"of", "in", "sexes", "thousands", "obs"}
_NO_COUNT = {"%", "percent", "percentage", "pct", "share", "proportion", "ratio"}
_NO_COUNT |= {"year", "time", "id", "code", "index", *AGE_WORDS}
_OLDEST_ASSUMED = 105


@dataclass(frozen=True)
class Pyramid:
    """The people in each band, from young to old. ``bands`` is None if there were no labels."""

    file: File
    counts: np.ndarray
    bands: Bands | None


def read_pyramid(source: Any, log: Log) -> Pyramid:
    """Return the pyramid in a file or in a table."""
    grid, age_column = _find_ages(read_grid(source, "ages", log))
    pyramid = _unlabelled(grid) if age_column is None else _labelled(grid, age_column)
    if not 0 < pyramid.counts.sum() < np.inf:
        raise grid.error(f"the counts add up to {pyramid.counts.sum():g}")
    return pyramid


def yearly_shares(pyramid: Pyramid, bands: Bands) -> np.ndarray:
    """Return the share of people of each age in whole years, from 0."""
    shares, counts = np.zeros(OLDEST + 2), pyramid.counts / pyramid.counts.sum()
    ends = [*bands.lows[1:], min(bands.end or bands.lows[-1] + 1, len(shares))]
    for low, end, count in zip(bands.lows, ends, counts, strict=True):
        shares[low:end] = count / (end - low)
    if any(end - low > 1 for low, end in zip(bands.lows, ends, strict=True)):
        pyramid.file.note("ages are assumed to be even within each band")
    if bands.end is None:
        # A triangle that starts as high as the year before, and holds the band's people.
        low = bands.lows[-1]
        years = 2 * counts[-1] / shares[low - 1] if low and shares[low - 1] else np.inf
        slope = np.arange(max(1, round(min(years, _OLDEST_ASSUMED - low))), 0, -1)
        shares[low : low + len(slope)] = counts[-1] * slope / slope.sum()
        pyramid.file.note(
            f"the band {low}+ is assumed to thin out evenly, up to age {low + len(slope) - 1}"
        )
    return shares


def _find_ages(grid: Grid) -> tuple[Grid, int | None]:
    """Return the grid, turned so that ages run down it, and their column."""
    found: list[tuple[tuple[int, bool, int], Grid, int]] = []
    for view in (grid, grid.transposed()):
        labels, worded = view.where(is_label), view.where(is_worded)
        named = view.where(lambda text: words(text) & AGE_WORDS) & ~labels
        for column in np.flatnonzero((worded | named).any(axis=0)).tolist():
            below = labels[named[:, column].argmax() + 1 :, column]
            is_named = bool(named[:, column].any() and 2 * below.sum() > len(below))
            if (bands := len(set(view.cells[worded[:, column], column]))) or is_named:
                found.append(((bands, is_named, int(below.sum())), view, column))
    if found:
        return max(found, key=lambda candidate: candidate[0])[1:]
    grid = grid.transposed() if grid.width > grid.height else grid
    has_header = grid.height > 1 and not grid.where(is_numeric)[0].all()
    body = grid.take(slice(int(has_header), None))
    if grid.width == 1 or (grid.width == 2 and are_positions(body.cells[:, 0])):
        return body.take(columns=[-1]), None
    if not any(are_first_ages(body.cells[::step, 0]) for step in (1, -1)):
        raise grid.error("has no column of ages, such as 5, 5-9 or [5,10), beside its counts")
    return grid, 0


def _unlabelled(counts: Grid) -> Pyramid:
    if counts.cells[0, 0] == "0" and counts.height > 1:
        raise counts.error("0 may be a header or a count; give each count its ages", 0)
    return Pyramid(counts.file, counts.amounts("count", may_be_thousands=True)[:, 0], None)


def _labelled(grid: Grid, age_column: int) -> Pyramid:
    is_age = grid.take(columns=[age_column]).where(is_label)[:, 0]
    above = grid.cells[: is_age.argmax()]
    above = above[(above != "").sum(axis=1) > (grid.width > 2)]
    names = [" ".join(filter(None, column)) for column in above.T]
    body = grid.take(is_age)
    columns = _count_columns(body, age_column, names)
    body = _one_population(body, age_column, columns, names)
    counts = body.take(columns=columns).amounts("count", may_be_thousands=True).sum(axis=1)
    codes, labels = pd.factorize(body.cells[:, age_column])
    _check_other_rows(grid, is_age, age_column, columns)
    bands, order = read_bands(
        labels, lambda problem, label: body.error(problem, (codes == label).argmax(), age_column)
    )
    where = " and ".join(brief(names[c]) if names[c] else body.column_places[c] for c in columns)
    grid.file.note(f"a pyramid of {len(bands)} bands ({bands}), counted in {where}")
    if len(columns) == 1 and _sex(names[columns[0]]) in ("male", "female"):
        raise grid.error(
            f"has counts for one sex only, in {where}; add the other's, or if these are everyone, "
            "name the column 'population'"
        )
    if bands.lows[0]:
        row = is_age.argmax() - 1
        has_count = row > 0 and grid.take([row], columns).where(is_numeric).any()
        if has_count and not words(label := grid.cells[row, age_column]) & (TOTAL | AGE_WORDS):
            raise grid.error(not_a_label(label), row, age_column)
        grid.file.warn(f"its first band is {brief(labels[order[0]])}, so nobody is younger")
    return Pyramid(grid.file, np.bincount(codes, counts)[order], bands)


def _sex(text: str) -> str | None:
    is_male, is_female = bool(words(text) & _MALE), bool(words(text) & _FEMALE)
    if is_male != is_female:
        return "male" if is_male else "female"
    return "total" if words(text) & TOTAL else None


def _count_columns(body: Grid, age_column: int, names: list[str]) -> list[int]:
    """Return the one column of counts, or those of the two sexes."""
    numbers = body.where(is_numeric)
    columns = [c for c in range(body.width) if c != age_column and numbers[:, c].any()]
    if not columns:
        raise body.error("has ages, but no counts beside them")
    is_index = [not name and column < age_column for column, name in enumerate(names)]
    columns = [c for c in columns if not is_index[c] and not words(names[c]) & _NO_COUNT] or columns
    males, females = ([c for c in columns if _sex(names[c]) == sex] for sex in ("male", "female"))
    if len(males) == len(females) == 1:
        return males + females
    # Only a name with no other word picks a column, since a country's may have "People" in it.
    plain = [c for c in columns if words(names[c]) <= TOTAL | _COUNT | _FILLER]
    for wanted in (TOTAL, _COUNT):
        columns = [c for c in columns if c in plain and words(names[c]) & wanted] or columns
    if len(columns) > 1:
        choices = listing([names[c] or str(body.column_places[c]) for c in columns], 5)
        raise body.error(
            f"has {len(columns):,} sets of counts, {choices}; keep one, or 'male' and 'female'"
        )
    return columns


def _one_population(body: Grid, age_column: int, counts: list[int], names: list[str]) -> Grid:
    """Return rows in which each band comes once, or once for each sex."""
    keys = [age_column]
    for column in range(body.width):
        texts = set(body.cells[:, column])
        if len(texts) > 1 and all(map(_sex, texts)):
            is_total = np.array([_sex(text) == "total" for text in body.cells[:, column]])
            body = body.take(is_total) if is_total.any() else body
            keys.append(column)
    refuse_repeats(body, keys, counts, names)
    if len(keys) > 1:
        times = pd.Series(body.cells[:, age_column]).value_counts()
        if times.min() < times.max():
            row = (body.cells[:, age_column] == times.idxmin()).argmax()
            raise body.error(f"the band {brief(times.idxmin())} is given for one sex only", row)
    return body


def refuse_repeats(body: Grid, keys: list[int], counts: list[int], names: list[str]) -> None:
    """Refuse rows with the same ages, as a table of several countries or years has."""
    for row in np.flatnonzero(pd.DataFrame(body.cells[:, keys]).duplicated())[:1]:
        first = (body.cells[:, keys] == body.cells[row, keys]).all(axis=1).argmax()
        differs = np.flatnonzero(body.cells[row] != body.cells[first])
        causes = [names[column] for column in differs if column not in counts and names[column]]
        advice = f"; keep the rows of one {listing(causes, 4)}" if causes else ""
        ages = listing(body.cells[row, keys].tolist())
        raise body.error(f"repeats {ages} of {body.row_places[first]}{advice}", row)


def _check_other_rows(grid: Grid, is_age: np.ndarray, age_column: int, counts: list[int]) -> None:
    """Make sure that no row of people is passed over as a title, a total or a note."""
    first, last = np.flatnonzero(is_age)[[0, -1]]
    has_count = grid.take(columns=counts).where(is_numeric).any(axis=1)
    for row in np.flatnonzero(has_count & ~is_age):
        label = grid.cells[row, age_column]
        has_digit = any(map(str.isdigit, label)) and len(label) < 25
        if words(label) & TOTAL:
            grid.file.note(f"skipped {brief(label)}, in {grid.row_places[row]}")
        elif first < row < last or (has_digit and row >= first - 1):
            raise grid.error(not_a_label(label), row, age_column)
        elif row > last:
            grid.file.warn(f"skipped {brief(label)}, in {grid.row_places[row]}: it is no age band")
