"""The data behind the seven figures, each computed when first asked for."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multiplex_abm.experiments.paper import equations, simulations, tables
from multiplex_abm.experiments.paper.simulations import Simulated


class Size(NamedTuple):
    """The points on each curve, and the runs at each, where the paper leaves them to us."""

    mean_field_points: int
    ratio_points: int
    ratio_runs: int
    outbreak_points: int
    outbreak_runs: int


FULL = Size(30, 10, 100, 10, 100)
QUICK = Size(8, 4, 10, 5, 3)
FAMILY_OF_FIGURE = {2: "poisson", 3: "poisson", 4: "geometric", 5: "mixed"}


class Reproduction:
    """``options`` are the sweep's: ``rng``, ``workers``, ``client`` and ``progress``."""

    def __init__(self, size: Size, **options: Any) -> None:
        self.size, self._options = size, options
        self._curves: dict[str, pd.DataFrame] = {}

    def curves(self, figure: int) -> pd.DataFrame:
        """Return the mean field's curves for one of figures 2 to 5."""
        family = FAMILY_OF_FIGURE[figure]
        if family not in self._curves:
            self._curves[family] = equations.mean_field_curves(family, self.size.mean_field_points)
        return self._curves[family]

    @cached_property
    def well_mixed(self) -> pd.DataFrame:
        """Figure 1."""
        return equations.well_mixed(np.arange(1, 751) / 100)

    @cached_property
    def ratios(self) -> Simulated:
        """Figure 6."""
        points, runs = self.size.ratio_points, self.size.ratio_runs
        return simulations.generation_ratios(
            tables.GENERATIONS, points, replicates=runs, **self._options
        )

    @cached_property
    def outbreaks(self) -> Simulated:
        """Figure 7."""
        points, runs = self.size.outbreak_points, self.size.outbreak_runs
        return simulations.outbreaks(tables.OUTBREAKS, points, replicates=runs, **self._options)

    def data(self, figure: int) -> list[pd.DataFrame]:
        """Return a figure's tables: its points, and for a simulation its runs and its theory."""
        if figure in FAMILY_OF_FIGURE:
            return [self.curves(figure)]
        if figure == 1:
            return [self.well_mixed]
        return list(self.ratios if figure == 6 else self.outbreaks)
