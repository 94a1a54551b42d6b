"""Vaccination campaigns."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from multiplex_abm._checks import brief, fraction, one_of
from multiplex_abm.engine.clock import checked_day
from multiplex_abm.engine.measures import Campaign
from multiplex_abm.engine.selection import ids_in, require_ids
from multiplex_abm.network.sources import id_index
from multiplex_abm.simulation.access import outbreak_of, people_of
from multiplex_abm.simulation.interventions.base import (
    Check,
    CheckedIntervention,
    above_zero,
    optional,
)
from multiplex_abm.simulation.interventions.built_in import in_force

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

STRATEGIES = ("random", "degree", "acquaintance", "attribute")


class Vaccinate(CheckedIntervention):
    """Give a dose to a share of the population, in order of priority.

    Doses go to the living who have had none, whatever their state, and act at once. Those given on
    day 0 come before the initial cases are drawn.

    Args:
        coverage: The doses, as a fraction of the whole population.
        efficacy: The chance that a dose makes a person immune.
        day: The first day or date.
        strategy: Who comes first. ``"random"``; ``"degree"``, the best connected;
            ``"acquaintance"``, those whom random people name as a contact; ``"attribute"``; a
            list of ids; or a function of the model that returns ids. Ties fall at random.
        doses_per_day: The pace. By default, all at once.
        leaky: Multiply every hazard to them by ``1 - efficacy`` instead.
        layer: The one layer in which ``"degree"`` or ``"acquaintance"`` counts contacts.
        attribute: The node attribute for ``strategy="attribute"``.
        order: ``"descending"`` (the default) or ``"ascending"``; or the attribute's values in
            order of priority, in which case nobody else gets a dose.
        against: For a stage that a branch leads to, the share of its chance that a dose takes
            away, as in ``{"hospital": 0.9}``. It holds for those infected despite the dose.

    >>> Vaccinate(0.4, strategy="attribute", attribute="age").coverage
    0.4
    """

    _checks: ClassVar[dict[str, Check]] = {
        "coverage": fraction,
        "efficacy": fraction,
        "day": checked_day,
        "strategy": lambda name, strategy: _checked_strategy(strategy),
        "doses_per_day": optional(above_zero),
        "leaky": lambda name, leaky: bool(one_of(name, leaky, (True, False))),
        "order": optional(lambda name, order: _checked_order(order)),
        "against": lambda name, against: checked_against(against),
    }
    _series: pd.Series | None = None

    def __init__(
        self,
        coverage: float,
        efficacy: float = 1.0,
        day: float | str | datetime.date = 0,
        strategy: str | Iterable[Any] | Callable[[Any], Iterable[Any]] = "random",
        *,
        doses_per_day: float | None = None,
        leaky: bool = False,
        layer: str | None = None,
        attribute: str | None = None,
        order: str | Sequence[Any] | None = None,
        against: Mapping[str, float] | None = None,
    ) -> None:
        self.coverage, self.efficacy, self.day = coverage, efficacy, day
        self.strategy, self.doses_per_day, self.leaky = strategy, doses_per_day, leaky
        self.layer, self.attribute, self.order, self.against = layer, attribute, order, against
        if isinstance(strategy, pd.Series):  # whether it holds ids depends on the network
            self._series = strategy
        rule = strategy if isinstance(strategy, str) else None
        if layer is not None and rule not in ("degree", "acquaintance"):
            raise ValueError("layer needs strategy='degree' or strategy='acquaintance'")
        if (rule == "attribute") != (attribute is not None) or (order and not attribute):
            raise ValueError("strategy='attribute' and attribute=NAME go together, as does order")

    def setup(self, model: "MultiplexModel") -> None:
        """Check the settings against the network, and give any doses that are due."""
        if self._series is not None:
            require_ids(model.network, self._series)
        campaign = in_force(model, self, Campaign)
        self.apply(model)
        outbreak_of(model).note_first_doses(campaign)

    def apply(self, model: "MultiplexModel") -> None:
        """Give the doses that fall in this step."""
        outbreak, campaign = outbreak_of(model), in_force(model, self, Campaign)
        if callable(self.strategy) and not outbreak.is_ready(campaign):
            outbreak.rank(campaign, people_of(model).rows(self.strategy(model)))
        outbreak.apply(campaign)


def checked_against(against: Any) -> dict[str, float] | None:
    """Return a vaccine's efficacy against each of some stages."""
    if against is None:
        return None
    if not isinstance(against, Mapping):
        raise TypeError(f"against must be a dict such as {{'hospital': 0.9}}, not {brief(against)}")
    return {name: fraction(f"against[{name!r}]", share) for name, share in against.items()}


def _checked_order(order: str | Iterable[Any]) -> str | list[Any]:
    is_word = isinstance(order, str)
    return one_of("order", order, ("descending", "ascending")) if is_word else list(order)


def _checked_strategy(strategy: Any) -> Any:
    if isinstance(strategy, str):
        return one_of("strategy", strategy, STRATEGIES)
    if callable(strategy):
        return strategy
    if isinstance(strategy, set | frozenset) or not isinstance(strategy, Iterable):
        raise TypeError(
            f"strategy must be a name, a list of ids in order, or a function, not {brief(strategy)}"
        )
    ids = id_index(ids_in(strategy))
    if ids.inferred_type == "boolean":
        raise TypeError("strategy must list ids, not a mask: pass network.nodes[mask]")
    return ids
