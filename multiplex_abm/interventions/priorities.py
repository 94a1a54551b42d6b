"""Orders of priority for a vaccine. Each returns rows; ``shuffled`` settles ties."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import listing, one_of
from multiplex_abm.disease.by import By, kinds_of_people, mapped, parts, require_attribute, resolved
from multiplex_abm.network.layer import Layer
from multiplex_abm.network.multiplex import Multiplex

_NUMBER = re.compile(r"((?<![\w.+)\]])-)?(\d{1,3}(,\d{3})+(?![\d)\]])|\d+)(\.\d+)?")
_BELOW = ("<", "≤", "under", "below", "less than", "up to")
_ABOVE = (">", "≥", "over", "above", "more than")
_DAY_FIRST_OR_MONTH_FIRST = re.compile(r"\d\d?([-/.])\w+\1\d\d|\d\d? (?!to|and)[a-z]{3,9} \d{4}")


def _layers(network: Multiplex, name: str | None) -> list[Layer]:
    return list(network.layers.values()) if name is None else [network.layers[name]]


def _lowest_first(ranks: np.ndarray, shuffled: np.ndarray) -> np.ndarray:
    # NumPy sorts 16 bits or fewer in linear time.
    narrow = ranks.astype(np.min_scalar_type(ranks.max(initial=0)))
    return shuffled[np.argsort(narrow[shuffled], kind="stable")]


def by_degree(network: Multiplex, layer: str | None, shuffled: np.ndarray) -> np.ndarray:
    """Put those with the most contacts first."""
    degrees = np.sum([each.degrees for each in _layers(network, layer)], axis=0)
    return _lowest_first(degrees.max() - degrees, shuffled)


def by_acquaintance(network: Multiplex, layer: str | None, rng: np.random.Generator) -> np.ndarray:
    """Order people by when they are first named, as random people each name a random contact.

    That is a race of exponential clocks. Those whom nobody can name come last.
    """
    layers = _layers(network, layer)
    shares = 1 / np.maximum(np.sum([each.degrees for each in layers], axis=0), 1)
    rates = sum(each.neighbor_sums(shares) for each in layers) + 1e-20
    return np.argsort(rng.exponential(size=network.n) / rates)


def groups_of(network: Multiplex, coverage: By) -> tuple[np.ndarray, np.ndarray]:
    """Return each person's group under a coverage, and the people to reach in each group."""
    apart = mapped(coverage, lambda share: [share])  # so that groups with one share stay two
    choices = [each for each in parts(apart) if isinstance(each, By)]
    for by in choices:
        require_attribute(by, network.attributes)
    groups, examples = kinds_of_people(choices, network.attributes)
    shares = [resolved(apart, person)[0] for person in examples]
    return groups, np.rint(np.bincount(groups) * shares).astype(np.int32)


def attribute_column(network: Multiplex, name: str, order: Any) -> pd.Series:
    """Return an attribute, having checked that it holds any values that ``order`` lists."""
    table = network.attributes
    if not len(table.columns):
        raise ValueError(f"the network has no attribute {name!r}, nor any other")
    column = table[one_of("attribute", name, table.columns)]
    if isinstance(order, list):
        present = column.dropna().unique().tolist()
        for value in order:
            one_of(f"a value of {name!r} in order", value, present)
    return column


def by_attribute(
    network: Multiplex, name: str, order: str | Sequence[Any] | None, shuffled: np.ndarray
) -> np.ndarray:
    """Sort by an attribute, with missing values last; or take the listed values in turn."""
    column = attribute_column(network, name, order)
    if isinstance(order, list):
        ranks = pd.Index(order).unique().get_indexer(column)
        return _lowest_first(np.maximum(ranks, 0), shuffled[ranks[shuffled] >= 0])
    codes, values = pd.factorize(column, sort=True)
    if _is_alphabetical(column, values):
        codes = np.append(_text_ranks(name, list(values)), -1)[codes]
    ranks = codes if order == "ascending" else len(values) - 1 - codes
    return _lowest_first(np.where(codes < 0, len(values), ranks), shuffled)


def _is_alphabetical(column: pd.Series, values: pd.Index) -> bool:
    """Tell whether these sorted values are text, whose order nobody chose."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        categories = column.dtype.categories
        if column.dtype.ordered or not categories.is_monotonic_increasing:
            return False
    return len(values) > 1 and any(isinstance(value, str) for value in values)


def _text_ranks(name: str, values: list[Any]) -> np.ndarray:
    """Rank labels such as "5-17", "90+" and "grade 10" by their numbers."""
    labels = [_numbered(str(value)) for value in values]
    if all(numbers for _, numbers in labels) and len({words for words, _ in labels}) == 1:
        return np.argsort(sorted(range(len(values)), key=labels.__getitem__))
    raise ValueError(
        f"{name!r} holds text that has no order of its own ({listing(values, 6)}): "
        "list its values in order=[...], first in line first"
    )


def _numbered(label: str) -> tuple[str, list[float]]:
    """Return the words before a label's first number, and the numbers by which it ranks."""
    text = label.strip().lower()
    found = list(_NUMBER.finditer(text))
    if not found or _DAY_FIRST_OR_MONTH_FIRST.match(text):
        return text if not found else "", []
    words = text[: found[0].start()].strip("[(=$€£ ")
    first, *rest = (float(each[0].replace(",", "")) for each in found)
    side = (words in _ABOVE) - (words in _BELOW)
    return "" if side else words, [first, side, *rest]
