"""One compiled solver, set up for one size of link, and the running of links through it."""

import dataclasses
import functools
import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._checks import Links
from .._host import memory, threads
from .._host.arrays import Array, Shape
from .._host.cores import usable_cores
from .._model.surface import Surface
from ..kernels._entries.batch import FIGURES, ITERATIONS, solver
from ..kernels._objectives import capacity

_BYTES_PER_ENTRY = 200  # of a core, in a workspace: about what the leanest method takes
_TYPICAL_HISTORY = 16
BRIEF = 300_000  # a load too brief to repay a thread, or to need Ctrl-C

NO_START = Surface.of_blocks(np.empty((0, 0, 0, 0), complex))
ONE_LINK = np.zeros((1, 5), np.int64)
NEVER_HALT = np.empty(0)
_ONE_ROW, _COMPLEX = (1, FIGURES), np.dtype(complex)


class Stack(NamedTuple):
    """Operands with one batch axis each. Row i of ``which`` picks the five that make link i."""

    hd: Array
    f: Array
    g: Array
    snr: Array
    start_mirrors: Array
    start_cores: Array
    which: Array


class Effort(NamedTuple):
    """When a run stops."""

    tol: float
    max_iter: int
    restarts: int  # or one of the rules in `restart`


class Outcome(NamedTuple):
    """What `solve_links` wrote. The histories lie end to end; the rest has a row for each link."""

    figures: Array
    histories: Array
    mirrors: Array
    cores: Array
    covariances: Array


@dataclasses.dataclass(frozen=True)
class Plan:
    """The machine code, the words of its workspace, and the shapes of one link's results."""

    solve: Callable[..., int]
    objective: ModuleType
    method: ModuleType
    words: int
    entries: int  # in the cores
    mirrors: Shape
    cores: Shape
    covariance: Shape

    def load(self, count: int, effort: Effort) -> int:
        """A generous guess at the work for this many links, in core entries times iterations."""
        return count * self.entries * effort.max_iter * (1 + max(effort.restarts, 0))

    def run_one(self, links: Links, start: Surface, effort: Effort) -> Outcome:
        """Solve one link, whose start has a batch axis. If that is brief, microseconds count."""
        (hd, f, g, snr, _), (start_mirrors, start_cores) = links, start
        if self.load(1, effort) > BRIEF:
            stack = Stack(hd[None], f[None], g[None], snr[None], *start, ONE_LINK)
            return self.run(stack, effort, 1, None)
        (tol, max_iter, restarts), empty = effort, np.empty
        figures, history = empty(_ONE_ROW), empty(max_iter + 1)
        mirrors, cores = empty(self.mirrors, _COMPLEX), empty(self.cores, _COMPLEX)
        covariances = empty(self.covariance, _COMPLEX)
        self.solve(
            self.objective, self.method, hd[None], f[None], g[None], snr[None],
            start_mirrors, start_cores, ONE_LINK, tol, max_iter, restarts, NEVER_HALT,
            empty(self.words), figures, history, mirrors, cores, covariances,
        )  # fmt: skip
        history = history[: int(figures.item(ITERATIONS)) + 1].copy()
        return Outcome(figures, history, mirrors, cores, covariances)

    def run(
        self,
        stack: Stack,
        effort: Effort,
        workers: int | None,
        progress: Callable[[int], Any] | None,
    ) -> Outcome:
        """Solve every link of the stack."""
        count, shapes = len(stack.which), (self.mirrors, self.cores, self.covariance)
        size = 16 * count * sum(map(math.prod, shapes))
        memory.require(size, f"the result for {count:,} links", "solve them in parts")
        figures = np.empty((count, FIGURES))
        mirrors, cores, covariances = (np.empty((count, *shape[1:]), complex) for shape in shapes)
        histories: dict[int, Array] = {}
        finished: list[int] = []

        def solve_chunk(start: int, stop: int, halt: Array) -> None:
            words = np.empty(self.words)
            history = np.empty(effort.max_iter + 1 + _TYPICAL_HISTORY * (stop - start))
            while start < stop and not halt.any():
                solved = self.solve(
                    self.objective, self.method, *stack[:-1], stack.which[start:stop],
                    *effort, halt, words,
                    figures[start:], history, mirrors[start:], cores[start:], covariances[start:],
                )  # fmt: skip
                used = solved + int(figures[start : start + solved, ITERATIONS].sum())
                histories[start] = history[:used].copy()
                finished.append(solved)
                start += solved

        def report() -> None:
            while progress and finished:
                progress(finished.pop())

        fitting = int(min(count, max(1, 0.5 * memory.installed() / (8 * self.words))))
        workers = min(workers or usable_cores(), fitting)
        with threads.one_blas_thread():
            if self.load(count, effort) <= BRIEF:
                solve_chunk(0, count, NEVER_HALT)
                report()
            else:
                threads.share_out(solve_chunk, count, workers, report)
        history = np.concatenate([histories[start] for start in sorted(histories)])
        return Outcome(figures, history, mirrors, cores, covariances)


@functools.lru_cache(maxsize=256)
def plan(
    objective: ModuleType,
    method: ModuleType,
    nr: int,
    nt: int,
    groups: int,
    size: int,
    rank: int,
    start_rank: int,
) -> Plan:
    """Compile or load the solver for blocks of ``size`` elements with cores of order ``rank``."""
    what = f"solving with matrices of {rank:,} x {rank:,}"
    advice = "keep reduce=True" if rank > 2 * (nr + nt) else "use fewer antennas"
    memory.require(_BYTES_PER_ENTRY * groups * rank * rank, what, advice)
    solve = solver(objective, method)
    mirrors, cores = (groups, rank if rank < size else 0, size), (groups, rank, rank)
    covariance = (nt if objective is capacity else 0,) * 2

    def none(*shape: int) -> Array:
        return np.empty((0, *shape), complex)

    hd, start, nothing = none(nr, nt), none(groups, start_rank, start_rank), np.empty(0)
    words = -solve(
        objective, method, hd, hd, hd, nothing, start, start, ONE_LINK, 0.0, 0, 1, nothing, nothing,
        np.empty((0, FIGURES)), nothing, none(*mirrors), none(*cores), none(*covariance),
    )  # fmt: skip
    memory.require(8 * words, what, advice)
    shapes = (1, *mirrors), (1, *cores), (1, *covariance)
    return Plan(solve, objective, method, words, math.prod(cores), *shapes)
