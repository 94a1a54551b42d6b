"""The figures that results save. They need no display."""

from collections.abc import Callable, Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from multiplex_abm._text import plot_text
from multiplex_abm.experiments.contagions import contagions_in
from multiplex_abm.experiments.ensemble import Ensemble
from multiplex_abm.experiments.paired import PairedComparison
from multiplex_abm.experiments.predictions import PREVALENCE, Prediction
from multiplex_abm.experiments.verdict import judged_figures
from multiplex_abm.plots import curves, results, sweeps


def page(
    plot: Callable[..., object], result: object, height: float = 4.4, **options: object
) -> Figure:
    """Return one plot of a result."""
    figure = Figure(figsize=(7.5, height), dpi=130, layout="constrained")
    plot(result, figure.subplots(), **options)
    return figure


def _page(rows: int = 1) -> Figure:
    return Figure(figsize=(11, 4.2 * rows), dpi=130, layout="constrained")


def simulation_against_theory(
    ensemble: Ensemble,
    predictions: Mapping[str, Prediction],
    stages: Sequence[str] = (),
    groups: tuple[pd.DataFrame, pd.DataFrame] | None = None,
) -> Figure:
    """Return the infectious curve and the final sizes or prevalence, each with the theories'.

    Below them come any columns of ``stages``, and the curves and attack rates of any ``groups``.
    """
    figure = _page(count := 1 + bool(stages) + bool(groups))
    rows = figure.subplots(count, 2, width_ratios=[3, 2], squeeze=False)
    curves.plot_against(ensemble, predictions, rows[0, 0])
    curves.plot_sizes_against(ensemble, predictions, rows[0, 1], judged_figures(ensemble)[0])
    if stages:
        curves.plot_curves(ensemble, rows[1, 0], states=stages, counts=True)
        curves.plot_curves(ensemble, rows[1, 1], states="new_cases", counts=True)
    if groups:
        curves.plot_groups(groups[0], groups[1].index.name, rows[-1, 0])
        results.plot_rates(groups[1], rows[-1, 1])
    return figure


def each_contagion(ensemble: Ensemble) -> Figure:
    """Return a row for each: its infectious curve, and its final sizes or prevalence."""
    figure = _page(count := len(ensemble.contagions))
    rows = figure.subplots(count, 2, width_ratios=[3, 2], squeeze=False)
    for (left, right), (name, own) in zip(rows, ensemble.contagions.items(), strict=True):
        curves.plot_against(own, {}, left).set_title(plot_text(name), loc="left")
        curves.plot_sizes_against(own, {}, right, judged_figures(own)[0])
    return figure


def sweep_page(runs: pd.DataFrame) -> Figure:
    """Return the final size or prevalence against what a sweep varies, for each contagion."""
    prefixes = [f"{name}." for name in contagions_in(runs)] or [""]
    figure = Figure(figsize=(7.5, 4.4 * len(prefixes)), dpi=130, layout="constrained")
    for ax, of in zip(figure.subplots(len(prefixes), squeeze=False).flat, prefixes, strict=True):
        sweeps.plot_sweep(
            runs, ax, value=of + (PREVALENCE if of + PREVALENCE in runs else "final_size")
        )
    return figure


def scenario_against_baseline(result: PairedComparison) -> Figure:
    """Return both infectious curves, and the cases averted."""
    figure = _page()
    left, right = figure.subplots(1, 2)
    curves.plot_curves(result, left)
    curves.plot_cases_averted(result, right)
    return figure
