"""Turn what a user passes as a model into a way of building it afresh for any seed."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from multiplex_abm._checks import brief, integer
from multiplex_abm._seeds import Seed, replicate_seed, root_seed
from multiplex_abm.experiments.scenario import Scenario
from multiplex_abm.experiments.templates import Template
from multiplex_abm.simulation.model import MultiplexModel


@dataclass(frozen=True)
class Replicates:
    """The runs of an ensemble, before they are built.

    ``is_ours`` tells that no function of the user's builds the models, and so none can keep one.
    With ``is_one_model``, ``seed`` is that of the only run.
    """

    factory: Callable[[int], Any]
    is_ours: bool
    seed: int
    runs: int
    is_one_model: bool = False

    @classmethod
    def of(
        cls,
        model: Any,
        parameters: Mapping[str, Any] | None,
        runs: int | None,
        rng: Seed,
        default_runs: int,
    ) -> "Replicates":
        """Take a built model, a scenario, a model class or a function of ``rng``."""
        parameters = dict(parameters or {})
        if "rng" in parameters:
            raise ValueError("parameters cannot hold rng, since each run has its own: pass rng=")
        if runs is not None:
            runs = integer("runs", runs, 1)
        factory: Callable[[int], Any]
        if isinstance(model, Scenario):
            scenario = model.with_values(parameters) if parameters else model
            if scenario.model_seed is not None and rng is None and runs in (None, 1):
                return cls(scenario.model, True, scenario.model_seed, 1, True)
            factory, runs = scenario.model, runs or scenario.runs
            own_seed = scenario.model_seed if scenario.seed is None else scenario.seed
        elif isinstance(model, MultiplexModel):
            factory, own_seed = Template.of(model).changed(parameters).build, model.seed
        elif callable(model):
            factory, own_seed = partial(_call, model, parameters, _takes_rng(model)), None
        else:
            raise TypeError(
                "model must be a MultiplexModel, a scenario, a model class, or a function that "
                f"takes rng and returns a model, not {brief(model)}"
            )
        is_ours = isinstance(model, Scenario | MultiplexModel | type)
        seed = root_seed(own_seed if rng is None else rng)
        return cls(factory, is_ours, seed, runs or default_runs)

    def on_seeds_of(self, other: "Replicates") -> "Replicates":
        """Return the same model, to be run on another's seeds."""
        return replace(other, factory=self.factory, is_ours=self.is_ours)

    def seed_of(self, run: int) -> int:
        """Return the ``rng`` of one run."""
        return self.seed if self.is_one_model else replicate_seed(self.seed, run)

    def build(self, run: int) -> MultiplexModel:
        """Return one run, at day 0."""
        model = self.factory(self.seed_of(run))
        if not isinstance(model, MultiplexModel):
            raise TypeError(f"model must build a MultiplexModel, not {brief(model)}")
        if model._outbreak.step:
            raise ValueError(
                f"model must build a new model for each run, not one on day {model.day:g}"
            )
        return model


def _takes_rng(factory: Callable[..., Any]) -> bool:
    arguments = inspect.signature(factory).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in arguments.values())
    if isinstance(factory, type) and not ("rng" in arguments or takes_any):
        raise TypeError(f"{factory.__name__} must take rng, so that each run can have its own seed")
    return "rng" in arguments or takes_any


def _call(factory: Callable[..., Any], parameters: dict[str, Any], by_name: bool, seed: int) -> Any:
    return factory(**parameters, rng=seed) if by_name else factory(seed, **parameters)
