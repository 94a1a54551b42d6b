"""The page's settings, and the ``Scenario`` or ``ModelCall`` that they give."""

import copy
import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from multiplex_abm.disease.shorthand import periods_of
from multiplex_abm.engine.rates import means
from multiplex_abm.engine.several import JointSpec
from multiplex_abm.engine.spec import Spec
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.inference.layers.periods import Period, law_of
from multiplex_abm.plots.palette import layer_colors
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.disease import KEYS
from multiplex_abm.scenario.networks import with_paths
from multiplex_abm.scenario.rates import averaged_start
from multiplex_abm.scenario.samples import sample_of
from multiplex_abm.scenario.scenario import Scenario, read_scenario
from multiplex_abm.simulation.access import record_of
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.theory.base import Theory
from multiplex_abm.theory.recognition import Theories
from multiplex_abm.ui.contagions import cases_and_effects, contagions_of, key_of, split_key
from multiplex_abm.ui.controls import Control, round_above
from multiplex_abm.ui.evidence import EVIDENCE_KEYS, Evidence
from multiplex_abm.ui.interventions import Planned
from multiplex_abm.ui.seasons import SEASON_KEYS, Seasons

FIRST_SEED = 1
MOST_PEOPLE = 1_000_000
RATE = "beta:"  # with a layer's name, the key of its slider
_SLOWEST_RECOVERY = 0.01  # the theories take long over an outbreak of many years
_SMALLEST_HAZARD = 0.05  # per day, that a case should pose at the end of a slider
_LARGEST_SEED = 2**53 - 1  # a browser would round a larger one

NETWORKS = ("paper", "town", "awareness", "variants")  # each is a scenario file in presets/
_DISEASES: dict[str, dict[str, Any]] = {
    "SIR": {},
    "SEIR": {"preset": "seir"},
    "Influenza": {"preset": "influenza"},
    "By periods": {},
}
# The days of "By periods": each is gamma distributed, or with no deviation it is fixed.
_PERIODS = {
    "latent_mean": ("Latent days", 2.0),
    "latent_sd": ("Latent days, s.d.", 1.0),
    "infectious_mean": ("Infectious days", 5.0),
    "infectious_sd": ("Infectious days, s.d.", 2.0),
}
_LONGEST_PERIOD = 1 / _SLOWEST_RECOVERY
_STEPS = {"1 day": 1.0, "6 hours": 1 / 4, "1 hour": 1 / 24}


def is_rate(key: str) -> bool:
    """Tell whether a control's key is that of a layer's rate, or of the recovery rate."""
    return split_key(key)[1].startswith((RATE, "gamma"))


def rates_of(model: MultiplexModel) -> dict[str, float]:
    """Return the rates that have sliders, by key."""
    rates: dict[str, float] = {}
    for name, own in contagions_of(model).items():
        rates |= {key_of(name, RATE + layer): rate for layer, rate in means(own.beta).items()}
        if _has_recovery_rate(record_of(own).spec):
            rates[key_of(name, "gamma")] = own.gamma
    return rates


def _has_recovery_rate(spec: Spec) -> bool:
    return not spec.reports_stages and bool(periods_of(spec.disease)["infectious_period"].rate)


def _top_for(layer: str, model: MultiplexModel, shared: float) -> float:
    """Return a slider's end. Contacts so brief or light that the shared one would leave them
    harmless get their own."""
    strength = float(model.network.layers[layer].strengths.mean())
    return round_above(1 / strength) if 1e-300 < strength < _SMALLEST_HAZARD / shared else shared


def _recovery_control(key: str, gamma: float, is_shown: bool = True) -> Control:
    scale: dict[str, Any] = {"low": min(gamma, _SLOWEST_RECOVERY), "step": _SLOWEST_RECOVERY}
    label = f"{name}: recovery rate γ" if (name := split_key(key)[0]) else "Recovery rate γ"
    return Control(key, label, gamma, "disease", is_shown=is_shown, **scale)


