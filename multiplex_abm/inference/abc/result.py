"""What a fit to counts found, and what can be done with it."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import cycle
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, integer, number
from multiplex_abm._progress import progress_bar
from multiplex_abm._text import counted, figure, span, table, wrapped
from multiplex_abm._version import __version__
from multiplex_abm.experiments.estimates import BAND
from multiplex_abm.experiments.workers.choice import Client, Workers
from multiplex_abm.inference.abc import curves, stored
from multiplex_abm.inference.abc.draws import Posterior
from multiplex_abm.inference.abc.estimation import estimate
from multiplex_abm.inference.abc.family import Family, with_samples
from multiplex_abm.inference.abc.reporting import MOST_DAYS, distance, read_series, with_new_counts
from multiplex_abm.inference.abc.simulator import Simulator, quiet, require_same_past
from multiplex_abm.inference.abc.stored import Findings
from multiplex_abm.inference.filter import futures
from multiplex_abm.inference.filter.filtering import CollapseError, Filter
from multiplex_abm.inference.filter.likelihood import Likelihood
from multiplex_abm.inference.filter.particles import History, in_hindsight
from multiplex_abm.inference.filter.replay import Replay
from multiplex_abm.interventions.base import as_list
from multiplex_abm.io.results import Content, Result
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.simulation.access import record_of

_MOST_DAYS_PRINTED = 7
_MOST_TRIES = 3000  # a fit stops when about one run in a hundred matches
_OLD = f"{stored.OLD_ROUNDING} Its R0 is the edge-based theory's."


class Fit(Posterior, Result):
    """The results of ``fit``. ``run_ensemble`` and ``cases_averted`` take it in place of a model.

    Attributes:
        samples: Equally weighted draws from the posterior, with a column for each prior, but for
            a ``RandomWalk``.
        r0: The R0 that each sample's outbreaks show, before interventions. Under a walk, NaN.
        table: A row for each prior, and for R0: the ``median``, and ``low`` and ``high``, between
            which 95% of the samples lie.
        rounds: For each round, the ``runs`` so far, the ``tolerance``, the share of its runs that
            came within it (``acceptance``), and the ``effective_samples``. Under a walk it has a
            row for the fit and each update, with the ``filters`` and the ``log_likelihood``.
        revised_from: The day of the first earlier count that ``update`` found changed, if any.
        warnings: Each reason to doubt the fit, as a sentence.
        seed: The fit's seed.
        reading: The arguments with which the counts were read, such as ``where``.
        priors: Words for each prior, to print beside its estimate. The command sets them.
        old_rounding: Whether it was fitted by release 0.2.0, which rounded each stay up.
    """

    FILES = (
        *("fit.json", "samples.csv", "curves.csv", "fit.png", "fitted.toml"),
        *("forecast.csv", "quantiles.csv", "rates.csv", "rates.png", "rt.csv", "rt.png"),
    )

    def __init__(self, findings: Findings, family: Family | Callable[[], Family]) -> None:
        self._findings, self._given_family = findings, family
        self._draws, self.old_rounding = findings.draws, findings.old_rounding
        self.seed, self.warnings = findings.seed, list(findings.warnings)
        self.samples = pd.DataFrame(findings.draws).rename_axis("sample")
        self.r0 = pd.Series(findings.r0, self.samples.index, name="R0")
        self._constants = self.samples if findings.walks else self.samples.assign(R0=self.r0)
        self.table = _intervals(self._constants).rename_axis("parameter")
        self.rounds = pd.DataFrame(findings.rounds).rename_axis("round")
        reading = {"columns": findings.columns or None, **vars(findings.reading)}
        self.reading = {name: x for name, x in reading.items() if x is not None}
        self.priors: dict[str, str] = {}
        self.revised_from: float | None = None
        self._future: futures.Forecast | None = None
        self._rt: pd.DataFrame | None = None

    @cached_property
    def _family(self) -> Family:  # type: ignore[override]
        given = self._given_family
        return given if isinstance(given, Family) else given()

    @cached_property
    def _replay(self) -> Replay:
        return Replay(Simulator(self._family, self._findings.series), self._findings.walks)

    @cached_property
    def _history(self) -> History:
        """Particles that agree with the latest counts. Without such, it raises ValueError."""
        found = self._findings
        with Workers(1, None) as held, progress_bar("Filtering", None, None) as advance:
            particle_filter = Filter(self._replay.simulator, found, held, advance)
            history = found.history or particle_filter.from_matches()
            particle_filter.require_agreement(history[-1])
        return history

    def curves(self) -> pd.DataFrame:
        """Return a row for each ``observed`` count, with the mean of the runs that matched.

        95% of those runs lie between ``runs_low`` and ``runs_high``. ``low`` and ``high`` add the
        data's scatter around them, and so should hold 95% of the counts.
        """
        findings = self._findings
        return curves.fitted_curves(findings.series, findings.counts, findings.clock)

    def forecast(self, days: float = 28, interventions: Any = None) -> pd.DataFrame:
        """Continue runs that agree with the latest counts, for ``days`` after the last.

        Return a row for each day from 0, with the mean of each of the model's counts and a band
        that holds 95% of runs. ``reported_<column>`` is what the data would go on to show.

        Args:
            interventions: More than the model has. They must begin on or after the day of the
                last count; those of your own writing join the runs on that day.
        """
        return self._forecast(days, interventions).table

    def quantiles(
        self, days: float = 28, interventions: Any = None, *, location: str = "all"
    ) -> pd.DataFrame:
        """Return that forecast's 23 quantiles of each count to come, in the forecast hubs' format.

        The ``reference_date`` is that of the last count, and each ``horizon`` one more period of
        the data. Without a ``start_date``, the dates are numbers of days.
        """
        if not isinstance(location, str):
            raise TypeError(f"location must be text, such as '06', not {brief(location)}")
        table = self._forecast(days, interventions).quantiles(location)
        if table.empty:
            raise ValueError(f"days must reach the day of the next count, which {days} does not")
        return table

    def _forecast(self, days: float, interventions: Any = None) -> futures.Forecast:
        found, added = self._findings, [*self._added, *as_list(interventions)]
        days, replay = number("days", days, 0, MOST_DAYS), replace(self._replay, added=added)
        curves.require_later(added, found.clock, replay.simulator.last_day)
        return futures.Forecast(replay, self._history, days, found)

    def rates(self) -> pd.DataFrame:
        """Return the factor on the model's rates from each ``day`` on which a ``RandomWalk`` steps.

        It has a ``median``, and 95% of the samples lie between ``low`` and ``high``. With several
        walks, the column ``prior`` names each row's.
        """
        if not self._factors:
            raise ValueError("no prior is a RandomWalk, so the rates are constant: see its table")
        tables = [self._by_day(each).assign(prior=name) for name, each in self._factors.items()]
        rates = pd.concat(tables, ignore_index=True)
        return rates if len(tables) > 1 else rates.drop(columns="prior")

    @cached_property
    def _factors(self) -> dict[str, pd.DataFrame]:
        """Samples of each walk's factor, with a column for each day on which it steps."""
        walks, history = self._findings.walks, self._findings.history
        columns: dict[str, dict[float, list[float]]] = {name: {} for name in walks.laws}
        for own, view in zip(history, in_hindsight(history), strict=True):
            paths = [walks.factors(view.day, each.all_steps.tolist()) for each in view.particles]
            for place, (day, name) in enumerate(walks.schedule(own.day)):
                columns[name].setdefault(day, [each[place][1][name] for each in paths])
        return {name: pd.DataFrame(each) for name, each in columns.items()}

    def rt(self, period: int = 7) -> pd.DataFrame:
        """Return R_t, with its interval, for those infected in each ``period`` of days.

        It is the mean number that they infect in the fitted runs, as ``reproduction_by_day`` counts
        it. The latest cases do so in the forecast. It is NaN where most runs have no cases.
        """
        days = integer("period", period, 1, MOST_DAYS)
        return self._by_day(
            futures.reproduction_numbers(self._replay, self._history, days, self.seed)
        )

    def _by_day(self, samples: pd.DataFrame) -> pd.DataFrame:
        table = _intervals(samples).reset_index(drop=True)
        return self._findings.clock.with_days(table, samples.columns.to_numpy(float))

    def posterior(self) -> dict[str, np.ndarray]:
        """Return the samples by chain and draw, for ArviZ: ``az.summary(fit.posterior())``.

        A walk has a third axis, for its rows of ``rates``. Its draws hold for each row alone.
        """
        columns = dict(self._constants.dropna(axis=1).items()) | self._factors
        return {str(name): each.to_numpy()[None] for name, each in columns.items()}

    def update(
        self,
        observed: Any,
        *,
        workers: int | None = None,
        client: Client = None,
        progress: bool | None = None,
    ) -> "Fit":
        """Return the fit to all the counts so far, which are read as the first were.

        It goes on from the last count, or from before the first that was revised. A fit without a
        ``RandomWalk`` starts again after a revision, or when too few of its samples remain.
        """
        self._require_nothing_added()
        found, last_day = self._findings, self._replay.simulator.last_day
        with quiet():
            model = self._family.middle.model(found.seed)
        spec, own_columns = record_of(model).spec, model.datacollector.model_vars
        read = read_series(observed, spec, own_columns, found.columns, found.reading, 1, 0)
        series, changed = with_new_counts(found.series, read)
        if changed == math.inf:
            return self
        history = [each for each in found.history if each.day < changed and found.walks]
        if changed > last_day and not found.walks:
            with suppress(CollapseError):
                history = self._history
        asked = replace(found, series=series, history=history)
        updated = Fit(estimate(self._family, asked, workers, client, progress), self._family)
        updated.priors, updated.revised_from = self.priors, changed if changed <= last_day else None
        return updated

    def as_study(self) -> Study:
        """Return what ensembles make its runs with. It is no part of the stable interface."""
        if self._findings.walks:
            raise ValueError(
                "a fit with a RandomWalk cannot stand for a model, as its rates are those of the "
                "outbreak that was seen: compare measures with forecast(days, interventions)"
            )
        return super().as_study()

    def with_forecast(self, days: float = 28) -> Self:
        """Return the same fit, which also prints and saves this ``forecast`` and its quantiles."""
        return self._with(_future=self._forecast(days))

    def with_rt(self, period: int = 7) -> Self:
        """Return the same fit, which also prints and saves this ``rt``."""
        return self._with(_rt=self.rt(period))

    def with_interventions(self, interventions: Any) -> Self:
        """Return the same fit, whose models have these interventions as well as their own."""
        return self._with(_added=(*self._added, *as_list(interventions)), _future=None)

    def to_json(self, folder: str | os.PathLike[str] = ".") -> str:
        """Return the text that ``save`` would write in this folder."""
        self._require_nothing_added()
        scenario = self._scenario()
        if scenario and self.old_rounding:  # which the fit states for itself
            scenario = scenario.with_values({"old_rounding": None})
        return stored.as_json(self._findings, scenario.to_toml(folder) if scenario else None)

    def _json(self, folder: Path) -> str:
        return self.to_json(folder)

    def _scenario(self) -> Scenario | None:
        study = self._family.study if self._findings.has_scenario else None
        return study if isinstance(study, Scenario) else None

    def _figures(self) -> dict[str, Any]:
        scenario = self._scenario()
        return {
            "version": __version__,
            "scenario": scenario and scenario.to_dict(),
            "priors": self.priors,
            "seed": self.seed,
            "samples": len(self.samples),
            **self._findings.rounds[-1],
            "estimates": self.table.to_dict("index"),
            "warnings": self.warnings,
            "revised_from": self.revised_from,
            "curves": _rows(self.curves()),
            **{name: _rows(each) for name, each in self._tables().items() if each is not None},
        }

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        future = self._future
        return {
            "forecast": future and future.table,
            "quantiles": future and future.quantiles("all"),
            "rates": self.rates() if self._factors else None,
            "rt": self._rt,
        }

    def _paragraphs(self) -> Iterator[str]:
        counts, found, final = self.curves(), self._findings, self._findings.rounds[-1]
        names, last = list(counts["column"].unique()), counts["day"].max()
        held = counts["observed"].between(counts["low"], counts["high"]).sum()
        method = (
            f"{counted(final['filters'], 'filter')} of {found.samples:,} particles"
            if found.walks
            else f"the closest {found.samples:,} of {final['runs']:,} runs, "
            f"tolerance {final['tolerance']:.3g}{', then filtered' if found.history else ''}"
        )
        revised = self.revised_from
        yield (
            wrapped(f"{counted(len(counts), 'count')} of {', '.join(names)}, up to day {last:g}")
            + f"\n  method    {method}, seed {self.seed}"
            f"\n  check     the 95% bands hold {held:,} of the counts"
            + ("" if revised is None else f"\n  revised   from day {revised:g}, and fitted anew")
        )
        rows = [["", "median", "95% interval", "prior" if self.priors else ""]]
        for name, median, low, high in self.table.itertuples():
            rows.append([name, figure(median), span(low, high), self.priors.get(name, "")])
        yield table(rows) if rows[1:] else ""
        for name, factors in self._factors.items():
            yield _table_by_day(f"factor on {name}", self._by_day(factors))
        if self._rt is not None:
            yield _table_by_day("R_t", self._rt)
        if self._future is not None:
            future, titles = self._future.table, {f"reported_{name}": name for name in names}
            yield forecast_table(future[future["day"] > last], titles)
        if self.old_rounding:
            yield wrapped(_OLD)

    def _contents(self, folder: Path) -> "list[Content | None]":
        from multiplex_abm.plots.fits import plot_fit
        from multiplex_abm.plots.inference import plot_rates, plot_rt
        from multiplex_abm.plots.pages import page

        scenario = None if self._factors else self._scenario()  # which has no place for a walk
        forecast, quantiles, rates, rt = self._tables().values()
        return [
            None if self._constants.empty else self._constants,
            self.curves(),
            page(plot_fit, self, 5, forecast=forecast),
            scenario and with_samples(scenario, self.samples.to_dict("records")).to_toml(folder),
            forecast,
            quantiles,
            rates,
            None if rates is None else page(plot_rates, rates),
            rt,
            None if rt is None else page(plot_rt, rt),
        ]


