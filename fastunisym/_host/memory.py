"""The refusal of work that cannot fit in memory."""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

if psutil.LINUX:
    import resource

_PROCESS = Path("/proc/self")
_TRIFLE = 2**20  # bytes that are not worth a look at the limits


class TooLargeError(MemoryError, ValueError):
    """The sizes given need more memory than this process can have."""


def _folders() -> Iterator[Path]:
    """The process's control group and each one around it, in Linux's versions 1 and 2."""
    try:
        groups, mounts = (
            (_PROCESS / name).read_text(errors="replace").splitlines()
            for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    paths = {
        name: path
        for _, names, path in (g.split(":", 2) for g in groups)
        for name in names.split(",")
    }
    for mount in mounts:
        place, _, system = (part.split() for part in mount.partition(" - "))
        mine = system[:1] == ["cgroup"] and "memory" in system[-1].split(",")
        if mine or system[:1] == ["cgroup2"]:
            path, root = PurePosixPath(paths.get("memory" if mine else "", "/")), place[3]
            # A container may be shown its own group as the top.
            inner = path.relative_to(root) if path.is_relative_to(root) else PurePosixPath()
            yield from (Path(place[4].replace(r"\040", " "), up) for up in (inner, *inner.parents))


@functools.cache
def _physical() -> float:
    """The machine's memory, or the limit of a container or a cluster job.

    psutil reports only the first, and past the second the process is killed without a word.
    """
    limits = [psutil.virtual_memory().total]
    for folder in _folders():
        for name in "memory.limit_in_bytes", "memory.max":
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(int((folder / name).read_text()))
    return min(limits)


def _addressable() -> float:
    """What ``ulimit -v`` and ``ulimit -d`` leave. The libraries alone take up much of them."""
    if not psutil.LINUX:
        return math.inf
    left = math.inf
    for kind, taken in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left = min(left, max(limit - getattr(psutil.Process().memory_info(), taken), 0))
    return left


def installed() -> float:
    """The bytes that the machine, its control groups and ulimit allow."""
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
