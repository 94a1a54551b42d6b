"""Each verdict follows its data: made-up data can pass it, and fail it."""

import numpy as np
import pandas as pd
import pytest

from multiplex_abm.experiments.paper.verdicts import spread, verdicts

THRESHOLD, BOUND, COLLAPSE, MIXED, RATIO = range(5)


def curves(factor=1.0, threshold=1.0, tau_over_rho=1.1, height=1.0):
    """Two straight curves that rise to ``height``, the second ``factor`` times the first."""
    rho = np.linspace(threshold, 5, 9)
    table = pd.DataFrame({"rho": rho, "tau": tau_over_rho * rho, "is_threshold": rho == rho[0]})
    return pd.concat(
        table.assign(scenario=name, peak=height * scale * rho / 5, final_size=height * rho / 5)
        for name, scale in (("1", 1), ("2", factor))
    )


def outbreaks(growth=1.0, factor=1.0):
    """The theory's curves coincide, whatever the simulation's do."""
    theory = curves().reset_index(drop=True)
    points = curves(factor).reset_index(drop=True).rename(columns={"is_threshold": "is_rho_one"})
    points = points.join(theory[["peak", "final_size"]].add_prefix("edge_based_"))
    points = points.assign(mean_field_final_size=0.04, r0=1.0)
    runs = pd.concat([points.rename_axis("point").reset_index()] * 100, ignore_index=True)
    noise = np.repeat([-1, 1], len(runs) // 2)
    runs = runs.assign(generation_2=10, generation_3=10 * growth * runs["rho"] + noise)
    return [points, runs, theory]


def ratios(low, high):
    points = pd.DataFrame({"tau": [2.0, 4.0], "varied": "p"})
    runs = pd.DataFrame({"scenario": "a", "point": [0, 1] * 100, "rho": 1.0, "r0": 2.0})
    runs["tau"] = runs["point"].map(points["tau"])
    noise = np.resize([-0.1, -0.1, 0.1, 0.1], 200)
    runs["generation_ratio"] = runs["tau"] * (np.resize([low, high], 200) + noise)
    runs.loc[:3, "generation_ratio"] = np.nan
    return [points, runs]


@pytest.mark.parametrize(
    ("claim", "data", "expected"),
    [
        (THRESHOLD, {2: [curves()], 7: outbreaks(1.04)}, "holds"),
        (THRESHOLD, {2: [curves()], 7: outbreaks(1.06)}, "holds in part"),
        (THRESHOLD, {7: outbreaks(0.94)}, "fails"),
        (THRESHOLD, {2: [curves(threshold=1.02)]}, "fails"),
        (BOUND, {4: [curves()]}, "holds"),
        (BOUND, {4: [curves(tau_over_rho=0.99)]}, "fails"),
        (COLLAPSE, {2: [curves(0.96)], 4: [curves(0.96)]}, "holds"),
        (COLLAPSE, {2: [curves(0.96)], 4: [curves(0.94)]}, "holds in part"),
        (COLLAPSE, {7: outbreaks(factor=0.96)}, "holds"),
        (COLLAPSE, {7: outbreaks(factor=0.94)}, "fails"),
        (COLLAPSE, {5: [curves()]}, "not tested"),
        (MIXED, {5: [curves(0.86)]}, "holds"),
        (MIXED, {5: [curves(0.84, height=0.5)]}, "holds in part"),
        (MIXED, {5: [curves(0.84)]}, "fails"),
        (RATIO, {6: ratios(1.04, 0.96)}, "holds"),
        (RATIO, {6: ratios(1.0, 0.9)}, "holds in part"),
        (RATIO, {6: ratios(1.1, 0.9)}, "fails"),
    ],
)
def test_a_verdict_follows_the_data(claim, data, expected):
    assert verdicts(data)[claim].verdict == expected


def test_curves_are_compared_only_where_two_reach():
    points = pd.DataFrame({"scenario": list("aabb"), "x": [0, 2, 1, 3], "y": [0, 2, 2, 6]})
    band = spread(points, "x", "y")
    assert band.index[[0, -1]].tolist() == pytest.approx([1, 2], abs=0.002)
    assert (band["high"] - band["low"]).tolist() == pytest.approx(band.index.tolist())
