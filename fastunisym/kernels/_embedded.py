"""The rate solve for compiled callers. The solution stays in the caller's workspace."""

import math

import numpy as np

from ._algebra.basics import squared_norm
from ._choice import DENSE, LARGEST_SIZE, THIN, choose_in_kernel
from ._contracts.cascade import Cascade, Sizes
from ._contracts.objective import Instance, Parameters, Structure, Tables, new_instance
from ._contracts.surface import read_link
from ._entries import tables
from ._manifold.compact import apply_block
from ._methods import dense, newton, truncated
from ._methods.local import AUTOMATIC, Limits, LocalSolve, new_local_solve
from ._objectives import rate
from ._runtime import (
    Arena,
    Complex,
    ComplexArray,
    RealArray,
    RealRow,
    as_integers,
    as_row,
    kernel,
    new_complex,
    new_real,
    open_arena,
    window,
)
from ._search.solve import Searches, new_searches, solve
from ._status import BAD_OPTION, BAD_SHAPE, BAD_WORKSPACE, NOT_FINITE, OK
from ._surfaces import blocks, thin
from ._surfaces.layout import layout_of

# A workspace begins with these words. The magic number tells a solution from any other content, and
# includes the alignment, on which the layout depends.
_MAGIC, _NR, _NT, _ELEMENTS, _HEADER = range(5)
_SOLVED = 1_414_213_560.0


@kernel(inline=True)
def _behind_header(work: RealArray) -> RealRow:
    return window(as_row(work), 0, _HEADER, 1, work.size - _HEADER)


@kernel
def rate_instance(arena: Arena, nr: int, nt: int, phase_step: int) -> Instance:
    """Allocate the problem of one link's rate, with this `PhaseStep` or none."""
    nothing = new_real(arena, 1, 0)[0]
    addresses = Tables(tables.objective(rate), 0, 0, 0, phase_step, 0, 0, 0, 0)
    structure = Structure(
        1, 0, nr > nt, spectral=True, scale_free=False, relative=False, streams=0, separate=False
    )
    parameters = Parameters(nothing, nothing, as_integers(nothing), 0, 0, 1.0, 0)
    return new_instance(arena, addresses, structure, parameters, nothing, nr, nt)


@kernel
def _allocate_link(arena: Arena, nr: int, nt: int, elements: int) -> tuple[int, Cascade, Complex]:
    """Return the link's route, its cascade, and the row that `apply_theta` works in."""
    route, reduced = choose_in_kernel(min(nr, nt), 1, elements, min(elements, nr + nt), True)
    instance, sizes = rate_instance(arena, nr, nt, 0), Sizes(nr, nt, 1, elements, reduced, 0, 1)
    if route == THIN:
        return route, thin.allocate(arena, instance, sizes), new_complex(arena, 1, elements)
    return route, blocks.allocate(arena, instance, sizes), new_complex(arena, 1, elements)


@kernel
def _allocate(
    arena: Arena, nr: int, nt: int, elements: int, limits: Limits
) -> tuple[int, LocalSolve, Searches]:
    route, cascade, _ = _allocate_link(arena, nr, nt, elements)
    work = dense.allocate(arena, cascade) if route == DENSE else truncated.allocate(arena, cascade)
    run = new_local_solve(blocks, arena, cascade, work, limits, cascade.instance.halt)
    return route, run, new_searches(arena, cascade, run.point, limits.restarts)


@kernel
def _solve(route: int, run: LocalSolve, searches: Searches, snr: float) -> int:
    outputs = run.point.composite.coordinates  # the rate has none, and this has no columns
    if route == DENSE:
        return solve(blocks, dense, run, searches, snr, outputs, False)
    if route == THIN:
        return solve(thin, truncated, run, searches, snr, outputs, False)
    return solve(blocks, truncated, run, searches, snr, outputs, False)


@kernel
def words_needed(nr: int, nt: int, elements: int, anything: RealArray) -> int:
    """The length of a workspace, or BAD_SHAPE. ``anything`` is a float64 vector, never read."""
    if min(nr, nt, elements) < 1 or max(nr, nt, elements) > LARGEST_SIZE:
        return BAD_SHAPE
    arena = open_arena(as_row(anything[:0]))
    _allocate(arena, nr, nt, elements, Limits(0.0, 0, AUTOMATIC))
    return _HEADER + arena.used


