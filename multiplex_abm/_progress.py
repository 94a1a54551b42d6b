"""Remarks and progress on standard error: a bar in a terminal, and an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from multiplex_abm._text import printable

SECONDS_BETWEEN_LINES = 5.0


def remark(message: str) -> None:
    """Print a line that is not part of the result. If nobody is left to read it, work goes on."""
    with suppress(OSError):
        print(printable(message), file=sys.stderr)


@contextmanager
def progress_bar(
    label: str, total: int | None = None, shown: bool = True
) -> Iterator[Callable[..., None]]:
    """Yield a function to call after each of ``total`` pieces of work. It ignores its arguments."""
    if not shown or not sys.stderr.isatty():
        yield _Log(label, total if shown else None)
        return
    from rich import progress as bars
    from rich.console import Console

    counts = [bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeRemainingColumn()]
    with bars.Progress(
        bars.SpinnerColumn("line"),
        label,
        *(counts if total else [bars.TimeElapsedColumn()]),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda *_: bar.advance(task)


class _Log:
    def __init__(self, label: str, total: int | None) -> None:
        self._label, self._total, self._done = label, total, 0
        self._last_line = time.monotonic()

    def __call__(self, *_: object) -> None:
        self._done += 1
        if self._total and time.monotonic() - self._last_line >= SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            remark(f"{self._label}: {self._done:,} of {self._total:,}")
