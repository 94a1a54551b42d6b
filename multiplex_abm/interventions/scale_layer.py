"""Closing a layer, or thinning its contacts."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from multiplex_abm._checks import brief, fraction, number, one_of
from multiplex_abm._jit import inlined, part_of_kernels
from multiplex_abm.disease.stay import ROUNDING
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.intervention import InForce
from multiplex_abm.engine.kernels.addresses import viewer
from multiplex_abm.engine.kernels.callbacks import Kernels
from multiplex_abm.engine.kernels.layout import (
    CASES,
    INFECTIOUS,
    NEW_CASES,
    STEP,
    Arrays,
    Row,
    is_in_force,
)
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.selection import layer_columns
from multiplex_abm.engine.spec import Spec
from multiplex_abm.interventions.base import BuiltIn, percent
from multiplex_abm.interventions.settings import Amount, End, Name, Start, optional

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

# A trigger or release that is NaN is never reached.
_STATE = np.dtype(
    [
        ("column", "i8"),
        ("factor", "f8"),
        ("trigger", "f8"),
        ("release", "f8"),
        ("watched", "i8"),  # a place in the tallies
        ("unit", "f8"),  # by which to divide it; or 0, if the figure is not there
        ("figure", "f8"),  # from the model, in place of the tally's; or NaN
        ("weekdays", "i8"),  # a bit for each, from Monday
        ("is_calendar", "?"),
        ("is_triggered", "?"),
    ],
    align=True,
)
_state_at = viewer(_STATE)


@inlined
def _watched_figure(arrays: Arrays, state: Row) -> float:
    if not (math.isnan(state.figure) and state.unit):
        return state.figure
    if state.watched > NEW_CASES:
        return arrays.tallies[state.watched] / state.unit
    place = CASES + NEW_CASES - state.watched
    earlier = arrays.tally[STEP] - math.ceil(1 / arrays.settings[0].dt - ROUNDING)
    before = arrays.history[earlier, place] if earlier >= 0 else 0
    return (arrays.tallies[place] - before) / state.unit


@inlined
def _acts_in(arrays: Arrays, row: Row, state: Row, step: int) -> bool:
    settings = arrays.settings[0]
    weekday = int(settings.weekday + step * settings.dt + 1000 * ROUNDING) % 7
    return is_in_force(row, step) and state.weekdays >> weekday & 1 != 0


@inlined
def _mark_if_closed(layer: Row, state: Row) -> None:
    if state.factor == 0:
        layer.is_day_off |= state.is_calendar
        layer.is_closed |= not state.is_calendar


@part_of_kernels()
def _act(arrays: Arrays, rows: np.ndarray, place: int) -> None:
    state, step = _state_at(rows[place].state)[0], arrays.tally[STEP]
    state.is_triggered &= step > 0
    if not is_in_force(rows[place], step):
        return
    figure = _watched_figure(arrays, state)
    if math.isnan(state.trigger) or figure >= state.trigger:
        state.is_triggered = True
    elif figure <= state.release:
        state.is_triggered = False
    if state.is_triggered and _acts_in(arrays, rows[place], state, step):
        arrays.layers[state.column].factor *= state.factor
        _mark_if_closed(arrays.layers[state.column], state)


@part_of_kernels()
def _foresee(arrays: Arrays, rows: np.ndarray, place: int, step: int, horizon: float) -> int:
    row, state = rows[place], _state_at(rows[place].state)[0]
    has_begun = state.is_triggered and state.factor == 0 and not state.is_calendar
    runs_to_its_end = has_begun and row.end_step <= horizon and math.isnan(state.release)
    if (runs_to_its_end or state.is_calendar) and _acts_in(arrays, row, state, step):
        _mark_if_closed(arrays.layers[state.column], state)
    return row.end_step if runs_to_its_end else 0


def _checked_weekdays(name: str, weekdays: Any) -> list[str]:
    """Return the days' short names, from short or whole ones in any case."""
    if isinstance(weekdays, Mapping):
        raise TypeError(f"weekdays must list the days on which to act, not {brief(weekdays)}")
    is_several = isinstance(weekdays, Iterable) and not isinstance(weekdays, str)
    wholes = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
    names = []
    for day in weekdays if is_several else [weekdays]:
        text = str(day).lower()
        names.append(one_of("a weekday", text[:3] if text in wholes else text, WEEKDAYS))
    if not names:
        raise ValueError("weekdays is empty; leave it out to act on every day")
    return names


