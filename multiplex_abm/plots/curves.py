"""An outbreak's course in time, and the spread of its final size."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from multiplex_abm._checks import brief, one_of
from multiplex_abm._text import plot_text
from multiplex_abm.engine.columns import COUNTS
from multiplex_abm.errors import PASS_ONE, require_one_contagion
from multiplex_abm.experiments.compare import Comparison
from multiplex_abm.experiments.ensemble import Ensemble, chosen_runs, compares_major_only
from multiplex_abm.experiments.major_outbreaks import is_cut_short
from multiplex_abm.experiments.paired import PairedComparison
from multiplex_abm.experiments.predictions import PREVALENCE, THEORY_NAMES, Prediction, theory_key
from multiplex_abm.experiments.verdict import is_endemic, judged_runs
from multiplex_abm.plots import palette, style
from multiplex_abm.simulation.contagion import OneContagion
from multiplex_abm.theory.base import Theory

_COLORS = {
    **palette.STATE_COLORS,
    "dead": palette.BLACK,
    "cases": palette.PINK,
    "new_cases": palette.BLUE,
}
_CASE_UNITS = {"cases": "Cases so far", "new_cases": "New cases a day"}
_SIZES = {
    "final_size": "Final size (fraction ever infected)",
    PREVALENCE: "Endemic prevalence (fraction infectious)",
}
_REMOVED = "recovered or dead"  # which the theories do not tell apart
_TAIL_LEFT_OUT = 0.004  # of the peak
_MOST_BINS = 60
_MOST_IN_A_LEGEND = 20


def plot_curves(
    result: OneContagion | Theory | Ensemble | Comparison | PairedComparison,
    ax: Axes | None = None,
    *,
    states: str | Sequence[str] | None = None,
    major_only: bool = False,
    label: str | None = None,
    by: Hashable = None,
    bands: Iterable[float] | None = None,
    counts: bool = False,
) -> Axes:
    """Draw the fraction of people in each state by day or date. Call it again to add to ``ax``.

    Args:
        result: A model; a theory; an ensemble, with bands that hold 95% of runs; the result of
            ``compare``, with its theories; or that of ``cases_averted``, with its baseline.
            Each of several contagions gets its own lines, or one of ``contagions`` is drawn alone.
        ax: Where to draw. By default on a new figure.
        states: Columns of the result's ``curves()``, such as "infectious", "cases" (so far),
            "new_cases", "in_hospital" or "entered_dead"; a stage's name means ``in_<stage>``. By
            default the states in use, or "infectious" alone for a comparison, for groups or
            for several contagions. Among those, "flu.cases" is of flu alone.
        major_only: Leave out an ensemble's early extinctions.
        label: A name for the legend. With one state, each label gets its own colour.
        by: An attribute, with any ``bands``, as in ``curves()``. Each group gets a line.
        counts: Draw numbers of people.
    """
    chosen = [states] if isinstance(states, str) else list(states or ())
    if len(chosen) > 1 and (by is not None or isinstance(result, Comparison)):
        what = "a comparison is" if by is None else "groups are"
        raise ValueError(f"{what} drawn one state at a time, not {brief(states)}")
    if isinstance(result, Theory | Comparison) and (counts or by is not None or bands is not None):
        raise ValueError("by, bands and counts need a model or an ensemble, and not a theory")
    if isinstance(result, Comparison):
        return plot_against(result.ensemble, result.predictions, ax, *chosen)
    if isinstance(result, PairedComparison):
        if by is not None:
            raise ValueError("by needs one ensemble: pass the result's ensemble or its baseline")
        options: dict[str, Any] = {"major_only": major_only, "bands": bands, "counts": counts}
        for ensemble, name in (
            (result.baseline, "baseline"),
            (result.ensemble, label or "scenario"),
        ):
            ax = plot_curves(ensemble, ax, states=chosen or "infectious", label=name, **options)
        return style.axes(ax)

    if each := getattr(result, "contagions", None):
        options = {"major_only": major_only, "by": by, "bands": bands, "counts": counts}
        # Deaths and the user's reporters are the same in each, and are of none.
        shared = [x for x in chosen if x in ("dead", *getattr(result, "runs", ())) and "." not in x]
        for name, own in each.items():
            its = [x.removeprefix(f"{name}.") for x in chosen or ["infectious"] if x not in shared]
            if its := [x for x in its if not x.startswith(tuple(f"{other}." for other in each))]:
                shown = name if label is None else f"{name}, {label}"
                ax = plot_curves(own, ax, states=its, label=shown, **options)
        return (
            plot_curves(own, ax, states=shared, label=label, **options)
            if shared
            else style.axes(ax)
        )

    table, line = _table(result, major_only, by, bands, counts), {}
    chosen = [_column(table, state) for state in chosen]
    if by is not None:
        return plot_groups(table, by, ax, *chosen, label=label, counts=counts)
    if isinstance(result, Theory):
        name = theory_key(result)
        line = {"linestyle": style.THEORY_LINES[name]["linestyle"]}
        label = label or THEORY_NAMES[name]
    if not chosen:
        chosen = [s for s in palette.STATE_COLORS if s != "exposed" or table[s].any()]
        chosen += ["dead"] if _has_dead(table) else []
    ax = style.axes(ax)
    taken = {_COLORS.get(state) for state in chosen} | {x.get_color() for x in ax.lines}
    spare = cycle(sorted(palette.LAYER_COLORS, key=taken.__contains__))
    for state in chosen:
        if label is not None and len(chosen) == 1:
            _draw(ax, table, state, label, color=style.nth_color(len(ax.lines)), **line)
        else:
            name = _in_words(state) + ("" if label is None else f", {label}")
            _draw(ax, table, state, name, color=_COLORS.get(state) or next(spare), **line)
    return _finish(ax, chosen, [table], counts=counts)


def plot_groups(
    table: pd.DataFrame,
    by: Hashable,
    ax: Axes | None,
    state: str = "infectious",
    *,
    label: str | None = None,
    counts: bool = False,
) -> Axes:
    """Draw one column of curves by group. Past a few groups, their colours run in order."""
    ax = style.axes(ax)
    groups = [x for _, x in table.groupby(by, sort=False, observed=True, dropna=False)]
    is_few = len(groups) <= len(palette.LAYER_COLORS)
    colors = (
        palette.LAYER_COLORS if is_few else colormaps["viridis"](np.linspace(0, 1, len(groups)))
    )
    dashes = "--" if ax.lines else "-"  # so that a second result can be told from the first
    step = math.ceil(len(groups) / _MOST_IN_A_LEGEND)
    for place, (rows, color) in enumerate(zip(groups, colors, strict=False)):
        name = f"{by} {style.group_name(rows[by].iloc[0])}" + (f", {label}" if label else "")
        shown = rows if is_few else rows.drop(columns=f"{state}_low", errors="ignore")
        _draw(ax, shown, state, None if place % step else name, 0.12, color=color, linestyle=dashes)
    return _finish(ax, [state], groups, counts=counts)


def plot_against(
    ensemble: Ensemble,
    predictions: Mapping[str, Prediction],
    ax: Axes | None,
    state: str = "infectious",
) -> Axes:
    """Draw one state in the runs that the theories describe, and in each theory."""
    ax, major_only = style.axes(ax), compares_major_only(ensemble)
    runs = ensemble.runs[chosen_runs(ensemble, major_only)]
    # Unaligned, the mean would flatter a theory whose peak is too low.
    has_theory = any(each.curves is not None for each in predictions.values())
    aligned = major_only and has_theory and not (is_cut_short(ensemble) or is_endemic(ensemble))
    tables = [ensemble.curves(major_only=major_only, aligned=aligned)]
    state = _column(tables[0], state)
    kind = "major outbreaks" if len(runs) < len(ensemble.runs) else "runs"
    name = f"{len(runs):,} {kind}{', aligned in time' if aligned else ''}: mean"
    if state == "recovered" and has_theory and _has_dead(tables[0]):
        state = _REMOVED
        tables[0][state] = tables[0]["recovered"] + tables[0]["dead"]
    else:
        name += ", 95% band"
    _draw(ax, tables[0], state, name if len(runs) > 1 else "simulation", color=palette.VERMILION)
    if state == "infectious" and not (aligned or is_endemic(ensemble)) and len(runs) > 1:
        top = style.times_on(ax, tables[0])[0] + runs["peak_day"].mean(), runs["peak"].mean()
        ax.plot(*top, "o", color=palette.VERMILION, label="mean of each run's own peak")
    # A theory counts as susceptible those who had recovered before the outbreak.
    never_cases = 1 - tables[0]["susceptible"].iloc[0] - tables[0]["cases"].iloc[0]
    for theory, prediction in predictions.items():
        if prediction.curves is None:
            continue
        curves = _completed(prediction.curves, is_endemic(ensemble))
        curves["susceptible"] -= never_cases
        curves["recovered"] = curves[_REMOVED] = curves["recovered"] + never_cases
        if state in curves:
            tables.append(curves)
            _draw(ax, curves, state, THEORY_NAMES[theory], **style.THEORY_LINES[theory])
    return _finish(ax, [state], tables, headroom=1.35)


def plot_final_sizes(result: Ensemble | Comparison, ax: Axes | None = None) -> Axes:
    """Draw the histogram of an ensemble's final sizes; for a comparison, with each theory's."""
    if isinstance(result, Comparison):
        return plot_sizes_against(result.ensemble, result.predictions, ax)
    if not isinstance(result, Ensemble):
        raise TypeError(f"result must come from run_ensemble or compare, not {brief(result)}")
    require_one_contagion(result, "plot_final_sizes", PASS_ONE)
    return plot_sizes_against(result, {}, ax)


def plot_sizes_against(
    ensemble: Ensemble,
    predictions: Mapping[str, Prediction],
    ax: Axes | None,
    figure: str = "final_size",
) -> Axes:
    """Draw the histogram of final sizes or prevalence, with a line for each theory that has one."""
    ax, values = style.axes(ax), ensemble.runs[figure]
    cases = np.rint(values.to_numpy() * ensemble.n)
    predicted = pd.Series({k: getattr(x, figure) for k, x in predictions.items()}, dtype=float)
    edges = _whole_bins([*cases, *predicted.dropna() * ensemble.n])
    ax.hist(cases / ensemble.n, (edges / ensemble.n).tolist(), color=palette.VERMILION, alpha=0.4)
    chosen, kind = judged_runs(ensemble)
    label = "mean" if chosen.all() else f"mean of {kind}"
    ax.axvline(values[chosen].mean(), color=palette.VERMILION, label=label)
    for name, size in predicted.dropna().to_dict().items():
        ax.axvline(size, label=THEORY_NAMES[name], **style.THEORY_LINES[name])
    return _finish_histogram(ax, _SIZES[figure], "Runs")


def plot_cases_averted(result: PairedComparison, ax: Axes | None = None) -> Axes:
    """Draw the cases averted in each pair of runs, with their mean and its 95% interval."""
    if not isinstance(result, PairedComparison):
        raise TypeError(f"result must come from cases_averted, not {brief(result)}")
    ax, averted = style.axes(ax), result.runs["cases_averted"]
    ax.hist(averted, _whole_bins([0, *averted]).tolist(), color=palette.SKY)
    ax.axvline(0, color=palette.GREY, linewidth=1)
    name = f"mean {result.mean:,.1f}"
    if len(averted) > 1:
        ax.axvspan(result.ci_low, result.ci_high, color=palette.BLACK, alpha=0.15, linewidth=0)
        name += f" (95% CI {result.ci_low:,.1f} to {result.ci_high:,.1f})"
    ax.axvline(result.mean, color=palette.BLACK, label=name)
    of = f" of {whose}" if (whose := result.ensemble.setting.contagion) else ""
    return _finish_histogram(ax, plot_text(f"Cases{of} averted"), "Pairs of runs")


def _whole_bins(counts: Sequence[float]) -> np.ndarray:
    """Return edges between whole numbers, so that each bin can hold as many of them."""
    low, high = np.floor(min(counts)), np.ceil(max(counts))
    width = np.ceil((high - low + 1) / _MOST_BINS)
    return np.arange(low - 0.5, high + width, width)


def _finish_histogram(ax: Axes, across: str, up: str) -> Axes:
    ax.set(xlabel=across, ylabel=up)
    ax.margins(y=0.3)
    ax.locator_params(axis="y", integer=True)
    ax.locator_params(axis="x", nbins=5)  # more would run together where the values are close
    style.legend_of_lines(ax)
    if legend := ax.get_legend():
        legend.get_frame().set_alpha(1)  # the vertical lines would strike its words through
    return ax


def _table(
    result: object, major_only: bool, by: Hashable, bands: Iterable[float] | None, counts: bool
) -> pd.DataFrame:
    if isinstance(result, Ensemble):
        return result.curves(by, bands, major_only=major_only, counts=counts)
    if isinstance(result, Theory):
        return _completed(result.solve(), result.reinfects)
    if isinstance(result, OneContagion):
        table = result.curves(by, bands)
        people = 1 if counts else table.get("people", len(result.state))
        return table.assign(**{name: table[name] / people for name in _columns(table)})
    raise TypeError(
        f"result must be a model, a theory, an ensemble or a comparison, not {brief(result)}"
    )


def _columns(table: pd.DataFrame) -> list[str]:
    """Return the columns that count people, without their bands."""
    names = table.columns[table.columns.get_loc("susceptible") :]
    ends_of_bands = {f"{name}_{end}" for name in names for end in ("low", "high")}
    has_bands = "susceptible_low" in names
    return [name for name in names if not (has_bands and name in ends_of_bands)]


def _has_dead(table: pd.DataFrame) -> bool:
    return "dead" in table and "dead" not in table.attrs.get("reporters", ())


def _column(table: pd.DataFrame, state: str) -> str:
    names = _columns(table)
    is_stage = state not in names and f"in_{state}" in names
    return f"in_{state}" if is_stage else one_of("a state", state, names)


def _in_words(state: str) -> str:
    if state.startswith("entered_"):
        return f"entered {state.removeprefix('entered_')}"
    return "new cases a day" if state == "new_cases" else state.removeprefix("in_")


def _unit(state: str, counts: bool) -> str:
    if unit := _CASE_UNITS.get(state):
        return unit if counts else f"{unit}, per person"
    which = re.sub("^entered_", "that entered ", re.sub("^in_", "in ", state))
    return plot_text(f"{'Number' if counts else 'Fraction'} {which}")


def _completed(curves: pd.DataFrame, reinfects: bool) -> pd.DataFrame:
    """Give a theory's curves the columns of a run's that follow from them."""
    cases = {} if reinfects else {"cases": 1 - curves["susceptible"]}
    return curves.assign(exposed=curves.get("exposed", 0.0), **cases)


def _draw(
    ax: Axes, table: pd.DataFrame, state: str, name: str | None, shade: float = 0.2, **line: Any
) -> None:
    times = style.times_on(ax, table)
    if f"{state}_low" in table:
        style.band(ax, times, table, f"{state}_", line["color"], shade)
    marker = "o" if len(table) == 1 else None
    ax.plot(times, table[state], label=name, marker=marker, **line)


def _finish(
    ax: Axes,
    states: Sequence[str],
    tables: Sequence[pd.DataFrame],
    headroom: float = 1.05,
    counts: bool = False,
) -> Axes:
    ends = [] if ax.get_autoscalex_on() else [ax.get_xlim()[1]]
    for table in tables:
        times, ill = style.times_on(ax, table), table["infectious"] + table["exposed"]
        is_shown = ill >= _TAIL_LEFT_OUT * ill.max()
        for stage in table.columns.intersection(states).difference(COUNTS):  # it may come later
            to_come = (table[stage] - table[stage].iloc[-1]).abs()
            is_shown |= to_come > _TAIL_LEFT_OUT * to_come.max()
        ends.append(times[0] + (1.05 * table["day"][is_shown].max() or 1))
    one, several = _unit(states[0], counts), "People" if counts else "Fraction of people"
    if reporters := [x for x in states if x in tables[0].attrs.get("reporters", ())]:
        one, several = plot_text(reporters[0]), "Value"
    is_one = len(states) == 1 and ax.get_ylabel() in ("", one)
    ax.set(ylabel=one if is_one else several, xlim=(ax.dataLim.x0, max(ends)))
    highest = ax.dataLim.y1
    top = min(headroom * highest, 1.05 * max(highest, 1))
    ax.set_ylim(min(0, 1.05 * ax.dataLim.y0) if reporters else 0, top if top > 0 else 1)
    style.legend_of_lines(ax)
    return ax
