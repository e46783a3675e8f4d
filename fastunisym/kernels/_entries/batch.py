"""The entry point that Python calls to solve links, one or many."""

import functools
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numba

from .._link.link import Sizes, read_link, read_mixes
from .._link.run import Effort, halted
from .._manifold.compact import load_compact
from .._methods.solve import Method, new_job, solve
from .._objectives.sample import Form, Objective, addresses, new_task
from .._runtime import array, as_row, kernel, open_arena, specialize, window
from .._runtime.memory import shaped, type_of
from .._status import BELOW_START, OK

# The columns of ``figures``.
VALUE, RATE, GRADIENT_NORM, ITERATIONS, STATUS, FIGURES = range(6)


class Setup(NamedTuple):
    """What all the links of a call have in common."""

    objective: Objective
    form: Form
    sizes: Sizes
    effort: Effort


class Stack(NamedTuple):
    """Operands with one batch axis each. Row i of ``which`` picks link i's hd, f, g, snr and start.

    Links that share a surface count as one: their ``hd`` and their mixes lie on top of each other.
    Without a start, or without its members, those arrays are empty.
    """

    hd: Any
    f: Any
    g: Any
    snr: Any
    f_mix: Any
    g_mix: Any
    start_mirrors: Any
    start_cores: Any
    start_members: Any
    constants: Any
    which: Any


class Outcome(NamedTuple):
    """The histories follow each other without gaps. The rest has an entry for each link."""

    figures: Any
    histories: Any
    mirrors: Any
    cores: Any
    members: Any


@kernel(entry=True)
def solve_links(
    space: Any, method: Method, setup: Setup, stack: Stack, out: Outcome, halt: Any, memory: Any
) -> int:
    """Solve links into the outcome, and return how many were solved.

    It returns early when the next history might not fit. If ``memory`` is too small, nothing is
    solved, and the result is minus the size needed.
    """
    which, figures, start_rank, used = stack.which, out.figures, stack.start_cores.shape[2], 0
    links, words, constants = setup.form.links, out.members.shape[1], as_row(stack.constants)
    nr, nt = stack.hd.shape[1] // links, stack.hd.shape[2]
    for i in range(len(which)):
        arena = open_arena(as_row(memory))
        arena.clears = False  # all at once is quicker
        for j in range(memory.size):
            memory[j] = 0.0
        task = new_task(arena, setup.objective, setup.form, constants, nr, nt)
        link = space.cut(arena, task, setup.sizes)
        room = window(as_row(out.histories), 0, used, 1, out.histories.size - used)
        members = shaped(as_row(out.members[i]), links, words // links, words // links)
        job = new_job(arena, link, setup.effort, start_rank, as_row(halt), room, members)
        work, run, start = method.new_work(arena, link), job.run, which[i, 4]
        if arena.used > memory.size:
            return -int(arena.used)
        if room.size <= setup.effort.max_iter or halted(run):
            return i
        read_link(space, link, stack.hd[which[i, 0]], stack.f[which[i, 1]], stack.g[which[i, 2]])
        if link.shared:
            read_mixes(link, stack.f_mix[which[i, 1]], stack.g_mix[which[i, 2]])
        if start_rank:
            load_compact(job.given.point, stack.start_mirrors[start], stack.start_cores[start])
        job.resumes = stack.start_members.size > 0 and setup.objective.resume != 0
        for j in range(words if job.resumes else 0):
            out.members[i, j] = stack.start_members[start, j]
        status = solve(space, method, job, work, stack.snr[which[i, 3]])
        figures[i, VALUE], figures[i, RATE] = run.value, task.rate
        figures[i, GRADIENT_NORM], figures[i, STATUS] = run.gradient_norm, status
        figures[i, ITERATIONS] = run.iterations
        used += run.iterations + 1
        if OK <= status < BELOW_START:
            space.store(out.mirrors[i], out.cores[i], run)
    return len(which)


@functools.cache
def solver(space: ModuleType, method: ModuleType) -> Callable[..., int]:
    """Return `solve_links` compiled for one space and method. It serves every objective."""
    links, blocks, vector = array("complex128", 3), array("complex128", 4), array("float64", 1)
    buffer, table = array("float64", 1, writable=True), array("float64", 2, writable=True)
    surface = array("complex128", 4, writable=True)
    operands = (
        links,
        links,
        links,
        vector,
        links,
        links,
        blocks,
        blocks,
        array("float64", 2),
        vector,
    )
    stack = numba.types.NamedTuple((*operands, array("int64", 2)), Stack)
    out = numba.types.NamedTuple((table, buffer, surface, surface, table), Outcome)
    return specialize(solve_links, space, method, type_of(Setup), stack, out, vector, buffer)


@kernel(entry=True)
def _list_kernels(objective: Any) -> Any:
    return addresses(objective)


@functools.cache
def compiled_objective(objective: ModuleType) -> Objective:
    """Compile an objective's module, or load it, and return its addresses."""
    return Objective(*specialize(_list_kernels, objective)(objective))
