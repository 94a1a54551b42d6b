"""The theories' predictions for what an ensemble in fact ran."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import one_of
from multiplex_abm.engine.curves import Grouping
from multiplex_abm.engine.record import Record
from multiplex_abm.errors import ConvergenceError, NotCoveredError, require_one_contagion
from multiplex_abm.experiments.estimates import margin
from multiplex_abm.experiments.runner import Run
from multiplex_abm.interventions import Vaccinate
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.theory.base import Theory, not_covered
from multiplex_abm.theory.recognition import THEORIES, Theories, runs_to_solve

THEORY_NAMES = {
    "mean_field": "mean field",
    "edge_based": "edge-based",
    "message_passing": "message passing",
    "pair": "pair",
}
IN_PROSE = {
    "mean_field": "the mean field",
    "edge_based": "the edge-based theory",
    "message_passing": "message passing",
    "pair": "the pair theory",
}
PREVALENCE = "endemic_prevalence"
_FOR_ONE_OUTBREAK = ("mean_field", "edge_based", "message_passing")
_FOR_REINFECTION = ("mean_field", "pair")
_MOST_PAIRS_IN_GROUPS = 200_000


def theory_key(theory: Theory) -> str:
    """Return a theory's key in ``THEORY_NAMES``."""
    return next(name for name, kind in THEORIES.items() if isinstance(theory, kind))


@dataclass(frozen=True)
class Prediction:
    """One theory's figures, or else the ``obstacle`` that leaves them NaN.

    Where runs differ in network or immunity, the figures are means over the first few, and the
    margins are half their 95% intervals. A theory that has no curves for this scenario has no
    peak either, and says why in ``curves_obstacle``. ``uncovered`` is the feature of the scenario
    that the ``obstacle`` names, if there is one. With reinfection there is no final size, and
    ``endemic_prevalence`` is over the same days as the runs', or without curves at equilibrium.
    """

    obstacle: str | None = None
    r0: float = math.nan
    final_size: float = math.nan
    peak: float = math.nan
    peak_day: float = math.nan
    generation_ratio: float = math.nan
    outbreak_probability: float = math.nan
    endemic_prevalence: float = math.nan
    endemic_prevalence_margin: float = 0.0
    final_size_margin: float = 0.0
    peak_margin: float = 0.0
    curves: pd.DataFrame | None = None
    curves_obstacle: str | None = None
    attack_rates: pd.Series | None = None
    uncovered: str | None = None

    def figures(self) -> dict[str, Any]:
        """Return what a report shows."""
        hidden = ("curves", "attack_rates", "uncovered")
        return {k: x for k, x in vars(self).items() if k not in hidden and "_margin" not in k}


def curves_table(predictions: Mapping[str, Prediction]) -> pd.DataFrame:
    """Return the curves of every theory that has them, one below another."""
    curves = {name: each.curves for name, each in predictions.items() if each.curves is not None}
    if not curves:
        return pd.DataFrame(columns=["theory", "day", "susceptible", "infectious", "recovered"])
    return pd.concat(curves, names=["theory"]).reset_index("theory")


def mean_field_under_vaccination(run: Run, theories: Theories) -> dict[str, float]:
    """Return the columns that a sweep adds to a run with a campaign: NaN if it is not covered."""
    if not any(isinstance(measure, Vaccinate) for measure in run.record.spec.interventions):
        return {}
    try:
        theory = run.theory("mean_field", theories)
        r0, final_size = theory.r0, math.nan if theory.reinfects else theory.final_size
    except (ConvergenceError, NotCoveredError):
        r0 = final_size = math.nan
    is_cut_short = run.record.has_cases_left
    return {"mean_field_r0": r0, "mean_field_final_size": math.nan if is_cut_short else final_size}


