"""From a stack of links to their outcome: in the calling thread, or shared out to others."""

import ctypes
import itertools
import threading
from collections.abc import Callable, Sequence

import numpy as np

from .._host import memory, threads
from .._host.arrays import Array
from .._model.surface import Theta
from ..kernels._driver.job import AUTO, BUILT_IN
from ..kernels._driver.links import ITERATIONS, ORDER, STATUS, Outcome, Setup, Stack
from ..kernels._search.stopping import LONGEST_ROUND
from ..kernels._search.team import TAKE, Team
from ..kernels._status import NEEDS_MORE, OK
from .plan import Plan, Room
from .request import Request

SHORT_WORK = 1e8  # an estimate of work that is too short to repay a thread
_LONG_WORK = 1e10  # some tenths of a second
_TYPICAL_HISTORY = 16
_TEAM_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
NEVER_HALT = np.empty(0)

_Part = tuple[Array, Outcome]  # the positions of some links, and their outcome


def _steps(lengths: Array, starts: Array) -> Array:
    """The places of histories of these lengths that begin there, one after the other."""
    return np.repeat(starts - lengths.cumsum() + lengths, lengths) + np.arange(lengths.sum())


def _lengths(figures: Array) -> Array:
    return np.where(figures[:, STATUS] == NEEDS_MORE, 0, figures[:, ITERATIONS] + 1).astype(int)


def _by_order(where: Array, outcome: Outcome, is_circuit: bool) -> list[_Part]:
    """The solved links, with their surfaces cut to size, in a part for each order."""
    figures, histories, reflectors, cores, outputs = outcome
    lengths, parts = _lengths(figures), []
    for order in np.unique(figures[lengths > 0, ORDER]).astype(int).tolist():
        chosen = (figures[:, ORDER] == order) & (lengths > 0)
        rows = 0 if is_circuit or order == reflectors.shape[-1] else order
        surface = reflectors[chosen, :, :rows], cores[chosen, :, :order, :order]
        history = histories[_steps(lengths[chosen], (lengths.cumsum() - lengths)[chosen])]
        parts.append((where[chosen], Outcome(figures[chosen], history, *surface, outputs[chosen])))
    return parts


def _merge(parts: Sequence[_Part]) -> Outcome:
    """Join them, with all surfaces of the highest order."""
    order, where = (
        max(part.cores.shape[-1] for _, part in parts),
        np.concatenate([x for x, _ in parts]),
    )
    widened = (
        Outcome(*part[:2], *Theta(part.reflectors, part.cores).widened(order), part.outputs)
        for _, part in parts
    )
    figures, histories, *rest = map(np.concatenate, zip(*widened, strict=True))
    back, lengths = np.argsort(where), _lengths(figures)
    histories = histories[_steps(lengths[back], (lengths.cumsum() - lengths)[back])]
    return Outcome(figures[back], histories, *(x[back] for x in rest))


