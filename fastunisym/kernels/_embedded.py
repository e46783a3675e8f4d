"""The rate solve for compiled callers. The solution stays in the caller's workspace."""

import math
from typing import Any

import numpy as np

from ._algebra.basics import energy
from ._choice import DENSE, THIN, choose_in_kernel
from ._link.link import Link, Sizes, read_link
from ._link.run import Effort
from ._manifold.compact import apply_block
from ._methods import dense, iterative, newton
from ._methods.restart import AUTOMATIC
from ._methods.solve import Job, new_job, solve
from ._objectives import rate
from ._objectives.sample import Form, Objective, Task, addresses, new_task
from ._runtime import (
    Arena,
    Complex,
    RealRow,
    as_row,
    kernel,
    new_complex,
    new_real,
    open_arena,
    window,
)
from ._runtime.addresses import Opaque, erase, recall
from ._spaces import blocks, thin
from ._status import BAD_OPTION, BAD_SHAPE, BAD_WORKSPACE, NOT_FINITE, OK

# A workspace begins with these words. SEAL tells a solution from any other content, and includes
# the alignment, on which the layout depends.
_SEAL, _NR, _NT, _ELEMENTS, _HEADER = range(5)
_SOLVED = 1_414_213_560.0
_LARGEST_SIZE = 2**26  # keeps the sizes of all matrices far from overflow


@kernel(inline=True)
def _behind_header(work: Any) -> RealRow:
    return window(as_row(work), 0, _HEADER, 1, work.size - _HEADER)


@kernel
def rate_task(arena: Arena, nr: int, nt: int) -> Task:
    """Cut the problem of one link's rate."""
    form = Form(
        links=1, unknowns=0, transposed=nr > nt, spectral=True,
        scale_free=False, relative=False, cancels=False, foreign=False,
    )  # fmt: skip
    return new_task(arena, Objective(*addresses(rate)), form, new_real(arena, 1, 0)[0], nr, nt)


@kernel
def _cut_link(arena: Arena, nr: int, nt: int, elements: int) -> tuple[int, Link, Complex]:
    """Return the way to solve it, the link, and the row that `apply_theta` works in."""
    way, order = choose_in_kernel(min(nr, nt), 1, elements, min(elements, nr + nt), True)
    task, sizes = rate_task(arena, nr, nt), Sizes(nr, nt, 1, elements, order)
    link = thin.cut(arena, task, sizes) if way == THIN else blocks.cut(arena, task, sizes)
    return way, link, new_complex(arena, 1, elements)


@kernel
def _cut(arena: Arena, nr: int, nt: int, elements: int, effort: Effort) -> tuple[int, Job, Opaque]:
    way, link, _ = _cut_link(arena, nr, nt, elements)
    nothing = new_real(arena, 1, 0)
    job = new_job(arena, link, effort, 0, nothing[0], nothing[0], nothing)
    if way == DENSE:
        return way, job, erase(dense.new_work(arena, link))
    return way, job, erase(iterative.new_work(arena, link))


@kernel
def _solve(way: int, job: Job, work: Opaque, snr: float) -> int:
    if way == DENSE:
        return solve(blocks, dense, job, recall(dense.Dense, work), snr)
    if way == THIN:
        return solve(thin, iterative, job, recall(iterative.Iterative, work), snr)
    return solve(blocks, iterative, job, recall(iterative.Iterative, work), snr)


@kernel
def words_needed(nr: int, nt: int, elements: int, anything: Any) -> int:
    """The length of a workspace, or BAD_SHAPE. ``anything`` is a float64 vector, never read."""
    if min(nr, nt, elements) < 1 or max(nr, nt, elements) > _LARGEST_SIZE:
        return BAD_SHAPE
    arena = open_arena(as_row(anything[:0]))
    _cut(arena, nr, nt, elements, Effort(0.0, 0, AUTOMATIC))
    return _HEADER + arena.used


