"""Put people in households, from a distribution of sizes or from a table of real households."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief
from multiplex_abm.io.file import File, Log
from multiplex_abm.io.options import Settings
from multiplex_abm.network.bands import OLDEST, Bands
from multiplex_abm.network.generators.groups import draw_sizes, size_table
from multiplex_abm.network.names import NOBODY
from multiplex_abm.populations.bands import OLD_AGE, is_worded, read_bands
from multiplex_abm.populations.grid import Grid, is_numeric, read_grid, words

_ADULT = 18
_HOUSEHOLD_WORDS = {"household", "home", "hh", "hid", "hhid", "householdid", "homeid", "serialno"}
_SIZE = re.compile(r"(\d+)(?:\.0+)?(?:[eE]\+?0+)?[ -]*(\+|[^\W\d][^\d]*)?")
_SHARE_WORDS = {"share", "proportion", "percent", "count", "households", "value", "n"}
_LARGEST = 10_000
_MOST_MOVED = 0.05  # the share of people who may be outside the band of their place


@dataclass(frozen=True)
class Sizes:
    """The share of households that has each size."""

    file: File
    sizes: np.ndarray
    shares: np.ndarray

    def draw(self, ages: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return the sizes of consecutive households, and their members' ages."""
        sizes = draw_sizes(len(ages), self.sizes, self.shares, rng)
        ages = rng.permutation(ages)
        is_head = ages >= _ADULT
        is_head &= is_head.cumsum() <= len(sizes)
        heads = rng.permutation(sizes.cumsum() - sizes)[: is_head.sum()]
        is_place_of_head = np.bincount(heads, minlength=len(ages)) > 0
        placed = np.empty_like(ages)
        placed[is_place_of_head] = ages[is_head]
        placed[~is_place_of_head] = rng.permutation(ages[~is_head])
        self.file.note(
            f"sizes say nothing of ages, so each household has one person of {_ADULT} or over, "
            "and the others at random"
        )
        if lacking := len(sizes) - len(heads):
            self.file.warn(f"there are too few adults, so {lacking:,} households have none")
        return sizes, placed


