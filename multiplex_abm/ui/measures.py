"""The page's interventions, kept as the tables that a scenario file holds.

A table may have two more keys: ``own``, its place among the scenario file's interventions, and
``joined``, the day on which a closure began before the page merged an earlier one with it.
"""

import math
from typing import Any, TypeAlias

from multiplex_abm._checks import brief, number, one_of
from multiplex_abm._text import counted, printable
from multiplex_abm.engine.clock import Clock, checked_day
from multiplex_abm.engine.closures import own_layer
from multiplex_abm.experiments.scenario_tables import checked_table
from multiplex_abm.network.multiplex import Multiplex

Measure: TypeAlias = dict[str, Any]

STRATEGIES = {"random": "at random", "degree": "best connected", "acquaintance": "named contacts"}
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
    start, end = days_of(measure, clock)
    days = f"from day {start:.4g}" if end == math.inf else f"days {start:.4g}–{end:.4g}"
    get = measure.get
    match measure["type"]:
        case "ScaleLayer":
            factor = get("factor")
            what = f"{measure['layer']} {f'× {factor:g}' if factor else 'closed'}"
            details = [days, *_conditions(measure)]
        case "Vaccinate":
            what = f"{_percent(measure['coverage'])} vaccinated"
            pace, efficacy = get("doses_per_day"), get("efficacy", 1)
            details = [
                STRATEGIES.get(str(get("strategy", "random")), "by priority"),
                f"{pace:,g} a day {days}" if pace else f"all on day {start:.4g}",
                f"{_percent(efficacy)} effective" + " (leaky)" * bool(get("leaky")),
                *(f"{_percent(x)} against {stage}" for stage, x in get("against", {}).items()),
            ]
        case "Isolate":
            what = f"{_percent(get('detection', 1))} of cases isolated"
            details = [days, f"{_days(get('delay', 1))} after {get('after', 'infectiousness')}"]
            details += [f"for {_days(get('duration', 14))}"]
            details += [f"{_percent(get('tracing', 0))} traced"] * bool(get("tracing"))
        case "Test":
            what = f"Tests every {_days(get('every', 7))}"
            details = [days, f"{_percent(get('sensitivity', 1))} sensitive"]
        case "CloseGroup":
            what = f"Each {measure['group']} closes"
            details = [days, f"at {counted(get('cases', 1), 'case')} for {_days(get('days', 7))}"]
            if layers := get("layers"):
                names = [layers] if isinstance(layers, str) else layers
                details.append(
                    "out of " + ("all layers" if layers == "all" else " and ".join(names))
                )
        case _:
            what = "Imported cases"
            details = [f"{get('per_day'):g} a day {days}" if get("per_day") else "on given days"]
    return {"what": printable(what), "when": printable(", ".join(details))}


def _conditions(measure: Measure) -> list[str]:
    words = []
    if "joined" in measure:
        words.append(f"merged with the closure from day {measure['joined']:.4g}")
    if "trigger" in measure:
        level = measure["trigger"]
        shown = f"{level:,g}" if level >= 1 and "watch" in measure else _percent(level)
        words.append(f"once {measure.get('watch', 'prevalence')} reaches {shown}")
    if days := measure.get("weekdays"):
        words.append(f"on {days if isinstance(days, str) else ' and '.join(days)}")
    return words


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _days(days: float) -> str:
    return "good" if days == math.inf else f"{days:g} day{'s' * (days != 1)}"
