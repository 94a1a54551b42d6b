"""The R0 of each draw, as its outbreaks show it."""

import math
from dataclasses import replace

import numpy as np

from multiplex_abm._seeds import derive
from multiplex_abm.engine.spec import Spec
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.inference.abc.family import Family
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.scenario.generations import r0_of
from multiplex_abm.scenario.r0_curve import total_hazard
from multiplex_abm.scenario.rates import averaged_start
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.simulation.access import has_hooks, record_of
from multiplex_abm.theory.recognition import Theories

_POINTS_FOR_A_TERM = 3
_NEGLIGIBLE = 0.02


def r0_of_each(family: Family, draws: list[Values], seed: int) -> np.ndarray:
    """Return the R0 that follows from the network, the rates and the disease, before any
    intervention. It is NaN where ``simulate_r0`` does not apply."""
    if isinstance(family.middle, Scenario) and family.middle.r0 is not None:
        fitted = family.samples(draws).get("disease.r0")
        return np.array(fitted or [family.middle.r0] * len(draws), float)
    names = [x for x in family.names if not x.startswith(("interventions.", "initial_infected"))]
    rows = np.array([[values[name] for name in names] for values in draws], float)
    _, firsts, kinds = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    try:
        figures = [_guides(_spec(family, draws[first], seed), seed) for first in firsts]
        theory, hazard = np.array(figures)[kinds.ravel()].T
        has_theory = bool(np.isfinite(theory).all())
        return _corrected(theory if has_theory else hazard, has_theory, rows, family, draws, seed)
    except ValueError:  # it has hooks, or outlasts a recording
        return np.full(len(draws), np.nan)


def _spec(family: Family, values: Values, seed: int) -> Spec:
    if (spec := family.spec(values, seed)) is None:
        if has_hooks(model := family.at(values).model(seed)):
            raise NotCoveredError("hooks may change the rates")
        spec = record_of(model).spec
    return replace(spec, interventions=())


def _guides(spec: Spec, seed: int) -> tuple[float, float]:
    """Return the edge-based R0, if there is one, and the hazard that a case poses."""
    try:
        theory = Theories().of(averaged_start(spec, seed), "edge_based").r0
    except NotCoveredError:
        theory = math.nan
    return theory, total_hazard(spec)


def _corrected(
    guide: np.ndarray,
    is_theory: bool,
    rows: np.ndarray,
    family: Family,
    draws: list[Values],
    seed: int,
) -> np.ndarray:
    """Simulate at a few draws, and regress the guide's error on the guide and the values.

    A theory that outbreaks bear out is left as it is, since it has no noise.
    """
    spreading = np.flatnonzero(guide > 0)
    if not len(spreading):
        return guide
    logs = np.log(guide.clip(guide[spreading].min()))
    terms = np.column_stack(
        [logs, (logs - logs.mean()) ** 2, *(rows.T if rows.shape[1] > 1 else [])]
    )
    terms = terms[:, np.ptp(terms, axis=0) > 1e-9]
    terms = np.column_stack([np.ones(len(guide)), (terms - terms.mean(axis=0)) / terms.std(axis=0)])
    ranks = np.linspace(0, len(spreading) - 1, _POINTS_FOR_A_TERM * max(terms.shape[1], 3))
    points = spreading[guide[spreading].argsort()][ranks.round().astype(int)]
    # The fit's own figures are no more precise than its number of samples allows.
    precision = float(np.clip(0.4 / math.sqrt(len(draws)), 0.02, 0.06))
    seeds = [derive(seed, "r0", place) for place in range(len(points))]
    specs = (_spec(family, draws[point], each) for point, each in zip(points, seeds, strict=True))
    simulated = [r0_of([x], each, precision).r0 for x, each in zip(specs, seeds, strict=True)]
    # Under 1, a ratio has less precision, and it may be 0.
    weights = np.sqrt(np.minimum(simulated, 1))
    if not weights.any():
        return np.zeros(len(draws))
    errors = weights * (np.log(np.maximum(simulated, 1e-9)) - logs[points])
    slack = _NEGLIGIBLE + 2 * precision / np.linalg.norm(weights)
    if is_theory and abs(weights @ errors / (weights @ weights)) < slack:
        return guide
    slopes = np.linalg.lstsq(terms[points] * weights[:, None], errors, rcond=0.02)[0]
    return guide * np.exp(terms @ slopes)
