"""The theories' answers for the run on the page, or the reason why there are none."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from multiplex_abm._text import printable
from multiplex_abm.engine.record import Record
from multiplex_abm.errors import ConvergenceError
from multiplex_abm.experiments.r0 import headline
from multiplex_abm.experiments.r0.simulate import spec_of
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.generations import SimulatedR0, r0_of
from multiplex_abm.simulation.access import outbreak_of, record_of
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.theory.base import Theory
from multiplex_abm.ui.background import Progress
from multiplex_abm.ui.charts import series

_THEORIES = {"mean_field": "Mean field", "edge_based": "Edge-based"}
_OF_REINFECTION = {"mean_field": "Mean field", "pair": "Pair theory"}
_MOST_LAYERS_TO_CLOSE_IN_TURN = 12
_MINOR_SHARE = 0.15
_FAILURES = (ValueError, ConvergenceError)

# A model hands back the same theory object until its scenario changes.
_lines: WeakKeyDictionary[Theory, dict[str, Any]] = WeakKeyDictionary()
_closings: WeakKeyDictionary[Theory, list[str]] = WeakKeyDictionary()


def predictions(model: MultiplexModel, twin: MultiplexModel | None = None) -> dict[str, Any]:
    """Return each theory's curves: for the run if it is covered, or else for its twin."""
    lines, gaps = [], []
    reinfects = any(own.courses.flow.reinfects for own in outbreak_of(model).spec.each)
    for name, label in (_OF_REINFECTION if reinfects else _THEORIES).items():
        for subject in [model, twin] if twin else [model]:
            try:
                line = _line(subject, name)
            except _FAILURES as error:
                reason = printable(error)
            else:
                whose = ", no intervention" if subject is twin else ""
                lines.append({**line, "key": name, "label": label + whose})
                break
        else:
            reason = re.sub(r"^\w+Model |(;|, beta\[).*", "", reason)
            gaps.append({"label": label, "reason": reason})
    return {"lines": lines, "gaps": gaps, "end": max((line["end"] for line in lines), default=0)}


def _line(model: MultiplexModel, name: str) -> dict[str, Any]:
    theory = getattr(model, name)
    if theory not in _lines:
        try:
            _lines[theory] = _solved(theory)
        except _FAILURES as error:  # remembered, so that it does not cost time on every frame
            _lines[theory] = {"failure": str(error)}
    if "failure" in _lines[theory]:
        raise ValueError(_lines[theory]["failure"])
    return _lines[theory]


def _solved(theory: Theory) -> dict[str, Any]:
    table = theory.solve()
    infectious = table["infectious"].to_numpy()
    last = np.flatnonzero(infectious >= 0.01 * infectious.max())[-1]
    ever = {} if theory.reinfects else {"ever": 1 - table["susceptible"]}
    curves = series(table["day"], {"infectious": infectious, **ever})
    return {**curves, "end": float(table["day"].iloc[last])}


def thresholds(
    model: MultiplexModel, theory_of: Callable[[MultiplexModel], Theory], contagion: str = ""
) -> dict[str, Any]:
    """Return R0, τ and ρ as text, R0 with each layer closed, and whether the outbreak died out
    by chance."""
    r0, closings, reason, has_died_out = math.nan, [], "", False
    try:
        theory = theory_of(model)
        r0 = theory.r0
        if len(model.beta) <= _MOST_LAYERS_TO_CLOSE_IN_TURN:
            if theory not in _closings:
                _closings[theory] = [_figure(x) for x in theory.r0_if_closed().values()]
            closings = _closings[theory]
        has_died_out = r0 > 1 and not model.running and _is_minor(record_of(model), theory)
    except _FAILURES as error:
        reason = printable(error)
    own = model.contagions.get(contagion, model)
    figures = {"r0": _figure(r0), "tau": _figure(own.tau), "rho": _figure(own.rho)}
    return {**figures, "r0IfClosed": closings, "reason": reason, "hasDiedOut": has_died_out}


def simulated_thresholds(
    study: Study, seed: int, theory_of: Callable[[], Theory], progress: Progress
) -> dict[str, Any]:
    """Return what replaces part of ``thresholds`` where outbreaks contradict the theory."""
    edge_based = math.nan
    with suppress(*_FAILURES):
        edge_based = theory_of().r0
    try:
        spec = spec_of(study, seed)
        layers = list(spec.beta) if len(spec.beta) <= _MOST_LAYERS_TO_CLOSE_IN_TURN else []

        def measured(place: int, closed: dict[str, float]) -> SimulatedR0:
            return r0_of(
                [replace(spec, beta={**spec.beta, **closed})],
                headline.SEED,
                progress=lambda share: progress((place + share) / (1 + len(layers))),
            )

        found = measured(0, {})
        if headline.bears_out(found, edge_based):
            return {}
        closings = [measured(place, {name: 0.0}).r0 for place, name in enumerate(layers, 1)]
    except ValueError:  # the theory's figure, or its reason for having none, stands
        return {}
    reason = (
        f"The largest ratio of one generation to the last in simulated outbreaks, before "
        f"interventions: {found.low:.2f} to {found.high:.2f} with 95% confidence"
    )
    if not math.isnan(edge_based):
        reason += f". The edge-based theory gives {_figure(edge_based)}"
    figures = {"r0": _figure(found.r0), "r0IfClosed": [_figure(x) for x in closings]}
    return {**figures, "r0Method": "simulated", "reason": reason}


def _is_minor(record: Record, theory: Theory) -> bool:
    """Tell whether an outbreak ended with a small part of the cases that a major one would have."""
    spec, first = record.spec, record.start.infected
    if record.has_cases_left or not first or spec.network.played_once:
        return False
    expected = theory.final_size * spec.network.n - first
    return bool(record.summary()["cases"] - first < _MINOR_SHARE * expected)


def _figure(value: float) -> str:
    if math.isnan(value):
        return "–"
    return "∞" if math.isinf(value) else f"{value:.2f}" if value < 100 else f"{value:.3g}"
