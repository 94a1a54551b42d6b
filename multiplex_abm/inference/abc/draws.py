"""New runs of a fitted model, in which each seed picks one of the samples."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from multiplex_abm._seeds import Seed, root_seed
from multiplex_abm.engine.spec import Spec
from multiplex_abm.experiments.replicates import Fitted
from multiplex_abm.inference.abc.family import Family, with_interventions
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.inference.abc.simulator import quiet
from multiplex_abm.interventions import BUILT_IN
from multiplex_abm.interventions.base import as_list, sets_the_scene
from multiplex_abm.scenario.factory import Factory
from multiplex_abm.scenario.samples import sample_of

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class Posterior(Fitted):
    """What both kinds of fit do as a model."""

    _family: Family
    _draws: list[Values]
    _added: tuple[Any, ...] = ()

    @property
    def interventions(self) -> tuple[Any, ...]:
        """Those of its models. Any setting that was fitted has the value of one sample."""
        return self.model(self.seed).interventions

    def with_interventions(self, interventions: Any) -> Self:
        """Return the same fit, whose models have these interventions as well as their own."""
        other = copy.copy(self)
        vars(other)["_added"] = (*self._added, *as_list(interventions))
        return other

    def model(self, rng: Seed = None) -> "MultiplexModel":
        """Return a new outbreak on day 0, with the sample that its seed picks."""
        return self.as_factory({}).model(root_seed(rng))

    def as_factory(self, parameters: Mapping[str, Any]) -> Factory:
        """Return what ensembles make its runs with. It is no part of the stable interface."""
        return DrawFactory(self._family, self._draws, parameters, self._added)

    def _require_nothing_added(self) -> None:
        if self._added:
            raise ValueError("added interventions cannot be saved: save the fit without them")


class DrawFactory(Factory):
    """Runs on one seed share a draw, whatever their interventions, and so stay paired.

    The parameter ``interventions`` leaves in place the fitted model's imports and weekly patterns,
    whose values may differ from draw to draw.
    """

    def __init__(
        self,
        family: Family,
        draws: list[Values],
        parameters: Mapping[str, Any],
        added: Sequence[Any],
    ) -> None:
        self._family, self._draws, self._parameters = family, draws, dict(parameters)
        if fitted := [x for x in parameters if any(_is_within(y, x) for y in family.names)]:
            raise ValueError(f"{fitted[0]} was fitted, so each run takes it from a sample")
        if "interventions" in parameters:
            added = as_list(self._parameters["interventions"])
            self._parameters["interventions"] = []
        self._added = tuple(added)

    def _draw(self, seed: int) -> Values:
        return self._draws[sample_of(seed, len(self._draws))]

    def sample(self, seed: int) -> list[float]:
        return [self._draw(seed)[name] for name in self._family.names]

    def _to_add(self, seed: int) -> list[Any]:
        is_replaced = "interventions" in self._parameters
        own = self._family.interventions(self._draw(seed)) if is_replaced else []
        return [*filter(sets_the_scene, own), *self._added]

    def model(self, seed: int) -> "MultiplexModel":
        with quiet():
            return self._family.model(self._draw(seed), seed, self._parameters, self._to_add(seed))

    def spec(self, seed: int) -> Spec | None:
        with quiet():
            if self._parameters.keys() - {"interventions"}:
                factory = self._family.factory(self._draw(seed), self._parameters)
                spec = self._family.with_own_rounding(factory.spec(seed))
            else:
                dropped = {"measures": ()} if self._parameters else {}
                spec = self._family.spec(self._draw(seed), seed, **dropped)
            return with_interventions(spec, self._to_add(seed))

    @property
    def is_users_code(self) -> bool:
        is_own = any(type(each) not in BUILT_IN for each in self._added)
        return is_own or self._family.middle.is_users_code


def _is_within(name: str, parameter: str) -> bool:
    """Tell whether setting a parameter would undo what was fitted under this name."""
    return name == parameter or (parameter == "beta" and name.startswith("beta."))
