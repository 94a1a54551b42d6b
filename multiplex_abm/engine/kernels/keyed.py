"""Random draws that depend on what they are for, and not on how many came before.

A case's key comes from the seed, the person and their number of earlier infections. Its stays
and its hits in each layer are fixed positions in that key's sequence. So two scenarios with one
seed give a person the same illness and the same contacts, whenever they catch it.
"""

import math

import numpy as np

from multiplex_abm._jit import kernel
from multiplex_abm.network.generators.draws import random_bits

# The upper ends of 256 equal parts of [0.5, 1].
_ENDS = np.arange(257, 513) / 512
_LOGS, _SCALES = -np.log(_ENDS), 2.0**-53 / _ENDS


@kernel
def subkey(key: int, position: int) -> int:
    """Return the key at one position in the sequence that ``key`` names."""
    return np.int64(random_bits(key, position))  # type: ignore[return-value]


@kernel
def uniform(key: int, position: int) -> float:
    """Return a number strictly between 0 and 1."""
    return ((subkey(key, position) & (2**52 - 1)) + 0.5) * 2.0**-52


@kernel
def exponential(key: int, position: int) -> float:
    """Return -log(uniform) to 1e-12, from a table and a short series: twice as fast as libm."""
    bits = np.float64(uniform(key, position)).view(np.int64)
    halvings, part = 1022 - (bits >> 52), np.uint8(bits >> 44)
    rest = (2**44 - (bits & (2**44 - 1))) * _SCALES[part]
    series = rest + rest * rest * (1 / 2 + rest * (1 / 3 + rest / 4))
    return halvings * math.log(2) + _LOGS[part] + series


@kernel
def case_key(key: int, person: int, number: int) -> int:
    """Return the key of one person's infection number ``number``."""
    return subkey(key, person + (number << 32))


@kernel
def exponential_by_key(keys: np.ndarray, position: int) -> np.ndarray:
    """Return the draw at one position in each key's sequence."""
    draws = np.empty(len(keys))
    for i in range(len(keys)):
        draws[i] = exponential(keys[i], position)
    return draws


@kernel
def first_in_random_order(key: int, count: int, n: int, allowed: np.ndarray) -> np.ndarray:
    """Return ``count`` distinct rows below ``n``, of those ``allowed`` unless that is empty."""
    chosen, taken = np.empty(count, np.int64), np.zeros(n // 8 + 1, np.uint8)
    found, draws = 0, 0
    while found < count:
        row = int(uniform(key, draws) * n)
        draws += 1
        if not taken[row >> 3] >> (row & 7) & 1 and (not len(allowed) or allowed[row]):
            taken[row >> 3] |= 1 << (row & 7)
            chosen[found] = row
            found += 1
    return chosen
