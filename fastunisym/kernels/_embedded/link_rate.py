"""One link's rate, for callers who allocate nothing. The solution stays in their workspace."""

import math

import numpy as np

from .._driver import job
from .._driver.job import AUTO, PIECES, Answer, Channels, Options, no_start, run_stage, stage_for
from .._driver.pieces import linker
from .._numerics.basics import assign, squared_norm
from .._numerics.compact import apply_block, load_compact, new_compact, write_dense
from .._runtime import Arena, ComplexArray, RealArray, as_row, kernel, new_complex, open_arena
from .._runtime.addresses import address, complexes, integers, on_stack, reals
from .._search.search import AUTOMATIC
from .._solvers import newton
from .._status import (
    BAD_OPTION,
    BAD_SHAPE,
    BAD_WORKSPACE,
    NEEDS_MORE,
    NOT_CONVERGED,
    NOT_FINITE,
    OK,
)
from .._table import MOST_STEPS, PROBLEMS
from .call import LARGEST_SIZE, lone_job

# A workspace begins with these words. The magic number tells a solution from any other content.
# The surface follows in compact form, and then scratch memory.
_MAGIC, _ELEMENTS, _ROOM, _ORDER, _HEADER = range(5)
_SOLVED = 1_414_213_560.0

_RATE = PROBLEMS["rate"].traits
_link = linker(PROBLEMS["rate"], job.OBJECTIVE, job.LINK_STAGE, job.DENSE, job.BLOCKS, job.THIN)


@kernel
def _parts(
    work: RealArray, elements: int, room: int
) -> tuple[ComplexArray, ComplexArray, RealArray]:
    """The reflectors, the cores and the scratch memory of a workspace."""
    first = address(work) + 8 * _HEADER
    reflectors = complexes(first, (1, room, elements))
    cores = complexes(first + 16 * reflectors.size, (1, room, room))
    taken = _HEADER + 2 * (reflectors.size + cores.size)
    return reflectors, cores, reals(address(work) + 8 * taken, (work.size - taken,))


@kernel
def _drive(
    channels: Channels, tol: float, max_iter: int, answer: Answer, memory: RealArray
) -> tuple[int, int]:
    """Return a status, and the words of memory that are needed."""
    arena, code = open_arena(as_row(memory[:0])), integers(on_stack(), (PIECES,))
    for place in range(PIECES):
        code[place] = 0
    _link(code)
    own = lone_job(arena, _RATE, code, memory)
    options = Options(AUTO, tol, max_iter, AUTOMATIC, channels.f.shape[1], 1, True, True, 0)
    return run_stage(own, stage_for(options), options, channels, no_start(arena), answer), own.words


@kernel(inline=True)
def _channels(
    arena: Arena, nr: int, nt: int, m: int, hd: int, f: int, g: int, snr: int
) -> Channels:
    near, far, no_mix = complexes(f, (nr, m)), complexes(g, (nt, m)), complexes(0, (0, 0))
    return Channels(arena, complexes(hd, (nr, nt)), near, far, reals(snr, (1,)), no_mix, no_mix)


@kernel
def words_needed(nr: int, nt: int, elements: int) -> int:
    """The length of a workspace, or BAD_SHAPE."""
    if min(nr, nt, elements) < 1 or max(nr, nt, elements) > LARGEST_SIZE:
        return BAD_SHAPE
    none = reals(0, (0,))
    arena = open_arena(as_row(none))
    reflectors, cores, rest = _parts(none, elements, min(nr + nt, elements))
    answer, copies = Answer(arena, reflectors, cores, none, none), nr * nt + (nr + nt) * elements
    words = _drive(_channels(arena, nr, nt, elements, 0, 0, 0, 0), 0.0, 0, answer, none)[1]
    return words + 2 * copies - rest.size


@kernel(entry=True, allocates=True)
def workspace(nr: int, nt: int, elements: int) -> RealArray:
    """Allocate a workspace for links of this size: a float64 vector. Each thread needs its own."""
    return np.zeros(max(words_needed(nr, nt, elements), 0))


