"""Choose the family for whatever a user gives as a model."""

from collections.abc import Mapping
from typing import Any

from multiplex_abm.experiments.replicates import Fitted, Replicates
from multiplex_abm.inference.abc.call_family import CallFamily
from multiplex_abm.inference.abc.family import (
    Family,
)
from multiplex_abm.inference.abc.priors import Values
from multiplex_abm.inference.abc.scenario_family import ScenarioFamily
from multiplex_abm.scenario.factory import CallFactory
from multiplex_abm.scenario.scenario import Scenario


def family_of(
    model: Any, parameters: Mapping[str, Any] | None, medians: Values, rounds_up: bool = False
) -> Family:
    """Take what ``run_ensemble`` takes, and refuse a name that it does not have."""
    if isinstance(model, Fitted):
        raise TypeError("model is already a fit: give the model itself, with new priors")
    if isinstance(model, Scenario):
        return ScenarioFamily(model.with_values(parameters or {}), medians, rounds_up)
    factory = Replicates.of(model, parameters, 1, 0, 1).factory
    assert isinstance(factory, CallFactory)
    return CallFamily(factory, medians, rounds_up)
