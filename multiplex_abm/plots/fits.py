"""A fit's curves over the data, and its forecast."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes

from multiplex_abm._checks import brief, one_of
from multiplex_abm._text import plot_text
from multiplex_abm.inference.abc.result import Fit
from multiplex_abm.inference.hidden.result import Reconstruction
from multiplex_abm.inference.layers.check import FitCheck
from multiplex_abm.inference.layers.result import LayerFit
from multiplex_abm.plots import palette, style
from multiplex_abm.plots.hidden import plot_check, plot_past
from multiplex_abm.plots.inference import plot_layer_rates


def plot_fit(
    fit: Fit | LayerFit | FitCheck | Reconstruction,
    ax: Axes | None = None,
    *,
    forecast: pd.DataFrame | Mapping[str, pd.DataFrame] | None = None,
    columns: str | Sequence[str] | None = None,
) -> Axes:
    """Draw the data, the mean of the runs that matched them, and the two bands of ``curves``.

    For a result of ``fit_layers``, draw the hazard from one infectious contact in each layer, on a
    logarithmic scale. An arrow there marks an interval that reaches 0 or has no upper limit. For
    its ``check()``, draw the list over the fitted model's runs. For a result of ``reconstruct``,
    draw the listed onsets under the true ones.

    Args:
        ax: Where to draw. By default on a new figure.
        forecast: A result of its ``forecast``, or several by name, to draw after the data.
        columns: Some of the observed columns. By default all.
    """
    forecasts = {"forecast": forecast} if isinstance(forecast, pd.DataFrame) else forecast or {}
    if isinstance(fit, LayerFit | FitCheck | Reconstruction) and columns is not None:
        raise ValueError("columns is for a fit to counts, not one to a list of cases")
    if isinstance(fit, Reconstruction):
        return plot_past(fit, ax, forecasts)
    if isinstance(fit, LayerFit | FitCheck):
        if forecasts:
            raise ValueError("to draw a forecast from a list of cases, give reconstruct(fit)")
        return plot_layer_rates(fit, ax) if isinstance(fit, LayerFit) else plot_check(fit, ax)
    if not isinstance(fit, Fit):
        raise TypeError(
            f"plot_fit takes the result of fit, fit_layers or reconstruct, not {brief(fit)}"
        )
    curves = fit.curves()
    names = list(curves["column"].unique())
    chosen = [columns] if isinstance(columns, str) else list(columns or names)
    time, ax = "date" if "date" in curves else "day", style.axes(ax)
    colors, shown = cycle(palette.LAYER_COLORS), dict[str, object]()
    for name in chosen:
        rows, color = curves[curves["column"] == one_of("a column", name, names)], next(colors)
        x, prefix = rows[time], f"{name}: " if len(chosen) > 1 else ""
        dots = color if prefix else palette.BLACK
        shown[f"{prefix}observed"] = ax.plot(x, rows["observed"], "o", ms=4, color=dots, zorder=3)[
            0
        ]
        runs = style.band(ax, x, rows, "runs_", color, 0.3)
        reports = style.band(ax, x, rows, "", color, 0.15)
        line = ax.plot(x, rows["fitted"], color=color)[0]
        shown[f"{prefix}matching runs: mean, 95% band"] = runs, line
        shown[f"{prefix}with the data's scatter"] = reports
        for label, table in forecasts.items():
            later, column = table[table["day"] >= rows["day"].max()], f"reported_{name}"
            shade = next(colors) if len(forecasts) > 1 else color
            band = style.band(ax, later[time], later, f"{column}_", shade, 0.15)
            line = ax.plot(later[time], later[column], "--", color=shade)[0]
            shown[f"{prefix}{label}"] = band, line
    if time == "date":
        style.show_dates(ax)
    ax.set(xlabel=time, ylabel=plot_text(chosen[0]) if len(chosen) == 1 else "count")
    ax.set_ylim(0, ax.get_ylim()[1] * 1.15)
    style.legend(ax, shown.values(), shown)
    return ax
