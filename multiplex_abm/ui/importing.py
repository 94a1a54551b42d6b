"""The import step: a choice for each uploaded file, and the network that those choices give.

A choice has a ``role``, a layer's ``name``, ``columns``, and any of ``_OPTIONS``. It comes from
the browser or from an address, so it holds no path: files go by their place in the upload.

A roster's choice may have, for each column, the name of its layer in ``groups`` and the value for
no group in ``none``; and in ``mixed`` the name of a layer in which everyone meets.
"""

import math
import os
import re
from itertools import chain, repeat
from pathlib import Path
from typing import Any

from multiplex_abm._checks import brief, one_of
from multiplex_abm._text import printable
from multiplex_abm.io.file import File, Log, layer_name
from multiplex_abm.io.opening import open_source
from multiplex_abm.io.options import EVERY_FILE, ROLES, Settings
from multiplex_abm.io.report import REPORTS
from multiplex_abm.network.groups import WellMixed
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.tables import checked_table
from multiplex_abm.ui.background import Progress
from multiplex_abm.ui.cautions import listening
from multiplex_abm.ui.previews import Preview, preview
from multiplex_abm.ui.uploads import as_uploaded, folder_of

Choice = dict[str, Any]

_FILE_ROLES = ("contacts", "roster", "ignored")
_BY_COLUMN = ("columns", "groups", "none")
_TEXT_OPTIONS = ("header", "delimiter", "decimal", "encoding")
_TIME_OPTIONS = ("repeat", "time_unit", "duration_unit", "tick")
_OPTIONS = ("weights", "timed", "end_inclusive", "format", *_TIME_OPTIONS, *_TEXT_OPTIONS)


