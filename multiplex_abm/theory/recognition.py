"""Give the theory of a run, or say why there is none.

A theory accepts only what it recognises, so whatever is added to a ``Spec`` is refused until this
module knows of it.
"""

import math
from typing import Any

import numpy as np

from multiplex_abm.disease.disease import Disease
from multiplex_abm.engine.intervention import Compiled
from multiplex_abm.engine.record import InterventionState, Record
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.interventions import Isolate, ScaleLayer, Vaccinate
from multiplex_abm.interventions.vaccinate import doses_planned
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.theory.base import Theory, refusing_as
from multiplex_abm.theory.edge_based import EdgeBasedModel
from multiplex_abm.theory.mean_field import MeanFieldModel
from multiplex_abm.theory.message_passing import FromNamedCases, MessagePassingModel
from multiplex_abm.theory.natural_history import REINFECTION, NaturalHistory

THEORIES: dict[str, type] = {
    "mean_field": MeanFieldModel,
    "edge_based": EdgeBasedModel,
    "message_passing": MessagePassingModel,
}
_PEOPLE_TO_SOLVE_ON = 50_000
_MOST_SOLVED = 10


def runs_to_solve(n: int) -> int:
    """Return how many runs to solve a theory for, when each has its own network."""
    return min(math.ceil(_PEOPLE_TO_SOLVE_ON / n), _MOST_SOLVED)


class Theories:
    """Hands out theories, and the same object again for as long as its arguments stay the same."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[list[object], Theory]] = {}

    def of(self, record: Record, name: str) -> Any:
        """Return the theory of this name for a run, or raise ``NotCoveredError``."""
        theory, network = THEORIES[name], record.spec.network
        with refusing_as(theory):
            arguments = _arguments(record, name)
        named = (
            record.start.cases if name == "message_passing" and record.cases_were_named else None
        )
        values = (network, named, *arguments.values())
        key = [x.tobytes() if isinstance(x, np.ndarray) else x for x in values]
        if name not in self._latest or self._latest[name][0] != key:
            if name == "mean_field":
                built: Theory = _mean_field(network, **arguments)
            elif named is None:
                built = theory(network, **arguments)
            else:
                built = FromNamedCases(named, network, **arguments)
            self._latest[name] = key, built
        return self._latest[name][1]


def _arguments(record: Record, name: str) -> dict[str, Any]:
    spec, start = record.spec, record.start
    if setting := spec.unusual_setting():
        raise NotCoveredError(setting)
    if spec.courses.flow.reinfects:
        raise NotCoveredError(REINFECTION)
    beta = dict(spec.beta)
    for intervention, effect in zip(spec.interventions, record.intervention_states, strict=True):
        if not _is_covered(intervention, effect):
            raise NotCoveredError(repr(intervention))
        if effect.edited:  # after step 0
            raise NotCoveredError(f"edits in mid-run to {type(intervention).__name__}")
        if isinstance(intervention, ScaleLayer):
            beta[intervention.layer] *= intervention.factor
    if record.hand_edit:
        raise NotCoveredError(record.hand_edit)
    if start.exposed:
        raise NotCoveredError("initial cases that start exposed")

    immune, protection = _immunity(record, by_person=name == "message_passing")
    arguments = {
        "beta": beta,
        "initial_fraction": start.infected / spec.network.n,
        "disease": spec.disease,
        "immune": immune,
    }
    if name == "mean_field":
        return {**arguments, "protection": protection}
    if np.any(protection != 1):
        raise NotCoveredError(
            "Vaccinate(leaky=True), or any susceptibility between 0 and 1; "
            "the mean field does, for SIR"
        )
    return {**arguments, "dt": spec.clock.rounds_to}


def _mean_field(
    network: Multiplex, beta: dict[str, float], disease: Disease, **others: Any
) -> MeanFieldModel:
    """Return the mean field of a disease that is SIR, whatever follows its infectious stage."""
    with refusing_as(MeanFieldModel):
        history = NaturalHistory(disease, list(beta), network, dt=0.0)
        if history.has_latency or not history.is_memoryless:
            raise NotCoveredError(
                "a latent period, an infectious period that is not exponential, or stages of your "
                "own before it ends; the edge-based and message-passing theories do"
            )
    factors = dict(zip(beta, history.infectiousness[-1].tolist(), strict=True))
    rates = {layer: rate * factors[layer] for layer, rate in beta.items()}
    return MeanFieldModel(network, rates, history.periods[-1].rate, **others)


def _is_covered(intervention: Compiled, effect: InterventionState) -> bool:
    """Tell whether an intervention does all that it does before the outbreak starts, or nothing."""
    match intervention:
        case ScaleLayer(start=0, end=None, trigger=None, weekdays=None) if not effect.joined:
            return True
        case ScaleLayer(factor=1) | Isolate(detection=0):
            return True
        case Vaccinate():
            planned = doses_planned(effect.state)
            return (
                effect.state["given_before_start"] >= planned or not planned * intervention.efficacy
            )
    return False


def _immunity(record: Record, by_person: bool) -> tuple[float | np.ndarray, float | np.ndarray]:
    """Return who is immune on day 0, as a mask, and the share of hazards that this takes away.

    Where random vaccination alone gave them one protection, and ``by_person`` is false, the first
    is the expected fraction instead.
    """
    start, n = record.start, record.spec.network.n
    if not len(start.susceptibility) and not len(start.recovered):
        return 0.0, 1.0
    left = start.susceptibility.copy() if len(start.susceptibility) else np.ones(n)
    if left.max() > 1:
        raise NotCoveredError("a susceptibility above 1")
    if len(start.recovered):
        left[start.recovered] = 0
    left[start.cases[left[start.cases] == 0]] = 1  # a named case is one in spite of immunity
    immune = left < 1
    levels = left[immune]
    if (levels != levels[:1]).any():
        return immune, 1 - left
    level = float(levels[0]) if len(levels) else 0.0

    protected, expected = 0, 0.0
    for intervention, effect in zip(
        record.spec.interventions, record.intervention_states, strict=True
    ):
        if not (isinstance(intervention, Vaccinate) and intervention.rule == "random"):
            continue
        if effect.edited is not None:  # its doses may have had another efficacy
            return immune, 1 - level
        is_leaky = intervention.leaky and intervention.efficacy < 1
        if not is_leaky and level == 0:
            protected += effect.state["made_immune"]
            expected += effect.state["given"] * intervention.efficacy
        elif is_leaky and level == 1 - intervention.efficacy:
            protected += effect.state["given"]
            expected += effect.state["given"]
    if by_person or protected != len(levels):
        return immune, 1 - level
    return min(expected, n if level else n - start.infected) / n, 1 - level
