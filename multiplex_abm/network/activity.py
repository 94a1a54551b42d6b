"""How much contact a timed layer has from day to day."""

import datetime
import math

import numpy as np

from multiplex_abm.network.timed import TimedLayer

_MOST_PERIODS = 35
_PARTS = 24


def daily_activity(layer: TimedLayer) -> list[dict[str, object]]:
    """Return a record for each day of the cycle or recording; for a long one, for runs of days.

    ``people`` and ``contacts`` count those with any time in the period. ``pairs_in_contact`` is
    the mean in each 24th of it, so for a single day in each hour. Weights play no part.
    """
    source, target, start, end, _ = layer.contacts
    if not len(start):
        return []
    first = 0 if layer.repeat else math.floor(start.min())
    last_change = max(end.max(where=np.isfinite(end), initial=0), math.floor(start.max()) + 1)
    stop = math.ceil(layer.repeat or last_change)
    days = math.ceil((stop - first) / _MOST_PERIODS)
    periods: list[dict[str, object]] = []
    for day in range(first, stop, days):
        rows = np.flatnonzero((start < day + days) & (end > day))
        begins, ends = (np.clip((t[rows] - day) * _PARTS / days, 0, _PARTS) for t in (start, end))
        pairs = _time_passed(ends) - _time_passed(begins)
        date = layer.start_date and (layer.start_date + datetime.timedelta(day)).isoformat()
        periods.append(
            {
                "day": day,
                "days": days,
                "date": date,
                "people": len(np.union1d(source[rows], target[rows])),
                "contacts": len(rows),
                "hours_in_contact": float((ends - begins).sum() * days),
                "pairs_in_contact": np.maximum(pairs, 0).round(9).tolist(),
            }
        )
    return periods


def _time_passed(moments: np.ndarray) -> np.ndarray:
    """Return, for each part of a period, how much of it has passed by each moment, summed."""
    whole = moments.astype(np.intp)
    later = np.bincount(whole, minlength=_PARTS + 1)[:0:-1].cumsum()[::-1]
    return later + np.bincount(whole, moments - whole, _PARTS + 1)[:_PARTS]
