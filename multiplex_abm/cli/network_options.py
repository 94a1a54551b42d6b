"""The options that say which files a network comes from, and how, shared by every command."""

import os
import re
from dataclasses import dataclass, fields
from typing import Annotated, Any

import typer

from multiplex_abm._checks import one_of
from multiplex_abm.cli.options import option, pairs
from multiplex_abm.io.options import Options

_TRUTH = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True)
class NetworkOptions:
    """The flags that stand for keys of a scenario's ``[network]`` table."""

    network: Annotated[
        list[str] | None,
        option(
            "[NAME=]FILE",
            "A contact file: CSV, xlsx, muxViz, GraphML and more. Repeat for one file per layer.",
        ),
    ] = None
    nodes: Annotated[
        str | None, option("FILE", "A roster: people with no contacts, and attributes.")
    ] = None
    columns: Annotated[
        list[str] | None,
        option(
            "[NAME:]ROLES",
            "What the columns mean, if the file does not say: 'time,source,target' in order, "
            "or 'source=h1+m1,target=h2+m2'. With 'person=patient,place=ward', rows are visits. "
            "NAME: limits it to one file.",
        ),
    ] = None
    weights: Annotated[
        list[str] | None,
        option(
            "[NAME:]RULE",
            "Weigh edges by the file's weights (file), by their number of contacts (count), by "
            "their total duration (duration), or not at all (none). By default: the file's "
            "weights, or else time in contact.",
        ),
    ] = None
    read: Annotated[
        list[str] | None,
        option(
            "[NAME:]OPTION=VALUE",
            "Settle how a file is read: format, header, delimiter, decimal, encoding, "
            "timed, repeat, time_unit, duration_unit, tick, end_inclusive, node_columns or "
            "rename_layers, as in header=false, time_unit=minutes or rename_layers=Work=work.",
        ),
    ] = None
    timed: Annotated[
        bool,
        typer.Option("--timed", help="Keep when each contact starts and ends, where files say."),
    ] = False
    repeat: Annotated[
        float | None, option("DAYS", "Play timed contacts again after so many days.")
    ] = None
    groups: Annotated[
        list[str] | None,
        option(
            "[NAME=]COLUMN",
            "A layer in which all who share a value in the roster's column meet. Options follow "
            "commas, as in school=schoolId,contacts=10,none=0. Repeat for each layer.",
        ),
    ] = None
    well_mixed: Annotated[
        str | None, option("NAME", "A layer in which everyone meets everyone.")
    ] = None
    ages: Annotated[str | None, option("FILE", "Generate --n people from this age pyramid.")] = None
    mixing: Annotated[
        list[str] | None,
        option(
            "NAME=FILE",
            "With --ages, a layer drawn from a matrix of contacts by age. Repeat for each layer.",
        ),
    ] = None
    households: Annotated[
        str | None, option("FILE", "With --ages, households' sizes or real households.")
    ] = None

    @property
    def is_whole_network(self) -> bool:
        """Whether the flags describe a network by themselves, and not just changes to one."""
        is_population = self.ages and (self.mixing or self.households)
        return bool(self.network or is_population or (self.nodes and self._layers()))

    def network_table(self) -> dict[str, Any]:
        """Return the table that the flags give by themselves, which may be empty.

        >>> NetworkOptions(nodes="people.csv", groups=["home=homeId"]).network_table()
        {'nodes': 'people.csv', 'layers': {'home': {'type': 'GroupsBy', 'attribute': 'homeId'}}}
        """
        if not self.ages and (self.mixing or self.households):
            raise ValueError("--mixing and --households need --ages FILE, an age pyramid")
        if self.ages and (self.network or self.nodes):
            raise ValueError("--ages generates people, so it cannot go with --network or --nodes")
        if self.nodes and not self.is_whole_network:
            raise ValueError("--nodes is a roster, so it needs --network FILE or --groups COLUMN")
        if self.network:
            return {"source": _source(self.network), **self.network_changes()}
        given = {"--columns": self.columns, "--weights": self.weights, "--timed": self.timed}
        given["--repeat"] = self.repeat is not None
        given["--read"] = None if self.nodes else self.read  # It can say how to read a roster.
        if stray := [flag for flag, value in given.items() if value]:
            raise ValueError(f"{stray[0]} says how to read a file, so it needs --network FILE")
        return self.network_changes()

    def network_changes(self) -> dict[str, Any]:
        """Return the keys that the flags set in a table, other than its ``source``."""
        mixing = pairs("--mixing", self.mixing, "NAME=FILE")
        keys = {"ages": self.ages, "mixing": mixing, "households": self.households}
        keys |= {"layers": self._layers()}
        return self._reading() | {key: value for key, value in keys.items() if value}

    def _reading(self) -> dict[str, Any]:
        """Return the keyword arguments of ``read_multiplex`` other than its ``source``."""
        arguments: dict[str, Any] = {"nodes": self.nodes} if self.nodes else {}
        per_file: dict[str, dict[str, Any]] = {}
        settings = [("columns", *_scoped(text)) for text in self.columns or ()]
        settings += [("weights", *_scoped(text)) for text in self.weights or ()]
        settings += [("timed", "*", True)] if self.timed else []
        settings += [] if self.repeat is None else [("repeat", "*", self.repeat)]
        for key, scope, value in settings + [_setting(text) for text in self.read or ()]:
            if key == "rename_layers":
                old, _, new = value.partition("=")
                arguments.setdefault(key, {})[old] = new
            elif key == "node_columns":
                arguments[key] = value
            elif per_file.setdefault(key, {}).setdefault(scope, value) != value:
                raise ValueError(f"{key} is given twice; put a file's NAME: before each")
        for key, values in per_file.items():
            arguments[key] = values["*"] if list(values) == ["*"] else values
        return arguments

    def _layers(self) -> dict[str, Any]:
        layers = [_groups(text) for text in self.groups or ()]
        layers += [(self.well_mixed, {"type": "WellMixed"})] if self.well_mixed else []
        if len(dict(layers)) < len(layers):
            raise ValueError("--groups gives two layers the same name")
        return dict(layers)


