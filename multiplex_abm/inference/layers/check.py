"""Simulate a fitted model, and see whether it can make an outbreak like the one in the list."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multiplex_abm import _text
from multiplex_abm._seeds import replicate_seed, stream
from multiplex_abm.disease.state import State
from multiplex_abm.engine.batch import Batch
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.line_list import course_of_each
from multiplex_abm.experiments.estimates import BAND
from multiplex_abm.inference.abc.simulator import quiet
from multiplex_abm.io.results import Content, Result
from multiplex_abm.scenario.samples import sample_of

if TYPE_CHECKING:
    from multiplex_abm.inference.layers.result import LayerFit

_RUNS, _MOST_TRIES = 200, 1000
_TAKES_OFF = 1 / 3  # of the listed cases, from which a run's shape is compared with theirs
# Runs that reach everyone hardly vary, and a case or two beyond them would mean nothing.
_MARGIN = 1.1
_FEATURES = {
    "cases": "listed cases after day 0",
    "peak": "percent of them on the busiest day",
    "spread": "days taken by the middle half",
}


@dataclass(frozen=True, eq=False, repr=False)
class FitCheck(Result):
    """The result of ``LayerFit.check``.

    Attributes:
        table: For the list's size, peak and spread: what was ``observed``, and the ``median``,
            ``lowest`` and ``highest`` of the runs.
        curves: For each day, the ``observed`` onsets, and the runs' mean (``fitted``) and 95% band.
        runs: The runs made.
    """

    table: pd.DataFrame
    curves: pd.DataFrame
    runs: int

    FILES = ("check.json", "check.csv", "check.png")

    @property
    def warning(self) -> str | None:
        """A sentence if the list lies a tenth beyond every run in some way, and otherwise None."""
        observed, lowest, highest = (self.table[x] for x in ("observed", "lowest", "highest"))
        is_beyond = (observed < lowest / _MARGIN) | (observed > highest * _MARGIN)
        for name, row in self.table[is_beyond].iterrows():
            return (
                "The fitted model cannot make an outbreak like this one, so do not trust its "
                f"rates: the {_FEATURES[str(name)]} are {row['observed']:,.0f}, but "
                f"{_text.span(row['lowest'], row['highest'], 0)} in its runs. A common source, "
                "such as a meal, can do that; so can a change in the rates, or a wrong period."
            )
        return None

    def _figures(self) -> dict[str, Any]:
        figures = {"runs": self.runs, "warning": self.warning, "table": self.table.to_dict("index")}
        return figures | {"curves": self.curves.to_dict("list")}

    def _paragraphs(self) -> Iterator[str]:
        rows = [[f"{self.runs:,} runs of the fit", "the list", "median", "range"]]
        for name, observed, median, *bounds in self.table.itertuples():
            figures = [_text.figure(observed, 0), _text.figure(median, 0)]
            rows.append([_FEATURES[name], *figures, _text.span(bounds[0], bounds[1], 0)])
        yield _text.table(rows)
        yield _text.wrapped(self.warning or "The list is like the runs in each of these ways.")

    def _contents(self, folder: Path) -> "list[Content | None]":
        from multiplex_abm.plots.hidden import plot_check
        from multiplex_abm.plots.pages import page

        return [self.curves, page(plot_check, self)]


def checked(fit: "LayerFit", onsets: np.ndarray, stages: list[int] | None) -> FitCheck:
    """Compare the days on which the listed cases entered one of these stages with those of runs.

    An unknown day is NaN. By default the stages are the infectious ones.
    """
    length, is_dated = int(np.ceil(fit.until)) + 1, ~np.isnan(onsets)
    observed, batch = _daily(onsets, fit.until, length), Batch(keeps_cases=True)
    study = fit._study  # noqa: SLF001  (without any interventions that were added later)
    shares = fit.samples.get("reporting", pd.Series(1.0, fit.samples.index)) * is_dated.mean()
    runs, took_off, rng = list[np.ndarray](), list[np.ndarray](), stream(fit.seed, "check")
    while len(took_off) < _RUNS and len(runs) < _MOST_TRIES:
        seed = replicate_seed(fit.seed, len(runs))
        with quiet():
            spec = replace(study.spec_as_built(seed), max_days=fit.until)
            entered = course_of_each(batch.run(spec, seed))[0]
        chosen = stages or np.array(spec.courses.flow.states) == State.INFECTIOUS
        days = spec.clock.days(np.fmin.reduce(entered[chosen]))
        share = shares.iloc[sample_of(seed, study.samples)[0]]
        runs.append(rng.binomial(_daily(days, fit.until, length), share))
        if runs[-1].sum() >= _TAKES_OFF * observed.sum():
            took_off.append(runs[-1])
    features = pd.DataFrame(map(_features, runs))
    # An outbreak that died out has no shape, and the range of a few runs shows nothing.
    features.loc[features["cases"] < _TAKES_OFF * observed.sum(), ["peak", "spread"]] = np.nan
    table = features.quantile([0.5, 0, 1]).T.set_axis(["median", "lowest", "highest"], axis=1)
    table.insert(0, "observed", pd.Series(_features(observed)))
    shown = np.array(took_off if len(took_off) == _RUNS else runs)
    low, high = np.quantile(shown, BAND, axis=0)
    curves = pd.DataFrame(
        {"observed": observed, "fitted": shown.mean(axis=0), "low": low, "high": high}
    )
    curves = Clock(start_date=fit.start_date).with_days(curves, np.arange(1.0, length))
    return FitCheck(table if len(took_off) == _RUNS else table[:1], curves, len(runs))


def _daily(days: np.ndarray, until: float, length: int) -> np.ndarray:
    """Count the days after day 0. Those before it are given, and the model need not make them."""
    return np.bincount(np.ceil(days[(days > 0) & (days <= until)]).astype(int), minlength=length)[
        1:
    ]


def _features(daily: np.ndarray) -> dict[str, float]:
    total = daily.sum()
    first, last = np.searchsorted(daily.cumsum(), [total / 4, 3 * total / 4])
    return {"cases": total, "peak": 100 * daily.max() / max(total, 1), "spread": last - first + 1}


def with_check(fit: "LayerFit") -> "LayerFit":
    """Return the fit, with a first note if its model cannot make an outbreak like the list."""
    try:
        check = fit.check()
    except ValueError as error:
        return replace(fit, notes=[*fit.notes, f"The fit was not checked: {error}."])
    return replace(fit, notes=[*filter(None, [check.warning]), *fit.notes], _check=check)
