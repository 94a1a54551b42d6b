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


class Reproduction:
    """``options`` are the sweep's: ``rng``, ``workers`` and ``client``."""

    def __init__(self, size: Size, **options: Any) -> None:
        self._size, self._options = size, options
        self._curves: dict[str, pd.DataFrame] = {}  # figures 2 and 3 share theirs

    def solved(self, figure: int) -> pd.DataFrame:
        """Return the table of one of figures 1 to 5."""
        if figure == 1:
            return equations.well_mixed(np.arange(1, 751) / 100)
        family = _FAMILY_OF_FIGURE[figure]
        if family not in self._curves:
            self._curves[family] = equations.mean_field_curves(family, self._size.mean_field_points)
        return self._curves[family]

    def simulated(self, figure: int, **further: Any) -> list[pd.DataFrame]:
        """Return the points, the runs and the theory of figure 6 or 7, with further options."""
        size, options = self._size, self._options | further
        if figure == 6:
            options["replicates"] = size.ratio_runs
            return [
                *simulations.generation_ratios(tables.GENERATIONS, size.ratio_points, **options)
            ]
        options["replicates"] = size.outbreak_runs
        return [*simulations.outbreaks(tables.OUTBREAKS, size.outbreak_points, **options)]
