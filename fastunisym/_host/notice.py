"""Telling a terminal what is being compiled."""

import contextlib
import contextvars
import sys
from collections.abc import Iterator
from typing import Any

from numba.core import event

from ..kernels._runtime.cache import DiskCache

_subject = contextvars.ContextVar("subject", default="the kernels for this call")


@contextlib.contextmanager
def compiling(subject: str) -> Iterator[None]:
    """Name whatever has to be compiled meanwhile."""
    token = _subject.set(subject)
    try:
        yield
    finally:
        _subject.reset(token)


class _Announcer(event.Listener):
    """Numba calls it for each function that no cache holds. It names each subject once."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def on_start(self, started: Any) -> None:
        subject = _subject.get()
        is_ours = isinstance(getattr(started.data["dispatcher"], "_cache", None), DiskCache)
        if is_ours and subject not in self._said and sys.stderr and sys.stderr.isatty():
            from tqdm import tqdm  # slow to import; it writes above any progress bar

            self._said.add(subject)
            tqdm.write(f"fastunisym: compiling {subject} (once; it is kept on disk)", sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
