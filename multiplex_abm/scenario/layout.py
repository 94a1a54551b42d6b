"""Which keys a scenario has, in which tables, and which of them exclude each other."""

from collections.abc import Iterable, Mapping
from typing import Any

from multiplex_abm._checks import integer, listing, suggestion
from multiplex_abm.scenario.contagions import section_of
from multiplex_abm.scenario.disease import DISEASE_KEYS, keys_replaced_by
from multiplex_abm.scenario.keys import part_at
from multiplex_abm.scenario.tables import checked_table

FORMAT_VERSION = 2

SEEDS = ("seed", "runs", "model_seed")
_TABLES = ("network", "disease", "contagions", "effects", "interventions", "sweep", "samples")
_TOP = ("format_version", *SEEDS, *_TABLES, "old_rounding")
A_RATE = "disease.beta."
NETWORK_ARGUMENTS = ("n", "p", "m")
PAPER_LAYERS = {"beta1": "work", "beta2": "friends"}
# Setting a key drops those that would contradict it.
_REPLACES = {
    "disease.beta": ["disease.r0"],
    "disease.gamma": ["disease.infectious_period"],
    "disease.infectious_period": ["disease.gamma"],
    "disease.start_date": ["disease.random_start"],
    "seed": ["model_seed"],
    "runs": ["model_seed"],
    "model_seed": ["seed", "runs"],
}


def check_layout(table: dict[str, Any]) -> None:
    """Refuse a version that is too new, and any key that is unknown or in the wrong table."""
    if (version := integer("format_version", table["format_version"], 1)) > FORMAT_VERSION:
        raise ValueError(
            f"format_version is {version}, but this release reads up to {FORMAT_VERSION}: "
            "upgrade multiplex-abm"
        )
    for key in table:
        if key in DISEASE_KEYS or key in (*NETWORK_ARGUMENTS, "source"):
            section = "disease" if key in DISEASE_KEYS else "network"
            raise ValueError(f"{key} belongs under [{section}]; its full key is {section}.{key}")
    checked_table("the scenario", table, _TOP)
    checked_table("[sweep]", table.get("sweep", {}))
    for key in checked_table("[disease]", disease := table.get("disease", {})):
        if key in SEEDS:
            raise ValueError(f"{key} belongs at the top of the file, not under [disease]")
    checked_table("[disease]", disease, DISEASE_KEYS)


def key_for(name: str, stages: Iterable[str]) -> str:
    """Return the full key for a name that may leave out its table."""
    if name in NETWORK_ARGUMENTS:
        return f"network.{name}"
    key = name.removeprefix("disease.")
    if key.partition(".")[0] in DISEASE_KEYS:
        return f"disease.{key}"
    if any(key.startswith(f"{stage}.") for stage in stages):
        return f"disease.stages.{key}"
    if (head := name.partition(".")[0]) not in _TOP:
        known = [*_TOP, *DISEASE_KEYS, *NETWORK_ARGUMENTS]
        raise ValueError(
            f"unknown key {head!r}{suggestion(head, known)}; the keys are {listing(known, 40)}"
        )
    return name


def contradicted(table: Mapping[str, Any], values: Mapping[str, Any]) -> list[str]:
    """Return the keys that must go from the tables when these values are set."""
    dropped = []
    for key in (key for key, value in values.items() if value is not None):
        section = section_of(key)
        usual = key.replace(section, "disease", 1)
        replaced = _REPLACES.get(".".join(usual.split(".")[:2]), [])
        if usual == "disease.preset" and values[key] != part_at(table, key):
            replaced = [f"disease.{name}" for name in keys_replaced_by(values[key])]
        dropped += [name.replace("disease", section, 1) for name in replaced]
    return dropped
