"""The figures that a run reports, and where the tally holds them."""

import math
from typing import Any

import numpy as np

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


class Columns:
    """The figures of one spec.

    Args:
        stages: The names of all stages, if the user declared them, and else none.
        has_deaths: Whether to report ``dead``.
        has_costs: Whether to report ``COSTS``.

    Attributes:
        names: The figures in a row.
        counts: The place in the tally of each figure that has a curve.
    """

    def __init__(
        self,
        n: int,
        clock: Clock,
        layers: list[str],
        stages: list[str],
        has_deaths: bool,
        has_costs: bool,
    ) -> None:
        self._n, self._clock, self._has_costs = n, clock, has_costs
        first = layout.BY_LAYER + len(layers)
        by_layer = {f"cases_{name}": layout.BY_LAYER + i for i, name in enumerate(layers)}
        by_stage = {
            f"{word}_{name}": start + place
            for word, start in (("in", first), ("entered", first + len(stages)))
            for place, name in enumerate(stages[1:], 1)
        }
        dead = {"dead": layout.DEAD} if has_deaths else {}
        self._further = by_layer | dead | by_stage
        self.names = [*COLUMNS, *self._further, *(COSTS if has_costs else ())]
        self.counts = _PLACES_OF_COUNTS | dead | by_stage
        self.places_of_counts = np.array(list(self.counts.values()))

    def row(self, tally: list[int], thresholds: tuple[float, float]) -> tuple[Any, ...]:
        """Return the figures that follow from one step's tally."""
        infectious = tally[layout.INFECTIOUS]
        cases, doses, ever, second, third = tally[layout.CASES : layout.PEAK]
        lost = (tally[layout.TICKS_LOST] + tally[layout.TICKS_TO_LOSE]) / layout.TICKS_PER_STEP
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
            *((tally[layout.TESTS], day(lost)) if self._has_costs else ()),
        )

    def series(self, history: np.ndarray, thresholds: tuple[float, float]) -> list[list[Any]]:
        """Return the same figures for many steps, with a list for each, several times sooner."""
        by_place, n = history.T, self._n
        second, third = by_place[layout.GENERATION_2], by_place[layout.GENERATION_3]
        is_peak = by_place[layout.INFECTIOUS] > by_place[layout.PEAK]

        def days(steps: np.ndarray) -> list[float]:
            is_whole = self._clock.dt == 1
            return (
                (steps * 1.0).tolist() if is_whole else list(map(self._clock.day, steps.tolist()))
            )

        ticks = by_place[layout.TICKS_LOST] + by_place[layout.TICKS_TO_LOSE]
        costs = [by_place[layout.TESTS].tolist(), days(ticks / layout.TICKS_PER_STEP)]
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
            *(costs if self._has_costs else ()),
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
