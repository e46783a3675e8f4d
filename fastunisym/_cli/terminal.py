"""What the commands show on standard error: messages, progress, and that they are compiling."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

_BAR_WIDTH = 30


def printable(text: str) -> str:
    """Text from a file or a path on one line, with nothing that a terminal would act on."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "ascii"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def say(message: str, *more: str) -> None:
    """Write one line for each."""
    print(*map(printable, (f"fastunisym: {message}", *more)), sep="\n", file=sys.stderr, flush=True)


class _Announcer(event.Listener):
    said = False

    def on_start(self, started: object) -> None:
        if not self.said:
            self.said = True
            say("compiling for this machine; that takes up to a minute, and is then kept on disk")

    def on_end(self, ended: object) -> None:
        pass


def announcing_compilation() -> contextlib.AbstractContextManager[Any]:
    """Say so, once, if a kernel is not in the cache."""
    return event.install_listener("numba:compile", _Announcer())


@contextlib.contextmanager
def progress_bar(total: int, unit: str, *, always: bool = False) -> Iterator[Callable[[int], None]]:
    """Give a function that counts finished work.

    A terminal gets a bar after half a second. With ``always``, a log gets a line for each tenth.
    """
    terminal, began = sys.stderr.isatty(), time.monotonic()
    done, due, drawn = 0, began + 0.5, 0

    def advance(count: int) -> None:
        nonlocal done, due, drawn
        done, now = done + count, time.monotonic()
        new_tenth = 10 * done // total > 10 * (done - count) // total
        if now >= due if terminal else always and new_tenth:
            bar = ("#" * (_BAR_WIDTH * done // total)).ljust(_BAR_WIDTH)
            line = f"[{bar}] {done:,} of {total:,} {unit}, {now - began:.0f} s"
            print(f"\r{line}" if terminal else f"{line}\n", end="", file=sys.stderr, flush=True)
            due, drawn = now + 0.1, len(line) * terminal

    try:
        yield advance
    finally:
        if drawn:  # with spaces, since a Windows console may not know escape sequences
            print(f"\r{' ' * drawn}\r", end="", file=sys.stderr, flush=True)