@kernel(entry=True, allocates=True)
def workspace(nr: int, nt: int, elements: int) -> RealArray:
    """Allocate a workspace for links of this size: a float64 vector. Each thread needs its own."""
    return np.zeros(max(words_needed(nr, nt, elements, np.empty(0)), 0))


@kernel(entry=True)
def solve_rate(
    hd: ComplexArray,
    f: ComplexArray,
    g: ComplexArray,
    snr: float,
    work: RealArray,
    tol: float = newton.TOL,
    max_iter: int = newton.MAX_ITER,
) -> tuple[float, int, int]:
    """Solve one link as `fastunisym.maximize_rate` does, and allocate nothing.

    Returns ``(rate, iterations, status)``. With a status below zero the rate is NaN. Otherwise
    ``work`` holds the solution, for `write_theta` and `apply_theta`.
    """
    if work.size < _HEADER:
        return math.nan, 0, BAD_WORKSPACE
    work[_MAGIC] = 0.0
    (nr, nt), elements = hd.shape, f.shape[1]
    if min(nr, nt, elements) < 1 or f.shape != (nr, elements) or g.shape != (nt, elements):
        return math.nan, 0, BAD_SHAPE
    if not (0.0 <= tol < math.inf and max_iter >= 0):
        return math.nan, 0, BAD_OPTION
    arena = open_arena(_behind_header(work))
    limits = Limits(float(tol), int(max_iter), AUTOMATIC)
    route, run, searches = _allocate(arena, nr, nt, elements, limits)
    if arena.used > arena.buffer.size:
        return math.nan, 0, BAD_WORKSPACE
    read_link(blocks, run.cascade, hd, f, g)
    status = _solve(route, run, searches, float(snr))
    if status < OK:
        return math.nan, 0, status
    work[_MAGIC], work[_NR], work[_NT] = _SOLVED + arena.misalignment, nr, nt
    work[_ELEMENTS] = elements
    return run.value, run.iterations, status


@kernel
def _holds(work: RealArray, elements: int) -> int:
    """OK if the workspace holds a solution with this many elements."""
    if work.size < _HEADER:
        return BAD_WORKSPACE
    if work[_MAGIC] != _SOLVED + open_arena(_behind_header(work)).misalignment:
        return BAD_WORKSPACE
    return OK if elements == work[_ELEMENTS] else BAD_SHAPE


@kernel(entry=True)
def apply_theta(work: RealArray, x: ComplexArray) -> int:
    """Overwrite the complex vector x with ``theta @ x``, in time linear in M. Return a status."""
    if (status := _holds(work, x.size) if x.ndim == 1 else BAD_SHAPE) != OK:
        return status
    arena = open_arena(_behind_header(work))
    arena.clears = False
    _, cascade, row = _allocate_link(arena, int(work[_NR]), int(work[_NT]), x.size)
    if arena.used > arena.buffer.size:
        return BAD_WORKSPACE
    for j in range(x.size):
        row[0, j] = x[j]
    if not squared_norm(row[0]) < math.inf:  # it would stay in the workspace
        return NOT_FINITE
    apply_block(row, layout_of(cascade).answer, 0)
    for j in range(x.size):
        x[j] = row[0, j]
    return OK


@kernel(entry=True)
def write_theta(work: RealArray, theta: ComplexArray) -> int:
    """Write the solution that ``work`` holds into a complex M x M array. Return a status."""
    status = _holds(work, len(theta)) if theta.shape[0] == theta.shape[1] > 0 else BAD_SHAPE
    for i in range(len(theta)):
        if status == OK:
            for j in range(len(theta)):
                theta[i, j] = 1.0 * (i == j)
            status = apply_theta(work, theta[i])
    return status


@kernel(entry=True, allocates=True)
def maximize_rate(
    hd: ComplexArray, f: ComplexArray, g: ComplexArray, snr: float
) -> tuple[float, ComplexArray, int, int]:
    """Solve one link in a workspace of its own. Return ``(rate, theta, iterations, status)``."""
    (nr, nt), elements = hd.shape, f.shape[1]
    work = workspace(nr, nt, elements)
    found, iterations, status = solve_rate(hd, f, g, snr, work)
    theta = np.full((elements, elements), complex(math.nan, math.nan))
    if status >= OK:
        write_theta(work, theta)
    return found, theta, iterations, status if work.size else BAD_SHAPE
