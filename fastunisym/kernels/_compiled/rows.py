"""The table of problems as kernels, which are made from its rows."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from .._choice import AXES
from .._entries import tables
from .._runtime import Integers, kernel
from .._table import PROBLEMS, Problem
from .structs import OUTPUTS

_Module = TypeVar("_Module")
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


class ProblemTraits(NamedTuple):
    """What a `Problem` says besides its modules."""

    outputs: OutputShapes
    own_options: OwnOptions
    users: int  # these two are among the `AXES`
    powers: int
    precoder: int
    spectral: bool
    allows_dense: bool
    minimizes: bool
    in_bits: bool
    has_rate: bool
    scale_free: bool
    scatters: bool
    shares: bool


class ProblemRow(NamedTuple):
    """A row of the table, with the addresses of its modules' own tables."""

    objective: int
    variables: int
    selection: int
    penalty: int
    traits: ProblemTraits


class LinkedCode(NamedTuple):
    """The machine code that a call may use. A caller links only what its options can ask for."""

    row: ProblemRow
    precoded: ProblemRow  # what ``users`` or ``precode`` turns it into, or the same
    nonreciprocal: int  # the address of that `Route`'s table, or zero


def _traits(problem: Problem) -> ProblemTraits:
    outputs = [OutputShape()] * len(OUTPUTS)
    for position, (name, axes, dtype) in enumerate(problem.outputs):
        rows, columns = map(AXES.index, (*axes, "")[:2])
        outputs[OUTPUTS.index(name)] = OutputShape(position, rows, columns, 1 + (dtype is complex))
    own_options = OwnOptions._make(name in problem.options for name in OwnOptions._fields)
    users, powers = AXES.index(problem.users), AXES.index(problem.powers)
    rest = (getattr(problem, name) for name in ProblemTraits._fields[4:])
    return ProblemTraits._make((OutputShapes(*outputs), own_options, users, powers, *rest))


@kernel
def no_table() -> int:
    """The address for a module that is absent."""
    return 0


def _table(entry: Callable[[_Module], int], module: _Module | None) -> Callable[[], int]:
    """Return a kernel that gives the address of a module's table, or zero for None."""

    if module is None:
        return no_table

    def address() -> int:
        return entry(module)

    address.__qualname__ = f"{vars(module)['__name__']}.{entry.__name__}"  # for the disk cache
    return kernel(address)


def _one_row(problem: Problem) -> Callable[[int], ProblemRow]:
    objective, traits = _table(tables.objective, problem.objective), _traits(problem)
    variables = _table(tables.variables, problem.variables)
    selection = _table(tables.selection, problem.selection)
    penalty = _table(tables.penalty, problem.penalty)

    def describe(index: int) -> ProblemRow:
        return ProblemRow(objective(), variables(), selection(), penalty(), traits)

    return describe


def _two_halves(*problems: Problem) -> Callable[[int], ProblemRow]:
    half = len(problems) // 2
    first, second = row_kernel(*problems[:half]), row_kernel(*problems[half:])

    def describe(index: int) -> ProblemRow:
        return first(index) if index < half else second(index - half)

    return describe


@functools.cache
def row_kernel(*problems: Problem) -> Callable[[int], ProblemRow]:
    """Return a kernel that gives the row of one of these problems, and compiles no others."""
    describe = _two_halves(*problems) if problems[1:] else _one_row(*problems)
    name = problems[0].name + "_precoded" * any(problem.precoder for problem in problems)
    describe.__qualname__ = f"describe_{name}_{len(problems)}"  # for the disk cache
    return kernel(describe)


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
