"""What a result ran: for its heading, its JSON, and the scenario file that repeats it."""

import math
from functools import cached_property
from pathlib import Path
from typing import Any

from multiplex_abm._text import counted, table, wrapped
from multiplex_abm._version import __version__
from multiplex_abm.engine.record import Record
from multiplex_abm.engine.several import JointSpec
from multiplex_abm.experiments.replicates import Replicates
from multiplex_abm.interventions import BuiltIn
from multiplex_abm.scenario.tables import plain
from multiplex_abm.scenario.varying import rate_from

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
        contagion: The one that the result is of, if the model has several.
    """

    def __init__(
        self,
        replicates: Replicates,
        people: int,
        has_runs: bool = True,
        contagion: str | None = None,
    ) -> None:
        self.scenario, self._people, self.contagion = replicates.scenario, people, contagion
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
        runs: dict[str, Any] = {"runs": self._runs} if self._runs else {}
        runs |= {"contagion": self.contagion} if self.contagion else {}
        if self.scenario is None:
            return {"version": __version__, **self._seed, **runs, "people": self._people}
        scenario, spec = self.scenario, self._day_zero.spec
        if isinstance(spec, JointSpec):
            each = {x.spec.name: _facts_of(x) for x in self._day_zero.each}
            what_spreads = {"contagions": each, "effects": list(map(repr, spec.effects))}
        else:
            what_spreads = _facts_of(self._day_zero)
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
            **what_spreads,
            "engine": scenario.engine,
            "dt": spec.clock.dt,
            "interventions": [repr(each) for each in scenario.interventions],
            "start_date": spec.clock.start_date,
            "timed_layers": list(spec.network.timed_layers),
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
            lines += _diseases_in_words(facts)
            if samples := facts["scenario"].get("samples"):
                lines.append(("fitted", self._samples_in_words(samples)))
            lines += [("measure", each) for each in self.interventions()]
            method += [f"{facts['engine']} engine", f"dt {facts['dt']:g}"]
        method += [f"{key.replace('_', ' ')} {facts[key]}" for key in self._seed if key in facts]
        lines += [("method", ", ".join(method)), *further.items()]
        lines += [("results", f"those of {self.contagion}")] if self.contagion else []
        return "\n".join([title, *(wrapped(text, indent=f"  {key:10}") for key, text in lines)])

    def _samples_in_words(self, samples: dict[str, list[float]]) -> str:
        names = ", ".join(key.removeprefix("disease.") for key in samples)
        count = counted(len(next(iter(samples.values()))), "sample")
        use = "each run takes one, in place of the values above" if self._runs else "not used here"
        return f"{count} of {names}: {use}"

    def stages(self) -> str:
        """Return the table of each disease that has stages of its own."""
        facts, tables = self.figures(), []
        for name, own in facts.get("contagions", {"": facts}).items():
            if stages := own.get("stages"):
                heading = [f"{name} stage".strip(), *next(iter(stages.values()))]
                rows = ([stage, *row.values()] for stage, row in stages.items())
                tables.append(table([heading, *rows], left=True))
        return "\n\n".join(tables)

    def to_toml(self, folder: Path, added: dict[str, Any] | None = None) -> str | None:
        """Return a scenario file that repeats the runs, with any ``added`` intervention."""
        if self.scenario is None:
            return None
        values: dict[str, Any] = self._seed | ({"runs": self._runs} if "seed" in self._seed else {})
        if added:
            values["interventions"] = [*self.scenario.to_dict().get("interventions", []), added]
        return self.scenario.with_values(values).to_toml(folder)


def _facts_of(day_zero: Record) -> dict[str, Any]:
    spec = day_zero.spec
    return {
        "beta": plain(spec.beta),
        "gamma": spec.gamma,
        "initial_infected": len(day_zero.start.cases),
        "stages": spec.disease.table().to_dict("index") if spec.reports_stages else None,
    }


def _diseases_in_words(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the heading's lines on what spreads, and for how long."""
    disease, span = facts["scenario"].get("disease", {}), []
    if facts["start_date"]:
        span.append(f"from {facts['start_date']}")
    if disease.get("random_start"):
        span.append("from a random point of the cycle")
    if disease.get("max_days", math.inf) < math.inf:
        span.append(f"until day {disease['max_days']:g}")
    if "contagions" not in facts:
        words = ", ".join([_disease_in_words(facts, disease), *span])
        return [("beta", _rates_in_words(facts)), ("disease", words)]
    lines = []
    for name, own in facts["contagions"].items():
        words = _disease_in_words(own, facts["scenario"]["contagions"][name])
        lines.append(("contagion", f"{name}: beta {_rates_in_words(own)}; {words}"))
    lines += [("effect", each) for each in facts["effects"]]
    return lines + ([("time", ", ".join(span))] if span else [])


def _rates_in_words(facts: dict[str, Any]) -> str:
    return ", ".join(
        f"{layer} {rate_from(layer, rate):.4g}" for layer, rate in facts["beta"].items()
    )


def _disease_in_words(facts: dict[str, Any], disease: dict[str, Any]) -> str:
    if facts["stages"]:
        words = [disease.get("preset"), counted(len(facts["stages"]), "stage")]
    else:
        words = [] if "infectious_period" in disease else [f"gamma {facts['gamma']:.4g}"]
        periods = (name for name in disease if name.endswith("_period"))
        words += [f"{name.replace('_', ' ')} {_period(disease[name])}" for name in periods]
    words.append(counted(facts["initial_infected"], "initial case"))
    return ", ".join(filter(None, words))


def _period(value: float | dict[str, Any]) -> str:
    if not isinstance(value, dict):
        return f"{value:g} {'day' if value == 1 else 'days'}"
    arguments = (f"{key}={item:g}" for key, item in value.items() if key != "distribution")
    return f"{value['distribution']}({', '.join(arguments)})"
