"""Draw a layer that has the contacts of a mixing matrix."""

from dataclasses import dataclass

import numpy as np

from multiplex_abm._text import counted
from multiplex_abm.network.bands import Bands
from multiplex_abm.network.layer import Layer, layer_from_distinct_rows
from multiplex_abm.populations.households import whole_numbers
from multiplex_abm.populations.matrices import Matrix

_MOST_LOST = 0.05  # the share of contacts that may be with bands in which there is nobody


@dataclass(frozen=True)
class Mixing:
    """A matrix made reciprocal among the ``people`` of each band.

    ``contacts[i, j]`` is the number of contacts that all of band ``i`` have with band ``j``.
    ``asymmetry`` is the summed change that this took, over all contacts.
    """

    bands: Bands
    people: np.ndarray
    contacts: np.ndarray
    asymmetry: float

    @property
    def per_person(self) -> np.ndarray:
        return self.contacts / np.maximum(self.people, 1)[:, None]


def reciprocal(matrix: Matrix, bands: Bands, ages: np.ndarray) -> Mixing:
    """Return (N_i M_ij + N_j M_ji) / 2 among these people, or say why they cannot have it."""
    file, names = matrix.grid.file, bands.names
    people = np.bincount(bands.of(np.arange(ages.max() + 1)).clip(0), np.bincount(ages), len(bands))
    reported = people[:, None] * matrix.contacts
    contacts = (reported + reported.T) / 2
    asymmetry = _asymmetry(reported)
    if asymmetry > max(0.1, 3 * (turned := _asymmetry(people[:, None] * matrix.contacts.T))):
        raise file.error(
            f"is {asymmetry:.0%} from reciprocal, but only {turned:.0%} if transposed; transpose "
            "it, so that a row holds the contacts of one person of its age. If it already does, "
            "give (N_i M_ij + N_j M_ji) / (2 N_i), for bands of N_i and N_j people"
        )

    pairs = np.outer(people, people) - np.diag(people)
    is_empty = np.outer(people, people) == 0
    for row, column in np.argwhere((contacts >= pairs + 2) & ~is_empty):
        if reported[row, column] >= reported[column, row]:
            raise matrix.grid.error(
                f"{contacts[row, column] / people[row]:.3g} contacts for each person aged "
                f"{names[row]} are more than the band {names[column]} can give, with "
                f"{counted(people[column], 'person')}; raise n, or check that the matrix counts "
                "one person's daily contacts",
                row,
                column,
            )
    if lost := contacts[is_empty].sum() / (contacts.sum() or 1):
        empty = [names[band] for band in np.flatnonzero(people == 0)]
        problem = (
            f"{lost:.1%} of its contacts are with {counted(len(empty), 'band')} in which there is "
            f"nobody, from {empty[0]}"
        )
        if lost > _MOST_LOST:
            raise file.error(f"{problem}; the pyramid must cover its ages, and n be large enough")
        file.note(f"{problem}, and were left out")
    file.note(f"made reciprocal, which changed {asymmetry:.1%} of its contacts")
    return Mixing(bands, people.astype(np.int64), np.minimum(contacts, pairs), asymmetry)


def _asymmetry(contacts: np.ndarray) -> float:
    return float(np.abs(contacts - contacts.T).sum() / 2 / (contacts.sum() or 1))


def draw_layer(mixing: Mixing, by_age: np.ndarray, rng: np.random.Generator) -> Layer:
    """Join each two bands by their number of edges, chosen evenly from all their pairs.

    ``by_age`` lists people's rows from the youngest to the oldest.
    """
    members = np.split(by_age, mixing.people.cumsum()[:-1])
    first, second = np.triu_indices(len(members))
    edges = whole_numbers(mixing.contacts[first, second] / (1 + (first == second)), rng)
    source, target = np.empty((2, edges.sum()), np.int32)
    filled = 0
    for i, j, count in zip(first, second, edges.tolist(), strict=True):
        size = len(members[i])
        pairs = size * (size - 1) // 2 if i == j else size * len(members[j])
        if not (count := min(count, pairs)):
            continue
        other, own = np.divmod(rng.choice(pairs, count, replace=False, shuffle=False), size)
        if i == j:  # around a ring, each pair is one person and a distance of at most half of it
            other += own + 1
        block = slice(filled, filled := filled + count)
        source[block], target[block] = members[i][own], members[j].take(other, mode="wrap")
    return layer_from_distinct_rows(len(by_age), source[:filled], target[:filled])
