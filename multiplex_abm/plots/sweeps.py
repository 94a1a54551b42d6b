"""A sweep's results against one parameter or two, with the threshold that a theory predicts."""

import math
import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D

from multiplex_abm._checks import brief, listing, number, one_of
from multiplex_abm._text import counted, plot_text
from multiplex_abm.experiments.estimates import BAND
from multiplex_abm.experiments.predictions import PREVALENCE
from multiplex_abm.experiments.sweeps.columns import ParameterColumns
from multiplex_abm.experiments.sweeps.points import Points
from multiplex_abm.experiments.sweeps.stored import read_sweep
from multiplex_abm.plots import palette, style

_MOST_CELLS_FOR_A_POINT = 4


def plot_sweep(
    runs: pd.DataFrame | Sequence[Mapping[str, Any]] | str | os.PathLike[str],
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    value: str | None = None,
    threshold: str | Callable[[dict[str, Any]], float] | None = None,
) -> Axes:
    """Draw a result's mean against one parameter, or as a heat map against two.

    A line has a band that holds 95% of runs. Each combination of any other parameters that vary
    gets its own line, and a heat map refuses them. To pool over one, drop its column.

    Args:
        runs: The table from ``sweep``, a stored sweep's folder, or the rows from ``batch_run``.
            Where a run has several rows, its last counts.
        ax: Where to draw. By default on a new figure.
        x: The parameter to go across. By default the first that varies, with any second as ``y``.
        y: The parameter to go up, for a heat map.
        value: The result. By default ``endemic_prevalence`` if there is one, or ``final_size``.
        threshold: Mark where a reproduction number is 1: a column, such as "r0" or "rho", or a
            function that gives it from a dict of one point's parameters. It is interpolated
            between the points.
    """
    table, parameters = _last_rows(runs)
    if x is None and y is None:
        x, y, *_ = *_varying(table, parameters, []), None, None
        if x is None:
            raise ValueError("no parameter varies among these runs")
    x = one_of("x", x, parameters)
    axes = [x] if y is None else [x, one_of("y", y, [name for name in parameters if name != x])]
    value = value or (PREVALENCE if PREVALENCE in table else "final_size")
    others = _varying(table, parameters, axes)
    if y is not None and others:
        raise ValueError(
            f"a heat map would average over {listing(others)}: keep the rows with one value of "
            "each, or leave out y"
        )
    if threshold is not None and not all(_is_scale(table[name]) for name in axes):
        raise ValueError(f"threshold lies between points, so {listing(axes)} must hold numbers")
    points = pd.DataFrame({"value": _numbers(table, "value", value), "r0": math.nan})
    if callable(threshold):
        for rows in table.groupby(axes + others, dropna=False).indices.values():
            r0 = threshold(table[parameters].iloc[rows[:1]].to_dict("records")[0])
            points.loc[rows, "r0"] = number("what threshold returns", r0)
    elif threshold is not None:
        points["r0"] = _numbers(table, "threshold", threshold)

    ax = style.axes(ax)
    points["x"] = _places(ax.xaxis, table[x])
    if y is None:
        settings = zip(*(f"{name} = " + table[name].map(_text) for name in others), strict=True)
        points["name"] = list(map(", ".join, settings)) or "mean, and 95% of runs"
        keys, is_crossed = _lines(ax, points)
        ax.set_ylabel(plot_text(value))
    else:
        points["y"] = _places(ax.yaxis, table[y])
        keys, is_crossed = {}, _heat_map(ax, points, plot_text(value))
    if threshold is not None:
        name = "R0" if callable(threshold) else threshold
        mark = Line2D([], [], color=palette.BLACK, linestyle="--" if is_crossed else "none")
        keys[f"{name} = 1" if is_crossed else f"{name} does not cross 1"] = mark
    if keys:
        style.legend(ax, keys.values(), keys)
    if missing := points["value"].isna().sum():
        note = f"Left out, for lack of a value: {counted(missing, 'run')}"
        ax.set_title(note, loc="left", fontsize="small")
    return ax


