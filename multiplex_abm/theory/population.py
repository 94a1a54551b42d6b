"""People in classes by their numbers of contacts, and averages over those classes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief
from multiplex_abm.network.degree_laws import degree_pmf

_TINY = 1e-300  # stands in for a sum that underflows


class Classes(NamedTuple):
    """Each class's share of people, with a row of ``contacts`` for each kind of contact.

    ``excess`` is what a case can pass the infection on through.
    """

    shares: np.ndarray
    contacts: np.ndarray
    excess: np.ndarray


class Population:
    """Independent tables of classes: one for joint degrees, or one for each layer.

    Averages multiply across tables, so independent layers need no grid of degree combinations.
    S below is a class's chance of escaping some hazards per contact: exp(-contacts · hazards).
    """

    def __init__(self, tables: Sequence[Classes]) -> None:
        self.tables = tables
        self.table_of = np.repeat(np.arange(len(tables)), [len(x.contacts) for x in tables])
        # The tables lie side by side, so that one product serves them all.
        self._contacts = block_diagonal([table.contacts for table in tables])
        shares = block_diagonal([table.shares[None] for table in tables])
        excess = block_diagonal([table.excess * table.shares for table in tables])
        self._weights = np.vstack([shares, excess])
        self.mean_contacts = self._contacts @ shares.sum(axis=0)
        self.total, self.mean_excess = self.escaping(np.zeros(len(self.table_of)))

    def escaping(self, hazards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return <S> and <excess_a S>. ``hazards`` may have a column for each of several days."""
        sums = self._weights @ np.exp(self._contacts.T @ -hazards)
        totals = sums[: len(self.tables)] + _TINY
        escaped = np.multiply.reduce(totals)
        return escaped, sums[len(self.tables) :] / totals[self.table_of] * escaped

    def products(self, hazards: np.ndarray) -> np.ndarray:
        """Return <excess_a contacts_b S>."""
        weights = self._weights * np.exp(-hazards @ self._contacts)
        shares, excess = np.split(weights, [len(self.tables)])
        totals = shares.sum(axis=1) + _TINY
        own = totals[self.table_of]
        within = excess @ self._contacts.T / own[:, None]
        across = np.outer(excess.sum(axis=1) / own, self._contacts @ shares.sum(axis=0) / own)
        return totals.prod() * np.where(self.table_of[:, None] == self.table_of, within, across)

    def part(self, share: float | np.ndarray, susceptibility: float | np.ndarray) -> "Population":
        """Return a share of these people, with every hazard to them multiplied by a factor.

        Where there is one table, either may have a value for each class.
        """
        first, *others = (x._replace(contacts=x.contacts * susceptibility) for x in self.tables)
        return Population([first._replace(shares=first.shares * share), *others])


class Mixture:
    """Parts of one population, whose shares add up to at most 1. Its averages are their sums."""

    def __init__(self, parts: Sequence[Population]) -> None:
        self.parts = parts
        self.total, self.mean_excess = self.escaping(np.zeros(len(parts[0].table_of)))

    def escaping(self, hazards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return <S> and <excess_a S>."""
        escaped, excess = self.parts[0].escaping(hazards)
        for part in self.parts[1:]:
            more, more_excess = part.escaping(hazards)
            escaped, excess = escaped + more, excess + more_excess
        return escaped, excess

    def products(self, hazards: np.ndarray) -> np.ndarray:
        """Return <excess_a contacts_b S>."""
        return np.sum([part.products(hazards) for part in self.parts], axis=0)


def block_diagonal(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """Return the matrix with these blocks along its diagonal."""
    if len(blocks) == 1:
        return blocks[0]
    from scipy.linalg import block_diag

    return block_diag(*blocks)


def law_classes(degrees: object) -> dict[str, Classes]:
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


def distinct_rows(columns: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of a table. Return each row's number, and a row for each number."""
    keys = np.zeros(1, np.int64)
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
