"""Two scenarios on the same seeds, so that chance largely cancels from their difference."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import filterfalse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, listing
from multiplex_abm._seeds import Seed
from multiplex_abm._text import table, wrapped
from multiplex_abm.engine.columns import COSTS
from multiplex_abm.engine.several import JointSpec
from multiplex_abm.experiments.ensemble import DEFAULT_RUNS, Ensemble, samples_of
from multiplex_abm.experiments.estimates import mean_of, ratio_of
from multiplex_abm.experiments.major_outbreaks import cut_short_in_words
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.experiments.tables import estimate_cells, label
from multiplex_abm.experiments.totals import Totals
from multiplex_abm.interventions import BuiltIn, ScaleLayer
from multiplex_abm.interventions.base import sets_the_scene
from multiplex_abm.io.results import Content, Result
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.study import ModelLike


def cases_averted(
    model: ModelLike,
    runs: int | None = None,
    *,
    baseline: ModelLike | None = None,
    contagion: str | None = None,
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = False,
) -> "PairedComparison":
    """Run a model and a baseline on the same seeds, and count the cases that the model averts.

    Each is anything that ``run_ensemble`` takes. By default the baseline is the model without its
    interventions, but for those that set the scene: each ``Import``, and each ``ScaleLayer`` with
    ``weekdays`` and no trigger. Where one of several might be either, such as a function of your
    own, give ``baseline``. A scenario with no rates takes those of the baseline's scenario. The
    seed and the number of runs default from ``model``. ``progress`` shows the runs as they go.
    If the model has several contagions, ``contagion`` says whose cases to count.

    >>> from multiplex_abm import TwoLayerModel, Vaccinate
    >>> result = cases_averted(TwoLayerModel(n=2000, interventions=Vaccinate(0.2)), runs=20, rng=1)
    >>> result.ci_low > 0
    True
    """

    def side(replicates: Replicates, counted: str | None) -> tuple[Ensemble, pd.DataFrame]:
        totals, costs = Totals(contagion=counted), []
        ensemble = Ensemble(
            replicates, threads, [totals, lambda run: costs.append(run.costs())], progress=progress
        )
        totals.require_settled()
        own = ensemble if counted is None else ensemble.contagions[counted]
        return own, pd.DataFrame(costs, ensemble.runs.index)

    pair = paired_replicates(on_rates_of(baseline, model), baseline, runs, rng)
    (ours, costs), (theirs, costs_anyway) = map(side, pair, _counted_in(pair, contagion))
    return PairedComparison(ours, theirs, costs - costs_anyway, baseline is not None)


def _counted_in(pair: Sequence[Replicates], contagion: str | None) -> list[str | None]:
    """Return the contagion to count on each side; or None, on one that names none."""
    specs = [x.study.spec_as_built(x.seed_of(0)) for x in pair]
    what = "contagion= (--contagion), whose cases are counted,"
    if not isinstance(contagion, str | None):
        raise TypeError(f"{what} must be one name, not {brief(contagion)}")
    if not any(isinstance(spec, JointSpec) for spec in specs):
        specs[0].places_of(contagion, what)
    return [
        x.each[x.places_of(contagion, what)[0]].name if isinstance(x, JointSpec) else None
        for x in specs
    ]


def on_rates_of(baseline: ModelLike | None, model: ModelLike) -> ModelLike:
    """Return the model, with rates that do not undo what sets it apart from the baseline.

    Two scenarios that are each fitted to one R0 would spread alike, whatever they differ in.
    """
    if baseline is None:
        return model
    ours, theirs = (x if isinstance(x, Scenario) else None for x in (model, baseline))
    if ours and not ours.has_rates:
        return ours.with_values({"disease.beta": _rates_for(ours.source.layers, baseline)})
    if theirs and not theirs.has_rates:
        raise ValueError(
            "the model has rates of its own and the baseline has none: give the baseline "
            "disease.beta or disease.r0"
        )
    if ours and theirs and ours.r0 is not None and ours.r0 == theirs.r0:
        is_refitted = _without_rates(ours) != _without_rates(theirs)
        if is_refitted and ours.beta != theirs.beta:
            raise ValueError(
                f"both scenarios have r0 = {ours.r0:g}, so each gets rates that hide what they "
                "differ in. To run both on the baseline's rates, leave r0 and beta out of the "
                "other; or give each its beta in place of r0"
            )
    return model


def _rates_for(layers: list[str], baseline: ModelLike) -> float | dict[str, float]:
    if isinstance(baseline, Scenario) and "samples" not in baseline.to_dict():
        rates = baseline.beta
        if not baseline.has_rates:
            return max(rates.values())  # which is every layer's
        if rates.keys() >= set(layers):
            return {name: rates[name] for name in layers}
    raise ValueError(
        "the scenario has no rates, and the baseline is not a scenario with one rate for each of "
        f"{listing(layers)}: give the scenario disease.beta"
    )


def _without_rates(scenario: Scenario) -> tuple[Any, ...]:
    """Return all that turns an R0 into rates, but for their proportions."""
    tables = scenario.to_dict()
    return tables.get("network"), tables["disease"] | {"beta": None}


def paired_replicates(
    model: ModelLike, baseline: ModelLike | None, runs: int | None, rng: Seed
) -> tuple[Replicates, Replicates]:
    """Return the model's runs and the baseline's, having checked that they can be compared."""
    replicates = Replicates.of(model, None, runs, rng, DEFAULT_RUNS)
    n, interventions = _outline(replicates)
    if baseline is not None:
        without = Replicates.of(baseline, None, 1, 0, 1)
    elif all(map(sets_the_scene, interventions)):
        kept = ", since the baseline keeps imports and weekly patterns" if interventions else ""
        raise ValueError(
            f"there are no interventions to leave out{kept}: add one, or give a baseline"
        )
    elif callable(model):
        raise ValueError("a class or function needs a baseline to be compared with")
    else:
        _refuse_to_guess(interventions)
        without = replace(replicates, study=replicates.study.without_measures())
        if not all(map(sets_the_scene, _outline(without)[1])):
            raise ValueError(
                f"{type(model).__name__} adds its own interventions, so give a baseline"
            )
    without = without.on_seeds_of(replicates)
    other_n, _ = _outline(without)
    if other_n != n:
        raise ValueError(
            f"the baseline has {other_n:,} people and the model {n:,}: "
            "cases averted need the same population"
        )
    return replicates, without


def _refuse_to_guess(interventions: Sequence[object]) -> None:
    """Raise if the baseline would leave out several things, of which one may be no measure."""
    left_out = list(filterfalse(sets_the_scene, interventions))
    if len(left_out) > 1 and (unclear := list(filter(_may_set_the_scene, left_out))):
        name = getattr(unclear[0], "__name__", None) or repr(unclear[0])
        raise ValueError(
            f"{name} could be a measure, or part of the setting, as a season is: give a baseline "
            "(baseline=, or --baseline FILE) with only the interventions that both sides share"
        )


def _may_set_the_scene(intervention: object) -> bool:
    """Tell whether it is the user's own code, or raises a rate."""
    if isinstance(intervention, ScaleLayer):
        return intervention.factor > 1 or type(intervention).apply is not ScaleLayer.apply
    return not isinstance(intervention, BuiltIn)


