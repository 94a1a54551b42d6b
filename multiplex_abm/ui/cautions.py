"""Send the warnings of a page's own work to that page, and not to the terminal."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

_heard: ContextVar[list[str]] = ContextVar("heard")


@contextmanager
def listening(heard: list[str]) -> Iterator[None]:
    """Add each warning to a list, also from any thread that is given a copy of this context.

    ``warnings.catch_warnings`` would take those of every other tab too.
    """
    if getattr(warnings.showwarning, "func", None) is not _show:
        warnings.showwarning = partial(_show, warnings.showwarning)
        warnings.filterwarnings("always", category=UserWarning, module="multiplex_abm")
    token = _heard.set(heard)
    try:
        yield
    finally:
        _heard.reset(token)


def _show(otherwise: Any, message: Warning | str, category: type[Warning], *place: Any) -> None:
    if (heard := _heard.get(None)) is not None and issubclass(category, UserWarning):
        heard.append(str(message))
    else:
        otherwise(message, category, *place)