class Source(ABC):
    """A study with the settings of the page's controls, to which the page adds interventions.

    It never changes, so a setting that fails leaves the old one in use. The study follows from all
    of the settings at once, so their order does not matter.

    Attributes:
        settings: The controls that have been set, by key.
        origin: A short name that tells the study, before any setting, from others.
        upload: For uploaded files, their name in the store and how they were read.
        first_planned: The interventions of its scenario file.
    """

    upload: dict[str, Any] | None = None
    label = ""
    first_planned: Sequence[Planned] = ()
    _top_rate = 0.0  # set by the first model, so that a slider never changes its scale

    def __init__(self, seed: int, description: str) -> None:
        self.settings: dict[str, Any] = {}
        self._first_seed = seed
        self.origin = hashlib.sha256(description.encode(errors="backslashreplace")).hexdigest()[:8]

    @property
    def seed(self) -> int:
        return self.settings.get("seed", self._first_seed)

    @abstractmethod
    def study(self, planned: list[Planned]) -> Study:
        """Return what makes the run, and others like it from other seeds."""

    @abstractmethod
    def controls(self, model: MultiplexModel) -> list[Control]:
        """Return the controls, given a model on day 0."""

    def changed(self, key: str, value: object) -> Self:
        """Return the source with one control set."""
        return self._with(self.settings | {key: value})

    def without(self, keys: Collection[str]) -> Self:
        """Return the source with these controls as they were at first."""
        return self._with({key: x for key, x in self.settings.items() if key not in keys})

    def _with(self, settings: dict[str, Any]) -> Self:
        other = copy.copy(self)
        other.settings = settings
        for cached in ("_scenario", "_theory", "evidence"):
            vars(other).pop(cached, None)
        return other

    def model(self, planned: list[Planned]) -> MultiplexModel:
        """Build the run on day 0."""
        return self.study(planned).model(self.seed)

    def edge_based(self, model: MultiplexModel) -> Theory:
        """Return the theory that gives R0, given the model with no intervention."""
        return model.edge_based

    def _seed_and_rates(self, model: MultiplexModel, rates: dict[str, float]) -> list[Control]:
        seed = self.seed if self.seed <= _LARGEST_SEED else str(self.seed)
        controls = [
            Control("seed", "Seed", seed, "network", "number", most=_LARGEST_SEED, is_whole=True)
        ]
        betas = {key: x for key, x in rates.items() if split_key(key)[1] != "gamma"}
        if not self._top_rate:
            self._top_rate = round_above(min(2.5 * max(betas.values(), default=0), 1e300) or 0.2)
        colors = layer_colors(model.network.layers)
        for key, rate in betas.items():
            name, own = split_key(key)
            layer = own.removeprefix(RATE)
            top, label = _top_for(layer, model, self._top_rate), f"{name}: " * bool(name) + layer
            scale: dict[str, Any] = {"high": top, "step": top / 200}
            controls.append(Control(key, label, rate, "rates", color=colors[layer], **scale))
        controls += [_recovery_control(key, x) for key, x in rates.items() if key not in betas]
        if names := tuple(model.contagions):  # The layers' legend has this control.
            name = chosen if (chosen := self.settings.get("contagion")) in names else names[0]
            controls.append(Control("contagion", "On show", name, "", "choice", choices=names))
        return controls


