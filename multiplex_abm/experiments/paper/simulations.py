"""Figures 6 and 7: simulations on tables 4 and 5, and the edge-based theory beside them."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from multiplex_abm._seeds import derive
from multiplex_abm.experiments.paper.equations import crossing
from multiplex_abm.experiments.paper.tables import INITIAL_FRACTION, PEOPLE, Curve, Values
from multiplex_abm.experiments.sweeps.stored import failures_in
from multiplex_abm.experiments.sweeps.sweep import Job, finished
from multiplex_abm.network.degree_laws import Poisson
from multiplex_abm.simulation.two_layer import TwoLayerModel
from multiplex_abm.theory.edge_based import EdgeBasedModel
from multiplex_abm.theory.mean_field import MeanFieldModel

_ARGUMENTS = ["p", "m", "beta1", "beta2", "gamma"]
_OUTCOMES = ["tau", "rho", "r0", "peak", "final_size"]
_GENERATIONS = ["generation_2", "generation_3", "generation_ratio"]


class Simulated(NamedTuple):
    """A row for each point, a row for each run, and the theory on a finer grid."""

    points: pd.DataFrame
    runs: pd.DataFrame
    theory: pd.DataFrame


def generation_ratios(curves: Sequence[Curve], points: int, **options: Any) -> Simulated:
    """Simulate from one case, at evenly spaced points. ``options`` go to the sweep."""
    grid = pd.DataFrame(_row(curve, x) for curve in curves for x in curve.grid(points))
    runs = _simulate(grid, 1, **options)
    by_point = runs.groupby("point")
    ratios, totals = by_point["generation_ratio"], by_point[_GENERATIONS[:2]].sum()
    summary = grid.join(by_point[["tau", "rho", "r0"]].mean()).assign(
        runs=by_point.size(),
        runs_with_a_ratio=ratios.count(),
        mean_ratio=ratios.mean(),
        mean_ratio_se=ratios.sem(),
        pooled_ratio=totals["generation_3"] / totals["generation_2"],
    )
    return Simulated(summary, runs, _theory(curves, 2 * points, 1, ["r0"]))


def outbreaks(curves: Sequence[Curve], points: int, **options: Any) -> Simulated:
    """Simulate from 0.1% of people, at points crowded near the threshold, and at ρ = 1 itself."""
    rows = []
    for curve in curves:
        critical = [] if curve.is_whole else _where_rho_is_one(curve)
        for x in sorted({*curve.grid(points, 2.5), *critical}):
            rows.append(_row(curve, x) | {"is_rho_one": x in critical})
            rows[-1]["mean_field_final_size"] = _mean_field(curve.values(x)).final_size
            theory = _edge_based(curve.values(x))
            rows[-1] |= {"edge_based_peak": theory.peak, "edge_based_final_size": theory.final_size}
    grid = pd.DataFrame(rows)
    runs = _simulate(grid, round(INITIAL_FRACTION * PEOPLE), **options)
    by_point = runs.groupby("point")
    summary = grid.assign(runs=by_point.size()).join(
        [by_point[_OUTCOMES].mean(), by_point[["peak", "final_size"]].std().add_suffix("_sd")]
    )
    return Simulated(summary, runs, _theory(curves, 3 * points, 2.5, ["r0", "peak", "final_size"]))


def _model(
    place: int, p: float, m: int, beta1: float, beta2: float, gamma: float, cases: int, rng: int
) -> TwoLayerModel:
    return TwoLayerModel(PEOPLE, p, m, beta1, beta2, gamma, cases, rng=_own_seed(rng, place, cases))


def _own_seed(seed: int, place: int, cases: int) -> int:
    """Unpair the points: every run has a network of its own, and errors do not move together."""
    return derive(seed, "paper", place, cases) >> 15


def _simulate(
    grid: pd.DataFrame, cases: int, replicates: int, rng: int, **options: Any
) -> pd.DataFrame:
    job = Job(_model, grid[_ARGUMENTS].assign(place=grid.index, cases=cases), replicates, rng)
    with finished(job, **options) as table:
        runs = table(False)
    if failures := failures_in(runs, job.names):
        raise ValueError(failures)
    runs["seed"] = [_own_seed(x.seed, x.point, cases) for x in runs.itertuples()]
    runs["scenario"] = grid["scenario"].to_numpy()[runs["point"]]
    runs["initial_infected"] = cases
    keys = ["scenario", "point", *_ARGUMENTS, "initial_infected", "replicate", "seed"]
    return runs[[*keys, *_OUTCOMES, *_GENERATIONS]]


def _row(curve: Curve, x: float) -> dict[str, Any]:
    p, m, beta1, beta2, period = curve.values(x)
    arguments = zip(_ARGUMENTS, (p, int(m), beta1, beta2, 1 / period), strict=True)
    return {"scenario": curve.name, "varied": curve.varied, **dict(arguments)}


def _theory(curves: Sequence[Curve], points: int, power: float, names: list[str]) -> pd.DataFrame:
    rows = []
    for curve in curves:
        for x in curve.grid(points, power):
            paper, ours = _mean_field(curve.values(x)), _edge_based(curve.values(x))
            figures = {name: getattr(ours, name) for name in names}
            rows.append(_row(curve, x) | {"tau": paper.tau, "rho": paper.rho} | figures)
    return pd.DataFrame(rows)


def _where_rho_is_one(curve: Curve) -> list[float]:
    x = crossing(curve, lambda x: _mean_field(curve.values(x)).rho - 1)
    return [] if x is None else [x]


def _mean_field(values: Values) -> MeanFieldModel:
    return MeanFieldModel(*_theory_arguments(values))


def _edge_based(values: Values) -> EdgeBasedModel:
    return EdgeBasedModel(*_theory_arguments(values))


def _theory_arguments(values: Values) -> tuple[Any, Any, float, float]:
    p, m, beta1, beta2, period = values
    degrees = {"work": Poisson(p * (PEOPLE - 1)), "friends": small_world_degrees(int(m))}
    return degrees, {"work": beta1, "friends": beta2}, 1 / period, INITIAL_FRACTION


@cache
def small_world_degrees(m: int) -> Any:
    """Return the degree law: each of m ends stays with chance a half, and others' ends arrive."""
    degrees = np.arange(2 * m + 30)
    stay, arrive = stats.binom.pmf(degrees, m, 0.5), stats.poisson.pmf(degrees, m / 2)
    chances = np.convolve(stay, arrive)[: len(degrees)]
    return stats.rv_discrete(values=(degrees, chances / chances.sum()))
