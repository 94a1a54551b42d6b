"""Uploaded counts. What the reader leaves open becomes a question on the page."""

import datetime
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from multiplex_abm._text import printable
from multiplex_abm.io.observations.cells import UnsettledError
from multiplex_abm.io.observations.counts import Column, Counts, is_state, meaning_of
from multiplex_abm.io.observations.periods import Reading
from multiplex_abm.ui.uploads import as_uploaded, file_of

_Found = TypeVar("_Found")
_LABELS = {
    "cumulative": "They are",
    "period": "They cover",
    "date_column": "Dates in",
    "dated_by": "Dated by",
}


class Observed:
    """The counts as far as a view settles them.

    Args:
        view: The upload ``counts``, and perhaps ``answers``, ``column`` and ``over``.
        curves: The model's columns over which counts can be drawn.

    Attributes:
        names: The table's columns of counts.
        name, over: The one that is shown, and the model's column for which it stands.
        questions: Each with its ``key`` among the answers, its ``label`` and its ``options``.
        column: The counts, or None while ``note`` says what stands in their way.
    """

    def __init__(
        self, view: Mapping[str, Any], start_date: datetime.date | None, curves: list[str]
    ) -> None:
        self._path, self._answers = file_of(view["counts"]), view.get("answers", {})
        self._start_date, self._reading = start_date, Reading()
        self.names: list[str] = []
        self.questions: list[dict[str, Any]] = []
        self.column: Column | None = None
        self.name = self.over = self.note = ""
        try:
            counts = self._settled(lambda counts: counts)
            self.names = counts.names
            self.name = (
                view["column"] if view.get("column") in self.names else _usual(counts, curves)
            )
            meaning = meaning_of(self.name)
            usual = "infectious" if is_state(meaning) else "new_cases"
            self.over = next(x for x in (view.get("over"), meaning, usual) if x in curves)
            self.column = self._settled(lambda counts: counts.column(self.name, self.over))
            self.over = self.column.meaning
        except ValueError as error:
            self.note = as_uploaded(getattr(error, "problem", error), self._path.parent)

    def _settled(self, read: Callable[[Counts], _Found]) -> _Found:
        """Read, and read again with the answer to each question, as long as there is one."""
        while True:
            try:
                return read(Counts(self._path, self._reading, self._start_date))
            except UnsettledError as error:
                options = {printable(label): value for label, value in error.answers.items()}
                about = self.name
                if error.argument == "where":
                    *_, about = next(iter(options.values()))
                key = f"{error.argument}:{about}"
                label = _LABELS.get(error.argument, printable(about))
                is_repeat = any(key == each["key"] for each in self.questions)
                if not is_repeat:
                    self.questions.append({"key": key, "label": label, "options": list(options)})
                if is_repeat or self._answers.get(key) not in list(options):
                    raise
                answer = {error.argument: options[self._answers[key]]}
                self._reading = replace(self._reading, **answer)


def _usual(counts: Counts, curves: list[str]) -> str:
    with suppress(ValueError):
        return counts.column_of_cases()
    return next((name for name in counts.names if meaning_of(name) in curves), counts.names[0])
