"""Read a multiplex network from contact files."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from multiplex_abm._checks import brief, listing
from multiplex_abm.io.assemble import assemble, population
from multiplex_abm.io.file import Contents, File, Log, Rows, layer_name
from multiplex_abm.io.formats.muxviz import companion_names
from multiplex_abm.io.formats.roster import read_roster
from multiplex_abm.io.opening import (
    Document,
    descriptions,
    is_roster_name,
    open_document,
    open_source,
)
from multiplex_abm.io.options import Options, Settings, parse_columns
from multiplex_abm.io.report import with_report
from multiplex_abm.io.tables.layout import Purpose
from multiplex_abm.io.timing import check_timed_files, share_day_zero
from multiplex_abm.network.multiplex import Multiplex, population_ids


def read_multiplex(
    source: Any,
    nodes: Any = None,
    columns: Any = None,
    *,
    weights: str | Mapping[str, str] | None = None,
    node_columns: Any = None,
    rename_layers: Mapping[str, str] | None = None,
    format: str | Mapping[str, str] | None = None,
    header: bool | Mapping[str, bool] | None = None,
    delimiter: str | Mapping[str, str] | None = None,
    decimal: str | Mapping[str, str] | None = None,
    encoding: str | Mapping[str, str] | None = None,
    timed: bool | Mapping[str, bool] = False,
    repeat: float | Mapping[str, float] | None = None,
    time_unit: str | Mapping[str, str] | None = None,
    duration_unit: str | Mapping[str, str] | None = None,
    tick: str | Mapping[str, str] | None = None,
    end_inclusive: bool | Mapping[str, bool] | None = None,
) -> Multiplex:
    """Read a network from contact files, as they are.

    Edge lists, adjacency matrices, muxViz, mpx, Pajek, GraphML, GEXF, GML, node-link JSON, Matrix
    Market, xlsx and Parquet are recognised by their content, compressed or not.
    ``reading_report`` tells what was decided, merged and dropped; whatever could surprise is also
    a ``NetworkWarning``.

    Args:
        source: A path or a DataFrame; a dict of them, one for each layer; or a list of either.
        nodes: A roster of people and their attributes: a path, a DataFrame or a list of ids.
        columns: Which columns are the ``source``, ``target``, ``layer``, ``weight``, ``time``
            (or ``start``), ``end`` and ``duration``: a dict of names or positions, where a list
            makes one id out of several columns; or the roles in order, as in
            ``"time,source,target"``. With ``person`` and ``place`` for the two people, rows are
            visits, as in ``Timed.from_visits``.
        weights: ``"file"`` takes the file's weights, if any; ``"count"`` a pair's number of rows;
            ``"duration"`` their total duration; ``"none"`` gives every edge weight 1. By
            default, rows with times or durations and no weights are weighed by time in contact.
        node_columns: Like ``columns``, for the roster: its ``id``, and names for its attributes.
        rename_layers: New names for layers. Layers given the same name become one.
        format: "edges", "matrix", "muxviz", "mpx", "pajek", "graphml" or "gexf".
        header: Whether the first row names the columns.
        delimiter: The mark between cells. A space stands for any run of spaces and tabs.
        decimal: "." or ",".
        encoding: The text's encoding, if it is not UTF-8, UTF-16 or Windows-1252.
        timed: Whether to keep when each contact starts and ends, as ``Timed`` does. Day 0 starts
            at the midnight before the first contact, or without dates at the clock's zero. Beside
            a timed file, one without times stays static.
        repeat: The number of days after which a timed recording plays again.
        time_unit: The unit of times that are plain numbers, such as "seconds" or "5 minutes".
        duration_unit: The unit of durations, if it is not that of the times.
        tick: How long a row with only a time lasts, such as "20s". By default, the clock's step.
        end_inclusive: Whether a row lasts through the date, or the step, that is its end. By
            default it stops as that begins, and a row with one date for both is refused.

    ``columns``, ``weights`` and those from ``format`` on can also be a dict with a value for each
    file, under its layer's name. There, "nodes" is the roster and "*" every other file.

    Raises:
        NetworkFileError: A file is missing, malformed or ambiguous. The message has the place.

    >>> table = pd.DataFrame({"from": ["ann", "bo"], "to": ["bo", "cy"], "layer": ["home", "work"]})
    >>> read_multiplex(table)
    <Multiplex of 3 people, with edges 'home': 1, 'work': 1>
    """
    given = locals()
    settings = Settings(**{option.name: given[option.name] for option in fields(Options)})
    renames = {} if rename_layers is None else rename_layers
    if not (isinstance(renames, Mapping) and all(map(_is_name, renames.values()))):
        raise TypeError(f"rename_layers must be a dict from old names to new, not {brief(renames)}")
    roster_columns = {} if node_columns is None else parse_columns(node_columns, "node_columns")
    log = Log()
    opened = _open_all(list(_sources(source)), settings, log)
    rosters = [document for _, found in opened for document in found if document.is_roster]
    if isinstance(nodes, Integral | Iterable) and not isinstance(nodes, str | pd.DataFrame):
        ids = population_ids(sorted(nodes) if isinstance(nodes, set) else nodes)
        nodes = pd.DataFrame({"id": ids})
    if nodes is not None:
        rosters.append(open_document(nodes, "nodes", log, settings))
    if roster_columns and not rosters:
        raise ValueError("node_columns describes a roster, so it needs nodes")
    for document in [*rosters, *(document for _, found in opened for document in found)]:
        settings.for_file(document.file.names)
    settings.require_all_used()

    contents = []
    while opened:  # letting go of each file's bytes once it is read
        contents += _read_contacts(*opened.pop(0))
    check_timed_files(contents)
    share_day_zero(contents)
    known_ids = population(contents) if rosters else pd.Index([])
    for document in rosters:
        table = document.table(Purpose(roster_columns, known_ids))
        contents.append(read_roster(table, roster_columns, known_ids))
    network, counts = assemble(contents, renames, log)
    return with_report(network, log, counts)


def _sources(source: Any) -> Iterator[tuple[str | None, Any]]:
    """Yield each file, after the name of its layer if the caller gave one."""
    items = source if isinstance(source, list | tuple) else [source]
    if not items or any(isinstance(item, Mapping) and not item for item in items):
        raise ValueError("source is empty; it needs at least one file")
    for item in items:
        if not isinstance(item, Mapping):
            yield None, item
            continue
        for name, files in item.items():
            if not _is_name(name):
                raise TypeError(f"a layer's name must be non-empty text, not {brief(name)}")
            for file in files if isinstance(files, list | tuple) and files else [files]:
                yield name, file


def _open_all(
    sources: list[tuple[str | None, Any]], settings: Settings, log: Log
) -> list[tuple[str | None, list[Document]]]:
    """Open each file. Among those given no name, a roster and muxViz's names are no layers."""
    paths = [Path(s) for name, s in sources if not name and isinstance(s, str | os.PathLike)]
    companions = {
        path.with_name(name)
        for path in paths
        for name in companion_names(path.name, [other.name for other in paths]).values()
    }
    described = descriptions([path.name for path in paths])
    companions |= {path for path in paths if path.name in described}
    rosters = {path for path in paths if is_roster_name(_names(None, path)[0])}
    if len(rosters | companions) == len(sources):
        rosters = set()
    opened = []
    for name, item in sources:
        path = Path(item) if not name and isinstance(item, str | os.PathLike) else None
        if path in companions:
            continue
        names = _names(name, item) + ("nodes",) * (path in rosters)
        documents = open_source(File("", names, settings, log, bool(name)), item)
        if path in rosters and len(documents) == 1:
            documents[0].is_roster = True
        opened.append((name, documents))
    return opened


def _names(layer: str | None, source: Any) -> tuple[str, ...]:
    is_path = isinstance(source, str | os.PathLike)
    own = layer_name(os.fspath(source)) if is_path else ""
    return (layer or own or "contacts",)


def _is_name(name: object) -> bool:
    return isinstance(name, str) and name != ""


def _read_contacts(layer: str | None, documents: list[Document]) -> list[Contents]:
    contents = [document.contacts() for document in documents if not document.is_roster]
    for part in contents:
        part.file = replace(part.file, data=b"")
        if layer is None or part.file.options.columns.get("layer"):
            continue
        if len(part.layers) > 1:
            if len({rows.kind for rows in part.layers.values()}) > 1:
                raise part.file.error(
                    f"its layers are of different kinds, so they cannot be joined as {layer!r}; "
                    "give the file without a name"
                )
            part.file.warn(
                f"its layers {listing(list(part.layers), 5)} are joined as {layer!r}; "
                "give the file without a name to keep them apart"
            )
        parts, part.layers = list(part.layers.values()), {}
        part.add_layer(layer, Rows.joined(parts) if parts else None)
    return contents
