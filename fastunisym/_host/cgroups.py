"""Linux's control groups, through which containers and Slurm limit a process."""

import contextlib
import math
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def _folders(controller: str) -> Iterator[Path]:
    """The process's group and each one around it, in versions 1 and 2."""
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
        mine = system[:1] == ["cgroup"] and controller in system[-1].split(",")
        if mine or system[:1] == ["cgroup2"]:
            path, root = PurePosixPath(paths.get(controller if mine else "", "/")), place[3]
            # A container may be shown its own group as the top.
            inner = path.relative_to(root) if path.is_relative_to(root) else PurePosixPath()
            yield from (Path(place[4].replace(r"\040", " "), up) for up in (inner, *inner.parents))


def tightest(controller: str, *readers: Callable[[Path], float]) -> float:
    """The least limit that a reader finds in any group's folder. Infinite if there is none."""
    limits = [math.inf]
    for folder in _folders(controller):
        for read in readers:
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(read(folder))
    return min(limit for limit in limits if limit > 0)
