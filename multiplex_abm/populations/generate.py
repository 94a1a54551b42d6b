"""A population from an age pyramid, mixing matrices and households."""

from collections.abc import Iterable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, integer
from multiplex_abm._seeds import Seed, root_seed, stream
from multiplex_abm.io.file import File, Log
from multiplex_abm.io.report import with_report
from multiplex_abm.network.bands import OLDEST, Bands, checked_bands
from multiplex_abm.network.groups import group_layer
from multiplex_abm.network.layer import Layer
from multiplex_abm.network.memberships import attribute_named
from multiplex_abm.network.multiplex import Multiplex, require_network_fits
from multiplex_abm.populations.bands import OLD_AGE, usual_bands
from multiplex_abm.populations.contacts import Mixing, draw_layer, reciprocal
from multiplex_abm.populations.grid import words
from multiplex_abm.populations.households import read_households
from multiplex_abm.populations.matrices import Matrix, read_matrix
from multiplex_abm.populations.pyramid import read_pyramid, yearly_shares

# A matrix of all settings holds the contacts at home too.
_HOME_WORDS = {"home", "homes", "house", "household", "households", "hh", "all", "total"}
_AWAY_WORDS = {"non", "not", "outside", "away", "care", "nursing"}

# What each layer was drawn from. Like a report, it is no part of what is pickled.
_ASKED: WeakKeyDictionary[Layer, Mixing] = WeakKeyDictionary()


def generate_population(
    n: int,
    ages: Any,
    mixing: Mapping[str, Any] | None = None,
    households: Any = None,
    *,
    bands: Iterable[int] | None = None,
    rng: Seed = None,
) -> Multiplex:
    """Return ``n`` people with the ages of a pyramid, and a layer for each mixing matrix.

    ``M[i, j]`` is the daily contacts of one person in band ``i`` with band ``j``. Bands of ``N_i``
    and ``N_j`` people are joined by ``(N_i M_ij + N_j M_ji) / 2`` edges, placed at random. Time
    and memory are linear in people and edges. ``reading_report`` tells what was assumed, and how
    far from reciprocal each matrix was.

    Each table is a path, a DataFrame, a Series, a dict or an array, with labels such as ``0-4``,
    ``[0,5)`` and ``84+`` or with none. Their bands may differ. ``attributes`` has ``age`` in whole
    years, ``age_group`` (the bands of the matrices) and, with households, ``household``.

    Args:
        n: The number of people.
        ages: The pyramid: the count or share of people in each band.
        mixing: For each layer's name, its matrix.
        households: A dict from each size to its share of households, a degree law, or a table of
            either sizes or real households. They become the group layer "home", so ``mixing``
            cannot have a matrix for the home too.
        bands: The first age of each band, for tables of that length that have no labels.
        rng: The seed. Adding a matrix leaves the other layers as they were.

    Raises:
        NetworkFileError: A table is malformed or cannot be met. The message has the place.

    >>> ages = {"0-17": 200, "18+": 800}
    >>> generate_population(1000, ages, {"work": [[0, 0], [0, 5]]}, rng=1)
    <Multiplex of 1,000 people, with edges 'work': 2,000>
    """
    n, seed, log = integer("n", n, 1), root_seed(rng), Log()
    given = None if bands is None else checked_bands(bands)
    if not isinstance(mixing, Mapping | None):
        raise TypeError(
            f"mixing must be a dict from layers' names to matrices, not {brief(mixing)}"
        )
    if not mixing and households is None:
        raise ValueError("a population needs at least one layer: give mixing or households")
    if households is not None:
        _refuse_home_matrix(mixing or ())
    require_network_fits(n, len(mixing or ()) + 1, 0)
    pyramid = read_pyramid(ages, log)
    matrices = {k: read_matrix(v, f"mixing[{k!r}]", log) for k, v in (mixing or {}).items()}
    homes = None if households is None else read_households(households, log)

    labelled = list(filter(None, [pyramid.bands, *(each.bands for each in matrices.values())]))
    age_bands = pyramid.bands or _assumed_bands(pyramid.file, len(pyramid.counts), given, labelled)
    totals = np.round(n * yearly_shares(pyramid, age_bands).cumsum()).astype(np.int64)
    age = np.repeat(np.arange(len(totals), dtype=np.uint8), np.diff(totals, prepend=0))
    mixings = {
        name: reciprocal(matrix, _matched_bands(matrix, age, given, labelled), age)
        for name, matrix in matrices.items()
    }
    require_network_fits(
        n, len(mixings) + 1, sum(each.contacts.sum() / 2 for each in mixings.values())
    )

    layers: dict[str, Layer] = {}
    people = {}
    if homes is None:
        age = stream(seed, "population", "ages").permutation(age)
    else:
        sizes, age = homes.draw(age, stream(seed, "population", "households"))
        people["household"] = np.repeat(np.arange(len(sizes)), sizes)
        layers["home"] = group_layer(pd.RangeIndex(n), people["household"])
    by_age = np.argsort(age, kind="stable").astype(np.int32)
    for name, each in mixings.items():
        layers[name] = draw_layer(each, by_age, stream(seed, "layer", name))
    age_group = _age_groups(age, [each.bands for each in mixings.values()] or [age_bands])
    attributes = pd.DataFrame({"age": age.astype(np.int64), "age_group": age_group, **people})
    network = Multiplex(layers, attributes)
    _ASKED.update({network.layers[name]: each for name, each in mixings.items()})
    table = pd.DataFrame(index=pd.Index(list(layers), name="layer"))
    table["edges"] = [layer.n_edges for layer in layers.values()]
    table["contacts"] = 2 * table["edges"] / n
    table["asymmetry"] = pd.Series({k: v.asymmetry for k, v in mixings.items()}, dtype=float)
    return with_report(network, log, table.round(3))


