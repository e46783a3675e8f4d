"""The entry point that Python calls to solve links, one or many."""

import functools
from collections.abc import Callable
from types import ModuleType
from typing import Any

from .._link.covariance import store_covariance
from .._link.link import new_link, read_link
from .._link.objective import Objective
from .._link.run import halted
from .._link.solve import Method, new_job, solve
from .._manifold.compact import load_compact, store_compact
from .._runtime import array, as_row, kernel, open_arena, specialize, window
from .._status import BELOW_START

# The columns of ``figures``.
VALUE, RATE, GRADIENT_NORM, ITERATIONS, STATUS, FIGURES = range(6)


@kernel(entry=True)
def solve_links(
    objective: Objective,
    method: Method,
    hd: Any,
    f: Any,
    g: Any,
    snr: Any,
    start_mirrors: Any,
    start_cores: Any,
    which: Any,
    tol: float,
    max_iter: int,
    restarts: int,
    halt: Any,
    memory: Any,
    figures: Any,
    history: Any,
    mirrors: Any,
    cores: Any,
    covariances: Any,
) -> int:
    """Solve links into the five arrays at the end, and return how many were solved.

    Row i of ``which`` picks link i's hd, f, g, snr and start from their first axes. The histories
    follow each other without gaps, and the call returns early when the next one might not fit. If
    ``memory`` is too small, nothing is solved, and the result is minus the size needed.
    """
    groups, rank, size, used = cores.shape[1], cores.shape[2], mirrors.shape[3], 0
    for i in range(len(which)):
        arena = open_arena(as_row(memory))
        link = new_link(arena, hd.shape[1], hd.shape[2], groups, size, rank)
        room = window(as_row(history), 0, used, 1, history.size - used)
        job = new_job(
            arena, link, start_cores.shape[2], tol, max_iter, restarts, as_row(halt), room
        )
        work = method.new_work(arena, link)
        if arena.used > memory.size:
            return -int(arena.used)
        if room.size <= max_iter or halted(job.run):
            return i
        read_link(link, hd[which[i, 0]], f[which[i, 1]], g[which[i, 2]])
        if start_cores.shape[2]:
            load_compact(job.given.point, start_mirrors[which[i, 4]], start_cores[which[i, 4]])
        status = solve(objective, method, job, work, snr[which[i, 3]])
        figures[i, VALUE], figures[i, RATE] = job.value, job.rate
        figures[i, GRADIENT_NORM], figures[i, STATUS] = job.gradient_norm, status
        figures[i, ITERATIONS] = job.run.iterations
        used += job.run.iterations + 1
        if 0 <= status < BELOW_START:
            store_compact(mirrors[i], cores[i], link.surface)
            if covariances.size:
                store_covariance(covariances[i], job.run)
    return len(which)


@functools.cache
def solver(objective: ModuleType, method: ModuleType) -> Callable[..., int]:
    """Return `solve_links` compiled for one objective and method."""
    channel, start, vector = array("complex128", 3), array("complex128", 4), array("float64", 1)
    buffer, surface = array("float64", 1, writable=True), array("complex128", 4, writable=True)
    return specialize(
        solve_links, objective, method, channel, channel, channel, vector, start, start,
        array("int64", 2), float, int, int, vector, buffer, array("float64", 2, writable=True),
        buffer, surface, surface, array("complex128", 3, writable=True),
    )  # fmt: skip
