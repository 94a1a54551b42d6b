"""A scenario's ``[contagions]`` and ``[[effects]]``, and the dotted keys that reach into them."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from multiplex_abm._checks import number, one_of
from multiplex_abm.disease.disease import Disease
from multiplex_abm.disease.shorthand import periods_of, with_gamma
from multiplex_abm.engine.rates import checked_rates
from multiplex_abm.engine.seeding import initial_count
from multiplex_abm.engine.several import Contagion, Effect, checked_contagions, checked_effects
from multiplex_abm.scenario.disease import KEYS, disease_arguments, run_arguments
from multiplex_abm.scenario.keys import part_at
from multiplex_abm.scenario.networks import NetworkSource
from multiplex_abm.scenario.tables import called, checked_table, located
from multiplex_abm.scenario.varying import with_layer_rates

TABLES = ("contagions", "effects")
_OWN_KEYS = ("beta", *KEYS, "initial_infected")


def contagion_arguments(
    table: Mapping[str, Any], source: NetworkSource, is_from_file: bool
) -> dict[str, Any]:
    """Return the model's ``contagions`` and ``effects``; or nothing, if the scenario has none."""
    if "contagions" not in table:
        if table.get("effects"):
            raise ValueError("effects act between contagions, so they need [contagions]")
        return {}
    if table["format_version"] == 1 or table.get("old_rounding"):
        raise ValueError("[contagions] needs format_version 2, and cannot go with old_rounding")
    if not (own := checked_table("[contagions]", table["contagions"])):
        raise ValueError("[contagions] needs a table for each one, such as [contagions.flu]")
    for key in (key for key in table.get("disease", {}) if key in ("r0", *_OWN_KEYS)):
        raise ValueError(
            f"{key} cannot be set for all contagions at once: each has its own keys, such as "
            f"contagions.{next(iter(own))}.{'beta' if key == 'r0' else key}"
        )
    contagions = {name: _contagion(name, x, source, is_from_file) for name, x in own.items()}
    checked_contagions(contagions)
    if not isinstance(listed := table.get("effects", []), list):
        raise TypeError("effects must be a list: in a file, each goes under [[effects]]")
    effects = [called(f"effect {place}", each, Effect) for place, each in enumerate(listed)]
    return {"contagions": contagions, "effects": checked_effects(effects, contagions)}


def _contagion(name: str, table: Any, source: NetworkSource, is_from_file: bool) -> Contagion:
    where = f"[contagions.{name}]"
    if "beta" not in checked_table(where, table, _OWN_KEYS):
        raise ValueError(f"{where} needs beta: one rate, or a table of the layers that carry it")
    with located(where):
        if isinstance(disease := table.get("stages"), Disease) and "gamma" in table:
            stay = periods_of(disease).get("infectious_period")
            if stay and stay.rate:  # such as that of Disease.sir
                table = dict(table)
                table["stages"] = with_gamma(disease, number("gamma", table.pop("gamma")))
        arguments = run_arguments(table, is_from_file) | disease_arguments(table, where[1:-1])
        contagion = Contagion(table["beta"], **arguments)
        checked_rates(contagion.rates_in(source.layers), source.layers)
        initial_count(contagion.initial_infected, source.n)
    return contagion


def as_tables(value: Any) -> Any:
    """Return a copy, with a table in place of each ``Contagion`` and ``Effect``."""
    if isinstance(value, Contagion | Effect):
        given = {name: x for name, x in vars(value).items() if x is not None}
        return {"stages" if name == "disease" else name: x for name, x in given.items()}
    if isinstance(value, Mapping):
        return {key: as_tables(item) for key, item in value.items()}
    return list(map(as_tables, value)) if isinstance(value, list | tuple) else value


def section_of(key: str) -> str:
    """Return the key of the table that describes the same disease as this key does."""
    return match[0] if (match := re.match(r"contagions\.[^.]+(?=\.)", key)) else "disease"


def key_in(section: str, name: str, contagions: Mapping[str, Contagion]) -> str:
    """Return the full key for a name within a contagion, which may leave out "stages"."""
    own = one_of(f"the contagion in {name!r}", section.removeprefix("contagions."), contagions)
    disease, key = contagions[own].disease, name.removeprefix(f"{section}.")
    if (head := key.partition(".")[0]) == "disease":  # as a Contagion calls it
        return f"{section}.stages{key.removeprefix(head)}"
    is_stage = disease and any(key.startswith(f"{stage}.") for stage in disease.stages)
    return f"{section}.stages.{key}" if is_stage and head not in _OWN_KEYS else name


def with_every_layer(
    values: Mapping[str, Any], holder: Mapping[str, Any], layers: Callable[[], list[str]]
) -> dict[str, Any]:
    """Return the values, with a table of all a contagion's rates wherever they set one layer's."""
    whole = dict(values)
    for name in {f"{section_of(key)}.beta" for key in values} - {"disease.beta"}:
        own = [key for key in values if key.startswith(f"{name}.")]
        given = (part_at(each, name) for each in (values, holder))
        if own and (beta := next((x for x in given if x is not None), None)) is not None:
            rates = Contagion(beta).rates_in(layers())
            rates = rates if isinstance(rates, Mapping) else dict.fromkeys(layers(), rates)
            rates = with_layer_rates(rates, {x.removeprefix(f"{name}."): whole.pop(x) for x in own})
            whole[name] = {layer: rate for layer, rate in rates.items() if rate is not None}
    return whole
