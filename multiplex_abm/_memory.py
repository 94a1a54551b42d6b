"""Refuse work that cannot fit in memory, before any of it is allocated."""

from functools import cache
from pathlib import Path

_ALWAYS_FITS = 200e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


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
