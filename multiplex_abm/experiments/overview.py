"""What ``multiplex-abm run`` gives: an ensemble with its cases, beside R0 and two theories."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd

from multiplex_abm._progress import spinner
from multiplex_abm._text import counted
from multiplex_abm.engine.curves import Grouping
from multiplex_abm.engine.line_list import line_list
from multiplex_abm.engine.record import TRANSMISSION_COLUMNS, JointRecord, Record
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.experiments import verdict
from multiplex_abm.experiments.ensemble import DEFAULT_RUNS, Ensemble
from multiplex_abm.experiments.major_outbreaks import outbreaks_in_words
from multiplex_abm.experiments.predictions import Predictor, curves_table
from multiplex_abm.experiments.r0 import headline
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.experiments.runner import Run
from multiplex_abm.experiments.tables import groups_figures
from multiplex_abm.experiments.thresholds import thresholds_in_words
from multiplex_abm.io.results import Content
from multiplex_abm.scenario.generations import r0_of
from multiplex_abm.scenario.rates import averaged_start
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.theory.recognition import Theories, runs_to_solve

MOST_TRANSMISSIONS_SAVED = 1_000_000


class Overview(Ensemble):
    """A scenario's runs. ``by`` and ``bands`` add each group's attack rate and curves."""

    FILES = (
        *Ensemble.FILES,
        "theory.csv",
        "transmissions.csv",
        "line_list.csv",
        "attack_rates.csv",
        "time_series_by_group.csv",
    )

    def __init__(
        self,
        scenario: Scenario,
        by: str | None,
        bands: list[float] | None,
        threads: int | None,
        keeps_cases: bool,
    ) -> None:
        replicates = Replicates.of(scenario, None, None, None, DEFAULT_RUNS)
        if by is not None:  # A mistake shows before the runs.
            first = scenario.day_zero(replicates.seed_of(0)).spec
            Grouping.of(first.network, by, bands)
            if not first.keep_transmissions:
                raise ValueError(
                    "--by needs each case, so it cannot go with keep_transmissions false"
                )
        predictor, self._cases = Predictor(["mean_field", "edge_based"]), _Cases()
        watchers: list[Callable[[Run], None]] = [] if scenario.contagions else [predictor]
        watchers += [self._cases] if keeps_cases else []
        super().__init__(replicates, threads, watchers, keeps_cases=keeps_cases, progress=True)
        with spinner("Solving the theories"):
            self.predictions = {} if self.contagions else predictor.predictions()
            self._r0 = {} if self.contagions else _r0(scenario, replicates)
        self._by, self._bands, self._attack_rates = by, bands, None
        with spinner("Counting by group"):
            if by is not None and self.contagions:
                each = {name: x.attack_rates(by, bands) for name, x in self.contagions.items()}
                self._attack_rates = pd.concat(each, names=["contagion"])
            elif by is not None:
                self._attack_rates = self.attack_rates(by, bands)

    def _figures(self) -> dict[str, Any]:
        figures = super()._figures() | self._r0
        if self.contagions:
            for name, own in figures["contagions"].items():
                if self._attack_rates is not None:
                    own["groups"] = groups_figures(
                        self._attack_rates.loc[name].dropna(axis=1, how="all")
                    )
            return figures
        figures |= {name: self.runs[name].mean() for name in ("tau", "rho")}
        if self._attack_rates is not None:
            figures["groups"] = groups_figures(self._attack_rates)
        figures["theories"] = {name: each.figures() for name, each in self.predictions.items()}
        figures["notes"] = [
            outbreaks_in_words(self, self.predictions),
            *verdict.obstacles_in_words(self.predictions),
        ]
        return figures

    def _paragraphs(self) -> Iterator[str]:
        heading, stages, *rest = super()._paragraphs()
        thresholds = "" if self.contagions else thresholds_in_words(self._figures())
        yield from (heading, stages, thresholds, *rest)

    @cached_property
    def _group_curves(self) -> pd.DataFrame:
        return self.curves(self._by, self._bands)

    def _page(self) -> Content:
        from multiplex_abm.plots.pages import simulation_against_theory

        if self.contagions:
            return super()._page()
        groups = None if self._attack_rates is None else (self._group_curves, self._attack_rates)
        stages = self._own_counts.passing_stages
        return simulation_against_theory(self, self.predictions, stages, groups)

    def _contents(self, folder: Path) -> "list[Content | None]":
        by_group: list[Content | None] = [None, None]
        if self._attack_rates is not None:
            by_group = [self._attack_rates.reset_index(), self._group_curves]
        theories = None if self.contagions else curves_table(self.predictions)
        cases = self._cases.tables(len(self.runs))
        return [*super()._contents(folder), theories, *cases, *by_group]


def _r0(scenario: Scenario, replicates: Replicates) -> dict[str, Any]:
    """Return R0 before interventions, by theory and by simulation, on the first runs' networks."""
    count = 1 if scenario.source.fixed else min(runs_to_solve(scenario.source.n), replicates.runs)
    seeds = [replicates.seed_of(run) for run in range(count)]
    specs = [scenario.spec_for_r0(seed) for seed in seeds]
    edge_based, simulated = math.nan, None
    with suppress(NotCoveredError):
        starts = map(averaged_start, specs, seeds)
        edge_based = fmean(Theories().of(start, "edge_based").r0 for start in starts)
    with suppress(ValueError):  # With no measure to end it, a run may outlast its recording.
        simulated = r0_of(specs, headline.SEED)
    return headline.headline(edge_based, simulated)


class _Cases:
    """Keeps the transmissions and line lists of whole runs, from the first, up to a limit."""

    def __init__(self) -> None:
        self._trees: list[pd.DataFrame] = []
        self._line_lists: list[pd.DataFrame] = []
        self._rows = 0

    def __call__(self, run: Run) -> None:
        self._rows += sum(len(record.log) for record in run.record.each)
        has_space = not self._trees or self._rows <= MOST_TRANSMISSIONS_SAVED
        if run.record.spec.keep_transmissions and has_space:
            self._trees.append(_of_each(Record.transmissions, run.record))
            self._line_lists.append(_of_each(line_list, run.record))

    def tables(self, runs: int) -> list[pd.DataFrame]:
        """Return both, one run below another, and warn if they lack some of these runs."""
        if len(self._trees) < runs:
            warnings.warn(
                f"transmissions.csv holds the first {counted(len(self._trees), 'run')}, as does "
                "line_list.csv; for another, give its seed from runs.csv to --model-seed"
                if self._trees
                else "transmissions.csv has no rows, nor has line_list.csv, since "
                "keep_transmissions is false",
                stacklevel=2,
            )
        return [
            _stacked(self._trees, list(TRANSMISSION_COLUMNS)),
            _stacked(self._line_lists, ["person", "infected", "onset", "end"]),
        ]


def _of_each(tabulate: Callable[[Record], pd.DataFrame], record: Record) -> pd.DataFrame:
    """Return a run's table of cases. With several contagions, a first column says which."""
    if not isinstance(record, JointRecord):
        return tabulate(record)
    table = pd.concat({k: tabulate(x) for k, x in record.contagions.items()}, names=["contagion"])
    return table.rename(columns={"contagion": "entered_contagion"}).reset_index("contagion")


def _stacked(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    table = pd.concat(dict(enumerate(tables or [pd.DataFrame(columns=columns)])), names=["run"])
    return table.rename(columns={"run": "entered_run"}).reset_index("run")  # It may name a stage.
