"""A scenario's ``[disease]`` table: a preset, stages, and the model's other arguments."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from multiplex_abm._checks import brief, listing, number, one_of
from multiplex_abm.disease.by import By
from multiplex_abm.disease.disease import Disease
from multiplex_abm.disease.flow import Stage
from multiplex_abm.disease.shorthand import PERIODS, checked_disease
from multiplex_abm.engine.clock import checked_date
from multiplex_abm.engine.spec import ENGINES, Spec
from multiplex_abm.scenario.tables import (
    THE_REST,
    checked_table,
    distribution,
    is_by,
    keywords,
)

PRESETS: dict[str, Any] = {"sir": Disease.sir, "seir": Disease.seir, "influenza": Disease.influenza}
PRESET_ARGUMENTS = ("gamma", *PERIODS, "age")
KEYS = ("preset", "stages", *PRESET_ARGUMENTS)
# Whatever else a spec takes is a key too, with no word of it here.
_RUN_KEYS = [
    name
    for name in keywords(Spec.checked)
    if name not in ("network", "beta", "interventions", "disease_arguments")
]
DISEASE_KEYS = ("beta", "r0", *KEYS, *_RUN_KEYS)


def run_arguments(table: dict[str, Any], is_from_file: bool) -> dict[str, Any]:
    """Return the model's arguments that are neither rates nor stages.

    The commonest mistakes show here, before any network is read or drawn.
    """
    if "start_date" in table:
        checked_date("start_date", table["start_date"])
    number("r0", table.get("r0", 0))
    number("dt", table.get("dt", 1), positive=True)
    one_of("engine", table.get("engine", ENGINES[0]), ENGINES)
    cases = table.get("initial_infected", 0)
    if is_from_file and not isinstance(cases, int | float | list):
        raise TypeError(
            f"initial_infected must be a count, a fraction or a list of ids, not {brief(cases)}"
        )
    return {key: table[key] for key in _RUN_KEYS if key in table}


def disease_arguments(table: dict[str, Any], section: str = "disease") -> dict[str, Any]:
    """Return the model's arguments for the ``KEYS``: a ``disease``, or else the plain periods."""
    checked_disease(**(arguments := _disease_arguments(table, section)))
    return arguments


def _disease_arguments(table: dict[str, Any], section: str) -> dict[str, Any]:
    given = {key: distribution(key, table[key]) for key in PRESET_ARGUMENTS if key in table}
    if isinstance(table.get("stages"), Disease) and not table.keys() & {"preset", "age"}:
        return {"disease": table["stages"], **given}
    stages: dict[str, Stage] = {}
    if "preset" in table:
        preset = PRESETS[one_of("preset", table["preset"], PRESETS)]
        if stray := given.keys() - keywords(preset):
            raise ValueError(
                f"the preset {table['preset']!r} takes {listing(keywords(preset))}, not "
                f"{min(stray)}; change its stages under [{section}.stages]"
            )
        stages = dict(_preset(preset, *given.items()).stages)
    elif "age" in given:
        raise ValueError('age is an argument of preset = "influenza"')
    elif "stages" not in table:
        return given
    elif given:
        raise ValueError(f"give stages or {min(given)}, not both: each stage has its own stay")
    for name, own in checked_table(f"[{section}.stages]", table.get("stages", {})).items():
        stages[name] = _changed(stages.get(name, Stage()), own, f"[{section}.stages.{name}]")
    return {"disease": Disease(stages)}


def _preset(preset: Callable[..., Disease], *arguments: tuple[str, Any]) -> Disease:
    """Build a preset once for the same arguments, since a fit changes its stages in every run."""
    can_be_kept = all(isinstance(value, Hashable) for _, value in arguments)
    return (_kept_preset if can_be_kept else _kept_preset.__wrapped__)(preset, **dict(arguments))


@lru_cache(maxsize=16, typed=True)
def _kept_preset(preset: Callable[..., Disease], **arguments: Any) -> Disease:
    return preset(**arguments)


def keys_replaced_by(preset: Any) -> list[str]:
    """Return the keys that describe another disease than this preset."""
    own = keywords(PRESETS[one_of("preset", preset, PRESETS)])
    return [key for key in KEYS if key not in own]


def _changed(stage: Stage, table: Any, where: str) -> Stage:
    checked_table(where, table, keywords(Stage))
    values = {key: value_of(item, f"{key} in {where}") for key, item in table.items()}
    then = values.get("then")
    if isinstance(then, dict) and isinstance(stage.then, dict) and then.keys() < stage.then.keys():
        values["then"] = stage.then | then  # so that one chance of a preset can be set alone
    return replace(stage, **values)


def value_of(value: Any, where: str) -> Any:
    """Return a value, with a ``By`` or a distribution in place of each table of one."""
    if not isinstance(value, dict):
        return ... if isinstance(value, str) and value == THE_REST else value
    if is_by(value):
        items = {key: value_of(item, where) for key, item in value.items() if key != "by"}
        return By(value["by"], dict(zip(_by_keys(list(items), where), items.values(), strict=True)))
    if "distribution" in value:
        return distribution(where, value)
    if where.startswith(("stay", "susceptibility")):
        raise ValueError(
            f"{where} is the table {brief(value)}, which needs by = an attribute"
            + " or distribution = a name in scipy.stats" * where.startswith("stay")
            + '; put a key with a decimal point in quotes, as in "0.5"'
        )
    return {key: value_of(item, where) for key, item in value.items()}


def _by_keys(keys: list[str], where: str) -> list[Any]:
    """Read TOML's keys, which are all text, as bands, as true and false, or as categories."""
    named = [key for key in keys if key != THE_REST]
    read: dict[str, Any] = {THE_REST: ...}
    if {key.lower() for key in named} <= {"true", "false"}:
        read |= {key: key.lower() == "true" for key in named}
    elif all(map(_is_number, named)):
        read |= {key: float(key) if "." in key else int(key) for key in named}
    if len({read.get(key, key) for key in keys}) < len(keys):
        raise ValueError(f"{where} has two keys that mean the same, among {listing(keys)}")
    return [read.get(key, key) for key in keys]


def _is_number(key: str) -> bool:
    """A code such as 007 stays text."""
    whole, point, part = key.removeprefix("-").partition(".")
    return whole.isdecimal() and whole == str(int(whole)) and (not point or part.isdecimal())
