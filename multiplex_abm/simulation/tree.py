"""The case log as tables."""

from functools import lru_cache

import numpy as np
import pandas as pd

from multiplex_abm.network.sources import counts_from_zero
from multiplex_abm.simulation.kernels.layout import NOBODY
from multiplex_abm.simulation.outbreak import Outbreak

_COLUMNS = pd.Index(["day", "infector", "infectee", "layer", "generation"])


@lru_cache(maxsize=16)
def _layer_type(names: tuple[str, ...]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(list(names))


def transmission_table(outbreak: Outbreak) -> pd.DataFrame:
    """Return one row for each infection, in order of time, under the user's own ids."""
    cases, nodes = outbreak.cases, outbreak.network.nodes
    infector, infectee = cases["infector"].astype(np.int64), cases["person"].astype(np.int64)
    is_imported = infector == NOBODY
    if not counts_from_zero(nodes):
        ids = nodes.to_numpy()
        infector, infectee = ids[infector], ids[infectee]
    if infector.dtype.kind in "iu":  # as floats, to make room for NaN, large ids would be rounded
        infectors = pd.arrays.IntegerArray(infector, is_imported)
    else:
        infectors = pd.Series(infector, dtype=object).mask(is_imported, None)
    layers = _layer_type(tuple(outbreak.network.layers))
    columns = (
        outbreak.days(cases["time"]),
        infectors,
        infectee,
        pd.Categorical.from_codes(cases["layer"], dtype=layers, validate=False),
        cases["generation"].astype(np.int64),
    )
    table = pd.DataFrame(dict(enumerate(columns)), copy=False)
    table.columns = _COLUMNS.view()  # an Index of text takes as long to build as the rest
    return table


def generation_table(outbreak: Outbreak) -> dict[str, list[int]]:
    """Return the cases in each generation, in all and by layer, as a DataCollector table."""
    cases, names = outbreak.cases, list(outbreak.network.layers)
    depth, width = int(cases["generation"].max(initial=0)), len(names) + 1
    cells = (cases["generation"].astype(np.int64) - 1) * width + cases["layer"] + 1
    counts = np.bincount(cells, minlength=depth * width).reshape(depth, width)
    return {
        "generation": list(range(1, depth + 1)),
        "cases": counts.sum(axis=1).tolist(),
        **{f"cases_{name}": counts[:, place].tolist() for place, name in enumerate(names, 1)},
    }