def _outline(replicates: Replicates) -> tuple[int, Sequence[object]]:
    """Return the first run's number of people, and its interventions."""
    study, seed = replicates.study, replicates.seed_of(0)
    if (spec := study.spec(seed)) is not None:
        return spec.network.n, spec.interventions
    model = study.model(seed)
    return model.n, model.interventions


class PairedComparison(Result):
    """The results of ``cases_averted``. Cases count reinfections too.

    Attributes:
        mean: The mean number of cases averted; negative if the model has more than the baseline.
        ci_low: The lower end of its 95% confidence interval, and ``ci_high`` the upper.
        variance_ratio: How many times the variance would be, had the seeds been independent.
        runs: A row for each seed: ``baseline_cases``, ``cases`` and ``cases_averted``; for each
            stage of a disease, ``averted_<stage>``, in entries to it; and where a measure has
            costs, ``extra_tests_used`` and ``extra_days_lost``. With several contagions, of
            which any kills, there is also ``deaths_of_any_cause_averted``.
        ensemble: The model's runs, and ``baseline`` the baseline's.
    """

    FILES = (*(f"averted.{kind}" for kind in ("json", "csv", "png", "toml")), "baseline.toml")

    def __init__(
        self,
        ensemble: Ensemble,
        baseline: Ensemble,
        extra_costs: pd.DataFrame,
        baseline_was_given: bool,
    ) -> None:
        self.ensemble, self.baseline = ensemble, baseline
        self._baseline_was_given = baseline_was_given
        before, after = baseline.runs["cases"], ensemble.runs["cases"]
        self._further = _further_differences(ensemble.runs, baseline.runs, extra_costs)
        if ensemble.setting.contagion and "dead" in ensemble.runs and "dead" in baseline.runs:
            self._further["deaths_of_any_cause_averted"] = (
                baseline.runs["dead"] - ensemble.runs["dead"]
            )
        self.runs = pd.DataFrame(
            {
                "seed": ensemble.runs["seed"],
                "baseline_cases": before,
                "cases": after,
                "cases_averted": before - after,
                **self._further,
            }
        )
        fitted = [
            x for side in (ensemble, baseline) if (x := samples_of(side, after.index)) is not None
        ]
        self._samples = np.hstack(fitted) if fitted else None
        self.mean, self.ci_low, self.ci_high = mean_of(before - after, samples=self._samples)
        unpaired, paired = float(before.var() + after.var()), float((before - after).var())
        self.variance_ratio = unpaired / paired if paired else math.inf if unpaired else math.nan

    def summary(self) -> pd.DataFrame:
        """Return the ``mean``, ``ci_low`` and ``ci_high`` of each change from the baseline."""
        before, after = self.baseline.runs, self.ensemble.runs
        averted = self.runs["cases_averted"].to_numpy(float)
        cases, mean = before["cases"].to_numpy(float), partial(mean_of, samples=self._samples)
        rows = {
            "cases_averted": mean(averted),
            "share_averted": ratio_of(averted, cases, high=1, samples=self._samples),
            "peak_reduction": mean(before["peak"] - after["peak"]),
            "peak_delay": mean(after["peak_day"] - before["peak_day"]),
            **{name: mean(x) for name, x in self._further.items()},
        }
        return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="figure"))

    def _estimates(self) -> dict[str, dict[str, float]]:
        sides = {"baseline_cases": self.baseline, "cases": self.ensemble}
        cases = {k: x.summary().loc["cases", "mean":"ci_high"].to_dict() for k, x in sides.items()}
        return cases | self.summary().to_dict("index")

    def _figures(self) -> dict[str, Any]:
        other = self.baseline.setting.scenario
        return {
            **self.ensemble.setting.figures(),
            "baseline": other and other.to_dict(),
            **self._estimates(),
            "variance_ratio": self.variance_ratio,
            "notes": cut_short_in_words(self.baseline, self.ensemble),
        }

    def _paragraphs(self) -> Iterator[str]:
        own, other = self.ensemble.setting, self.baseline.setting
        if other.scenario is None:
            yield own.heading()
        elif self._baseline_was_given:
            yield from (own.heading(), f"The baseline: {other.heading()}")
        else:
            kept = "; ".join(other.interventions())
            yield own.heading(baseline=f"the same, with no interventions{kept and ' but: '}{kept}")
        rows = [
            ["cases in the scenario" if name == "cases" else label(name), *estimate_cells(name, x)]
            for name, x in self._estimates().items()
        ]
        yield table([["", "mean", "95% CI"], *rows])
        notes = cut_short_in_words(self.baseline, self.ensemble)
        if self.ci_low == self.ci_high == 0:
            notes.append("Each pair of runs had the same number of cases.")
        elif self.ci_low <= 0 <= self.ci_high:
            notes.append("The interval holds 0: these runs cannot tell a gain from a loss.")
        if 1.5 < (ratio := self.variance_ratio) < math.inf:
            notes.append(
                f"Without shared seeds, this precision would take {ratio:,.1f} times the runs."
            )
        yield wrapped(*notes)

    def _contents(self, folder: Path) -> "list[Content | None]":
        from multiplex_abm.plots.pages import scenario_against_baseline

        other = self.baseline.setting.scenario
        return [
            self.runs.reset_index(),
            scenario_against_baseline(self),
            self.ensemble.setting.to_toml(folder),
            other.to_toml(folder) if other and self._baseline_was_given else None,
        ]


def _further_differences(
    runs: pd.DataFrame, baseline: pd.DataFrame, extra_costs: pd.DataFrame
) -> dict[str, pd.Series]:
    """Return the entries averted for each stage that both have, and the extra costs."""
    before, after = (each.select_dtypes("number") for each in (baseline, runs))
    averted = {
        f"averted_{name.removeprefix('entered_')}": before[name] - after[name]
        for name in map(str, after)
        if name.startswith("entered_") and name in before
    }
    costs = [name for name in COSTS if name in after or name in before]
    return averted | {f"extra_{name}": extra_costs[name] for name in costs}
