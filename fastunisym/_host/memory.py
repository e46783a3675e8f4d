"""The refusal of work that cannot fit in memory."""

import contextlib
import ctypes
import functools
import math
import os
import sys

from . import cgroups

if sys.platform != "win32":
    import resource

_TRIFLE = 2**20  # bytes that are not worth a look at the limits


class TooLargeError(MemoryError, ValueError):
    """The sizes given need more memory than this process can have."""


def _fitted() -> float:
    """The machine's own memory."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # a MEMORYSTATUSEX: its length, then ullTotalPhys
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else math.inf
    with contextlib.suppress(ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return math.inf


@functools.cache
def _physical() -> float:
    limit = cgroups.tightest(
        "memory",
        lambda group: int((group / "memory.limit_in_bytes").read_text()),
        lambda group: int((group / "memory.max").read_text()),
    )
    return min(limit, _fitted())


def _addressable() -> float:
    """What ``ulimit -v`` and ``ulimit -d`` leave. The libraries alone take up much of them."""
    left = math.inf
    if sys.platform != "win32":
        for kind, column in (resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                with contextlib.suppress(OSError), open("/proc/self/statm", "rb") as pages:
                    limit -= int(pages.read().split()[column]) * resource.getpagesize()
                left = min(left, max(limit, 0))
    return left


def installed() -> float:
    """The bytes that the machine, its control groups and ulimit allow. Infinite if unknown."""
    return min(_physical(), _addressable())


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def require(needed: float, what: str, advice: str) -> None:
    """Refuse at once what would take more than four fifths of the memory."""
    if needed > _TRIFLE and needed > 0.8 * (limit := installed()):
        whose = "of memory here" if limit == _physical() else "that ulimit leaves this process"
        raise TooLargeError(
            f"{what} needs about {_size(needed)}, too much for the {_size(limit)} {whose}; {advice}"
        )


def workers_that_fit(workers: int, each: float) -> int:
    """As many of these workers as half the memory holds at ``each`` bytes, and one in any case."""
    return int(min(workers, max(1, 0.5 * installed() / each)))
