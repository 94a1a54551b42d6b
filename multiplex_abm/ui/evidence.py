"""An uploaded line list and its tests: their controls, and how they read with those settings."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from multiplex_abm._text import counted, printable
from multiplex_abm.engine.spec import Spec
from multiplex_abm.inference.hidden.evidence import prior_shares
from multiplex_abm.inference.hidden.reading import read_evidence
from multiplex_abm.io.observations import cells
from multiplex_abm.io.observations.cases import is_id_name, read_cases
from multiplex_abm.ui.controls import Control, typed
from multiplex_abm.ui.uploads import as_uploaded, file_of
from multiplex_abm.ui.wording import date_in_words

_COLUMNS = {"person": "Ids in", "onset": "Onsets in", "end": "Ends in"}
_ERRORS = {"sensitivity": "Sensitivity", "specificity": "Specificity"}
EVIDENCE_KEYS = ("cases", *_COLUMNS, "where", "until", "reporting", "tests", *_ERRORS, "fit")


class Evidence:
    """The files as far as the settings settle them.

    Attributes:
        arguments: Those of ``fit_layers``, with the path of the list under "cases".
        until: The last day observed, or None while ``note`` says what stands in the way of a fit.
        clock: The run's, with the list's first date if it has no date of its own.
    """

    def __init__(self, spec: Spec, settings: Mapping[str, Any]) -> None:
        self.arguments: dict[str, Any] = {}
        self.until: float | None = None
        self.clock, self.note, self._settings = spec.clock, "", settings
        self._names: list[str] = []
        self._marks: list[str] = []
        if not settings.get("cases"):
            return
        try:
            self._read(spec)
        except (ValueError, TypeError) as error:
            self.note = self.in_words(getattr(error, "problem", error))

    def _read(self, spec: Spec) -> None:
        given, arguments = self._settings, self.arguments
        arguments |= {key: file_of(given[key]) for key in ("cases", "tests") if given.get(key)}
        self._names = cells.opened(arguments["cases"], "cases", is_id_name, None).names or []
        named = [(given[key], key) for key in _COLUMNS if given.get(key) in self._names]
        if len(dict(named)) < len(named):
            raise ValueError("one column is chosen twice")
        arguments |= {key: typed(given.get(key, "")) for key in ("until", "reporting")}
        arguments |= {key: given[key] for key in _ERRORS if key in given and "tests" in arguments}
        arguments["columns"] = dict(named)
        if arguments["reporting"] is not None:
            prior_shares(arguments["reporting"], has_list=True)
        read = partial(
            read_cases,
            *(arguments["cases"], spec.network, spec.clock.start_date),
            *(spec.courses.flow.names[2:], arguments["columns"]),
            has_last_day=arguments["until"] is not None,
        )
        try:
            cases = read()
        except cells.UnsettledError as error:
            answers = {printable(label): value for label, value in error.answers.items()}
            self._marks = list(answers) if error.argument == "where" else []
            if given.get("where") not in self._marks:
                raise
            cases = read(arguments.setdefault("where", answers[given["where"]]))
        clock = replace(spec.clock, start_date=spec.clock.start_date or cases.start_date)
        others = {key: arguments[key] for key in ("until", "tests", *_ERRORS) if key in arguments}
        seen = read_evidence(spec.network, cases, clock, spec.disease, **others)
        self.clock, self.until, tests = seen.clock, seen.until, seen.tests
        if self.until is None:
            raise ValueError("the list has no days, so give until, the last day observed")
        listed = counted(seen.listed.sum(), "case")
        tested = f" and {counted(len(tests.day), 'test')}" if tests else ""
        last = date_in_words(self.clock.start_date, self.until) or f"day {self.until:g}"
        self.note = f"{listed}{tested}, up to {last}."

    def in_words(self, message: object) -> str:
        """Return a message with the files named as the user knows them."""
        paths = (value for value in self.arguments.values() if isinstance(value, Path))
        return as_uploaded(message, *(path.parent for path in paths))

    def controls(self) -> list[Control]:
        """Return every control, of which only the first shows until there is a list."""
        given, has_cases = self._settings, bool(self._settings.get("cases"))

        def control(key: str, label: str, kind: str, value: object = "", **more: Any) -> Control:
            more.setdefault("is_shown", has_cases)
            return Control(key, label, given.get(key, value), "evidence", kind, **more)

        def file(key: str, label: str, **more: Any) -> Control:
            name = getattr(self.arguments.get(key), "name", "")
            return control(key, label, "file", hint=name, **more)

        header: dict[str, Any] = {"choices": tuple(filter(None, self._names)), "hint": "as found"}
        header["is_shown"] = has_cases and not given.get("fit")
        marks = {"choices": tuple(self._marks), "hint": "choose…", "is_shown": bool(self._marks)}
        share = {"most": 1, "is_shown": has_cases and bool(given.get("tests"))}
        return [
            file("cases", "a line list", is_shown=True),
            *(control(key, label, "menu", **header) for key, label in _COLUMNS.items()),
            control("where", "Rows", "menu", **marks),
            control("until", "Last day", "text", hint="as found"),
            control("reporting", "Share listed", "text", hint="estimate"),
            file("tests", "tests"),
            *(control(key, label, "number", 1, **share) for key, label in _ERRORS.items()),
            control("fit", "Fit", "switch", False, is_shown=False),  # it has a button of its own
        ]
