"""The geometry of the manifold of unitary symmetric matrices. Leading axes are batch axes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._host import memory, threads
from .._host.arrays import Array
from .._host.compiled import call
from ..kernels._entries import geometry

_TAKAGI_BYTES = 280  # for each entry of the matrix: the real embedding and LAPACK's workspace


def _stack(a: Array) -> Array:
    return a.reshape(-1, *a.shape[-2:])


def _takagi(a: Array, *, squared: bool) -> tuple[Array, Array]:
    n = a.shape[-1]
    memory.require(
        _TAKAGI_BYTES * n * n, f"a Takagi factorization of order {n:,}", "it cannot be split"
    )
    sigma, q = np.empty(a.shape[:-1]), np.empty(a.shape, complex)
    call(geometry.takagi, (_stack(a), float(squared)), (sigma.reshape(-1, n), _stack(q)))
    q += 0.0  # or the sign of a zero would depend on the rest of the batch
    return sigma, q


def _representable(name: str, result: Array) -> Array:
    if not np.isfinite(result).all():
        raise ValueError(f"{name} is too large: the result overflows double precision")
    return result


def takagi(a: ArrayLike) -> tuple[Array, Array]:
    """Factor a complex symmetric matrix as ``a = q @ diag(sigma) @ q.T``.

    Returns
    -------
    sigma : ndarray
        The singular values, descending.
    q : ndarray
        Unitary, whatever the rank of ``a``.

    Examples
    --------
    >>> sigma, q = takagi([[0, 2j], [2j, 0]])
    >>> sigma.round(12), np.allclose(q * sigma @ q.T, [[0, 2j], [2j, 0]])
    (array([2., 2.]), True)
    """
    matrix = _checks.square("a", a)
    _checks.symmetric("a", matrix, a)
    sigma, q = _takagi(matrix, squared=False)
    return _representable("a", sigma), q


def nearest(a: ArrayLike) -> Array:
    """Return the unitary symmetric matrix closest to a square one (Proposition 2).

    Where ``a + a.T`` is singular, several are equally close, and this is one of them.

    Examples
    --------
    >>> np.allclose(nearest([[3, 0], [0, -0.5j]]), [[1, 0], [0, -1j]])
    True
    """
    return _takagi(_checks.square("a", a), squared=True)[1]


def _factor_and(name: str, q: ArrayLike, other: ArrayLike, **more: Any) -> list[Array]:
    factor = _checks.unitary("q", _checks.square("q", q))
    matrix = _checks.square(name, other, factor.shape[-1], "like q")
    shape = _checks.batch_shape(q=factor.shape[:-2], **{name: matrix.shape[:-2]}, **more)
    return [np.broadcast_to(x, shape + x.shape[-2:]) for x in (factor, matrix)]


def project_tangent(q: ArrayLike, j: ArrayLike) -> Array:
    """Project a matrix on the tangent space at ``q @ q.T`` (Proposition 3).

    Returns
    -------
    r : ndarray
        The real symmetric ``Im(q^H (j + j^T) conj(q)) / 2``. The projection is ``1j q r q^T``.

    Examples
    --------
    >>> project_tangent(np.eye(2), [[5 + 1j, 4j], [0, 0]])
    array([[1., 2.],
           [2., 0.]])
    """
    factor, matrix = _factor_and("j", q, j)
    r = np.empty(factor.shape)
    call(geometry.project_tangents, (_stack(factor), _stack(matrix)), (_stack(r),))
    return _representable("j", r)


def geodesic(q: ArrayLike, r: ArrayLike, step: ArrayLike = 1.0) -> Array:
    """Return ``q @ expm(1j * step * r) @ q.T``: the geodesic from ``q @ q.T`` (Proposition 1).

    ``q`` is unitary, and ``r`` is real and symmetric.

    Examples
    --------
    >>> np.allclose(geodesic(np.eye(2), np.diag([1, 2]), np.pi / 2), np.diag([1j, -1]))
    True
    """
    steps = _checks.finite("step", _checks.numbers("step", step, np.dtype(float)), axes=0)
    factor, direction = _factor_and("r", q, r, step=steps.shape)
    if direction.imag.any():
        raise ValueError("r must be real; found entries with an imaginary part")
    _checks.symmetric("r", direction, r)
    steps, u = np.broadcast_to(steps, factor.shape[:-2]), np.empty(factor.shape, complex)
    call(geometry.geodesics, (_stack(factor), _stack(direction.real), steps.ravel()), (_stack(u),))
    return _representable("step * r", u)


def random_point(n: int, rng: object = None) -> Array:
    """Draw a unitary symmetric n x n matrix uniformly (the circular orthogonal ensemble).

    ``rng`` is a seed or a ``numpy.random.Generator``. Without one, each point is new.

    Examples
    --------
    >>> u = random_point(3, rng=7)
    >>> np.allclose(u @ u.conj(), np.eye(3))
    True
    """
    n, rng = _checks.count("n", n), _checks.generator(rng)
    memory.require(_TAKAGI_BYTES * n * n, f"a point of order {n:,}", "choose a smaller n")
    with threads.one_blas_thread():  # the last digits depend on the number of threads
        return nearest(rng.standard_normal((n, 2 * n)).view(complex))
