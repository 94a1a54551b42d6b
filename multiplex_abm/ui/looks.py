"""How people are drawn: a colour and a size for each state, or for each stage of a disease."""

from itertools import cycle
from typing import NamedTuple

import numpy as np

from multiplex_abm._text import printable
from multiplex_abm.disease.state import State
from multiplex_abm.engine.spec import Spec
from multiplex_abm.plots.palette import GREY, PINK, STATE_COLORS
from multiplex_abm.simulation.contagion import OneContagion

# A state's first stage has its colour. These are for the others, and show on white and on black.
_FURTHER_COLORS = (
    PINK,
    "#9B7BFF",
    "#9A9A9A",
    "#C9B800",
    "#44C8C0",
    "#B5764A",
    "#E8607A",
    "#7FB241",
)


class Look(NamedTuple):
    """``kind`` is a state's name or "vaccinated", and decides a dot's size and shape. The model's
    ``column`` counts those who have the look."""

    name: str
    column: str
    kind: str
    color: str


VACCINATED = Look("vaccinated", "", "vaccinated", "#D9D2F0")  # drawn in place of susceptible


def looks_of(spec: Spec) -> list[Look]:
    """Return the look of each stage of the user's own disease, or else of each state."""
    if not spec.reports_stages:
        names = (state.name.lower() for state in State if state is not State.DEAD)
        dead = [Look("dead", "dead", "dead", GREY)] if spec.dies_otherwise else []
        return [Look(x, x, x, STATE_COLORS[x]) for x in names] + dead
    flow, unused, further = spec.courses.flow, dict(STATE_COLORS), cycle(_FURTHER_COLORS)
    kinds = [state.name.lower() for state in flow.states]
    colors = {}
    # A stage that is named as its state, or that has symptoms, comes first for the state's colour.
    for place in sorted(
        range(len(kinds)), key=lambda x: (flow.names[x] != kinds[x], not flow.stages[x].symptoms)
    ):
        colors[place] = unused.pop(kinds[place], "") or next(further)
    return [
        Look(printable(name), f"in_{name}" if place else name, kinds[place], colors[place])
        for place, name in enumerate(flow.names)
    ]


def places_in_looks(contagion: OneContagion, spec: Spec) -> np.ndarray:
    """Return everyone's place in ``looks_of``."""
    return contagion.stage.codes if spec.reports_stages else contagion.state
