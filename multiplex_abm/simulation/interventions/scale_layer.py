"""Closing a layer, or thinning its contacts."""

import datetime
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from multiplex_abm._checks import brief, number, one_of
from multiplex_abm.engine.clock import checked_day
from multiplex_abm.engine.measures import WEEKDAYS, Scaling, check_trigger
from multiplex_abm.simulation.access import outbreak_of
from multiplex_abm.simulation.interventions.base import (
    Check,
    CheckedIntervention,
    last_day,
    optional,
    require_in_order,
)
from multiplex_abm.simulation.interventions.built_in import in_force

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class ScaleLayer(CheckedIntervention):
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

    _checks: ClassVar[dict[str, Check]] = {
        "factor": number,
        "start": checked_day,
        "end": last_day,
        "trigger": optional(number),
        "release": optional(number),
        "weekdays": optional(lambda name, days: _checked(days)),
    }

    def __init__(
        self,
        layer: str,
        factor: float = 0.0,
        start: float | str | datetime.date = 0,
        end: float | str | datetime.date | None = None,
        *,
        trigger: float | None = None,
        release: float | None = None,
        watch: str | None = None,
        weekdays: str | Iterable[str] | None = None,
    ) -> None:
        if not isinstance(layer, str):
            raise TypeError(f"layer must be one layer's name, not {brief(layer)}")
        self.layer, self.factor = layer, factor
        self.start, self.end = start, end
        require_in_order(self.start, self.end)
        self.trigger, self.release, self.watch = trigger, release, watch
        self.weekdays = weekdays
        check_trigger(self.trigger, self.release, self.watch)

    def setup(self, model: "MultiplexModel") -> None:
        """Check that the layer exists."""
        in_force(model, self, Scaling)

    def apply(self, model: "MultiplexModel") -> None:
        """Scale the layer for this step, if the measure is in force."""
        outbreak, state = outbreak_of(model), in_force(model, self, Scaling)
        measure: Any = state.measure
        watched = model.prevalence if measure.watch is None else math.nan
        if measure.needs_a_model(outbreak.spec):
            figures = model.summary()
            watched = figures[one_of("the column that ScaleLayer watches", measure.watch, figures)]
        outbreak.apply(state, math.nan if watched is None else watched)


def _checked(weekdays: Any) -> list[str]:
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
