"""The runs of an ensemble, before they are made."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from multiplex_abm._checks import brief, integer
from multiplex_abm._memory import require_memory
from multiplex_abm._seeds import Seed, replicate_seed, root_seed
from multiplex_abm.scenario.factory import CallFactory, Factory
from multiplex_abm.scenario.scenario import Scenario, factory_in

_BYTES_PER_RUN = 2000  # a row of figures, and the counts of a short outbreak


class Fitted(ABC):
    """A model whose arguments are uncertain. Each run's seed picks its values."""

    seed: int

    @abstractmethod
    def as_factory(self, parameters: Mapping[str, Any]) -> Factory:
        """Return what makes its runs, with these arguments in place of the model's."""


@dataclass(frozen=True)
class Replicates:
    """A factory and its seeds. With ``is_one_model``, ``seed`` is that of the only run."""

    factory: Factory
    seed: int
    runs: int
    is_one_model: bool = False
    scenario: Scenario | None = None

    @classmethod
    def of(
        cls,
        model: Any,
        parameters: Mapping[str, Any] | None,
        runs: int | None,
        rng: Seed,
        default_runs: int,
    ) -> "Replicates":
        """Take a built model, a scenario, a fit, a model class or a function of ``rng``."""
        parameters = dict(parameters or {})
        if "rng" in parameters:
            raise ValueError("parameters cannot hold rng, since each run has its own: pass rng=")
        if runs is not None:
            runs = _checked_runs(runs)
        if not isinstance(model, Scenario):
            factory, own_seed = _factory_for(model, parameters)
            return cls(factory, root_seed(own_seed if rng is None else rng), runs or default_runs)
        scenario = model.with_values(parameters) if parameters else model
        if scenario.model_seed is not None and rng is None and runs in (None, 1):
            return cls(factory_in(scenario), scenario.model_seed, 1, True, scenario)
        if runs is None and scenario.runs:
            runs = _checked_runs(scenario.runs)
        own_seed = scenario.model_seed if scenario.seed is None else scenario.seed
        seed = root_seed(own_seed if rng is None else rng)
        return cls(factory_in(scenario), seed, runs or default_runs, scenario=scenario)

    def on_seeds_of(self, other: "Replicates") -> "Replicates":
        """Return the same model, to be run on another's seeds."""
        return replace(other, factory=self.factory, scenario=self.scenario)

    def seed_of(self, run: int) -> int:
        """Return the ``rng`` of one run."""
        return self.seed if self.is_one_model else replicate_seed(self.seed, run)

    def samples(self) -> np.ndarray | None:
        """Return a row of fitted values for each run, if the model has any."""
        if not self.factory.sample(self.seed_of(0)):
            return None
        return np.array([self.factory.sample(self.seed_of(run)) for run in range(self.runs)], float)


def _checked_runs(runs: int) -> int:
    runs = integer("runs", runs, 1)
    require_memory(runs * _BYTES_PER_RUN, f"the results of {runs:,} runs")
    return runs


def _factory_for(model: Any, parameters: dict[str, Any]) -> tuple[Factory, int | None]:
    """Return the factory for anything but a scenario, and a built model's or a fit's seed."""
    if isinstance(model, Fitted):
        return model.as_factory(parameters), model.seed
    from multiplex_abm.scenario.templates import factory_like  # brings in Mesa
    from multiplex_abm.simulation.model import MultiplexModel

    if isinstance(model, MultiplexModel):
        return factory_like(model).changed(parameters), model.seed
    if callable(model):
        return CallFactory(model, parameters), None
    raise TypeError(
        "model must be a MultiplexModel, a scenario, a fit, a model class, or a function that "
        f"takes rng and returns a model, not {brief(model)}; to run a network, build "
        "MultiplexModel(network, beta)"
    )
