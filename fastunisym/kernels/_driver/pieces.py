"""The pieces of machine code that the driver calls, and how a front end gets their addresses.

Python compiles each when the driver first asks for it. A compiled caller links all it may need.
"""

import functools
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

from .._models.objectives import modes_lanes
from .._models.objectives.lagrangian import Terms
from .._models.objectives.modes import LaneModes
from .._models.objectives.objective import Objective
from .._models.surfaces import (
    blocks,
    circuit,
    circuit_lanes,
    lanes,
    mixing,
    thin,
    unitary,
    unitary_lanes,
)
from .._models.surfaces.cascade import Mixing
from .._models.surfaces.surface import Surface, WarmStarter
from .._models.variables.composite import Variables
from .._runtime import IntegerArray, kernel, specialize, table_of
from .._runtime.fingerprint import digest
from .._search import multipliers, subcarriers
from .._search.climb import MultiplierMethod, Route
from .._search.sample import Sampler
from .._search.selection import Selection
from .._solvers import (
    dense,
    lbfgs,
    levels,
    low_cost,
    phases,
    takagi_mm,
    truncated,
    unitary_projected,
)
from .._solvers.local import Limits, LocalSolve, Method, differentiate
from .._solvers.phases import PhaseStep
from .._solvers.woodbury import Penalty
from .._table import Problem
from . import band_stage, circuit_stage, job, link_stage, start_stage
from .band_stage import Path
from .job import Stage

Piece = tuple[type, Any]  # a protocol, and the module that implements it

ROUTES: dict[int, tuple[Any, Method]] = {
    job.DENSE: (blocks, dense),
    job.BLOCKS: (blocks, truncated),
    job.LANES: (lanes, truncated),
    job.THIN: (thin, truncated),
    job.UNITARY: (unitary, truncated),
    job.UNITARY_LANES: (unitary_lanes, truncated),
    job.SMOOTH_CIRCUIT: (circuit, lbfgs),
    job.CIRCUIT_LANES: (circuit_lanes, lbfgs),
    job.SWEPT_CIRCUIT: (circuit, levels),
    job.PHASES: (blocks, phases),
    job.TAKAGI_MM: (blocks, takagi_mm),
    job.UNITARY_PROJECTED: (blocks, unitary_projected),
    job.LOW_COST: (blocks, low_cost),
}


def default_limits(method: int, has_circuit: bool) -> Limits:
    """The ``tol`` and ``max_iter`` of a method."""
    solver = ROUTES[method or (job.SMOOTH_CIRCUIT if has_circuit else job.DENSE)][1]
    return Limits(solver.TOL, solver.MAX_ITER)


def _name(module: Any) -> str:
    return module.__name__.rpartition(".")[2]


def named(function: Any, name: str) -> Any:
    """Compile a closure. The disk cache files it under its name."""
    function.__qualname__ = name
    return kernel(function)


def _route(surface: Surface, method: Method) -> ModuleType:
    """The `Route` of these two, for which the method is compiled apart."""

    def solve(run: LocalSolve, cutoff: float) -> int:
        return method.solve(surface, run, cutoff)

    def gradient(run: LocalSolve) -> float:
        return differentiate(surface, run)

    name = f"{_name(surface)}_{_name(method)}"
    route = ModuleType(f"{__package__}.{name}")
    sys.modules[route.__name__] = route  # so that the disk cache holds only its name
    shared = (key for key in vars(Route) if key[0] != "_" and hasattr(surface, key))
    vars(route).update({key: getattr(surface, key) for key in shared})
    vars(route).update(
        allocate_work=method.allocate,
        solve=named(solve, f"{name}_solve"),
        differentiate=named(gradient, f"{name}_gradient"),
    )
    return route


_SHARED: dict[int, Piece] = {
    job.MIXING: (Mixing, mixing),
    job.SAMPLER: (Sampler, subcarriers),
    job.LANE_MODES: (LaneModes, modes_lanes),
    job.STARTED_STAGE: (Stage, start_stage),
    job.CIRCUIT_STAGE: (Stage, circuit_stage),
    job.BAND_STAGE: (Stage, band_stage),
    job.LINK_STAGE: (Stage, link_stage),
    job.THETA_PATH: (Path, band_stage),
    job.CIRCUIT_PATH: (Path, circuit_stage),
    **{place: (Route, _route(*modules)) for place, modules in ROUTES.items()},
    **{place + job.TO_WARM_STARTER: (WarmStarter, ROUTES[place][0]) for place in ROUTES},
}
table_kernel = functools.cache(table_of)


def pieces_of(problem: Problem) -> dict[int, Piece]:
    """All that the driver can ask for, by their places."""
    own: dict[int, Piece] = {
        job.OBJECTIVE: (Objective, problem.objective),
        job.WITHOUT_MODES: (Objective, problem.without_modes),
        job.VARIABLES: (Variables, problem.variables),
        job.SELECTION: (Selection, problem.selection),
        job.PENALTY: (Penalty, problem.penalty),
        job.TERMS: (Terms, problem.terms),
        job.MULTIPLIER_METHOD: (MultiplierMethod, problem.terms and multipliers),
        job.PHASE_STEP: (PhaseStep, problem.phase_step),
    }
    return _SHARED | {place: piece for place, piece in own.items() if piece[1]}


def load(piece: Piece) -> int:
    """Compile a piece, or load it from the disk, and return the address of its table."""
    protocol, module = piece
    return specialize(table_kernel(protocol), module)(module)


@functools.cache
def _linker(*pieces: tuple[int, Piece]) -> Callable[[IntegerArray], None]:
    (place, (protocol, module)), half = pieces[0], len(pieces) // 2
    name = "link_" + digest([(place, _name(module)) for place, (_, module) in pieces])
    if half:
        first, second = _linker(*pieces[:half]), _linker(*pieces[half:])

        def link_both(code: IntegerArray) -> None:
            first(code)
            second(code)

        return named(link_both, name)
    table = table_kernel(protocol)

    def link(code: IntegerArray) -> None:
        code[place] = table(module)

    return named(link, name)


def linker(
    problem: Problem, *places: int, own: tuple[tuple[int, Piece], ...] = ()
) -> Callable[[IntegerArray], None]:
    """Return a kernel that writes the addresses of those of these pieces that the problem has.

    A front end may have its ``own`` too, at places after the driver's.
    """
    pieces = pieces_of(problem)
    return _linker(*((place, pieces[place]) for place in places if place in pieces), *own)
