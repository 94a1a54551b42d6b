"""Put the series of many runs together, as a mean with a band."""

import numpy as np
import pandas as pd

from multiplex_abm.engine.curves import CASES, new_cases
from multiplex_abm.experiments.estimates import BAND, ratio_of

BAND_ENDINGS = ("", "_low", "_high")
_CELLS_AT_A_TIME = 2_500_000


def shifts_to_align(runs: list[np.ndarray]) -> np.ndarray:
    """Return the steps by which each run reaches half of its cases later than the median one."""
    totals = (each[:, :, CASES].sum(axis=1) for each in runs)
    halfway = np.array([np.searchsorted(cases, cases[-1] / 2) for cases in totals])
    return halfway - int(np.median(halfway))


def banded_curves(
    runs: list[np.ndarray], divisors: np.ndarray, names: list[str], dt: float, shifts: np.ndarray
) -> pd.DataFrame:
    """Return a row for each step and group, from each run's counts by step, group and name.

    ``divisors`` has a row of one for each group: for each run, or for all.
    """
    lengths = np.array([len(counts) for counts in runs])
    rows, starts = np.concatenate(runs), lengths.cumsum() - lengths

    def counts_at(steps: np.ndarray) -> np.ndarray:
        return rows[starts + np.clip(steps[:, None] + shifts, 0, lengths - 1)]

    def cases_at(steps: np.ndarray) -> np.ndarray:
        return counts_at(steps)[..., CASES] * (steps[:, None] + shifts >= 0)[..., None]

    steps, parts = np.arange((lengths - shifts).max()), []
    n_parts = 1 + len(steps) * len(runs) * rows[0].size // _CELLS_AT_A_TIME
    for some in np.array_split(steps, min(len(steps), n_parts)):
        new = new_cases(cases_at, some, dt)[..., None]
        cells = np.concatenate([counts_at(some), new], axis=3) / divisors[..., None]
        parts.append(np.stack([cells.mean(axis=1), *np.quantile(cells, BAND, axis=1)], axis=3))
    columns = [name + end for name in (*names, "new_cases") for end in BAND_ENDINGS]
    return pd.DataFrame(np.concatenate(parts).reshape(-1, len(columns)), columns=columns)


def banded_series(runs: list[np.ndarray], shifts: np.ndarray, steps: int) -> np.ndarray:
    """Return a mean and its band for each step, over the runs that have a value in it."""
    values = pd.DataFrame(
        [
            run.take(np.arange(steps) + shift, mode="clip")
            for run, shift in zip(runs, shifts, strict=True)
        ]
    )
    return np.column_stack([values.mean(), values.quantile(list(BAND)).T])


def reproduction_with_bands(runs: list[np.ndarray], samples: np.ndarray | None) -> pd.DataFrame:
    """Return a row for each day, from each run's ``onward_cases_by_day``."""
    days = max(map(len, runs))
    padded = np.array([np.pad(each, [(0, days - len(each)), (0, 0)]) for each in runs], float)
    rows = []
    for cases, caused, still_ill in padded.transpose(1, 2, 0):
        each = caused[cases > 0] / cases[cases > 0]
        band = np.quantile(each, BAND) if len(each) else (np.nan, np.nan)
        pooled = ratio_of(caused, cases, 0, samples=samples)
        rows.append((cases.mean(), *pooled, *band, still_ill.mean()))
    names = ("cases", "reproduction_number", "ci_low", "ci_high", "low", "high", "still_ill")
    return pd.DataFrame(rows, columns=names)
