"""Stay within memory: refuse work that cannot fit, and free what is finished with."""

import gc
from functools import cache

_ALWAYS_FITS = 200e6
_COLLECT_AFTER = 500e6


@cache
def memory_limit() -> int:
    """Return the bytes of the machine's memory."""
    import psutil

    return psutil.virtual_memory().total


def require_memory(needed_bytes: float, what: str) -> None:
    """Raise ValueError if ``what`` needs more memory than there is."""
    if needed_bytes > _ALWAYS_FITS and needed_bytes > memory_limit():
        is_vast = needed_bytes > 1e18  # and perhaps too large for a float
        amount = "over a billion" if is_vast else f"about {needed_bytes / 1e9:,.1f}"
        raise ValueError(
            f"{what} would need {amount} GB of memory, "
            f"and this machine has {memory_limit() / 1e9:,.1f} GB"
        )


class Footprint:
    """Counts an object's bytes for as long as the object, which holds it, lives.

    Every Mesa model is a reference cycle, and Python's collector counts objects, not bytes. Left
    alone it would let dozens of large finished models pile up.
    """

    _total = _after_collecting = 0

    def __init__(self, n_bytes: int = 0) -> None:
        self._bytes = 0
        self.add(n_bytes)

    def add(self, n_bytes: int) -> None:
        """Count more."""
        self._bytes += n_bytes
        Footprint._total += n_bytes

    @classmethod
    def collect_if_due(cls) -> None:
        """Free finished models, if enough may be waiting."""
        if cls._total - cls._after_collecting > _COLLECT_AFTER:
            gc.collect()
            cls._after_collecting = cls._total
        cls._after_collecting = min(cls._after_collecting, cls._total)

    def __del__(self) -> None:
        self.add(-self._bytes)

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Footprint, (self._bytes,)
