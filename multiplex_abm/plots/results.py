"""Attack rates by group, and the reproduction number by day."""

import math
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from multiplex_abm._checks import brief
from multiplex_abm._text import plot_text
from multiplex_abm.errors import PASS_ONE, require_one_contagion
from multiplex_abm.experiments.ensemble import Ensemble, chosen_runs
from multiplex_abm.plots import palette, style
from multiplex_abm.simulation.contagion import OneContagion

_MOST_NAMED = 25
_STILL_ILL_WORTH_MARKING = 0.05  # of a day's cases
_FEW_CASES = 5


def plot_attack_rates(
    result: OneContagion | Ensemble,
    ax: Axes | None = None,
    *,
    by: Hashable = None,
    bands: Iterable[float] | None = None,
    major_only: bool = False,
) -> Axes:
    """Draw the share of each group that was infected, as in the result's ``attack_rates``.

    For an ensemble it is the mean, with the range that holds 95% of runs.
    """
    options = _options("plot_attack_rates", result, major_only)
    return plot_rates(result.attack_rates(by, bands, **options), ax)


def plot_rates(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw a table of attack rates."""
    ax, places = style.axes(ax), np.arange(len(table))
    ax.barh(places, table["attack_rate"], color=palette.SKY)
    if "low" in table:
        spread = ax.hlines(places, table["low"], table["high"], color=palette.BLACK, linewidth=1)
        above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        style.legend(ax, [spread], ["95% of runs"], **above)
    named = places[:: math.ceil(len(table) / _MOST_NAMED)]
    ax.set_yticks(named, [plot_text(style.group_name(x)) for x in table.index[named]])
    ax.set(xlabel="Attack rate", ylabel=plot_text(table.index.name), ylim=(len(table) - 0.5, -0.5))
    ax.set_xlim(left=0)
    return ax


def plot_reproduction_by_day(
    result: OneContagion | Ensemble, ax: Axes | None = None, *, major_only: bool = False
) -> Axes:
    """Draw the mean number of people whom each day's cases went on to infect.

    An ensemble's line pools its runs, and has a 95% confidence interval. Days whose cases were
    still ill at the end are hollow, since their figure is too low. Days with few cases are grey.
    """
    options = _options("plot_reproduction_by_day", result, major_only)
    table, ax = result.reproduction_by_day(**options), style.axes(ax)
    times, values = style.times_on(ax, table), table["reproduction_number"].to_numpy()
    color = style.nth_color(len(ax.lines) // 2)  # each result draws two lines
    runs = chosen_runs(result, major_only).sum() if isinstance(result, Ensemble) else 1
    is_early = (table["still_ill"] > _STILL_ILL_WORTH_MARKING * table["cases"]).to_numpy()
    is_sparse = table["cases"].between(0, _FEW_CASES / runs, "neither").to_numpy() & ~is_early
    is_firm = ~(is_early | is_sparse)
    ax.plot(times, np.where(is_firm, values, np.nan), ".-", color=color, markersize=4)
    ax.axhline(1, color=palette.GREY, linewidth=1, zorder=0)
    keys = {}
    if "ci_low" in table:
        interval = table[["ci_low", "ci_high"]].copy()
        interval[~is_firm] = np.nan
        keys["95% CI"] = style.band(ax, times, interval, "ci_", color)
    for name, chosen, face, edge in (
        (f"under {_FEW_CASES} cases", is_sparse, palette.GREY, "none"),
        ("cases still ill, so too low", is_early, "none", color),
    ):
        if chosen.any():
            keys[name] = ax.scatter(times[chosen], values[chosen], 14, face, edgecolors=edge)
    if keys:
        style.legend(ax, keys.values(), keys)
    ax.set(xlabel=f"{ax.get_xlabel()} of infection", ylabel="Reproduction number")
    ax.set_ylim(0, 1.1 * ax.dataLim.y1)
    return ax


def _options(plot: str, result: object, major_only: bool) -> dict[str, bool]:
    if not isinstance(result, OneContagion | Ensemble):
        raise TypeError(f"result must be a model or an ensemble, not {brief(result)}")
    require_one_contagion(result, plot, PASS_ONE)
    return {"major_only": major_only} if isinstance(result, Ensemble) else {}
