"""From a stack of links to their outcome: in the calling thread, or shared out to others."""

import ctypes
import itertools
import threading
from collections.abc import Callable

import numpy as np

from .._host import memory, threads
from .._host.arrays import Array
from .._model.surface import Theta
from ..kernels._driver.job import AUTO, BUILT_IN
from ..kernels._driver.links import ITERATIONS, ORDER, STATUS, Outcome, Setup, Stack
from ..kernels._search.stopping import LONGEST_ROUND
from ..kernels._search.team import TAKE, Team
from ..kernels._status import NEEDS_MORE, OK
from .request import Request
from .room import Plan, Room

SHORT_WORK = 1e8  # an estimate of work that is too short to repay a thread
_LONG_WORK = 1e10  # some tenths of a second
_TYPICAL_HISTORY = 16
_TEAM_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
NEVER_HALT = np.empty(0)


def _cut(out: Outcome, chosen: Array | slice, order: int, is_circuit: bool) -> Theta:
    """These links' surfaces, which have this order, without the room that they leave unused."""
    rows = 0 if is_circuit or order == out.reflectors.shape[-1] else order
    reflectors, cores = out.reflectors[chosen, :, :rows], out.cores[chosen, :, :order, :order]
    return Theta(reflectors.copy(), cores.copy())


def _of_one_order(out: Outcome, room: Room, is_circuit: bool) -> Outcome:
    """Store all surfaces with the highest order that any has. After a failure there are none."""
    orders = out.figures[:, ORDER]
    *lower, highest = sorted(map(int, set(orders.tolist())))
    if (highest == room.order and not lower) or min(out.figures[:, STATUS].tolist()) < OK:
        return out
    surface = _cut(out, slice(None), highest, is_circuit)
    for order in lower:
        chosen = orders == order
        widened = _cut(out, chosen, order, is_circuit).widened(highest)
        surface.reflectors[chosen], surface.cores[chosen] = widened
    return Outcome(out.figures, out.histories, *surface, out.outputs)


def _may_search(plan: Plan) -> bool:
    """Each member of a team makes the first solve, which is wasted where that is usually all."""
    options = plan.options
    several = plan.groups > 1 or options.links > 1 or options.circuit or not plan.problem.spectral
    restarts = options.restarts > 1 or (options.restarts < 0 and several)
    return options.method == AUTO and bool(restarts)


