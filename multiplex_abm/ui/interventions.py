"""The interventions on the page: the forms that add them, and the list of those added."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from inspect import signature
from typing import Any

from multiplex_abm._checks import brief, number, one_of
from multiplex_abm._text import printable
from multiplex_abm.engine.clock import Clock
from multiplex_abm.engine.spec import Spec
from multiplex_abm.interventions import BUILT_IN, BuiltIn, CloseGroup, ScaleLayer, Vaccinate
from multiplex_abm.interventions.closures import likely_groups, own_layer
from multiplex_abm.interventions.forms import TENTHS, Menu
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.scenario.tables import checked_table, construct
from multiplex_abm.ui.wording import day_in_words

_OF_A_CLOSURE = ("layer", "factor", "end")  # it has no form, but each layer's own button
_EFFICACIES = (0, *TENTHS[:-1], 0.95, 1)
_HALF_LIVES = {0: "never wanes"} | {x: f"halves in {x} days" for x in (14, 30, 60, 120, 365)}
_INTERVALS = {0: "one dose"} | {x: f"again after {x} days" for x in (7, 14, 21, 28, 56)}
_TIMING = {
    "half_life": Menu("Half-life", list(_HALF_LIVES), _HALF_LIVES.__getitem__),
    "interval": Menu("Second dose", list(_INTERVALS), _INTERVALS.__getitem__),
}


@dataclass(frozen=True)
class Planned:
    """An intervention in the page's list.

    Attributes:
        table: Its type and settings, as a scenario file has them.
        place_in_file: Its place among the scenario's own interventions, if it is one of them.
        merged_on: The day on which a closure began before the page merged an earlier one with it.
    """

    table: dict[str, Any]
    place_in_file: int | None = None
    merged_on: float | None = None

    @cached_property
    def intervention(self) -> BuiltIn:
        return construct("an intervention", self.table, BUILT_IN)

    @property
    def is_conditional(self) -> bool:
        """Whether it takes more than its dates to say when it acts."""
        return "trigger" in self.table or "weekdays" in self.table

    def closes(self, layer: str) -> bool:
        """Tell whether it closes this layer whenever it acts."""
        scaling = self.intervention
        return isinstance(scaling, ScaleLayer) and (scaling.layer, scaling.factor) == (layer, 0)

    def days(self, clock: Clock) -> tuple[float, float]:
        """Return the day on which it begins, and that on which it no longer acts."""
        start, end = self.intervention.dates
        return clock.day_of(start), math.inf if end is None else clock.day_of(end)

    def covers(self, day: float, clock: Clock) -> bool:
        """Tell whether the step that begins on ``day`` is within its dates."""
        start, end = self.days(clock)
        return start <= day < end

    def in_words(self, clock: Clock) -> dict[str, str]:
        """Return a few words for what it does, and for when and how."""
        what, *details = self.intervention.describe(clock)
        if self.merged_on is not None:
            details.append(f"merged with the closure from day {self.merged_on:.4g}")
        when = ", ".join(details)
        for day in (*self.days(clock), self.merged_on or 0):
            if day < math.inf and day % 1:
                when = re.sub(rf"(?<=day |ays |.{{3}}–){day:.4g}\b", day_in_words(day), when)
        return {"what": printable(what), "when": printable(when)}


def _efficacy_menus(key: str, label: str, contagions: Sequence[str], shown: str) -> dict[str, Menu]:
    """Return a menu for each contagion. By default a dose guards against the one on show."""
    menus, then = {}, "then " if key == "second" else ""
    for name in contagions or [""]:
        against = f" against {name}" if name else ""
        words = {x: f"{then}{x:.0%}{against or ' effective'}" for x in _EFFICACIES}
        menu = Menu(label + against, _EFFICACIES, words.__getitem__, int(name == shown))
        menus[f"{key}.{name}" if name else key] = menu
    return menus


def _menus(
    kind: type[BuiltIn], contagions: Sequence[str] = (), shown: str = ""
) -> Mapping[str, Menu]:
    """Return a form's menus. Any layer can close as one group, and members can leave any."""
    menus = kind.FORM.menus if kind.FORM else {}
    if kind is Vaccinate:
        first = _efficacy_menus("efficacy", "Efficacy", contagions, shown)
        second = _efficacy_menus("second", "Efficacy of two doses", contagions, shown)
        return {**menus, **first, **_TIMING, **second}
    if menus and "contagion" in signature(kind).parameters:
        return {"contagion": Menu("Contagion", contagions, "for {}".format, shown), **menus}
    if kind is not CloseGroup:
        return menus
    groups = menus["group"]._replace(
        values=lambda x: list(dict.fromkeys([*likely_groups(x.network), *x.network.layers]))
    )
    words = {"": "its own layer", "all": "all layers"}
    layers = Menu(
        "Layers left", lambda x: [*words, *x.network.layers], lambda x: f"out of {words.get(x, x)}"
    )
    return {**menus, "group": groups, "layers": layers}


