"""The figures that a run reports, and where the tally holds them."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from multiplex_abm.disease.flow import FlowDiagram
from multiplex_abm.disease.state import State
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.kernels import layout

_PLACES_OF_COUNTS = {
    "susceptible": layout.SUSCEPTIBLE,
    "exposed": layout.EXPOSED,
    "infectious": layout.INFECTIOUS,
    "recovered": layout.RECOVERED,
    "cases": layout.CASES,
}
COUNTS = tuple(_PLACES_OF_COUNTS)
COLUMNS = (
    "day",
    *COUNTS,
    "doses",
    "peak",
    "peak_day",
    "final_size",
    "generation_2",
    "generation_3",
    "generation_ratio",
    "tau",
    "rho",
)
COSTS = ("tests_used", "days_lost")
_OF_THE_PEOPLE = ("day", "doses", "dead")  # and so of no one contagion


class _WithCosts:
    """The figures of the run's people, which are in the first contagion's tally."""

    _clock: Clock
    _has_costs: bool

    def costs(self, tally: list[int]) -> tuple[Any, ...]:
        """Return ``COSTS``, if they are reported."""
        lost = (tally[layout.TICKS_LOST] + tally[layout.TICKS_TO_LOSE]) / layout.TICKS_PER_STEP
        return (tally[layout.TESTS], self._clock.day(lost)) if self._has_costs else ()

    def costs_over_time(self, history: np.ndarray) -> list[list[Any]]:
        """Return the same for many steps."""
        if not self._has_costs:
            return []
        ticks = history[:, layout.TICKS_LOST] + history[:, layout.TICKS_TO_LOSE]
        return [history[:, layout.TESTS].tolist(), self._days(ticks / layout.TICKS_PER_STEP)]

    def _days(self, steps: np.ndarray) -> list[float]:
        is_whole = self._clock.dt == 1
        return (steps * 1.0).tolist() if is_whole else list(map(self._clock.day, steps.tolist()))


class Columns(_WithCosts):
    """The figures of one contagion.

    Args:
        reports_stages: Whether each stage has columns, as when the user declared them.
        has_costs: Whether to report ``COSTS``.

    Attributes:
        names: The figures in a row.
        counts: The place in the tally of each figure that has a curve.
        width: The tally's.
    """

    def __init__(
        self,
        n: int,
        clock: Clock,
        layers: list[str],
        flow: FlowDiagram,
        reports_stages: bool,
        has_costs: bool,
    ) -> None:
        self._n, self._clock, self._has_costs, self._reinfects = n, clock, has_costs, flow.reinfects
        first, stages = layout.BY_LAYER + len(layers), flow.names if reports_stages else []
        self.width = first + 2 * len(flow.names)
        by_layer = {f"cases_{name}": layout.BY_LAYER + i for i, name in enumerate(layers)}
        by_stage = {
            f"{word}_{name}": start + place
            for word, start in (("in", first), ("entered", first + len(stages)))
            for place, name in enumerate(stages[1:], 1)
        }
        dead = {"dead": layout.DEAD} if State.DEAD in flow.states else {}
        self._further = by_layer | dead | by_stage
        endemic = ["endemic_prevalence"] if flow.reinfects else []
        self.names = [*COLUMNS, *self._further, *endemic, *(COSTS if has_costs else ())]
        self.counts = _PLACES_OF_COUNTS | dead | by_stage
        self.places_of_counts = np.array(list(self.counts.values()))

    def row(self, tally: list[int], thresholds: tuple[float, float]) -> tuple[Any, ...]:
        """Return the figures that follow from one step's tally."""
        infectious = tally[layout.INFECTIOUS]
        cases, doses, ever, second, third = tally[layout.CASES : layout.PEAK]
        n, day = self._n, self._clock.day
        today, is_peak = day(tally[layout.STEP]), infectious > tally[layout.PEAK]
        return (
            today,
            *tally[: layout.DEAD],
            cases,
            doses,
            (infectious if is_peak else tally[layout.PEAK]) / n,
            today if is_peak else day(tally[layout.PEAK_STEP]),
            ever / n,
            second,
            third,
            third / second if second else math.nan,
            *thresholds,
            *map(tally.__getitem__, self._further.values()),
            *((self._endemic_prevalence(tally),) if self._reinfects else ()),
            *(self.costs(tally) if self._has_costs else ()),
        )

    def _endemic_prevalence(self, tally: Any) -> Any:
        """Return the mean share infectious in the second half of the run so far, or 0 once it has
        died out."""
        steps = (tally[layout.STEP] + 1) // 2 + (tally[layout.STEP] == 0)
        return (tally[layout.LATE_INFECTIOUS_STEPS] + tally[layout.INFECTIOUS]) / (steps * self._n)

    def series(self, history: np.ndarray, thresholds: tuple[float, float]) -> list[list[Any]]:
        """Return the same figures for many steps, with a list for each, several times sooner."""
        by_place, n, days = history.T, self._n, self._days
        second, third = by_place[layout.GENERATION_2], by_place[layout.GENERATION_3]
        is_peak = by_place[layout.INFECTIOUS] > by_place[layout.PEAK]
        return [
            days(by_place[layout.STEP]),
            *by_place[[*_PLACES_OF_COUNTS.values(), layout.DOSES]].tolist(),
            (np.maximum(by_place[layout.INFECTIOUS], by_place[layout.PEAK]) / n).tolist(),
            days(np.where(is_peak, by_place[layout.STEP], by_place[layout.PEAK_STEP])),
            (by_place[layout.EVER_INFECTED] / n).tolist(),
            second.tolist(),
            third.tolist(),
            (third / np.where(second, second, np.nan)).tolist(),
            *([value] * len(history) for value in thresholds),
            *(by_place[place].tolist() for place in self._further.values()),
            *([self._endemic_prevalence(by_place).tolist()] if self._reinfects else ()),
            *self.costs_over_time(history),
        ]

    def in_tally(self, name: str) -> tuple[int, float] | None:
        """Return a place in the tally, and what to divide it by, if that gives this figure."""
        places = self.counts | self._further | {"doses": layout.DOSES, "tests_used": layout.TESTS}
        scaled = {
            "final_size": (layout.EVER_INFECTED, self._n),
            "peak": (layout.PEAK, self._n),
            "new_cases": (layout.NEW_CASES, self._clock.day(self._clock.steps_in(1))),
            "days_lost": (layout.TICKS_LOST, layout.TICKS_PER_STEP / self._clock.dt),
        }
        return (places[name], 1) if name in places else scaled.get(name)


