"""The entry point that Python calls to solve links, one or many."""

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
    as_row,
    kernel,
    open_arena,
    shaped,
    specialize,
    type_of,
    window,
)
from .._search.solve import new_search, solve
from .._status import BELOW_START, OK

# The columns of ``figures``.
VALUE, RATE, GRADIENT_NORM, ITERATIONS, STATUS, FIGURES = range(6)


class Setup(NamedTuple):
    """What all the links of a call have in common."""

    tables: Tables
    structure: Structure
    sizes: Sizes
    limits: Limits
    budget: int  # of a call that has no flag to halt it; see `LocalSolve`


class Arguments(NamedTuple):
    """The `Parameters`, as Python passes them."""

    weights: RealArray
    antennas: IntegerArray
    function: int = 0
    context: int = 0
    sign: float = 1.0


class Stack(NamedTuple):
    """Operands with one batch axis each. Row i of ``which`` picks link i's hd, f, g, snr and start.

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
    which: IntegerArray


class Outcome(NamedTuple):
    """The histories follow each other without gaps. The rest has an entry for each link."""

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
    small, nothing is solved, and the result is minus the size needed.
    """
    which, figures, given, used, budget = stack.which, out.figures, stack.arguments, 0, setup.budget
    links, words = setup.structure.links, out.outputs.shape[1]
    nr, nt = stack.hd.shape[1] // links, stack.hd.shape[2]
    parameters = Parameters(
        as_row(given.weights),
        as_integers(given.antennas),
        given.function,
        given.context,
        given.sign,
    )
    for i in range(len(which)):
        arena = open_arena(as_row(memory))
        arena.clears = False  # all at once is quicker
        for j in range(memory.size):
            memory[j] = 0.0
        instance = new_instance(
            arena, setup.tables, setup.structure, parameters, as_row(halt), nr, nt
        )
        cascade, start = surface.allocate(arena, instance, setup.sizes), which[i, 4]
        history = window(as_row(out.histories), 0, used, 1, out.histories.size - used)
        work = method.allocate(arena, cascade)
        run = new_local_solve(surface, arena, cascade, work, setup.limits, history)
        search = new_search(arena, cascade, run.point, setup.limits.restarts)
        if arena.used > memory.size:
            return -int(arena.used)
        run.budget = run.budget if halt.size else budget
        if history.size <= setup.limits.max_iter or halted(run):
            return i
        read_link(
            surface, cascade, stack.hd[which[i, 0]], stack.f[which[i, 1]], stack.g[which[i, 2]]
        )
        if cascade.shared:
            read_mixes(cascade, stack.f_mix[which[i, 1]], stack.g_mix[which[i, 2]])
        if setup.sizes.start:
            surface.read_start(cascade, stack.start_reflectors[start], stack.start_cores[start])
        resumes = stack.start_outputs.size > 0 and setup.tables.variables != 0
        for j in range(words if resumes else 0):
            out.outputs[i, j] = stack.start_outputs[start, j]
        outputs = shaped(as_row(out.outputs[i]), links, words // links, words // links)
        status = solve(surface, method, run, search, stack.snr[which[i, 3]], outputs, resumes)
        budget = run.budget
        if budget < 0:
            return i
        figures[i, VALUE], figures[i, RATE] = run.value, instance.rate
        figures[i, GRADIENT_NORM], figures[i, STATUS] = run.gradient_norm, status
        figures[i, ITERATIONS] = run.iterations
        used += run.iterations + 1
        if OK <= status < BELOW_START:
            surface.store(cascade, run.point, out.reflectors[i], out.cores[i])
    return len(which)


def solver(surface: Surface, method: Method) -> Callable[..., int]:
    """Return `solve_links` compiled for one surface and method. It serves every objective."""
    links, blocks, vector = array("complex128", 3), array("complex128", 4), array("float64", 1)
    buffer, table = array("float64", 1, writable=True), array("float64", 2, writable=True)
    answers, indices = array("complex128", 4, writable=True), array("int64", 2)
    named, numbers = numba.types.NamedTuple, (numba.int64, numba.int64, numba.float64)
    start, arguments = (
        (blocks, blocks, array("float64", 2)),
        named((vector, indices, *numbers), Arguments),
    )
    stack = named((links, links, links, vector, links, links, *start, arguments, indices), Stack)
    out = named((table, buffer, answers, answers, table), Outcome)
    return specialize(solve_links, surface, method, type_of(Setup), stack, out, vector, buffer)
