"""What a solver asks of the engine, checked."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._host.arrays import Array
from .._model.solution import Solution
from .._model.surface import Surface
from ..kernels._table import AUTOMATIC, METHODS, VARIATIONS_ONLY, Effort, Problem

_MOST = 10**7  # a larger max_iter counts as this, since room for the history is set aside first
NO_CONSTANTS = np.empty(0)


class Request(NamedTuple):
    """A problem and the options, apart from those that change the links."""

    problem: Problem
    method: str
    effort: Effort
    reduce: bool = True
    group_size: int | None = None
    workers: int | None = None  # zero keeps the work in the calling thread
    progress: Callable[[int], Any] | None = None
    constants: Array = NO_CONSTANTS  # the objective's
    users: int = 0
    sense: float = 1.0  # -1 where a lower value is better
    explain: Callable[[int, Array, str], None] | None = None  # raises for a fault of the user's


@functools.cache
def plain_request(problem: Problem, method: str = "auto") -> Request:
    """The request without options."""
    loop, sense = METHODS[method], -1.0 if problem.solver.startswith("minimize") else 1.0
    return Request(problem, method, Effort(loop.TOL, loop.MAX_ITER, AUTOMATIC), sense=sense)


def read_request(problem: Problem, method: str, elements: int, given: Mapping[str, Any]) -> Request:
    """Check the options. One that is None has its default."""
    request = plain_request(problem, method)
    tol, max_iter, restarts = request.effort
    if (value := given.get("tol")) is not None:
        tol = _checks.real("tol", value, 0.0)
    if (value := given.get("max_iter")) is not None:
        max_iter = min(_checks.count("max_iter", value, 0), _MOST)
    if (value := given.get("restarts")) is not None:
        restarts = min(_checks.count("restarts", value, 0), _MOST)
        if restarts and method != "auto":
            raise ValueError(f"restarts applies only to method='auto'; found restarts={value}")
    elif given.get("start") is not None:
        restarts = VARIATIONS_ONLY
    size, workers, progress = given.get("group_size"), given.get("workers"), given.get("progress")
    if progress is not None:
        _checks.function("progress", progress)
    return Request(
        problem,
        method,
        Effort(tol, max_iter, restarts),
        _checks.flag("reduce", given.get("reduce", True)),
        None if size is None else _checks.group_size(size, elements),
        None if workers is None else _checks.count("workers", workers),
        progress,
        sense=request.sense,
    )


def start_surface(start: Any, elements: int, size: int) -> Surface:
    """The start, in blocks of this size."""
    if isinstance(start, Solution):
        surface = start._surface
        if surface.elements != elements:
            raise ValueError(f"start must be for M = {elements}; found one for {surface.elements}")
        if surface.size == size:
            return surface
        start = start.theta
    theta = _checks.square("start", start, elements, "as the surface has that many elements")
    return Surface.of_matrices("start", theta, size)
