"""A lock between processes, so that one compiles a kernel and the others load it.

It only saves time: the cache is right without it. So it is skipped where it cannot be had. A
process locks a caller before its callees, so no two wait for each other, and the system releases
the locks of one that dies.
"""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_patience = 120.0  # seconds; after that the holder counts as suspended, and nobody is waited for


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock on this file, which exists meanwhile. Raise OSError if it cannot be made."""
    global _patience
    file, deadline = path.open("ab"), time.monotonic() + _patience
    try:
        while sys.platform != "win32":
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    _patience = 0.0
                    break
                time.sleep(0.02)
        yield
    finally:
        file.close()
        with contextlib.suppress(OSError):
            path.unlink()
