"""What a command ran: for its heading, its JSON, and the file that repeats it."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from multiplex_abm._text import counted
from multiplex_abm._version import __version__
from multiplex_abm.cli.printing import figure, print_table, say, span

if TYPE_CHECKING:
    from multiplex_abm.experiments.replicates import Replicates
    from multiplex_abm.scenario.scenario import Scenario

_NETWORKS = {
    "two_layer": "The paper's two-layer model",
    "town": "A generated town",
    "generated": "Generated layers",
    "files": "Your network",
    "population": "A generated population",
}


def setting(scenario: "Scenario", replicates: "Replicates") -> dict[str, Any]:
    """Return the entries with which every command's JSON begins."""
    from multiplex_abm.scenario.scenario import factory_in

    factory = factory_in(scenario)
    record = factory.day_zero(replicates.seed_of(0))
    return {
        "version": __version__,
        "scenario": scenario.to_dict(),
        "model_seed" if replicates.is_one_model else "seed": replicates.seed,
        "runs": replicates.runs,
        "network": factory.source.type,
        "network_is_redrawn": factory.source.fixed is None,
        "people": record.spec.network.n,
        "beta": scenario.beta,
        "gamma": record.spec.gamma,
        "initial_infected": len(record.start.cases),
        "engine": factory.engine,
        "dt": record.spec.clock.dt,
        "interventions": [repr(each) for each in factory.interventions],
        "start_date": record.spec.clock.start_date,
        "timed_layers": list(record.spec.network.timed_layers),
        "stages": factory.disease.table().to_dict("index") if factory.disease else None,
    }


def print_setting(report: dict[str, Any], *, has_runs: bool = True) -> None:
    """Print the heading."""
    people = counted(report["people"], "person")
    is_redrawn = report["network_is_redrawn"] and has_runs and report["runs"] > 1
    redrawn = ", with a new network in each run" if is_redrawn else ""
    say(f"{_NETWORKS[report['network']]}: {people}{redrawn}")
    rates = ", ".join(f"{layer} {rate:.4g}" for layer, rate in report["beta"].items())
    say(rates, indent="  beta      ")
    disease = report["scenario"].get("disease", {})
    facts = [*_course(report, disease), counted(report["initial_infected"], "initial case")]
    facts += [f"from {report['start_date']}"] if report["start_date"] else []
    facts += ["from a random point of the cycle"] if disease.get("random_start") else []
    last_day = disease.get("max_days", math.inf)
    facts += [f"until day {last_day:g}"] if last_day < math.inf else []
    say(", ".join(facts), indent="  disease   ")
    if samples := report["scenario"].get("samples"):
        names = ", ".join(key.removeprefix("disease.") for key in samples)
        count = counted(len(next(iter(samples.values()))), "sample")
        use = "each run takes one, in place of the values above" if has_runs else "not used here"
        say(f"{count} of {names}: {use}", indent="  fitted    ")
    say(*report["interventions"], indent="  measure   ")
    facts = [counted(report["runs"], "run")] if has_runs else []
    facts += [f"{report['engine']} engine", f"dt {report['dt']:g}"]
    facts += [f"{key.replace('_', ' ')} {report[key]}" for key in report if key.endswith("seed")]
    say(", ".join(facts), indent="  method    ")


def print_stages(report: dict[str, Any]) -> None:
    """Print the disease's table, if it has stages of its own."""
    if stages := report["stages"]:
        heading = ["stage", *next(iter(stages.values()))]
        print_table([heading, *([name, *row.values()] for name, row in stages.items())], left=True)


def print_thresholds(report: dict[str, Any]) -> None:
    """Print R0, and then τ and ρ. The simulated R0 leads where the edge-based one is off."""
    before = ", before interventions" if report["interventions"] else ""
    tau, rho, theory = (figure(report[name], 4) for name in ("tau", "rho", "edge_based_r0"))
    line = f"tau = {tau}   rho = {rho}   edge-based R0 = {theory}"
    caveats = ["before interventions"] if before else []
    caveats += ["on contacts averaged over time"] if report["timed_layers"] else []
    lines = [f"{line} ({', '.join(caveats)})" if caveats else line]
    if found := report["simulated_r0"]:
        interval = span(found["low"], found["high"], 2)
        line = f"R0 = {found['r0']:.2f} in simulated outbreaks (95% CI {interval}){before}"
        lines.insert(0 if report["r0_method"] == "simulation" else 1, line)
    print("", *lines, sep="\n")


def _course(report: dict[str, Any], disease: dict[str, Any]) -> list[str]:
    if report["stages"]:
        preset = [disease["preset"]] if "preset" in disease else []
        return [*preset, counted(len(report["stages"]), "stage")]
    rate = [] if "infectious_period" in disease else [f"gamma {report['gamma']:.4g}"]
    periods = (name for name in disease if name.endswith("_period"))
    return [*rate, *(f"{name.replace('_', ' ')} {_period(disease[name])}" for name in periods)]


def _period(value: Any) -> str:
    if not isinstance(value, dict):
        return f"{value:g} {'day' if value == 1 else 'days'}"
    arguments = (f"{key}={item:g}" for key, item in value.items() if key != "distribution")
    return f"{value['distribution']}({', '.join(arguments)})"


def repeating_file(scenario: "Scenario", replicates: "Replicates", folder: Path) -> str:
    """Return a scenario file, to be saved in ``folder``, that gives the same runs again."""
    if replicates.is_one_model:
        return scenario.with_values({"model_seed": replicates.seed}).to_toml(folder)
    return scenario.with_values({"seed": replicates.seed, "runs": replicates.runs}).to_toml(folder)
