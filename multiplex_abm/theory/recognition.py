"""Give the theory of a run, or say why there is none.

A theory accepts only what it recognises, so whatever is added to a ``Spec`` is refused until this
module knows of it.
"""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from multiplex_abm.disease.shorthand import periods_of
from multiplex_abm.engine.measures import Campaign, Isolation, Measure, Scaling
from multiplex_abm.engine.record import Effect, Record
from multiplex_abm.errors import NotCoveredError
from multiplex_abm.theory.base import not_covered
from multiplex_abm.theory.edge_based import EdgeBasedModel
from multiplex_abm.theory.mean_field import MeanFieldModel
from multiplex_abm.theory.message_passing import FromNamedCases, MessagePassingModel

THEORIES: dict[str, type] = {
    "mean_field": MeanFieldModel,
    "edge_based": EdgeBasedModel,
    "message_passing": MessagePassingModel,
}
_KNOWN_IN_A_SPEC = (
    *("network", "disease", "beta", "initial_cases", "clock", "measures"),
    *("max_days", "keep_transmissions", "random_start", "reports_stages"),
)
_PEOPLE_TO_SOLVE_ON, _MOST_SOLVED = 50_000, 10


def runs_to_solve(n: int) -> int:
    """Return how many runs to solve a theory for, when each has its own network."""
    return min(math.ceil(_PEOPLE_TO_SOLVE_ON / n), _MOST_SOLVED)


class Theories:
    """Hands out theories, and the same object again for as long as its arguments stay the same."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[list[Any], Any]] = {}

    def of(self, record: Record, name: str) -> Any:
        """Return the theory of this name for a run, or raise ``NotCoveredError``."""
        theory, network = THEORIES[name], record.spec.network
        try:
            arguments = _arguments(record, name)
        except NotCoveredError as error:
            raise not_covered(theory, error) from None
        named = (
            record.start.cases if name == "message_passing" and record.cases_were_named else None
        )
        values = (network, named, *arguments.values())
        key = [x.tobytes() if isinstance(x, np.ndarray) else x for x in values]
        if name not in self._latest or self._latest[name][0] != key:
            built = (
                theory(network, **arguments)
                if named is None
                else FromNamedCases(named, network, **arguments)
            )
            self._latest[name] = key, built
        return self._latest[name][1]


def _arguments(record: Record, name: str) -> dict[str, Any]:
    spec, start = record.spec, record.start
    for field in fields(spec):
        if field.name not in _KNOWN_IN_A_SPEC and getattr(spec, field.name) != field.default:
            raise NotCoveredError(field.name.replace("_", " "))
    if spec.courses.flow.reinfects:
        raise NotCoveredError("waning immunity, or any other reinfection")
    beta = dict(spec.beta)
    for measure, effect in zip(spec.measures, record.effects, strict=True):
        if not _is_covered(measure, effect):
            raise NotCoveredError(measure.label)
        if isinstance(measure, Scaling):
            beta[measure.layer] *= measure.factor
    if obstacle := _obstacle(record):
        raise NotCoveredError(obstacle)

    immune = _immunity(record, by_person=name == "message_passing")
    arguments = {"beta": beta, "initial_fraction": start.infected / spec.network.n}
    if name != "mean_field":
        return {**arguments, "dt": spec.clock.rounds_to, "immune": immune, "disease": spec.disease}
    if not (periods := periods_of(spec.disease)):
        raise NotCoveredError("stages of your own; the edge-based and message-passing theories do")
    if np.any(immune):
        raise NotCoveredError("immunity; the edge-based and message-passing theories do")
    if spec.courses.has_latency or not periods["infectious_period"].rate:
        raise NotCoveredError("a latent period, or an infectious period that is not exponential")
    return {**arguments, "gamma": spec.gamma}


def _is_covered(measure: Measure, effect: Effect) -> bool:
    """Tell whether a measure does all that it does before the outbreak starts, or nothing."""
    match measure:
        case Scaling(start=0, end=None, trigger=None, weekdays=None) if not effect.joined:
            return True
        case Scaling(factor=1) | Isolation(detection=0):
            return True
        case Campaign():
            is_all_or_nothing = not measure.leaky or measure.efficacy == 1
            is_done = effect.doses_before_start >= effect.doses_planned
            return (is_done and is_all_or_nothing) or not effect.doses_planned * measure.efficacy
    return False


def _obstacle(record: Record) -> str | None:
    start = record.start
    if record.departure:
        return record.departure
    if start.exposed:
        return "initial cases that start exposed"
    if ((start.susceptibility != 0) & (start.susceptibility != 1)).any():
        return "susceptibility other than 0 or 1"
    return None


def _immunity(record: Record, by_person: bool) -> float | np.ndarray:
    """Return who is immune on day 0, as a mask.

    Where random vaccination alone made them so, and ``by_person`` is false, return the expected
    fraction instead.
    """
    start, n = record.start, record.spec.network.n
    if not len(start.susceptibility) and not len(start.recovered):
        return 0.0
    immune = np.zeros(n, dtype=bool)
    if len(start.susceptibility):
        immune |= start.susceptibility == 0
    at_random = [
        (effect.made_immune, effect.doses * measure.efficacy)
        for measure, effect in zip(record.spec.measures, record.effects, strict=True)
        if isinstance(measure, Campaign) and measure.rule == "random"
    ]
    if len(start.recovered):
        immune |= start.recovered
    elif not by_person and np.count_nonzero(immune) == sum(made for made, _ in at_random):
        return min(sum(expected for _, expected in at_random), n - start.infected) / n
    immune[start.cases] = False
    return immune
