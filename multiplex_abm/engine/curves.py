"""Counts over time, for everyone or by group."""

from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, one_of
from multiplex_abm._memory import require_memory
from multiplex_abm.disease.state import State
from multiplex_abm.engine.columns import COUNTS
from multiplex_abm.engine.kernels.layout import N_LOGGED, N_MOVES
from multiplex_abm.engine.record import Record
from multiplex_abm.network.multiplex import Multiplex

CASES = COUNTS.index("cases")


class Grouping(NamedTuple):
    """Each person's group, as a place in ``labels``."""

    codes: np.ndarray
    labels: pd.Index

    @classmethod
    def of(cls, network: Multiplex, by: Hashable, bands: Iterable[float] | None) -> "Grouping":
        """Group people by an attribute's values, or by bands with these lower ends.

        With no attribute, everyone is in one group. Those without a value form the last.
        """
        if by is None:
            if bands is not None:
                raise ValueError("bands needs by=, the attribute that they divide")
            return cls(np.zeros(network.n, np.int64), pd.Index(["everyone"], name="group"))
        people = network.attributes
        if not len(people.columns):
            raise ValueError(f"by={brief(by)} needs an attribute, but the network has none")
        values = people[one_of("by", by, people.columns)]
        codes, labels = pd.factorize(
            values if bands is None else _banded(values, bands), sort=True, use_na_sentinel=False
        )
        return cls(codes, pd.Index(labels, name=by))

    @property
    def sizes(self) -> np.ndarray:
        """The number of people in each group."""
        return np.bincount(self.codes, minlength=len(self.labels))


def _banded(values: pd.Series, bands: Any) -> pd.Series:
    ends = np.array(list(bands) if isinstance(bands, Iterable) else [])
    if ends.dtype.kind not in "iuf" or not len(ends) or (np.diff(ends) <= 0).any():
        raise ValueError(
            f"bands must be rising lower ends, such as [0, 18, 65], not {brief(bands)}"
        )
    if values.dtype.kind not in "iuf":
        raise ValueError(f"bands need numbers, but {values.name!r} holds {values.dtype}")
    if (values < ends[0]).any():
        raise ValueError(
            f"bands begin at {ends[0]:g}, but {values.name!r} goes to {values.min():g}"
        )
    is_whole = (values.dropna() % 1 == 0).all() and (ends % 1 == 0).all()
    labels = [f"{a:g}-{b - 1:g}" if is_whole else f"[{a:g}, {b:g})" for a, b in pairwise(ends)]
    return pd.cut(values, [*ends, np.inf], right=False, labels=[*labels, f"{ends[-1]:g}+"])


def counts_by_group(record: Record, groups: Grouping) -> np.ndarray:
    """Return ``record.counts()`` for each group: by step, group and column."""
    if len(groups.labels) == 1:
        return record.counts()[:, None]
    flow, steps = record.spec.courses.flow, record.step + 1
    shape = (steps, len(groups.labels), len(flow.names))
    require_memory(64 * np.prod(shape, dtype=float), f"curves for {shape[1]:,} groups")

    def tallied(events: np.ndarray, place: int, field: str) -> np.ndarray:
        # An edit at the start of a step shows in the next row, so go by the logs' lengths.
        rows = np.repeat(np.arange(steps), np.diff(record.tallies(place), prepend=0))
        cells = np.ravel_multi_index((rows, groups.codes[events["person"]], events[field]), shape)
        return np.bincount(cells, minlength=np.prod(shape)).reshape(shape).cumsum(axis=0)

    infected = tallied(record.cases, N_LOGGED, "stage")
    entered = infected + tallied(record.moves, N_MOVES, "stage")
    present = entered - tallied(record.cases, N_LOGGED, "left")
    present -= tallied(record.moves, N_MOVES, "left")
    present[:, :, 0] += groups.sizes
    by_state = present @ np.eye(len(State), dtype=int)[flow.states]
    columns = [by_state[:, :, : State.DEAD], infected.sum(axis=2, keepdims=True)]
    if State.DEAD in flow.states:
        columns.append(by_state[:, :, State.DEAD :])
    by_stage = [present[:, :, 1:], entered[:, :, 1:]] if record.spec.reports_stages else []
    return np.concatenate(columns + by_stage, axis=2)


def new_cases(cases_at: Any, steps: np.ndarray, dt: float) -> np.ndarray:
    """Return the cases of the 24 hours up to each step, from a function that gives those so far."""
    lag, part = divmod(round(1 / dt, 9), 1)
    before = cases_at(steps - int(lag))
    if part:
        before = (1 - part) * before + part * cases_at(steps - int(lag) - 1)
    return cases_at(steps) - before


def curves(record: Record, by: Hashable, bands: Iterable[float] | None) -> pd.DataFrame:
    """Return one run's counts, with a row for each step and group."""
    groups, clock = Grouping.of(record.spec.network, by, bands), record.spec.clock
    counts, steps = counts_by_group(record, groups).astype(np.int64), np.arange(record.step + 1)
    names = list(record.spec.columns.counts)
    table = pd.DataFrame(counts.reshape(-1, len(names)), columns=names)
    new = new_cases(lambda at: counts[at.clip(0), :, CASES] * (at >= 0)[:, None], steps, clock.dt)
    table.insert(CASES + 1, "new_cases", new.ravel())
    if by is not None:
        table = with_groups(table, groups.labels, groups.sizes)
    return clock.with_days(table, clock.days(steps.repeat(len(groups.labels)) * 1.0))


def with_groups(table: pd.DataFrame, labels: pd.Index, sizes: np.ndarray) -> pd.DataFrame:
    """Put the group and its size before the columns of a table that has a row for each in turn."""
    if labels.name in (*table.columns, "people", "day", "date"):
        raise ValueError(f"the attribute {labels.name!r} has the name of a column of results")
    places = np.arange(len(table)) % len(labels)
    table.insert(0, "people", sizes[places])
    table.insert(0, labels.name, labels[places])
    return table


def attack_rates(record: Record, groups: Grouping) -> pd.DataFrame:
    """Return each group's size, those ever infected, their share, and the entries to each stage."""
    cases, count = record.cases, len(groups.labels)
    infected = np.bincount(groups.codes[cases["person"][cases["number"] == 0]], minlength=count)
    figures = {"people": groups.sizes, "infected": infected, "attack_rate": infected / groups.sizes}
    for place, name in enumerate(record.spec.courses.flow.names):
        if place and record.spec.reports_stages:
            people = [log["person"][log["stage"] == place] for log in (cases, record.moves)]
            figures[f"entered_{name}"] = np.bincount(
                groups.codes[np.concatenate(people)], minlength=count
            )
    return pd.DataFrame(figures, groups.labels)
