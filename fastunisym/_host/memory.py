"""The refusal of work that cannot fit in memory."""

import contextlib
import functools
import math
import os
from pathlib import Path

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


class TooLargeError(MemoryError, ValueError):
    """The sizes given need more memory than this process can have."""


@functools.cache
def installed() -> float:
    """The bytes of memory that the machine, or the container, has. Infinite if unknown."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require(needed: float, what: str, advice: str) -> None:
    """Refuse at once what would take more than four fifths of the memory."""
    if needed > 0.8 * installed():
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.1f} GB, too much for the "
            f"{installed() / 1e9:,.1f} GB of memory here; {advice}"
        )
