"""The groups that a ``CloseGroup`` closes, and the layer in which they meet."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np

from multiplex_abm._checks import listing, one_of
from multiplex_abm.network.groups import GroupLayer, group_layer
from multiplex_abm.network.layer import Layer
from multiplex_abm.network.memberships import group_numbers
from multiplex_abm.network.multiplex import Multiplex, once_per_network

Marks = tuple[Hashable, ...] | None


@once_per_network
def _known(network: Multiplex) -> dict[tuple[Any, ...], Any]:
    return {}


def groups_in(network: Multiplex, name: str, none: Marks) -> GroupLayer:
    """Return the groups of a layer of groups, or of an attribute; or any other layer as one."""
    known, key = _known(network), ("groups", name, none)
    if key not in known:
        people, layer = network.attributes, network.layers.get(name)
        one_of("the group of CloseGroup", name, dict.fromkeys([*people.columns, *network.layers]))
        groups = layer.groups if layer else None
        if name in people.columns and not groups:
            numbers = group_numbers("CloseGroup", people, (name,), none)
            known[key] = group_layer(network.nodes, numbers)
        elif none is not None:
            raise ValueError(f"CloseGroup: none is for an attribute, but {name!r} is a layer")
        elif groups:
            known[key] = groups
        else:
            known[key] = group_layer(network.nodes, np.where(network.layers[name].degrees, 0, -1))
    return known[key]


@once_per_network
def likely_groups(network: Multiplex) -> list[str]:
    """Return the layers of groups, and the attributes that could name classes or households."""
    names = [name for name, layer in network.layers.items() if layer.groups]
    for name, values in network.attributes.items():
        is_age = str(name).lower().startswith("age")
        if isinstance(name, str) and not is_age and 1 < values.nunique() < values.count():
            with suppress(ValueError):  # a value may stand for no group, as only the user knows
                groups_in(network, name, None)
                names.append(name)
    return list(dict.fromkeys(names))


def own_layer(network: Multiplex, name: str, none: Marks) -> str:
    """Return the layer in which these groups meet, or raise ValueError if that is unclear."""
    names = list(network.layers)
    if name in names or len(names) == 1:
        return name if name in names else names[0]
    known, key = _known(network), ("layers", name, none)
    if key not in known:
        groups = groups_in(network, name, none)
        known[key] = [x for x in names if _is_made_of(network.layers[x], groups)]
    if len(known[key]) != 1:
        found = f"each of {listing(known[key])} is" if known[key] else "no layer is"
        raise ValueError(
            f"CloseGroup: {found} made of the groups of {name!r}, so say which layers their "
            f"members leave: layers=[...], from {listing(names)}, or layers='all'"
        )
    return known[key][0]


def _is_made_of(layer: Layer, groups: GroupLayer) -> bool:
    """Tell whether a layer's contacts all lie within these groups, and hold most of them together.

    Households lie within districts too, but are not where a district meets.
    """
    rows = np.flatnonzero(layer.degrees)
    parts, own = layer.components()[rows], groups.group_of[rows].astype(np.int64)
    if len(rows) <= np.count_nonzero(groups.degrees) / 2 or (own < 0).any():
        return False
    count = len(np.unique(parts))
    is_within = len(np.unique(own * layer.n + parts)) == count
    return is_within and count < 1.5 * len(np.unique(own))
