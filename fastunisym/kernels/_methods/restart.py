"""Further climbs, where a link may have a higher peak.

Some begin at starts that look random. Others begin at the best peak so far, with a change that the
objective proposes, such as another set of users. They first climb with the powers held, and
they come first, so that the random starts can keep the best set of users.
"""

import math
from typing import Any

from .._algebra.basics import combine, copy
from .._link.guess import Guess, guess_at_random, new_guess
from .._link.link import Link
from .._link.point import Point, frame_shape
from .._link.run import Run, begin, differentiate, evaluate, exhausted, halted, note
from .._runtime import Arena, Complex, Real, Record, kernel, new_complex, new_real, window
from .._runtime.addresses import call_for_int
from .._status import BEATEN, OK
from .moves import direct_pull

AUTOMATIC, VARIATIONS_ONLY = -1, -2  # in place of a count

_MANY = 12  # once a second peak has been seen
_STRONG_DIRECT = 0.02  # the direct path's part of the scale
_MOST_ROUNDS = 8  # of variations


class Search(Record):
    """How many further starts the caller wants, and the best peak so far."""

    count: int
    guess: Guess
    factor: Complex
    frame: Complex
    own: Real
    highest: float = 0.0
    margin: float = 0.0  # closer values are the same peak
    slack: float = 0.0  # a climb that can gain no more than this is not finished
    status: int = OK  # that of the climb to it
    moved: bool = False
    others: int = 0  # how many climbs have ended on another peak


@kernel
def new_search(arena: Arena, link: Link, count: int) -> Search:
    """Cut the workspace for ``count`` further starts, or for one of the two rules."""
    (rows, columns), form = frame_shape(link), link.task.form
    return Search(
        arena,
        count=count,
        guess=new_guess(arena, link),
        factor=new_complex(arena, link.rank if count else 0, link.width),
        frame=new_complex(arena, rows, columns),
        own=new_real(arena, form.links, form.unknowns),
    )


@kernel
def _keep(search: Search, point: Point) -> None:
    copy(search.factor, point.factor)
    copy(search.frame, point.frame)
    combine(search.own, 0.0, 1.0, point.sample.own)
    search.highest = point.sample.value


@kernel
def _advisable(run: Run) -> tuple[int, int, int]:
    """The further starts that this peak calls for; once another is seen; and once a higher one is.

    These were chosen on random links of many shapes, sizes and powers; see docs/method.md.
    """
    link, task, sample = run.link, run.link.task, run.point.sample
    count = call_for_int(task.objective.advise, sample.state, sample)
    elements, antennas = link.groups * link.size, task.rows + task.direct.columns
    if count < 0:
        return 0, 0, 0
    if link.rank <= 16 and (elements < antennas or elements <= 4):
        return max(count, 8), 24, 24
    if link.groups > 1:
        if elements < 64:
            return max(count, 6), 12, 24
        anchored = direct_pull(sample).real > _STRONG_DIRECT * sample.scale
        count = max(count, (2 if anchored else 5) + (link.size == 1 and elements > 128))
        return count, count, count
    if link.shared:
        return 4 + 2 * (link.rank < 32), 8, 12
    return (count, count, 2 * count) if task.form.unknowns else (count, _MANY, _MANY)


@kernel(inline=True)
def _haste(link: Link) -> tuple[float, float]:
    """The run's sight and the search's slack, over the scale: more where peaks differ more."""
    if link.groups > 1 or link.shared:
        return 1e-2, 5e-5
    return (1e-5, 0.0) if link.task.form.spectral else (1.5e-3, 5e-5)


@kernel
def _climb(space: Any, loop: Any, method: Any, run: Run, work: Any, rival: float) -> int:
    run.rival = rival
    begin(space, run)
    status: int = loop.climb(space, method, run, work)
    return status


@kernel
def _challenge(
    space: Any, loop: Any, method: Any, run: Run, work: Any, search: Search, varied: bool
) -> bool:
    """Climb from the run's point, and return whether that found a higher peak."""
    if varied:
        run.link.task.held = True
        _climb(space, loop, method, run, work, math.inf)
        run.link.task.held = False
    status = _climb(space, loop, method, run, work, search.highest + search.slack)
    value = run.point.sample.value
    higher = OK <= status < BEATEN and value > search.highest + search.margin
    end = run.prospect if status == BEATEN else value
    search.others += max(search.highest - end, value - search.highest) > 1e3 * search.margin
    if higher:
        search.status, search.moved = status, True
        _keep(search, run.point)
    return higher


@kernel
def _return_to_best(space: Any, run: Run, search: Search) -> None:
    copy(run.point.factor, search.factor)
    copy(run.point.frame, search.frame)
    combine(run.point.sample.own, 0.0, 1.0, search.own)
    evaluate(space, run.link, run.point)


@kernel(inline=True)
def _vary(run: Run, index: int) -> bool:
    sample, vary = run.point.sample, run.link.task.objective.vary
    return vary != 0 and call_for_int(vary, sample.state, sample, index) != 0


@kernel
def _try_variations(
    space: Any, loop: Any, method: Any, run: Run, work: Any, search: Search
) -> None:
    """Take the objective's proposals while they pay, and end at the best peak."""
    index = rounds = 0
    while True:
        _return_to_best(space, run, search)
        if halted(run) or rounds == _MOST_ROUNDS or not _vary(run, index):
            return
        higher = _challenge(space, loop, method, run, work, search, True)
        index, rounds = (0, rounds + 1) if higher else (index + 1, rounds)


@kernel
def restart(space: Any, loop: Any, method: Any, run: Run, work: Any, search: Search) -> int:
    """Move to the highest peak that further runs of ``loop.climb`` find, as one iteration.

    Return the status of the climb to it.
    """
    count = more = most = max(search.count, 0)
    if search.count == AUTOMATIC:
        count, more, most = _advisable(run)
    varies = run.link.task.objective.vary != 0
    if not (count or (search.count and varies)) or exhausted(run):
        return OK
    history, iterations, reached, sample = run.history, run.iterations, run.value, run.point.sample
    search.margin = 4.0 * sample.noise + 1e-10 * sample.scale
    run.sight, slack = _haste(run.link)
    search.slack = search.margin + slack * sample.scale
    _keep(search, run.point)
    run.history = window(history, 0, 0, 1, 0)
    if varies:
        _try_variations(space, loop, method, run, work, search)
    seed, varied_from = 0, search.highest
    while seed < max(count, more * (search.others > 0), most * search.moved) and not halted(run):
        if varies:
            _return_to_best(space, run, search)
        varied = seed % 3 == 2 and _vary(run, -1 - seed // 3)
        guess_at_random(space, run, search.guess, seed)
        run.cold = not varies  # a lower SNR would undo the choice of users
        _challenge(space, loop, method, run, work, search, varied)
        seed += 1
    if search.highest > varied_from:
        _try_variations(space, loop, method, run, work, search)
    else:
        _return_to_best(space, run, search)
    differentiate(space, run)
    run.history, run.rival = history, -math.inf
    note(run, iterations + search.moved, max(reached, search.highest))
    return search.status
