"""Compiled functions to call from your own ``@njit`` and ``prange`` code, or from Python.

They take NumPy arrays for one link, raise nothing, and report through a status: `OK`,
`NOT_CONVERGED` (there is an answer, but iterations ran out), `UNREACHABLE` (no power gives the
users their rates), or a failure, which is below zero.
"""

from ._embedded.algorithm_one import iterate, phase_step, project_tangent, rank_one_update
from ._embedded.link_rate import apply_theta, maximize_rate, solve_rate, workspace, write_theta
from ._embedded.njit import Answer, solve
from ._status import (
    BAD_CIRCUIT,
    BAD_GROUP_SIZE,
    BAD_LINKS,
    BAD_OPTION,
    BAD_PAIRS,
    BAD_RATES,
    BAD_SHAPE,
    BAD_SNR,
    BAD_START,
    BAD_SURFACE,
    BAD_USERS,
    BAD_WEIGHTS,
    BAD_WORKSPACE,
    FOREIGN_OPTION,
    LAPACK_FAILED,
    NOT_CONVERGED,
    NOT_FINITE,
    OK,
    OUT_OF_RANGE,
    UNREACHABLE,
)

__all__ = [
    "BAD_CIRCUIT",
    "BAD_GROUP_SIZE",
    "BAD_LINKS",
    "BAD_OPTION",
    "BAD_PAIRS",
    "BAD_RATES",
    "BAD_SHAPE",
    "BAD_SNR",
    "BAD_START",
    "BAD_SURFACE",
    "BAD_USERS",
    "BAD_WEIGHTS",
    "BAD_WORKSPACE",
    "FOREIGN_OPTION",
    "LAPACK_FAILED",
    "NOT_CONVERGED",
    "NOT_FINITE",
    "OK",
    "OUT_OF_RANGE",
    "UNREACHABLE",
    "Answer",
    "apply_theta",
    "iterate",
    "maximize_rate",
    "phase_step",
    "project_tangent",
    "rank_one_update",
    "solve",
    "solve_rate",
    "workspace",
    "write_theta",
]
