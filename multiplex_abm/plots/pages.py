"""The figures that the commands save. They need no display."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from multiplex_abm.experiments.ensemble import Ensemble
from multiplex_abm.experiments.paired import PairedComparison
from multiplex_abm.experiments.predictions import Prediction
from multiplex_abm.plots import curves


def _page() -> Figure:
    return Figure(figsize=(11, 4.2), dpi=130, layout="constrained")


def simulation_against_theory(ensemble: Ensemble, predictions: Mapping[str, Prediction]) -> Figure:
    """Return the infectious curve and the final sizes, each with the theories'."""
    figure = _page()
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    curves.plot_against(ensemble, predictions, left)
    curves.plot_sizes_against(ensemble, predictions, right)
    return figure


def scenario_against_baseline(result: PairedComparison) -> Figure:
    """Return both infectious curves, and the cases averted."""
    figure = _page()
    left, right = figure.subplots(1, 2)
    curves.plot_curves(result, left)
    curves.plot_cases_averted(result, right)
    return figure