def asked_matrix(
    network: Multiplex, layer: str, source: Any, bands: Iterable[int] | None
) -> Mixing | None:
    """Return a matrix made reciprocal among these people, or else any that the layer has."""
    if source is None:
        return _ASKED.get(network.layers[layer])
    ages = pd.to_numeric(attribute_named(network.attributes, "age", "asked")).dropna()
    ages = np.sort(ages[ages >= 0].to_numpy(np.int64).clip(max=OLDEST))
    if not len(ages):
        raise ValueError("asked: nobody has an age")
    log, given = Log(), None if bands is None else checked_bands(bands)
    matrix = read_matrix(source, "asked", log)
    mixing = reciprocal(matrix, _matched_bands(matrix, ages, given, []), ages)
    log.raise_warnings(stacklevel=3)
    return mixing


def _assumed_bands(file: File, count: int, given: Bands | None, labelled: list[Bands]) -> Bands:
    """Return the bands of a table without labels, from its length."""
    if given and len(given) == count:
        return given
    candidates = [bands for bands in (*labelled, usual_bands(count)) if bands]
    choices = list({b.lows: Bands(b.lows) for b in candidates if len(b) == count}.values())
    advice = "label it, or give their first ages in bands="
    if not choices:
        lengths = sorted({len(bands) for bands in (given, *labelled) if bands})
        others = f", and none of the other tables' {lengths} match" if lengths else ""
        raise file.error(f"has {count} age bands with no labels{others}; {advice}")
    if len(choices) > 1:
        raise file.error(f"has no labels, and could be {choices[0]} or {choices[1]}; {advice}")
    file.note(f"has no labels, so its {count} bands are assumed to be {choices[0]}")
    return choices[0]


def _matched_bands(
    matrix: Matrix, ages: np.ndarray, given: Bands | None, labelled: list[Bands]
) -> Bands:
    """Return a matrix's bands, of which one holds each of these sorted ages."""
    file = matrix.grid.file
    bands = matrix.bands or _assumed_bands(file, len(matrix.contacts), given, labelled)
    if matrix.bands:
        file.note(f"a matrix of {len(bands)} bands ({bands})")
    end = np.inf if bands.end is None else bands.end
    if ages[0] < bands.lows[0] or (ages[-1] >= end and end < OLD_AGE):
        raise file.error(
            f"its bands ({bands}) do not cover the pyramid's ages, {ages[0]} to {ages[-1]}; "
            "add rows and columns, of zeros if those people have no contacts"
        )
    if ages[-1] < end < np.inf:
        return bands
    if bands.end:
        file.note(f"its last band, {bands.names[-1]}, is assumed to hold all who are older")
    return Bands(bands.lows)


def _refuse_home_matrix(names: Iterable[str]) -> None:
    for name in names:
        if words(str(name)) & _HOME_WORDS and not words(str(name)) & _AWAY_WORDS:
            raise ValueError(
                f"households and the matrix {name!r} in mixing would count contacts at home twice; "
                "leave one of them out, or if the matrix holds no housemates, rename it"
            )


def _age_groups(ages: np.ndarray, each: list[Bands]) -> pd.Categorical:
    """Return everyone's band, among the widest bands that lie within one of each of these."""
    bands = Bands(tuple(sorted({low for bands in each for low in bands.lows})))
    codes = bands.of(np.arange(ages.max() + 1))[ages]
    return pd.Categorical.from_codes(codes, bands.names, ordered=True)