class Draft:
    """An upload, as some choices read it. With none given, they are the readers' own.

    Attributes:
        scenario: What accepting it would run; None if there is an ``error``.
    """

    def __init__(self, upload: str, choices: object, progress: Progress = lambda _: None) -> None:
        self.upload, self._folder = upload, folder_of(upload)
        self._log = Log()
        self._warnings: list[str] = []
        try:
            self._documents = open_source(
                File("", ("contacts",), Settings(), self._log), self._folder
            )
        except ValueError as error:
            raise ValueError(as_uploaded(error, self._folder)) from None
        self._paths = [
            Path(os.path.relpath(x.file.label, self._folder)).as_posix() for x in self._documents
        ]
        self.choices = self._first_choices() if choices is None else self._checked(choices)
        self._previews = [Preview() for _ in self._paths]
        self.scenario: Scenario | None = None
        self.error = ""
        try:
            for place, choice in enumerate(self.choices):
                progress(0.6 * place / len(self.choices))
                self._previews[place] = preview(self._documents[place], _options(choice))
            progress(0.6)
            with listening(self._warnings):
                scenario = Scenario.from_dict({"network": self._network()}, self._folder)
            if report := REPORTS.get(scenario.source.network(0)):
                for name in scenario.value_at("network.layers") or ():
                    if name in report.layers.index:  # It would take the other's place.
                        raise ValueError(f"the roster and the contacts both have a layer {name!r}")
            # A recording repeats unless the user has chosen "never", and so lets runs outlast it.
            plays_once = any(_is_timed(x) and not x.get("repeat") for x in self.choices)
            self.scenario = scenario.with_values(
                {"disease.max_days": math.inf} if plays_once else {}
            )
        except (ValueError, TypeError) as error:
            self.error = as_uploaded(error, self._folder)

    def _checked(self, choices: object) -> list[Choice]:
        if not isinstance(choices, list) or len(choices) != len(self._paths):
            raise ValueError(f"the upload needs a choice for each of its {len(self._paths)} files")
        for choice in choices:
            keys = ("role", "name", "mixed", "is_suggested", *_BY_COLUMN, *_OPTIONS)
            one_of(
                "a file's role", checked_table("a choice", choice, keys).get("role"), _FILE_ROLES
            )
            for key, value in choice.items():
                parts = value if key in _BY_COLUMN and isinstance(value, list) else [value]
                kinds = str if key in ("name", "mixed", *_BY_COLUMN) else str | int | float
                if not all(isinstance(part, kinds) for part in parts):
                    raise TypeError(f"{key} cannot be {brief(value)}")
        return choices

    def _first_choices(self) -> list[Choice]:
        choices: list[Choice] = []
        has_roster = any(document.is_roster for document in self._documents)
        previews = [Preview() if x.is_roster else preview(x, {}) for x in self._documents]
        for document, path, found in zip(self._documents, self._paths, previews, strict=True):
            name = layer_name(path) if document.is_roster else document.file.name
            choice: Choice = {"role": "contacts", "name": name}
            choices.append(choice)
            is_like_one = found.lists_people and found.is_doubtful and len(self._documents) > 1
            if document.is_roster or (is_like_one and not has_roster):
                choice["role"], has_roster = "roster", True
            elif found.suggestion:
                # Under one header, an id that takes two columns in any file does so in all.
                alike = [x.suggestion for x in previews if x.names == found.names and any(x.names)]
                columns = max([found.suggestion, *alike], key=lambda text: text.count("+"))
                suggested = preview(document, {"columns": columns})
                choice |= {"columns": _role_of_each_column(suggested), "is_suggested": True}
        return choices

    def _network(self) -> dict[str, Any]:
        """Return a ``[network]`` table, with paths as they would be beside the files."""
        files = list(zip(self._paths, self.choices, self._previews, strict=True))
        rosters = [file for file in files if file[1]["role"] == "roster"]
        contacts = [file for file in files if file[1]["role"] == "contacts"]
        if len(rosters) > 1:
            raise ValueError(f"{rosters[0][0]} and {rosters[1][0]} are both rosters; keep one")
        table = self._roster(*rosters[0], bool(contacts)) if rosters else {}
        if not (contacts or "layers" in table):
            raise ValueError(
                "name a layer of groups above a column of the roster, or add a file of contacts"
                if rosters
                else "no file has the role of contacts"
            )
        # The reader knows a file by its layer's name, so each file is read under one of its own.
        names = {
            path: x.get("name", "").strip() * found.is_one_layer for path, x, found in contacts
        }
        taken: dict[str, Any] = {EVERY_FILE: None, "nodes": None}
        for path, choice, _ in sorted(contacts, key=lambda file: bool(names[file[0]])):
            key, options = names[path] or layer_name(path) or "contacts", _options(choice)
            if key in taken and names[path]:
                key = f"{key} ({path})"
                table.setdefault("rename_layers", {})[key], names[path] = names[path], key
            elif (taken.get(key, options) or {}) != options:
                raise ValueError(
                    f"{path} is named like another file, but read otherwise: rename it"
                )
            taken[key] = options
            for option, value in options.items():
                table.setdefault(option, {})[key] = value
        sources = [{name: path} if name else path for path, name in names.items()]
        return {"source": sources, **table} if sources else table

    def _roster(self, path: str, choice: Choice, found: Preview, has_contacts: bool) -> Choice:
        """Return the keys of ``[network]`` for a roster and its layers."""
        table: dict[str, Any] = {"nodes": path}
        table |= {option: {"nodes": value} for option, value in _options(choice).items()}
        names = choice.get("columns") or found.names
        if not has_contacts:
            table |= self._id_of_lone_roster(path, names, found)
            names = found.names
        elif named := _places(choice.get("columns", [])):
            table["node_columns"] = named
        layers: list[tuple[str, Any]] = []
        marks = chain(choice.get("none", []), repeat(""))
        for layer, attribute, none in zip(choice.get("groups", []), names, marks, strict=False):
            groups = {"type": "GroupsBy", "attribute": attribute}
            layers.append((layer, groups | ({"none": re.split(", *", none)} if none else {})))
        layers.append((choice.get("mixed", ""), {"type": "WellMixed"}))
        layers = [(name.strip(), layer) for name, layer in layers if name.strip()]
        if len(dict(layers)) < len(layers):
            raise ValueError("two of the roster's layers have the same name")
        return table | ({"layers": dict(layers)} if layers else {})

    def _id_of_lone_roster(self, path: str, names: list[str], found: Preview) -> Choice:
        """Return the option that names the id, unless the reader finds that column by itself."""
        changed = [(new, old) for new, old in zip(names, found.names, strict=False) if new != old]
        if [new for new, _ in changed] not in ([], ["id"]):
            raise ValueError("with no file of contacts, only the id can be named: type id above it")
        attributes = Multiplex({"all": WellMixed()}, self._folder / path).attributes
        column = changed[0][1] if changed else None
        if not changed and found.lists_people and len(attributes.columns) >= len(found.names):
            column = found.names[0]
        return {"node_columns": f"id={column}"} if column in attributes.columns else {}

    def for_browser(self) -> dict[str, Any]:
        """Return each file's first rows and choices, and the report on them all."""
        network = self.scenario.source.network(0) if self.scenario else None
        files = []
        for path, choice, found in zip(self._paths, self.choices, self._previews, strict=True):
            columns = _role_of_each_column(found)
            if choice["role"] == "roster":
                columns = _attribute_of_each_column(found, network)
            files.append(
                {
                    "path": printable(path),
                    "names": found.names,
                    "rows": found.rows,
                    "columns": choice.get("columns") or columns,
                    "isOneLayer": found.is_one_layer,
                }
            )
        shown = {"upload": self.upload, "files": files, "choices": self.choices, "roles": ROLES}
        return {**shown, "error": self.error, "report": self._report(network) if network else None}

    def _report(self, network: Multiplex) -> dict[str, Any]:
        report = REPORTS.get(network)  # a roster alone has none
        notes, cautions = (
            [as_uploaded(line, self._folder) for line in dict.fromkeys(lines)]
            for lines in (
                [*self._log.notes, *(report.notes if report else ())],
                [*self._log.warnings, *self._warnings],
            )
        )
        rows = report.layers["rows"] if report else {}
        layers = [
            {
                "name": printable(name),
                "rows": int(rows.get(name, network.n)),
                "people": int((layer.degrees > 0).sum()),
                "pairs": layer.n_edges,
            }
            for name, layer in network.layers.items()
        ]
        return {"people": network.n, "layers": layers, "notes": notes, "warnings": cautions}


