"""Judge each theory by its measured error, and say in plain words which to trust."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from multiplex_abm._text import counted
from multiplex_abm.experiments.ensemble import Ensemble, compares_major_only
from multiplex_abm.experiments.estimates import margin, share_of
from multiplex_abm.experiments.major_outbreaks import is_cut_short
from multiplex_abm.experiments.predictions import IN_PROSE, PREVALENCE, Prediction

MATCHES, MISSES, UNDECIDED, NOT_COVERED = "matches", "misses", "undecided", "not covered"
FIGURES = {"final_size": "final size", "peak": "peak", PREVALENCE: "prevalence"}
_RELATIVE_TOLERANCE, _TOLERANCE_RANGE = 0.1, (0.005, 0.02)
_CHANCE_TOLERANCE = 0.05
_PLAUSIBLE_CHANCE = 0.01
_NEAR_THRESHOLD = (0.7, 1.4)


class Judgement(NamedTuple):
    """A theory's standing, and for each figure its error.

    ``excess`` has those that were judged, as multiples of the tolerance.
    """

    status: str
    errors: dict[str, float]
    excess: dict[str, float]


def is_endemic(ensemble: Ensemble) -> bool:
    """Tell whether the disease can reinfect, and so has a prevalence."""
    return PREVALENCE in ensemble.runs


def judged_figures(ensemble: Ensemble) -> list[str]:
    """Return the figures by which a theory is judged. The first needs no curves."""
    return [PREVALENCE] if is_endemic(ensemble) else ["final_size", "peak"]


def judged_runs(ensemble: Ensemble) -> tuple[np.ndarray, str]:
    """Return a mask of the runs that the theories describe, and their name."""
    if is_endemic(ensemble):
        chosen, name = ensemble.runs[PREVALENCE].to_numpy() > 0, "runs that lasted"
    else:
        chosen, name = ensemble.runs["major"].to_numpy() & ensemble.separates, "major outbreaks"
    return (chosen, name) if chosen.any() else (~chosen, "all runs")


def judge(ensemble: Ensemble, predictions: Mapping[str, Prediction]) -> dict[str, Judgement]:
    """Set each prediction beside the runs that it describes."""
    runs, figures = ensemble.runs[judged_runs(ensemble)[0]], judged_figures(ensemble)
    all_died_out = missed_by_chance(ensemble, predictions)
    judgements = {}
    for name, prediction in predictions.items():
        errors, excess, misses, matches = dict.fromkeys(figures, math.nan), {}, False, True
        for figure in figures[:1] if prediction.curves_obstacle else figures:
            simulated = float(runs[figure].mean())
            tolerance = float(np.clip(_RELATIVE_TOLERANCE * simulated, *_TOLERANCE_RANGE))
            uncertainty = math.hypot(margin(runs[figure]), getattr(prediction, f"{figure}_margin"))
            error = math.nan if all_died_out else getattr(prediction, figure) - simulated
            errors[figure], excess[figure] = error, abs(error) / tolerance
            misses |= abs(error) - uncertainty > tolerance
            matches &= abs(error) <= tolerance and uncertainty <= tolerance
        status = MISSES if misses else MATCHES if matches else UNDECIDED
        judgements[name] = Judgement(NOT_COVERED if prediction.obstacle else status, errors, excess)
    return judgements


def missed_by_chance(ensemble: Ensemble, predictions: Mapping[str, Prediction]) -> bool:
    """Tell whether every run died out, as may well happen where major outbreaks are possible."""
    if ensemble.runs["major"].any():
        return False
    major = [
        x
        for x in predictions.values()
        if ensemble.is_major(x.final_size) or x.endemic_prevalence > 0
    ]
    failures = [1 - each.outbreak_probability for each in major]
    if np.isnan(failures).all():  # as with the mean field alone: take one well-mixed case's chance
        failures = [1 / each.r0 for each in major if each.r0 > 1]
    return any(chance ** len(ensemble.runs) > _PLAUSIBLE_CHANCE for chance in failures)


def best_theory(ensemble: Ensemble, judgements: Mapping[str, Judgement]) -> str | None:
    """Return the closest theory that matches, if the runs have a typical size for it to match."""
    good = [name for name, each in judgements.items() if each.status == MATCHES]
    if not good or not _has_typical_run(ensemble):
        return None
    return min(good, key=lambda name: max(judgements[name].excess.values()))


def obstacles_in_words(predictions: Mapping[str, Prediction]) -> list[str]:
    """Say why theories have no figures, once for each reason."""
    by_reason: dict[str, list[str]] = {}
    for name, prediction in predictions.items():
        if prediction.obstacle:
            by_reason.setdefault(prediction.uncovered or prediction.obstacle, []).append(name)
    return [
        _sentence(
            reason
            if reason.startswith(IN_PROSE[names[0]])
            else f"{_joined(names)} {'do' if names[1:] else 'does'} not cover {reason}"
        )
        for reason, names in by_reason.items()
    ]


def verdict(
    ensemble: Ensemble,
    predictions: Mapping[str, Prediction],
    judgements: Mapping[str, Judgement],
    caveats: Sequence[str],
) -> list[str]:
    """Return the verdict, a sentence or two to each entry, with the conclusion first."""
    named = {
        status: [name for name, each in judgements.items() if each.status == status]
        for status in (MATCHES, MISSES, UNDECIDED, NOT_COVERED)
    }
    if len(named[NOT_COVERED]) == len(judgements):
        opening = "No theory covers this scenario: rely on the simulation."
        return [opening, *obstacles_in_words(predictions)]
    if missed_by_chance(ensemble, predictions):
        return [
            "Too few runs to judge: all died out early, and the theories describe a major "
            "outbreak. Use more runs, or more initial cases."
        ]
    best = best_theory(ensemble, judgements)
    if best:
        good = named[MATCHES]
        figures = [FIGURES[x] for x in FIGURES if all(x in judgements[y].excess for y in good)]
        lines = [
            f"Trust {_joined(good)} here: {'each' if good[1:] else 'it'} is within "
            f"{_worst(judgements, good):.3f} of the simulated {' and '.join(figures)}."
        ]
    elif named[UNDECIDED] and _has_typical_run(ensemble):
        lines = ["No theory is confirmed here: rely on the simulation."]
    else:
        lines = ["No theory is good here: rely on the simulation."]
        if named[MATCHES]:
            lines.append(
                f"The mean of all runs is close to {_joined(named[MATCHES])}, but runs differ too "
                "much for one figure to describe them."
            )
    lines += [_miss(name, judgements[name]) for name in named[MISSES]]
    if named[UNDECIDED]:
        lines.append(
            f"For {_joined(named[UNDECIDED])}, these runs cannot tell a small error from a large "
            "one; more runs may."
        )
    lines += _wrong_chances(ensemble, {name: predictions[name] for name in named[MATCHES]})
    lines += obstacles_in_words(predictions)
    alone = "equilibrium" if is_endemic(ensemble) else "final size"
    lines += [
        _sentence(f"{IN_PROSE[name]} is judged by its {alone} alone: {each.curves_obstacle}")
        for name, each in predictions.items()
        if each.curves_obstacle
    ]
    if not best or named[MISSES] not in ([], ["mean_field"]):
        lines += caveats
        lines += _why_sizes_spread(ensemble, predictions)
    if "mean_field" in named[MISSES] and not is_endemic(ensemble):
        lines.append(
            "On any network, the mean field lets one contact transmit again and again, and takes "
            "a contact from each case in every layer."
        )
    return lines


def survival_in_words(ensemble: Ensemble) -> str:
    """Say how many runs of a disease that reinfects lasted to the end."""
    runs = ensemble.runs
    lasted = runs.loc[runs[PREVALENCE] > 0, "day"]
    if lasted.empty:
        return f"The disease died out in every run, by day {runs['day'].max():g}."
    return (
        f"The disease lasted to day {lasted.max():g} in {len(lasted):,} of "
        f"{counted(len(runs), 'run')}. Prevalence is the mean fraction infectious in the second "
        "half of those days."
    )


def _has_typical_run(ensemble: Ensemble) -> bool:
    return ensemble.separates or is_endemic(ensemble)


def _wrong_chances(ensemble: Ensemble, predictions: Mapping[str, Prediction]) -> list[str]:
    share, low, high = share_of(int(ensemble.runs["major"].sum()), len(ensemble.runs))
    return [
        f"But {IN_PROSE[name]} puts the chance of a major outbreak at {chance:.2f}, against "
        f"{share:.2f} in the runs."
        for name, each in predictions.items()
        if max(low - (chance := each.outbreak_probability), chance - high) > _CHANCE_TOLERANCE
        and compares_major_only(ensemble)
    ]


def _why_sizes_spread(ensemble: Ensemble, predictions: Mapping[str, Prediction]) -> list[str]:
    if _has_typical_run(ensemble):
        return []
    if is_cut_short(ensemble):
        return ["Where max_days stops an outbreak, its size depends on its timing."]
    r0s = [each.r0 for each in predictions.values() if not each.obstacle]
    if _NEAR_THRESHOLD[0] < r0s[-1] < _NEAR_THRESHOLD[1]:
        return [f"Sizes spread like this near the threshold of 1, and R0 is {r0s[-1]:.2f}."]
    return []


def _worst(judgements: Mapping[str, Judgement], names: Sequence[str]) -> float:
    worst = max(abs(judgements[name].errors[x]) for name in names for x in judgements[name].excess)
    return math.ceil(worst * 1000) / 1000


def _miss(name: str, judgement: Judgement) -> str:
    faults = [
        f"its {FIGURES[figure]} is {abs(error):.3f} too {'high' if error > 0 else 'low'}"
        for figure, error in judgement.errors.items()
        if judgement.excess.get(figure, 0) > 1
    ]
    return _sentence(f"{IN_PROSE[name]} misses: {', and '.join(faults)}")


def _joined(names: Sequence[str]) -> str:
    *first, last = (IN_PROSE[name] for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
