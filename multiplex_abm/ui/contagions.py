"""Several contagions on one page: their keys, and the controls that only they have."""

import re
from typing import Any

from multiplex_abm.engine.several import JointSpec
from multiplex_abm.simulation.access import model_of, record_of
from multiplex_abm.simulation.contagion import OneContagion
from multiplex_abm.simulation.model import MultiplexModel
from multiplex_abm.ui.controls import Control


def contagions_of(model: MultiplexModel) -> dict[str, OneContagion]:
    """Return each contagion by its name, in the user's order. A lone one has the name ""."""
    return dict(model.contagions) or {"": model}


def key_of(name: str | None, key: str) -> str:
    """Return the key of a contagion's own setting, as a scenario has it."""
    return f"contagions.{name}.{key}" if name else key


def split_key(key: str) -> tuple[str, str]:
    """Undo ``key_of``."""
    found = re.match(r"contagions\.([^.]+)\.", key)
    return (found[1], key[found.end() :]) if found else ("", key)


def cases_and_effects(spec: JointSpec) -> list[Control]:
    """Return a slider for each contagion's initial cases, and a control for each effect."""
    controls = []
    few: dict[str, Any] = {"high": min(50, spec.network.n), "is_whole": True}
    for name, own in spec.contagions.items():
        cases = own.initial_cases if isinstance(own.initial_cases, int) else len(own.initial_cases)
        key = key_of(name, "initial_infected")
        controls.append(Control(key, f"{name}: initial cases", cases, "disease", **few))
    for place, effect in enumerate(spec.effects):
        stage = effect.of.partition(".")[2]
        when = f"while {stage} with {effect.cause}" if stage else f"after catching {effect.cause}"
        for part, words, kind in (
            ("susceptibility", "Susceptibility to", "slider"),
            ("infectiousness", "Infectiousness with", "slider"),
            ("infects", "Catches", "switch"),
        ):
            if (value := getattr(effect, part)) is not None:
                key, label = f"effects.{place}.{part}", f"{words} {effect.on} {when}"
                controls.append(Control(key, label, value, "effects", kind, high=2, step=0.05))
    return controls


def figures_of(contagion: OneContagion) -> dict[str, Any]:
    """Return its summary, with the doses and costs, which are the people's."""
    own, model = record_of(contagion).summary(), model_of(contagion)
    return own | record_of(model).summary() if model.contagions else own
