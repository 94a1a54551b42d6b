"""What the browser needs to draw the layers: the network once, and then each frame's changes."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

import numpy as np

from multiplex_abm._text import counted, printable
from multiplex_abm.engine.kernels.layout import NOBODY
from multiplex_abm.network.layer import Layer
from multiplex_abm.plots.palette import layer_colors
from multiplex_abm.simulation.access import model_of, outbreak_of, record_of
from multiplex_abm.simulation.contagion import OneContagion
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.ui.contagions import figures_of
from multiplex_abm.ui.layout import Placement, contacts_among, places_of
from multiplex_abm.ui.looks import VACCINATED, looks_of, places_in_looks
from multiplex_abm.ui.wording import date_in_words, day_in_words

MOST_EDGES = 40_000  # in one layer; more would only darken the picture
_SHORTEST_STRIDE = 1 / 24


def stride_of(model: MultiplexModel) -> float:
    """Return the days that a frame covers: one, or with timed layers a step, down to an hour."""
    dt = model.dt
    if dt < 1 and model.network.timed_layers:
        return dt * math.ceil(_SHORTEST_STRIDE / dt - 1e-6)
    return max(1.0, dt)


def drawing(shown: OneContagion, placed: Placement) -> dict[str, Any]:
    """Return the places, and each layer's edges or groups, as little-endian arrays."""
    model = model_of(shown)
    network, rows, notes, layers = model.network, placed.rows, [], []
    if len(rows) < network.n:
        notes.append(f"A sample of {len(rows):,} of the {network.n:,} people is drawn.")
    colors = layer_colors(network.layers)
    for name, layer in network.layers.items():
        edges = contacts_among(layer, rows) if layer.is_edge_list else np.empty((0, 2))
        if len(edges) > MOST_EDGES:
            notes.append(f"At most {MOST_EDGES:,} contacts are drawn in a layer.")
        layers.append(
            {
                "name": printable(name),
                "color": colors[name],
                "size": _size(layer),
                "edges": _packed(edges),
                "groups": layer.groups and layer.groups.group_of[rows].astype("<i4").tobytes(),
                "present": (layer.degrees[rows] > 0).tobytes(),
            }
        )
    return {
        "points": placed.points.astype("<f4").tobytes(),
        "layers": layers,
        "looks": [look._asdict() for look in [*looks_of(record_of(shown).spec), VACCINATED]],
        "contagions": [[printable(name), x is shown] for name, x in model.contagions.items()],
        "period": "today" if stride_of(model) == 1 else "this step",
        "note": " ".join([*dict.fromkeys(notes), "All figures count everyone."]) if notes else "",
    }


def _size(layer: Layer) -> str:
    if layer.groups:
        sizes = layer.groups.group_sizes
        return f"{counted(len(sizes), 'group')} of up to {sizes.max(initial=0):,}"
    return f"{layer.n_edges:,} contacts, {2 * layer.n_edges / layer.n:.1f} a person"


def _packed(edges: np.ndarray) -> bytes:
    if len(edges) > MOST_EDGES:
        edges = np.random.default_rng(0).permutation(edges)[:MOST_EDGES]
    return edges.astype("<u2").tobytes()


def frame(shown: OneContagion, placed: Placement, day: float | None = None) -> dict[str, Any]:
    """Return the looks of those drawn, everyone's counts, and what the last frame's days held.

    ``day`` is the day on show, if that is later than the model's last.
    """
    model = model_of(shown)
    record, rows, stride = record_of(shown), placed.rows, stride_of(model)
    spec, cases, day = record.spec, record.cases, model.day if day is None else day
    today = cases[bisect_right(cases["time"], (day - stride) / model.dt + 1e-6) :]
    today = today[today["layer"] != NOBODY]
    looks, everyone = [*looks_of(spec), VACCINATED], places_in_looks(shown, spec)
    summary, drawn = figures_of(shown), everyone[rows].astype(np.uint8)
    counts = [summary[look.column] for look in looks[:-1]] + [0]
    if summary["doses"]:
        is_dosed = (model.doses_received > 0) & (everyone == 0)
        drawn[is_dosed[rows]] = len(looks) - 1
        counts[-1] = int(is_dosed.sum())
        counts[0] -= counts[-1]
    unused = {"vaccinated"} | (set() if spec.courses.has_latency else {"exposed"})
    away = outbreak_of(model).by_person()["isolation"]
    closed = closed_layers(model) if day <= model.day else []
    is_away = None if away is None else away > day / model.dt + 1e-6
    return {
        "states": drawn.tobytes(),
        "links": links(today, placed),
        "today": np.bincount(today["layer"], minlength=len(model.network.layers)).tolist(),
        "closed": [name in closed for name in model.network.layers],
        "meetings": [
            _meetings(model, name, rows, day, name in closed, None if away is None else away[place])
            for place, name in enumerate(model.network.layers)
        ],
        "away": None if is_away is None else is_away[:, rows].tobytes(),
        "awayCount": 0 if is_away is None else int(is_away.any(axis=0).sum()),
        "legend": [
            {**look._asdict(), "count": f"{count:,}"}
            for look, count in zip(looks, counts, strict=True)
            if count or look.kind not in unused
        ],
    }


def closed_layers(model: MultiplexModel) -> list[str]:
    """Return the layers that were closed in the step just taken, by whatever means."""
    factors = outbreak_of(model).arrays.layers["factor"]
    return [name for name, factor in zip(model.network.layers, factors, strict=True) if not factor]


def _meetings(
    model: MultiplexModel,
    name: str,
    rows: np.ndarray,
    day: float,
    is_closed: bool,
    away_until: np.ndarray | None,
) -> dict[str, Any] | None:
    """Return the pairs of a timed layer who met in the frame up to ``day``, or are to meet in the
    first. ``away_until`` has the step on which each person is back."""
    layer, stride, outbreak = model.network.layers[name], stride_of(model), outbreak_of(model)
    if not (recording := layer.recording):
        return None
    first = max(day - stride, 0)
    opens = first + outbreak.recording_offset(name)
    source, target, *_ = recording.contacts
    has_met = recording.days_in_contact(opens + 1e-9, stride - 2e-9) > 0
    has_met &= not is_closed
    if away_until is not None:
        has_met &= np.maximum(away_until[source], away_until[target]) <= first / model.dt + 1e-6
    pairs = np.unique(source[has_met].astype(np.int64) * layer.n + target[has_met])
    places = places_of(np.column_stack(np.divmod(pairs, layer.n)), rows)
    when = f"day {day_in_words(first)}"
    if date := date_in_words(outbreak.clock.start_date, first):
        when = date.rpartition(" ")[0] + "".join(when.partition(" at ")[1:])
    return {
        "edges": _packed(places[(places >= 0).all(axis=1)]),
        "caption": f"{when}: {counted(len(pairs), 'pair')} {'met' if day else 'to meet'}",
    }


def links(cases: np.ndarray | Mapping[str, Any], placed: Placement) -> bytes:
    """Return (infector, infectee, layer) for cases drawn. An infector not drawn is -1."""
    ends = [places_of(cases[end], placed.rows) for end in ("infector", "person")]
    return np.column_stack([*ends, cases["layer"]])[ends[1] >= 0].astype("<i4").tobytes()
