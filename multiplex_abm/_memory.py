"""Stay within memory: refuse work that cannot fit, and free what is finished with."""

import gc
from functools import cache
from pathlib import Path

_ALWAYS_FITS = 200e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_COLLECT_AFTER = 500e6
_uncollected = 0


@cache
def memory_limit() -> int:
    """Return the bytes this process may use: the machine's, or a tighter limit set on it."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return int(min(limit for limit in limits if limit > 0))


def require_memory(needed_bytes: float, what: str) -> None:
    """Raise ValueError if ``what`` needs more memory than there is."""
    if needed_bytes > _ALWAYS_FITS and needed_bytes > memory_limit():
        raise ValueError(
            f"{what} would need about {needed_bytes / 1e9:,.1f} GB of memory, "
            f"and only {memory_limit() / 1e9:,.1f} GB is available"
        )


def leave_for_collector(n_bytes: int) -> None:
    """Note memory that only Python's cycle collector will free, as any Mesa model's."""
    global _uncollected
    _uncollected += n_bytes


def collect_if_due() -> None:
    """Free finished models. Python counts objects, not bytes, and would let large ones pile up."""
    global _uncollected
    if _uncollected > _COLLECT_AFTER:
        _uncollected = 0
        gc.collect()
