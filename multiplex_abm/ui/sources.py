"""Where the page's models come from.

A source never changes. ``changed`` returns another, so a setting that fails leaves the old in use.
"""

import copy
import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from multiplex_abm.disease.shorthand import periods_of
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.plots.palette import layer_colors
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.disease import KEYS
from multiplex_abm.scenario.networks import with_paths
from multiplex_abm.scenario.rates import averaged_start
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.simulation.access import record_of
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.theory.recognition import Theories
from multiplex_abm.ui.controls import Control, round_above
from multiplex_abm.ui.interventions import Planned

FIRST_SEED = 1
MOST_PEOPLE = 1_000_000
RATE = "beta:"  # with a layer's name, the key of its slider
_SLOWEST_RECOVERY = 0.01  # the theories take long over an outbreak of many years
_SMALLEST_HAZARD = 0.05  # per day, that a case should pose at the end of a slider
_LARGEST_SEED = 2**53 - 1  # a browser would round a larger one

_TOWN_RATES = {"home": 0.1, "school": 0.02, "work": 0.025, "community": 0.02}  # illustrative
# At this size everyone is drawn.
NETWORKS: dict[str, dict[str, Any]] = {
    "paper": {"network": {"type": "two_layer", "n": 2_000}},
    "town": {"network": {"type": "town", "n": 2_000}, "disease": {"beta": _TOWN_RATES}},
}
_DISEASES: dict[str, dict[str, Any]] = {
    "SIR": {},
    "SEIR": {"preset": "seir"},
    "Influenza": {"preset": "influenza"},
}
_STEPS = {"1 day": 1.0, "6 hours": 1 / 4, "1 hour": 1 / 24}


def digest(text: str) -> str:
    """Return a short name that depends on all of a text."""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]


def is_rate(key: str) -> bool:
    """Tell whether a control's key is that of a layer's rate, or of the recovery rate."""
    return key.startswith(RATE) or key == "gamma"


def rates_of(model: MultiplexModel) -> dict[str, float]:
    """Return the rates that have sliders, by key."""
    rates = {RATE + layer: rate for layer, rate in model.beta.items()}
    spec = record_of(model).spec
    is_exponential = not spec.reports_stages and periods_of(spec.disease)["infectious_period"].rate
    return rates | ({"gamma": model.gamma} if is_exponential else {})


def _top_for(layer: str, model: MultiplexModel, shared: float) -> float:
    """Return a slider's end. Contacts so brief or light that the shared one would leave them
    harmless get their own."""
    strength = float(model.network.layers[layer].strengths.mean())
    return round_above(1 / strength) if 1e-300 < strength < _SMALLEST_HAZARD / shared else shared


def _is_added_campaign_of_day_0(planned: Planned) -> bool:
    is_added_campaign = planned.table["type"] == "Vaccinate" and planned.place_in_file is None
    return is_added_campaign and not planned.table.get("day")


class Source(ABC):
    """A recipe for one run, to which the page adds its interventions.

    Attributes:
        settings: The controls that have been set, by key.
        origin: Tells this recipe, before any setting, from others.
        upload: For uploaded files, their name in the store and how they were read.
    """

    seed: int
    settings: dict[str, Any]
    origin: str
    upload: dict[str, Any] | None = None
    label = ""
    first_planned: Sequence[Planned] = ()
    _top_rate = 0.0  # set by the first model, so that a slider never changes its scale

    @abstractmethod
    def factory(self, planned: list[Planned]) -> Study:
        """Return what makes the run, and others like it from other seeds."""

    @abstractmethod
    def changed(self, key: str, value: Any) -> "Source":
        """Return the source with one control set."""

    def model(self, planned: list[Planned]) -> MultiplexModel:
        """Build the run on day 0."""
        return self.factory(planned).model(self.seed)

    def scenario(self, planned: list[Planned]) -> Scenario | None:
        """Return the scenario that repeats the run, if a scenario can."""
        return None

    def edge_based(self, model: MultiplexModel) -> Any:
        """Return the theory that gives R0, given the model with no intervention."""
        return model.edge_based

    def controls(self, model: MultiplexModel) -> list[Control]:
        """Return the controls, given a model on day 0."""
        seed = self.seed if self.seed <= _LARGEST_SEED else str(self.seed)
        controls = [
            Control("seed", "Seed", seed, "network", "number", most=_LARGEST_SEED, is_whole=True)
        ]
        rates = self._rates(model)
        gamma = rates.pop("gamma", None)
        if not self._top_rate:
            self._top_rate = round_above(min(2.5 * max(rates.values(), default=0), 1e300) or 0.2)
        colors = layer_colors(model.network.layers)
        for key, rate in rates.items():
            layer = key.removeprefix(RATE)
            top = _top_for(layer, model, self._top_rate)
            scale: dict[str, Any] = {"high": top, "step": top / 200}
            controls.append(Control(key, layer, rate, "rates", color=colors[layer], **scale))
        if gamma is not None:
            scale = {"low": min(gamma, _SLOWEST_RECOVERY), "step": _SLOWEST_RECOVERY}
            controls.append(Control("gamma", "Recovery rate γ", gamma, "disease", **scale))
        return controls

    def _rates(self, model: MultiplexModel) -> dict[str, float]:
        return rates_of(model)


