"""Vaccination campaigns."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from multiplex_abm._checks import brief, fraction, number, one_of
from multiplex_abm._seeds import stream
from multiplex_abm.network.sources import id_index
from multiplex_abm.simulation.interventions import priorities
from multiplex_abm.simulation.interventions.base import (
    Intervention,
    TheoryTerms,
    warn_if_between_steps,
)

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel

STRATEGIES = ("random", "degree", "acquaintance", "attribute")


class Vaccinate(Intervention):
    """Give a dose to a share of the population, in order of priority.

    Doses go to people who have had none, whatever their state, and act at once. Those given on
    day 0 come before the initial cases are drawn.

    Args:
        coverage: The doses, as a fraction of the whole population.
        efficacy: The chance that a dose makes a person immune.
        day: The first day.
        strategy: Who comes first. ``"random"``; ``"degree"``, the best connected;
            ``"acquaintance"``, those whom random people name as a contact; ``"attribute"``; a
            list of ids; or a function of the model that returns ids. Ties fall at random.
        doses_per_day: The pace. By default, all at once.
        leaky: Multiply every hazard to them by ``1 - efficacy`` instead.
        layer: The one layer in which ``"degree"`` or ``"acquaintance"`` counts contacts.
        attribute: The node attribute for ``strategy="attribute"``.
        order: ``"descending"`` (the default) or ``"ascending"``; or the attribute's values in
            order of priority, in which case nobody else gets a dose.

    >>> Vaccinate(0.4, strategy="attribute", attribute="age").coverage
    0.4
    """

    def __init__(
        self,
        coverage: float,
        efficacy: float = 1.0,
        day: float = 0,
        strategy: str | Iterable[Any] | Callable[[Any], Iterable[Any]] = "random",
        *,
        doses_per_day: float | None = None,
        leaky: bool = False,
        layer: str | None = None,
        attribute: str | None = None,
        order: str | Sequence[Any] | None = None,
    ) -> None:
        self.coverage = fraction("coverage", coverage)
        self.efficacy = fraction("efficacy", efficacy)
        self.day = number("day", day)
        self.strategy = _checked_strategy(strategy)
        if doses_per_day is not None:
            doses_per_day = number("doses_per_day", doses_per_day, positive=True)
        self.doses_per_day = doses_per_day
        self.leaky = bool(one_of("leaky", leaky, (True, False)))
        self.layer, self.attribute = layer, attribute
        if isinstance(order, str | None):
            self.order = order and one_of("order", order, ("descending", "ascending"))
        else:
            self.order = list(order)
        if layer is not None and self._rule not in ("degree", "acquaintance"):
            raise ValueError("layer needs strategy='degree' or strategy='acquaintance'")
        if (self._rule == "attribute") != (attribute is not None) or (order and not attribute):
            raise ValueError("strategy='attribute' and attribute=NAME go together, as does order")

    @property
    def _rule(self) -> str | None:
        return self.strategy if isinstance(self.strategy, str) else None

    def setup(self, model: "MultiplexModel") -> None:
        """Check the settings against the network, and give any doses that are due."""
        network = model.network
        if self.layer is not None:
            one_of("the layer of Vaccinate", self.layer, network.layers)
        if self.attribute is not None:
            priorities.attribute_column(network, self.attribute, self.order)
        if self._rule is None and not callable(self.strategy):
            network.rows(self.strategy)
        warn_if_between_steps(model, "Vaccinate", self.day)
        self._population, self._last_day = network.n, -math.inf
        self._given = self._made_immune = 0
        self._supply, self._has_run_out = 0.0, False
        self._queue: np.ndarray | None = None
        self.apply(model)
        self._given_on_day_0 = 0 if model._has_begun else self._given

    @property
    def _total(self) -> int:
        """The doses in all. Like the pace, it follows an edit to the model's copy."""
        return self._given if self._has_run_out else round(self.coverage * self._population)

    def apply(self, model: "MultiplexModel") -> None:
        """Give the doses that fall in this step."""
        if model.day < self.day or self._given >= self._total:
            return
        if self._queue is None:
            self._queue = self._ranking(model)
        due = self._total
        if self.doses_per_day is not None:
            if model.day > self._last_day:  # ``setup`` has already served the first step
                self._supply = max(self._supply, self._given) + self.doses_per_day * model.dt
            self._last_day, self._supply = model.day, min(due, self._supply)
            due = math.floor(self._supply + 1e-6)
        while self._given < due and len(self._queue):
            rows, self._queue = np.split(self._queue, [due - self._given])
            if model._doses:
                rows = rows[model.doses_received[rows] == 0]
            self._made_immune += model._vaccinate_rows(rows, self.efficacy, self.leaky)
            self._given += len(rows)
        self._has_run_out = not len(self._queue)
        if self._given == self._total:
            self._queue = None

    def _ranking(self, model: "MultiplexModel") -> np.ndarray:
        if self._rule is None:
            return model._rows_of(
                self.strategy(model) if callable(self.strategy) else self.strategy
            )
        network, rng = model.network, stream(model.seed, "vaccination order")
        if self._rule == "acquaintance":
            return priorities.by_acquaintance(network, self.layer, rng)
        shuffled = rng.permutation(network.n)
        if self._rule == "degree":
            return priorities.by_degree(network, self.layer, shuffled)
        if self.attribute is not None:
            return priorities.by_attribute(network, self.attribute, self.order, shuffled)
        return shuffled

    def _enter_theory(self, terms: TheoryTerms) -> bool:
        if self._rule == "random":
            terms.immune_at_random += self._made_immune
            terms.expected_immune += self._given * self.efficacy
        is_all_or_nothing = not self.leaky or self.efficacy == 1
        is_done_on_day_0 = self._given_on_day_0 >= self._total
        return (is_done_on_day_0 and is_all_or_nothing) or not self._total * self.efficacy


def _checked_strategy(strategy: Any) -> Any:
    if isinstance(strategy, str):
        return one_of("strategy", strategy, STRATEGIES)
    if callable(strategy):
        return strategy
    if isinstance(strategy, set | frozenset) or not isinstance(strategy, Iterable):
        raise TypeError(
            f"strategy must be a name, a list of ids in order, or a function, not {brief(strategy)}"
        )
    ids = id_index(strategy)
    if ids.inferred_type == "boolean":
        raise TypeError("strategy must list ids, not a mask: pass network.nodes[mask]")
    return ids
