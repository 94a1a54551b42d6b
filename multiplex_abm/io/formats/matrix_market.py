"""Read a Matrix Market file, with scipy's reader."""

import io
import re
import warnings

import numpy as np
import pandas as pd

from multiplex_abm._checks import brief
from multiplex_abm.io.file import MAX_UNLISTED_PEOPLE, TWO_MODE, Contents, File, Rows

BANNER = rb"(?i)\s*%%? ?MatrixMarket\b"
_VALUES = {
    "pattern": [],
    "integer": [rb"-?\d+"],
    "real": [rb"-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"],
}


def read_matrix_market(file: File) -> Contents:
    """Return the one layer. People keep the file's numbers, from 1."""
    from scipy import io as scipy_io
    from scipy import sparse

    # The Network Repository starts its files with one percent sign, where the format has two.
    data = re.sub(BANNER, b"%%MatrixMarket", file.data, count=1) + b"\n"
    data = re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", data) if b" \n" in data or b"\n " in data else data
    with file.opened_as("Matrix Market file"), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about the class that it returns
        n, width, size, layout, field, symmetry = scipy_io.mminfo(io.BytesIO(data))
        if n != width:
            raise file.error(f"a matrix of {n:,} rows by {width:,} columns is {TWO_MODE}")
        if field not in _VALUES or symmetry not in ("general", "symmetric"):
            raise file.error(f"a {field}, {symmetry} matrix cannot hold the weights of contacts")
        if size > len(data) or n > 2 * size + MAX_UNLISTED_PEOPLE:
            raise file.error(f"declares {n:,} people and {size:,} entries, far more than it lists")
        _check_entries(file, data, [rb"\d+"] * 2 * (layout == "coordinate") + _VALUES[field])
        entries = sparse.coo_array(scipy_io.mmread(io.BytesIO(data)))
    rows = Rows(entries.row, entries.col, entries.data.astype(float))
    if (bad := ~np.isfinite(entries.data) | (entries.data < 0)).any():
        entry = bad.argmax()
        raise file.error(
            f"the weight must be a finite number, at least 0, not {entries.data[entry]:g}; if ties "
            "are signed, keep only those that mean contact",
            f"row {entries.row[entry] + 1}, column {entries.col[entry] + 1}",
        )
    if symmetry == "symmetric":  # scipy adds each entry's mirror image
        rows = rows.take(np.flatnonzero(rows.source >= rows.target))
    if field == "pattern":
        rows.weights = None
    file.note(f"a Matrix Market file, so people are numbered 1 to {n:,}")
    return Contents(file, pd.Index(np.arange(1, n + 1)), {file.name: rows})


def _check_entries(file: File, data: bytes, cells: list[bytes]) -> None:
    """scipy reads 0,5 as 0 and passes over extra cells, so check the form of each line."""
    heading = re.match(rb"(?:%[^\n]*\n|\n)*+[^\n]*\n", data)
    other = re.compile(rb"^(?!%s$)[^\n]+" % rb"[ \t]+".join(cells), re.MULTILINE)
    if heading and (line := other.search(data, heading.end())):
        problem = (
            f"{brief(line[0].decode())} is not an entry of the kind that the first line declares"
        )
        raise file.error(problem, data.count(b"\n", 0, line.start()) + 1)
