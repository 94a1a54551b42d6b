"""Plots of ``what_if`` and ``allocate``."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from multiplex_abm._checks import brief
from multiplex_abm._text import counted, plot_text
from multiplex_abm.decisions.curve import ResponseCurve
from multiplex_abm.decisions.plan import Plan
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.experiments.predictions import THEORY_NAMES
from multiplex_abm.plots import palette, style

_LABELS = {
    "final_size": "Final size (fraction ever infected)",
    "peak": "Peak (fraction infectious)",
    "cases": "Cases",
}
_MOST_MARKED = 21


def plot_what_if(
    curve: ResponseCurve, ax: Axes | None = None, *, theory: str | bool = True
) -> Axes:
    """Draw the mean outcome at each level, with its 95% interval and the range of 95% of runs.

    ``theory`` is a name for ``curve.theory``, True for its default, or False for none. Where the
    theory refuses, the plot says why.
    """
    if not isinstance(curve, ResponseCurve):
        raise TypeError(f"curve must come from what_if, not {brief(curve)}")
    ax, table, color = style.axes(ax), curve.table, palette.VERMILION
    levels, marker = table["level"], "o" if len(table) <= _MOST_MARKED else None
    (mean,) = ax.plot(levels, table[curve.outcome], color=color, marker=marker, markersize=4)
    style.band(ax, levels, table, "ci_", color, 0.4)
    band = style.band(ax, levels, table, "", color, 0.15)
    drawn = {"mean, with its 95% CI": mean, "95% of runs": band}
    try:
        if theory:
            predicted = curve.theory(None if theory is True else theory)
            name = str(predicted.name)
            (line,) = ax.plot(predicted.index, predicted, **style.THEORY_LINES[name])
            drawn[f"{THEORY_NAMES[name]} theory"] = line
    except NotCoveredError as error:
        note = textwrap.fill(plot_text(f"No theory is drawn: {error}"), 90)
        ax.set_title(note, loc="left", fontsize="x-small")
    whose = plot_text(f"{curve.contagion}: ") if curve.contagion else ""
    ax.set(xlabel=_capitalised(curve.measure), ylabel=whose + _label(curve.outcome))
    ax.set_ylim(bottom=min(table["low"].min(), 0))
    ax.margins(x=0)
    ax.xaxis.set_major_formatter(lambda level, _: f"{100 * level:g}%")
    style.legend(ax, drawn.values(), drawn)
    return ax


def plot_plan(plan: Plan, ax: Axes | None = None) -> Axes:
    """Draw the mean outcome of a plan and of the usual rules, each with its 95% interval."""
    if not isinstance(plan, Plan):
        raise TypeError(f"plan must come from allocate, not {brief(plan)}")
    ax, table = style.axes(ax), plan.table[::-1]
    means = table[plan.outcome]
    errors = np.nan_to_num([means - table["ci_low"], table["ci_high"] - means]).clip(0)
    colors = [palette.BLUE if name == "plan" else palette.GREY for name in table.index]
    bars = ax.barh(list(table.index), means, xerr=errors, color=colors, capsize=3)
    ax.bar_label(bars, [f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in means], padding=4)
    ax.set_xlabel(f"{_label(plan.outcome)}: mean and 95% CI of {counted(len(plan.runs), 'run')}")
    ax.set_ylabel(f"Who gets the {counted(len(plan), 'dose')}")
    ax.margins(x=0.12)
    return ax


def _label(outcome: str) -> str:
    stage = outcome.removeprefix("entered_")
    return plot_text(_LABELS.get(outcome, outcome if stage == outcome else f"Entries to {stage}"))


def _capitalised(text: str) -> str:
    return textwrap.fill(plot_text(text[0].upper() + text[1:]), 70)
