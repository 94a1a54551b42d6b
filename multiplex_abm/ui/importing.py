"""The import step: a choice for each uploaded file, and the network that those choices give.

A choice has a ``role``, a layer's ``name``, ``columns``, and any of ``_OPTIONS``. It comes from
the browser or from an address, so it holds no path: files go by their place in the upload.
"""

import math
import os
import warnings
from pathlib import Path
from typing import Any

from multiplex_abm._checks import brief, one_of
from multiplex_abm._text import printable
from multiplex_abm.errors import NetworkWarning
from multiplex_abm.io.file import File, Log, layer_name
from multiplex_abm.io.opening import open_source
from multiplex_abm.io.options import ROLES, Settings
from multiplex_abm.io.report import reading_report
from multiplex_abm.network.multiplex import Multiplex
from multiplex_abm.scenario.scenario import Scenario
from multiplex_abm.scenario.tables import checked_table
from multiplex_abm.ui.background import Progress
from multiplex_abm.ui.previews import Preview, preview
from multiplex_abm.ui.uploads import as_uploaded, folder_of

Choice = dict[str, Any]

_FILE_ROLES = ("contacts", "roster", "ignored")
_TEXT_OPTIONS = ("header", "delimiter", "decimal", "encoding")
_TIME_OPTIONS = ("repeat", "time_unit", "duration_unit", "tick")
_OPTIONS = ("weights", "timed", "end_inclusive", "format", *_TIME_OPTIONS, *_TEXT_OPTIONS)


class Draft:
    """An upload, as some choices read it. With none given, they are the readers' own.

    Attributes:
        scenario: What accepting it would run; None if there is an ``error``.
    """

    def __init__(self, upload: str, choices: object, progress: Progress) -> None:
        self.upload, self._folder = upload, folder_of(upload)
        self._log = Log()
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
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NetworkWarning)  # they are shown on the page
                scenario = Scenario.from_dict({"network": self._network()}, self._folder)
            # A recording repeats unless the user has chosen "never", and so lets runs outlast it.
            plays_once = any(_is_timed(x) and not x.get("repeat") for x in self.choices)
            self.scenario = scenario.with_values(
                {"disease.max_days": math.inf} if plays_once else {}
            )
        except (ValueError, TypeError) as error:
            self.error = printable(as_uploaded(error, self._folder))

    def _checked(self, choices: object) -> list[Choice]:
        if not isinstance(choices, list) or len(choices) != len(self._paths):
            raise ValueError(f"the upload needs a choice for each of its {len(self._paths)} files")
        for choice in choices:
            keys = ("role", "name", "columns", "is_suggested", *_OPTIONS)
            one_of(
                "a file's role", checked_table("a choice", choice, keys).get("role"), _FILE_ROLES
            )
            for key, value in choice.items():
                parts = value if key == "columns" and isinstance(value, list) else [value]
                kinds = str if key in ("name", "columns") else str | int | float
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
        table: dict[str, Any] = {}
        sources: list[Any] = []
        for path, choice, found in zip(self._paths, self.choices, self._previews, strict=True):
            if choice["role"] == "ignored":
                continue
            if choice["role"] == "roster":
                if table.setdefault("nodes", path) != path:
                    raise ValueError(f"{table['nodes']} and {path} are both rosters; keep one")
                name = "nodes"
                if named := _places(choice.get("columns", [])):
                    table["node_columns"] = named
            else:
                name = choice.get("name", "").strip() if found.is_one_layer else ""
                sources.append({name: path} if name else path)
                name = name or layer_name(path) or "contacts"
            for option, value in _options(choice).items():
                table.setdefault(option, {})[name] = value
        if not sources:
            raise ValueError("no file has the role of contacts")
        return {"source": sources, **table}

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
        report = reading_report(network)
        notes, cautions = (
            [printable(as_uploaded(line, self._folder)) for line in dict.fromkeys(lines)]
            for lines in (
                [*self._log.notes, *report.notes],
                [*self._log.warnings, *report.warnings],
            )
        )
        layers = [
            {
                "name": printable(name),
                "rows": int(report.layers.loc[name, "rows"]),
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
