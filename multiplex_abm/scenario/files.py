"""Read and write the TOML of a scenario."""

import datetime
import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from multiplex_abm._checks import brief
from multiplex_abm.scenario.networks import with_paths


def read_tables(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a scenario file's tables, unchecked."""
    from charset_normalizer import from_bytes

    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise type(error)(f"cannot read the scenario file {path}: {error.strerror}") from None
    # PowerShell writes UTF-16.
    text = from_bytes(data, cp_isolation=["utf_8", "utf_16"], threshold=1).best()
    if text is None:
        raise ValueError(f"{path} is not a TOML file: it is not text in UTF-8")
    try:
        return tomllib.loads(str(text))
    except ValueError as error:
        is_escape = re.search("hex value|Unescaped|Unicode scalar", str(error))
        hint = "; put a path with backslashes in single quotes" if is_escape else ""
        if Path(path).suffix == ".json":
            hint = "; give the .toml file that was saved beside it, such as fitted.toml"
        raise ValueError(f"{path} is not a TOML file: {error}{hint}") from None


def as_toml(tables: dict[str, Any], old: Path, new: str | os.PathLike[str] | None) -> str:
    """Return the text of a file. Its paths, relative to ``old``, become relative to any ``new``."""
    import tomli_w

    def moved(path: str) -> str:
        start, path = Path(new or "").resolve(), str((old / path).resolve())
        with suppress(ValueError):  # it is on another drive
            path = os.path.relpath(path, start)
        return path.replace(os.path.sep, "/")  # which every system reads

    tables = {key: value for key, value in tables.items() if value not in ({}, [])}
    for key, value in python_objects(tables):
        raise ValueError(f"{key} is a Python object, which a file cannot hold: {brief(value)}")
    if new is not None and "network" in tables:
        tables["network"] = with_paths(tables["network"], moved)
    return tomli_w.dumps(tables)


def python_objects(value: object, key: str = "") -> Iterator[tuple[str, object]]:
    """Yield whatever TOML cannot hold in some tables, with its dotted key."""
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from python_objects(item, f"{key}.{name}" if key else str(name))
    elif not isinstance(value, str | int | float | datetime.date | datetime.time):
        yield key, value
