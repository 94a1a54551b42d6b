"""Many runs of one model."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._seeds import Seed
from multiplex_abm.experiments.estimates import BAND, mean_of, ratio_of
from multiplex_abm.experiments.major_outbreaks import split_runs
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.experiments.runner import COUNTS, finished_runs
from multiplex_abm.simulation.model import MultiplexModel

DEFAULT_RUNS = 100
_CELLS_AT_A_TIME = 500_000
_HIGHEST = {"final_size": 1.0, "peak": 1.0}

Watcher = Callable[[MultiplexModel], object]


def run_ensemble(
    model: Any,
    runs: int | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    rng: Seed = None,
    threads: int | None = None,
    on_run: Watcher | None = None,
) -> "Ensemble":
    """Run a model many times, each with its own seed, and keep each run's figures and curves.

    Args:
        model: A built model, which serves as a template and is left as it is; a scenario; a
            model class; or a function that takes ``rng`` and returns a model.
        runs: How many. By default the scenario's number, or 100.
        parameters: Arguments for the class or function, or in place of the template's. For a
            scenario, values by dotted key.
        rng: The ensemble's seed. By default the template's or scenario's, or else a fresh one.
        threads: The most to use. They serve large networks, and never change the results.
        on_run: Called with each finished model, in order.

    >>> from multiplex_abm import TwoLayerModel
    >>> run_ensemble(TwoLayerModel(n=500, rng=1), 20)
    <Ensemble of 20 runs of 500 people, with seed 1>
    """
    replicates = Replicates.of(model, parameters, runs, rng, DEFAULT_RUNS)
    return Ensemble(replicates, threads, on_run=on_run)


class Ensemble:
    """The results of ``run_ensemble``.

    Attributes:
        seed: The ensemble's seed.
        n: The number of people.
        runs: A row for each run: its ``seed``, its ``summary()``, and whether it was ``major``.
        separates: Whether runs fall clearly into early extinctions and major outbreaks.
    """

    def __init__(
        self,
        replicates: Replicates,
        threads: int | None = None,
        watchers: Sequence[Watcher] = (),
        *,
        on_run: Watcher | None = None,
    ) -> None:
        self.seed = replicates.seed
        self._generations: dict[str, list[int]] = {}
        self._counts: list[np.ndarray] = []
        rows = []
        runs = finished_runs(replicates, threads, are_kept=on_run is not None)
        for run, (model, record) in enumerate(runs):
            if run == 0:
                self._note_shape(model)
            elif (model.n, model.dt) != (self.n, self._dt):
                raise ValueError("every run of an ensemble must have the same population and dt")
            rows.append({"seed": replicates.seed_of(run), **record.summary})
            self._counts.append(record.counts)
            for name, cases in record.generations.items():
                pairs = zip_longest(self._generations.get(name, ()), cases, fillvalue=0)
                self._generations[name] = [total + more for total, more in pairs]
            for watch in (*watchers, *filter(None, [on_run])):
                watch(model)
        self.runs = pd.DataFrame(rows).rename_axis("run")
        initial = np.array([counts[0, COUNTS.index("cases")] for counts in self._counts], float)
        self._initial_cases = float(initial.mean())
        new_cases = np.rint(self.runs["final_size"].to_numpy() * self.n) - initial
        self._split = split_runs(new_cases, self._initial_cases, self._at_risk)
        self.runs["major"], self.separates = self._split.is_major, self._split.is_clear

    def _note_shape(self, model: MultiplexModel) -> None:
        self.n, self._dt, self._engine = model.n, model.dt, model.engine
        self._layers = list(model.network.layers)
        self._at_risk = model.n
        if (start := model._day_zero) is not None:
            immune = np.count_nonzero(start.susceptibility == 0), np.count_nonzero(start.recovered)
            self._at_risk = max(model.n - start.cases - int(sum(immune)), 0)

    def summary(self, *, major_only: bool = False) -> pd.DataFrame:
        """Return a row for each figure, over all runs or the major outbreaks.

        ``ci_low`` and ``ci_high`` bound the mean with 95% confidence; 95% of runs fall between
        ``low`` and ``high``. ``runs`` counts those in which the figure is defined.
        """
        runs = self.runs[self._chosen(major_only)]
        rows: dict[str, dict[str, float]] = {}
        for name in ("final_size", "peak", "peak_day", "cases", "generation_ratio"):
            values = runs[name].dropna().to_numpy(float)
            spread = np.quantile(values, [0.5, *BAND]) if len(values) else [math.nan] * 3
            rows[name] = {
                **mean_of(values, 0, _HIGHEST.get(name, math.inf))._asdict(),
                **dict(zip(("median", "low", "high"), spread, strict=True)),
                "runs": len(values),
            }
        second, third = (runs[f"generation_{number}"].to_numpy(float) for number in (2, 3))
        pooled = ratio_of(third, second, 0)
        rows["pooled_generation_ratio"] = {**pooled._asdict(), "runs": len(runs)}
        return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="figure"))

    def curves(self, *, major_only: bool = False, aligned: bool = False) -> pd.DataFrame:
        """Return ``day`` and the mean fraction in each state, with ``cases`` so far per person.

        Each has a band, such as ``infectious_low`` to ``infectious_high``, that holds 95% of runs
        on that day. A run that has ended stays as it ended.

        Runs take off at different times, which flattens their mean. ``aligned`` shifts each one so
        that all reach half of their cases on the same day, the median one.
        """
        chosen = [self._counts[run] for run in np.flatnonzero(self._chosen(major_only))]
        if not chosen:
            raise ValueError("no run was a major outbreak, so major_only leaves no curves")
        lengths = np.array([len(counts) for counts in chosen])
        rows, starts = np.concatenate(chosen), lengths.cumsum() - lengths
        shifts = np.zeros(len(chosen), int)
        if aligned:
            halfway = np.array([np.searchsorted(each[:, -1], each[-1, -1] / 2) for each in chosen])
            shifts = halfway - int(np.median(halfway))
        steps, parts = np.arange((lengths - shifts).max()), []
        for some in np.array_split(
            steps, min(len(steps), 1 + len(steps) * len(chosen) // _CELLS_AT_A_TIME)
        ):
            cells = rows[starts + np.clip(some[:, None] + shifts, 0, lengths - 1)]
            parts.append(np.stack([cells.mean(axis=1), *np.quantile(cells, BAND, axis=1)], axis=2))
        names = [name + end for name in COUNTS for end in ("", "_low", "_high")]
        table = pd.DataFrame(np.concatenate(parts).reshape(len(steps), -1) / self.n, columns=names)
        table.insert(0, "day", np.round(steps * self._dt, 10))
        return table

    def generations(self) -> pd.DataFrame:
        """Return the mean number of cases in each generation, in all and by layer."""
        table = pd.DataFrame(self._generations) / len(self.runs)
        table["generation"] = np.arange(1, len(table) + 1)
        return table

    @property
    def _compares_major_only(self) -> bool:
        """Whether a theory's figures are to be set beside the major outbreaks alone."""
        return self.separates and bool(self._split.is_major.any())

    @property
    def _is_cut_short(self) -> bool:
        return bool(self.runs[["exposed", "infectious"]].any(axis=None))

    def _chosen(self, major_only: bool) -> np.ndarray:
        return self.runs["major"].to_numpy() if major_only else np.ones(len(self.runs), bool)

    def __repr__(self) -> str:
        return f"<Ensemble of {len(self.runs):,} runs of {self.n:,} people, with seed {self.seed}>"
