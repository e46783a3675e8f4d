"""One compiled solver, set up for one size of link, and the running of links through it."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._host import memory, threads
from .._host.arrays import Array, Shape
from ..kernels._entries.batch import (
    FIGURES,
    ITERATIONS,
    STATUS,
    Arguments,
    Outcome,
    Setup,
    Stack,
    solver,
)
from ..kernels._status import OK
from ..kernels._table import AUTOMATIC, BLACKBOARD_WORDS, Sizes, circuit_route, reduction, route
from . import outputs
from .circuit import address_of
from .request import Config, Request

_BYTES_PER_ENTRY = 200  # of a core, in a workspace: about what the leanest method takes
_TYPICAL_HISTORY = 16
_SETTING_UP, _INNER_STEPS = 8, 100  # iterations that a start is worth; steps in a long iteration
_USUAL_RESTARTS, _MOST_RESTART_THREADS = 8, 16
SHORT_WORK = 1e8  # an estimate of work that is too short to repay a thread
_BUDGET = 3e8  # words times inner iterations, which take some tenths of a second at the most
_COMPLEX, _ONE_ROW = np.dtype(complex), (1, FIGURES)

NO_MIX, NO_START = np.empty((0, 0, 0), complex), np.empty((0, 0, 0, 0), complex)
NO_OUTPUTS, ONE_LINK, _NOTHING = np.empty((0, 0)), np.zeros((1, 5), np.int64), np.empty(0)

new_tuple = tuple.__new__  # it builds a named tuple in half the time of its constructor


@dataclasses.dataclass(frozen=True, slots=True)
class Plan:
    """The machine code, the words of its workspace, and the shapes of one link's results."""

    solve: Callable[[Any, Any, Array, Array], int]  # of a stack, an outcome, a halt and memory
    words: int
    work_estimate: float  # a generous guess at the work for one link: words times iterations
    restart_threads: int  # the threads that one link's restarts can keep busy
    history: int
    order: int  # of an answer, unless its start needed the wide space
    reflectors: Shape
    cores: Shape
    outputs: Shape

    def require_memory(self, count: int) -> None:
        """Refuse a batch whose results, figures and histories cannot fit."""
        each = 16 * sum(map(math.prod, (self.reflectors, self.cores, self.outputs))) + 400
        memory.require(count * each, f"the result for {count:,} links", "solve them in parts")

    def run(self, stack: Stack, request: Request) -> Outcome:
        """Solve every link of the stack. The histories may have room to spare at their end.

        What looks short begins in the calling thread, which cannot take a Ctrl-C meanwhile. So it
        has a budget, and a link that uses that up begins again in another thread.
        """
        short = len(stack.indices) * self.work_estimate <= SHORT_WORK
        if len(stack.indices) != 1 or not short or request.progress or request.workers == 0:
            return self._run_in_chunks(stack, request, short)
        out = self._new_outcome()
        if self.solve(stack, out, _NOTHING, np.empty(self.words)):
            return out
        return self._run_in_chunks(stack, request, False)

    def _run_in_chunks(self, stack: Stack, request: Request, short: bool) -> Outcome:
        count, progress = len(stack.indices), request.progress
        shapes = self.reflectors, self.cores
        reflectors, cores = (np.empty((count, *shape[1:]), complex) for shape in shapes)
        figures, rows = np.empty((count, FIGURES)), np.empty((count, self.outputs[1]))
        histories, finished = {-1: _NOTHING}, list[int]()

        def solve_some(start: int, stop: int, halt: Array) -> int:
            history = np.empty(self.history + _TYPICAL_HISTORY * (stop - start))
            out = Outcome(figures[start:], history, reflectors[start:], cores[start:], rows[start:])
            some = stack._replace(indices=stack.indices[start:stop])
            solved = self.solve(some, out, halt, np.empty(self.words))
            used = solved + int(out.figures[:solved, ITERATIONS].sum())
            histories[start] = history[:used].copy()
            finished.extend([solved] * bool(solved))
            return solved

        def solve_chunk(start: int, stop: int, halt: Array) -> None:
            start, stop = done + start, done + stop
            while start < stop and not halt[0]:
                start += solve_some(start, stop, halt)

        def report() -> None:
            if progress and stack.f_mix.size and not finished:
                progress(0)  # one band can take long
            while progress and finished:
                progress(finished.pop())

        done, workers = 0, threads.usable_cores() if request.workers is None else request.workers
        if short and workers:
            with threads.one_blas_thread():
                done = solve_some(0, count, _NOTHING)
            report()
        if done < count:
            workers = memory.workers_that_fit(workers, 8 * self.words)
            if count == 1 and (together := min(workers, self.restart_threads)) > 1:
                return self._run_together(stack, together, report, finished)
            threads.share_out(solve_chunk, count - done, min(workers, count - done), report)
        history = np.concatenate([histories[start] for start in sorted(histories)])
        return Outcome(figures, history, reflectors, cores, rows)

    def _run_together(
        self, stack: Stack, workers: int, report: Callable[[], None], finished: list[int]
    ) -> Outcome:
        """Solve one link in each thread. They share its restarts, and all find the same answer.

        A thread that fails drops out, as it may have gone beyond the restarts that are needed.
        """
        answers = list[Outcome]()

        def solve_copy(start: int, stop: int, halt: Array) -> None:
            out = self._new_outcome()
            solved = self.solve(stack, out, halt, np.empty(self.words))
            if solved and not halt[0] and (workers == 1 or out.figures[0, STATUS] >= OK):
                answers.append(out)
                halt[0] = 1.0

        threads.share_out(solve_copy, workers, workers, report, BLACKBOARD_WORDS)
        if not answers:
            return self._run_together(stack, 1, report, finished)
        finished.append(1)
        report()
        return answers[0]

    def _new_outcome(self) -> Outcome:
        empty = np.empty  # here microseconds count
        surface = empty(self.reflectors, _COMPLEX), empty(self.cores, _COMPLEX)
        return new_tuple(
            Outcome, (empty(_ONE_ROW), empty(self.history), *surface, empty(self.outputs))
        )


