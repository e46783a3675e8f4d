"""The entry point that solves links, one or many: for Python, for `kernels.solve` and for C."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numba

from .._contracts.cascade import Sizes, read_mixes
from .._contracts.objective import Parameters, Structure, Tables, new_instance
from .._contracts.surface import Surface, read_link
from .._methods.local import Limits, Method, halted, new_local_solve
from .._runtime import (
    ComplexArray,
    IntegerArray,
    RealArray,
    array,
    as_integers,
    as_matrix,
    as_row,
    kernel,
    new_real,
    open_arena,
    specialize,
    type_of,
    window,
)
from .._search.solve import new_searches, solve
from .._status import BELOW_START, OK

# The columns of ``figures``. IS_WIDE is one for an answer of the order `Setup.wide`.
VALUE, RATE, GRADIENT_NORM, ITERATIONS, STATUS, IS_WIDE, FIGURES = range(7)


class Setup(NamedTuple):
    """What all the links of a call have in common."""

    tables: Tables
    structure: Structure
    sizes: Sizes
    wide: int  # the dimensions in which a link begins again if its start needs more, or zero
    limits: Limits
    budget: int  # of a call that has no flag to halt it; see `LocalSolve`


class Arguments(NamedTuple):
    """The `Parameters` as arrays. The weights may be of any size, and each SNR has its rates."""

    weights: RealArray
    rates: RealArray
    antennas: IntegerArray
    function: int = 0
    context: int = 0
    sign: float = 1.0
    circuit: int = 0


class Stack(NamedTuple):
    """Operands with one batch axis. Row i of ``indices`` picks link i's hd, f, g, snr and start.

    Links that share a surface count as one: their ``hd`` and their mixes lie on top of each other.
    Without a start, or without its outputs, those arrays are empty.
    """

    hd: ComplexArray
    f: ComplexArray
    g: ComplexArray
    snr: RealArray
    f_mix: ComplexArray
    g_mix: ComplexArray
    start_reflectors: ComplexArray
    start_cores: ComplexArray
    start_outputs: RealArray
    arguments: Arguments
    indices: IntegerArray


class Outcome(NamedTuple):
    """The histories follow each other without gaps. The rest has an entry for each link.

    A surface of a lower order than there is room for fills the first rows and columns.
    """

    figures: RealArray
    histories: RealArray
    reflectors: ComplexArray
    cores: ComplexArray
    outputs: RealArray


@kernel(entry=True)
def solve_links(
    surface: Surface,
    method: Method,
    setup: Setup,
    stack: Stack,
    out: Outcome,
    halt: RealArray,
    memory: RealArray,
) -> int:
    """Solve links into the outcome, and return how many were solved.

    It returns early when it is halted, or when the next history might not fit. If ``memory`` is too
    small, the result is minus the size needed. That for the wide space must be asked for apart.
    """
    indices, figures, given, used = stack.indices, out.figures, stack.arguments, 0
    budget = setup.budget
    links, words = setup.structure.links, out.outputs.shape[1]
    nr, nt = stack.hd.shape[1] // links, stack.hd.shape[2]
    largest = 0.0 if len(given.weights) else 1.0
    for weight in given.weights:
        largest = max(largest, weight)
    usual = sizes = setup.sizes
    i = 0
    while i < len(indices):
        arena, row = open_arena(as_row(memory)), indices[i]
        arena.clears = setup.wide > 0  # else all the memory is used, and all at once is quicker
        for j in range(0 if arena.clears else memory.size):
            memory[j] = 0.0
        weights, antennas = new_real(arena, 1, len(given.weights))[0], as_integers(given.antennas)
        rates = window(as_row(given.rates), 0, row[3] * weights.size, 1, weights.size)
        parameters = Parameters(
            weights, rates, antennas, given.function, given.context, given.sign, given.circuit
        )
        flags = as_row(halt)
        instance = new_instance(arena, setup.tables, setup.structure, parameters, flags, nr, nt)
        cascade, start = surface.allocate(arena, instance, sizes), row[4]
        history = window(as_row(out.histories), 0, used, 1, out.histories.size - used)
        work = method.allocate(arena, cascade)
        run = new_local_solve(surface, arena, cascade, work, setup.limits, history)
        searches = new_searches(arena, cascade, run.point, setup.limits.restarts)
        if arena.used > memory.size:
            return -int(arena.used)
        run.budget = run.budget if halt.size else budget
        if history.size <= setup.limits.max_iter or halted(run):
            return i
        for j in range(weights.size):
            weights[j] = given.weights[j] / largest
        read_link(surface, cascade, stack.hd[row[0]], stack.f[row[1]], stack.g[row[2]])
        if cascade.shared:
            read_mixes(cascade, stack.f_mix[row[1]], stack.g_mix[row[2]])
        if sizes.start_order:
            surface.read_start(cascade, stack.start_reflectors[start], stack.start_cores[start])
        reads_outputs = stack.start_outputs.size > 0 and setup.tables.variables != 0
        for j in range(words if reads_outputs else 0):
            out.outputs[i, j] = stack.start_outputs[start, j]
        outputs = as_matrix(as_row(out.outputs[i]), links, words // links, words // links)
        status = solve(surface, method, run, searches, stack.snr[row[3]], outputs, reads_outputs)
        budget = run.budget
        if budget < 0:
            return i
        if status == BELOW_START and sizes.reduced < setup.wide:
            f, g, groups, size, _, start_order, start_size = usual
            sizes = Sizes(f, g, groups, size, setup.wide, start_order, start_size)
            continue
        figures[i, VALUE], figures[i, RATE] = largest * run.value, instance.rate
        figures[i, GRADIENT_NORM], figures[i, STATUS] = largest * run.gradient_norm, status
        figures[i, ITERATIONS], figures[i, IS_WIDE] = run.iterations, sizes.reduced == setup.wide
        for j in range(run.iterations + 1):
            history[j] *= largest
        used += run.iterations + 1
        if OK <= status < BELOW_START:
            surface.store(cascade, run.point, out.reflectors[i], out.cores[i])
        i, sizes = i + 1, usual
    return i


@functools.cache
def solver(surface: Surface, method: Method) -> Callable[..., int]:
    """Return `solve_links` compiled for one surface and method. It serves every objective."""
    links, blocks, vector = array("complex128", 3), array("complex128", 4), array("float64", 1)
    buffer, table = array("float64", 1, writable=True), array("float64", 2, writable=True)
    answers, indices = array("complex128", 4, writable=True), array("int64", 2)
    named, numbers = numba.types.NamedTuple, (numba.int64, numba.int64, numba.float64, numba.int64)
    start = (blocks, blocks, array("float64", 2))
    arguments = named((vector, vector, indices, *numbers), Arguments)
    stack = named((links, links, links, vector, links, links, *start, arguments, indices), Stack)
    out = named((table, buffer, answers, answers, table), Outcome)
    return specialize(solve_links, surface, method, type_of(Setup), stack, out, vector, buffer)
