"""Judge each theory by its measured error, and say in plain words which to trust."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from multiplex_abm.experiments.ensemble import Ensemble, chosen_runs, compares_major_only
from multiplex_abm.experiments.estimates import margin, share_of
from multiplex_abm.experiments.major_outbreaks import is_cut_short
from multiplex_abm.experiments.predictions import THEORY_NAMES, Prediction

MATCHES, MISSES, UNDECIDED, NOT_COVERED = "matches", "misses", "undecided", "not covered"
FIGURES = {"final_size": "final size", "peak": "peak"}
_RELATIVE_TOLERANCE, _TOLERANCE_RANGE = 0.1, (0.005, 0.02)
_CHANCE_TOLERANCE = 0.05
_PLAUSIBLE_CHANCE = 0.01
_NEAR_THRESHOLD = (0.7, 1.4)
IN_PROSE = {
    "mean_field": "the mean field",
    "edge_based": "the edge-based theory",
    "message_passing": "message passing",
}


class Judgement(NamedTuple):
    """A theory's standing, and for each figure its error.

    ``excess`` has those that were judged, as multiples of the tolerance.
    """

    status: str
    errors: dict[str, float]
    excess: dict[str, float]


def judge(ensemble: Ensemble, predictions: Mapping[str, Prediction]) -> dict[str, Judgement]:
    """Set each prediction beside the runs that it describes."""
    runs = ensemble.runs[chosen_runs(ensemble, compares_major_only(ensemble))]
    all_died_out = missed_by_chance(ensemble, predictions)
    judgements = {}
    for name, prediction in predictions.items():
        errors, excess, misses, matches = dict.fromkeys(FIGURES, math.nan), {}, False, True
        for figure in ["final_size"] if prediction.curves_obstacle else FIGURES:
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
    major = [each for each in predictions.values() if ensemble.is_major(each.final_size)]
    failures = [1 - each.outbreak_probability for each in major]
    if np.isnan(failures).all():  # as with the mean field alone: take one well-mixed case's chance
        failures = [1 / each.r0 for each in major if each.r0 > 1]
    return any(chance ** len(ensemble.runs) > _PLAUSIBLE_CHANCE for chance in failures)


def best_theory(ensemble: Ensemble, judgements: Mapping[str, Judgement]) -> str | None:
    """Return the closest theory that matches, if the runs have a typical size for it to match."""
    good = [name for name, each in judgements.items() if each.status == MATCHES]
    if not good or not ensemble.separates:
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
            if reason.startswith(THEORY_NAMES[names[0]])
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
    elif named[UNDECIDED] and ensemble.separates:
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
    lines += [
        _sentence(f"{IN_PROSE[name]} is judged by its final size alone: {each.curves_obstacle}")
        for name, each in predictions.items()
        if each.curves_obstacle
    ]
    if not best or named[MISSES] not in ([], ["mean_field"]):
        lines += caveats
        lines += _why_sizes_spread(ensemble, predictions)
    if "mean_field" in named[MISSES]:
        lines.append(
            "On any network, the mean field lets one contact transmit again and again, and takes "
            "a contact from each case in every layer."
        )
    return lines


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
    if ensemble.separates:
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
