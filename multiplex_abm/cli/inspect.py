"""``multiplex-abm inspect``: how contact files were read, and the shape of each layer."""

import math
import warnings
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multiplex_abm._text import printable
from multiplex_abm.cli import network_options as options
from multiplex_abm.cli import printing
from multiplex_abm.errors import NetworkWarning

if TYPE_CHECKING:
    import pandas as pd

    from multiplex_abm.io.report import ReadingReport
    from multiplex_abm.network.layer import Layer
    from multiplex_abm.network.multiplex import Multiplex

_MOST_LAYERS_ACROSS = 12


def inspect(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[[NAME=]FILE]...", help="The same as --network.")
    ] = None,
    network: options.Network = None,
    nodes: options.Nodes = None,
    columns: options.Columns = None,
    weights: options.Weights = None,
    read: options.Read = None,
    timed: options.Timed = False,
    repeat: options.Repeat = None,
    groups: options.Groups = None,
    well_mixed: options.WellMixed = None,
    ages: options.Ages = None,
    mixing: options.Mixing = None,
    households: options.Households = None,
    n: Annotated[
        float | None, typer.Option("--n", metavar="N", help="People to generate [10000].")
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option("--scenario", metavar="FILE", help="Inspect this scenario's network."),
    ] = None,
    as_json: printing.AsJson = False,
) -> None:
    """Show how files are read, and each layer's size, degrees, clustering and overlap.

    It also shows the activity of timed contacts day by day, and the sizes of groups.
    """
    table = options.NetworkOptions(
        [*(files or ()), *(network or ())],
        *(nodes, columns, weights, read, timed, repeat),
        *(groups, well_mixed, ages, mixing, households),
    ).network_table()
    if not table and not scenario:
        raise ValueError("name a file to inspect, as in: multiplex-abm inspect contacts.csv")
    net, report = _load(table, scenario, n)

    import pandas as pd

    from multiplex_abm.network import structure

    shape, overlap = structure.layer_statistics(net), structure.overlap(net)
    layers_met: Any = sum(layer.degrees > 0 for layer in net.layers.values())
    summary: dict[str, Any] = {
        "people": net.n,
        "isolated": int((layers_met == 0).sum()),
        "ids": "integer" if net.nodes.dtype.kind == "i" else "text",
        "attributes": [str(name) for name in net.attributes],
        "notes": list(report.notes),
        "warnings": list(report.warnings),
    }
    shape["weighted"] = [_is_weighted(layer) for layer in net.layers.values()]
    details = {"groups": _groups(net), "activity": _activity(net)}
    if as_json:
        layers = shape.join(report.layers.drop(columns="edges", errors="ignore"))
        summary |= {"layers": layers.to_dict("index"), "overlap": overlap.to_dict("index")}
        print(printing.as_json(summary | {key: v for key, v in details.items() if v}), end="")
        return
    _print_summary(summary)
    if len(report.layers):
        is_read = "rows" in report.layers
        _print_table("What became of the rows" if is_read else "What was drawn", report.layers)
    if details["groups"]:
        _print_table("Groups", pd.DataFrame.from_dict(details["groups"], orient="index"))
    _print_shape(shape, overlap)
    for name, about in details["activity"].items():
        _print_activity(name, about["periods"])


def _load(
    table: dict[str, Any], scenario: Path | None, n: float | None
) -> tuple["Multiplex", "ReadingReport"]:
    """Return a network, and a report that has every warning raised on the way."""
    import pandas as pd

    from multiplex_abm.io.report import REPORTS, ReadingReport
    from multiplex_abm.scenario.networks import NetworkSource

    if scenario and table:
        raise ValueError("inspect takes a scenario or the flags of a network, not both")
    if scenario:
        from multiplex_abm.scenario.scenario import read_tables

        table = read_tables(scenario).get("network", {})
    if n is not None:
        if "source" in table or "nodes" in table:
            raise ValueError("--n describes a generated network, so it cannot go with files")
        table = {**table, "n": n}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NetworkWarning)  # they are part of the result
        net = NetworkSource(table, scenario.parent if scenario else Path.cwd()).network(0)
    raised = (str(each.message) for each in caught if each.category is NetworkWarning)
    report = REPORTS.get(net) or ReadingReport((), (), pd.DataFrame())
    return net, replace(report, warnings=tuple(dict.fromkeys(raised)))


def _is_weighted(layer: "Layer") -> bool:
    if layer.recording:
        return bool((layer.recording.contacts.weight != 1).any())
    return layer.is_weighted


def _groups(net: "Multiplex") -> dict[str, dict[str, Any]]:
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


def _activity(net: "Multiplex") -> dict[str, dict[str, Any]]:
    from multiplex_abm.network.activity import daily_activity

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


def _print_summary(summary: dict[str, Any]) -> None:
    print(
        f"{summary['people']:,} people with {summary['ids']} ids, "
        f"{summary['isolated']:,} of them without contacts"
    )
    if summary["attributes"]:
        print(printable(f"Attributes: {', '.join(summary['attributes'])}"))
    for title, key in (("How it was read", "notes"), ("Check these", "warnings")):
        if summary[key]:
            print(f"\n{title}")
            print("\n".join(f"  {printable(line)}" for line in summary[key]))


def _print_shape(shape: "pd.DataFrame", overlap: "pd.DataFrame") -> None:
    sampled = shape.pop("clustering_sampled")
    shape["weighted"] = shape["weighted"].map({True: "yes", False: "no"})
    _print_table("Layers (degrees are over everyone)", shape.drop(columns="edges"))
    if sampled.any():
        print(printable(f"Clustering is from a sample in: {', '.join(sampled.index[sampled])}"))
    if len(overlap) > _MOST_LAYERS_ACROSS:
        print("\nThe overlap of this many layers is too wide to show; --json has it.")
    elif len(overlap) > 1:
        _print_table("Overlap (the share of a row's edges that the column has too)", overlap, False)


def _print_activity(name: str, periods: list[dict[str, Any]]) -> None:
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
                printing.figure(period["hours_in_contact"], 1),
                "".join(str(level or ".") for level in levels),
            ]
        )
    scale = f"9 is a mean of {printing.figure(peak, 2)} pairs in contact, and a dot is none"
    print(f"\nActivity in {printable(name)} ({scale})")
    printing.print_table(rows)


def _print_table(title: str, table: "pd.DataFrame", has_own_names: bool = True) -> None:
    names = [name.replace("_", " ") if has_own_names else name for name in table]
    print(f"\n{title}")
    printing.print_table([["layer", *names], *(list(map(_cell, r)) for r in table.itertuples())])


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return printing.figure(value) if isinstance(value, float) else f"{value:,}"