class _Batch:
    """A stack's links, with the answers so far. One that is not solved yet `NEEDS_MORE`."""

    def __init__(self, plan: Plan, request: Request, stack: Stack) -> None:
        self.plan, self.request, self.stack, self.room = plan, request, stack, plan.room
        self.count = self.left = len(stack.indices)
        self.out = plan.new_outcome(self.room, self.count, 0)
        self.out.figures[:, STATUS] = NEEDS_MORE
        self.histories = dict[int, Array]()  # of runs of links, by the first of each
        self.finished = list[int]()  # the lengths of the runs that are not reported yet
        self.needs = list[Array]()  # the figures of the links that have asked for more

    def _solve(self, setup: Setup, start: int, stop: int, halt: Array, out: Outcome) -> int:
        """Solve links from the start of this range into the outcome, and return how many."""
        some = self.stack._replace(indices=self.stack.indices[start:stop])
        setup = setup._replace(callee=self.request.callee)
        return self.plan.solve(setup, self.plan.code, some, out, halt, np.empty(self.room.words))

    def _note(self, start: int, solved: int, out: Outcome) -> None:
        """Keep what such a call has found: the histories, or what its first link needs."""
        if solved:
            used = solved + int(out.figures[:solved, ITERATIONS].sum())
            self.histories[start] = out.histories[:used].copy()
            self.finished.append(solved)
        elif out.figures[0, STATUS] == NEEDS_MORE:
            self.needs.append(out.figures[0].copy())
        out.figures[solved : solved + 1, STATUS] = NEEDS_MORE

    def _solve_next(self, setup: Setup, start: int, stop: int, halt: Array) -> bool:
        """Go on with the first run of unsolved links in this range. Return whether it has one."""
        unsolved = np.append(self.out.figures[start:stop, STATUS] == NEEDS_MORE, False)
        first = int(unsolved.argmax())
        start, stop = start + first, start + first + int(unsolved[first:].argmin())
        if start < stop:
            history = np.empty(setup.options.max_iter + 1 + _TYPICAL_HISTORY * (stop - start))
            out = Outcome._make(x[start:stop] for x in self.out)._replace(histories=history)
            self._note(start, self._solve(setup, start, stop, halt, out), out)
        return start < stop

    def _solve_chunk(self, start: int, stop: int, halt: Array) -> None:
        while not (halt[0] or self.needs) and self._solve_next(self.plan.setup, start, stop, halt):
            pass

    def _report(self) -> None:
        progress = self.request.progress or (lambda _: None)
        if self.plan.options.links > 1 and not self.finished:
            progress(0)  # one band can take long
        while self.finished:
            self.left -= (solved := self.finished.pop())
            progress(solved)

    def _solve_as_team(self, members: int) -> None:
        """Solve the one link in each thread, with its starts shared out.

        A failure leaves the link unsolved, since the threads would decide which comes first.
        """
        plan, words, places = self.plan, self.room.words, [itertools.count()]
        barrier = threading.Barrier(members, lambda: places.append(itertools.count()))
        mailboxes, found = np.empty((members, words)), list[tuple[int, Outcome]]()

        @_TEAM_CALL
        def call(what: int) -> int:
            try:
                return next(places[-1]) if what == TAKE else 1 + barrier.wait()
            except threading.BrokenBarrierError:
                return 0

        def solve_copy(member: int, _: int, halt: Array) -> None:
            address = ctypes.cast(call, ctypes.c_void_p).value or 0
            team = Team(members, member, address, mailboxes.ctypes.data, words)
            try:
                out = plan.new_outcome(self.room, 1, plan.options.max_iter + 1)
                solved = self._solve(plan.setup._replace(team=team), 0, 1, halt, out)
            finally:
                barrier.abort()  # nobody is to wait for this member any longer
            if out.figures[0, STATUS] >= OK if solved else out.figures[0, STATUS] == NEEDS_MORE:
                found.append((solved, out))
                halt[0] = 1.0

        threads.share_out(solve_copy, members, members, self._report, barrier.abort)
        if found:
            solved, self.out = found[0]
            self._note(0, solved, self.out)
            self._report()

    def solve(self, short: bool) -> None:
        """Solve links until all are solved, or one needs more.

        What looks short begins in the calling thread, which cannot take a Ctrl-C meanwhile. So it
        has a budget, and a link that uses that up begins again in another thread.
        """
        workers = self.request.workers
        if short and workers != 0:
            with threads.one_blas_thread():
                self._solve_next(self.room.brief, 0, self.count, NEVER_HALT)
            self._report()
        if self.needs or not self.left:
            return
        workers = threads.usable_cores() if workers is None else workers
        workers = memory.workers_that_fit(workers, 8 * self.room.words + 1)
        if self.count == 1 and workers > 1 and _may_search(self.plan):
            self._solve_as_team(min(workers, LONGEST_ROUND))
        if self.left and not self.needs:
            threads.share_out(self._solve_chunk, self.count, min(workers, self.left), self._report)
            self._report()

    def provide(self) -> None:
        """Give the driver what it has asked for, and move the answers into any larger room."""
        self.room = self.plan.provide(self.room, np.max(self.needs, axis=0))
        self.needs, old = [], self.out
        self.out = self.plan.new_outcome(self.room, self.count, 0)
        self.out.figures[:] = old.figures
        for new, kept in zip(self.out[2:], old[2:], strict=True) if self.histories else ():
            new[tuple(map(slice, kept.shape))] = kept

    def outcome(self) -> Outcome:
        """That of all links."""
        histories = np.concatenate([self.histories[start] for start in sorted(self.histories)])
        return self.out._replace(histories=histories)


def run(plan: Plan, request: Request, stack: Stack, check: Callable[[], None]) -> Outcome:
    """Solve every link of the stack, and give the driver what it asks for on the way.

    ``check`` is called before any long work, so that bad values need not wait for its end.
    """
    count, room, circuit = len(stack.indices), plan.room, request.config.circuit
    if not count:
        return plan.no_outcome(len(circuit.ends) if circuit else 0)
    short = count * room.work <= SHORT_WORK and not plan.has_overrun
    while count == 1 and short and not request.progress and request.callee is BUILT_IN:
        out = plan.new_outcome(room, 1, plan.options.max_iter + 1)  # here microseconds count
        if plan.solve(room.brief, plan.code, stack, out, NEVER_HALT, np.empty(room.words)):
            fills = out.figures.item(ORDER) == room.order
            return out if fills else _of_one_order(out, room, bool(circuit))
        if out.figures[0, STATUS] == NEEDS_MORE:
            room = plan.provide(room, out.figures[0])
        else:  # it has used up its budget, as the next link of this kind would
            plan.has_overrun = True
        short = room.work <= SHORT_WORK and not plan.has_overrun
    batch = _Batch(plan, request, stack)
    while True:
        if batch.left * batch.room.work > _LONG_WORK:
            check()
        batch.solve(short)
        if not batch.left:
            return _of_one_order(batch.outcome(), batch.room, bool(circuit))
        batch.provide()
        short = batch.left * batch.room.work <= SHORT_WORK
