"""The options that describe a scenario, shared by every command that takes one."""

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from multiplex_abm._checks import integer
from multiplex_abm._progress import remark, spinner
from multiplex_abm.cli.network_options import NetworkOptions
from multiplex_abm.cli.options import count_or_fraction, option

if TYPE_CHECKING:
    from multiplex_abm.scenario.scenario import Scenario


@dataclass(frozen=True)
class ScenarioOptions(NetworkOptions):
    """A scenario file, flags, or a file with flags that override it."""

    scenario: Annotated[Path | None, option("FILE", "A scenario in TOML. Flags override it.")] = (
        None
    )
    town: Annotated[bool, typer.Option("--town", help="Use a generated town of --n people.")] = (
        False
    )
    n: Annotated[float | None, option("N", "People in a generated network [10000].", "--n")] = None
    p: Annotated[
        float | None, option("P", "The paper's link probability at work [5 / n].", "--p")
    ] = None
    m: Annotated[
        int | None, option("M", "The paper's mean degree among friends, even [6].", "--m")
    ] = None
    beta: Annotated[
        list[str] | None,
        option("[LAYER=]RATE", "The rate per contact per day. Repeat for each layer."),
    ] = None
    r0: Annotated[
        float | None,
        option(
            "R0", "Scale the rates, in their proportions, until outbreaks have this R0.", "--r0"
        ),
    ] = None
    gamma: Annotated[float | None, option("RATE", "The recovery rate per day [0.2].")] = None
    disease: Annotated[
        str | None, option("NAME", "A preset of stages: sir, seir or influenza.")
    ] = None
    initial_infected: Annotated[
        str | None, option("N", "A count, or a fraction under 1 [10, or fewer].")
    ] = None
    engine: Annotated[
        str | None, option("NAME", "compiled (the default), continuous or agents.")
    ] = None
    dt: Annotated[float | None, option("DAYS", "The length of a step [1].")] = None
    start_date: Annotated[str | None, option("DATE", "The date of day 0, as in 2026-01-05.")] = None
    settings: Annotated[
        list[str] | None,
        option("KEY=VALUE", "Set any key of a scenario, as in disease.latent_period=3.", "--set"),
    ] = None
    seed: Annotated[int | None, option("N", "The seed. Without it, one is drawn and printed.")] = (
        None
    )
    model_seed: Annotated[int | None, option("N", "Repeat the one run of a model with rng=N.")] = (
        None
    )

    def load(self, runs: int | None = None, *, uses_rates: bool = True) -> "Scenario":
        """Return the scenario, and say on standard error what was assumed."""
        if self.scenario and not self.is_whole_network and not self.town:
            files, changes = {}, self.network_changes()
        else:
            files, changes = self.network_table(), {}
        sizes = {key: value for key in "npm" if (value := getattr(self, key)) is not None}
        if self.n is not None:
            sizes["n"] = integer("--n", self.n, 1)  # read as a float, so that 1e6 will do
        if self.town and self.ages:
            raise ValueError("--town and --ages each generate people; choose one")
        if (self.network or (files and self.nodes)) and (sizes or self.town):
            flag, other = next(iter(sizes), "town"), "network" if self.network else "nodes"
            raise ValueError(
                f"--{flag} describes a generated network, so it cannot go with --{other}"
            )
        values = {
            **{f"network.{key}": value for key, value in sizes.items()},
            **{f"disease.{key}": getattr(self, key) for key in ("r0", "gamma", "engine", "dt")},
            "disease.preset": self.disease and self.disease.lower(),
            "disease.start_date": self.start_date,
            "disease.initial_infected": _initial_cases(self.initial_infected),
            **{"seed": self.seed, "runs": runs, "model_seed": self.model_seed},
            **dict(map(_setting, self.settings or ())),
        }
        values = {key: value for key, value in values.items() if value is not None}
        rates = _rates(self.beta or [])
        with spinner("Preparing"):
            scenario = self._starting_point(files, values, rates)
            keeps_others = self.scenario is not None and scenario.has_rates
            values = _rate_values(rates, keeps_others) | values
            had_r0 = scenario.r0 is not None
            sampled = list(scenario.to_dict().get("samples", ()))
            scenario = scenario.with_values(values | _reading_values(scenario, changes))
            if not uses_rates:
                return scenario
            if not scenario.contagions:
                scenario.beta  # noqa: B018  (working out rates from R0 takes time, and can fail)
        if had_r0 and scenario.r0 is None:
            remark("note: the rates given replace the file's r0; with --r0 they are proportions")
        if fixed := [key for key in sampled if key not in scenario.to_dict().get("samples", ())]:
            remark(f"note: the values given replace the file's samples of {', '.join(fixed)}")
        if scenario.value_at("old_rounding"):
            remark("note: these runs round each stay up, as did the release that fitted the file")
        for default in scenario.defaults_taken():
            remark(f"note: {default}")
        return scenario

    def _starting_point(
        self, files: dict[str, Any], values: dict[str, Any], rates: dict[str | None, float]
    ) -> "Scenario":
        from multiplex_abm.scenario.files import read_tables
        from multiplex_abm.scenario.keys import with_parts
        from multiplex_abm.scenario.networks import with_paths
        from multiplex_abm.scenario.scenario import Scenario, read_scenario

        network = {"type": "town", **files} if self.town else files
        if self.scenario is None:
            return Scenario.from_dict({"network": network})
        if not network:
            return read_scenario(self.scenario)
        # The file's own network is never built, and what the flags replace need not fit the new.
        tables = read_tables(self.scenario) | {"network": with_paths(network, os.path.abspath)}
        if None in rates or "disease.beta" in values:
            tables = with_parts(tables, {"disease.beta": None})
        for key in values.keys() & {"network.n", "disease.initial_infected"}:
            tables = with_parts(tables, {key: values[key]})
        return Scenario.from_dict(tables, self.scenario.parent)


