"""Turn whatever a user gives as a model into a ``Scenario`` or a ``ModelCall``."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from multiplex_abm._checks import brief
from multiplex_abm.scenario.base import Study
from multiplex_abm.scenario.model_call import ModelCall
from multiplex_abm.scenario.scenario import Scenario

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


class Fitted(ABC):
    """The result of a fit, which stands for a model whose values are uncertain."""

    @abstractmethod
    def as_study(self) -> Study:
        """Return the fitted model, with the samples."""


# What every tool takes as its model. Mesa is imported only once a model is needed.
ModelLike: TypeAlias = Union["MultiplexModel", Study, Fitted, Callable[..., "MultiplexModel"]]


def as_study(model: ModelLike, parameters: Mapping[str, Any] | None = None) -> Study:
    """Take a built model, a scenario, a fit, a model class or a function of ``rng``."""
    if parameters and "rng" in parameters:
        raise ValueError("parameters cannot hold rng, since each run has its own: pass rng=")
    study = _study_of(model)
    if parameters and isinstance(study, Scenario):
        return study.with_values(parameters).with_default_rates_of(study)
    return study.with_values(parameters) if parameters else study


def _study_of(model: ModelLike) -> Study:
    if isinstance(model, Study):
        return model
    if isinstance(model, Fitted):
        return model.as_study()
    from multiplex_abm.scenario.templates import study_like  # brings in Mesa
    from multiplex_abm.simulation.model import MultiplexModel

    if isinstance(model, MultiplexModel):
        return study_like(model)
    if callable(model):
        return ModelCall(model)
    raise TypeError(
        "model must be a MultiplexModel, a scenario, a fit, a model class, or a function that "
        f"takes rng and returns a model, not {brief(model)}; to run a network, build "
        "MultiplexModel(network, beta)"
    )
