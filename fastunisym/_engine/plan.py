"""One compiled solver, set up for one size of link, and the running of links through it."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._host import memory, threads
from .._host.arrays import Array, Shape
from .._host.cores import usable_cores
from ..kernels._entries.batch import (
    FIGURES,
    ITERATIONS,
    Outcome,
    Setup,
    Stack,
    compiled_objective,
    solver,
)
from ..kernels._table import Sizes, route
from . import members
from .request import Recipe, Request

_BYTES_PER_ENTRY = 200  # of a core, in a workspace: about what the leanest method takes
_TYPICAL_HISTORY = 16
_SETTING_UP, _INNER_STEPS = 8, 100  # iterations that a start is worth; steps in a long iteration
BRIEF = 1e8  # a load too brief to repay a thread, or to need Ctrl-C
_COMPLEX, _ONE_ROW = np.dtype(complex), (1, FIGURES)

NO_MIX, NO_START = np.empty((0, 0, 0), complex), np.empty((0, 0, 0, 0), complex)
NO_MEMBERS, ONE_LINK, _NOTHING = np.empty((0, 0)), np.zeros((1, 5), np.int64), np.empty(0)

named = tuple.__new__  # ``named(Stack, fields)`` takes half the time of ``Stack(*fields)``


@dataclasses.dataclass(frozen=True, slots=True)
class Plan:
    """The machine code, the words of its workspace, and the shapes of one link's results."""

    solve: Callable[[Any, Any, Array, Array], int]  # of a stack, an outcome, a halt and memory
    words: int
    load: float  # a generous guess at the work for one link: words times iterations
    history: int
    mirrors: Shape
    cores: Shape
    members: Shape

    def require_memory(self, count: int) -> None:
        """Refuse a batch whose results, figures and histories cannot fit."""
        each = 16 * sum(map(math.prod, (self.mirrors, self.cores, self.members))) + 400
        memory.require(count * each, f"the result for {count:,} links", "solve them in parts")

    def run(self, stack: Stack, request: Request) -> Outcome:
        """Solve every link of the stack. The histories may have room to spare at their end."""
        if len(stack.which) != 1 or self.load > BRIEF or request.progress:
            return self._run_in_chunks(stack, request)
        empty = np.empty  # here microseconds count
        surface = empty(self.mirrors, _COMPLEX), empty(self.cores, _COMPLEX)
        out = named(Outcome, (empty(_ONE_ROW), empty(self.history), *surface, empty(self.members)))
        self.solve(stack, out, _NOTHING, empty(self.words))
        return out

    def _run_in_chunks(self, stack: Stack, request: Request) -> Outcome:
        count, progress = len(stack.which), request.progress
        mirrors, cores = (np.empty((count, *x[1:]), complex) for x in (self.mirrors, self.cores))
        figures, rows = np.empty((count, FIGURES)), np.empty((count, self.members[1]))
        histories, finished = {-1: _NOTHING}, list[int]()

        def solve_chunk(start: int, stop: int, halt: Array) -> None:
            words = np.empty(self.words)
            history = np.empty(self.history + _TYPICAL_HISTORY * (stop - start))
            while start < stop and not halt.any():
                out = Outcome(
                    figures[start:], history, mirrors[start:], cores[start:], rows[start:]
                )
                solved = self.solve(stack._replace(which=stack.which[start:stop]), out, halt, words)
                used = solved + int(out.figures[:solved, ITERATIONS].sum())
                histories[start] = history[:used].copy()
                finished.append(solved)
                start += solved

        def report() -> None:
            if progress and stack.f_mix.size and not finished:
                progress(0)  # one band can take long
            while progress and finished:
                progress(finished.pop())

        workers = usable_cores() if request.workers is None else request.workers
        fitting = int(min(count, max(1, 0.5 * memory.installed() / (8 * self.words))))
        threaded = count * self.load > BRIEF
        threads.share_out(solve_chunk, count, min(workers, fitting) * threaded, report)
        history = np.concatenate([histories[start] for start in sorted(histories)])
        return Outcome(figures, history, mirrors, cores, rows)


def _sizes(recipe: Recipe, f: int, g: int, elements: int, started: bool) -> Sizes:
    size, order = recipe.group_size or elements, f + g
    # Only the wide space holds a start exactly, and with no iteration the start is the answer.
    if recipe.wide or recipe.problem.lossy or (started and not recipe.effort.max_iter):
        order += min(f, g)
    return Sizes(f, g, elements // size, size, min(order, size) if recipe.reduce else size)


@functools.lru_cache(maxsize=256)
def plan(recipe: Recipe, hd: Shape, f: Shape, g: Shape, links: int, start_rank: int) -> Plan:
    """Compile or load the solver for operands whose last two axes are these shapes'."""
    problem, method, effort = recipe[:3]
    nr, nt, sizes = hd[-2] // links, hd[-1], _sizes(recipe, f[-2], g[-2], g[-1], start_rank > 0)
    space, loop, sizes, rank = route(problem, method, sizes, links, start_rank > 0)
    what = f"solving with matrices of {rank:,} x {rank:,}" + f" for {links:,} links" * (links > 1)
    fewer = f"use fewer {'links' if links > 1 else 'antennas'}"
    advice = "keep reduce=True" if rank > 2 * (sizes.f + sizes.g) else fewer
    memory.require(_BYTES_PER_ENTRY * sizes.groups * rank * rank, what, advice)
    setup = Setup(compiled_objective(problem.kernel), problem.form(nr, nt, links), sizes, effort)
    solve = functools.partial(solver(space, loop), space, loop, setup)

    none, start = np.empty((0, *hd[-2:]), complex), np.empty((0, 0, start_rank, 0), complex)
    starts, constants = (start, start, NO_MEMBERS), np.ones(3 * recipe.users)
    stack = Stack(none, none, none, _NOTHING, none, none, *starts, constants, ONE_LINK)
    out = Outcome(NO_MEMBERS, _NOTHING, NO_START, NO_START, np.empty((1, 0)))
    words = -solve(stack, out, _NOTHING, _NOTHING)
    memory.require(8 * words, what, advice)
    load = words * (_SETTING_UP + effort.max_iter) * (1 + max(effort.restarts, 0))
    load *= _INNER_STEPS if links > 1 or method == "takagi_mm" else 1
    mirrors = 1, sizes.groups, rank if rank < sizes.size else 0, sizes.size
    row = 1, links * members.words(members.shapes(problem, (nr, nt), recipe.users))
    return Plan(solve, words, load, effort.max_iter + 1, mirrors, (*mirrors[:2], rank, rank), row)
