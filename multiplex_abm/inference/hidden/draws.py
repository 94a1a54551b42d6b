"""What the sampler returns: draws of the rates, and of everyone's history."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiplex_abm.inference.hidden.layout import NEVER

# In ``Draws.source``, after the layers' places.
NOT_INFECTED, FROM_OUTSIDE, INITIAL = -1, -2, -3


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws from chains that agree. Every array has a row for each draw, in the same order.

    Attributes:
        until: The last day observed. With no dates, a day by which the outbreak is over.
        step: The days in a step: the model's, or a fine one for exact times.
        rates: A column for each layer, and a last one for the rate from outside.
        reporting: The share of cases that are listed.
        visits: The stage of each visit that a case can make. Any path takes them in this order.
        entered: By draw, person and visit, the step from day 0 at which it began; or ``NEVER``.
        source: By draw and person, the place of the layer of infection; or ``NOT_INFECTED``,
            ``FROM_OUTSIDE``, or ``INITIAL`` for a case infected by day 0.
        infector: By draw and person, the row of the infector; or -1.
        prior_weights: For each rate, the prior's share of all that is known of it, from 0 to 1.
        diagnostics: The ``r_hat`` and ``effective_size`` of each quantity that was watched.
        sweeps: How often everyone's history was drawn, in all the chains together.
    """

    until: float
    step: float
    rates: np.ndarray
    reporting: np.ndarray
    visits: np.ndarray
    entered: np.ndarray
    source: np.ndarray
    infector: np.ndarray
    prior_weights: np.ndarray
    diagnostics: pd.DataFrame
    sweeps: int

    def first_day_in(self, stages: Iterable[int]) -> np.ndarray:
        """Return, by draw and person, the day of first entering any of these stages; or NaN."""
        chosen = np.isin(self.visits, list(stages))
        steps = self.entered.min(axis=2, where=chosen, initial=NEVER)
        return np.where(steps == NEVER, np.nan, np.round(steps * self.step, 10))

    def stage_on(self, day: float) -> np.ndarray:
        """Return, by draw and person, the stage on a day. The susceptible are in stage 0."""
        stage = np.zeros(self.source.shape, np.int8)
        for visit, entered in zip(self.visits, np.moveaxis(self.entered, 2, 0), strict=True):
            stage[(entered != NEVER) & (entered <= round(day / self.step, 6))] = visit
        return stage

    def summary(self, confidence: float) -> np.ndarray:
        """Return a row for each rate: its median, its interval, and its mean number of cases."""
        tail, sources = (1 - confidence) / 2, [*range(self.rates.shape[1] - 1), FROM_OUTSIDE]
        cases = [np.count_nonzero(self.source == each) / len(self.source) for each in sources]
        return np.column_stack([*np.quantile(self.rates, [0.5, tail, 1 - tail], axis=0), cases])

    def reporting_interval(self, confidence: float) -> tuple[float, float, float]:
        """Return the share's median and interval. That reaches 1 if it is no wider for doing so."""
        tail = (1 - confidence) / 2
        median, low, high, lowest = np.quantile(self.reporting, [0.5, tail, 1 - tail, 2 * tail])
        if 1 - lowest <= high - low:
            low, high = lowest, 1.0
        return float(median), float(low), float(high)
