"""A diagram of a disease's stages and branches.

It is a layered drawing, after Sugiyama. Stages take every other row, and a branch takes a place of
its own in each row that it crosses, so that no arrow passes through a stage or a label.
"""

import textwrap
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyArrowPatch, Rectangle
from matplotlib.path import Path

from multiplex_abm._checks import brief
from multiplex_abm._text import plot_text
from multiplex_abm.disease.by import mapped
from multiplex_abm.disease.disease import Disease, in_words
from multiplex_abm.disease.flow import FlowDiagram
from multiplex_abm.disease.state import State
from multiplex_abm.plots import palette

# Lengths are in points, at this size of font.
_FONT, _LINE, _LETTER = 8.0, 11.0, 5.0
_GAP_ACROSS, _GAP_DOWN, _PADDING = 16.0, 18.0, 5.0
_LETTERS_IN_A_LINE, _SWEEPS = 32, 8


@dataclass(eq=False)
class _Box:
    """A stage, or a point on a branch, which may hold its label."""

    row: int
    lines: list[str] = field(default_factory=list)
    color: str | None = None
    x: float = 0.0
    y: float = 0.0
    neighbours: list["_Box"] = field(default_factory=list)

    @property
    def width(self) -> float:
        letters = max(map(len, self.lines), default=0)
        return 1.15 * _LETTER * letters + 2 * _PADDING if self.color else _LETTER * letters

    @property
    def height(self) -> float:
        return _LINE * len(self.lines) + 2 * _PADDING * bool(self.color)


def plot_disease(disease: Disease, ax: Axes | None = None) -> Axes:
    """Draw a disease's stages, coloured by their class, with each branch and its chance.

    A dashed arrow is an infection. By default the figure is as large as the diagram needs; in an
    ``ax`` of your own, the text shrinks to fit.
    """
    if not isinstance(disease, Disease):
        raise TypeError(f"disease must be a Disease, not {brief(disease)}")
    flow = FlowDiagram(disease.stages)
    stages = _stage_boxes(flow)
    routes = [
        (_route(stages[a], stages[b], label), b == 1 and label == "infection")
        for a, b, label in _branches(flow)
    ]
    boxes = list(dict.fromkeys([*stages, *(box for route, _ in routes for box in route)]))
    rows = [[box for box in boxes if box.row == row] for row in sorted({x.row for x in boxes})]
    _arrange(rows)

    left = min(box.x - box.width / 2 for box in boxes) - _GAP_ACROSS
    right = max(box.x + box.width / 2 for box in boxes) + _GAP_ACROSS
    bottom = max(box.y + box.height / 2 for box in boxes) + _GAP_DOWN
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=((right - left) / 72, bottom / 72)).add_axes((0, 0, 1, 1))
    ax.set(xlim=(left, right), ylim=(bottom, 0), aspect="equal")
    ax.set_axis_off()
    scale = ax.get_window_extent().height * 72 / ax.figure.dpi / bottom
    for route, is_infection in routes:
        _draw_route(ax, route, is_infection, scale)
    for box in boxes:
        _draw_box(ax, box, scale)
    return ax


def _stage_boxes(flow: FlowDiagram) -> list[_Box]:
    depths, loops = [0, 1] + [0] * (len(flow.names) - 2), flow.loops
    for _ in flow.names:
        for place, others in enumerate(flow.successors):
            for other in others:
                if other and (place, other) not in loops:
                    depths[other] = max(depths[other], depths[place] + 1)
    boxes: list[_Box] = []
    for name, stage, state, depth in zip(flow.names, flow.stages, flow.states, depths, strict=True):
        is_plain = not boxes and stage.susceptibility == 1
        facts = {
            "days": in_words(stage.stay),
            "infectiousness": in_words(stage.infectiousness or None),
            "susceptibility": "" if is_plain else in_words(stage.susceptibility or None),
        }
        lines = [line for key, text in facts.items() if text for line in _lines(f"{key}: {text}")]
        lines += ["symptoms"] * stage.symptoms
        color = palette.BLACK if state is State.DEAD else palette.STATE_COLORS[state.name.lower()]
        boxes.append(_Box(2 * depth, [name, *lines], color))
    return boxes


def _branches(flow: FlowDiagram) -> list[tuple[int, int, str]]:
    """Return where each branch starts and ends, and its label."""
    found = []
    for place, (stage, others) in enumerate(zip(flow.stages, flow.successors, strict=True)):
        for other in others:
            chance = _chance_of(flow.names[other], stage.then)
            found.append((place, other, in_words(chance) if len(others) > 1 else ""))
        if flow.is_open(place):
            found.append((place, 1, "infection"))
    return found


def _chance_of(name: str, then: Any) -> Any:
    return mapped(then, lambda chances: chances.get(name, 0.0))