def _intervals(samples: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each column."""
    ends = samples.quantile([0.5, *BAND]).to_numpy().T
    return pd.DataFrame(ends, samples.columns, ["median", "low", "high"], float)


def _table_by_day(title: str, days: pd.DataFrame) -> str:
    """Return the last few rows."""
    rows = [[title, "median", "95% interval"]]
    for row in _rows(days.tail(_MOST_DAYS_PRINTED)):
        start = row.get("date", f"day {row['day']:g}")
        rows.append([f"from {start}", figure(row["median"], 2), span(row["low"], row["high"], 2)])
    return table(rows)


def _rows(days: pd.DataFrame) -> list[dict[str, Any]]:
    return days.astype(dict.fromkeys(days.select_dtypes("datetime"), str)).to_dict("records")


def forecast_table(future: pd.DataFrame, titles: Mapping[str, str]) -> str:
    """Return these columns, under their titles, on evenly spaced days up to the last."""
    stride = max(math.ceil(len(future) / _MOST_DAYS_PRINTED), 1)
    rows = [["forecast", *(text for title in titles.values() for text in (title, "95% band"))]]
    for row in reversed(_rows(future)[::-stride]):
        rows.append([row.get("date", f"day {row['day']:g}")])
        for column in titles:
            band = span(row[f"{column}_low"], row[f"{column}_high"], 0)
            rows[-1] += [figure(row[column], 0), band]
    return table(rows)


def reopened(
    path: str | os.PathLike[str],
    findings: Findings,
    scenario: Callable[[], Any] | None,
    model: Any,
    parameters: Mapping[str, Any] | None,
) -> Fit:
    """Return a saved fit. Its model is checked at once if it is given, and else on first use."""

    def family() -> Family:
        if model is None and scenario is None:
            raise ValueError(
                f"{path} was fitted to a model written in Python, which a file cannot hold: "
                "to make runs, open it with read_fit(path, model)"
            )
        given = scenario() if model is None and scenario else model
        found = Family(given, parameters, findings.draws[0], findings.old_rounding)
        _require_same_model(Simulator(found, findings.series), findings)
        return found

    return Fit(findings, family if model is None else family())


def _require_same_model(simulator: Simulator, findings: Findings) -> None:
    """Repeat a run. The seeds of an old fit give other runs now, so look for any that matches."""
    likelihood = Likelihood(findings.series)
    if history := findings.history:
        one = history[-1].particles[:1]
        _, again = Replay(simulator, findings.walks).expected(one)
        return require_same_past(again.counts, likelihood.expected_by(one))
    if not findings.old_rounding:
        again = simulator.run((findings.draws[:1], findings.seeds[:1]))
        return require_same_past(again.counts[0], findings.counts[0])
    for seed, values in zip(range(_MOST_TRIES), cycle(findings.draws)):
        (counts,), _ = simulator.run(([values], [seed]))
        if distance(likelihood.observed, counts) <= findings.rounds[-1]["tolerance"]:
            return None
    raise ValueError(
        "runs with the fitted values no longer come close to the data: the model must be the one "
        "that was fitted. If it is, fit it again"
    )
