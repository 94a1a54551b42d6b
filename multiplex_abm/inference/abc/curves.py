"""Bands around the runs that matched, and what a forecast may add to them."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._seeds import stream
from multiplex_abm.engine.clock import Clock
from multiplex_abm.experiments.estimates import BAND
from multiplex_abm.inference.abc.checks import split
from multiplex_abm.inference.abc.reporting import Series, distance
from multiplex_abm.interventions import BUILT_IN

_NOISY_COPIES = 8


def fitted_curves(series: list[Series], counts: np.ndarray, clock: Clock) -> pd.DataFrame:
    """Return a row for each observed count, with the matching runs' mean and two bands."""
    tables = []
    for each, runs in zip(series, split(series, counts), strict=True):
        low, high = _band_of_reports(each, runs)
        table = pd.DataFrame({"column": each.name, "observed": each.counts})
        table["fitted"], table["low"], table["high"] = runs.mean(axis=0), low, high
        table["runs_low"], table["runs_high"] = np.quantile(runs, BAND, axis=0)
        tables.append(clock.with_days(table, each.days))
    return pd.concat(tables, ignore_index=True)


def _band_of_reports(series: Series, runs: np.ndarray) -> np.ndarray:
    """Return the band of the runs, each with as much noise as the data have around it."""
    noise = stream(0, "reports").standard_normal((_NOISY_COPIES, len(runs)))
    noise *= distance(series.counts, runs)
    bands = [np.quantile(roots + noise, BAND) for roots in np.sqrt(runs.clip(0)).T]
    return np.array(bands).T.clip(0) ** 2


def require_later(interventions: Sequence[Any], clock: Clock, last_day: float) -> None:
    """Refuse a built-in intervention that would act before the data end."""
    for each in interventions:
        if isinstance(each, BUILT_IN):
            argument = "day" if hasattr(each, "day") else "start"
            when: Any = getattr(each, "on", None) or [getattr(each, argument)]
            if (first := min(map(clock.day_of, when))) < last_day:
                date = clock.start_date and clock.start_date + datetime.timedelta(last_day)
                raise ValueError(
                    f"{each!r} acts from day {first:g}, but a forecast cannot change the past: "
                    f"begin it on day {last_day:g}{f' ({date})' if date else ''} or later"
                )