class Predictor:
    """Watches finished runs, since only they show what hooks and interventions did.

    The ``theories`` are by default those for the first run's kind of disease. With ``by`` and
    ``bands``, the edge-based theory tells those groups apart.
    """

    network: Multiplex
    is_timed: bool

    def __init__(
        self,
        theories: str | Iterable[str] | None = None,
        by: Hashable = None,
        bands: Iterable[float] | None = None,
    ) -> None:
        names = [theories] if isinstance(theories, str) else list(theories or ())
        if not names and theories is not None:
            raise ValueError("theories is empty; it needs at least one")
        self._solvers: dict[str, dict[Any, Any]] = {
            one_of("a theory", name, THEORY_NAMES): {} for name in names
        }
        self.theories, self.by = names or None, by
        self.bands = list(bands) if isinstance(bands, Iterator) else bands
        self._obstacles: dict[str, Prediction] = {}
        self._horizon: float | None = None
        self._seen, self._dt, self._cases_were_named = 0, 1.0, False
        self._initial_cases, self._theories = 0, Theories()

    def __call__(self, run: Run) -> None:
        """Take in a finished run."""
        record, spec = run.record, run.record.spec
        if not self._seen:
            require_one_contagion(spec, "compare")
            self.network, self.is_timed = spec.network, bool(spec.network.timed_layers)
            Grouping.of(spec.network, self.by, self.bands)  # a mistake shows before the other runs
            usual = _FOR_REINFECTION if PREVALENCE in spec.columns.names else _FOR_ONE_OUTBREAK
            self._solvers = self._solvers or {name: {} for name in usual}
            self._decline_large_groups()
        self._seen, self._dt = self._seen + 1, spec.clock.dt
        self._initial_cases += len(record.start.cases)
        self._cases_were_named |= record.cases_were_named
        is_at_horizon = record.step >= spec.last_step
        if record.has_cases_left and is_at_horizon:
            self._horizon = record.day
        elif PREVALENCE in spec.columns.names and spec.last_day < math.inf:
            self._horizon = spec.clock.day(spec.last_step)
        is_solved = self._seen <= runs_to_solve(spec.network.n)
        if run.model is None and not is_solved:  # only a user's code can leave the spec behind
            return
        for name in self._solvers.keys() - self._obstacles.keys():
            try:
                theory = run.theory(name, self._theories)
                if record.has_cases_left and not is_at_horizon:
                    raise not_covered(
                        type(theory), "runs that are stopped before the outbreak ends"
                    )
            except NotCoveredError as error:
                self._obstacles[name] = Prediction(str(error), uncovered=error.feature)
                continue
            if is_solved:
                self._solvers[name].setdefault(_setting(record, theory), theory)

    def _decline_large_groups(self) -> None:
        """Leave out the theories that would list many pairs which the engine never does."""
        pairs = {name: x.n_edges for name, x in self.network.layers.items() if x.groups}
        if len(self._solvers) > 1 and sum(pairs.values()) > _MOST_PAIRS_IN_GROUPS:
            layer = max(pairs, key=pairs.__getitem__)
            for name in self._solvers.keys() & {"message_passing", "pair"}:
                self._obstacles[name] = Prediction(
                    f"{IN_PROSE[name]} was left out, since it would follow each of the "
                    f"{pairs[layer]:,} pairs in the groups of {layer!r}; ask for it alone to wait "
                    "for it"
                )

    def predictions(self) -> dict[str, Prediction]:
        """Solve each theory."""
        found = {}
        random_cases = None if self._cases_were_named else round(self._initial_cases / self._seen)
        for name, solvers in self._solvers.items():
            if name in self._obstacles:
                found[name] = self._obstacles[name]
                continue
            theories, is_grouped = (
                list(solvers.values()),
                name == "edge_based" and self.by is not None,
            )
            try:
                if is_grouped:
                    theories = [theory.stratified(self.by, self.bands) for theory in theories]
                found[name] = _mean_of(theories, self._horizon, self._dt, random_cases)
                if is_grouped and self._horizon is None:
                    rates = pd.concat([x.attack_rates()["attack_rate"] for x in theories], axis=1)
                    found[name] = replace(found[name], attack_rates=rates.mean(axis=1))
            except (ConvergenceError, NotCoveredError) as error:
                found[name] = Prediction(f"{IN_PROSE[name]} could not be solved: {error}")
        return found


def _setting(record: Record, theory: Theory) -> tuple[Any, ...]:
    """Return a key that runs share if one solution serves them all."""
    spec, start = record.spec, record.start
    own = record.seed if len(start.susceptibility) + len(start.recovered) else None
    return spec.network, *theory.beta.values(), spec.disease, start.infected, own


def _reports_near(days: pd.Series, dt: float) -> np.ndarray:
    """Return the reporting times on either side of these days. A curve is straight between."""
    steps = days.to_numpy() / dt
    return np.append(np.floor(steps), np.ceil(steps)) * dt


def _mean_of(
    theories: list[Any], horizon: float | None, dt: float, random_cases: int | None
) -> Prediction:
    is_endemic = theories[0].reinfects
    figure, in_the_end = (PREVALENCE, "prevalence") if is_endemic else ("final_size",) * 2
    sizes = [getattr(theory, in_the_end) for theory in theories if horizon is None or is_endemic]
    try:
        courses = [theory.solve(horizon) for theory in theories]
    except (ConvergenceError, NotCoveredError) as error:
        if not sizes:
            raise
        figures: dict[str, Any] = {"curves_obstacle": str(error).split(";")[0]}
    else:
        if horizon and is_endemic:
            sizes = [x.loc[x["day"] > horizon / 2, "infectious"].mean() for x in courses]
        sizes = sizes or [1 - course["susceptible"].iloc[-1] for course in courses]
        figures = _mean_course(courses, dt)
    figures |= {figure: float(np.mean(sizes)), f"{figure}_margin": np.nan_to_num(margin(sizes))}
    chances = [
        theory.outbreak_probability_from(random_cases)
        if random_cases is not None and hasattr(theory, "outbreak_probability_from")
        else math.nan
        for theory in theories
    ]
    return Prediction(
        r0=float(np.mean([theory.r0 for theory in theories])),
        generation_ratio=float(np.mean([getattr(t, "tau", t.r0) for t in theories])),
        outbreak_probability=float(np.mean(chances)),
        **figures,
    )


def _mean_course(courses: list[pd.DataFrame], dt: float) -> dict[str, Any]:
    # The simulation's peak is the highest of its reports, which may straddle the true one.
    peaks = [
        np.interp(_reports_near(c["day"], dt), c["day"], c["infectious"]).max() for c in courses
    ]
    days = max((course["day"] for course in courses), key=lambda days: days.iloc[-1])
    curves = pd.DataFrame({"day": days})
    for state in courses[0].columns.drop("day"):
        curves[state] = np.mean([np.interp(days, c["day"], c[state]) for c in courses], axis=0)
    return {
        "peak": float(np.mean(peaks)),
        "peak_day": float(days[curves["infectious"].idxmax()]),
        "peak_margin": float(np.nan_to_num(margin(peaks))),
        "curves": curves,
    }
