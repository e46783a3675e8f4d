"""The table of problems as kernels, which are made from its rows."""

import functools
from collections.abc import Callable

import numpy as np

from .._driver import job
from .._driver.job import TO_WARM_STARTER
from .._driver.pieces import linker, named
from .._runtime import IntegerArray, Integers, kernel
from .._table import AXES, DESIGNS, PROBLEMS, Problem
from . import designs
from .call import (
    CODE_WORDS,
    DESIGN_READER,
    DesignReader,
    OutputShape,
    OutputShapes,
    OwnOptions,
    ProblemRow,
)
from .structs import ARRAYS, COptions

_LONGEST = max(map(len, PROBLEMS))
_NAMES = np.array([list(name.encode().ljust(_LONGEST + 1, b"\0")) for name in PROBLEMS], np.uint8)


Describe = Callable[[int, IntegerArray], ProblemRow]


def forms_of(problem: Problem) -> tuple[Problem, ...]:
    """What options can turn it into, in the order of `choose_form`."""
    design = DESIGNS.get(problem.name)
    constrained = (design, design.with_shared_precoder) if design else (problem, problem)
    return problem, problem.precoded or problem, *constrained


def _row(problem: Problem) -> ProblemRow:
    outputs = [OutputShape()] * ARRAYS
    for position, (name, axes, dtype) in enumerate(problem.outputs):
        rows, columns = map(AXES.index, (*axes, "")[:2])
        words, per_link = 1 + (dtype is complex), int(problem.is_per_link(name))
        place = OutputShapes._fields.index(name)
        outputs[place] = OutputShape(position, rows, columns, words, per_link)
    own_options = OwnOptions._make(name in problem.options for name in OwnOptions._fields)
    rest = AXES.index(problem.users), problem.shares, problem.variables is not None
    return ProblemRow(problem.traits, OutputShapes(*outputs), own_options, *rest)


def _name(problems: tuple[Problem, ...]) -> str:
    return "_".join(f"{each.name}{each.precoder}" for each in problems)[-100:]


@functools.cache
def _rows(*problems: Problem) -> Describe:
    if half := len(problems) // 2:
        first, second = _rows(*problems[:half]), _rows(*problems[half:])

        def either(index: int, code: IntegerArray) -> ProblemRow:
            return first(index, code) if index < half else second(index - half, code)

        return named(either, f"row_{_name(problems)}")
    row = _row(*problems)
    objectives = job.OBJECTIVE, job.WITHOUT_MODES
    reader = ((DESIGN_READER, (DesignReader, designs)),) if problems[0].terms else ()
    link = linker(problems[0], *objectives, *job.OWN_PIECES, own=reader)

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
        for place in range(CODE_WORDS):
            code[place] = 0
        link(code)
        return rows(index, code)

    return named(describe, f"describe_{_name(problems)}_{len(routes)}")


@kernel
def choose_form(options: COptions, nr: int) -> int:
    """Users who each have one antenna are served as if they had not been listed."""
    if options.shared_precoder:
        return 3
    limits = options.limit_rows | options.at_least | options.at_most
    if options.min_rates | options.antenna_power | limits:
        return 2
    return int(options.precode != 0 or (options.users != 0 and options.user_count != nr))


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
