"""Remarks and progress on standard error: a bar on a screen, and an occasional line in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from multiplex_abm._text import printable

SECONDS_BETWEEN_LINES = 5.0


class Advance(Protocol):
    """Tells a bar of more finished runs, and perhaps of how the work stands."""

    def __call__(self, runs: int = 1, status: str = "") -> None: ...


def remark(message: str) -> None:
    """Print a line that is not part of the result. If nobody is left to read it, work goes on."""
    with suppress(OSError):
        print(printable(message), file=sys.stderr)


def _is_terminal() -> bool:
    return getattr(sys.stderr, "isatty", bool)()


def is_watched() -> bool:
    """Tell whether someone is likely to be waiting at a terminal or a notebook."""
    return _is_terminal() or "ipykernel" in sys.modules


@contextmanager
def spinner(label: str, shown: bool = True) -> Iterator[None]:
    """Show, in a terminal, that work of an unknown length is under way."""
    if not (shown and _is_terminal()):
        yield
        return
    from rich import progress as columns
    from rich.console import Console

    parts = columns.SpinnerColumn("line"), label, columns.TimeElapsedColumn()
    console = Console(stderr=True)
    with columns.Progress(*parts, console=console, transient=True, redirect_stdout=False) as line:
        line.add_task(label)
        yield


@contextmanager
def progress_bar(
    label: str,
    total: int | None,
    shown: bool | Advance | None = True,
    done: int = 0,
    unit: str = "runs",
) -> Iterator[Advance]:
    """Count runs, from ``done``. With ``shown=None``, only in a terminal or a notebook.

    A function in place of ``shown`` hears of the runs instead, and can stop the work by raising.
    """
    if callable(shown):
        yield shown
        return
    if shown is False or not is_watched():
        yield _Log(label, total, done, unit) if shown else lambda runs=1, status="": None
        return
    from tqdm import tqdm  # plain text, which a notebook can draw without widgets

    with tqdm(
        None, label, total, leave=False, initial=done, unit=f" {unit}", smoothing=0.05
    ) as bar:

        def advance(runs: int = 1, status: str = "") -> None:
            if status:
                bar.set_postfix_str(status, refresh=False)
            bar.update(runs)

        yield advance


class _Log:
    def __init__(self, label: str, total: int | None, done: int, unit: str) -> None:
        self._label, self._done, self._status = label, done, ""
        self._of_total = f" of {total:,}" if total else f" {unit}"
        self._last_line = time.monotonic()

    def __call__(self, runs: int = 1, status: str = "") -> None:
        self._done += runs
        self._status = f", {status}" if status else self._status
        if time.monotonic() - self._last_line >= SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            remark(f"{self._label}: {self._done:,}{self._of_total}{self._status}")
