"""Age bands."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from multiplex_abm._checks import brief, integer

OLDEST = 130


@dataclass(frozen=True)
class Bands:
    """Consecutive bands, by first age. ``end`` is the age past the last, unless that is open."""

    lows: tuple[int, ...]
    end: int | None = None

    def __len__(self) -> int:
        return len(self.lows)

    @property
    def names(self) -> list[str]:
        """Labels such as "0-4", "5" and "75+"."""
        return [
            f"{low}+" if end is None else str(low) if end == low + 1 else f"{low}-{end - 1}"
            for low, end in zip(self.lows, [*self.lows[1:], self.end], strict=True)
        ]

    def of(self, ages: np.ndarray) -> np.ndarray:
        """Return the band of each age, or -1 below the first. The last takes all who are older."""
        return np.searchsorted(self.lows, ages, side="right") - 1

    def __str__(self) -> str:
        names = self.names
        return ", ".join(names if len(names) < 6 else [*names[:2], "...", *names[-2:]])


def checked_bands(bands: Iterable[int]) -> Bands:
    """Return the bands that an argument gives by their first ages."""
    if isinstance(bands, str) or not isinstance(bands, Iterable):
        raise TypeError(
            f"bands must list each band's first age, as [0, 18, 65], not {brief(bands)}"
        )
    lows = tuple(integer("an age in bands", low) for low in bands)
    if not lows or any(low >= high for low, high in itertools.pairwise(lows)):
        raise ValueError(f"bands must list first ages in rising order, not {brief(list(lows))}")
    return Bands(lows)
