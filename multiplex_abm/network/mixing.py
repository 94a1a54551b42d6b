"""Measure who meets whom in a layer, by age or by any other attribute."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from multiplex_abm._checks import brief
from multiplex_abm.network.bands import OLDEST, Bands, checked_bands
from multiplex_abm.network.layer import Layer

_MOST_BANDS = 2000


def mixing_matrix(layer: Layer, values: pd.Series, bands: Iterable[int] | None) -> pd.DataFrame:
    """Return the mean weight of contacts that a person of each band has with each band."""
    codes, names = _band_of_each(values, bands)
    if len(names) > _MOST_BANDS:
        raise ValueError(
            f"{brief(values.name)} has {len(names):,} values or bands, and a mixing matrix can "
            f"have {_MOST_BANDS:,}; give wider bands="
        )
    rows = np.flatnonzero(codes >= 0)
    in_band = sparse.csr_array((np.ones(len(rows)), (rows, codes[rows])), (layer.n, len(names)))
    with np.errstate(invalid="ignore"):
        means = layer.weight_between(in_band).clip(0) / in_band.sum(axis=0)[:, None]
    return pd.DataFrame(means, pd.Index(names, name="person"), pd.Index(names, name="contact"))


def _band_of_each(
    values: pd.Series, bands: Iterable[int] | None
) -> tuple[np.ndarray, Sequence[Hashable]]:
    """Return each person's band, or -1 for none, and the names of the bands."""
    is_numeric = values.dtype.kind in "iuf"
    if bands is None and not (is_numeric and str(values.name).lower() == "age"):
        categories = pd.Categorical(values)
        return categories.codes, categories.categories.tolist()
    if not is_numeric:
        raise TypeError(f"bands needs numbers, but {brief(values.name)} holds {values.dtype}")
    ages = values.to_numpy(float, na_value=-1)
    if bands is None:
        chosen = Bands(tuple(range(0, int(np.clip(ages.max(), 0, OLDEST)) + 1, 5)))
    else:
        chosen = checked_bands(bands)
    return chosen.of(ages), chosen.names
