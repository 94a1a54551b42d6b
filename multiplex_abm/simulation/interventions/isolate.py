"""Finding cases, isolating them, and tracing their contacts."""

import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from multiplex_abm._checks import fraction, number, one_of
from multiplex_abm.engine.clock import checked_day
from multiplex_abm.engine.measures import Isolation
from multiplex_abm.simulation.access import outbreak_of
from multiplex_abm.simulation.interventions.base import (
    Check,
    CheckedIntervention,
    above_zero,
    days_or_infinity,
    last_day,
    optional,
    require_in_order,
)
from multiplex_abm.simulation.interventions.built_in import in_force

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class Isolate(CheckedIntervention):
    """Take detected cases, and some of their contacts, out of chosen layers.

    Args:
        detection: The chance that a case is detected.
        delay: Days from becoming infectious to being detected. 0 is before any transmission.
        duration: Days spent away, by cases and traced contacts alike; may be ``math.inf``.
        layers: The layers that they leave. By default all.
        tracing: The chance that each contact of a detected case is traced, on the same day.
        trace_layers: The layers in which contacts are traced. By default all.
        start: The first day or date on which cases are detected.
        end: That on which detection stops; None for never.
        after: ``"symptoms"`` counts the delay from the first stage with symptoms instead, so that
            cases without any are missed. By default it is ``"infectiousness"``.
        trace_days: In a timed layer, trace those who were met in this many days. By default 3.

    >>> Isolate(0.6, delay=2, layers=["work"]).duration
    14.0
    """

    _checks: ClassVar[dict[str, Check]] = {
        "detection": fraction,
        "delay": number,
        "duration": days_or_infinity,
        "tracing": fraction,
        "start": checked_day,
        "end": last_day,
        "after": optional(lambda name, x: one_of(name, x, ("infectiousness", "symptoms"))),
        "trace_days": optional(above_zero),
    }

    def __init__(
        self,
        detection: float = 1.0,
        delay: float = 1.0,
        *,
        duration: float = 14.0,
        layers: str | Sequence[str] | None = None,
        tracing: float = 0.0,
        trace_layers: str | Sequence[str] | None = None,
        start: float | str | datetime.date = 0,
        end: float | str | datetime.date | None = None,
        after: str | None = None,
        trace_days: float | None = None,
    ) -> None:
        self.detection, self.delay, self.duration = detection, delay, duration
        self.layers, self.tracing, self.trace_layers = layers, tracing, trace_layers
        self.start, self.end = start, end
        require_in_order(self.start, self.end)
        self.after, self.trace_days = after, trace_days
        for name, value in (("trace_layers", trace_layers), ("trace_days", trace_days)):
            if value is not None and not self.tracing:
                raise ValueError(f"{name} needs tracing above 0")

    def setup(self, model: "MultiplexModel") -> None:
        """Check that the layers exist."""
        in_force(model, self, Isolation)

    def apply(self, model: "MultiplexModel") -> None:
        """Isolate the cases detected since the last step."""
        outbreak_of(model).apply(in_force(model, self, Isolation))
