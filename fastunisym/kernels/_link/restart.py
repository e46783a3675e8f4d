"""Further climbs, from starts that look random, where a link may have a higher peak.

An objective that weighs all modes alike sees little but the determinant of H, as the rate does at
a high SNR. Its peaks are then all but level. The more it favours some modes, the more they differ,
unless a strong direct path singles one out.

A mode that water-filling has switched off adds nothing to the slope, so a climb can end on a
plateau just short of switching it on. One further climb therefore starts from the rate's peak.
"""

import math
from typing import Any

from .._algebra.basics import copy
from .._runtime import Arena, Complex, Record, kernel, new_complex, window
from .._status import OK
from .guess import guess_at_random
from .link import Link
from .objective import Objective
from .point import Point, direct_part, evaluate
from .run import Run, exhausted, halted, note

AUTOMATIC, PLATEAUS_ONLY = -1, -2  # in place of a count

# These were chosen on random links of many shapes, sizes and powers; see docs/method.md.
_EVEN, _EVEN_PER_ANCHOR, _ANCHORED = 0.02, 0.2, 0.1
_MANY = 12  # once a second peak has been seen


class Restarts(Record):
    """How many further climbs the caller wants, and the best factor so far."""

    count: int
    best: Complex


@kernel
def new_restarts(arena: Arena, link: Link, count: int) -> Restarts:
    """Cut the workspace for ``count`` further climbs, or for one of the two rules."""
    return Restarts(arena, count, new_complex(arena, link.rank if count else 0, link.paths.columns))


@kernel
def _advisable(objective: Objective, point: Point) -> int:
    """The number of further climbs that this peak calls for."""
    modes, anchor = point.modes, 0.0
    for a in range(modes.count):
        if modes.gains[a] > 0.0:  # the direct path's share of this mode's amplitude
            share = direct_part(point, a).real / math.sqrt(modes.gains[a])
            anchor += min(abs(share), 1.0) / modes.count
    uneven = 1.0 - point.scale / (modes.count * point.heaviest)
    if not uneven > _EVEN + _EVEN_PER_ANCHOR * anchor:
        return 0
    return objective.RESTARTS[0] if anchor > _ANCHORED else objective.RESTARTS[1]


@kernel
def _climb_afresh(
    objective: Objective, loop: Any, method: Any, run: Run, work: Any, even: bool
) -> int:
    run.point.modes.even = run.trial.modes.even = even
    evaluate(objective, run.link, run.point)
    note(run, 0, run.point.value)
    status: int = loop.climb(objective, method, run, work)
    return status


@kernel(inline=True)
def _on_plateau(point: Point) -> bool:
    off: bool = point.modes.powers[point.modes.count - 1] == 0.0
    return off


@kernel
def _return_to_best(objective: Objective, run: Run, restarts: Restarts) -> None:
    copy(run.point.factor, restarts.best)
    evaluate(objective, run.link, run.point)


@kernel
def restart(
    objective: Objective, loop: Any, method: Any, run: Run, work: Any, restarts: Restarts
) -> None:
    """Move to the highest peak that further runs of ``loop.climb`` find, as one iteration."""
    automatic = restarts.count == AUTOMATIC
    count = _advisable(objective, run.point) if automatic else max(restarts.count, 0)
    if not (count or (restarts.count and _on_plateau(run.point))) or exhausted(run):
        return
    history, iterations, reached = run.history, run.iterations, run.value
    highest, gradient_norm = run.point.value, run.gradient_norm
    margin = 4.0 * run.point.noise + 1e-10 * run.point.scale  # closer values are the same peak
    copy(restarts.best, run.point.factor)
    run.history = window(history, 0, 0, 1, 0)
    seed, moved = 0, False
    while seed <= count and not halted(run):
        if seed < count:
            guess_at_random(run, seed)
        else:
            _return_to_best(objective, run, restarts)
            if not _on_plateau(run.point):
                break
            _climb_afresh(objective, loop, method, run, work, True)
        status, seed = _climb_afresh(objective, loop, method, run, work, False), seed + 1
        if automatic and seed <= count and abs(run.point.value - highest) > 1e3 * margin:
            count = _MANY
        if status == OK and run.point.value > highest + margin:
            highest, gradient_norm, moved = run.point.value, run.gradient_norm, True
            copy(restarts.best, run.point.factor)
    _return_to_best(objective, run, restarts)
    run.history, run.gradient_norm = history, gradient_norm
    note(run, iterations + moved, max(reached, highest))
