"""One link from start to finish, for any objective, space and method."""

from typing import Any, Protocol

from .._algebra.basics import combine
from .._link.given import Given, new_given
from .._link.guess import guess
from .._link.link import Link, scale_link
from .._link.point import measure
from .._link.run import Effort, Run, begin, differentiate, evaluate, new_run, note
from .._runtime import Arena, Real, RealRow, Record, kernel
from .._runtime.addresses import call
from .._status import BELOW_START, OK, STALLED
from .restart import Search, new_search, restart


class Method(Protocol):
    """A climbing loop."""

    NEEDS_START: bool
    RESTARTS: bool  # where a link may have several peaks, climb from further starts too
    TOL: float  # the defaults of the run
    MAX_ITER: int

    def new_work(self, arena: Arena, link: Link) -> Any:
        """Cut the method's own workspace."""

    def climb(self, space: Any, method: "Method", run: Run, work: Any) -> int:
        """Move the run's evaluated point uphill, and return a status. ``method`` is this module."""


class Job(Record):
    """A run and its starts. Afterwards the run holds its figures in the caller's units."""

    run: Run
    given: Given
    search: Search
    members: Real  # the objective's further results, a row for each link; at first, the start's
    resumes: bool = False  # the start has such members


@kernel
def new_job(
    arena: Arena,
    link: Link,
    effort: Effort,
    start_rank: int,
    halt: RealRow,
    history: RealRow,
    members: Real,
) -> Job:
    """Cut a job on this link. A ``start_rank`` of zero asks for the closed-form start."""
    run = new_run(arena, link, effort, halt, history)
    search = new_search(arena, link, effort.restarts)
    return Job(arena, run, new_given(arena, link, start_rank), search, members)


@kernel
def _begin_at_given(space: Any, job: Job) -> bool:
    """Return whether the reduced space has a point as good as the start."""
    run, link = job.run, job.run.link
    exact = space.enter(run, job.given)
    evaluate(space, link, run.point)
    start = run.point if exact else run.trial
    measure(link, start)
    if job.resumes:
        call(link.task.objective.resume, start.sample.state, start.sample, job.members)
        combine(run.point.sample.own, 0.0, 1.0, start.sample.own)
        measure(link, start)
        measure(link, run.point)
    note(run, 0, start.sample.value)
    differentiate(space, run)
    return exact or run.point.sample.value >= run.value - 4.0 * run.point.sample.noise


@kernel
def _finish(job: Job, status: int) -> int:
    """Let the objective report, and turn the figures into the caller's units."""
    run, task, sample = job.run, job.run.link.task, job.run.point.sample
    if sample.value > run.value + 4.0 * sample.noise:
        note(run, 1, sample.value)  # entering the reduced space was the only step
    call(task.objective.report, sample.state, sample, job.members)
    steep = run.gradient_norm > max(run.tol, 1e-3) * sample.scale + 1e3 * sample.noise
    for k in range(min(run.iterations + 1, run.history.size)):
        run.history[k] = task.offset + task.factor * run.history[k]
    run.value = task.offset + task.factor * run.value
    run.gradient_norm *= abs(task.factor)
    if task.fault != OK:
        return task.fault
    return STALLED if task.form.foreign and steep and status == OK else status


@kernel(inline=True)
def solve(space: Any, method: Method, job: Job, work: Any, snr: float) -> int:
    """Solve the link that has been read into the job, and return a status."""
    run, link = job.run, job.run.link
    status = scale_link(link, snr)
    if status != OK:
        return status
    if job.given.point.core.rows:
        if not _begin_at_given(space, job):
            return BELOW_START
    else:
        space.reduce(link)
        if method.NEEDS_START:
            guess(space, run, job.search.guess)
            begin(space, run)
            run.cold = True
    status = method.climb(space, method, run, work)
    if method.RESTARTS and status == OK:
        status = restart(space, method, method, run, work, job.search)
    space.finish(run)
    return _finish(job, status)
