"""What a fit to counts found, and what can be done with it."""

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import number
from multiplex_abm._text import printable
from multiplex_abm.experiments.estimates import BAND
from multiplex_abm.inference.abc import curves, stored
from multiplex_abm.inference.abc.draws import Posterior
from multiplex_abm.inference.abc.families import family_of
from multiplex_abm.inference.abc.family import Family
from multiplex_abm.inference.abc.rematching import SAMPLES_TO_JUDGE, rematched
from multiplex_abm.inference.abc.reporting import MOST_DAYS
from multiplex_abm.inference.abc.scenario_family import ScenarioFamily
from multiplex_abm.inference.abc.simulator import Simulator
from multiplex_abm.inference.abc.stored import Findings
from multiplex_abm.interventions.base import as_list

_OLD = f"{stored.OLD_ROUNDING} Its R0 is the edge-based theory's."


class Fit(Posterior):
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
        old_rounding: Whether it was fitted by release 0.2.0, which rounded each stay up.
    """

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

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fit as JSON, for ``read_fit``. It holds a scenario, but no Python code."""
        stored.write(path, self.to_json(os.path.dirname(path)), overwrite)

    def to_json(self, folder: str | os.PathLike[str] = ".") -> str:
        """Return the text that ``save`` would write in this folder."""
        self._require_nothing_added()
        family = self._family if self._findings.has_scenario else None
        scenario = family.scenario.to_toml(folder) if isinstance(family, ScenarioFamily) else None
        return stored.as_json(self._findings, scenario)

    def __repr__(self) -> str:
        rows = [
            f"{name} {median:.3g} ({low:.3g} to {high:.3g})"
            for name, (median, low, high) in self.table.dropna().iterrows()
        ]
        runs = int(self.rounds["runs"].iloc[-1])
        note = f". {_OLD}" if self.old_rounding else ""
        return printable(f"<Fit from {runs:,} runs: {', '.join(rows)}{note}>")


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
        found = family_of(given, parameters, values, findings.old_rounding)
        simulator = Simulator(found, findings.series)
        if findings.old_rounding:
            rematched(simulator, findings, SAMPLES_TO_JUDGE)
        else:
            again = simulator.run(([values], findings.seeds[:1]))
            curves.require_same_past(again.counts[0], np.asarray(findings.counts[0]))
        return found

    return Fit(findings, family if model is None else family())
