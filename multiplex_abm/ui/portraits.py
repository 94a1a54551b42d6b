"""One person's card."""

import math
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._text import printable
from multiplex_abm.engine.kernels.layout import NOBODY
from multiplex_abm.engine.record import Record
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.plots.palette import layer_colors
from multiplex_abm.simulation.access import model_of, outbreak_of, record_of
from multiplex_abm.simulation.contagion import OneContagion
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.ui.contagions import figures_of
from multiplex_abm.ui.drawing import links
from multiplex_abm.ui.layout import Placement, places_of
from multiplex_abm.ui.looks import looks_of, places_in_looks
from multiplex_abm.ui.wording import day_in_words

_MOST_FACTS = 6
_MOST_MOVES = 8


def row_named(network: Multiplex, typed: str) -> int:
    """Return the row of the person whose id reads like this, or -1."""
    nodes, text = network.nodes, typed.strip()
    if nodes.dtype.kind in "iu":
        is_number = text.removeprefix("-").isdecimal() and len(text) < 30
        return int(nodes.get_indexer([int(text)])[0]) if is_number else -1
    return next((row for row, node in enumerate(nodes) if str(node) == text), -1)


def portrait(
    shown: OneContagion, placed: Placement, row: int, dosed_on: float = math.nan
) -> dict[str, Any]:
    """Return who a person is, their degrees and stages, and the chain that reached them."""
    model = model_of(shown)
    network, record = model.network, record_of(shown)
    look = looks_of(record.spec)[places_in_looks(shown, record.spec)[row]]
    colors = layer_colors(network.layers)
    traits = network.attributes.iloc[row : row + 1, :_MOST_FACTS].astype(object)
    degrees = {name: int(layer.degrees[row]) for name, layer in network.layers.items()}
    if len(degrees) > _MOST_FACTS:
        degrees = {name: degree for name, degree in degrees.items() if degree}
    chain, place = record.chain(row), int(places_of(np.array([row]), placed.rows)[0])
    story = [
        f"In {name}: {x.stage[row]}." for name, x in model.contagions.items() if x is not shown
    ]
    if figures_of(shown)["doses"] and model.doses_received[row]:
        when = "" if math.isnan(dosed_on) else f" on day {day_in_words(dosed_on)}"
        story.append(f"Vaccinated{when}.")
    if outbreak_of(model).is_away(row, None):
        story.append("Kept away.")
    if len(chain):
        story += [_origin(model, chain[0]), *_stages(record, chain[0])]
        story += [f"Has infected {(record.cases['infector'] == row).sum():,}."]
    if place < 0:
        story.append("Not among those drawn.")
    return {
        "place": place,
        "name": printable(network.nodes[row]),
        "state": look.name,
        "color": look.color,
        "traits": [
            printable(f"{name}: {values.iloc[0]}")
            for name, values in traits.items()
            if pd.notna(values).all()
        ],
        "degrees": [
            {"name": printable(name), "color": colors[name], "count": degree}
            for name, degree in degrees.items()
        ],
        "story": printable(" ".join(story)),
        "chain": links(chain[chain["layer"] != NOBODY], placed),
    }


def _origin(model: MultiplexModel, case: np.void) -> str:
    day = day_in_words(case["time"] * model.dt)
    if case["infector"] == NOBODY:
        if model.contagions:  # An effect may have brought it.
            return f"A case with no infector, on day {day}."
        return f"An imported case, on day {day}." if case["time"] else "An initial case."
    layer, infector = list(model.network.layers)[case["layer"]], case["infector"]
    return (
        f"Infected by {model.network.nodes[infector]} through {layer} on day {day}, "
        f"in generation {case['generation']}."
    )


def _stages(record: Record, case: np.void) -> list[str]:
    """Say when a case entered each stage of the user's own disease."""
    if not record.spec.reports_stages:
        return []
    moves, names, dt = record.moves, record.spec.courses.flow.names, record.spec.clock.dt
    own = moves[(moves["person"] == case["person"]) & (moves["time"] >= case["time"])]
    entries = [f"{names[x['stage']]} on day {day_in_words(x['time'] * dt)}" for x in [case, *own]]
    return [f"Stages: {', '.join(entries[-_MOST_MOVES:])}."]