def forms(spec: Spec, shown: str) -> dict[str, dict[str, Any]]:
    """Return the form of each intervention that suits a run, by its type, for the browser."""
    offered, contagions = {}, list(getattr(spec, "contagions", ()))
    for kind in BUILT_IN:
        if kind.FORM is None:
            continue
        menus, settings = {}, signature(kind).parameters.values()
        for setting, menu in _menus(kind, contagions, shown).items():
            if values := menu.values(spec) if callable(menu.values) else menu.values:
                options = [(value, printable(menu.words(value))) for value in values]
                usual = 0 if menu.usual is None else values.index(menu.usual)
                menus[setting] = {"label": menu.label, "options": options, "usual": usual}
                menus[setting]["isFolded"] = kind is Vaccinate and setting not in kind.FORM.menus
        if all(x.name in menus or x.default is not x.empty for x in settings):
            offered[kind.__name__] = {**kind.FORM._asdict(), "menus": menus}
    return offered


def checked_offer(table: object) -> dict[str, Any]:
    """Return an intervention's table that came from outside, if the page could have made it."""
    kinds = {x.__name__: x for x in BUILT_IN if x.FORM or x is ScaleLayer}
    name = one_of("an intervention", checked_table("an intervention", table).get("type"), kinds)
    kind = kinds[name]
    keys = ("type", *(_menus(kind) or _OF_A_CLOSURE), _first_day_setting(kind))
    settings = checked_table(name, table, keys)
    for key, value in settings.items():
        if key in (_first_day_setting(kind), "end"):
            number(key, value)
        elif key != "efficacy" and not isinstance(value, str | int | float):
            raise TypeError(f"{key} of {name} must be a number or a name, not {brief(value)}")
    return settings


def from_form(table: object, day: float, network: Multiplex) -> Planned:
    """Return the intervention that a form describes, beginning on ``day``."""
    settings = checked_offer(_with_vaccine(checked_table("an intervention", table)))
    if settings["type"] == "CloseGroup" and not settings.get("layers"):
        settings["layers"] = _layer_to_leave(network, settings.get("group", ""))
    kind = type(Planned(settings).intervention)
    return Planned({**settings, _first_day_setting(kind): day})


def _with_vaccine(chosen: dict[str, Any]) -> dict[str, Any]:
    """Return a form's choices, with those of the doses as ``Vaccinate`` takes them."""
    settings, efficacies = {}, {}
    for key, value in chosen.items():
        menu, _, name = key.partition(".")
        if menu == "efficacy":
            second = chosen.get(key.replace("efficacy", "second", 1), value)
            efficacies[name] = [value, second] if chosen.get("interval") else value
        elif menu != "second" and (value or key not in _TIMING):
            settings[key] = value
    # Naming a contagion at 0% would pass over those who have had a vaccine against it.
    named = {name: x for name, x in efficacies.items() if x not in (0, [0, 0])} or efficacies
    efficacy = named.get("", named or 1)
    return settings if efficacy == 1 else settings | {"efficacy": efficacy}


def _first_day_setting(kind: type[BuiltIn]) -> str:
    return "start" if "start" in signature(kind).parameters else "day"


def _layer_to_leave(network: Multiplex, group: str) -> str:
    """Return the layer in which these groups meet, or "all" if they have none of their own."""
    try:
        return own_layer(network, group, None)
    except ValueError:
        return "all"


def baseline(planned: list[Planned]) -> list[Planned]:
    """Return those that an outbreak with no intervention keeps, as in ``cases_averted``."""
    return [each for each in planned if each.intervention.sets_the_scene]


def with_closure(planned: list[Planned], layer: str, day: float, clock: Clock) -> list[Planned]:
    """Return the list with a layer closed from ``day`` until its next reopening, if any."""
    closures = {x.days(clock)[0]: x for x in planned if x.closes(layer) and not x.is_conditional}
    start = min((start for start in closures if start > day), default=None)
    if start is None:
        table = {"type": "ScaleLayer", "layer": layer, "factor": 0.0, "start": day}
        return [*planned, Planned(table)]
    later = closures[start]
    merged = Planned({**later.table, "start": day}, later.place_in_file, later.merged_on or start)
    return [merged if each is later else each for each in planned]


def with_reopening(
    planned: list[Planned], closures: list[Planned], day: float, clock: Clock
) -> list[Planned]:
    """Return the list with these closures ended on ``day``. Any merged one stands again."""
    kept = []
    for each in planned:
        if each not in closures:
            kept.append(each)
            continue
        has_later_part = (each.merged_on or 0) > day
        if each.days(clock)[0] < day:
            ended = {**each.table, "end": day}
            kept.append(Planned(ended) if has_later_part else replace(each, table=ended))
        if has_later_part:
            kept.append(Planned({**each.table, "start": each.merged_on}, each.place_in_file))
    return kept
