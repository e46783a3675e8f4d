"""The methods, and the way out of a saddle. Each takes a point to a higher one, or keeps it."""

import collections
import math
from collections.abc import Callable

import numpy as np

from .. import _checks
from .._host.arrays import Array
from .problem import Position, length, random_direction

_LONGEST_STEP = math.pi  # radians, as a root mean square over the eigenphases
_SHORTEST_STEP = 1e-13
_REMEMBERED_STEPS = 20
_PHASE_SAMPLES = 8
_LANCZOS_STEPS = 20
_DIFFERENCE = 1e-6  # the step over which the Hessian is taken


def search(point: Position, direction: Array, step: float) -> tuple[Position, float]:
    """Search a geodesic, whose direction has length one, from this first step. Return both."""
    along, slope = point.geodesic(direction), float(np.vdot(point.gradient, direction))
    longest = _LONGEST_STEP * math.sqrt(len(direction))
    best, best_step, step = point, 0.0, min(step, longest)
    while slope > 0.0 and step > _SHORTEST_STEP:
        trial = along(step)
        ratio = (trial.value - point.value) / slope / step  # of the actual rise to the predicted
        if trial.value > best.value and ratio > 1e-4:
            best, best_step = trial, step
            if ratio < 0.85 or step == longest:
                break
            step = min(3.0 * step, longest)
        elif best_step:
            break
        else:
            step *= max(0.1, 0.5 / (1.0 - ratio))  # the vertex of a parabola
    return best, best_step


class LineSearch:
    """The paper's line search, along the geodesic of steepest ascent."""

    def __init__(self) -> None:
        self._step = 1.0

    def __call__(self, point: Position) -> Position:
        slope = length(point.gradient)
        if not slope:
            return point
        found, step = search(point, point.gradient / slope, 2.0 * self._step)
        self._step = step or 1.0
        return found


class QuasiNewton:
    """Limited-memory BFGS. Parallel transport leaves the remembered vectors as they are."""

    def __init__(self) -> None:
        self._pairs: collections.deque[tuple[Array, Array, float]]
        self._pairs = collections.deque(maxlen=_REMEMBERED_STEPS)

    def _direction(self, gradient: Array) -> Array:
        if not self._pairs:
            return gradient / length(gradient)
        direction, weights = gradient.copy(), []
        for step, change, product in reversed(self._pairs):
            weights.append(np.vdot(step, direction) / product)
            direction -= weights[-1] * change
        _, change, product = self._pairs[-1]
        direction *= product / length(change) / length(change)
        for step, change, product in self._pairs:
            direction += (weights.pop() - np.vdot(change / product, direction)) * step
        return direction

    def __call__(self, point: Position) -> Position:
        if not point.gradient.any():
            return point
        direction = self._direction(point.gradient)
        size = length(direction)
        found, step = search(point, direction / size, size)
        if not step and self._pairs:
            self._pairs.clear()
            return self(point)
        move, change = step / size * direction, point.gradient - found.gradient
        if (product := float(np.vdot(move, change))) > 1e-10 * step * length(change):
            self._pairs.append((move, change, product))
        return found


class Phases:
    """The paper's Algorithm 1, with each sweep started from the current point."""

    def __init__(self, phase: Callable[..., object] | None) -> None:
        self._phase = phase

    def _best_angle(self, point: Position, u: Array, column: Array) -> float:
        problem = point.problem
        if self._phase is not None:
            angle = problem.ask("phase", self._phase, u, column)
            return _checks.returned_number("phase", angle, problem.when)
        from scipy.optimize import minimize_scalar  # slow to import, and needed only here

        def loss(angle: float) -> float:
            return -problem.value(_turned(u, column, angle))

        spacing = 2.0 * math.pi / _PHASE_SAMPLES
        centre = min((spacing * k for k in range(_PHASE_SAMPLES)), key=loss)
        bounds = centre - spacing, centre + spacing
        return minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-9}).x

    def __call__(self, point: Position) -> Position:
        q, u, value = point.q @ np.linalg.eigh(point.gradient)[1], point.u, point.value
        for column in q.T:
            angle = self._best_angle(point, u, column)
            trial = _turned(u, column, angle)
            if (reached := point.problem.value(trial)) > value:
                u, value = trial, reached
                column *= np.exp(0.5j * angle)
        found = Position(point.problem, q)
        return found if found.value > point.value else point


def _turned(u: Array, column: Array, angle: float) -> Array:
    return u + np.expm1(1j * angle) * np.outer(column, column)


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
