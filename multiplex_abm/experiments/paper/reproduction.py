"""The data behind the seven figures."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiplex_abm.experiments.paper import equations, simulations, tables


class Size(NamedTuple):
    """The points on each curve, and the runs at each, where the paper leaves them to us."""

    mean_field_points: int
    ratio_points: int
    ratio_runs: int
    outbreak_points: int
    outbreak_runs: int


FULL = Size(30, 10, 100, 10, 100)
QUICK = Size(8, 4, 10, 5, 3)
_FAMILY_OF_FIGURE = {2: "poisson", 3: "poisson", 4: "geometric", 5: "mixed"}


def solved(figure: int, size: Size) -> list[pd.DataFrame]:
    """Return the table of one of figures 1 to 5."""
    if figure == 1:
        return [equations.well_mixed(np.arange(1, 751) / 100)]
    return [equations.mean_field_curves(_FAMILY_OF_FIGURE[figure], size.mean_field_points)]


def simulated(figure: int, size: Size, **options: Any) -> list[pd.DataFrame]:
    """Return the points, the runs and the theory of figure 6 or 7. ``options`` are the sweep's."""
    options["replicates"] = size.ratio_runs if figure == 6 else size.outbreak_runs
    if figure == 6:
        return [*simulations.generation_ratios(tables.GENERATIONS, size.ratio_points, **options)]
    return [*simulations.outbreaks(tables.OUTBREAKS, size.outbreak_points, **options)]
