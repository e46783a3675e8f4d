"""A blackboard, on which threads that solve the same problem post the results of its restarts.

Each thread runs the whole search, and skips a restart that another has shown to be no improvement.
A restart is the same in every thread, so the answer does not depend on who computed what. That
needs no lock either: an entry is one word, zero means not yet, and a lost race only repeats work.
It has a row for each restart, after the flag in the instance's ``halt``, or no rows for one thread.
"""

from .._runtime import RealRow, kernel

CLAIMED, FIRST_ESTIMATE, FINAL_VALUE, _COLUMNS = range(4)
BLACKBOARD_WORDS = _COLUMNS * 4096  # later restarts are not shared


@kernel
def read(board: RealRow, row: int, column: int) -> float:
    """Return an entry, or zero if there is none."""
    place = 1 + _COLUMNS * row + column
    return board[place] if place < board.size else 0.0


@kernel
def post(board: RealRow, row: int, column: int, value: float) -> bool:
    """Write an entry. Return whether there is room for it."""
    place = 1 + _COLUMNS * row + column
    if place < board.size:
        board[place] = value
    return place < board.size
