"""The options that say which files a network comes from, and how, shared by every command."""

import os
import re
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from multiplex_abm._checks import one_of

Network = Annotated[
    list[str] | None,
    typer.Option(
        "--network",
        metavar="[NAME=]FILE",
        help="A contact file: CSV, xlsx, muxViz, GraphML and more. Repeat for one file per layer.",
    ),
]
Nodes = Annotated[
    str | None,
    typer.Option(
        "--nodes", metavar="FILE", help="A roster: people with no contacts, and attributes."
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--columns",
        metavar="[NAME:]ROLES",
        help="What the columns mean, if the file does not say: 'time,source,target' in order, "
        "or 'source=h1+m1,target=h2+m2'. NAME: limits it to one file.",
    ),
]
Weights = Annotated[
    list[str] | None,
    typer.Option(
        "--weights",
        metavar="[NAME:]RULE",
        help="Weigh edges by the file's weights (file, the default), by their number of "
        "contacts (count), by their total duration (duration), or not at all (none).",
    ),
]
Read = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="[NAME:]OPTION=VALUE",
        help="Settle how a file is read: format, header, delimiter, decimal, encoding, "
        "timed, repeat, time_unit, duration_unit, tick, node_columns or rename_layers, as in "
        "header=false, time_unit=minutes or rename_layers=Work=work.",
    ),
]
Timed = Annotated[
    bool, typer.Option("--timed", help="Keep when each contact starts and ends, where files say.")
]
Repeat = Annotated[
    float | None,
    typer.Option("--repeat", metavar="DAYS", help="Play timed contacts again after so many days."),
]
Groups = Annotated[
    list[str] | None,
    typer.Option(
        "--groups",
        metavar="[NAME=]COLUMN",
        help="A layer in which all who share a value in the roster's column meet. Options follow "
        "commas, as in school=schoolId,contacts=10,none=0. Repeat for each layer.",
    ),
]
WellMixed = Annotated[
    str | None,
    typer.Option("--well-mixed", metavar="NAME", help="A layer in which everyone meets everyone."),
]
Ages = Annotated[
    str | None,
    typer.Option("--ages", metavar="FILE", help="Generate --n people from this age pyramid."),
]
Mixing = Annotated[
    list[str] | None,
    typer.Option(
        "--mixing",
        metavar="NAME=FILE",
        help="With --ages, a layer drawn from a matrix of contacts by age. Repeat for each layer.",
    ),
]
Households = Annotated[
    str | None,
    typer.Option(
        "--households", metavar="FILE", help="With --ages, households' sizes or real households."
    ),
]

_PER_FILE = (
    *("format", "header", "delimiter", "decimal", "encoding"),
    *("timed", "repeat", "time_unit", "duration_unit", "tick"),
)
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True)
class NetworkOptions:
    """The flags that stand for keys of a scenario's ``[network]`` table."""

    network: Network = None
    nodes: Nodes = None
    columns: Columns = None
    weights: Weights = None
    read: Read = None
    timed: Timed = False
    repeat: Repeat = None
    groups: Groups = None
    well_mixed: WellMixed = None
    ages: Ages = None
    mixing: Mixing = None
    households: Households = None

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
        if self.nodes and not self.network:  # the scenario refuses what a roster does not take
            reading_arguments(None, None, self.columns, self.weights, None, self.timed, self.repeat)
            return self.network_changes()
        files = reading_arguments(self.network, self.nodes, *self._how())
        return files | self.network_changes()

    def network_changes(self) -> dict[str, Any]:
        """Return the keys that the flags set in a table, other than its ``source``."""
        mixing = _by_name("--mixing", [_named("--mixing", text) for text in self.mixing or ()])
        keys = {"ages": self.ages, "mixing": mixing, "households": self.households}
        keys |= {"layers": self._layers()}
        return reading_options(self.nodes, *self._how()) | {k: v for k, v in keys.items() if v}

    def _how(self) -> tuple[Any, ...]:
        return self.columns, self.weights, self.read, self.timed, self.repeat

    def _layers(self) -> dict[str, Any]:
        layers = [_groups(text) for text in self.groups or ()]
        layers += [(self.well_mixed, {"type": "WellMixed"})] if self.well_mixed else []
        return _by_name("--groups", layers)


