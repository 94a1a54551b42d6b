"""Regular testing."""

import datetime
from typing import TYPE_CHECKING, ClassVar

from multiplex_abm._checks import fraction, number
from multiplex_abm.engine.clock import checked_day
from multiplex_abm.engine.measures import Screening
from multiplex_abm.simulation.access import outbreak_of
from multiplex_abm.simulation.interventions.base import (
    Check,
    CheckedIntervention,
    above_zero,
    last_day,
    optional,
    require_in_order,
)
from multiplex_abm.simulation.interventions.built_in import in_force

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class Test(CheckedIntervention):
    """Test everyone who is alive and not away, at regular times.

    A positive result is a detection. The case is isolated, and traced, as the model's ``Isolate``
    says; with none in force, it leaves every layer for 14 days. ``CloseGroup`` counts it too.

    Args:
        every: The days between rounds.
        sensitivity: The chance that an infectious person tests positive. Nobody else does.
        delay: The days from a test to its result.
        coverage: The chance that a person takes part in a round.
        layer: Test only those who have contacts in this layer, such as a school.
        start: The day or date of the first round. By default the seed picks one of the first
            ``every`` days, since an outbreak does not begin on the day of a round.
        end: That on which testing stops; None for never.

    >>> Test(every=7, sensitivity=0.8).delay
    0.0
    """

    __test__ = False  # pytest would take it for a class of tests wherever it is imported
    _checks: ClassVar[dict[str, Check]] = {
        "every": above_zero,
        "sensitivity": fraction,
        "delay": number,
        "coverage": fraction,
        "start": optional(checked_day),
        "end": last_day,
    }

    def __init__(
        self,
        every: float = 7,
        sensitivity: float = 1.0,
        delay: float = 0,
        *,
        coverage: float = 1.0,
        layer: str | None = None,
        start: float | str | datetime.date | None = None,
        end: float | str | datetime.date | None = None,
    ) -> None:
        self.every, self.sensitivity, self.delay = every, sensitivity, delay
        self.coverage, self.layer = coverage, layer
        self.start, self.end = start, end
        require_in_order(self.start, self.end)

    def setup(self, model: "MultiplexModel") -> None:
        """Check the settings against the model."""
        in_force(model, self, Screening)

    def apply(self, model: "MultiplexModel") -> None:
        """Test, if a round is due, and act on the results that have come in."""
        outbreak_of(model).apply(in_force(model, self, Screening))