@kernel
def _as_complex(a: ComplexArray, room: RealArray) -> int:
    """The address of the matrix as the driver takes it: as it is, or else copied to this room."""
    is_ready = a.itemsize == a.strides[1] == 16 and a.strides[0] == 16 * a.shape[1]
    if is_ready:
        return address(a)
    assign(complexes(address(room), a.shape), a)
    return address(room)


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
    if work.size < _HEADER or work.strides[0] != work.itemsize or work.itemsize != 8:
        return math.nan, 0, BAD_WORKSPACE
    work[_MAGIC] = 0.0
    (nr, nt), elements = hd.shape, f.shape[1]
    if min(nr, nt, elements) < 1 or f.shape != (nr, elements) or g.shape != (nt, elements):
        return math.nan, 0, BAD_SHAPE
    if not (0.0 <= tol < math.inf and max_iter >= 0):
        return math.nan, 0, BAD_OPTION
    room, f_end = min(nr + nt, elements), 2 * (hd.size + f.size)
    reflectors, cores, rest = _parts(work, elements, room)
    if rest.size < f_end + 2 * g.size:
        return math.nan, 0, BAD_WORKSPACE
    arena, numbers = open_arena(as_row(rest[:0])), reals(on_stack(), (2,))
    numbers[0], direct = snr, _as_complex(hd, rest)  # the other number is the history
    near, far = _as_complex(f, rest[2 * hd.size :]), _as_complex(g, rest[f_end:])
    channels = _channels(arena, nr, nt, elements, direct, near, far, address(numbers))
    answer = Answer(arena, reflectors, cores, rest[:0], numbers[1:])
    limits = float(tol), min(int(max_iter), MOST_STEPS)
    status = _drive(channels, *limits, answer, rest[f_end + 2 * g.size :])[0]
    if status < OK:
        return math.nan, 0, BAD_WORKSPACE if status == NEEDS_MORE else status
    work[_MAGIC], work[_ELEMENTS], work[_ROOM], work[_ORDER] = _SOLVED, elements, room, answer.order
    return answer.value, answer.iterations, min(status, NOT_CONVERGED)


@kernel
def _holds(work: RealArray, elements: int) -> int:
    """OK if the workspace holds a solution with this many elements."""
    if work.size < _HEADER or work[_MAGIC] != _SOLVED:
        return BAD_WORKSPACE
    _, _, rest = _parts(work, int(work[_ELEMENTS]), int(work[_ROOM]))
    if rest.size < 0:
        return BAD_WORKSPACE
    return OK if elements == work[_ELEMENTS] else BAD_SHAPE


@kernel(entry=True)
def apply_theta(work: RealArray, x: ComplexArray) -> int:
    """Overwrite the complex vector x with ``theta @ x``, in time linear in M. Return a status."""
    status = _holds(work, x.size) if x.ndim == 1 else BAD_SHAPE
    if status != OK:
        return status
    reflectors, cores, rest = _parts(work, x.size, int(work[_ROOM]))
    arena = open_arena(as_row(rest))
    theta, row = new_compact(arena, 1, x.size, int(work[_ORDER]), 1), new_complex(arena, 1, x.size)
    if arena.used > rest.size:
        return BAD_WORKSPACE
    load_compact(theta, reflectors, cores)
    for j in range(x.size):
        row[0, j] = x[j]
    if not squared_norm(row[0]) < math.inf:
        return NOT_FINITE
    apply_block(row, theta, 0)
    for j in range(x.size):
        x[j] = row[0, j]
    return OK


@kernel(entry=True)
def write_theta(work: RealArray, theta: ComplexArray) -> int:
    """Write the solution that ``work`` holds into a complex M x M array. Return a status."""
    status = _holds(work, len(theta)) if theta.shape[0] == theta.shape[1] > 0 else BAD_SHAPE
    if status != OK:
        return status
    reflectors, cores, rest = _parts(work, len(theta), int(work[_ROOM]))
    needed = write_dense(theta, reflectors, cores, int(work[_ORDER]), rest)
    return OK if needed <= rest.size else BAD_WORKSPACE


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
