"""The stage for a start: the caller's, or the closed form for a method at full size."""

from .._runtime import kernel, open_arena, window
from .._search.search import AUTOMATIC, NEIGHBOURS_ONLY
from .._status import OK
from .answers import as_start, keep_better, solve_aside
from .job import (
    AUTO,
    Answer,
    Channels,
    Job,
    Options,
    Start,
    has_failed,
    no_start,
    run_stage,
    stage_for,
)


@kernel
def with_effort(options: Options, max_iter: int, restarts: int, reduce: bool) -> Options:
    """The same options, but for these."""
    method, tol, _, _, size, links, reciprocal, _, circuit = options
    return Options(method, tol, max_iter, restarts, size, links, reciprocal, reduce, circuit)


@kernel
def from_start(options: Options) -> Options:
    """Those of the solve from a start, which makes no restarts of its own."""
    restarts = NEIGHBOURS_ONLY if options.restarts else 0
    return with_effort(options, options.max_iter, restarts, options.reduce)


@kernel
def solve(job: Job, options: Options, channels: Channels, start: Start, answer: Answer) -> int:
    """A start is one more start: the default method also searches as it would without it."""
    arena, stage = open_arena(window(job.halt, 0, 0, 1, 0)), stage_for(options)
    if not start.cores.size:  # at full size, the closed form would cost as much as many iterations
        at_once = with_effort(options, 0, 0, True)
        status, closed_form = solve_aside(arena, job, stage, at_once, channels, start, answer)
        start = as_start(arena, closed_form)
        if has_failed(status) or not closed_form.needed_order:
            return status
    status = run_stage(job, stage, from_start(options), channels, start, answer)
    is_last = not (options.method == AUTO and options.restarts and options.max_iter)
    if is_last or (status >= OK and answer.is_highest and options.restarts == AUTOMATIC):
        return status
    return keep_better(arena, job, stage, options, channels, no_start(arena), answer, status)