class JointColumns(_WithCosts):
    """The figures of named contagions, as in "flu.cases", with the members of ``Columns``.

    Args:
        each: Their own columns, in the order of their tallies.
        order: That in which to report them.

    Attributes:
        parts: Where each one's tally lies.
    """

    def __init__(
        self, each: Mapping[str, Columns], order: list[str], clock: Clock, has_costs: bool
    ) -> None:
        self._each, self._clock, self._has_costs = each, clock, has_costs
        bounds = [0, *accumulate(columns.width for columns in each.values())]
        self.parts = [slice(*pair) for pair in pairwise(bounds)]
        self._first_places = dict(zip(each, bounds, strict=False))
        # Each figure's contagion, and its place in that one's row.
        first, sources = next(iter(each.values())), dict[str, tuple[int, int]]()
        sources |= {x: (0, first.names.index(x)) for x in _OF_THE_PEOPLE if x in first.names}
        for name in order:
            for place, column in enumerate(each[name].names):
                if column not in _OF_THE_PEOPLE:
                    sources[f"{name}.{column}"] = list(each).index(name), place
        self._sources = list(sources.values())
        self.names = [*sources, *(COSTS if has_costs else ())]
        self.counts = {
            f"{name}.{column}": self._first_places[name] + place
            for name in order
            for column, place in each[name].counts.items()
            if column not in _OF_THE_PEOPLE
        } | {x: first.counts[x] for x in _OF_THE_PEOPLE if x in first.counts}
        self.places_of_counts = np.array(list(self.counts.values()))

    def joined(self, rows: Sequence[Sequence[Any]], costs: Sequence[Any]) -> tuple[Any, ...]:
        """Return one row, given each contagion's own."""
        return (*[rows[contagion][place] for contagion, place in self._sources], *costs)

    def in_tally(self, name: str) -> tuple[int, float] | None:
        """As for one contagion. New cases lie as far below ``NEW_CASES`` as their tally is on."""
        contagion, _, column = name.partition(".")
        if name in (*_OF_THE_PEOPLE, *COSTS):
            return next(iter(self._each.values())).in_tally(name)
        if contagion not in self._each or column in (*_OF_THE_PEOPLE, *COSTS):
            return None
        if found := self._each[contagion].in_tally(column):
            first = self._first_places[contagion]
            return found[0] + (first if found[0] >= 0 else -first), found[1]
        return None
