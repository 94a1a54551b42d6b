"""The page's state as the fragment of its address, such as ``v=1&network=town&seed=3&day=20``.

An address comes from outside. It can set only what the page's own controls can, each value is
checked as theirs is, and no part of it is ever taken as a path.
"""

import json
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, urlencode

from multiplex_abm._checks import brief, integer, number, one_of
from multiplex_abm._text import printable
from multiplex_abm.scenario.tables import checked_table
from multiplex_abm.ui.comparisons import VIEW_KEYS, checked_view
from multiplex_abm.ui.controls import Control
from multiplex_abm.ui.importing import Draft
from multiplex_abm.ui.interventions import Planned, checked_offer
from multiplex_abm.ui.run import THE_END, Plan
from multiplex_abm.ui.sources import NETWORKS, ScenarioSource, Source, is_rate

FORMAT_VERSION = 1
LATEST_DAY = 100_000
_LONGEST = 100_000  # characters
_MOVABLE = ("start", "end")  # all that the page changes in a scenario's own intervention


def address_of(plan: Plan, controls: dict[str, Control], view: dict[str, Any]) -> str:
    """Return the fragment for a plan and a view, with only what differs from the start."""
    source = plan.source
    state: dict[str, Any] = {"v": FORMAT_VERSION, "network": plan.choice}
    state |= source.upload or ({} if plan.choice in NETWORKS else {"of": source.origin})
    for key in (key for key in controls if key in source.settings):
        control = controls[key]
        state[key] = printable(control.value) if control.kind == "choice" else source.settings[key]
    if plan.planned != list(source.first_planned):
        state["measures"] = [_written(each, source) for each in plan.planned]
    if plan.day:
        state["day"] = "end" if plan.day == THE_END else float(f"{plan.day:.12g}")
    state |= {key: view[key] for key in VIEW_KEYS if key in view}
    return urlencode({key: _as_text(x) for key, x in state.items()}, safe=":,")


def split_address(address: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the parts of a fragment that decide the run, and those of the view."""
    if len(address) > _LONGEST:
        raise ValueError("it is too long")
    state = {key: _from_text(text) for key, text in parse_qsl(address, keep_blank_values=True)}
    if state.pop("v", None) != FORMAT_VERSION:
        raise ValueError(f"this release reads addresses that begin with #v={FORMAT_VERSION}")
    view = {key: checked_view(key, state.pop(key)) for key in VIEW_KEYS if key in state}
    return state, {key: value for key, value in view.items() if value}


def plan_in(state: dict[str, Any], source_of: Callable[[object], Source]) -> Plan:
    """Return the plan in an address's parts. ``source_of`` gives a network by its name."""
    state = dict(state)
    choice, day, measures = (state.pop(key, None) for key in ("network", "day", "measures"))
    if choice == "upload":
        source = uploaded(Draft(state.pop("upload", ""), state.pop("read", [])))
    else:
        source = source_of(choice)
    if state.pop("of", source.origin) != source.origin:
        raise ValueError("it was made for another scenario or model than this app has")
    # Half of the settings may make no model, so the controls are those of the start.
    controls = {control.key: control for control in source.controls(source.model([]))}
    for key in sorted(state, key=lambda key: (is_rate(key) or key == "contagion", key != "cases")):
        # A class's own setting can bring a layer or a contagion.
        if key == "contagion" or (key not in controls and is_rate(key)):
            controls = {control.key: control for control in source.controls(source.model([]))}
        source = source.changed(
            key, controls[one_of("a setting", key, controls)].checked(state[key])
        )
    if not isinstance(measures, list | None):
        raise TypeError(f"measures must be a list, not {brief(measures)}")
    listed = source.first_planned if measures is None else [_read(x, source) for x in measures]
    day = THE_END if day == "end" else number("day", day or 0, 0, LATEST_DAY)
    return Plan(choice, source, list(listed), day)


def uploaded(draft: Draft) -> Source:
    """Return the source of an import, which remembers what an address needs to repeat it."""
    if draft.scenario is None:
        raise ValueError(draft.error)
    return ScenarioSource(draft.scenario, {"upload": draft.upload, "read": draft.choices})


def _written(planned: Planned, source: Source) -> dict[str, Any]:
    """Return an intervention's table; for one of the scenario's own, only what has changed."""
    table, place = planned.table, planned.place_in_file
    if place is not None:
        own = source.first_planned[place].table
        table = {"own": place} | {key: x for key, x in table.items() if own.get(key) != x}
    return table if planned.merged_on is None else {**table, "joined": planned.merged_on}


def _read(written: object, source: Source) -> Planned:
    table = checked_table("an intervention", written)
    merged_on = number("joined", table.pop("joined")) if "joined" in table else None
    if "own" not in table:
        if checked_offer(table)["type"] == "CloseGroup":
            table.setdefault("layers", "all")  # as it was when addresses named no layers
        return Planned(table, None, merged_on)
    place = integer("own", table.pop("own"))
    own = source.first_planned[one_of("own", place, range(len(source.first_planned)))]
    moved = {one_of("a key", key, _MOVABLE): number(key, x) for key, x in table.items()}
    return Planned(own.table | moved, place, merged_on)


def _as_text(value: object) -> str:
    """Write JSON, but leave the quotes off text that reads back the same without them."""
    if isinstance(value, str) and _from_text(value) == value:
        return value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value, separators=(",", ":"), default=str)


def _from_text(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text
