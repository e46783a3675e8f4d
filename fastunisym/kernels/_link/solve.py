"""One link from start to finish, for any objective and method."""

import math
from typing import Any, Protocol

from .._algebra.basics import block
from .._manifold.retraction import form_point
from .._runtime import Arena, RealRow, Record, kernel
from .._status import BELOW_START, OK
from .given import Given, new_given, restrict, widen
from .guess import Guess, guess, new_guess
from .link import Link, reduce_link, scale_link
from .objective import Objective
from .point import evaluate, measure
from .restart import Restarts, new_restarts, restart
from .run import Run, new_run, note, restore


class Method(Protocol):
    """A climbing loop."""

    NEEDS_START: bool
    RESTARTS: bool  # where a link may have several peaks, climb from further starts too
    TOL: float  # the defaults of the run
    MAX_ITER: int

    def new_work(self, arena: Arena, link: Link) -> Any:
        """Cut the method's own workspace."""

    def climb(self, objective: Objective, method: "Method", run: Run, work: Any) -> int:
        """Move the run's evaluated point uphill, and return a status. ``method`` is this module."""


class Job(Record):
    """A run and its starts. Afterwards it holds the figures, in the caller's units."""

    run: Run
    guess: Guess
    given: Given
    restarts: Restarts
    value: float
    rate: float
    gradient_norm: float


@kernel
def new_job(
    arena: Arena,
    link: Link,
    start_rank: int,
    tol: float,
    max_iter: int,
    restarts: int,
    halt: RealRow,
    history: RealRow,
) -> Job:
    """Cut a job on this link. A ``start_rank`` of zero asks for the closed-form start."""
    return Job(
        arena,
        run=new_run(arena, link, tol, max_iter, halt, history),
        guess=new_guess(arena, link),
        given=new_given(arena, link, start_rank),
        restarts=new_restarts(arena, link, restarts),
        value=0.0,
        rate=0.0,
        gradient_norm=0.0,
    )


@kernel
def _begin_at_given(objective: Objective, run: Run, given: Given) -> bool:
    """Return whether the reduced space has a point as good as the start."""
    link = run.link
    widen(link, given)
    reduce_link(link)
    restrict(run, given)
    measure(objective, link, run.trial)
    evaluate(objective, link, run.point)
    exact = link.rank == link.surface.size or link.rank > link.paths.rows
    note(run, 0, run.point.value if exact else run.trial.value)
    return run.point.value >= run.value - 4.0 * run.point.noise


@kernel
def _finish(job: Job, offset: float, factor: float) -> None:
    """Turn the factor into the surface's core, and the figures into the caller's units."""
    run = job.run
    link, point, modes = run.link, run.point, run.point.modes
    restore(run, point)
    for group in range(link.groups):
        q, core = block(point.factor, group, link.rank), block(link.surface.core, group, link.rank)
        form_point(core, q, run.squares.first)
    for k in range(min(run.iterations + 1, run.history.size)):
        run.history[k] = offset + factor * run.history[k]
    job.value = offset + factor * run.value
    job.gradient_norm = abs(factor) * run.gradient_norm
    job.rate = 0.0
    for a in range(modes.count):
        job.rate += math.log1p(link.shrink * modes.powers[a] * modes.gains[a]) / math.log(2.0)


@kernel(inline=True)
def solve(objective: Objective, method: Method, job: Job, work: Any, snr: float) -> int:
    """Solve the link that has been read into the job, and return a status."""
    run, link = job.run, job.run.link
    status = scale_link(link, snr, objective.SCALE_FREE)
    if status != OK:
        return status
    if job.given.point.core.rows:
        if not _begin_at_given(objective, run, job.given):
            return BELOW_START
    else:
        reduce_link(link)
        if method.NEEDS_START:
            guess(run, job.guess)
            evaluate(objective, link, run.point)
            note(run, 0, run.point.value)
    status = method.climb(objective, method, run, work)
    if method.RESTARTS and status == OK:
        restart(objective, method, method, run, work, job.restarts)
    if run.point.value > run.value + 4.0 * run.point.noise:
        note(run, 1, run.point.value)  # entering the reduced space was the only step
    offset, factor = objective.units(run.point.modes, link.worth)
    _finish(job, offset, factor)
    return status