class _Attempt:
    """One pass over a stack, with the room that the plan has. It ends at a link that needs more."""

    def __init__(self, plan: Plan, room: Room, request: Request, stack: Stack) -> None:
        self.plan, self.room, self.request, self.stack = plan, room, request, stack
        self.out = plan.new_outcome(room, len(stack.indices), 0)
        self.out.figures[:], self.out.figures[:, STATUS] = 0.0, NEEDS_MORE
        self.histories, self.finished, self.lacks = {-1: NEVER_HALT}, list[int](), False

    def _solve(self, setup: Setup, start: int, stop: int, halt: Array) -> int:
        """Solve links from the start of this range, and return how many."""
        history = np.empty(setup.options.max_iter + 1 + _TYPICAL_HISTORY * (stop - start))
        out = Outcome._make(x[start:stop] for x in self.out)._replace(histories=history)
        some = self.stack._replace(indices=self.stack.indices[start:stop])
        setup = setup._replace(callee=self.request.callee)
        solved = self.plan.solve(setup, self.plan.code, some, out, halt, np.empty(self.room.words))
        if solved < stop - start:
            self.lacks |= not solved and out.figures[0, STATUS] == NEEDS_MORE
            out.figures[solved, STATUS] = NEEDS_MORE
        self.histories[start] = history[: _lengths(out.figures[:solved]).sum()].copy()
        self.finished += [solved] * bool(solved)
        return solved

    def _report(self) -> None:
        progress = self.request.progress
        if progress and self.plan.options.links > 1 and not self.finished:
            progress(0)  # one band can take long
        while progress and self.finished:
            progress(self.finished.pop())

    def _solve_as_team(self, members: int) -> bool:
        """Solve one link in each thread, with its starts shared out. Return whether that worked."""
        plan, words, places = self.plan, self.room.words, [itertools.count()]
        barrier = threading.Barrier(members, lambda: places.append(itertools.count()))
        mailboxes, found = np.empty((members, words)), list[Outcome]()

        @_TEAM_CALL
        def call(what: int) -> int:
            try:
                return next(places[-1]) if what == TAKE else 1 + barrier.wait()
            except threading.BrokenBarrierError:
                return 0

        def solve_copy(member: int, _: int, halt: Array) -> None:
            address = ctypes.cast(call, ctypes.c_void_p).value or 0
            team = Team(members, member, address, mailboxes.ctypes.data, words)
            setup = plan.setup._replace(callee=self.request.callee, team=team)
            out = plan.new_outcome(self.room, 1, plan.options.max_iter + 1)
            try:
                solved = plan.solve(setup, plan.code, self.stack, out, halt, np.empty(words))
            finally:
                barrier.abort()  # nobody is to wait for this member any longer
            if out.figures[0, STATUS] >= OK if solved else out.figures[0, STATUS] == NEEDS_MORE:
                found.append(out)
                halt[0] = 1.0

        threads.share_out(solve_copy, members, members, self._report, barrier.abort)
        if found:
            self.out, lengths = found[0], _lengths(found[0].figures)
            self.histories[0], self.finished = (
                self.out.histories[: lengths[0]],
                [1] * bool(lengths[0]),
            )
        return bool(found)

    def run(self, short: bool) -> Outcome:
        """What looks short begins in the calling thread, which cannot take a Ctrl-C meanwhile.

        So it has a budget, and a link that uses that up begins again in another thread.
        """
        count, done, workers = len(self.stack.indices), 0, self.request.workers
        if short and workers != 0:
            with threads.one_blas_thread():
                done = self._solve(self.room.brief, 0, count, NEVER_HALT)

        def solve_chunk(start: int, stop: int, halt: Array) -> None:
            start, stop = done + start, done + stop
            while start < stop and not (halt[0] or self.lacks):
                start += self._solve(self.plan.setup, start, stop, halt)

        if done < count and not self.lacks:
            workers = threads.usable_cores() if workers is None else workers
            workers = memory.workers_that_fit(workers, 8 * self.room.words + 1)
            members = min(workers, LONGEST_ROUND) if count == 1 and _may_search(self.plan) else 1
            if members < 2 or not self._solve_as_team(members):
                threads.share_out(
                    solve_chunk, count - done, min(workers, count - done), self._report
                )
        self._report()
        histories = np.concatenate([self.histories[start] for start in sorted(self.histories)])
        return self.out._replace(histories=histories)


def _may_search(plan: Plan) -> bool:
    """Each member of a team makes the first solve, which is wasted where that is usually all."""
    options = plan.options
    usually_ends = (
        plan.problem.spectral and plan.groups == options.links == 1 and not options.circuit
    )
    return options.method == AUTO and (
        options.restarts > 1 or (options.restarts < 0 and not usually_ends)
    )


def run(plan: Plan, request: Request, stack: Stack, check: Callable[[], None]) -> Outcome:
    """Solve every link of the stack, and give the driver what it asks for on the way.

    ``check`` is called before any long work, so that bad values need not wait for its end.
    """
    count, room, is_circuit = len(stack.indices), plan.room, bool(plan.options.circuit)
    short = count * room.work <= SHORT_WORK and not plan.has_overrun
    if not count:
        return plan.no_outcome(len(circuit.ends) if (circuit := request.config.circuit) else 0)
    if count == 1 and short and not request.progress and request.callee is BUILT_IN:
        out = plan.new_outcome(room, 1, plan.options.max_iter + 1)
        if plan.solve(room.brief, plan.code, stack, out, NEVER_HALT, np.empty(room.words)):
            if out.figures[0, ORDER] == room.order:
                return out
            return _by_order(np.zeros(1, int), out, is_circuit)[0][1]
        short = out.figures[0, STATUS] == NEEDS_MORE
        plan.has_overrun |= not short
    left, parts = np.arange(count), list[_Part]()
    while True:
        if len(left) * room.work > _LONG_WORK:
            check()
        some = stack._replace(indices=stack.indices[left]) if parts else stack
        out = _Attempt(plan, room, request, some).run(short)
        needs, orders = out.figures[:, STATUS] == NEEDS_MORE, out.figures[:, ORDER]
        if not (parts or needs.any()) and (orders == room.order).all():
            return out
        parts += _by_order(left, out, is_circuit)
        if not needs.any():
            return _merge(parts)
        plan.provide(out.figures[needs].max(axis=0))
        left, room = left[needs], plan.room
        short = len(left) * room.work <= SHORT_WORK
