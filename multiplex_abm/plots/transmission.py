"""Who infected whom, and through which layer."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from multiplex_abm._checks import brief, integer
from multiplex_abm._text import plot_text
from multiplex_abm.engine.record import generation_table
from multiplex_abm.errors import PASS_ONE, require_one_contagion
from multiplex_abm.experiments.ensemble import Ensemble
from multiplex_abm.inference.hidden.result import Reconstruction
from multiplex_abm.plots import palette, style
from multiplex_abm.simulation.access import record_of
from multiplex_abm.simulation.contagion import OneContagion

_MOST_NAMED = 50


def plot_generations(result: OneContagion | Ensemble, ax: Axes | None = None) -> Axes:
    """Draw the cases in each generation, stacked by layer; for an ensemble, their mean."""
    require_one_contagion(result, "plot_generations", PASS_ONE)
    if isinstance(result, Ensemble):
        table, unit = result.generations(), "Mean cases in a run"
    elif isinstance(result, OneContagion):
        record = record_of(result)
        table, unit = pd.DataFrame(generation_table(record.generations, record.layers)), "Cases"
    else:
        raise TypeError(f"result must be a model or an ensemble, not {brief(result)}")
    ax = style.axes(ax)
    layers = [name.removeprefix("cases_") for name in table if name.startswith("cases_")]
    heights = [table[f"cases_{layer}"].to_numpy(float) for layer in layers]
    heights.insert(0, np.maximum(table["cases"].to_numpy(float) - sum(heights), 0))
    colors = [palette.GREY, *palette.layer_colors(layers).values()]
    bars = [
        ax.bar(table["generation"], height, bottom=top - height, color=color)
        for height, top, color in zip(heights, np.cumsum(heights, axis=0), colors, strict=True)
    ]
    if len(table):
        style.legend(ax, bars, ["initial cases", *layers])
    ax.set(xlabel="Generation", ylabel=unit, ylim=(0, 1.05 * max(table["cases"], default=1)))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return ax


def plot_tree(
    model: OneContagion | Reconstruction, ax: Axes | None = None, *, max_cases: int = 200
) -> Axes:
    """Draw the first ``max_cases`` cases by day of infection, each joined to its infector.

    A link has the colour of its layer. Up to 50 cases, each has its person's id. For a result of
    ``reconstruct`` it draws one likely tree, with unlisted cases hollow and doubtful links faint.
    """
    if not isinstance(model, OneContagion | Reconstruction):
        raise TypeError(f"model must be a MultiplexModel or from reconstruct, not {brief(model)}")
    require_one_contagion(model, "plot_tree", PASS_ONE)
    everyone = model.transmissions()
    cases = everyone.head(integer("max_cases", max_cases, 1))
    parents = _parents(cases)
    days, heights = cases["day"].to_numpy(float), _heights(parents)
    colors = palette.layer_colors(cases["layer"].cat.categories)
    shades = [colors.get(layer, palette.BLACK) for layer in cases["layer"]]
    linked = [(row, parent) for row, parent in enumerate(parents) if parent >= 0]
    elbows = [
        [(days[parent], heights[parent]), (days[parent], heights[row]), (days[row], heights[row])]
        for row, parent in linked
    ]
    ax, is_small = style.axes(ax), len(cases) <= _MOST_NAMED
    ax.add_collection(LineCollection([e[:2] for e in elbows], colors=palette.GREY, linewidths=0.6))
    links = LineCollection([e[1:] for e in elbows], colors=[shades[row] for row, _ in linked])
    links.set_linewidth(1.5 if is_small else 0.9)
    ax.add_collection(links)
    dots = ax.scatter(days, heights, s=20 if is_small else 9, color=shades or None, zorder=3)
    dots.set_linewidth(0.8)
    if is_small:
        for person, day, height in zip(cases["infectee"], days, heights, strict=True):
            place: dict[str, Any] = {"xytext": (4, 0), "textcoords": "offset points"}
            ax.annotate(plot_text(person), (day, height), fontsize=6.5, va="center", **place)
    keys = [Line2D([], [], color=color, marker="o") for color in (palette.BLACK, *colors.values())]
    keys[0].set_linestyle("none")
    names = ["initial cases", *colors]
    if "listed" in cases:
        dots.set_facecolor(np.where(cases["listed"], shades, "white").tolist())
        links.set_alpha([0.15 + 0.85 * cases["probability"][row] for row, _ in linked] or None)
        keys.append(Line2D([], [], color=palette.BLACK, marker="o", mfc="white", linestyle="none"))
        keys.append(Line2D([], [], color=palette.BLACK, alpha=0.2))
        names = ["initial or from outside", *colors, "not listed", "doubtful link"]
    outside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    style.legend(ax, keys, names, **outside)
    ax.spines["left"].set_visible(False)
    first, last = days.min(initial=0), max(days.max(initial=0), 1)
    ax.set(xlabel="Day of infection", yticks=[], xlim=(first - 0.03 * last, 1.08 * last))
    if len(cases) < len(everyone):
        ax.set_title(f"The first {len(cases):,} of {len(everyone):,} cases", fontsize="medium")
    return ax


def _parents(cases: pd.DataFrame) -> list[int]:
    """Return the row of each case's infector, or -1. One person may be a case more than once."""
    rows: dict[tuple[Hashable, int], int] = {}
    parents = []
    for row, case in enumerate(cases.itertuples()):
        parents.append(-1 if pd.isna(case.layer) else rows[case.infector, case.generation - 1])
        rows[case.infectee, case.generation] = row
    return parents


def _heights(parents: list[int]) -> np.ndarray:
    """Give each case a line of its own, above those of all its descendants."""
    sizes = [1] * len(parents)
    for row in reversed(range(len(parents))):
        if parents[row] >= 0:
            sizes[parents[row]] += sizes[row]
    lines, next_free = np.zeros(len(parents)), {-1: 0}
    for row, parent in enumerate(parents):
        lines[row] = next_free[parent]
        next_free[row] = next_free[parent] + 1
        next_free[parent] += sizes[row]
    return -lines
