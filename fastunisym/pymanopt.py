"""The manifold for Pymanopt's solvers. It needs the ``pymanopt`` extra."""

import math

import numpy as np

from . import _checks
from ._host.arrays import Array, adjoint
from ._host.extras import require
from ._manifold.geometry import geodesic, project_tangent, random_point, takagi

require("pymanopt", "pymanopt", "fastunisym.pymanopt")

from pymanopt.manifolds.manifold import Manifold  # noqa: E402

__all__ = ["UnitarySymmetric"]

_SHORTEST, _CANCELLED = 1e-150, 1e-14


def _factor(point: Array) -> Array:
    return takagi((point + point.T) / 2)[1]


def _principal_angles(point_a: Array, point_b: Array) -> tuple[Array, Array]:
    """Return Q and angles in [-pi, pi], with a = Q Q^T and b = Q diag(exp(j angles)) Q^T."""
    q = _factor(point_a)
    relative = adjoint(q) @ point_b @ q.conj()
    # Its eigenvectors are real. A Cayley transform hands them to the real symmetric eigensolver,
    # once the widest gap between the eigenvalues has been turned to -1.
    angles = np.sort(np.angle(np.linalg.eigvals(relative)))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    turned = -relative * np.exp(-1j * (angles + gaps / 2)[gaps.argmax()])
    identity = np.eye(len(q))
    axes = np.linalg.eigh(np.linalg.solve(identity + turned, identity - turned).imag)[1]
    return q @ axes, np.angle(np.diagonal(axes.T @ relative @ axes))


class UnitarySymmetric(Manifold):
    """Unitary symmetric n x n matrices, with the metric ``Re trace(X^H Y)``.

    Points and tangent vectors are complex n x n arrays. ``rng``, a seed or a Generator, feeds
    `random_point` and `random_tangent_vector`.

    Examples
    --------
    >>> manifold = UnitarySymmetric(2)
    >>> manifold.dim, round(manifold.dist(np.eye(2), np.diag([1, -1])) / np.pi, 9)
    (3, 1.0)
    """

    def __init__(self, n: int, rng: object = None) -> None:
        self._n, self._rng = _checks.count("n", n), _checks.generator(rng)
        super().__init__(
            f"Manifold of unitary symmetric {n}x{n} matrices", self._n * (self._n + 1) // 2
        )

    @property
    def typical_dist(self) -> float:
        return math.pi * math.sqrt(self._n)

    def inner_product(
        self, point: Array, tangent_vector_a: Array, tangent_vector_b: Array
    ) -> float:
        product = float(np.real(np.vdot(tangent_vector_a, tangent_vector_b)))
        if self._n > 1:
            return product
        # On the circle, a conjugate direction cancels to rounding error, which the solver would
        # follow and stall. And a gradient can be exactly zero, by whose square they all divide.
        longer = max(self.norm(point, tangent_vector_a), self.norm(point, tangent_vector_b)) ** 2
        if longer <= _SHORTEST**2:
            return longer
        return product if abs(product) > _CANCELLED * longer else 0.0

    def norm(self, point: Array, tangent_vector: Array) -> float:
        return max(float(np.linalg.norm(tangent_vector)), _SHORTEST * (self._n == 1))

    def projection(self, point: Array, vector: Array) -> Array:
        symmetric = (vector + vector.T) / 2
        return (symmetric - point @ symmetric.conj() @ point) / 2

    to_tangent_space = euclidean_to_riemannian_gradient = projection

    def euclidean_to_riemannian_hessian(
        self,
        point: Array,
        euclidean_gradient: Array,
        euclidean_hessian: Array,
        tangent_vector: Array,
    ) -> Array:
        bending = tangent_vector @ (euclidean_gradient + euclidean_gradient.T).conj() @ point / 2
        return self.projection(point, euclidean_hessian - bending)

    def exp(self, point: Array, tangent_vector: Array) -> Array:
        q = _factor(point)
        return geodesic(q, project_tangent(q, tangent_vector))

    retraction = exp

    def log(self, point_a: Array, point_b: Array) -> Array:
        q, angles = _principal_angles(point_a, point_b)
        return 1j * q * angles @ q.T

    def dist(self, point_a: Array, point_b: Array) -> float:
        return float(np.linalg.norm(_principal_angles(point_a, point_b)[1]))

    def transport(self, point_a: Array, point_b: Array, tangent_vector_a: Array) -> Array:
        """Carry a vector in parallel along the shortest geodesic."""
        q, angles = _principal_angles(point_a, point_b)
        carrier = q * np.exp(0.5j * angles) @ adjoint(q)
        return carrier @ tangent_vector_a @ carrier.T

    def pair_mean(self, point_a: Array, point_b: Array) -> Array:
        return self.exp(point_a, self.log(point_a, point_b) / 2)

    def random_point(self) -> Array:
        return random_point(self._n, self._rng)

    def random_tangent_vector(self, point: Array) -> Array:
        vector = self.projection(
            point, self._rng.standard_normal((self._n, 2 * self._n)).view(complex)
        )
        return vector / self.norm(point, vector)

    def zero_vector(self, point: Array) -> Array:
        return np.zeros((self._n, self._n), complex)
