"""What the plots share: axes, dates, bands and legends."""

from collections.abc import Hashable, Iterable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from multiplex_abm._text import plot_text
from multiplex_abm.plots.palette import BLACK, BLUE, GREEN, LAYER_COLORS

THEORY_LINES: dict[str, dict[str, Any]] = {
    "mean_field": {"color": BLACK, "linestyle": "--"},
    "edge_based": {"color": BLUE, "linestyle": "-."},
    "message_passing": {"color": GREEN, "linestyle": ":"},
    "pair": {"color": GREEN, "linestyle": "-."},
}
# Where day 0 lies on each Axes that shows dates.
_DAY_ZERO: WeakKeyDictionary[Axes, float] = WeakKeyDictionary()


def nth_color(place: int) -> str:
    """Return the colour of one of several results on the same axes."""
    return LAYER_COLORS[place % len(LAYER_COLORS)]


def group_name(value: Hashable) -> str:
    """Return the name of the group of those who have this value of an attribute."""
    return "(missing)" if pd.isna(value) else str(value)


def axes(ax: Axes | None) -> Axes:
    """Return ``ax``, or the Axes of a new pyplot figure."""
    if ax is None:
        import matplotlib.pyplot as plt  # only now, since it chooses a display

        ax = plt.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def times_on(ax: Axes, table: pd.DataFrame) -> np.ndarray:
    """Return where a table's rows lie across ``ax``, which shows dates if its first table had any.

    A table without dates, such as a theory's, then starts on that one's day 0.
    """
    days = table["day"].to_numpy(float)
    own = float(dates.date2num(table["date"].iloc[0])) - days[0] if "date" in table else None
    if not ax.has_data():
        _DAY_ZERO.pop(ax, None)
        if own is not None:
            _DAY_ZERO[ax] = own
            show_dates(ax)
    ax.set_xlabel("Date" if ax in _DAY_ZERO else "Day")
    return days + (_DAY_ZERO[ax] if own is None else own) if ax in _DAY_ZERO else days


def show_dates(ax: Axes) -> None:
    """Label the horizontal axis with a few short dates."""
    ax.xaxis_date()
    ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=8))
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))


def band(
    ax: Axes, x: ArrayLike, table: pd.DataFrame, prefix: str, color: ColorType, alpha: float = 0.2
) -> Artist:
    """Shade between a table's columns ``low`` and ``high``, whose names have this prefix."""
    low, high = table[f"{prefix}low"], table[f"{prefix}high"]
    return ax.fill_between(x, low, high, color=color, alpha=alpha, linewidth=0)


def legend(ax: Axes, handles: Iterable[Any], names: Iterable[object], **placement: Any) -> None:
    """Add a legend of users' names, which matplotlib would hide if they began with "_"."""
    handles = list(handles)
    drawn = ax.legend(
        handles, ["name"] * len(handles), edgecolor="none", fontsize="small", **placement
    )
    for text, name in zip(drawn.get_texts(), names, strict=True):
        text.set_text(plot_text(name))


def legend_of_lines(ax: Axes) -> None:
    """Add a legend of the lines that have a label, if any has."""
    named = [line for line in ax.lines if not str(line.get_label()).startswith("_child")]
    if named:
        legend(ax, named, [line.get_label() for line in named])
