"""Refuse a run whose result a limit would decide, though the user never set that limit."""

import math
from typing import TYPE_CHECKING

import numpy as np

from multiplex_abm.disease.state import State
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.kernels.layout import EVER_INFECTED

if TYPE_CHECKING:
    from multiplex_abm.engine.spec import Spec

MOST_STEPS = 10_000_000  # each has a row in the DataCollector
_STAYS_IN_AN_OUTBREAK = 10
# A final size has settled if the last month has added no more than this share of it.
_SETTLED, _MONTH, _HALF_A_YEAR = 0.02, 30, 182


def require_few_steps(spec: "Spec") -> None:
    """Raise ValueError if a run would plainly have too many steps to hold."""
    flow, days, cause = spec.courses.flow, 0.0, ""
    for course in spec.courses.kinds:
        for place, stay in enumerate(course.stays):
            if stay and not flow.is_waning(place) and course.visits[place] and stay.mean > days:
                days, cause = stay.mean, f"the stay of {stay.mean:g} days in {flow.names[place]!r}"
    days *= _STAYS_IN_AN_OUTBREAK
    if spec.courses.can_go_on_for_ever and spec.last_day < math.inf:
        days, cause = spec.last_day, f"a run to day {spec.last_day:g}"
    require_within_reach(cause, min(days, spec.last_day), spec.clock)


def require_within_reach(cause: str, days: float, clock: Clock) -> None:
    """Raise ValueError if these days are too many steps."""
    if MOST_STEPS < days / clock.dt < math.inf:
        raise ValueError(
            f"with dt={clock.dt:g}, {cause} would take about {days / clock.dt:.2g} steps, and a "
            f"run can hold {MOST_STEPS:,}: give a larger dt, or an earlier max_days"
        )


def require_settled(spec: "Spec", history: np.ndarray) -> None:
    """Raise ValueError if an outbreak still reaches new people at the end of this history."""
    # A slow disease's cases can come in generations, with quiet months between.
    is_ill = np.isin(spec.courses.flow.states, (State.EXPOSED, State.INFECTIOUS))
    illness = max(course.days[is_ill].sum() for course in spec.courses.kinds)
    days, infected = min(max(illness, _MONTH), _HALF_A_YEAR), history[:, EVER_INFECTED]
    new = infected[-1] - infected[max(len(infected) - 1 - spec.clock.steps_in(days), 0)]
    if new > _SETTLED * infected[-1]:
        endless = "the disease" if spec.courses.can_go_on_for_ever else "an Import"
        endless, day = "the run" if spec.name else endless, spec.clock.day(len(history) - 1)
        raise ValueError(
            f"{endless} can go on for ever, and on day {day:g} the outbreak is still "
            f"reaching new people ({new:,} in the last {days:.0f} days): give max_days, the day on "
            "which you want the run to stop"
        )


def outlasting_error(name: str, day: float) -> ValueError:
    """Return the error for a run that has come to the end of a layer's recording."""
    return ValueError(
        f"the outbreak would outlast the contacts of {name!r}, which end on day {max(day, 0):.3g}: "
        "give that layer a repeat, to play them again; or give the run a max_days (inf for no "
        "limit), to go on without them"
    )
