"""Refuse to compare totals that the default limit on a run's length would decide."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from multiplex_abm.engine.columns import COSTS
from multiplex_abm.experiments.contagions import own_record
from multiplex_abm.experiments.runner import Run

_MONTH, _SETTLED = 30, 0.02


class Totals:
    """Watches some figures of finished runs, or by default their cases, entries and costs.

    The engine sees to it that a final size has settled by the default limit. Other totals, such as
    the cases of an endemic disease or the tests used, can grow for as long as a run is let go on.

    Args:
        contagion: The one whose figures are meant, if the model has several.
    """

    def __init__(self, names: Sequence[str] | None = None, contagion: str | None = None) -> None:
        self._names, self._contagion, self._last_day = names, contagion, 0.0
        self._totals: defaultdict[str, float] = defaultdict(float)
        self._lately: defaultdict[str, float] = defaultdict(float)

    def __call__(self, run: Run) -> None:
        record = run.record
        if not record.was_stopped_by_default:
            return
        self._last_day, spec = record.day, record.spec
        own = own_record(record, self._contagion)
        built_in = record.series() | (own.series() if own is not record else {})
        series = built_in | run.own_series()
        for name in self._names or filter(_is_compared, built_in):
            # Between two waves a total stands still, though more cases are to come.
            bearing = (record if name in COSTS else own).each
            is_endemic = any(x.spec.courses.flow.reinfects and x.has_cases_left for x in bearing)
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
