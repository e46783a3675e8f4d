"""The steps of the paper's Algorithm 1, on NumPy arrays, for compiled callers."""

import math
from typing import Any

import numpy as np

from ._algebra.basics import assign
from ._embedded import rate_task
from ._entries import geometry
from ._link.link import Sizes, read_link, scale_link
from ._link.run import Effort, differentiate, evaluate, new_run
from ._methods import phases
from ._methods.determinant import probe_path, update_inverse
from ._objectives import rate
from ._objectives.sample import BITS
from ._runtime import as_row, kernel, open_arena
from ._spaces import blocks
from ._status import BAD_SHAPE, LAPACK_FAILED, NOT_FINITE, OK


@kernel
def _finite(a: Any) -> int:
    for entry in a.flat:
        if not abs(entry.real) + abs(entry.imag) < math.inf:
            return NOT_FINITE
    return OK


@kernel(entry=True, allocates=True)
def project_tangent(q: Any, j: Any, r: Any) -> int:
    """Write ``Im(q^H (j + j^T) conj(q)) / 2`` into the real matrix r. Return a status."""
    if not q.shape == j.shape == r.shape == (len(q), len(q)):
        return BAD_SHAPE
    geometry.project_tangent(q, j, r, np.empty(-geometry.project_tangent(q, j, r, np.empty(0))))
    return _finite(r)


@kernel(allocates=True)
def _images(inverse: Any, f: Any, g: Any) -> tuple[Any, Any]:
    path, images = np.empty(len(inverse), np.complex128), np.empty((2, len(inverse)), np.complex128)
    for i in range(len(path)):
        path[i] = f[i] if i < len(f) else g[i - len(f)]
    return probe_path(inverse, len(f), path, images), images


@kernel(entry=True, allocates=True)
def phase_step(inverse: Any, f: Any, g: Any) -> tuple[complex, int]:
    """Return the z of modulus one that maximizes the rate of ``H + (z - 1) f g^H``, and a status.

    ``inverse`` is that of ``[[I, -H], [H^H, I]]``, and f and g are vectors.
    """
    if inverse.shape != (len(f) + len(g), len(f) + len(g)):
        return complex(math.nan, math.nan), BAD_SHAPE
    probe = _images(inverse, f, g)[0]
    if not abs(probe.c) + abs(probe.a * probe.b) < math.inf:
        return complex(math.nan, math.nan), NOT_FINITE
    return rate.phase(probe), OK


@kernel(entry=True, allocates=True)
def rank_one_update(inverse: Any, f: Any, g: Any, z: complex) -> tuple[float, int]:
    """Update the complex ``inverse`` of `phase_step`, in place, for ``H += (z - 1) f g^H``.

    Return the factor by which ``det(I + H H^H)`` grows, and a status.
    """
    if inverse.shape != (len(f) + len(g), len(f) + len(g)):
        return math.nan, BAD_SHAPE
    probe, images = _images(inverse, f, g)
    growth = update_inverse(inverse, len(f), images, probe, complex(z))
    return growth, _finite(inverse)


@kernel
def _iterate(hd: Any, f: Any, g: Any, snr: float, q: Any, memory: Any) -> tuple[float, int, int]:
    arena, nothing = open_arena(as_row(memory)), as_row(memory[:0])
    task = rate_task(arena, len(f), len(g))
    link = blocks.cut(arena, task, Sizes(len(f), len(g), 1, len(q), len(q)))
    run = new_run(arena, link, Effort(0.0, 1, 0), nothing, nothing)
    work = phases.new_work(arena, link)
    if arena.used > memory.size:
        return math.nan, OK, arena.used
    read_link(blocks, link, hd, f, g)
    status = scale_link(link, snr)
    if status != OK:
        return math.nan, status, 0
    assign(run.point.factor, q)
    evaluate(blocks, link, run.point)
    differentiate(blocks, run)
    if not phases.iterate(run, work):
        return math.nan, LAPACK_FAILED, 0
    assign(q, run.trial.factor)
    return BITS * task.worth * run.trial.sample.value, OK, 0


@kernel(entry=True, allocates=True)
def iterate(hd: Any, f: Any, g: Any, snr: float, q: Any) -> tuple[float, int]:
    """Take one iteration of Algorithm 1 from ``theta = q q^T``. Return the new rate and a status.

    The complex unitary M x M matrix q is overwritten with the new factor.
    """
    (nr, nt), m = hd.shape, len(q)
    if min(nr, nt, m) < 1 or f.shape != (nr, m) or g.shape != (nt, m) or q.shape != (m, m):
        return math.nan, BAD_SHAPE
    if _finite(q) != OK:
        return math.nan, NOT_FINITE
    words = _iterate(hd, f, g, float(snr), q, np.empty(0))[2]
    found, status, _ = _iterate(hd, f, g, float(snr), q, np.empty(words))
    return found, status