@dataclass(eq=False, repr=False)
class ScaleLayer(BuiltIn):
    """Multiply a layer's rate by ``factor`` from day ``start`` up to day ``end``.

    Args:
        layer: The layer's name.
        factor: 0 closes the layer. Several factors on one layer multiply.
        start: The first day or date.
        end: That on which the layer is back to normal; None for never.
        trigger: Within those dates, wait until this fraction of people is infectious.
        release: Lift the measure when prevalence falls to this, until it is triggered again.
        watch: A column for ``trigger`` and ``release`` to watch instead, such as "in_hospital" or
            "new_cases". Of a count, a trigger under 1 is a fraction of the people.
        weekdays: Act only on these days of the week, such as ``["sat", "sun"]``. Day 0 is a
            Monday, unless the model has a date.

    >>> ScaleLayer("work", 0.5, start=10, end=40)
    ScaleLayer(layer='work', factor=0.5, start=10.0, end=40.0)
    """

    layer: Name
    factor: Amount = 0.0
    start: Start = 0
    end: End = None
    _: KW_ONLY
    trigger: Annotated[float | None, optional(number)] = None
    release: Annotated[float | None, optional(number)] = None
    watch: str | None = None
    weekdays: Annotated[str | Iterable[str] | None, optional(_checked_weekdays)] = None

    STATE, KERNELS = _STATE, Kernels(_act, foresee=_foresee)
    serves_any_seed = True

    @property
    def sets_the_scene(self) -> bool:
        return bool(self.weekdays) and self.trigger is None

    @property
    def has_costs(self) -> bool:
        return self.factor == 0 and not self.sets_the_scene

    @property
    def has_memory(self) -> bool:
        return self.trigger is not None

    def check_settings(self) -> None:
        trigger, release, watch = self.trigger, self.release, self.watch
        if trigger is not None and watch is None:
            fraction("trigger", trigger)
        if release is not None and (trigger is None or release > trigger):
            raise ValueError(f"release={release} needs a trigger at least as high, not {trigger}")
        if watch is not None and (trigger is None or not isinstance(watch, str)):
            raise ValueError(f"watch={brief(watch)} must name a column, and needs a trigger")

    def check(self, spec: Spec, today: float) -> None:
        one_of("the layer of ScaleLayer", self.layer, spec.network.layers)
        super().check(spec, today)
        if self.trigger is not None and self.watch is None and (name := spec.each[0].name):
            raise ValueError(
                "ScaleLayer: a trigger must say which contagion it means, as in "
                f"watch={name + '.infectious'!r}"
            )
        if self.weekdays and not math.isclose(spec.clock.day(spec.clock.steps_in(1)), 1):
            raise ValueError(
                f"ScaleLayer: weekdays need a dt that divides a day, not {spec.clock.dt:g}"
            )

    def needs_a_model(self, spec: Spec) -> bool:
        return self.watch is not None and spec.columns.in_tally(self.watch) is None

    def state_in(self, outbreak: Outbreak, in_force: InForce) -> dict[str, Any]:
        watched, unit = INFECTIOUS, float(outbreak.n)
        if self.watch is not None:
            watched, unit = outbreak.spec.columns.in_tally(self.watch) or (0, 0)
            is_share = self.watch.rpartition(".")[2] in ("final_size", "peak")
            if not is_share and unit and 0 < (self.trigger or 0) < 1:
                unit *= outbreak.n  # a share of the people, as in ``initial_infected``
        return {
            "column": layer_columns(outbreak.spec.network, self.layer)[0],
            "factor": self.factor,
            "trigger": math.nan if self.trigger is None else self.trigger,
            "release": math.nan if self.release is None else self.release,
            "watched": watched,
            "unit": unit,
            "figure": math.nan,
            "weekdays": sum({1 << WEEKDAYS.index(day) for day in self.weekdays or WEEKDAYS}),
            "is_calendar": self.sets_the_scene,
        }

    def setup(self, model: "MultiplexModel") -> None:
        """Refuse a misspelt column. Any other name may be that of a reporter still to be added."""
        super().setup(model)
        watch = self.watch or ""
        if watch and watch not in (columns := getattr(model.datacollector, "model_reporters", {})):
            others = [name for name in columns if f"{name}_" not in watch]
            for nearest in difflib.get_close_matches(watch, others, 1, cutoff=0.8):
                raise ValueError(
                    f"watch={watch!r} names no column (did you mean {nearest!r}?); if it is a "
                    "reporter of yours, add it in the model's setup(), or name it otherwise"
                )

    def apply(self, model: "MultiplexModel") -> None:
        """Scale the layer for this step, if it is due."""
        outbreak, in_force = self._in_force(model)
        figure = model.prevalence if self.watch is None and self.trigger is not None else None
        if in_force.intervention.needs_a_model(outbreak.spec):
            figures = model.summary()
            figure = figures[one_of("the column that ScaleLayer watches", self.watch, figures)]
        in_force.update(figure=math.nan if figure is None else figure)
        outbreak.apply(in_force)
        in_force.update(figure=math.nan)

    def describe(self, clock: Clock) -> list[str]:
        effect = f"× {self.factor:g}" if self.factor else "closed"
        words = [f"{self.layer} {effect}", self._days_in_words(clock)]
        if self.trigger is not None:
            is_count = self.trigger >= 1 and self.watch
            level = f"{self.trigger:,g}" if is_count else percent(self.trigger)
            words.append(f"once {self.watch or 'prevalence'} reaches {level}")
            if self.release is not None:
                level = f"{self.release:,g}" if is_count else percent(self.release)
                words.append(f"until it falls to {level}")
        return [*words, f"on {' and '.join(self.weekdays)}"] if self.weekdays else words
