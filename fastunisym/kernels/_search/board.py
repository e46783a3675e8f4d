"""A table through which threads that solve the same problem share its restarts.

Each thread runs the whole search, and skips a restart that another has posted as no improvement. A
restart depends on its seed alone, so the answer does not depend on who computed what. That needs no
lock either: an entry is one word, zero means not yet, and a lost race only repeats some work.
The table follows the flag in the instance's ``halt``. A solve by itself has none.
"""

from .._runtime import RealRow, kernel

CLAIMED, ESTIMATE, END, _COLUMNS = range(4)
BOARD_WORDS = _COLUMNS * 4096  # later restarts are not shared


@kernel
def read(halt: RealRow, seed: int, column: int) -> float:
    """Return an entry, or zero if there is none."""
    place = 1 + _COLUMNS * seed + column
    return halt[place] if place < halt.size else 0.0


@kernel
def post(halt: RealRow, seed: int, column: int, value: float) -> bool:
    """Write an entry. Return whether the table has room for it."""
    place = 1 + _COLUMNS * seed + column
    if place < halt.size:
        halt[place] = value
    return place < halt.size
