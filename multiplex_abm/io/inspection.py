"""What ``multiplex-abm inspect`` gives: how a network was read, and the shape of each layer."""

import math
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._text import figure, printable, table
from multiplex_abm.io.report import REPORTS, ReadingReport
from multiplex_abm.io.results import Result
from multiplex_abm.network import structure
from multiplex_abm.network.activity import daily_activity
from multiplex_abm.network.layer import Layer
from multiplex_abm.network.multiplex import Multiplex

_MOST_LAYERS_ACROSS = 12


class Inspection(Result):
    """A network's figures, with the ``warnings`` that were raised as it was read or drawn."""

    FILES = ("inspect.json",)

    def __init__(self, net: Multiplex, warnings: list[str]) -> None:
        report = REPORTS.get(net) or ReadingReport((), (), pd.DataFrame())
        self._rows, self._overlap = report.layers, structure.overlap(net)
        self._shape = structure.layer_statistics(net)
        self._shape["weighted"] = [_is_weighted(layer) for layer in net.layers.values()]
        layers = self._shape.join(self._rows.drop(columns="edges", errors="ignore"))
        details = {"groups": _groups(net), "activity": _activity(net)}
        self._found: dict[str, Any] = {
            "people": net.n,
            "isolated": np.sum(sum(layer.degrees for layer in net.layers.values()) == 0),
            "ids": "integer" if net.nodes.dtype.kind == "i" else "text",
            "attributes": [str(name) for name in net.attributes],
            "notes": report.notes,
            "warnings": warnings,
            "layers": layers.to_dict("index"),
            "overlap": self._overlap.to_dict("index"),
            **{key: value for key, value in details.items() if value},
        }

    def _figures(self) -> dict[str, Any]:
        return self._found

    def _paragraphs(self) -> Iterator[str]:
        found = self._found
        lines = [
            f"{found['people']:,} people with {found['ids']} ids, "
            f"{found['isolated']:,} of them without contacts"
        ]
        if found["attributes"]:
            lines.append(printable(f"Attributes: {', '.join(found['attributes'])}"))
        yield "\n".join(lines)
        for title, key in (("How it was read", "notes"), ("Check these", "warnings")):
            if found[key]:
                yield "\n  ".join([title, *map(printable, found[key])])
        if len(self._rows):
            yield "What became of the rows" if "rows" in self._rows else "What was drawn"
            yield _by_layer(self._rows)
        if "groups" in found:
            yield from (
                "Groups",
                _by_layer(pd.DataFrame.from_dict(found["groups"], orient="index")),
            )
        yield "Layers (degrees are over everyone)"
        yield _by_layer(self._shape.drop(columns=["edges", "clustering_sampled"]))
        if sampled := list(self._shape.index[self._shape["clustering_sampled"]]):
            yield printable(f"Clustering is from a sample in: {', '.join(sampled)}")
        if len(self._overlap) > _MOST_LAYERS_ACROSS:
            yield "The overlap of this many layers is too wide to show; --json has it."
        elif len(self._overlap) > 1:
            yield "Overlap (the share of a row's edges that the column has too)"
            yield _by_layer(self._overlap, list(self._overlap))
        for name, about in found.get("activity", {}).items():
            yield from _activity_by_day(name, about["periods"])


def _is_weighted(layer: Layer) -> bool:
    if layer.recording:
        return bool((layer.recording.contacts.weight != 1).any())
    return layer.is_weighted


def _groups(net: Multiplex) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "groups": len(layer.group_sizes),
            "members": len(layer.members),
            "mean_size": len(layer.members) / max(len(layer.group_sizes), 1),
            "largest": int(layer.group_sizes.max(initial=0)),
        }
        for name in net.layers
        if (layer := net.layers[name].groups)
    }


def _activity(net: Multiplex) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "contacts": len(layer.contacts.start),
            "start_date": layer.start_date and layer.start_date.isoformat(),
            "last_day": layer.last_day,
            "repeat": layer.repeat,
            "periods": daily_activity(layer),
        }
        for name in net.layers
        if (layer := net.layers[name].recording)
    }


def _activity_by_day(name: str, periods: list[dict[str, Any]]) -> Iterator[str]:
    peak = max((max(period["pairs_in_contact"]) for period in periods), default=0)
    if not peak:
        return
    is_daily = periods[0]["days"] == 1
    dates = ["date"] if periods[0]["date"] else []
    ruler = "0h    6h    12h   18h  |" if is_daily else "through the period"
    rows = [["day", *dates, "people", "contacts", "hours in contact", ruler]]
    for period in periods:
        day, last = period["day"], period["day"] + period["days"] - 1
        levels = (math.ceil(round(9 * pairs / peak, 9)) for pairs in period["pairs_in_contact"])
        rows.append(
            [
                str(day) if is_daily else f"{day} to {last}",
                *(f"{date.fromisoformat(period[key]):%a %Y-%m-%d}" for key in dates),
                *(_cell(period[key]) for key in ("people", "contacts")),
                figure(period["hours_in_contact"], 1),
                "".join(str(level or ".") for level in levels),
            ]
        )
    scale = f"9 is a mean of {figure(peak, 2)} pairs in contact, and a dot is none"
    yield from (f"Activity in {printable(name)} ({scale})", table(rows))


def _by_layer(figures: pd.DataFrame, heading: list[str] | None = None) -> str:
    heading = heading or [str(name).replace("_", " ") for name in figures]
    return table([["layer", *heading], *(list(map(_cell, row)) for row in figures.itertuples())])


def _cell(value: str | float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, str) else figure(value, 3 if isinstance(value, float) else 0)
