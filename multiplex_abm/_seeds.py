"""Seeds, and independent random streams named by their purpose."""

import hashlib
import secrets
from collections.abc import Sequence
from numbers import Integral
from typing import TypeAlias

import numpy as np

from multiplex_abm._checks import brief, integer

Seed: TypeAlias = (
    int
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.Generator
    | np.random.BitGenerator
    | None
)


def root_seed(rng: Seed) -> int:
    """Return an integer seed: ``rng`` itself if it is one, a fresh one for None."""
    if rng is None:
        return secrets.randbits(48)  # exact in JSON and in spreadsheets
    if isinstance(rng, Integral | float):
        return integer("rng", rng)
    try:
        return int(np.random.default_rng(rng).integers(2**48))
    except (TypeError, ValueError):
        raise TypeError(
            f"rng must be a whole number, a NumPy Generator or None, not {brief(rng)}"
        ) from None


def derive(seed: int, *labels: str | int) -> int:
    """Return a 63-bit seed that depends on ``seed`` and ``labels`` alone, in any process."""
    text = "\x1f".join(map(str, (seed, *labels)))
    digest = hashlib.blake2b(text.encode(errors="backslashreplace"), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def derive_each(seeds: Sequence[int], label: str) -> np.ndarray:
    """Return ``derive(seed, label)`` for many seeds, in half the time."""
    texts = (f"{seed}\x1f{label}".encode() for seed in seeds)
    digests = b"".join([hashlib.blake2b(text, digest_size=8).digest() for text in texts])
    return np.frombuffer(digests, "<u8") >> np.uint64(1)


def stream(seed: int, *labels: str | int) -> np.random.Generator:
    """Return the generator for one purpose, such as ``stream(seed, "layer", "work")``."""
    return np.random.default_rng(derive(seed, *labels))


def replicate_seed(seed: int, replicate: int) -> int:
    """Return the seed of one run in an ensemble, a comparison or a sweep."""
    return derive(seed, "replicate", replicate) >> 15  # 48 bits, as a fresh seed has
