"""Give the theory of a run, or say why there is none.

A theory accepts only what it recognises, so whatever is added to a ``Spec`` is refused until this
module knows of it.
"""

import math
from typing import Any

import numpy as np

from multiplex_abm.disease.by import By
from multiplex_abm.disease.course import Courses
from multiplex_abm.engine.intervention import Compiled
from multiplex_abm.engine.rates import means
from multiplex_abm.engine.record import InterventionState, Record
from multiplex_abm.engine.spec import Spec
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.interventions import Isolate, ScaleLayer, Vaccinate
from multiplex_abm.interventions.vaccinate import doses_planned
from multiplex_abm.theory.base import Theory, refusing_as
from multiplex_abm.theory.edge_based import EdgeBasedModel
from multiplex_abm.theory.mean_field import MeanFieldModel
from multiplex_abm.theory.message_passing import FromNamedCases, MessagePassingModel
from multiplex_abm.theory.natural_history import NaturalHistory
from multiplex_abm.theory.pair_model import PairModel

THEORIES: dict[str, type] = {
    "mean_field": MeanFieldModel,
    "edge_based": EdgeBasedModel,
    "message_passing": MessagePassingModel,
    "pair": PairModel,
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
            if named is None:
                built = theory(network, **arguments)
            else:
                built = FromNamedCases(named, network, **arguments)
            self._latest[name] = key, built
        return self._latest[name][1]


def _arguments(record: Record, name: str) -> dict[str, Any]:
    if setting := (spec := record.spec).unusual_setting():
        advice = "; build a model of one alone" if spec.each[0].name else ""
        raise NotCoveredError(setting + advice)
    beta, start = means(spec.beta), record.start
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
    if len(start.recovered) and spec.courses.flow.reinfects:
        raise NotCoveredError("people who start recovered, and then lose their immunity")

    disease, factors = _disease(spec, name)
    beta = {layer: rate * x for (layer, rate), x in zip(beta.items(), factors, strict=True)}
    immune, protection = _immunity(record, by_person=name in ("message_passing", "pair"))
    initial_fraction = start.infected / spec.network.n
    arguments = {"beta": beta, "initial_fraction": initial_fraction, "immune": immune, **disease}
    if name == "mean_field":
        return {**arguments, "protection": protection}
    if np.any(protection != 1):
        raise NotCoveredError(
            "Vaccinate(leaky=True), or any susceptibility between 0 and 1; the mean field does"
        )
    return {**arguments, "dt": spec.clock.rounds_to}


def _disease(spec: Spec, name: str) -> tuple[dict[str, Any], list[float]]:
    """Return the arguments that tell a theory of the disease, and a factor on each layer's rate."""
    flow = spec.courses.flow
    if name == "pair" or (name == "mean_field" and flow.reinfects):
        return _recurring_disease(spec.courses, is_sis=name == "pair")
    if name != "mean_field" and not flow.reinfects:
        return {"disease": spec.disease}, [1.0] * len(spec.beta)
    history = NaturalHistory(spec.disease, list(spec.beta), spec.network, dt=0.0)
    if history.has_latency or not history.is_memoryless:
        raise NotCoveredError(
            "a latent period, an infectious period that is not exponential, or stages of your "
            "own before it ends; the edge-based and message-passing theories do"
        )
    return {"gamma": history.periods[-1].rate}, history.infectiousness[-1].tolist()


def _recurring_disease(courses: Courses, is_sis: bool) -> tuple[dict[str, Any], list[float]]:
    """Return the same for SIRS or SIS, whatever its stages are called."""
    course, *others = courses.kinds
    _, ill, *later = course.stays
    if is_sis and not courses.flow.reinfects:
        raise NotCoveredError("lasting immunity: it is for SIS, which is immune_period=0")
    is_cycle = courses.flow.successors[1:] in ([[0]], [[2], [0]])
    is_plain = course.susceptibility[0] == 1 and not course.susceptibility[1:].any()
    if (
        others
        or not (is_cycle and is_plain and ill and ill.rate)
        or course.infectiousness[2:].any()
    ):
        raise NotCoveredError(
            "reinfection with latency, partial immunity, further stages, a course that depends on "
            "the person, or an infectious period that is not exponential"
        )
    immunity = later[0] if later and later[0] and later[0].mean else None
    if is_sis and immunity:
        raise NotCoveredError("waning immunity, but for immune_period=0; the mean field does")
    period = {} if is_sis else {"immune_period": immunity.given or immunity.mean if immunity else 0}
    return {"gamma": ill.rate, **period}, course.infectiousness[1].tolist()


def _is_covered(intervention: Compiled, effect: InterventionState) -> bool:
    """Tell whether an intervention does all that it does before the outbreak starts, or nothing."""
    match intervention:
        case ScaleLayer(start=0, end=None, trigger=None, weekdays=None) if not effect.joined:
            return True
        case ScaleLayer(factor=1) | Isolate(detection=0):
            return True
        case Vaccinate() if not intervention.vaccine.is_timed:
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
        # Doses before an edit may have had another efficacy, and groups differ in their contacts.
        if effect.edited is not None or isinstance(intervention.coverage, By):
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
