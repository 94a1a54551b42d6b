"""The true cases against the listed ones, and a fitted model's runs over its list."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from multiplex_abm.inference.hidden.result import Reconstruction
from multiplex_abm.inference.layers.check import FitCheck
from multiplex_abm.plots import palette, style


def plot_past(
    past: Reconstruction,
    ax: Axes | None = None,
    forecasts: Mapping[str, pd.DataFrame] | None = None,
) -> Axes:
    """Draw the listed onsets under all onsets; or under all infections, if forecasts follow."""
    ax, curves = style.axes(ax), past.curves()
    x = style.times_on(ax, curves)
    shown: dict[str, object] = {"listed onsets": ax.bar(x, curves["listed"], color="0.75")}
    name, title = ("new_cases", "all infections") if forecasts else ("onsets", "all onsets")
    shown[f"{title}: mean, 95% band"] = _line(ax, curves, name, palette.VERMILION)
    for place, (label, table) in enumerate((forecasts or {}).items()):
        later = table[table["day"] >= past.until]
        shown[label] = _line(ax, later, "new_cases", style.nth_color(place), "--")
    ax.set(ylabel="Cases a day", ylim=(0, None))
    style.legend(ax, shown.values(), shown)
    return ax


def plot_check(check: FitCheck, ax: Axes | None = None) -> Axes:
    """Draw the listed onsets over those that the fitted model's runs would have listed."""
    ax, curves = style.axes(ax), check.curves
    x = style.times_on(ax, curves)
    band = style.band(ax, x, curves, "", palette.BLUE)
    line = ax.plot(x, curves["fitted"], color=palette.BLUE)[0]
    dots = ax.plot(x, curves["observed"], "o", ms=4, color=palette.BLACK, clip_on=False)[0]
    ax.set(ylabel="Listed cases a day", ylim=(0, None))
    if check.warning:
        ax.set_title("The fitted model cannot make this outbreak", fontsize="medium")
    style.legend(ax, [dots, (band, line)], ["the list", "new runs: mean, 95% band"])
    return ax


def _line(ax: Axes, table: pd.DataFrame, name: str, color: str, dashes: str = "-") -> object:
    x = style.times_on(ax, table)
    band = style.band(ax, x, table, f"{name}_", color)
    return band, ax.plot(x, table[name], dashes, color=color)[0]
