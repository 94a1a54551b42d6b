"""What a result ran: for its heading, its JSON, and the scenario file that repeats it."""

import math
from functools import cached_property
from pathlib import Path
from typing import Any

from multiplex_abm._text import counted, table, wrapped
from multiplex_abm._version import __version__
from multiplex_abm.engine.record import Record
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.interventions import BuiltIn

_NETWORKS = {
    "two_layer": "The paper's two-layer model",
    "town": "A generated town",
    "generated": "Generated layers",
    "files": "Your network",
    "population": "A generated population",
}


class Setting:
    """The runs behind a result. Of a model written in Python, it knows only their number and seed.

    Args:
        has_runs: False for a result that only looks at the first run's day 0.
    """

    def __init__(self, replicates: Replicates, people: int, has_runs: bool = True) -> None:
        self.scenario, self._people = replicates.scenario, people
        self._seed = {"model_seed" if replicates.is_one_model else "seed": replicates.seed}
        self._first_seed, self._runs = replicates.seed_of(0), replicates.runs if has_runs else 0

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "scenario": None, "_day_zero": None}  # Both hold the whole network.

    @cached_property
    def _day_zero(self) -> Record:
        assert self.scenario
        return self.scenario.day_zero(self._first_seed)

    def figures(self) -> dict[str, Any]:
        """Return the entries with which a result's JSON begins."""
        runs = {"runs": self._runs} if self._runs else {}
        if self.scenario is None:
            return {"version": __version__, **self._seed, **runs, "people": self._people}
        scenario, spec = self.scenario, self._day_zero.spec
        is_redrawn = scenario.source.fixed is None
        uses_seed = runs or is_redrawn or spec.interventions or "model_seed" in self._seed
        return {
            "version": __version__,
            "scenario": self.scenario.to_dict(),
            **(self._seed if uses_seed else {}),
            **runs,
            "network": scenario.source.type,
            "network_is_redrawn": is_redrawn,
            "people": self._people,
            "beta": self.scenario.beta,
            "gamma": spec.gamma,
            "initial_infected": len(self._day_zero.start.cases),
            "engine": scenario.engine,
            "dt": spec.clock.dt,
            "interventions": [repr(each) for each in scenario.interventions],
            "start_date": spec.clock.start_date,
            "timed_layers": list(spec.network.timed_layers),
            "stages": scenario.disease.table().to_dict("index") if scenario.disease else None,
        }

    def interventions(self) -> list[str]:
        """Describe each of a scenario's interventions."""
        assert self.scenario
        clock = self._day_zero.spec.clock
        built_in = (x for x in self.scenario.interventions if isinstance(x, BuiltIn))
        return [", ".join(each.describe(clock)) for each in built_in]

    def heading(self, **further: str) -> str:
        """Return a title, and labelled lines under it. ``further`` adds some."""
        facts, title = self.figures(), counted(self._people, "person")
        method = [counted(self._runs, "run")] if self._runs else []
        lines = []
        if self.scenario:
            title = f"{_NETWORKS[facts['network']]}: {title}"
            if facts["network_is_redrawn"] and self._runs > 1:
                title += ", with a new network in each run"
            rates = (f"{layer} {rate:.4g}" for layer, rate in facts["beta"].items())
            lines += [("beta", ", ".join(rates)), ("disease", _disease_in_words(facts))]
            if samples := facts["scenario"].get("samples"):
                lines.append(("fitted", self._samples_in_words(samples)))
            lines += [("measure", each) for each in self.interventions()]
            method += [f"{facts['engine']} engine", f"dt {facts['dt']:g}"]
        method += [f"{key.replace('_', ' ')} {facts[key]}" for key in self._seed if key in facts]
        lines += [("method", ", ".join(method)), *further.items()]
        return "\n".join([title, *(wrapped(text, indent=f"  {key:10}") for key, text in lines)])

    def _samples_in_words(self, samples: dict[str, list[float]]) -> str:
        names = ", ".join(key.removeprefix("disease.") for key in samples)
        count = counted(len(next(iter(samples.values()))), "sample")
        use = "each run takes one, in place of the values above" if self._runs else "not used here"
        return f"{count} of {names}: {use}"

    def stages(self) -> str:
        """Return the disease's table, if it has stages of its own."""
        if not (stages := self.figures().get("stages")):
            return ""
        heading = ["stage", *next(iter(stages.values()))]
        return table([heading, *([name, *row.values()] for name, row in stages.items())], left=True)

    def to_toml(self, folder: Path, added: dict[str, Any] | None = None) -> str | None:
        """Return a scenario file that repeats the runs, with any ``added`` intervention."""
        if self.scenario is None:
            return None
        values: dict[str, Any] = self._seed | ({"runs": self._runs} if "seed" in self._seed else {})
        if added:
            values["interventions"] = [*self.scenario.to_dict().get("interventions", []), added]
        return self.scenario.with_values(values).to_toml(folder)


def _disease_in_words(facts: dict[str, Any]) -> str:
    disease = facts["scenario"].get("disease", {})
    if facts["stages"]:
        words = [disease.get("preset"), counted(len(facts["stages"]), "stage")]
    else:
        words = [] if "infectious_period" in disease else [f"gamma {facts['gamma']:.4g}"]
        periods = (name for name in disease if name.endswith("_period"))
        words += [f"{name.replace('_', ' ')} {_period(disease[name])}" for name in periods]
    words.append(counted(facts["initial_infected"], "initial case"))
    if facts["start_date"]:
        words.append(f"from {facts['start_date']}")
    if disease.get("random_start"):
        words.append("from a random point of the cycle")
    if disease.get("max_days", math.inf) < math.inf:
        words.append(f"until day {disease['max_days']:g}")
    return ", ".join(filter(None, words))


def _period(value: float | dict[str, Any]) -> str:
    if not isinstance(value, dict):
        return f"{value:g} {'day' if value == 1 else 'days'}"
    arguments = (f"{key}={item:g}" for key, item in value.items() if key != "distribution")
    return f"{value['distribution']}({', '.join(arguments)})"
