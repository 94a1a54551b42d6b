"""Tell major outbreaks from early extinctions, by the runs' sizes alone."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from multiplex_abm.experiments.ensemble import Ensemble
    from multiplex_abm.experiments.predictions import Prediction

_VALLEY = (1 / 5, 1 / 2)  # of a typical large outbreak
_CUT = 1 / 3
_MOST_IN_VALLEY = 0.05  # for each major outbreak
_FEWEST_CASES = 10  # below which there is no room for a valley


class Split(NamedTuple):
    """Which runs are major, whether the two kinds separate, and the new cases that divide them."""

    is_major: np.ndarray
    is_clear: bool
    cut: float


def split_runs(new_cases: np.ndarray, initial_cases: float, at_risk: float) -> Split:
    """Divide runs at a third of the typical large outbreak, and see whether few fall near there.

    At the threshold R0 = 1, outbreaks among n people reach about n^(2/3) cases, or sqrt(i n) from
    many initial cases i. Only one beyond both is evidence of growth.

    >>> split_runs(np.array([0, 3, 7400, 7600]), 1, 10_000)
    Split(is_major=array([False, False,  True,  True]), is_clear=True, cut=2500.0)
    """
    critical = min(max(at_risk ** (2 / 3), math.sqrt(initial_cases * at_risk)), at_risk / 2)
    is_large = new_cases > critical
    if not is_large.any():
        return Split(is_large, True, critical)
    typical = float(np.median(new_cases[is_large]))
    is_major = new_cases > _CUT * typical
    in_valley = (new_cases >= _VALLEY[0] * typical) & (new_cases <= _VALLEY[1] * typical)
    is_clear = typical >= _FEWEST_CASES and in_valley.sum() <= _MOST_IN_VALLEY * is_major.sum()
    return Split(is_major, bool(is_clear), _CUT * typical)


def outbreaks_in_words(ensemble: "Ensemble", predictions: Mapping[str, "Prediction"]) -> str:
    """Say how the runs ended, and whether the last day cut some short."""
    return " ".join([_kinds_in_words(ensemble, predictions), *cut_short_in_words(ensemble)])


def is_cut_short(ensemble: "Ensemble") -> bool:
    """Tell whether any run was stopped before its outbreak had ended."""
    return bool(ensemble.runs[["exposed", "infectious"]].any(axis=None))


def cut_short_in_words(*ensembles: "Ensemble") -> list[str]:
    """Say so if a run stopped while people were still infected."""
    days = [each.runs["day"].max() for each in ensembles if is_cut_short(each)]
    if not days:
        return []
    return [
        f"Some outbreaks were still going when they stopped, on day {max(days):g} (see max_days), "
        "so the figures are up to that day."
    ]


def _kinds_in_words(ensemble: "Ensemble", predictions: Mapping[str, "Prediction"]) -> str:
    runs, major = ensemble.runs, int(ensemble.runs["major"].sum())
    has_theory = not all(each.obstacle for each in predictions.values())
    caveat = " The theories describe a major outbreak." if has_theory else ""
    if not ensemble.separates and len(runs) > 1:
        caveat = caveat.replace(".", ", but can only be set beside the mean of all runs.")
        return (
            "Early extinctions and major outbreaks do not separate here: final sizes run from "
            f"{runs['final_size'].min():.3f} to {runs['final_size'].max():.3f} with no clear gap."
            + caveat
        )
    if not major:
        if not any(ensemble.is_major(each.final_size) for each in predictions.values()):
            caveat = ""
        if len(runs) == 1:
            return f"The one run was not a major outbreak.{caveat}"
        return f"None of the {len(runs):,} runs was a major outbreak.{caveat}"
    if major == len(runs):
        which = f"Each of the {major:,} runs" if major > 1 else "The one run"
        return f"{which} was a major outbreak."
    return (
        f"Of {len(runs):,} runs, {major:,} grew into a major outbreak and {len(runs) - major:,} "
        f"died out early.{caveat}"
    )