def _groups(text: str) -> tuple[str, dict[str, Any]]:
    """Return the name and the table of a layer such as ``class=school+class,contacts=10``."""
    first, *options = re.split(r",(?![^[]*\])", text)
    named = pairs("--groups", [first], "NAME=COLUMN") if "=" in first else {first: first}
    name, column = named.popitem()
    layer: dict[str, Any] = {"type": "GroupsBy"}
    layer["attribute"] = column.split("+") if "+" in column else column
    for setting in options:
        key, _, value = setting.partition("=")
        if one_of("an option in --groups", key.strip(), ("contacts", "none")) == "contacts":
            layer["contacts"] = _number("contacts", value)
        else:  # errors advise a list in Python's spelling, whose quotes a shell may have taken
            marks = (mark.strip(" '\"") for mark in value.strip("[]").split(","))
            layer.setdefault("none", []).extend(filter(None, marks))
    return name, layer


def _number(key: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{key} must be a number, not {text!r}") from None


def _source(files: list[str]) -> Any:
    parts: list[Any] = []
    for text in files:
        name, equals, path = text.partition("=")
        is_named = equals and name and not os.path.exists(text)
        parts.append({name: path} if is_named else text)
    named = {name: path for part in parts if isinstance(part, dict) for name, path in part.items()}
    if len(named) == len(parts):
        return named
    return parts[0] if len(parts) == 1 else parts


def _scoped(text: str) -> tuple[str, Any]:
    """Split off the name of the file that a setting is for; "*" stands for every file."""
    scope, colon, rest = text.partition(":")
    return (scope, rest) if colon and "=" not in scope else ("*", text)


def _setting(text: str) -> tuple[str, str, Any]:
    scope, setting = _scoped(text)
    key, equals, value = setting.partition("=")
    if not equals:
        raise ValueError(f"--read takes OPTION=VALUE, such as header=false, not {text!r}")
    key = key.replace("-", "_")
    per_file = [x.name for x in fields(Options) if x.name not in ("columns", "weights")]
    one_of("the option in --read", key, [*per_file, "node_columns", "rename_layers"])
    if key in ("header", "timed", "end_inclusive"):
        return key, scope, _TRUTH[one_of(key, value.lower(), _TRUTH)]
    return key, scope, _number(key, value) if key == "repeat" else value
