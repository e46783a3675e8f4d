"""The rule that ends the search: how many more starts of one kind are worth their work.

After n starts have found w different maxima, the next finds a new one with a chance of about w / n,
and that is the highest with a chance of about 1 / n. It then gains about as much as the others lie
below the incumbent. That is a sequential stopping rule, of the kind that Boender and Romeijn (1995)
survey. Two things lower the chance: each time that the incumbent was found again, and a gap between
the incumbent and the best of these starts.
"""

import math
from typing import NamedTuple

from .._runtime import Arena, Real, Record, kernel, new_real
from .starts import NEIGHBOUR, REDRAW, RESTART

LONGEST_ROUND = 8  # starts, and so threads; a longer round would lag behind its own winners

# Of the value, for each first solve's worth of work so far: the least gain to expect of a start.
# So the number of starts grows only as the root of the maxima's spread, and the time is bounded.
_WORTH = 2.5e-5
# Maxima that are not yet found are taken to differ by at least this times the surface's coarseness.
# Without it, two starts that agree would end the search even on a handful of elements.
_UNSEEN, _UNSEEN_REDRAWN = 1.0, 5.0  # another choice changes more than another surface
_BEST_CHOICES = 3  # most other choices are plainly poor, so only the best tell what one might gain
_NEAR_TIE = 0.02  # of the value; where a neighbour comes this close, their order is no guide
_KEPT = 64  # of the highest maxima, to know them again; any lower one counts as new


class Yardsticks(NamedTuple):
    """What the surface and the first solve have set."""

    value: float
    scale: float
    same: float  # values that are closer than this are one maximum
    work: int
    # Each element has its share of the value, and the other settings make up for a change of it.
    # The more modes they must shape, the less they can.
    coarseness: float


class Tally(Record):
    """The results of one kind of start. A solve that was cut off gives an interval."""

    kind: int
    maxima: Real  # the lower and the upper ends of the different ones, descending
    tried: int = 0
    count: int = 0  # of those that were tried since the tally was last cleared
    different: int = 0
    hits: int = 1  # how often the incumbent has been found
    total: float = 0.0
    work: float = 0.0  # in first solves


@kernel
def new_tally(arena: Arena, kind: int) -> Tally:
    """Allocate an empty one."""
    return Tally(arena, kind, new_real(arena, 2, _KEPT))


@kernel
def clear_tally(tally: Tally, tried: int) -> None:
    """Forget the results, and go on from this start."""
    tally.tried, tally.count, tally.different, tally.total = tried, 0, 0, 0.0


@kernel
def count_result(tally: Tally, low: float, high: float, work: float) -> None:
    """Add a start whose maximum lies in this interval."""
    maxima, kept = tally.maxima, min(tally.different, _KEPT)
    tally.tried, tally.count, tally.total = tally.tried + 1, tally.count + 1, tally.total + high
    tally.work += work
    for k in range(kept):
        if low <= maxima[1, k] and high >= maxima[0, k]:
            maxima[0, k], maxima[1, k] = max(low, maxima[0, k]), min(high, maxima[1, k])
            return
    for k in range(min(kept + 1, _KEPT)):
        if k == kept or low > maxima[0, k]:
            maxima[0, k], maxima[1, k], low, high = low, high, maxima[0, k], maxima[1, k]
    tally.different += 1


@kernel
def _mean_shortfall(tally: Tally, incumbent: float) -> float:
    """That of all restarts, or of the best maxima of redraws."""
    if tally.kind == RESTART:
        return max(incumbent - tally.total / tally.count, 0.0)
    count, total = min(tally.different, _BEST_CHOICES), 0.0
    for k in range(count):
        total += max(incumbent - tally.maxima[1, k], 0.0)
    return total / count


@kernel
def is_worth_more(tally: Tally, incumbent: float, first: Yardsticks, work: float) -> bool:
    """Whether to go on, after so many first solves' worth of work on such starts."""
    n = tally.count
    if n < 2:
        return True
    below, gap = _mean_shortfall(tally, incumbent), max(incumbent - tally.maxima[1, 0], 0.0)
    size = max(abs(incumbent), first.scale)
    bar = _WORTH * size * (1.0 + work)
    if tally.kind == NEIGHBOUR:  # they are no sample, so one that ends alike says nothing of others
        return _NEAR_TIE * size * math.exp(-((gap / (_NEAR_TIE * size)) ** 2)) / n > bar
    unseen = (_UNSEEN_REDRAWN if tally.kind == REDRAW else _UNSEEN) * first.coarseness * size
    gain = (n * below + (incumbent - first.value) * (tally.kind == RESTART)) / (n + 1) + unseen
    chance = 2.0 * tally.different / (n * n * tally.hits * tally.hits)
    if gap > 0.0:  # with an exponential tail, the best of n lies ln n spreads above the mean
        chance *= (1.0 - gap / (max(below, gap) + unseen)) ** math.log(n)
    return chance * min(gain, size) > bar


@kernel(inline=True)
def round_length(tally: Tally, most: int) -> int:
    """A round adds a quarter to the starts so far, and does not pass the last that there is."""
    return min(max(2, tally.count // 4), LONGEST_ROUND, most - tally.tried)
