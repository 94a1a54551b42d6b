"""Priors on the keys of a scenario."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median_low
from typing import Any

from multiplex_abm._checks import listing
from multiplex_abm.disease.old_rounding import rounded_up
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.spec import Spec
from multiplex_abm.inference.abc.arguments import (
    is_distribution,
    stretched,
)
from multiplex_abm.inference.abc.family import (
    NOT_FITTED,
    Family,
    is_of_reporting,
)
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.scenario.scenario import Scenario, factory_in, factory_of_draw
from multiplex_abm.scenario.scenario_factory import averaged_start
from multiplex_abm.scenario.tables import distribution
from multiplex_abm.theory.recognition import Theories


class ScenarioFamily(Family):
    """The family of a scenario. A name is a dotted key, which may leave out ``disease.``."""

    def __init__(self, scenario: Scenario, medians: Values, rounds_up: bool = False) -> None:
        self.rounds_up = rounds_up
        scenario = scenario.with_values({"samples": None})  # those of an earlier fit
        sets_rates = any(name.removeprefix("disease.") in ("beta", "r0") for name in medians)
        if not (sets_rates or factory_in(scenario).has_rates):  # they would follow each run's gamma
            scenario = scenario.with_values({"disease.beta": scenario.beta})
        self.scenario = scenario
        self._clock = Clock(scenario.to_dict().get("disease", {}).get("dt", 1))
        self.names = [name for name in medians if not is_of_reporting(name)]
        self._keys = {name: _full_key(scenario, name) for name in self.names}
        if len(set(self._keys.values())) < len(self.names):
            raise ValueError(f"two of the priors {listing(self.names)} name the same key")
        self._laws = {name: _law_at(scenario, key) for name, key in self._keys.items()}
        self._old_rates: dict[tuple[float, ...], dict[str, float]] = {}
        self.middle = middle = self.factory(medians)
        within = {k: x.removeprefix("disease.").split(".", 1) for k, x in self._keys.items()}
        self._note_fields({name: tuple(path) for name, path in within.items()})
        if middle.r0 is not None:  # the rates then depend on all else
            self._in_spec = {}
        elif middle.disease is not None:  # gamma is then the argument of a preset
            self._in_spec = {k: x for k, x in self._in_spec.items() if x != ("gamma",)}

    def by_key(self, values: Values) -> dict[str, Any]:
        """Return these values as the scenario holds them."""
        keyed: dict[str, Any] = {}
        values = self.on_steps(values)
        for name, key in self._keys.items():
            keyed[key] = values[name]
            if (law := self._laws[name]) is not None:
                keyed[key] = {"distribution": law.dist.name, **stretched(law, values[name])}
        return keyed

    def factory(
        self, values: Values, parameters: Mapping[str, Any] | None = None, added: Sequence[Any] = ()
    ) -> Any:
        keyed = self.by_key(values)
        factory = factory_of_draw(self.scenario, keyed, parameters)
        if self.rounds_up and factory.r0 is not None and "disease.r0" not in (parameters or {}):
            known = tuple(values[name] for name in self.names)
            if known not in self._old_rates:
                self._old_rates[known] = _edge_based_rates(self.scenario.with_values(keyed))
            factory.rates = self._old_rates[known]
        if added:
            factory = copy.copy(factory)
            factory.interventions = [*factory.interventions, *added]
        return factory

    def interventions(self, values: Values) -> list[Any]:
        is_fitted = any(name.startswith("interventions.") for name in self.names)
        factory: Any = self.factory(values) if is_fitted else self.middle
        return list(factory.interventions)

    def _nearest_spec(self, values: Values, seed: int) -> Spec | None:
        is_enough = len(self._in_spec) == len(self.names)
        return (self.middle if is_enough else self.factory(values)).spec(seed)


def with_samples(scenario: Scenario, draws: Sequence[Values]) -> Scenario:
    """Return a scenario with a fit's medians as its values, and the draws as its ``[samples]``."""
    medians = {name: median_low(draw[name] for draw in draws) for name in draws[0]}
    family = ScenarioFamily(scenario, medians)
    rows = [family.by_key(draw) for draw in draws]
    samples = {key: [row[key] for row in rows] for key in rows[0]}
    return family.scenario.with_values({**family.by_key(medians), "samples": samples})


def _edge_based_rates(scenario: Scenario) -> dict[str, float]:
    """Return the rates for a scenario's ``r0`` as an old fit found them: by the theory."""
    factory = factory_in(scenario)
    values = {"disease.beta": factory.given_rates or 0.05, "disease.immune_period": None}
    spec = factory_in(scenario.with_values(values)).without_measures(0)
    start = averaged_start(replace(spec, disease=rounded_up(spec.disease)), 0)
    return Theories().of(start, "edge_based").rates_for_r0(factory.r0)


def _full_key(scenario: Scenario, name: str) -> str:
    if name.partition(".")[0] in ("network", "interventions"):
        return name
    key, disease = name.removeprefix("disease."), factory_in(scenario).disease
    if key in NOT_FITTED:
        raise ValueError(f"{name} says how to simulate, and so cannot have a prior")
    head, dot, _ = key.partition(".")
    is_of_a_stage = disease is not None and dot and head in disease.stages
    return f"disease.stages.{key}" if is_of_a_stage else f"disease.{key}"


def _law_at(scenario: Scenario, key: str) -> Any:
    """Return the scipy distribution that a scenario has under this key, if it has one."""
    stages = getattr(factory_in(scenario).disease, "stages", {})
    for name, stage in stages.items():  # those of a preset are in no table
        if key == f"disease.stages.{name}.stay" and is_distribution(stage.stay):
            return stage.stay
    held: Any = scenario.to_dict()
    for part in key.split("."):
        held = held.get(part) if isinstance(held, dict) else None
    return distribution(key, held) if isinstance(held, dict) and "distribution" in held else None
