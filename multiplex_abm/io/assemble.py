"""Join what the files hold into one network, and count what was merged or dropped."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm._checks import brief, listing, one_of
from multiplex_abm._memory import require_memory
from multiplex_abm._text import counted
from multiplex_abm.errors import NetworkFileError
from multiplex_abm.io.columns.distinct import distinct_texts
from multiplex_abm.io.columns.odd_ids import odd_ids
from multiplex_abm.io.file import MAX_LAYERS, Contents, File, Log, Rows
from multiplex_abm.io.options import setting
from multiplex_abm.io.timing import build_timed_layer, check_early_contact
from multiplex_abm.network.groups import GroupLayer
from multiplex_abm.network.layer import Layer, layer_from_rows
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.network.sources import EdgeList, everyone_named

_Parts = list[tuple[File, Rows]]
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
_MANY_PEOPLE = 10
_NO_ROWS = np.empty(0, np.int32)


def assemble(
    contents: list[Contents], renames: Mapping[str, str], log: Log
) -> tuple[Multiplex, pd.DataFrame]:
    """Return the network, and for each layer what became of its rows."""
    nodes = population(contents)
    labels = ", ".join(dict.fromkeys(part.file.label for part in contents[:3]))
    if not len(nodes) or not any(part.layers for part in contents):
        raise NetworkFileError(f"{labels}: holds no contacts")
    places = _places(nodes, [_like(nodes, part.ids) for part in contents])
    _check_rosters(contents, places, nodes)
    is_stored = all(part.exact for part in contents)
    if not is_stored:
        _check_ids(labels, contents, nodes, log)
    grouped = _by_layer(contents, places, renames)
    if len(grouped) > MAX_LAYERS:
        raise NetworkFileError(f"{labels}: {len(grouped):,} layers; the limit is {MAX_LAYERS:,}")
    try:
        require_memory(len(nodes) * (64 + 16 * len(grouped)), f"{len(nodes):,} people")
    except ValueError as error:
        raise NetworkFileError(f"{labels}: {error}") from None
    layers, counts = {}, {}
    for name, parts in grouped.items():
        layers[name], counts[name] = _build_layer(name, parts, nodes, log)
    if not is_stored:
        check_early_contact(labels, layers.values())
    network = Multiplex(layers, _attributes(contents, places, nodes))
    return network, pd.DataFrame.from_dict(counts, orient="index").rename_axis("layer")


def population(contents: list[Contents]) -> pd.Index:
    """Return everyone, sorted; or in the order in which ``write_multiplex`` stored them."""
    named = [part.ids for part in contents if len(part.ids)]
    if any(ids.dtype == object for ids in named) and len(named) > 1:
        named = [_like(pd.Index([], dtype=object), ids) for ids in named]
    if named and all(ids.inferred_type == "string" for ids in named):
        texts = pa.concat_arrays([pa.array(ids.to_numpy(), pa.string()) for ids in named])
        texts = (pc.unique(texts) if len(named) > 1 else texts).sort()
        nodes = pd.Index(texts.to_numpy(zero_copy_only=False), dtype=object)
    else:
        nodes = everyone_named(EdgeList(ids, _NO_ROWS, _NO_ROWS) for ids in named)
    if contents and contents[0].exact and named and len(named[0]) == len(nodes):
        return nodes if nodes.equals(named[0]) else named[0]
    return nodes


def _places(nodes: pd.Index, listed: list[pd.Index]) -> list[np.ndarray]:
    """Return the position in ``nodes`` of each file's ids."""
    if nodes.inferred_type != "string":
        return [nodes.get_indexer(ids).astype(np.int32) for ids in listed]
    # Coming first, the nodes are numbered by their positions.
    texts = [pa.chunked_array([pa.array(ids.to_numpy(), pa.string())]) for ids in (nodes, *listed)]
    return distinct_texts(texts)[1][1:]


def _like(nodes: pd.Index, ids: pd.Index) -> pd.Index:
    """Return integer ids as text if other files have text, so that 7 is one person in all."""
    is_text = nodes.dtype == object and ids.dtype != object
    return ids.astype(str).astype(object) if is_text else ids


def _check_ids(labels: str, contents: list[Contents], nodes: pd.Index, log: Log) -> None:
    """Refuse ids that are likely to be slips, unless a roster or a stored network lists them."""
    doubts = [*(doubt for part in contents for doubt in part.doubts), *odd_ids(nodes)]
    for ids, reason in doubts:
        listed = {str(x) for part in contents if part.exact or not part.layers for x in part.ids}
        if not listed.issuperset(map(str, ids)):
            raise NetworkFileError(
                f"{labels}: {listing(list(ids), 4)} {reason}; or list such people in nodes= "
                "(--nodes)"
            )
        log.warnings.append(f"{listing(list(ids), 4)} count as people, since the roster has them")


