"""The ``[network]`` table of a scenario."""

import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from multiplex_abm._checks import integer, one_of
from multiplex_abm.io.report import REPORTS
from multiplex_abm.network.degree_laws import Geometric, NegativeBinomial, Poisson, PowerLaw
from multiplex_abm.network.generators.barabasi_albert import BarabasiAlbert
from multiplex_abm.network.generators.configuration import ConfigurationModel
from multiplex_abm.network.generators.erdos_renyi import ErdosRenyi
from multiplex_abm.network.generators.groups import Groups
from multiplex_abm.network.generators.watts_strogatz import WattsStrogatz
from multiplex_abm.network.groups import GroupsBy, WellMixed
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.network.paper import PaperNetwork
from multiplex_abm.populations.town import generate_town
from multiplex_abm.scenario.tables import (
    checked_table,
    construct,
    distribution,
    identity,
    keywords,
)

TYPES = ("two_layer", "town", "generated", "files", "population")
DEFAULT_PEOPLE = 10_000
_IMPLIED_BY = {"source": "files", "nodes": "files", "ages": "population", "layers": "generated"}
_LAYERS = (
    ErdosRenyi,
    WattsStrogatz,
    BarabasiAlbert,
    ConfigurationModel,
    Groups,
    GroupsBy,
    WellMixed,
)
_LAWS = (Poisson, Geometric, NegativeBinomial, PowerLaw)


class NetworkSource:
    """Where a scenario's networks come from: files, read once, a recipe, or a ``Multiplex``.

    A recipe with a ``seed`` gives one network; without, each run draws its own. ``inputs`` is what
    it was given or took from files, or None.
    """

    def __init__(self, table: Any, folder: Path) -> None:
        self.key = identity(table)
        self.inputs: Any = None
        if isinstance(table, Multiplex):
            self.type, self.inputs, self.fixed, self.n = "given", table, table, table.n
            return
        self.settings = dict(checked_table("[network]", table))
        implied = next((kind for key, kind in _IMPLIED_BY.items() if key in table), TYPES[0])
        self.type = one_of("type in [network]", self.settings.pop("type", implied), TYPES)
        checked_table("[network]", table, ["type", *_keys(self.type, "type" in table)])
        self._seed = self.settings.pop("seed", None)
        if self._seed is not None:
            self._seed = integer("seed in [network]", self._seed)
        layers = checked_table("layers in [network]", self.settings.pop("layers", {}))
        self._layers = {name: _layer(name, layer) for name, layer in layers.items()}
        if self.type == "files":
            self.inputs = self.fixed = _read(self.settings, self._layers, self._seed or 0, folder)
            self.n = self.fixed.n
        else:
            self.n = self.settings["n"] = integer("n", self.settings.get("n", DEFAULT_PEOPLE), 1)
        if self.type == "population":
            self.settings, self.inputs = _population(self.settings, folder)

    @cached_property
    def fixed(self) -> Multiplex | None:
        """The network that every run shares, if there is one."""
        return None if self._seed is None else self._draw(self._seed)

    @cached_property
    def layers(self) -> list[str]:
        """The layers' names."""
        if self.type == "generated":
            return list(self._layers)
        if self.type == "two_layer":
            return ["work", "friends"]
        if self.type == "town":
            return list({**generate_town(1).layers, **self._layers})
        return list(self.network(0).layers)

    def network(self, seed: int) -> Multiplex:
        """Return the network of the run with this seed."""
        return self.fixed or self._draw(seed)

    def _draw(self, seed: int) -> Multiplex:
        if self.type == "two_layer":
            return PaperNetwork.checked(**self.settings).draw(seed)
        if self.type == "generated":
            return Multiplex.generate(self.n, self._layers, seed)
        network = _function(self.type)(**self.settings, rng=seed)
        return _with_layers(network, self._layers, seed)


def _function(kind: str) -> Callable[..., Multiplex]:
    """Return the function whose arguments are the table's keys. The readers are slow to load."""
    if kind == "town":
        return generate_town
    if kind == "files":
        from multiplex_abm.io.read import read_multiplex

        return read_multiplex
    from multiplex_abm.populations.generate import generate_population

    return generate_population


