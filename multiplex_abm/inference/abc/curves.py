"""Bands around the runs that matched, over the data and beyond."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._seeds import stream
from multiplex_abm.engine.clock import Clock
from multiplex_abm.experiments.estimates import BAND
from multiplex_abm.inference.abc.checks import split
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.inference.abc.reporting import Series, curve_of, distance
from multiplex_abm.inference.abc.simulator import Simulator, quiet
from multiplex_abm.interventions import BUILT_IN

_NOISY_COPIES = 8


def fitted_curves(series: list[Series], counts: np.ndarray, clock: Clock) -> pd.DataFrame:
    """Return a row for each observed count, with the matching runs' mean and two bands."""
    tables = []
    for each, runs in zip(series, split(series, counts), strict=True):
        low, high = _band_of_reports(each, runs, runs)
        table = pd.DataFrame({"column": each.name, "observed": each.counts})
        table["fitted"], table["low"], table["high"] = runs.mean(axis=0), low, high
        table["runs_low"], table["runs_high"] = np.quantile(runs, BAND, axis=0)
        tables.append(clock.with_days(table, each.days))
    return pd.concat(tables, ignore_index=True)


def _band_of_reports(series: Series, past: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Return the band of the runs, each with as much noise as the data have around its past."""
    noise = stream(0, "reports").standard_normal((_NOISY_COPIES, len(runs)))
    noise *= distance(series.counts, past)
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


def forecast_curves(
    simulator: Simulator,
    draws: list[Values],
    seeds: Sequence[int],
    matched: np.ndarray,
    until: float,
    added: Sequence[Any],
    clock: Clock,
) -> pd.DataFrame:
    """Repeat the runs that matched, go on to a later day, and return a row for each day."""
    observed_days = np.concatenate([each.days for each in simulator.series])
    days = np.unique(np.concatenate([np.arange(np.floor(until) + 1), observed_days, [until]]))
    by_seed: dict[int, dict[str, np.ndarray]] = {}
    with quiet():
        for values, seed, past in zip(draws, seeds, matched, strict=True):
            if seed in by_seed:
                continue
            series, run = simulator.continued(values, seed, until, added)
            require_same_past(np.concatenate([x.reported(run, x.days) for x in series]), past)
            spec = run.record.spec
            steps = np.arange(run.record.step + 1) * spec.clock.dt
            own = {x: np.interp(days, steps, curve_of(run, x)) for x in spec.columns.counts}
            before = np.interp(days - 1, steps, curve_of(run, "cases"), 0)
            own["new_cases"] = own["cases"] - before
            by_seed[seed] = own | {f"reported_{x.name}": x.reported(run, days) for x in series}
    pasts = zip(simulator.series, split(simulator.series, matched), strict=True)
    reported = {f"reported_{each.name}": (each, past) for each, past in pasts}
    table: dict[str, np.ndarray] = {}
    for name in by_seed[seeds[0]]:
        runs = np.array([by_seed[seed][name] for seed in seeds])
        if is_reported := name in reported:  # on days with data, keep the reports that matched
            each, matching = reported[name]
            runs[:, np.searchsorted(days, each.days)] = matching
        band = (
            _band_of_reports(*reported[name], runs) if is_reported else np.quantile(runs, BAND, 0)
        )
        table |= {name: runs.mean(axis=0), f"{name}_low": band[0], f"{name}_high": band[1]}
    return clock.with_days(pd.DataFrame(table), days)


def require_same_past(again: np.ndarray, past: np.ndarray) -> None:
    """Raise unless a run that was repeated gave the counts that matched."""
    if not np.allclose(again, past):
        raise ValueError(
            "a run that matched the data came out differently when it was repeated: the model "
            "must be the one that was fitted, and take all its chance from rng"
        )
