"""When the search has tried enough starts of one kind."""

import math

from .._runtime import Arena, RealRow, Record, kernel, new_real

LONGEST_ROUND = 8
MOST_NEIGHBOURS = 24
MOST_RESTARTS = 40
_KEPT, _LEAST_GAIN = 4, 2e-4


class Tally(Record):
    """The results of one kind of start."""

    highest: RealRow  # descending
    tried: int = 0
    counted: int = 0


@kernel
def new_tally(arena: Arena) -> Tally:
    return Tally(arena, new_real(arena, 1, _KEPT)[0])


@kernel
def reset(tally: Tally, tried: int) -> None:
    tally.tried, tally.counted = tried, 0


@kernel
def count_result(tally: Tally, value: float) -> None:
    for k in range(min(tally.counted + 1, _KEPT)):
        if k == tally.counted or value > tally.highest[k]:
            tally.highest[k], value = value, tally.highest[k]
    tally.tried, tally.counted = tally.tried + 1, tally.counted + 1


@kernel
def next_round(tally: Tally, incumbent: float, size: float, least: int, most: int) -> int:
    """Return how many more to try."""
    n = tally.counted
    length = min(max(2, n // 2), LONGEST_ROUND, most - tally.tried)
    if tally.tried < least or n < 2:
        return length
    k, spread = min(n, _KEPT), 1e-300
    for i in range(k - 1):
        spread += (tally.highest[i] - tally.highest[k - 1]) / (k - 1)
    gain = spread / (n + 1) * math.exp(-max(incumbent - tally.highest[0], 0.0) / spread)
    return length if gain > _LEAST_GAIN * size else 0
