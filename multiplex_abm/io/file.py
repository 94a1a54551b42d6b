"""A file being read, and what comes out of it."""

import datetime
import re
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._text import printable
from multiplex_abm.errors import NetworkFileError, NetworkWarning
from multiplex_abm.io.options import Options, Settings, setting

MAX_LAYERS = 1000
MAX_UNLISTED_PEOPLE = 1_000_000
TWO_MODE = (
    "two-mode data, which links people to groups or events and not to each other; join each "
    "group's members first, as networkx.bipartite.projected_graph does"
)
BOTH_PEOPLE = f"if all are people, set {setting('columns', 'source=source,target=target')}"
ADJACENCY_LIST = (
    "if a row lists a person and all their contacts, this is an adjacency list: open it with "
    "networkx.read_adjlist, or give each contact its own row"
)
_PACKED = (".gz", ".bz2", ".xz", ".zip", ".tar", ".tgz", ".tbz2", ".txz")
_USUAL_ENDING = re.compile(
    r"[ct]sv|txt|dat|tab|edges|edgelist|el|ncol|mtx|net|paj|mpx|gml|graphml|gexf|xml|json|npz"
    r"|xls[xm]|parquet|pq",
    re.IGNORECASE,
)

# Ids that are refused unless a roster lists them, each set with its reason.
Doubts = list[tuple[Iterable[Hashable], str]]


@dataclass
class Log:
    """What was decided on the way. Warnings are the decisions that could surprise."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def raise_warnings(self, stacklevel: int) -> None:
        """Raise each once. The ``stacklevel`` is counted from the caller."""
        for message in dict.fromkeys(self.warnings):
            warnings.warn(printable(message), NetworkWarning, stacklevel=stacklevel + 1)


@dataclass(frozen=True, eq=False)
class File:
    """A file, a member of an archive, a sheet or a DataFrame.

    Messages call it ``label``. Per-file options know it by any of its ``names``, and the last of
    these names its layer if nothing in the file does. ``is_one_layer`` if the caller named it.
    """

    label: str
    names: tuple[str, ...]
    settings: Settings
    log: Log
    is_one_layer: bool = False
    data: bytes = field(default=b"", repr=False)

    @cached_property
    def options(self) -> Options:
        return self.settings.for_file(self.names)

    @property
    def has_chosen_people(self) -> bool:
        return bool(self.options.columns.keys() & {"source", "target"})

    @property
    def name(self) -> str:
        return self.names[-1]

    @property
    def suffix(self) -> str:
        return unpacked_name(self.label).suffix.lower()

    def member(self, label: str, name: str, data: bytes = b"") -> "File":
        return replace(self, label=f"{self.label}/{label}", names=(*self.names, name), data=data)

    def error(self, problem: str, place: int | str | None = None) -> NetworkFileError:
        """Return an error at a line number, or at a place given in words."""
        where = f", line {place}" if isinstance(place, int) else f", {place}" if place else ""
        return NetworkFileError(printable(f"{self.label}{where}: {problem}"))

    def note(self, text: str, *, warn: bool = False) -> None:
        (self.log.warnings if warn else self.log.notes).append(f"{self.label}: {text}")

    def warn(self, text: str) -> None:
        self.note(text, warn=True)

    @contextmanager
    def opened_as(self, kind: str) -> Iterator[None]:
        """Turn whatever a library raises on damaged bytes into an error that names this file."""
        try:
            yield
        except NetworkFileError:
            raise
        except Exception as cause:
            reason = " ".join(str(cause).split())[:120] or type(cause).__name__
            raise self.error(f"this {kind} is cut short or damaged ({reason})") from cause


@dataclass(frozen=True)
class Spells:
    """When each row starts and ends, in days from day 0.

    Day 0 starts at midnight on ``start_date``, if the file has dates, in the zone that is
    ``utc_offset`` seconds ahead of UTC, if they have one.
    """

    start: np.ndarray
    end: np.ndarray
    repeat: float | None = None
    start_date: datetime.date | None = None
    utc_offset: float | None = None


@dataclass
class Rows:
    """A layer's rows as listed: pairs of positions in the file's ids.

    ``unit`` names that of the weights, if they are times in contact. ``spells`` has the rows' times
    if the layer is to keep them. With ``groups``, each row is a member of that group, and is both
    its own source and target.
    """

    source: np.ndarray
    target: np.ndarray
    weights: np.ndarray | None = None
    unit: str = ""
    spells: Spells | None = None
    groups: np.ndarray | None = None

    @property
    def kind(self) -> tuple[Any, ...]:
        """What rows must have in common to be joined in one layer."""
        if self.groups is not None:
            return ("groups", id(self))  # two sets of groups never make one
        return ("timed", self.spells.repeat) if self.spells else ("static",)

    def undirected(self) -> "Rows":
        """Return each pair in one order, so that its rows add up whoever is listed first."""
        ends = self.source, self.target
        return replace(self, source=np.minimum(*ends), target=np.maximum(*ends))

    def take(self, rows: np.ndarray) -> "Rows":
        weights = None if self.weights is None else self.weights.take(rows)
        if spells := self.spells:
            spells = replace(spells, start=spells.start.take(rows), end=spells.end.take(rows))
        source, target = self.source.take(rows), self.target.take(rows)
        return Rows(source, target, weights, self.unit, spells)

    @staticmethod
    def joined(parts: list["Rows"]) -> "Rows":
        """Return the rows end to end. Beside weighted rows, the others have weight 1."""
        if len(parts) == 1:
            return parts[0]
        rows = Rows(
            np.concatenate([part.source for part in parts]),
            np.concatenate([part.target for part in parts]),
            unit=" and ".join(dict.fromkeys(part.unit for part in parts if part.unit)),
        )
        if any(part.weights is not None for part in parts):
            weights = [np.ones(len(p.source)) if p.weights is None else p.weights for p in parts]
            rows.weights = np.concatenate(weights)
        if spells := [part.spells for part in parts if part.spells]:
            start, end = (np.concatenate([getattr(s, x) for s in spells]) for x in ("start", "end"))
            dated = next((s for s in spells if s.start_date), spells[0])
            rows.spells = replace(dated, start=start, end=end)
        return rows


@dataclass
class Contents:
    """What one file holds. ``attributes`` has a row for each of ``ids``.

    ``exact`` marks the output of ``write_multiplex``, whose names and order need no tidying.
    """

    file: File
    ids: pd.Index
    layers: dict[str, Rows] = field(default_factory=dict)
    attributes: pd.DataFrame | None = None
    exact: bool = False
    doubts: Doubts = field(default_factory=list)

    def add_layer(self, name: str, rows: Rows | None = None) -> None:
        """Add a layer that the file declares, even if it has no rows."""
        self.layers.setdefault(name, rows or Rows(np.empty(0, np.int32), np.empty(0, np.int32)))
        if len(self.layers) > MAX_LAYERS:
            raise self.file.error(f"has more than {MAX_LAYERS:,} layers, which is the limit")


def unpacked_name(path: str) -> PurePosixPath:
    """Return a path without the endings that compression added."""
    name = PurePosixPath(path.replace("\\", "/"))
    while name.suffix.lower() in _PACKED:
        name = name.with_name(name.name[: -len(name.suffix)].strip(".") or "contacts")
    return name


def layer_name(path: str) -> str:
    """Return a file's name without its ending. KONECT puts the name last, as in out.home."""
    name = unpacked_name(path)
    start, _, rest = name.name.partition(".")
    is_konects = start == "out" and rest and not _USUAL_ENDING.fullmatch(name.suffix[1:])
    return rest if is_konects else name.stem
