"""The rates that a fit gives, by layer or over time, and R_t."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from multiplex_abm._checks import brief
from multiplex_abm._text import counted, plot_text
from multiplex_abm.inference.layers.result import OUTSIDE, LayerFit
from multiplex_abm.plots import palette, style

_MARGIN = 3.0


def plot_layer_rates(fit: LayerFit, ax: Axes | None = None) -> Axes:
    """Draw the hazard from one contact in each layer, beside the cases that it accounts for.

    The scale is logarithmic, so an arrow marks an interval that reaches 0 or has no upper limit.
    """
    ax, table = style.axes(ax), fit.table.copy()
    colors = {**palette.layer_colors(fit.beta), OUTSIDE: palette.GREY}
    if not fit.pair_weights:  # format 1 lacks them, and its rates differ in their units
        ax.barh(list(map(plot_text, table.index)), table["cases"], color=list(colors.values()))
        ax.set(xlabel="Cases", ylim=(len(table) - 0.5, -0.5))
        return ax
    weights = np.array([*fit.pair_weights.values(), 1.0])[:, None]
    table[["rate", "low", "high"]] *= weights
    figures = table[["rate", "low", "high"]].to_numpy().copy()
    figures[table["cases"] < 0.01, 0] = 0
    shown = figures[np.isfinite(figures) & (figures > 0)]
    left, right = shown.min() / _MARGIN, shown.max() * _MARGIN
    labels = []
    for row, (name, rate, low, high, cases) in enumerate(table.itertuples()):
        share = f"{counted(round(cases), 'case')}, {cases / table['cases'].sum():.0%}"
        labels.append(f"{plot_text(name)}\n{'unknown' if math.isnan(rate) else share}")
        if math.isnan(rate):
            continue
        ax.plot([max(low, left), min(high, right)], [row, row], color=colors[name], linewidth=2)
        for place, marker, is_drawn in (
            (rate, "o", rate > left),
            (left, "<", low < left),
            (right, ">", high > right),
        ):
            if is_drawn:
                ax.plot(place, row, marker, color=colors[name], clip_on=False, zorder=3)
    ax.set(xscale="log", xlim=(left, right), ylim=(len(table) - 0.5, -0.5))
    ax.set_yticks(range(len(table)), labels)
    ax.tick_params(axis="y", length=0, pad=8)
    ax.set_xlabel("Daily hazard from one infectious contact, or from outside")
    ax.set_title(f"Hazards, with {100 * fit.confidence:g}% intervals", fontsize="medium")
    ax.grid(axis="x", color="0.92")
    return ax


def plot_rates(rates: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the result of ``Fit.rates``: each walk's factor, with its 95% interval."""
    if not (isinstance(rates, pd.DataFrame) and {"day", "median", "low", "high"} <= set(rates)):
        raise TypeError(f"rates must be the result of a fit's rates(), not {brief(rates)}")
    ax, walks = style.axes(ax), rates.groupby("prior") if "prior" in rates else [(None, rates)]
    for place, (name, rows) in enumerate(walks):
        days, color = style.times_on(ax, rows), style.nth_color(place)
        # The last factor holds for as long as the others did.
        edges = np.append(days, days[-1] + np.diff(days[:2]).sum() + (len(days) == 1))
        ax.stairs(rows["high"], edges, baseline=rows["low"], fill=True, color=color, alpha=0.2)
        medians = [*rows["median"], rows["median"].iloc[-1]]
        ax.step(edges, medians, where="post", color=color, label=name)
    ax.axhline(1, color=palette.GREY, linewidth=1, linestyle="--")
    ax.set(ylabel="Factor on the model's rates", ylim=(0, None))
    style.legend_of_lines(ax)
    return ax


def plot_rt(estimates: pd.DataFrame, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """Draw the result of ``estimate_rt`` or of ``Fit.rt``, with its interval.

    Call again on ``ax`` to add more.
    """
    xlabel = "Last count of the window"
    if isinstance(estimates, pd.DataFrame) and "mean" not in estimates and "day" in estimates:
        estimates = estimates.set_index("date" if "date" in estimates else "day")
        estimates, xlabel = (
            estimates.rename(columns={"median": "mean"}),
            "Infected in the period from",
        )
    if not (isinstance(estimates, pd.DataFrame) and {"mean", "low", "high"} <= set(estimates)):
        raise TypeError(
            f"estimates must be the result of estimate_rt or Fit.rt, not {brief(estimates)}"
        )
    ax, days = style.axes(ax), estimates.index
    is_first = not ax.lines
    if is_first:
        ax.axhline(1, color=palette.GREY, linewidth=1, linestyle="--")
    color = style.nth_color(len(ax.lines) - 1)
    line = "o" if estimates["mean"].count() == 1 else "-"
    ax.plot(days, estimates["mean"], line, color=color, label=label)
    style.band(ax, days, estimates, "", color)
    # A few cases give very wide intervals, which would flatten the rest.
    top = 1.05 * np.fmin(estimates["high"].max(), 1.5 * estimates["mean"].max())
    ax.set_ylim(0, np.nanmax([top, 1.2 if is_first else ax.get_ylim()[1]]))
    if isinstance(days, pd.DatetimeIndex):
        style.show_dates(ax)
    ax.set(xlabel=xlabel, ylabel="$R_t$")
    style.legend_of_lines(ax)
    return ax
