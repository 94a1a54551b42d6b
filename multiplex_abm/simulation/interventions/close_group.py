"""Closing a class or a workplace that has cases."""

import datetime
import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from multiplex_abm._checks import brief, integer, number
from multiplex_abm.engine.clock import checked_day
from multiplex_abm.engine.measures import Closure
from multiplex_abm.network.memberships import checked_none
from multiplex_abm.simulation.interventions.base import (
    Check,
    CheckedIntervention,
    days_or_infinity,
    last_day,
    require_in_order,
)
from multiplex_abm.simulation.interventions.built_in import in_force

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class CloseGroup(CheckedIntervention):
    """Send a whole group away when ``Isolate`` or ``Test`` has detected enough of its cases.

    A case counts once, on the day of its detection, unless the group is closed then.

    Args:
        group: An attribute whose values name the groups, such as "class"; a layer of groups; or
            any other layer, whose people are then all one group.
        cases: The number of detected cases that closes a group.
        within: The days within which they must be detected.
        days: How long it stays closed; may be ``math.inf``.
        layers: The layers that its members leave, or "all". By default the group's own.
        start: The first day or date on which cases count.
        end: That from which no group is closed anew; None for never.
        none: The attribute's value or values that stand for no group, as in ``GroupsBy``.

    >>> CloseGroup("class", cases=2)
    CloseGroup(group='class', cases=2, within=7.0, days=7.0, start=0.0)
    """

    _checks: ClassVar[dict[str, Check]] = {
        "cases": partial(integer, low=1),
        "within": lambda name, x: x if x == math.inf else number(name, x, positive=True),
        "days": days_or_infinity,
        "start": checked_day,
        "end": last_day,
        "none": lambda name, marks: checked_none(marks),
    }

    def __init__(
        self,
        group: str,
        cases: int = 1,
        within: float = 7,
        days: float = 7,
        *,
        layers: str | Sequence[str] | None = None,
        start: float | str | datetime.date = 0,
        end: float | str | datetime.date | None = None,
        none: Any = None,
    ) -> None:
        if not isinstance(group, str):
            raise TypeError(f"group must name an attribute or a layer, not {brief(group)}")
        self.group, self.cases, self.within, self.days = group, cases, within, days
        self.layers, self.none = layers, none
        self.start, self.end = start, end
        require_in_order(self.start, self.end)

    def setup(self, model: "MultiplexModel") -> None:
        """Check that the groups and the layers exist."""
        in_force(model, self, Closure)

    def apply(self, model: "MultiplexModel") -> None:
        """Take in any change to the settings. A group closes as its case is detected."""
        in_force(model, self, Closure)
