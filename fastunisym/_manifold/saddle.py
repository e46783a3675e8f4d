"""The way out of a stationary point that is not a maximum."""

import numpy as np

from .._host.arrays import Array
from .problem import Position, length, random_direction

_LANCZOS_STEPS = 20
_DIFFERENCE = 1e-6  # the step over which the Hessian is taken


def _most_upward(point: Position) -> tuple[float, Array]:
    """The largest curvature in a Krylov space of the Hessian, and its direction."""
    n = len(point.q)
    vectors, images = [random_direction(n, np.random.default_rng(0))], []
    while True:
        nearby = point.geodesic(vectors[-1])(_DIFFERENCE)
        images.append((nearby.gradient - point.gradient) / _DIFFERENCE)
        rest = images[-1]
        for vector in 2 * vectors:
            rest = rest - np.vdot(vector, rest) * vector
        full = len(vectors) == min(_LANCZOS_STEPS, n * (n + 1) // 2)
        if full or length(rest) <= 1e-8 * length(images[-1]):
            break
        vectors.append(rest / length(rest))
    hessian = np.tensordot(vectors, images, ((1, 2), (1, 2)))
    curvatures, weights = np.linalg.eigh((hessian + hessian.T) / 2)
    return curvatures[-1], np.tensordot(weights[:, -1], vectors, 1)


def escape(point: Position, least_rise: float) -> Position:
    """A point higher by more than this along a direction of positive curvature, or this one."""
    curvature, direction = _most_upward(point)
    along, step = point.geodesic(direction), 1.0
    while 0.5 * curvature * step * step > least_rise:
        found = max(along(step), along(-step), key=lambda trial: trial.value)
        if found.value - point.value > max(least_rise, 0.05 * curvature * step * step):
            return found
        step /= 4.0
    return point
