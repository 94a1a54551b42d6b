"""Add up each person's contact with infectious people, in one layer."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multiplex_abm.inference.layers.histories import Histories, Windows
from multiplex_abm.inference.layers.infectiousness import Spells, ranges
from multiplex_abm.network.groups import GroupLayer
from multiplex_abm.network.layer import Layer
from multiplex_abm.network.timed import TimedLayer, from_both_ends

_CONTACTS_AT_ONCE = 200_000


class Exposure(NamedTuple):
    """Weighted days of contact: all that was surely ``escaped``, and that in each window's cells.

    For a moment, the cell has the weight of the contacts just before it.
    """

    escaped: float
    cells: list[np.ndarray]


def from_outside(histories: Histories) -> Exposure:
    """Return the exposure to one contact that is always infectious, from day 0."""
    cells = [
        np.diff(_edges(each).clip(0)) if each.width else np.ones((len(each.people), 1))
        for each in histories.windows
    ]
    return _in_days(histories, histories.escaped.sum(), cells)


def in_layer(layer: Layer, spells: Spells, histories: Histories, offset: float) -> Exposure:
    """Return the exposure to these spells. A recording is at its day ``offset`` on day 0."""
    if layer.groups:
        return _in_groups(layer.groups, spells, histories)
    if layer.recording:
        return _summed(_timed_contacts(layer.recording, spells, histories.step, offset), histories)
    return _summed(_static_contacts(layer, spells), histories)


def usual_weight(layer: Layer) -> float:
    """Return the weight of the contact along which a typical unit of hazard passes."""
    weights, counts = layer.edge_weights()
    shares = weights * counts
    return float(weights @ shares / (shares.sum() or 1))


def pair_weight(layer: Layer) -> float:
    """Return the mean weight of the pairs who meet, over a whole day."""
    average = layer.average()
    return float(average.strengths.sum() / (2 * average.n_edges)) if average.n_edges else 1.0


def _edges(windows: Windows) -> np.ndarray:
    return windows.first[:, None] + windows.width * np.arange(len(windows.chances) + 1)


def _in_days(histories: Histories, escaped: float, cells: list[np.ndarray]) -> Exposure:
    return Exposure(float(escaped) * histories.step, [each * histories.step for each in cells])


def _batches(first: np.ndarray, stop: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield ``ranges`` a part at a time, to bound the memory."""
    totals = np.maximum(stop - first, 0).cumsum()
    cuts = np.flatnonzero(np.diff(totals // _CONTACTS_AT_ONCE)) + 1
    for begin, end in zip([0, *cuts], [*cuts, len(first)], strict=True):
        owners, values = ranges(first[begin:end], stop[begin:end])
        yield owners + begin, values


def _static_contacts(layer: Layer, spells: Spells) -> Iterator[Spells]:
    """Yield the spells in which people were exposed to a case."""
    for rows, edges in _batches(layer.indptr[spells.person], layer.indptr[spells.person + 1]):
        level = spells.level[rows] * (1 if layer.weights is None else layer.weights[edges])
        yield Spells(layer.indices[edges], spells.start[rows], spells.end[rows], level)


def _keys(owners: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return complex numbers, which NumPy sorts and searches by one part and then the other."""
    keys = np.empty(np.broadcast(owners, times).shape, complex)
    keys.real, keys.imag = owners, times
    return keys


def _timed_contacts(
    layer: TimedLayer, spells: Spells, step: float, offset: float
) -> Iterator[Spells]:
    owners, others, start, end, weight = from_both_ends(layer.contacts)
    # For each spell, and each playing of the recording that it meets: the recording's day on day 0.
    shift = np.full(len(spells.person), offset)
    if layer.repeat:
        first, last = (
            (times * step + offset) / layer.repeat for times in (spells.start, spells.end)
        )
        rows, cycles = ranges(np.floor(first), np.ceil(last))
        spells, shift = spells.take(rows), offset - cycles * layer.repeat
    latest_ends = np.maximum.accumulate(_keys(owners, end))
    first = np.searchsorted(latest_ends, _keys(spells.person, spells.start * step + shift), "right")
    stop = np.searchsorted(_keys(owners, start), _keys(spells.person, spells.end * step + shift))
    for rows, met in _batches(first, stop):
        begins, ends = ((times[met] - shift[rows]) / step for times in (start, end))
        contacts = Spells(others[met], begins, ends, weight[met] * spells.level[rows])
        yield contacts.within(spells.start[rows], spells.end[rows])


def _summed(batches: Iterator[Spells], histories: Histories) -> Exposure:
    escaped, cells, places = 0.0, [], []
    for windows in histories.windows:
        cells.append(np.zeros((len(windows.people), len(windows.chances))))
        places.append(np.full(len(histories.escaped), -1))
        places[-1][windows.people] = np.arange(len(windows.people))
    for contacts in batches:
        safe_until = histories.escaped[contacts.person]
        escaped += contacts.level @ (np.minimum(contacts.end, safe_until) - contacts.start).clip(0)
        contacts = contacts.take(np.flatnonzero(contacts.end >= safe_until))
        for windows, totals, place in zip(histories.windows, cells, places, strict=True):
            theirs = contacts._replace(person=place[contacts.person])
            _add_to_cells(totals, windows, theirs.take(np.flatnonzero(theirs.person >= 0)))
    return _in_days(histories, escaped, cells)


def _add_to_cells(totals: np.ndarray, windows: Windows, contacts: Spells) -> None:
    """Add contacts whose ``person`` is a position in ``windows``."""
    start, end = (
        times - windows.first[contacts.person] for times in (contacts.start, contacts.end)
    )
    width, count = windows.width, totals.shape[1]
    if not width:
        np.add.at(totals[:, 0], contacts.person, contacts.level * ((start < 0) & (end >= 0)))
        return
    rows, cell = ranges(np.floor(start / width).clip(0), np.ceil(end / width).clip(None, count))
    overlap = np.minimum(end[rows], (cell + 1) * width) - np.maximum(start[rows], cell * width)
    np.add.at(totals.ravel(), contacts.person[rows] * count + cell, overlap * contacts.level[rows])


def _in_groups(layer: GroupLayer, spells: Spells, histories: Histories) -> Exposure:
    """Follow each group's total infectiousness. Nobody adds to it while they are still at risk."""
    spells = spells.take(np.flatnonzero(layer.group_of[spells.person] >= 0))
    groups = layer.group_of[spells.person]
    levels = spells.level * layer.group_weights[groups]
    # One more event, before all the others, answers for those who come before the first.
    owners = np.concatenate([[-2], groups, groups])
    times = np.concatenate([[0], spells.start, spells.end])
    order = np.lexsort((times, owners))
    keys, times = _keys(owners[order], times[order]), times[order]
    changes = np.concatenate([[0], levels, -levels])[order]
    # Rounding must leave nothing behind once a group's last case is over.
    level = np.where(np.sign(changes).cumsum() > 0, changes.cumsum().clip(0), 0)
    so_far = np.append(0, np.cumsum(level[:-1] * np.diff(times)))

    def total_by(people: np.ndarray, moments: np.ndarray) -> np.ndarray:
        event = np.searchsorted(keys, _keys(layer.group_of[people], moments)) - 1
        return so_far[event] + level[event] * (moments - times[event])

    members, cells = layer.members, []
    escaped = total_by(members, histories.escaped[members]) - total_by(members, np.zeros(1))
    for each in histories.windows:
        if each.width:
            cells.append(np.diff(total_by(each.people[:, None], _edges(each))).clip(0))
        else:
            event = np.searchsorted(keys, _keys(layer.group_of[each.people], each.first)) - 1
            cells.append(level[event, None])
    return _in_days(histories, escaped.sum(), cells)
