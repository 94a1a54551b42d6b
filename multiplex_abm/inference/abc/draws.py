"""New runs of a fitted model, in which each seed picks one of the samples."""

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from multiplex_abm._seeds import Seed
from multiplex_abm.inference.abc.family import Family
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.inference.abc.simulator import quiet
from multiplex_abm.interventions.base import AnyIntervention, as_list
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.study import Fitted

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class Posterior(Fitted):
    """What both kinds of fit do as a model."""

    seed: int
    _family: Family
    _draws: list[Values]
    _added: tuple[AnyIntervention, ...] = ()

    @property
    def interventions(self) -> tuple[AnyIntervention, ...]:
        """Those of its models. Any setting that was fitted has the value of one sample."""
        return self.model(self.seed).interventions

    def with_interventions(self, interventions: Any) -> Self:
        """Return the same fit, whose models have these interventions as well as their own."""
        other = copy.copy(self)
        vars(other)["_added"] = (*self._added, *as_list(interventions))
        return other

    def model(self, rng: Seed = None) -> "MultiplexModel":
        """Return a new outbreak on day 0, with the sample that its seed picks."""
        with quiet():
            return self.as_study().model(rng)

    def as_study(self) -> Study:
        """Return what ensembles make its runs with. It is no part of the stable interface."""
        return self._study.with_interventions(self._added)

    @cached_property
    def _study(self) -> Study:
        return self._family.study.as_fit(self._family.samples(self._draws), self.seed)

    def _require_nothing_added(self) -> None:
        if self._added:
            raise ValueError("added interventions cannot be saved: save the fit without them")
