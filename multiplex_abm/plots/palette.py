"""Colours that readers with colour blindness can tell apart (Okabe and Ito's).

The page uses them too, so this module imports no matplotlib.
"""

from collections.abc import Iterable
from itertools import cycle

BLUE, ORANGE, GREEN, PINK = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, VERMILION, YELLOW, BLACK, GREY = "#56B4E9", "#D55E00", "#F0E442", "#000000", "#999999"

STATE_COLORS = {"susceptible": SKY, "exposed": ORANGE, "infectious": VERMILION, "recovered": GREEN}
# Past the seventh, from Paul Tol's muted set.
LAYER_COLORS = (BLUE, ORANGE, GREEN, PINK, SKY, VERMILION, YELLOW, "#332288", "#882255", "#999933")


def layer_colors(layers: Iterable[str]) -> dict[str, str]:
    """Return a colour for each layer, by its place in the network."""
    return dict(zip(layers, cycle(LAYER_COLORS)))
