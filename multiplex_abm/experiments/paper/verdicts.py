"""Test each of the paper's claims on the data of the figures."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

# For each figure: its points, and for a simulation its runs and its theory too.
Data: TypeAlias = Mapping[int, Sequence[pd.DataFrame]]

TOLERANCE = 0.05  # what "equals" and "collapse" allow; the paper gives no figure
THRESHOLD_TOLERANCE = 0.01
MIXED_LIMIT = 0.15
STANDARD_ERRORS = 3
_HIGH_TAU = 3
_INDICATORS = {"peak": "peak", "final_size": "final size"}
_LAYERS = {2: "Poisson", 3: "Poisson", 4: "geometric", 5: "mixed"}


@dataclass(frozen=True)
class Check:
    """One test of a claim: where it was made, whether it passed, and what was measured."""

    scope: str
    passed: bool
    measured: str


@dataclass(frozen=True)
class Verdict:
    """A claim with its checks."""

    claim: str
    checks: list[Check]

    @property
    def verdict(self) -> str:
        """Whether all the checks passed, or some, or none."""
        passed = [check.passed for check in self.checks]
        if not passed:
            return "not tested"
        return "holds" if all(passed) else "holds in part" if any(passed) else "fails"


def verdicts(data: Data) -> list[Verdict]:
    """Return the five verdicts, on whichever figures were computed."""
    claims = {
        "The threshold is at ρ = 1": _threshold,
        "τ is at least ρ": _bound,
        "The curves collapse": _collapse,
        "Mixed layers differ by at most 15%": _mixed,
        "The generation ratio equals τ": _generation_ratio,
    }
    return [Verdict(claim, list(checks(data))) for claim, checks in claims.items()]


def spread(points: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """Return the ``low`` and ``high`` of the scenarios' curves, wherever two or more reach."""
    grid = np.linspace(points[x].min(), points[x].max(), 2000)
    curves = {}
    for name, rows in points.groupby("scenario"):
        means = rows.groupby(x)[y].mean()
        curves[name] = PchipInterpolator(means.index, means, extrapolate=False)(grid)
    heights = pd.DataFrame(curves, grid).dropna(thresh=2)
    return pd.DataFrame({"low": heights.min(axis=1), "high": heights.max(axis=1)})


def _mean_field(data: Data) -> pd.DataFrame | None:
    one_of_each = {_LAYERS[figure]: data[figure][0] for figure in _LAYERS if figure in data}
    return pd.concat(one_of_each.values()) if one_of_each else None


def _span(values: pd.Series, form: str) -> str:
    low, high = format(values.min(), form), format(values.max(), form)
    return low if low == high else f"{low} to {high}"


def _threshold(data: Data) -> Iterator[Check]:
    if (points := _mean_field(data)) is not None:
        at = points[points["is_threshold"]]
        yield Check(
            "mean field",
            bool(len(at) and (at["rho"] - 1).abs().max() <= THRESHOLD_TOLERANCE),
            f"on the {len(at)} curves that cross it, outbreaks take off at "
            f"ρ = {_span(at['rho'], '.4f')}, where τ = {_span(at['tau'], '.2f')}",
        )
    if 7 in data:
        # Sizes cannot test it: on a threshold, chance keeps them under any deterministic figure.
        points, runs = data[7][:2]
        at = points.query("is_rho_one")
        runs = runs[runs["point"].isin(at.index)]
        parents, children = runs["generation_2"], runs["generation_3"]
        growth = children.sum() / parents.sum()
        error = (children - growth * parents).sem() / parents.mean()
        yield Check(
            "simulation",
            bool(abs(growth - 1) <= max(TOLERANCE, STANDARD_ERRORS * error)),
            f"at ρ = 1, generation 3 is {growth:.3f} ± {error:.3f} times generation 2, and the "
            f"edge-based R0 is {_span(at['r0'], '.2f')}; outbreaks reach "
            f"{_span(at['final_size'], '.1%')} of people, against "
            f"{_span(at['mean_field_final_size'], '.1%')} in the mean field",
        )


