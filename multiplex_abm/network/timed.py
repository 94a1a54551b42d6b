"""Contacts that begin and end."""

import datetime
import heapq
import math
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple, Self, cast

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, listing, number
from multiplex_abm._jit import kernel
from multiplex_abm.errors import NetworkWarning
from multiplex_abm.network import names
from multiplex_abm.network.csr import symmetric_csr
from multiplex_abm.network.layer import Layer, frozen
from multiplex_abm.network.sources import equal_rows, read_edges

# Two moments closer than this many days, about 0.1 ms, differ by rounding alone.
_ROUNDING = 1e-9
_COLUMNS = ("source", "target", "start", "end", "weight")
_OTHER_READERS = (
    "read_multiplex(..., timed=True) reads dates, files and other layouts, and Timed.from_visits "
    "reads stays in places"
)


class TimedContacts(NamedTuple):
    """Spells of contact: two people's rows, the days on which it starts and ends, and a weight."""

    source: np.ndarray
    target: np.ndarray
    start: np.ndarray
    end: np.ndarray
    weight: np.ndarray


class TimedLayer(Layer):
    """A layer whose contacts begin and end.

    ``contacts`` has each spell once, with the lower row as its source, sorted by pair and then by
    start. The spells of a pair never overlap. With ``repeat``, all lie between day 0 and that day,
    and come round again. ``start_date`` is the date of day 0, if that is known.

    It has all the members of a ``Layer``, whose edges and weights are those of ``average()``.
    """

    is_edge_list = False

    def __init__(
        self,
        nodes: pd.Index,
        contacts: TimedContacts,
        repeat: float | None = None,
        start_date: datetime.date | None = None,
        self_loops: int = 0,
    ) -> None:
        kinds = (np.int32, np.int32, np.float64, np.float64, np.float64)
        self.contacts = TimedContacts(*map(frozen, contacts, kinds))
        self.repeat = repeat
        self.start_date = start_date
        self.last_day = float(self.contacts.end.max(initial=0))
        pairs = _mean_weights(self.contacts, repeat)
        super().__init__(nodes, *symmetric_csr(len(nodes), *pairs), self_loops)

    @property
    def arrays(self) -> list[np.ndarray]:
        return [*super().arrays, *self.contacts]

    @property
    def recording(self) -> Self:
        return self

    def days_in_contact(self, day: float, days: float) -> np.ndarray:
        """Return how long each of ``contacts`` lasts within ``days`` from ``day``."""
        start, end, last = self.contacts.start, self.contacts.end, day + days
        shifts = [0.0]
        if repeat := self.repeat:
            shifts = [k * repeat for k in range(int(day // repeat), math.ceil(last / repeat))]
        total = np.zeros(len(start))
        for shift in shifts:
            total += (np.minimum(end + shift, last) - np.maximum(start + shift, day)).clip(0)
        return total

    def neighbors_during(self, day: float, days: float) -> Callable[[int], dict[int, float]]:
        shares = self.days_in_contact(day, days) * self.contacts.weight / days
        spells = np.flatnonzero(shares)
        columns = (x[spells].tolist() for x in (self.contacts.source, self.contacts.target, shares))
        met: dict[int, dict[int, float]] = defaultdict(dict)
        for one, other, share in zip(*columns, strict=True):
            met[one][other] = met[other][one] = met[one].get(other, 0.0) + share
        return met.__getitem__

    def average(self) -> Layer:
        """Return the static layer that weighs each pair by its share of time in contact.

        The share is of ``repeat``, or else of the span from the first start to the last end. A
        contact that never ends keeps its full weight.
        """
        return Layer(self.nodes, self.indptr, self.indices, self.weights, self.self_loops)

    def placed(self, nodes: pd.Index, rows: np.ndarray) -> "TimedLayer":
        source, target, *rest = self.contacts
        contacts = _by_pair(TimedContacts(rows[source], rows[target], *rest))
        return TimedLayer(nodes, contacts, self.repeat, self.start_date)

    def unweighted(self) -> "TimedLayer":
        if (self.contacts.weight == 1).all():
            return self
        contacts = _joined(TimedContacts(*self.contacts[:4], np.ones_like(self.contacts.weight)))
        return TimedLayer(self.nodes, contacts, self.repeat, self.start_date, self.self_loops)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        parts = (self.nodes, self.contacts, self.repeat, self.start_date, self.self_loops)
        return TimedLayer, parts

    def __repr__(self) -> str:
        size = f"{len(self.contacts.start):,} contacts of {self.n_edges:,} pairs"
        time = f"every {self.repeat:g} days" if self.repeat else f"up to day {self.last_day:g}"
        return f"<TimedLayer of {self.n:,} people, {size}, {time}>"


class Timed:
    """Contacts that begin and end, as a layer for ``Multiplex``.

    While two people are in contact their hazard is beta times the weight, so beta is a rate per
    day of contact.

    Args:
        table: A DataFrame, an array or a list, with rows of source, target, start, end and
            perhaps weight. Times are in days from day 0, and an end may be ``inf``.
        repeat: The number of days after which the recording plays again. Contacts later than
            that wrap round to the start of the cycle.
        start_date: The date of day 0, such as "2026-01-05".

    Rows of one pair that overlap count once, at the larger weight, and rows that abut are joined.

    >>> from multiplex_abm import Multiplex
    >>> ward = Timed([("ann", "bo", 0.25, 0.5), ("bo", "ann", 0.5, 2)], repeat=7)
    >>> Multiplex({"ward": ward}).layers["ward"].average().weights.tolist()
    [0.25, 0.25]
    """

    def __init__(
        self,
        table: pd.DataFrame | Iterable[Iterable[object]],
        repeat: float | None = None,
        *,
        start_date: datetime.date | str | None = None,
    ) -> None:
        table = _named_columns(table)
        pairs = read_edges("Timed", table[["source", "target"]], None, None)
        start, end, weight = (_numbers(table[column]) for column in _COLUMNS[2:])
        for is_bad, problem in (
            (~np.isfinite(start) | (start < 0), "must start on a finite day, at least 0"),
            (end < start, "ends before it starts"),
            (~np.isfinite(weight) | (weight < 0), "must have a finite weight, at least 0"),
            (np.isinf(end) & (repeat is not None), "never ends, so it cannot repeat"),
        ):
            if is_bad.any():
                row = table.iloc[[is_bad.argmax()]].astype(object)
                raise ValueError(
                    f"Timed: the contact in row {row.index[0]} {problem}: "
                    f"({listing(row.iloc[0].tolist()[:4])}), of weight {row.iloc[0, 4]}"
                )
        if len(table) and (start == end).all():
            raise ValueError("Timed: every contact ends as it starts, so nobody is ever in contact")
        contacts = TimedContacts(pairs.source, pairs.target, start, end, weight)
        self.layer = timed_layer(pairs.ids, contacts, repeat, _date(start_date))
        if self.layer.self_loops:
            message = f"Timed: dropped {self.layer.self_loops:,} self-loop(s)"
            warnings.warn(message, NetworkWarning, stacklevel=2)

    @classmethod
    def from_visits(
        cls,
        table: pd.DataFrame | str | os.PathLike,
        person: str | list[str] = "person",
        place: str | list[str] = "place",
        start: str | list[str] | None = None,
        end: str | list[str] | None = None,
        *,
        duration: str | None = None,
        **options: object,
    ) -> Self:
        """Put people in contact for as long as they are in the same place.

        Args:
            table: A DataFrame or a file, with a row for each stay or visit.
            person: The column of people's ids, or several that make one id.
            place: The column of places, or several, such as a hospital and its ward.
            start: The column of dates, times or numbers, or a date's and a time of day's. By
                default it is found by its name.
            end: Likewise. A stay with no end is still going on, and never ends.
            duration: The column of the visits' lengths, in place of ``end``.
            **options: Those of ``read_multiplex``, such as ``repeat``, ``time_unit`` for plain
                numbers, and ``end_inclusive=True`` to count the whole of a stay's last date.

        >>> stays = pd.DataFrame({"person": ["ann", "bo"], "place": "East ward"})
        >>> stays["start"], stays["end"] = ["2026-01-05", "2026-01-08"], "2026-01-12"
        >>> Timed.from_visits(stays)
        Timed(<TimedLayer of 2 people, 1 contacts of 1 pairs, up to day 7>)
        """
        # The readers of files import this module, and are slow to load.
        from multiplex_abm.io.read import read_multiplex

        roles = {"person": person, "place": place, "start": start, "end": end, "duration": duration}
        columns = {role: column for role, column in roles.items() if column is not None}
        network = read_multiplex({"visits": table}, columns=columns, **options)  # type: ignore[arg-type]
        timed = cls.__new__(cls)
        timed.layer = cast(TimedLayer, network.layers["visits"])
        return timed

    def __repr__(self) -> str:
        return f"Timed({self.layer!r})"


def timed_layer(
    nodes: pd.Index,
    contacts: TimedContacts,
    repeat: float | None = None,
    start_date: datetime.date | None = None,
) -> TimedLayer:
    """Build from valid rows in any order, dropping self-loops and those of no length or weight."""
    keep = contacts.source != contacts.target
    self_loops = len(keep) - int(np.count_nonzero(keep))
    keep &= (contacts.weight > 0) & (contacts.end > contacts.start)
    if not keep.all():
        contacts = TimedContacts(*(column[keep] for column in contacts))
    if repeat is not None:
        repeat = number("repeat", repeat, positive=True)
        contacts = _wrapped(contacts, repeat)
    return TimedLayer(nodes, _joined(contacts), repeat, start_date, self_loops)


def from_both_ends(contacts: TimedContacts) -> TimedContacts:
    """Return each spell twice, with either person as its source, by source and then by start."""
    source, target, *times_and_weight = contacts
    source, target = np.append(source, target), np.append(target, source)
    order = np.lexsort((np.tile(contacts.start, 2), source))
    others = (np.tile(column, 2)[order] for column in times_and_weight)
    return TimedContacts(source[order], target[order], *others)


def _span(contacts: TimedContacts) -> float:
    """Return the days from the first start to the last moment at which anything changes."""
    if not len(contacts.start):
        return 0.0
    last_end = contacts.end.max(where=np.isfinite(contacts.end), initial=-math.inf)
    return float(max(last_end, contacts.start.max()) - contacts.start.min())


def _wrapped(contacts: TimedContacts, repeat: float) -> TimedContacts:
    """Move contacts into the first cycle, cutting in two those that cross its end."""
    if (span := _span(contacts)) > repeat + _ROUNDING:
        raise ValueError(
            f"repeat={repeat:g} is shorter than the recording, which lasts {span:.10g} days from "
            f"its first contact to its last; give repeat={math.ceil(span - _ROUNDING)} or more"
        )
    source, target, start, end, weight = contacts
    if start.min(initial=0) >= 0 and end.max(initial=0) <= repeat:
        return contacts
    shift = np.floor((start + _ROUNDING) / repeat) * repeat
    start, end = np.maximum(start - shift, 0), end - shift
    cut = np.flatnonzero(end > repeat + _ROUNDING)
    heads = (source, target, start, np.minimum(end, repeat), weight)
    tails = (source[cut], target[cut], np.zeros(len(cut)), end[cut] - repeat, weight[cut])
    return TimedContacts(*map(np.concatenate, zip(heads, tails, strict=True)))


def _by_pair(contacts: TimedContacts) -> TimedContacts:
    """Put the lower row first, and sort by pair. The rows of a pair keep their order."""
    source, target, *rest = contacts
    low = np.minimum(source, target).astype(np.int32, copy=False)
    high = np.maximum(source, target).astype(np.int32, copy=False)
    people = int(high.max(initial=0)) + 1
    pairs = low.astype(np.int64) * people + high
    order = _stable_order(pairs, people**2)
    low, high = np.divmod(pairs[order], people, out=(low, high), casting="unsafe")
    return TimedContacts(low, high, *(column[order] for column in rest))


def _stable_order(keys: np.ndarray, bound: int) -> np.ndarray:
    """Sort keys with their positions packed in, which is several times faster than ``argsort``."""
    bits = len(keys).bit_length()
    if bound << bits >= 2**63:
        return np.argsort(keys, kind="stable")
    packed = keys << bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def _joined(contacts: TimedContacts) -> TimedContacts:
    """Return each pair's time in contact as the fewest spells that do not overlap."""
    if (contacts.start[1:] < contacts.start[:-1]).any():
        order = np.argsort(contacts.start)
        contacts = TimedContacts(*(column[order] for column in contacts))
    source, target, start, end, weight = _by_pair(contacts)
    rows, start, end = _heaviest_spells(_pair_bounds(source, target), start, end, weight)
    return TimedContacts(source[rows], target[rows], start, end, weight[rows])


def _pair_bounds(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the position at which each pair's rows begin, and then their number."""
    is_bound = np.ones(len(source) + 1, dtype=bool)
    is_bound[1:-1] = (source[1:] != source[:-1]) | (target[1:] != target[:-1])
    return np.flatnonzero(is_bound)


@kernel
def _heaviest_spells(
    bounds: np.ndarray, start: np.ndarray, end: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Follow each pair through time, and return the row, start and end of each spell."""
    most = 2 * len(start)
    rows, starts, ends = np.empty(most, np.int64), np.empty(most), np.empty(most)
    count = 0
    begun = [(0.0, 0) for _ in range(0)]  # a heap with the heaviest row on top
    for pair in range(len(bounds) - 1):
        row, stop, first, now = bounds[pair], bounds[pair + 1], count, 0.0
        if stop == row + 1:  # The usual pair among visitors meets once, and needs no heap.
            rows[count], starts[count], ends[count] = row, start[row], end[row]
            count += 1
            continue
        while row < stop or begun:
            if not begun:
                now = start[row]
            while row < stop and start[row] <= now:
                heapq.heappush(begun, (-weight[row], row))
                row += 1
            top = begun[0][1]
            if end[top] <= now:
                heapq.heappop(begun)
                continue
            until = min(end[top], start[row]) if row < stop else end[top]
            last = count - 1
            if last >= first and weight[rows[last]] == weight[top] and now - ends[last] < _ROUNDING:
                ends[last] = until
            else:
                rows[count], starts[count], ends[count] = top, now, until
                count += 1
            now = until
    return rows[:count], starts[:count].copy(), ends[:count].copy()


def _mean_weights(
    contacts: TimedContacts, repeat: float | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each pair once, with its weight averaged over time."""
    source, target, start, end, weight = contacts
    bounds = _pair_bounds(source, target)
    first, last = bounds[:-1], bounds[1:] - 1
    means = np.add.reduceat(weight * (end - start), first) / (repeat or _span(contacts) or 1)
    return source[first], target[first], np.where(np.isinf(end[last]), weight[last], means)


def _named_columns(table: pd.DataFrame | Iterable[object]) -> pd.DataFrame:
    """Return the table with its five columns, found by name where it has the names."""
    shape = "Timed needs rows of (source, target, start, end), perhaps with a weight last"
    if isinstance(table, str | os.PathLike | dict) or not isinstance(table, Iterable):
        raise TypeError(f"{shape}, not {brief(table)}; {_OTHER_READERS}")
    if isinstance(table, np.ndarray) and table.ndim == 2:
        table = pd.DataFrame(table)
    elif not isinstance(table, pd.DataFrame):
        rows = equal_rows(table, shape)
        table = pd.DataFrame([list(row) for row in rows] or np.empty((0, 4)))
    header = [str(column).strip().lower() for column in table.columns]
    if not {*_COLUMNS[:4]} <= {*header} or len({*header}) < len(header):
        is_out_of_place = any(
            names.is_time_name(x) or names.is_place_name(x) for x in header[:2]
        ) or any(
            name in (*_COLUMNS[2:], "duration") and name != expected
            for name, expected in zip(header, _COLUMNS, strict=False)
        )
        if len(header) not in (4, 5) or is_out_of_place:
            raise ValueError(
                f"{shape}, not the columns {listing(list(table.columns))}; {_OTHER_READERS}"
            )
        header = list(_COLUMNS[: len(header)])
    table = table.set_axis(header, axis=1)
    return (table if "weight" in header else table.assign(weight=1.0))[list(_COLUMNS)]


def _numbers(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "mM":
        raise TypeError(
            f"Timed: {column.name} must hold numbers of days, not {column.dtype}; {_OTHER_READERS}"
        )
    values = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if (is_bad := np.isnan(values)).any():
        row = int(is_bad.argmax())
        raise ValueError(
            f"Timed: the {column.name} in row {column.index[row]} must be a number of days, "
            f"not {brief(column.iloc[[row]].tolist()[0])}; {_OTHER_READERS}"
        )
    return values


def _date(value: object) -> datetime.date | None:
    try:
        return None if value is None else datetime.datetime.fromisoformat(str(value)).date()
    except ValueError:
        message = f"start_date must be a date, such as '2026-01-05', not {brief(value)}"
        raise ValueError(message) from None
