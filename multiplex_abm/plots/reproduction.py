"""What makes up R0, and where it crosses 1."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from multiplex_abm._checks import brief, listing, one_of
from multiplex_abm._text import plot_text
from multiplex_abm.experiments.predictions import THEORY_NAMES, theory_key
from multiplex_abm.plots import palette, style
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.theory.base import Theory
from multiplex_abm.theory.solvers import solve_for_one

_RAYS = 25
_MARGIN = 1.25
_FARTHEST = 1e4  # times the present rate


def plot_next_generation_matrix(source: MultiplexModel | Theory, ax: Axes | None = None) -> Axes:
    """Draw the cases through each layer per case from each layer.

    ``source`` is a theory, or a model, for its edge-based theory.
    """
    theory = _theory(source)
    matrix, ax = theory.next_generation_matrix, style.axes(ax)
    values, names = matrix.to_numpy(), [plot_text(name) for name in matrix.index]
    highest = values.max() or 1.0
    ax.imshow(values, cmap="Blues", vmin=0, vmax=highest)
    for (row, column), value in np.ndenumerate(values):
        ink = "white" if value > 0.6 * highest else "black"
        size = min(10, 70 / len(names))
        ax.text(column, row, f"{value:.2f}", ha="center", va="center", color=ink, fontsize=size)
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(names)) > 25 else {}
    ax.set_xticks(range(len(names)), names, **slant)
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel="New cases, through", ylabel="Per case infected through")
    ax.set_title(f"R0 = {theory.r0:.2f} ({_name(theory)})", fontsize="medium")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def plot_threshold(
    source: MultiplexModel | Theory, ax: Axes | None = None, *, layers: Sequence[str] | None = None
) -> Axes:
    """Draw the line R0 = 1 in the plane of two layers' rates, and mark the present rates.

    Outbreaks can grow above the line. Other layers keep their rates.

    Args:
        source: A theory; or a model, for its edge-based theory.
        ax: Where to draw. Call again on it to add another theory.
        layers: The two layers. By default the first two.
    """
    theory = _theory(source)
    beta = theory.beta
    pair = list(beta)[:2] if layers is None else list(layers)
    if isinstance(layers, str) or len(set(pair)) != 2 or len(pair) != 2:
        raise ValueError(f"layers must name two of {listing(list(beta))}, not {brief(layers)}")
    places = [list(beta).index(one_of("a layer", name, beta)) for name in pair]
    present = np.array([beta[name] for name in pair])

    def r0_along(direction: np.ndarray, distance: float) -> float:
        rates = np.array(list(beta.values()))
        rates[places] = distance * direction
        return theory.r0_at(dict(zip(beta, rates, strict=True)))

    ax, unit = style.axes(ax), max(beta.values()) or 0.01
    is_first = not ax.lines
    reach = np.array([_crossing(partial(r0_along, unit * axis)) * unit for axis in np.eye(2)])
    limits = _MARGIN * np.fmax(reach, present)
    limits[limits == 0] = limits.max() or unit
    if not is_first:
        limits = np.maximum(limits, [ax.get_xlim()[1], ax.get_ylim()[1]])
    rays = [limits * (1 - turn, turn) for turn in np.linspace(0, 1, _RAYS)]
    points = np.array([ray * _crossing(partial(r0_along, ray)) for ray in rays])
    name = f"R0 = 1, {_name(theory)}"
    if np.isnan(points).all():
        side = "above" if r0_along(present, 0) >= 1 else "below"
        name = f"{_name(theory)}: R0 is {side} 1 at any rates in these two"
    if is_first:
        ax.plot(*present, "o", color=palette.VERMILION, label="present rates", clip_on=False)
    ax.plot(*points.T, label=name, **style.THEORY_LINES[theory_key(theory)])
    across, up = (f"Rate in {plot_text(layer)}, per contact per day" for layer in pair)
    ax.set(xlabel=across, ylabel=up, xlim=(0, limits[0]), ylim=(0, limits[1]))
    ax.locator_params(nbins=6)
    style.legend_of_lines(ax)
    return ax


def _crossing(r0: Callable[[float], float]) -> float:
    """Return the distance along a ray at which R0 reaches 1, or NaN."""
    if r0(0) >= 1:
        return np.nan
    near, far = 0.0, 1.0
    while r0(far) < 1:
        if far >= _FARTHEST:
            return np.nan
        near, far = far, 10 * far
    return solve_for_one(r0, near, far)


def _theory(source: object) -> Theory:
    theory = getattr(source, "edge_based", source)
    if not isinstance(theory, Theory):
        raise TypeError(f"source must be a model or a theory, not {brief(source)}")
    return theory


def _name(theory: Theory) -> str:
    return THEORY_NAMES[theory_key(theory)]
