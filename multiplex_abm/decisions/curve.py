"""The result of ``what_if``."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from multiplex_abm._checks import listing, number, one_of
from multiplex_abm._text import figure, table, wrapped
from multiplex_abm.decisions.runs import Outcomes, runs_with
from multiplex_abm.errors import ConvergenceError, NotCoveredError
from multiplex_abm.experiments.estimates import BAND, mean_of, share_of, upper_bound
from multiplex_abm.experiments.major_outbreaks import split_runs
from multiplex_abm.experiments.predictions import THEORY_NAMES
from multiplex_abm.experiments.setting import Setting
from multiplex_abm.experiments.tables import decimals, estimate_cells, label
from multiplex_abm.io.results import Content, Result, plain
from multiplex_abm.theory.recognition import THEORIES, Theories

if TYPE_CHECKING:
    from multiplex_abm.decisions.what_if import WhatIf

ONE_PASS, PAIRED = "one pass", "paired ensembles"
_THEORY_LEVELS, _PEOPLE_TO_SOLVE_ON, _MOST_SOLVED = 21, 3000, 10
_MOST_PAIRS_FOR_MESSAGES = 200_000
_MOST_ROWS = 21


class ResponseCurve(Result):
    """The outcome at each level of a measure.

    Attributes:
        table: A row for each ``level``, with the outcome's mean under its own name. ``ci_low`` and
            ``ci_high`` bound that mean with 95% confidence, and 95% of runs fall between ``low``
            and ``high``. ``outbreak_probability`` is the share of runs that were major.
        runs: The outcome of each run (rows) at each level (columns).
        outcome: The name of its column.
        contagion: The one that the outcome is of, if it named one. The table is then all of that.
        measure: What a level measures, in words.
        method: ``"one pass"`` or ``"paired ensembles"``.
        reason: Why one pass would not have been exact, or None.
        seed: The seed of the runs.
    """

    FILES = tuple(f"what_if.{kind}" for kind in ("json", "csv", "png", "toml"))

    def __init__(self, question: "WhatIf", outcomes: Outcomes) -> None:
        self.outcome, self.measure = question.column, question.lever.label
        self.contagion = question.contagion
        self.method, self.reason = PAIRED if question.reason else ONE_PASS, question.reason
        self.seed, self._samples = question.replicates.seed, question.replicates.samples()
        self._question: WhatIf | None = question
        self._setting = Setting(question.replicates, question.n, contagion=question.contagion)
        self._answers: dict[str, Any] = {"settings": plain(question.lever.settings)}
        self._predictions: dict[str, pd.Series] = {}
        self._values = {"final_size": outcomes.infected / question.n, self.outcome: outcomes.values}
        if np.isnan(outcomes.infected).any():
            del self._values["final_size"]
        self.runs = pd.DataFrame(outcomes.values, columns=pd.Index(question.levels, name="level"))
        self.runs.index.name = "run"

        low, median, high = np.quantile(outcomes.values, [BAND[0], 0.5, BAND[1]], axis=0)
        means = np.array([self._mean(self.outcome, values) for values in outcomes.values.T])
        chances = np.array([_chance_of_major(outcomes, place) for place in range(len(means))])
        chance_names = [f"outbreak_probability{end}" for end in ("", "_ci_low", "_ci_high")]
        columns = {
            "level": question.levels,
            **dict(zip((self.outcome, "ci_low", "ci_high"), means.T, strict=True)),
            **{"median": median, "low": low, "high": high},
            **dict(zip(chance_names, chances.T, strict=True)),
        }
        columns.setdefault("final_size", (outcomes.infected / question.n).mean(axis=0))
        self.table = pd.DataFrame(columns)

    def _mean(self, name: str, values: np.ndarray) -> tuple[float, float, float]:
        lowest = 0 if values.min() >= 0 else -math.inf
        return mean_of(values, lowest, upper_bound(name), self._samples)

    def smallest(self, *, confidence: float | None = None, **target: float) -> float | None:
        """Return the lowest level that keeps the outcome at or under a target; None if none does.

        The target is named after the outcome, as in ``final_size=0.2`` or ``dead=5``. It is for
        the mean, or with ``confidence`` for that share of runs. A level counts only if the whole
        95% interval of that figure meets the target, so that it holds on fresh runs too.
        """
        names = {x.removeprefix("entered_"): x for x in self._values}
        if len(target) != 1:
            raise ValueError(
                f"give one target, for one of {listing(list(names))}: as final_size=0.2"
            )
        ((given, limit),) = target.items()
        name = given if given in self._values else names[one_of("the target", given, names)]
        by_level, runs = self._values[name].T, len(self.runs)
        limit = checked_target(name, limit, confidence, runs)
        if confidence is None:
            means = np.array([self._mean(name, values) for values in by_level])
            # Rounding in a mean must not fail a level at which every run is on the target.
            seems_met, is_met = (means[:, [0, 2]] <= limit * (1 + 1e-12)).T
        else:
            shares = np.array([share_of(int((x <= limit).sum()), runs) for x in by_level])
            seems_met, is_met = (shares[:, :2] >= confidence).T
        levels = self.runs.columns
        if seems_met.any() and not is_met.any():
            or_fit = "" if self._samples is None else ", or the fit is too uncertain,"
            warnings.warn(
                f"the level {levels[seems_met.argmax()]:g} seems to meet the target, but {runs:,} "
                f"runs are too few{or_fit} to be sure of any",
                stacklevel=2,
            )
        return float(levels[is_met.argmax()]) if is_met.any() else None

    def theory(self, name: str | None = None) -> pd.Series:
        """Return a theory's prediction by level, on up to 21 of them, or raise NotCoveredError.

        The default is ``"message_passing"``, or ``"edge_based"`` on a large network or where that
        refuses. The Series bears the theory's name.
        """
        if (question := self._question) is None:
            raise NotCoveredError("this curve is a copy, and no longer has its model")
        if name is not None:
            if one_of("name", name, THEORIES) not in self._predictions:
                self._predictions[name] = _predicted(question, name)
            return self._predictions[name].copy()
        network = question.replicates.study.spec_as_built(self.seed).network
        if sum(layer.n_edges for layer in network.layers.values()) <= _MOST_PAIRS_FOR_MESSAGES:
            with suppress(NotCoveredError):
                return self.theory("message_passing")
        return self.theory("edge_based")

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_question": None}  # the user's code may not pickle

    def with_target(self, target: float, confidence: float | None = None) -> Self:
        """Return the same curve, which also prints and saves the ``smallest`` level for this."""
        level = self.smallest(**{self.outcome: target}, confidence=confidence)
        found = {"target": target, "confidence": confidence, "smallest": level}
        return self._with(_answers=self._answers | found)

    def with_theory(self, name: str | None = None) -> Self:
        """Return the same curve, which also prints and saves this ``theory``, or its obstacle."""
        found: dict[str, Any] = {"name": None, "levels": [], "obstacle": None}
        try:
            predicted = self.theory(name)
            levels = predicted.rename(self.outcome).reset_index().to_dict("records")
            found |= {"name": predicted.name, "levels": levels}
        except NotCoveredError as error:
            found["obstacle"] = str(error)
        return self._with(_answers=self._answers | {"theory": found})

    def _figures(self) -> dict[str, Any]:
        return {
            **self._setting.figures(),
            **{name: getattr(self, name) for name in ("measure", "outcome", "method", "reason")},
            "levels": self.table.to_dict("records"),
            **self._answers,
        }

    def _paragraphs(self) -> Iterator[str]:
        settings = (f"{name} {value}" for name, value in self._answers["settings"].items())
        yield self._setting.heading(trying=", ".join([self.measure, *settings]))
        outcome, theory = self.outcome, self._answers.get("theory", {})
        predicted = {
            x["level"]: figure(x[outcome], decimals(outcome)) for x in theory.get("levels", [])
        }
        heading = ["level", label(outcome), "95% CI", "95% of runs", "P(major)"]
        rows = [[*heading, THEORY_NAMES.get(theory.get("name"), "")]]
        levels = self.table.to_dict("records")
        stride = 1 if len(levels) <= _MOST_ROWS else len(levels) // 10
        for row in [*levels[:-1:stride], levels[-1]]:
            cells = [*estimate_cells(outcome, row), figure(row["outbreak_probability"])]
            rows.append([f"{100 * row['level']:.4g}%", *cells, predicted.get(row["level"], "")])
        yield table(rows)
        notes = [self._target_in_words()] if "target" in self._answers else []
        if self.reason:
            notes.append(f"Each level is an ensemble on the same seeds, since {self.reason}.")
        else:
            notes.append(f"One pass over each run gave all {len(levels):,} levels, exactly.")
        if theory.get("obstacle"):
            notes.append(f"No theory is shown: {theory['obstacle']}.")
        yield wrapped(*notes)

    def _target_in_words(self) -> str:
        target, share, level = (self._answers[x] for x in ("target", "confidence", "smallest"))
        when = "on average" if share is None else f"in {100 * share:g}% of runs"
        aim = f"the {label(self.outcome)} to {target:g} {when}"
        if level is None:
            return f"No level is shown to keep {aim}."
        return f"The lowest level that keeps {aim} is {100 * level:.4g}%."

    def _contents(self, folder: Path) -> "list[Content | None]":
        from multiplex_abm.plots.decisions import plot_what_if
        from multiplex_abm.plots.pages import page

        return [self.table, page(plot_what_if, self), self._setting.to_toml(folder)]


def checked_target(column: str, limit: float, confidence: float | None, runs: int) -> float:
    """Return a target, having checked that so many runs could show it to be met."""
    needed = 2
    if confidence is not None:
        if not 0 < number("confidence", confidence) < 1:
            raise ValueError(f"confidence must be above 0 and under 1, not {confidence}")
        needed = max(math.ceil(math.log(BAND[0]) / math.log(confidence)), needed)
    if runs < needed:
        raise ValueError(f"to show that takes at least {needed:,} runs, and there are {runs:,}")
    return number(f"the target for {column}", limit, 0, upper_bound(column))


def _chance_of_major(outcomes: Outcomes, place: int) -> tuple[float, float, float]:
    if np.isnan(initial := outcomes.initial_cases[:, place]).any():
        return math.nan, math.nan, math.nan
    new_cases = outcomes.infected[:, place] - initial
    is_major = split_runs(new_cases, float(initial.mean()), outcomes.at_risk[place]).is_major
    return share_of(int(is_major.sum()), len(is_major))


def _predicted(question: "WhatIf", name: str) -> pd.Series:
    """Average a theory over the first few runs, which may differ in network, rates or doses."""
    if question.column not in ("final_size", "cases", "peak"):
        raise NotCoveredError(f"the theories do not predict {question.column}")
    count = min(math.ceil(_PEOPLE_TO_SOLVE_ON / question.n), _MOST_SOLVED)
    few = replace(question.replicates, runs=min(count, question.replicates.runs))
    places = np.linspace(0, len(question.levels) - 1, _THEORY_LEVELS).round().astype(int)
    levels, means, theories = question.levels[np.unique(places)], [], Theories()
    for level in levels:
        values = []
        for run in runs_with(few, question.lever.at(level), 1):
            theory = run.theory(name, theories)
            if run.record.has_cases_left:
                raise NotCoveredError("the theories' figures are for outbreaks that run to the end")
            try:
                values.append(theory.peak if question.column == "peak" else theory.final_size)
            except ConvergenceError as error:
                raise NotCoveredError(f"the theory could not be solved: {error}") from None
        means.append(np.mean(values) * (question.n if question.column == "cases" else 1))
    return pd.Series(means, pd.Index(levels, name="level"), name=name)
