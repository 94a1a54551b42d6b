"""Closing a class or a workplace that has cases."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np

from multiplex_abm._checks import integer
from multiplex_abm._jit import part_of_kernels
from multiplex_abm._text import counted
from multiplex_abm.disease.stay import ROUNDING
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.intervention import InForce, InterventionsInForce
from multiplex_abm.engine.kernels.absences import end_of_absence, send_away
from multiplex_abm.engine.kernels.addresses import (
    float64s_from,
    int32_at,
    int32s_from,
    int64_at,
    viewer,
)
from multiplex_abm.engine.kernels.callbacks import Kernels
from multiplex_abm.engine.kernels.layout import NOBODY, Arrays
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.selection import layer_mask
from multiplex_abm.engine.spec import Spec
from multiplex_abm.interventions.base import BuiltIn, layers_in_words, span_in_words
from multiplex_abm.interventions.closures import groups_in, likely_groups, own_layer
from multiplex_abm.interventions.detection import CONTAGION_BIT
from multiplex_abm.interventions.forms import Form, Menu
from multiplex_abm.interventions.isolate import Isolate
from multiplex_abm.interventions.screening import Test
from multiplex_abm.interventions.settings import (
    Duration,
    End,
    Layers,
    Name,
    Start,
    above_zero,
    or_infinite,
)
from multiplex_abm.network.memberships import checked_none
from multiplex_abm.network.multiplex import Multiplex

_STATE = np.dtype(
    [
        ("threshold", "i8"),
        ("window", "f8"),
        ("duration", "f8"),
        # The rest are addresses.
        ("layers", "i8"),
        ("group_of", "i8"),
        ("group_starts", "i8"),
        ("members", "i8"),
        ("counted", "i8"),  # by contagion and person: one more than their last detected number
        ("recent", "i8"),  # a row for each group: when it reopens, and its latest detections
    ]
)
_state_at = viewer(_STATE)


@part_of_kernels()
def _hear(
    arrays: Arrays,
    rows: np.ndarray,
    place: int,
    person: int,
    number: int,
    claimant: int,
    time: float,
) -> bool:
    """Count a case against its group, once, and close the group if it has enough."""
    state = _state_at(rows[place].state)[0]
    group, counted = np.int64(int32_at(state.group_of, person)), int32s_from(state.counted)
    cell = (number >> CONTAGION_BIT) * len(arrays.state) + person
    if group == NOBODY or counted[cell] > number:
        return False
    counted[cell], width = number + 1, state.threshold + 1
    recent = float64s_from(state.recent + 8 * width * group)
    if time < recent[0]:
        return False
    for index in range(1, width):
        recent[index] = recent[index + 1] if index < width - 1 else time
    if time - recent[1] < state.window:
        for index in range(width):
            recent[index] = -math.inf if index else end_of_absence(arrays, state.duration, time)
        starts = state.group_starts
        for index in range(int64_at(starts, group), int64_at(starts, group + 1)):
            member = np.int64(int32_at(state.members, index))
            send_away(arrays, state.layers, state.duration, member, time)
    return False


@dataclass(eq=False, repr=False)
class CloseGroup(BuiltIn):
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

    group: Name
    cases: Annotated[int, partial(integer, low=1)] = 1
    within: Annotated[float, or_infinite(above_zero)] = 7
    days: Duration = 7
    _: KW_ONLY
    layers: Layers = None
    start: Start = 0
    end: End = None
    none: Annotated[Any, lambda name, marks: checked_none(marks)] = None

    STATE, KERNELS = _STATE, Kernels(hear=_hear)
    NEVER_WRITTEN = frozenset({"group_of", "group_starts", "members"})
    shows_in_people = has_costs = True
    FORM = Form(
        "Closing by group",
        "Close groups",
        {
            "group": Menu("Group", lambda spec: likely_groups(spec.network), "each {}".format),
            "cases": Menu(
                "Cases that close it", (1, 2, 3, 5, 10), lambda x: f"at {counted(x, 'case')}", 2
            ),
            "days": Menu("Days closed", (3, 5, 7, 10, 14), "for {} days".format, 7),
        },
    )

    def _layers_left(self, network: Multiplex) -> np.ndarray:
        is_own = self.layers is None
        layers = own_layer(network, self.group, self.none) if is_own else self.layers
        return layer_mask(network, layers)

    def check(self, spec: Spec, today: float) -> None:
        largest = groups_in(spec.network, self.group, self.none).group_sizes.max(initial=0)
        self._layers_left(spec.network)
        if self.cases > largest:
            raise ValueError(
                f"CloseGroup: cases={self.cases:,} is more than the {largest:,} people of the "
                f"largest {self.group!r}"
            )
        super().check(spec, today)

    def check_company(self, others: InterventionsInForce) -> None:
        if not (others.count_of(Isolate) or others.count_of(Test)):
            raise ValueError(
                "CloseGroup counts detected cases, but nothing detects any: add Isolate or Test"
            )

    def depends_on(self, layer: str) -> bool:
        return layer == self.group

    def state_in(self, outbreak: Outbreak, in_force: InForce) -> dict[str, Any]:
        network, clock = outbreak.spec.network, outbreak.clock
        groups = groups_in(network, self.group, self.none)
        outbreak.expect_absences()
        state = {
            "threshold": self.cases,
            "window": self.within / clock.dt - ROUNDING,
            "duration": clock.in_steps(self.days),
            "layers": self._layers_left(network),
            **{name: getattr(groups, name) for name in ("group_of", "group_starts", "members")},
        }
        if "counted" not in in_force.arrays:
            state["counted"] = np.zeros((len(outbreak.contagions), network.n), np.int32)
        shape = len(groups.group_weights), self.cases + 1
        if np.shape(in_force.arrays.get("recent", ())) != shape:
            state["recent"] = np.full(shape, -math.inf)
        return state

    def describe(self, clock: Clock) -> list[str]:
        rule = f"at {counted(self.cases, 'case')} for {span_in_words(self.days)}"
        words = [f"Each {self.group} closes", self._days_in_words(clock), rule]
        return [*words, f"out of {layers_in_words(self.layers)}"] if self.layers else words