@kernel(entry=True, allocates=True)
def workspace(nr: int, nt: int, elements: int) -> Any:
    """Allocate a workspace for links of this size: a float64 vector. Each thread needs its own."""
    return np.zeros(max(words_needed(nr, nt, elements, np.empty(0)), 0))


@kernel(entry=True)
def solve_rate(
    hd: Any,
    f: Any,
    g: Any,
    snr: float,
    work: Any,
    tol: float = newton.TOL,
    max_iter: int = newton.MAX_ITER,
) -> tuple[float, int, int]:
    """Solve one link as `fastunisym.maximize_rate` does, and allocate nothing.

    Returns ``(rate, iterations, status)``. With a status below zero the rate is NaN. Otherwise
    ``work`` holds the solution, for `write_theta` and `apply_theta`.
    """
    if work.size < _HEADER:
        return math.nan, 0, BAD_WORKSPACE
    work[_SEAL] = 0.0
    (nr, nt), elements = hd.shape, f.shape[1]
    if min(nr, nt, elements) < 1 or f.shape != (nr, elements) or g.shape != (nt, elements):
        return math.nan, 0, BAD_SHAPE
    if not (0.0 <= tol < math.inf and max_iter >= 0):
        return math.nan, 0, BAD_OPTION
    arena = open_arena(_behind_header(work))
    effort = Effort(float(tol), int(max_iter), AUTOMATIC)
    way, job, method_work = _cut(arena, nr, nt, elements, effort)
    if arena.used > arena.buffer.size:
        return math.nan, 0, BAD_WORKSPACE
    read_link(blocks, job.run.link, hd, f, g)
    status = _solve(way, job, method_work, float(snr))
    if status < OK:
        return math.nan, 0, status
    work[_SEAL], work[_NR], work[_NT], work[_ELEMENTS] = _SOLVED + arena.skew, nr, nt, elements
    return job.run.value, job.run.iterations, status


@kernel
def _holds(work: Any, elements: int) -> int:
    """OK if the workspace holds a solution with this many elements."""
    if work.size < _HEADER or work[_SEAL] != _SOLVED + open_arena(_behind_header(work)).skew:
        return BAD_WORKSPACE
    return OK if elements == work[_ELEMENTS] else BAD_SHAPE


@kernel(entry=True)
def apply_theta(work: Any, x: Any) -> int:
    """Overwrite the complex vector x with ``theta @ x``, in time linear in M. Return a status."""
    if (status := _holds(work, x.size) if x.ndim == 1 else BAD_SHAPE) != OK:
        return status
    arena = open_arena(_behind_header(work))
    arena.clears = False
    _, link, row = _cut_link(arena, int(work[_NR]), int(work[_NT]), x.size)
    if arena.used > arena.buffer.size:
        return BAD_WORKSPACE
    for j in range(x.size):
        row[0, j] = x[j]
    if not energy(row[0]) < math.inf:  # it would stay in the workspace
        return NOT_FINITE
    apply_block(row, link.surface, 0)
    for j in range(x.size):
        x[j] = row[0, j]
    return OK


@kernel(entry=True)
def write_theta(work: Any, theta: Any) -> int:
    """Write the solution that ``work`` holds into a complex M x M array. Return a status."""
    status = _holds(work, len(theta)) if theta.shape[0] == theta.shape[1] > 0 else BAD_SHAPE
    for i in range(len(theta)):
        if status == OK:
            for j in range(len(theta)):
                theta[i, j] = 1.0 * (i == j)
            status = apply_theta(work, theta[i])
    return status


@kernel(entry=True, allocates=True)
def maximize_rate(hd: Any, f: Any, g: Any, snr: float) -> tuple[float, Any, int, int]:
    """Solve one link in a workspace of its own. Return ``(rate, theta, iterations, status)``."""
    (nr, nt), elements = hd.shape, f.shape[1]
    work = workspace(nr, nt, elements)
    found, iterations, status = solve_rate(hd, f, g, snr, work)
    theta = np.full((elements, elements), complex(math.nan, math.nan))
    if status >= OK:
        write_theta(work, theta)
    return found, theta, iterations, status if work.size else BAD_SHAPE
