"""What a solver asks of the engine, checked."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._host.arrays import Array, Shape
from .._model.tunable import Circuit
from ..kernels._entries.batch import Arguments
from ..kernels._table import (
    AUTOMATIC,
    CIRCUIT_LIMITS,
    METHODS,
    MOST_STEPS,
    PROPOSALS_ONLY,
    Limits,
    PairAntennas,
    Problem,
)
from . import outputs
from .circuit import address_of

NO_ARGUMENTS = Arguments(np.empty(0), np.empty(0), np.empty((0, 2), np.int64))


class Config(NamedTuple):
    """A problem, and the options that choose and set up its machine code."""

    problem: Problem
    method: str
    limits: Limits
    reduce: bool = True
    group_size: int | None = None
    reciprocal: bool = True
    circuit: Circuit | None = None
    separate: bool = False  # links that share the surface keep their own hops
    users: int = 0
    pairs: PairAntennas = ()

    def outputs(self, hd: Shape) -> outputs.Shapes:
        """The shape and type of each output, for one link of this shape."""
        return outputs.shapes(self.problem, hd, self.users, sum(rows for rows, _ in self.pairs))


class Request(NamedTuple):
    """That, and how to run it."""

    config: Config
    workers: int | None = None  # zero keeps the work in the calling thread
    progress: Callable[[int], Any] | None = None
    arguments: Arguments = NO_ARGUMENTS  # the objective's
    sense: float = 1.0  # -1 where a lower value is better
    explain: Callable[[int, Array, str], None] | None = None  # raises for a fault of the user's

    def with_config(self, **changes: Any) -> "Request":
        """The same request, with these changes to its config."""
        return self._replace(config=self.config._replace(**changes))

    def with_users(self, weights: Array, pairs: Array = NO_ARGUMENTS.antennas) -> "Request":
        """The same request, for users of these weights, and of these antennas if they have any."""
        sizes = np.ascontiguousarray(pairs, np.int64)
        asked = self.with_config(users=len(weights), pairs=tuple(map(tuple, sizes.tolist())))
        return asked._replace(arguments=self.arguments._replace(weights=weights, antennas=sizes))


@functools.cache
def plain_request(problem: Problem, method: str = "auto") -> Request:
    """The request without options."""
    loop, sense = METHODS[method], -1.0 if problem.minimizes else 1.0
    return Request(Config(problem, method, Limits(loop.TOL, loop.MAX_ITER, AUTOMATIC)), sense=sense)


def _circuit(value: object, elements: int) -> Circuit:
    if not isinstance(value, Circuit):
        raise TypeError(
            f"circuit must be a Circuit, such as Circuit.stem(M, 7); found {value!r:.80}"
        )
    if value.elements != elements:
        raise ValueError(
            f"circuit is wired for M = {value.elements}, and the link has M = {elements}"
        )
    return value


def read_request(problem: Problem, method: str, elements: int, given: Mapping[str, Any]) -> Request:
    """Check the options. One that is None has its default."""
    request, circuit = plain_request(problem, method), given.get("circuit")
    tol, max_iter, restarts = request.config.limits if circuit is None else CIRCUIT_LIMITS
    if (value := given.get("tol")) is not None:
        tol = _checks.real("tol", value, 0.0)
    if (value := given.get("max_iter")) is not None:
        max_iter = min(_checks.count("max_iter", value, 0), MOST_STEPS)
    if (value := given.get("restarts")) is not None:
        restarts = min(_checks.count("restarts", value, 0), MOST_STEPS)
        if restarts and method != "auto":
            raise ValueError(f"restarts applies only to method='auto'; found restarts={value}")
    elif given.get("start") is not None:
        restarts = PROPOSALS_ONLY
    size, workers, progress = given.get("group_size"), given.get("workers"), given.get("progress")
    if progress is not None:
        _checks.function("progress", progress)
    reduce = _checks.flag("reduce", given.get("reduce", True))
    size = None if size is None else _checks.group_size(size, elements)
    workers = None if workers is None else _checks.count("workers", workers)
    reciprocal = _checks.flag("reciprocal", given.get("reciprocal", True))
    if not reciprocal and method != "auto":
        raise ValueError("reciprocal=False needs method='auto': Algorithm 1 keeps theta symmetric")
    config = Config(problem, method, Limits(tol, max_iter, restarts), reduce, size, reciprocal)
    if circuit is None:
        return Request(config, workers, progress, NO_ARGUMENTS, request.sense)
    arguments = NO_ARGUMENTS._replace(circuit=address_of(_circuit(circuit, elements)))
    return Request(config._replace(circuit=circuit), workers, progress, arguments, request.sense)
