"""An ensemble beside the theories."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._progress import spinner
from multiplex_abm._seeds import Seed
from multiplex_abm._text import figure, span, table, wrapped
from multiplex_abm.experiments import verdict
from multiplex_abm.experiments.assumptions import Structure
from multiplex_abm.experiments.averaging import (
    averaging_in_words,
    cost_of_averaging,
)
from multiplex_abm.experiments.ensemble import Ensemble, Watcher, compares_major_only, summary_of
from multiplex_abm.experiments.estimates import Estimate, share_of
from multiplex_abm.experiments.major_outbreaks import outbreaks_in_words
from multiplex_abm.experiments.predictions import THEORY_NAMES, Predictor
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.experiments.tables import SIZES, groups_figures, groups_table
from multiplex_abm.io.results import Content, Result
from multiplex_abm.scenario.study import ModelLike

DEFAULT_RUNS = 200
_STRUCTURE = {
    "clustering": "clustering, all layers as one",
    "overlap": "pairs that meet in several layers",
    "degree_correlation": "degree correlation between layers, strongest",
    "assortativity": "assortativity within a layer, strongest",
}


def compare(
    model: ModelLike,
    runs: int | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    rng: Seed = None,
    theories: str | Iterable[str] | None = None,
    threads: int | None = None,
    on_run: Watcher | None = None,
    by: Hashable = None,
    bands: Iterable[float] | None = None,
    progress: bool = False,
) -> "Comparison":
    """Run an ensemble, measure each theory's error, and say which to trust. Print the result.

    The arguments are those of ``run_ensemble``, with 200 runs by default. ``theories`` are by
    default ``"mean_field"``, ``"edge_based"`` and ``"message_passing"``. For a disease that
    reinfects they are ``"mean_field"`` and ``"pair"``, and are judged by ``endemic_prevalence``.
    On groups with over 200,000 pairs, message passing and the pair theory are solved only if named
    alone. With ``by`` and ``bands``, as in a model's ``curves``, the edge-based theory tells those
    groups apart, and the result has ``attack_rates``.

    A model with timed layers is run again on their averages, whose theories are the ones shown.

    >>> from multiplex_abm import TwoLayerModel
    >>> result = compare(TwoLayerModel(rng=1), 30, theories=["mean_field", "edge_based"])
    >>> result.trusted
    'edge_based'
    """
    predictor = Predictor(theories, by, bands)
    replicates = Replicates.of(model, parameters, runs, rng, DEFAULT_RUNS)
    ensemble = Ensemble(replicates, threads, [predictor], on_run=on_run, progress=progress)
    averaged = None
    if predictor.is_timed:
        predictor = Predictor(predictor.theories, predictor.by, predictor.bands)
        replicates = replace(replicates, study=replicates.study.averaged())
        averaged = Ensemble(replicates, threads, [predictor], progress=progress)
    with spinner("Solving the theories", shown=progress):
        return Comparison(ensemble, predictor, averaged)


class Comparison(Result):
    """The results of ``compare``.

    Attributes:
        ensemble: The runs.
        table: A row for the ``simulation`` and one for each theory. The simulation's is over major
            outbreaks where they separate from early extinctions, and otherwise over all runs.
            With reinfection, it is over the runs that lasted, if any did.
            A theory's ``status`` is "matches", "misses", "undecided" or "not covered".
        trusted: The name of the closest theory that matches, or None.
        verdict: The same in plain words, with the reasons; ``verdict_lines`` has them one by one.
        predictions: By theory, its figures and ``curves``, or the ``obstacle`` to them.
        structure: The first run's ``clustering``, ``overlap`` between layers, strongest
            ``degree_correlation`` between layers, and strongest ``assortativity`` within one.
        attack_rates: With ``by``, each group's simulated attack rate over the same runs as in
            ``table``, beside that of the ``edge_based`` theory. Otherwise None.
        averaged: With timed layers, the runs on the averaged network, which also have a row in
            ``table``. Otherwise None.
        averaging: With them, the mean final size or prevalence of all runs, ``timed`` and
            ``averaged``, and the ``change`` with its 95% interval.
    """

    FILES = (
        *(f"comparison.{kind}" for kind in ("json", "csv", "png", "toml")),
        "comparison_by_group.csv",
    )

    def __init__(self, ensemble: Ensemble, predictor: Predictor, averaged: Ensemble | None) -> None:
        self.ensemble, self.averaged = ensemble, averaged
        self.predictions = predictor.predictions()
        structure = Structure(predictor.network)
        self.structure = structure.figures
        judgements = verdict.judge(ensemble, self.predictions)
        figures = verdict.judged_figures(ensemble)
        self.trusted = verdict.best_theory(ensemble, judgements)
        lines = verdict.verdict(ensemble, self.predictions, judgements, structure.caveats())
        if verdict.is_endemic(ensemble):
            lines.insert(1, verdict.survival_in_words(ensemble))
        else:
            lines.insert(1, outbreaks_in_words(ensemble, self.predictions))
        self.averaging = None
        rows = {"simulation": _simulated(ensemble, verdict.judged_runs(ensemble)[0])}
        if averaged is not None:
            self.averaging = cost_of_averaging(ensemble, averaged, figures[0])
            lines.insert(1, averaging_in_words(self.averaging, figures[0]))
            takes_all = verdict.judged_runs(ensemble)[1] == "all runs"
            own = _simulated(averaged, verdict.judged_runs(averaged)[0] | takes_all)
            rows["averaged"] = own | {f"{x}_error": own[x] - rows["simulation"][x] for x in figures}
        self.verdict_lines, self.verdict = lines, " ".join(lines)
        self.attack_rates = None if predictor.by is None else self._attack_rates(predictor)
        for name, prediction in self.predictions.items():
            rows[name] = {
                **{x: getattr(prediction, x) for x in ("r0", *figures, "outbreak_probability")},
                **{f"{x}_error": error for x, error in judgements[name].errors.items()},
                "status": judgements[name].status,
            }
        self.table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="source"))

    def _attack_rates(self, predictor: Predictor) -> pd.DataFrame:
        major_only = compares_major_only(self.ensemble)
        own = self.ensemble.attack_rates(predictor.by, predictor.bands, major_only=major_only)
        rates = getattr(self.predictions.get("edge_based"), "attack_rates", None)
        own = own[["people", "attack_rate", "ci_low", "ci_high"]]
        own = own.assign(edge_based=math.nan if rates is None else rates)
        return own.assign(edge_based_error=own["edge_based"] - own["attack_rate"])

    def _figures(self) -> dict[str, Any]:
        ensemble, names = self.ensemble, verdict.judged_figures(self.ensemble)
        judged = [*(f"{name}_error" for name in names), "status"]
        chosen, over = verdict.judged_runs(ensemble)
        runs = ensemble.runs[chosen]
        chance = self.table.loc["simulation"].filter(like="outbreak_probability")
        figures = ensemble.setting.figures() | {
            "simulation": {
                "over": over,
                **{x: summary_of(ensemble, runs[x]) for x in SIZES if x in runs},
                "outbreak_probability": Estimate(*chance)._asdict(),
            },
            "major_outbreaks": {
                "runs": ensemble.runs["major"].sum(),
                "separate": ensemble.separates,
            },
            "theories": {
                name: {**prediction.figures(), **self.table.loc[name, judged].to_dict()}
                for name, prediction in self.predictions.items()
            },
            **{name: getattr(self, name) for name in ("structure", "trusted", "verdict")},
        }
        if self.averaging:
            row = self.table.loc["averaged"].drop(["r0", "status"])
            figures |= {"averaged": row.to_dict(), "averaging": self.averaging}
        if self.attack_rates is not None:
            figures["groups"] = groups_figures(self.attack_rates)
        return figures

    def _paragraphs(self) -> Iterator[str]:
        figures = self._figures()
        yield from (self.ensemble.setting.heading(), self.ensemble.setting.stages())
        names, simulated = verdict.judged_figures(self.ensemble), figures["simulation"]
        rows = [["", "R with measures" if figures.get("interventions") else "R0"]]
        rows += [[simulated["over"], ""], ["  95% CI", ""]]
        for name in (*names, "outbreak_probability"):
            rows[0] += [verdict.FIGURES[name], "error"] if name in names else ["P(major)"]
            rows[1] += [figure(simulated[name]["mean"]), ""]
            rows[2] += [span(simulated[name]["ci_low"], simulated[name]["ci_high"]), ""]
        for name, row in self.table.drop("simulation").fillna({"status": ""}).iterrows():
            cells = [THEORY_NAMES.get(str(name), "averaged network"), figure(row["r0"])]
            for column in names:
                cells += [figure(row[column]), figure(row[f"{column}_error"], signed=True)]
            rows.append([*cells, figure(row["outbreak_probability"]), row["status"]])
        yield from (table(rows), groups_table(figures.get("groups")))
        rows = [[f"  {_STRUCTURE[name]}", figure(x)] for name, x in self.structure.items()]
        yield table([["Structure"], *rows])
        conclusion, *reasons = self.verdict_lines
        yield f"{wrapped(conclusion)}\n{wrapped(*reasons, indent='- ')}"

    def _contents(self, folder: Path) -> "list[Content | None]":
        from multiplex_abm.plots.pages import simulation_against_theory

        return [
            self.table.reset_index(),
            simulation_against_theory(self.ensemble, self.predictions),
            self.ensemble.setting.to_toml(folder),
            None if self.attack_rates is None else self.attack_rates.reset_index(),
        ]


def _simulated(ensemble: Ensemble, chosen: np.ndarray) -> dict[str, Any]:
    estimates = {}
    for name in verdict.judged_figures(ensemble):
        summary = summary_of(ensemble, ensemble.runs[name][chosen])
        estimates[name] = tuple(summary[x] for x in Estimate._fields)
    share = share_of(int(ensemble.runs["major"].sum()), len(ensemble.runs))
    estimates["outbreak_probability"] = share if ensemble.separates else (math.nan,) * 3
    row = {"r0": math.nan}
    for name, (mean, low, high) in estimates.items():
        row |= {name: mean, f"{name}_ci_low": low, f"{name}_ci_high": high}
    return row