@dataclass(frozen=True)
class Sample:
    """Real households: a row for each, with its number of members in each band."""

    file: File
    members: np.ndarray
    bands: Bands

    def draw(self, ages: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return the sizes of consecutive households, and their members' ages, from sorted ages."""
        n, band_of_age = len(ages), np.maximum(self.bands.of(ages), 0)
        if self.bands.end and ages[-1] >= self.bands.end:
            last = f"its last band, {self.bands.names[-1]},"
            if self.bands.end < OLD_AGE:
                raise self.file.error(
                    f"{last} ends before the pyramid does; if it holds all who are older, label it "
                    f"{self.bands.lows[-1]}+"
                )
            self.file.note(f"{last} is assumed to hold all who are older")
        counted = pd.DataFrame(self.members).value_counts(sort=False).sort_index()
        kinds = counted.index.to_frame().to_numpy()
        wanted = np.bincount(band_of_age, minlength=len(self.bands)) / n
        shares = _reweighted(kinds, counted.to_numpy(), wanted)

        # Evenly spaced draws, along households in order of size, keep each size's share.
        order = np.argsort(kinds.sum(axis=1), kind="stable")
        kinds, shares = kinds[order], shares[order]
        sizes = kinds.sum(axis=1)
        drawn = np.empty(0, np.int64)
        while (left := n - sizes[drawn].sum()) > 0:
            times = whole_numbers(shares * max(left / (shares @ sizes), 1), rng)
            drawn = np.append(drawn, rng.permutation(np.repeat(np.arange(len(kinds)), times)))
        bands = np.tile(np.arange(len(self.bands), dtype=np.uint8), len(drawn))
        bands = np.repeat(bands, kinds.astype(np.int16)[drawn].ravel())[:n]
        sizes = np.diff(np.minimum(sizes[drawn].cumsum(), n), prepend=0)
        sizes = sizes[sizes > 0]

        # The youngest places get the youngest people, so the pyramid is kept exactly. In a band
        # such as 10-19, the adults go to those households that have nobody older.
        eldest = sizes.cumsum() - 1
        ranks = 2 * bands.astype(np.uint16)
        ranks[eldest] += bands[eldest] == self.bands.of(np.array(_ADULT - 1))
        places = rng.permutation(n)
        places = places[np.argsort(ranks[places], kind="stable")]
        placed = np.empty_like(ages)
        placed[places] = ages
        moved = np.count_nonzero(bands[places] != band_of_age)
        misplaced = f"{moved / n:.1%} of people have an age outside the band of their place"
        if moved > _MOST_MOVED * n + len(self.bands) * np.sqrt(n):
            raise self.file.error(
                f"these households cannot fit the pyramid: at best, {misplaced}; give households "
                "of the same population, or only the share of each size"
            )
        self.file.note(
            "households were drawn with weights that keep their sizes and fit the pyramid; "
            + misplaced
        )
        return sizes, placed


def whole_numbers(amounts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Round each amount up or down without bias, so that every running total is within 1."""
    totals = np.floor(amounts.cumsum() + rng.random())
    return np.diff(totals, prepend=0).astype(np.int64)


def _reweighted(kinds: np.ndarray, counts: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the shares nearest the sample's, in entropy, with its sizes and the wanted ages.

    They are the sample's times exp(members @ tilt), scaled within each size, as in raking.
    """
    sizes = kinds.sum(axis=1)
    size_shares = np.bincount(sizes, counts) / counts.sum()
    excess = kinds - np.outer(sizes, wanted)
    # A slight penalty on the tilt keeps it finite where no weights can reach the pyramid.
    penalty = 1e-3

    def tilted(tilt: np.ndarray) -> tuple[np.ndarray, float]:
        exponents = excess @ tilt
        tops = np.full(len(size_shares), -np.inf)
        np.maximum.at(tops, sizes, exponents)
        weights = counts * np.exp(exponents - tops[sizes])
        totals = np.bincount(sizes, weights)
        used = size_shares > 0
        loss = size_shares[used] @ (np.log(totals[used]) + tops[used]) + penalty * tilt @ tilt / 2
        return weights * size_shares[sizes] / totals[sizes], loss

    def loss_and_slope(tilt: np.ndarray) -> tuple[float, np.ndarray]:
        shares, loss = tilted(tilt)
        return loss, shares @ excess + penalty * tilt

    from scipy.optimize import minimize

    return tilted(minimize(loss_and_slope, np.zeros(len(wanted)), jac=True).x)[0]


def read_households(source: Any, log: Log) -> Sizes | Sample:
    """Return the distribution of sizes, or the real households, that an argument gives."""
    is_table = isinstance(source, str | os.PathLike | Mapping) or pd.api.types.is_list_like(source)
    if not is_table:
        file = File("households", ("households",), Settings(), log)
        if isinstance(source, Real) and source % 1:
            raise ValueError(
                f"households must be a whole size, or a dict from sizes to shares, not {source}"
            )
        return Sizes(file, *size_table(source, "households"))
    grid = read_grid(source, "households", log)
    is_total = grid.where(lambda text: words(text) & {"total", "totals", "sum", "all"})[:, 0]
    grid = grid.take(~is_total | (np.arange(grid.height) == 0))
    worded = grid.take(slice(30)).where(is_worded).sum(axis=1)
    if worded.max() > 1:
        return _counts_by_band(grid.take(slice(int(worded.argmax()), None)))
    for row, names in enumerate(grid.cells[:30]):
        ages = [c for c, name in enumerate(names) if name.lower() in ("age", "agep")]
        homes = [c for c, name in enumerate(names) if words(name) & _HOUSEHOLD_WORDS]
        homes = [c for c in homes if not words(names[c]) & {"size", "type", "income"}]
        if len(ages) == len(homes) == 1:
            return _people_by_household(grid.take(slice(row + 1, None), homes + ages))
    return _sizes(grid)


def _counts_by_band(grid: Grid) -> Sample:
    is_band = np.array([is_worded(name) for name in grid.cells[0]])
    for name in grid.cells[0, ~is_band]:
        if "weight" in name.lower():
            raise grid.error(
                f"households count once each, whatever their {brief(name)}; draw them by it, as "
                f"table.sample(10_000, replace=True, weights={brief(name)}) does, and "
                "drop the column"
            )
        if name:
            grid.file.note(f"ignored the column {brief(name)}")
    header, body = grid.take([0], is_band), grid.take(slice(1, None), is_band)
    bands, order = read_bands(header.cells[0], lambda problem, c: header.error(problem, 0, c))
    if bands.lows[0]:
        raise header.error(f"the bands ({bands}) must start from age 0", 0)
    body = body.take(body.where(is_numeric).any(axis=1))
    members = body.amounts("number of members")
    for row, column in np.argwhere((members % 1 > 0) | (members > _LARGEST))[:1]:
        problem = f"{members[row, column]:g} is no number of members of one household"
        raise body.error(problem, row, column)
    return _sample(grid.file, members[:, order].astype(np.int64), bands)


def _people_by_household(body: Grid) -> Sample:
    if not body.height:
        raise body.error("lists nobody")
    ages = body.take(columns=[1]).amounts("age")[:, 0]
    has_no_home = body.where(lambda text: text.lower() in {"", *NOBODY})[:, 0]
    for row in np.flatnonzero((ages > OLDEST) | has_no_home)[:1]:
        raise body.error(f"needs a household's id, and an age of at most {OLDEST}", row)
    bands = Bands(tuple(range(0, 85, 5)))
    homes, ids = pd.factorize(pd.Index(body.cells[:, 0]).str.normalize("NFKC"))
    members = np.bincount(homes * len(bands) + bands.of(ages), minlength=len(ids) * len(bands))
    return _sample(body.file, members.reshape(len(ids), -1), bands)


def _sample(file: File, members: np.ndarray, bands: Bands) -> Sample:
    members = members[members.any(axis=1)]
    if not len(members):
        raise file.error("has no household with members")
    mean = members.sum() / len(members)
    file.note(f"{len(members):,} households of mean size {mean:.2f}, in the bands {bands}")
    return Sample(file, members, bands)


def _sizes(grid: Grid) -> Sizes:
    if grid.height <= 2 < grid.width:
        grid = grid.transposed()
    for names in grid.cells[:30]:
        sized = [c for c, name in enumerate(names) if "size" in words(name)]
        shared = [
            c for c, name in enumerate(names) if words(name) & _SHARE_WORDS and c not in sized
        ]
        if len(sized) == len(shared) == 1:
            grid = grid.take(columns=sized + shared)
            break
    if grid.width > 2:
        raise grid.error(
            "must have two columns, of sizes and their shares; or a row for each household under "
            "age bands such as 0-9; or a row for each person under 'household' and 'age'"
        )
    has_size = grid.where(_SIZE.fullmatch if grid.width == 2 else is_numeric)[:, 0]
    body = grid.take(slice(has_size.argmax(), None))
    amounts = body.take(columns=[-1]).amounts("share", may_be_thousands=True)[:, 0]
    if grid.width == 1:
        if not np.isclose(amounts.sum(), [1, 100], rtol=0.02).any():
            raise grid.error(
                "one column must hold the shares of sizes 1, 2, 3 and so on, which add up to 1 or "
                "100; put each size beside any other counts"
            )
        grid.file.note(f"taken as the shares of households of 1 to {len(amounts)} people")
    sizes = np.array([_size(body, r) if grid.width == 2 else r + 1 for r in range(body.height)])
    for row in np.flatnonzero(pd.Index(sizes).duplicated())[:1]:
        raise body.error(f"repeats the size {sizes[row]}", row)
    if sizes.min() > 1 and grid.height - body.height > 1:
        raise grid.error(
            f"the smallest size that was found is {sizes.min()}; write each size in digits, "
            "and give size 1 a row even if its share is 0"
        )
    if not amounts.sum():
        raise grid.error("has no size, such as 2 or 6+, with a share above 0")
    order = sizes.argsort()
    return Sizes(grid.file, sizes[order], amounts[order] / amounts.sum())


def _size(body: Grid, row: int) -> int:
    text = body.cells[row, 0]
    found = _SIZE.fullmatch(text)
    if not found or not 1 <= int(found[1]) <= _LARGEST:
        raise body.error(f"{brief(text)} is no size of a household, such as 2 or 6+", row, 0)
    if "+" in text or words(text) & {"more", "over", "plus"}:
        body.file.note(f"households of {brief(text)} are assumed to have {found[1]} people")
    return int(found[1])
