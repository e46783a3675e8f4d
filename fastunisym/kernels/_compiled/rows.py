"""The table of problems as kernels, which are made from its rows."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._choice import AXES
from .._entries import tables
from .._runtime import Integers, kernel
from .._table import PROBLEMS, Problem
from .structs import OUTPUTS

_LONGEST = max(map(len, PROBLEMS))
_NAMES = np.array([list(name.encode().ljust(_LONGEST + 1, b"\0")) for name in PROBLEMS], np.uint8)


class Slot(NamedTuple):
    """One of the `OUTPUTS`, as a problem reports it."""

    position: int = 0  # among the problem's own
    rows: int = 0  # one of the `AXES`
    columns: int = 0
    words: int = 0  # of an entry: none if the problem lacks this output


class Slots(NamedTuple):
    """Those, in order."""

    user_rates: Slot
    precoder: Slot
    powers: Slot
    covariance: Slot


class Takes(NamedTuple):
    """Which of these options are a problem's own."""

    weights: bool
    pairs: bool
    users: bool
    precode: bool
    rates: bool


class Traits(NamedTuple):
    """What a `Problem` says besides its modules."""

    slots: Slots
    takes: Takes
    users: int  # these two are among the `AXES`
    powers: int
    precoder: int
    spectral: bool
    factorizes: bool
    minimizes: bool
    in_bits: bool
    has_rate: bool
    scale_free: bool
    scatters: bool
    shares: bool


class Row(NamedTuple):
    """A row of the table, with the addresses of its modules' own tables."""

    objective: int
    variables: int
    selection: int
    penalty: int
    traits: Traits


class Code(NamedTuple):
    """The machine code that a call may use. A caller links only what its options can ask for."""

    row: Row
    precoded: Row  # what ``users`` or ``precode`` turns it into, or the same
    nonreciprocal: int  # the address of that `Route`'s table, or zero


def _traits(problem: Problem) -> Traits:
    slots = [Slot()] * len(OUTPUTS)
    for position, (name, axes, dtype) in enumerate(problem.outputs):
        rows, columns = map(AXES.index, (*axes, "")[:2])
        slots[OUTPUTS.index(name)] = Slot(position, rows, columns, 1 + (dtype is complex))
    takes = Takes._make(name in problem.options for name in Takes._fields)
    users, powers = AXES.index(problem.users), AXES.index(problem.powers)
    rest = (getattr(problem, name) for name in Traits._fields[4:])
    return Traits._make((Slots(*slots), takes, users, powers, *rest))


@kernel
def no_table() -> int:
    """The address for a module that is absent."""
    return 0


def _table(entry: Callable[[Any], int], module: Any) -> Callable[[], int]:
    """Return a kernel that gives the address of a module's table, or zero for None."""

    def address() -> int:
        return entry(module)

    if module is None:
        return no_table
    address.__qualname__ = f"{module.__name__}.{entry.__name__}"  # for the disk cache
    return kernel(address)


def _one_row(problem: Problem) -> Callable[[int], Row]:
    objective, traits = _table(tables.objective, problem.objective), _traits(problem)
    variables = _table(tables.variables, problem.variables)
    selection = _table(tables.selection, problem.selection)
    penalty = _table(tables.penalty, problem.penalty)

    def describe(index: int) -> Row:
        return Row(objective(), variables(), selection(), penalty(), traits)

    return describe


def _two_halves(*problems: Problem) -> Callable[[int], Row]:
    half = len(problems) // 2
    first, second = describer(*problems[:half]), describer(*problems[half:])

    def describe(index: int) -> Row:
        return first(index) if index < half else second(index - half)

    return describe


@functools.cache
def describer(*problems: Problem) -> Callable[[int], Row]:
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
