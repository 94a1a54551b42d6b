"""``fit_layers`` under a scenario's network, disease and closures."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from multiplex_abm.errors import require_one_contagion
from multiplex_abm.inference.layers.fit import fit_layers
from multiplex_abm.inference.layers.result import LayerFit
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.scenario.disease import disease_arguments
from multiplex_abm.scenario.scenario import Scenario


def fixed_network(scenario: Scenario) -> Multiplex:
    """Return the one network, with its own days, on which a list of cases could have spread."""
    if scenario.source.fixed is None:
        raise ValueError(
            "a list of cases needs the network that they spread on, but this scenario draws a new "
            "one for each run; give contact files, or a seed under [network]"
        )
    if scenario.value_at("disease.random_start"):
        raise ValueError("a list of cases has its own days, so it cannot go with random_start")
    return scenario.source.fixed


def fit_scenario(scenario: Scenario, path: Path, **arguments: Any) -> LayerFit:
    """Return the rates that a file of cases gives. The result saves the scenario with them."""
    require_one_contagion(scenario, "a fit to a list of cases")
    network, table = fixed_network(scenario), scenario.to_dict().get("disease", {})
    course = disease_arguments(table)
    if "gamma" in course:
        from scipy import stats

        course["infectious_period"] = stats.expon(scale=1 / course["gamma"])
    fit = fit_layers(
        network,
        path,
        course.get("latent_period"),
        course.get("infectious_period"),
        dt=0 if scenario.engine == "continuous" else table.get("dt", 1),
        start_date=table.get("start_date"),
        interventions=scenario.interventions,  # type: ignore[arg-type]  # It refuses other kinds.
        shapes=scenario.value_at("disease.beta"),
        disease=course.get("disease"),
        rng=scenario.seed,
        **arguments,
    )
    return replace(fit, _scenario=scenario)
