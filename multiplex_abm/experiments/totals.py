"""Refuse to compare totals that the default limit on a run's length would decide."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from multiplex_abm.engine.columns import COSTS
from multiplex_abm.experiments.runner import Run

_MONTH, _SETTLED = 30, 0.02


class Totals:
    """Watches some figures of finished runs, or by default their cases, entries and costs.

    The engine sees to it that a final size has settled by the default limit. Other totals, such as
    the cases of an endemic disease or the tests used, can grow for as long as a run is let go on.
    """

    def __init__(self, names: Sequence[str] | None = None) -> None:
        self._names, self._last_day = names, 0.0
        self._totals: defaultdict[str, float] = defaultdict(float)
        self._lately: defaultdict[str, float] = defaultdict(float)

    def __call__(self, run: Run) -> None:
        record = run.record
        if not record.was_stopped_by_default:
            return
        self._last_day, spec = record.day, record.spec
        series = record.series() | run.own_series()
        # Between two waves a total stands still, though more cases are to come.
        is_endemic = spec.courses.flow.reinfects and record.has_cases_left
        for name in self._names or filter(_is_compared, spec.columns.names):
            if name not in series or (is_endemic and _is_compared(name)):
                raise self._refusal(name)
            values = np.nan_to_num(series[name])
            before = values[max(record.step - spec.clock.steps_in(_MONTH), 0)]
            self._totals[name] += values[-1]
            self._lately[name] += values[-1] - before

    def require_settled(self) -> None:
        """Raise ValueError if the last month of the stopped runs added much to a figure."""
        for name, total in self._totals.items():
            if abs(self._lately[name]) > _SETTLED * abs(total):
                raise self._refusal(name)

    def _refusal(self, name: str) -> ValueError:
        return ValueError(
            f"runs that could go on for ever stopped on day {self._last_day:g}, before "
            f"{name} had settled: give max_days, the day up to which you want to compare them"
        )


def _is_compared(name: str) -> bool:
    return name in ("cases", *COSTS) or name.startswith("entered_")
