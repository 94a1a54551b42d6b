"""The model that the result of ``fit_layers`` stands for, in Python or as a scenario."""

import math
from typing import TYPE_CHECKING, Any

from multiplex_abm._checks import listing
from multiplex_abm.disease.disease import flow_of
from multiplex_abm.disease.scipy_laws import is_frozen
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.rates import varying
from multiplex_abm.errors import require_one_contagion
from multiplex_abm.inference.abc.family import Family, with_samples
from multiplex_abm.inference.layers.periods import law_of
from multiplex_abm.interventions.imports import Import
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.study import as_study
from multiplex_abm.scenario.tables import distribution
from multiplex_abm.simulation.access import record_of

if TYPE_CHECKING:
    from multiplex_abm.inference.layers.result import LayerFit

# The imports come first, so that they keep their place when a baseline leaves out the others.
IMPORTS = "interventions.0.per_day"


def own_family(arguments: dict[str, Any], reinfections: int, fit: "LayerFit") -> Family:
    """Return the models that have the ``arguments`` with which ``fit_layers`` was called."""
    from multiplex_abm.simulation.model import MultiplexModel

    _require_rates(fit, "save the fit, and give read_fit(path, model) a model with your own")
    disease = arguments["disease"]
    if reinfections and not (disease and flow_of(disease).reinfects):
        raise ValueError(
            "the list has reinfections, so runs need to know how immunity ends: give fit_layers "
            "a disease with an immune_period, such as Disease.sir(0.2, immune_period=90)"
        )
    periods = {name: distribution(name, _law(fit, name)) for name in fit.periods}
    return family_like(MultiplexModel, {**arguments, **periods, "beta": fit.beta}, fit)


def family_like(model: Any, parameters: dict[str, Any], fit: "LayerFit") -> Family:
    """Return the models that are like this one, but for the fitted rates and imports."""
    draw = fit.samples.iloc[0].to_dict()
    study = as_study(model, parameters)
    if isinstance(model, Scenario):
        require_one_contagion(study, "a result of fit_layers")
        study = in_scenario(fit, model.with_values(parameters))
    elif shaped := varying(fit.beta):
        study = study.with_values({f"beta.{name}": rate for name, rate in shaped.items()})
    require_one_contagion(built := study.model(fit.seed), "a result of fit_layers")
    measures = [each for each in built.interventions if not isinstance(each, Import)]
    if IMPORTS in draw:
        measures.insert(0, Import(draw[IMPORTS], end=_last_day(fit, built.dt)))
    if not isinstance(model, Scenario) and measures != list(built.interventions):
        study = study.with_values({"interventions": measures})
    for name in fit.periods:  # the draws of its mean stretch a distribution, and nothing else
        if record_of(built).spec.reports_stages or not is_frozen(getattr(built, name)):
            draw.pop(name, None)
    return Family(study, None, draw, fit.old_rounding)


def in_scenario(fit: "LayerFit", scenario: Scenario) -> Scenario:
    """Return a scenario with the fitted rates and imports, and their ``[samples]``.

    Where it has no initial cases, start date or periods of its own, it gets those of the list.
    """
    scenario = scenario.with_values({"samples": None})
    tables = scenario.to_dict()
    if not scenario.has_rates:
        _require_rates(fit, "give the scenario a beta, which such a layer will keep")
    own = tables.get("disease", {})
    given = zip(tables.get("interventions", []), scenario.interventions, strict=True)
    measures = [table for table, each in given if not isinstance(each, Import)]
    if IMPORTS in fit.samples:
        per_day = float(f"{fit.imports.per_day:.4g}")  # every heading shows it
        end = _last_day(fit, own.get("dt", 1))
        measures.insert(0, {"type": "Import", "per_day": per_day, "end": end})
    declared = [name for name in fit.periods if _declares(own, name)]
    disease: dict[str, Any] = {x: _law(fit, x) for x in fit.periods if x not in declared}
    disease["initial_infected"] = fit.initial_cases
    if fit.start_date:
        disease["start_date"] = fit.start_date.isoformat()
    values = {f"disease.{key}": value for key, value in disease.items() if key not in own}
    beta = {name: scenario.beta[name] if _is_unknown(x) else x for name, x in fit.beta.items()}
    scenario = scenario.with_values(values | {"disease.beta": beta, "interventions": measures})
    draws = fit.samples.drop(columns=declared, errors="ignore").to_dict("records")
    samples = with_samples(scenario, draws).to_dict()["samples"]
    return scenario.with_values({"samples": samples, "old_rounding": fit.old_rounding or None})


def _declares(disease: dict[str, Any], period: str) -> bool:
    keys = [period, "preset", "stages", *(["gamma"] if period == "infectious_period" else [])]
    return any(key in disease for key in keys)


def _is_unknown(rate: object) -> bool:
    return isinstance(rate, float) and math.isnan(rate)


def _require_rates(fit: "LayerFit", advice: str) -> None:
    if unknown := [name for name, rate in fit.beta.items() if _is_unknown(rate)]:
        raise ValueError(f"runs need the rate of {listing(unknown)}, which is unknown: {advice}")


def _law(fit: "LayerFit", name: str) -> float | dict[str, Any]:
    """Return a period that the list shows, as a scenario would have it."""
    if (period := fit.periods[name]) is None:
        raise ValueError(
            f"runs need the {name}, and too many cases are still in it for the list to show it: "
            f"fit again with {name}"
        )
    return law_of(period)


def _last_day(fit: "LayerFit", dt: float) -> float:
    clock = Clock(dt)
    return clock.day(clock.steps_in(fit.until))