def _reading_values(scenario: "Scenario", changes: dict[str, Any]) -> dict[str, Any]:
    """Return the keys that make a scenario read its files as the flags say."""
    from multiplex_abm.scenario.networks import with_paths

    about_files = changes.keys() - {"layers", "ages", "mixing", "households"}
    if about_files and scenario.source.type != "files":
        raise ValueError(
            "--nodes, --columns, --weights, --read, --timed and --repeat say how to read a file, "
            "and this scenario has none; add --network FILE"
        )
    changes = with_paths(changes, os.path.abspath)
    for key in changes.keys() & {"layers", "mixing"}:  # these add to the file's own
        changes[key] = scenario.to_dict().get("network", {}).get(key, {}) | changes[key]
    return {f"network.{key}": value for key, value in changes.items()}


def _rates(texts: list[str]) -> dict[str | None, float]:
    """Read ``--beta``. A bare rate comes under None."""
    rates: dict[str | None, float] = {}
    for text in texts:
        name, equals, rate = text.rpartition("=")
        layer = name if equals else None
        if layer in rates:
            raise ValueError(f"--beta is given twice for {layer or 'all layers'}")
        try:
            rates[layer] = float(rate)
        except ValueError:
            raise ValueError(f"--beta takes RATE or LAYER=RATE, not {text!r}") from None
        if "=" in name and "," in name:
            raise ValueError(f"--beta takes one layer at a time: repeat it, in place of {text!r}")
    return rates


def _rate_values(rates: dict[str | None, float], keeps_others: bool) -> dict[str, Any]:
    """Return a scenario's keys. A bare rate is for every layer that has none of its own."""
    if rates and None not in rates and not keeps_others:
        return {"disease.beta": rates}
    return {"disease.beta" + ("" if name is None else f".{name}"): v for name, v in rates.items()}


def _initial_cases(text: str | None) -> float | None:
    for_ids = '; for ids, use --set \'disease.initial_infected=["ann", "bo"]\''
    return None if text is None else count_or_fraction("--initial-infected", text, for_ids)


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"--set takes KEY=VALUE, such as disease.latent_period=3, not {text!r}")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value  # a bare word
