"""The steps of the paper's Algorithm 1, on NumPy arrays, for compiled callers."""

import math

import numpy as np

from .._driver.pieces import table_kernel
from .._entries import geometry
from .._models.objectives import rate
from .._models.objectives.modes import QuadraticForms
from .._models.objectives.objective import (
    BITS_PER_NAT,
    Instance,
    Objective,
    Parameters,
    Structure,
    Tables,
    new_instance,
)
from .._models.surfaces import blocks
from .._models.surfaces.cascade import Sizes, absorb_snr
from .._models.surfaces.layout import factor_of
from .._models.surfaces.surface import read_link
from .._numerics.basics import assign
from .._runtime import (
    Arena,
    ComplexArray,
    RealArray,
    as_integers,
    as_row,
    kernel,
    new_real,
    open_arena,
)
from .._solvers import phases
from .._solvers.local import Limits, differentiate, evaluate, new_local_solve
from .._solvers.phases import quadratic_forms, update_inverse
from .._status import BAD_SHAPE, LAPACK_FAILED, NOT_FINITE, OK

_objective, _phase_step = table_kernel(Objective), table_kernel(phases.PhaseStep)


@kernel
def rate_instance(arena: Arena, nr: int, nt: int) -> Instance:
    """Allocate the problem of one link's rate."""
    nothing, tables = (
        new_real(arena, 1, 0)[0],
        Tables(_objective(rate), 0, 0, 0, _phase_step(rate), 0, 0, 0, 0),
    )
    structure = Structure(
        1, 0, nr > nt, spectral=True, scale_free=False, relative=False, streams=0, joint=False,
        separate=False, reciprocal=True, free_elements=0, shares_precoder=False, objectives=0,
        constraints=0,
    )  # fmt: skip
    parameters = Parameters(nothing, nothing, as_integers(nothing), 0, 0, 1.0, 0)
    return new_instance(arena, tables, structure, parameters, nothing, nr, nt)


@kernel
def _finite(a: ComplexArray | RealArray) -> int:
    for entry in a.flat:
        if not abs(entry.real) + abs(entry.imag) < math.inf:
            return NOT_FINITE
    return OK


@kernel(entry=True, allocates=True)
def project_tangent(q: ComplexArray, j: ComplexArray, r: RealArray) -> int:
    """Write ``Im(q^H (j + j^T) conj(q)) / 2`` into the real matrix r. Return a status."""
    if not q.shape == j.shape == r.shape == (len(q), len(q)):
        return BAD_SHAPE
    geometry.project_tangent(q, j, r, np.empty(-geometry.project_tangent(q, j, r, np.empty(0))))
    return _finite(r)


@kernel(allocates=True)
def _images(
    inverse: ComplexArray, f: ComplexArray, g: ComplexArray
) -> tuple[QuadraticForms, ComplexArray]:
    f_and_g = np.empty(len(inverse), np.complex128)
    images = np.empty((2, len(inverse)), np.complex128)
    for i in range(len(f_and_g)):
        f_and_g[i] = f[i] if i < len(f) else g[i - len(f)]
    return quadratic_forms(inverse, len(f), f_and_g, images), images


@kernel(entry=True, allocates=True)
def phase_step(inverse: ComplexArray, f: ComplexArray, g: ComplexArray) -> tuple[complex, int]:
    """Return the z of modulus one that maximizes the rate of ``H + (z - 1) f g^H``, and a status.

    ``inverse`` is that of ``[[I, -H], [H^H, I]]``, and f and g are vectors.
    """
    if inverse.shape != (len(f) + len(g), len(f) + len(g)):
        return complex(math.nan, math.nan), BAD_SHAPE
    forms = _images(inverse, f, g)[0]
    if not abs(forms.c) + abs(forms.a * forms.b) < math.inf:
        return complex(math.nan, math.nan), NOT_FINITE
    return rate.best_phase(forms), OK


@kernel(entry=True, allocates=True)
def rank_one_update(
    inverse: ComplexArray, f: ComplexArray, g: ComplexArray, z: complex
) -> tuple[float, int]:
    """Update the complex ``inverse`` of `phase_step`, in place, for ``H += (z - 1) f g^H``.

    Return the factor by which ``det(I + H H^H)`` grows, and a status.
    """
    if inverse.shape != (len(f) + len(g), len(f) + len(g)):
        return math.nan, BAD_SHAPE
    forms, images = _images(inverse, f, g)
    growth = update_inverse(inverse, len(f), images, forms, complex(z))
    return growth, _finite(inverse)


@kernel
def _iterate(
    hd: ComplexArray,
    f: ComplexArray,
    g: ComplexArray,
    snr: float,
    q: ComplexArray,
    memory: RealArray,
) -> tuple[float, int, int]:
    arena = open_arena(as_row(memory))
    instance = rate_instance(arena, len(f), len(g))
    cascade = blocks.allocate(arena, instance, Sizes(len(f), len(g), 1, len(q), len(q), 0, 1))
    work = phases.allocate(arena, cascade)
    run = new_local_solve(blocks, arena, cascade, work, Limits(0.0, 1), instance.halt)
    if arena.used > memory.size:
        return math.nan, OK, arena.used
    read_link(blocks, cascade, hd, f, g)
    status = absorb_snr(cascade, snr)
    if status != OK:
        return math.nan, status, 0
    assign(factor_of(run.point).q, q)
    evaluate(blocks, run, run.point)
    differentiate(blocks, run)
    if not phases.iterate(run):
        return math.nan, LAPACK_FAILED, 0
    assign(q, factor_of(run.trial).q)
    return BITS_PER_NAT * instance.gain_unit * run.trial.evaluation.value, OK, 0


@kernel(entry=True, allocates=True)
def iterate(
    hd: ComplexArray, f: ComplexArray, g: ComplexArray, snr: float, q: ComplexArray
) -> tuple[float, int]:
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
