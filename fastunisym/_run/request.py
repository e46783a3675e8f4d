"""What a solver asks of the engine, checked."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._checks.circuits import refuse_phases
from .._host.arrays import Array, Shape
from .._model.devices import DEVICE
from .._model.parts import Reactance, Switch
from .._model.tunable import Circuit
from ..kernels._driver import job
from ..kernels._driver.job import BUILT_IN, Callee
from ..kernels._driver.pieces import default_limits
from ..kernels._options import FLAG, OPTIONS, REAL, WHOLE
from ..kernels._search.search import AUTOMATIC
from ..kernels._table import MOST_STEPS, PairAntennas, Problem
from . import outputs

METHODS = {
    "auto": job.AUTO,
    "phases": job.PHASES,
    "takagi_mm": job.TAKAGI_MM,
    "unitary_projected": job.UNITARY_PROJECTED,
    "low_cost": job.LOW_COST,
}
NO_NUMBERS, NO_PAIRS = np.empty(0), np.empty((0, 2), np.int64)


class Config(NamedTuple):
    """A problem, and the options that choose and set up its machine code."""

    problem: Problem
    method: str
    tol: float
    max_iter: int
    restarts: int = AUTOMATIC
    reduce: bool = True
    group_size: int | None = None
    reciprocal: bool = True
    circuit: Circuit | None = None
    users: int = 0
    pairs: PairAntennas = ()
    constraints: tuple[str, ...] = ()  # their names

    def outputs(self, hd: Shape) -> outputs.Shapes:
        """The shape and type of each output, for one link of this shape."""
        streams = sum(columns for _, columns in self.pairs)
        return outputs.shapes(self.problem, hd, self.users, streams, len(self.constraints))


class Request(NamedTuple):
    """That, and how to run it."""

    config: Config
    workers: int | None = None  # zero keeps the work in the calling thread
    progress: Callable[[int], Any] | None = None
    callee: Callee = BUILT_IN
    weights: Array = NO_NUMBERS
    rates: Array = NO_NUMBERS  # or bounds: for each SNR in turn, or one row for a shared axis
    antennas: Array = NO_PAIRS
    explain: Callable[[int, Array, str], None] | None = None  # raises for a fault of the user's

    def with_config(self, **changes: Any) -> "Request":
        """The same request, with these changes to its config."""
        return self._replace(config=self.config._replace(**changes))

    def with_users(self, weights: Array, pairs: Array = NO_PAIRS) -> "Request":
        """The same request, for users of these weights, and of these antennas if they have any."""
        sizes = np.ascontiguousarray(pairs, np.int64)
        asked = self.with_config(users=len(weights), pairs=tuple(map(tuple, sizes.tolist())))
        return asked._replace(weights=weights, antennas=sizes)


@functools.cache
def plain_request(problem: Problem, method: str = "auto") -> Request:
    """The request without options."""
    return Request(Config(problem, method, *default_limits(METHODS[method], False)))


def _circuit(value: object, elements: int) -> Circuit:
    if not isinstance(value, Circuit):
        raise TypeError(
            f"circuit must be a Circuit, such as Circuit.stem(M, 7); found {value!r:.80}"
        )
    if value.elements != elements:
        raise ValueError(
            f"circuit is wired for M = {value.elements}, and the link has M = {elements}"
        )
    if isinstance(value.part, Reactance) and value.part.levels:
        refuse_phases(value.part.levels, value.z0)
    return value


def read_request(problem: Problem, method: str, elements: int, given: Mapping[str, Any]) -> Request:
    """Check the options. One that is None has its default."""
    found: dict[str, Any] = {}
    for name, value in given.items():
        if name == DEVICE:
            continue
        kind, least = OPTIONS[name].kind, OPTIONS[name].least
        if kind == FLAG:
            found[name] = _checks.flag(name, value)
        elif kind in (REAL, WHOLE) and value is not None:
            found[name] = (_checks.real if kind == REAL else _checks.count)(name, value, least)
    if found.get("restarts") and method != "auto":
        raise ValueError(
            f"restarts applies only to method='auto'; found restarts={given['restarts']}"
        )
    if not found.get("reciprocal", True) and method != "auto":
        raise ValueError("reciprocal=False needs method='auto': Algorithm 1 keeps theta symmetric")
    if "group_size" in found:
        _checks.group_size(found["group_size"], elements)
    if (circuit := given.get("circuit")) is not None:
        found["circuit"] = _circuit(circuit, elements)
    if (progress := given.get("progress")) is not None:
        _checks.function("progress", progress)
    for name in found.keys() & {"max_iter", "restarts"}:
        found[name] = min(found[name], MOST_STEPS)
    has_parts = circuit is not None and not isinstance(circuit.part, Switch)
    tol, max_iter = default_limits(METHODS[method], has_parts)
    workers, found = found.pop("workers", None), {"tol": tol, "max_iter": max_iter} | found
    return Request(Config(problem, method, **found), workers, progress)
