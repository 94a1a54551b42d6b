"""What a release recorded, and how today's results are held against it.

Only what the record names is compared, so later releases may add columns and keys.
"""

import hashlib
import json
import math
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

RELEASES, DIGESTS = (Path(__file__).parent / name for name in ("releases", "digests"))


def recorded(name):
    """Return each release's record of this name, by version."""
    paths = sorted(RELEASES.glob(f"*/{name}"))
    assert paths, f"no release has recorded {name}"
    return {path.parent.name: json.loads(path.read_text(encoding="utf-8")) for path in paths}


def records(name):
    """Return the entries of those records as a test's parameters."""
    return [
        pytest.param(case, parts, id=f"{version}: {case}")
        for version, cases in recorded(name).items()
        for case, parts in cases.items()
    ]


def _spelling(value):
    """Spell a value alike whatever its dtype, and without the digits that vary by processor."""
    if isinstance(value, str):
        return repr(value)
    if isinstance(value, Integral):
        return str(int(value))
    if pd.isna(value):
        return "missing"
    return f"{round(value, 10) + 0.0:.8g}" if isinstance(value, Real) else repr(value)


def digest(table):
    """Return a table's length, and a short hash of the values in each column."""
    hashes = {"(rows)": len(table)}
    for name, column in table.items():
        values = column.tolist()
        spellings = {value: _spelling(value) for value in set(values)}
        text = ",".join(spellings[value] for value in values)
        hashes[str(name)] = hashlib.sha256(text.encode()).hexdigest()[:8]
    return hashes


def plain(value):
    """Return a result as JSON holds it. A table becomes its digest."""
    if isinstance(value, pd.DataFrame):
        return digest(value)
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    return None if pd.isna(value) or value in (math.inf, -math.inf) else value


def differences(now, then, where=""):
    """List where ``now`` departs from the record. Solvers may differ by their tolerance."""
    if isinstance(then, dict) and isinstance(now, dict):
        found = [f"{where}/{key} is gone" for key in then if key not in now]
        for key in filter(now.__contains__, then):
            found += differences(now[key], then[key], f"{where}/{key}")
        return found
    if isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        pairs = enumerate(zip(now, then, strict=True))
        return [line for place, pair in pairs for line in differences(*pair, f"{where}/{place}")]
    if isinstance(then, float) and isinstance(now, Real):
        is_same = math.isclose(now, then, rel_tol=1e-5, abs_tol=1e-8)
    else:
        is_same = now == then
    return [] if is_same else [f"{where} was {then!r}, and is {now!r}"]


def assert_keeps(now, then, what):
    __tracebackhide__ = True
    found = differences(plain(now), then)
    assert not found, "\n".join([f"{what} has changed:", *found[:40]])