def _check_rosters(contents: list[Contents], places: list[np.ndarray], nodes: pd.Index) -> None:
    files_in = np.zeros(len(nodes), dtype=np.int32)
    for part, rows in zip(contents, places, strict=True):
        files_in[rows] += bool(part.layers)
    in_contacts, has_roster = files_in > 0, not all(part.layers for part in contents)
    for part, rows in zip(contents, places, strict=True):
        if part.layers and 0 < len(rows) < in_contacts.sum() and files_in[rows].max() == 1:
            problem = "has nobody in common with the other files"
            if not has_roster and min(len(rows), in_contacts.sum() - len(rows)) >= _MANY_PEOPLE:
                raise part.file.error(
                    f"{problem}; use the same ids in all, or if these are other people, list "
                    "everyone in nodes= (--nodes)"
                )
            part.file.warn(problem)
    for part, rows in zip(contents, places, strict=True):
        if part.layers or not in_contacts.any():
            continue
        if not in_contacts[rows].any():
            raise part.file.error(
                f"none of its ids ({listing(part.ids[:3].tolist())}) is among the contacts' "
                f"({listing(nodes[in_contacts][:3].tolist())}); if another column holds them, "
                f"set {setting('node_columns', 'id=COLUMN')}"
            )
        if extra := np.count_nonzero(~in_contacts[rows]):
            part.file.note(f"adds {counted(int(extra), 'person')} with no contacts")
            added = nodes[rows[~in_contacts[rows]]]
            if totals := [name for name in added if str(name).lower() in _TOTALS]:
                raise part.file.error(f"{listing(totals)} seems to be no person; delete its row")
        unlisted = in_contacts.copy()
        unlisted[rows] = False
        if unlisted.any():
            part.file.warn(
                f"lacks {counted(int(unlisted.sum()), 'person')} with contacts, kept without "
                f"attributes: {listing(nodes[unlisted].tolist(), 3)}"
            )


def _by_layer(
    contents: list[Contents], places: list[np.ndarray], renames: Mapping[str, str]
) -> dict[str, _Parts]:
    found = list(dict.fromkeys(name for part in contents for name in part.layers))
    for name in renames:
        one_of("a layer in rename_layers", name, found)
    grouped: dict[str, _Parts] = defaultdict(list)
    spellings: dict[str, str] = {}
    for part, rows in zip(contents, places, strict=True):
        is_in_place = np.array_equal(rows, np.arange(len(rows)))
        for name, layer in part.layers.items():
            if not name:
                raise part.file.error("a layer has no name")
            if name not in renames and not part.exact:
                loose = re.sub(r"[ ._]|(?<=\w)-(?=\w)", "", unicodedata.normalize("NFKC", name))
                other = spellings.setdefault(loose.casefold(), name)
                if other != name:
                    raise part.file.error(
                        f"the layers {brief(other)} and {brief(name)} differ only in case or "
                        "punctuation; "
                        f"rename_layers={{{name!r}: {other!r}}} (--read rename_layers={name}="
                        f"{other}) joins them, and renaming one to itself keeps them apart"
                    )
            if not is_in_place:
                layer.source, layer.target = rows[layer.source], rows[layer.target]
            grouped[renames.get(name, name)].append((part.file, layer))
    return grouped


def _weighed(file: File, rows: Rows) -> Rows:
    """Return the rows under the caller's rule for weights. Weight 0 stays no contact."""
    rule = file.options.weights
    if rule in ("count", "duration") and rows.spells:
        raise file.error(
            f"weights={rule!r} would count its time in contact twice, since it is timed; leave "
            f"weights out, or set it for other files alone, as in weights={{'NAME': {rule!r}}} "
            f"(--weights NAME:{rule})"
        )
    if rule == "duration" and len(rows.source) and not rows.unit:
        raise file.error(
            "has no durations to weigh by; name their column, as in "
            f"{setting('columns', 'duration=COLUMN')}, or set {setting('weights', 'count')}"
        )
    if rule not in ("count", "none"):
        return rows
    present = None if rows.weights is None else (rows.weights > 0) * 1.0
    if rule == "count":
        weights = np.ones(len(rows.source)) if present is None else present
        return replace(rows, weights=weights).undirected()
    return replace(rows, weights=present)


