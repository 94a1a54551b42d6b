"""The way from a model to its parts, for the rest of this package.

These are functions because any public attribute of a model could collide with one that a user's
subclass already has. This module imports no Mesa.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.engine.record import Record

if TYPE_CHECKING:
    from multiplex_abm.simulation.contagion import OneContagion
    from multiplex_abm.simulation.model import MultiplexModel
    from multiplex_abm.simulation.people import People


def outbreak_of(model: "MultiplexModel") -> Outbreak:
    """Return a model's state."""
    return model._outbreak


def record_of(model: "OneContagion") -> Record:
    """Return the run so far of a model, or of one of its contagions."""
    return model._outbreak_record()


def model_of(contagion: "OneContagion") -> "MultiplexModel":
    """Return the model to which a contagion belongs. A model with only one is its own."""
    return contagion._model


def people_of(model: "MultiplexModel") -> "People":
    """Return what holds a model's agents."""
    return model._people


def arguments_of(model: "MultiplexModel") -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Return what a model's own class was called with."""
    return model._built_with


def has_hooks(model: "MultiplexModel") -> bool:
    """Tell whether the model's class, or its people's, adds anything to a step."""
    return model._has_hooks()


def is_compiled_throughout(model: "MultiplexModel") -> bool:
    """Tell whether a model's steps, from here on, need no Python at all."""
    return model._is_compiled_throughout()


def edits_noted(model: "MultiplexModel") -> Mapping[str, int]:
    """Return how often the model's methods have changed each thing that its spec does not tell."""
    return model._edits


def has_only_noted_edits(model: "MultiplexModel") -> bool:
    """Tell whether a model's spec and ``edits_noted`` tell all that was done to its run."""
    return model._has_only_noted_edits()


def built_with_interventions(
    kind: Any, args: Sequence[Any], kwargs: Mapping[str, Any], further: Sequence[Any]
) -> "MultiplexModel":
    """Call a model's class, so that these join its interventions before the initial cases."""
    model = kind.__new__(kind, *args, **kwargs)
    model._further_interventions = tuple(further)
    model.__init__(*args, **kwargs)
    return model
