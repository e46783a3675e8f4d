"""The driver's entry point, which solves a stack of links one after the other."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numba

from .._numerics.basics import is_set
from .._runtime import (
    ComplexArray,
    IntegerArray,
    RealArray,
    array,
    as_integers,
    as_row,
    kernel,
    open_arena,
    specialize,
    type_of,
)
from .._runtime.addresses import address
from .._search.team import Team
from .._status import NEEDS_MORE
from .._table import Traits
from .job import (
    AUTO,
    STARTED_STAGE,
    Answer,
    Callee,
    Channels,
    Job,
    Options,
    no_start,
    run_stage,
    stage_for,
)

# The columns of ``figures``. The last four say what the link needs: a piece of machine code that
# is missing, words of memory, and room for the order of its cores and for its reflectors.
VALUE, RATE, GRADIENT_NORM, ITERATIONS, STATUS, ORDER = range(6)
NEEDED_PIECE, NEEDED_WORDS, NEEDED_ORDER, NEEDED_REFLECTORS, FIGURES = range(6, 11)


class Setup(NamedTuple):
    """What all the links of a call have in common, besides their users."""

    problem: Traits
    options: Options
    callee: Callee
    team: Team
    budget: int  # of inner iterations, for all the links together


class Stack(NamedTuple):
    """Operands with one batch axis. Row i of ``indices`` picks link i's hd, f, g, snr and start.

    Links that share a surface count as one: they lie on top of each other, with a row of SNRs.
    The users' ``rates``, or a design's bounds, follow the SNRs. Arrays that are absent are empty.
    """

    hd: ComplexArray
    f: ComplexArray
    g: ComplexArray
    snr: RealArray
    start_reflectors: ComplexArray
    start_cores: ComplexArray
    start_outputs: RealArray
    weights: RealArray
    rates: RealArray
    antennas: IntegerArray
    indices: IntegerArray


class Outcome(NamedTuple):
    """The histories follow each other without gaps. The rest has an entry for each link."""

    figures: RealArray
    histories: RealArray
    reflectors: ComplexArray
    cores: ComplexArray
    outputs: RealArray


@kernel(entry=True)
def solve_links(
    setup: Setup, code: IntegerArray, stack: Stack, out: Outcome, halt: RealArray, memory: RealArray
) -> int:
    """Solve links into the outcome, and return how many were solved.

    It returns early if it is halted, if its budget is used up, or if the next link `NEEDS_MORE`.
    So does a later link whose history might not fit. The first one's is written as far as there is
    room, and with none at all, the call only finds out what that link needs.
    """
    options, budget, used = setup.options, setup.budget, 0
    count = stack.rates.size // len(stack.snr)
    for i in range(len(stack.indices)):
        arena, row, figures = open_arena(as_row(memory[:0])), stack.indices[i], out.figures[i]
        rates = stack.rates[row[3] * count : (row[3] + 1) * count]
        job = Job(
            arena, setup.problem, setup.callee, stack.weights, rates, stack.antennas,
            as_integers(code), as_row(halt), setup.team, address(memory), memory.size, budget,
        )  # fmt: skip
        hd, f, g, no_mix = stack.hd[row[0]], stack.f[row[1]], stack.g[row[2]], stack.f[0][:0]
        channels = Channels(arena, hd, f, g, stack.snr[row[3]], no_mix, no_mix)
        start = no_start(arena)
        if stack.start_cores.size:
            start.reflectors = stack.start_reflectors[row[4]]
            start.cores = stack.start_cores[row[4]]
        if stack.start_outputs.size:
            start.outputs = stack.start_outputs[row[4]]
        has_room = not i or out.histories.size - used > options.max_iter
        history = out.histories[used : out.histories.size * has_room]
        answer = Answer(arena, out.reflectors[i], out.cores[i], out.outputs[i], history)
        begins_elsewhere = start.cores.size > 0 or not (options.reduce or options.method == AUTO)
        stage = STARTED_STAGE if begins_elsewhere else stage_for(options)
        status = run_stage(job, stage, options, channels, start, answer)
        figures[VALUE], figures[RATE], figures[STATUS] = answer.value, answer.rate, status
        figures[GRADIENT_NORM], figures[ITERATIONS] = answer.gradient_norm, answer.iterations
        figures[ORDER], figures[NEEDED_ORDER] = answer.order, answer.needed_order
        figures[NEEDED_PIECE], figures[NEEDED_WORDS] = job.missing, job.words
        figures[NEEDED_REFLECTORS] = answer.needed_reflectors
        used, budget = used + answer.iterations + 1, job.budget
        if status == NEEDS_MORE or budget < 0 or is_set(job.halt):
            return i
    return len(stack.indices)


@functools.cache
def driver() -> Callable[..., int]:
    """Return `solve_links` compiled."""
    links, blocks, vector = array("complex128", 3), array("complex128", 4), array("float64", 1)
    buffer, table = array("float64", 1, writable=True), array("float64", 2, writable=True)
    answers = array("complex128", 4, writable=True)
    rows = array("float64", 2)
    indices = array("int64", 2)
    operands = links, links, links, rows, blocks, blocks, rows, vector, vector, indices, indices
    stack = numba.types.NamedTuple(operands, Stack)
    out = numba.types.NamedTuple((table, buffer, answers, answers, table), Outcome)
    return specialize(solve_links, type_of(Setup), array("int64", 1), stack, out, vector, buffer)