def _keys(kind: str, is_stated: bool) -> list[str]:
    if kind == "two_layer":
        return ["n", "p", "m", "seed", *([] if is_stated else _IMPLIED_BY)]
    own = ["n"] if kind == "generated" else keywords(_function(kind))
    return [*(name for name in own if name != "rng"), "layers", "seed"]


def _with_layers(network: Multiplex, layers: dict[str, Any], seed: int) -> Multiplex:
    """Return the network with these layers too, and any report that it came with."""
    if not layers:
        return network
    larger = network.with_layers(layers, seed)
    if network in REPORTS:
        REPORTS[larger] = REPORTS[network]
    return larger


def _read(settings: dict[str, Any], layers: dict[str, Any], seed: int, folder: Path) -> Multiplex:
    start = "" if folder == Path.cwd() else folder  # so that messages name files as they were given
    settings = with_paths(settings, lambda path: _found(start, path))
    if "source" in settings:
        return _with_layers(_function("files")(**settings), layers, seed)
    if "nodes" not in settings or not layers:
        raise ValueError(
            "[network] needs source: a file, or a table with one for each layer; or else a roster "
            "in nodes, with layers"
        )
    checked_table("[network], which has no source", settings, ["nodes", "node_columns"])
    network = Multiplex(layers, settings["nodes"], rng=seed)
    if "node_columns" not in settings:
        return network
    role, _, column = str(settings["node_columns"]).partition("=")
    if role != "id":
        raise ValueError('for a roster with no contact file, node_columns takes only "id=COLUMN"')
    people = network.attributes
    column = one_of("the id in node_columns", column, list(people))
    return Multiplex(layers, people.set_index(column), rng=seed)


def _population(settings: dict[str, Any], folder: Path) -> tuple[dict[str, Any], list[Any]]:
    """Return the arguments of ``generate_population``, and the cells of the files among them."""
    from multiplex_abm.io.file import Log
    from multiplex_abm.populations.grid import read_grid

    if "ages" not in settings:
        raise ValueError("[network] needs ages: the file of a pyramid, or a table of its bands")
    cells = []

    def opened(path: str) -> str:
        cells.append(read_grid(found := _found(folder, path), "", Log()).cells)
        return found

    settings = with_paths(settings, opened)
    if isinstance(households := settings.get("households"), dict) and "distribution" in households:
        settings["households"] = distribution("households in [network]", households, _LAWS)
    return settings, cells


def _found(start: Path | str, path: str) -> str:
    """Return where a file is, even if its path was written on Windows."""
    written, portable = (os.path.join(start, x) for x in (path, path.replace("\\", "/")))
    return portable if os.path.lexists(portable) and not os.path.lexists(written) else written


def with_paths(table: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Return a ``[network]`` table with each file's path changed."""

    def changed(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: changed(item) for name, item in value.items()}
        if isinstance(value, list):
            return [changed(item) for item in value]
        return change(os.path.expanduser(value)) if isinstance(value, str) else value

    def if_path(value: Any) -> Any:
        return changed(value) if isinstance(value, str) else value

    table = dict(table)
    for key, value in table.items():
        if key == "source":
            table[key] = changed(value)
        elif key in ("nodes", "ages", "households"):
            table[key] = if_path(value)
        elif key == "mixing" and isinstance(value, dict):
            table[key] = {name: if_path(matrix) for name, matrix in value.items()}
    return table


def _layer(name: str, table: Any) -> Any:
    where = f"[network.layers.{name}]"
    arguments = dict(checked_table(where, table))
    for key in arguments.keys() & {"degrees", "sizes"}:
        value = arguments[key]
        if isinstance(value, dict) and all(size.isdecimal() for size in value):
            arguments[key] = {int(size): share for size, share in value.items()}
        else:
            arguments[key] = distribution(f"{key} in {where}", value, _LAWS)
    return construct(where, arguments, _LAYERS)
