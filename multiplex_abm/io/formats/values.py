"""Spell ids and attribute values as text that gives the same value back."""

import datetime
import json
import re
from typing import Any

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief

# Words that JSON, or a spreadsheet, would take for something other than text.
_NOT_A_WORD = re.compile(
    r"true|false|null|nan|inf(inity)?|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d.*",
    re.IGNORECASE,
)


def is_missing(value: Any) -> bool:
    return value is None or (pd.api.types.is_scalar(value) and bool(pd.isna(value)))


def to_json(value: Any) -> Any:
    """Return a value in JSON's types. A list is a tuple, since only a tuple can be an id."""
    if is_missing(value):
        return None
    if isinstance(value, datetime.datetime):
        return {"datetime": value.isoformat()}
    if isinstance(value, datetime.date):
        return {"date": value.isoformat()}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple):
        return [to_json(part) for part in value]
    if isinstance(value, list | np.ndarray):
        return {"list": [to_json(part) for part in value]}
    raise TypeError(
        f"cannot store {brief(value)}: ids and attributes must be text, numbers, "
        "booleans, dates, or lists or tuples of these"
    )


def from_json(value: Any) -> Any:
    match value:
        case list():
            return tuple(from_json(part) for part in value)
        case {"list": parts}:
            return [from_json(part) for part in parts]
        case {"datetime": text}:
            return pd.Timestamp(text)
        case {"date": text}:
            return datetime.date.fromisoformat(text)
    return value


def to_cell(value: Any) -> str:
    """Return a cell that no spreadsheet will run or reformat: text as text, the rest as JSON."""
    if is_missing(value):
        return ""
    if not isinstance(value, str) or not value.isprintable() or value != value.strip():
        return json.dumps(to_json(value))
    return value if value[:1].isalpha() and not _NOT_A_WORD.fullmatch(value) else f"'{value}"


def from_cell(cell: str) -> Any:
    if cell.startswith("'"):
        return cell[1:]
    if cell[:1].isalpha() and not _NOT_A_WORD.fullmatch(cell):
        return cell
    try:
        # A spreadsheet saves true as TRUE.
        return from_json(json.loads(cell.lower() if cell in ("TRUE", "FALSE") else cell or "null"))
    except ValueError:
        return cell
