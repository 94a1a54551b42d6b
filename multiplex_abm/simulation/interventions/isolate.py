"""Finding cases, isolating them, and tracing their contacts."""

import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from multiplex_abm._checks import fraction, number
from multiplex_abm._jit import kernel, prefetch
from multiplex_abm._seeds import derive
from multiplex_abm.simulation.interventions.base import (
    Intervention,
    TheoryTerms,
    checked_dates,
    is_between,
    warn_if_between_steps,
)
from multiplex_abm.simulation.kernels.cases import ROUNDING
from multiplex_abm.simulation.kernels.keyed import case_key, uniform, uniform_by_case

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class Isolate(Intervention):
    """Take detected cases, and some of their contacts, out of chosen layers.

    Args:
        detection: The chance that a case is detected.
        delay: Days from becoming infectious to being detected. 0 is before any transmission,
            except on the continuous engine, where it is at the next reporting time.
        duration: Days spent away, by cases and traced contacts alike; may be ``math.inf``.
        layers: The layers that they leave. By default all.
        tracing: The chance that each contact of a detected case is traced, on the same day.
        trace_layers: The layers in which contacts are traced. By default all.
        start: The first day on which cases are detected.
        end: The day on which detection stops; None for never.

    >>> Isolate(0.6, delay=2, layers=["work"]).duration
    14.0
    """

    def __init__(
        self,
        detection: float = 1.0,
        delay: float = 1.0,
        *,
        duration: float = 14.0,
        layers: str | Sequence[str] | None = None,
        tracing: float = 0.0,
        trace_layers: str | Sequence[str] | None = None,
        start: float = 0,
        end: float | None = None,
    ) -> None:
        self.detection = fraction("detection", detection)
        self.delay = number("delay", delay)
        self.duration = duration if duration == math.inf else number("duration", duration)
        self.layers = layers
        self.tracing = fraction("tracing", tracing)
        self.trace_layers = trace_layers
        if trace_layers is not None and not self.tracing:
            raise ValueError("trace_layers needs tracing above 0")
        self.start, self.end = checked_dates(start, end)

    def setup(self, model: "MultiplexModel") -> None:
        """Check that the layers exist."""
        self._left = model._outbreak.columns(self.layers)
        self._traced = model._outbreak.columns(self.trace_layers) if self.tracing else []
        self._keys = derive(model.seed, "detection"), derive(model.seed, "tracing")
        warn_if_between_steps(model, "Isolate", self.start, self.end)
        if model.engine == "continuous" and self.detection and model.dt > max(self.delay / 4, 0.1):
            warnings.warn(
                f"Isolate: detection waits for the next reporting time, which adds up to "
                f"dt={model.dt:g} to the delay of {self.delay:g}; use a smaller dt",
                stacklevel=2,
            )
        self._cases_seen = 0
        self._waiting = np.empty(0, np.int64)  # rows of the case log, to be detected
        self._onsets = np.empty(0)

    def apply(self, model: "MultiplexModel") -> None:
        """Isolate the cases detected since the last step."""
        outbreak = model._outbreak
        cases, new = outbreak.cases, outbreak.cases[self._cases_seen :]
        draws = uniform_by_case(self._keys[0], new["person"].astype(np.int64), new["number"].copy())
        found = np.flatnonzero(draws < self.detection)
        waiting = np.concatenate([self._waiting, self._cases_seen + found])
        onsets = np.concatenate([self._onsets, new["onset"][found]])
        self._cases_seen = len(cases)

        overdue = outbreak.step + ROUNDING - self.delay / outbreak.dt - onsets
        self._waiting, self._onsets = waiting[overdue < 0], onsets[overdue < 0]
        detected = waiting[(overdue >= 0) & (overdue < 1)]
        if not len(detected) or not is_between(model.day, self.start, self.end):
            return
        people = cases["person"][detected].astype(np.int64)
        outbreak.send_away(people, self._left, self.duration)
        layers = list(model.network.layers.values())
        for column in self._traced:
            contacts = _traced_contacts(
                layers[column].indptr,
                layers[column].indices,
                people,
                cases["number"][detected],
                self._keys[1],
                self.tracing,
            )
            outbreak.send_away(contacts, self._left, self.duration)

    def _enter_theory(self, terms: TheoryTerms) -> bool:
        return self.detection == 0


@kernel
def _traced_contacts(
    indptr: np.ndarray,
    indices: np.ndarray,
    people: np.ndarray,
    numbers: np.ndarray,
    key: int,
    chance: float,
) -> np.ndarray:
    """Draw once for each pair of case and contact, however many layers they share."""
    room = 1
    for person in people:
        room += indptr[person + 1] - indptr[person]
    traced, count = np.empty(room, np.int64), 0
    for i in range(len(people)):
        prefetch(np.int64(indices.ctypes.data) + 4 * indptr[people[min(i + 8, len(people) - 1)]])
        own_key = case_key(key, people[i], np.int64(numbers[i]))
        for edge in range(indptr[people[i]], indptr[people[i] + 1]):
            traced[count] = indices[edge]
            count += uniform(own_key, traced[count]) < chance
    return traced[:count]