class ScenarioSource(Source):
    """A scenario, as the first run that ``run`` makes of it.

    Attributes:
        latest_fit: What an investigation found, by all that went into it. Copies share it.
    """

    def __init__(self, scenario: Scenario, upload: dict[str, Any] | None = None) -> None:
        seed = FIRST_SEED
        if (scenario.model_seed, scenario.seed) != (None, None):
            seed = Replicates.of(scenario, None, None, None, 1).seed_of(0)
        super().__init__(seed, repr(scenario.to_dict()))
        if scenario.samples:
            scenario = scenario.with_sample(sample_of(seed, scenario.samples)[1])
        table, paths = scenario.to_dict(), []

        def note(path: str) -> str:
            paths.append(os.path.basename(path))
            return path

        with_paths(table.get("network", {}), note)
        self.label, self.upload = ", ".join(paths), upload
        own = enumerate(table.get("interventions", []))
        self.first_planned = [Planned(each, place) for place, each in own]
        self._is_generated = scenario.source.type != "files"
        self._seed_keys = ["model_seed"]
        # With a seed of its own, the network is not drawn again at each move of a slider.
        if self._is_generated and scenario.value_at("network.seed") in (None, seed):
            self._seed_keys.append("network.seed")
        disease = {key: x for key, x in table.get("disease", {}).items() if key in KEYS}
        is_sir = disease.keys() <= {"gamma"}
        self._diseases = _DISEASES | {"SIR": disease} if is_sir else {"Yours": disease, **_DISEASES}
        dt = scenario.value_at("dt") or 1.0
        self._steps = _STEPS if dt in _STEPS.values() else {f"{dt:g} days": dt, **_STEPS}
        # The page lists the interventions itself, and draws the transmissions.
        values: dict[str, Any] = dict.fromkeys(["interventions", "sweep", "keep_transmissions"])
        values |= {} if scenario.contagions else {"beta": scenario.beta}
        self._first = scenario.with_values(values | dict.fromkeys(self._seed_keys, seed))
        self._seasons = Seasons(self._first)
        self.latest_fit: dict[str, Any] = {}

    @classmethod
    def built_in(cls, name: str) -> Self:
        """Return the paper's model, the town, or a preset of several contagions."""
        return cls(read_scenario(Path(__file__).parent / "presets" / f"{name}.toml"))

    @cached_property
    def _scenario(self) -> Scenario:
        values: dict[str, Any] = {}
        of_seasons = [key for key in self.settings if key.startswith(SEASON_KEYS)]
        for key, value in self.settings.items():
            if key == "seed":
                values |= dict.fromkeys(self._seed_keys, value)
            elif key == "disease":
                values = self._disease_keys(value) | values
            elif key == "dt":
                values[key] = self._steps[value]
            elif key not in ("gamma", "contagion", *_PERIODS, *EVIDENCE_KEYS, *of_seasons):
                values[key.replace(RATE, "beta.", 1)] = None if value == "" else value
        scenario = self._first.with_values(values)
        if of_seasons:
            scenario = self._seasons.applied(scenario, self.settings)
        if "gamma" in self.settings and _has_recovery_rate(scenario.spec_for_r0(self.seed)):
            return scenario.with_values({"gamma": self.settings["gamma"]})
        return scenario

    @cached_property
    def evidence(self) -> Evidence:
        """The line list and the tests, if any have been uploaded."""
        return Evidence(self._scenario.spec_for_r0(self.seed), self.settings)

    def _disease_keys(self, name: str) -> dict[str, Any]:
        keys = dict.fromkeys(KEYS) | self._diseases[name]
        if name == "Influenza":
            ages = self._first.source.network(self.seed).attributes.get("age")
            if ages is not None and ages.dtype.kind in "iuf" and (ages >= 0).all(skipna=False):
                keys["age"] = "age"
        if name == "By periods":
            days = {key: self.settings.get(key, usual) for key, (_, usual) in _PERIODS.items()}
            for stage in ("latent", "infectious"):
                mean, sd = days[f"{stage}_mean"], days[f"{stage}_sd"]
                keys[f"{stage}_period"] = mean and law_of(Period(mean=mean, sd=sd, cases=0))
        return keys

    def study(self, planned: list[Planned]) -> Scenario:
        values: dict[str, Any] = {"interventions": [each.table for each in planned]}
        added = [x for x in planned if x.table["type"] == "Vaccinate" and x.place_in_file is None]
        if (others := [x for x in planned if x not in added or x.table.get("day")]) != planned:
            # A campaign of day 0 would come before the initial cases are drawn, and change them.
            for own in self.study(others).day_zero(self.seed).each:
                cases = own.spec.network.nodes[own.start.cases].tolist()
                values[key_of(own.spec.name, "initial_infected")] = cases
        return self._scenario.with_values(values)

    @cached_property
    def _theory(self) -> Theory:
        start = averaged_start(self._scenario.spec_for_r0(self.seed), self.seed)
        return Theories().of(start, "edge_based")

    def edge_based(self, model: MultiplexModel) -> Theory:
        return model.edge_based if model.contagions else self._theory

    def changed(self, key: str, value: object) -> Self:
        if key == "cases" and "fit" in self.settings:  # it was the fit of another list
            return self.without(["fit"]).changed(key, value)
        return super().changed(key, value)

    def controls(self, model: MultiplexModel) -> list[Control]:
        spec, recipe = record_of(model).spec, self._scenario.source
        fewest = recipe.settings.get("m", 6) + 1 if recipe.type == "two_layer" else 1
        whole: dict[str, Any] = {"low": fewest, "most": MOST_PEOPLE, "is_whole": True}
        people = Control("n", "People", model.n, "network", "number", **whole)
        step = next(name for name, dt in self._steps.items() if dt == spec.clock.dt)
        date, own = str(spec.clock.start_date or ""), self._seed_and_rates(model, rates_of(model))
        own = (
            own + cases_and_effects(spec)
            if isinstance(spec, JointSpec)
            else self._of_one(model, own)
        )
        return [
            *([people] if self._is_generated else []),
            *own,
            *self._seasons.controls(self.settings),
            Control("start_date", "Day 0", date, "time", "text", hint="YYYY-MM-DD"),
            Control("dt", "Time step", step, "time", "choice", choices=tuple(self._steps)),
            *([] if model.contagions else self.evidence.controls()),
        ]

    def _of_one(self, model: MultiplexModel, rates: list[Control]) -> list[Control]:
        """Return the controls of a single disease, around those of its rates."""
        few: dict[str, Any] = {"low": 1, "high": min(50, model.n), "is_whole": True}
        diseases = tuple(self._diseases)
        disease = self.settings.get("disease", diseases[0])
        has_gamma = any(control.key == "gamma" for control in rates)
        unused = [] if has_gamma else [self.settings.get("gamma", _SLOWEST_RECOVERY)]
        span: dict[str, Any] = {"most": _LONGEST_PERIOD, "is_shown": disease == "By periods"}
        return [
            Control("disease", "Stages", disease, "disease", "choice", choices=diseases),
            *rates,
            *(_recovery_control("gamma", gamma, is_shown=False) for gamma in unused),
            *(
                Control(key, label, self.settings.get(key, usual), "disease", "number", **span)
                for key, (label, usual) in _PERIODS.items()
            ),
            Control(
                "initial_infected", "Initial cases", model.summary()["cases"], "disease", **few
            ),
        ]
