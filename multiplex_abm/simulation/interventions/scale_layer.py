"""Closing a layer, or thinning its contacts."""

from typing import TYPE_CHECKING

from multiplex_abm._checks import brief, fraction, number, one_of
from multiplex_abm.simulation.interventions.base import (
    Intervention,
    TheoryTerms,
    checked_dates,
    is_between,
    warn_if_between_steps,
)

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class ScaleLayer(Intervention):
    """Multiply a layer's rate by ``factor`` from day ``start`` up to day ``end``.

    Args:
        layer: The layer's name.
        factor: 0 closes the layer. Several factors on one layer multiply.
        start: The first day.
        end: The day on which the layer is back to normal; None for never.
        trigger: Within those dates, wait until this fraction of people is infectious.
        release: Lift the measure when prevalence falls to this, until it is triggered again.

    >>> ScaleLayer("work", 0.5, start=10, end=40)
    ScaleLayer(layer='work', factor=0.5, start=10.0, end=40.0)
    """

    def __init__(
        self,
        layer: str,
        factor: float = 0.0,
        start: float = 0,
        end: float | None = None,
        *,
        trigger: float | None = None,
        release: float | None = None,
    ) -> None:
        if not isinstance(layer, str):
            raise TypeError(f"layer must be one layer's name, not {brief(layer)}")
        self.layer = layer
        self.factor = number("factor", factor)
        self.start, self.end = checked_dates(start, end)
        self.trigger = None if trigger is None else fraction("trigger", trigger)
        self.release = None if release is None else fraction("release", release)
        if self.release is not None and (self.trigger is None or self.release > self.trigger):
            raise ValueError(f"release={release} needs a trigger at least as high, not {trigger}")
        self._is_triggered = self.trigger is None
        self._joined = 0.0

    def setup(self, model: "MultiplexModel") -> None:
        """Check that the layer exists."""
        one_of("the layer of ScaleLayer", self.layer, model.network.layers)
        self._joined = model.day
        warn_if_between_steps(model, "ScaleLayer", self.start, self.end)

    def apply(self, model: "MultiplexModel") -> None:
        """Scale the layer for this step, if the measure is in force."""
        if not is_between(model.day, self.start, self.end):
            return
        if self.trigger is not None and model.prevalence >= self.trigger:
            self._is_triggered = True
        elif self.release is not None and model.prevalence <= self.release:
            self._is_triggered = False
        if self._is_triggered:
            factors = model._rates.factors
            factors[self.layer] = factors.get(self.layer, 1.0) * self.factor

    def _enter_theory(self, terms: TheoryTerms) -> bool:
        terms.beta[self.layer] *= self.factor
        is_always = self.start == self._joined == 0 and self.end is None and self.trigger is None
        return is_always or self.factor == 1
