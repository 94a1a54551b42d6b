"""Read people's ids, and other labels, out of columns."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from multiplex_abm._checks import brief
from multiplex_abm.io.columns.distinct import (
    distinct_integers,
    distinct_texts,
    plain_digits,
)
from multiplex_abm.io.tables.table import Table, every, matching, trimmed
from multiplex_abm.network.names import SPREADSHEET_ERROR, composed

_INTEGER = r"0|-?[1-9]\d{0,17}"
# 7.0 from pandas and 1e+05 from R; but 1.000 may be a thousand, and Excel rounds from 1E+11 up.
_INTEGER_AS_FLOAT = r"(0|-?[1-9]\d{0,14})[.,]00?|[1-9](\.\d+)?[eE]\+(0\d|10)"
_BROKEN = rf"|{SPREADSHEET_ERROR}|(?s:.*\n.*)"
_PART_SEPARATOR = ":"
_NO_PARTNER = (
    "; a row with no partner is no contact, so delete such rows, as DataFrame.dropna does, and "
    "list people without contacts in nodes= (--nodes)"
)

# One id or label may be spread over several columns.
Field = tuple[Table, Sequence[int]]


def read_ids(fields: Sequence[Field], what: str = "id") -> tuple[pd.Index, list[np.ndarray]]:
    """Return the distinct ids, and for each field the position of each row's id among them.

    Ids are integers if every one is a plain integer, and otherwise text as typed.
    """
    numbers = _plain_integers(fields)
    if numbers is None:
        labels, codes = read_labels(fields, what)
        if (values := _whole_numbers(labels)) is None:
            return pd.Index(labels.to_numpy(zero_copy_only=False), dtype=object), codes
        numbers = [values[code] for code in codes]
    return distinct_integers(numbers)


def read_labels(fields: Sequence[Field], what: str) -> tuple[pa.Array, list[np.ndarray]]:
    """Return the distinct texts, tidied, in order of appearance, and each row's position."""
    columns = [_joined(table, positions, what) for table, positions in fields]
    labels, codes = distinct_texts(columns)
    tidy = tidied(labels)
    if not tidy.equals(labels):
        labels, (merged,) = distinct_texts([pa.chunked_array([tidy])])
        codes = [merged[code] for code in codes]
    broken = matching(labels, _BROKEN)
    for (table, positions), code in zip(fields, codes, strict=True):
        if broken.any() and broken[code].any():
            row = broken[code].argmax()
            label, column = labels[code[row]].as_py(), table.title(positions[0])
            problem = f"{brief(label)} is no {what}" if label else f"the {what} is missing"
            advice = _NO_PARTNER if what == "id" and len(fields) > 1 and not label else ""
            raise table.error(f"{problem}, in column {column}{advice}", row)
    return labels, codes


def _joined(table: Table, positions: Sequence[int], what: str) -> pa.ChunkedArray:
    if len(positions) == 1:
        return table.text(positions[0])
    parts = []
    for position in positions:
        labels, (codes,) = read_labels([(table, [position])], what)
        if (numbers := _whole_numbers(labels)) is not None:
            labels = pa.array(numbers).cast(pa.string())
        # Escaped, so that ("a:b", "c") and ("a", "b:c") stay two people.
        parts.append(pc.replace_substring_regex(labels, r"([:\\])", r"\\\1").take(codes))
    return pa.chunked_array([pc.binary_join_element_wise(*parts, _PART_SEPARATOR)])


def tidied(labels: pa.Array) -> pa.Array:
    """Return text without stray spaces, and with one spelling of each accented letter."""
    labels = trimmed(labels)
    if not every(pc.invert(pc.starts_with(labels, '="'))):  # Excel's way to keep leading zeros
        labels = pc.replace_substring_regex(labels, r'^="(.*)"$', r"\1")
    if every(pc.string_is_ascii(labels)):
        return labels
    return pa.array([composed(label) for label in labels.to_pylist()], pa.string())


def _whole_numbers(labels: pa.Array) -> np.ndarray | None:
    if not matching(labels[:10], f"{_INTEGER}|{_INTEGER_AS_FLOAT}").all():
        return None
    if matching(labels, _INTEGER).all():
        return labels.cast(pa.int64()).to_numpy()
    if matching(labels, f"{_INTEGER}|{_INTEGER_AS_FLOAT}").all():
        numbers = [Decimal(label.replace(",", ".")) for label in labels.to_pylist()]
        if all(number == int(number) for number in numbers):
            return np.array([int(number) for number in numbers], np.int64)
    return None


def _plain_integers(fields: Sequence[Field]) -> list[np.ndarray] | None:
    """Return the ids of the usual large file, all digits, without hashing any text."""
    numbers = []
    for table, positions in fields:
        cells = table.columns[positions[0]]
        if len(positions) > 1 or cells.null_count:
            return None
        is_integer = pa.types.is_signed_integer(cells.type)
        values = cells.to_numpy() if is_integer else plain_digits(table.text(positions[0]))
        if values is None:
            return None
        numbers.append(values)
    return numbers
