"""The page's interventions, kept as the tables that a scenario file holds.

A table may have two more keys: ``own``, its place among the scenario file's interventions, and
``joined``, the day on which a closure began before the page merged an earlier one with it.
"""

import math
from typing import Any, TypeAlias

from multiplex_abm._checks import brief, number, one_of
from multiplex_abm._text import printable
from multiplex_abm.engine.clock import Clock, checked_day
from multiplex_abm.interventions import BUILT_IN, vaccinate
from multiplex_abm.interventions.closures import own_layer
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.scenario.tables import checked_table, construct

Measure: TypeAlias = dict[str, Any]

STRATEGIES = {name: x for name, x in vaccinate.STRATEGIES.items() if name != "attribute"}
# All that a browser or an address can ask for. None of these is a path.
_ON_OFFER = {
    "ScaleLayer": ("layer", "factor", "start", "end", "joined"),
    "Vaccinate": ("coverage", "strategy", "day"),
    "Isolate": ("detection", "delay", "duration", "tracing", "after", "start"),
    "Test": ("every", "sensitivity", "start"),
    "CloseGroup": ("group", "cases", "within", "days", "layers", "start"),
}


def offered(table: Any) -> Measure:
    """Return a measure that came from outside, if the page's own controls could have made it."""
    kind = one_of("an intervention", checked_table("an intervention", table).get("type"), _ON_OFFER)
    for key, value in checked_table(kind, table, ("type", *_ON_OFFER[kind])).items():
        if key in ("day", "start", "end", "joined"):
            number(key, value)
        elif not isinstance(value, str | int | float):
            raise TypeError(f"{key} of {kind} must be a number or a name, not {brief(value)}")
    return dict(table)


def as_table(measure: Measure) -> dict[str, Any]:
    """Return a measure as a scenario file has it."""
    return {key: value for key, value in measure.items() if key not in ("own", "joined")}


def without_interventions(measures: list[Measure]) -> list[Measure]:
    """Return the imports, which are part of the outbreak and no response to it."""
    return [measure for measure in measures if measure["type"] == "Import"]


def lacks_detection(measures: list[Measure]) -> bool:
    """Tell whether groups are to close on detected cases, though nothing detects any."""
    kinds = {measure["type"] for measure in measures}
    return "CloseGroup" in kinds and not kinds & {"Isolate", "Test"}


def layer_to_leave(network: Multiplex, group: Any) -> str:
    """Return the layer in which these groups meet, or "all" if they have none of their own."""
    try:
        return own_layer(network, group, None)
    except ValueError:
        return "all"


def days_of(measure: Measure, clock: Clock) -> tuple[float, float]:
    """Return the day on which a measure begins, and that on which it no longer acts."""
    given = measure.get("start", measure.get("day", 0)), measure.get("end", math.inf)
    start, end = (x if x == math.inf else clock.day_of(checked_day("a day", x)) for x in given)
    return start, end


def covers(measure: Measure, day: float, clock: Clock) -> bool:
    """Tell whether the step that begins on ``day`` is within a measure's dates."""
    start, end = days_of(measure, clock)
    return start <= day < end


def is_conditional(measure: Measure) -> bool:
    """Tell whether it takes more than its dates to say when a ``ScaleLayer`` acts."""
    return "trigger" in measure or "weekdays" in measure


def closes(measure: Measure, layer: str) -> bool:
    """Tell whether a measure closes this layer whenever it acts."""
    is_total = measure["type"] == "ScaleLayer" and not measure.get("factor")
    return is_total and measure["layer"] == layer


def closed(measures: list[Measure], layer: str, day: float, clock: Clock) -> list[Measure]:
    """Return the measures with a layer closed from ``day`` until its next reopening, if any."""
    later = {
        days_of(measure, clock)[0]: measure
        for measure in measures
        if closes(measure, layer) and not is_conditional(measure)
        if days_of(measure, clock)[0] > day
    }
    if not later:
        return [*measures, {"type": "ScaleLayer", "layer": layer, "factor": 0.0, "start": day}]
    start = min(later)
    return [{"joined": start, **x, "start": day} if x is later[start] else x for x in measures]


def reopened(
    measures: list[Measure], closures: list[Measure], day: float, clock: Clock
) -> list[Measure]:
    """Return the measures with these closures ended on ``day``. Any merged one stands again."""
    kept = []
    for measure in measures:
        if measure not in closures:
            kept.append(measure)
            continue
        rest = {key: value for key, value in measure.items() if key != "joined"}
        has_later_part = measure.get("joined", day) > day
        if days_of(measure, clock)[0] < day:
            kept.append({**(as_table(rest) if has_later_part else measure), "end": day})
        if has_later_part:
            kept.append({**rest, "start": measure["joined"]})
    return kept


def described(measure: Measure, clock: Clock) -> dict[str, str]:
    """Return a few words for what a measure does, and for when and how."""
    what, *details = construct("an intervention", as_table(measure), BUILT_IN).describe(clock)
    if "joined" in measure:
        details.append(f"merged with the closure from day {measure['joined']:.4g}")
    return {"what": printable(what), "when": printable(", ".join(details))}
