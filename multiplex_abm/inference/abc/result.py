"""What a fit to counts found, and what can be done with it."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from multiplex_abm._checks import number
from multiplex_abm._text import counted, figure, span, table, wrapped
from multiplex_abm._version import __version__
from multiplex_abm.experiments.estimates import BAND
from multiplex_abm.inference.abc import curves, stored
from multiplex_abm.inference.abc.draws import Posterior
from multiplex_abm.inference.abc.family import Family, with_samples
from multiplex_abm.inference.abc.rematching import SAMPLES_TO_JUDGE, rematched
from multiplex_abm.inference.abc.reporting import MOST_DAYS
from multiplex_abm.inference.abc.simulator import Simulator
from multiplex_abm.inference.abc.stored import Findings
from multiplex_abm.interventions.base import as_list
from multiplex_abm.io.results import Content, Result
from multiplex_abm.scenario.scenario import Scenario

_MOST_DAYS_PRINTED = 7
_OLD = f"{stored.OLD_ROUNDING} Its R0 is the edge-based theory's."


class Fit(Posterior, Result):
    """The results of ``fit``. ``run_ensemble`` and ``cases_averted`` take it in place of a model.

    Attributes:
        samples: Equally weighted draws from the posterior, with a column for each prior.
        r0: The R0 that each sample's outbreaks show, before interventions.
        table: A row for each prior, and for R0: the ``median``, and ``low`` and ``high``, between
            which 95% of the samples lie.
        rounds: For each round, the ``runs`` so far, the ``tolerance``, the share of its runs that
            came within it (``acceptance``), and the ``effective_samples``.
        warnings: Each reason to doubt the fit, as a sentence.
        seed: The fit's seed.
        reading: The arguments with which the counts were read, such as ``where``.
        priors: Words for each prior, to print beside its estimate. The command sets them.
        old_rounding: Whether it was fitted by release 0.2.0, which rounded each stay up.
    """

    FILES = ("fit.json", "samples.csv", "curves.csv", "fit.png", "fitted.toml", "forecast.csv")

    def __init__(self, findings: Findings, family: Family | Callable[[], Family]) -> None:
        self._findings, self._given_family = findings, family
        self._draws, self.old_rounding = findings.draws, findings.old_rounding
        self.seed, self.warnings = findings.seed, list(findings.warnings)
        self.samples = pd.DataFrame(findings.draws).rename_axis("sample")
        self.r0 = pd.Series(findings.r0, self.samples.index, name="R0")
        figures = pd.concat([self.samples, self.r0], axis=1)
        self.table = figures.quantile([0.5, *BAND]).T.rename_axis("parameter")
        self.table.columns = pd.Index(["median", "low", "high"])
        self.rounds = pd.DataFrame(findings.rounds).rename_axis("round")
        reading = {"columns": findings.columns or None, **vars(findings.reading)}
        self.reading = {name: x for name, x in reading.items() if x is not None}
        self.priors: dict[str, str] = {}
        self._future: pd.DataFrame | None = None

    @cached_property
    def _family(self) -> Family:  # type: ignore[override]
        given = self._given_family
        return given if isinstance(given, Family) else given()

    @cached_property
    def _matches(self) -> tuple[list[int], np.ndarray]:
        """The seed and the counts of each sample's run."""
        findings = self._findings
        if not self.old_rounding:
            return findings.seeds, findings.counts
        return rematched(Simulator(self._family, findings.series), findings, len(findings.draws))

    def curves(self) -> pd.DataFrame:
        """Return a row for each ``observed`` count, with the mean of the runs that matched.

        95% of those runs lie between ``runs_low`` and ``runs_high``. ``low`` and ``high`` add the
        data's scatter around them, and so should hold 95% of the counts.
        """
        findings = self._findings
        return curves.fitted_curves(findings.series, findings.counts, findings.clock)

    def forecast(self, days: float = 28, interventions: Any = None) -> pd.DataFrame:
        """Continue the runs that matched for ``days`` after the last count.

        Return a row for each day from 0, with the mean of each of the model's counts and a band
        that holds 95% of runs. ``reported_<column>`` is what the data would go on to show.

        Args:
            interventions: More than the model has. They must begin on or after the day of the
                last count; those of your own writing join the runs on that day.
        """
        findings, added = self._findings, [*self._added, *as_list(interventions)]
        simulator = Simulator(self._family, findings.series)
        until = simulator.last_day + number("days", days, 0, MOST_DAYS)
        curves.require_later(added, findings.clock, simulator.last_day)
        simulator.require_contacts(findings.draws[0], until)
        return curves.forecast_curves(
            simulator, findings.draws, *self._matches, until, added, findings.clock
        )

    def with_forecast(self, days: float = 28) -> Self:
        """Return the same fit, which also prints this ``forecast`` and saves it in a folder."""
        return self._with(_future=self.forecast(days))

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
            "curves": _rows(self.curves()),
            **({} if self._future is None else {"forecast": _rows(self._future)}),
        }

    def _paragraphs(self) -> Iterator[str]:
        counts, final = self.curves(), self._findings.rounds[-1]
        names, last = list(counts["column"].unique()), counts["day"].max()
        held = counts["observed"].between(counts["low"], counts["high"]).sum()
        yield (
            wrapped(f"{counted(len(counts), 'count')} of {', '.join(names)}, up to day {last:g}")
            + f"\n  method    the closest {len(self.samples):,} of {final['runs']:,} runs, "
            f"tolerance {final['tolerance']:.3g}, seed {self.seed}"
            f"\n  check     the 95% bands hold {held:,} of the counts"
        )
        rows = [["", "median", "95% interval", "prior" if self.priors else ""]]
        for name, median, low, high in self.table.itertuples():
            rows.append([name, figure(median), span(low, high), self.priors.get(name, "")])
        yield table(rows)
        if self._future is not None:
            titles = {f"reported_{name}": name for name in names}
            yield forecast_table(self._future[self._future["day"] > last], titles)
        if self.old_rounding:
            yield wrapped(_OLD)

    def _contents(self, folder: Path) -> "list[Content | None]":
        from multiplex_abm.plots.fits import plot_fit
        from multiplex_abm.plots.pages import page

        scenario, samples = self._scenario(), self.samples.to_dict("records")
        return [
            self.samples.assign(R0=self.r0),
            self.curves(),
            page(plot_fit, self, 5, forecast=self._future),
            None if scenario is None else with_samples(scenario, samples).to_toml(folder),
            self._future,
        ]


def _rows(days: pd.DataFrame) -> list[dict[str, Any]]:
    return (days.astype({"date": str}) if "date" in days else days).to_dict("records")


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
        values = findings.draws[0]
        given = scenario() if model is None and scenario else model
        found = Family(given, parameters, values, findings.old_rounding)
        simulator = Simulator(found, findings.series)
        if findings.old_rounding:
            rematched(simulator, findings, SAMPLES_TO_JUDGE)
        else:
            again = simulator.run(([values], findings.seeds[:1]))
            curves.require_same_past(again.counts[0], np.asarray(findings.counts[0]))
        return found

    return Fit(findings, family if model is None else family())
