"""Find the people and the layers that a user names."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief, one_of
from multiplex_abm.network.multiplex import Multiplex

_NAMES_OF_IDS = ("id", "person", "node", "infectee", "infector", "source", "target")


def layer_columns(network: Multiplex, layers: str | Sequence[str] | None) -> list[int]:
    """Return the places of one layer, of several, or of all."""
    names = list(network.layers)
    if layers is None or (isinstance(layers, str) and layers == "all" and "all" not in names):
        return list(range(len(names)))
    chosen = layers if isinstance(layers, Iterable) and not isinstance(layers, str) else [layers]
    return [names.index(one_of("layer", name, names)) for name in chosen]


def layer_mask(network: Multiplex, layers: str | Sequence[str] | None) -> np.ndarray:
    """Return the same as a mask, for the kernels."""
    mask = np.zeros(len(network.layers), np.int64)
    mask[layer_columns(network, layers)] = 1
    return mask


def rows_of(network: Multiplex, people: Any) -> np.ndarray:
    """Return the rows, each once, of a list of ids or of a boolean mask over everyone."""
    if isinstance(people, str) or not isinstance(people, Iterable):
        raise TypeError(
            "people must be a Person, a list of people or ids, or a boolean mask, "
            f"not {brief(people)}; for one id, write [{brief(people)}]"
        )
    people = ids_in(people)
    if isinstance(people, set | frozenset):  # a set's order changes with the process's hash seed
        return np.sort(network.rows(people))
    if isinstance(people, pd.Series):
        require_ids(network, people)
    elif not isinstance(people, np.ndarray | pd.Index | range):
        people = list(people)
    kind, n = pd.api.types.infer_dtype(people), network.n
    if kind in ("integer", "floating") and len(people) == n > 2 and np.isin(people, (0, 1)).all():
        raise TypeError("people is all 0s and 1s, which would be ids: for a mask, use booleans")
    if kind != "boolean":
        return pd.unique(network.rows(people))
    mask = np.asarray(in_row_order(network, people), dtype=bool)
    if mask.shape != (n,):
        raise ValueError(f"a mask needs a value for each of {n:,} people, not {mask.size:,}")
    return np.flatnonzero(mask)


def ids_in(people: Iterable[Any]) -> Iterable[Any]:
    """Return the ids that a dict picks. Refuse a table, and leave any other list as it is."""
    if isinstance(people, pd.DataFrame):
        raise TypeError("people cannot be a DataFrame: pass its .index, or its column of ids")
    if not isinstance(people, Mapping) or hasattr(people, "data"):  # networkx's nodes have data
        return people
    values = list(people.values())
    if all(isinstance(value, bool | np.bool_) for value in values):
        return [person for person, is_chosen in people.items() if is_chosen]
    raise TypeError(
        "people is a dict whose values are not true or false, so they would be ignored: "
        "pass a list of the ids that you mean"
    )


def require_ids(network: Multiplex, people: pd.Series) -> None:
    """Refuse a Series that holds a figure for each id, such as ``degrees.nlargest(100)``."""
    values, index = people.to_numpy(), people.index
    if values.dtype.kind not in "iuf" or str(people.name).lower() in _NAMES_OF_IDS:
        return
    if np.array_equal(values, index) or not index.isin(network.nodes).all():
        return
    is_ranked = people.is_monotonic_increasing or people.is_monotonic_decreasing
    is_by_id = not index.equals(pd.RangeIndex(len(index))) and (
        people.name is None
        or people.name in network.attributes
        or (is_ranked and not index.is_monotonic_increasing)
    )
    if is_by_id or not people.is_unique:
        raise ValueError(
            f"the values of this Series, {brief(values[:3].tolist())[:-1]}, ...], could be ids, or "
            "figures about the people in its index: pass .index for those people, or .to_numpy() "
            "if the values are the ids"
        )


def in_row_order(network: Multiplex, values: Any) -> Any:
    """Put a Series, which is indexed by id, in the order of the network's rows."""
    if not isinstance(values, pd.Series):
        return values
    rows = network.rows(values.index)
    if len(rows) != network.n or values.index.has_duplicates:
        raise ValueError(f"a Series must have each of the {network.n:,} ids once")
    return values.to_numpy()[np.argsort(rows)]