class ScenarioSource(Source):
    """A scenario, less its interventions, which become the page's ``first_planned``."""

    def __init__(self, scenario: Scenario, upload: dict[str, Any] | None = None) -> None:
        table = scenario.to_dict()
        network, paths = table.get("network", {}), []

        def note(path: str) -> str:
            paths.append(os.path.basename(path))
            return path

        with_paths(network, note)
        self.label, self.upload = ", ".join(paths), upload
        self.settings, self.origin = {}, digest(repr(table))
        own = enumerate(table.get("interventions", []))
        self.first_planned = [Planned(table, place) for place, table in own]
        self.seed = FIRST_SEED
        if (scenario.model_seed, scenario.seed) != (None, None):  # the first run that `run` makes
            self.seed = Replicates.of(scenario, None, None, None, 1).seed_of(0)
        self._is_generated = scenario.source.type != "files"
        self._seeds = ["model_seed"]
        # With a seed of its own, the network is not drawn again at each move of a slider.
        if self._is_generated and network.get("seed", self.seed) == self.seed:
            self._seeds.append("network.seed")
        disease = {key: x for key, x in table.get("disease", {}).items() if key in KEYS}
        self._diseases = {**({"Yours": disease} if disease.keys() - {"gamma"} else {}), **_DISEASES}
        if "Yours" not in self._diseases:
            self._diseases["SIR"] = disease
        dt = table.get("disease", {}).get("dt", 1.0)
        self._steps = _STEPS if dt in _STEPS.values() else {f"{dt:g} days": dt, **_STEPS}
        values = {
            "interventions": None,
            "sweep": None,
            "samples": None,
            "disease.beta": scenario.beta,
        }
        values["disease.keep_transmissions"] = None  # the page draws them
        self._scenario = scenario.with_values(values | dict.fromkeys(self._seeds, self.seed))
        self._theory: Any = None

    @classmethod
    def built_in(cls, name: str) -> "ScenarioSource":
        """Return the paper's model or the town."""
        return cls(Scenario.from_dict(NETWORKS[name]))

    def scenario(self, planned: list[Planned]) -> Scenario:
        values: dict[str, Any] = {"interventions": [each.table for each in planned]}
        others = [x for x in planned if not _is_added_campaign_of_day_0(x)]
        if others != planned:
            # A campaign of day 0 would come before the initial cases are drawn, and change them.
            start = self.scenario(others).day_zero(self.seed)
            cases = start.spec.network.nodes[start.start.cases]
            values["disease.initial_infected"] = cases.tolist()
        return self._scenario.with_values(values)

    def factory(self, planned: list[Planned]) -> Study:
        return self.scenario(planned)

    def edge_based(self, model: MultiplexModel) -> Any:
        if self._theory is None:
            spec = self._scenario.spec_for_r0(self.seed)
            self._theory = Theories().of(averaged_start(spec, self.seed), "edge_based")
        return self._theory

    def changed(self, key: str, value: Any) -> "ScenarioSource":
        other: ScenarioSource = copy.copy(self)
        other.settings, scenario = self.settings | {key: value}, self._scenario
        if key == "seed":
            other.seed, values = value, dict.fromkeys(self._seeds, value)
        elif key.startswith(RATE):
            values = {"disease.beta": {**scenario.beta, key.removeprefix(RATE): value}}
        elif key == "disease":
            other.settings.pop("gamma", None)
            disease = self._diseases[value] | ({"age": "age"} if self._uses_ages(value) else {})
            values = {f"disease.{name}": disease.get(name) for name in KEYS}
        elif key == "dt":
            values = {"disease.dt": self._steps[value]}
        elif key == "start_date":
            values = {"disease.start_date": value or None}
        else:
            values = {"network.n" if key == "n" else f"disease.{key}": value}
        other._scenario, other._theory = scenario.with_values(values), None
        return other

    def _uses_ages(self, disease: str) -> bool:
        if disease != "Influenza":
            return False
        ages = self._scenario.source.network(self.seed).attributes.get("age")
        return ages is not None and ages.dtype.kind in "iuf" and bool((ages >= 0).all(skipna=False))

    def controls(self, model: MultiplexModel) -> list[Control]:
        spec, cases, top = record_of(model).spec, model.summary()["cases"], min(50, model.n)
        recipe = self._scenario.source
        fewest = recipe.settings.get("m", 6) + 1 if recipe.type == "two_layer" else 1
        whole: dict[str, Any] = {"low": fewest, "most": MOST_PEOPLE, "is_whole": True}
        people = Control("n", "People", model.n, "network", "number", **whole)
        diseases = tuple(self._diseases)
        disease = self.settings.get("disease", diseases[0])
        step = next(name for name, dt in self._steps.items() if dt == spec.clock.dt)
        date = str(spec.clock.start_date or "")
        return [
            *([people] if self._is_generated else []),
            Control("disease", "Stages", disease, "disease", "choice", choices=diseases),
            *super().controls(model),
            Control(
                "initial_infected",
                "Initial cases",
                cases,
                "disease",
                "slider",
                1,
                top,
                is_whole=True,
            ),
            Control("start_date", "Day 0", date, "time", "date"),
            Control("dt", "Time step", step, "time", "choice", choices=tuple(self._steps)),
        ]
