"""Cases from outside."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from multiplex_abm._checks import integer, number
from multiplex_abm.engine.clock import Day, checked_day
from multiplex_abm.engine.measures import Imports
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


class Import(CheckedIntervention):
    """Infect people from outside, at a rate or on given days. The run lasts while any are to come.

    Each import falls on someone who can be infected, in proportion to their susceptibility. They
    enter the disease's first stage at the start of the step, before any other intervention
    acts, as a case of generation 1.

    Args:
        per_day: The mean number a day. They come as a Poisson process.
        on: A day or a date; a list of them, for one case each; or a dict of each one's number.
        start: The first day or date of ``per_day``.
        end: That on which it stops. With none, give the model a ``max_days``. Otherwise a run
            stops a year after ``start``, and is refused if it is then still reaching new people.

    >>> Import(on=[0, 7, 7])
    Import(on={0.0: 1, 7.0: 2}, start=0.0)
    """

    _checks: ClassVar[dict[str, Check]] = {
        "per_day": optional(number),
        "on": optional(lambda name, days: _arrivals(days)),
        "start": checked_day,
        "end": last_day,
    }

    def __init__(
        self,
        per_day: float | None = None,
        *,
        on: Any = None,
        start: float | str | datetime.date = 0,
        end: float | str | datetime.date | None = None,
    ) -> None:
        if (per_day is None) == (on is None):
            raise ValueError("Import takes either per_day, a rate, or on, the days of its cases")
        self.per_day, self.on = per_day, on
        self.start, self.end = start, end
        require_in_order(self.start, self.end)
        if on is not None and (self.start != 0 or self.end is not None):
            raise ValueError("start and end go with per_day; on names its own days")

    def setup(self, model: "MultiplexModel") -> None:
        """Check the days against the model's clock."""
        in_force(model, self, Imports)

    def apply(self, model: "MultiplexModel") -> None:
        """Infect this step's cases."""
        outbreak_of(model).apply(in_force(model, self, Imports))


def _arrivals(on: Any) -> dict[Day, int]:
    if isinstance(on, pd.Series) and on.dtype.kind in "iuf" and on.index.name is None:
        raise TypeError(
            "on is a Series whose values could be days or numbers of cases: "
            "pass .tolist() for days, or .to_dict() for the number on each day"
        )
    if isinstance(on, Mapping | pd.Series):
        pairs = list(on.items())
    else:
        is_several = isinstance(on, Iterable) and not isinstance(on, str)
        pairs = [(day, 1) for day in (on if is_several else [on])]
    counts: Counter[Day] = Counter()
    for day, count in pairs:
        is_number = isinstance(day, str) and re.fullmatch(r"\d+(\.\d+)?", day)  # a key in TOML
        when = checked_day("a day in on", float(day) if is_number else day)
        counts[when] += integer(f"the number of cases on {day}", count)
    return dict(counts)
