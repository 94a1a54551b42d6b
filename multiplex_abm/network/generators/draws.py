"""Random numbers inside kernels: the SplitMix64 sequence, addressed by position."""

import numpy as np

from multiplex_abm._jit import kernel


def new_key(rng: np.random.Generator) -> int:
    """Return a key that names one sequence of draws."""
    return int(rng.integers(2**63))


@kernel
def random_bits(key: int, position: int) -> np.uint64:
    """Return 64 random bits."""
    bits = np.uint64(key) + np.uint64(position) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(key: int, position: int) -> float:
    """Return a number from 0 up to, but not including, 1."""
    return np.int64(random_bits(key, position) >> np.uint64(11)) * 2.0**-53