def start_orders(reflectors: Array, cores: Array) -> Shape:
    """The orders of a start's cores, which is zero without a start, and of its blocks."""
    return cores.shape[2], max(reflectors.shape[3], 1)


def _sizes(config: Config, f: int, g: int, elements: int, start: Shape) -> Sizes:
    size, started = config.group_size or elements, start[0] > 0
    reduced = reduction(f, g, size, config.problem.scatters, started, config.limits.max_iter)
    return Sizes(f, g, elements // size, size, reduced if config.reduce else size, *start)


def _measure(solve: Callable[..., int], config: Config, hd: Shape) -> int:
    """Return the words of the workspace, from a call that is given none."""
    none, pairs = np.empty((0, *hd[-2:]), complex), np.array(config.pairs, np.int64).reshape(-1, 2)
    start, circuit = (NO_START, NO_START, NO_OUTPUTS), address_of(config.circuit)
    arguments = Arguments(np.ones(config.users), _NOTHING, pairs, circuit=circuit)
    stack = Stack(none, none, none, _NOTHING, none, none, *start, arguments, ONE_LINK)
    out = Outcome(NO_OUTPUTS, _NOTHING, NO_START, NO_START, np.empty((1, 0)))
    return -solve(stack, out, _NOTHING, _NOTHING)


def plan_for(config: Config, hd: Shape, f: Shape, g: Shape, links: int, start: Shape) -> Plan:
    """`plan`. One for a circuit is not kept, as it would keep the circuit and its coupling."""
    return (plan if config.circuit is None else plan.__wrapped__)(config, hd, f, g, links, start)


@functools.lru_cache(maxsize=256)
def plan(config: Config, hd: Shape, f: Shape, g: Shape, links: int, start: Shape) -> Plan:
    """Compile or load the solver for operands whose last two axes are these shapes'.

    ``start`` has the orders of the start's cores and of its blocks; see `start_orders`.
    """
    (problem, name, limits), circuit = config[:3], config.circuit
    nr, nt, sizes = hd[-2] // links, hd[-1], _sizes(config, f[-2], g[-2], g[-1], start)
    band, fewer = f" for {links:,} links" * (links > 1), "links" if links > 1 else "antennas"
    if circuit is None:
        surface, method, sizes, order, wide = route(problem, name, sizes, links, config.reciprocal)
        what = f"solving with matrices of {order:,} x {order:,}{band}"
        advice = "keep reduce=True" if order > 2 * (sizes.f + sizes.g) else f"use fewer {fewer}"
        memory.require(_BYTES_PER_ENTRY * sizes.groups * order * order, what, advice)
        rows, room = max(n * (n < sizes.size) for n in (order, wide)), max(order, wide)
        reflectors, cores = (1, sizes.groups, rows, sizes.size), (1, sizes.groups, room, room)
    else:
        (surface, method), order = circuit_route(bool(circuit.part.levels)), len(circuit.ends)
        wide = 0
        what, advice = f"tuning {order:,} parts{band}", f"use fewer parts or {fewer}"
        reflectors, cores = (1, 1, 0, sizes.size), (1, 1, 1, order)
    structure = problem.structure(nr, nt, links, config.pairs, config.separate)
    started = surface if sizes.start_order else None
    tables = problem.compile(name, links > 1, started, config.separate)
    setup = Setup(tables, structure, sizes, wide, limits, 0)
    compiled = solver(surface, method)  # type: ignore[arg-type]  # modules are hashable
    solve = functools.partial(compiled, surface, method)
    words = most = _measure(functools.partial(solve, setup), config, hd)
    if wide:
        widened = setup._replace(sizes=sizes._replace(reduced=wide))
        most = max(words, _measure(functools.partial(solve, widened), config, hd))
    memory.require(8 * most, what, advice)
    solve = functools.partial(solve, setup._replace(budget=int(_BUDGET / words)))
    work_estimate = words * (_SETTING_UP + limits.max_iter) * (1 + max(limits.restarts, 0))
    work_estimate *= _INNER_STEPS if links > 1 or circuit or name == "takagi_mm" else 1
    # The redundant first solve is worth its processor time only if restarts are sure to follow.
    several = links > 1 or sizes.groups > 1 or not problem.spectral or circuit is not None
    restarts = _USUAL_RESTARTS * several if limits.restarts == AUTOMATIC else limits.restarts
    restart_threads = max(1, min(restarts // 2, _MOST_RESTART_THREADS))
    row = 1, links * outputs.words(config.outputs((nr, nt)))
    history = limits.max_iter + 1
    return Plan(solve, most, work_estimate, restart_threads, history, order, reflectors, cores, row)
