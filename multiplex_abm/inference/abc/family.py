"""A model with some of its values left open, and the study for any values of them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import permutations
from statistics import median_low
from typing import Any

from multiplex_abm._checks import listing, number, one_of
from multiplex_abm.disease.scipy_laws import is_frozen, parameters_of, with_parameters
from multiplex_abm.disease.shorthand import with_gamma
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.rates import varying
from multiplex_abm.engine.spec import Spec
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.interventions.base import AnyIntervention
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.keys import is_within
from multiplex_abm.scenario.model_call import REQUIRED, ModelCall
from multiplex_abm.scenario.samples import SECTIONS, Samples
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.study import Fitted, ModelLike, as_study
from multiplex_abm.scenario.tables import distribution

REPORTING = ("reporting", "reporting_delay")
_NOT_FITTED = ("rng", "dt", "engine", "max_days", "scenario", "start_date")
_DAY_OF_AN_INTERVENTION = re.compile(r"interventions\.\d+\.(start|end|day)")


class Family:
    """The models that differ from one in the values of some names.

    Args:
        model: What ``run_ensemble`` takes, with its ``parameters``.
        medians: A value for each name, of which one that the model lacks is refused.
        rounds_up: Round each stay up to whole steps, as an old fit did.

    Attributes:
        study: The model, before any value is set.
        names: Those of the names that are the model's, and not the reporting's.
        middle: The study at the medians.
    """

    def __init__(
        self,
        model: ModelLike,
        parameters: Mapping[str, Any] | None,
        medians: Values,
        rounds_up: bool = False,
    ) -> None:
        if isinstance(model, Fitted):
            raise TypeError("model is already a fit: give the model itself, with new priors")
        study = as_study(model, parameters)
        own = study.all_arguments if isinstance(study, ModelCall) else {}
        self.names = [x for x in medians if x.partition(".")[0] not in REPORTING or x in own]
        if isinstance(study, ModelCall):
            study = _call_to_fit(study, {name: medians[name] for name in self.names})
        if isinstance(study, Scenario):
            study = _scenario_to_fit(study, self.names)
        self.study = study.with_old_rounding() if rounds_up else study
        self._keys = {name: study.full_key(name) for name in self.names}
        _check_keys(self._keys)
        held = {name: study.value_at(key) for name, key in self._keys.items()}
        self._laws = {name: _Law(name, x) for name, x in held.items() if _Law.is_one(x)}
        self.medians, self.middle = medians, (middle := self.at(medians))
        is_direct = isinstance(middle, Scenario) and middle.r0 is None and not middle.contagions
        self._has_only_rates = (is_direct and not rounds_up) and all(
            is_within(key, "disease.beta")
            or (key == "disease.gamma" and not middle.value_at("preset"))
            for key in self._keys.values()
        )

    def at(self, values: Values) -> Study:
        """Return the study with these values."""
        return self.study.with_sample(self._by_key(values))

    def spec(self, values: Values, seed: int, added: Sequence[AnyIntervention] = ()) -> Spec | None:
        """Return the spec of ``at(values)`` with these interventions, if it needs no model.

        A new study costs a third of a small run, so the commonest priors go straight into a spec.
        """
        if self.middle.is_users_code:
            return None
        if added or not self._has_only_rates:
            return self.at(values).with_interventions(added).spec(seed)
        if (spec := self.middle.spec(seed)) is None:
            return None
        if any(varying(own.beta) for own in spec.each):
            return self.at(values).spec(seed)
        beta, disease = dict(spec.beta), spec.disease
        for name in sorted(self.names, key=lambda name: self._keys[name]):  # all layers, then one
            if (key := self._keys[name]) == "disease.gamma":
                disease = with_gamma(disease, values[name])
            else:
                layers = beta if key == "disease.beta" else [key.removeprefix("disease.beta.")]
                beta.update(dict.fromkeys(layers, number(name, values[name])))
        return replace(spec, beta=beta, disease=disease)

    def samples(self, draws: Sequence[Values]) -> Samples:
        """Return a fit's draws as a study holds them."""
        rows = list(map(self._by_key, draws))
        return {key: [row[key] for row in rows] for key in self._keys.values()}

    def on_steps(self, values: Values) -> Values:
        """Return the values, with each intervention's day moved on to the step on which it acts."""
        return {
            name: self._clock.day(self._clock.first_step_from(value))
            if _DAY_OF_AN_INTERVENTION.fullmatch(name) and value > 0
            else value
            for name, value in values.items()
        }

    @cached_property
    def _clock(self) -> Clock:
        if isinstance(self.study, Scenario):  # whose model might need its rates to be found
            return Clock(self.study.value_at("dt") or 1)
        return Clock(self.study.model(0).dt)

    def _by_key(self, values: Values) -> dict[str, Any]:
        values = self.on_steps(values)
        return {
            key: self._laws[name].with_mean(values[name]) if name in self._laws else values[name]
            for name, key in self._keys.items()
        }


