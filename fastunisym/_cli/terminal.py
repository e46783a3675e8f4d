"""What the commands show on standard error: messages and progress."""

import contextlib
import sys
from collections.abc import Callable, Iterator

_DELAY = 0.5  # seconds before a bar is drawn, and between two drawings


def printable(text: str) -> str:
    """Text from a file or a path on one line, with nothing that a terminal would act on."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    encoding = sys.stdout.encoding or "ascii"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def say(message: str, *more: str) -> None:
    """Write one line for each."""
    print(*map(printable, (f"fastunisym: {message}", *more)), sep="\n", file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(total: int, unit: str, *, always: bool = False) -> Iterator[Callable[[int], None]]:
    """Give a function that counts finished work. A terminal, or ``always``, gets a bar."""
    from tqdm import tqdm  # slow to import

    # Without a least number of updates, a count of zero still shows that the work is alive.
    pace = {"delay": _DELAY, "mininterval": _DELAY, "miniters": 0}
    with tqdm(
        total=total, desc=unit, leave=always, disable=False if always else None, **pace
    ) as bar:
        yield bar.update
