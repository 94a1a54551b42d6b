"""People in classes by their numbers of contacts, and averages over those classes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief
from multiplex_abm.network.degree_laws import degree_pmf


class Classes(NamedTuple):
    """Each class's share of people, with a row of ``contacts`` for each kind of contact.

    ``excess`` is what a case can pass the infection on through.
    """

    shares: np.ndarray
    contacts: np.ndarray
    excess: np.ndarray


class Averages(NamedTuple):
    """With S = exp(-contacts · hazards): <S>, <excess_a S> and <excess_a contacts_b S>."""

    mass: float
    first: np.ndarray
    second: np.ndarray


class Population:
    """Independent tables of classes: one for joint degrees, or one for each layer.

    Averages multiply across tables, so independent layers need no grid of degree combinations.
    """

    def __init__(self, tables: Sequence[Classes]) -> None:
        self.tables = tables
        ends = np.cumsum([len(table.contacts) for table in tables]).tolist()
        self.spans = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        self.mean_contacts = np.concatenate([table.contacts @ table.shares for table in tables])
        self.at_rest = self.averages(np.zeros(ends[-1]))

    def averages(self, hazards: np.ndarray, *, second: bool = False) -> Averages:
        """Average over people, weighted by their chance of escaping these hazards per contact."""
        mass, excess, contacts = 1.0, np.empty(len(hazards)), np.empty(len(hazards))
        blocks = []
        for table, span in zip(self.tables, self.spans, strict=True):
            exposure = hazards[span] @ table.contacts
            least = exposure.min()  # taken out, so that the weights cannot all underflow
            weights = np.exp(least - exposure) * table.shares
            total = weights.sum()
            mass *= total * math.exp(-least)
            excess[span] = table.excess @ weights / total
            if second:
                contacts[span] = table.contacts @ weights / total
                blocks.append((span, (table.excess * weights) @ table.contacts.T / total))
        products = np.outer(excess, contacts) if second else np.empty((0, 0))
        for span, block in blocks:
            products[span, span] = block
        return Averages(mass, mass * excess, mass * products)


def law_classes(degrees: Any) -> dict[str, Classes]:
    """Tabulate a dict of degree laws. Every contact counts as excess."""
    if not isinstance(degrees, Mapping):
        raise TypeError(
            "degrees must be a Multiplex or a dict from layer names to degree laws, "
            f"such as {{'work': Poisson(5)}}, not {brief(degrees)}"
        )
    if not degrees:
        raise ValueError("degrees is empty; a theory needs at least one layer")
    tables = {}
    for name, law in degrees.items():
        if not isinstance(name, str) or not name:
            raise TypeError(f"a layer's name must be non-empty text, not {brief(name)}")
        pmf = degree_pmf(law)
        possible = np.flatnonzero(pmf)
        contacts = possible[None].astype(float)
        tables[name] = Classes(pmf[possible], contacts, contacts)
    return tables


def group(columns: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of a table. Return each row's number, and a row for each number."""
    keys: Any = 0
    size = 1
    for column in columns:
        codes, values = pd.factorize(column)
        if size * len(values) >= 2**62:
            keys, distinct = pd.factorize(keys)
            size = len(distinct)
        keys, size = keys * len(values) + codes, size * len(values)
    labels, distinct = pd.factorize(keys)
    examples = np.empty(len(distinct), dtype=np.intp)
    examples[labels] = np.arange(len(labels))
    return labels, examples


def class_means(labels: np.ndarray, columns: Iterable[np.ndarray]) -> np.ndarray:
    """Return a row for each column: its mean in each class."""
    counts = np.bincount(labels)
    return np.array([np.bincount(labels, column) / counts for column in columns])
