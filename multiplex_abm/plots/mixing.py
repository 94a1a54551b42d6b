"""Who meets whom, by age: the matrix that was asked for, beside the one that came out."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from multiplex_abm._checks import brief, one_of
from multiplex_abm._text import plot_text
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.populations.generate import asked_matrix

_MOST_TICKS = 9


def plot_mixing(
    network: Multiplex,
    layer: str,
    axes: Sequence[Axes] | None = None,
    *,
    asked: Any = None,
    bands: Iterable[int] | None = None,
    by: str = "age",
) -> list[Axes]:
    """Draw a layer's mixing matrix, beside the one that was asked for if there is one.

    The asked-for matrix is shown made reciprocal, since no layer can have any other.

    Args:
        network: The network.
        layer: The layer's name.
        axes: Where to draw: one Axes for each matrix.
        asked: A matrix by age, in any form that ``generate_population`` reads. By default, the
            one that it made this layer from.
        bands: The first age of each band, for an ``asked`` with no labels. Without ``asked``, the
            layer is drawn alone, in these bands.
        by: Another attribute than age, to draw the layer alone by.
    """
    if not isinstance(network, Multiplex):
        raise TypeError(f"network must be a Multiplex, not {brief(network)}")
    one_of("layer", layer, network.layers)
    if asked is not None and by != "age":
        raise ValueError(f"asked is a matrix by age, so by cannot be {brief(by)}")
    is_alone = asked is None and (bands is not None or by != "age")
    wanted = None if is_alone else asked_matrix(network, layer, asked, bands)
    name = plot_text(layer)
    if wanted is None:
        panels = {name: network.mixing_matrix(layer, bands, by=by)}
    else:
        found = network.mixing_matrix(layer, wanted.bands.lows)
        error = np.nansum(abs(found - wanted.per_person)) / (wanted.per_person.sum() or np.nan)
        outcome = "came out" if np.isnan(error) else f"came out, {error:.1%} apart"
        panels = {
            f"{name}: asked for, made reciprocal": pd.DataFrame(wanted.per_person, found.index),
            f"{name}: {outcome}": found,
        }
    chosen = _axes(axes, len(panels))
    highest = max(matrix.fillna(0).to_numpy().max(initial=0) for matrix in panels.values()) or 1

    # On an even scale, the diagonal would leave every other cell blank.
    scale = PowerNorm(0.5, 0, highest)
    for ax, (title, matrix) in zip(chosen, panels.items(), strict=True):
        image = ax.imshow(matrix.to_numpy(), cmap="Blues", norm=scale, origin="lower")
        ticks = range(
            0, len(matrix), 1 if len(matrix) < 13 else math.ceil(len(matrix) / _MOST_TICKS)
        )
        labels = [plot_text(matrix.index[tick]) for tick in ticks]
        ax.set_xticks(ticks, labels, rotation=45, ha="right", rotation_mode="anchor")
        ax.set_yticks(ticks, labels)
        ax.set(xlabel=f"Contact's {plot_text(by)}", ylabel=f"Person's {plot_text(by)}")
        ax.set_title(title, fontsize="medium")
    chosen[0].figure.colorbar(image, ax=chosen, label="Contacts for each person", shrink=0.8)
    return chosen


def _axes(given: Sequence[Axes] | None, count: int) -> list[Axes]:
    if given is None:
        import matplotlib.pyplot as plt

        given = plt.subplots(1, count, figsize=(1 + 4.4 * count, 4.6), layout="compressed")[1]
    axes = np.ravel(np.array(given, object)).tolist()
    if len(axes) != count:
        raise ValueError(f"axes must hold one Axes for each of {count} matrices, not {len(axes)}")
    return axes
