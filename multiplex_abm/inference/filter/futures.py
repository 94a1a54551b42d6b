"""What the particles go on to do: forecasts, their quantiles, and the cases that cases cause."""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from multiplex_abm._seeds import stream
from multiplex_abm.disease.state import State
from multiplex_abm.engine.line_list import onward_cases_by_day
from multiplex_abm.experiments.estimates import BAND
from multiplex_abm.inference.abc.reporting import Series, curve_of
from multiplex_abm.inference.abc.simulator import quiet, require_same_past
from multiplex_abm.inference.abc.stored import Findings
from multiplex_abm.inference.filter.likelihood import Likelihood, reports
from multiplex_abm.inference.filter.particles import History, Particle, in_hindsight
from multiplex_abm.inference.filter.replay import Replay

HUB_LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
_REPORTS_OF_A_RUN = 8
_MOST_RUNS_FOR_RT, _ILLNESSES_TO_WAIT, _LONGEST_WAIT = 200, 4, 365.0
_MOST_STILL_ILL = 0.05


class Forecast:
    """Forks of the last particles, in which any walks go on.

    Attributes:
        table: As ``Fit.forecast`` gives it.
    """

    def __init__(self, replay: Replay, history: History, days: float, found: Findings) -> None:
        self._series, self._clock, last = found.series, found.clock, history[-1]
        self._today, seed = last.day, found.seed
        until, likelihood = self._today + days, Likelihood(self._series)
        self._targets = {x.name: _target_days(x, self._today, until) for x in self._series}
        whole_days = np.arange(np.floor(until) + 1)
        self._days = np.unique(
            np.concatenate([whole_days, likelihood.days, [until], *self._targets.values()])
        )
        runs = self._curves(replay, _onward(replay, last.particles, until, seed))
        again = [runs[f"reported_{x.name}"][self._days.searchsorted(x.days)] for x in self._series]
        require_same_past(np.vstack(again).T, likelihood.expected_by(last.particles))

        self._reports: dict[str, np.ndarray] = {}
        scatter = np.repeat([each.scatter for each in last.particles], _REPORTS_OF_A_RUN, axis=0)
        for each in self._series:
            name = f"reported_{each.name}"
            known, rises = self._since_last_total(each, runs[name])
            means, rng = rises.repeat(_REPORTS_OF_A_RUN, axis=1), stream(seed, name)
            runs[name] = known + rises
            self._reports[name] = known + reports(each, means, scatter, rng)
        # Under a walk, the runs share few ancestors on early days, whose band would be too narrow.
        thin = [
            x.day for depth, x in enumerate(history[:-1], 1) if last.diversity(depth) < x.enough
        ]
        has_no_band = self._days <= (max(thin) if thin and found.walks else -1)
        table: dict[str, np.ndarray] = {}
        for name, curves in runs.items():
            band = np.quantile(self._reports.get(name, curves), BAND, axis=1)
            low, high = np.where(has_no_band, np.nan, band)
            table |= {name: curves.mean(axis=1), f"{name}_low": low, f"{name}_high": high}
        self.table = found.clock.with_days(pd.DataFrame(table), self._days)

    def quantiles(self, location: str) -> pd.DataFrame:
        """Return the quantiles of the counts to come, in the forecast hubs' long format."""
        clock, rows = self._clock, []

        def when(day: float) -> object:
            return clock.dates([day])[0] if clock.start_date else day

        for name, days in self._targets.items():
            for horizon, day in enumerate(days, 1):
                counts = self._reports[f"reported_{name}"][self._days.searchsorted(day)]
                task = when(self._today), name, horizon, when(day), location, "quantile"
                rows += [
                    (*task, *x)
                    for x in zip(HUB_LEVELS, np.quantile(counts, HUB_LEVELS), strict=True)
                ]
        tasks = ["reference_date", "target", "horizon", "target_end_date", "location"]
        return pd.DataFrame(rows, columns=[*tasks, "output_type", "output_type_id", "value"])

    def _curves(self, replay: Replay, particles: list[Particle]) -> dict[str, np.ndarray]:
        """Return each column by day and run."""
        days, runs = self._days, dict[str, np.ndarray]()
        for rows, series, run in replay.runs(particles):
            spec = run.record.spec
            steps = np.arange(run.record.step + 1) * spec.clock.dt
            own = {x: np.interp(days, steps, curve_of(run, x)) for x in spec.columns.counts}
            for name in ("" if each.name is None else f"{each.name}." for each in spec.each):
                before = np.interp(days - 1, steps, curve_of(run, f"{name}cases"), 0)
                own[f"{name}new_cases"] = own[f"{name}cases"] - before
            own |= {f"reported_{each.name}": each.expected(run, days) for each in series}
            runs = runs or {name: np.empty((len(days), len(particles))) for name in own}
            for name, curve in own.items():
                runs[name][:, rows] = curve[:, None]
        return runs

    def _since_last_total(self, series: Series, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split a running total into the last one reported before each day, and the rise since."""
        if not series.is_running_total:
            return np.zeros((1, 1)), means
        earlier = series.days.searchsorted(self._days)
        then = np.vstack([0 * means[0], means[self._days.searchsorted(series.days)]])
        return np.append(0, series.counts)[earlier, None], means - then[earlier]


def _target_days(series: Series, today: float, until: float) -> np.ndarray:
    """Return the days on which the next counts are due."""
    gap = series.period or float(np.median(np.diff(np.union1d(0, series.days))))
    return today + gap * np.arange(1, round((until - today) / gap, 9) // 1 + 1)


def _onward(replay: Replay, particles: list[Particle], until: float, seed: int) -> list[Particle]:
    """Return a fork of each particle. A longer one begins as a shorter does."""
    replay.simulator.require_contacts(particles[0].values, until)
    rng, size = stream(seed, "futures"), len(particles)
    seeds = rng.integers(2**48, size=size).tolist()
    width = len(replay.walks.schedule(until)) - len(particles[0].all_steps)
    futures = zip(particles, seeds, rng.standard_normal((width, size)).T, strict=True)
    return [each.fork(until, own, steps) for each, own, steps in futures]


def reproduction_numbers(replay: Replay, history: History, period: int, seed: int) -> pd.DataFrame:
    """Return samples of the mean number infected by each period's cases, by its first day.

    The runs go on until those cases are over. Where some are not, or there are none, it is NaN.
    """
    replay, views = replace(replay, keeps_cases=True), in_hindsight(history)
    with quiet():
        courses = replay.simulator.family.middle.spec_as_built(seed).courses
    is_ill = np.isin(courses.flow.states, (State.EXPOSED, State.INFECTIOUS))
    illness = max(kind.days[is_ill].sum() for kind in courses.kinds)
    wait = np.ceil(min(_ILLNESSES_TO_WAIT * illness, _LONGEST_WAIT))
    starts = np.arange(0, math.ceil(history[-1].day), period)
    places = np.searchsorted([each.day for each in history[:-1]], starts + period - 1)
    totals = np.zeros((3, min(len(views[0].particles), _MOST_RUNS_FOR_RT), len(starts)))
    for view, group in groupby(range(len(starts)), lambda x: views[places[x]]):
        periods, particles = list(group), view.particles[:_MOST_RUNS_FOR_RT]
        until = max(starts[periods[-1]] + period + wait, view.day)
        for rows, _, run in replay.runs(_onward(replay, particles, until, seed)):
            by_day = onward_cases_by_day(run.record)
            for each in periods:
                totals[:, rows, each] = by_day[starts[each] :][:period].sum(axis=0)[:, None]
    cases, caused, still_ill = totals
    is_over = still_ill.sum(axis=0) <= _MOST_STILL_ILL * cases.sum(axis=0)
    is_known = (cases > 0) & is_over & (np.median(cases, axis=0) > 0)
    return pd.DataFrame(caused / np.where(is_known, cases, np.nan), columns=starts)
