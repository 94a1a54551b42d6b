"""Build the theory for a model's scenario, or say why there is none."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from multiplex_abm.errors import NotCoveredError
from multiplex_abm.simulation.agents_engine import AGENTS_ONLY
from multiplex_abm.simulation.interventions.base import Intervention, TheoryTerms
from multiplex_abm.simulation.outbreak import Outbreak
from multiplex_abm.simulation.person import overrides
from multiplex_abm.simulation.state import State
from multiplex_abm.theory.mean_field import MeanFieldModel
from multiplex_abm.theory.message_passing import MessagePassingModel

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


@dataclass(frozen=True)
class DayZero:
    """How the outbreak stood before its first step. The arrays are empty where all are alike."""

    cases: int
    exposed: int
    susceptibility: np.ndarray
    recovered: np.ndarray

    @classmethod
    def of(cls, outbreak: Outbreak) -> "DayZero":
        """Take the record."""
        counts = outbreak.tally[: len(State)].tolist()
        recovered = outbreak.state == State.RECOVERED if counts[State.RECOVERED] else np.empty(0)
        cases = counts[State.EXPOSED] + counts[State.INFECTIOUS]
        return cls(cases, counts[State.EXPOSED], outbreak.net_susceptibility().copy(), recovered)

    def departure(self, outbreak: Outbreak) -> str | None:
        """Name a way in which people's factors, as they are now, leave the theories behind."""
        then = self.susceptibility if len(self.susceptibility) else 1
        if (outbreak.net_susceptibility() != then).any():
            return "susceptibility that changes in mid-run"
        if (outbreak.arrays.infectiousness != 1).any():
            return "infectiousness other than 1"
        return None


def companion(model: "MultiplexModel", theory: type) -> Any:
    """Return the theory of this class, reusing the last one if nothing has changed."""
    arguments = _arguments(model, theory)
    key = [
        value.tobytes() if isinstance(value, np.ndarray) else value for value in arguments.values()
    ]
    key.append(model.network)
    if theory not in model._companions or model._companions[theory][0] != key:
        built = theory(model.network, **arguments)
        if theory is MessagePassingModel and model._cases_were_named:
            built._start_from(_first_cases(model._outbreak))
        model._companions[theory] = key, built
    return model._companions[theory][1]


def _arguments(model: "MultiplexModel", theory: type) -> dict[str, Any]:
    def refuse(what: str) -> NoReturn:
        raise NotCoveredError(f"{theory.__name__} does not cover {what}")

    outbreak, terms = model._outbreak, TheoryTerms(dict(model._rates.checked()))
    for intervention in model.interventions:
        if not (isinstance(intervention, Intervention) and intervention._enter_theory(terms)):
            refuse(getattr(intervention, "__name__", None) or repr(intervention))
    start = model._day_zero or DayZero.of(outbreak)
    if obstacle := _obstacle(model, start):
        refuse(obstacle)

    immune = _immunity(outbreak, start, terms, by_person=theory is MessagePassingModel)
    arguments = {"beta": terms.beta, "initial_fraction": start.cases / outbreak.n}
    if outbreak.infectious.is_exponential:
        arguments["gamma"] = model.gamma
    else:
        arguments["infectious_period"] = outbreak.infectious.given
    if theory is not MeanFieldModel:
        dt = 0.0 if outbreak.continuous else outbreak.dt
        return {**arguments, "dt": dt, "immune": immune, "latent_period": outbreak.latent.given}
    if np.any(immune):
        refuse("immunity; the edge-based and message-passing theories do")
    if outbreak.latent.mean or not outbreak.infectious.is_exponential:
        refuse("a latent period, or an infectious period that is not exponential")
    return arguments


def _obstacle(model: "MultiplexModel", start: DayZero) -> str | None:
    outbreak = model._outbreak
    if outbreak.wanes:
        return "waning immunity"
    if replaced := overrides(model.person_class, *AGENTS_ONLY):
        return f"a Person with its own {replaced[0]}"
    if len(outbreak.arrays.away_until):
        return "isolation"
    if model._rates.changed_in_mid_run:
        return "rates or layers that change in mid-run"
    if model._states_set_in_mid_run:
        return "states set by hand in mid-run"
    if start.exposed:
        return "initial cases that start exposed"
    if ((start.susceptibility != 0) & (start.susceptibility != 1)).any():
        return "susceptibility other than 0 or 1"
    return model._departure or start.departure(outbreak)


def _immunity(
    outbreak: Outbreak, start: DayZero, terms: TheoryTerms, by_person: bool
) -> float | np.ndarray:
    """Return who is immune on day 0: a mask, or a share if that will do and chance decided."""
    if not len(start.susceptibility) and not len(start.recovered):
        return 0.0
    immune = np.zeros(outbreak.n, dtype=bool)
    if len(start.susceptibility):
        immune |= start.susceptibility == 0
    if len(start.recovered):
        immune |= start.recovered
    elif not by_person and np.count_nonzero(immune) == terms.immune_at_random:
        return min(terms.expected_immune, outbreak.n - start.cases) / outbreak.n
    immune[_first_cases(outbreak)] = False
    return immune


def _first_cases(outbreak: Outbreak) -> np.ndarray:
    return outbreak.cases["person"][: np.searchsorted(outbreak.cases["time"], 0, side="right")]
