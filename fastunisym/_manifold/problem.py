"""The user's functions, guarded and turned into a maximization, and the points of a local solve."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks
from .._host.arrays import Array, adjoint
from .._host.compiled import call
from .._model.solution import Solution
from ..kernels._entries import geometry
from .geometry import takagi


@dataclasses.dataclass
class Cost:
    """``sign`` times the user's objective. ``when`` says where the solve is, for messages."""

    objective: Callable[..., Any]
    gradient: Callable[..., Any]
    sign: float = 1.0
    when: str = "at the start"

    def __post_init__(self) -> None:
        _checks.function("objective", self.objective)
        _checks.function("gradient", self.gradient)

    def ask(self, name: str, function: Callable[..., object], *arguments: Array) -> Any:
        """Call one of the user's functions, on copies that it is free to change."""
        try:
            return function(*(argument.copy() for argument in arguments))
        except Exception as error:
            message = f"{name} raised {type(error).__name__} {self.when}: {error}"
            raise RuntimeError(message) from error

    def value(self, u: Array) -> float:
        """The function that is maximized."""
        result = self.ask("objective", self.objective, u)
        return self.sign * _checks.returned_number("objective", result, self.when)

    def derivative(self, u: Array) -> Array:
        """Its gradient among all complex matrices."""
        result = self.ask("gradient", self.gradient, u)
        return self.sign * _checks.returned_matrix("gradient", result, u.shape, self.when)


class Position:
    """U = Q Q^T. Tangent vectors j Q R Q^T are held as their real symmetric R."""

    def __init__(self, problem: Cost, q: Array) -> None:
        self.problem = problem
        self.q = 1.5 * q - 0.5 * q @ (adjoint(q) @ q)  # a Newton-Schulz step undoes the drift
        self.u = self.q @ self.q.T

    @classmethod
    def at(cls, problem: Cost, name: str, value: object) -> "Position":
        """The point that a user gave, as a matrix or a solution."""
        u = _checks.square(name, value.theta if isinstance(value, Solution) else value)
        if u.ndim != 2:
            raise ValueError(f"{name} must be one matrix; found shape {u.shape}")
        return cls(problem, takagi((_checks.on_manifold(name, u) + u.T) / 2)[1])

    @functools.cached_property
    def value(self) -> float:
        """The objective."""
        return self.problem.value(self.u)

    @functools.cached_property
    def derivative(self) -> Array:
        """The gradient among all complex matrices."""
        return self.problem.derivative(self.u)

    @functools.cached_property
    def gradient(self) -> Array:
        """The gradient on the manifold."""
        r = np.empty(self.q.shape)
        call(geometry.project_tangent, (self.q, self.derivative), (r,))
        return r

    def geodesic(self, direction: Array) -> Callable[[float], "Position"]:
        """The points Q exp(j step R) Q^T.

        Their factor is Q exp(j step R / 2), so a vector carried there in parallel keeps its R.
        """
        angles, axes = np.linalg.eigh(direction)
        turned = self.q @ axes
        return lambda step: Position(self.problem, turned * np.exp(0.5j * step * angles) @ axes.T)


def length(r: Array) -> float:
    """The Frobenius norm, at any scale."""
    largest = float(abs(r).max())
    return largest and largest * float(np.linalg.norm(r / largest))


def random_direction(n: int, rng: np.random.Generator) -> Array:
    """A tangent vector of length one."""
    r = rng.standard_normal((n, n))
    return (r + r.T) / length(r + r.T)