def _bound(data: Data) -> Iterator[Check]:
    runs = [data[figure][1] for figure in (6, 7) if figure in data]
    for scope, unit, rows in (
        ("mean field", "points", _mean_field(data)),
        ("simulation", "networks", pd.concat(runs) if runs else None),
    ):
        if rows is not None:
            ratio = rows["tau"] / rows["rho"]
            kept = int((ratio >= 1 - 1e-9).sum())
            measured = f"true of {kept:,} of {len(rows):,} {unit}; τ/ρ = {_span(ratio, '.3f')}"
            yield Check(scope, kept == len(rows), measured)


def _collapse(data: Data) -> Iterator[Check]:
    for figure, x, scope in (
        (2, "rho", "Poisson layers, against ρ"),
        (3, "tau", "Poisson layers, against τ"),
        (4, "tau", "geometric layers, against τ"),
        (7, "tau", "simulation, against τ"),
    ):
        if figure in data:
            points = _filled_in(data[7][0], data[7][2]) if figure == 7 else data[figure][0]
            yield _gap_check(scope, points, x, TOLERANCE, lambda band: band["high"].max())


def _filled_in(points: pd.DataFrame, theory: pd.DataFrame) -> pd.DataFrame:
    """Join the simulated points along the theory's shape.

    They are too few and too noisy near the threshold for a spline, which would invent gaps.
    """
    curves = theory.copy()
    for name, rows in points.sort_values("tau").groupby("scenario"):
        own = curves["scenario"] == name
        for y in _INDICATORS:
            offsets = rows[y] - rows[f"edge_based_{y}"]
            curves.loc[own, y] += np.interp(curves.loc[own, "tau"], rows["tau"], offsets)
    return curves


def _mixed(data: Data) -> Iterator[Check]:
    if 5 in data:
        points = data[5][0]
        yield _gap_check("as a share of people", points, "tau", MIXED_LIMIT, lambda band: 1)
        yield _gap_check(
            "as a share of the top curve", points, "tau", MIXED_LIMIT, lambda band: band["high"]
        )


def _gap_check(
    scope: str, points: pd.DataFrame, x: str, limit: float, unit: Callable[[pd.DataFrame], Any]
) -> Check:
    """Hold the widest vertical gap between any two curves to a limit."""

    def gaps(rows: pd.DataFrame, y: str) -> pd.Series:
        band = spread(rows, x, y)
        return (band["high"] - band["low"]) / unit(band)

    overall = {name: gaps(points, y) for y, name in _INDICATORS.items()}
    told = " and ".join(
        f"{gap.max():.1%} in the {name} (at {gap.idxmax():.1f})" for name, gap in overall.items()
    )
    fours = points.groupby(pd.factorize(points["scenario"])[0] // 4)
    by_four = ", ".join(
        f"{max(gaps(rows, y).max() for y in _INDICATORS):.1%} among "
        f"{rows['scenario'].iloc[0]}–{rows['scenario'].iloc[-1]}"
        for _, rows in fours
    )
    passed = all(gap.max() <= limit for gap in overall.values())
    return Check(scope, passed, f"the widest gap is {told}; {by_four}")


def _generation_ratio(data: Data) -> Iterator[Check]:
    if 6 not in data:
        return
    points, runs = data[6][:2]
    runs = runs.dropna(subset="generation_ratio")
    is_high = runs["point"].map(points["tau"]) > _HIGH_TAU
    for (panel, high), rows in runs.groupby(["scenario", is_high]):
        over_tau, over_r0 = (rows["generation_ratio"] / rows[name] for name in ("tau", "r0"))
        allowed = max(TOLERANCE, STANDARD_ERRORS * over_tau.sem())
        varied = points.loc[rows["point"].iloc[0], "varied"]
        yield Check(
            f"6{panel}, varying {varied}, τ {'above' if high else 'up to'} {_HIGH_TAU}",
            bool(abs(over_tau.mean() - 1) <= allowed),
            f"the mean ratio is {over_tau.mean():.2f} ± {over_tau.sem():.2f} of τ, "
            f"and {over_r0.mean():.2f} of the edge-based R0",
        )
