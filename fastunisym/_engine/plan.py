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
from ..kernels._table import Effort, Problem, Sizes, route
from . import members
from .request import Request

_BYTES_PER_ENTRY = 200  # of a core, in a workspace: about what the leanest method takes
_TYPICAL_HISTORY = 16
_BRIEF = 1e8  # a load too brief to repay a thread, or to need Ctrl-C
_COMPLEX = np.dtype(complex)

NO_MIX, NO_START = np.empty((0, 0, 0), complex), np.empty((0, 0, 0, 0), complex)
NO_MEMBERS, ONE_LINK, _NOTHING = np.empty((0, 0)), np.zeros((1, 5), np.int64), np.empty(0)


@dataclasses.dataclass(frozen=True)
class Plan:
    """The machine code and its setup, the words of its workspace, and one link's results' shapes."""

    solve: Callable[[Any, Any, Array, Array], int]  # of a stack, an outcome, a halt and memory
    words: int
    load: float  # a generous guess at the work for one link: words times iterations
    history: int
    mirrors: Shape
    cores: Shape
    members: int

    def _room(self, count: int, history: int) -> Outcome:
        empty = np.empty
        return Outcome(
            empty((count, FIGURES)),
            empty(history),
            empty((count, *self.mirrors), _COMPLEX),
            empty((count, *self.cores), _COMPLEX),
            empty((count, self.members)),
        )

    def require_memory(self, count: int) -> None:
        """Refuse a batch whose results, figures and histories cannot fit."""
        each = 16 * (math.prod(self.mirrors) + math.prod(self.cores)) + 16 * self.members + 400
        memory.require(count * each, f"the result for {count:,} links", "solve them in parts")

    def run(self, stack: Stack, request: Request) -> Outcome:
        """Solve every link of the stack. The histories may have room to spare at their end."""
        count, progress = len(stack.which), request.progress
        if count == 1 and self.load <= _BRIEF and progress is None:  # then microseconds count
            out = self._room(1, self.history)
            self.solve(stack, out, _NOTHING, np.empty(self.words))
            return out
        out, finished, histories = self._room(count, 0), [], {-1: _NOTHING}

        def solve_chunk(start: int, stop: int, halt: Array) -> None:
            words = np.empty(self.words)
            history = np.empty(self.history + _TYPICAL_HISTORY * (stop - start))
            while start < stop and not halt.any():
                room = Outcome(*(x[start:] for x in out))._replace(histories=history)
                solved = self.solve(
                    stack._replace(which=stack.which[start:stop]), room, halt, words
                )
                used = solved + int(room.figures[:solved, ITERATIONS].sum())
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
        threaded = count * self.load > _BRIEF
        threads.share_out(solve_chunk, count, min(workers, fitting) * threaded, report)
        return out._replace(histories=np.concatenate([histories[k] for k in sorted(histories)]))


def plan_for(request: Request, antennas: Shape, links: int, sizes: Sizes, start_rank: int) -> Plan:
    """Compile or load the solver for ``links`` links that share a surface of these sizes."""
    problem, method, effort = request[:3]
    constants = request.constants.size
    return _plan(
        problem, method, effort, antennas, links, sizes, start_rank, request.users, constants
    )


@functools.lru_cache(maxsize=256)
def _plan(
    problem: Problem,
    method: str,
    effort: Effort,
    antennas: Shape,
    links: int,
    sizes: Sizes,
    start_rank: int,
    users: int,
    constants: int,
) -> Plan:
    (nr, nt), groups = antennas, sizes.groups
    space, loop, sizes, rank = route(method, sizes, links, start_rank > 0)
    what = f"solving with matrices of {rank:,} x {rank:,}" + f" for {links:,} links" * (links > 1)
    wasteful = rank > 2 * (sizes.f + sizes.g)
    advice = "keep reduce=True" if wasteful else f"use fewer {'links' if links > 1 else 'antennas'}"
    memory.require(_BYTES_PER_ENTRY * groups * rank * rank, what, advice)
    setup = Setup(compiled_objective(problem.kernel), problem.form(nr, nt, links), sizes, effort)
    solve = functools.partial(solver(space, loop), space, loop, setup)
    mirrors, cores = (groups, rank if rank < sizes.size else 0, sizes.size), (groups, rank, rank)
    row = links * members.words(members.shapes(problem, nr, nt, users))

    hd, start = np.empty((0, links * nr, nt), complex), np.empty((0, 0, start_rank, 0), complex)
    stack = Stack(
        hd, hd, hd, _NOTHING, hd, hd, start, start, NO_MEMBERS, np.ones(constants), ONE_LINK
    )
    out = Outcome(NO_MEMBERS, _NOTHING, NO_START, NO_START, np.empty((1, 0)))
    words = -solve(stack, out, _NOTHING, _NOTHING)
    memory.require(8 * words, what, advice)
    load = words * max(effort.max_iter, 1) * (1 + max(effort.restarts, 0))
    load *= (1 if method == "auto" else rank) * (100 if links > 1 else 1)
    return Plan(solve, words, load, effort.max_iter + 1, mirrors, cores, row)