def _build_layer(
    name: str, parts: _Parts, nodes: pd.Index, log: Log
) -> tuple[Layer, dict[str, int]]:
    files = list(dict.fromkeys(file for file, _ in parts))
    if len(files) > 1:
        log.warnings.append(f"layer {name!r} joins {', '.join(file.label for file in files[:5])}")
    if len({rows.kind for _, rows in parts}) > 1:
        raise files[0].error(
            f"layer {name!r} would join contacts of different kinds, such as groups and pairs, "
            "timed and static, or two values of repeat; keep them in separate layers"
        )
    if parts[0][1].groups is not None:
        return _build_groups(*parts[0], nodes)
    rows = Rows.joined([_weighed(file, rows) for file, rows in parts])
    rules = {file.options.weights for file in files}
    if None in rules and len({own.unit for _, own in parts if len(own.source)}) > 1:
        raise files[0].error(
            f"the files of layer {name!r} measure contact in different ways; keep them in separate "
            f"layers, or give all one rule, such as {setting('weights', 'count')}"
        )
    layer: Layer
    if rows.spells:
        layer, instants = build_timed_layer(name, files[0], rows, rows.spells, nodes)
    else:
        layer, instants = layer_from_rows(nodes, rows.source, rows.target, rows.weights), 0
    zeros = 0
    if rows.weights is not None:
        zeros = int(np.count_nonzero((rows.weights == 0) & (rows.source != rows.target)))
    if rules == {"none"}:
        layer = layer.unweighted()
    if layer.weights is not None and not np.isfinite(layer.weights).all():
        raise files[0].error(f"the weights in layer {name!r} add up to infinity")
    merged = len(rows.source) - layer.self_loops - zeros - instants - layer.n_edges

    if layer.self_loops:
        log.warnings.append(f"layer {name!r}: dropped {counted(layer.self_loops, 'self-loop')}")
    if zeros:
        log.warnings.append(f"layer {name!r}: dropped {counted(zeros, 'row')} of weight 0")
    if rows.unit:
        is_unasked = None in rules and layer.is_weighted
        text = f"layer {name!r} is weighed by time in contact, in {rows.unit}"
        files[0].note(text, warn=is_unasked)
    if merged and not rows.spells:
        text = f"layer {name!r}: merged {counted(merged, 'row')} for pairs already listed"
        if _loses_weight(rows, layer):
            log.warnings.append(f"{text}; repeats add up, and the heavier direction counts")
        else:
            log.notes.append(text)
    return layer, {
        "rows": len(rows.source),
        "self_loops": layer.self_loops,
        "zero_weights": zeros + instants,
        "merged": merged,
        "edges": layer.n_edges,
    }


def _build_groups(file: File, rows: Rows, nodes: pd.Index) -> tuple[Layer, dict[str, int]]:
    group_of = np.full(len(nodes), -1, np.int32)
    group_of[rows.source] = groups = np.asarray(rows.groups)
    weights = np.ones(group_of.max() + 1)
    if (given := _weighed(file, rows).weights) is not None:
        weights[groups] = given
    layer = GroupLayer(nodes, group_of, weights)
    dropped = dict.fromkeys(("self_loops", "zero_weights", "merged"), 0)
    return layer, {"rows": len(rows.source), **dropped, "edges": layer.n_edges}


def _loses_weight(rows: Rows, layer: Layer) -> bool:
    """Tell whether the weights neither all added up, nor were the same in both directions."""
    if layer.weights is None or rows.weights is None:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        share = rows.weights[rows.source != rows.target].sum() / layer.weights.sum()
    return not np.isclose(share, [0.5, 1], 1e-12, 0).any()


def _attributes(
    contents: list[Contents], places: list[np.ndarray], nodes: pd.Index
) -> pd.DataFrame:
    """Return everyone's attributes. Later files win, and the roster comes last."""
    columns: dict[str, pd.Series] = {}
    for part, rows in zip(contents, places, strict=True):
        if part.attributes is not None:
            for name, values in part.attributes.set_axis(pd.Index(rows)).items():
                is_partial = name in columns and (len(values) < len(nodes) or values.hasnans)
                columns[name] = values.combine_first(columns[name]) if is_partial else values
    everyone = pd.RangeIndex(len(nodes))
    table = pd.DataFrame({name: v.reindex(everyone) for name, v in columns.items()}, index=everyone)
    return table.set_axis(nodes)
