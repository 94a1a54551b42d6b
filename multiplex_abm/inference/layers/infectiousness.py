"""How infectious each case was in a layer, and when."""

import math
from typing import NamedTuple

import numpy as np

from multiplex_abm.disease.course import Courses
from multiplex_abm.disease.stay import Stay
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.rates import Varying
from multiplex_abm.inference.layers.histories import TAIL, Histories
from multiplex_abm.interventions.scale_layer import WEEKDAYS, ScaleLayer

# An unknown end is followed in spells, each lasting until the chance of going on falls to the next.
_CHANCES = np.append(np.linspace(1 - TAIL, 0.04, 25), np.geomspace(0.02, TAIL, 6))
_MOMENTS = 2000


class Spells(NamedTuple):
    """Stretches of time in which something of a constant ``level`` holds for a person."""

    person: np.ndarray
    start: np.ndarray
    end: np.ndarray
    level: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Spells":
        return Spells(*(column[rows] for column in self))

    def within(self, start: float | np.ndarray, end: float | np.ndarray) -> "Spells":
        """Return the parts that lie between two times, and have a level."""
        cut = self._replace(start=np.maximum(self.start, start), end=np.minimum(self.end, end))
        return cut.take(np.flatnonzero((cut.start < cut.end) & (cut.level > 0)))


def ranges(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each whole number of each range, after the position of its range."""
    sizes = np.maximum(stop - first, 0).astype(np.intp)
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) + (first.astype(np.intp) - sizes.cumsum() + sizes)[owners]


def _joined(parts: list[Spells]) -> Spells:
    return Spells(*map(np.concatenate, zip(*parts, strict=True)))


def from_onsets(histories: Histories, period: Stay | None, hazard: float) -> Spells:
    """Return the spells from onset to end. ``hazard`` is a usual contact's, per day."""
    people, onset, end = histories.cases.people, histories.onset, histories.end
    spells = [Spells(people, onset, end, np.ones(len(people)))]
    if period is not None and (unknown := np.isnan(end) & np.isfinite(onset)).any():
        ages, levels = _still_infectious(histories, period, hazard)
        times = onset[unknown, None] + ages
        cases = people[unknown].repeat(len(levels))
        starts, ends = times[:, :-1].ravel(), times[:, 1:].ravel()
        spells.append(Spells(cases, starts, ends, np.tile(levels, len(times))))
    return _joined(spells).within(0, histories.until)


def _still_infectious(
    histories: Histories, period: Stay, hazard: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return times since onset, and the chance of being infectious between each and the next.

    The chance is that for a contact who has escaped so far, which is itself a sign that the case
    is over. Without that, the rates of close contacts come out too low.
    """
    if period.in_steps(histories.dt).is_fixed:
        return np.array([0, round(period.mean / histories.step, 9)]), np.ones(1)
    span = histories.until - np.nanmin(histories.onset)
    longest = max(min(histories.longest(period), span), 1e-6)
    if histories.dt:
        ages = np.arange(math.ceil(longest) + 1.0)
        lasts = histories.outlasts(period, ages[:-1])
    else:
        ages = np.linspace(0, longest, _MOMENTS + 1)
        lasts = histories.outlasts(period, (ages[:-1] + ages[1:]) / 2)
    rate = min(max(hazard * histories.step, 1e-6 / longest), 500 / longest)
    ended = np.append(0, np.cumsum(-np.diff(lasts, prepend=1) * np.exp(-rate * ages[:-1])))
    escapes = ended + np.append(1, lasts) * np.exp(-rate * ages)
    kept = np.unique([0, *np.searchsorted(-lasts, -_CHANCES), len(lasts)])
    return ages[kept], -np.diff(np.log(escapes[kept])) / (rate * np.diff(ages[kept]))


def from_stages(histories: Histories, courses: Courses, layer: int) -> Spells:
    """Return a spell for each infectious stage that each case entered."""
    cases, flow = histories.cases, courses.flow
    days = {flow.names[1]: cases.infected, **cases.entered}
    never = np.full(len(cases.people), np.inf)
    entered = [never, *(histories.in_steps(days[name]) for name in flow.names[1:])]
    kinds = courses.kind_of[cases.people] if len(courses.kind_of) else np.zeros(len(never), int)
    levels = np.array([kind.infectiousness[:, layer] for kind in courses.kinds])[kinds]
    spells = []
    for stage, successors in enumerate(flow.successors):
        left = np.fmin.reduce([never, histories.end, *(entered[each] for each in successors)])
        spells.append(Spells(cases.people, entered[stage], left, levels[:, stage]))
    return _joined(spells).within(0, histories.until)


def factors_on(
    days: np.ndarray, scalings: list[ScaleLayer], shape: Varying | None, clock: Clock
) -> np.ndarray:
    """Return the product of a layer's factors at each moment, with the shape of its rate."""
    first_weekday = clock.start_date.weekday() if clock.start_date else 0
    weekdays, factors = (first_weekday + np.floor(np.round(days, 6))) % 7, np.ones(len(days))
    for each in scalings:
        end = math.inf if each.end is None else clock.day_of(each.end)
        chosen = np.isin(weekdays, [WEEKDAYS.index(day) for day in each.weekdays or WEEKDAYS])
        factors[(clock.day_of(each.start) <= days) & (days < end) & chosen] *= each.factor
    if shape:
        steps = np.floor(np.round(days / clock.dt, 6)).astype(int).clip(0)
        factors *= shape.by_step(clock, steps.max() + 1)[steps]
    return factors


def scaled(
    spells: Spells,
    scalings: list[ScaleLayer],
    shape: Varying | None,
    histories: Histories,
    clock: Clock,
) -> Spells:
    """Return the spells, cut where a layer's factor changes and multiplied by it."""
    if not (scalings or shape):
        return spells

    whole_days = np.arange(math.ceil(spells.end.max(initial=0) * histories.step) + 1.0)
    bounds = [clock.day_of(x) for each in scalings for x in (each.start, each.end) if x is not None]
    changes = np.append(whole_days, bounds)
    if histories.dt:  # A factor changes as a step begins.
        changes = np.ceil(np.round(changes / histories.dt, 6))
    if shape:
        changes = np.append(changes, np.arange(math.ceil(histories.until)))
    changes = np.unique(changes.clip(0, histories.until))
    factors = factors_on(clock.days(changes), scalings, shape, clock)
    is_new = np.diff(factors, prepend=-1) != 0
    changes, factors = np.append(changes[is_new], np.inf), factors[is_new]
    first = np.searchsorted(changes, spells.start, "right") - 1
    rows, places = ranges(first, np.searchsorted(changes, spells.end))
    parts = spells.take(rows)
    parts = parts._replace(level=parts.level * factors[places])
    return parts.within(changes[places], changes[places + 1])
