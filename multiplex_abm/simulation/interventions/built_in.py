"""Hand a built-in intervention's settings to the engine, which acts and keeps all of its state.

An intervention's attributes are the fields of its kind of measure, and may be edited in mid-run.
"""

from dataclasses import fields
from functools import cache
from typing import TYPE_CHECKING, Any

from multiplex_abm.engine.in_force import MeasureInForce
from multiplex_abm.engine.measures import Measure
from multiplex_abm.engine.outbreak import Outbreak
from multiplex_abm.simulation.access import outbreak_of

if TYPE_CHECKING:
    from multiplex_abm.simulation.model import MultiplexModel


@cache
def _setting_names(kind: type) -> list[str]:
    return [field.name for field in fields(kind) if field.name != "label"]


def _setting(intervention: Any, name: str) -> Any:
    value = getattr(intervention, name)
    return value.copy() if isinstance(value, dict | list) else value  # so that an edit to it shows


def _differs(value: Any, other: Any) -> bool:
    return value != other if isinstance(value, dict | list) else value is not other


def as_measure(intervention: Any, kind: type) -> Measure:
    """Return an intervention's settings, as they are now."""
    return kind(repr(intervention), *(_setting(intervention, x) for x in _setting_names(kind)))


def in_force(model: "MultiplexModel", intervention: Any, kind: type) -> MeasureInForce:
    """Return an intervention's state in a model's run, having checked it if it is new there."""
    outbreak = outbreak_of(model)
    if (state := outbreak.measures.owned_by(intervention)) is not None:
        take_in_edits(outbreak, state)
        return state
    measure = as_measure(intervention, kind)
    measure.check(outbreak.spec, model.day)
    return outbreak.put_in_force(measure, intervention)


def take_in_edits(outbreak: Outbreak, state: MeasureInForce) -> None:
    """Pass on any change to the attributes of the intervention behind a measure."""
    measure, intervention = state.measure, state.owner
    kind: type = type(measure)
    edited = [
        name
        for name in _setting_names(kind)
        if _differs(getattr(intervention, name), getattr(measure, name))
    ]
    if not edited:
        return
    for name in vars(intervention).keys() & edited:  # a list or dict may have changed in place
        setattr(intervention, name, getattr(intervention, name))
    measure = as_measure(intervention, kind)
    measure.check(outbreak.spec, outbreak.clock.day(state.joined))
    outbreak.change_measure(state, measure)
