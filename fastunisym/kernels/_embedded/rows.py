"""The table of problems as kernels, which are made from its rows."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._driver import job
from .._driver.job import PIECES, TO_WARM_STARTER
from .._driver.pieces import linker, named
from .._runtime import IntegerArray, Integers, kernel
from .._table import AXES, PROBLEMS, Problem, Traits
from .structs import OUTPUTS, COptions

_LONGEST = max(map(len, PROBLEMS))
_NAMES = np.array([list(name.encode().ljust(_LONGEST + 1, b"\0")) for name in PROBLEMS], np.uint8)


class OutputShape(NamedTuple):
    """One of the `OUTPUTS`, as a problem reports it."""

    position: int = 0  # among the problem's own
    rows: int = 0  # one of the `AXES`
    columns: int = 0
    words: int = 0  # of an entry: none if the problem lacks this output


class OutputShapes(NamedTuple):
    """Those, in order."""

    user_rates: OutputShape
    precoder: OutputShape
    powers: OutputShape
    covariance: OutputShape


class OwnOptions(NamedTuple):
    """Which of these options are a problem's own."""

    weights: bool
    pairs: bool
    users: bool
    precode: bool
    rates: bool


class ProblemRow(NamedTuple):
    """What a `Problem` says besides its modules."""

    traits: Traits
    outputs: OutputShapes
    own_options: OwnOptions
    users: int  # one of the `AXES`
    shares: bool
    has_variables: bool


Describe = Callable[[int, IntegerArray], ProblemRow]


def _row(problem: Problem) -> ProblemRow:
    outputs = [OutputShape()] * len(OUTPUTS)
    for position, (name, axes, dtype) in enumerate(problem.outputs):
        rows, columns = map(AXES.index, (*axes, "")[:2])
        outputs[OUTPUTS.index(name)] = OutputShape(position, rows, columns, 1 + (dtype is complex))
    own_options = OwnOptions._make(name in problem.options for name in OwnOptions._fields)
    rest = AXES.index(problem.users), problem.shares, problem.variables is not None
    return ProblemRow(problem.traits, OutputShapes(*outputs), own_options, *rest)


def _name(problems: tuple[Problem, ...]) -> str:
    return "_".join(each.name + "_precoded" * bool(each.precoder) for each in problems)[-100:]


@functools.cache
def _rows(*problems: Problem) -> Describe:
    if half := len(problems) // 2:
        first, second = _rows(*problems[:half]), _rows(*problems[half:])

        def either(index: int, code: IntegerArray) -> ProblemRow:
            return first(index, code) if index < half else second(index - half, code)

        return named(either, f"row_{_name(problems)}")
    row = _row(*problems)
    objectives = job.OBJECTIVE, job.WITHOUT_MODES
    link = linker(problems[0], *objectives, *job.OWN_PIECES)

    def one(index: int, code: IntegerArray) -> ProblemRow:
        link(code)
        return row

    return named(one, f"row_{_name(problems)}")


@functools.cache
def describer(problems: tuple[Problem, ...], *, unitary: bool, circuits: bool) -> Describe:
    """Return a kernel that gives the row of one of these problems, and links its machine code.

    That has the routes for a reciprocal surface, and for the other kinds that are asked for.
    """
    routes = [job.DENSE, job.BLOCKS, job.LANES, job.THIN]
    routes += [job.UNITARY, job.UNITARY_LANES] * unitary
    routes += [job.SMOOTH_CIRCUIT, job.CIRCUIT_LANES, job.SWEPT_CIRCUIT] * circuits
    stages = [job.LINK_STAGE, job.STARTED_STAGE] + [job.CIRCUIT_STAGE, job.CIRCUIT_PATH] * circuits
    bands = job.BAND_STAGE, job.THETA_PATH, job.MIXING, job.SAMPLER, job.LANE_MODES
    starters = (route + TO_WARM_STARTER for route in routes)
    link, rows = linker(problems[0], *stages, *routes, *bands, *starters), _rows(*problems)

    def describe(index: int, code: IntegerArray) -> ProblemRow:
        for place in range(PIECES):
            code[place] = 0
        link(code)
        return rows(index, code)

    return named(describe, f"describe_{_name(problems)}_{len(routes)}")


@kernel
def is_precoded(options: COptions, nr: int) -> bool:
    """Users who each have one antenna are served as if they had not been listed."""
    return options.precode != 0 or (options.users != 0 and options.user_count != nr)


@kernel
def find_problem(name: Integers) -> int:
    """Return the place in the table of the problem that a C string names, or -1."""
    for index in range(len(_NAMES)):
        for j in range(_LONGEST + 1):
            if name[j] != _NAMES[index, j]:
                break
            if name[j] == 0:
                return index
    return -1