def _lines(text: str) -> list[str]:
    whole = text.replace(": ", ":\N{NO-BREAK SPACE}").replace("mean ", "mean\N{NO-BREAK SPACE}")
    lines = textwrap.wrap(whole, _LETTERS_IN_A_LINE, break_long_words=False)
    return [line.replace("\N{NO-BREAK SPACE}", " ") for line in lines]


def _route(start: _Box, end: _Box, label: str) -> list[_Box]:
    """Join two stages through a point in each row between. A stage's own loop hangs below it."""
    step = 1 if end.row >= start.row else -1
    rows = range(start.row + step, end.row, step) or [start.row + 1]
    route = [start, _Box(rows[0], _lines(label)), *map(_Box, rows[1:]), end]
    for first, second in pairwise(route):
        first.neighbours.append(second)
        second.neighbours.append(first)
    return route


def _arrange(rows: list[list[_Box]]) -> None:
    """Order each row by where its boxes' neighbours are, and bring each box near to its own."""
    top = _GAP_DOWN
    for row in rows:
        height = max(box.height for box in row)
        for box in row:
            box.y = top + height / 2
        top += height + _GAP_DOWN
    for sweep in range(2 * _SWEEPS + 1):
        step = -1 if sweep % 2 else 1
        for row in rows[::step]:
            for box in row:
                before = [other.x for other in box.neighbours if other.row == box.row - step]
                box.x = fmean(
                    before or [box.x] if sweep < _SWEEPS else [x.x for x in box.neighbours]
                )
            if sweep < _SWEEPS:
                row.sort(key=lambda box: box.x)
            gaps = [(a.width + b.width) / 2 + _GAP_ACROSS for a, b in pairwise(row)]
            offsets = np.cumsum([0, *gaps])
            wanted = np.array([box.x for box in row]) - offsets
            # Halfway between pushing overlaps to the right and pushing them to the left.
            apart = np.maximum.accumulate(wanted) + np.minimum.accumulate(wanted[::-1])[::-1]
            for box, x in zip(row, apart / 2 + offsets, strict=True):
                box.x = x


def _port(box: _Box, other: _Box) -> tuple[float, float]:
    """Return where a branch meets a box. Those on one side of a stage are spread along it."""
    side = sorted(dict.fromkeys(x for x in box.neighbours if x.row == other.row), key=lambda x: x.x)
    share = (side.index(other) + 0.5) / len(side) - 0.5 if box.color else 0
    return box.x + 0.8 * share * box.width, box.y + (other.row - box.row) * box.height / 2


def _draw_route(ax: Axes, route: list[_Box], is_infection: bool, scale: float) -> None:
    ports = [port for a, b in pairwise(route) for port in (_port(a, b), _port(b, a))]
    if route[0] is route[-1]:  # its two halves must not lie on each other
        ports = [(x + shift, y) for (x, y), shift in zip(ports, (-6, -5, 5, 6), strict=True)]
    points = [ports[0]]
    for (x0, y0), (x1, y1) in pairwise(ports):
        if (x0, y0) != (x1, y1):
            points += [(x0, (y0 + y1) / 2), (x1 - (x1 - x0) / 4, (y0 + y1) / 2), (x1, y1)]
    path = Path(points, [Path.MOVETO, *[Path.CURVE4] * (len(points) - 1)])
    line: dict[str, Any] = {"linewidth": scale, "linestyle": (0, (3, 2)) if is_infection else "-"}
    ax.add_patch(FancyArrowPatch(path=path, arrowstyle="-", color="0.35", **line))
    (x0, y0), (x1, y1) = points[-2:]
    tip = np.array([x1, y1])
    back = np.array([x0 - x1, y0 - y1]) / np.hypot(x0 - x1, y0 - y1)
    across = back[::-1] * [1, -1]
    corners = [tip, tip + 6 * back + 2.5 * across, tip + 6 * back - 2.5 * across]
    ax.fill(*np.transpose(corners), color="0.35", linewidth=0)


def _draw_box(ax: Axes, box: _Box, scale: float) -> None:
    if not box.lines:
        return
    corner = box.x - box.width / 2, box.y - box.height / 2
    face = to_rgba(box.color, 0.25) if box.color else "white"
    colors: dict[str, Any] = {"facecolor": face, "edgecolor": box.color or "none"}
    ax.add_patch(Rectangle(corner, box.width, box.height, zorder=2, linewidth=scale, **colors))
    for place, line in enumerate(box.lines):
        y = box.y + _LINE * (place - (len(box.lines) - 1) / 2)
        weight = "bold" if box.color and not place else "normal"
        ax.text(
            box.x, y, plot_text(line), size=_FONT * scale, weight=weight, ha="center", va="center"
        )