class _Law:
    """A distribution in the model, or the table of one. A prior on it describes its mean."""

    def __init__(self, name: str, held: Any) -> None:
        self._law, self._is_table = distribution(name, held), isinstance(held, dict)
        self._parameters, self._mean = parameters_of(self._law), float(self._law.mean())
        if "scale" not in self._parameters:
            raise TypeError(
                f"a {self._law.dist.name} distribution cannot be stretched to another mean: name "
                f"one of its parameters instead, by adding .{next(iter(self._parameters))}"
            )

    @staticmethod
    def is_one(value: object) -> bool:
        return is_frozen(value) or (isinstance(value, dict) and "distribution" in value)

    def with_mean(self, mean: float) -> Any:
        own, factor = self._parameters, mean / self._mean
        stretched = own | {"loc": own["loc"] * factor, "scale": own["scale"] * factor}
        if self._is_table:
            return {"distribution": self._law.dist.name, **stretched}
        return with_parameters(self._law, stretched)


def with_samples(scenario: Scenario, draws: Sequence[Values]) -> Scenario:
    """Return a scenario with a fit's medians as its values, and the draws as its ``[samples]``."""
    medians = {name: median_low(draw[name] for draw in draws) for name in draws[0]}
    family = Family(scenario, None, medians, bool(scenario.value_at("old_rounding")))
    assert isinstance(family.study, Scenario)
    middle = {key: values[0] for key, values in family.samples([medians]).items()}
    return family.study.with_values({**middle, "samples": family.samples(draws)})


def _call_to_fit(call: ModelCall, medians: Values) -> Study:
    """Refuse a name that the call lacks, and give a value to each argument that has no default."""
    for name in medians:  # a misspelt one might vanish into **kwargs
        known = dict.fromkeys([*call.all_arguments, "beta", *REPORTING])
        one_of("the name of a prior", name.partition(".")[0], known)
    call = call.with_values({k: x for k, x in medians.items() if call.value_at(k) is REQUIRED})
    if call.value_at("beta") is REQUIRED:
        raise ValueError("the model needs a beta: give one in parameters, or a prior for it")
    return call.scenario or call


def _scenario_to_fit(scenario: Scenario, names: Sequence[str]) -> Scenario:
    """Drop the samples of an earlier fit. Hold default rates, which would follow each gamma."""
    for name in names:
        one_of("the table of a prior's key", scenario.full_key(name).partition(".")[0], SECTIONS)
    scenario = scenario.with_values({"samples": None, "old_rounding": None})
    if scenario.has_rates or {"disease.beta", "disease.r0"} & set(map(scenario.full_key, names)):
        return scenario
    return scenario.with_values({"disease.beta": scenario.beta})


def _check_keys(keys: Mapping[str, str]) -> None:
    short = {name: key.removeprefix("disease.") for name, key in keys.items()}
    for name, key in short.items():
        if key in _NOT_FITTED:
            raise ValueError(f"{name} says how to simulate, and so cannot have a prior")
    if len(set(short.values())) < len(short):
        raise ValueError(f"two of the priors {listing(list(keys))} name the same key")
    for key, other in permutations(short.values(), 2):
        if is_within(key, other) and other != "beta":
            raise ValueError(f"give a prior for {other} or for its parts, not for both")
        if key == "gamma" and is_within(other, "infectious_period"):
            raise ValueError("give a prior for gamma or for infectious_period: each sets the other")