def _last_rows(runs: object) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for each run, and the names of the parameters' columns."""
    if isinstance(runs, str | os.PathLike):
        runs = read_sweep(runs)
    if isinstance(runs, list) and all(isinstance(row, Mapping) for row in runs):
        runs = pd.DataFrame(runs)
    table = runs.reset_index(drop=True) if isinstance(runs, pd.DataFrame) else pd.DataFrame()
    names = list(map(str, table.columns))
    plain = [name.removesuffix("_result") for name in names]  # They give way to parameters.
    starts = [i for i in range(len(names)) if plain[i : i + 3] == ["point", "replicate", "seed"]]
    if starts:
        parameters, run = names[: starts[0]], names[: starts[0] + 3]
    elif {"RunId", "Step", "day"} <= set(names):
        given = table.iloc[:, names.index("Step") + 1 : names.index("day")].to_dict("records")
        tidy = ParameterColumns(Points([given]), lambda _: None).by_name
        table = table.assign(**{name: column.to_pandas() for name, (_, column) in tidy.items()})
        parameters, run = [name for name in tidy if name not in ("rng", "seed")], ["RunId", *tidy]
    else:
        raise TypeError(
            "runs must be a table from sweep, with its columns point, replicate and seed, or "
            f"rows from batch_run, with RunId, Step and day; not {brief(runs)}"
        )
    in_time = table.sort_values("day", kind="stable") if "day" in table else table
    last = in_time.drop_duplicates(run, keep="last")
    return last.sort_index(ignore_index=True), parameters


def _varying(table: pd.DataFrame, parameters: list[str], known: list[str]) -> list[str]:
    """Return the parameters that tell apart runs which are alike in the ``known`` ones.

    Those with the fewest values are tried first, so a dict's keys come before the dict itself.
    """
    found: list[str] = []
    for name in sorted(reversed(parameters), key=lambda name: table[name].nunique(dropna=False)):
        points = len(table[known + found].drop_duplicates()) if known + found else 1
        if name not in known and len(table[[*known, *found, name]].drop_duplicates()) > points:
            found.append(name)
    return sorted(found, key=parameters.index)


def _numbers(table: pd.DataFrame, argument: str, name: object) -> pd.Series:
    column = table[one_of(argument, name, table.columns)].infer_objects()
    if column.dtype.kind not in "biuf" or column.isna().all():
        raise ValueError(f"{argument} must name a column of numbers, but {name!r} has none")
    return column.astype(float)


def _text(value: object) -> str:
    return "None" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)


def _is_scale(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf" and bool(np.isfinite(values).all())


def _places(axis: Axis, values: pd.Series) -> np.ndarray:
    """Label an axis, and return where each value lies on it. All but numbers are evenly spaced."""
    axis.set_label_text(plot_text(values.name))
    if _is_scale(values):
        return values.to_numpy(float)
    places, distinct = pd.factorize(values, use_na_sentinel=False)
    labels = [textwrap.fill(plot_text(_text(x)), max(48 // len(distinct), 8)) for x in distinct]
    axis.set_ticks(range(len(distinct)), labels, fontsize="small")
    return places


def _lines(ax: Axes, points: pd.DataFrame) -> tuple[dict[str, Line2D], bool]:
    """Return each line by its name, and whether the threshold crosses any."""
    lines, is_crossed, count = {}, False, points["name"].nunique()
    if count > len(palette.LAYER_COLORS):
        raise ValueError(
            f"the other parameters would need {count:,} lines, such as {points['name'][0]}: "
            "keep fewer of their values, or give y"
        )
    for name, rows in points.groupby("name", sort=False):
        color = style.nth_color(len(ax.collections))
        means, values = rows.groupby("x")[["value", "r0"]].mean(), rows.groupby("x")["value"]
        ends = pd.DataFrame({"low": values.quantile(BAND[0]), "high": values.quantile(BAND[1])})
        style.band(ax, means.index, ends, "", color)
        (lines[str(name)],) = ax.plot(means["value"], ".-", color=color)
        for (left, before), (right, after) in pairwise(means["r0"].items()):
            if (before < 1 <= after) or (after < 1 <= before):
                crossing, is_crossed = left + (right - left) * (1 - before) / (after - before), True
                ax.axvline(crossing, color=color if count > 1 else palette.BLACK, linestyle="--")
    return lines, is_crossed


def _heat_map(ax: Axes, points: pd.DataFrame, label: str) -> bool:
    """Return whether the threshold crosses it."""
    means = points.groupby(["y", "x"])[["value", "r0"]].mean()
    rows, columns = points["y"].nunique(), points["x"].nunique()
    if min(rows, columns) < 2 or rows * columns > _MOST_CELLS_FOR_A_POINT * len(means):
        raise ValueError("a heat map needs a grid, with at least two values of x and of y")
    values, r0 = means["value"].unstack(), means["r0"].unstack()
    cells = ax.pcolormesh(values.columns, values.index, values, shading="nearest")
    ax.figure.colorbar(cells, ax=ax, label=f"{label}, mean")
    if is_crossed := means["r0"].min() < 1 < means["r0"].max():
        line = ax.contour(r0.columns, r0.index, r0, [1], colors=palette.BLACK, linestyles="--")
        line.set_path_effects([patheffects.withStroke(linewidth=3.5, foreground="white")])
    return bool(is_crossed)