def _is_timed(choice: Choice) -> bool:
    are_visits = choice["role"] == "contacts" and "person" in choice.get("columns", [])
    return bool(choice.get("timed")) or are_visits


def _options(choice: Choice) -> dict[str, Any]:
    """Return the options of ``read_multiplex`` for one file."""
    if choice["role"] != "contacts":
        return {key: choice[key] for key in _TEXT_OPTIONS if key in choice}
    unused = () if _is_timed(choice) else _TIME_OPTIONS
    options = {key: choice[key] for key in _OPTIONS if key in choice and key not in unused}
    if any(choice.get("columns", [])):
        ruled_out: dict[str, list[int]] = {role: [] for role in ROLES[2:]}
        options["columns"] = ruled_out | _places(choice["columns"])
    return options


def _places(names: list[str]) -> dict[str, list[int]]:
    return {x: [c for c, name in enumerate(names) if name == x] for x in names if x.strip()}


def _role_of_each_column(found: Preview) -> list[str]:
    roles = {column: role for role, columns in (found.roles or {}).items() for column in columns}
    return [] if found.roles is None else [roles.get(c, "") for c in range(len(found.names))]


def _attribute_of_each_column(found: Preview, network: Multiplex | None) -> list[str]:
    """Name a roster's columns as the reader did. The one that became no attribute is the id."""
    names = [name or f"attribute_{column}" for column, name in enumerate(found.names)]
    left_out = [x for x in names if network is not None and x not in network.attributes.columns]
    return ["id" if [name] == left_out else name for name in names]
