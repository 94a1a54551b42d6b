"""A model's settings: those that may change in mid-run, and those that may not."""

import math
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

from multiplex_abm._checks import layer_rates, number, one_of
from multiplex_abm._seeds import derive
from multiplex_abm.simulation.actions import Actions
from multiplex_abm.simulation.edits import replace_layer, set_infectious_period
from multiplex_abm.simulation.figures import fixed, pass_it_on
from multiplex_abm.simulation.periods import Period

HORIZON_WITH_WANING = 365.0


def _setter(name: str) -> Callable[[Any], Any]:
    """Refuse a value that is set before the constructor, which would overwrite it."""

    def guard(assign: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
        def guarded(model: Any, value: Any) -> None:
            if "_rates" not in vars(model):
                raise pass_it_on(name)
            assign(model, value)

        return guarded

    return guard


class Settings(Actions):
    """The part of ``MultiplexModel`` that holds its rates, periods and horizon."""

    latent_period = fixed("latent_period", "_outbreak.latent.given", "As it was given.")
    infectious_period = fixed("infectious_period", "_outbreak.infectious.given", "As it was given.")
    immune_period = fixed("immune_period", "_outbreak.immune.given", "As it was given.")
    engine = fixed("engine", "_engine", "The engine in use.")

    @property
    def beta(self) -> dict[str, float]:
        """Each layer's rate before interventions. Edit or replace it at any time."""
        return self._rates.beta

    @beta.setter
    @_setter("beta")
    def beta(self, beta: float | Mapping[str, float]) -> None:
        self._rates.beta.update(layer_rates(beta, list(self.network.layers)))

    @property
    def effective_beta(self) -> Mapping[str, float]:
        """``beta`` times the factors that ``ScaleLayer`` set for the latest step."""
        return MappingProxyType(self._rates.effective())

    @property
    def gamma(self) -> float:
        """One over the mean infectious period. A change also acts on those already ill."""
        return self._outbreak.infectious.rate

    @gamma.setter
    @_setter("gamma")
    def gamma(self, gamma: float) -> None:
        if not self._outbreak.infectious.is_exponential:
            raise ValueError("gamma cannot be set: this model has its own infectious_period")
        if gamma != self.gamma:
            set_infectious_period(self._outbreak, Period.infectious(number("gamma", gamma), None))
            self._rates.note_other_change()

    @property
    def max_days(self) -> float:
        """The day on which the run stops; ``math.inf`` for never."""
        return self._max_days

    @max_days.setter
    @_setter("max_days")
    def max_days(self, days: float | None) -> None:
        if days is None:
            days = HORIZON_WITH_WANING if self._outbreak.wanes else math.inf
        self._max_days = days if days == math.inf else number("max_days", days)
        self._last_step = days if days == math.inf else self._outbreak.steps_in(days)
        self._run_on_if_possible()

    def replace_layer(self, name: str, contacts: Any) -> None:
        """Give a layer new contacts among the same people: anything that ``Multiplex`` takes."""
        one_of("the layer to replace", name, self.network.layers)
        seed = derive(self._outbreak.seed, "replaced", self._outbreak.step)
        replace_layer(self._outbreak, self.network.with_layers({name: contacts}, seed), name)
        self._rates.note_other_change()
