"""A scenario's rates that change over time: their tables, and the dotted keys that set them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from multiplex_abm._checks import brief, number
from multiplex_abm.engine.rates import Seasonal, Tabled, Varying, is_by_layer, with_mean
from multiplex_abm.io.observations.periods import Reading
from multiplex_abm.io.observations.series import read_by_day
from multiplex_abm.scenario.keys import is_within, part_at, with_parts
from multiplex_abm.scenario.tables import called, checked_table, is_series, keywords, located, plain

_FILE_KEYS = ("file", "column", "date_column", "where")


def with_rates_read(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return a scenario's tables, with an object in place of each season and Series.

    A Series' file is read now, so a scenario that is saved holds its values.
    """
    contagions, listed = table.get("contagions"), table["interventions"]
    read = {}
    for key in ["disease.beta", *(f"contagions.{x}.beta" for x in _keys_of(contagions))]:
        if is_by_layer(beta := part_at(table, key)):
            read[key] = beta.to_dict()
        elif _is_one_rate(beta):
            read[key] = rate_from(key, beta, folder)
        elif any(isinstance(beta[x], Mapping | pd.Series) for x in _keys_of(beta)):
            read[key] = {name: rate_from(f"{key}.{name}", x, folder) for name, x in beta.items()}
    for place, each in enumerate(listed if isinstance(listed, list) else ()):
        if isinstance(each, dict) and isinstance(each.get("doses_per_day"), Mapping | pd.Series):
            key = f"interventions.{place}.doses_per_day"
            read[key] = rate_from(key, each["doses_per_day"], folder)
    return with_parts(table, read) if read else table


def _keys_of(table: object) -> list[str]:
    return list(table) if isinstance(table, Mapping) else []


def _is_one_rate(beta: object) -> bool:
    if isinstance(beta, Mapping):
        return is_series(beta) or {"mean", "amplitude"} <= beta.keys()
    return isinstance(beta, pd.Series)


def rate_from(where: str, table: Any, folder: Path = Path()) -> Any:
    """Return the season or the Series that a table describes; or a number as it is."""
    if not isinstance(table, Mapping):
        return Tabled.of(where, table) if isinstance(table, pd.Series) else table
    if not table.keys() & {"values", "file"}:
        return called(where, table, Seasonal)
    own = ("values",) if "values" in table else _FILE_KEYS
    checked_table(where, table, (*own, "mean" if "mean" in table else "scale"))
    with located(where):
        if "values" in table:
            series = _inline(table["values"])
        elif not isinstance(table["file"], str):
            raise TypeError(f"file must be a path, not {brief(table['file'])}")
        else:
            path = folder / Path(table["file"].replace("\\", "/")).expanduser()
            reading = Reading(date_column=table.get("date_column"), where=table.get("where"))
            series = read_by_day(path, table.get("column"), reading)
        rate = Tabled.of(
            "the Series", series * number("scale", table["scale"]) if "scale" in table else series
        )
        return replace(rate, mean=table.get("mean", rate.mean))


def _inline(values: Any) -> pd.Series:
    """Read a list with a value for each day, or a table whose keys are days or dates."""
    if not isinstance(values, dict | list):
        raise TypeError(f"values must be a table by day or date, or a list, not {brief(values)}")
    series = pd.Series(values).map(lambda value: number("each of values", value))
    for read in (pd.to_numeric, lambda labels: pd.to_datetime(labels, format="ISO8601")):
        try:
            return series.set_axis(read(series.index))
        except ValueError:
            continue
    return series


def with_shapes_kept(
    values: Mapping[str, Any], value_at: Callable[[str], Any], layers: Callable[[], list[str]]
) -> dict[str, Any]:
    """Return the values, in which a number for all layers is the mean of those that vary, and
    puts no named contagion in a layer that does not carry it."""
    kept = dict(values)
    for key, value in values.items():
        if key.rpartition(".")[2] in ("beta", "beta1", "beta2") and isinstance(value, Real):
            if not isinstance(held := value_at(key), Mapping):
                kept[key] = with_mean(held, value)
                continue
            used = {k: x for k, x in held.items() if not isinstance(x, Real) or x}
            if used and key.startswith("contagions."):
                kept[key] = {name: with_mean(rate, value) for name, rate in used.items()}
            elif any(isinstance(rate, Varying | pd.Series) for rate in held.values()):
                kept[key] = {name: with_mean(held.get(name), value) for name in layers()}
    return kept


def layers_meant(key: str, layers: Iterable[str]) -> list[str]:
    """Return the layer whose rate, or part of one, a key names; or all, for a season's part."""
    own = [name for name in layers if is_within(key, name)]
    return [max(own, key=len)] if own else list(layers) if key in keywords(Seasonal) else []


def with_layer_rates(beta: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return each layer's rate, after changes by keys such as "school" and "school.amplitude"."""
    rates, parts = dict(beta), dict[str, dict[str, Any]]()
    for key, value in changes.items():
        if key in beta or not (names := layers_meant(key, beta)):
            rates[key] = with_mean(beta.get(key), value)
            continue
        for name in names:
            parts.setdefault(name, {})[key.removeprefix(f"{name}.")] = value
    for name, own in parts.items():
        table = plain(rate_from(f"beta.{name}", rates[name]))
        table = table if isinstance(table, dict) else {"mean": table}
        rates[name] = rate_from(f"beta.{name}", table | own)
    return rates