def _named(flag: str, text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name or not value:
        raise ValueError(f"{flag} takes NAME=VALUE, not {text!r}")
    return name, value


def _by_name(flag: str, layers: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(layers)) < len(layers):
        raise ValueError(f"{flag} gives two layers the same name")
    return dict(layers)


def _groups(text: str) -> tuple[str, dict[str, Any]]:
    """Return the name and the table of a layer such as ``class=school+class,contacts=10``."""
    first, *options = re.split(r",(?![^[]*\])", text)
    name, column = _named("--groups", first) if "=" in first else (first, first)
    layer: dict[str, Any] = {"type": "GroupsBy"}
    layer["attribute"] = column.split("+") if "+" in column else column
    for option in options:
        key, _, value = option.partition("=")
        if one_of("an option in --groups", key.strip(), ("contacts", "none")) == "contacts":
            layer["contacts"] = _number("contacts", value)
        else:  # errors advise a list in Python's spelling, whose quotes a shell may have taken
            marks = (mark.strip(" '\"") for mark in value.strip("[]").split(","))
            layer.setdefault("none", []).extend(filter(None, marks))
    return name, layer


def _number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{option} must be a number, not {text!r}") from None


def reading_arguments(
    network: list[str] | None,
    nodes: str | None = None,
    columns: list[str] | None = None,
    weights: list[str] | None = None,
    read: list[str] | None = None,
    timed: bool = False,
    repeat: float | None = None,
) -> dict[str, Any]:
    """Return the keyword arguments of ``read_multiplex``: none, if no file was given.

    Every value is text, a number, a bool, a list or a dict, so it can be stored as TOML or JSON.

    >>> reading_arguments(["home=h.csv", "work=w.csv"], weights=["work:count"])
    {'source': {'home': 'h.csv', 'work': 'w.csv'}, 'weights': {'work': 'count'}}
    """
    if not network:
        given: dict[str, Any] = {"--nodes": nodes, "--columns": columns, "--weights": weights}
        given |= {"--read": read, "--timed": timed, "--repeat": repeat is not None}
        if stray := [flag for flag, value in given.items() if value]:
            raise ValueError(f"{stray[0]} says how to read a file, so it needs --network FILE")
        return {}
    options = reading_options(nodes, columns, weights, read, timed, repeat)
    return {"source": _source(network), **options}


def reading_options(
    nodes: str | None,
    columns: list[str] | None,
    weights: list[str] | None,
    read: list[str] | None,
    timed: bool = False,
    repeat: float | None = None,
) -> dict[str, Any]:
    """Return the keyword arguments of ``read_multiplex`` other than its ``source``."""
    arguments: dict[str, Any] = {"nodes": nodes} if nodes else {}
    per_file: dict[str, dict[str, Any]] = {}
    settings = [("columns", *_scoped(text)) for text in columns or ()]
    settings += [("weights", *_scoped(text)) for text in weights or ()]
    settings += [("timed", "*", True)] if timed else []
    settings += [] if repeat is None else [("repeat", "*", repeat)]
    for option, scope, value in settings + [_setting(text) for text in read or ()]:
        if option == "rename_layers":
            old, _, new = value.partition("=")
            arguments.setdefault(option, {})[old] = new
        elif option == "node_columns":
            arguments[option] = value
        elif per_file.setdefault(option, {}).setdefault(scope, value) != value:
            raise ValueError(f"{option} is given twice; put a file's NAME: before each")
    for option, values in per_file.items():
        arguments[option] = values["*"] if list(values) == ["*"] else values
    return arguments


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
    option, equals, value = setting.partition("=")
    if not equals:
        raise ValueError(f"--read takes OPTION=VALUE, such as header=false, not {text!r}")
    option = option.replace("-", "_")
    one_of("the option in --read", option, [*_PER_FILE, "node_columns", "rename_layers"])
    if option in ("header", "timed"):
        return option, scope, _TRUTH[one_of(option, value.lower(), _TRUTH)]
    return option, scope, _number(option, value) if option == "repeat" else value
