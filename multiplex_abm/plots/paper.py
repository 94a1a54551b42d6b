"""The paper's seven figures, drawn from the tables that ``experiments.paper`` computes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from multiplex_abm.experiments.paper.equations import well_mixed
from multiplex_abm.plots import palette, style

_WIDTH = 8.0
_LABELS = {"peak": r"Peak, $I_\mathrm{max}$", "final_size": r"Final size, $R_\infty$"}
_SYMBOLS = {"tau": r"$\tau$", "rho": r"$\rho$"}
_COLORS = (palette.BLUE, palette.ORANGE, palette.GREEN, palette.PINK)
_MARKERS = "os^D"
_CLOSE_UP = (0.8, 1.5)
_SIR: dict[str, Any] = {"color": palette.BLACK, "linestyle": ":", "linewidth": 1.2}
_TITLES = {2: "Poisson", 3: "Poisson", 4: "geometric", 5: "Poisson and geometric"}


def paper_figure(number: int, tables: Sequence[pd.DataFrame]) -> Figure:
    """Draw one figure from its tables."""
    if number == 1:
        return _sir(*tables)
    if number == 6:
        return _ratios(*tables)
    if number == 7:
        return _outbreaks(tables[0], tables[2])
    return _mean_field(tables[0], "rho" if number == 2 else "tau", _TITLES[number])


def _panels(rows: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure((_WIDTH, height), dpi=200, layout="constrained")
    grid = figure.subplots(rows, columns, **sharing)
    for letter, ax in zip("abcdef", grid.flat, strict=False):
        style.axes(ax).set_title(f"({letter})", loc="left", fontsize="medium")
    return figure, grid


def _finish(ax: Axes, x: str, y: str) -> None:
    ax.axvline(1, color=palette.GREY, linewidth=0.7, zorder=0)
    ax.set(xlabel=x, ylabel=_LABELS[y])
    ax.set_ylim(bottom=0)


def _sir(table: pd.DataFrame) -> Figure:
    figure, grid = _panels(1, 2, 3.1)
    for ax, y in zip(grid, _LABELS, strict=True):
        ax.plot(table["r0"], table[y], color=palette.BLUE, clip_on=False, zorder=3)
        ax.set_xlim(0, table["r0"].max())
        _finish(ax, r"$\mathcal{R}_0$", y)
    return figure


def _mean_field(table: pd.DataFrame, x: str, layers: str) -> Figure:
    """Draw every curve over the whole range, and below that near the threshold."""
    figure, grid = _panels(2, 2, 6.4)
    sir = well_mixed(np.linspace(0.01, table[x].max(), 1500))
    for column, y in enumerate(_LABELS):
        for ax in grid[:, column]:
            for place, (name, rows) in enumerate(table.groupby("scenario", sort=False)):
                line = {"color": _COLORS[place % 4], "linestyle": "-" if place < 4 else "--"}
                label = f"{name}: {rows['varied'].iloc[0]}"
                ax.plot(rows[x], rows[y], label=label, linewidth=1.2, **line)
            ax.plot(sir["r0"], sir[y], label="Well-mixed SIR", **_SIR)
            _finish(ax, _SYMBOLS[x], y)
        grid[0, column].set_xlim(0, None)
        top = np.interp(_CLOSE_UP[1], sir["r0"], sir[y])
        grid[1, column].set(xlim=_CLOSE_UP, ylim=(0, top))
    handles = grid[0, 0].get_legend_handles_labels()[0]
    by_column = [handles[place] for place in (0, 4, 1, 5, 2, 6, 3, 7, 8)]
    title = f"Mean field, {layers} layers: scenario and the parameter varied"
    figure.legend(
        handles=by_column, loc="outside lower center", ncols=5, frameon=False, title=title
    )
    return figure


def _ratios(points: pd.DataFrame, runs: pd.DataFrame, theory: pd.DataFrame) -> Figure:
    figure, grid = _panels(1, 3, 3.9, sharey=True)
    mean: dict[str, Any] = {"color": palette.VERMILION, "marker": "o", "markersize": 3.5, "ls": ""}
    equal: dict[str, Any] = {"color": palette.BLACK, "linestyle": "--", "linewidth": 1}
    predicted: dict[str, Any] = {"color": palette.BLUE, "linewidth": 1.4}
    box: dict[str, Any] = {"facecolor": "#E6E6E6", "edgecolor": "#666666", "linewidth": 0.7}
    thin = {"color": "#666666", "linewidth": 0.7}
    ratios = runs.dropna(subset="generation_ratio").groupby("point")["generation_ratio"]
    for ax, (name, rows) in zip(grid, points.groupby("scenario"), strict=True):
        drawn = rows[rows["runs_with_a_ratio"] > 0]
        ax.boxplot(
            [ratios.get_group(point).to_numpy() for point in drawn.index],
            positions=drawn["tau"],
            widths=0.26,
            patch_artist=True,
            manage_ticks=False,
            showfliers=False,
            boxprops=box,
            whiskerprops=thin,
            capprops=thin,
            medianprops=thin | {"color": palette.BLACK},
            zorder=1,
        )
        ax.axline((0, 0), slope=1, **equal)
        curve = theory[theory["scenario"] == name]
        ax.plot(curve["tau"], curve["r0"], **predicted)
        ax.errorbar(rows["tau"], rows["mean_ratio"], rows["mean_ratio_se"], zorder=4, **mean)
        ax.set(xlabel=_SYMBOLS["tau"], xlim=(0, points["tau"].max() + 0.4))
        ax.set_title(f"({name}) varying {rows['varied'].iloc[0]}", loc="left", fontsize="medium")
    grid[0].set(ylabel="Generation 3 over generation 2", ylim=(0, None))
    handles = [
        Patch(label="Runs: quartiles", **box),
        Line2D([], [], label="Mean ± s.e.", **mean),
        Line2D([], [], label=r"Ratio equal to $\tau$", **equal),
        Line2D([], [], label=r"Edge-based $\mathcal{R}_0$", **predicted),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _outbreaks(points: pd.DataFrame, theory: pd.DataFrame) -> Figure:
    """Give each four scenarios a row."""
    figure, grid = _panels(3, 2, 9.0, sharey="col")
    for place, (name, rows) in enumerate(points.groupby("scenario", sort=False)):
        row, member = divmod(place, 4)
        curve, color = theory[theory["scenario"] == name], _COLORS[member]
        for ax, y in zip(grid[row], _LABELS, strict=True):
            ax.plot(curve["tau"], curve[y], color=color, linewidth=1)
            ax.errorbar(
                rows["tau"],
                rows[y],
                rows[f"{y}_sd"],
                fmt=_MARKERS[member],
                label=f"{name}: {rows['varied'].iloc[0]}",
                color=color,
                markersize=3.8,
                markerfacecolor="white",
                elinewidth=0.7,
            )
    for panels in grid:
        low, high = panels[0].dataLim.intervalx
        sir = well_mixed(np.linspace(low, high, 800))
        for ax, y in zip(panels, _LABELS, strict=True):
            ax.plot(sir["r0"], sir[y], **_SIR)
        panels[0].set_xlim(0, None)
        panels[1].set_xscale("log", base=2)  # the rise would otherwise be a thin sliver
        panels[1].xaxis.set_major_formatter("{x:g}")
        panels[1].legend(loc="lower right", frameon=False, title="Scenario: varied")
    for ax, y in zip(grid.flat, [*_LABELS] * len(grid), strict=True):
        _finish(ax, _SYMBOLS["tau"] + (" (log scale)" if y == "final_size" else ""), y)
    grey: dict[str, Any] = {"color": "#555555", "linewidth": 1}
    handles = [
        Line2D([], [], label="Simulation: mean ± s.d.", marker="o", mfc="white", ls="", **grey),
        Line2D([], [], label="Edge-based theory", **grey),
        Line2D([], [], label="Well-mixed SIR", **_SIR),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure
