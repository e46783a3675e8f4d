"""From a solver's arguments to its result: the part that all solvers and baselines share."""

import functools
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from . import _checks
from ._arrays import Array, Shape, adjoint, frozen, positions
from ._checks import Links
from ._plan import NO_START, Outcome, Stack, plan
from ._solution import ConvergenceWarning, Solution
from ._surface import Surface
from .kernels._entries.batch import GRADIENT_NORM, ITERATIONS, RATE, STATUS, VALUE
from .kernels._status import BELOW_START, OK

_MOST_ITERATIONS = (
    10_000_000  # a larger max_iter counts as this, since the history is laid out first
)
_ONE_LINK = np.zeros((1, 5), np.int64)


class Solver(NamedTuple):
    """An objective, by name and as a module of kernels, and a method."""

    name: str
    objective: ModuleType
    method: ModuleType


@functools.cache
def _isotropic(transmitters: int) -> Array:
    return frozen(np.eye(transmitters, dtype=complex))


def absorb_covariance(links: Links, value: Any) -> tuple[Links, Array]:
    """Return the link that sends isotropically through a root of the covariance, and that."""
    links.check_values()
    covariance, root = _checks.covariance_root(value, links.g.shape[-2])
    shape = _checks.batch_shape(link=links.shape, covariance=root.shape[:-2])
    return Links(links.hd @ root, links.f, adjoint(root) @ links.g, links.snr, shape), covariance


def _start_surface(start: Any, elements: int, size: int) -> Surface:
    """The start, in blocks of this size."""
    if isinstance(start, Solution):
        surface = start._surface
        if surface.elements != elements:
            raise ValueError(f"start must be for M = {elements}; found one for {surface.elements}")
        if surface.size == size:
            return surface
        start = start.theta
    theta = _checks.square("start", start, elements, "as the surface has that many elements")
    return Surface.of_matrices("start", theta, size)


def _stack(links: Links, start: Surface) -> Stack:
    hd, f, g, snr, shape = links
    if not shape:
        mirrors, cores = start if start is NO_START else start.stacked()
        return Stack(hd[None], f[None], g[None], snr[None], mirrors, cores, _ONE_LINK)
    starts = () if start is NO_START else start.shape
    shapes = hd.shape[:-2], f.shape[:-2], g.shape[:-2], snr.shape, starts
    which = np.column_stack([positions(own, shape) for own in shapes])
    hd, f, g = (x.reshape(-1, *x.shape[-2:]) for x in (hd, f, g))
    return Stack(hd, f, g, snr.ravel(), *start.stacked(), which)


def _merge(outcome: Outcome, redone: Array, wider: Outcome) -> Outcome:
    """Replace the links marked as redone by their solutions with larger cores."""
    outcome.mirrors[redone], outcome.cores[redone] = 0.0, 0.0
    mirrors, cores = Surface(outcome.mirrors, outcome.cores).widened(wider.cores.shape[-1])
    figures, covariances = outcome.figures, outcome.covariances
    kept = outcome.histories[np.repeat(~redone, figures[:, ITERATIONS].astype(int) + 1)]
    figures[redone], covariances[redone] = wider.figures, wider.covariances
    mirrors[redone], cores[redone] = wider.mirrors, wider.cores
    fresh = np.repeat(redone, figures[:, ITERATIONS].astype(int) + 1)
    histories = np.empty(len(fresh))
    histories[fresh], histories[~fresh] = wider.histories, kept
    return Outcome(figures, histories, mirrors, cores, covariances)


def _solution(name: str, outcome: Outcome, shape: Shape, covariance: Array) -> Solution:
    figures, histories, mirrors, cores, covariances = outcome
    if covariances.size:
        covariance = covariances.reshape(shape + covariance.shape)
    if not shape:
        value, rate, gradient_norm, iterations, status = figures.tolist()[0]
        return Solution(
            name, value, rate, int(iterations), status == OK, gradient_norm,
            Surface(mirrors[0], cores[0]), covariance, histories, 0,
        )  # fmt: skip
    columns = frozen(figures.T.copy()).reshape(-1, *shape)
    counts = frozen(columns[ITERATIONS].astype(np.int64))
    return Solution(
        name, columns[VALUE], columns[RATE], counts, frozen(columns[STATUS] == OK),
        columns[GRADIENT_NORM], Surface(*(x.reshape(shape + x.shape[1:]) for x in (mirrors, cores))),
        covariance, histories, np.cumsum(counts + 1).reshape(shape) - counts - 1,
    )  # fmt: skip


def _warn(solution: Solution, max_iter: int) -> None:
    which = "the link"
    if solution.shape:
        late = np.argwhere(~solution.converged)
        named = ", ".join(str(i[0] if len(i) == 1 else tuple(i)) for i in late[:5].tolist())
        which = f"{len(late)} of {solution.value.size} links ({named}{', ...' * (len(late) > 5)})"
    message = f"{which} did not converge within max_iter={max_iter}; raise max_iter or tol"
    warnings.warn(message, ConvergenceWarning, stacklevel=4)


def solve(
    solver: Solver,
    links: Links,
    reduce: bool,
    start: Any,
    tol: float | None,
    max_iter: int | None,
    covariance: Any,
    group_size: int | None,
    workers: int | None,
    progress: Callable[[int], Any] | None,
) -> Solution:
    """Check the options, run the links, and wrap the result."""
    tol = solver.method.TOL if tol is None else _checks.real("tol", tol, 0.0)
    limit = solver.method.MAX_ITER if max_iter is None else _checks.count("max_iter", max_iter, 0)
    max_iter = min(limit, _MOST_ITERATIONS)
    workers = None if workers is None else _checks.count("workers", workers)
    reduce = _checks.flag("reduce", reduce)
    if progress is not None:
        _checks.function("progress", progress)
    antennas, elements = links.hd.shape[-2:], links.f.shape[-1]
    size = elements if group_size is None else _checks.group_size(group_size, elements)
    if links.shape:
        links.check_values()
    if covariance is None:
        covariance = _isotropic(antennas[1])
    else:
        links, covariance = absorb_covariance(links, covariance)
    if start is None:
        start = NO_START
    else:
        start = _start_surface(start, elements, size)
        links = links._replace(shape=_checks.batch_shape(link=links.shape, start=start.shape))

    stack, start_rank = _stack(links, start), start.cores.shape[-1]
    sizes = solver.objective, solver.method, antennas, elements // size, size
    reduced, wide = min(size, antennas[0] + antennas[1]), min(size, 2 * (antennas[0] + antennas[1]))
    # Only the wide space holds a start exactly, and with no iteration the start is the answer.
    rank = size if not reduce else wide if start_rank and not max_iter else reduced
    chosen = plan(*sizes, rank, start_rank or (reduced if rank > reduced else 0))
    if rank > reduced and not start_rank:  # the closed-form start is found in the reduced space
        guess = plan(*sizes, reduced, 0).run(stack, tol, 0, workers, None)
        _check_statuses(links, guess)
        which = np.column_stack([stack.which[:, :4], np.arange(len(stack.which))])
        stack = Stack(*stack[:4], guess.mirrors, guess.cores, which)
    outcome = chosen.run(stack, tol, max_iter, workers, progress)
    if start_rank and (redone := outcome.figures[:, STATUS] == BELOW_START).any():
        again = stack._replace(which=stack.which[redone])
        wider = plan(*sizes, wide, start_rank).run(again, tol, max_iter, workers, None)
        outcome = _merge(outcome, redone, wider)
    converged = _check_statuses(links, outcome)
    solution = _solution(solver.name, outcome, links.shape, covariance)
    if not converged:
        _warn(solution, limit)
    return solution


def _check_statuses(links: Links, outcome: Outcome) -> bool:
    """Raise for the first link that has no answer. Return whether all converged."""
    if not links.shape and outcome.figures.item(STATUS) == OK:
        return True
    statuses = outcome.figures[:, STATUS]
    if (failed := statuses < 0).any():
        position = int(failed.argmax())
        _checks.reject_link(links, position, int(statuses[position]))
    return not statuses.any()
